"""Compilation with numba, into a cache that cannot go stale.

numba checks only the file that holds a function, and misses a change to a callee elsewhere.
So the cache folder is named by a hash of every source that a kernel can depend on.
"""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.types import unliteral

Function = TypeVar("Function", bound=Callable[..., Any])

_MODELS = Path(__file__).parent
_CONFIG: Any = numba.config


@cache
def cache_folder(package: Path) -> Path | None:
    """Where the kernels of a package are cached, or None if no folder is writable."""
    digest = hashlib.sha256(f"{sys.version} {numba.__version__} {package}".encode())
    for path in sorted({*_MODELS.glob("*.py"), *package.glob("*.py")}):
        source = path.read_bytes()
        if b"models.compiled import" in source:
            digest.update(source)
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    for root in (_CONFIG.CACHE_DIR, package / "__pycache__", user_cache / "uavrelay"):
        if not root:
            continue
        folder = Path(root) / f"kernels-{digest.hexdigest()[:16]}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def _compiled(function: Function, **options: bool | str) -> Function:
    if _CONFIG.DISABLE_JIT:
        return function
    njit: Any = numba.njit
    dispatcher = njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    # numba would compile a function again for every constant that it is called with.
    template_for = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: template_for(tuple(map(unliteral, args)), kws)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a function that Python may call, and cache it on disk."""
    folder = cache_folder(Path(function.__code__.co_filename).parent)
    previous, _CONFIG.CACHE_DIR = _CONFIG.CACHE_DIR, str(folder or "")
    try:
        return _compiled(function, cache=folder is not None)
    finally:
        _CONFIG.CACHE_DIR = previous


def subroutine(function: Function) -> Function:
    """Compile a function that only compiled code may call, and that allocates no array.

    Without allocation it needs no reference counting, which would dominate the inner loops.
    """
    return _compiled(function, no_cpython_wrapper=True, _nrt=False)


def inlined(function: Function) -> Function:
    """A `subroutine` so short and so hot that passing its arguments would outweigh its work."""
    return _compiled(function, no_cpython_wrapper=True, _nrt=False, forceinline=True)


def allocating(function: Function) -> Function:
    """Compile a function that only compiled code may call, and that may allocate arrays."""
    return _compiled(function, no_cpython_wrapper=True)


def merged(function: Function) -> Function:
    """An `allocating` function that is compiled as part of its only caller.

    Every level of calls compiles all that is below it again, so fewer levels compile sooner.
    """
    return _compiled(function, inline="always")


def undispatched(compiled: Function) -> Function:
    """A `kernel` without numba's look at the arguments' types, which outlasts a short kernel.

    Only for callers whose arguments always have the same types, down to contiguous arrays.
    """
    if _CONFIG.DISABLE_JIT:
        return compiled
    dispatcher: Any = compiled
    entry_point = None

    def call(*arguments: Any) -> Any:
        nonlocal entry_point
        if entry_point is None:
            entry_point = dispatcher.compile(tuple(map(numba.typeof, arguments)))
        return entry_point(*arguments)

    return cast(Function, call)

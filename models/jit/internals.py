"""What numba has no public way to do. It is used only on the versions that it has been tried with.

- Loading a cached kernel without first loading the compiler, which takes a second in each process.
- Inner loops without reference counting.
- Compiling a function once, and not again for every constant that it is called with.
"""

import contextlib
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import serialize
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.types import unliteral

from models.jit.cache import cache_folder, read_entry, short_hash, sources_hash, write_entry
from models.jit.pipeline import KERNEL_COMPILER, SEQUENCE_COMPILER, SUBROUTINE_COMPILER

_FOR_KERNELS = {"no_cpython_wrapper": True, "pipeline_class": SUBROUTINE_COMPILER}
_OPTIONS: dict[str, dict[str, Any]] = {
    "kernel": {"pipeline_class": KERNEL_COMPILER},
    "sequence": {"pipeline_class": SEQUENCE_COMPILER},
    "subroutine": _FOR_KERNELS | {"_nrt": False},
    "inlined": _FOR_KERNELS | {"_nrt": False, "forceinline": True},
    "allocating": _FOR_KERNELS,
    "merged": {"inline": "always"},
}


class KernelCache:
    """What a numba dispatcher asks of its cache: a file for each signature of one function."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        self._name = function.__module__, function.__qualname__, sources_hash(function.__module__)
        self.cache_path = str(folder)

    def _path(self, signature: object) -> Path:
        return Path(self.cache_path) / f"{short_hash(self._name, signature)}.nbc"

    def load_overload(self, signature: object, target_context: Any) -> CompileResult | None:
        rtsys.initialize(target_context)
        content = read_entry(self._path(signature))
        if content is None:
            return None
        return CompileResult._rebuild(target_context, *pickle.loads(content))

    def save_overload(self, signature: object, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:
            return
        # While another process fills the cache, numba at times has no object code to give.
        with contextlib.suppress(RuntimeError):
            write_entry(self._path(signature), serialize.dumps(compiled._reduce()))


def tuned(function: Callable[..., Any], role: str) -> Any:
    """numba's dispatcher for a function, in the role of one of the decorators."""
    njit: Any = numba.njit
    dispatcher = njit(error_model="numpy", no_cfunc_wrapper=True, **_OPTIONS[role])(function)
    template_for = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: template_for(tuple(map(unliteral, args)), kws)
    if role in ("kernel", "sequence") and (folder := cache_folder()) is not None:
        dispatcher._cache = KernelCache(function, folder)
    return dispatcher

"""The decorators that compile a function with numba."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

import numba

from models.jit.cache import cache_folder, sources_hash

Function = TypeVar("Function", bound=Callable[..., Any])

# The versions whose internals `models.jit.internals` has been tried with.
_OLDEST_KNOWN, _NEWEST_KNOWN = (0, 60), (0, 68)
_CONFIG: Any = numba.config


def _plain(function: Callable[..., Any], role: str) -> Any:
    """By numba's public options alone. That gives the same numbers, more slowly."""
    if role not in ("kernel", "sequence") or (folder := cache_folder()) is None:
        return numba.njit(error_model="numpy")(function)
    # numba's cache misses a change in a callee's file, so each state of the sources gets a folder.
    users_folder = _CONFIG.CACHE_DIR
    _CONFIG.CACHE_DIR = str(folder / sources_hash(function.__module__))
    try:
        return numba.njit(error_model="numpy", cache=True)(function)
    finally:
        _CONFIG.CACHE_DIR = users_folder


def _compiled(function: Function, role: str) -> Function:
    if _CONFIG.DISABLE_JIT:
        return function
    if not _OLDEST_KNOWN <= numba.version_info.short <= _NEWEST_KNOWN:
        return cast(Function, _plain(function, role))
    from models.jit.internals import tuned

    return cast(Function, tuned(function, role))


def kernel(function: Function) -> Function:
    """Compile a function that Python may call, and cache it on disk."""
    return _compiled(function, "kernel")


def sequence(function: Function) -> Function:
    """A `kernel` that only calls other kernels, which are not optimised a second time for it."""
    return _compiled(function, "sequence")


def subroutine(function: Function) -> Function:
    """Compile a function that only compiled code may call, and that allocates no array.

    Without allocation it needs no reference counting, which would dominate the inner loops.
    """
    return _compiled(function, "subroutine")


def inlined(function: Function) -> Function:
    """A `subroutine` so short and so hot that passing its arguments would outweigh its work."""
    return _compiled(function, "inlined")


def allocating(function: Function) -> Function:
    """Compile a function that only compiled code may call, and that may allocate arrays."""
    return _compiled(function, "allocating")


def merged(function: Function) -> Function:
    """An `allocating` function that is compiled as part of its only caller.

    Every level of calls compiles all that is below it again, so fewer levels compile sooner.
    """
    return _compiled(function, "merged")


def switch(name: str, choices: Sequence[Callable[..., float]]) -> Callable[..., float]:
    """A table for compiled code: ``switch(name, choices)(n, *given)`` is ``choices[n](*given)``."""
    first = choices[0]
    others = switch(name, choices[1:]) if choices[1:] else first

    def last(_: int, *given: Any) -> float:
        return first(*given)

    def either(number: int, *given: Any) -> float:
        return first(*given) if number == 0 else others(number - 1, *given)

    chosen = either if choices[1:] else last
    chosen.__qualname__ = f"{name}_{len(choices)}"  # Machine code is linked by name.
    return inlined(chosen)

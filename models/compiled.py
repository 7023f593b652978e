"""The decorators that compile a function with numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.types import unliteral

from models.kernel_cache import KernelCache, cache_folder
from models.optimising import KERNEL_COMPILER, SEQUENCE_COMPILER, SUBROUTINE_COMPILER

Function = TypeVar("Function", bound=Callable[..., Any])

_CONFIG: Any = numba.config
_FOR_KERNELS = {"no_cpython_wrapper": True, "pipeline_class": SUBROUTINE_COMPILER}


def _compiled(function: Function, **options: Any) -> Function:
    if _CONFIG.DISABLE_JIT:
        return function
    njit: Any = numba.njit
    dispatcher = njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    # numba would compile a function again for every constant that it is called with.
    template_for = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: template_for(tuple(map(unliteral, args)), kws)
    return cast(Function, dispatcher)


def kernel(function: Function, **options: Any) -> Function:
    """Compile a function that Python may call, and cache it on disk."""
    dispatcher: Any = _compiled(function, **{"pipeline_class": KERNEL_COMPILER} | options)
    folder = cache_folder()
    if folder is not None and not _CONFIG.DISABLE_JIT:
        dispatcher._cache = KernelCache(function, folder)
    return cast(Function, dispatcher)


def sequence(function: Function) -> Function:
    """A `kernel` that only calls other kernels, which are not optimised a second time for it."""
    return kernel(function, pipeline_class=SEQUENCE_COMPILER)


def subroutine(function: Function) -> Function:
    """Compile a function that only compiled code may call, and that allocates no array.

    Without allocation it needs no reference counting, which would dominate the inner loops.
    """
    return _compiled(function, _nrt=False, **_FOR_KERNELS)


def inlined(function: Function) -> Function:
    """A `subroutine` so short and so hot that passing its arguments would outweigh its work."""
    return _compiled(function, _nrt=False, forceinline=True, **_FOR_KERNELS)


def allocating(function: Function) -> Function:
    """Compile a function that only compiled code may call, and that may allocate arrays."""
    return _compiled(function, **_FOR_KERNELS)


def merged(function: Function) -> Function:
    """An `allocating` function that is compiled as part of its only caller.

    Every level of calls compiles all that is below it again, so fewer levels compile sooner.
    """
    return _compiled(function, inline="always")

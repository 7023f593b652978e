"""Compiling with numba. Nothing outside this folder knows of it."""

from models.jit.decorators import allocating, inlined, kernel, merged, sequence, subroutine, switch

__all__ = ["allocating", "inlined", "kernel", "merged", "sequence", "subroutine", "switch"]

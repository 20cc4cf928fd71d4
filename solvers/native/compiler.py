"""How kernels are compiled. Sums may be reordered, for SIMD, but NaN and Inf keep their meaning."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

from solvers.native.store import keep_compiled

Function = TypeVar("Function", bound=Callable[..., object])

OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the result on disk."""
    compiled = numba.njit(nogil=True, no_cfunc_wrapper=True, **OPTIONS)(function)
    keep_compiled(compiled)
    return compiled


def allocating(function: Function) -> Function:
    """Like `leaf`, for a kernel that makes arrays."""
    return numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)(function)


def leaf(function: Function) -> Function:
    """A kernel that only other kernels may call, and that makes no array: it compiles faster."""
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(**options, **OPTIONS)(function)

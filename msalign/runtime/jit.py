"""How kernels are compiled: cached on disk, and without the GIL so that threads can share them."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

from msalign.runtime.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing: their callers hand them every array. That lets numba drop reference
# counting, whose atomic operations would otherwise dominate small helper calls.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    compiled = numba.njit(**_OPTIONS)(function)
    compiled._cache = KernelCache(function)
    return compiled


def helper(function: Function) -> Function:
    """Compile a function that only kernels call; it is inlined into them."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def summing_helper(function: Function) -> Function:
    """A `helper` whose sums may be reordered, so that they use vector instructions."""
    return numba.njit(fastmath={"reassoc", "nsz"}, no_cpython_wrapper=True, **_OPTIONS)(function)

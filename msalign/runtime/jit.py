"""How kernels are compiled: cached on disk, and without the GIL so that threads can share them.

A *kernel* is a hot loop over plain arrays, which numba turns into machine code.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import numba

from msalign.runtime.log import get_logger

log = get_logger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def warn_of_no_cache() -> None:
    log.warning(
        "the kernel cache does not work with numba %s, so every run compiles; update msalign",
        numba.__version__,
    )


def _compiled(function: Function, **private: Any) -> Any:
    """Return a function that numba compiles on its first call.

    The `private` options only save time, so those that numba no longer knows are left out.
    """
    # Kernels allocate nothing: their callers hand them every array. That lets numba drop reference
    # counting, whose atomic operations would otherwise dominate small helper calls.
    options = {"_nrt": False, "no_cfunc_wrapper": True, **private}
    try:
        known = numba.core.cpu.CPUTargetOptions
    except AttributeError:
        known = None
    options = {name: value for name, value in options.items() if hasattr(known, name)}
    return numba.njit(nogil=True, error_model="numpy", **options)(function)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    compiled = _compiled(function)
    try:
        from msalign.runtime.kernel_cache import KernelCache

        KernelCache(function, warn_of_no_cache).replace_that_of(compiled)
    except (ImportError, AttributeError, TypeError):
        warn_of_no_cache()
    return compiled


def helper(function: Function) -> Function:
    """Compile a function that only kernels call; it is inlined into them."""
    return _compiled(function, forceinline=True, no_cpython_wrapper=True)


def summing_helper(function: Function) -> Function:
    """Compile a `helper` whose sums may be reordered, so that they use vector instructions."""
    return _compiled(function, fastmath={"reassoc", "nsz"}, no_cpython_wrapper=True)

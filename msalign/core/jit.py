"""How kernels are compiled: cached on disk, and without the GIL so that threads can share them."""

import contextlib
import os
import sys
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing: their callers hand them every array. That lets numba drop reference
# counting, whose atomic operations would otherwise dominate small helper calls.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


class _KernelCache(FunctionCache):
    """numba's disk cache, made quicker to load, safe across edits, and never fatal."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba would first import its whole compiler, which takes longer than linking 50
        # samples. Kernels that allocate nothing run without it.
        try:
            return self._load_overload(sig, target_context)
        except Exception:
            # A damaged entry, say from a full disk: compile again and replace it.
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        # numba notices changes to a kernel's own file, but not to the helpers inlined into it.
        files = sorted(_source_files(self._py_func.__module__, set()))
        stamps = tuple((status.st_mtime, status.st_size) for status in map(os.stat, files))
        return (*super()._index_key(sig, codegen), stamps, bool(numba.config.BOUNDSCHECK))


def _source_files(module: str, found: set[str]) -> set[str]:
    """A module's file, and those of the modules whose helpers and tuples it imports."""
    namespace = vars(sys.modules[module])
    if namespace["__file__"] not in found:
        found.add(namespace["__file__"])
        for value in list(namespace.values()):
            if hasattr(value, "py_func") or hasattr(value, "_fields"):
                _source_files(value.__module__, found)
    return found


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    compiled = numba.njit(**_OPTIONS)(function)
    # RuntimeError: no folder can hold a cache, so every run compiles.
    with contextlib.suppress(RuntimeError):
        compiled._cache = _KernelCache(function)
    return compiled


def helper(function: Function) -> Function:
    """Compile a function that only kernels call; it is inlined into them."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def summing_helper(function: Function) -> Function:
    """A `helper` whose sums may be reordered, so that they use vector instructions."""
    return numba.njit(fastmath={"reassoc", "nsz"}, no_cpython_wrapper=True, **_OPTIONS)(function)

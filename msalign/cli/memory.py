"""Running under a limit on the address space, as `ulimit -v` and some schedulers set it."""

import contextlib
import ctypes
import errno
import re

from msalign.errors import MsalignError

# What the libraries map before any data. Below this they abort, which nothing can catch.
_LEAST_BYTES = 700 << 20
# How libraries word a lack of memory when they raise no MemoryError.
_SYMPTOMS = re.compile(
    "failed to map segment|can't start new thread|[Cc]annot allocate memory|bad_alloc"
)
# glibc's number for the setting that limits how many heaps there are.
_M_ARENA_MAX = -8


def fit_into_address_space() -> None:
    """Refuse a limit that is too low to start under; under any other, share one heap."""
    with contextlib.suppress(ImportError, AttributeError, OSError):
        import resource

        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        if limit == resource.RLIM_INFINITY:
            return
        if limit < _LEAST_BYTES:
            raise MsalignError(
                f"out of memory: the address space is limited to {limit >> 20} MiB, and msalign "
                f"needs {_LEAST_BYTES >> 20} to start; raise ulimit -v"
            )
        # Each thread would reserve a heap of its own.
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def is_out_of_memory(error: BaseException) -> bool:
    """Tell whether an unexpected error, or one that caused it, is a lack of memory."""
    if isinstance(error, MsalignError):
        return False
    if isinstance(error, MemoryError) or getattr(error, "errno", 0) == errno.ENOMEM:
        return True
    cause = error.__cause__ or error.__context__
    return bool(_SYMPTOMS.search(str(error)) or (cause and is_out_of_memory(cause)))

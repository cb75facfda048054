"""Turning the limit of `-max_memory` into numbers of features, and warning when it cannot hold."""

import math
from dataclasses import dataclass

from msalign.runtime.log import get_logger
from msalign.runtime.stores import Storage

log = get_logger(__name__)

# In bytes.
_MEBIBYTE = 1 << 20
# A limit that nothing reaches, in bytes.
_NO_LIMIT = 1 << 62
# What the interpreter, NumPy, numba and the buffers of readers and writers take.
_PROGRAM_BYTES = 200 * _MEBIBYTE
# What a feature takes while a whole study is aligned in memory.
_BYTES_PER_HELD_FEATURE = 260
# What a feature takes in the kind of work unit that needs most.
_BYTES_PER_WORKED_FEATURE = 700
# If the program alone all but fills the limit, the data still gets the limit divided by this.
_LEAST_DATA_DIVISOR = 20
# A store's buffer gets the memory for data divided by this.
_BUFFER_DIVISOR = 3
# So many work units are in memory at once for each thread, since workers run ahead.
_UNITS_PER_THREAD = 2
# In features. With a smaller buffer, more is lost to overhead than a limit could gain.
_FEWEST_BUFFERED = 5000
# The same for a work unit.
_SMALLEST_PART = 1000
# No work unit is planned with more features, however high the limit.
_LARGEST_PART = 1_100_000
# A warning rounds the memory that is needed up to a multiple of so many MiB.
_WARNING_STEP_MEBIBYTES = 100


@dataclass(frozen=True)
class Budget:
    """The memory that an aligner may use, and where its data goes if that is too little."""

    # In bytes, for the whole process.
    limit: int = _NO_LIMIT
    threads: int = 1
    # A place on disk. Without one, everything stays in memory.
    storage: Storage | None = None
    # If a cluster's workers share the storage: into how many work units a stage is cut. Else 0.
    shared_pieces: int = 0

    @property
    def is_shared(self) -> bool:
        """Whether a cluster's workers take their data from the storage, and leave it there."""
        return self.shared_pieces > 0

    @property
    def _data_bytes(self) -> int:
        """What the limit leaves for data beside the program."""
        return max(self.limit - _PROGRAM_BYTES, self.limit // _LEAST_DATA_DIVISOR)

    def holds(self, features: int) -> bool:
        """Tell whether so many features may be aligned in memory. Without a storage, any may."""
        return self.storage is None or features * _BYTES_PER_HELD_FEATURE <= self._data_bytes

    @property
    def buffered(self) -> int:
        """How many features a store gathers before it writes them out."""
        fitting = self._data_bytes // (_BUFFER_DIVISOR * _BYTES_PER_HELD_FEATURE)
        return max(_FEWEST_BUFFERED, fitting)

    @property
    def part(self) -> int:
        """How many features a work unit may have."""
        units_in_memory = _UNITS_PER_THREAD * self.threads
        fitting = self._data_bytes // (units_in_memory * _BYTES_PER_WORKED_FEATURE)
        return min(max(_SMALLEST_PART, fitting), _LARGEST_PART)


class MemoryLimit:
    """-max_memory for a tool that holds its table in memory, and so cannot keep to every limit."""

    def __init__(self, limit: int = _NO_LIMIT) -> None:
        # In bytes, for the whole process.
        self.limit = limit
        # The most that the user knows of: the limit, or what a warning has asked for since.
        self._announced_bytes = limit

    def spare(self, held: int) -> int:
        """Return how many bytes are left beside the program and `held` bytes of data."""
        return self.limit - _PROGRAM_BYTES - held

    def expect(self, held: int, label: str, purpose: str = "for this step") -> None:
        """Warn if `held` bytes of data and the program exceed the limit and any earlier warning.

        The warning begins with `label`, and `purpose` says what the memory is for.
        """
        needed_bytes = _PROGRAM_BYTES + held
        if needed_bytes > self._announced_bytes:
            steps = math.ceil(needed_bytes / (_WARNING_STEP_MEBIBYTES * _MEBIBYTE))
            mebibytes = steps * _WARNING_STEP_MEBIBYTES
            self._announced_bytes = mebibytes * _MEBIBYTE
            log.warning(
                "%s: needs about %dM of memory %s, which is more than -max_memory; give the job "
                "and that flag as much",
                label,
                mebibytes,
                purpose,
            )

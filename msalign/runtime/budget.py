"""Turning a memory limit into sizes."""

import logging
import math
from dataclasses import dataclass

from msalign.runtime.stores import Storage

log = logging.getLogger(__name__)

# The interpreter, NumPy, numba and the buffers of readers and writers.
_PROGRAM_BYTES = 200 << 20
# Per feature: while a whole study is aligned in memory; and in the hungriest work unit.
_WHOLE_BYTES, _WORKING_BYTES = 260, 700
# Below these, more is lost to overhead than a limit could gain.
_FEWEST_BUFFERED, _SMALLEST_PART = 5000, 1000
_LARGEST_PART = 1_100_000


@dataclass(frozen=True)
class Budget:
    """Without a `storage`, everything stays in memory."""

    limit: int = 1 << 62
    threads: int = 1
    storage: Storage | None = None
    # If the storage is shared with a cluster: into how many units its stages are cut.
    shared_pieces: int = 0

    @property
    def _usable(self) -> int:
        return max(self.limit - _PROGRAM_BYTES, self.limit // 20)

    def holds(self, features: int) -> bool:
        fits = features * _WHOLE_BYTES <= self._usable and not self.shared_pieces
        return self.storage is None or fits

    @property
    def buffered(self) -> int:
        """How many features a store gathers before it writes them out."""
        return max(_FEWEST_BUFFERED, self._usable // (3 * _WHOLE_BYTES))

    @property
    def part(self) -> int:
        """How many features a work unit may have."""
        return min(
            max(_SMALLEST_PART, self._usable // (2 * self.threads * _WORKING_BYTES)), _LARGEST_PART
        )


class MemoryLimit:
    """-max_memory for a tool that holds its table in memory, and so cannot keep to every limit."""

    def __init__(self, limit: int = 1 << 62) -> None:
        self.limit = limit
        self._announced = limit

    def spare(self, held: int) -> int:
        """Return how many bytes are left beside the program and `held` bytes of data."""
        return self.limit - _PROGRAM_BYTES - held

    def expect(self, held: int, label: str, purpose: str = "for this step") -> None:
        """Warn if so many bytes of data exceed the limit, and what an earlier warning named."""
        needed = _PROGRAM_BYTES + held
        if needed > self._announced:
            mebibytes = math.ceil(needed / (100 << 20)) * 100
            self._announced = mebibytes << 20
            log.warning(
                "%s: needs about %dM of memory %s, which is more than -max_memory; give the job "
                "and that flag as much",
                label,
                mebibytes,
                purpose,
            )

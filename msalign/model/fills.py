"""Gap filling's result."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from msalign.model.aligned import AlignedTable
from msalign.model.arrays import Floats, Ints


class Fills(NamedTuple):
    """The cells that gap filling has measured, with the index of each one's row and sample."""

    row: Ints
    sample: Ints
    mz: Floats
    rt: Floats
    intensity: Floats
    # Higher for a less certain fill. It has no unit, and only ranks the fills for the report.
    doubt: Floats

    @classmethod
    def none(cls) -> "Fills":
        indices = np.zeros(0, np.int64)
        values = np.zeros(0)
        return cls(
            row=indices, sample=indices, mz=values, rt=values, intensity=values, doubt=values
        )


class Filling(NamedTuple):
    """The filled table, and what the report shows of the work."""

    table: AlignedTable
    fills: Fills
    # Why cells stay empty, and how many.
    causes: list[tuple[str, int]]
    # Reads a sample's run again: the times and intensities around some m/z and RT values.
    traces: Callable[[int, Floats, Floats], list[tuple[Floats, Floats]]]

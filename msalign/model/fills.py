"""Gap filling's result."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from msalign.model.aligned import AlignedTable
from msalign.model.arrays import Floats, Ints


class Fills(NamedTuple):
    """A value for each new fill. `row` indexes the rows, and `doubt` only ranks the fills."""

    row: Ints
    sample: Ints
    mz: Floats
    rt: Floats
    intensity: Floats
    doubt: Floats

    @classmethod
    def none(cls) -> "Fills":
        return cls(*np.zeros((2, 0), np.int64), *np.zeros((4, 0)))


class Filling(NamedTuple):
    table: AlignedTable
    fills: Fills
    # Why cells stay empty, and how many.
    causes: list[tuple[str, int]]
    # Reads a sample's run again: the times and intensities around some m/z and RT values.
    traces: Callable[[int, Floats, Floats], list[tuple[Floats, Floats]]]

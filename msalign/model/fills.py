"""Gap filling's result."""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from msalign.model.aligned import AlignedTable
from msalign.model.arrays import Floats, Ints


class Reason(IntEnum):
    """Why a cell stays empty."""

    NOT_EMPTY = 0
    NO_SCAN = 1
    NO_SIGNAL = 2
    NO_PEAK = 3
    QUALIFIERS_DISAGREE = 4
    OTHER_ROW = 5
    ISOTOPE = 6
    TOO_LARGE = 7
    MOBILITY = 8
    NO_RANGE = 9
    NO_RUN = 10
    WRONG_RUN = 11
    NO_POSITION = 12
    FRAGMENT = 13
    SATURATED = 14

    @property
    def status(self) -> str:
        """The kind of reason, in a few fixed words."""
        return _WORDS_OF_REASON[self][0]

    @property
    def explanation(self) -> str:
        return _WORDS_OF_REASON[self][1]


_WORDS_OF_REASON = {
    Reason.NOT_EMPTY: ("", ""),
    Reason.NO_SIGNAL: ("absent", "no signal at that m/z and time"),
    Reason.NO_PEAK: ("no peak", "signal, but no peak"),
    Reason.OTHER_ROW: ("in another row", "the peak belongs to another row"),
    Reason.ISOTOPE: ("in another row", "the peak is an isotope of another row"),
    Reason.FRAGMENT: ("in another row", "the peak is an ion of another row's spectrum"),
    Reason.QUALIFIERS_DISAGREE: ("doubtful", "the row's other ions disagree"),
    Reason.TOO_LARGE: ("doubtful", "far larger than the row's peaks, and too wide or noisy"),
    Reason.SATURATED: ("doubtful", "the detector is saturated"),
    Reason.MOBILITY: ("doubtful", "another row differs only in ion mobility"),
    Reason.NO_SCAN: ("not measured", "the run has no scan at that time"),
    Reason.NO_RANGE: ("not measured", "the run does not scan that m/z"),
    Reason.NO_RUN: ("not measured", "the sample has no run"),
    Reason.WRONG_RUN: ("not measured", "the run is not the sample's"),
    Reason.NO_POSITION: ("not measured", "the row has no detection with an m/z"),
}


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

    def take(self, indices: Ints) -> "Fills":
        return Fills._make(column[indices] for column in self)


class TakenPeaks(NamedTuple):
    """The empty cells whose peak is another row's, by the indices of row, sample and that row."""

    row: Ints
    sample: Ints
    owner: Ints

    @classmethod
    def of(cls, sample: int, row: Ints, owner: Ints) -> "TakenPeaks":
        """Make those of one sample."""
        samples = np.full(len(row), sample, np.int32)
        return cls(row.astype(np.int32), samples, owner.astype(np.int32))

    @classmethod
    def none(cls) -> "TakenPeaks":
        return cls.of(0, np.zeros(0, np.int32), np.zeros(0, np.int32))


class Gaps(NamedTuple):
    """Why cells stay empty."""

    # A `Reason` by row and sample.
    reasons: Ints
    taken: TakenPeaks

    def counts(self) -> list[tuple[Reason, int]]:
        """Return each reason that occurs with its number of cells, the commonest first."""
        counts = [(reason, int(np.count_nonzero(self.reasons == reason))) for reason in Reason]
        occurring = [(reason, count) for reason, count in counts if reason and count]
        return sorted(occurring, key=lambda pair: -pair[1])


class Filling(NamedTuple):
    """The filled table, and what the report shows of the work."""

    table: AlignedTable
    fills: Fills
    gaps: Gaps
    # Reads a sample's run again: the times and intensities around some m/z and RT values.
    traces: Callable[[int, Floats, Floats], list[tuple[Floats, Floats]]]

"""Finding the m/z values at which a study can be cut into parts, without separating any match.

The features are counted in *cells* along m/z, so that they need not all be in memory. A cell is a
little wider than the m/z tolerance. Two features with a whole empty cell between them therefore
cannot match, and a cut may go through such a *gap*. The tolerance is the wider of an `absolute` one
in Da and one in `ppm`.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from msalign.model.arrays import Floats
from msalign.model.window import MzTolerance

# A cell is so many tolerances wide, which leaves a margin for rounding.
_TOLERANCES_PER_CELL = 1.01
# However small the tolerance, a cell's width is at least this share of its m/z.
_LEAST_RELATIVE_WIDTH = 1e-6
# So many Da are added to the width, so that the cells' `shift` is never 0.
_LEAST_ABSOLUTE_WIDTH = 1e-9
# The cells' width, as a share of the m/z, if cuts may go anywhere.
_WIDTH_WITHOUT_TOLERANCE = 1e-4


class MzCuts(NamedTuple):
    # The m/z of each cut, rising.
    mz: list[float]
    # How many features the largest part has.
    largest_part: float


class _MzCells(NamedTuple):
    """Cells on a log scale. The one at some m/z is about `relative_width * (mz + shift)` wide."""

    relative_width: float
    # In Da. It gives the cells a width that does not shrink with the m/z.
    shift: float

    def cell_of(self, mz: Floats) -> Floats:
        """Return the number of each m/z value's cell."""
        return np.floor(np.log1p(mz / self.shift) / self.relative_width)

    def mz_at(self, cell: float) -> float:
        """Return the m/z at which a cell begins. 0.5 more gives its middle."""
        return self.shift * np.expm1(cell * self.relative_width)


def find_cuts(sorted_mz: Iterable[Floats], tolerance: MzTolerance | None, size: int) -> MzCuts:
    """Return cuts that make parts of up to `size` features, or larger ones where gaps are lacking.

    `sorted_mz` yields all features' m/z in pieces, each of them sorted. With a `tolerance`, cuts go
    only through gaps that are wider than it. Without one, they go between any two cells.
    """
    cells = _cells_for(tolerance)
    occupied, counts = _count_by_cell(sorted_mz, cells)
    # A cut may follow each of these occupied cells.
    if tolerance:
        is_before_gap = np.diff(occupied) > 1
        # It goes through the middle of the empty cell.
        cut_cells = occupied[:-1][is_before_gap] + 1.5
    else:
        is_before_gap = np.diff(occupied) > 0
        cut_cells = occupied[:-1][is_before_gap] + 1
    features_below_gap = np.cumsum(counts)[:-1][is_before_gap]

    gaps = _choose_gaps(features_below_gap, counts.sum(), size)
    part_sizes = np.diff([0, *features_below_gap[gaps], counts.sum()])
    return MzCuts([cells.mz_at(cut_cells[gap]) for gap in gaps], part_sizes.max())


def _cells_for(tolerance: MzTolerance | None) -> _MzCells:
    """Return cells that are wider than the tolerance at every m/z, both in ppm and in Da."""
    if tolerance is None:
        return _MzCells(_WIDTH_WITHOUT_TOLERANCE, shift=1.0)
    # A window of t reaches up to mz / (1 - t), which is the share t / (1 - t) above its centre.
    relative_width = _TOLERANCES_PER_CELL * tolerance.ppm / (1e6 - tolerance.ppm)
    relative_width = max(relative_width, _LEAST_RELATIVE_WIDTH)
    absolute_width = _TOLERANCES_PER_CELL * tolerance.absolute + _LEAST_ABSOLUTE_WIDTH
    return _MzCells(relative_width, shift=absolute_width / relative_width)


def _count_by_cell(sorted_mz: Iterable[Floats], cells: _MzCells) -> tuple[Floats, Floats]:
    """Return the numbers of the cells that hold any m/z value, rising, and how many each holds."""
    occupied: Floats = np.empty(0)
    counts: Floats = np.empty(0)
    for mz in sorted_mz:
        cell = cells.cell_of(mz)
        firsts = np.flatnonzero(np.diff(cell, prepend=-1))
        new_counts = np.diff(firsts, append=len(cell))
        # This piece's cells are merged with those of the pieces before it.
        occupied, slot = np.unique(np.append(occupied, cell[firsts]), return_inverse=True)
        counts = np.bincount(slot, np.append(counts, new_counts)).astype(float)
    return occupied, counts


def _choose_gaps(features_below_gap: Floats, feature_count: float, size: int) -> list[int]:
    """Return the indices of the gaps to cut at, going up from the lowest m/z.

    Each part ends at the last gap that keeps it within `size` features, or else at the first one
    beyond that.
    """
    gaps = []
    features_below_cut = 0.0
    while feature_count - features_below_cut > size:
        next_gap = int(np.searchsorted(features_below_gap, features_below_cut, "right"))
        if next_gap == len(features_below_gap):
            break
        first_too_far = int(np.searchsorted(features_below_gap, features_below_cut + size, "right"))
        gap = max(first_too_far - 1, next_gap)
        gaps.append(gap)
        features_below_cut = features_below_gap[gap]
    return gaps

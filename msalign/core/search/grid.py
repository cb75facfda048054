"""A hash grid that finds the points inside an m/z and RT window, and the score of such a point.

The plane of m/z and RT is cut into cells that are at least as wide as a whole window, so a window
touches at most two by two of them: its four *corners*. Each cell is hashed to a bucket, and the
points of one bucket form a linked list. Points can be added, moved and removed, which the sorted
index of `strips` cannot follow; rows need that, since their centres move as they take members.

A `Window` has the tolerances, as half-widths: for m/z the wider of Da and ppm, for RT the wider of
seconds (`rt_absolute`) and a share of the RT (`rt_relative`), and for mobility one in the inputs'
unit. A weight of 0 switches its dimension off.
"""

from typing import NamedTuple

import numpy as np

from msalign.model.arrays import Floats, Ints
from msalign.model.window import Window
from msalign.runtime.jit import helper, kernel

# No point, or no bucket.
NONE = -1
# The cells that a window can touch.
CORNERS = 4
# The share of a tolerance up to which a point is inside. Edges count as inside, also where decimal
# input was rounded: 100.0015 - 100 > 0.0015.
_EDGE = 1 + 1e-9
# A cell is so many tolerances wide: a whole window, and a margin for rounding.
_TOLERANCES_PER_CELL = 2.001
# The least tolerance for sizing cells, both absolute and as a share of the highest value. It keeps
# the cells' numbers finite when a tolerance is 0.
_LEAST_TOLERANCE = 1e-9
# There are at least 2 to this power buckets.
_FEWEST_BUCKET_BITS = 4
# A prime near 2^32 over the golden ratio. Its multiples scatter evenly, apart from their low bits.
_HASH_FACTOR = 0x9E3779B1
_HASH_LOW_BITS = 7


class Positions(NamedTuple):
    """Where some features or rows lie. `rt` is in seconds."""

    mz: Floats
    rt: Floats
    # NaN where unknown.
    mobility: Floats

    @classmethod
    def of(cls, mz: Floats, rt: Floats, mobility: Floats) -> "Positions":
        """Return read-only views, since kernels are compiled anew for each mix of array types."""
        views = [np.ascontiguousarray(values, float).view() for values in (mz, rt, mobility)]
        for view in views:
            view.flags.writeable = False
        return cls(*views)


class Grid(NamedTuple):
    """A linked list of points for each bucket. The number of buckets is a power of two."""

    # By bucket: its first point, or NONE.
    first: Ints
    # By point: the next point of its bucket, or NONE.
    following: Ints
    # By point: its bucket, or NONE if it is not in the grid.
    bucket: Ints
    # 0 if the window ignores that dimension, so that all points share one cell along it.
    cells_per_mz: float
    cells_per_second: float


def grid_around(window: Window, capacity: int, centres: Positions) -> Grid:
    """Return an empty grid for `capacity` points, and for windows around any of these centres."""
    cells_per_mz = 0.0
    if window.mz_weight:
        highest_mz = float(centres.mz.max(initial=0))
        cells_per_mz = _cells_per_unit(window.mz.absolute, window.mz.ppm * 1e-6, highest_mz)
    cells_per_second = 0.0
    if window.rt_weight:
        latest_rt = float(np.abs(centres.rt).max(initial=0))
        cells_per_second = _cells_per_unit(window.rt_absolute, window.rt_relative, latest_rt)
    # At least twice as many buckets as points keep the lists short.
    bucket_count = 1 << max(_FEWEST_BUCKET_BITS, int(2 * capacity).bit_length())
    return Grid(
        first=np.full(bucket_count, NONE, np.int32),
        following=np.empty(capacity, np.int32),
        bucket=np.full(capacity, NONE, np.int32),
        cells_per_mz=cells_per_mz,
        cells_per_second=cells_per_second,
    )


def _cells_per_unit(absolute: float, relative: float, highest: float) -> float:
    """Return 1 / the cells' width, for an absolute and a relative tolerance up to `highest`."""
    widest = max(absolute, relative * highest, _LEAST_TOLERANCE * highest, _LEAST_TOLERANCE)
    return 1 / (_TOLERANCES_PER_CELL * widest)


@helper
def _bucket_of(grid: Grid, mz_in_cells: float, rt_in_cells: float) -> int:
    """Return the bucket of the cell at a position that is measured in cell widths.

    Neighbouring cells get different buckets, so a query meets no point twice: the lowest bit tells
    neighbours in m/z apart, and the bits above it count up with the RT.
    """
    mz_cell = int(np.floor(mz_in_cells))
    rt_cell = int(np.floor(rt_in_cells))
    mz_hash = (mz_cell * _HASH_FACTOR) >> _HASH_LOW_BITS
    cell_hash = 2 * (mz_hash + rt_cell) + (mz_cell & 1)
    return cell_hash & (len(grid.first) - 1)


@kernel
def place(grid: Grid, positions: Positions, points: Ints) -> None:
    """Add these points to the grid, or move them to the buckets of their present positions."""
    for point in points:
        mz_in_cells = positions.mz[point] * grid.cells_per_mz
        rt_in_cells = positions.rt[point] * grid.cells_per_second
        bucket = _bucket_of(grid, mz_in_cells, rt_in_cells)
        if bucket != grid.bucket[point]:
            take_out(grid, point)
            grid.bucket[point] = bucket
            grid.following[point] = grid.first[bucket]
            grid.first[bucket] = point


@helper
def take_out(grid: Grid, point: int) -> None:
    """Remove a point from its bucket's list, if it is in the grid."""
    bucket = grid.bucket[point]
    if bucket == NONE:
        return
    grid.bucket[point] = NONE
    previous = grid.first[bucket]
    if previous == point:
        grid.first[bucket] = grid.following[point]
        return
    while grid.following[previous] != point:
        previous = grid.following[previous]
    grid.following[previous] = grid.following[point]


@helper
def bucket_near(grid: Grid, mz: float, rt: float, corner: int) -> int:
    """Return the bucket at one of the `CORNERS` of a window around this position.

    A corner lies half a cell below or above the position: above in m/z if its bit 0 is set, and in
    RT if its bit 1 is. A dimension with one cell has no upper corners; those give NONE.
    """
    mz_side = corner & 1
    rt_side = corner >> 1
    if (mz_side and grid.cells_per_mz == 0) or (rt_side and grid.cells_per_second == 0):
        return NONE
    mz_in_cells = mz * grid.cells_per_mz
    if grid.cells_per_mz:
        mz_in_cells += mz_side - 0.5
    rt_in_cells = rt * grid.cells_per_second
    if grid.cells_per_second:
        rt_in_cells += rt_side - 0.5
    return _bucket_of(grid, mz_in_cells, rt_in_cells)


@helper
def first_near(grid: Grid, mz: float, rt: float, corner: int) -> int:
    """Return the first point of a `bucket_near`, or NONE. `grid.following` leads to the others."""
    bucket = bucket_near(grid, mz, rt, corner)
    return NONE if bucket == NONE else grid.first[bucket]


@helper
def _share(difference: float, tolerance: float) -> float:
    """Return how much of the tolerance a difference takes: 0 at the centre, 1 at the edge."""
    return 0.0 if difference == 0 else abs(difference) / tolerance


@helper
def closeness(
    window: Window, centres: Positions, centre: int, points: Positions, point: int
) -> tuple[bool, float]:
    """Return whether a point is in a centre's window, and its score from 0 (edge) to 1 (centre).

    score = sum(weight * max(0, 1 - |difference| / tolerance)) / sum(weight), over m/z, RT and
    mobility. Mobility counts only if both sides have one.
    """
    mz = centres.mz[centre]
    rt = centres.rt[centre]
    mz_share = 0.0
    if window.mz_weight:
        mz_tolerance = max(window.mz.absolute, mz * (window.mz.ppm * 1e-6))
        mz_share = _share(points.mz[point] - mz, mz_tolerance)
    rt_share = 0.0
    if window.rt_weight:
        rt_tolerance = max(window.rt_absolute, abs(rt) * window.rt_relative)
        rt_share = _share(points.rt[point] - rt, rt_tolerance)
    mobility_share = 0.0
    mobility_weight = 0.0
    if window.mobility_weight:
        difference = points.mobility[point] - centres.mobility[centre]
        if not np.isnan(difference):
            mobility_share = _share(difference, window.mobility)
            mobility_weight = window.mobility_weight

    total = window.mz_weight * max(0.0, 1 - mz_share)
    total += window.rt_weight * max(0.0, 1 - rt_share)
    total += mobility_weight * max(0.0, 1 - mobility_share)
    is_inside = max(mz_share, rt_share, mobility_share) <= _EDGE
    return is_inside, total / (window.mz_weight + window.rt_weight + mobility_weight)

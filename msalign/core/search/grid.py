"""Weighted windows, and a hash grid that finds the points inside them.

Rows are added and move as they take members, which the sorted index of `strips` cannot follow.
"""

from typing import NamedTuple

import numpy as np

from msalign.model.arrays import Floats, Ints
from msalign.model.window import Window
from msalign.runtime.jit import helper, kernel

NONE = -1
# Edges count as inside, also where decimal input was rounded: 100.0015 - 100 > 0.0015.
_SLACK = 1 + 1e-9


class Positions(NamedTuple):
    mz: Floats
    rt: Floats
    # NaN where unknown.
    mobility: Floats

    @classmethod
    def of(cls, mz: Floats, rt: Floats, mobility: Floats) -> "Positions":
        """Read-only views, since each mix of array types would be compiled anew."""
        views = [np.ascontiguousarray(values, float).view() for values in (mz, rt, mobility)]
        for view in views:
            view.flags.writeable = False
        return cls(*views)


class Grid(NamedTuple):
    """A list of points per bucket. A cell is at least as wide as any whole window."""

    first: Ints
    following: Ints
    # Per point, or NONE if it is not in the grid.
    bucket: Ints
    cells_per_mz: float
    cells_per_second: float


def grid_around(window: Window, capacity: int, centres: Positions) -> Grid:
    """An empty grid for windows around any of these centres."""
    highest_mz = float(centres.mz.max(initial=0))
    latest_rt = float(np.abs(centres.rt).max(initial=0))

    def density(absolute: float, relative: float, weight: float, highest: float) -> float:
        width = 2.001 * max(absolute, relative * highest, 1e-9 * highest, 1e-9)
        return 1 / width if weight else 0.0

    return Grid(
        np.full(1 << max(4, int(2 * capacity).bit_length()), NONE, np.int32),
        np.empty(capacity, np.int32),
        np.full(capacity, NONE, np.int32),
        density(window.mz.absolute, window.mz.ppm * 1e-6, window.mz_weight, highest_mz),
        density(window.rt_absolute, window.rt_relative, window.rt_weight, latest_rt),
    )


@helper
def _bucket_of(grid: Grid, mz_cell: float, rt_cell: float) -> int:
    # Neighbouring cells get different buckets, so a query meets no point twice.
    row = (int(np.floor(mz_cell)) * 0x9E3779B1) >> 7
    return (2 * (row + int(np.floor(rt_cell))) + (int(np.floor(mz_cell)) & 1)) & (
        len(grid.first) - 1
    )


@kernel
def place(grid: Grid, positions: Positions, points: Ints) -> None:
    """Add these points, or move them to where they now belong."""
    for point in points:
        mz, rt = positions.mz[point], positions.rt[point]
        old = grid.bucket[point]
        new = _bucket_of(grid, mz * grid.cells_per_mz, rt * grid.cells_per_second)
        if old != new:
            take_out(grid, point)
            grid.following[point], grid.bucket[point] = grid.first[new], new
            grid.first[new] = point


@helper
def take_out(grid: Grid, point: int) -> None:
    bucket = grid.bucket[point]
    if bucket == NONE:
        return
    grid.bucket[point], before = NONE, grid.first[bucket]
    if before == point:
        grid.first[bucket] = grid.following[point]
        return
    while grid.following[before] != point:
        before = grid.following[before]
    grid.following[before] = grid.following[point]


@helper
def bucket_near(grid: Grid, mz: float, rt: float, corner: int) -> int:
    """Corners 0 to 3 are the buckets that a window near this position can touch."""
    if (corner & 1 and grid.cells_per_mz == 0) or (corner & 2 and grid.cells_per_second == 0):
        return NONE
    mz_cell = mz * grid.cells_per_mz + ((corner & 1) - 0.5 if grid.cells_per_mz else 0.0)
    rt_cell = rt * grid.cells_per_second + ((corner >> 1) - 0.5 if grid.cells_per_second else 0.0)
    return _bucket_of(grid, mz_cell, rt_cell)


@helper
def first_near(grid: Grid, mz: float, rt: float, corner: int) -> int:
    """The first point of a `bucket_near`; `grid.following` leads to the others."""
    bucket = bucket_near(grid, mz, rt, corner)
    return NONE if bucket == NONE else grid.first[bucket]


@helper
def _share(difference: float, half_width: float) -> float:
    """How much of the half-width a difference takes: 0 at the centre, 1 at the edge."""
    return 0.0 if difference == 0 else abs(difference) / half_width


@helper
def closeness(
    window: Window, centres: Positions, centre: int, points: Positions, point: int
) -> tuple[bool, float]:
    """Whether a point is in a centre's window, and its score from 0 (edge) to 1 (centre)."""
    mz, rt = centres.mz[centre], centres.rt[centre]
    mz_share = rt_share = mobility_share = mobility_weight = 0.0
    if window.mz_weight:
        half_width = max(window.mz.absolute, mz * (window.mz.ppm * 1e-6))
        mz_share = _share(points.mz[point] - mz, half_width)
    if window.rt_weight:
        half_width = max(window.rt_absolute, abs(rt) * window.rt_relative)
        rt_share = _share(points.rt[point] - rt, half_width)
    if window.mobility_weight:
        difference = points.mobility[point] - centres.mobility[centre]
        if not np.isnan(difference):
            mobility_share = _share(difference, window.mobility)
            mobility_weight = window.mobility_weight
    total = window.mz_weight * max(0.0, 1 - mz_share) + window.rt_weight * max(0.0, 1 - rt_share)
    total += mobility_weight * max(0.0, 1 - mobility_share)
    inside = max(mz_share, rt_share, mobility_share) <= _SLACK
    return inside, total / (window.mz_weight + window.rt_weight + mobility_weight)

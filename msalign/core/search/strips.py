"""A 2-D index for box queries: strips along m/z, each sorted by RT.

A strip is about one m/z window wide, so a query looks at a few strips, with one binary search
each. That holds however dense the data is, and the index takes linear memory. Unlike the
hash `grid` it is fixed once built, but neighbours lie side by side in memory and in order, which
kd-link needs to rank whole boxes of centres at once.
"""

from typing import NamedTuple

import numpy as np

from msalign.model.arrays import Floats, Ints
from msalign.model.window import MzTolerance
from msalign.runtime.jit import helper, kernel


class StripIndex(NamedTuple):
    """Points in index order. Strip s holds positions `starts[s]` to `starts[s + 1]`."""

    mz: Floats
    rt: Floats
    strip: Ints
    starts: Ints
    lowest_mz: Floats
    highest_mz: Floats


def build_index(mz: Floats, rt: Floats, tolerance: MzTolerance) -> tuple[StripIndex, Ints]:
    """Also returns the point at each position. All points of a strip are within `tolerance`."""
    by_mz = np.argsort(mz)
    sorted_mz, rt = mz[by_mz], rt[by_mz]
    window_top = tolerance.high(sorted_mz)
    strip, starts = np.empty(len(rt), np.int64), np.empty(len(rt) + 1, np.int64)
    starts = starts[: _cut_strips(sorted_mz, window_top, strip, starts) + 1].copy()
    order = np.empty(len(rt), np.int64)
    _deal_into_strips(np.argsort(rt), strip, starts.copy(), order)
    lowest, highest = sorted_mz[starts[:-1]], sorted_mz[starts[1:] - 1]
    return StripIndex(sorted_mz[order], rt[order], strip, starts, lowest, highest), by_mz[order]


@kernel
def _cut_strips(sorted_mz: Floats, window_top: Floats, strip: Ints, starts: Ints) -> int:
    count, top = 0, -np.inf
    for point in range(len(sorted_mz)):
        if sorted_mz[point] > top:
            top = window_top[point]
            starts[count] = point
            count += 1
        strip[point] = count - 1
    starts[count] = len(sorted_mz)
    return count


@kernel
def _deal_into_strips(by_rt: Ints, strip: Ints, next_free: Ints, order: Ints) -> None:
    for point in by_rt:
        order[next_free[strip[point]]] = point
        next_free[strip[point]] += 1


@helper
def strips_around(index: StripIndex, position: int, low: float, high: float) -> tuple[int, int]:
    """The range of strips that overlap an m/z window around the point at `position`."""
    first = index.strip[position]
    end = first + 1
    while first > 0 and index.highest_mz[first - 1] >= low:
        first -= 1
    while end < len(index.lowest_mz) and index.lowest_mz[end] <= high:
        end += 1
    return first, end


@helper
def first_from(values: Floats, starts: Ints, stretch: int, least: float) -> int:
    """The first position in a sorted stretch of `values` with at least `least`, or its end."""
    low, high = starts[stretch], starts[stretch + 1]
    while low < high:
        middle = (low + high) >> 1
        if values[middle] < least:
            low = middle + 1
        else:
            high = middle
    return low


@helper
def span_of(index: StripIndex, strip: int, earliest: float, latest: float) -> tuple[int, int]:
    """The range of a strip's positions with these RTs, both included."""
    return (
        first_from(index.rt, index.starts, strip, earliest),
        first_from(index.rt, index.starts, strip, np.nextafter(latest, np.inf)),
    )

"""An index for finding the points in an m/z and RT window: strips along m/z, each sorted by RT.

A strip is about one m/z tolerance wide, so a query looks at a few strips, with one binary search
each. That holds however dense the data is, and the index takes linear memory. Unlike the
hash `grid` it is fixed once built, but neighbours lie side by side in memory and in order, which
kd-link needs to rank many neighbouring centres at once.

A point's *position* is its place in the index, which is ordered by strip and then by RT.
"""

from typing import NamedTuple

import numpy as np

from msalign.core.search.sorted_values import first_at_least
from msalign.model.arrays import Floats, Ints
from msalign.model.window import MzTolerance
from msalign.runtime.jit import helper, kernel


class StripIndex(NamedTuple):
    """Points in index order. Strip s runs from position `starts[s]` to before `starts[s + 1]`."""

    # By position. RTs are in seconds.
    mz: Floats
    rt: Floats
    strip: Ints
    # By strip.
    starts: Ints
    lowest_mz: Floats
    highest_mz: Floats


def build_index(mz: Floats, rt: Floats, tolerance: MzTolerance) -> tuple[StripIndex, Ints]:
    """Return the index of some points, and for each position the index into `mz` and `rt`.

    All points of one strip are within `tolerance` of each other.
    """
    by_mz = np.argsort(mz)
    mz = mz[by_mz]
    rt = rt[by_mz]

    strip = np.empty(len(mz), np.int64)
    starts = np.empty(len(mz) + 1, np.int64)
    strip_count = _cut_strips(mz, tolerance.high(mz), strip, starts)
    starts = starts[: strip_count + 1].copy()

    order = np.empty(len(mz), np.int64)
    _deal_into_strips(by_rt=np.argsort(rt), strip=strip, next_free=starts.copy(), order=order)
    index = StripIndex(
        mz=mz[order],
        rt=rt[order],
        strip=strip,
        starts=starts,
        lowest_mz=mz[starts[:-1]],
        highest_mz=mz[starts[1:] - 1],
    )
    return index, by_mz[order]


@kernel
def _cut_strips(sorted_mz: Floats, window_top: Floats, strip: Ints, starts: Ints) -> int:
    """Write each point's `strip` and each strip's start, and return the number of strips.

    A strip takes all points up to the `window_top` of its first, which is the highest m/z within
    that point's tolerance.
    """
    count = 0
    strip_top = -np.inf
    for point in range(len(sorted_mz)):
        if sorted_mz[point] > strip_top:
            strip_top = window_top[point]
            starts[count] = point
            count += 1
        strip[point] = count - 1
    starts[count] = len(sorted_mz)
    return count


@kernel
def _deal_into_strips(by_rt: Ints, strip: Ints, next_free: Ints, order: Ints) -> None:
    """Write the point of each position to `order`, so that every strip is sorted by RT.

    `by_rt` lists the points from the earliest. `next_free` begins as each strip's first position.
    """
    for point in by_rt:
        order[next_free[strip[point]]] = point
        next_free[strip[point]] += 1


@helper
def strips_around(index: StripIndex, position: int, low: float, high: float) -> tuple[int, int]:
    """Return the first and the end of the strips that overlap the m/z range `low` to `high`.

    The range must hold the point at `position`, from whose strip the search spreads outwards.
    """
    first = index.strip[position]
    end = first + 1
    while first > 0 and index.highest_mz[first - 1] >= low:
        first -= 1
    while end < len(index.lowest_mz) and index.lowest_mz[end] <= high:
        end += 1
    return first, end


@helper
def first_in_strip(index: StripIndex, strip: int, earliest: float) -> int:
    """Return a strip's first position with an RT of at least `earliest`, or else its end."""
    return first_at_least(index.rt, index.starts[strip], index.starts[strip + 1], earliest)


@helper
def span_of(index: StripIndex, strip: int, earliest: float, latest: float) -> tuple[int, int]:
    """Return the first and the end of a strip's positions with these RTs, both included."""
    first = first_in_strip(index, strip, earliest)
    end = first_in_strip(index, strip, np.nextafter(latest, np.inf))
    return first, end

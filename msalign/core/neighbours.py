"""A 2-D index for box queries: strips along m/z, each sorted by RT.

A strip is about one m/z window wide, so a query looks at a few strips, with one binary search
each. That holds however dense the data is, and the index takes linear memory.
"""

from typing import NamedTuple

import numpy as np

from msalign.core.jit import helper, kernel
from msalign.model.arrays import Floats, Ints


class StripIndex(NamedTuple):
    """Points in index order. Strip s holds positions `starts[s]` to `starts[s + 1]`."""

    mz: Floats
    rt: Floats
    strip: Ints
    starts: Ints
    lowest_mz: Floats
    highest_mz: Floats


def build_index(sorted_mz: Floats, rt: Floats, window_top: Floats) -> tuple[StripIndex, Ints]:
    """Index points that are sorted by m/z; also return the point at each position.

    `window_top` is the highest m/z of a typical query around each point. It affects only speed.
    """
    strip, starts = np.empty(len(rt), np.int64), np.empty(len(rt) + 1, np.int64)
    starts = starts[: _cut_strips(sorted_mz, window_top, strip, starts) + 1].copy()
    order = np.empty(len(rt), np.int64)
    _deal_into_strips(np.argsort(rt), strip, starts.copy(), order)
    lowest, highest = sorted_mz[starts[:-1]], sorted_mz[starts[1:] - 1]
    return StripIndex(sorted_mz[order], rt[order], strip, starts, lowest, highest), order


def split_at_gaps(sorted_mz: Floats, window_top: Floats, parts: int) -> list[slice]:
    """Cut sorted m/z values into at most `parts` similar stretches that no window spans."""
    # The margin covers rounding, by which a window may reach a point that does not reach back.
    gaps = np.flatnonzero(sorted_mz[1:] > window_top[:-1] * (1 + 1e-12)) + 1
    wanted = np.linspace(0, len(sorted_mz), min(parts, len(gaps) + 1), endpoint=False)[1:]
    chosen = np.searchsorted(gaps, wanted)
    cuts = sorted({0, *gaps[chosen[chosen < len(gaps)]].tolist(), len(sorted_mz)})
    return [slice(cuts[i], cuts[i + 1]) for i in range(len(cuts) - 1)]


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
def first_from(index: StripIndex, strip: int, rt: float) -> int:
    """The strip's first position with at least this RT, or its end."""
    low, high = index.starts[strip], index.starts[strip + 1]
    while low < high:
        middle = (low + high) >> 1
        if index.rt[middle] < rt:
            low = middle + 1
        else:
            high = middle
    return low

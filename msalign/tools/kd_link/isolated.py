"""Groups that need no ranking: most compounds have no neighbour.

Suppose that one centre can take everything in its window, and that none of these features is within
reach of any other free one. Then whichever of them is the best centre takes the same group.
"""

from typing import NamedTuple

import numpy as np

from msalign.core.search.strips import StripIndex, span_of, strips_around
from msalign.model.arrays import Bools, Ints
from msalign.runtime.jit import helper, kernel
from msalign.tools.kd_link.candidates import FREE, IndexedFeatures, Metric, admits, box_of

# Windows are symmetric but for rounding, which is far below this share of a position.
_MARGIN = 1e-12


class Lookout(NamedTuple):
    """Scratch space: the features in a window, and by sample whether one of them is from it."""

    members: Ints
    is_seen: Bools

    @classmethod
    def room_for(cls, samples: int) -> "Lookout":
        return cls(np.empty(samples, np.int64), np.zeros(samples, bool))


@helper
def _window_members(
    index: StripIndex,
    points: IndexedFeatures,
    metric: Metric,
    lookout: Lookout,
    taken_by: Ints,
    centre: int,
) -> int:
    """List the free features in a centre's window. Returns their number if it can take all."""
    low, high, rt = points.mz_low[centre], points.mz_high[centre], index.rt[centre]
    first_strip, end_strip = strips_around(index, centre, low, high)
    size, takes_all = 0, True
    for strip in range(first_strip, end_strip):
        other, end = span_of(index, strip, rt - metric.rt_tol, rt + metric.rt_tol)
        while takes_all and other < end:
            if taken_by[other] == FREE and low <= index.mz[other] <= high:
                sample = points.sample[other]
                takes_all = not lookout.is_seen[sample] and admits(points, metric, centre, other)
                if takes_all:
                    lookout.is_seen[sample], lookout.members[size] = True, other
                    size += 1
            other += 1
    for member in lookout.members[:size]:
        lookout.is_seen[points.sample[member]] = False
    return size if takes_all else 0


@helper
def _count_in_reach(
    index: StripIndex, points: IndexedFeatures, metric: Metric, taken_by: Ints, members: Ints
) -> int:
    box, count = box_of(index, points, metric, members), 0
    low, high = box.mz_low - _MARGIN * box.most_mz, box.mz_high + _MARGIN * box.most_mz
    margin = _MARGIN * (abs(box.rt_low) + abs(box.rt_high))
    first_strip, end_strip = strips_around(index, members[0], low, high)
    for strip in range(first_strip, end_strip):
        start, end = span_of(index, strip, box.rt_low - margin, box.rt_high + margin)
        for other in range(start, end):
            count += taken_by[other] == FREE and low <= index.mz[other] <= high
    return count


@kernel
def take_isolated(
    index: StripIndex,
    points: IndexedFeatures,
    metric: Metric,
    lookout: Lookout,
    taken_by: Ints,
    span: tuple[int, int],
) -> None:
    """Of each run of free features that fit one window, tries one from the middle as a centre."""
    start, stop = span
    while start < stop:
        if taken_by[start] != FREE:
            start += 1
            continue
        end = span_of(index, index.strip[start], 0.0, index.rt[start] + metric.rt_tol)[1]
        centre, start = (start + end) // 2, end
        while taken_by[centre] != FREE:
            centre -= 1
        size = _window_members(index, points, metric, lookout, taken_by, centre)
        members = lookout.members[:size]
        if size and size == _count_in_reach(index, points, metric, taken_by, members):
            for member in members:
                taken_by[member] = centre

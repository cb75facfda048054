"""Groups that need no ranking: most compounds have no neighbour.

Suppose that one centre can take everything in its window, and that none of these features is within
reach of any other. Then the best centre among them takes the same group, whichever it is.
"""

import numpy as np

from msalign.core.search.strips import StripIndex, span_of, strips_around
from msalign.model.arrays import Ints
from msalign.runtime.jit import helper, kernel
from msalign.tools.kd_link.candidates import FREE, IndexedFeatures, Metric, admits, box_of

# Windows are symmetric but for rounding, which is far below this share of a position.
_MARGIN = 1e-12


def take_isolated(index: StripIndex, points: IndexedFeatures, metric: Metric, samples: int) -> Ints:
    """For each feature a member of its isolated group, or FREE."""
    taken_by, (members, seen_by) = np.full(len(index.mz), FREE), np.full((2, samples), FREE)
    _take_isolated(index, points, metric, members, seen_by, taken_by)
    return taken_by


@helper
def _window_members(
    index: StripIndex,
    points: IndexedFeatures,
    metric: Metric,
    centre: int,
    members: Ints,
    seen_by: Ints,
) -> int:
    """List all features in a centre's window. Returns their number, or 0 if it cannot take all."""
    low, high, rt = points.mz_low[centre], points.mz_high[centre], index.rt[centre]
    first_strip, end_strip = strips_around(index, centre, low, high)
    size = 0
    for strip in range(first_strip, end_strip):
        start, end = span_of(index, strip, rt - metric.rt_tol, rt + metric.rt_tol)
        for other in range(start, end):
            if low <= index.mz[other] <= high:
                sample = points.sample[other]
                if seen_by[sample] == centre or not admits(points, metric, centre, other):
                    return 0
                seen_by[sample], members[size] = centre, other
                size += 1
    return size


@helper
def _count_in_reach(
    index: StripIndex, points: IndexedFeatures, metric: Metric, members: Ints
) -> int:
    box, count = box_of(index, points, metric, members), 0
    low, high = box.mz_low - _MARGIN * box.most_mz, box.mz_high + _MARGIN * box.most_mz
    margin = _MARGIN * (abs(box.rt_low) + abs(box.rt_high))
    first_strip, end_strip = strips_around(index, members[0], low, high)
    for strip in range(first_strip, end_strip):
        start, end = span_of(index, strip, box.rt_low - margin, box.rt_high + margin)
        for other in range(start, end):
            count += low <= index.mz[other] <= high
    return count


@kernel
def _take_isolated(
    index: StripIndex,
    points: IndexedFeatures,
    metric: Metric,
    members: Ints,
    seen_by: Ints,
    taken_by: Ints,
) -> None:
    """Tries the middle one of each run of features that are no more than a window apart."""
    start = 0
    while start < len(taken_by):
        end = span_of(index, index.strip[start], 0.0, index.rt[start] + metric.rt_tol)[1]
        centre, start = (start + end) // 2, end
        if taken_by[centre] == FREE:
            size = _window_members(index, points, metric, centre, members, seen_by)
            if size and size == _count_in_reach(index, points, metric, members[:size]):
                for slot in range(size):
                    taken_by[members[slot]] = centre

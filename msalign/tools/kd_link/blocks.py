"""Linking a long stretch of m/z block by block, so that the work stays in the processor's cache.

A feature is contested if a centre beyond the block, or one that has been put off, could take it.
A group with a contested member is put off to the next block. Any other group is one that linking
the whole stretch at once would emit too.
"""

from collections.abc import Iterator

import numpy as np

from msalign.core.search.strips import StripIndex, span_of, strips_around
from msalign.model.arrays import Bools, Ints
from msalign.runtime.jit import helper
from msalign.tools.kd_link.candidates import FREE, Candidates, IndexedFeatures


def blocks(
    index: StripIndex, points: IndexedFeatures, taken_by: Ints, contested: Bools, size: int
) -> Iterator[tuple[int, int]]:
    """Ranges of positions. Each must be linked before the next, which repeats its free centres."""
    start, end, count = 0, 0, len(taken_by)
    while end < count:
        # Doubling keeps the cost linear when much is put off.
        strip = index.strip[min(end + max(size, end - start), count) - 1] + 1
        end = safe = int(index.starts[strip])
        if end < count:
            lowest = points.mz_low[end : index.starts[strip + 1]].min()
            safe = int(index.starts[np.searchsorted(index.highest_mz, lowest)])
        contested[start:safe] = False
        yield start, end
        free = np.flatnonzero(taken_by[start:end] == FREE)
        start = start + int(free[0]) if len(free) else end


@helper
def is_contested(group: Candidates, size: int, contested: Bools) -> bool:
    found = False
    for slot in range(size):
        found |= contested[group.members[group.samples[slot]]]
    return found


@helper
def contest_window(
    index: StripIndex, points: IndexedFeatures, rt_tol: float, centre: int, contested: Bools
) -> None:
    low, high, rt = points.mz_low[centre], points.mz_high[centre], index.rt[centre]
    first_strip, end_strip = strips_around(index, centre, low, high)
    for strip in range(first_strip, end_strip):
        start, end = span_of(index, strip, rt - rt_tol, rt + rt_tol)
        for other in range(start, end):
            contested[other] |= low <= index.mz[other] <= high

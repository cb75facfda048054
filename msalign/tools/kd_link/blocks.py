"""Linking a long range of m/z block by block, so that the work stays in the processor's cache.

Features are known by their *position* in a `StripIndex`, which cuts them into narrow strips of m/z.
A *block* is a range of positions that ends with a strip. Each of its features is a *centre*, which
may take free features from its m/z and RT window as its group. By position, `features.mz_low` and
`mz_high` are the ends of that window. By strip, `index.starts` and `highest_mz` are its first
position and its highest m/z.

A feature is *contested* if a centre beyond the block, or one that has been put off, could take it.
At a block's end whole strips are marked, whatever their RTs. A group with a contested member is put
off to the next block. Any other group is one that linking the whole range at once would form too.
"""

from collections.abc import Iterator

import numpy as np

from msalign.core.search.strips import StripIndex, span_of, strips_around
from msalign.model.arrays import Bools, Ints
from msalign.runtime.jit import helper
from msalign.tools.kd_link.candidates import Candidates
from msalign.tools.kd_link.metric import FREE, IndexedFeatures


def blocks(
    index: StripIndex, features: IndexedFeatures, taken_by: Ints, is_contested: Bools, size: int
) -> Iterator[tuple[int, int]]:
    """Yield the start and the end of each block, which has at least `size` new positions if it can.

    A block must be linked before the next is asked for, since that starts at the first feature that
    is still FREE in `taken_by`. `is_contested` must begin as all True; for each block, it is
    cleared where no later centre can take a feature. Both are by position.
    """
    feature_count = len(taken_by)
    start, end = 0, 0
    while end < feature_count:
        # Growing by at least what was put off keeps the cost linear when that is much.
        least_end = min(end + max(size, end - start), feature_count)
        next_strip = index.strip[least_end - 1] + 1
        end = int(index.starts[next_strip])
        is_contested[start : _first_contested(index, features, next_strip)] = False
        yield start, end
        still_free = np.flatnonzero(taken_by[start:end] == FREE)
        start = start + int(still_free[0]) if len(still_free) else end


def _first_contested(index: StripIndex, features: IndexedFeatures, next_strip: int) -> int:
    """Return the start of the first strip that a window from `next_strip` or beyond overlaps.

    If there is no such strip, as after the last block, return the number of features.
    """
    start = int(index.starts[next_strip])
    if start == len(index.mz):
        return start
    # Strips rise in m/z, and so do their windows, so later strips reach no lower than this one.
    lowest_mz = features.mz_low[start : index.starts[next_strip + 1]].min()
    return int(index.starts[np.searchsorted(index.highest_mz, lowest_mz)])


@helper
def has_contested_member(candidates: Candidates, size: int, is_contested: Bools) -> bool:
    """Tell whether any of the `size` members that a centre has chosen is contested.

    A group has one member from each of its samples, and the centre stands for its own. The first
    `size` of `candidates.samples` are those samples, and `candidates.member` has by sample the
    member's position. `is_contested` is by position.
    """
    has_any = False
    for slot in range(size):
        sample = candidates.samples[slot]
        has_any |= is_contested[candidates.member[sample]]
    return has_any


@helper
def contest_window(
    index: StripIndex, features: IndexedFeatures, rt_tol: float, centre: int, is_contested: Bools
) -> None:
    """Set `is_contested` for all features in the window of a centre that has been put off.

    The window is the centre's m/z range, and `rt_tol` seconds to either side of its corrected RT.
    """
    low, high = features.mz_low[centre], features.mz_high[centre]
    rt = index.rt[centre]
    first_strip, end_strip = strips_around(index, centre, low, high)
    for strip in range(first_strip, end_strip):
        start, end = span_of(index, strip, rt - rt_tol, rt + rt_tol)
        for position in range(start, end):
            is_contested[position] |= low <= index.mz[position] <= high

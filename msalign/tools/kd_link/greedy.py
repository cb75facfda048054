"""The greedy linker: emit the best group of all free centres, until no feature is free.

Scoring every centre would cost the square of the number of samples. So nearby centres start as
one box, ranked by a bound, and a box is halved only when it reaches the top of the heap. Most
centres are taken by a better one before their turn comes.
"""

from typing import NamedTuple

import numpy as np

from msalign.core.search.heap import Ranks, sift_down, sift_up
from msalign.core.search.strips import StripIndex, build_index, span_of
from msalign.model.arrays import Bools, Ints
from msalign.model.features import CORRECTED_RT, LABEL, FeatureTable
from msalign.model.window import MzTolerance
from msalign.params.kd_link import KdLinkParameters
from msalign.runtime.jit import helper, kernel
from msalign.runtime.stores import Columns
from msalign.tools.kd_link.blocks import blocks, contest_window, is_contested
from msalign.tools.kd_link.candidates import (
    FREE,
    Candidates,
    IndexedFeatures,
    Metric,
    box_of,
    choose_members,
    find_candidates,
    forget,
    indexed_features,
    mean_distance,
    metric_of,
    weigh,
)
from msalign.tools.kd_link.doubt import DOUBTED, misplaced
from msalign.tools.kd_link.isolated import Lookout, take_isolated

# Fewer centres than these are cheaper to score one by one: at the start, and after halving.
_SMALLEST_FIRST_BOX, _SMALLEST_BOX = 48, 5
# Boxes win ties, so that they are opened before an equal centre is emitted.
_BOX_NUMBER = 2**62
# A block must hold many whole groups.
_SMALLEST_BLOCK, _BLOCK_PER_SAMPLE = 20_000, 500


class _Boxes(NamedTuple):
    """Box b holds the centres `centres[b:end[b]]`. Heap and ranks know it as b."""

    centres: Ints
    end: Ints
    # Whether its rank is its own, and not one that it has inherited.
    is_scored: Bools
    # Per feature; see `blocks`.
    contested: Bools
    smallest_first: int
    lookout: Lookout


def link_greedily(
    parameters: KdLinkParameters, top_intensity: float, features: FeatureTable
) -> Columns:
    """Each feature is labelled with a member of its group."""
    tolerance, count = (
        MzTolerance.in_unit(parameters.link.mz_tol, parameters.mz_unit),
        len(features),
    )
    index, numbers = build_index(features.mz, features.numbers[CORRECTED_RT], tolerance)
    samples = len(features.samples)
    group = Candidates.room_for(samples, count)
    boxes = _Boxes(
        np.empty(count, np.int64),
        np.empty(count, np.int64),
        np.zeros(count, bool),
        np.ones(count, bool),
        _SMALLEST_FIRST_BOX,
        Lookout.room_for(samples),
    )
    ranks = Ranks(np.empty(count, np.int32), np.empty(count), np.empty(count, np.int64))
    points, metric = (
        indexed_features(features, index, numbers, parameters),
        metric_of(parameters, top_intensity),
    )
    taken_by = np.full(count, FREE)
    size = max(_SMALLEST_BLOCK, _BLOCK_PER_SAMPLE * samples)
    for start, end in blocks(index, points, taken_by, boxes.contested, size):
        boxes.centres[start:end] = np.arange(start, end)
        heap = np.empty(end - start, np.int64)
        _link(index, points, metric, group, boxes, ranks, heap, taken_by, start)
    label = np.empty(count, np.int64)
    label[numbers] = numbers[taken_by]
    doubted = np.zeros(count, bool)
    if parameters.warp.enabled:
        doubted[numbers] = misplaced(index, taken_by)
    return {LABEL: label, DOUBTED: doubted}


@kernel
def _score(
    index: StripIndex,
    points: IndexedFeatures,
    metric: Metric,
    group: Candidates,
    boxes: _Boxes,
    ranks: Ranks,
    taken_by: Ints,
    box: int,
) -> int:
    """Rank a box anew. A lone centre whose rank still holds takes its group; returns its size."""
    centres = boxes.centres[box : boxes.end[box]]
    size = find_candidates(index, points, metric, group, taken_by, centres)
    # The margin keeps rounding from lifting a bound above what it bounds.
    cost = mean_distance(group, size) * (1.0 if len(centres) == 1 else 1 - 1e-9)
    holds = (
        len(centres) == 1
        and boxes.is_scored[box]
        and size == ranks.size[box]
        and cost == ranks.cost[box]
    )
    ranks.size[box], ranks.cost[box], boxes.is_scored[box] = size, cost, True
    ranks.number[box] = points.number[centres[0]] if len(centres) == 1 else _BOX_NUMBER
    if holds:
        choose_members(index, points, metric, group, centres)
        if is_contested(group, size, boxes.contested):
            contest_window(index, points, metric.rt_tol, centres[0], boxes.contested)
            holds, boxes.end[box] = False, box
        for sample in group.samples[:size]:
            if holds:
                taken_by[group.members[sample]] = centres[0]
            group.members[sample] = FREE
    forget(group, size)
    return size if holds else 0


@helper
def _drop_taken(boxes: _Boxes, box: int, taken_by: Ints) -> int:
    """Returns how many centres the box has left."""
    end = box
    for place in range(box, boxes.end[box]):
        if taken_by[boxes.centres[place]] == FREE:
            boxes.centres[end] = boxes.centres[place]
            end += 1
    if end < boxes.end[box]:
        boxes.end[box], boxes.is_scored[box] = end, False
    return end - box


@helper
def _halve(
    index: StripIndex, points: IndexedFeatures, metric: Metric, boxes: _Boxes, box: int
) -> int:
    """Sort the centres into two halves along the side that matters most; returns the second."""
    end, centres = boxes.end[box], boxes.centres
    extent = box_of(index, points, metric, centres[box:end])
    rt = weigh(metric.rt, (extent.most_rt - extent.least_rt) * metric.rt_scale, True)
    mz = weigh(metric.mz, (extent.most_mz - extent.least_mz) * points.mz_scale[centres[box]], True)
    level = weigh(metric.level, (extent.most_level - extent.least_level) * metric.level_scale, True)
    middle = box
    for place in range(box, end):
        centre = centres[place]
        if rt >= max(mz, level):
            is_low = points.original_rt[centre] < (extent.least_rt + extent.most_rt) / 2
        elif mz >= level:
            is_low = index.mz[centre] < (extent.least_mz + extent.most_mz) / 2
        else:
            is_low = points.level[centre] < (extent.least_level + extent.most_level) / 2
        if is_low:
            centres[place], centres[middle] = centres[middle], centre
            middle += 1
    return middle if box < middle < end else (box + end) // 2


@helper
def _rebuild(heap: Ints, length: int, boxes: _Boxes, ranks: Ranks, taken_by: Ints) -> int:
    """Make a heap of the boxes that still have centres, and return their number."""
    kept = 0
    for slot in range(length):
        if _drop_taken(boxes, heap[slot], taken_by):
            heap[kept] = heap[slot]
            kept += 1
    for slot in range(kept // 2 - 1, -1, -1):
        sift_down(heap, kept, slot, ranks)
    return kept


@kernel
def _link(
    index: StripIndex,
    points: IndexedFeatures,
    metric: Metric,
    group: Candidates,
    boxes: _Boxes,
    ranks: Ranks,
    heap: Ints,
    taken_by: Ints,
    start: int,
) -> None:
    """Link the block of centres from `start` on, which is as long as the heap."""
    take_isolated(index, points, metric, boxes.lookout, taken_by, (start, start + len(heap)))
    length, box = len(heap) * 0, start
    while box < start + len(heap):
        end = box + 1
        while (
            end < index.starts[index.strip[box] + 1]
            and index.rt[end] <= index.rt[box] + metric.rt_tol / 2
        ):
            end += 1
        step = end - box if end - box >= boxes.smallest_first else 1
        while box < end:
            boxes.end[box], boxes.is_scored[box] = box + step, False
            if _drop_taken(boxes, box, taken_by):
                _score(index, points, metric, group, boxes, ranks, taken_by, box)
                heap[length], length = box, length + 1
            box += step
    free = taken = 0
    for centre in range(start, start + len(heap)):
        free = taken = free + (taken_by[centre] == FREE)
    # Losing candidates only ever worsens a rank, so a top entry that still holds is the best.
    while length > 0:
        # Sweeping taken features out together is cheaper than popping each of them.
        if 4 * taken > free:
            length, taken = _rebuild(heap, length, boxes, ranks, taken_by), 0
            continue
        box = heap[0]
        count = _drop_taken(boxes, box, taken_by)
        if count == 0:
            length -= 1
            heap[0] = heap[length]
        elif count == 1 or (count >= _SMALLEST_BOX and not boxes.is_scored[box]):
            size = _score(index, points, metric, group, boxes, ranks, taken_by, box)
            taken, free = taken + size, free - size
            if size >= _SMALLEST_BOX:
                # What is left of two isomers is now isolated.
                centre, reach = boxes.centres[box], 2 * metric.rt_tol
                rt = index.rt[centre]
                near = span_of(index, index.strip[centre], rt - reach, rt + reach)
                take_isolated(index, points, metric, boxes.lookout, taken_by, near)
        else:
            second = _halve(index, points, metric, boxes, box)
            boxes.end[second], boxes.end[box] = boxes.end[box], second
            boxes.is_scored[box] = boxes.is_scored[second] = False
            ranks.size[second], ranks.cost[second] = ranks.size[box], ranks.cost[box]
            ranks.number[second], heap[length], length = ranks.number[box], second, length + 1
            sift_up(heap, length - 1, ranks)
        sift_down(heap, length, 0, ranks)

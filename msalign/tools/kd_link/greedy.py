"""The greedy linker: take the best group of all free centres, until no feature is free.

Every free feature is a *centre*, whose group has the nearest free feature of each sample in its m/z
and RT window. A group's *rank* is its size, then the least mean distance of its members (`cost`),
and then the latest centre in the input (`number`).

Ranking every centre would cost the square of the number of samples. So nearby centres start as one
*box*, whose rank is a bound that none of them can beat. The boxes wait in a heap, the best on top,
and one is halved only when it gets there. Most centres are taken by a better one before that.

Features are known by their *position* in a `StripIndex`, which holds their m/z and corrected RT. It
cuts them into narrow strips of m/z, and sorts each by RT. `taken_by` gives for each position the
centre that has taken that feature, or FREE. The positions are linked in *blocks*, and a feature is
*contested* if a centre that is left for a later block could take it.

`features` has their sample, charge and other values by position. The `metric` has the RT tolerance
in seconds, and defines the distance: a weighted sum of the scaled differences in original RT, m/z
and intensity.

Box b holds the positions `boxes.centres[b:boxes.end[b]]`, and `has_own_rank` tells whether its rank
was worked out for just those. `find_candidates` searches a box's window, and returns the number of
samples with a free feature that may join. `choose_members` then lists those in
`candidates.samples`, and puts each one's nearest feature in `candidates.member`. `take_isolated` at
once takes the groups that have no other free feature near them, and so need no rank.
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
from msalign.tools.kd_link.blocks import blocks, contest_window, has_contested_member
from msalign.tools.kd_link.boxes import Boxes, drop_taken_centres, halve_box
from msalign.tools.kd_link.candidates import (
    Candidates,
    choose_members,
    clear_candidates,
    clear_members,
    find_candidates,
    mean_distance,
)
from msalign.tools.kd_link.isolated import TrialGroup, take_isolated
from msalign.tools.kd_link.metric import FREE, IndexedFeatures, Metric, indexed_features, metric_of
from msalign.tools.kd_link.misplaced import MISPLACED, find_misplaced

# At the start, fewer neighbouring centres than these are cheaper to rank one by one than as a box.
_SMALLEST_FIRST_BOX = 48
# The same later on: a box with fewer centres is halved without being ranked first.
_SMALLEST_RANKED_BOX = 5
# After a group of at least so many members, its surroundings are searched for isolated groups.
_SMALLEST_GROUP_FOR_SECOND_LOOK = 5
# The `number` in the rank of several centres. It wins ties, so that such a box is opened before an
# equal centre takes its group.
_BOX_NUMBER = 2**62
# A box's cost is lowered by this factor, so that rounding cannot lift it above what it bounds.
_BOUND_MARGIN = 1 - 1e-9
# Sweeping taken centres out together is cheaper than popping each. The heap is rebuilt once fewer
# than so many features are free for each that was taken since the last time.
_FREE_PER_TAKEN = 4
# A block must hold many whole groups: at least so many features.
_SMALLEST_BLOCK = 20_000
# Groups grow with the samples, so a block also has at least so many features for each sample.
_BLOCK_PER_SAMPLE = 500


class _GreedyState(NamedTuple):
    """The arrays that linking writes to."""

    # By position.
    taken_by: Ints
    is_contested: Bools
    boxes: Boxes
    # By box.
    ranks: Ranks
    # Scratch space for ranking a box, and for trying whether a group is isolated.
    candidates: Candidates
    trial: TrialGroup


def link_greedily(
    parameters: KdLinkParameters, top_intensity: float, table: FeatureTable
) -> Columns:
    """Link features that have a CORRECTED_RT, and return two columns with a value for each.

    LABEL is the index of one member of the feature's group. MISPLACED tells whether it seems to be
    in the wrong group, which only corrected RTs can show. `top_intensity` is the highest of the
    whole fraction, and scales differences in intensity.
    """
    tolerance = MzTolerance.in_unit(parameters.link.mz_tol, parameters.mz_unit)
    index, feature_at = build_index(table.mz, table.numbers[CORRECTED_RT], tolerance)
    features = indexed_features(table, index, feature_at, parameters)
    metric = metric_of(parameters, top_intensity)
    state = _initial_state(len(table.samples), len(table))

    block_size = max(_SMALLEST_BLOCK, _BLOCK_PER_SAMPLE * len(table.samples))
    for start, end in blocks(index, features, state.taken_by, state.is_contested, block_size):
        state.boxes.centres[start:end] = np.arange(start, end)
        heap = np.empty(end - start, np.int64)
        _link_block(
            index,
            features,
            metric,
            state,
            heap,
            block=(start, end),
            smallest_first_box=_SMALLEST_FIRST_BOX,
        )

    label = np.empty(len(table), np.int64)
    label[feature_at] = feature_at[state.taken_by]
    is_misplaced = np.zeros(len(table), bool)
    if parameters.warp.enabled:
        is_misplaced[feature_at] = find_misplaced(index, state.taken_by)
    return {LABEL: label, MISPLACED: is_misplaced}


def _initial_state(sample_count: int, feature_count: int) -> _GreedyState:
    """Return the state before the first block, in which every feature is free and contested."""
    return _GreedyState(
        taken_by=np.full(feature_count, FREE),
        is_contested=np.ones(feature_count, bool),
        boxes=Boxes.room_for(feature_count),
        ranks=Ranks(
            size=np.empty(feature_count, np.int32),
            cost=np.empty(feature_count),
            number=np.empty(feature_count, np.int64),
        ),
        candidates=Candidates.room_for(sample_count, feature_count),
        trial=TrialGroup.room_for(sample_count),
    )


@kernel
def _link_block(
    index: StripIndex,
    features: IndexedFeatures,
    metric: Metric,
    state: _GreedyState,
    heap: Ints,
    block: tuple[int, int],
    smallest_first_box: int,
) -> None:
    """Let the centres from the start to the end of `block` take their groups, the best first.

    The groups go to `state.taken_by`. `heap` is scratch space with a slot for each centre.

    Losing candidates only ever worsens a rank, so ranks are not updated when features are taken.
    Only the top box is ranked again: if it is one centre and its rank still holds, it is the best.
    """
    take_isolated(index, features, metric, state.trial, state.taken_by, block)
    box_count = _make_first_boxes(index, features, metric, state, heap, block, smallest_first_box)
    box_count = _rebuild_heap(heap, box_count, state)
    free_count = _count_free(state.taken_by, block)
    taken_since_rebuild = 0
    while box_count > 0:
        if _FREE_PER_TAKEN * taken_since_rebuild > free_count:
            box_count = _rebuild_heap(heap, box_count, state)
            taken_since_rebuild = 0
            continue
        box = heap[0]
        centre_count = drop_taken_centres(state.boxes, box, state.taken_by)
        needs_bound = centre_count >= _SMALLEST_RANKED_BOX and not state.boxes.has_own_rank[box]
        if centre_count == 0:
            box_count -= 1
            heap[0] = heap[box_count]
        elif centre_count == 1 or needs_bound:
            taken_count = _rank_or_take(index, features, metric, state, box)
            taken_since_rebuild += taken_count
            free_count -= taken_count
            if taken_count >= _SMALLEST_GROUP_FOR_SECOND_LOOK:
                _take_isolated_near(index, features, metric, state, state.boxes.centres[box])
        else:
            new_box = halve_box(index, features, metric, state.boxes, box)
            _copy_rank(state.ranks, box, new_box)
            heap[box_count] = new_box
            sift_up(heap, box_count, state.ranks)
            box_count += 1
        sift_down(heap, box_count, 0, state.ranks)


@helper
def _make_first_boxes(
    index: StripIndex,
    features: IndexedFeatures,
    metric: Metric,
    state: _GreedyState,
    heap: Ints,
    block: tuple[int, int],
    smallest_box: int,
) -> int:
    """Put a block's free centres into ranked boxes, list those in `heap`, and return their number.

    Centres that follow each other in a strip within half the RT tolerance share a box, if they are
    at least `smallest_box`. Any other has a box to itself. The list is not yet in heap order.
    """
    box_count = 0
    # `boxes.centres` begins in order, so a box's number is the position of its first centre.
    box, block_end = block
    while box < block_end:
        strip_end = index.starts[index.strip[box] + 1]
        latest_rt = index.rt[box] + metric.rt_tol / 2
        neighbours_end = box + 1
        while neighbours_end < strip_end and index.rt[neighbours_end] <= latest_rt:
            neighbours_end += 1
        neighbour_count = neighbours_end - box
        box_size = neighbour_count if neighbour_count >= smallest_box else 1
        while box < neighbours_end:
            state.boxes.end[box] = box + box_size
            state.boxes.has_own_rank[box] = False
            if drop_taken_centres(state.boxes, box, state.taken_by):
                _rank_or_take(index, features, metric, state, box)
                heap[box_count] = box
                box_count += 1
            box += box_size
    return box_count


@kernel
def _rank_or_take(
    index: StripIndex, features: IndexedFeatures, metric: Metric, state: _GreedyState, box: int
) -> int:
    """Work out a box's rank from the features that are free, and write it to `state.ranks`.

    If the box is one centre that had this very rank as its own already, it tries to take its group.
    Return how many features were taken.
    """
    boxes = state.boxes
    ranks = state.ranks
    centres = boxes.centres[box : boxes.end[box]]
    size = find_candidates(index, features, metric, state.candidates, state.taken_by, centres)
    cost = mean_distance(state.candidates, size)
    if len(centres) == 1:
        number = features.number[centres[0]]
        rank_holds = boxes.has_own_rank[box] and size == ranks.size[box] and cost == ranks.cost[box]
    else:
        cost *= _BOUND_MARGIN
        number = _BOX_NUMBER
        rank_holds = False
    ranks.size[box] = size
    ranks.cost[box] = cost
    ranks.number[box] = number
    boxes.has_own_rank[box] = True

    taken_count = 0
    if rank_holds:
        taken_count = _take_group(index, features, metric, state, box, size)
    clear_candidates(state.candidates, size)
    return taken_count


@helper
def _take_group(
    index: StripIndex,
    features: IndexedFeatures,
    metric: Metric,
    state: _GreedyState,
    box: int,
    size: int,
) -> int:
    """Let a box's one centre take its group, and return how many features it took: `size` or 0.

    Its candidates must just have been found. If a member is contested, the centre is put off to the
    next block instead: its box is emptied, and all that it could take becomes contested too.
    """
    candidates = state.candidates
    centres = state.boxes.centres[box : box + 1]
    choose_members(index, features, metric, candidates, centres)
    is_put_off = has_contested_member(candidates, size, state.is_contested)
    if is_put_off:
        contest_window(index, features, metric.rt_tol, centres[0], state.is_contested)
        state.boxes.end[box] = box
    else:
        for sample in candidates.samples[:size]:
            state.taken_by[candidates.member[sample]] = centres[0]
    clear_members(candidates, size)
    return 0 if is_put_off else size


@helper
def _take_isolated_near(
    index: StripIndex, features: IndexedFeatures, metric: Metric, state: _GreedyState, centre: int
) -> None:
    """Take the groups that need no ranking in a centre's strip, within two RT tolerances of it.

    Once a centre has taken one of two isomers, what is left of the other has no neighbour.
    """
    rt = index.rt[centre]
    half_width = 2 * metric.rt_tol
    span = span_of(index, index.strip[centre], rt - half_width, rt + half_width)
    take_isolated(index, features, metric, state.trial, state.taken_by, span)


@helper
def _rebuild_heap(heap: Ints, box_count: int, state: _GreedyState) -> int:
    """Make a heap of those of its first `box_count` boxes that still have free centres.

    Return their number.
    """
    kept_count = 0
    for slot in range(box_count):
        if drop_taken_centres(state.boxes, heap[slot], state.taken_by):
            heap[kept_count] = heap[slot]
            kept_count += 1
    # The second half of a heap has no children, so it is in order already.
    for slot in range(kept_count // 2 - 1, -1, -1):
        sift_down(heap, kept_count, slot, state.ranks)
    return kept_count


@helper
def _count_free(taken_by: Ints, block: tuple[int, int]) -> int:
    start, end = block
    count = 0
    for position in range(start, end):
        if taken_by[position] == FREE:
            count += 1
    return count


@helper
def _copy_rank(ranks: Ranks, box: int, new_box: int) -> None:
    """Give a half the rank of the box that it came from, which is a bound for it too."""
    ranks.size[new_box] = ranks.size[box]
    ranks.cost[new_box] = ranks.cost[box]
    ranks.number[new_box] = ranks.number[box]

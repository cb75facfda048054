"""How well the groups fit: MZmine's alignment quality columns, and which groups look split.

A group's *members* are its per-sample features, and its *centre* is their mean m/z, RT in seconds
and mobility. Its *window* is the aligner's tolerances around that centre. A group *looks split* if
its window holds the centre of another with which it shares no sample, as if they were one compound.
Groups of different fractions are never compared.

The centres near a point are found through a `Grid`: `first_near` gives the first of a linked list
for each of the `CORNERS` of the point's window, and `grid.following` the next, until NONE.
`closeness` tells whether a point is in a centre's window, and gives its *score*: the weighted mean
of max(0, 1 - |difference| / tolerance) over m/z, RT and mobility.

An `Alignment` has the linked `features`, which for an input that is aligned already are its rows,
with their `grouping`; and the `members`, with their `member_grouping`. A `Grouping` has each item's
group as its `label`, from 0, and group g has the items `order[starts[g]:starts[g + 1]]`. Mobilities
are in the inputs' unit.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from msalign.core.search.grid import (
    CORNERS,
    NONE,
    Grid,
    Positions,
    closeness,
    first_near,
    grid_around,
    place,
)
from msalign.model import columns
from msalign.model.alignment import Alignment, Grouping
from msalign.model.arrays import Bools, Floats, Ints, run_starts
from msalign.model.features import DISTANCE_SCORE, EXTRA_FEATURES, MOBILITY
from msalign.model.window import Window
from msalign.runtime.jit import helper, kernel
from msalign.runtime.workers import Workers

# By group: its highest value less its lowest, and the mean absolute deviation from its mean.
Spread = tuple[Floats, Floats]


def quality_columns(
    alignment: Alignment, centres: Positions, workers: Workers
) -> dict[str, Floats | Ints]:
    """Return the quality columns by name, in the order of the output, with a value for each group.

    The count of detections, which comes last, is in how many samples a group has a member. The
    detection rate is their share of its fraction's samples.
    """
    members = alignment.members
    grouping = alignment.member_grouping
    positions = Positions.of(members.mz, members.rt, members.number(MOBILITY))
    fraction = _fraction_of_groups(alignment)

    # These two steps take longest, so they run side by side.
    steps: list[Callable[[], Any]] = [
        partial(_window_columns, alignment, centres, positions, fraction),
        lambda: (spread_of(positions.mz, grouping), spread_of(positions.rt, grouping)),
    ]
    window_columns, (mz_spread, rt_spread) = workers.map(lambda step: step(), steps, "")

    unknown = np.full(grouping.count, np.nan)
    mobility_spread = (unknown, unknown)
    if MOBILITY in members.numbers:
        mobility_spread = spread_of(positions.mobility, grouping)
    detections = _count_samples(alignment)
    return {
        columns.DETECTION_RATE: detections / _samples_per_fraction(alignment)[fraction],
        **window_columns,
        **spread_columns(centres.mz, mz=mz_spread, rt=rt_spread, mobility=mobility_spread),
        columns.DETECTION_COUNT: detections,
    }


def _count_samples(alignment: Alignment) -> Ints:
    """Return in how many samples each group has a member."""
    grouping = alignment.member_grouping
    if not alignment.features.members:
        return grouping.sizes
    # A row of an aligned input may hold a sample twice, as after decharging.
    group = grouping.label[grouping.order]
    first_of_each_sample = run_starts(group, alignment.members.sample[grouping.order])
    return np.bincount(group[first_of_each_sample], minlength=grouping.count)


def _fraction_of_groups(alignment: Alignment) -> Ints:
    """Return each group's fraction, which all its features share; 0 if there are no fractions."""
    fraction = np.zeros(alignment.grouping.count, np.int64)
    if alignment.fractions:
        fraction_of_input = np.array(alignment.fractions)
        fraction[alignment.grouping.label] = fraction_of_input[alignment.features.sample]
    return fraction


def _samples_per_fraction(alignment: Alignment) -> Ints:
    """Return how many samples each fraction has. An aligned input counts with all of its own."""
    features = alignment.features
    fraction: Ints = np.zeros(len(features.samples), np.int64)
    if alignment.fractions:
        fraction = np.array(alignment.fractions)
    if features.members:
        fraction = fraction[features.members.parent_sample]
    return np.bincount(fraction)


def _grid_of(window: Window, centres: Positions) -> Grid:
    """Return a grid that holds all the centres."""
    grid = grid_around(window, len(centres.mz), centres)
    place(grid, centres, np.arange(len(centres.mz)))
    return grid


def spread_columns(
    centre_mz: Floats, *, mz: Spread, rt: Spread, mobility: Spread
) -> dict[str, Floats]:
    """Return the spreads as columns by name, and the m/z range also in ppm of `centre_mz`."""
    mz_range, mz_deviation = mz
    rt_range, rt_deviation = rt
    mobility_range, mobility_deviation = mobility
    return {
        columns.MZ_RANGE: mz_range,
        columns.MZ_RANGE_PPM: 1e6 * mz_range / np.where(centre_mz > 0, centre_mz, np.nan),
        columns.RT_RANGE: rt_range,
        columns.MOBILITY_RANGE: mobility_range,
        columns.MZ_DEVIATION: mz_deviation,
        columns.RT_DEVIATION: rt_deviation,
        columns.MOBILITY_DEVIATION: mobility_deviation,
    }


def spread_of(values: Floats, grouping: Grouping) -> Spread:
    """Return each group's range of the values, and their mean absolute deviation from their mean.

    `values` has one for each item of the grouping. Those that are NaN are left out.
    """
    # The plain mean is faster.
    mean_by_group = grouping.known_mean if np.isnan(values).any() else grouping.mean
    lowest = np.full(grouping.count, np.nan)
    highest = np.full(grouping.count, np.nan)
    deviations = np.empty(len(values))
    group_of = grouping.label.astype(np.int64, copy=False)
    means = mean_by_group(values)
    _measure_spread(values, group_of, means, lowest, highest, deviations)
    return highest - lowest, mean_by_group(deviations)


@kernel
def _measure_spread(
    values: Floats,
    group_of: Ints,
    means: Floats,
    lowest: Floats,
    highest: Floats,
    deviations: Floats,
) -> None:
    """Write each group's `lowest` and `highest` value, and each item's |value - its group's mean|.

    `values`, `group_of` and `deviations` are by item, and the others by group. `lowest` and
    `highest` must begin as NaN, which `fmin` and `fmax` ignore.
    """
    for item, value in enumerate(values):
        group = group_of[item]
        deviations[item] = abs(value - means[group])
        lowest[group] = np.fmin(lowest[group], value)
        highest[group] = np.fmax(highest[group], value)


def _window_columns(
    alignment: Alignment, centres: Positions, members: Positions, fraction: Ints
) -> dict[str, Floats | Ints]:
    """Return the two columns that measure against the aligner's window; none if it has no window.

    EXTRA_FEATURES counts the features in a group's window beyond one for each sample that it has.
    DISTANCE_SCORE is its members' mean score, from 0 at the window's edge to 1 at its centre.
    `fraction` is each group's.
    """
    if not alignment.window:
        return {}
    grouping = alignment.member_grouping
    extra_counts = np.zeros(grouping.count, np.int64)
    score_sums = np.zeros(grouping.count)
    _measure_windows(
        window=alignment.window,
        grid=_grid_of(alignment.window, centres),
        centres=centres,
        members=members,
        sample_of=alignment.members.sample,
        group_of=grouping.label.astype(np.int64, copy=False),
        fraction=fraction,
        expected_sample=np.full(grouping.count, NONE),
        extra_counts=extra_counts,
        score_sums=score_sums,
    )
    return {
        EXTRA_FEATURES: extra_counts,
        DISTANCE_SCORE: score_sums / np.maximum(grouping.sizes, 1),
    }


@kernel
def _measure_windows(
    window: Window,
    grid: Grid,
    centres: Positions,
    members: Positions,
    sample_of: Ints,
    group_of: Ints,
    fraction: Ints,
    expected_sample: Ints,
    extra_counts: Ints,
    score_sums: Floats,
) -> None:
    """Add each member's score to its group's `score_sums`, and the extras to `extra_counts`.

    A group's extras are the sum over all samples of max(0, the sample's features in its window -
    n), where n is 1 if the group has a member from that sample and else 0.

    `members`, `sample_of` and `group_of` are by member and ordered by sample; the other arrays are
    by group. `expected_sample` is scratch space that begins as NONE. It holds the current sample
    while a group may still meet one feature of it that is no extra.
    """
    for member in range(len(sample_of)):
        sample = sample_of[member]
        own_group = group_of[member]
        if member == 0 or sample != sample_of[member - 1]:
            _expect_sample(sample_of, group_of, member, expected_sample)
        _, score = closeness(window, centres, own_group, members, member)
        score_sums[own_group] += score
        for corner in range(CORNERS):
            group = first_near(grid, members.mz[member], members.rt[member], corner)
            while group != NONE:
                is_inside, _ = closeness(window, centres, group, members, member)
                if is_inside and fraction[group] == fraction[own_group]:
                    if expected_sample[group] != sample:
                        extra_counts[group] += 1
                    expected_sample[group] = NONE
                group = grid.following[group]


@helper
def _expect_sample(
    sample_of: Ints, group_of: Ints, first_member: int, expected_sample: Ints
) -> None:
    """Write a sample to `expected_sample` for each group that has one of its members.

    The members are ordered by sample, and those of this one begin at `first_member`.
    """
    sample = sample_of[first_member]
    for member in range(first_member, len(sample_of)):
        if sample_of[member] != sample:
            break
        expected_sample[group_of[member]] = sample


def find_split_groups(alignment: Alignment, centres: Positions) -> Bools:
    """Tell which groups look split. None does if the aligner has no window."""
    looks_split = np.zeros(len(centres.mz), bool)
    if alignment.window:
        grouping = alignment.member_grouping
        _mark_split(
            window=alignment.window,
            grid=_grid_of(alignment.window, centres),
            centres=centres,
            starts=grouping.starts,
            samples=alignment.members.sample[grouping.order],
            fraction=_fraction_of_groups(alignment),
            looks_split=looks_split,
        )
    return looks_split


def find_split_groups_within(
    window: Window, mz: Floats, rt: Floats, starts: Ints, samples: Ints
) -> Bools:
    """Tell which groups look split, for any window and any centres of one fraction.

    Group g lies at `mz[g]` and `rt[g]`, and has the rising `samples[starts[g]:starts[g + 1]]`.
    """
    centres = Positions.of(mz, rt, mobility=np.full(len(mz), np.nan))
    looks_split = np.zeros(len(mz), bool)
    _mark_split(
        window=window,
        grid=_grid_of(window, centres),
        centres=centres,
        starts=starts,
        samples=samples,
        fraction=np.zeros(len(mz), np.int64),
        looks_split=looks_split,
    )
    return looks_split


@kernel
def _mark_split(
    window: Window,
    grid: Grid,
    centres: Positions,
    starts: Ints,
    samples: Ints,
    fraction: Ints,
    looks_split: Bools,
) -> None:
    """Set `looks_split` for each group whose window holds one of its fraction with other samples.

    The two must have no sample in common, which also rules out the group itself. Group g has the
    rising `samples[starts[g]:starts[g + 1]]`, and the grid holds the groups' `centres`.
    """
    for group in range(len(looks_split)):
        for corner in range(CORNERS):
            neighbour = first_near(grid, centres.mz[group], centres.rt[group], corner)
            while neighbour != NONE and not looks_split[group]:
                if fraction[neighbour] == fraction[group]:
                    is_inside, _ = closeness(window, centres, group, centres, neighbour)
                    if is_inside and not share_a_sample(starts, samples, group, neighbour):
                        looks_split[group] = True
                neighbour = grid.following[neighbour]


@helper
def share_a_sample(starts: Ints, samples: Ints, first_group: int, second_group: int) -> bool:
    """Tell whether two groups have a sample in common, by walking both lists side by side.

    Group g has the rising `samples[starts[g]:starts[g + 1]]`.
    """
    first_slot = starts[first_group]
    second_slot = starts[second_group]
    while first_slot < starts[first_group + 1] and second_slot < starts[second_group + 1]:
        if samples[first_slot] == samples[second_slot]:
            return True
        if samples[first_slot] < samples[second_slot]:
            first_slot += 1
        else:
            second_slot += 1
    return False

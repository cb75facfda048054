"""MZmine's alignment quality columns, and the search for rows that look split."""

import numpy as np

from msalign.core.search.grid import (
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
from msalign.model.features import MOBILITY, WINDOWED
from msalign.model.window import Window
from msalign.runtime.jit import helper, kernel
from msalign.runtime.workers import Workers

# Each group's range and mean absolute deviation.
Spread = tuple[Floats, Floats]


def quality_columns(
    alignment: Alignment, mz: Floats, rt: Floats, mobility: Floats, workers: Workers
) -> dict[str, Floats | Ints]:
    """One value per group, given the groups' centres. The count of detections comes last."""
    members, grouping = alignment.members, alignment.member_grouping
    centres = Positions.of(mz, rt, mobility)
    points = Positions.of(members.mz, members.rt, members.number(MOBILITY))
    fraction, runs = _fractions(alignment)
    extras, scores = np.zeros(grouping.count, np.int64), np.zeros(grouping.count)
    spreads: list[Spread] = []

    def survey() -> None:
        if window := alignment.window:
            grid, marks = _grid_of(window, centres), np.full(grouping.count, NONE)
            sample, label = members.sample, grouping.label.astype(np.int64, copy=False)
            _survey(window, grid, centres, points, sample, label, fraction, marks, extras, scores)

    def spread() -> None:
        spreads.extend(spread_of(values, grouping) for values in (members.mz, members.rt))

    list(workers.map(lambda step: step(), [survey, spread], ""))
    spreads.append((mobility, mobility))
    if MOBILITY in members.numbers:
        spreads[2] = spread_of(points.mobility, grouping)
    windowed: dict[str, Floats | Ints] = {}
    if alignment.window:
        windowed = {WINDOWED[0]: extras, WINDOWED[1]: scores / np.maximum(grouping.sizes, 1)}
    samples: Ints = grouping.sizes
    if alignment.features.members:
        # A row of an aligned input may hold a sample twice, as after decharging.
        owner = grouping.label[grouping.order]
        samples = np.bincount(
            owner[run_starts(owner, members.sample[grouping.order])], None, grouping.count
        )
    return {
        columns.DETECTION_RATE: samples / runs[fraction],
        **windowed,
        **spread_columns(mz, mz=spreads[0], rt=spreads[1], mobility=spreads[2]),
        columns.DETECTION_COUNT: samples,
    }


def spread_columns(
    centre_mz: Floats, *, mz: Spread, rt: Spread, mobility: Spread
) -> dict[str, Floats]:
    return {
        columns.MZ_RANGE: mz[0],
        columns.MZ_RANGE_PPM: 1e6 * mz[0] / np.where(centre_mz > 0, centre_mz, np.nan),
        columns.RT_RANGE: rt[0],
        columns.MOBILITY_RANGE: mobility[0],
        columns.MZ_DEVIATION: mz[1],
        columns.RT_DEVIATION: rt[1],
        columns.MOBILITY_DEVIATION: mobility[1],
    }


def split_partners(alignment: Alignment, mz: Floats, rt: Floats, mobility: Floats) -> Ints:
    """For each group, one inside its window with which it shares no sample, or NONE."""
    grouping, partners = alignment.member_grouping, np.full(len(mz), NONE)
    if alignment.window:
        centres = Positions.of(mz, rt, mobility)
        grid, samples = (
            _grid_of(alignment.window, centres),
            alignment.members.sample[grouping.order],
        )
        fraction = _fractions(alignment)[0]
        _find_partners(
            alignment.window, grid, centres, grouping.starts, samples, fraction, partners
        )
    return partners


def partners_within(window: Window, mz: Floats, rt: Floats, starts: Ints, samples: Ints) -> Bools:
    """The same for any centres. `samples` lists each group's in turn, from `starts`."""
    centres, partners = Positions.of(mz, rt, mz * np.nan), np.full(len(mz), NONE)
    _find_partners(
        window, _grid_of(window, centres), centres, starts, samples, partners * 0, partners
    )
    return partners != NONE


def _grid_of(window: Window, centres: Positions) -> Grid:
    grid = grid_around(window, len(centres.mz), centres)
    place(grid, centres, np.arange(len(centres.mz)))
    return grid


def _fractions(alignment: Alignment) -> tuple[Ints, Ints]:
    """Each group's fraction, and each fraction's number of samples."""
    features = alignment.features
    by_input = np.array(alignment.fractions or [0] * len(features.samples))
    fraction = np.zeros(alignment.grouping.count, np.int64)
    if alignment.fractions:
        fraction[alignment.grouping.label] = by_input[features.sample]
    inputs = features.members.parent_sample if features.members else slice(None)
    return fraction, np.bincount(by_input[inputs])


def spread_of(values: Floats, grouping: Grouping) -> Spread:
    """Each group's range and mean absolute deviation."""
    lowest, highest = np.full((2, grouping.count), np.nan)
    mean = grouping.known_mean if np.isnan(values).any() else grouping.mean
    deviations, label = np.empty(len(values)), grouping.label.astype(np.int64, copy=False)
    _deviate(values, label, mean(values), lowest, highest, deviations)
    return highest - lowest, mean(deviations)


@kernel
def _deviate(
    values: Floats, label: Ints, means: Floats, lowest: Floats, highest: Floats, deviations: Floats
) -> None:
    for item, value in enumerate(values):
        group = label[item]
        deviations[item] = abs(value - means[group])
        lowest[group], highest[group] = (
            np.fmin(lowest[group], value),
            np.fmax(highest[group], value),
        )


@kernel
def _survey(
    window: Window,
    grid: Grid,
    centres: Positions,
    points: Positions,
    sample: Ints,
    label: Ints,
    fraction: Ints,
    marks: Ints,
    extras: Ints,
    scores: Floats,
) -> None:
    """Sum the members' scores, and count the features in each window beyond those used."""
    for point in range(len(sample)):
        # A mark is one feature of this sample that the group may have in its window for free.
        if point == 0 or sample[point] != sample[point - 1]:
            for fellow in range(point, len(sample)):
                if sample[fellow] != sample[point]:
                    break
                marks[label[fellow]] = sample[point]
        scores[label[point]] += closeness(window, centres, label[point], points, point)[1]
        for corner in range(4):
            group = first_near(grid, points.mz[point], points.rt[point], corner)
            while group != NONE:
                inside = closeness(window, centres, group, points, point)[0]
                if inside and fraction[group] == fraction[label[point]]:
                    extras[group] += marks[group] != sample[point]
                    marks[group] = NONE
                group = grid.following[group]


@helper
def share_a_sample(starts: Ints, samples: Ints, one: int, other: int) -> bool:
    left, right = starts[one], starts[other]
    while left < starts[one + 1] and right < starts[other + 1]:
        if samples[left] == samples[right]:
            return True
        if samples[left] < samples[right]:
            left += 1
        else:
            right += 1
    return False


@kernel
def _find_partners(
    window: Window,
    grid: Grid,
    centres: Positions,
    starts: Ints,
    samples: Ints,
    fraction: Ints,
    partners: Ints,
) -> None:
    for group in range(len(partners)):
        for corner in range(4):
            other = first_near(grid, centres.mz[group], centres.rt[group], corner)
            while other != NONE and partners[group] == NONE:
                if (
                    fraction[other] == fraction[group]
                    and closeness(window, centres, group, centres, other)[0]
                    and not share_a_sample(starts, samples, group, other)
                ):
                    partners[group] = other
                other = grid.following[other]

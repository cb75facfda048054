"""The greedy linker: emit the best group of all free centres, until no feature is free."""

from typing import NamedTuple

import numpy as np

from msalign.core.adducts import adduct_codes
from msalign.core.heap import Ranks, sift_down
from msalign.core.jit import helper, kernel
from msalign.core.neighbours import StripIndex, build_index, first_from, strips_around
from msalign.core.tolerance import MzTolerance
from msalign.core.workers import Workers
from msalign.model.arrays import Floats, Ints
from msalign.model.features import ADDUCT, FeatureTable
from msalign.params.kd_link import DistanceTerm, KdLinkParameters

_FREE = -1


class _Term(NamedTuple):
    exponent: float
    weight: float


class _Rules(NamedTuple):
    rt_tol: float
    rt_scale: float
    level_scale: float
    rt: _Term
    mz: _Term
    level: _Term
    weight_scale: float
    admit_unknown_charge: bool
    admit_unknown_adduct: bool


class _Points(NamedTuple):
    """A stretch's features, in index order."""

    number: Ints
    sample: Ints
    original_rt: Floats
    mz_low: Floats
    mz_high: Floats
    mz_scale: Floats
    # Intensity, or its logarithm.
    level: Floats
    charge: Ints
    adduct: Ints


class _Group(NamedTuple):
    """Scratch space for one centre: the samples found, and by sample the nearest candidate."""

    samples: Ints
    member: Ints
    distance: Floats


def link_stretches(
    features: FeatureTable,
    warped_rt: Floats,
    stretches: list[Ints],
    parameters: KdLinkParameters,
    workers: Workers,
) -> Ints:
    """For each feature, the centre of its group."""
    link, sample_count = parameters.link, len(features.samples)
    tolerance = MzTolerance(link.mz_tol, parameters.mz_unit == "ppm")
    # Where anything may merge, all features get the same code.
    same = np.zeros(len(features), np.int32)
    charge = same if link.charge_merging == "Any" else features.charge
    adduct = same if link.adduct_merging == "Any" else adduct_codes(features.text(ADDUCT))
    rules = _rules(
        parameters, _levels(features.intensity.max(initial=0, keepdims=True), parameters)
    )

    def link_stretch(stretch: Ints) -> tuple[Ints, Ints]:
        mz = features.mz[stretch]
        index, order = build_index(mz, warped_rt[stretch], tolerance.high(mz))
        numbers, count = stretch[order], len(stretch)
        points = _Points(
            numbers,
            features.sample[numbers],
            features.rt[numbers],
            tolerance.low(index.mz),
            tolerance.high(index.mz),
            _reciprocal(tolerance.half_width(index.mz)),
            _levels(features.intensity[numbers], parameters),
            charge[numbers],
            adduct[numbers],
        )
        group = _Group(
            np.empty(sample_count, np.int64), np.full(sample_count, _FREE), np.empty(sample_count)
        )
        ranks = Ranks(np.empty(count, np.int32), np.empty(count), numbers)
        centre = np.full(count, _FREE)
        _link(index, points, rules, group, ranks, np.arange(count), centre)
        return numbers, numbers[centre]

    centres = np.full(len(features), _FREE)
    for numbers, found in workers.map(link_stretch, stretches, "linking"):
        centres[numbers] = found
    return centres


def _levels(intensity: Floats, parameters: KdLinkParameters) -> Floats:
    # OpenMS holds intensities as float32, and near-ties must fall as they do there.
    rounded = intensity.astype(np.float32).astype(np.float64)
    if parameters.distance_intensity.log_transform == "enabled":
        return np.log10(np.maximum(rounded, 0) + 1)
    return rounded


def _reciprocal(widths: Floats) -> Floats:
    """1 / width; a term without any width tells no candidates apart."""
    return np.divide(1.0, widths, out=np.zeros(len(widths)), where=widths > 1e-300)


def _rules(parameters: KdLinkParameters, top_level: Floats) -> _Rules:
    def term(given: DistanceTerm) -> _Term:
        active = given.exponent > 0 and given.weight > 0
        return _Term(given.exponent, given.weight) if active else _Term(1.0, 0.0)

    rt, mz = term(parameters.distance_RT), term(parameters.distance_MZ)
    level, link = term(parameters.distance_intensity), parameters.link
    widths = np.array([link.rt_tol, top_level[0], rt.weight + mz.weight + level.weight])
    rt_scale, level_scale, weight_scale = _reciprocal(widths).tolist()
    return _Rules(
        link.rt_tol,
        rt_scale,
        level_scale,
        rt,
        mz,
        level,
        weight_scale,
        link.charge_merging == "With_charge_zero",
        link.adduct_merging == "With_unknown_adducts",
    )


@helper
def _weigh(term: _Term, difference: float) -> float:
    if term.exponent == 1:
        return difference * term.weight
    if term.exponent == 2:
        return difference * difference * term.weight
    return difference**term.exponent * term.weight


@helper
def _distance(index: StripIndex, points: _Points, rules: _Rules, centre: int, other: int) -> float:
    rt = abs(points.original_rt[other] - points.original_rt[centre]) * rules.rt_scale
    mz = abs(index.mz[other] - index.mz[centre]) * points.mz_scale[other]
    level = abs(points.level[other] - points.level[centre]) * rules.level_scale
    total = _weigh(rules.rt, rt) + _weigh(rules.mz, mz) + _weigh(rules.level, level)
    return total * rules.weight_scale


@helper
def _admits(own: int, other: int, admit_unknown: bool) -> bool:
    return other == own or (admit_unknown and other == 0)


@helper
def _gather(
    index: StripIndex, points: _Points, rules: _Rules, group: _Group, taken_by: Ints, centre: int
) -> int:
    """Put the centre, and its nearest free candidate of each other sample, into `group`."""
    low, high, own_sample = points.mz_low[centre], points.mz_high[centre], points.sample[centre]
    latest = index.rt[centre] + rules.rt_tol
    group.samples[0], group.member[own_sample], group.distance[own_sample] = own_sample, centre, 0.0
    size = 1
    first_strip, end_strip = strips_around(index, centre, low, high)
    for strip in range(first_strip, end_strip):
        start = first_from(index, strip, index.rt[centre] - rules.rt_tol)
        for other in range(start, index.starts[strip + 1]):
            if index.rt[other] > latest:
                break
            sample = points.sample[other]
            if (
                taken_by[other] != _FREE
                or sample == own_sample
                or not low <= index.mz[other] <= high
                or not _admits(
                    points.charge[centre], points.charge[other], rules.admit_unknown_charge
                )
                or not _admits(
                    points.adduct[centre], points.adduct[other], rules.admit_unknown_adduct
                )
            ):
                continue
            distance, rival = _distance(index, points, rules, centre, other), group.member[sample]
            if rival == _FREE:
                group.samples[size] = sample
                size += 1
            elif distance > group.distance[sample] or (
                distance == group.distance[sample] and points.number[other] > points.number[rival]
            ):
                continue
            group.member[sample], group.distance[sample] = other, distance
    return size


@helper
def _mean_distance(group: _Group, size: int) -> float:
    """Summed in sample order, as OpenMS does: rounding decides between equal centres."""
    total = 0.0
    if size * size > len(group.member):
        for sample in range(len(group.member)):
            total += group.distance[sample] if group.member[sample] != _FREE else 0.0
        return total / size
    for end in range(1, size):
        sample, slot = group.samples[end], end
        while slot > 0 and group.samples[slot - 1] > sample:
            group.samples[slot] = group.samples[slot - 1]
            slot -= 1
        group.samples[slot] = sample
    for slot in range(size):
        total += group.distance[group.samples[slot]]
    return total / size


@helper
def _rebuild(heap: Ints, length: int, ranks: Ranks, taken_by: Ints) -> int:
    """Make a heap of the free centres among the first `length`, and return their number."""
    free = 0
    for slot in range(length):
        if taken_by[heap[slot]] == _FREE:
            heap[free] = heap[slot]
            free += 1
    for slot in range(free // 2 - 1, -1, -1):
        sift_down(heap, free, slot, ranks)
    return free


@kernel
def _link(
    index: StripIndex,
    points: _Points,
    rules: _Rules,
    group: _Group,
    ranks: Ranks,
    heap: Ints,
    taken_by: Ints,
) -> None:
    length = len(heap)
    for centre in range(length):
        size = _gather(index, points, rules, group, taken_by, centre)
        ranks.size[centre], ranks.cost[centre] = size, _mean_distance(group, size)
        for slot in range(size):
            group.member[group.samples[slot]] = _FREE
    taken_in_heap = length
    # Losing candidates only ever worsens a rank, so a top entry that still holds is the best.
    while length > 0:
        # Sweeping taken features out together is cheaper than popping each of them.
        if 4 * taken_in_heap > length:
            length, taken_in_heap = _rebuild(heap, length, ranks, taken_by), 0
            continue
        centre = heap[0]
        if taken_by[centre] == _FREE:
            size = _gather(index, points, rules, group, taken_by, centre)
            cost = _mean_distance(group, size)
            still_holds = size == ranks.size[centre] and not cost > ranks.cost[centre]
            ranks.size[centre], ranks.cost[centre] = size, cost
            taken_in_heap += size if still_holds else 0
            for slot in range(size):
                if still_holds:
                    taken_by[group.member[group.samples[slot]]] = centre
                group.member[group.samples[slot]] = _FREE
        if taken_by[centre] != _FREE:
            length, taken_in_heap = length - 1, taken_in_heap - 1
            heap[0] = heap[length]
        sift_down(heap, length, 0, ranks)

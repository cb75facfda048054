"""A centre's best group; and for a box of centres, a bound that none of their groups can beat."""

from typing import Any, NamedTuple

import numpy as np

from msalign.core.adducts import adduct_codes
from msalign.core.search.strips import StripIndex, span_of, strips_around
from msalign.model.arrays import Floats, Ints
from msalign.model.features import ADDUCT, FeatureTable
from msalign.model.window import MzTolerance
from msalign.params.kd_link import DistanceTerm, KdLinkParameters
from msalign.runtime.jit import helper

FREE = -1
# An infinite distance means no candidate, so one that overflows is held here.
_FARTHEST = 1e300


class _Term(NamedTuple):
    exponent: float
    weight: float


class Metric(NamedTuple):
    rt_tol: float
    rt_scale: float
    level_scale: float
    rt: _Term
    mz: _Term
    level: _Term
    weight_scale: float
    # Whether any exponent is neither 1 nor 2.
    has_powers: bool
    admit_unknown_charge: bool
    admit_unknown_adduct: bool


class IndexedFeatures(NamedTuple):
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


class Candidates(NamedTuple):
    """Scratch space for one centre."""

    # The samples found, if they are few or chosen; and by sample the chosen feature, or FREE.
    samples: Ints
    members: Ints
    # By sample, to its nearest candidate; and by position. Infinite where there is none.
    nearest: Floats
    distance: Floats

    @classmethod
    def room_for(cls, samples: int, features: int) -> "Candidates":
        found, members = np.empty(samples, np.int64), np.full(samples, FREE)
        return cls(found, members, np.full(samples, np.inf), np.empty(features))


class Box(NamedTuple):
    """The extent of some centres, and of their windows."""

    mz_low: float
    mz_high: float
    rt_low: float
    rt_high: float
    least_mz: float
    most_mz: float
    least_rt: float
    most_rt: float
    least_level: float
    most_level: float


def indexed_features(
    features: FeatureTable, index: StripIndex, numbers: Ints, parameters: KdLinkParameters
) -> IndexedFeatures:
    link = parameters.link
    tolerance = MzTolerance.in_unit(link.mz_tol, parameters.mz_unit)
    # Where anything may merge, all features get the same code.
    same = np.zeros(len(features), np.int32)
    return IndexedFeatures(
        numbers,
        features.sample[numbers],
        features.rt[numbers],
        tolerance.low(index.mz),
        tolerance.high(index.mz),
        _reciprocal(tolerance.half_width(index.mz)),
        _levels(features.intensity[numbers], parameters),
        same if link.charge_merging == "Any" else features.charge[numbers],
        same if link.adduct_merging == "Any" else adduct_codes(features.text(ADDUCT))[numbers],
    )


def _levels(intensity: Floats, parameters: KdLinkParameters) -> Floats:
    # OpenMS holds intensities as float32, and near-ties must fall as they do there.
    rounded = intensity.astype(np.float32).astype(np.float64)
    if parameters.distance_intensity.log_transform == "enabled":
        return np.log10(np.maximum(rounded, 0) + 1)
    return rounded


def _reciprocal(widths: Floats) -> Floats:
    """1 / width; a term without any width tells no candidates apart."""
    return np.divide(1.0, widths, out=np.zeros(len(widths)), where=widths > 1e-300)


def metric_of(parameters: KdLinkParameters, top_intensity: float) -> Metric:
    def term(stated: DistanceTerm) -> _Term:
        active = stated.exponent > 0 and stated.weight > 0
        return _Term(stated.exponent, stated.weight) if active else _Term(1.0, 0.0)

    rt, mz = term(parameters.distance_RT), term(parameters.distance_MZ)
    level, link = term(parameters.distance_intensity), parameters.link
    top_level = _levels(np.array([top_intensity]), parameters)
    widths = np.array([link.rt_tol, top_level[0], rt.weight + mz.weight + level.weight])
    rt_scale, level_scale, weight_scale = _reciprocal(widths).tolist()
    return Metric(
        link.rt_tol,
        rt_scale,
        level_scale,
        rt,
        mz,
        level,
        weight_scale,
        any(used.exponent not in (1, 2) for used in (rt, mz, level)),
        link.charge_merging == "With_charge_zero",
        link.adduct_merging == "With_unknown_adducts",
    )


@helper
def weigh(term: _Term, difference: float, has_powers: bool) -> float:
    if has_powers and term.exponent != 1 and term.exponent != 2:
        return difference**term.exponent * term.weight
    return difference * (difference if term.exponent == 2 else 1.0) * term.weight


@helper
def _outside(value: float, least: float, most: float) -> float:
    return max(least - value, value - most, 0.0)


@helper
def box_of(index: StripIndex, points: IndexedFeatures, metric: Metric, centres: Ints) -> Box:
    lightest = heaviest = centres[0]
    earliest = least_rt = least_level = np.inf
    latest = most_rt = most_level = -np.inf
    for centre in centres:
        lightest = centre if index.mz[centre] < index.mz[lightest] else lightest
        heaviest = centre if index.mz[centre] > index.mz[heaviest] else heaviest
        rt, level = points.original_rt[centre], points.level[centre]
        earliest, latest = min(earliest, index.rt[centre]), max(latest, index.rt[centre])
        least_rt, most_rt = min(least_rt, rt), max(most_rt, rt)
        least_level, most_level = min(least_level, level), max(most_level, level)
    return Box(
        points.mz_low[lightest],
        points.mz_high[heaviest],
        earliest - metric.rt_tol,
        latest + metric.rt_tol,
        index.mz[lightest],
        index.mz[heaviest],
        least_rt,
        most_rt,
        least_level,
        most_level,
    )


@helper
def admits(points: IndexedFeatures, metric: Metric, centre: int, other: Any) -> bool:
    charge, adduct = points.charge[other], points.adduct[other]
    return (
        ((np.int64(other) == centre) | (points.sample[other] != points.sample[centre]))
        & ((charge == points.charge[centre]) | (metric.admit_unknown_charge & (charge == 0)))
        & ((adduct == points.adduct[centre]) | (metric.admit_unknown_adduct & (adduct == 0)))
    )


@helper
def _measure(
    index: StripIndex,
    points: IndexedFeatures,
    metric: Metric,
    box: Box,
    centres: Ints,
    taken_by: Ints,
    span: tuple[int, int],
    distance: Floats,
    has_powers: bool,
) -> None:
    """Distances to the nearest place in the box; for a lone centre, exactly those to it.

    With unsigned indices and without branches or powers, the loop uses vector instructions.
    """
    centre, is_box = centres[0], len(centres) > 1
    for other in range(np.uint64(span[0]), np.uint64(span[1])):
        mass = index.mz[other]
        rt = _outside(points.original_rt[other], box.least_rt, box.most_rt) * metric.rt_scale
        mz = _outside(mass, box.least_mz, box.most_mz) * points.mz_scale[other]
        level = _outside(points.level[other], box.least_level, box.most_level) * metric.level_scale
        total = weigh(metric.rt, rt, has_powers) + weigh(metric.mz, mz, has_powers)
        total = (total + weigh(metric.level, level, has_powers)) * metric.weight_scale
        counts = (taken_by[other] == FREE) & (box.mz_low <= mass) & (mass <= box.mz_high)
        counts &= is_box | admits(points, metric, centre, other)
        distance[other] = (total if total < _FARTHEST else _FARTHEST) if counts else np.inf


@helper
def find_candidates(
    index: StripIndex,
    points: IndexedFeatures,
    metric: Metric,
    group: Candidates,
    taken_by: Ints,
    centres: Ints,
) -> int:
    """Note each sample that has a free candidate in `group`, and return their number.

    For several centres of one strip, whatever any of them might take counts as a candidate.
    """
    box, size, is_listed = box_of(index, points, metric, centres), 0, True
    first_strip, end_strip = strips_around(index, centres[0], box.mz_low, box.mz_high)
    for strip in range(first_strip, end_strip):
        span = span_of(index, strip, box.rt_low, box.rt_high)
        if metric.has_powers:
            _measure(index, points, metric, box, centres, taken_by, span, group.distance, True)
        else:
            _measure(index, points, metric, box, centres, taken_by, span, group.distance, False)
        is_listed = is_listed and not _is_dense(group, span[1] - span[0])
        for other in range(np.uint64(span[0]), np.uint64(span[1])):
            sample, distance = np.uint64(points.sample[other]), group.distance[other]
            before = group.nearest[sample]
            if is_listed and before == np.inf and distance < np.inf:
                group.samples[size], size = sample, size + 1
            group.nearest[sample] = distance if distance < before else before
    if is_listed:
        return size
    size = 0
    for place in range(len(group.nearest)):
        size += group.nearest[place] < np.inf
    return size if _is_dense(group, size) else _list_samples(group)


@helper
def _is_dense(group: Candidates, size: int) -> bool:
    """Whether a walk over all samples costs less than keeping a sorted list of so many."""
    return size * size > len(group.nearest)


@helper
def _list_samples(group: Candidates) -> int:
    size = 0
    for sample in range(len(group.nearest)):
        if group.nearest[sample] < np.inf:
            group.samples[size], size = sample, size + 1
    return size


@helper
def forget(group: Candidates, size: int) -> None:
    if _is_dense(group, size):
        for sample in range(len(group.nearest)):
            group.nearest[sample] = np.inf
    else:
        for sample in group.samples[:size]:
            group.nearest[sample] = np.inf


@helper
def choose_members(
    index: StripIndex, points: IndexedFeatures, metric: Metric, group: Candidates, centres: Ints
) -> None:
    """After `find_candidates`: by sample the nearest candidate, or the first of several such."""
    box, size = box_of(index, points, metric, centres), 0
    first_strip, end_strip = strips_around(index, centres[0], box.mz_low, box.mz_high)
    for strip in range(first_strip, end_strip):
        start, end = span_of(index, strip, box.rt_low, box.rt_high)
        for other in range(start, end):
            sample = points.sample[other]
            if group.distance[other] == group.nearest[sample] < np.inf:
                rival = group.members[sample]
                if rival == FREE:
                    group.samples[size], size = sample, size + 1
                if rival == FREE or points.number[other] < points.number[rival]:
                    group.members[sample] = other


@helper
def mean_distance(group: Candidates, size: int) -> float:
    """Summed in sample order, as OpenMS does: rounding decides between equal centres."""
    total = 0.0
    if _is_dense(group, size):
        for distance in group.nearest:
            total += distance if distance < np.inf else 0.0
        return total / size
    for end in range(1, size):
        sample, slot = group.samples[end], end
        while slot > 0 and group.samples[slot - 1] > sample:
            group.samples[slot] = group.samples[slot - 1]
            slot -= 1
        group.samples[slot] = sample
    for slot in range(size):
        total += group.nearest[group.samples[slot]]
    return total / size

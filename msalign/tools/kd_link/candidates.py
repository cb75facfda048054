"""A centre's best group; and for a box of centres, a bound that none of their groups can beat."""

from typing import NamedTuple

import numpy as np

from msalign.core.adducts import adduct_codes
from msalign.core.search.strips import StripIndex, first_from, strips_around
from msalign.model.arrays import Floats, Ints
from msalign.model.features import ADDUCT, FeatureTable
from msalign.model.window import MzTolerance
from msalign.params.kd_link import DistanceTerm, KdLinkParameters
from msalign.runtime.jit import helper

FREE = -1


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
    """Scratch space for one centre: the samples found, and by sample the nearest candidate."""

    samples: Ints
    member: Ints
    distance: Floats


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
        link.charge_merging == "With_charge_zero",
        link.adduct_merging == "With_unknown_adducts",
    )


@helper
def weigh(term: _Term, difference: float) -> float:
    if term.exponent == 1:
        return difference * term.weight
    if term.exponent == 2:
        return difference * difference * term.weight
    return difference**term.exponent * term.weight


@helper
def _outside(value: float, least: float, most: float) -> float:
    return max(least - value, value - most, 0.0)


@helper
def _distance(
    index: StripIndex, points: IndexedFeatures, metric: Metric, box: Box, other: int
) -> float:
    """To the nearest place in the box; for a box of one centre, exactly the distance to it."""
    rt = _outside(points.original_rt[other], box.least_rt, box.most_rt) * metric.rt_scale
    mz = _outside(index.mz[other], box.least_mz, box.most_mz) * points.mz_scale[other]
    level = _outside(points.level[other], box.least_level, box.most_level) * metric.level_scale
    total = weigh(metric.rt, rt) + weigh(metric.mz, mz) + weigh(metric.level, level)
    return total * metric.weight_scale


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
def _admits(points: IndexedFeatures, metric: Metric, centre: int, other: int) -> bool:
    charge, adduct = points.charge[other], points.adduct[other]
    return (
        (other == centre or points.sample[other] != points.sample[centre])
        and (charge == points.charge[centre] or (metric.admit_unknown_charge and charge == 0))
        and (adduct == points.adduct[centre] or (metric.admit_unknown_adduct and adduct == 0))
    )


@helper
def find_candidates(
    index: StripIndex,
    points: IndexedFeatures,
    metric: Metric,
    group: Candidates,
    taken_by: Ints,
    centres: Ints,
) -> int:
    """Put each sample's nearest free candidate into `group`, and return their number.

    For several centres of one strip, whatever any of them might take counts as a candidate.
    """
    box, size = box_of(index, points, metric, centres), 0
    first_strip, end_strip = strips_around(index, centres[0], box.mz_low, box.mz_high)
    for strip in range(first_strip, end_strip):
        for place in range(
            first_from(index.rt, index.starts, strip, box.rt_low), index.starts[strip + 1]
        ):
            # Unsigned indices spare a test at each use.
            other = np.uint64(place)
            if index.rt[other] > box.rt_high:
                break
            if taken_by[other] != FREE or not box.mz_low <= index.mz[other] <= box.mz_high:
                continue
            if len(centres) == 1 and not _admits(points, metric, centres[0], place):
                continue
            sample = np.uint64(points.sample[other])
            distance, rival = _distance(index, points, metric, box, other), group.member[sample]  # type: ignore[arg-type]
            if rival == FREE:
                group.samples[size] = sample
                size += 1
            elif distance > group.distance[sample] or (
                distance == group.distance[sample] and points.number[other] > points.number[rival]
            ):
                continue
            group.member[sample], group.distance[sample] = place, distance
    return size


@helper
def mean_distance(group: Candidates, size: int) -> float:
    """Summed in sample order, as OpenMS does: rounding decides between equal centres."""
    total = 0.0
    if size * size > len(group.member):
        for sample in range(len(group.member)):
            total += group.distance[sample] if group.member[sample] != FREE else 0.0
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

"""ADAP's steps from ion peaks to model peaks: group by RT, filter, group by shape, choose."""

from typing import NamedTuple

import numpy as np

from msalign.core.linkage import agglomerate
from msalign.model.alignment import Grouping
from msalign.model.arrays import Bools, Floats, Ints
from msalign.model.profiles import SATURATED, IonPeaks
from msalign.params.gc_deconv import GcDeconvParameters
from msalign.tools.gc_deconv.measures import Angles, is_shared, sharpness

# Keeps a distance inclusive despite the rounding of RTs.
_RT_SLACK = 1e-9
_CLEAR_SNR, _LONE_SNR = 8.0, 100.0
_CANDIDATES_PER_SCAN = 30


class Choice(NamedTuple):
    # Per peak; -1 for none.
    rt_group: Ints
    shape_group: Ints
    # What `model_peak` asks a model to have most of; NaN for a peak that may not be one.
    merit: Floats
    # Peaks: one per shape group, and one per RT group that has no candidate.
    models: Ints
    fallbacks: Ints


def choose_models(
    peaks: IonPeaks, parameters: GcDeconvParameters, distance: float, min_height: float
) -> Choice:
    heights, rt = peaks.profiles.heights, peaks.times[peaks.profiles.apexes]
    by_rt = np.argsort(rt, kind="stable")
    rt_group = np.empty(len(rt), np.int64)
    neighbours = np.where(stands_alone(peaks), 0, parameters.min_cluster_size)[by_rt]
    rt_group[by_rt] = _rt_groups(rt[by_rt], heights[by_rt], neighbours, distance, min_height)
    slopes = sharpness(peaks, parameters.mzmine_quirks)
    merit = {"sharpness": slopes, "intensity": heights, "mz": peaks.mz}[parameters.model_peak]
    allowed = ~_is_excluded(peaks.mz, parameters)
    is_candidate = (rt_group >= 0) & (slopes >= parameters.min_sharpness) & allowed
    if parameters.find_shared_peaks:
        is_candidate &= ~is_shared(
            peaks.profiles, parameters.min_edge_to_height, parameters.min_delta_to_height
        )
    if not parameters.mzmine_quirks:
        is_candidate &= is_clear(peaks)
    if peaks.noise is not None and not parameters.mzmine_quirks:
        is_candidate &= _is_among_tallest(peaks.profiles.apexes, heights * is_candidate)
    candidates = by_rt[is_candidate[by_rt]]
    shapes = _shape_groups(peaks, candidates, rt_group[candidates], parameters.shape_tolerance)
    shape_group = np.full(len(rt), -1)
    shape_group[candidates] = shapes
    models = candidates[Grouping(shapes, int(shapes.max(initial=-1)) + 1).best(merit[candidates])]
    left = by_rt[(rt_group[by_rt] >= 0) & ~np.isin(rt_group[by_rt], rt_group[candidates])]
    best = Grouping(rt_group[left], int(rt_group.max(initial=-1)) + 1).best(merit[left])
    fallbacks = left[best[best >= 0]]
    merit_of_candidates = np.where(is_candidate, merit, np.nan)
    return Choice(
        rt_group, shape_group, merit_of_candidates, models, fallbacks[merit[fallbacks] > 0]
    )


def stands_alone(peaks: IonPeaks) -> Bools:
    """Whether a peak is a compound even without other ions, as a tall one is in SIM."""
    return peaks.profiles.heights >= (
        _LONE_SNR * np.asarray(peaks.noise) if peaks.is_sim else np.inf
    )


def is_clear(peaks: IonPeaks) -> Bools:
    """Whether a peak shows its shape: it is neither saturated nor close to the noise."""
    clear = peaks.profiles.heights >= (0 if peaks.noise is None else _CLEAR_SNR * peaks.noise)
    clear[peaks.profiles.owner[peaks.profiles.kind == SATURATED]] = False
    return clear


def _is_among_tallest(apexes: Ints, heights: Floats) -> Bools:
    """More ions than these add nothing to a shape, and a solvent front has hundreds per scan."""
    order = np.lexsort((-heights, apexes))
    rank = np.empty(len(order), np.int64)
    rank[order] = np.arange(len(order)) - np.searchsorted(apexes[order], apexes[order])
    return rank < _CANDIDATES_PER_SCAN


def _rt_groups(
    rt: Floats, heights: Floats, neighbours: Ints, distance: float, min_height: float
) -> Ints:
    """DBSCAN on sorted RTs; -1 for a peak outside the groups that are tall enough."""
    reach = distance + _RT_SLACK
    first, end = np.searchsorted(rt, rt - reach), np.searchsorted(rt, rt + reach, "right")
    cores = np.flatnonzero(end - first - 1 >= neighbours)
    if not len(cores):
        return np.full(len(rt), -1)
    core_group = np.cumsum(np.append(False, cores[1:] >= end[cores[:-1]]))
    earliest = np.minimum(np.searchsorted(cores, first), len(cores) - 1)
    is_near = (cores[earliest] >= first) & (cores[earliest] < end)
    group = np.where(is_near, core_group[earliest], -1)
    tall = np.bincount(group[is_near], heights[is_near] > min_height) > 0
    return np.where(is_near & tall[group], np.cumsum(tall)[group] - 1, -1)


def _is_excluded(mz: Floats, parameters: GcDeconvParameters) -> Bools:
    excluded = np.zeros(len(mz), bool)
    for low, high in parameters.excluded_ranges():
        # A whole number stands for its nominal mass; decimals ask for an accurate one.
        below, above = (
            0.0 if parameters.mzmine_quirks else 0.5 if x.is_integer() else 0.01
            for x in (low, high)
        )
        excluded |= (mz >= low - below) & ((mz < high + above) | (mz == high))
    return excluded


def _shape_groups(peaks: IonPeaks, candidates: Ints, rt_group: Ints, tolerance: float) -> Ints:
    """Complete linkage within each RT group. `candidates` are in RT order."""
    profiles = peaks.profiles.take(candidates)
    angles = Angles(profiles, peaks.times)

    def distances(rows: Ints, columns: Ints) -> Floats:
        return np.where(rt_group[rows, None] == rt_group[columns], angles(rows, columns), 180.0)

    reach: Ints = np.searchsorted(rt_group, rt_group, "right") - 1
    if tolerance < 90:
        # Profiles that do not overlap are at right angles.
        earliest_start = np.minimum.accumulate(profiles.first[::-1])[::-1]
        overlapping = np.searchsorted(earliest_start, np.maximum.accumulate(profiles.last), "right")
        reach = angles.reach(np.minimum(reach, overlapping - 1), tolerance)
    tree, is_close = agglomerate(distances, reach, "complete", float(np.nextafter(tolerance, 180)))
    return np.unique(tree.labels(is_close), return_inverse=True)[1]

"""ADAP's steps from ion peaks to model peaks.

1. Peaks whose apexes lie together form an *RT group*.
2. The grouped peaks that are fit to stand for a compound are the *candidates*.
3. Candidates of one RT group with similar profiles form a *shape group*, which is one compound.
4. The best peak of each shape group is its *model*. An RT group without candidates gets its best
   peak as a *fallback*, unless that has no merit at all.

A peak's *profile* is its intensity in consecutive scans, and its entry in `apexes` is a scan. Its
*sharpness* is how steeply it falls from the apex, in intensity per point. It is *shared* if it has
several maxima or high or uneven ends, as where two compounds have that ion. The *angle* of two
profiles is 0 degrees for one shape, and 90 if they do not overlap. Only the peaks of a raw run have
a `noise`, which is an intensity by peak. SIM is selected ion monitoring.
"""

from typing import NamedTuple

import numpy as np

from msalign.core.linkage.sweep import agglomerate
from msalign.core.search.sorted_values import spans_within
from msalign.model.alignment import Grouping
from msalign.model.arrays import Bools, Floats, Ints
from msalign.model.profiles import SATURATED, IonPeaks, Profiles
from msalign.params.declaration import is_auto
from msalign.params.gc_deconv import GcDeconvParameters
from msalign.runtime.log import get_logger
from msalign.tools.gc_deconv.angles import RIGHT_ANGLE, Angles
from msalign.tools.gc_deconv.measures import is_shared, sharpness
from msalign.tools.gc_deconv.peak_width import scan_interval

log = get_logger(__name__)

# In scans: the automatic min_cluster_distance, which takes in the apexes of the next scan.
_AUTO_DISTANCE = 1.5
# In noise levels: the automatic min_cluster_intensity.
_AUTO_GROUP_HEIGHT = 20
# A peak of so many times the typical width is broad.
_BROAD_WIDTHS = 3.0
# The highest scans of a broad compound's ions lie within this share of its width.
_APEX_DOUBT_SHARE = 0.25
# In seconds: keeps a distance inclusive despite the rounding of RTs.
_RT_SLACK = 1e-9
# From so many noise levels, a peak shows its shape.
_CLEAR_SNR = 8.0
# From so many noise levels, a SIM peak is a compound even without other ions.
_LONE_SNR = 100.0
# More candidates in one scan add nothing to a shape, and a solvent front has hundreds.
_CANDIDATES_PER_SCAN = 30
# In Da: a whole number in exclude_mz stands for its nominal mass.
_NOMINAL_EXCLUSION_MARGIN = 0.5
# In Da: a number with decimals stands for an accurate mass.
_ACCURATE_EXCLUSION_MARGIN = 0.01
# In degrees: wider than any shape tolerance, so that profiles at this angle are never grouped.
_NEVER_GROUPED_ANGLE = 180.0


class ModelChoice(NamedTuple):
    """How a run's ion peaks are grouped, and which of them stand for compounds."""

    # By peak, numbered from 0; -1 for none.
    rt_group: Ints
    shape_group: Ints
    # By peak: its sharpness, height or m/z, as `model_peak` says; NaN if the parameters bar it.
    merit: Floats
    # The indices of the model peaks, one per shape group.
    models: Ints
    # The indices of the fallback peaks.
    fallbacks: Ints


def choose_models(peaks: IonPeaks, parameters: GcDeconvParameters, name: str) -> ModelChoice:
    """Group the ion peaks, and choose the models and fallbacks. `name` is the run's in the log."""
    heights = peaks.profiles.heights
    rt = peaks.times[peaks.profiles.apexes]
    by_rt = np.argsort(rt, kind="stable")
    distance = np.full(len(rt), _neighbour_distance(peaks, parameters, name))
    if not parameters.mzmine_quirks:
        distance = np.maximum(distance, _apex_doubt(peaks))
    rt_group = np.empty(len(rt), np.int64)
    rt_group[by_rt] = _rt_groups(
        rt=rt[by_rt],
        heights=heights[by_rt],
        min_neighbours=np.where(stands_alone(peaks), 0, parameters.min_cluster_size)[by_rt],
        distance=distance[by_rt],
        min_height=min_group_height(peaks, parameters),
    )

    peak_sharpness = sharpness(peaks, parameters.mzmine_quirks)
    is_allowed = _is_allowed(peaks, peak_sharpness, parameters)
    is_candidate = _is_candidate(peaks, is_allowed & (rt_group >= 0), parameters)
    candidates = by_rt[is_candidate[by_rt]]
    shape_group = np.full(len(rt), -1)
    shape_group[candidates] = _shape_groups(
        peaks, candidates, rt_group[candidates], parameters.shape_tolerance
    )

    merits = {"sharpness": peak_sharpness, "intensity": heights, "mz": peaks.mz}
    merit = merits[parameters.model_peak]
    group_lacks_candidates = (rt_group >= 0) & ~np.isin(rt_group, rt_group[candidates])
    fallbacks = _best_of_each_group(by_rt[group_lacks_candidates[by_rt]], rt_group, merit)
    return ModelChoice(
        rt_group=rt_group,
        shape_group=shape_group,
        merit=np.where(is_allowed, merit, np.nan),
        models=_best_of_each_group(candidates, shape_group, merit),
        fallbacks=fallbacks[merit[fallbacks] > 0],
    )


def stands_alone(peaks: IonPeaks) -> Bools:
    """Tell for each peak whether it is a compound even without other ions: a tall one in SIM."""
    least_height = _LONE_SNR * np.asarray(peaks.noise) if peaks.is_sim else np.inf
    return peaks.profiles.heights >= least_height


def is_clear(peaks: IonPeaks) -> Bools:
    """Tell for each peak whether it shows its shape: it is neither saturated nor near the noise."""
    least_height = 0 if peaks.noise is None else _CLEAR_SNR * peaks.noise
    clear = peaks.profiles.heights >= least_height
    saturated_peaks = peaks.profiles.owner[peaks.profiles.kind == SATURATED]
    clear[saturated_peaks] = False
    return clear


def _neighbour_distance(peaks: IonPeaks, parameters: GcDeconvParameters, name: str) -> float:
    """Return the distance in seconds up to which apexes are neighbours; warn if under a scan."""
    interval = scan_interval(peaks.times)
    if is_auto(parameters.min_cluster_distance):
        return _AUTO_DISTANCE * interval
    if parameters.min_cluster_distance < interval and len(peaks.mz):
        log.warning(
            "%s: min_cluster_distance is below the scan interval of %.3g s, so only apexes in one "
            "scan are grouped",
            name,
            interval,
        )
    return parameters.min_cluster_distance


def _apex_doubt(peaks: IonPeaks) -> Floats:
    """Return how far noise may move each broad peak's highest scan, in seconds; else 0."""
    widths = peaks.profiles.widths
    is_broad = widths >= _BROAD_WIDTHS * peaks.width
    return np.where(is_broad, _APEX_DOUBT_SHARE * widths * scan_interval(peaks.times), 0.0)


def min_group_height(peaks: IonPeaks, parameters: GcDeconvParameters) -> float:
    """Return the height that an RT group's tallest peak must beat: the user's, or by the noise."""
    if not is_auto(parameters.min_cluster_intensity):
        return parameters.min_cluster_intensity
    if peaks.noise is None or not len(peaks.noise):
        return 0.0
    return _AUTO_GROUP_HEIGHT * float(peaks.noise.min())


def _rt_groups(
    rt: Floats, heights: Floats, min_neighbours: Ints, distance: Floats, min_height: float
) -> Ints:
    """Return each peak's RT group by DBSCAN, or -1. The arrays are by peak, and sorted by `rt`.

    A *core* peak has its `min_neighbours` other peaks within its `distance` in seconds. Cores that
    are within that distance of each other form a group, and every peak joins the group of its
    earliest core neighbour. Only groups with a peak above `min_height` are kept, and numbered from
    0.
    """
    tolerance = distance + _RT_SLACK
    first, end = spans_within(rt, rt - tolerance, rt + tolerance)
    neighbour_counts = end - first - 1
    cores = np.flatnonzero(neighbour_counts >= min_neighbours)
    if not len(cores):
        return np.full(len(rt), -1)
    is_beyond_previous_core = first[cores[1:]] > cores[:-1]
    is_beyond_previous_core &= cores[1:] >= np.maximum.accumulate(end[cores[:-1]])
    group_of_core = np.cumsum(np.append(False, is_beyond_previous_core))

    earliest_core = np.minimum(np.searchsorted(cores, first), len(cores) - 1)
    is_grouped = (cores[earliest_core] >= first) & (cores[earliest_core] < end)
    group = np.where(is_grouped, group_of_core[earliest_core], -1)

    is_tall_group = np.bincount(group[is_grouped], heights[is_grouped] > min_height) > 0
    new_number = np.cumsum(is_tall_group) - 1
    return np.where(is_grouped & is_tall_group[group], new_number[group], -1)


def _is_candidate(peaks: IonPeaks, is_eligible: Bools, parameters: GcDeconvParameters) -> Bools:
    """Tell which of the eligible peaks, the allowed ones in an RT group, may become a model.

    Unlike in MZmine, a peak must also be clear, and in a raw run among the tallest candidates of
    its scan.
    """
    is_candidate = is_eligible.copy()
    if not parameters.mzmine_quirks:
        is_candidate &= is_clear(peaks)
        if peaks.noise is not None:
            candidate_heights = np.where(is_candidate, peaks.profiles.heights, 0.0)
            rank = _rank_in_scan(peaks.profiles.apexes, candidate_heights)
            is_candidate &= rank < _CANDIDATES_PER_SCAN
    return is_candidate


def _is_allowed(peaks: IonPeaks, peak_sharpness: Floats, parameters: GcDeconvParameters) -> Bools:
    """Tell for each peak whether it is sharp enough, not excluded and, if asked, not shared."""
    is_allowed = (peak_sharpness >= parameters.min_sharpness) & ~_is_excluded(peaks.mz, parameters)
    if parameters.find_shared_peaks:
        is_allowed &= ~is_shared(
            peaks.profiles, parameters.min_edge_to_height, parameters.min_delta_to_height
        )
    return is_allowed


def _rank_in_scan(apex_scans: Ints, heights: Floats) -> Ints:
    """Return each peak's rank among those with the same apex scan, from 0 for the tallest."""
    order = np.lexsort((-heights, apex_scans))
    sorted_scans = apex_scans[order]
    first_of_scan = np.searchsorted(sorted_scans, sorted_scans)
    rank = np.empty(len(order), np.int64)
    rank[order] = np.arange(len(order)) - first_of_scan
    return rank


def _is_excluded(mz: Floats, parameters: GcDeconvParameters) -> Bools:
    """Tell for each m/z whether it is in a range of `exclude_mz`, widened by a margin."""
    is_excluded = np.zeros(len(mz), bool)
    for low, high in parameters.excluded_ranges():
        start = low - _exclusion_margin(low, parameters.mzmine_quirks)
        end = high + _exclusion_margin(high, parameters.mzmine_quirks)
        # The end belongs to the next mass, but without a margin `high` itself must still count.
        is_excluded |= (mz >= start) & ((mz < end) | (mz == high))
    return is_excluded


def _exclusion_margin(mz: float, mzmine_quirks: bool) -> float:
    """Return how many Da an excluded range extends beyond this end of it. MZmine allows none."""
    if mzmine_quirks:
        return 0.0
    return _NOMINAL_EXCLUSION_MARGIN if mz.is_integer() else _ACCURATE_EXCLUSION_MARGIN


def _shape_groups(peaks: IonPeaks, candidates: Ints, rt_group: Ints, tolerance: float) -> Ints:
    """Return each candidate's shape group, numbered from 0, by complete linkage in its RT group.

    `candidates` are indices of peaks in RT order, and `rt_group` is by candidate. No two profiles
    of a shape group are more than `tolerance` degrees apart.
    """
    profiles = peaks.profiles.take(candidates)
    angles = Angles(profiles, peaks.times)

    def distances(rows: Ints, columns: Ints) -> Floats:
        is_same_rt_group = rt_group[rows, None] == rt_group[columns]
        return np.where(is_same_rt_group, angles(rows, columns), _NEVER_GROUPED_ANGLE)

    # The clustering needs each candidate's last possible partner, and is quicker the nearer it is.
    last_neighbour: Ints = np.searchsorted(rt_group, rt_group, "right") - 1
    if tolerance < RIGHT_ANGLE:
        # Profiles that do not overlap are at right angles.
        last_neighbour = np.minimum(last_neighbour, _last_overlapping(profiles))
        last_neighbour = angles.last_within(last_neighbour, tolerance)
    # Merges are made below the limit, and the tolerance itself must still count.
    limit = float(np.nextafter(tolerance, _NEVER_GROUPED_ANGLE))
    # `is_all_near` marks the merges with all pairs below the limit. The highest are the groups.
    tree, is_all_near = agglomerate(distances, last_neighbour, "complete", limit)
    _, shape_group = np.unique(tree.labels(is_all_near), return_inverse=True)
    return shape_group


def _last_overlapping(profiles: Profiles) -> Ints:
    """Return for each profile the last one that starts by the latest end of all up to this one."""
    earliest_start_from_here = np.minimum.accumulate(profiles.first[::-1])[::-1]
    latest_end_so_far = np.maximum.accumulate(profiles.last)
    return np.searchsorted(earliest_start_from_here, latest_end_so_far, "right") - 1


def _best_of_each_group(contenders: Ints, group: Ints, merit: Floats) -> Ints:
    """Return the peak with most merit in each group that has any of the `contenders`.

    These are indices of peaks, and the first of equal ones wins. `group` and `merit` are by peak.
    """
    groups = Grouping(group[contenders], int(group.max(initial=-1)) + 1)
    best = groups.best(merit[contenders])
    return contenders[best[best >= 0]]

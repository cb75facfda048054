"""How far a run's peaks lie from where a list has them, in m/z and RT.

A list differs from its run if it was recalibrated or aligned, or if it has only its rows' common
positions, as a wide table does. The offsets are measured on *landmarks*: strong features, spread
over the run, whose peak is as a rule the tallest at their m/z far around.

`find_peaks` gives each *target*, an m/z and an RT with their tolerances, a line of measures, which
is NaN if it finds nothing. A *shift* is the RT of a peak less the listed one, in seconds. A *warp*
is a curve from the listed RTs to the run's, or None for no change.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from msalign.core.drift.shifts import warp_of_shifts
from msalign.core.drift.warp import warped
from msalign.core.statistics import robust_sd
from msalign.model.alignment import Grouping
from msalign.model.arrays import Bools, Floats, Ints
from msalign.model.warp import Warp
from msalign.tools.fill_gaps.expected_positions import FEWEST_FOR_AN_OFFSET
from msalign.tools.fill_gaps.measures import APEX_RT, SNR
from msalign.tools.fill_gaps.peaks import find_peaks
from msalign.tools.fill_gaps.points import tallest_points
from msalign.tools.fill_gaps.settings import TraceSettings
from msalign.tools.fill_gaps.targets import Targets
from msalign.tools.fill_gaps.traces import Signal

# At most so many features serve as landmarks.
_MOST_LANDMARKS = 300
# They are the stronger half of the features, but no fewer than these.
_FEWEST_LANDMARKS = 40
# Before the m/z offset is known, points are looked for within so many ppm.
SURVEY_PPM = 50.0
# A feature's m/z is compared with its points in so many scans on either side of its RT.
_SCANS_BESIDE_APEX = 2
# At most so many features are compared in that way.
_MOST_COMPARED = 600
# A landmark's peak is looked for within so many seconds.
_LARGEST_SHIFT = 60.0
# Where peaks are broad, it is looked for within so many of their widths.
_LARGEST_SHIFT_WIDTHS = 6.0
# A peak with this signal-to-noise ratio is clear.
_CLEAR_SNR = 3.0
# The shift at some RT is the median of at least so many landmarks' shifts around it.
_FEWEST_IN_A_MEDIAN = 7
# Of many landmarks, that median takes this share.
_MEDIAN_SHARE = 0.1
# This share of the landmarks' peaks must lie within a peak width of the warp, or they are chance.
_AGREEING_SHARE = 0.5
# A list's RTs are off if a warp makes clear peaks of this share of the landmarks that it moves.
_GAINED_SHARE = 0.25


class LandmarkPositions(NamedTuple):
    """Strong features in the order of their RTs, which are in seconds."""

    mz: Floats
    rt: Floats

    def take(self, which: Bools | slice) -> "LandmarkPositions":
        return LandmarkPositions(self.mz[which], self.rt[which])


class Offsets(NamedTuple):
    """What leads from a list's m/z and RT to its run's."""

    mz_factor: float = 1.0
    warp: Warp | None = None
    # The standard deviation of the peaks' RTs around the warp, in seconds.
    rt_scatter: float = 0.0


def choose_landmarks(rt: Floats, strength: Floats) -> Ints:
    """Cut features into equal stretches along the RT, and return the strongest of each."""
    count = min(len(rt), max(len(rt) // 2, _FEWEST_LANDMARKS), _MOST_LANDMARKS)
    by_rt = np.lexsort((strength, rt))
    stretches = Grouping(np.arange(len(rt)) * count // max(len(rt), 1), count)
    return by_rt[stretches.best(strength[by_rt])]


def offsets_of_list(
    signal: Signal, settings: TraceSettings, mz: Floats, rt: Floats, intensity: Floats
) -> Offsets:
    """Return the offsets of a sample's features. Their own RTs stand unless they miss the peaks."""
    chosen = choose_landmarks(rt, intensity)
    landmarks = LandmarkPositions(mz[chosen], rt[chosen])
    warp, rt_scatter = _warp_to_peaks(signal, settings, landmarks)
    if warp and settings.has_own_rts and not _finds_more_peaks(signal, settings, landmarks, warp):
        warp, rt_scatter = None, 0.0
    return Offsets(_mz_factor(signal, settings, mz, warped(warp, rt)), warp, rt_scatter)


def offsets_of_rows(
    signal: Signal, settings: TraceSettings, rows: LandmarkPositions
) -> Offsets | None:
    """Return a run's offsets from the strong rows of the table, or None if it shows too few."""
    warp, rt_scatter = _warp_to_peaks(signal, settings, rows)
    if warp is None:
        return None
    return Offsets(_mz_factor(signal, settings, rows.mz, warped(warp, rows.rt)), warp, rt_scatter)


def mz_errors_ppm(signal: Signal, mz: Floats, rt: Floats) -> Floats:
    """Return how far the run's points around the features' apexes lie from the features' m/z."""
    compared = slice(None, None, len(mz) // _MOST_COMPARED + 1)
    scan_after_apex = np.searchsorted(signal.rt, rt[compared])
    scans = scan_after_apex[:, None] + np.arange(-_SCANS_BESIDE_APEX, _SCANS_BESIDE_APEX)
    scans = np.clip(scans, 0, len(signal.rt) - 1)
    listed_mz = np.repeat(mz[compared], scans.shape[1])
    points = tallest_points(signal.points, scans.ravel(), listed_mz, listed_mz * SURVEY_PPM * 1e-6)
    return (signal.spectra.mz[points] / listed_mz - 1)[points >= 0] * 1e6


def _mz_factor(signal: Signal, settings: TraceSettings, mz: Floats, rt: Floats) -> float:
    """Return the factor from the features' m/z to their points', or 1 if there are too few."""
    if settings.is_nominal:
        return 1.0
    errors = mz_errors_ppm(signal, mz, rt)
    if len(errors) < FEWEST_FOR_AN_OFFSET * 2 * _SCANS_BESIDE_APEX:
        return 1.0
    return 1 + float(np.median(errors)) * 1e-6


def _clear_apexes(
    signal: Signal, settings: TraceSettings, landmarks: LandmarkPositions, rt_tol: float
) -> Floats:
    """Return the RT of each landmark's best peak within `rt_tol`, or NaN if that is not clear."""
    mz_tol = np.maximum(settings.mz_tolerance(landmarks.mz), landmarks.mz * SURVEY_PPM * 1e-6)
    targets = Targets.of_features(landmarks.mz, mz_tol, landmarks.rt, rt_tol)
    measures = find_peaks(signal, targets, are_detected=True).measures
    return np.where(measures[:, SNR] >= _CLEAR_SNR, measures[:, APEX_RT], np.nan)


def _shifts(signal: Signal, settings: TraceSettings, landmarks: LandmarkPositions) -> Floats:
    """Return each landmark's shift, or NaN.

    Its tallest peak may be an isomer's, so a clear peak at the run's usual shift comes first.
    """
    reach = max(_LARGEST_SHIFT, _LARGEST_SHIFT_WIDTHS * settings.peak_width)
    some = landmarks.take(slice(None, None, max(len(landmarks.rt) // _FEWEST_LANDMARKS, 1)))
    shifts = _clear_apexes(signal, settings, some, reach) - some.rt
    usual_shift = np.nanmedian(shifts) if np.isfinite(shifts).any() else 0.0
    expected = landmarks._replace(rt=landmarks.rt + usual_shift)
    apexes = _clear_apexes(signal, settings, expected, settings.apex_tolerance(signal))
    is_elsewhere = np.isnan(apexes)
    apexes[is_elsewhere] = _clear_apexes(signal, settings, landmarks.take(is_elsewhere), reach)
    return apexes - landmarks.rt


def _warp_to_peaks(
    signal: Signal, settings: TraceSettings, landmarks: LandmarkPositions
) -> tuple[Warp | None, float]:
    """Return the warp from the landmarks' RTs to their peaks', and the scatter around it.

    It is a running median of the shifts, which follows a step and ignores a wrong peak. It is None
    if the shifts do not agree.
    """
    shifts = _shifts(signal, settings, landmarks)
    is_found = np.isfinite(shifts)
    rt, shifts = landmarks.rt[is_found], shifts[is_found]
    if len(rt) < FEWEST_FOR_AN_OFFSET:
        return None, 0.0
    size = max(_FEWEST_IN_A_MEDIAN, int(_MEDIAN_SHARE * len(rt)) | 1)
    if len(rt) > size:
        usual = np.median(sliding_window_view(np.pad(shifts, size // 2, "reflect"), size), axis=1)
    else:
        usual = np.full(len(rt), np.median(shifts))
    errors = shifts - usual
    agreeing = np.count_nonzero(np.abs(errors) <= 2 * settings.apex_tolerance(signal))
    if agreeing < max(_AGREEING_SHARE * len(rt), FEWEST_FOR_AN_OFFSET):
        return None, 0.0
    knots, first = np.unique(rt, return_index=True)
    return warp_of_shifts(knots, usual[first]), robust_sd(errors)


def _finds_more_peaks(
    signal: Signal, settings: TraceSettings, landmarks: LandmarkPositions, warp: Warp
) -> bool:
    """Tell whether the landmarks that a warp moves by much are then clear peaks far more often."""
    rt_tol = settings.apex_tolerance(signal)
    warped_rt = warped(warp, landmarks.rt)
    is_moved = np.abs(warped_rt - landmarks.rt) > rt_tol

    def clear_count(rt: Floats) -> int:
        moved = LandmarkPositions(landmarks.mz[is_moved], rt[is_moved])
        return int(np.isfinite(_clear_apexes(signal, settings, moved, rt_tol)).sum())

    gain = clear_count(warped_rt) - clear_count(landmarks.rt)
    return gain >= max(_GAINED_SHARE * int(is_moved.sum()), FEWEST_FOR_AN_OFFSET)

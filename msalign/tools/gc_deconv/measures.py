"""ADAP's measures of a single ion peak: its sharpness, and whether compounds seem to share it.

Both look only at a profile's measured points, and not at the values interpolated between them.

A *profile* is a peak's intensity in consecutive scans; its height is its highest value, with no
baseline taken off here. A peak that is not sharp, or is shared, may be barred from standing for a
compound's elution profile.
"""

from typing import NamedTuple

import numpy as np

from msalign.core.statistics import group_medians
from msalign.model.alignment import Grouping
from msalign.model.arrays import Bools, Floats, Ints, offsets_of
from msalign.model.profiles import INTERPOLATED, IonPeaks, Profiles

# ADAP takes the sharpness from the points above this share of a peak's height over its baseline.
_SHARPNESS_FROM_SHARE = 0.25
# ADAP's sharpness of a peak that has no such point but its apex.
_NO_SHARPNESS = -1.0


class _MeasuredPoints(NamedTuple):
    """The measured points of all peaks, peak by peak and in the order of their scans."""

    # By point.
    peak: Ints
    scan: Ints
    intensity: Floats
    # By peak: the index of its first point and of its last.
    first: Ints
    last: Ints


def _measured_points(profiles: Profiles) -> _MeasuredPoints:
    is_measured = profiles.kind != INTERPOLATED
    peak = profiles.owner[is_measured]
    starts = offsets_of(np.bincount(peak, minlength=len(profiles.first)))
    return _MeasuredPoints(
        peak=peak,
        scan=profiles.scans[is_measured],
        intensity=profiles.values[is_measured],
        first=starts[:-1],
        last=starts[1:] - 1,
    )


def sharpness(peaks: IonPeaks, mzmine_quirks: bool) -> Floats:
    """Return each peak's sharpness: the mean of its two sides' slopes, in intensity per point.

    A peak with points on one side only has that side's slope, which MZmine makes negative if it is
    the side after the apex. A peak with none has -1.
    """
    before, after = _side_slopes(peaks)
    after_alone = -after if mzmine_quirks else after
    of_one_side = np.where(np.isnan(after), before, after_alone)
    of_both_sides = (before + after) / 2
    slopes = np.where(np.isnan(of_both_sides), of_one_side, of_both_sides)
    return np.nan_to_num(slopes, nan=_NO_SHARPNESS)


def _side_slopes(peaks: IonPeaks) -> tuple[Floats, Floats]:
    """Return each peak's median slope before its apex and after it; NaN for a side without any.

    A point's slope is (height - its intensity) / its distance from the apex in points. Only points
    that reach a quarter of the way from the baseline to the apex count.
    """
    points = _measured_points(peaks.profiles)
    heights = peaks.profiles.heights
    apex_scans = peaks.profiles.apexes
    baseline = _baseline_under_apex(points, apex_scans, peaks.times)
    least_intensity = baseline + _SHARPNESS_FROM_SHARE * (heights - baseline)

    apex_points = np.flatnonzero(points.scan == apex_scans[points.peak])
    steps_from_apex = np.arange(len(points.peak)) - apex_points[points.peak]
    is_high = points.intensity >= least_intensity[points.peak]
    used = np.flatnonzero((steps_from_apex != 0) & is_high)
    peak = points.peak[used]
    steps = steps_from_apex[used]
    slopes = (heights[peak] - points.intensity[used]) / np.abs(steps)

    # Peak p has the sides 2p and 2p + 1.
    side = np.where(steps > 0, 2 * peak + 1, 2 * peak)
    medians = group_medians(Grouping(side, 2 * len(peaks.mz)), slopes)
    return medians[0::2], medians[1::2]


def _baseline_under_apex(points: _MeasuredPoints, apex_scans: Ints, times: Floats) -> Floats:
    """Return for each peak the value at its apex of the line from its first point to its last."""
    start_time = times[points.scan[points.first]]
    end_time = times[points.scan[points.last]]
    share_of_the_way = (times[apex_scans] - start_time) / (end_time - start_time)
    start_intensity = points.intensity[points.first]
    end_intensity = points.intensity[points.last]
    return start_intensity + (end_intensity - start_intensity) * share_of_the_way


def is_shared(profiles: Profiles, edge_to_height: float, delta_to_height: float) -> Bools:
    """Tell for each peak whether it seems to belong to more than one compound.

    It does if it has several maxima, if one of its ends reaches the share `edge_to_height` of its
    height, or if its two ends differ by at least the share `delta_to_height`.
    """
    points = _measured_points(profiles)
    at_start = points.intensity[points.first]
    at_end = points.intensity[points.last]
    heights = profiles.heights
    has_high_end = np.maximum(at_start, at_end) / heights >= edge_to_height
    has_uneven_ends = np.abs(at_start - at_end) / heights >= delta_to_height
    return (_count_maxima(points) >= 2) | has_high_end | has_uneven_ends


def _count_maxima(points: _MeasuredPoints) -> Ints:
    """Return how often each peak turns from rising to falling."""
    changes = np.diff(points.intensity)
    # Without its flat steps, a plateau is one maximum.
    steps = np.flatnonzero((changes != 0) & (np.diff(points.peak) == 0))
    is_rise = changes[steps] > 0
    peak = points.peak[steps]
    is_maximum = is_rise[:-1] & ~is_rise[1:] & (peak[:-1] == peak[1:])
    return np.bincount(peak[:-1][is_maximum], minlength=len(points.first))

"""The tests that a candidate must pass to fill a gap.

A *candidate* is a local maximum of a target's smooth trace. A trace's `raw` and `smooth`
intensities and its `point`s, or centroids, are indexed by scan, and so are a `Peak`'s fields. The
`Signal` is the run: `rt` is by scan in seconds, `width` is the usual peak width at half height in
scans, and `threshold` is the weakest intensity that the instrument records.
"""

from msalign.runtime.jit import helper
from msalign.tools.fill_gaps.background import (
    THRESHOLD_IN_NOISES,
    Surroundings,
    baseline_at,
    noise_between,
    stray_level,
)
from msalign.tools.fill_gaps.measures import Peak
from msalign.tools.fill_gaps.points import NO_POINT
from msalign.tools.fill_gaps.qualifiers import qualifier_votes
from msalign.tools.fill_gaps.targets import FOUND, NO_PEAK, OTHER_ROW, QUALIFIERS_DISAGREE, Targets
from msalign.tools.fill_gaps.traces import BRIDGED_SCANS, NO_ROW, Signal, Trace

# A peak must fall by this share of its height on one side.
_DEEPER_FALL = 0.4
# On the other side it must fall by this share, unless the run ends there.
_SHALLOWER_FALL = 0.1
# A peak with this multiple of min_snr is clear. Its height is then counted from the baseline.
CLEAR_SNR_FACTOR = 1.5
# A lesser fall must also reach this share of the noise on that side.
_SIDE_NOISE_SHARE = 0.5
# A peak needs a point for every so many scans of the usual width.
_SCANS_PER_POINT = 2.0
# However narrow peaks are, it needs so many points.
_FEWEST_POINTS = 3
# However wide they are, so many are enough.
_ENOUGH_POINTS = 6
# A peak must exceed the stray points around it by this share of the SNR that it needs.
_STRAY_SNR_SHARE = 0.55
# Noise has more chances the further one looks, so `min_snr` is scaled with the RT error. This is
# its factor at the expected RT.
_SNR_FACTOR_AT_TARGET = 0.55
# The factor grows by this much for each peak width of RT error.
_SNR_FACTOR_PER_WIDTH = 0.75
# It grows no further than this.
_LARGEST_SNR_FACTOR = 1.5
# A GC row's quantifier outvotes one qualifier of a quarter of its height, which may be an impurity.
_QUANTIFIER_VOTE = 0.5


@helper
def least_height(signal: Signal, min_snr: float) -> float:
    """Return the height below which no candidate passes, however quiet its trace is."""
    return _SNR_FACTOR_AT_TARGET * min_snr * signal.threshold / THRESHOLD_IN_NOISES


@helper
def verdict_on(
    signal: Signal, targets: Targets, target: int, trace: Trace, around: Surroundings, peak: Peak
) -> int:
    """Return FOUND if a candidate may fill a gap, and else the code of the test that it fails."""
    rt = signal.rt
    rt_error = abs(rt[peak.apex] - targets.rt[target])
    scans_read = around.end - 1 - around.start
    error_in_scans = rt_error * scans_read / (rt[around.end - 1] - rt[around.start])
    snr_factor = _SNR_FACTOR_AT_TARGET + _SNR_FACTOR_PER_WIDTH * (error_in_scans / signal.width)
    needed_snr = targets.min_snr[target] * min(snr_factor, _LARGEST_SNR_FACTOR)

    height = trace.smooth[peak.apex]
    baseline = baseline_at(around, peak.apex)
    if height - baseline < needed_snr * around.noise:
        return NO_PEAK
    # A ripple on a high baseline falls back to it too, so only a clear peak is judged without it.
    is_clear = height - baseline >= CLEAR_SNR_FACTOR * targets.min_snr[target] * around.noise
    if not _has_peak_shape(signal, trace, peak, baseline if is_clear else 0.0):
        return NO_PEAK
    if not _stands_out_of_its_sides(signal, trace, peak, around):
        return NO_PEAK
    if height < needed_snr * _STRAY_SNR_SHARE * stray_level(signal, trace, peak, around):
        return NO_PEAK
    if owner_at(signal, trace, peak.apex) != NO_ROW:
        return OTHER_ROW
    if qualifier_votes(signal, targets, target, trace, around, peak) < -_QUANTIFIER_VOTE:
        return QUALIFIERS_DISAGREE
    return FOUND


@helper
def _has_peak_shape(signal: Signal, trace: Trace, peak: Peak, baseline: float) -> bool:
    """Tell whether a candidate falls far enough on both sides, and has enough measured points."""
    height = trace.smooth[peak.apex]
    fall_before = (height - trace.smooth[peak.first]) / (height - baseline)
    fall_after = (height - trace.smooth[peak.last]) / (height - baseline)
    touches_run_end = peak.first == 0 or peak.last == len(signal.rt) - 1
    is_cut_off = touches_run_end and peak.first < peak.apex < peak.last
    falls = max(fall_before, fall_after) >= _DEEPER_FALL and (
        is_cut_off or min(fall_before, fall_after) >= _SHALLOWER_FALL
    )
    points = 0
    for scan in range(peak.first, peak.last + 1):
        if trace.point[scan] != NO_POINT:
            points += 1
    needed_points = min(max(signal.width / _SCANS_PER_POINT, _FEWEST_POINTS), _ENOUGH_POINTS)
    return falls and points >= needed_points


@helper
def _stands_out_of_its_sides(
    signal: Signal, trace: Trace, peak: Peak, around: Surroundings
) -> bool:
    """Tell whether a candidate falls far on each side, or at least by the noise on that side.

    A ripple on the edge of a plateau does not, although the trace is empty on its other side.
    """
    height = trace.smooth[peak.apex]
    sides = ((peak.first, around.start, peak.first), (peak.last, peak.last + 1, around.end))
    for foot, start, end in sides:
        fall = height - trace.smooth[foot]
        is_shallow = fall < _DEEPER_FALL * height
        if is_shallow and fall < _SIDE_NOISE_SHARE * noise_between(signal, trace, start, end):
            return False
    return True


@helper
def owner_at(signal: Signal, trace: Trace, apex: int) -> int:
    """Return the row that owns the point at an apex; in a bridged scan, the nearest point."""
    for distance in range(BRIDGED_SCANS + 1):
        for scan in (min(apex + distance, len(signal.rt) - 1), max(apex - distance, 0)):
            if trace.point[scan] != NO_POINT:
                return signal.owner[trace.point[scan]]
    return NO_ROW

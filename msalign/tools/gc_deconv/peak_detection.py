"""Finding the chromatographic peaks in ion traces: their baseline, apexes and bounds.

All traces are laid end to end in one array, the *signal*, with zeros between them. So one call of
each filter serves all ions. A *position* is an index into the signal, and a *point* is one reading
in the `Traces`. `width` is always the typical peak width at half height, in scans.

The traces' `ion`, `scan` and `intensity` are by point, sorted by ion and scan. Their `mz` is by
ion, and so is `background`, a constant intensity that only SIM traces have. The `Noise` is the
standard deviation `level` up to the intensity `constant_to`. *Skew* is that a scan reaches some
masses later than others: an ion's apex is recorded `slope` * (m/z - `fixed_mz`) scans late. A
resulting peak has an m/z, the noise at its apex, and a *profile*: its intensity in consecutive
scans.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, grey_opening

from msalign.core.spectra.traces import Traces
from msalign.model.arrays import Bools, Floats, Ints, offsets_of, ranges
from msalign.model.profiles import MEASURED, SATURATED, IonPeaks, Profiles
from msalign.runtime.jit import helper, kernel
from msalign.tools.gc_deconv.noise import Noise
from msalign.tools.gc_deconv.skew import Skew, resampled

# A peak needs so many readings.
FEWEST_POINTS = 3
# In peak widths: the standard deviation of the Gaussian that smooths the signal.
_SMOOTHING_SD = 0.2
# In peak widths: the baseline follows only what is wider than this.
_BASELINE_WINDOW = 15
# An opening runs along the noise's lower edge, this many smoothed noise levels below its middle.
_OPENING_BIAS = 1.5
# A valley splits two peaks only if it lies this many smoothed noise levels below both.
_VALLEY_DEPTH_IN_NOISE = 4.0
# It must also be deeper than this share of the lower peak.
_VALLEY_DEPTH_SHARE = 0.1
# A peak ends where it has fallen to this share of its height.
_FOOT_SHARE = 0.002
# It also ends at this many noise levels, below which its flank cannot be followed.
_FOOT_IN_NOISE = 0.3
# A saturated top is so flat that it stays above this share of the run's highest intensity.
_PLATEAU_SHARE = 1 - 1e-4
# The detector counts as saturated if so many pairs of neighbouring scans are both that high.
_PLATEAU_PAIRS = 2


class _TraceSignal(NamedTuple):
    """All ion traces in one array."""

    # By point of the traces: its position, ascending.
    position: Ints
    # By position: the intensity, without the background and corrected for skew.
    intensity: Floats
    is_saturated: Bools
    # By position: what was taken off; or a single 0 if the traces have no background.
    background: Floats


class _PeakBounds(NamedTuple):
    """The peaks' positions in the signal. `end` is the one after a peak's last."""

    start: Ints
    apex: Ints
    end: Ints


def no_peaks(times: Floats) -> IonPeaks:
    """Return the peaks of a raw run with these scan times that has none."""
    return IonPeaks(times, mz=np.empty(0), profiles=Profiles.of_arrays([], []), noise=np.empty(0))


def detect_peaks(
    traces: Traces, times: Floats, noise: Noise, width: float, min_snr: float, skew: Skew
) -> IonPeaks:
    """Return the peaks that rise above their baseline by `min_snr` times the local noise.

    The peaks are found in the smoothed signal, but their profiles hold the unsmoothed one, less the
    baseline. `times` has each scan's RT in seconds.
    """
    signal = _signal_of(traces, width, skew)
    smooth = gaussian_filter1d(signal.intensity, _SMOOTHING_SD * width, mode="constant")
    # The share of white noise that passes that filter.
    damping = min(1.0, 1 / np.sqrt(2 * np.sqrt(np.pi) * _SMOOTHING_SD * width))

    # An opening is a running minimum and then a running maximum, so it cuts off all peaks.
    odd_window = int(_BASELINE_WINDOW * width) | 1
    baseline = grey_opening(smooth, odd_window, mode="constant")
    local_noise = _local_noise(noise, baseline + signal.background)
    baseline += np.minimum(_OPENING_BIAS * damping * local_noise, baseline)

    table = np.empty((len(signal.position), 3), np.int64)
    count = _find_peaks(smooth - baseline, local_noise, damping, min_snr, table)
    bounds = _PeakBounds(*table[:count].T)
    return _cut_out_peaks(traces, times, signal, bounds, baseline, local_noise, width)


def _local_noise(noise: Noise, intensity: Floats) -> Floats:
    """Return the standard deviation of the noise at each of these intensities."""
    return noise.level * np.sqrt(np.maximum(1, intensity / noise.constant_to))


def _signal_of(traces: Traces, width: float, skew: Skew) -> _TraceSignal:
    """Lay the traces end to end, mark saturation, take off any background, and undo any skew."""
    # The zeros on either side of a trace, so that smoothing does not mix it with the next.
    margin = int(2 * width) + 3
    # Long gaps within a trace are cut to the same length as those between traces.
    steps = np.minimum(np.diff(traces.scan, prepend=0), 2 * margin)
    is_first_of_ion = np.diff(traces.ion, prepend=-1) > 0
    steps[is_first_of_ion] = 2 * margin
    position = np.cumsum(steps)
    intensity = np.zeros(position[-1] + margin)
    intensity[position] = traces.intensity
    is_saturated = intensity >= _detector_limit(intensity)

    background = np.zeros(1)
    if traces.background is not None:
        background = np.zeros(len(intensity))
        background[position] = traces.background[traces.ion]
        intensity = np.maximum(intensity - background, 0)
    if skew.slope:
        ion = _ion_at_each_position(traces, position, len(intensity))
        intensity = resampled(intensity, shift=skew.slope * (traces.mz[ion] - skew.fixed_mz))
        # Resampling mixes a saturated value into its neighbours.
        is_saturated |= np.roll(is_saturated, 1) | np.roll(is_saturated, -1)
    return _TraceSignal(position, intensity, is_saturated, background)


def _detector_limit(intensity: Floats) -> float:
    """Return the least saturated intensity if the highest values form a plateau, else infinity."""
    plateau = intensity.max() * _PLATEAU_SHARE
    is_at_top = intensity >= plateau
    pairs_at_top = (is_at_top[1:] & is_at_top[:-1]).sum()
    return float(plateau) if pairs_at_top >= _PLATEAU_PAIRS else np.inf


def _ion_at_each_position(traces: Traces, position: Ints, length: int) -> Ints:
    """Return for each of the signal's `length` positions the ion of the nearest point."""
    midpoints = (position[1:] + position[:-1] + 1) // 2
    positions_per_point = np.diff(midpoints, prepend=0, append=length)
    return np.repeat(traces.ion, positions_per_point)


def _nearest_points(position: Ints, apex: Ints) -> Ints:
    """Return for each `apex` the point whose `position` is nearest; the later one on a tie."""
    after = np.minimum(np.searchsorted(position, apex), len(position) - 1)
    before_is_nearer = (after > 0) & (position[after] - apex > apex - position[after - 1])
    return np.where(before_is_nearer, after - 1, after)


def _cut_out_peaks(
    traces: Traces,
    times: Floats,
    signal: _TraceSignal,
    bounds: _PeakBounds,
    baseline: Floats,
    local_noise: Floats,
    width: float,
) -> IonPeaks:
    """Return the peaks within `bounds`, each with its ion, its scans and its baseline taken off.

    `baseline` and `local_noise` are by position. A peak is dropped if it has too few readings, or
    if the run's start or end cuts it before its half height, since its apex is then uncertain.
    """
    apex_point = _nearest_points(signal.position, bounds.apex)
    # Added to a position within a peak, this gives its scan.
    to_scan = traces.scan[apex_point] - signal.position[apex_point]
    start = np.maximum(bounds.start, -to_scan)
    end = np.minimum(bounds.end, len(times) - to_scan)

    readings = np.searchsorted(signal.position, end) - np.searchsorted(signal.position, start)
    apex_scan = bounds.apex + to_scan
    is_inside_run = (apex_scan >= width / 2 + 1) & (apex_scan < len(times) - 1 - width / 2)
    kept = np.flatnonzero((readings >= FEWEST_POINTS) & is_inside_run)

    lengths = (end - start)[kept]
    positions = ranges(start[kept], lengths)
    profiles = Profiles(
        first=(start + to_scan)[kept],
        starts=offsets_of(lengths),
        values=np.maximum(signal.intensity[positions] - baseline[positions], 0),
        kind=np.where(signal.is_saturated[positions], SATURATED, MEASURED).astype(np.int8),
    )
    mz = traces.mz[traces.ion[apex_point[kept]]]
    return IonPeaks(times, mz, profiles, noise=local_noise[bounds.apex[kept]])


@helper
def _is_valley(bottom: float, top: float, smoothed_noise: float) -> bool:
    """Tell whether the intensity `bottom` lies far enough below `top` to separate two peaks."""
    return top - bottom > max(_VALLEY_DEPTH_IN_NOISE * smoothed_noise, _VALLEY_DEPTH_SHARE * top)


@helper
def _is_above_foot(signal: Floats, noise: Floats, position: int, apex: int) -> bool:
    """Tell whether the signal here is still high enough to belong to the peak with this apex."""
    return signal[position] > max(_FOOT_SHARE * signal[apex], _FOOT_IN_NOISE * noise[position])


@helper
def _follow_peak(signal: Floats, noise: Floats, damping: float, position: int) -> tuple[int, int]:
    """Walk on from a `position` on a peak's rise, and return its apex and its last position.

    The last position is the lowest since the apex. The walk stops at the peak's foot, or where the
    signal has risen again from a valley. `damping` * `noise` is the noise of the smoothed `signal`.
    """
    apex = position
    lowest = position
    while position < len(signal) - 1 and _is_above_foot(signal, noise, position, apex):
        position += 1
        lower_top = min(signal[position], signal[apex])
        if signal[position] < signal[lowest]:
            lowest = position
        elif _is_valley(signal[lowest], lower_top, damping * noise[position]):
            break
        elif signal[position] > signal[apex]:
            apex = position
            lowest = position
    return apex, lowest


@kernel
def _find_peaks(signal: Floats, noise: Floats, damping: float, min_snr: float, bounds: Ints) -> int:
    """Write a line (start, apex, end) to `bounds` for each peak, and return their number.

    `signal` is smoothed and without its baseline. `noise` is that of the unsmoothed signal at each
    position, and smoothing left the share `damping` of it. A peak is found where the signal exceeds
    `min_snr` * `noise` and stands clear of the valley before it.
    """
    count = 0
    # The lowest position since the last peak, or the latest without any signal.
    valley = 0
    position = 1
    while position < len(signal) - 1:
        height = signal[position]
        if height <= signal[valley] or height <= 0:
            valley = position
        elif height > min_snr * noise[position] and _is_valley(
            signal[valley], height, damping * noise[position]
        ):
            apex, last = _follow_peak(signal, noise, damping, position)
            start = apex
            while start > valley and _is_above_foot(signal, noise, start, apex):
                start -= 1
            if count < len(bounds):
                bounds[count, 0] = start
                bounds[count, 1] = apex
                bounds[count, 2] = last + 1
                count += 1
            valley = last
            position = last
        position += 1
    return count

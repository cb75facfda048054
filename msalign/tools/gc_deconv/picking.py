"""Chromatographic peaks from ion chromatograms: noise, peak width, baseline, apexes and bounds."""

import logging
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, grey_opening

from msalign.core.spectra.traces import Traces, ion_traces
from msalign.model.arrays import Floats, Ints, offsets_of, ranges
from msalign.model.profiles import MEASURED, SATURATED, IonPeaks, Profiles
from msalign.model.run import Run
from msalign.params.gc_deconv import PickingParameters
from msalign.runtime.jit import helper, kernel
from msalign.tools.gc_deconv.skew import Skew, estimate_skew, resampled

log = logging.getLogger(__name__)

# In peak widths: the smoothing's standard deviation, and the baseline's window.
_SMOOTHING, _BASELINE_WINDOW = 0.2, 15
# A valley splits two peaks if it lies this far below both, in noise levels and as a share.
_VALLEY_NOISE, _VALLEY_SHARE = 4.0, 0.1
# A peak ends where it has fallen to this share of its height, or into the noise.
_FOOT = 0.002
_FEWEST_POINTS = 3
# Below this many noise levels a peak's flank cannot be followed.
_LOST_IN_NOISE = 0.3
# An opening runs along the noise's lower edge, this many smoothed noise levels below its middle.
_LOWER_EDGE = 1.5
# Widths in scans: none narrower can be measured; and the guess for a run without a whole peak.
_NARROWEST, _USUAL_WIDTH = 1.5, 5.0
# The width is that of so many ions' tallest peaks. Overload widens some, hence a low quantile.
_WIDTH_IONS, _WIDTH_QUANTILE = 100, 0.4
# Fourth differences of white noise have a median size of this many standard deviations.
_FOURTH_DIFFERENCE, _MEDIAN_WIGGLE = np.array([1, -4, 6, -4, 1]), np.sqrt(70) / 1.4826
# An instrument that fills under this share of its traces drops what is below a threshold. That
# shows as a low quantile of the intensities, and is set at a few noise levels.
_FILLED, _THRESHOLD_QUANTILE, _THRESHOLD_IN_NOISE = 0.9, 0.05, 3
# Shares of the highest intensity: float32's resolution, and how flat a saturated top is.
_LEAST_NOISE, _PLATEAU = 1e-6, 1 - 1e-4
# A SIM cycle counts as a scan over this many m/z.
_CYCLE = 100.0


class Noise(NamedTuple):
    """Constant up to an intensity, and growing with the root of the intensity above it."""

    level: float
    constant_to: float


def _no_peaks(run: Run) -> IonPeaks:
    return IonPeaks(run.rt, np.empty(0), Profiles.of_arrays([], []), np.empty(0))


def pick_peaks(run: Run, parameters: PickingParameters, name: str, *, deskew: bool) -> IonPeaks:
    if not len(run.spectra.mz) or len(run.rt) < _FEWEST_POINTS:
        return _no_peaks(run)
    traces, interval = ion_traces(run, parameters), scan_interval(run.rt)
    noise = _noise(traces, parameters)
    width = _typical(*_peak_widths(traces), _USUAL_WIDTH)
    width = width if np.isnan(parameters.peak_width) else parameters.peak_width / interval
    width = float(np.clip(width, _NARROWEST, len(run.rt)))
    peaks = _pick(traces, run.rt, noise, width, parameters.min_snr, Skew())
    if deskew and (skew := estimate_skew([peaks], float(np.ptp(traces.mz)))).slope:
        peaks = _pick(traces, run.rt, noise, width, parameters.min_snr, skew)
        log.info(
            "%s: scan skew corrected: apexes are recorded %.2g s %s per 100 m/z, so it scans %s",
            *(name, 100 * abs(skew.slope) * interval),
            *(("later", "downwards") if skew.slope > 0 else ("earlier", "upwards")),
        )
    log.info(
        "%s: %d ion peaks; %s mass, noise %.3g, peaks %.2g s wide, scans %.2g s apart",
        *(name, len(peaks.mz), "nominal" if traces.is_nominal else "accurate"),
        *(noise.level, width * interval, interval),
    )
    return peaks


def pick_sim_peaks(windows: list[Run], parameters: PickingParameters, name: str) -> list[IonPeaks]:
    """Each window has its own masses, scan interval and noise, but peaks are alike in seconds."""
    traces, intervals = (
        [ion_traces(run, parameters) for run in windows],
        [scan_interval(run.rt) for run in windows],
    )
    widths, weights = zip(*map(_peak_widths, traces), strict=True)
    seconds = np.concatenate(
        [scans * interval for scans, interval in zip(widths, intervals, strict=True)]
    )
    width = _typical(seconds, np.concatenate(weights), _USUAL_WIDTH * intervals[0])
    width = width if np.isnan(parameters.peak_width) else parameters.peak_width

    def picked(skew: Skew) -> list[IonPeaks]:
        return [
            _pick_window(run, ions, parameters, width, skew)
            for run, ions in zip(windows, traces, strict=True)
        ]

    found = picked(Skew())
    if (skew := estimate_skew(found, _CYCLE)).slope:
        found = picked(skew)
        log.info("%s: scan skew corrected: %+.2g scans over a cycle", name, skew.slope * _CYCLE)
    found = [
        peaks._replace(mz=ions.mz[np.searchsorted(_places(ions), peaks.mz)], is_sim=True)
        for peaks, ions in zip(found, traces, strict=True)
    ]
    log.info(
        "%s: %d ion peaks; %s mass, peaks %.2g s wide; a SIM run, windows: %d",
        *(name, sum(len(peaks.mz) for peaks in found)),
        *("nominal" if traces[0].is_nominal else "accurate", width, len(windows)),
    )
    return found


def _places(traces: Traces) -> Floats:
    """SIM dwells equally long on each mass, so an ion's rank tells when it is measured."""
    return _CYCLE * np.arange(len(traces.mz)) / len(traces.mz)


def _pick_window(
    run: Run, traces: Traces, parameters: PickingParameters, width: float, skew: Skew
) -> IonPeaks:
    """`width` is in seconds. The peaks have their `_places` for an m/z."""
    if len(run.rt) < _FEWEST_POINTS:
        return _no_peaks(run)
    # Nothing is known beyond a window's ends, so its background must not look like a step.
    each = np.split(traces.intensity, np.flatnonzero(np.diff(traces.ion)) + 1)
    floor = np.array([np.quantile(values, _THRESHOLD_QUANTILE) for values in each])
    scans = float(np.clip(width / scan_interval(run.rt), _NARROWEST, len(run.rt)))
    lowered = traces._replace(mz=_places(traces), floor=floor)
    return _pick(lowered, run.rt, _noise(traces, parameters), scans, parameters.min_snr, skew)


def scan_interval(times: Floats) -> float:
    steps = np.diff(times)
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 1.0


def _noise(traces: Traces, parameters: PickingParameters) -> Noise:
    noise = _measured_noise(traces)
    return noise if np.isnan(parameters.noise) else noise._replace(level=parameters.noise)


def _measured_noise(traces: Traces) -> Noise:
    """From fourth differences of weak signals, which a peak's own curvature hardly affects."""
    y = traces.intensity
    whole = np.flatnonzero(
        (traces.ion[4:] == traces.ion[:-4]) & (traces.scan[4:] - traces.scan[:-4] == 4)
    )
    floor = float(np.quantile(y, _THRESHOLD_QUANTILE)) / _THRESHOLD_IN_NOISE
    if not len(whole):
        return Noise(floor, float(np.median(y)))
    levels = np.convolve(y, np.ones(5), "valid")[whole] / 5
    weak = levels <= np.median(levels)
    wiggle = np.abs(np.convolve(y, _FOURTH_DIFFERENCE, "valid")[whole[weak]])
    level = float(np.median(wiggle)) / _MEDIAN_WIGGLE
    is_thresholded = len(y) < _FILLED * len(traces.mz) * (traces.scan.max() + 1)
    level = max(level, floor * is_thresholded, _LEAST_NOISE * y.max())
    return Noise(level, float(np.median(levels[weak])))


def _peak_widths(traces: Traces) -> tuple[Floats, Floats]:
    """The widths at half height, in scans, of the strongest ions' tallest peaks; and weights."""
    starts = offsets_of(np.bincount(traces.ion))
    tallest = np.maximum.reduceat(traces.intensity, starts[:-1])
    widths, weights, scans = [], [], traces.scan.max() + 1
    for ion in np.argsort(-tallest, kind="stable")[:_WIDTH_IONS].tolist():
        points = slice(starts[ion], starts[ion + 1])
        trace = np.zeros(scans + 2)
        trace[traces.scan[points] + 1] = traces.intensity[points]
        apex, base = int(trace.argmax()), np.median(trace)
        half = (trace[apex] + base) / 2
        below = np.flatnonzero(trace < half)
        left, right = below[np.searchsorted(below, apex) - 1], below[np.searchsorted(below, apex)]
        if left > 0 and right < len(trace) - 1:
            rise = (half - trace[left]) / (trace[left + 1] - trace[left])
            fall = (half - trace[right]) / (trace[right - 1] - trace[right])
            widths.append(right - fall - left - rise)
            weights.append(np.sqrt(trace[apex] - base))
    # The weights keep ions that hold only noise from making the peaks seem narrow.
    return np.array(widths), np.array(weights)


def _typical(widths: Floats, weights: Floats, usual: float) -> float:
    if not len(widths):
        return usual
    return float(np.quantile(widths, _WIDTH_QUANTILE, weights=weights, method="inverted_cdf"))


def _pick(
    traces: Traces, times: Floats, noise: Noise, width: float, min_snr: float, skew: Skew
) -> IonPeaks:
    # All traces lie end to end in one array, with long empty stretches cut short.
    margin = int(2 * width) + 3
    steps = np.minimum(np.diff(traces.scan, prepend=0), 2 * margin)
    steps[np.diff(traces.ion, prepend=-1) > 0] = 2 * margin
    place = np.cumsum(steps)
    raw = np.zeros(place[-1] + margin)
    raw[place] = traces.intensity
    is_saturated, floor = raw >= _ceiling(raw), np.zeros(1)
    if traces.floor is not None:
        floor = np.zeros(len(raw))
        floor[place] = traces.floor[traces.ion]
        raw = np.maximum(raw - floor, 0)
    if skew.slope:
        nearest = np.repeat(
            traces.ion, np.diff((place[1:] + place[:-1] + 1) // 2, prepend=0, append=len(raw))
        )
        raw = resampled(raw, skew.slope * (traces.mz[nearest] - skew.fixed_mz))
        is_saturated |= np.roll(is_saturated, 1) | np.roll(is_saturated, -1)
    smooth = gaussian_filter1d(raw, _SMOOTHING * width, mode="constant")
    baseline = grey_opening(smooth, int(_BASELINE_WINDOW * width) | 1, mode="constant")
    local_noise = noise.level * np.sqrt(np.maximum(1, (baseline + floor) / noise.constant_to))
    # The share of white noise that passes the Gaussian filter.
    damping = min(1.0, 1 / np.sqrt(2 * np.sqrt(np.pi) * _SMOOTHING * width))
    baseline += np.minimum(_LOWER_EDGE * damping * local_noise, baseline)
    bounds = np.empty((len(place), 3), np.int64)
    count = _find_peaks(smooth - baseline, local_noise, damping, min_snr, bounds)
    start, apex, end = bounds[:count].T
    point = np.minimum(np.searchsorted(place, apex), len(place) - 1)
    point -= (point > 0) & (place[point] - apex > apex - place[point - 1])
    scan_at_zero = traces.scan[point] - place[point]
    start, end = np.maximum(start, -scan_at_zero), np.minimum(end, len(times) - scan_at_zero)
    measured = np.searchsorted(place, end) - np.searchsorted(place, start)
    # A peak that the run's start or end cuts before its half height has no apex to trust.
    inside = (apex + scan_at_zero >= width / 2 + 1) & (
        apex + scan_at_zero < len(times) - 1 - width / 2
    )
    kept = np.flatnonzero((measured >= _FEWEST_POINTS) & inside)
    points = ranges(start[kept], (end - start)[kept])
    profiles = Profiles(
        (start + scan_at_zero)[kept],
        offsets_of((end - start)[kept]),
        np.maximum(raw - baseline, 0)[points],
        np.where(is_saturated[points], SATURATED, MEASURED).astype(np.int8),
    )
    return IonPeaks(times, traces.mz[traces.ion[point[kept]]], profiles, local_noise[apex[kept]])


def _ceiling(raw: Floats) -> float:
    """The detector's limit, if the highest intensity forms a plateau; else infinity."""
    at_top = raw >= raw.max() * _PLATEAU
    in_pairs = (at_top[1:] & at_top[:-1]).sum()
    return float(raw.max() * _PLATEAU) if in_pairs >= 2 else np.inf


@helper
def _is_valley(low: float, high: float, noise: float) -> bool:
    return high - low > max(_VALLEY_NOISE * noise, _VALLEY_SHARE * high)


@kernel
def _find_peaks(signal: Floats, noise: Floats, damping: float, min_snr: float, bounds: Ints) -> int:
    """Fill `bounds` with (start, apex, end), and return their number."""
    count, valley, at = 0, 0, 1
    while at < len(signal) - 1:
        if signal[at] <= signal[valley] or signal[at] <= 0:
            valley = at
        elif signal[at] > min_snr * noise[at] and _is_valley(
            signal[valley], signal[at], damping * noise[at]
        ):
            apex = end = at
            # Go on until the signal ends or rises again from a valley.
            while at < len(signal) - 1 and signal[at] > max(
                _FOOT * signal[apex], _LOST_IN_NOISE * noise[at]
            ):
                at += 1
                if signal[at] < signal[end]:
                    end = at
                elif _is_valley(signal[end], min(signal[at], signal[apex]), damping * noise[at]):
                    break
                elif signal[at] > signal[apex]:
                    apex = end = at
            start = apex
            while start > valley and signal[start] > max(
                _FOOT * signal[apex], _LOST_IN_NOISE * noise[start]
            ):
                start -= 1
            if count < len(bounds):
                bounds[count, 0], bounds[count, 1], bounds[count, 2] = start, apex, end + 1
                count += 1
            valley = at = end
        at += 1
    return count

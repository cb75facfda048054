"""Finding the chromatographic peaks in ion traces: their baseline, apexes and bounds.

The *signal* has all traces end to end, and a *position* is an index into it. `width` is always the
typical peak width at half height, in scans. The `Noise` is the standard deviation `level` up to the
intensity `constant_to`. A *stretch* is the scans between two pauses, or the run's ends.

A resulting peak has an m/z, the noise at its apex, and a *profile*: its intensity in consecutive
scans.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, grey_opening, uniform_filter1d

from msalign.core.spectra.traces import Traces
from msalign.model.arrays import Bools, Floats, Ints, offsets_of, ranges
from msalign.model.profiles import MEASURED, SATURATED, IonPeaks, Profiles
from msalign.tools.gc_deconv.bounds import PeakBounds, peak_bounds
from msalign.tools.gc_deconv.noise import Noise, noise_factors
from msalign.tools.gc_deconv.peak_width import pauses
from msalign.tools.gc_deconv.signal import (
    TraceSignal,
    ion_at_each_position,
    nearest_points,
    signal_of,
)
from msalign.tools.gc_deconv.skew import Skew

# A peak needs so many readings.
FEWEST_POINTS = 3
# In peak widths: the standard deviation of the Gaussian that smooths the signal.
_SMOOTHING_SD = 0.2
# In peak widths: the baseline follows only what is wider than this.
_BASELINE_WINDOW = 15
# An opening runs along the noise's lower edge, this many smoothed noise levels below its middle.
_OPENING_BIAS = 1.5
# In peak widths: what is narrower than this is no part of a broad peak.
_NARROW_WINDOW = 3
# In peak widths: the baseline of a broad peak follows only what is wider than this.
_BROAD_BASELINE_WINDOW = 60
# In peak widths: a peak is broad from this ratio of its area to its height.
_LEAST_BROAD_WIDTH = 4.5
# A broad peak may be ragged by this share of its height. What stands out more is a peak on it.
_RAGGED_SHARE = 0.3
# Noise makes it ragged by up to so many smoothed noise levels besides.
_RAGGED_NOISES = 4.0


class _Layer(NamedTuple):
    """The peaks of one scale, with the baseline and the noise by position that they stand on."""

    bounds: PeakBounds
    baseline: Floats
    noise: Floats


class _Placement(NamedTuple):
    """By peak: where it is in the run."""

    ion: Ints
    # Added to a position within the peak, this gives its scan.
    to_scan: Ints
    # The positions at which its stretch starts and ends.
    first: Ints
    end: Ints


def no_peaks(times: Floats) -> IonPeaks:
    """Return the peaks of a raw run with these scan times that has none."""
    return IonPeaks(times, mz=np.empty(0), profiles=Profiles.of_arrays([], []), noise=np.empty(0))


def detect_peaks(
    traces: Traces,
    times: Floats,
    noise: Noise,
    width: float,
    min_snr: float,
    skew: Skew,
    *,
    is_plain: bool = False,
) -> IonPeaks:
    """Return the peaks that rise above their baseline by `min_snr` times the local noise.

    The peaks are found in the smoothed signal, but their profiles hold the unsmoothed one, less the
    baseline. `times` has each scan's RT in seconds. A search that `is_plain` knows of no broad peaks
    and no pauses.
    """
    stretch_starts = np.zeros(1, np.int64)
    if not is_plain:
        stretch_starts = np.append(stretch_starts, pauses(times, width))
    signal = signal_of(traces, width, skew, stretch_starts)
    smooth = gaussian_filter1d(signal.intensity, _SMOOTHING_SD * width, mode="constant")
    # The share of white noise that passes that filter.
    damping = min(1.0, 1 / np.sqrt(2 * np.sqrt(np.pi) * _SMOOTHING_SD * width))
    factor: Floats = np.ones(1)
    if not is_plain and traces.background is None:
        factor = noise_factors(traces, noise)[
            ion_at_each_position(traces, signal.position, len(smooth))
        ]

    def layer_of(curve: Floats, window: float) -> _Layer:
        baseline = _opening(curve, window * width)
        local_noise = factor * noise.at(baseline + signal.background)
        baseline += np.minimum(_OPENING_BIAS * damping * local_noise, baseline)
        bounds = peak_bounds(curve - baseline, local_noise, damping, min_snr)
        return _Layer(bounds, baseline, local_noise)

    def placement_of(bounds: PeakBounds) -> _Placement:
        return _placement(traces, signal, bounds, np.append(stretch_starts, len(times)))

    layer = layer_of(smooth, _BASELINE_WINDOW)
    if not is_plain:
        window = _NARROW_WINDOW * width
        envelope = uniform_filter1d(_opening(smooth, window), int(window) | 1, mode="constant")
        broad = layer_of(envelope, _BROAD_BASELINE_WINDOW)
        smoothed_noise = damping * factor * noise.at(envelope + signal.background)
        place = placement_of(broad.bounds)
        is_whole = (broad.bounds.start > place.first) & (broad.bounds.end < place.end)
        is_broad = _is_broad(broad, smooth, envelope, smoothed_noise, width)
        layer = _with_broad_peaks(
            layer, broad._replace(bounds=broad.bounds.take(is_whole & is_broad))
        )
    return _cut_out_peaks(traces, times, signal, layer, placement_of(layer.bounds), width)


def _opening(curve: Floats, window: float) -> Floats:
    """Return a running minimum and then a running maximum, which cuts off all narrower peaks."""
    return np.asarray(grey_opening(curve, int(window) | 1, mode="constant"))


def _is_broad(
    layer: _Layer, smooth: Floats, envelope: Floats, smoothed_noise: Floats, width: float
) -> Bools:
    """Tell which peaks of the `envelope`, the signal without its narrow peaks, are one broad peak.

    The others are too narrow, or only what lies under a group of narrow peaks or after a tall one.
    """
    start, apex, end = layer.bounds
    if not len(apex):
        return np.zeros(0, bool)
    positions = ranges(start, end - start)
    firsts = offsets_of(end - start)[:-1]
    height = envelope[apex] - layer.baseline[apex]
    area = np.add.reduceat(envelope[positions] - layer.baseline[positions], firsts)
    excess = smooth[positions] - envelope[positions] - _RAGGED_NOISES * smoothed_noise[positions]
    is_smooth = np.maximum.reduceat(excess, firsts) <= _RAGGED_SHARE * height
    return np.asarray(is_smooth & (area >= _LEAST_BROAD_WIDTH * width * height))


def _with_broad_peaks(narrow: _Layer, broad: _Layer) -> _Layer:
    """Return the narrow peaks with the broad ones in place of all whose apexes lie under them."""
    start, _, end = broad.bounds
    covered = ranges(start, end - start)
    narrow.baseline[covered] = broad.baseline[covered]
    narrow.noise[covered] = broad.noise[covered]
    is_covered = np.zeros(len(narrow.baseline), bool)
    is_covered[covered] = True
    kept = narrow.bounds.take(~is_covered[narrow.bounds.apex])
    # A kept peak ends where a broad one starts, and the other way round.
    following = np.searchsorted(start, kept.apex)
    kept = kept._replace(
        start=np.maximum(kept.start, np.append(0, end - 1)[following]),
        end=np.minimum(kept.end, np.append(start + 1, len(is_covered))[following]),
    )
    joined = PeakBounds._make(map(np.concatenate, zip(kept, broad.bounds, strict=True)))
    return narrow._replace(bounds=joined.take(np.argsort(joined.apex, kind="stable")))


def _placement(
    traces: Traces, signal: TraceSignal, bounds: PeakBounds, stretch_limits: Ints
) -> _Placement:
    """Return where the peaks are. `stretch_limits` has each stretch's first scan, and the end."""
    point = nearest_points(signal.position, bounds.apex)
    to_scan = traces.scan[point] - signal.position[point]
    stretch = np.searchsorted(stretch_limits, traces.scan[point], "right") - 1
    return _Placement(
        ion=traces.ion[point],
        to_scan=to_scan,
        first=stretch_limits[stretch] - to_scan,
        end=stretch_limits[stretch + 1] - to_scan,
    )


def _cut_out_peaks(
    traces: Traces,
    times: Floats,
    signal: TraceSignal,
    layer: _Layer,
    place: _Placement,
    width: float,
) -> IonPeaks:
    """Return a layer's peaks, each with its ion, its scans and its baseline taken off.

    A peak is dropped if it has too few readings, or if its stretch's start or end cuts it before its
    half height, since its apex is then uncertain.
    """
    apex = layer.bounds.apex
    start = np.maximum(layer.bounds.start, place.first)
    end = np.minimum(layer.bounds.end, place.end)
    readings = np.searchsorted(signal.position, end) - np.searchsorted(signal.position, start)
    is_inside = (apex >= place.first + width / 2 + 1) & (apex < place.end - 1 - width / 2)
    kept = np.flatnonzero((readings >= FEWEST_POINTS) & is_inside)

    lengths = (end - start)[kept]
    positions = ranges(start[kept], lengths)
    profiles = Profiles(
        first=(start + place.to_scan)[kept],
        starts=offsets_of(lengths),
        values=np.maximum(signal.intensity[positions] - layer.baseline[positions], 0),
        kind=np.where(signal.is_saturated[positions], SATURATED, MEASURED).astype(np.int8),
    )
    mz = traces.mz[place.ion[kept]]
    return IonPeaks(times, mz, profiles, noise=layer.noise[apex[kept]], width=width)

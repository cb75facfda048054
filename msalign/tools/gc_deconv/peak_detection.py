"""Finding the chromatographic peaks in ion traces: their baseline, apexes and bounds.

The *signal* has all traces end to end, and a *position* is an index into it. `width` is always the
typical peak width at half height, in scans. The `Noise` is the standard deviation `level` up to the
intensity `constant_to`. A *stretch* is the scans between two pauses, or the run's ends.

A resulting peak has an m/z, the noise at its apex, and a *profile*: its intensity in consecutive
scans.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from msalign.core.spectra.traces import Traces
from msalign.model.arrays import Bools, Floats, Ints, offsets_of, ranges
from msalign.model.profiles import MEASURED, SATURATED, IonPeaks, Profiles
from msalign.tools.gc_deconv.baseline import Levels, Smoothed, levels_with_broad_peaks, plain_levels
from msalign.tools.gc_deconv.bounds import PeakBounds, peak_bounds
from msalign.tools.gc_deconv.noise import Noise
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
# In peak widths: so near the end of a stretch, smoothing makes any background fall like a peak.
_END_MARGIN = 2.0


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
    baseline. `times` has each scan's RT in seconds. A search that `is_plain` knows of no broad
    peaks and no pauses.
    """
    stretch_starts = np.zeros(1, np.int64)
    if not is_plain:
        stretch_starts = np.append(stretch_starts, pauses(times, width))
    signal = signal_of(traces, width, skew, stretch_starts)
    stretch_limits = np.append(stretch_starts, len(times))
    factor: Floats = np.ones(1)
    if noise.factors is not None:
        ion = ion_at_each_position(traces, signal.position, len(signal.intensity))
        factor = noise.factors[ion]
    smoothed = Smoothed(
        intensity=gaussian_filter1d(signal.intensity, _SMOOTHING_SD * width, mode="constant"),
        width=width,
        noise_at=lambda intensity: factor * noise.at(intensity + signal.background),
        damping=min(1.0, 1 / np.sqrt(2 * np.sqrt(np.pi) * _SMOOTHING_SD * width)),
    )

    def is_whole(bounds: PeakBounds) -> Bools:
        place = _placement(traces, signal, bounds, stretch_limits)
        margin = _END_MARGIN * width
        return (bounds.start > place.first + margin) & (bounds.end < place.end - margin)

    if is_plain:
        levels = plain_levels(smoothed)
    else:
        levels = levels_with_broad_peaks(smoothed, min_snr, is_whole)
    bounds = peak_bounds(levels.curve - levels.baseline, levels.noise, smoothed.damping, min_snr)
    place = _placement(traces, signal, bounds, stretch_limits)
    return _cut_out_peaks(traces, times, signal, levels, bounds, place, width)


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
    levels: Levels,
    bounds: PeakBounds,
    place: _Placement,
    width: float,
) -> IonPeaks:
    """Return the peaks within `bounds`, each with its ion, its scans and its baseline taken off.

    A peak is dropped if it has too few readings, or if its stretch's start or end cuts it before
    its half height, since its apex is then uncertain.
    """
    apex = bounds.apex
    start = np.maximum(bounds.start, place.first)
    end = np.minimum(bounds.end, place.end)
    readings = np.searchsorted(signal.position, end) - np.searchsorted(signal.position, start)
    is_inside = (apex >= place.first + width / 2 + 1) & (apex < place.end - 1 - width / 2)
    kept = np.flatnonzero((readings >= FEWEST_POINTS) & is_inside)

    lengths = (end - start)[kept]
    positions = ranges(start[kept], lengths)
    profiles = Profiles(
        first=(start + place.to_scan)[kept],
        starts=offsets_of(lengths),
        values=np.maximum(signal.intensity[positions] - levels.baseline[positions], 0),
        kind=np.where(signal.is_saturated[positions], SATURATED, MEASURED).astype(np.int8),
    )
    mz = traces.mz[place.ion[kept]]
    return IonPeaks(times, mz, profiles, noise=levels.noise[apex[kept]], width=width)

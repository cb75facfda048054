"""The baseline of the ion traces, which runs lower under broad peaks than elsewhere.

The *signal* has all traces end to end, and a *position* is an index into it. `width` is the typical
peak width at half height, in scans. An *opening* is a running minimum and then a running maximum,
which cuts off all peaks that are narrower than its window. The *envelope* is the signal without its
peaks of the usual width.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import grey_opening, uniform_filter1d

from msalign.model.arrays import Bools, Floats, offsets_of, ranges
from msalign.tools.gc_deconv.bounds import PeakBounds, peak_bounds

# In peak widths: the baseline follows only what is wider than this.
_BASELINE_WINDOW = 15
# In peak widths: the same under a broad peak.
_BROAD_BASELINE_WINDOW = 100
# In peak widths: the same for the envelope.
_ENVELOPE_WINDOW = 3
# An opening runs along the noise's lower edge, this many smoothed noise levels below its middle.
_OPENING_BIAS = 1.5
# In peak widths: a peak of the envelope is broad from this ratio of its area to its height.
_LEAST_BROAD_WIDTH = 4.5
# Beyond this ratio it is a hump of the background.
_MOST_BROAD_WIDTH = 30.0
# Under this share of its baseline's height, it is that baseline's wander.
_LEAST_BASELINE_SHARE = 0.5
# It must fall to this share of its height on both sides, as a step in the background does not.
_HIGHEST_END = 0.3
# It must also hold this share of the signal over it, or it only lies under narrow peaks.
_LEAST_ENVELOPE_SHARE = 0.85
# A broad peak may be ragged by this share of its envelope. What stands out more is a peak on it.
_RAGGED_SHARE = 0.5
# Noise makes it ragged by up to so many smoothed noise levels besides.
_RAGGED_NOISES = 4.0


class Smoothed(NamedTuple):
    """A smoothed signal, and what is known of its noise."""

    intensity: Floats
    width: float
    # Gives by position the noise of the unsmoothed signal, if that had these intensities.
    noise_at: Callable[[Floats], Floats]
    # The share of that noise which passes the smoothing.
    damping: float


class Levels(NamedTuple):
    """By position: the curve in which peaks are sought, its baseline, and the noise of that."""

    curve: Floats
    baseline: Floats
    noise: Floats


def plain_levels(smoothed: Smoothed) -> Levels:
    """Return the levels for peaks of up to a few times the usual width."""
    return _levels(smoothed, smoothed.intensity, _BASELINE_WINDOW)


def levels_with_broad_peaks(
    smoothed: Smoothed, min_snr: float, is_whole: Callable[[PeakBounds], Bools]
) -> Levels:
    """Return the levels with a lower baseline under each broad peak, and without its raggedness.

    `is_whole` tells which peaks no end of the run or pause cuts. The others may be background.
    """
    intensity = smoothed.intensity
    window = int(_ENVELOPE_WINDOW * smoothed.width) | 1
    envelope = uniform_filter1d(grey_opening(intensity, window, mode="constant"), window)
    broad = _levels(smoothed, envelope, _BROAD_BASELINE_WINDOW)
    bounds = peak_bounds(envelope - broad.baseline, broad.noise, smoothed.damping, min_snr)
    bounds = bounds.take(is_whole(bounds))
    start, _, end = bounds.take(_is_broad(bounds, smoothed, broad))

    is_broad = np.zeros(len(intensity), bool)
    is_broad[ranges(start, end - start)] = True
    allowance = _RAGGED_SHARE * (envelope - broad.baseline)
    allowance += _RAGGED_NOISES * smoothed.damping * smoothed.noise_at(envelope)
    broad = broad._replace(curve=np.where(intensity > envelope + allowance, intensity, envelope))
    pairs = zip(broad, plain_levels(smoothed), strict=True)
    return Levels._make(np.where(is_broad, *pair) for pair in pairs)


def _levels(smoothed: Smoothed, curve: Floats, window_in_widths: float) -> Levels:
    baseline = grey_opening(curve, int(window_in_widths * smoothed.width) | 1, mode="constant")
    noise = smoothed.noise_at(baseline)
    baseline += np.minimum(_OPENING_BIAS * smoothed.damping * noise, baseline)
    return Levels(curve, baseline, noise)


def _is_broad(bounds: PeakBounds, smoothed: Smoothed, envelope: Levels) -> Bools:
    """Tell which peaks of the envelope are broad, and are most of the signal there."""
    start, apex, end = bounds
    if not len(apex):
        return np.zeros(0, bool)
    positions = ranges(start, end - start)

    def areas(curve: Floats) -> Floats:
        above_baseline = curve[positions] - envelope.baseline[positions]
        return np.add.reduceat(above_baseline, offsets_of(end - start)[:-1])

    area = areas(envelope.curve)
    net = envelope.curve - envelope.baseline
    widths = area / net[apex] / smoothed.width
    is_broad = (widths >= _LEAST_BROAD_WIDTH) & (widths <= _MOST_BROAD_WIDTH)
    is_broad &= np.maximum(net[start], net[end - 1]) <= _HIGHEST_END * net[apex]
    is_broad &= net[apex] >= _LEAST_BASELINE_SHARE * envelope.baseline[apex]
    is_broad &= area >= _LEAST_ENVELOPE_SHARE * areas(smoothed.intensity)
    return np.asarray(is_broad)

"""Where the peaks of a smooth signal start and end.

The *signal* has all ion traces end to end, without their baselines, and a *position* is an index
into it. `noise` is by position, and is that of the unsmoothed signal; smoothing has left the share
`damping` of it.
"""

from typing import NamedTuple

import numpy as np

from msalign.model.arrays import Bools, Floats, Ints
from msalign.runtime.jit import helper, kernel

# A valley splits two peaks only if it lies this many smoothed noise levels below both.
_VALLEY_DEPTH_IN_NOISE = 4.0
# It must also be deeper than this share of the lower peak.
_VALLEY_DEPTH_SHARE = 0.1
# A peak ends where it has fallen to this share of its height.
_FOOT_SHARE = 0.002
# It also ends at this many noise levels, below which its flank cannot be followed.
_FOOT_IN_NOISE = 0.3


class PeakBounds(NamedTuple):
    """The peaks' positions in the signal. `end` is the one after a peak's last."""

    start: Ints
    apex: Ints
    end: Ints

    def take(self, which: Bools) -> "PeakBounds":
        return PeakBounds._make(column[which] for column in self)


def peak_bounds(signal: Floats, noise: Floats, damping: float, min_snr: float) -> PeakBounds:
    """Return the peaks that reach `min_snr` times the noise, in the order of their positions."""
    table = np.empty((len(signal) // 2, 3), np.int64)
    count = _find_peaks(signal, noise, damping, min_snr, table)
    return PeakBounds(*table[:count].T.copy())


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

"""Scan skew: a scanning instrument reaches some masses up to a scan later than others."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from msalign.model.arrays import Floats
from msalign.model.profiles import SATURATED, IonPeaks

# Only peaks this far above the noise have an apex that is sure to a fraction of a scan.
_CLEAR_SNR = 15
# Ions whose apexes lie within so many scans of a tall one's are taken for one compound. Its
# tallest few are compared if they are this far apart in m/z.
_SAME_PEAK, _IONS, _LEVER = 1.3, 25, 30
# Two unresolved compounds look like skew too, so several peaks must agree on it.
_FEWEST_PEAKS, _MOST_PEAKS, _SIGNIFICANT = 3, 60, 3.0
# Over the whole mass range, in scans: less does no harm, and more is no skew.
_HARMLESS, _IMPOSSIBLE = 0.15, 1.5


class Skew(NamedTuple):
    """How many scans later an ion's apex is recorded per unit of m/z, and the m/z that stays."""

    slope: float = 0.0
    fixed_mz: float = 0.0


def _weighted_median(values: Floats, weights: Floats) -> float:
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))


def _slopes(peaks: IonPeaks) -> Iterator[tuple[float, float, float, float]]:
    """For each tall compound: its slope, its ions' range, and its tallest ion's m/z and height."""
    clear = peaks.profiles.heights >= _CLEAR_SNR * np.asarray(peaks.noise)
    clear[peaks.profiles.owner[peaks.profiles.kind == SATURATED]] = False
    peaks = peaks.take(np.flatnonzero(clear))
    owner, heights = peaks.profiles.owner, peaks.profiles.heights
    top = np.maximum(peaks.profiles.values - 0.4 * heights[owner], 0)
    apex = np.bincount(owner, top * peaks.profiles.scans) / np.bincount(owner, top)
    free = np.argsort(-heights, kind="stable")
    while len(free):
        is_near = np.abs(apex[free] - apex[free[0]]) < _SAME_PEAK
        ions, free = free[is_near][:_IONS], free[~is_near]
        mass_steps, time_steps = (np.subtract.outer(x[ions], x[ions]) for x in (peaks.mz, apex))
        if (apart := mass_steps >= _LEVER).sum() > 1:
            slope = _weighted_median(time_steps[apart] / mass_steps[apart], mass_steps[apart])
            yield slope, mass_steps.max(), peaks.mz[ions[0]], heights[ions[0]]


def estimate_skew(stretches: Sequence[IonPeaks], mass_range: float) -> Skew:
    found = [slope for peaks in stretches for slope in islice(_slopes(peaks), _MOST_PEAKS)]
    if len(found) < _FEWEST_PEAKS:
        return Skew()
    slopes, levers, mz, heights = np.array(found).T
    slope = _weighted_median(slopes, levers)
    # The standard error of a median, from the median deviation.
    error = 1.86 * _weighted_median(np.abs(slopes - slope), levers) / np.sqrt(len(slopes))
    is_real = (
        abs(slope) > _SIGNIFICANT * error and _HARMLESS < abs(slope) * mass_range < _IMPOSSIBLE
    )
    return Skew(slope, _weighted_median(mz, np.sqrt(heights))) if is_real else Skew()


def resampled(values: Floats, shift: Floats) -> Floats:
    """Each value as it is `shift` places later, by cubic interpolation, which keeps peak widths."""
    whole = np.floor(shift).astype(np.int64)
    part, at = shift - whole, np.arange(len(values)) + whole
    before, left, right, after = (values.take(at + step, mode="clip") for step in (-1, 0, 1, 2))
    bend = (2 - part) * (before - 2 * left + right) + (1 + part) * (left - 2 * right + after)
    return np.maximum(left + part * (right - left) - part * (1 - part) * bend / 6, 0)

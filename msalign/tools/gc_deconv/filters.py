"""Two filters of scipy.ndimage, whose import takes longer than picking a run's peaks."""

import numpy as np

from msalign.model.arrays import Floats


def gaussian(values: Floats, deviation: float) -> Floats:
    """Smoothed, with zeros beyond the ends."""
    radius = int(4 * deviation + 0.5)
    weights = np.exp(-0.5 * (np.arange(-radius, radius + 1) / deviation) ** 2)
    return np.convolve(values, weights / weights.sum())[radius : radius + len(values)]


def opening(values: Floats, radius: int) -> Floats:
    """The highest curve that a flat window can reach from below, with zeros beyond the ends."""
    return _running(np.maximum, _running(np.minimum, values, radius), radius)


def _running(extreme: np.ufunc, values: Floats, radius: int) -> Floats:
    values, covered, window = np.pad(values, radius), 1, 2 * radius + 1
    while covered < window:
        step = min(covered, window - covered)
        values, covered = extreme(values[:-step], values[step:]), covered + step
    return values

"""Robust locally weighted regression (Cleveland 1979), with the cut-offs that OpenMS uses.

statsmodels gives the same fit, but holds the GIL and takes longer to import than a cohort
takes to link.
"""

import numpy as np

from msalign.model.arrays import Floats
from msalign.runtime.jit import helper, kernel, summing_helper


def lowess(x: Floats, y: Floats, span: float, iterations: int, delta: float) -> Floats:
    """Fitted values at the sorted `x`. Points within `delta` of a local fit are interpolated."""
    neighbours = max(2, min(len(x), int(span * len(x))))
    fitted, robustness = np.empty(len(x)), np.ones(len(x))
    _smooth(x, y, robustness, neighbours, delta, fitted)
    for _ in range(iterations):
        residuals = np.abs(y - fitted)
        # OpenMS's median: the mean of two values, also for an odd count.
        middle = [len(x) // 2 - 1, len(x) // 2]
        cutoff = 3.0 * np.partition(residuals, middle)[middle].sum()
        if cutoff == 0:
            robustness = (residuals == 0).astype(float)
        else:
            scaled = np.minimum(residuals, cutoff) / cutoff
            robustness = (1 - scaled**2) ** 2
            robustness[scaled <= 0.001] = 1
            robustness[scaled > 0.999] = 0
        _smooth(x, y, robustness, neighbours, delta, fitted)
    return fitted


@kernel
def _smooth(
    x: Floats, y: Floats, robustness: Floats, neighbours: int, delta: float, fitted: Floats
) -> None:
    left, point, done = 0, 0, -1
    while done < len(x) - 1:
        while left + neighbours < len(x) and x[point] - x[left] > x[left + neighbours] - x[point]:
            left += 1
        fitted[point] = _local_fit(x, y, robustness, point, left, left + neighbours)
        for skipped in range(done + 1, point):
            share = (x[skipped] - x[done]) / (x[point] - x[done])
            fitted[skipped] = share * fitted[point] + (1 - share) * fitted[done]
        done = point
        while done + 1 < len(x) and x[done + 1] == x[point]:
            done += 1
            fitted[done] = fitted[point]
        point = done + 1
        while point + 1 < len(x) and x[point + 1] <= x[done] + delta:
            point += 1


@helper
def _local_fit(x: Floats, y: Floats, robustness: Floats, point: int, left: int, end: int) -> float:
    radius = max(x[point] - x[left], x[end - 1] - x[point])
    while end < len(x) and x[end] - x[point] <= 0.999 * radius:
        end += 1
    total, sum_x, sum_y, sum_xx, sum_xy = _weighted_sums(
        x[left:end], y[left:end], robustness[left:end], x[point], y[point], radius
    )
    if total <= 0:
        return y[point]
    mean_x, mean_y = sum_x / total, sum_y / total
    variance = sum_xx / total - mean_x * mean_x
    # Points that are bunched together give no trustworthy slope.
    if variance <= (0.001 * (x[-1] - x[0])) ** 2:
        return y[point] + mean_y
    return y[point] + mean_y - mean_x * (sum_xy / total - mean_x * mean_y) / variance


@summing_helper
def _weighted_sums(
    x: Floats, y: Floats, robustness: Floats, x0: float, y0: float, radius: float
) -> tuple[float, float, float, float, float]:
    total = sum_x = sum_y = sum_xx = sum_xy = 0.0
    scale = 1.0 / radius if radius > 0 else 0.0
    for i in range(len(x)):
        dx, dy = x[i] - x0, y[i] - y0
        reach = abs(dx) * scale
        weight = 1.0 - reach * reach * reach
        weight = weight * weight * weight
        weight = 1.0 if reach <= 0.001 else weight
        weight = (0.0 if reach > 0.999 else weight) * robustness[i]
        total += weight
        sum_x += weight * dx
        sum_y += weight * dy
        sum_xx += weight * dx * dx
        sum_xy += weight * dx * dy
    return total, sum_x, sum_y, sum_xx, sum_xy

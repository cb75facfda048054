"""Robust locally weighted regression (LOWESS, Cleveland 1979), with the cut-offs of OpenMS.

At each point a straight line is fitted to its nearest neighbours, which count less the further away
they are. The fit is then repeated with less weight on the points that it missed.

statsmodels gives the same fit, but holds the GIL and takes longer to import than a cohort takes to
link.
"""

import numpy as np

from msalign.model.arrays import Floats
from msalign.runtime.jit import helper, kernel, summing_helper

# Up to this share of its radius or cut-off, a point has the full weight.
_FULL_WEIGHT_UP_TO = 0.001
# Beyond this share, it has none.
_NO_WEIGHT_BEYOND = 0.999
# A residual of so many median residuals has no weight.
_CUTOFF_IN_MEDIANS = 6.0
# Neighbours whose x scatters by less than this share of the whole range give no reliable slope.
_LEAST_SPREAD = 0.001


def lowess(x: Floats, y: Floats, span: float, iterations: int, delta: float) -> Floats:
    """Return the smoothed `y` at the sorted `x`.

    Each local fit takes the share `span` of the points, and the whole is refitted `iterations`
    times. To save time, points within `delta` in x of a local fit are interpolated.
    """
    neighbours = max(2, min(len(x), int(span * len(x))))
    fitted = np.empty(len(x))
    _smooth(x, y, np.ones(len(x)), neighbours, delta, fitted)
    for _ in range(iterations):
        robustness = _robustness_weights(np.abs(y - fitted))
        _smooth(x, y, robustness, neighbours, delta, fitted)
    return fitted


def _robustness_weights(residuals: Floats) -> Floats:
    """Return the bisquare weights (1 - (r / cutoff)^2)^2 of the absolute residuals r."""
    # OpenMS's median is the mean of two values, also for an odd count.
    middle = [len(residuals) // 2 - 1, len(residuals) // 2]
    median = np.partition(residuals, middle)[middle].sum() / 2
    cutoff = _CUTOFF_IN_MEDIANS * median
    if cutoff == 0:
        return (residuals == 0).astype(float)
    scaled = np.minimum(residuals, cutoff) / cutoff
    weights: Floats = (1 - scaled**2) ** 2
    weights[scaled <= _FULL_WEIGHT_UP_TO] = 1
    weights[scaled > _NO_WEIGHT_BEYOND] = 0
    return weights


@kernel
def _smooth(
    x: Floats, y: Floats, robustness: Floats, neighbours: int, delta: float, fitted: Floats
) -> None:
    """Write one pass of local fits to `fitted`, each over a point's nearest `neighbours`.

    The arrays are by point, sorted by `x`. `robustness` is a weight from 0 to 1, low for outliers.
    """
    first_neighbour = 0
    point = 0
    last_done = -1
    while last_done < len(x) - 1:
        # Slide the neighbourhood on while the next point is nearer than its first.
        while (
            first_neighbour + neighbours < len(x)
            and x[point] - x[first_neighbour] > x[first_neighbour + neighbours] - x[point]
        ):
            first_neighbour += 1
        end = first_neighbour + neighbours
        fitted[point] = _local_fit(x, y, robustness, point, first_neighbour, end)

        for skipped in range(last_done + 1, point):
            share = (x[skipped] - x[last_done]) / (x[point] - x[last_done])
            fitted[skipped] = share * fitted[point] + (1 - share) * fitted[last_done]

        # Points with the same x have the same fit.
        last_done = point
        while last_done + 1 < len(x) and x[last_done + 1] == x[point]:
            last_done += 1
            fitted[last_done] = fitted[point]

        # The next fit is at the furthest point within delta.
        point = last_done + 1
        while point + 1 < len(x) and x[point + 1] <= x[last_done] + delta:
            point += 1


@helper
def _local_fit(x: Floats, y: Floats, robustness: Floats, point: int, first: int, end: int) -> float:
    """Return the value at `point` of a weighted least-squares line through `first` to `end`.

    With x and y measured from the point, that is mean(y) - mean(x) * cov(x, y) / var(x).
    """
    radius = max(x[point] - x[first], x[end - 1] - x[point])
    # Later points that are as near as the neighbours count too.
    while end < len(x) and x[end] - x[point] <= _NO_WEIGHT_BEYOND * radius:
        end += 1
    total, sum_x, sum_y, sum_xx, sum_xy = _weighted_sums(
        x=x[first:end],
        y=y[first:end],
        robustness=robustness[first:end],
        origin_x=x[point],
        origin_y=y[point],
        radius=radius,
    )
    if total <= 0:
        return y[point]
    mean_x = sum_x / total
    mean_y = sum_y / total
    variance = sum_xx / total - mean_x * mean_x
    if variance <= (_LEAST_SPREAD * (x[-1] - x[0])) ** 2:
        return y[point] + mean_y
    covariance = sum_xy / total - mean_x * mean_y
    return y[point] + mean_y - mean_x * covariance / variance


@summing_helper
def _weighted_sums(
    x: Floats, y: Floats, robustness: Floats, origin_x: float, origin_y: float, radius: float
) -> tuple[float, float, float, float, float]:
    """Return the sums of w, w dx, w dy, w dx^2 and w dx dy, with dx and dy from the origin.

    The weight w is the tricube (1 - (|dx| / radius)^3)^3 times the point's robustness.
    """
    total = sum_x = sum_y = sum_xx = sum_xy = 0.0
    inverse_radius = 1.0 / radius if radius > 0 else 0.0
    for point in range(len(x)):
        dx = x[point] - origin_x
        dy = y[point] - origin_y
        distance = abs(dx) * inverse_radius
        weight = 1.0 - distance * distance * distance
        weight = weight * weight * weight
        weight = 1.0 if distance <= _FULL_WEIGHT_UP_TO else weight
        weight = 0.0 if distance > _NO_WEIGHT_BEYOND else weight
        weight *= robustness[point]
        total += weight
        sum_x += weight * dx
        sum_y += weight * dy
        sum_xx += weight * dx * dx
        sum_xy += weight * dx * dy
    return total, sum_x, sum_y, sum_xx, sum_xy

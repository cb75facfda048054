"""Fitting and applying RT warps.

The default spline is our own, since importing SciPy's takes a quarter of a 50-sample run.
"""

from collections.abc import Sequence

import numpy as np

from msalign.core.drift.lowess import lowess
from msalign.model.arrays import Bools, Floats, Ints, value_order
from msalign.model.warp import Warp
from msalign.params.lowess import LowessParameters
from msalign.runtime.jit import kernel

MIN_ANCHORS = 50


def fit_warp(
    rt: Floats, target_rt: Floats, parameters: LowessParameters, min_anchors: int = MIN_ANCHORS
) -> Warp | None:
    """A smooth curve from `rt` to `target_rt`, or None if the points are too few to trust."""
    if len(rt) < min_anchors:
        return None
    order = value_order(rt)
    rt, target_rt = rt[order], target_rt[order]
    span = _best_span(rt, target_rt, parameters) if parameters.auto_span else parameters.span
    return _fit(rt, target_rt, span, parameters)


def _fit(rt: Floats, target_rt: Floats, span: float, parameters: LowessParameters) -> Warp | None:
    if _first_of_equal(rt).sum() < 3:
        return None
    delta = parameters.delta if parameters.delta >= 0 else 0.01 * (rt[-1] - rt[0])
    fitted = lowess(rt, target_rt, span, parameters.num_iterations, delta)
    return Warp(rt, fitted, parameters.interpolation_type, parameters.extrapolation_type)


def _best_span(rt: Floats, target_rt: Floats, parameters: LowessParameters) -> float:
    """The span with the least error on held-out points; the larger one on a tie."""
    lowest, highest = sorted((max(0.01, parameters.auto_span_min), parameters.auto_span_max))
    lowest = max(lowest, min(0.9, parameters.auto_min_neighbors / len(rt)))
    folds = len(rt) if len(rt) <= 50 else min(parameters.auto_k_folds, len(rt))

    def error(span: float) -> float:
        errors = np.empty(len(rt))
        for fold in range(folds):
            held = np.arange(len(rt)) % folds == fold
            warp = _fit(rt[~held], target_rt[~held], span, parameters)
            if warp is None or span * len(rt) < parameters.auto_min_neighbors:
                return np.inf
            errors[held] = np.abs(apply_warp(warp, rt[held]) - target_rt[held])
        if parameters.auto_metric in ("mae", "rmse"):
            return float(np.mean(errors ** (1 if parameters.auto_metric == "mae" else 2)))
        return float(np.percentile(errors, int(parameters.auto_metric[1:])))

    spans = {min(max(span, lowest), highest) for span in parameters.span_grid()}
    return min(sorted(spans, reverse=True), key=error)


def apply_warp(warp: Warp, rt: Floats) -> Floats:
    corrected = _interpolate(warp, np.clip(rt, warp.rt[0], warp.rt[-1]))
    outside = (rt < warp.rt[0], rt > warp.rt[-1])
    for beyond, (x0, y0, slope) in zip(outside, _end_lines(warp), strict=True):
        corrected[beyond] = y0 + slope * (rt[beyond] - x0)
    return corrected


def shifted(warp: Warp | None, rt: Floats) -> Floats:
    return apply_warp(warp, rt) if warp else rt.copy()


def apply_warps(warps: Sequence[Warp | None], sample: Ints, rt: Floats) -> Floats:
    """Each sample's warp on its own RTs, which are ordered by sample."""
    corrected, starts = rt.copy(), np.searchsorted(sample, np.arange(len(warps) + 1)).tolist()
    for warp, start, end in zip(warps, starts, starts[1:], strict=False):
        if warp and end > start:
            corrected[start:end] = apply_warp(warp, rt[start:end])
    return corrected


def thinned(warp: Warp) -> Warp:
    """Nearly the same curve, on few points."""
    rt = np.linspace(warp.rt[0], warp.rt[-1], 60)
    return Warp(rt, np.interp(rt, warp.rt, warp.corrected_rt), "linear", "four-point-linear")


def _first_of_equal(sorted_rt: Floats) -> Bools:
    return np.append(True, sorted_rt[1:] > sorted_rt[:-1])


def _knots(warp: Warp) -> tuple[Floats, Floats]:
    # Equal RTs have equal fitted values, so the first of them is their mean.
    first = _first_of_equal(warp.rt)
    return warp.rt[first], warp.corrected_rt[first]


def _interpolate(warp: Warp, rt: Floats) -> Floats:
    x, y = _knots(warp)
    if warp.interpolation == "linear":
        return np.interp(rt, x, y)
    if warp.interpolation == "akima":
        from scipy.interpolate import Akima1DInterpolator

        return Akima1DInterpolator(x, y)(rt)
    widths = np.diff(x)
    secants = np.diff(y) / widths
    slopes = np.empty(len(x))
    _natural_slopes(widths, secants, np.empty(len(x)), slopes)
    piece = np.minimum(np.searchsorted(x, rt, side="right") - 1, len(x) - 2)
    offset, secant = rt - x[piece], secants[piece]
    share = offset / widths[piece]
    before, after = slopes[piece] - secant, slopes[piece + 1] - secant
    return y[piece] + offset * (secant + (1 - share) * (before * (1 - share) - after * share))


@kernel
def _natural_slopes(widths: Floats, secants: Floats, upper: Floats, slopes: Floats) -> None:
    """Solve the tridiagonal system for the slopes of a natural cubic spline."""
    last = len(widths)
    upper[0], slopes[0] = 0.5, 1.5 * secants[0]
    for i in range(1, last):
        pivot = 2 * (widths[i - 1] + widths[i]) - widths[i] * upper[i - 1]
        right = 3 * (widths[i] * secants[i - 1] + widths[i - 1] * secants[i])
        upper[i] = widths[i - 1] / pivot
        slopes[i] = (right - widths[i] * slopes[i - 1]) / pivot
    slopes[last] = (3 * secants[last - 1] - slopes[last - 1]) / (2 - upper[last - 1])
    for i in range(last - 1, -1, -1):
        slopes[i] -= upper[i] * slopes[i + 1]


def _end_lines(warp: Warp) -> list[tuple[float, float, float]]:
    """A point and a slope for the line before the curve, and for the line after it."""
    if warp.extrapolation == "global-linear":
        x, y = warp.rt, warp.corrected_rt
        centred = x - x.mean()
        return [(x.mean(), y.mean(), (centred * y).sum() / (centred**2).sum())] * 2
    x, y = _knots(warp)
    pairs = [(0, -1)] * 2 if warp.extrapolation == "two-point-linear" else [(0, 1), (-1, -2)]
    return [(x[a], y[a], (y[b] - y[a]) / (x[b] - x[a])) for a, b in pairs]

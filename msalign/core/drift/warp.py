"""Fitting RT warps as OpenMS's LOWESS model does, and applying any warp.

A *warp* maps a sample's own RTs to corrected ones. It is fitted to *anchors*: features whose own
`rt` and `target_rt` are both known, in seconds. The *span* is the share of the anchors that each
local fit takes. A `Warp` holds points (`rt`, `corrected_rt`), sorted by `rt`, and the kinds of
curve between and beyond them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from msalign.core.drift.lowess import lowess
from msalign.core.drift.spline import natural_spline
from msalign.model.arrays import Bools, Floats, Ints, value_order
from msalign.model.warp import Warp
from msalign.params.lowess import LowessParameters

# OpenMS leaves a sample with fewer anchors as it is.
MIN_ANCHORS = 50
# A spline needs so many distinct RTs.
_FEWEST_DISTINCT_RTS = 3
# A negative `delta` stands for this share of the anchors' RT range.
_AUTO_DELTA_SHARE = 0.01
# `auto_span` goes no lower than this, whatever `auto_span_min` says.
_NARROWEST_SPAN = 0.01
# The span that `auto_min_neighbors` demands is capped at this.
_WIDEST_DEMANDED_SPAN = 0.9
# With up to so many anchors, cross-validation leaves out one at a time.
_LEAVE_ONE_OUT_UP_TO = 50
# The points of a `thinned` warp.
_THINNED_POINTS = 60


class _StraightLine(NamedTuple):
    """A line through one point."""

    rt: float
    corrected_rt: float
    slope: float

    def at(self, rt: Floats) -> Floats:
        return self.corrected_rt + self.slope * (rt - self.rt)


def fit_warp(
    rt: Floats, target_rt: Floats, parameters: LowessParameters, min_anchors: int = MIN_ANCHORS
) -> Warp | None:
    """Return a smooth curve from `rt` to `target_rt`, or None if the anchors are too few."""
    if len(rt) < min_anchors:
        return None
    order = value_order(rt)
    rt = rt[order]
    target_rt = target_rt[order]
    span = _best_span(rt, target_rt, parameters) if parameters.auto_span else parameters.span
    return _fit(rt, target_rt, span, parameters)


def _fit(rt: Floats, target_rt: Floats, span: float, parameters: LowessParameters) -> Warp | None:
    """Return the warp with this span, for anchors that are sorted by RT.

    `lowess` gives each anchor's smoothed target. To save time, it fits a line only about every
    `delta` seconds, and interpolates between those.
    """
    if _is_first_of_equal(rt).sum() < _FEWEST_DISTINCT_RTS:
        return None
    delta = parameters.delta
    if delta < 0:
        delta = _AUTO_DELTA_SHARE * (rt[-1] - rt[0])
    fitted = lowess(rt, target_rt, span, parameters.num_iterations, delta)
    return Warp(rt, fitted, parameters.interpolation_type, parameters.extrapolation_type)


def _best_span(rt: Floats, target_rt: Floats, parameters: LowessParameters) -> float:
    """Return the span with the least error on held-out anchors; the wider one on a tie.

    Those of `span_grid` are tried, each moved into the user's bounds, and widened until a local fit
    has `auto_min_neighbors` anchors, as far as the upper bound allows.
    """
    bounds = (max(_NARROWEST_SPAN, parameters.auto_span_min), parameters.auto_span_max)
    lowest, highest = sorted(bounds)
    demanded = min(_WIDEST_DEMANDED_SPAN, parameters.auto_min_neighbors / len(rt))
    lowest = max(lowest, demanded)
    spans = {min(max(span, lowest), highest) for span in parameters.span_grid()}
    widest_first = sorted(spans, reverse=True)
    return min(widest_first, key=lambda span: _held_out_error(rt, target_rt, span, parameters))


def _held_out_error(
    rt: Floats, target_rt: Floats, span: float, parameters: LowessParameters
) -> float:
    """Return a span's cross-validated error by `auto_metric`; infinity if it cannot be fitted."""
    if span * len(rt) < parameters.auto_min_neighbors:
        return np.inf
    folds = len(rt) if len(rt) <= _LEAVE_ONE_OUT_UP_TO else min(parameters.auto_k_folds, len(rt))
    errors = np.empty(len(rt))
    for fold in range(folds):
        is_held_out = np.arange(len(rt)) % folds == fold
        warp = _fit(rt[~is_held_out], target_rt[~is_held_out], span, parameters)
        if warp is None:
            return np.inf
        errors[is_held_out] = np.abs(apply_warp(warp, rt[is_held_out]) - target_rt[is_held_out])
    if parameters.auto_metric == "mae":
        return float(np.mean(errors))
    if parameters.auto_metric == "rmse":
        # The root would not change which span is best.
        return float(np.mean(errors**2))
    percentile = int(parameters.auto_metric.removeprefix("p"))
    return float(np.percentile(errors, percentile))


def apply_warp(warp: Warp, rt: Floats) -> Floats:
    """Return the corrected RTs: on the curve within the warp's range, and on a line beyond it."""
    earliest, latest = warp.rt[0], warp.rt[-1]
    corrected = _interpolate(warp, np.clip(rt, earliest, latest))
    line_before, line_after = _end_lines(warp)
    is_before = rt < earliest
    corrected[is_before] = line_before.at(rt[is_before])
    is_after = rt > latest
    corrected[is_after] = line_after.at(rt[is_after])
    return corrected


def warped(warp: Warp | None, rt: Floats) -> Floats:
    """Return the corrected RTs, or a copy of the RTs if there is no warp."""
    return apply_warp(warp, rt) if warp else rt.copy()


def apply_warps(warps: Sequence[Warp | None], sample: Ints, rt: Floats) -> Floats:
    """Return the RTs, each corrected by its sample's warp. They must be ordered by `sample`."""
    corrected = rt.copy()
    starts = np.searchsorted(sample, np.arange(len(warps) + 1)).tolist()
    for warp, start, end in zip(warps, starts, starts[1:], strict=False):
        if warp and end > start:
            corrected[start:end] = apply_warp(warp, rt[start:end])
    return corrected


def thinned(warp: Warp) -> Warp:
    """Return nearly the same curve on a few evenly spaced points."""
    rt = np.linspace(warp.rt[0], warp.rt[-1], _THINNED_POINTS)
    corrected_rt = np.interp(rt, warp.rt, warp.corrected_rt)
    return Warp(rt, corrected_rt, interpolation="linear", extrapolation="four-point-linear")


def _is_first_of_equal(sorted_rt: Floats) -> Bools:
    return np.append(True, sorted_rt[1:] > sorted_rt[:-1])


def _knots(warp: Warp) -> tuple[Floats, Floats]:
    """Return a warp's distinct RTs, and the corrected RT of each."""
    # Equal RTs have equal fitted values, so the first of them is their mean.
    is_first = _is_first_of_equal(warp.rt)
    return warp.rt[is_first], warp.corrected_rt[is_first]


def _interpolate(warp: Warp, rt: Floats) -> Floats:
    """Return the corrected values of RTs that lie within the warp's range."""
    knot_rt, knot_corrected = _knots(warp)
    if warp.interpolation == "linear":
        return np.interp(rt, knot_rt, knot_corrected)
    if warp.interpolation == "akima":
        from scipy.interpolate import Akima1DInterpolator

        return Akima1DInterpolator(knot_rt, knot_corrected)(rt)
    return natural_spline(knot_rt, knot_corrected, rt)


def _end_lines(warp: Warp) -> tuple[_StraightLine, _StraightLine]:
    """Return the lines that continue a warp before its first point, and after its last.

    `global-linear` is the least-squares line through all points, and `two-point-linear` joins the
    first and the last. Otherwise each end has the line through its two outermost points.
    """
    if warp.extrapolation == "global-linear":
        centred_rt = warp.rt - warp.rt.mean()
        slope = (centred_rt * warp.corrected_rt).sum() / (centred_rt**2).sum()
        line = _StraightLine(warp.rt.mean(), warp.corrected_rt.mean(), slope)
        return line, line
    rt, corrected_rt = _knots(warp)

    def line_through(start: int, end: int) -> _StraightLine:
        slope = (corrected_rt[end] - corrected_rt[start]) / (rt[end] - rt[start])
        return _StraightLine(rt[start], corrected_rt[start], slope)

    if warp.extrapolation == "two-point-linear":
        line = line_through(0, -1)
        return line, line
    return line_through(0, 1), line_through(-1, -2)

"""Warps that describe a run's drift as an RT shift: a constant one, or a smooth curve.

They are fitted to *anchors*: features whose own `rt` and `target` RT are both known, in seconds.
Beyond its anchors, such a warp keeps the shift of the nearest end. A *span* is the share of the
anchors that each local fit of LOWESS takes, so a wider one gives a smoother curve. A `Warp` is a
curve through points (`rt`, `corrected_rt`), which `apply_warp` reads off at any RT.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from msalign.core.drift.warp import apply_warp, fit_warp
from msalign.model.arrays import Floats, value_order
from msalign.model.warp import Warp
from msalign.params.lowess import LowessParameters

# No curve is fitted to fewer anchors.
FEWEST_ANCHORS = 20
# A local fit takes so many anchors, or all if there are fewer, to resist wrong ones.
_ANCHORS_PER_FIT = 25
# How often LOWESS refits with less weight on outliers.
_ROBUST_ITERATIONS = 2
# A curve is thinned out to at most so many of its anchors' RTs.
_KNOTS = 100
# Cross-validation holds out each of so many parts of the anchors in turn.
_FOLDS = 3
# Held-out errors are judged by a Student's t with these degrees of freedom. Its heavy tails keep
# wrong anchors from deciding.
_ERROR_DEGREES_OF_FREEDOM = 3
# One shift is enough if it brings this share of the anchors within the usual error.
_SHARE_THAT_FITS = 0.9


class HeldOutErrors(NamedTuple):
    """How badly a curve predicts anchors that it was not fitted to, and how badly no curve does."""

    with_curve: float
    without: float


def warp_of_shifts(rt: Floats, shift: Floats) -> Warp:
    """Return the warp that adds `shift` at these sorted RTs, and is linear between them."""
    # A further point at each end repeats its shift, so that the extrapolation keeps it.
    rt = np.concatenate([[rt[0] - 1], rt, [rt[-1] + 1]])
    shift = np.pad(shift, 1, "edge")
    return Warp(rt, rt + shift, interpolation="linear", extrapolation="four-point-linear")


def median_shift(rt: Floats, target: Floats) -> Warp:
    """Return the warp that moves every RT by the anchors' median shift."""
    ends = np.array([rt.min(), rt.max() + 1])
    return warp_of_shifts(ends, np.full(2, np.median(target - rt)))


def smooth_warp(rt: Floats, target: Floats, span: float) -> Warp | None:
    """Return a LOWESS curve of the anchors' shifts, or None if they are too few."""
    narrowest_span = _ANCHORS_PER_FIT / max(len(rt), 1)
    parameters = LowessParameters(
        span=min(1.0, max(span, narrowest_span)),
        num_iterations=_ROBUST_ITERATIONS,
        interpolation_type="linear",
    )
    # The shift is smoothed, and not the target: where anchors are bunched, LOWESS fits no slope,
    # and a level target would give them all one RT. So `fitted.corrected_rt` holds shifts.
    # So `fitted` has the sorted anchors' RTs, and their smoothed shifts as its `corrected_rt`.
    fitted = fit_warp(rt, target - rt, parameters, FEWEST_ANCHORS)
    if fitted is None:
        return None
    knots = np.unique(fitted.rt[np.linspace(0, len(rt) - 1, _KNOTS).astype(int)])
    return warp_of_shifts(knots, np.interp(knots, fitted.rt, fitted.corrected_rt))


def held_out_error(rt: Floats, target: Floats, span: float, scale: float) -> HeldOutErrors:
    """Cross-validate a `smooth_warp` against leaving the RTs as they are.

    Each result is the sum over the anchors of log(1 + (error / scale)^2 / 3), where `scale` is the
    usual RT error in seconds.
    """
    plain_errors = target - rt
    curve_errors = plain_errors.copy()
    rank_by_rt = np.argsort(value_order(rt))
    for fold in range(_FOLDS):
        is_held_out = rank_by_rt % _FOLDS == fold
        if warp := smooth_warp(rt[~is_held_out], target[~is_held_out], span):
            curve_errors[is_held_out] = target[is_held_out] - apply_warp(warp, rt[is_held_out])
    scaled = np.array([curve_errors, plain_errors]) / scale
    with_curve, without = np.log1p(scaled**2 / _ERROR_DEGREES_OF_FREEDOM).sum(axis=1)
    return HeldOutErrors(with_curve, without)


def curve_or_shift(rt: Floats, target: Floats, span: float) -> Warp | None:
    """Return a smooth curve; from few anchors, their median shift; and None without any."""
    if not len(rt):
        return None
    return smooth_warp(rt, target, span) or median_shift(rt, target)


def shift_unless_curve_is_better(
    rt: Floats, target: Floats, spans: Sequence[float], scale: float
) -> Warp | None:
    """Return the anchors' median shift, or a curve if that predicts held-out anchors better.

    No curve is tried if the shift brings nearly all anchors within `scale`, the usual RT error in
    seconds. Otherwise the curve has the best of the `spans`.
    """
    shift = float(np.median(target - rt))
    if np.quantile(np.abs(target - rt - shift), _SHARE_THAT_FITS) > scale:
        errors, span = min(
            (held_out_error(rt, target - shift, span, scale), span) for span in spans
        )
        if errors.with_curve < errors.without:
            return smooth_warp(rt, target, span)
    return median_shift(rt, target)

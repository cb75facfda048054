"""From one sweep's links to a better model."""

import math
from dataclasses import replace

import numpy as np

from msalign.core.adaptive.linker import Soft
from msalign.core.adaptive.model import LEVEL, MZ, RT, Scatter, StudyModel
from msalign.core.drift.warp import apply_warp, fit_warp
from msalign.model.arrays import Floats, Ints
from msalign.model.warp import Warp
from msalign.params.lowess import LowessParameters

_FREEDOMS = (1.0, 1.5, 2.0, 3.0, 5.0, 10.0, 30.0)
_MOST_RESIDUALS = 20_000
# The model so far counts as this many links, which steadies a study that has hardly any.
_PRIOR_LINKS = 5.0
_SPANS = (0.04, 0.08, 0.15, 0.3, 0.6)
_ANCHORS_PER_FIT, FEWEST_ANCHORS, _KNOTS = 25, 20, 100


def refit_scatter(
    model: StudyModel, values: Floats, soft: Soft, floors: Floats
) -> tuple[Scatter, Scatter, Scatter]:
    chosen = slice(None, None, len(soft.chance) // _MOST_RESIDUALS + 1)
    residuals = soft.residual[:, chosen] / np.sqrt(1 + 1 / soft.size[chosen])
    centres = values[:, soft.feature[chosen]] - soft.residual[:, chosen] / 2
    covariates, weights = model.covariates(centres), soft.chance[chosen]
    mz, rt, level = (
        _fit_t(residuals[row], weights, covariates, model.scatter[row], floors[row])
        for row in (MZ, RT, LEVEL)
    )
    return mz, rt, level


def _fit_t(
    residuals: Floats, weights: Floats, covariates: Floats, start: Scatter, floor: float
) -> Scatter:
    """Fisher scoring on the log scale, with the degrees of freedom picked from a list."""
    # Values that are rounded to a grid are often exactly equal, and the scale would collapse.
    squares, coefficients, freedom = (
        residuals**2 + floor**2,
        start.coefficients.copy(),
        start.freedom,
    )
    information = (covariates * weights) @ covariates.T + _PRIOR_LINKS * np.eye(len(coefficients))
    for step in range(12):
        z2 = squares * np.exp(-2 * coefficients @ covariates)
        if step % 4 == 3:
            freedom = max(
                _FREEDOMS,
                key=lambda value: _log_likelihood(z2, weights, value) - abs(math.log(value / 3)),
            )
        score = covariates @ (weights * ((freedom + 1) * z2 / (freedom + z2) - 1))
        score -= _PRIOR_LINKS * np.clip(coefficients - start.coefficients, -1, 1)
        coefficients += np.clip(
            np.linalg.solve(information, score) * (freedom + 3) / (2 * freedom), -0.5, 0.5
        )
    return Scatter(coefficients, freedom)


def _log_likelihood(z2: Floats, weights: Floats, freedom: float) -> float:
    constant = math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2) - math.log(freedom) / 2
    return float(weights @ (constant - (freedom + 1) / 2 * np.log1p(z2 / freedom)))


def refit_novelty(model: StudyModel, values: Floats, sample: Ints, soft: Soft) -> StudyModel:
    """A logistic fit of matching nothing, on the sample and on the intensity."""
    count, level = len(model.order), model.covariates(values)[2]
    unmatched = np.clip(1 - np.bincount(soft.feature, soft.chance, len(sample)), 0, 1)
    novelty, slope = model.novelty.copy(), model.novelty_slope
    for _ in range(4):
        chance = 1 / (1 + np.exp(-novelty[sample] - slope * level))
        error, variance = unmatched - chance, chance * (1 - chance)
        novelty += np.clip(
            (np.bincount(sample, error, count) - novelty)
            / (np.bincount(sample, variance, count) + 2),
            -1,
            1,
        )
        slope += float(np.clip((error @ level - slope) / (variance @ level**2 + 2), -0.5, 0.5))
    return replace(model, novelty=novelty, novelty_slope=slope)


def _curve(span: float, count: int) -> LowessParameters:
    return LowessParameters(
        min(1.0, max(span, _ANCHORS_PER_FIT / count)), 2, interpolation_type="linear"
    )


def smooth_warp(rt: Floats, target: Floats, span: float) -> Warp | None:
    """A warp on few knots that keeps its end shifts beyond the anchors."""
    # The shift is what is smoothed: where anchors are bunched, LOWESS fits no slope.
    fitted = fit_warp(rt, target - rt, _curve(span, max(len(rt), 1)), FEWEST_ANCHORS)
    if fitted is None:
        return None
    knots = np.unique(fitted.rt[np.linspace(0, len(rt) - 1, _KNOTS).astype(int)])
    return warp_of_shifts(knots, np.interp(knots, fitted.rt, fitted.corrected_rt))


def warp_of_shifts(rt: Floats, shift: Floats) -> Warp:
    rt, shift = np.concatenate([[rt[0] - 1], rt, [rt[-1] + 1]]), np.pad(shift, 1, "edge")
    return Warp(rt, rt + shift, "linear", "four-point-linear")


def held_out_error(rt: Floats, target: Floats, span: float, scale: float) -> tuple[float, float]:
    """The robust error on each third of the anchors: of a warp fitted to the rest, and of none."""
    errors = [target - rt, target - rt]
    fold = np.argsort(np.argsort(rt, kind="stable")) % 3
    for held in (fold == index for index in range(3)):
        if warp := smooth_warp(rt[~held], target[~held], span):
            errors[0][held] = target[held] - apply_warp(warp, rt[held])
    with_warp, without = (float(np.log1p((error / scale) ** 2 / 3).sum()) for error in errors)
    return with_warp, without


def best_span(anchors: list[tuple[Floats, Floats]], scale: float) -> float:
    return min(
        _SPANS[::-1], key=lambda span: sum(held_out_error(*own, span, scale)[0] for own in anchors)
    )

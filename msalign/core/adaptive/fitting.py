"""Step 3. From one sweep's links to a better model."""

import math
from dataclasses import replace

import numpy as np

from msalign.core.adaptive.linker import Options
from msalign.core.adaptive.model import LEVEL, MZ, RT, Scatter, StudyModel, t_constant
from msalign.core.drift.warp import apply_warp, fit_warp
from msalign.model.arrays import Floats, Ints, value_order
from msalign.model.warp import Warp
from msalign.params.lowess import LowessParameters
from msalign.runtime.workers import Workers

# The degrees of freedom that are tried, and those that are favoured when links are few.
_FREEDOMS, _USUAL_FREEDOM = (1.0, 1.5, 2.0, 3.0, 5.0, 10.0, 30.0), 3
# More residuals than these no longer change a fit of three coefficients.
_MOST_RESIDUALS = 20_000
# The model so far counts as this many links, which steadies a study that has hardly any.
_PRIOR_LINKS, _PRIOR_NOVELTY = 5.0, 2
# Both fits start near their optimum. A step is limited, since a full one can overshoot.
_T_PASSES, _NEWTON_STEPS, _LONGEST_STEP = 3, 4, 0.5
# The least scatter: float32's rounding in m/z, as a share; and in seconds and LEVEL.
_LEAST_MZ_SCALE, _LEAST_SCALE = 5e-8, 0.01
# Values lie on a grid if this share coincides. Its step is a low quantile of the gaps.
_COINCIDING, _STEP_QUANTILE = 0.2, 0.1
_SPANS = (0.6, 0.3, 0.15, 0.08, 0.04)
# A local fit needs so many anchors to resist wrong ones, and a warp so many at all.
_ANCHORS_PER_FIT, FEWEST_ANCHORS = 25, 20
_KNOTS, _FOLDS = 100, 3


def scatter_floors(values: Floats, model: StudyModel) -> Floats:
    """Rounded values are often exactly equal, and a fitted scale would collapse onto them."""
    floors = np.array([np.exp(model.typical[0]) * _LEAST_MZ_SCALE, _LEAST_SCALE, _LEAST_SCALE])
    for row, steps in enumerate(np.diff(np.sort(values))):
        if _COINCIDING < (steps == 0).mean() < 1:
            # Rounding scatters by about a third of its step.
            floors[row] = max(floors[row], np.quantile(steps[steps > 0], _STEP_QUANTILE) / 3)
    return floors


def refit_scatter(model: StudyModel, values: Floats, links: Options, floors: Floats) -> StudyModel:
    chosen = slice(None, None, len(links.chance) // _MOST_RESIDUALS + 1)
    squares = links.residual[:, chosen] ** 2 / (1 + 1 / links.size[chosen]) + floors[:, None] ** 2
    covariates = model.covariates(values[:, links.feature[chosen]] - links.residual[:, chosen] / 2)
    mz, rt, level = (
        _fit_t(squares[row], links.chance[chosen], covariates, model.scatter[row])
        for row in (MZ, RT, LEVEL)
    )
    return replace(model, scatter=(mz, rt, level))


def _fit_t(squares: Floats, weights: Floats, covariates: Floats, start: Scatter) -> Scatter:
    """Fisher scoring on the log scale, with the degrees of freedom picked from a list."""
    coefficients, freedom = start.coefficients.copy(), start.freedom
    information = (covariates * weights) @ covariates.T + _PRIOR_LINKS * np.eye(len(coefficients))
    for step in range(1, _T_PASSES * _NEWTON_STEPS + 1):
        z2 = squares * np.exp(-2 * coefficients @ covariates)
        if step % _NEWTON_STEPS == 0:
            freedom = max(_FREEDOMS, key=lambda tried: _log_posterior(z2, weights, tried))
        score = covariates @ (weights * ((freedom + 1) * z2 / (freedom + z2) - 1))
        score -= _PRIOR_LINKS * np.clip(coefficients - start.coefficients, -1, 1)
        # A t's information about its log scale is 2 * freedom / (freedom + 3).
        change = np.linalg.solve(information, score) * (freedom + 3) / (2 * freedom)
        coefficients += np.clip(change, -_LONGEST_STEP, _LONGEST_STEP)
    return Scatter(coefficients, freedom)


def _log_posterior(z2: Floats, weights: Floats, freedom: float) -> float:
    density = math.log(t_constant(freedom)) - (freedom + 1) / 2 * np.log1p(z2 / freedom)
    return float(weights @ density) - abs(math.log(freedom / _USUAL_FREEDOM))


def refit_novelty(model: StudyModel, values: Floats, sample: Ints, links: Options) -> StudyModel:
    """A logistic fit of matching nothing, on the sample and on the intensity."""
    count, level = len(model.order), model.covariates(values)[LEVEL]
    unmatched = np.clip(1 - np.bincount(links.feature, links.chance, len(sample)), 0, 1)
    novelty, slope = model.novelty.copy(), model.novelty_slope
    for _ in range(_NEWTON_STEPS):
        chance = 1 / (1 + np.exp(-novelty[sample] - slope * level))
        error, variance = unmatched - chance, chance * (1 - chance)
        information = np.bincount(sample, variance, count) + _PRIOR_NOVELTY
        novelty += np.clip((np.bincount(sample, error, count) - novelty) / information, -1, 1)
        change = (error @ level - slope) / (variance @ level**2 + _PRIOR_NOVELTY)
        slope += float(np.clip(change, -_LONGEST_STEP, _LONGEST_STEP))
    return replace(model, novelty=novelty, novelty_slope=slope)


def smooth_warp(rt: Floats, target: Floats, span: float) -> Warp | None:
    """A warp on few knots that keeps its end shifts beyond the anchors."""
    # The shift is what is smoothed: where anchors are bunched, LOWESS fits no slope.
    span = min(1.0, max(span, _ANCHORS_PER_FIT / max(len(rt), 1)))
    curve = LowessParameters(span, num_iterations=2, interpolation_type="linear")
    fitted = fit_warp(rt, target - rt, curve, FEWEST_ANCHORS)
    if fitted is None:
        return None
    knots = np.unique(fitted.rt[np.linspace(0, len(rt) - 1, _KNOTS).astype(int)])
    return warp_of_shifts(knots, np.interp(knots, fitted.rt, fitted.corrected_rt))


def warp_of_shifts(rt: Floats, shift: Floats) -> Warp:
    rt, shift = np.concatenate([[rt[0] - 1], rt, [rt[-1] + 1]]), np.pad(shift, 1, "edge")
    return Warp(rt, rt + shift, "linear", "four-point-linear")


def median_shift(rt: Floats, target: Floats) -> Warp:
    ends = np.array([rt.min(), rt.max() + 1])
    return warp_of_shifts(ends, np.full(2, np.median(target - rt)))


def held_out_error(rt: Floats, target: Floats, span: float, scale: float) -> tuple[float, float]:
    """The robust error on each fold of the anchors: of a warp fitted to the rest, and of none."""
    errors = [target - rt, target - rt]
    fold = np.argsort(value_order(rt)) % _FOLDS
    for held in (fold == index for index in range(_FOLDS)):
        if warp := smooth_warp(rt[~held], target[~held], span):
            errors[0][held] = target[held] - apply_warp(warp, rt[held])
    with_warp, without = np.log1p((np.array(errors) / scale) ** 2 / _USUAL_FREEDOM).sum(axis=1)
    return with_warp, without


def best_span(anchors: list[tuple[Floats, Floats]], scale: float, workers: Workers) -> float:
    """The widest of those with the least error."""

    def error(span: float) -> float:
        return sum(held_out_error(*pair, span, scale)[0] for pair in anchors)

    return _SPANS[int(np.argmin(list(workers.map(error, _SPANS, ""))))]

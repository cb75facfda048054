"""Step 3. From one sweep's links to a better model."""

import math
from dataclasses import replace

import numpy as np

from msalign.core.adaptive.linker import Options
from msalign.core.adaptive.model import LEVEL, MZ, RT, Scatter, StudyModel, t_constant
from msalign.core.drift.shifts import held_out_error
from msalign.model.arrays import Floats, Ints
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


def best_span(anchors: list[tuple[Floats, Floats]], scale: float, workers: Workers) -> float:
    """The widest of those with the least error."""

    def error(span: float) -> float:
        return sum(held_out_error(*pair, span, scale).with_curve for pair in anchors)

    return _SPANS[int(np.argmin(list(workers.map(error, _SPANS, ""))))]

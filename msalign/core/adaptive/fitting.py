"""Step 3. From the possible links of one pass over all samples to a better model.

Values are matrices by dimension (m/z, RT in seconds, log10 intensity) and feature. In each
dimension a link's residual follows a Student's t, whose *scale* depends on the *covariates*: 1, and
the standardised log m/z and log intensity. Each link counts with its probability.

A *link* pairs a `feature` with a *group* that it might join: one compound's features in other
samples. `PossibleLinks` also has by link its `probability`, the `group_size`, and by dimension the
`residual`: the feature's value less the group's centre, both corrected for drift and bias. The
model's `scatter` has each dimension's t, and its `order` lists the samples.
"""

import math
from dataclasses import replace

import numpy as np

from msalign.core.adaptive.linker import PossibleLinks
from msalign.core.adaptive.model import LOG_INTENSITY, MZ, RT, Scatter, StudyModel, t_peak_height
from msalign.core.drift.shifts import held_out_error
from msalign.model.arrays import Floats, Ints
from msalign.runtime.workers import Workers

# The degrees of freedom that are tried.
_DEGREES_OF_FREEDOM = (1.0, 1.5, 2.0, 3.0, 5.0, 10.0, 30.0)
# These are favoured when links are few.
_USUAL_DEGREES_OF_FREEDOM = 3
# More residuals than these no longer change a fit of three coefficients.
_MOST_RESIDUALS = 20_000
# The scatter so far counts as this many links, which steadies a study that has hardly any.
_PRIOR_LINKS = 5.0
# The information with which even odds, and a slope of 0, steady the fit of unmatched features.
_PRIOR_INFORMATION = 2
# Both fits start near their optimum, so they take only so many Newton steps.
_NEWTON_STEPS = 4
# The t's fit does that so many times, and picks the degrees of freedom each time.
_T_PASSES = 3
# A coefficient moves by at most this in one step, since a full one can overshoot.
_LONGEST_STEP = 0.5
# The least m/z scatter is float32's rounding, as a share of the m/z.
_LEAST_MZ_SCALE = 5e-8
# The least scatter in seconds, and in log10 intensity.
_LEAST_SCALE = 0.01
# Values lie on a grid if more than this share of them equal the one before.
_COINCIDING_SHARE = 0.2
# The grid's step is this quantile of the gaps between distinct values.
_STEP_QUANTILE = 0.1
# Rounding scatters by about one part in so many of its step.
_SCALES_PER_STEP = 3
# The spans that are tried for the warps, as shares of the anchors in each local fit.
_SPANS = (0.6, 0.3, 0.15, 0.08, 0.04)


def scatter_floors(values: Floats, model: StudyModel) -> Floats:
    """Return the least scatter in each dimension, from one sample's values.

    Rounded values are often exactly equal, and a fitted scale would collapse onto them. So where
    many coincide, the floor is what rounding to their grid would cause.
    """
    floors = np.array([model.typical_mz * _LEAST_MZ_SCALE, _LEAST_SCALE, _LEAST_SCALE])
    for dimension, gaps in enumerate(np.diff(np.sort(values))):
        if _COINCIDING_SHARE < (gaps == 0).mean() < 1:
            grid_step = np.quantile(gaps[gaps > 0], _STEP_QUANTILE)
            floors[dimension] = max(floors[dimension], grid_step / _SCALES_PER_STEP)
    return floors


def refit_scatter(
    model: StudyModel, values: Floats, links: PossibleLinks, floors: Floats
) -> StudyModel:
    """Return the model with each dimension's t fitted to an even choice of the links' residuals.

    `values` are the corrected ones of all features, and `floors` is from `scatter_floors`.
    """
    fitted = slice(None, None, len(links.probability) // _MOST_RESIDUALS + 1)
    residuals = links.residual[:, fitted]
    # The centre of n members is uncertain too, which widens a residual's variance by 1 / n.
    squares = residuals**2 / (1 + 1 / links.group_size[fitted]) + floors[:, None] ** 2
    # They are taken halfway between the feature and the centre, so that neither is favoured.
    covariates = model.covariates(values[:, links.feature[fitted]] - residuals / 2)
    mz, rt, intensity = (
        _fit_t(squares[dimension], links.probability[fitted], covariates, model.scatter[dimension])
        for dimension in (MZ, RT, LOG_INTENSITY)
    )
    return replace(model, scatter=(mz, rt, intensity))


def _fit_t(squares: Floats, weights: Floats, covariates: Floats, start: Scatter) -> Scatter:
    """Return the t with log(scale) = coefficients @ covariates for weighted squared residuals.

    The coefficients are found by Fisher scoring, and are held weakly to those of `start`. The
    degrees of freedom are picked from a list. `squares` and `weights` are by link, and `covariates`
    by covariate and link.
    """
    coefficients = start.coefficients.copy()
    degrees = start.degrees_of_freedom
    information = (covariates * weights) @ covariates.T + _PRIOR_LINKS * np.eye(len(coefficients))
    for step_number in range(1, _T_PASSES * _NEWTON_STEPS + 1):
        scaled_squares = squares * np.exp(-2 * coefficients @ covariates)
        if step_number % _NEWTON_STEPS == 0:
            posteriors = [_log_posterior(scaled_squares, weights, df) for df in _DEGREES_OF_FREEDOM]
            degrees = _DEGREES_OF_FREEDOM[posteriors.index(max(posteriors))]
        # The derivative of each residual's log density by the log scale.
        derivatives = (degrees + 1) * scaled_squares / (degrees + scaled_squares) - 1
        gradient = covariates @ (weights * derivatives)
        gradient -= _PRIOR_LINKS * np.clip(coefficients - start.coefficients, -1, 1)
        # A t's information about its log scale is 2 * degrees / (degrees + 3).
        step = np.linalg.solve(information, gradient) * (degrees + 3) / (2 * degrees)
        coefficients += np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
    return Scatter(coefficients, degrees)


def _log_posterior(scaled_squares: Floats, weights: Floats, degrees: float) -> float:
    """Return the weighted log likelihood of some degrees of freedom, less a penalty if unusual.

    `scaled_squares` are the squared residuals over the squared scales.
    """
    log_peak = math.log(t_peak_height(degrees))
    log_densities = log_peak - (degrees + 1) / 2 * np.log1p(scaled_squares / degrees)
    return float(weights @ log_densities) - abs(math.log(degrees / _USUAL_DEGREES_OF_FREEDOM))


def refit_unmatched_odds(
    model: StudyModel, values: Floats, sample: Ints, links: PossibleLinks
) -> StudyModel:
    """Return the model with a new logistic fit of how often a feature matches nothing.

    The log odds are its sample's term, plus a slope times its standardised log intensity. `sample`
    is by feature. A feature is unmatched by 1 less the sum of its links' probabilities.
    """
    sample_count = len(model.order)
    intensity = model.covariates(values)[LOG_INTENSITY]
    linked = np.bincount(links.feature, links.probability, len(sample))
    unmatched = np.clip(1 - linked, 0, 1)
    by_sample = model.unmatched_log_odds.copy()
    slope = model.unmatched_slope
    for _ in range(_NEWTON_STEPS):
        predicted = 1 / (1 + np.exp(-by_sample[sample] - slope * intensity))
        error = unmatched - predicted
        variance = predicted * (1 - predicted)
        gradient = np.bincount(sample, error, sample_count) - by_sample
        information = np.bincount(sample, variance, sample_count) + _PRIOR_INFORMATION
        by_sample += np.clip(gradient / information, -1, 1)
        step = (error @ intensity - slope) / (variance @ intensity**2 + _PRIOR_INFORMATION)
        slope += float(np.clip(step, -_LONGEST_STEP, _LONGEST_STEP))
    return replace(model, unmatched_log_odds=by_sample, unmatched_slope=slope)


def best_span(anchors: list[tuple[Floats, Floats]], rt_scale: float, workers: Workers) -> float:
    """Return the span whose warps predict held-out anchors best; the widest on a tie.

    A *warp* is a sample's LOWESS curve of RT drift, fitted to its *anchors*: the features that are
    likely linked right. The *span* is the share of them in each local fit. `anchors` has for some
    samples their anchors' own RTs, and those of their groups. Errors are measured in `rt_scale`,
    the usual scatter in seconds.
    """

    def error(span: float) -> float:
        return sum(held_out_error(rt, target, span, rt_scale).with_curve for rt, target in anchors)

    return _SPANS[int(np.argmin(list(workers.map(error, _SPANS, ""))))]

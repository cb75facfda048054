"""From a peak's measures to an intensity on the feature finder's own scale.

The detected features are measured as the gaps are, and their intensities are known. They show which
blend of the five *amounts* (a height and four areas) the finder reports, and give each row and each
run a factor of its own. All of it is fitted on logs: a *log ratio* is log(intensity / amount).
Some finders subtract the background under a peak and others do not, so both are tried.

`measures` has a line per peak, which starts with the amounts. A *row* is one feature across the
runs of the aligned table. In `rows` and `runs`, `label` gives each detection's row or run, and
`sizes` how many detections each has.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from msalign.core.nnls import nnls
from msalign.core.statistics import group_medians, robust_sd
from msalign.model.alignment import Grouping
from msalign.model.arrays import TINY, Floats, Ints
from msalign.tools.fill_gaps.measures import AMOUNTS, AREA

# The first columns of the measures, as the log calls them.
_AMOUNT_NAMES = (
    "height",
    "area above half height",
    "area",
    "area near the apex",
    "broad area above half height",
)
# The log names only the amounts with at least this weight.
_LEAST_NAMED_WEIGHT = 0.05
# With fewer detections than this, no blend and no run's factor is fitted.
_FEWEST_DETECTIONS = 10
# The blend is fitted to an even choice of at most so many detections, to save time.
_MOST_FITTED = 50_000
# How often that fit is reweighted.
_BLEND_ROUNDS = 8
# Added to log errors, so that a perfect fit gets no infinite weight.
_LEAST_ERROR = 0.01
# A row with so many detections shows how log ratios scatter within rows and between them.
_FULL_ROW = 4
# A detection has half the weight if it is so many of the usual errors from its row's median.
_HALF_WEIGHT_ERRORS = 2.0
# The background counts as a part of a peak only if that makes the errors this share or less.
_GROSS_ERROR_SHARE = 0.97


class Calibration(NamedTuple):
    """log intensity = sum(weights * log amounts) + by_row[row] + by_run[sample].

    The weights add up to 1, so that half the signal is half the intensity.
    """

    weights: Floats
    by_row: Floats
    by_run: Floats
    # Whether the amounts are taken without the background under the peak.
    is_net: bool

    def __str__(self) -> str:
        blend = ", ".join(
            f"{name} ({weight:.0%})"
            for name, weight in zip(_AMOUNT_NAMES, self.weights.tolist(), strict=True)
            if weight >= _LEAST_NAMED_WEIGHT
        )
        return f"{blend}, {'less' if self.is_net else 'with'} its background"

    def intensity(self, measures: Floats, row: Ints, sample: Ints) -> Floats:
        """Return the intensity for each line of measures; NaN if an amount is not above 0."""
        logs = self.by_row[row] + self.by_run[sample]
        for amount, weight in enumerate(self.weights):
            logs += weight * _log_amounts(measures, amount, self.is_net)
        return np.exp(logs)


def _log_amounts(measures: Floats, amount: int, is_net: bool) -> Floats:
    """Return the log of one amount of each peak, or NaN if that is not above 0."""
    values = measures[:, amount + AMOUNTS * is_net].astype(float)
    values[~(values > 0)] = np.nan
    return np.log(values, out=values)


def calibrate(measures: Floats, intensity: Floats, rows: Grouping, runs: Grouping) -> Calibration:
    """Fit the calibration. Each argument has a line, value or label for each detected feature."""
    is_usable = intensity > 0
    for amount in measures.T[: 2 * AMOUNTS]:
        is_usable &= (amount > 0) & np.isfinite(amount)
    rows = Grouping(rows.label[is_usable], rows.count)
    runs = Grouping(runs.label[is_usable], runs.count)

    def fit(is_net: bool) -> tuple[Calibration, float]:
        """Return a calibration, and the sum of its errors within the rows and between them."""

        def log_ratios(amount: int) -> Floats:
            """Return those of one amount, since all five at once would take much memory."""
            ratios = np.log(intensity[is_usable])
            ratios -= _log_amounts(measures, amount, is_net)[is_usable]
            return ratios

        weights = _best_blend(log_ratios, rows)
        blended = np.zeros(len(rows.label))
        for amount, weight in enumerate(weights):
            blended += weight * log_ratios(amount)
        by_run = _run_terms(blended, rows, runs)
        blended -= by_run[runs.label]
        by_row = _row_terms(blended, rows)
        error = np.abs(blended - by_row[rows.label]).sum()
        error += np.abs(by_row - np.median(by_row)) @ rows.sizes
        return Calibration(weights, by_row, by_run, is_net), float(error)

    net, net_error = fit(is_net=True)
    gross, gross_error = fit(is_net=False)
    return gross if gross_error < _GROSS_ERROR_SHARE * net_error else net


def _best_blend(log_ratios: Callable[[int], Floats], rows: Grouping) -> Floats:
    """Return the amounts' weights under which log ratios differ least within the rows.

    The weights are not negative, add up to 1, and minimise the absolute errors. With too few
    detections that share a row, the area alone counts.
    """
    fitted = np.flatnonzero((rows.sizes > 1)[rows.label])
    fitted = fitted[:: len(fitted) // _MOST_FITTED + 1].copy()
    errors = np.empty((len(fitted), AMOUNTS))
    for amount in range(AMOUNTS):
        ratios = log_ratios(amount)
        errors[:, amount] = ratios[fitted] - rows.mean(ratios)[rows.label[fitted]]

    weights: Floats = np.zeros(AMOUNTS)
    weights[AREA] = 1
    if len(errors) < _FEWEST_DETECTIONS:
        return weights
    # Each detection's blended error should be 0. A last equation keeps the weights from vanishing.
    wanted = np.append(np.zeros(len(errors)), 1)
    for _ in range(_BLEND_ROUNDS):
        # Scaled like this, a squared error counts as the absolute one.
        scale = 1 / np.sqrt(np.abs(errors @ weights) + _LEAST_ERROR)
        equations = np.vstack([errors * scale[:, None], np.ones(AMOUNTS)])
        weights = nnls(equations.T, wanted)
        weights /= weights.sum()
    return weights


def _run_terms(log_ratio: Floats, rows: Grouping, runs: Grouping) -> Floats:
    """Return each run's median excess of its log ratios over their rows' medians.

    It is not 0 if the lists were normalised. Only rows with several detections can show it.
    """
    is_shared = (rows.sizes > 1)[rows.label]
    by_run = Grouping(runs.label[is_shared], runs.count)
    excess = (log_ratio - group_medians(rows, log_ratio)[rows.label])[is_shared]
    terms = group_medians(by_run, excess, default=0.0)
    terms[by_run.sizes < _FEWEST_DETECTIONS] = 0
    return terms


def _row_terms(log_ratio: Floats, rows: Grouping) -> Floats:
    """Return each row's robust mean log ratio, drawn towards the median of the whole study.

    The study's median counts as (scatter within rows / scatter between rows)^2 detections, so it
    counts much if rows resemble each other.
    """
    overall = float(np.median(log_ratio)) if len(log_ratio) else 0.0
    medians = group_medians(rows, log_ratio, default=overall)
    is_full = rows.sizes >= _FULL_ROW
    within_rows = _LEAST_ERROR + robust_sd(
        (log_ratio - rows.mean(log_ratio)[rows.label])[is_full[rows.label]]
    )
    overall_weight = 0.0
    if is_full.any():
        between_rows = _LEAST_ERROR + robust_sd(medians[is_full] - overall)
        overall_weight = (within_rows / between_rows) ** 2
    half_weight_error = _HALF_WEIGHT_ERRORS * within_rows
    weight = 1 / (1 + ((log_ratio - medians[rows.label]) / half_weight_error) ** 2)
    total_weight = np.bincount(rows.label, weight, rows.count) + overall_weight + TINY
    weighted_excess = np.bincount(rows.label, weight * (log_ratio - overall), rows.count)
    return overall + weighted_excess / total_weight

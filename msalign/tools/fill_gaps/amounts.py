"""From raw measures to the feature finder's own scale, and the runs that do not fit it."""

import logging
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from msalign.core.statistics import group_medians, robust_sd
from msalign.model.alignment import Grouping
from msalign.model.arrays import TINY, Bools, Floats, Ints
from msalign.tools.fill_gaps import peaks

log = logging.getLogger(__name__)

_NAMES = (
    "height",
    "area above half height",
    "area",
    "area near the apex",
    "broad area above half height",
)
_ROUNDS, _MOST_FITTED, _LEAST_ERROR = 8, 50_000, 0.01
_FEWEST_FOR_A_RUN, _FULL_ROW = 10, 4
# A member counts half if it is so many of the usual errors off.
_HALF_TRUSTED = 2.0
# A run is another sample's if under this share of the sample's features have any signal in it; or
# if the median log error of its clear peaks is so many times a good run's and not harmless; or if
# that of all its features is gross.
_ENOUGH_FOUND, _ODD_MISFIT, _HARMLESS_MISFIT, _GROSS_MISFIT = 0.5, 3.0, 0.2, 0.7
# A run with this share of the usual number of features is no blank. Clear peaks reach that SNR.
_LIKE_A_SAMPLE, _CLEAR_SNR = 0.5, 10.0


class Scale(NamedTuple):
    """Log intensity is a weighted mean of the log measures, plus the row's term and the run's.

    The weights add up to 1, so that half the signal is half the intensity.
    """

    weights: Floats
    by_row: Floats
    by_run: Floats

    def __str__(self) -> str:
        pairs = zip(_NAMES, self.weights.tolist(), strict=True)
        return ", ".join(f"{name} ({weight:.0%})" for name, weight in pairs if weight >= 0.05)

    def intensity(self, measures: Floats, row: Ints, sample: Ints) -> Floats:
        return np.exp(_logs(measures) @ self.weights + self.by_row[row] + self.by_run[sample])


def _logs(measures: Floats) -> Floats:
    amounts = measures[:, : len(_NAMES)]
    return np.log(np.where(amounts > 0, amounts, np.nan))


def learn_scale(measures: Floats, intensity: Floats, rows: Grouping, runs: Grouping) -> Scale:
    """The arrays have a line for each detected feature."""
    usable = intensity > 0
    for amount in measures.T[: len(_NAMES)]:
        usable &= (amount > 0) & np.isfinite(amount)
    rows = Grouping(rows.label[usable], rows.count)
    runs = Grouping(runs.label[usable], runs.count)

    def log_ratios(measure: int) -> Floats:
        """One measure at a time, since all five would take much memory."""
        ratios = np.log(intensity[usable])
        ratios -= np.log(measures[:, measure][usable])
        return ratios

    weights = _best_blend(log_ratios, rows)
    ratio = np.zeros(len(rows.label))
    for measure, weight in enumerate(weights):
        ratio += weight * log_ratios(measure)
    # The lists may have been normalised.
    shared = (rows.sizes > 1)[rows.label]
    sharing = Grouping(runs.label[shared], runs.count)
    by_run = group_medians(sharing, (ratio - group_medians(rows, ratio)[rows.label])[shared], 0.0)
    by_run *= sharing.sizes >= _FEWEST_FOR_A_RUN
    ratio -= by_run[runs.label]
    overall = float(np.median(ratio)) if len(ratio) else 0.0
    return Scale(weights, _row_terms(rows, ratio, overall), by_run)


def _row_terms(rows: Grouping, ratio: Floats, overall: float) -> Floats:
    """A robust mean, which leans on the study's value as far as rows resemble each other."""
    terms = group_medians(rows, ratio, overall)
    is_full = rows.sizes >= _FULL_ROW
    within = robust_sd((ratio - rows.mean(ratio)[rows.label])[is_full[rows.label]]) + _LEAST_ERROR
    prior = (within / (robust_sd(terms[is_full] - overall) + _LEAST_ERROR)) ** 2 * is_full.any()
    trust = 1 / (1 + ((ratio - terms[rows.label]) / (_HALF_TRUSTED * within)) ** 2)
    total = np.bincount(rows.label, trust, rows.count) + prior + TINY
    return overall + np.bincount(rows.label, trust * (ratio - overall), rows.count) / total


def _best_blend(log_ratios: Callable[[int], Floats], rows: Grouping) -> Floats:
    """The weights that leave the least absolute error within the rows; without rows, overall."""
    shared = np.flatnonzero((rows.sizes > 1)[rows.label])
    shared = shared[:: len(shared) // _MOST_FITTED + 1].copy()
    errors = np.empty((len(shared), len(_NAMES)))
    for measure in range(len(_NAMES)):
        ratios = log_ratios(measure)
        errors[:, measure] = ratios[shared] - rows.mean(ratios)[rows.label[shared]]
    weights = np.eye(len(_NAMES))[peaks.AREA]
    for _ in range(_ROUNDS if len(errors) >= _FEWEST_FOR_A_RUN else 0):
        trust = 1 / np.sqrt(np.abs(errors @ weights) + _LEAST_ERROR)
        design = np.vstack([errors * trust[:, None], np.ones(len(_NAMES))])
        weights = nnls(design, np.append(np.zeros(len(errors)), 1))[0]
        weights /= weights.sum()
    return weights


def wrong_runs(
    measures: Floats, intensity: Floats, rows: Grouping, runs: Grouping, scale: Scale
) -> dict[int, str]:
    """What is wrong with each run that does not show its sample's features."""
    errors = np.empty(len(intensity))
    with np.errstate(all="ignore"):
        for first, end in pairwise(runs.starts.tolist()):
            run = slice(first, end)
            predicted = scale.intensity(measures[run], rows.label[run], runs.label[run])
            errors[run] = np.abs(np.log(predicted / intensity[run]))
    is_known = np.isfinite(errors)
    # The only member of a row fits by construction.
    is_tested = is_known & (np.bincount(rows.label, is_known) > 1)[rows.label]

    def misfit(chosen: Bools) -> Floats:
        by_run = Grouping(runs.label[chosen], runs.count)
        return np.where(
            by_run.sizes >= _FEWEST_FOR_A_RUN, group_medians(by_run, errors[chosen]), np.nan
        )

    is_clear = measures[:, peaks.SNR] >= _CLEAR_SNR
    # What a finder reports of a blank is mostly background, which no measure repeats well.
    has_peaks = runs.sizes >= _LIKE_A_SAMPLE * np.median(runs.sizes)
    clear, overall = np.where(has_peaks, misfit(is_tested & is_clear), np.nan), misfit(is_tested)
    good = np.nanquantile(clear, 0.25) if np.isfinite(clear).any() else 0.0
    is_odd = (clear > max(_ODD_MISFIT * good, _HARMLESS_MISFIT)) | (overall > _GROSS_MISFIT)
    fold = np.exp(np.fmax(clear, overall))
    found = runs.mean(np.isfinite(measures[:, peaks.HEIGHT]) * 1.0)
    log.debug(
        "by run: found %s, misfit %s, of clear peaks %s",
        *np.round([found, overall, clear], 2).tolist(),
    )
    return {
        **{
            run: f"is typically {fold[run]:.2g}-fold off the intensities"
            for run in np.flatnonzero(is_odd).tolist()
        },
        **{
            run: f"shows only {found[run]:.0%} of the features"
            for run in np.flatnonzero((found < _ENOUGH_FOUND) & (runs.sizes > 0)).tolist()
        },
    }

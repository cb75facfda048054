"""Drift and batch steps, as the QCs show them.

LOWESS without reweighting is linear in its values. So statsmodels gives each batch one matrix of
weights, and that is applied to all rows at once. A QC's outlying value is clipped beforehand.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter
from statsmodels.nonparametric.smoothers_lowess import lowess

from msalign.core.statistics import SD_PER_MAD, row_medians
from msalign.model.aligned import AlignedTable
from msalign.model.arrays import TINY, Bools, Floats, Ints
from msalign.model.curation import Design
from msalign.runtime.workers import Workers
from msalign.tools.curate.statistics import mean_of, signal, signal_of_rows

_SPANS = (1.0, 0.75, 0.5, 0.35, 0.25, 0.15)
_FOLDS = 7
_ROWS_FOR_THE_SPAN = 1000
# Each block of rows costs a Python step for every batch and fold, so the blocks are large.
_CELLS_AT_ONCE = 1_000_000
# Where QCs are dense, the curve is straight between so many points of each span.
_FITS_PER_SPAN, _KEPT_MATRICES = 8, 64
# A row needs so many QC values in a batch for a curve, and that many for a median.
FEWEST_FOR_A_CURVE, _FEWEST_FOR_A_LEVEL = 5, 2
# Tricube weights vanish at the furthest of these, so the narrowest curve runs through the QCs.
_FEWEST_NEIGHBOURS = 3
# Values are clipped at so many deviations from the running median of that many.
_CLIPPED, _RUNNING = 4.0, 5
# The study's trust in the curves counts as much as this many of a row's own QCs.
_PRIOR_QCS = 10
# A held-out QC lies in a gap twice as wide as any sample's, so it understates a curve's worth.
_FULL_TRUST = 0.5
# Batch levels that vary by up to this multiple of what chance would give are left alone.
_CHANCE = 2.0
CURVE, MEDIAN, NOTHING = range(3)


class Correction(NamedTuple):
    # The corrected intensity of each cell.
    intensity: Floats
    # To subtract from the log intensity of each row and QC, if that QC is left out of the fit.
    held_out: Floats
    # Per row and batch.
    method: Ints
    span: float


class _Smoother(NamedTuple):
    """Weights from some of a batch's QCs to some of its injections."""

    qcs: Ints
    targets: Ints
    weights: Floats


class _Batch:
    def __init__(self, samples: Ints, design: Design) -> None:
        self.samples = samples[np.argsort(design.order[samples], kind="stable")]
        # Positions among these samples.
        self.qcs = np.flatnonzero(design.is_qc[self.samples])
        self.order = design.order[self.samples]
        self.has_curve = len(self.qcs) >= FEWEST_FOR_A_CURVE and not np.isnan(self.order).any()

    def smoothers(self, span: float) -> list[_Smoother]:
        """From all QCs to all injections; then from the other QCs to those of each fold."""
        each = np.arange(len(self.qcs))
        folds = [each[first::_FOLDS] for first in each[:_FOLDS]]
        pairs = [(np.setdiff1d(each, fold), fold, self.order[self.qcs[fold]]) for fold in folds]
        return [
            _Smoother(qcs, targets, self._weights(self.order[self.qcs[qcs]], times, span))
            for qcs, targets, times in [(each, np.arange(len(self.order)), self.order), *pairs]
        ]

    def _weights(self, known: Floats, wanted: Floats, span: float) -> Floats:
        if not self.has_curve:
            return np.zeros((len(known), len(wanted)))
        weights = _lowess_matrix(tuple((known - known[0]).tolist()), span)
        # Between QCs the curve is interpolated, and beyond them it stays level.
        return np.array([np.interp(wanted, known, fit) for fit in weights])


@lru_cache(_KEPT_MATRICES)
def _lowess_matrix(places: tuple[float, ...], span: float) -> Floats:
    """Line i is the fit to a 1 at QC i among zeros. Batches often have their QCs at like places."""
    share = min(max(span, (_FEWEST_NEIGHBOURS + 1e-6) / len(places)), 1.0)
    known, step = np.array(places), share * places[-1] / _FITS_PER_SPAN
    return np.array(
        [lowess(unit, known, share, 0, step, is_sorted=True)[:, 1] for unit in np.eye(len(known))]
    )


class _Fit(NamedTuple):
    """A batch's level and the curve around it, per row and injection; NaN without a level."""

    level: Floats
    curve: Floats


def _fit(batch: _Batch, smoother: _Smoother, logs: Floats, has_curve: Bools) -> _Fit:
    values, times = logs[:, smoother.qcs], batch.order[batch.qcs[smoother.qcs]]
    level = np.repeat(row_medians(values)[:, None], len(smoother.targets), axis=1)
    curve = np.zeros_like(level)
    if has_curve.any():
        whole = _clipped(_without_gaps(values[has_curve], times))
        level[has_curve] = whole.mean(axis=1, keepdims=True)
        curve[has_curve] = whole @ smoother.weights - level[has_curve]
    return _Fit(level, curve)


def _without_gaps(values: Floats, times: Floats) -> Floats:
    """For the fit alone, a missing QC lies between its neighbours, or at the nearest."""
    for row in np.flatnonzero(np.isnan(values).any(axis=1)).tolist():
        known = ~np.isnan(values[row])
        values[row] = np.interp(times, times[known], values[row, known])
    return values


def _clipped(values: Floats) -> Floats:
    running = median_filter(values, (1, _RUNNING), mode="mirror")
    reach = _CLIPPED * 1.05 * np.median(np.abs(np.diff(values)), axis=1, keepdims=True)
    return np.clip(values, running - reach, running + reach)


class _Fits:
    """Some rows' fits in all batches: to every sample, and to each QC while it is held out."""

    def __init__(
        self,
        qc_logs: Floats,
        is_qc: Bools,
        batches: Sequence[_Batch],
        smoothers: Sequence[list[_Smoother]],
    ) -> None:
        self._is_qc = is_qc
        self.level, self.curve = np.full((2, len(qc_logs), len(is_qc)), np.nan)
        self.held_level, self.held_curve = np.full((2, *qc_logs.shape), np.nan)
        self.method = np.full((len(qc_logs), len(batches)), NOTHING)
        qc_column = np.cumsum(is_qc) - 1
        for index, (batch, (whole, *folds)) in enumerate(zip(batches, smoothers, strict=True)):
            qcs = qc_column[batch.samples[batch.qcs]]
            values = qc_logs[:, qcs]
            count = np.isfinite(values).sum(axis=1)
            values[count < _FEWEST_FOR_A_LEVEL] = np.nan
            has_curve = batch.has_curve & (count >= max(FEWEST_FOR_A_CURVE, len(batch.qcs) / 2))
            self.method[count >= _FEWEST_FOR_A_LEVEL, index] = MEDIAN
            self.method[has_curve, index] = CURVE
            self.level[:, batch.samples], self.curve[:, batch.samples] = _fit(
                batch, whole, values, has_curve
            )
            for fold in folds:
                held = qcs[fold.targets]
                self.held_level[:, held], self.held_curve[:, held] = _fit(
                    batch, fold, values, has_curve
                )
        # What each held-out QC leaves for the curve to explain.
        self.left = qc_logs - self.held_level

    @cached_property
    def evidence(self) -> tuple[Floats, Floats]:
        """Per row: the sums of which the best multiple of its curves is the quotient."""
        limit = 5 * row_medians(np.abs(self.left))[:, None]
        left = np.clip(self.left, -limit, limit)
        return np.nansum(self.held_curve * left, axis=1), np.nansum(
            self.held_curve**2 + 0 * left, axis=1
        )

    def trust(self, prior: float) -> Floats:
        """How much of its curves each row takes: none where they do not predict held-out QCs."""
        product, squares = self.evidence
        weight = _PRIOR_QCS * squares / np.maximum(np.isfinite(self.left).sum(axis=1), 1)
        return np.clip((product + weight * prior) / (squares + weight + TINY), 0, 1)[:, None]

    def usual_trust(self) -> float:
        product, squares = self.evidence
        return (
            float(np.median(product[squares > 0] / squares[squares > 0])) if squares.any() else 0.0
        )

    def errors(self, prior: float) -> Floats:
        return self.left - self.trust(prior) * self.held_curve

    def offsets(self, prior: float) -> tuple[Floats, Floats]:
        """Batch steps are taken out as far as they exceed what the QCs' scatter would make."""
        is_used = np.isfinite(self.left)
        levels = np.where(is_used, self.level[:, self._is_qc], np.nan)
        centre, steps = mean_of(levels)[:, None], (self.method != NOTHING).sum(axis=1) - 1
        between = np.nansum((levels - centre) ** 2, axis=1) + 1e-30
        within = (SD_PER_MAD * row_medians(np.abs(self.errors(prior)))) ** 2
        share = 1 - np.minimum(_CHANCE * steps * within / between, 1)[:, None] ** 2
        # Where few rows drift, a row must show beyond its standard error that it does.
        doubt = np.clip(1 - prior / _FULL_TRUST, 0, 1) * np.sqrt(within / (self.evidence[1] + TINY))
        trust = np.clip((self.trust(prior) - doubt[:, None]) / _FULL_TRUST, 0, 1)
        return (
            np.nan_to_num(share * (self.level - centre) + trust * self.curve),
            np.nan_to_num(share * (self.held_level - centre) + trust * self.held_curve),
        )


def correct_drift(table: AlignedTable, design: Design, span: float, workers: Workers) -> Correction:
    """Fit each row's drift to its QCs, and take it out. A `span` of NaN is chosen here."""
    labels = np.array(design.batches)
    batches = [
        _Batch(np.flatnonzero(labels == name), design) for name in dict.fromkeys(design.batches)
    ]

    def tried() -> Iterator[tuple[float, float, float, list[list[_Smoother]]]]:
        is_tried = np.arange(len(table)) % (len(table) // _ROWS_FOR_THE_SPAN + 1) == 0
        some = np.log(signal_of_rows(table, is_tried)[:, design.is_qc])
        for candidate in workers.track(_SPANS if np.isnan(span) else [span], "choosing the span"):
            smoothers = [batch.smoothers(candidate) for batch in batches]
            fits = _Fits(some, design.is_qc, batches, smoothers)
            prior = fits.usual_trust()
            error = mean_of(np.abs(fits.errors(prior)))
            yield float(np.nansum(np.log(error + 1e-3))), candidate, prior, smoothers

    _, best, prior, smoothers = min(tried(), key=lambda trial: trial[0])
    intensity = np.empty(len(table.cells))
    held_out = np.zeros((len(table), design.is_qc.sum()))
    method = np.zeros((len(table), len(batches)), np.int64)

    def correct(rows: slice) -> None:
        qc_logs = np.log(signal(table, rows)[:, design.is_qc])
        fits = _Fits(qc_logs, design.is_qc, batches, smoothers)
        offsets, held_out[rows] = fits.offsets(prior)
        method[rows] = fits.method
        cells = table.cells.of_rows(rows)
        factors = np.exp(-offsets[cells.row_of_each(), cells.sample])
        intensity[table.cells.span(rows)] = cells.intensity * factors

    list(workers.map(correct, table.blocks(_CELLS_AT_ONCE), "correcting drift"))
    return Correction(intensity, held_out, method, best)

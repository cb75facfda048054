"""How much of its fitted drift and batch offsets each row takes, and the corrected intensities.

`qc_curves` gives each row a level and a curve around it in each batch, on the log scale, and also
predicts each QC from a fit without it. A held-out QC's *deviation* is its distance from its level.
Curves that only follow noise would add noise. So each row's curves are scaled from 0 to 1 by the
*slope* of the deviations on the held-out curves: 1 if the curves predict them fully, 0 if they
predict nothing. Batch offsets within the QCs' noise are not removed.

A *row* is one feature across the samples. Its *level* in a batch is the mean of its QCs, or their
median if they are too few for a curve, and NaN with under two. Its *curve* is their LOWESS over the
injection order, less the level; a `Smoother` holds the weights of one such fit. In `QcFits`,
`level` and `curve` are by row and sample, `method` is by row and batch, and the rest by row and QC.
`signal` gives intensities by row and sample, with NaN for a 0 or a missing one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from msalign.core.statistics import SD_PER_MAD, row_medians
from msalign.model.aligned import AlignedTable
from msalign.model.arrays import TINY, Bools, Floats, Ints
from msalign.model.curation import Design
from msalign.params.declaration import is_auto
from msalign.runtime.workers import Workers
from msalign.tools.curate.qc_curves import UNCORRECTED, Batch, QcFits, Smoother, fit_qcs
from msalign.tools.curate.statistics import mean_of, signal, signal_of_rows

# The spans that are tried, as shares of a batch's QCs in each local fit. A tie goes to the wider.
_SPANS = (1.0, 0.75, 0.5, 0.35, 0.25, 0.15)
# They are tried on an even choice of at most so many rows.
_ROWS_FOR_THE_SPAN = 1000
# Added to a row's mean log error, so that a row without any does not decide the span.
_LEAST_ERROR = 1e-3
# Each block of rows costs a Python step for every batch and fold, so the blocks are large.
_CELLS_PER_BLOCK = 1_000_000
# For the slope, a deviation is clipped at so many times its row's median one.
_LARGEST_DEVIATION = 5
# In a row's slope, the study's usual slope counts as this many of the row's own QCs.
_PRIOR_QCS = 10
# A row takes its whole curves from this slope on. A held-out QC lies in a gap twice as wide as any
# sample's, so it understates a curve's worth.
_SLOPE_FOR_WHOLE_CURVES = 0.5
# Batch levels that vary by up to this multiple of what chance would give are left alone.
_CHANCE_MULTIPLE = 2.0
# Keeps the variation between batches above 0, as a divisor.
_LEAST_VARIATION = 1e-30


class DriftCorrection(NamedTuple):
    # By cell of the table: its corrected intensity.
    intensity: Floats
    # By row and QC: what to subtract from its log intensity, by the fit that has not seen it.
    held_out_offsets: Floats
    # By row and batch: one of the methods of `qc_curves`.
    method: Ints
    span: float


class _SpanTrial(NamedTuple):
    span: float
    # By batch.
    smoothers: list[list[Smoother]]
    # The median of the rows' slopes.
    usual_slope: float
    # The sum over the rows of the log of their mean held-out error.
    error: float


class _SlopeSums(NamedTuple):
    """By row: the numerator and the denominator of its least-squares slope."""

    products: Floats
    squares: Floats


def fit_and_correct(
    table: AlignedTable, design: Design, span: float, workers: Workers
) -> DriftCorrection:
    """Fit each row's drift to its QCs, and take it out. A `span` of `auto` is chosen here."""
    batch_names = np.array(design.batches)
    batches = [
        Batch(np.flatnonzero(batch_names == name), design, must_smooth=is_auto(span))
        for name in dict.fromkeys(design.batches)
    ]
    best = _best_span(table, design, batches, _SPANS if is_auto(span) else [span], workers)
    result = DriftCorrection(
        intensity=np.empty(len(table.cells)),
        held_out_offsets=np.zeros((len(table), design.is_qc.sum())),
        method=np.zeros((len(table), len(batches)), np.int64),
        span=best.span,
    )

    def correct_block(rows: slice) -> None:
        qc_logs = np.log(signal(table, rows)[:, design.is_qc])
        fits = fit_qcs(qc_logs, design.is_qc, batches, best.smoothers)
        offsets, result.held_out_offsets[rows] = _offsets(fits, design.is_qc, best.usual_slope)
        result.method[rows] = fits.method
        offsets[:, design.is_failed] = 0
        cells = table.cells.of_rows(rows)
        factors = np.exp(-offsets[cells.row_of_each(), cells.sample])
        result.intensity[table.cells.span(rows)] = cells.intensity * factors

    list(workers.map(correct_block, table.blocks(_CELLS_PER_BLOCK), "correcting drift"))
    return result


def _best_span(
    table: AlignedTable,
    design: Design,
    batches: Sequence[Batch],
    spans: Sequence[float],
    workers: Workers,
) -> _SpanTrial:
    """Return the trial of the span whose scaled curves predict held-out QCs best, on some rows."""
    is_tried = np.arange(len(table)) % (len(table) // _ROWS_FOR_THE_SPAN + 1) == 0
    qc_logs = np.log(signal_of_rows(table, is_tried)[:, design.is_qc])

    def trial_of(span: float) -> _SpanTrial:
        smoothers = [batch.smoothers(span) for batch in batches]
        fits = fit_qcs(qc_logs, design.is_qc, batches, smoothers)
        sums = _slope_sums(fits)
        usual_slope = _median_slope(sums)
        row_errors = mean_of(np.abs(_residuals(fits, _slopes(fits, sums, usual_slope))))
        error = float(np.nansum(np.log(row_errors + _LEAST_ERROR)))
        return _SpanTrial(span, smoothers, usual_slope, error)

    trials = map(trial_of, workers.track(spans, "choosing the span"))
    return min(trials, key=lambda trial: trial.error)


def _slope_sums(fits: QcFits) -> _SlopeSums:
    """Return sum(curve * deviation) and sum(curve^2) over each row's held-out QCs with a value."""
    limit = _LARGEST_DEVIATION * row_medians(np.abs(fits.deviation))[:, None]
    deviation = np.clip(fits.deviation, -limit, limit)
    curve = np.where(np.isnan(deviation), np.nan, fits.held_out_curve)
    return _SlopeSums(
        products=np.nansum(curve * deviation, axis=1), squares=np.nansum(curve**2, axis=1)
    )


def _median_slope(sums: _SlopeSums) -> float:
    """Return the median slope of the rows that have a curve; 0 if none has."""
    has_curve = sums.squares > 0
    if not has_curve.any():
        return 0.0
    return float(np.median(sums.products[has_curve] / sums.squares[has_curve]))


def _slopes(fits: QcFits, sums: _SlopeSums, usual_slope: float) -> Floats:
    """Return each row's slope from 0 to 1, drawn towards the study's usual one."""
    qc_count = np.maximum(np.isfinite(fits.deviation).sum(axis=1), 1)
    prior_squares = _PRIOR_QCS * sums.squares / qc_count
    slopes = (sums.products + prior_squares * usual_slope) / (sums.squares + prior_squares + TINY)
    return np.clip(slopes, 0, 1)


def _residuals(fits: QcFits, slopes: Floats) -> Floats:
    """Return what the scaled curves leave of each held-out QC's deviation, by row and QC."""
    return fits.deviation - slopes[:, None] * fits.held_out_curve


def _offsets(fits: QcFits, is_qc: Bools, usual_slope: float) -> tuple[Floats, Floats]:
    """Return what to subtract from the log intensities: by row and sample, and by held-out QC.

    offset = level_share * (batch's level - mean level of all QCs) + curve_share * curve, where both
    shares run from 0 to 1. A batch without a level gets 0.
    """
    sums = _slope_sums(fits)
    slopes = _slopes(fits, sums, usual_slope)
    noise_variance = (SD_PER_MAD * row_medians(np.abs(_residuals(fits, slopes)))) ** 2

    # Batch levels are evened out as far as they vary more than the QCs' noise would make them.
    qc_levels = np.where(np.isfinite(fits.deviation), fits.level[:, is_qc], np.nan)
    mean_level = mean_of(qc_levels)[:, None]
    variation = np.nansum((qc_levels - mean_level) ** 2, axis=1) + _LEAST_VARIATION
    degrees_of_freedom = (fits.method != UNCORRECTED).sum(axis=1) - 1
    by_chance = _CHANCE_MULTIPLE * degrees_of_freedom * noise_variance / variation
    level_share = 1 - np.minimum(by_chance, 1)[:, None] ** 2

    # Where few rows drift, a row must show beyond its slope's standard error that it does.
    standard_error = np.sqrt(noise_variance / (sums.squares + TINY))
    margin = np.clip(1 - usual_slope / _SLOPE_FOR_WHOLE_CURVES, 0, 1) * standard_error
    curve_share = np.clip((slopes - margin) / _SLOPE_FOR_WHOLE_CURVES, 0, 1)[:, None]

    offsets = level_share * (fits.level - mean_level) + curve_share * fits.curve
    held_out = level_share * (fits.held_out_level - mean_level) + curve_share * fits.held_out_curve
    return np.nan_to_num(offsets), np.nan_to_num(held_out)

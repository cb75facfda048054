"""Each row's level and drift curve in each batch, fitted to its QCs' log intensities.

The *level* is the QCs' mean, or their median if they are too few for a curve. The *curve* is their
LOWESS over the injection order, less the level. The *span* is the share of the QCs in each local
fit. To judge the fits, each QC is also predicted by one from which it was *held out*.

LOWESS without reweighting is linear in its values. So statsmodels gives each batch one matrix of
weights, and that is applied to all rows at once. A QC's outlying value is clipped beforehand.
statsmodels and SciPy are imported late, since they are slow to import and not every study has QCs.

A *row* is one feature across the samples, and a missing value is NaN. The `design` has by sample
its injection `order`, and whether it `is_qc`.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from msalign.core.statistics import row_medians
from msalign.model.arrays import Bools, Floats, Ints
from msalign.model.curation import Design

# How a row is corrected in a batch: by a level and a curve.
CURVE = 0
# By a level alone.
MEDIAN = 1
UNCORRECTED = 2

# A row needs so many QC values in a batch for a curve, and half of the batch's QCs.
_FEWEST_FOR_A_CURVE = 5
# Where QCs have failed, so many will do, since the failure should not cost the batch its curves.
_FEWEST_AFTER_FAILURES = 4
# It needs so many for a level.
_FEWEST_FOR_A_LEVEL = 2
# A batch's QCs are held out in so many interleaved sets.
_FOLDS = 7
# A local fit has at least so many QCs. Tricube weights vanish at the furthest of them, so the
# narrowest curve runs through the QCs.
_FEWEST_NEIGHBOURS = 3
# With so many it does not.
SMOOTHING_NEIGHBOURS = 4
# If a narrower span is chosen automatically, this share of the curve comes from that wider fit.
# More would miss a drift that is fast for the QCs' spacing.
_SMOOTHED_SHARE = 1 / 3
# Where QCs are dense, the curve is straight between so many points of each span, to save time.
_FITS_PER_SPAN = 8
# So many matrices of weights are remembered, since batches often have their QCs at like places.
_CACHED_MATRICES = 64
# A QC's value is clipped to the running median of so many QCs, give or take some deviations.
_RUNNING_MEDIAN_QCS = 5
# That is so many standard deviations.
_CLIPPED_AT_SDS = 4.0
# The standard deviation of normal noise, over the median absolute step between its values.
_SD_PER_MEDIAN_STEP = 1.05


class Smoother(NamedTuple):
    """The LOWESS fit to some of a batch's QCs, at some of its injections."""

    # The QCs that are fitted, as positions among the batch's QCs.
    qcs: Ints
    # What is predicted: positions among all the batch's samples, or held-out ones among its QCs.
    targets: Ints
    # By fitted QC and target.
    weights: Floats


class Batch:
    """The samples of one batch, in the order of their injection."""

    def __init__(self, samples: Ints, design: Design, *, must_smooth: bool) -> None:
        self._must_smooth = must_smooth
        self.samples = samples[np.argsort(design.order[samples], kind="stable")]
        self.order = design.order[self.samples]
        # Positions among these samples.
        self.qcs = np.flatnonzero(design.is_qc[self.samples])
        has_lost_qcs = design.is_failed_qc[samples].any()
        self.fewest_for_a_curve = _FEWEST_AFTER_FAILURES if has_lost_qcs else _FEWEST_FOR_A_CURVE
        self.has_curve = len(self.qcs) >= self.fewest_for_a_curve and not np.isnan(self.order).any()

    def smoothers(self, span: float) -> list[Smoother]:
        """Return the smoother from all QCs to all samples, and then one for each held-out set."""
        qc_order = self.order[self.qcs]
        all_qcs = np.arange(len(self.qcs))
        all_samples = np.arange(len(self.samples))
        smoothers = [Smoother(all_qcs, all_samples, self._weights(qc_order, self.order, span))]
        for first in all_qcs[:_FOLDS]:
            held_out = all_qcs[first::_FOLDS]
            fitted = np.setdiff1d(all_qcs, held_out)
            weights = self._weights(qc_order[fitted], qc_order[held_out], span)
            smoothers.append(Smoother(fitted, held_out, weights))
        return smoothers

    def _weights(self, qc_order: Floats, target_order: Floats, span: float) -> Floats:
        """Return the weight of each QC in the curve at each target, given their injection order."""
        if not self.has_curve:
            return np.zeros((len(qc_order), len(target_order)))
        places = tuple((qc_order - qc_order[0]).tolist())
        at_qcs = _lowess_matrix(places, _at_least(span, _FEWEST_NEIGHBOURS, len(places)))
        wider_span = _at_least(span, SMOOTHING_NEIGHBOURS, len(places))
        if self._must_smooth and wider_span > span:
            wider = _lowess_matrix(places, wider_span)
            at_qcs = (1 - _SMOOTHED_SHARE) * at_qcs + _SMOOTHED_SHARE * wider
        # Between QCs the curve is interpolated, and beyond them it stays level.
        return np.array([np.interp(target_order, qc_order, fit) for fit in at_qcs])


def _at_least(span: float, neighbours: int, qc_count: int) -> float:
    """Return the span, widened if need be so that each local fit has so many QCs."""
    # The margin keeps statsmodels from rounding the number of neighbours down.
    return min(max(span, (neighbours + 1e-6) / qc_count), 1.0)


@lru_cache(_CACHED_MATRICES)
def _lowess_matrix(qc_order: tuple[float, ...], span: float) -> Floats:
    """Return the matrix whose line i is the fit to a 1 at QC i among zeros. Orders start at 0."""
    from statsmodels.nonparametric.smoothers_lowess import lowess

    delta = span * qc_order[-1] / _FITS_PER_SPAN
    order = np.array(qc_order)
    fits = [
        lowess(unit, order, frac=span, it=0, delta=delta, is_sorted=True)[:, 1]
        for unit in np.eye(len(order))
    ]
    return np.array(fits)


class QcFits(NamedTuple):
    """Some rows' fits in all batches, as log intensities. A level is NaN without enough QCs."""

    # By row and sample: the level of the sample's batch, and the curve around it.
    level: Floats
    curve: Floats
    # By row and QC: the same from the fit that has not seen this QC.
    held_out_level: Floats
    held_out_curve: Floats
    # By row and QC: its log intensity less its held-out level, which the curve is to explain.
    deviation: Floats
    # By row and batch: CURVE, MEDIAN or UNCORRECTED.
    method: Ints


def fit_qcs(
    qc_logs: Floats, is_qc: Bools, batches: Sequence[Batch], smoothers: Sequence[list[Smoother]]
) -> QcFits:
    """Fit some rows' log intensities, by row and QC, with each batch's `smoothers`.

    `is_qc` is by sample. A batch's smoothers are its fit to all QCs, and then one for each *fold*,
    a set of QCs that are held out together.
    """
    row_count = len(qc_logs)
    level, curve = np.full((2, row_count, len(is_qc)), np.nan)
    held_out_level, held_out_curve = np.full((2, *qc_logs.shape), np.nan)
    method = np.full((row_count, len(batches)), UNCORRECTED)
    column_of_sample = np.cumsum(is_qc) - 1
    for index, (batch, (whole, *folds)) in enumerate(zip(batches, smoothers, strict=True)):
        qc_columns = column_of_sample[batch.samples[batch.qcs]]
        logs = qc_logs[:, qc_columns]
        count = np.isfinite(logs).sum(axis=1)
        has_level = count >= _FEWEST_FOR_A_LEVEL
        has_curve = batch.has_curve & (count >= max(batch.fewest_for_a_curve, len(batch.qcs) / 2))
        logs[~has_level] = np.nan
        method[has_level, index] = MEDIAN
        method[has_curve, index] = CURVE

        level[:, batch.samples], curve[:, batch.samples] = _fit(batch, whole, logs, has_curve)
        for fold in folds:
            held = qc_columns[fold.targets]
            held_out_level[:, held], held_out_curve[:, held] = _fit(batch, fold, logs, has_curve)
    return QcFits(
        level=level,
        curve=curve,
        held_out_level=held_out_level,
        held_out_curve=held_out_curve,
        deviation=qc_logs - held_out_level,
        method=method,
    )


def _fit(batch: Batch, smoother: Smoother, logs: Floats, has_curve: Bools) -> tuple[Floats, Floats]:
    """Return the level and the curve by row and target, from `logs` by row and QC of the batch.

    A row that has no curve gets the median of its QCs as its level, and a curve of 0.
    """
    fitted_logs = logs[:, smoother.qcs]
    level = np.repeat(row_medians(fitted_logs)[:, None], len(smoother.targets), axis=1)
    curve = np.zeros_like(level)
    if has_curve.any():
        order = batch.order[batch.qcs[smoother.qcs]]
        cleaned = _clipped(_without_gaps(fitted_logs[has_curve], order))
        level[has_curve] = cleaned.mean(axis=1, keepdims=True)
        curve[has_curve] = cleaned @ smoother.weights - level[has_curve]
    return level, curve


def _without_gaps(logs: Floats, order: Floats) -> Floats:
    """Fill each row's missing QCs in place: between their neighbours, or else like the nearest."""
    for row in np.flatnonzero(np.isnan(logs).any(axis=1)).tolist():
        is_known = ~np.isnan(logs[row])
        logs[row] = np.interp(order, order[is_known], logs[row, is_known])
    return logs


def _clipped(logs: Floats) -> Floats:
    """Return each row's QC values, with outliers moved towards the row's running median."""
    from scipy.ndimage import median_filter

    running_median = median_filter(logs, (1, _RUNNING_MEDIAN_QCS), mode="mirror")
    # The steps between successive QCs show their noise, whatever the slow drift.
    median_step = np.median(np.abs(np.diff(logs)), axis=1, keepdims=True)
    limit = _CLIPPED_AT_SDS * _SD_PER_MEDIAN_STEP * median_step
    return np.clip(logs, running_median - limit, running_median + limit)

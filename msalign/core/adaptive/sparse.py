"""Step 3. Runs too sparse for a warp of their own, such as blanks.

Such a run has not *matched* the reference. It starts from the warp of its *donors*: its matched
neighbours in injection order, or else the matched runs of its batch. If its features then agree
with the typical runs' at one further shift, that shift is added. RTs are in seconds.

`Points` are features ordered by `sample`, with their `values` by dimension (m/z, RT in seconds,
log10 intensity) and feature. The model has by sample whether it `is_matched`, a *warp* from its own
RTs to corrected ones, an `mz_bias`, the share by which its m/z is too high, and the log odds that a
feature has no partner. Its `rt_range` is where the gradient starts and ends.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from msalign.core.adaptive.model import MZ, RT, Points, StudyModel
from msalign.core.adaptive.ridge import LARGEST_SHIFT_SHARE
from msalign.core.drift.shifts import warp_of_shifts
from msalign.core.drift.warp import warped
from msalign.core.search.sorted_values import pairs_within_sorted
from msalign.model.arrays import Floats, Ints
from msalign.model.features import Sample
from msalign.runtime.log import get_logger

log = get_logger(__name__)

# One shift leaves some of the drift, so matches are counted in bins of these shares of the run.
_BIN_SHARES = (0.01, 0.02, 0.04)
# The bins are also tried moved by half their width, so that no edge splits the matches.
_BIN_PHASES = (0.0, 0.5)
# Chance must be e to this power less likely, which allows for all the bins that are tried.
_LEAST_SURPRISE = 11.0
# The matches must also be this multiple of chance, since RTs bunch.
_LEAST_EXCESS = 2.0
# A borrowed warp is stored on so many points.
_KNOTS = 50


def with_sparse_runs(model: StudyModel, points: Points, samples: Sequence[Sample]) -> StudyModel:
    """Return the model with a warp for each unmatched run that has donors or shows a shift.

    `points` are all features of the unmatched runs, and of a few typical ones to compare them with.
    A run with donors also takes their m/z bias.
    """
    is_typical = model.is_matched[points.sample]
    typical = model.corrected(points)[:, is_typical]
    typical = typical[:, np.argsort(typical[MZ])]
    warps = list(model.warps)
    mz_bias = model.mz_bias.copy()
    unmatched_log_odds = model.unmatched_log_odds.copy()
    knots = np.linspace(*model.rt_range, _KNOTS)
    for sample in np.unique(points.sample[~is_typical]).tolist():
        remedies = []
        shifts = np.zeros(_KNOTS)
        if donors := _donors(sample, samples, model):
            curves = [warped(model.warps[donor], knots) for donor in donors]
            shifts = np.median(curves, axis=0) - knots
            mz_bias[sample] = np.median(model.mz_bias[donors])
            remedies.append(f"borrows the warp of {len(donors)} related runs")

        values = points.values[:, points.sample == sample]
        mz = values[MZ] * (1 - mz_bias[sample])
        rt = values[RT] + np.interp(values[RT], knots, shifts)
        shift = _single_shift(mz, rt, typical, model)
        if shift is not None:
            shifts = shifts + shift
            remedies.append(f"is shifted by {shift:.1f} s")

        if remedies:
            warps[sample] = warp_of_shifts(knots, shifts)
            # Its features are now as likely to have partners as any run's.
            unmatched_log_odds[sample] = 0
            log.info(
                "%s is too sparse for a warp of its own; it %s",
                samples[sample].name,
                " and ".join(remedies),
            )
    return replace(
        model, warps=tuple(warps), mz_bias=mz_bias, unmatched_log_odds=unmatched_log_odds
    )


def _donors(sample: int, samples: Sequence[Sample], model: StudyModel) -> list[int]:
    """Return the matched runs of a sample's batch that were injected just before and after it.

    Without an injection order they are all matched runs of its batch; none if it has no batch.
    """
    batch = samples[sample].batch
    injection = samples[sample].injection
    matched = np.flatnonzero(model.is_matched).tolist()
    of_batch = [run for run in matched if samples[run].batch == batch]
    in_order = sorted(
        (order, run) for run in of_batch if (order := samples[run].injection) is not None
    )
    if injection is None or not in_order:
        return of_batch if batch else []
    before = [run for order, run in in_order if order <= injection]
    after = [run for order, run in in_order if order > injection]
    return before[-1:] + after[:1]


def _single_shift(mz: Floats, rt: Floats, typical: Floats, model: StudyModel) -> float | None:
    """Return the RT shift at which a run's features meet the typical ones, if that beats chance.

    `typical` is by dimension and feature, sorted by m/z. The shifts of all pairs that match in m/z
    are put in bins, in which each of the run's features counts once. The result is the median shift
    of the most surprising bin.
    """
    length = model.rt_range[1] - model.rt_range[0]
    tolerance = model.window.mz
    feature, partner = pairs_within_sorted(typical[MZ], tolerance.low(mz), tolerance.high(mz))
    shifts = typical[RT, partner] - rt[feature]
    is_searched = np.abs(shifts) < LARGEST_SHIFT_SHARE * length
    feature = feature[is_searched]
    shifts = shifts[is_searched]
    if not len(shifts):
        return None

    best_surprise = _LEAST_SURPRISE
    best_shift = None
    for bin_share in _BIN_SHARES:
        # How many features would have a pair in one bin by chance.
        pairs_per_bin = np.bincount(feature) * bin_share / (2 * LARGEST_SHIFT_SHARE)
        expected = -np.expm1(-pairs_per_bin).sum()
        for phase in _BIN_PHASES:
            bins: Ints = ((shifts / length + LARGEST_SHIFT_SHARE) / bin_share + phase).astype(
                np.int64
            )
            distinct = np.unique(bins * len(mz) + feature)
            features_by_bin = np.bincount(distinct // len(mz))
            most = features_by_bin.max()
            # Minus the log of Chernoff's bound on a Poisson count that high.
            surprise = most * (np.log(most / expected) - 1) + expected
            if surprise > best_surprise and most > _LEAST_EXCESS * expected:
                best_surprise = surprise
                best_shift = float(np.median(shifts[bins == features_by_bin.argmax()]))
    return best_shift

"""At which m/z and RT each row is to be expected in each run, as the detections tell.

Each run has its own offsets: a factor on m/z, and a warp of the RT. A row's own position is that of
its detections once their runs' offsets are taken out. Each is estimated from the other in turn.

A *row* is one feature across the runs, and its *detections* are the features that a finder has
reported for it; `rows.label` has each detection's row. *Anchors* are the detections of rows large
enough to show a run's offsets. A *warp* is a smooth curve from the rows' RTs to a run's; with few
anchors it is one shift, and with hardly any it is None.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from msalign.core.drift.shifts import curve_or_shift
from msalign.core.drift.warp import warped
from msalign.core.statistics import group_medians, robust_sd
from msalign.model.alignment import Grouping
from msalign.model.arrays import Bools, Floats, Ints
from msalign.model.warp import Warp

# The share of a run's anchors in each local fit of its RT warp.
_WARP_SPAN = 0.15
# How often the rows' positions and the runs' offsets are estimated from each other.
_ROUNDS = 2
# Fewer features than these move no run, since one wrong peak would.
FEWEST_FOR_AN_OFFSET = 3
# A row with fewer detections says little of a run's offsets, so they are no anchors.
_ANCHOR_ROW_SIZE = 3
# A warp is fitted to an even choice of at most so many anchors, to save time.
_MOST_ANCHORS = 3000
# In a row's scatter, the study's usual scatter counts as this many of the row's own detections.
_PRIOR_DETECTIONS = 2


class ExpectedPositions(NamedTuple):
    # By row, free of the runs' offsets. RTs are in seconds.
    mz: Floats
    rt: Floats
    # By row: the standard error of a further member's RT.
    rt_scatter: Floats
    # By row: that of its m/z, as a share of the m/z.
    mz_scatter: Floats
    # By run: what leads from a row's m/z and RT to those in the run.
    mz_factor: Floats
    warps: list[Warp | None]
    # By run: how many anchors it has.
    anchor_counts: Ints

    def shift_scatter(self) -> float:
        """Return the standard deviation of the runs' RT shifts, in the middle of the rows."""
        middle = np.array([np.nanmedian(self.rt)])
        shifts = [warped(warp, middle)[0] for warp in self.warps if warp]
        return float(np.std(shifts)) if shifts else 0.0

    def mz_in(self, sample: int, rows: Ints) -> Floats:
        """Return the m/z at which a sample's run should show these rows."""
        return self.mz[rows] * self.mz_factor[sample]

    def rt_in(self, sample: int, rows: Ints) -> Floats:
        """Return the RT at which a sample's run should show these rows."""
        return warped(self.warps[sample], self.rt[rows])


def learn_positions(
    rows: Grouping, sample: Ints, sample_count: int, mz: Floats, rt: Floats
) -> ExpectedPositions:
    """Estimate the rows' positions and the runs' offsets.

    `rows.label`, `sample`, `mz` and `rt` have a value for each detection, ordered by sample.
    """
    # If no row is large enough, pairs must do.
    has_large_rows = rows.sizes.max(initial=0) >= _ANCHOR_ROW_SIZE
    is_anchor = (rows.sizes >= (_ANCHOR_ROW_SIZE if has_large_rows else 2))[rows.label]
    starts = np.searchsorted(sample, np.arange(sample_count + 1))
    runs = [slice(start, end) for start, end in pairwise(starts.tolist())]

    corrected_rt = rt.copy()
    mz_factor = np.ones(sample_count)
    warps: list[Warp | None] = [None] * sample_count
    for _ in range(_ROUNDS):
        row_rt = group_medians(rows, corrected_rt)
        row_mz = group_medians(rows, mz / mz_factor[sample])
        for index, run in enumerate(runs):
            anchors = run.start + np.flatnonzero(is_anchor[run])
            if len(anchors) < FEWEST_FOR_AN_OFFSET:
                continue
            mz_factor[index] = np.median(mz[anchors] / row_mz[rows.label[anchors]])
            anchors = anchors[:: len(anchors) // _MOST_ANCHORS + 1]
            warps[index] = curve_or_shift(row_rt[rows.label[anchors]], rt[anchors], _WARP_SPAN)
            # Each detection keeps the error that its run's warp does not explain.
            centres = row_rt[rows.label[run]]
            corrected_rt[run] = centres + (rt[run] - warped(warps[index], centres))
    row_rt = group_medians(rows, corrected_rt)
    rt_scatter = _prediction_errors(rows, corrected_rt, is_anchor)
    del corrected_rt

    # One array serves for the corrected m/z and then for its relative error, to save memory.
    mz_errors = mz / mz_factor[sample]
    row_mz = rows.mean(mz_errors)
    mz_errors /= row_mz[rows.label]
    mz_errors -= 1
    return ExpectedPositions(
        mz=row_mz,
        rt=row_rt,
        rt_scatter=rt_scatter,
        mz_scatter=_prediction_errors(rows, mz_errors, is_anchor),
        mz_factor=mz_factor,
        warps=warps,
        anchor_counts=np.bincount(sample[is_anchor], minlength=sample_count),
    )


def _prediction_errors(rows: Grouping, values: Floats, is_anchor: Bools) -> Floats:
    """Return for each row the standard error with which its mean predicts a further value.

    That is sqrt(variance * (1 + 1 / n)) for a row of n values. The variance is the row's own, drawn
    towards the usual one of the anchors, since a few values tell little.
    """
    errors = values - rows.mean(values)[rows.label]
    squares = np.bincount(rows.label, errors**2, rows.count)
    # A value is nearer to a mean that it has helped to make.
    errors *= np.sqrt(rows.sizes / np.maximum(rows.sizes - 1, 1))[rows.label]
    usual_sd = robust_sd(errors[is_anchor])
    variance = (squares + _PRIOR_DETECTIONS * usual_sd**2) / (rows.sizes + _PRIOR_DETECTIONS - 1)
    return np.sqrt(variance * (1 + 1 / np.maximum(rows.sizes, 1)))

"""Where each row is to be expected in each run, as the detected members tell."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from msalign.core.drift.shifts import curve_or_shift
from msalign.core.drift.warp import warped
from msalign.core.statistics import group_medians, robust_sd
from msalign.model.alignment import Grouping
from msalign.model.arrays import Bools, Floats, Ints
from msalign.model.warp import Warp

_ROUNDS, SPAN, _MOST_ANCHORS = 2, 0.15, 3000
# The study's scatter counts as this many of a row's own members.
_PRIOR_MEMBERS = 2


class RowPlaces(NamedTuple):
    """Per row, free of the runs' offsets; and per run, those offsets."""

    mz: Floats
    rt: Floats
    # The standard error of a further member's RT.
    rt_scatter: Floats
    # That of its m/z, relative to the m/z.
    mz_scatter: Floats
    mz_factor: Floats
    warps: list[Warp | None]

    def rt_in(self, sample: int, rows: Ints) -> Floats:
        return warped(self.warps[sample], self.rt[rows])


def learn_places(rows: Grouping, sample: Ints, samples: int, mz: Floats, rt: Floats) -> RowPlaces:
    """The arrays have a value for each detected member, and are ordered by sample."""
    # Rows with few members say little of a run's offsets.
    is_anchor = (rows.sizes >= min(3, max(rows.sizes.max(initial=0), 2)))[rows.label]
    starts = np.searchsorted(sample, np.arange(samples + 1))
    runs = [slice(start, end) for start, end in pairwise(starts.tolist())]
    plain_rt = rt.copy()
    factor = np.ones(samples)
    warps: list[Warp | None] = [None] * samples
    for _ in range(_ROUNDS):
        row_rt = group_medians(rows, plain_rt)
        row_mz = group_medians(rows, mz / factor[sample])
        for index, run in enumerate(runs):
            anchors = run.start + np.flatnonzero(is_anchor[run])
            if len(anchors):
                factor[index] = np.median(mz[anchors] / row_mz[rows.label[anchors]])
            anchors = anchors[:: len(anchors) // _MOST_ANCHORS + 1]
            warps[index] = curve_or_shift(row_rt[rows.label[anchors]], rt[anchors], SPAN)
            expected = row_rt[rows.label[run]]
            plain_rt[run] = expected + (rt[run] - warped(warps[index], expected))
    row_rt = group_medians(rows, plain_rt)
    rt_scatter = _scatters(rows, plain_rt, is_anchor)
    del plain_rt
    mz_errors = mz / factor[sample]
    row_mz = rows.mean(mz_errors)
    mz_errors /= row_mz[rows.label]
    mz_errors -= 1
    return RowPlaces(
        row_mz, row_rt, rt_scatter, _scatters(rows, mz_errors, is_anchor), factor, warps
    )


def _scatters(rows: Grouping, values: Floats, is_anchor: Bools) -> Floats:
    errors = values - rows.mean(values)[rows.label]
    squares = np.bincount(rows.label, errors**2, rows.count)
    # A member is nearer to a centre that it has helped to make.
    errors *= np.sqrt(rows.sizes / np.maximum(rows.sizes - 1, 1))[rows.label]
    usual = robust_sd(errors[is_anchor])
    variance = (squares + _PRIOR_MEMBERS * usual**2) / (rows.sizes + _PRIOR_MEMBERS - 1)
    return np.sqrt(variance * (1 + 1 / np.maximum(rows.sizes, 1)))

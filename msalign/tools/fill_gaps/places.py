"""Where each row is to be expected in each run, as the detected members tell."""

from typing import NamedTuple

import numpy as np

from msalign.core.adaptive.fitting import median_shift, smooth_warp
from msalign.core.drift.warp import apply_warps, shifted
from msalign.model.alignment import Grouping
from msalign.model.arrays import Floats, Ints, order_within
from msalign.model.warp import Warp

_ROUNDS, _SPAN, _MOST_ANCHORS = 2, 0.15, 3000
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
        return shifted(self.warps[sample], self.rt[rows])


def medians(grouping: Grouping, values: Floats, default: float = np.nan) -> Floats:
    ordered = np.append(values[order_within(grouping.label, values)], np.nan)
    starts, sizes = grouping.starts[:-1], grouping.sizes
    middle = ordered[starts + (sizes - 1) // 2] + ordered[starts + sizes // 2]
    return np.where(sizes > 0, middle / 2, default)


def scatter_of(errors: Floats) -> float:
    """The standard deviation, if most of the errors are normal."""
    return 1.48 * float(np.median(np.abs(errors))) if len(errors) else 0.0


def learn_places(rows: Grouping, sample: Ints, samples: int, mz: Floats, rt: Floats) -> RowPlaces:
    """The arrays have a value for each detected member."""
    sizes = rows.sizes[rows.label]
    anchors = np.flatnonzero(sizes >= min(3, max(sizes.max(initial=0), 2)))
    by_run = Grouping(sample[anchors], samples)
    plain_rt = rt
    factor: Floats = np.ones(samples)
    for _ in range(_ROUNDS):
        row_rt, row_mz = medians(rows, plain_rt), medians(rows, mz / factor[sample])
        factor = medians(by_run, mz[anchors] / row_mz[rows.label[anchors]], 1.0)
        chosen = (anchors[run[:: len(run) // _MOST_ANCHORS + 1]] for run in by_run.items())
        warps = [shift_curve(row_rt[rows.label[run]], rt[run]) for run in chosen]
        errors = rt - apply_warps(warps, sample, row_rt[rows.label])
        plain_rt = row_rt[rows.label] + errors
    row_rt, row_mz = medians(rows, plain_rt), rows.mean(mz / factor[sample])
    mz_errors = mz / factor[sample] / row_mz[rows.label] - 1
    scatters = (_scatters(rows, values, anchors) for values in (plain_rt, mz_errors))
    return RowPlaces(row_mz, row_rt, next(scatters), next(scatters), factor, warps)


def _scatters(rows: Grouping, values: Floats, anchors: Ints) -> Floats:
    errors, sizes = values - rows.mean(values)[rows.label], rows.sizes[rows.label[anchors]]
    # A member is nearer to a centre that it has helped to make.
    usual = scatter_of(errors[anchors] * np.sqrt(sizes / (sizes - 1)))
    squares = np.bincount(rows.label, errors**2, rows.count) + _PRIOR_MEMBERS * usual**2
    return np.sqrt(
        squares / (rows.sizes + _PRIOR_MEMBERS - 1) * (1 + 1 / np.maximum(rows.sizes, 1))
    )


def shift_curve(rt: Floats, target: Floats) -> Warp | None:
    """A smooth warp; from few anchors, one shift."""
    return smooth_warp(rt, target, _SPAN) or median_shift(rt, target) if len(rt) else None

"""Step 3. Runs too sparse for a warp of their own, such as blanks.

Such a run starts from the warp of its neighbours in injection order, or of its batch, or from none.
If its features then match the typical runs at one shift, that shift is added.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from msalign.core.adaptive.model import MZ, RT, Points, StudyModel
from msalign.core.adaptive.ridge import REACH
from msalign.core.drift.shifts import warp_of_shifts
from msalign.core.drift.warp import apply_warp
from msalign.model.arrays import Floats, Ints, ranges
from msalign.model.features import Sample

log = logging.getLogger(__name__)

# One shift leaves some of the drift, so matches are counted in bins of these shares of the run.
_BIN_SHARES = (0.01, 0.02, 0.04)
# Chance must be e to this power less likely, which allows for all the bins that are tried; and
# the matches must be this multiple of chance, since RTs bunch.
_SURPRISE, _EXCESS = 11.0, 2.0
_KNOTS = 50


def with_sparse_runs(model: StudyModel, points: Points, samples: Sequence[Sample]) -> StudyModel:
    """`points` are all features of the untrusted samples and of a few typical ones."""
    targets = model.corrected(points)[:, model.trusted[points.sample]]
    targets = targets[:, np.argsort(targets[MZ])]
    warps, bias, novelty = list(model.warps), model.mz_bias.copy(), model.novelty.copy()
    knots = np.linspace(*model.rt_range, _KNOTS)
    for sample in np.unique(points.sample[~model.trusted[points.sample]]).tolist():
        donors, shifts = _donors(sample, samples, model), np.zeros(_KNOTS)
        if donors:
            curves = [
                apply_warp(warp, knots) if (warp := model.warps[i]) else knots for i in donors
            ]
            shifts, bias[sample] = (
                np.median(curves, axis=0) - knots,
                np.median(model.mz_bias[donors]),
            )
        mz, rt = points.values[:2, points.sample == sample]
        shift = _single_shift(
            mz * (1 - bias[sample]), rt + np.interp(rt, knots, shifts), targets, model
        )
        if donors or shift is not None:
            warps[sample], novelty[sample] = warp_of_shifts(knots, shifts + (shift or 0)), 0
            ways = [f"borrows the warp of {len(donors)} related runs"] * bool(donors)
            ways += [] if shift is None else [f"is shifted by {shift:.1f} s"]
            log.info(
                "%s is too sparse for a warp of its own; it %s",
                samples[sample].name,
                " and ".join(ways),
            )
    return replace(model, warps=tuple(warps), mz_bias=bias, novelty=novelty)


def _donors(sample: int, samples: Sequence[Sample], model: StudyModel) -> list[int]:
    batch, place = samples[sample].batch, samples[sample].injection
    related = [i for i in np.flatnonzero(model.trusted).tolist() if samples[i].batch == batch]
    placed = sorted((other, i) for i in related if (other := samples[i].injection) is not None)
    if place is None or not placed:
        return related if batch else []
    return [i for other, i in placed if other <= place][-1:] + [
        i for other, i in placed if other > place
    ][:1]


def _single_shift(mz: Floats, rt: Floats, targets: Floats, model: StudyModel) -> float | None:
    length = model.rt_range[1] - model.rt_range[0]
    first = np.searchsorted(targets[MZ], model.window.mz.low(mz))
    counts = np.searchsorted(targets[MZ], model.window.mz.high(mz), "right") - first
    feature = np.repeat(np.arange(len(mz)), counts)
    shifts = targets[RT, ranges(first, counts)] - rt[feature]
    near = np.abs(shifts) < REACH * length
    feature, shifts = feature[near], shifts[near]
    best, found = _SURPRISE, None
    for share in _BIN_SHARES if len(shifts) else ():
        expected = -np.expm1(-np.bincount(feature) * share / (2 * REACH)).sum()
        for phase in (0.0, 0.5):
            bins: Ints = ((shifts / length + REACH) / share + phase).astype(np.int64)
            matches = np.bincount(np.unique(bins * len(mz) + feature) // len(mz))
            # Chernoff's bound on a Poisson count.
            surprise = matches.max() * (np.log(matches.max() / expected) - 1) + expected
            if surprise > best and matches.max() > _EXCESS * expected:
                best, found = surprise, float(np.median(shifts[bins == matches.argmax()]))
    return found

"""The adaptive mode: each run in turn is assigned to the rows, under a drift that is learned.

A compound joins a row if its log odds are positive. They add up what speaks for it: the likeness of
the spectra, the RT error in learned scales, the amount, and how many runs the row has.
"""

import logging
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from msalign.core.drift.shifts import shift_unless_curve_is_better
from msalign.core.drift.warp import apply_warps, warped
from msalign.core.statistics import robust_sd
from msalign.model.alignment import Grouping
from msalign.model.arrays import TINY, Floats, Ints
from msalign.model.features import FeatureTable
from msalign.model.warp import Warp
from msalign.params.hier_align import HierAlignParameters
from msalign.tools.hier_align.likeness import Likeness
from msalign.tools.hier_align.rows import SAME_SPECTRUM, RowSummary, pairs_within, split_pairs

log = logging.getLogger(__name__)

_PASSES = 3
# Log odds. A pair at one RT starts with the first; a perfect spectrum adds the second, and one of
# the third likeness adds nothing. Below the last, no RT can make up for the spectrum.
_AT_ONE_RT, _PERFECT_SPECTRUM, _UNDECIDED, _UNLIKE = 4.0, 6.0, 0.7, 0.5
# RT errors cost as a normal's up to so many scales and linearly beyond, which keeps isomers in
# order.
_NORMAL_TO = 1.0
# The scale is at least this share of the hint: single compounds stray further than most.
_LEAST_SCALE = 1 / 6
# Where spectra vouch for a pair, a row's own scatter narrows the scale no further than this.
_NARROWEST_WITH_SPECTRA = 0.7
# Per squared log of the ratio of amounts, up to a limit. Only for compounds without spectra.
_AMOUNT_COST, _MOST_AMOUNT_COST = 0.1, 1.0
# Rows are compared, and joined, up to this multiple of the hint apart.
REACH = 2.0
_FEWEST_ANCHORS, _SPANS = 5, (0.3, 0.7)
NO_ROW = -1


class Drift(NamedTuple):
    rt: Floats
    warps: tuple[Warp | None, ...]


def link_adaptively(
    features: FeatureTable, likeness: Likeness | None, parameters: HierAlignParameters
) -> tuple[Ints, Drift]:
    """A label per feature. Without a `likeness`, RT and amount decide."""
    runs = Grouping(features.sample, len(features.samples)).items()
    order = np.lexsort((features.name_ranks, -features.sample_sizes)).tolist()
    # The fullest run may be a noisy one.
    order.insert(0, order.pop(len(order) // 4))
    anchors = [_first_anchors(features, run, runs[order[0]], likeness, parameters) for run in runs]
    drift, scale = _fitted(features, anchors, parameters.rt_tol)
    label = np.full(len(features), NO_ROW)
    for _ in range(_PASSES):
        before = label.copy()
        assigner = _Assigner(features, drift.rt, label, likeness, scale, parameters)
        for sample in order:
            label[runs[sample]] = assigner.rows_for(runs[sample])
        label = _joined(
            features,
            label,
            drift.rt,
            likeness,
            REACH * parameters.rt_tol if likeness else 3 * scale,
        )
        if np.array_equal(label, before):
            break
        rows = Grouping(label, int(label.max(initial=-1)) + 1)
        targets, is_anchor = rows.mean(drift.rt)[label], rows.sizes[label] > max(1, len(runs) // 4)
        anchors = [(features.rt[run[is_anchor[run]]], targets[run[is_anchor[run]]]) for run in runs]
        if is_anchor.any():
            drift, scale = _fitted(features, anchors, parameters.rt_tol)
    shift = np.abs(drift.rt - features.rt).max(initial=0)
    log.info("RTs drift by up to %.1f s, and are then judged on a scale of %.2g s", shift, scale)
    return label, drift


def _first_anchors(
    features: FeatureTable,
    run: Ints,
    reference: Ints,
    likeness: Likeness | None,
    parameters: HierAlignParameters,
) -> tuple[Floats, Floats]:
    """Compounds with just one like spectrum in the reference; else the pairs at the commonest
    shift.
    """
    here, there = pairs_within(features.rt[run], features.rt[reference], parameters.warp.rt_tol)
    one, other = run[here], reference[there]
    if likeness:
        alike = likeness(one, other) >= SAME_SPECTRUM
        is_only = (np.bincount(here, alike)[here] == 1) & (np.bincount(there, alike)[there] == 1)
        return features.rt[one[alike & is_only]], features.rt[other[alike & is_only]]
    ranks = [np.argsort(np.argsort(-features.intensity[side])) + 2.0 for side in (run, reference)]
    weight, shift = (
        1 / np.maximum(ranks[0][here], ranks[1][there]),
        features.rt[other] - features.rt[one],
    )
    tried = np.linspace(-1, 1, 121) * parameters.warp.rt_tol
    width = parameters.rt_tol * _LEAST_SCALE
    best = tried[(np.exp(-0.5 * ((shift - tried[:, None]) / width) ** 2) @ weight).argmax()]
    near = np.abs(shift - best) < 2 * width
    return features.rt[one[near]], features.rt[other[near]]


def _fitted(
    features: FeatureTable, anchors: list[tuple[Floats, Floats]], hint: float
) -> tuple[Drift, float]:
    """Per run one shift, or a curve if that does better on held-out anchors; and the RT scale."""
    least, warps, errors = max(hint * _LEAST_SCALE, 1e-3), list[Warp | None](), [np.zeros(1)]
    for rt, target in anchors:
        warp = None
        if len(rt) >= _FEWEST_ANCHORS:
            warp = shift_unless_curve_is_better(rt, target, _SPANS, least)
            errors.append(np.abs(warped(warp, rt) - target))
        warps.append(warp)
    scale = max(least, robust_sd(np.concatenate(errors)))
    return Drift(apply_warps(warps, features.sample, features.rt), tuple(warps)), scale


class _Assigner:
    """Keeps the rows that have several members, and opens one for each compound that fits none."""

    def __init__(
        self,
        features: FeatureTable,
        rt: Floats,
        label: Ints,
        likeness: Likeness | None,
        scale: float,
        parameters: HierAlignParameters,
    ) -> None:
        self._features, self._rt, self._likeness, self._scale = features, rt, likeness, scale
        self._parameters = parameters
        members = np.flatnonzero((label != NO_ROW) & (np.bincount(label + 1)[label + 1] > 1))
        self._rows = self._summary(members, np.unique(label[members], return_inverse=True)[1])
        self._kept = len(self._rows.rt)

    def _summary(self, members: Ints, label: Ints) -> RowSummary:
        return RowSummary.of(
            Grouping(label, int(label.max(initial=-1)) + 1),
            members,
            self._rt,
            self._features.intensity,
        )

    def rows_for(self, run: Ints) -> Ints:
        entry, row = pairs_within(
            self._rt[run], self._rows.rt, REACH * max(self._parameters.rt_tol, 4 * self._scale)
        )
        odds = self._log_odds(run[entry], row)
        chosen = _best_assignment(len(run), entry[odds > 0], row[odds > 0], odds[odds > 0])
        # Rows of this pass follow their members as they come.
        growing = chosen >= self._kept
        self._rows.size[chosen[growing]] += 1
        self._rows.rt[chosen[growing]] += (
            self._rt[run[growing]] - self._rows.rt[chosen[growing]]
        ) / self._rows.size[chosen[growing]]
        if len(alone := np.flatnonzero(chosen == NO_ROW)):
            chosen[alone] = len(self._rows.rt) + np.arange(len(alone))
            opened = self._summary(run[alone], np.arange(len(alone)))
            self._rows = RowSummary._make(map(np.concatenate, zip(self._rows, opened, strict=True)))
        return chosen

    def _log_odds(self, feature: Ints, row: Ints) -> Floats:
        rows, amount = self._rows, self._features.intensity[feature]
        # Each compound has its own scatter, and the study's counts as one member's.
        size = np.where(row < self._kept, rows.size[row], 1)
        scale = np.sqrt((self._scale**2 + rows.squares[row]) / size)
        scale = np.maximum(scale, self._scale * (_NARROWEST_WITH_SPECTRA if self._likeness else 0))
        z = np.abs(self._rt[feature] - rows.expected_rt(row, amount)) / scale
        inner = np.minimum(z, _NORMAL_TO)
        odds = (
            _AT_ONE_RT
            - inner * (z - inner / 2)
            + np.log(rows.size[row]) / 2
            - np.log(scale / self._scale)
        )
        if self._parameters.require_same_quantifier:
            models = self._features.mz[feature], self._features.mz[rows.speakers[row, 0]]
            odds[np.abs(models[0] - models[1]) > self._parameters.mz_tol] = -np.inf
        if not self._likeness:
            ratio = np.log(np.maximum(amount, TINY)) - rows.level[row]
            return odds - np.minimum(_AMOUNT_COST * ratio**2, _MOST_AMOUNT_COST)
        alike = np.zeros(len(row))
        for speakers in rows.speakers.T:
            # The second speaker is asked only where the first leaves doubt.
            asked = (
                (odds > -_PERFECT_SPECTRUM)
                & (alike < SAME_SPECTRUM)
                & ((alike > _UNLIKE / 2) | ~alike.any())
            )
            alike[asked] = np.maximum(
                alike[asked], self._likeness(feature[asked], speakers[row[asked]])
            )
        return np.where(
            alike < _UNLIKE,
            -np.inf,
            odds + _PERFECT_SPECTRUM * (alike - _UNDECIDED) / (1 - _UNDECIDED),
        )


def _best_assignment(count: int, entry: Ints, row: Ints, odds: Floats) -> Ints:
    """Each entry's row in the one-to-one assignment with the largest sum of odds."""
    chosen = np.full(count, NO_ROW)
    is_sole = (np.bincount(entry)[entry] == 1) & (np.bincount(row)[row] == 1)
    chosen[entry[is_sole]] = row[is_sole]
    (entries, down), (rows, across) = (
        np.unique(x[~is_sole], return_inverse=True) for x in (entry, row)
    )
    gains = np.zeros((len(entries), len(rows)))
    gains[down, across] = odds[~is_sole]
    down, across = linear_sum_assignment(gains, maximize=True)
    taken = gains[down, across] > 0
    chosen[entries[down[taken]]] = rows[across[taken]]
    return chosen


def _joined(
    features: FeatureTable, label: Ints, rt: Floats, likeness: Likeness | None, reach: float
) -> Ints:
    """Labels from 0, with the rows that look split joined, each at most once."""
    used, label = np.unique(label, return_inverse=True)
    target, changed = np.arange(len(used)), set[int]()
    for early, late in split_pairs(features, Grouping(label, len(used)), rt, likeness, reach):
        if early not in changed and late not in changed:
            target[late] = early
            changed |= {early, late}
    return np.unique(target[label], return_inverse=True)[1]

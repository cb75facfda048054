"""Linking by likelihood: each sample in turn is taken out and assigned to the others' groups."""

import math
from typing import NamedTuple

import numpy as np

from msalign.core.adaptive.model import MZ, RT, Points, StudyModel
from msalign.core.grid import NONE, Positions, grid_around, place
from msalign.core.jit import helper, kernel
from msalign.core.pairs import Pairs, find_pairs, take_free
from msalign.model.arrays import Floats, Ints

# A pair with less than this chance is not linked, even if it has no rival.
_LEAST_CHANCE = 0.05
# The share of true links whose intensities have nothing in common, as with a regulated compound.
_UNRELATED_LEVELS = 0.05
# A few links stray further than any fitted tail; they are spread evenly over the window.
_STRAYS = 0.01
_BELIEF_ROUNDS = 8
# Columns of a group's sums.
_COUNT, _WEIGHT, _MOBILITY, _MOBILITIES, _CHARGES, _ADDUCTS = range(3, 9)


class _Evidence(NamedTuple):
    """Per feature, except for the first three."""

    # Per dimension: degrees of freedom and the density's constant; and the strays' density.
    freedom: Floats
    constant: Floats
    strays: Floats
    values: Floats
    scale: Floats
    # The density, in m/z and RT, of features that match nothing; and that of all levels.
    background: Floats
    level_density: Floats
    charge: Ints
    adduct: Ints
    mobility: Floats


class _Groups(NamedTuple):
    sums: Floats
    # Rows MZ, RT and LEVEL, and the mobility.
    centre: Floats
    charge: Ints
    adduct: Ints


class Soft(NamedTuple):
    """The pairs of one sweep that had any chance."""

    feature: Ints
    chance: Floats
    # The feature less the group's centre, by dimension; and the group's size.
    residual: Floats
    size: Floats


class Linker:
    """Groups of one stretch of m/z."""

    def __init__(self, points: Points, model: StudyModel) -> None:
        count = len(points.sample)
        self._points, self._starts = (
            points,
            np.searchsorted(points.sample, np.arange(len(model.warps) + 1)),
        )
        self.group = np.full(count, NONE)
        # The chance that each feature is where it belongs, and that of its best other option.
        self.confidence, self.rival = np.ones(count), np.zeros(count)
        self._weight, self._totals = np.ones(count), np.empty(count)
        self.use(model)

    def use(self, model: StudyModel) -> None:
        """Keep the groups, but judge them by this model from now on."""
        self._model, self._evidence = model, _evidence(self._points, model)
        self.values = self._evidence.values
        self._recount()

    def _recount(self) -> None:
        count, model = len(self.group), self._model
        self._positions = Positions.of(self.values[MZ], self.values[RT], self._points.mobility)
        self._groups = _Groups(
            np.zeros((count, 9)), np.zeros((4, count)), *np.zeros((2, count), np.int64)
        )
        self._centres = Positions.of(*(self._groups.centre[row] for row in (MZ, RT, 3)))
        self._grid = grid_around(model.window, count, self._positions)
        self._add(np.flatnonzero(self.group != NONE), 1.0)
        self._free = np.flatnonzero(self.sizes == 0)[::-1].copy()
        self._free_count = len(self._free)
        self._free = np.append(self._free, np.empty(count - self._free_count, np.int64))

    @property
    def sizes(self) -> Floats:
        return self._groups.sums[:, _COUNT]

    @property
    def centres(self) -> Floats:
        return self._groups.centre[:3]

    def sweep(self, *, record: bool = False) -> list[Soft]:
        is_first, soft = bool((self.group == NONE).all()), []
        for position, sample in enumerate(self._model.order):
            own = np.arange(self._starts[sample], self._starts[sample + 1])
            if len(own):
                others = position if is_first else len(self._model.order) - 1
                pairs = self._reassign(own, others)
                if record:
                    residual = self.values[:, pairs.entry] - self.centres[:, pairs.row]
                    soft.append(Soft(pairs.entry, pairs.score, residual, self.sizes[pairs.row]))
                self._add(own, 1.0)
        return soft

    def _add(self, features: Ints, sign: float) -> None:
        _update(self._groups, self._evidence, self._weight, features, self.group, sign)
        if sign > 0:
            place(self._grid, self._centres, self.group[features])

    def _reassign(self, own: Ints, others: int) -> Pairs:
        if self.group[own[0]] != NONE:
            self._add(own, -1.0)
            emptied = self.group[own][self.sizes[self.group[own]] == 0]
            self._free[self._free_count : self._free_count + len(emptied)] = emptied
            self._free_count += len(emptied)
        pairs = find_pairs(
            self._model.window,
            self._grid,
            self._positions,
            self._centres,
            own,
            grid_holds_rows=True,
        )
        _odds(self._groups, self._evidence, others, pairs)
        pairs = pairs.take(pairs.score > 1e-3)
        _chances(pairs, own[0], np.empty(len(own)), self._totals, np.ones(len(pairs.score)))
        pairs = pairs.take(pairs.score > 1e-3)
        likely = pairs.take(pairs.score > _LEAST_CHANCE)
        joined = likely.take(
            take_free(
                likely,
                likely.row,
                lambda rivals: rivals[np.argsort(-likely.score[rivals], kind="stable")],
            )
        )
        self.group[own] = NONE
        self.group[joined.entry] = joined.row
        _settle(
            self._groups,
            self._evidence,
            own,
            pairs,
            self.group,
            self.confidence,
            self.rival,
            self._weight,
        )
        alone = own[self.group[own] == NONE]
        self._free_count -= len(alone)
        self.group[alone] = self._free[self._free_count : self._free_count + len(alone)]
        return pairs

    def merge(self) -> None:
        """Join groups that share no sample, if they are near enough for that to be no accident."""
        alive = np.flatnonzero(self.sizes > 0)
        pairs = find_pairs(
            self._model.window,
            self._grid,
            self._centres,
            self._centres,
            alive,
            grid_holds_rows=True,
        )
        sizes, samples = self.sizes, len(self._model.order)
        small, large = sizes[pairs.entry], sizes[pairs.row]
        is_ordered = (small < large) | (
            (small == large) & (self.centres[MZ, pairs.entry] < self.centres[MZ, pairs.row])
        )
        pairs = pairs.take(is_ordered & (small > 1) & (small + large <= samples))
        order = np.argsort(self.group, kind="stable")
        starts = np.searchsorted(self.group[order], np.arange(len(sizes) + 1))
        _merge_odds(
            self._groups, self._evidence, self._points.sample, order, starts, samples, pairs
        )
        target = np.arange(len(sizes))
        used: set[int] = set()
        pairs = pairs.take(pairs.score > 1)
        for entry, row, odds in zip(
            *(x.tolist() for x in pairs.take(np.argsort(-pairs.score, kind="stable"))), strict=True
        ):
            if entry not in used and row not in used:
                used |= {entry, row}
                target[entry] = row
                # The moved features are as sure as the merge is.
                self.confidence[order[starts[entry] : starts[entry + 1]]] *= odds / (1 + odds)
        if used:
            self.group = target[self.group]
            self._recount()


def _t_constant(freedom: float) -> float:
    return math.exp(math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2)) / math.sqrt(
        freedom * math.pi
    )


def _evidence(points: Points, model: StudyModel) -> _Evidence:
    values = model.corrected(points)
    covariates, window = model.covariates(values), model.window
    scale = np.stack([scatter.scale(covariates) for scatter in model.scatter])
    freedom = np.array([scatter.freedom for scatter in model.scatter])
    # m/z values come in clumps, so their density is counted around each feature.
    reach = np.maximum(window.mz_absolute, window.mz_relative * values[MZ])
    order = np.argsort(values[MZ])
    mz, near = values[MZ, order], np.empty(len(order))
    near[order] = np.searchsorted(mz, mz + reach[order], "right") - np.searchsorted(
        mz, mz - reach[order]
    )
    mz_density = (near / len(model.order) + 0.5) / (2 * reach)
    log_odds = model.novelty[points.sample] + model.novelty_slope * covariates[2]
    background = mz_density * np.exp(np.interp(values[RT], *model.rt_density) + log_odds)
    level_density = 0.375 * (1 + covariates[2] ** 2 / 4) ** -2.5 / model.spread[1]
    strays = np.stack(
        [
            _STRAYS / (2 * reach),
            np.full(len(reach), _STRAYS / (2 * window.rt_absolute)),
            _UNRELATED_LEVELS * level_density,
        ]
    )
    constant = np.array([_t_constant(value) for value in freedom])
    return _Evidence(
        freedom,
        constant,
        strays,
        values,
        scale,
        background,
        level_density,
        points.charge,
        points.adduct,
        points.mobility,
    )


@kernel
def _update(
    groups: _Groups,
    evidence: _Evidence,
    weight: Floats,
    features: Ints,
    group_of: Ints,
    sign: float,
) -> None:
    for feature in features:
        group = group_of[feature]
        sums = groups.sums[group]
        sums[_COUNT] += sign
        sums[_WEIGHT] += sign * weight[feature]
        for row in range(3):
            sums[row] += sign * weight[feature] * evidence.values[row, feature]
            groups.centre[row, group] = sums[row] / sums[_WEIGHT] if sums[_COUNT] else 0.0
        if not np.isnan(evidence.mobility[feature]):
            sums[_MOBILITY] += sign * evidence.mobility[feature]
            sums[_MOBILITIES] += sign
        groups.centre[3, group] = (
            sums[_MOBILITY] / sums[_MOBILITIES] if sums[_MOBILITIES] else np.nan
        )
        if evidence.charge[feature]:
            sums[_CHARGES] += sign
            groups.charge[group] = evidence.charge[feature] if sums[_CHARGES] else 0
        if evidence.adduct[feature]:
            sums[_ADDUCTS] += sign
            groups.adduct[group] = evidence.adduct[feature] if sums[_ADDUCTS] else 0
        if sums[_COUNT] == 0:
            for column in range(len(sums)):
                sums[column] = 0.0


@helper
def _conflict(one: int, other: int) -> bool:
    return one != other and one != 0 and other != 0


@helper
def _ratio(
    evidence: _Evidence,
    feature: int,
    position: Floats,
    at: int,
    centre: Floats,
    group: int,
    widening: float,
) -> float:
    """How much likelier a position is for a member of the group than for an unmatched feature."""
    ratio = 1 / (evidence.background[feature] * evidence.level_density[feature])
    for row in range(3):
        scale, freedom = evidence.scale[row, feature] * widening, evidence.freedom[row]
        z = (position[row, at] - centre[row, group]) / scale
        density = evidence.constant[row] / scale * (1 + z * z / freedom) ** (-(freedom + 1) / 2)
        ratio *= density + evidence.strays[row, feature]
    return ratio


@kernel
def _odds(groups: _Groups, evidence: _Evidence, others: int, pairs: Pairs) -> None:
    for pair in range(len(pairs.score)):
        feature, group = pairs.entry[pair], pairs.row[pair]
        size, pairs.score[pair] = groups.sums[group, _COUNT], 0.0
        if (
            size
            and not _conflict(evidence.charge[feature], groups.charge[group])
            and not _conflict(evidence.adduct[feature], groups.adduct[group])
            and not abs(evidence.mobility[feature] - groups.centre[3, group]) > 1
        ):
            ratio = _ratio(
                evidence,
                feature,
                evidence.values,
                feature,
                groups.centre,
                group,
                np.sqrt(1 + 1 / size),
            )
            # A compound that most other samples show is likely to be in this one too.
            pairs.score[pair] = ratio * size / (others - size + 1)


@kernel
def _chances(
    pairs: Pairs, first: int, by_feature: Floats, by_group: Floats, message: Floats
) -> None:
    """Turn odds into chances, given that a feature and a group each take at most one partner.

    This is belief propagation for matchings (Williams and Lau 2014); `message` starts at 1.
    """
    for round_number in range(_BELIEF_ROUNDS + 1):
        for pair in range(len(message)):
            by_feature[pairs.entry[pair] - first] = by_group[pairs.row[pair]] = 0.0
        for pair in range(len(message)):
            by_feature[pairs.entry[pair] - first] += pairs.score[pair] * message[pair]
        for pair in range(len(message)):
            own, total = pairs.score[pair] * message[pair], by_feature[pairs.entry[pair] - first]
            if round_number == _BELIEF_ROUNDS:
                pairs.score[pair] = own / (1 + total)
            else:
                message[pair] = pairs.score[pair] / (1 + max(total - own, 0.0))
                by_group[pairs.row[pair]] += message[pair]
        for pair in range(len(message)):
            message[pair] = 1 / (1 + max(by_group[pairs.row[pair]] - message[pair], 0.0))


@kernel
def _settle(
    groups: _Groups,
    evidence: _Evidence,
    own: Ints,
    pairs: Pairs,
    group_of: Ints,
    confidence: Floats,
    rival: Floats,
    weight: Floats,
) -> None:
    """Note how sure each choice was. An outlier gets less weight in its group's centre."""
    for feature in own:
        confidence[feature], rival[feature], weight[feature] = 1.0, 0.0, 1.0
    for pair in range(len(pairs.score)):
        feature, chance = pairs.entry[pair], pairs.score[pair]
        if group_of[feature] == pairs.row[pair]:
            z = (
                evidence.values[RT, feature] - groups.centre[RT, pairs.row[pair]]
            ) / evidence.scale[RT, feature]
            confidence[feature] = chance
            weight[feature] = (
                1.0
                if groups.sums[pairs.row[pair], _COUNT] < 3
                else max(0.05, min(1.0, 9 / (z * z + 1e-9)))
            )
        else:
            rival[feature] = max(rival[feature], chance)
            confidence[feature] -= chance if group_of[feature] == NONE else 0.0


@kernel
def _merge_odds(
    groups: _Groups,
    evidence: _Evidence,
    sample: Ints,
    order: Ints,
    starts: Ints,
    samples: int,
    pairs: Pairs,
) -> None:
    for pair in range(len(pairs.score)):
        one, other = pairs.entry[pair], pairs.row[pair]
        left, right, pairs.score[pair] = starts[one], starts[other], 0.0
        while (
            left < starts[one + 1]
            and right < starts[other + 1]
            and sample[order[left]] != sample[order[right]]
        ):
            if sample[order[left]] < sample[order[right]]:
                left += 1
            else:
                right += 1
        if (
            (left == starts[one + 1] or right == starts[other + 1])
            and not _conflict(groups.charge[one], groups.charge[other])
            and not _conflict(groups.adduct[one], groups.adduct[other])
            and not abs(groups.centre[3, one] - groups.centre[3, other]) > 1
        ):
            odds = _ratio(
                evidence, order[starts[one]], groups.centre, one, groups.centre, other, np.sqrt(2.0)
            )
            # Divided by the chance that two unrelated groups of these sizes miss each other.
            for taken in range(starts[one + 1] - starts[one]):
                odds = min(
                    odds * (samples - taken) / (samples - taken - groups.sums[other, _COUNT]), 1e100
                )
            pairs.score[pair] = odds

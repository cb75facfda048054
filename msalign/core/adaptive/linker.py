"""Linking by likelihood: each sample in turn is taken out and assigned to the others' groups."""

from typing import NamedTuple

import numpy as np

from msalign.core.adaptive.likelihood import (
    COUNT,
    Groups,
    evidence_of,
    link_odds,
    merge_odds,
    settle,
    to_chances,
    update_sums,
)
from msalign.core.adaptive.model import MZ, RT, Points, StudyModel
from msalign.core.search.grid import NONE, Positions, grid_around, place
from msalign.core.search.pairs import Pairs, find_pairs, take_free
from msalign.model.arrays import Floats, Ints

# A pair with less than this chance is not linked, even if it has no rival.
_LEAST_CHANCE = 0.05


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
        self._model, self._evidence = model, evidence_of(self._points, model)
        self.values = self._evidence.values
        self._recount()

    def _recount(self) -> None:
        count, model = len(self.group), self._model
        self._positions = Positions.of(self.values[MZ], self.values[RT], self._points.mobility)
        self._groups = Groups(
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
        return self._groups.sums[:, COUNT]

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
        update_sums(self._groups, self._evidence, self._weight, features, self.group, sign)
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
        link_odds(self._groups, self._evidence, others, pairs)
        pairs = pairs.take(pairs.score > 1e-3)
        to_chances(pairs, own[0], np.empty(len(own)), self._totals, np.ones(len(pairs.score)))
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
        settle(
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
        merge_odds(self._groups, self._evidence, self._points.sample, order, starts, samples, pairs)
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

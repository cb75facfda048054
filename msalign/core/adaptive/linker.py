"""Steps 4 and 5. Each sample in turn is taken out and assigned to the others' groups."""

from typing import NamedTuple

import numpy as np

from msalign.core.adaptive import likelihood
from msalign.core.adaptive.likelihood import (
    CENTRE_ROWS,
    COUNT,
    MOBILITY_ROW,
    SUM_COLUMNS,
    Groups,
    Places,
)
from msalign.core.adaptive.model import MZ, RT, Points, StudyModel
from msalign.core.adaptive.rivals import chances, reversals
from msalign.core.search.grid import NONE, Positions, grid_around, place
from msalign.core.search.pairs import Pairs, find_pairs, take_free
from msalign.model.alignment import Grouping
from msalign.model.arrays import Floats, Ints

# A pair with less than this chance is not linked, even if it has no rival; below that, forgotten.
_LEAST_CHANCE, _NEGLIGIBLE = 0.05, 1e-3


class Options(NamedTuple):
    """The pairs of a feature and a group that had any chance in one sweep."""

    feature: Ints
    chance: Floats
    # The feature less the group's centre, by dimension; and the group's size.
    residual: Floats
    size: Floats


class Linker:
    """Groups of one stretch of m/z."""

    def __init__(self, points: Points, model: StudyModel) -> None:
        count, self._points = len(points.sample), points
        self._starts = np.searchsorted(points.sample, np.arange(len(model.order) + 1))
        self._places = Places(np.full(count, NONE), np.ones(count), np.zeros(count), np.ones(count))
        self.group, self.confidence, self.rival, _ = self._places
        self._unclaimed = np.full(count, NONE)
        self.use(model)

    def use(self, model: StudyModel) -> None:
        """Keep the groups, but judge them by this model from now on."""
        self._model, self._evidence = model, likelihood.evidence_of(self._points, model)
        self.values = self._evidence.values
        self._recount()

    def _recount(self) -> None:
        count = len(self.group)
        sums, self.centres = np.zeros((count, SUM_COLUMNS)), np.zeros((CENTRE_ROWS, count))
        self._groups = Groups(sums, self.centres, *np.zeros((2, count), np.int64))
        self._positions = Positions.of(self.values[MZ], self.values[RT], self._points.mobility)
        self._rows = Positions.of(*(self.centres[row] for row in (MZ, RT, MOBILITY_ROW)))
        self.sizes, self.centres = sums[:, COUNT], self.centres[:MOBILITY_ROW]
        self._grid = grid_around(self._model.window, count, self._positions)
        self._add(np.flatnonzero(self.group != NONE))
        # A stack of the group numbers that are not in use.
        self._free: list[int] = np.flatnonzero(self.sizes == 0)[::-1].tolist()

    def sweep(self, *, record: bool = False) -> list[Options]:
        is_first, options = not self.sizes.any(), []
        for position, sample in enumerate(self._model.order):
            features = np.arange(self._starts[sample], self._starts[sample + 1])
            if len(features):
                if not is_first:
                    self._take_out(features)
                pairs = self._chances(features, position if is_first else len(self._starts) - 2)
                self._assign(features, pairs)
                if record:
                    residual = self.values[:, pairs.entry] - self.centres[:, pairs.row]
                    options.append(
                        Options(pairs.entry, pairs.score, residual, self.sizes[pairs.row])
                    )
                self._add(features)
        return options

    def _add(self, features: Ints) -> None:
        likelihood.update_sums(self._groups, self._evidence, self._places, features, 1.0)
        place(self._grid, self._rows, self.group[features])

    def _take_out(self, features: Ints) -> None:
        likelihood.update_sums(self._groups, self._evidence, self._places, features, -1.0)
        groups = self.group[features]
        self._free += groups[self.sizes[groups] == 0].tolist()

    def _near(self, positions: Positions, asking: Ints) -> Pairs:
        window = self._model.window
        return find_pairs(window, self._grid, positions, self._rows, asking, grid_holds_rows=True)

    def _chances(self, features: Ints, other_samples: int) -> Pairs:
        pairs = self._near(self._positions, features)
        likelihood.link_odds(self._groups, self._evidence, other_samples, pairs)
        pairs = chances(
            pairs.take(pairs.score > _NEGLIGIBLE), self._groups, self._evidence, self._unclaimed
        )
        return pairs.take(pairs.score > _NEGLIGIBLE)

    def _assign(self, features: Ints, pairs: Pairs) -> None:
        """The likeliest pairs first. A feature that gets no group opens one."""
        likely = pairs.take(pairs.score > _LEAST_CHANCE)
        joined = likely.take(take_free(likely, likely.row, likely.best_first))
        self.group[features], self.group[joined.entry] = NONE, joined.row
        likelihood.settle(self._groups, self._evidence, self._places, features, pairs)
        if len(alone := features[self.group[features] == NONE]):
            self.group[alone] = self._free[-len(alone) :]
            del self._free[-len(alone) :]

    def uncross(self) -> None:
        """Put crossed neighbours in order. The next sweep undoes what evidence refutes."""
        early, late = reversals(self._points.sample, self.group, self._groups, self._evidence)
        if len(early):
            self.group[early], self.group[late] = self.group[late], self.group[early]
            self._recount()

    def merge(self) -> None:
        """Join groups that share no sample, if they are near enough for that to be no accident."""
        pairs, samples = self._near(self._rows, np.flatnonzero(self.sizes)), len(self._model.order)
        small, large = self.sizes[pairs.entry], self.sizes[pairs.row]
        is_lighter = self.centres[MZ, pairs.entry] < self.centres[MZ, pairs.row]
        is_ordered = (small < large) | ((small == large) & is_lighter)
        pairs = pairs.take(is_ordered & (small > 1) & (small + large <= samples))
        groups = Grouping(self.group.copy(), len(self.group))
        members = groups.starts, groups.order, self._points.sample[groups.order]
        likelihood.merge_odds(self._groups, self._evidence, members, samples, pairs)
        pairs, used = pairs.take(pairs.best_first(np.flatnonzero(pairs.score > 1))), set[int]()
        for entry, row, odds in zip(*(column.tolist() for column in pairs), strict=True):
            if entry not in used and row not in used:
                used |= {entry, row}
                moved = groups.order[groups.starts[entry] : groups.starts[entry + 1]]
                self.group[moved] = row
                # The moved features are as sure as the merge is.
                self.confidence[moved] *= odds / (1 + odds)
        if used:
            self._recount()

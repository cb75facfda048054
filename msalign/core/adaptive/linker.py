"""Steps 4 and 5. Each sample in turn is taken out and assigned to the others' groups.

One pass over all samples is a *sweep*. A pair of a feature and a group that it might join has the
feature as its `entry` and the group as its `row`. Its `score` is first the odds of that link, and
then its probability among the rivals: the features of its sample that want the same groups.

A *group* is the features of one compound, at most one from each sample. `Points` are features
ordered by `sample`, with their `values` by dimension (m/z, RT in seconds, log10 intensity) and
feature. The *model* has what was learned: the corrections for drift and bias, the scatter that
remains, the `window` of m/z and RT tolerances, and the samples' `order`. The *odds* of a link say
how much likelier the feature is to belong to the group than to be new, by its distance from the
centre and by how many of the `other_samples` the group has. A `Grid` finds the groups in a window.
"""

from typing import NamedTuple

import numpy as np

from msalign.core.adaptive import likelihood
from msalign.core.adaptive.elution_order import crossed_neighbours
from msalign.core.adaptive.groups import MEMBERS, MOBILITY_LINE, Assignments, Groups, update_groups
from msalign.core.adaptive.model import DIMENSIONS, MZ, RT, Points, StudyModel
from msalign.core.adaptive.rivals import probabilities
from msalign.core.search.grid import NONE, Positions, grid_around, place
from msalign.core.search.pairs import Pairs, find_pairs, take_free
from msalign.model.alignment import Grouping
from msalign.model.arrays import Floats, Ints

# A pair of up to this probability is not linked, even if it has no rival.
_LEAST_PROBABILITY = 0.05
# A pair with up to these odds, or this probability, is forgotten.
_NEGLIGIBLE = 1e-3


class PossibleLinks(NamedTuple):
    """By pair of a feature and a group that had any chance in one sweep."""

    feature: Ints
    probability: Floats
    # By dimension and pair: the feature's corrected value less the group's centre.
    residual: Floats
    group_size: Floats


class Linker:
    """The groups of the features in one range of m/z. At first there are none.

    By feature, `group` is its group's number, `confidence` the probability that this is right, and
    `rival` that of its best other option. `values` has the corrected values by dimension and
    feature, `centres` the same by group, and `sizes` each group's number of members.
    """

    def __init__(self, points: Points, model: StudyModel) -> None:
        self._points = points
        self._sample_starts = np.searchsorted(points.sample, np.arange(len(model.order) + 1))
        self._assignments = Assignments.none(len(points.sample))
        self.group = self._assignments.group
        self.confidence = self._assignments.confidence
        self.rival = self._assignments.rival
        self._unclaimed = np.full(len(points.sample), NONE)
        self.use(model)

    def use(self, model: StudyModel) -> None:
        """Keep the groups, but judge them by this model from now on."""
        self._model = model
        self._evidence = likelihood.evidence_of(self._points, model)
        self.values = self._evidence.points.values
        self._rebuild_groups()

    def _rebuild_groups(self) -> None:
        """Work out the groups' sums and centres, and their search grid, from `group` alone."""
        count = len(self.group)
        self._groups = Groups.empty(count)
        centre = self._groups.centre
        # These are views, which follow the groups as they change.
        self.sizes = self._groups.sums[:, MEMBERS]
        self.centres = centre[:DIMENSIONS]
        self._group_positions = Positions.of(centre[MZ], centre[RT], centre[MOBILITY_LINE])
        self._positions = Positions.of(self.values[MZ], self.values[RT], self._points.mobility)
        self._grid = grid_around(self._model.window, count, self._positions)
        self._add(np.flatnonzero(self.group != NONE))
        # A stack of the group numbers that are not in use.
        self._free_groups: list[int] = np.flatnonzero(self.sizes == 0)[::-1].tolist()

    def sweep(self, *, record: bool = False) -> list[PossibleLinks]:
        """Assign each sample anew, from the most typical. With `record`, return each one's pairs.

        In the first sweep, a sample meets only the groups of those before it.
        """
        is_first_sweep = not self.sizes.any()
        recorded = []
        for samples_before, sample in enumerate(self._model.order):
            features = np.arange(self._sample_starts[sample], self._sample_starts[sample + 1])
            if not len(features):
                continue
            if is_first_sweep:
                other_samples = samples_before
            else:
                other_samples = len(self._model.order) - 1
                self._take_out(features)
            pairs = self._possible_pairs(features, other_samples)
            self._assign(features, pairs)
            if record:
                residual = self.values[:, pairs.entry] - self.centres[:, pairs.row]
                recorded.append(
                    PossibleLinks(pairs.entry, pairs.score, residual, self.sizes[pairs.row])
                )
            self._add(features)
        return recorded

    def _add(self, features: Ints) -> None:
        """Count features into their groups, and move those in the grid."""
        update_groups(self._groups, self._evidence.points, self._assignments, features, 1.0)
        place(self._grid, self._group_positions, self.group[features])

    def _take_out(self, features: Ints) -> None:
        """Count one sample's features out of their groups, and free the groups left empty."""
        update_groups(self._groups, self._evidence.points, self._assignments, features, -1.0)
        groups = self.group[features]
        self._free_groups += groups[self.sizes[groups] == 0].tolist()

    def _groups_near(self, positions: Positions, queries: Ints) -> Pairs:
        """Pair each of the `queries`, which index `positions`, with the groups in its window."""
        return find_pairs(
            self._model.window,
            self._grid,
            entries=positions,
            rows=self._group_positions,
            queries=queries,
            grid_holds_rows=True,
        )

    def _possible_pairs(self, features: Ints, other_samples: int) -> Pairs:
        """Return the groups that one sample's features might join, with their probabilities."""
        pairs = self._groups_near(self._positions, features)
        likelihood.link_odds(self._groups, self._evidence, other_samples, pairs)
        pairs = pairs.take(pairs.score > _NEGLIGIBLE)
        pairs = probabilities(pairs, self._groups, self._evidence, self._unclaimed)
        return pairs.take(pairs.score > _NEGLIGIBLE)

    def _assign(self, features: Ints, pairs: Pairs) -> None:
        """Link the likeliest pairs first, one to a group. A feature that gets none opens one.

        This writes each feature's `group`, `confidence` and `rival`, and its weight in the centre,
        which is less for an outlier in RT.
        """
        likely = pairs.take(pairs.score > _LEAST_PROBABILITY)
        linked = likely.take(take_free(likely, slot=likely.row, ranked=likely.best_first))
        self.group[features] = NONE
        self.group[linked.entry] = linked.row
        likelihood.note_confidence(self._groups, self._evidence, self._assignments, features, pairs)
        alone = features[self.group[features] == NONE]
        if len(alone):
            self.group[alone] = self._free_groups[-len(alone) :]
            del self._free_groups[-len(alone) :]

    def uncross(self) -> None:
        """Put crossed neighbours in order. The next sweep undoes what evidence refutes.

        Two features of one sample and m/z, such as isomers, are *crossed* if they elute in the
        other order than their groups' centres, and than those groups' features in some other
        sample. They swap groups.
        """
        early, late = crossed_neighbours(self.group, self._groups, self._evidence)
        if len(early):
            self.group[early], self.group[late] = self.group[late], self.group[early]
            self._rebuild_groups()

    def merge(self) -> None:
        """Join groups that share no sample, if they are near enough for that to be no accident.

        The best pairs go first, and a group takes part in one merge at most. `merge_odds` scores a
        pair with the odds that it is one compound, and those must be above 1.
        """
        by_group = Grouping(self.group.copy(), len(self.group))
        pairs = self._pairs_of_groups()
        likelihood.merge_odds(
            self._groups,
            self._evidence,
            starts=by_group.starts,
            members=by_group.order,
            member_samples=self._points.sample[by_group.order],
            sample_count=len(self._model.order),
            pairs=pairs,
        )
        pairs = pairs.take(pairs.best_first(np.flatnonzero(pairs.score > 1)))
        merged: set[int] = set()
        for smaller, larger, odds in zip(*(column.tolist() for column in pairs), strict=True):
            if smaller not in merged and larger not in merged:
                merged |= {smaller, larger}
                moved = by_group.order[by_group.starts[smaller] : by_group.starts[smaller + 1]]
                self.group[moved] = larger
                # The moved features are as sure as the merge is.
                self.confidence[moved] *= odds / (1 + odds)
        if merged:
            self._rebuild_groups()

    def _pairs_of_groups(self) -> Pairs:
        """Return the pairs of near groups that could merge, each once, with the smaller as `entry`.

        Of two equal ones that is the lower in m/z. Lone features are left to the sweeps.
        """
        pairs = self._groups_near(self._group_positions, np.flatnonzero(self.sizes))
        size, other_size = self.sizes[pairs.entry], self.sizes[pairs.row]
        is_lighter = self.centres[MZ, pairs.entry] < self.centres[MZ, pairs.row]
        is_smaller = (size < other_size) | ((size == other_size) & is_lighter)
        fits_the_samples = size + other_size <= len(self._model.order)
        return pairs.take(is_smaller & (size > 1) & fits_the_samples)

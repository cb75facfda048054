"""The members of a study on disk, sorted by group so that they can be written in batches.

A *member* is one sample's feature in a group. The aligner makes its groups part by part along m/z,
while the output has them in their final order, where a group's *position* counts from 0. So the
members are saved in several tables that are each sorted by that position, and a batch of groups
reads its range from all of them.

A `GroupTable` has a row for each group: `number` is its id, `starts` counts the members before it,
and `order` lists the indices into `members`, group after group. The memory budget lets `buffered`
members wait before they are written, and a work unit have `part` of them. If it `is_shared`, a
computer cluster reads the same storage, and should get `shared_pieces` work units.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from msalign.core.cohort.features import Cohort
from msalign.core.cohort.saved import SavedTable, read_between
from msalign.core.cohort.table import GroupTable
from msalign.model.arrays import Ints, stable_order
from msalign.model.features import FeatureTable, concatenate
from msalign.runtime.budget import Budget
from msalign.runtime.stores import Storage
from msalign.runtime.workers import Lazy, Workers

# The key of `FeatureTable.numbers` under which each member has the position of its group.
GROUP_POSITION = "group position"


def save_by_group(
    cohort: Cohort, load_members: Callable[[int], FeatureTable], part_count: int, workers: Workers
) -> list[SavedTable]:
    """Save the members of all parts in tables that are sorted by their GROUP_POSITION.

    `load_members` returns a part's members with that column, given the part's index.
    """
    storage = cohort.storage
    if cohort.budget.is_shared:
        # Each worker saves its own part, so that no members travel.
        def save_part(index: int) -> SavedTable:
            return _save_together([load_members(index)], storage)

        return list(cohort.map_over_parts(workers, save_part, part_count, "sorting"))

    # Every batch is read from every table, so as many parts as the buffer holds share one.
    saved_tables = []
    unsaved: list[FeatureTable] = []
    for members in workers.map(load_members, range(part_count), "sorting"):
        unsaved.append(members)
        if sum(len(table) for table in unsaved) >= cohort.budget.buffered:
            saved_tables.append(_save_together(unsaved, storage))
    if unsaved:
        saved_tables.append(_save_together(unsaved, storage))
    return saved_tables


def _save_together(tables: list[FeatureTable], storage: Storage) -> SavedTable:
    """Save tables of members as one, sorted by GROUP_POSITION, and empty the list to free them."""
    merged = concatenate(tables, same_samples=True)
    tables.clear()
    return SavedTable.of(merged, key=merged.numbers[GROUP_POSITION], storage=storage)


class SortedMembers(NamedTuple):
    """The members of all groups of a result, from `save_by_group`."""

    # By position: the id of the group.
    ids: Ints
    saved_tables: list[SavedTable]
    budget: Budget

    def batches(self, groups: GroupTable) -> Sequence[GroupTable]:
        """Return the groups in batches, each of which reads its members when it is asked for.

        `groups` may be only some of the result's, but must be in its order.
        """
        positions = np.flatnonzero(np.isin(self.ids, groups.number))
        bounds = self._batch_bounds(groups, positions)

        def load_batch(index: int) -> GroupTable:
            batch = np.arange(bounds[index], bounds[index + 1])
            return self._with_members(groups.take(batch), positions[batch])

        return Lazy(load_batch, len(bounds) - 1)

    def _batch_bounds(self, groups: GroupTable, positions: Ints) -> list[int]:
        """Return the index in `groups` at which each batch starts, and at which the last one ends.

        A batch has at least one group, and otherwise no more members than a work unit may have.
        `positions` are those of the groups in the whole result.
        """
        member_count = groups.starts[-1]
        # A cluster needs enough batches to keep its workers busy.
        fewest_batches = max(self.budget.shared_pieces, 1)
        size = min(self.budget.part, member_count // fewest_batches + 1)
        bounds = [0]
        while bounds[-1] < len(groups):
            first = bounds[-1]
            member_limit = groups.starts[first] + size
            end_by_members = int(np.searchsorted(groups.starts, member_limit, "right")) - 1
            # Groups that a filter has dropped are read too, so their number must stay bounded.
            end_by_positions = int(np.searchsorted(positions, positions[first] + size))
            bounds.append(max(first + 1, min(end_by_members, end_by_positions)))
        return bounds

    def _with_members(self, batch: GroupTable, positions: Ints) -> GroupTable:
        """Return a batch of groups with its members in memory, given the groups' positions."""
        low, high = positions[0], positions[-1] + 1
        members = read_between(self.saved_tables, low, high, same_samples=True)
        position_of_member = members.numbers[GROUP_POSITION].astype(np.int64)
        order = stable_order(position_of_member)
        # The range also holds the members of any dropped groups.
        is_wanted = np.isin(position_of_member[order], positions)
        return replace(
            batch,
            members=replace(members, samples=batch.samples),
            order=order[is_wanted],
            on_disk=None,
        )

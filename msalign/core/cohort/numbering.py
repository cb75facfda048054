"""From the groups that a tool finds in each part to one numbered result."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from msalign.core.cohort.features import Cohort, Part
from msalign.core.cohort.groups import GroupTable, group_table
from msalign.core.cohort.saved import SavedTable, read_between
from msalign.model.alignment import Alignment, Grouping
from msalign.model.arrays import Floats, Ints, offsets_of, stable_order
from msalign.model.features import LABEL, FeatureTable, concatenate
from msalign.runtime.budget import Budget
from msalign.runtime.stores import Columns, StoredColumns, without
from msalign.runtime.workers import Lazy, Workers

_GROUP = "group position"


@dataclass(frozen=True)
class LabelledParts:
    """What an aligner makes of a cohort, before the groups are numbered."""

    cohort: Cohort
    parts: Sequence[Part]
    # For each part its features' LABEL, and any further measures. They are made when asked for.
    labels: Iterator[Columns]
    # The result without rows.
    about: Alignment
    by_rt: bool = False
    # Whether the first input is an earlier result, whose rows keep their ids and come first.
    extends: bool = False

    @property
    def sort_keys(self) -> Callable[[FeatureTable, Grouping], "_SortKeys"]:
        """Apart from the rest, so that it can be sent to a worker."""
        return partial(_sort_keys, self.by_rt, self.extends, self.about.centred_on_members)


class _SortKeys(NamedTuple):
    """Per group. `earlier` is its row in the earlier result, or infinite."""

    second: Floats
    first: Floats
    earlier: Floats
    earlier_id: Ints


def _sort_keys(
    by_rt: bool, extends: bool, on_members: bool, features: FeatureTable, grouping: Grouping
) -> _SortKeys:
    table, centred = features, grouping
    if on_members and (inside := features.members):
        table, centred = inside.table, Grouping(grouping.label[inside.parent], grouping.count)
    means = centred.mean(table.mz), centred.mean(table.rt)
    earlier, ids = np.full(grouping.count, np.inf), np.zeros(grouping.count, np.uint64)
    if extends:
        is_earlier = features.sample == 0
        groups = grouping.label[is_earlier]
        earlier[groups], ids[groups] = features.row[is_earlier], features.feature_id[is_earlier]
    return _SortKeys(means[not by_rt], means[by_rt], earlier, ids)


def _order_and_ids(keys: _SortKeys) -> tuple[Ints, Ints]:
    """The groups in their final order, and their ids in that order."""
    order = np.lexsort(keys[:3])
    ids, old = keys.earlier_id[order], int(np.isfinite(keys.earlier).sum())
    highest = int(ids.max(initial=0))
    if highest < 2**62:
        ids[old:] = np.arange(len(ids) - old) + highest + 1
    else:
        # OpenMS draws its ids from the whole range.
        ids[old:] = np.setdiff1d(np.arange(1, len(ids) + 1, dtype=np.uint64), ids[:old])[
            : len(ids) - old
        ]
    return order, ids


def _aligned(features: FeatureTable, columns: Columns, about: Alignment) -> Alignment:
    """With the groups numbered by their first feature, whatever labels they had."""
    numbers = {**features.numbers, **columns}
    label = numbers.pop(LABEL).astype(np.int64, copy=False)
    return replace(about, features=replace(features, numbers=numbers), group=_by_first(label))


def _by_first(label: Ints) -> Ints:
    first, places = np.empty(int(label.max(initial=-1)) + 1, np.int64), np.arange(len(label))
    first[label[::-1]] = places[::-1]
    first = first[label]
    return np.cumsum(first == places)[first]


def gather(labelled: LabelledParts) -> Alignment:
    """The result of a cohort that is in memory."""
    features, extends = labelled.cohort.whole(), labelled.extends
    measures: dict[str, Floats] = defaultdict(lambda: np.full(len(features), np.nan))
    label, count = np.empty(len(features), np.int64), 0
    for part, columns in zip(labelled.parts, labelled.labels, strict=True):
        indices, group = labelled.cohort.indices(part), _by_first(columns[LABEL].astype(np.int64))
        for key, values in without(columns, LABEL).items():
            measures[key][indices] = values
        label[indices] = group + (count - 1)
        count += int(group.max(initial=0))
    labelled.cohort.forget_order()
    features = replace(features, numbers={**features.numbers, **measures})
    order, ids = _order_and_ids(labelled.sort_keys(features, Grouping(label, count)))
    label = (np.argsort(order) + 1)[label]
    return replace(
        labelled.about, features=features, group=label, group_ids=ids if extends else None
    )


def assemble(labelled: LabelledParts, workers: Workers) -> GroupTable:
    cohort = labelled.cohort
    if not cohort.is_spilled:
        return group_table(gather(labelled), workers)
    # Group numbers need all centres, and the members must then be sorted by them: two passes.
    saved = [StoredColumns.of(columns, cohort.storage) for columns in labelled.labels]
    about, parts, sort_keys = labelled.about, labelled.parts, labelled.sort_keys
    # What is the same for all parts should not come back with each.
    bare = Alignment(replace(cohort.head.for_work(), samples=()), np.empty(0, np.int64))

    def aligned(index: int) -> Alignment:
        return _aligned(cohort.load(parts[index]), saved[index], about)

    def summarise(index: int) -> tuple[GroupTable, _SortKeys]:
        alignment = aligned(index)
        keys = sort_keys(alignment.features, alignment.grouping)
        return group_table(alignment).without_members(bare), keys

    pieces, keys = zip(*cohort.each(workers, summarise, len(saved), "summarising"), strict=True)
    order, ids = _order_and_ids(_SortKeys(*map(np.concatenate, zip(*keys, strict=True))))
    position, firsts = np.argsort(order), offsets_of(np.array([len(piece) for piece in pieces]))
    groups = GroupTable.joined(pieces).take(order).without_members(about)

    def members_of(index: int) -> FeatureTable:
        alignment = aligned(index)
        members = alignment.features.annotated_members()
        places = position[firsts[index] + alignment.member_grouping.label].astype(float)
        return replace(members, samples=(), numbers={**members.numbers, _GROUP: places})

    if cohort.budget.shared_pieces:
        runs = list(
            cohort.each(
                workers,
                lambda i: next(_in_runs(iter([members_of(i)]), cohort)),
                len(saved),
                "sorting",
            )
        )
    else:
        runs = list(_in_runs(workers.map(members_of, range(len(saved)), "sorting"), cohort))
    cohort.discard()
    return replace(
        groups,
        number=ids,
        member_sizes=cohort.member_sizes,
        on_disk=_SortedMembers(ids, runs, cohort.budget),
    )


def _in_runs(tables: Iterator[FeatureTable], cohort: Cohort) -> Iterator[SavedTable]:
    def saved(waiting: list[FeatureTable]) -> SavedTable:
        merged = concatenate(waiting, same_samples=True)
        waiting.clear()
        return SavedTable.of(merged, merged.numbers[_GROUP], cohort.storage)

    waiting: list[FeatureTable] = []
    for table in tables:
        waiting.append(table)
        if sum(map(len, waiting)) >= cohort.budget.buffered:
            yield saved(waiting)
    if waiting:
        yield saved(waiting)


class _SortedMembers(NamedTuple):
    """The members of the groups with these `ids`, by the groups' positions."""

    ids: Ints
    runs: list[SavedTable]
    budget: Budget

    def batches(self, groups: GroupTable) -> Sequence[GroupTable]:
        """`groups` may be a selection."""
        positions, bounds = np.flatnonzero(np.isin(self.ids, groups.number)), [0]
        size = min(self.budget.part, groups.starts[-1] // max(self.budget.shared_pieces, 1) + 1)
        while (first := bounds[-1]) < len(groups):
            end = int(np.searchsorted(groups.starts, groups.starts[first] + size, "right")) - 1
            # Dropped groups are read too, so their number must stay bounded.
            bounds.append(
                max(first + 1, min(end, int(np.searchsorted(positions, positions[first] + size))))
            )

        def load(index: int) -> GroupTable:
            chosen = np.arange(bounds[index], bounds[index + 1])
            wanted = positions[chosen]
            members = read_between(self.runs, wanted[0], wanted[-1] + 1, same_samples=True)
            position = members.numbers[_GROUP].astype(np.int64)
            order = stable_order(position)
            members = replace(members, samples=groups.members.samples)
            return replace(
                groups.take(chosen),
                members=members,
                order=order[np.isin(position[order], wanted)],
                on_disk=None,
            )

        return Lazy(load, len(bounds) - 1)

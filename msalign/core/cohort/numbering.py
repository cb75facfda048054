"""From the groups that a tool finds in each part to one numbered result."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from msalign.core.cohort.features import Cohort, Part
from msalign.core.cohort.groups import Consensus, consensus_of
from msalign.core.cohort.saved import SavedTable, read_between
from msalign.model.alignment import Alignment
from msalign.model.arrays import Floats, Ints, offsets_of, stable_order
from msalign.model.features import FeatureTable, concatenate
from msalign.runtime.workers import Workers

_GROUP = "group position"


class Links(NamedTuple):
    """Per feature of a part: any label that its group's members share, and further measures."""

    label: Ints
    numbers: Mapping[str, Floats] = {}


@dataclass(frozen=True)
class Plan:
    cohort: Cohort
    parts: Sequence[Part]
    # One for each part; the work happens as they are asked for.
    links: Iterator[Links]
    # The result without rows.
    about: Alignment
    by_rt: bool = False
    # Whether the first input is an earlier result, whose rows keep their ids and come first.
    extends: bool = False


@dataclass(frozen=True)
class Result:
    """All groups; and the same in batches that also have their members."""

    groups: Consensus
    load: Callable[[Consensus], Iterator[Consensus]] = field(default=lambda groups: iter([groups]))

    def batches(self) -> Iterator[Consensus]:
        return self.load(self.groups)


class _SortKeys(NamedTuple):
    """Per group. `earlier` is its row in the earlier result, or infinite."""

    second: Floats
    first: Floats
    earlier: Floats
    earlier_id: Ints


def _sort_keys(alignment: Alignment, plan: Plan) -> _SortKeys:
    (table, grouping), features = alignment.centred, alignment.features
    means = grouping.mean(table.mz), grouping.mean(table.rt)
    earlier, ids = np.full(grouping.count, np.inf), np.zeros(grouping.count, np.uint64)
    if plan.extends:
        own = features.sample == 0
        earlier[alignment.group[own] - 1], ids[alignment.group[own] - 1] = (
            features.row[own],
            features.feature_id[own],
        )
    return _SortKeys(means[not plan.by_rt], means[plan.by_rt], earlier, ids)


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


def _aligned(features: FeatureTable, links: Links, about: Alignment) -> Alignment:
    """With the groups numbered by their first feature, whatever labels they had."""
    first = np.empty(int(links.label.max(initial=-1)) + 1, np.int64)
    first[links.label[::-1]] = np.arange(len(features))[::-1]
    group = np.cumsum(first[links.label] == np.arange(len(features)))[first[links.label]]
    return replace(
        about,
        features=replace(features, numbers={**features.numbers, **links.numbers}),
        group=group,
    )


def gather(plan: Plan) -> Alignment:
    """The result of a cohort that is in memory."""
    features = plan.cohort.whole()
    label, first = np.empty(len(features), np.int64), 0
    numbers: dict[str, Floats] = {}
    for part, links in zip(plan.parts, plan.links, strict=True):
        indices = plan.cohort.indices(part)
        label[indices], first = links.label + first, first + int(links.label.max(initial=-1)) + 1
        for key, values in links.numbers.items():
            if key not in numbers:
                numbers[key] = np.full(len(features), np.nan)
            numbers[key][indices] = values
    unordered = _aligned(features, Links(label, numbers), plan.about)
    order, ids = _order_and_ids(_sort_keys(unordered, plan))
    group = np.argsort(order)[unordered.group - 1] + 1
    return replace(unordered, group=group, group_ids=ids if plan.extends else None)


def assemble(plan: Plan, workers: Workers) -> Result:
    cohort = plan.cohort
    if not cohort.is_spilled:
        return Result(consensus_of(gather(plan)))
    # Group numbers need all centres, and the members must then be sorted by them: two passes.
    saved = []
    for links in plan.links:
        saved.append(
            (
                cohort.storage.save({"label": links.label.astype(np.int32), **links.numbers}),
                len(links.label),
                list(links.numbers),
            )
        )

    def aligned(index: int) -> Alignment:
        columns, count, keys = saved[index]
        links = Links(
            columns.read("label", 0, count), {key: columns.read(key, 0, count) for key in keys}
        )
        return _aligned(cohort.load(plan.parts[index]), links, plan.about)

    def summarise(index: int) -> tuple[Consensus, _SortKeys]:
        alignment = aligned(index)
        return consensus_of(alignment).without_members(plan.about), _sort_keys(alignment, plan)

    pieces, keys = zip(*workers.map(summarise, range(len(saved)), "summarising"), strict=True)
    order, ids = _order_and_ids(_SortKeys(*map(np.concatenate, zip(*keys, strict=True))))
    position, firsts = np.argsort(order), offsets_of(np.array([len(piece) for piece in pieces]))
    groups = replace(
        Consensus.joined(pieces).take(order), number=ids, member_sizes=cohort.member_sizes
    )

    def members_of(index: int) -> FeatureTable:
        alignment = aligned(index)
        members = alignment.features.annotated_members()
        own = position[firsts[index] + alignment.member_grouping.label].astype(float)
        return replace(members, numbers={**members.numbers, _GROUP: own})

    runs = list(_in_runs(workers.map(members_of, range(len(saved)), "sorting"), cohort))
    cohort.discard()
    return Result(groups, lambda chosen: _batches(chosen, ids, runs, cohort.budget.part))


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


def _batches(
    groups: Consensus, ids: Ints, runs: list[SavedTable], size: int
) -> Iterator[Consensus]:
    """`groups` may be a selection of those with these `ids`."""
    positions = np.flatnonzero(np.isin(ids, groups.number))
    first = 0
    while first < len(groups):
        end = max(
            first + 1, int(np.searchsorted(groups.starts, groups.starts[first] + size, "right")) - 1
        )
        # Dropped groups are read too, so their number must stay bounded.
        end = min(end, int(np.searchsorted(positions, positions[first] + size)))
        members = read_between(runs, positions[first], positions[end - 1] + 1, same_samples=True)
        position = members.numbers[_GROUP].astype(np.int64)
        order = stable_order(position)
        order = order[np.isin(position[order], positions[first:end])]
        yield replace(groups.take(np.arange(first, end)), members=members, order=order)
        first = end

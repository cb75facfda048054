"""From the groups that an aligner finds in each part to one numbered result.

A *part* is a range of m/z that was aligned on its own. The aligner gives each of its features a
*label*, a number from 0 that the features of one group share and that means nothing outside the
part. The result orders all groups by their mean m/z and RT, and the outputs call each by its *id*.
The ids are 1, 2, 3 in that order, unless an earlier result is *extended*: its rows then come first,
and keep their ids.

A *cohort* is the features of all inputs, in memory or *spilled* to disk. If an input is aligned
already, its rows are the features. The *members* are the per-sample features: those inside such
rows, or else the features themselves. An `Alignment` is features with a group number for each,
from 1. A `GroupTable` is what the writers take: a row for each group with its centre, charge,
annotations and quality columns, and access to its members.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from msalign.core.cohort.features import Cohort, Part
from msalign.core.cohort.groups import group_table
from msalign.core.cohort.sorted_members import GROUP_POSITION, SortedMembers, save_by_group
from msalign.core.cohort.table import GroupTable
from msalign.model.alignment import Alignment, Grouping, grouped_members
from msalign.model.arrays import Floats, Ints, offsets_of
from msalign.model.features import LABEL, FeatureTable
from msalign.runtime.stores import Columns, StoredColumns, without
from msalign.runtime.workers import Lazy, Workers

# New ids continue from an earlier result's highest only if that is below this. OpenMS draws its ids
# from the whole range of 64 bits, where counting on could overflow.
_HIGHEST_ID_TO_CONTINUE = 2**62


@dataclass(frozen=True)
class LabelledParts:
    """What an aligner makes of a cohort. It can be numbered once, by `gather` or `assemble`."""

    cohort: Cohort
    parts: list[Part]
    # For each part its features' LABEL, and any further measures, such as a confidence. They are
    # made when they are asked for.
    labels: Iterator[Columns]
    # The result without any rows: its samples, tool, parameters, warps and window.
    empty_result: Alignment
    # Whether the groups are ordered by RT and then by m/z, and not the other way round.
    by_rt: bool = False
    # Whether the first input is an earlier result that is extended.
    extends: bool = False


class _SortKeys(NamedTuple):
    """What decides each group's place and id."""

    # Its centre.
    mz: Floats
    rt: Floats
    # Its row and its id in the result that is extended; infinity and 0 for a new group.
    earlier_row: Floats
    earlier_id: Ints


def assemble(labelled: LabelledParts, workers: Workers) -> GroupTable:
    """Return a row for each group, in the final order. Members that are on disk stay there."""
    if labelled.cohort.is_spilled:
        return _assemble_on_disk(labelled, workers)
    return group_table(gather(labelled), workers)


def gather(labelled: LabelledParts) -> Alignment:
    """Return the result of a cohort that is in memory: all features, each with its group number."""
    features, label, group_count = _merge_parts(labelled)
    # The parts' indices take as much memory as a column, and the caller may still hold `labelled`.
    labelled.parts.clear()
    keys = _sort_keys(
        features,
        Grouping(label, group_count),
        on_members=labelled.empty_result.centred_on_members,
        extends=labelled.extends,
    )
    order, ids = _order_and_ids(keys, labelled.by_rt)
    number_of_label = np.argsort(order) + 1
    # Reusing the name frees the old labels.
    label = number_of_label[label]
    return replace(
        labelled.empty_result,
        features=features,
        group=label,
        group_ids=ids if labelled.extends else None,
    )


class _MergedParts(NamedTuple):
    # All features, with the aligner's further measures among their `numbers`.
    features: FeatureTable
    # By feature: its group, counted from 0 through all parts.
    label: Ints
    group_count: int


def _merge_parts(labelled: LabelledParts) -> _MergedParts:
    """Fetch each part's labels and measures, and put them at its features' places in the whole."""
    features = labelled.cohort.whole()
    label = np.empty(len(features), np.int64)
    measures: dict[str, Floats] = {}
    group_count = 0
    for part, columns in zip(labelled.parts, labelled.labels, strict=True):
        for name, values in without(columns, LABEL).items():
            if name not in measures:
                measures[name] = np.full(len(features), np.nan)
            measures[name][part.indices] = values
        number_in_part = _number_by_first_feature(columns[LABEL])
        label[part.indices] = number_in_part + (group_count - 1)
        group_count += int(number_in_part.max(initial=0))
    features = replace(features, numbers={**features.numbers, **measures})
    return _MergedParts(features, label, group_count)


def _number_by_first_feature(label: Ints) -> Ints:
    """Return each feature's group number from 1, in the order in which the labels first appear."""
    label = label.astype(np.int64, copy=False)
    indices = np.arange(len(label))
    first_of_label = np.empty(int(label.max(initial=-1)) + 1, np.int64)
    # The last assignment counts, so in reverse the first feature wins.
    first_of_label[label[::-1]] = indices[::-1]
    first_of_group = first_of_label[label]
    groups_so_far = np.cumsum(first_of_group == indices)
    return groups_so_far[first_of_group]


def _sort_keys(
    features: FeatureTable, grouping: Grouping, *, on_members: bool, extends: bool
) -> _SortKeys:
    """Return the sort keys of the features' groups.

    With `on_members`, a centre is the mean of the per-sample features inside aligned inputs, and
    not of their rows. With `extends`, the features of the first input are the earlier rows.
    """
    earlier_row = np.full(grouping.count, np.inf)
    earlier_id = np.zeros(grouping.count, np.uint64)
    if extends:
        is_earlier = features.sample == 0
        earlier_groups = grouping.label[is_earlier]
        earlier_row[earlier_groups] = features.row[is_earlier]
        earlier_id[earlier_groups] = features.feature_id[is_earlier]
    if on_members:
        features, grouping = grouped_members(features, grouping)
    return _SortKeys(
        mz=grouping.mean(features.mz),
        rt=grouping.mean(features.rt),
        earlier_row=earlier_row,
        earlier_id=earlier_id,
    )


def _order_and_ids(keys: _SortKeys, by_rt: bool) -> tuple[Ints, Ints]:
    """Return the indices of the groups in their final order, and their ids in that order.

    An earlier result's rows come first, as they were. The new groups follow by m/z and then RT, or
    the other way round if `by_rt`, and get ids that the earlier rows do not have.
    """
    # For `lexsort`, the last key counts first.
    centre_keys = (keys.mz, keys.rt) if by_rt else (keys.rt, keys.mz)
    order = np.lexsort((*centre_keys, keys.earlier_row))
    ids = keys.earlier_id[order]
    earlier_count = int(np.isfinite(keys.earlier_row).sum())
    new_count = len(ids) - earlier_count
    highest_id = int(ids.max(initial=0))
    if highest_id < _HIGHEST_ID_TO_CONTINUE:
        ids[earlier_count:] = np.arange(new_count) + highest_id + 1
    else:
        small_ids = np.arange(1, len(ids) + 1, dtype=np.uint64)
        unused_ids = np.setdiff1d(small_ids, ids[:earlier_count])
        ids[earlier_count:] = unused_ids[:new_count]
    return order, ids


def _assemble_on_disk(labelled: LabelledParts, workers: Workers) -> GroupTable:
    """Return the groups of a cohort on disk, with their members sorted into new temporary files.

    That takes two passes over the parts: the groups' order needs all centres, and the members must
    then be sorted by it. The cohort's own files are deleted afterwards.
    """
    cohort = labelled.cohort
    alignments = _alignments_by_part(labelled)
    tables, keys = _summarise_parts(cohort, alignments, labelled.extends, workers)
    order, ids = _order_and_ids(keys, labelled.by_rt)
    groups = GroupTable.joined(tables).take(order).without_members(labelled.empty_result)

    # With the groups counted through all parts: each part's first, and each one's final place.
    first_group = offsets_of(np.array([len(table) for table in tables]))
    position_of_group = np.argsort(order)

    def load_members(part: int) -> FeatureTable:
        alignment = alignments[part]
        members = alignment.features.annotated_members()
        position = position_of_group[first_group[part] + alignment.member_grouping.label]
        numbers = {**members.numbers, GROUP_POSITION: position.astype(float)}
        # The samples are the same for all parts, and `groups` has them.
        return replace(members, samples=(), numbers=numbers)

    saved_members = save_by_group(cohort, load_members, len(alignments), workers)
    cohort.discard()
    return replace(
        groups,
        number=ids,
        member_sizes=cohort.member_sizes,
        on_disk=SortedMembers(ids, saved_members, cohort.budget),
    )


def _alignments_by_part(labelled: LabelledParts) -> Sequence[Alignment]:
    """Save all parts' labels, and return a sequence that loads each part as an alignment.

    Its groups are numbered from 1 by their first feature, whatever labels they had.
    """
    # The loader may be sent to a worker, so it must not refer to `labelled` and its iterator.
    cohort = labelled.cohort
    parts = labelled.parts
    empty_result = labelled.empty_result
    saved_labels = [StoredColumns.of(columns, cohort.storage) for columns in labelled.labels]

    def load_alignment(part: int) -> Alignment:
        features = cohort.load(parts[part])
        numbers = {**features.numbers, **saved_labels[part]}
        group = _number_by_first_feature(numbers.pop(LABEL))
        return replace(empty_result, features=replace(features, numbers=numbers), group=group)

    return Lazy(load_alignment, len(saved_labels))


def _summarise_parts(
    cohort: Cohort, alignments: Sequence[Alignment], extends: bool, workers: Workers
) -> tuple[Sequence[GroupTable], _SortKeys]:
    """Return each part's groups without their members, and the sort keys of all of them in turn."""
    # The samples and warps are the same for all parts, and should not come back with each.
    no_features = replace(cohort.head.for_work(), samples=())
    placeholder = Alignment(no_features, group=np.empty(0, np.int64))

    def summarise(part: int) -> tuple[GroupTable, _SortKeys]:
        alignment = alignments[part]
        keys = _sort_keys(
            alignment.features,
            alignment.grouping,
            on_members=alignment.centred_on_members,
            extends=extends,
        )
        return group_table(alignment).without_members(placeholder), keys

    summaries = cohort.map_over_parts(workers, summarise, len(alignments), "summarising")
    tables, keys_by_part = zip(*summaries, strict=True)
    return tables, _SortKeys(
        mz=np.concatenate([keys.mz for keys in keys_by_part]),
        rt=np.concatenate([keys.rt for keys in keys_by_part]),
        earlier_row=np.concatenate([keys.earlier_row for keys in keys_by_part]),
        earlier_id=np.concatenate([keys.earlier_id for keys in keys_by_part]),
    )

"""What a group's members say together: its centre, charge, annotations and quality.

An aligner links *features*, which for an input that is aligned already are its rows. The *members*
are the per-sample features: those inside such rows, or else the features themselves. A member is
*filled* if gap filling has estimated it, and else *detected*.

An `Alignment` has the `features` with their `grouping`, and the `members` with their
`member_grouping`. A `Grouping` has each item's group as its `label`, from 0, and group g has the
items `order[starts[g]:starts[g + 1]]`. A group's *centre* is its mean m/z, RT in seconds and ion
mobility.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msalign.core.cohort.annotations import group_annotations
from msalign.core.cohort.quality import find_split_groups, quality_columns
from msalign.core.cohort.table import GroupTable
from msalign.core.search.grid import Positions
from msalign.model.alignment import Alignment, Grouping
from msalign.model.arrays import Floats, Ints, offsets_of
from msalign.model.columns import DETECTION_COUNT, DETECTION_RATE, FILL_COUNT
from msalign.model.features import CLOSE_RIVAL, CONFIDENCE, FILLED, MOBILITY, RIVAL, FeatureTable
from msalign.runtime.workers import Workers

# A member's second choice is a close rival with at least this share of its first one's chance.
_CLOSE_RIVAL_SHARE = 0.25


def group_table(alignment: Alignment, workers: Workers | None = None) -> GroupTable:
    """Return a row for each group of an alignment.

    Filled values are members, but have no say in a group's centre and quality unless it has no
    detected one.
    """
    workers = workers or Workers(inline=True)
    if FILLED not in alignment.members.numbers:
        return _summarise(alignment, workers)
    groups = _summarise(_without_fills(alignment), workers)
    grouping = alignment.member_grouping
    return replace(
        groups,
        alignment=alignment,
        numbers=_with_fill_counts(groups, alignment),
        members=alignment.features.annotated_members(),
        order=grouping.order,
        sizes=grouping.sizes,
    )


def _without_fills(alignment: Alignment) -> Alignment:
    """Return the same groups without their filled members. One that has no others keeps them."""
    features = alignment.features
    kept = np.flatnonzero(alignment.member_grouping.counts_for_centre(alignment.members.is_filled))
    if not features.members:
        return replace(alignment, features=features.take(kept), group=alignment.group[kept])
    members = replace(
        features.members,
        table=features.members.table.take(kept),
        parent=features.members.parent[kept],
    )
    return replace(alignment, features=replace(features, members=members))


def _with_fill_counts(groups: GroupTable, alignment: Alignment) -> dict[str, Floats | Ints]:
    """Return the number columns of `groups`, with each group's count of fills in `alignment`.

    `groups` was made `_without_fills`. There, a group of fills alone has counted them as
    detections, so its detections are set to 0.
    """
    grouping = alignment.member_grouping
    fill_counts = np.bincount(grouping.label[alignment.members.is_filled], minlength=grouping.count)
    is_detected = fill_counts < grouping.sizes
    numbers = dict(groups.numbers)
    numbers[DETECTION_RATE] = np.where(is_detected, numbers[DETECTION_RATE], 0.0)
    numbers[FILL_COUNT] = fill_counts
    # It is taken out and put back, so that it stays the last column.
    detections = numbers.pop(DETECTION_COUNT)
    numbers[DETECTION_COUNT] = np.where(is_detected, detections, 0)
    return numbers


def _summarise(alignment: Alignment, workers: Workers) -> GroupTable:
    """Return a row for each group, in which all of its members count.

    `looks_split` marks a group that has another within the aligner's tolerances, with which it
    shares no sample. The `texts` are its ion, compound names, identifiers and adduct groups. The
    quality columns say in how many samples it is detected, how far its members scatter, and how
    well they fit the tolerances.
    """
    features = alignment.features
    grouping = alignment.grouping
    # A centre is the mean of either the features or the members, as the aligner has chosen.
    averaged, by_group = alignment.centred
    mz = by_group.mean(averaged.mz)
    rt = by_group.mean(averaged.rt)
    mobility: Floats = np.full(grouping.count, np.nan)
    if MOBILITY in averaged.numbers:
        mobility = by_group.known_mean(averaged.numbers[MOBILITY])
    centres = Positions.of(mz, rt, mobility)
    ids = alignment.group_ids
    if ids is None:
        ids = np.arange(1, grouping.count + 1, dtype=np.uint64)
    return GroupTable(
        alignment=alignment,
        number=ids,
        mz=mz,
        rt=rt,
        intensity=by_group.mean(averaged.intensity),
        quality=grouping.mean(features.quality).astype(np.float32),
        charge=_charges(alignment),
        sizes=alignment.member_grouping.sizes,
        looks_split=find_split_groups(alignment, centres),
        peptides=_peptides(features, grouping),
        texts=group_annotations(features, grouping),
        numbers={
            MOBILITY: mobility,
            **_close_rival_column(features, grouping),
            **quality_columns(alignment, centres, workers),
        },
        order=alignment.member_grouping.order,
        members=features.annotated_members(),
        member_sizes=alignment.members.sample_sizes,
    )


def _close_rival_column(features: FeatureTable, grouping: Grouping) -> dict[str, Floats | Ints]:
    """Return a column with 1 for each group in which a feature had a nearly as likely alternative.

    Only adaptive linking gives those chances, so for other results there is no column. CONFIDENCE
    is the probability that a feature is in the right group, and RIVAL that of its best other
    option.
    """
    if RIVAL not in features.numbers:
        return {}
    is_close = features.numbers[RIVAL] >= _CLOSE_RIVAL_SHARE * features.numbers[CONFIDENCE]
    close_counts = np.bincount(grouping.label, is_close, grouping.count)
    return {CLOSE_RIVAL: (close_counts > 0).astype(np.int64)}


def _charges(alignment: Alignment) -> Ints:
    """Return each group's charge by the aligner's rule: the commonest, or the tallest feature's."""
    features, grouping = alignment.centred
    if not alignment.tallest_charge:
        return _commonest_charges(features.charge, grouping)
    # This is MZmine's rule, except that a known charge beats an unknown one, which is 0.
    tallest = grouping.best(np.where(features.charge != 0, features.intensity, np.nan))
    # A group without a known charge has the index -1, and so gets the appended 0.
    return np.append(features.charge, 0)[tallest]


def _commonest_charges(charge: Ints, grouping: Grouping) -> Ints:
    """Return each group's most frequent charge; on a tie the one nearer 0, then the negative.

    An unknown charge, which is 0, is counted like any other.
    """
    # Counting finds the distinct charges without sorting all features.
    lowest = int(charge.min(initial=0))
    distinct_charges = np.flatnonzero(np.bincount(charge - lowest)) + lowest
    commonest = np.zeros(grouping.count, np.int32)
    highest_counts = np.zeros(grouping.count, np.int64)
    for value in sorted(distinct_charges.tolist(), key=abs):
        counts = np.bincount(grouping.label[charge == value], minlength=grouping.count)
        commonest[counts > highest_counts] = value
        highest_counts = np.maximum(highest_counts, counts)
    return commonest


def _peptides(features: FeatureTable, grouping: Grouping) -> NDArray[Any]:
    """Return for each group a list of its features' peptide identifications, or None without any.

    Each item is a pair: the index of the input that it came from, and the identification.
    """
    peptides = np.full(grouping.count, None)
    input_starts = offsets_of(features.sample_sizes)
    for input_index, sample in enumerate(features.samples):
        # An input keeps its identifications by their feature's row in the file.
        peptides_by_row = sample.identifications.by_row
        if not peptides_by_row:
            continue
        start, end = input_starts[input_index], input_starts[input_index + 1]
        is_identified = np.isin(features.row[start:end], list(peptides_by_row))
        for feature in (start + np.flatnonzero(is_identified)).tolist():
            group = grouping.label[feature]
            if peptides[group] is None:
                peptides[group] = []
            for peptide in peptides_by_row[int(features.row[feature])]:
                peptides[group].append((input_index, peptide))
    return peptides


def number_groups(label: Ints, *keys: Floats) -> Ints:
    """Return each item's group number from 1, given any `label` from 0 that a group's items share.

    The groups are ordered by their mean of the first key, such as the RT, and then of the next.
    """
    grouping = Grouping(label, int(label.max(initial=-1)) + 1)
    used_labels = np.flatnonzero(grouping.sizes)
    # For `lexsort`, the last key counts first.
    order = np.lexsort([grouping.mean(key)[used_labels] for key in reversed(keys)])
    number_of_label = np.zeros(grouping.count, np.int64)
    number_of_label[used_labels[order]] = np.arange(1, len(used_labels) + 1)
    return number_of_label[label]

"""An aligner's result: a group for each feature."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from msalign.errors import MsalignError
from msalign.model.arrays import Bools, Floats, Ints, offsets_of, stable_order
from msalign.model.features import FeatureTable
from msalign.model.spectra import Spectra
from msalign.model.tree import Tree
from msalign.model.warp import Warp
from msalign.model.window import Window


@dataclass(frozen=True, eq=False)
class Grouping:
    """Items in groups: `label` is each item's group, from 0 to `count` - 1."""

    label: Ints
    count: int

    @cached_property
    def sizes(self) -> Ints:
        return np.bincount(self.label, minlength=self.count)

    @cached_property
    def order(self) -> Ints:
        """The items by group: g holds `order[starts[g]:starts[g + 1]]`, in their own order."""
        return stable_order(self.label)

    @cached_property
    def starts(self) -> Ints:
        return offsets_of(self.sizes)

    def items(self) -> list[Ints]:
        """Return the items of each group."""
        return np.split(self.order, self.starts[1:-1])[: self.count]

    def mean(self, values: Floats) -> Floats:
        """Return each group's mean; 0 for an empty group."""
        return np.bincount(self.label, values, self.count) / np.maximum(self.sizes, 1)

    def known_mean(self, values: Floats) -> Floats:
        """Return each group's mean of the values that are not NaN; NaN if there are none."""
        known = ~np.isnan(values)
        counts = np.bincount(self.label[known], minlength=self.count)
        sums = np.bincount(self.label[known], values[known], self.count)
        return sums / np.where(counts, counts, np.nan)

    def best(self, values: Floats) -> Ints:
        """Return each group's first item with the highest value; -1 if all its values are NaN."""
        highest = np.full(self.count, -np.inf)
        np.fmax.at(highest, self.label, values)
        # The last assignment counts, so in reverse the first item wins.
        winners = np.flatnonzero(values == highest[self.label])[::-1]
        best = np.full(self.count, -1)
        best[self.label[winners]] = winners
        return best

    def counts_for_centre(self, is_filled: Bools) -> Bools:
        """Tell which items make their group's centre: the detected ones, or all if none is."""
        is_detected = ~is_filled
        detections = np.bincount(self.label, is_detected, self.count)
        return is_detected | (detections == 0)[self.label]

    def repeats(self, sample: Ints) -> bool:
        """Tell whether any group holds a sample twice. The items must be ordered by sample."""
        ordered = sample[self.order]
        # The sample may stay or fall only where a new group starts.
        fails_to_rise = np.flatnonzero(ordered[1:] <= ordered[:-1]) + 1
        return not np.isin(fails_to_rise, self.starts).all()


def grouped_members(features: FeatureTable, grouping: Grouping) -> tuple[FeatureTable, Grouping]:
    """Return the per-sample features and their groups, given the `grouping` of `features`.

    They are those inside the rows of aligned inputs, or else the features themselves.
    """
    if not features.members:
        return features, grouping
    group_of_member = grouping.label[features.members.parent]
    return features.members.table, Grouping(group_of_member, grouping.count)


@dataclass(frozen=True, eq=False)
class Alignment:
    """`group[i]` is the group of feature i of `features`. Groups are numbered from 1."""

    features: FeatureTable
    group: Ints
    tool: str = ""
    parameters: Mapping[str, str] = field(default_factory=dict)
    # One per sample, if the tool corrects RTs; None where it left a sample alone.
    warps: tuple[Warp | None, ...] = ()

    # What the quality columns measure against.
    window: Window | None = None
    # One per sample, if only samples with equal values could be linked.
    fractions: tuple[int, ...] = ()
    # Whether a centre is the mean of the samples inside aligned inputs, not of their rows.
    centred_on_members: bool = False
    # Whether a group has its tallest charged member's charge, and not the commonest.
    tallest_charge: bool = False
    name: str = ""
    # What outputs call the groups, if not 1, 2, 3: after extending an earlier result.
    group_ids: Ints | None = None
    # From hier-align: the dendrogram over the features, and each group's consensus spectrum.
    tree: Tree | None = None
    spectra: Spectra | None = None
    # Also the pairs of groups that may be one compound.
    split_groups: tuple[tuple[int, int], ...] = ()

    def __post_init__(self) -> None:
        self.group.flags.writeable = False
        if len(self.group) != len(self.features) or self.group.min(initial=1) < 1:
            raise MsalignError("internal error: a feature has no group; nothing was written")
        table, grouping = self.centred
        if grouping.repeats(table.sample) or not grouping.sizes.all():
            raise MsalignError(
                "internal error: a group is empty or holds a sample twice; nothing was written"
            )

    def with_parameters(self, parameters: Mapping[str, str]) -> "Alignment":
        """Return a copy with these parameters, without checking and sorting all over again."""
        changed = copy.copy(self)
        object.__setattr__(changed, "parameters", parameters)
        return changed

    def positions_of(self, ids: Ints) -> Ints:
        """Return the index, from 0, of each group that the outputs give one of these ids."""
        if self.group_ids is None:
            return ids.astype(np.int64) - 1
        order = np.argsort(self.group_ids)
        return order[np.searchsorted(self.group_ids, ids, sorter=order)]

    @property
    def centred(self) -> tuple[FeatureTable, Grouping]:
        """The features whose means are the groups' centres, and their groups."""
        if self.centred_on_members:
            return self.members, self.member_grouping
        return self.features, self.grouping

    @cached_property
    def grouping(self) -> Grouping:
        """The groups of the linked features, labelled from 0."""
        return Grouping(self.group - 1, int(self.group.max(initial=0)))

    @property
    def members(self) -> FeatureTable:
        """What outputs list: the features, or for aligned inputs those inside them."""
        return self.features.members.table if self.features.members else self.features

    @cached_property
    def member_grouping(self) -> Grouping:
        """The groups of `members`, labelled from 0."""
        _, grouping = grouped_members(self.features, self.grouping)
        return grouping

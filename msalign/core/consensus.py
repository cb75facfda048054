"""What a group's members say together: its centre, charge, annotations and quality."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from msalign.core.adducts import ion_name
from msalign.core.quality import quality_columns
from msalign.model.alignment import Alignment, Grouping
from msalign.model.arrays import Bools, Floats, Ints, Texts, no_texts, offsets_of
from msalign.model.features import (
    ADDUCT,
    ADDUCT_GROUP,
    BEST_ION,
    IDENTIFIERS,
    IDENTITY,
    LINKED_GROUPS,
    MOBILITY,
    SEPARATOR,
    FeatureTable,
)
from msalign.model.identifications import Peptide


@dataclass(frozen=True, eq=False)
class Consensus:
    """The groups to be written, each with one entry in every array."""

    alignment: Alignment
    number: Ints
    mz: Floats
    rt: Floats
    intensity: Floats
    quality: Floats
    charge: Ints
    sizes: Ints
    # Annotations by their meta key; "" for none.
    texts: Mapping[str, Texts]
    # Further columns by name; NaN for none.
    numbers: Mapping[str, Floats | Ints]
    # The members of all these groups in turn, as indices into `alignment.members`.
    order: Ints
    # By group number: (index of the input, its identification).
    peptides: Mapping[int, list[tuple[int, Peptide]]]
    # Those of groups that a filter dropped.
    orphans: list[tuple[int, Peptide]] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.number)

    @cached_property
    def starts(self) -> Ints:
        """Where each group's members start in `order`."""
        return offsets_of(self.sizes)

    def only(self, keep: Bools) -> "Consensus":
        """These groups, under their old numbers."""
        dropped = set(self.number[~keep].tolist()) & self.peptides.keys()
        lost = [found for number in sorted(dropped) for found in self.peptides[number]]
        columns = ("number", "mz", "rt", "intensity", "quality", "charge", "sizes")
        return replace(
            self,
            **{name: getattr(self, name)[keep] for name in columns},
            texts={key: texts[keep] for key, texts in self.texts.items()},
            numbers={key: values[keep] for key, values in self.numbers.items()},
            order=self.order[np.repeat(keep, self.sizes)],
            orphans=self.orphans + lost,
        )

    def intensities(self, groups: slice) -> Floats:
        """A row per group and a column per sample; NaN where the sample is absent."""
        members, starts = self.alignment.members, self.starts[groups.start : groups.stop + 1]
        chosen = self.order[starts[0] : starts[-1]]
        values = np.full((len(starts) - 1, len(members.samples)), np.nan)
        rows = np.repeat(np.arange(len(values)), np.diff(starts))
        values[rows, members.sample[chosen]] = members.intensity[chosen]
        return values


def consensus_of(alignment: Alignment) -> Consensus:
    features, grouping = alignment.features, alignment.grouping
    centred, by_group = alignment.centred
    mz, rt = by_group.mean(centred.mz), by_group.mean(centred.rt)
    mobility = np.full(grouping.count, np.nan)
    if MOBILITY in centred.numbers:
        mobility = by_group.known_mean(centred.numbers[MOBILITY])
    return Consensus(
        alignment,
        np.arange(1, grouping.count + 1),
        mz,
        rt,
        by_group.mean(centred.intensity),
        grouping.mean(features.quality).astype(np.float32),
        _charges(alignment),
        alignment.member_grouping.sizes,
        texts={
            BEST_ION: _best_ions(features, grouping),
            IDENTITY: _distinct_names(features, grouping, IDENTITY),
            IDENTIFIERS: _distinct_names(features, grouping, IDENTIFIERS),
            LINKED_GROUPS: _linked_groups(features, grouping),
        },
        numbers={MOBILITY: mobility, **quality_columns(alignment, mz, rt, mobility)},
        order=alignment.member_grouping.order,
        peptides=_peptides(features, grouping),
    )


def _charges(alignment: Alignment) -> Ints:
    table, grouping = alignment.centred
    if not alignment.centred_on_members:
        return _commonest_charge(table.charge, grouping)
    # MZmine's rule, the tallest feature's charge; but a known one beats an unknown one.
    tallest = grouping.best(np.where(table.charge != 0, table.intensity, np.nan))
    return np.append(table.charge, 0)[tallest]


def number_groups(label: Ints, *keys: Floats) -> Ints:
    """Renumber labels from 1, in the order of each group's means of the keys."""
    grouping = Grouping(label, int(label.max(initial=-1)) + 1)
    used = np.flatnonzero(grouping.sizes)
    order = np.lexsort([grouping.mean(key)[used] for key in reversed(keys)])
    numbers = np.zeros(grouping.count, np.int64)
    numbers[used[order]] = np.arange(1, len(used) + 1)
    return numbers[label]


def _commonest_charge(charge: Ints, grouping: Grouping) -> Ints:
    best, most = np.zeros(grouping.count, np.int32), np.zeros(grouping.count, np.int64)
    lowest = int(charge.min(initial=0))
    present = (np.flatnonzero(np.bincount(charge - lowest)) + lowest).tolist()
    for value in sorted(present, key=abs):
        counts = np.bincount(grouping.label[charge == value], minlength=grouping.count)
        best[counts > most] = value
        most = np.maximum(most, counts)
    return best


def _best_ions(features: FeatureTable, grouping: Grouping) -> Texts:
    """The ion of each group's best-quality member that has one; the first wins ties."""
    ions = no_texts(grouping.count)
    if ADDUCT not in features.meta and BEST_ION not in features.meta:
        return ions
    formulas, names = features.text(ADDUCT), features.text(BEST_ION)
    has_formula = (formulas != "") & (features.charge != 0)
    best = grouping.best(np.where(has_formula | (names != ""), features.quality, np.nan))
    best = best[best >= 0]
    ions[grouping.label[best]] = [
        ion_name(formulas[i], int(features.charge[i])) if has_formula[i] else names[i]
        for i in best.tolist()
    ]
    return ions


def _linked_groups(features: FeatureTable, grouping: Grouping) -> Texts:
    if ADDUCT_GROUP not in features.meta and LINKED_GROUPS not in features.meta:
        return no_texts(grouping.count)
    own = np.strings.replace(features.text(ADDUCT_GROUP), ",", r"\|")
    earlier = np.strings.strip(features.text(LINKED_GROUPS), "[]")
    joined = no_texts(grouping.count)
    for group, texts in _texts_by_group(np.where(own != "", own, earlier), grouping):
        joined[group] = f"[{','.join(texts)}]"
    return joined


def _distinct_names(features: FeatureTable, grouping: Grouping, key: str) -> Texts:
    joined = no_texts(grouping.count)
    if key in features.meta:
        for group, texts in _texts_by_group(features.meta[key], grouping):
            joined[group] = SEPARATOR.join(dict.fromkeys(SEPARATOR.join(texts).split(SEPARATOR)))
    return joined


def _texts_by_group(texts: Texts, grouping: Grouping) -> Iterator[tuple[int, list[str]]]:
    """The groups that have any text, each with its members' texts."""
    present = grouping.order[(texts != "")[grouping.order]]
    groups, starts = np.unique(grouping.label[present], return_index=True)
    ends = [*starts[1:].tolist(), len(present)]
    for group, start, end in zip(groups.tolist(), starts.tolist(), ends, strict=False):
        yield group, texts[present[start:end]].tolist()


def _peptides(features: FeatureTable, grouping: Grouping) -> dict[int, list[tuple[int, Peptide]]]:
    peptides: dict[int, list[tuple[int, Peptide]]] = {}
    first = 0
    for index, sample in enumerate(features.samples):
        rows = features.row[first : first + features.sample_sizes[index]]
        by_row = sample.identifications.by_row
        for position in np.flatnonzero(np.isin(rows, list(by_row))).tolist() if by_row else ():
            found = peptides.setdefault(int(grouping.label[first + position]) + 1, [])
            found.extend((index, peptide) for peptide in by_row[int(rows[position])])
        first += len(rows)
    return peptides

"""What a group's members say together: its centre, charge and annotations."""

from dataclasses import dataclass

import numpy as np

from msalign.core.adducts import ion_name
from msalign.model.alignment import Alignment, Grouping
from msalign.model.arrays import TEXT, Floats, Ints, Texts, no_texts
from msalign.model.features import ADDUCT, ADDUCT_GROUP, BEST_ION, LINKED_GROUPS, FeatureTable
from msalign.model.identifications import Peptide


@dataclass(frozen=True, eq=False)
class Consensus:
    """One entry per group."""

    mz: Floats
    rt: Floats
    intensity: Floats
    quality: Floats
    charge: Ints
    best_ion: Texts
    # The members' adduct groups, as the inside of an OpenMS list.
    linked_groups: Texts
    # For the groups that have any: (index of the input, its identification).
    peptides: dict[int, list[tuple[int, Peptide]]]


def consensus_of(alignment: Alignment) -> Consensus:
    features, grouping = alignment.features, alignment.grouping
    return Consensus(
        mz=grouping.mean(features.mz),
        rt=grouping.mean(features.rt),
        intensity=grouping.mean(features.intensity),
        quality=grouping.mean(features.quality).astype(np.float32),
        charge=_commonest_charge(features.charge, grouping),
        best_ion=_best_ions(features, grouping),
        linked_groups=_linked_groups(features, grouping),
        peptides=_peptides(features, grouping),
    )


def number_groups(label: Ints, first_key: Floats, second_key: Floats) -> Ints:
    """Renumber labels from 1, in the order of each group's mean of the two keys."""
    grouping = Grouping(label, int(label.max(initial=-1)) + 1)
    used = np.flatnonzero(grouping.sizes)
    order = np.lexsort((grouping.mean(second_key)[used], grouping.mean(first_key)[used]))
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
    named = np.flatnonzero(has_formula | (names != ""))
    named = named[np.lexsort((-features.quality[named], grouping.label[named]))]
    best = named[np.diff(grouping.label[named], prepend=-1) > 0]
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
    texts = np.where(own != "", own, earlier)[grouping.order]
    starts = grouping.starts.tolist()
    joined = (
        ",".join(filter(None, texts[starts[group] : starts[group + 1]].tolist()))
        for group in range(grouping.count)
    )
    return np.array(list(joined), TEXT)


def _peptides(features: FeatureTable, grouping: Grouping) -> dict[int, list[tuple[int, Peptide]]]:
    peptides: dict[int, list[tuple[int, Peptide]]] = {}
    first = 0
    for index, sample in enumerate(features.samples):
        rows = features.row[first : first + features.sample_sizes[index]]
        by_row = sample.identifications.by_row
        for position in np.flatnonzero(np.isin(rows, list(by_row))).tolist() if by_row else ():
            found = peptides.setdefault(int(grouping.label[first + position]), [])
            found.extend((index, peptide) for peptide in by_row[int(rows[position])])
        first += len(rows)
    return peptides

"""A group's ion, identities and linked groups, from those of its members.

`grouping` gives the group of each of the `features`. Every result has a text for each group, which
is "" if no member has such an annotation.

A *group* is the features that were linked as one compound, which are its *members*. A `Grouping`
has each item's group as its `label`, from 0, and group g has the items
`order[starts[g]:starts[g + 1]]`. A *meta key* names one of the features' text columns.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from msalign.core.adducts import ion_name
from msalign.model.alignment import Grouping
from msalign.model.arrays import Texts, no_texts
from msalign.model.features import (
    ADDUCT,
    ADDUCT_GROUP,
    BEST_ION,
    IDENTIFIERS,
    IDENTITY,
    LINKED_GROUPS,
    SEPARATOR,
    FeatureTable,
)


def group_annotations(features: FeatureTable, grouping: Grouping) -> dict[str, Texts]:
    """Return each group's annotations by their meta key."""
    return {
        BEST_ION: _best_ions(features, grouping),
        IDENTITY: distinct_names(features, grouping, IDENTITY),
        IDENTIFIERS: distinct_names(features, grouping, IDENTIFIERS),
        LINKED_GROUPS: _linked_groups(features, grouping),
    }


def _best_ions(features: FeatureTable, grouping: Grouping) -> Texts:
    """Return the ion, like `[M+H]+`, of each group's best-quality member that has one.

    A member's ion is made from its adduct's formula and its charge. Lacking either, it is an adduct
    that is written as an ion already, or else the best ion of an earlier result. The first of
    equally good members wins.
    """
    ions = no_texts(grouping.count)
    if ADDUCT not in features.meta and BEST_ION not in features.meta:
        return ions
    adducts = features.text(ADDUCT)
    is_written_as_ion = np.strings.startswith(adducts, "[")
    stated_ions = np.where(is_written_as_ion, adducts, features.text(BEST_ION))
    has_adduct_and_charge = (adducts != "") & (features.charge != 0)
    has_ion = has_adduct_and_charge | (stated_ions != "")

    def ion_of(member: int) -> str:
        if has_adduct_and_charge[member]:
            return ion_name(adducts[member], int(features.charge[member]))
        return stated_ions[member]

    # A group without any ion gets -1.
    best_members = grouping.best(np.where(has_ion, features.quality, np.nan))
    best_members = best_members[best_members >= 0]
    ions[grouping.label[best_members]] = [ion_of(member) for member in best_members.tolist()]
    return ions


def _linked_groups(features: FeatureTable, grouping: Grouping) -> Texts:
    """Return the adduct groups of each group's members, as a list like `[12,57]`.

    An adduct group is the id that OpenMS's decharging gives to the ions of one compound in a run. A
    member without one brings the list that it has from an earlier result.
    """
    lists = no_texts(grouping.count)
    if ADDUCT_GROUP not in features.meta and LINKED_GROUPS not in features.meta:
        return lists
    # A comma separates the items, so one within an item is escaped.
    adduct_groups = np.strings.replace(features.text(ADDUCT_GROUP), ",", r"\|")
    earlier_items = np.strings.strip(features.text(LINKED_GROUPS), "[]")
    items = np.where(adduct_groups != "", adduct_groups, earlier_items)
    for group, texts in _texts_by_group(items, grouping):
        lists[group] = f"[{','.join(texts)}]"
    return lists


def distinct_names(features: FeatureTable, grouping: Grouping, key: str) -> Texts:
    """Return the names that each group's members have under a meta key, each once and in order.

    Several names are joined by SEPARATOR, in a member's text as in the result.
    """
    joined = no_texts(grouping.count)
    if key in features.meta:
        for group, texts in _texts_by_group(features.meta[key], grouping):
            names = SEPARATOR.join(texts).split(SEPARATOR)
            joined[group] = SEPARATOR.join(dict.fromkeys(names))
    return joined


def _texts_by_group(texts: Texts, grouping: Grouping) -> Iterator[tuple[int, list[str]]]:
    """Yield each group in which a member has a text, with its members' texts that are not empty."""
    has_text = texts != ""
    members = grouping.order[has_text[grouping.order]]
    groups, starts = np.unique(grouping.label[members], return_index=True)
    spans = pairwise([*starts.tolist(), len(members)])
    for group, (start, end) in zip(groups.tolist(), spans, strict=True):
        yield group, texts[members[start:end]].tolist()

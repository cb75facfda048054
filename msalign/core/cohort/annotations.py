"""A group's ion, identities and linked groups, from those of its members."""

from collections.abc import Iterator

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
    """Return each group's annotations by their meta key; "" for none."""
    return {
        BEST_ION: _best_ions(features, grouping),
        IDENTITY: distinct_names(features, grouping, IDENTITY),
        IDENTIFIERS: distinct_names(features, grouping, IDENTIFIERS),
        LINKED_GROUPS: _linked_groups(features, grouping),
    }


def _best_ions(features: FeatureTable, grouping: Grouping) -> Texts:
    """The ion of each group's best-quality member that has one; the first wins ties."""
    ions = no_texts(grouping.count)
    if ADDUCT not in features.meta and BEST_ION not in features.meta:
        return ions
    formulas, names = features.text(ADDUCT), features.text(BEST_ION)
    names = np.where(np.strings.startswith(formulas, "["), formulas, names)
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
    decharged = np.strings.replace(features.text(ADDUCT_GROUP), ",", r"\|")
    earlier = np.strings.strip(features.text(LINKED_GROUPS), "[]")
    joined = no_texts(grouping.count)
    for group, texts in _texts_by_group(np.where(decharged != "", decharged, earlier), grouping):
        joined[group] = f"[{','.join(texts)}]"
    return joined


def distinct_names(features: FeatureTable, grouping: Grouping, key: str) -> Texts:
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

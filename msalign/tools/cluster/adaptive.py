"""The adaptive mode: groups grow from the strongest ions, by odds that the table itself teaches."""

import logging
from typing import NamedTuple

import numpy as np

from msalign.model.aligned import AlignedTable
from msalign.model.alignment import Grouping
from msalign.model.arrays import TEXT, Floats, Ints, Texts, no_texts, offsets_of
from msalign.model.ion_rules import IonRules
from msalign.model.tree import Tree
from msalign.runtime.jit import kernel
from msalign.runtime.workers import Workers
from msalign.tools.cluster.evidence import Ions
from msalign.tools.cluster.labels import Isotopes, isotope_columns
from msalign.tools.cluster.links import HOPELESS, Links, find_links
from msalign.tools.cluster.readings import read_groups
from msalign.tools.cluster.relations import RelatedPairs, Relation, forms_of, relations_of

log = logging.getLogger(__name__)

# A neutral mass explains the ions within this many of the mass errors' scales.
_READING_SCALES = 5.0
# The parent is the ion of a form with this weight, if the group has one.
_PARENT_WEIGHT = 3.0
# An ion joins a group above these log odds.
_THRESHOLD = 0.75
# A link loses this share of what the ion's odds with the group's strongest are lower. Without a
# link to that, they fall by the second value for each window between them, so that no chain forms.
_SEED_SHARE, _FAR = 0.5, 2.0
# Further known differences to the same group count with this share.
_MORE_RELATIONS = 0.4


class _Growth(NamedTuple):
    """Per feature: its group's strongest ion, the link that placed it or -1, and the chance that
    this is right."""

    seed: Ints
    link: Ints
    confidence: Floats


def group_ions(
    table: AlignedTable, by_rank: Ints, rules: IonRules, polarity: str, workers: Workers
) -> tuple[Ints, Tree, dict[str, Texts | Floats]]:
    """Each feature's parent, the tree, and the labels."""
    if polarity == "unknown":
        log.warning(
            "without -polarity, dimers and multiple charges are not recognised, no ion is named, "
            "and the parent is the strongest ion and not the [M+H]+ or [M-H]-"
        )
    ions, relations = Ions.of(table, by_rank), relations_of(rules, polarity)
    links, isotope_pairs, ppm, window = find_links(table, ions, relations, workers)
    growth = _grown(links, ions.rt / window, by_rank)
    isotopes = _isotopes(isotope_pairs, growth.seed, table.mz, relations)
    each = np.arange(len(by_rank))
    groups, is_root = Grouping(growth.seed, len(each)), isotopes.root == each
    form, mass = np.full(len(each), -1), np.full(len(each), np.nan)
    if forms := forms_of(rules, polarity):
        read = np.flatnonzero(is_root & (groups.sizes[growth.seed] > 1))
        abundance = np.nansum(table.intensity_matrix[read], axis=1)
        form[read], mass[read] = read_groups(
            growth.seed[read],
            table.mz[read],
            abundance,
            isotopes.charge[read],
            forms,
            _READING_SCALES * ppm,
        )
    is_main = np.array([*(f.weight >= _PARENT_WEIGHT for f in forms), False])[form]
    parent = groups.best(ions.rank + 2 * is_root + 4 * is_main)[growth.seed]
    labels: dict[str, Texts | Floats] = {}
    if forms:
        ion = np.array([*(f.name for f in forms), ""], TEXT)[form]
        labels = isotope_columns(table, isotopes, ion, mass)
    labels |= {
        "confidence": growth.confidence.round(3),
        "evidence": _evidence(growth, links, relations, table.names),
    }
    tree = Tree.of_stars(
        growth.seed, growth.seed == each, np.where(growth.link < 0, 0, 1 - growth.confidence)
    )
    return parent, tree.joined(table.rt, 1.0), labels


def _grown(links: Links, rt: Floats, by_rank: Ints) -> _Growth:
    """`rt` is in windows of co-elution."""
    count = len(by_rank)
    order, starts = (
        np.argsort(links.weaker, kind="stable"),
        offsets_of(np.bincount(links.weaker, minlength=count)),
    )
    growth = _Growth(np.arange(count), np.full(count, -1), np.zeros(count))
    _grow(links, order, starts, by_rank, rt, growth, np.zeros((3, count)))
    return growth


@kernel
def _grow(
    links: Links,
    order: Ints,
    starts: Ints,
    by_rank: Ints,
    rt: Floats,
    growth: _Growth,
    work: Floats,
) -> None:
    """A link to any member counts, as far as the ion also goes with the group's strongest."""
    with_seed, bonuses, best_odds = work[0], work[1], work[2]
    for ion in by_rank:
        mine = order[starts[ion] : starts[ion + 1]]
        for link in mine:
            seed = growth.seed[links.stronger[link]]
            with_seed[seed], bonuses[seed], best_odds[seed] = (
                HOPELESS - _FAR * (1 + abs(rt[ion] - rt[seed])),
                0.0,
                -np.inf,
            )
        for link in mine:
            seed = growth.seed[links.stronger[link]]
            bonuses[seed] += links.bonus[link]
            if links.stronger[link] == seed:
                with_seed[seed] = links.log_odds[link]
        best = _THRESHOLD
        for link in mine:
            seed, bonus = growth.seed[links.stronger[link]], links.bonus[link]
            odds = links.log_odds[link] + _SEED_SHARE * min(
                with_seed[seed] - links.log_odds[link], 0
            )
            odds += bonus + _MORE_RELATIONS * min(bonuses[seed] - bonus, 2 * bonus)
            best_odds[seed] = max(best_odds[seed], odds)
            if odds > best:
                best, growth.link[ion] = odds, link
        total = np.exp(_THRESHOLD)
        for link in mine:
            seed = growth.seed[links.stronger[link]]
            total, best_odds[seed] = total + np.exp(best_odds[seed]), -np.inf
        growth.confidence[ion] = np.exp(best) / total
        if growth.link[ion] >= 0:
            growth.seed[ion] = growth.seed[links.stronger[growth.link[ion]]]


def _isotopes(pairs: RelatedPairs, group: Ints, mz: Floats, relations: list[Relation]) -> Isotopes:
    """A heavy ion takes the step that is commonest in nature, and then the most exact."""
    pairs = pairs.take(group[pairs.one] == group[pairs.other])
    weights = np.array([relation.weight for relation in relations])[pairs.relation]
    pairs = pairs.take(np.lexsort((np.abs(pairs.error), -weights, mz[pairs.other])))
    found = Isotopes(np.arange(len(mz)), {}, np.zeros(len(mz), int))
    for light, heavy, index in zip(*(column.tolist() for column in pairs[:3]), strict=True):
        root, relation = found.root[light], relations[index]
        if heavy not in found.atoms and found.charge[root] in (0, relation.charge):
            found.root[heavy], found.charge[root] = root, relation.charge
            found.atoms[heavy] = (*found.atoms.get(light, ()), relation.name)
    return found


def _evidence(growth: _Growth, links: Links, relations: list[Relation], names: list[str]) -> Texts:
    placed, texts = np.flatnonzero(growth.link >= 0), no_texts(len(names))
    link, words = growth.link[placed], [*(r.name for r in relations), "RT and correlation"]
    pairs = zip(links.stronger[link].tolist(), links.relation[link].tolist(), strict=True)
    texts[placed] = [f"{names[partner]}: {words[relation]}" for partner, relation in pairs]
    return texts

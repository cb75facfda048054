"""The adaptive mode: groups grow from the strongest ions, by odds that the table itself teaches.

A group goes by the row of its strongest ion, the *seed*. A *relation* is a known mass difference,
and a *form* is what an ion is of its molecule, such as [M+Na]+. The rules give each a *weight*, by
how common it is.

A *row* is one ion across the samples. A *link* is a pair of rows with the log odds that they are
one compound's, from their RTs, their correlation and any relation. From the most intense down, each
row joins the group of a `stronger` row that it is linked to, or becomes a seed. `groups` has by row
its `seed`, the `link` that placed it, and its `confidence`: the probability that this is right. An
isotope *series* is a monoisotopic ion with its heavier isotopologues, and its `charge` is what
their spacing shows, or 0 without any.
"""

from typing import NamedTuple

import numpy as np

from msalign.model.aligned import AlignedTable
from msalign.model.alignment import Grouping
from msalign.model.arrays import TEXT, Floats, Ints, Texts, no_texts
from msalign.model.ion_rules import IonForm, IonRules
from msalign.model.tree import Tree
from msalign.runtime.log import get_logger
from msalign.runtime.workers import Workers
from msalign.tools.cluster.growth import NO_LINK, GrownGroups, grow_groups
from msalign.tools.cluster.ion_forms import forms_of
from msalign.tools.cluster.isotopes import IsotopeSeries, IsotopeStep, label_columns
from msalign.tools.cluster.links import NO_RELATION, Links, find_links
from msalign.tools.cluster.pair_measures import Ions
from msalign.tools.cluster.readings import NO_FORM, Readings, read_groups
from msalign.tools.cluster.relations import RelatedPairs, Relation, relations_of

log = get_logger(__name__)

# A neutral mass explains the ions within this many of the table's mean mass errors.
_READING_TOLERANCE_IN_ERRORS = 5.0
# A form of this weight is the usual one, [M+H]+ or [M-H]-, and its ion becomes the parent.
_USUAL_FORM_WEIGHT = 3.0
# The parent has the highest sum of its rank, from 0 to 1, and of these. Each outweighs the last.
_MONOISOTOPIC_POINTS = 2
_USUAL_FORM_POINTS = 4
# The decimals of the column `confidence`.
_CONFIDENCE_DECIMALS = 3


class IonGroups(NamedTuple):
    # By row: the row of its group's parent ion.
    parent: Ints
    # Each ion joins its group at a height of 1 - confidence.
    tree: Tree
    labels: dict[str, Texts | Floats]


def group_ions(
    table: AlignedTable, by_rank: Ints, rules: IonRules, polarity: str, workers: Workers
) -> IonGroups:
    """Group and label a table's rows, which `by_rank` lists from the most intense.

    The table's pairs of co-eluting rows are scored, and groups grow along the likely ones. Within
    each group, isotope series are found and the monoisotopic ions are read as forms of one neutral
    mass. The parent is the ion of the usual form, or else the strongest monoisotopic one. The
    labels are the columns `confidence` and `evidence`; with a polarity also `ion`, `isotope`,
    `monoisotopic_peak` and `neutral_mass`.
    """
    if polarity == "unknown":
        log.warning(
            "without -polarity, dimers and multiple charges are not recognised, no ion is named, "
            "and the parent is the strongest ion and not the [M+H]+ or [M-H]-"
        )
    ions = Ions.of(table, by_rank)
    relations = relations_of(rules, polarity)
    forms = forms_of(rules, polarity)
    found = find_links(table, ions, relations, workers)
    groups = grow_groups(found.links, ions.rt / found.coelution_window, by_rank)
    series = _isotope_series(found.isotope_pairs, groups.seed, table.mz, relations)
    readings = _read_rows(table, groups.seed, series, forms, found.ppm)

    # The last entry of these lists serves NO_FORM, which is -1.
    is_usual_form = np.array([*(form.weight >= _USUAL_FORM_WEIGHT for form in forms), False])
    form_names = np.array([*(form.name for form in forms), ""], TEXT)
    points = ions.rank + _MONOISOTOPIC_POINTS * series.is_monoisotopic
    points += _USUAL_FORM_POINTS * is_usual_form[readings.form]
    parent = Grouping(groups.seed, len(table)).best(points)[groups.seed]

    labels: dict[str, Texts | Floats] = {}
    if forms:
        labels = label_columns(table, series, form_names[readings.form], readings.mass)
    labels["confidence"] = groups.confidence.round(_CONFIDENCE_DECIMALS)
    labels["evidence"] = _evidence(groups, found.links, relations, table.names)

    is_seed = groups.link == NO_LINK
    forest = Tree.of_stars(groups.seed, is_seed, np.where(is_seed, 0, 1 - groups.confidence))
    return IonGroups(parent, forest.joined(table.rt, 1.0), labels)


def _isotope_series(
    pairs: RelatedPairs, seed: Ints, mz: Floats, relations: list[Relation]
) -> IsotopeSeries:
    """Return the series within the groups, from `pairs` of a light ion and its heavy partner.

    Heavy ions are placed from the lightest. Each takes the possible step that is commonest in
    nature, and of those the most exact. A step is possible if its charge is that of the light ion's
    series, or that has none yet. `seed` and `mz` are by row, and a pair's `error` is in ppm.
    """
    pairs = pairs.take(seed[pairs.ion] == seed[pairs.partner])
    weights = np.array([relation.weight for relation in relations])[pairs.relation]
    pairs = pairs.take(np.lexsort((np.abs(pairs.error), -weights, mz[pairs.partner])))
    series = IsotopeSeries(len(mz))
    steps = zip(pairs.ion.tolist(), pairs.partner.tolist(), pairs.relation.tolist(), strict=True)
    for light, heavy, index in steps:
        relation = relations[index]
        series.take_if_free(IsotopeStep(light, heavy, relation.name, relation.charge))
    return series


def _read_rows(
    table: AlignedTable, seed: Ints, series: IsotopeSeries, forms: list[IonForm], ppm: float
) -> Readings:
    """Return each row's form and neutral mass. Lone ions and heavy isotopes get none here.

    `ppm` is the table's mean mass error. Each ion votes for the neutral mass that each form would
    give it, by the form's weight and its own abundance. All ions of a group get the mass in Da with
    most votes, and those that fit it get the index of their form.
    """
    readings = Readings(form=np.full(len(table), NO_FORM), mass=np.full(len(table), np.nan))
    if forms:
        is_alone = np.bincount(seed)[seed] == 1
        rows = np.flatnonzero(series.is_monoisotopic & ~is_alone)
        readings.form[rows], readings.mass[rows] = read_groups(
            group=seed[rows],
            mz=table.mz[rows],
            abundance=np.nansum(table.intensity_matrix[rows], axis=1),
            charge=series.charge[rows],
            forms=forms,
            ppm=_READING_TOLERANCE_IN_ERRORS * ppm,
        )
    return readings


def _evidence(
    groups: GrownGroups, links: Links, relations: list[Relation], row_names: list[str]
) -> Texts:
    """Return for each row the partner and the relation that placed it; "" for a seed."""
    reasons = dict(enumerate(relation.name for relation in relations))
    reasons[NO_RELATION] = "RT and correlation"
    placed = np.flatnonzero(groups.link != NO_LINK)
    partners = links.stronger[groups.link[placed]].tolist()
    indices = links.relation[groups.link[placed]].tolist()
    texts = no_texts(len(row_names))
    texts[placed] = [
        f"{row_names[partner]}: {reasons[index]}"
        for partner, index in zip(partners, indices, strict=True)
    ]
    return texts

"""The default mode's labels: what each ion of a cluster is, where that is beyond doubt.

A *cluster* is the rows that were grouped as one compound. Isotopes are found first. The
monoisotopic ions, which are all that are no other's heavy isotope, are then read as forms, such as
[M+H]+ and [M+Na]+, of one neutral mass. A *reading* gives some ions of a cluster one form each, so
that their neutral masses agree. Its score is the sum of its forms' weights, which the rules give by
how common each form is. A form's m/z is (molecules * M + its mass) / charges, and a *fragment* is a
form that has lost a part of M.
"""

from collections import defaultdict

import numpy as np

from msalign.core.search.sorted_values import pairs_within, spans_within
from msalign.model.aligned import AlignedTable
from msalign.model.alignment import Grouping
from msalign.model.arrays import Floats, Ints, Texts, no_texts
from msalign.model.ion_rules import IonForm, IonRules
from msalign.model.window import MzTolerance
from msalign.params.cluster import LabelParameters
from msalign.tools.cluster.ion_forms import charges_of, forms_of, neutral_masses
from msalign.tools.cluster.isotopes import IsotopeSeries, IsotopeStep, fits_ratio, label_columns

# Clusters are laid this many Da apart on one m/z axis, so that one search serves them all.
_CLUSTER_SPACING = 1e5
# How often masses agree by chance is estimated from the neighbours within so many Da.
_CHANCE_WINDOW = 0.25
# A cluster may expect this many readings by chance.
_MOST_CHANCE_READINGS = 1.0

# Pairs of an ion's index within its cluster and the index of its form.
Reading = frozenset[tuple[int, int]]


def label_ions(
    table: AlignedTable,
    cluster: Ints,
    rules: IonRules,
    polarity: str,
    parameters: LabelParameters,
) -> dict[str, Texts | Floats]:
    """Return four columns with a value for each row, given each row's cluster from 0.

    `isotope` is like `M` or `M+13C`, and `monoisotopic_peak` names the row that starts its series.
    `ion` is its form, and `neutral_mass` is in Da; a heavy isotope takes both from its monoisotopic
    ion. What is not known is "" or NaN. The m/z tolerance is the wider of the two in `parameters`.
    """
    tolerance = MzTolerance(parameters.mz_tol_abs, parameters.mz_tol_ppm).half_width(table.mz)
    series = _find_isotopes(table, cluster, rules, tolerance)
    ion_name = no_texts(len(table))
    neutral_mass = np.full(len(table), np.nan)
    if forms := forms_of(rules, polarity):
        monoisotopic = np.flatnonzero(series.is_monoisotopic)
        clusters = Grouping(cluster[monoisotopic], int(cluster.max(initial=-1)) + 1)
        for index in np.flatnonzero(clusters.sizes > 1).tolist():
            members = clusters.order[clusters.starts[index] : clusters.starts[index + 1]]
            rows = monoisotopic[members]
            masses = neutral_masses(table.mz[rows], forms)
            scores = _scored_readings(masses, tolerance[rows], series.charge[rows], forms)
            for form_of in _clear_readings(scores, rules.margin):
                mean_mass = np.mean([masses[ion, form] for ion, form in form_of.items()])
                for ion, form in form_of.items():
                    ion_name[rows[ion]] = forms[form].name
                    neutral_mass[rows[ion]] = mean_mass
    return label_columns(table, series, ion_name, neutral_mass)


def _find_isotopes(
    table: AlignedTable, cluster: Ints, rules: IonRules, tolerance: Floats
) -> IsotopeSeries:
    """Return the series within the clusters, by m/z steps within each row's `tolerance` in Da.

    Carbon steps are tried at every charge that a form has, and other isotopes at charge 1. A step
    counts if heavy over light intensity is in its rule's range. A heavy ion is labelled only if all
    steps that lead to it give it the same monoisotopic ion, heavy atoms and charge.
    """
    axis = cluster * _CLUSTER_SPACING + np.minimum(table.mz, _CLUSTER_SPACING / 2)
    all_charges = sorted({1, *(abs(form.charge) for form in rules.ions)})
    steps_to: dict[int, list[IsotopeStep]] = defaultdict(list)
    for rule in rules.isotopes:
        for charge in all_charges if rule.per_carbon else [1]:
            expected = axis + rule.mass / charge
            lights, heavies = pairs_within(axis, expected - tolerance, expected + tolerance)
            fits = fits_ratio(table, lights, heavies, rule, charge)
            for light, heavy in zip(lights[fits].tolist(), heavies[fits].tolist(), strict=True):
                steps_to[heavy].append(IsotopeStep(light, heavy, rule.name, charge))
    series = IsotopeSeries(len(table))
    # From the lightest, so that each step starts at an ion whose own series is settled.
    for heavy in sorted(steps_to, key=table.mz.__getitem__):
        series.take_if_unambiguous(steps_to[heavy], heavy)
    return series


def _scored_readings(
    masses: Floats, mz_tolerance: Floats, charge: Ints, forms: list[IonForm]
) -> dict[Reading, float]:
    """Return the readings of one cluster that have enough ions to beat chance, with their scores.

    `masses` has the neutral mass by ion and form. By ion, `mz_tolerance` is in Da, and `charge` is
    what its isotopes show, or 0. A reading uses no ion twice, and is not of fragments alone.
    """
    form_charges = charges_of(forms)
    # [M+2H]2+ beside [M+H]+ has the same m/z ratio as [M+H]+ beside [2M+H]+. So a multiple charge
    # needs isotopes that show it.
    is_possible = (np.maximum(charge, 1)[:, None] == form_charges) & (masses > 0)
    # Each possible pair of an ion and a form is a candidate. They are sorted by mass.
    ion, form = np.nonzero(is_possible)
    order = np.argsort(masses[ion, form])
    ion, form = ion[order], form[order]
    mass = masses[ion, form]
    mass_per_mz = form_charges / np.array([each.molecules for each in forms])
    tolerance = mz_tolerance[ion] * mass_per_mz[form]

    first, end = spans_within(mass, mass - tolerance, mass + tolerance)
    fewest_ions = _fewest_ions(mass, tolerance)
    scores: dict[Reading, float] = {}
    for centre in np.flatnonzero(end - first >= fewest_ions).tolist():
        agreeing = range(first[centre], end[centre])
        furthest_first = sorted(agreeing, key=lambda other: -abs(mass[other] - mass[centre]))
        # Later entries replace earlier ones, so each form goes to the ion that fits it best.
        ion_of_form = {int(form[other]): int(ion[other]) for other in furthest_first}
        uses_an_ion_twice = len(set(ion_of_form.values())) < len(ion_of_form)
        has_only_fragments = all(forms[index].fragment for index in ion_of_form)
        if len(ion_of_form) >= fewest_ions and not uses_an_ion_twice and not has_only_fragments:
            reading = frozenset(zip(ion_of_form.values(), ion_of_form, strict=True))
            scores[reading] = sum(forms[index].weight for index in ion_of_form)
    return scores


def _fewest_ions(mass: Floats, tolerance: Floats) -> int:
    """Return how many ions a reading needs, given the sorted candidate masses and their tolerances.

    In a large cluster some masses agree by chance. A candidate with p chance partners within its
    tolerance is expected to start p^(n - 1) / n! readings of n ions. The result is the least n,
    from 2, for which all candidates together expect few enough.
    """
    first = np.searchsorted(mass, mass - _CHANCE_WINDOW)
    end = np.searchsorted(mass, mass + _CHANCE_WINDOW)
    partners = (end - first - 1) * np.minimum(tolerance / _CHANCE_WINDOW, 1)
    ion_count = 2
    expected = partners / 2
    while expected.sum() > _MOST_CHANCE_READINGS:
        ion_count += 1
        expected *= partners / ion_count
    return ion_count


def _clear_readings(scores: dict[Reading, float], margin: float) -> list[dict[int, int]]:
    """Return the best readings that share no ion, each as the form of its undisputed ions.

    An ion is disputed if a rival reading, whose score is less than `margin` lower, gives it another
    form; a rival that needs an ion which is used up is none. A reading with under two undisputed
    ions is left out, but still uses up its ions.
    """
    best_first = sorted(scores, key=lambda reading: (-scores[reading], sorted(reading)))
    accepted = []
    used_ions: set[int] = set()
    for reading in best_first:
        form_of = dict(reading)
        if not used_ions.isdisjoint(form_of):
            continue
        rivals = [
            dict(rival)
            for rival in best_first
            if scores[rival] > scores[reading] - margin and used_ions.isdisjoint(dict(rival))
        ]
        undisputed = {
            ion: form
            for ion, form in form_of.items()
            if all(rival.get(ion, form) == form for rival in rivals)
        }
        used_ions.update(form_of)
        if len(undisputed) > 1:
            accepted.append(undisputed)
    return accepted

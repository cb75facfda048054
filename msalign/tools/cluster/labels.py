"""What each ion of a cluster is, from mass differences and abundances."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from msalign.model.aligned import AlignedTable
from msalign.model.alignment import Grouping
from msalign.model.arrays import TEXT, Bools, Floats, Ints, Texts, no_texts, ranges
from msalign.model.ion_rules import IonForm, IonRules, Isotope
from msalign.model.window import MzTolerance
from msalign.params.cluster import LabelParameters

# Clusters are laid this far apart on one m/z axis, so that one search serves them all.
_SPACING = 1e5
# A CH2 chain is about the most carbon that a mass can hold; aromatics have a little more.
_MASS_PER_CARBON = 13.0
# Chance matches are estimated from those within this mass; a cluster may expect this many.
_WIDE_REACH, _MOST_CHANCE_READINGS = 0.25, 1.0
# Pairs are compared in batches of so many intensities, since there may be far more than rows.
_VALUES_AT_ONCE = 100_000


class Isotopes(NamedTuple):
    # Per feature: its monoisotopic ion (itself, if it is none's isotope), the heavy atoms by which
    # it differs, and the charge that its isotopes show (0 if none do).
    root: Ints
    atoms: dict[int, tuple[str, ...]]
    charge: Ints


def label_ions(
    table: AlignedTable,
    cluster: Ints,
    rules: IonRules,
    polarity: str,
    parameters: LabelParameters,
) -> dict[str, Texts | Floats]:
    tolerance = MzTolerance(parameters.mz_tol_abs, parameters.mz_tol_ppm).half_width(table.mz)
    isotopes = _find_isotopes(table, cluster, rules, tolerance)
    forms = [form for form in rules.ions if (form.charge > 0) == (polarity == "positive")]
    ion, mass = no_texts(len(cluster)), np.full(len(cluster), np.nan)
    roots = np.flatnonzero(isotopes.root == np.arange(len(cluster)))
    groups = Grouping(cluster[roots], int(cluster.max(initial=-1)) + 1)
    for index in np.flatnonzero(groups.sizes > 1).tolist() if forms else ():
        ions = roots[groups.order[groups.starts[index] : groups.starts[index + 1]]]
        found = _read_cluster(
            table.mz[ions], tolerance[ions], isotopes.charge[ions], forms, rules.margin
        )
        for member, (name, neutral) in found.items():
            ion[ions[member]], mass[ions[member]] = name, neutral
    return isotope_columns(table, isotopes, ion, mass)


def isotope_columns(
    table: AlignedTable, isotopes: Isotopes, ion: Texts, mass: Floats
) -> dict[str, Texts | Floats]:
    """An isotope takes its monoisotopic peak's `ion` and neutral `mass`."""
    isotope, in_series = no_texts(len(ion)), isotopes.charge[isotopes.root] > 0
    isotope[in_series] = "M"
    for feature, atoms in isotopes.atoms.items():
        counts = (
            f"{name}{atoms.count(name) if atoms.count(name) > 1 else ''}"
            for name in sorted(set(atoms))
        )
        isotope[feature] = "M+" + "+".join(counts)
    first_peak = np.where(in_series, np.array(table.names, TEXT)[isotopes.root], "")
    return {
        "ion": ion[isotopes.root],
        "isotope": isotope,
        "monoisotopic_peak": first_peak,
        "neutral_mass": mass[isotopes.root],
    }


def _find_isotopes(
    table: AlignedTable, cluster: Ints, rules: IonRules, tolerance: Floats
) -> Isotopes:
    mz, axis = table.mz, cluster * _SPACING + np.minimum(table.mz, _SPACING / 2)
    order = np.argsort(axis)
    # For each heavy ion, the steps that may lead to it: (light ion, isotope, charge).
    steps: dict[int, list[tuple[int, str, int]]] = defaultdict(list)
    for rule in rules.isotopes:
        for charge in (
            sorted({1, *(abs(form.charge) for form in rules.ions)}) if rule.per_carbon else (1,)
        ):
            wanted = axis + rule.mass / charge
            first = np.searchsorted(axis[order], wanted - tolerance)
            counts = np.searchsorted(axis[order], wanted + tolerance, "right") - first
            light, heavy = np.repeat(np.arange(len(mz)), counts), order[ranges(first, counts)]
            fits = fits_ratio(table, light, heavy, rule, charge)
            for one, other in zip(light[fits].tolist(), heavy[fits].tolist(), strict=True):
                steps[other].append((one, rule.name, charge))
    found = Isotopes(np.arange(len(mz)), {}, np.zeros(len(mz), int))
    for heavy_ion in sorted(steps, key=mz.__getitem__):
        readings = {
            (
                int(found.root[light_ion]),
                tuple(sorted((*found.atoms.get(light_ion, ()), name))),
                charge,
            )
            for light_ion, name, charge in steps[heavy_ion]
            if found.charge[found.root[light_ion]] in (0, charge)
        }
        if len(readings) == 1:
            root, found.atoms[heavy_ion], found.charge[root] = readings.pop()
            found.root[heavy_ion] = root
    return found


def fits_ratio(table: AlignedTable, light: Ints, heavy: Ints, rule: Isotope, charge: int) -> Bools:
    """Over the samples that show both ions; false if none does."""
    mz = table.mz
    ratio = np.empty(len(light))
    step = _VALUES_AT_ONCE // len(table.samples) + 1
    for first in range(0, len(light), step):
        pairs = slice(first, first + step)
        lights = table.intensity_matrix[light[pairs]]
        heavies = table.intensity_matrix[heavy[pairs]]
        both = (heavies > 0) & (lights > 0)
        total = np.where(both, lights, 0).sum(axis=1)
        ratio[pairs] = np.where(both, heavies, 0).sum(axis=1) / np.where(total > 0, total, np.nan)
    if rule.per_carbon:
        ratio /= mz[light] * charge / _MASS_PER_CARBON
    return (ratio >= rule.ratio[0]) & (ratio <= rule.ratio[1]) & (mz[heavy] > mz[light])


def _fewest_ions(mass: Floats, reach: Floats) -> int:
    """In a large cluster some masses agree by chance, so a reading there needs more ions."""
    near = np.searchsorted(mass, mass + _WIDE_REACH) - np.searchsorted(mass, mass - _WIDE_REACH)
    partners = (near - 1) * np.minimum(reach / _WIDE_REACH, 1)
    expected, ions = partners / 2, 2
    while expected.sum() > _MOST_CHANCE_READINGS:
        ions += 1
        expected *= partners / ions
    return ions


def _read_cluster(
    mz: Floats, tolerance: Floats, charge: Ints, forms: list[IonForm], margin: float
) -> dict[int, tuple[str, float]]:
    """The name and neutral mass of the ions that one reading explains clearly best."""
    z, shift, molecules = np.array([(abs(f.charge), f.mass, f.molecules) for f in forms]).T
    masses = (mz[:, None] * z - shift) / molecules
    # A multiple charge needs isotopes that show it: otherwise it is a dimer seen the other way.
    ions, kinds = np.nonzero((np.maximum(charge, 1)[:, None] == z) & (masses > 0))
    order = np.argsort(masses[ions, kinds])
    ions, kinds = ions[order], kinds[order]
    mass, reach = masses[ions, kinds], tolerance[ions] * (z / molecules)[kinds]
    first, end = np.searchsorted(mass, mass - reach), np.searchsorted(mass, mass + reach, "right")
    readings: dict[frozenset[tuple[int, int]], float] = {}
    fewest = _fewest_ions(mass, reach)
    for centre in np.flatnonzero(end - first >= fewest).tolist():
        near = sorted(range(first[centre], end[centre]), key=lambda i: -abs(mass[i] - mass[centre]))
        # Each form is taken by the ion that fits it best.
        by_form = {int(kinds[i]): int(ions[i]) for i in near}
        if len(set(by_form.values())) == len(by_form) >= fewest and not all(
            forms[k].fragment for k in by_form
        ):
            readings[frozenset((i, k) for k, i in by_form.items())] = sum(
                forms[k].weight for k in by_form
            )
    ranked = sorted(readings, key=lambda reading: (-readings[reading], sorted(reading)))
    labelled: dict[int, tuple[str, float]] = {}
    settled: set[int] = set()
    for reading in ranked:
        form_of = dict(reading)
        if not settled.isdisjoint(form_of):
            continue
        rivals = [
            dict(other)
            for other in ranked
            if readings[other] > readings[reading] - margin and settled.isdisjoint(dict(other))
        ]
        clear = [
            i for i in form_of if all(rival.get(i, form_of[i]) == form_of[i] for rival in rivals)
        ]
        settled.update(form_of)
        if len(clear) > 1:
            neutral = float(np.mean([masses[i, form_of[i]] for i in clear]))
            labelled |= {i: (forms[form_of[i]].name, neutral) for i in clear}
    return labelled

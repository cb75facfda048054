"""Known mass relations between two ions of one compound, and the co-eluting pairs that have one.

A relation is an isotope step, a difference such as H2O, or what parts two forms such as [M+H]+ and
[2M+Na]+. Its *weight* says how common it is.

A form's m/z is (`molecules` * M + `mass`) / abs(`charge`), with masses in Da. The rules list the
forms, the `differences` and the `isotopes`, of which carbon's is marked `per_carbon`. A *row* is
one ion of the aligned table.
"""

import re
from typing import NamedTuple

import numpy as np

from msalign.model.arrays import Floats, Ints
from msalign.model.ion_rules import IonForm, IonRules, Isotope
from msalign.runtime.jit import kernel
from msalign.tools.cluster.ion_forms import forms_of

# A form of at least this weight is a main one, and every form is related to those.
_MAIN_FORM_WEIGHT = 2.5
# The weight of the commonest forms. A relation of two forms has the product of theirs over this.
_FULL_FORM_WEIGHT = 3
# The weight of a carbon isotope's step. Those of other elements have 1.
_CARBON_STEP_WEIGHT = 3.0
# The charges at which carbon steps are looked for.
_CARBON_STEP_CHARGES = (1, 2, 3)
# Relations whose shifts agree to so many decimals of a Da are the same.
_SHIFT_DECIMALS = 3
# Below this m/z, mass errors stay as large in Da as they are there.
_CONSTANT_ERROR_BELOW = 200.0
# The first guess at the number of pairs, for each ion.
_PAIRS_PER_ION = 4
_SALT = re.compile("Na|K|Cl|Ca")


class Relation(NamedTuple):
    """The partner's m/z is `factor` times this ion's, plus `shift`."""

    name: str
    factor: float
    shift: float
    weight: float
    # For an isotope step: its rule, and the charge that it shows.
    isotope: Isotope | None = None
    charge: int = 1

    @property
    def is_specific(self) -> bool:
        """Whether only ions of one compound have it: isotopes, multimers and salt adducts.

        A step like H2O also parts related compounds, which elute near each other.
        """
        return bool(self.isotope or self.factor != 1 or _SALT.search(self.name))


class RelatedPairs(NamedTuple):
    """By pair: the rows of an ion and its partner, and the index of their relation."""

    ion: Ints
    partner: Ints
    relation: Ints
    # How far the partner's m/z is from what the relation predicts, in ppm.
    error: Floats

    def take(self, chosen: np.ndarray | slice) -> "RelatedPairs":
        return RelatedPairs._make(column[chosen] for column in self)


def relations_of(rules: IonRules, polarity: str) -> list[Relation]:
    """Return the isotope steps, and then the other distinct relations from the commonest."""
    isotope_steps = []
    for rule in rules.isotopes:
        weight = _CARBON_STEP_WEIGHT if rule.per_carbon else 1
        for charge in _CARBON_STEP_CHARGES if rule.per_carbon else (1,):
            isotope_steps.append(
                Relation(rule.name, 1, rule.mass / charge, weight, isotope=rule, charge=charge)
            )

    others = [Relation(step.name, 1, step.mass, step.weight) for step in rules.differences]
    forms = forms_of(rules, polarity)
    for main in forms:
        if main.weight >= _MAIN_FORM_WEIGHT:
            others += [_relation_between(main, form) for form in forms]
    distinct: dict[tuple[float, float], Relation] = {}
    for relation in sorted(others, key=lambda relation: -relation.weight):
        # A plain difference finds the same pairs in either direction.
        shift = abs(relation.shift) if relation.factor == 1 else relation.shift
        distinct.setdefault((relation.factor, round(shift, _SHIFT_DECIMALS)), relation)
    # This one relates a form to itself.
    distinct.pop((1, 0), None)
    return isotope_steps + list(distinct.values())


def _relation_between(main: IonForm, form: IonForm) -> Relation:
    """Return the relation that leads from the m/z of one form of a molecule to that of another."""
    factor = form.molecules / main.molecules * abs(main.charge / form.charge)
    return Relation(
        name=f"{main.name} and {form.name}",
        factor=factor,
        shift=form.mass / abs(form.charge) - factor * main.mass / abs(main.charge),
        weight=form.weight * main.weight / _FULL_FORM_WEIGHT,
    )


def da_per_ppm(mz: Floats) -> Floats:
    """Return the size of one ppm of mass error at each m/z, in Da."""
    return 1e-6 * np.maximum(mz, _CONSTANT_ERROR_BELOW)


def related_pairs(
    mz: Floats,
    rt: Floats,
    relations: list[Relation],
    ppm: float,
    rt_tol: float,
    offset: float = 0.0,
) -> RelatedPairs:
    """Return the pairs of rows that have a relation within `ppm`, and RTs within `rt_tol` seconds.

    An `offset` in Da is added to every shift. It makes the relations false ones, for decoys.
    """
    factors = np.array([relation.factor for relation in relations], float)
    shifts = np.array([relation.shift + offset for relation in relations], float)
    by_mz = np.argsort(mz, kind="stable")
    sorted_mz = mz[by_mz]
    capacity = _PAIRS_PER_ION * len(mz)
    while True:
        pairs = np.empty((capacity, 3), np.int64)
        count = _search(
            mz=sorted_mz,
            rt=rt[by_mz],
            mz_tol=ppm * da_per_ppm(sorted_mz),
            factors=factors,
            shifts=shifts,
            rt_tol=rt_tol,
            pairs=pairs,
        )
        if count <= capacity:
            break
        # A kernel cannot grow its arrays, so it runs again with the size that it has counted.
        capacity = count
    ion = by_mz[pairs[:count, 0]]
    partner = by_mz[pairs[:count, 1]]
    relation = pairs[:count, 2].copy()
    error = mz[partner] - mz[ion] * factors[relation] - shifts[relation]
    return RelatedPairs(
        ion, partner, relation, error / da_per_ppm(np.maximum(mz[ion], mz[partner]))
    )


@kernel
def _search(
    mz: Floats,
    rt: Floats,
    mz_tol: Floats,
    factors: Floats,
    shifts: Floats,
    rt_tol: float,
    pairs: Ints,
) -> int:
    """Write (ion, partner, relation) to the lines of `pairs` while there is room, and count all.

    `mz` is sorted. A partner lies within the ion's `mz_tol` of mz * factor + shift. A factor above
    1 magnifies the ion's error, and so its tolerance.
    """
    count = 0
    for relation in range(len(shifts)):
        # The expected m/z rises with the ion's, so the first possible partner only moves on.
        first = 0
        for ion in range(len(mz)):
            expected = mz[ion] * factors[relation] + shifts[relation]
            tolerance = mz_tol[ion] * max(factors[relation], 1)
            while first < len(mz) and mz[first] < expected - tolerance:
                first += 1
            for partner in range(first, len(mz)):
                if mz[partner] > expected + tolerance:
                    break
                if abs(rt[partner] - rt[ion]) <= rt_tol and partner != ion:
                    if count < len(pairs):
                        pairs[count, 0] = ion
                        pairs[count, 1] = partner
                        pairs[count, 2] = relation
                    count += 1
    return count

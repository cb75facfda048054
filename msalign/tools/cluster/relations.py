"""Known mass relations between two ions of one compound, and the co-eluting pairs that have one."""

import re
from typing import NamedTuple

import numpy as np

from msalign.model.arrays import Floats, Ints
from msalign.model.ion_rules import IonForm, IonRules, Isotope
from msalign.runtime.jit import kernel

# Every form is related to the forms of at least this weight.
_MAIN_WEIGHT = 2.5
# Below this m/z, mass errors stay as large as they are there.
_FLAT_BELOW = 200.0
_ISOTOPE_WEIGHT = 3.0


class Relation(NamedTuple):
    """The other ion's m/z is `factor` times this one's, plus `shift`."""

    name: str
    factor: float
    shift: float
    weight: float
    isotope: Isotope | None = None
    charge: int = 1

    @property
    def is_telling(self) -> bool:
        """A step like H2O also parts related compounds, which elute near each other."""
        return bool(self.isotope or self.factor != 1 or re.search("Na|K|Cl|Ca", self.name))


class RelatedPairs(NamedTuple):
    one: Ints
    other: Ints
    relation: Ints
    # In ppm.
    error: Floats

    def take(self, chosen: np.ndarray) -> "RelatedPairs":
        return RelatedPairs._make(column[chosen] for column in self)


def forms_of(rules: IonRules, polarity: str) -> list[IonForm]:
    return [
        f
        for f in rules.ions
        if polarity != "unknown" and (f.charge > 0) == (polarity == "positive")
    ]


def relations_of(rules: IonRules, polarity: str) -> list[Relation]:
    found = [
        Relation(
            rule.name,
            1,
            rule.mass / charge,
            _ISOTOPE_WEIGHT if rule.per_carbon else 1,
            rule,
            charge,
        )
        for rule in rules.isotopes
        for charge in ((1, 2, 3) if rule.per_carbon else (1,))
    ]
    others = [Relation(step.name, 1, step.mass, step.weight) for step in rules.differences]
    forms = forms_of(rules, polarity)
    for main in (form for form in forms if form.weight >= _MAIN_WEIGHT):
        for form in forms:
            factor = form.molecules / main.molecules * abs(main.charge / form.charge)
            shift = form.mass / abs(form.charge) - factor * main.mass / abs(main.charge)
            weight = form.weight * main.weight / 3
            others.append(Relation(f"{main.name} and {form.name}", factor, shift, weight))
    distinct: dict[tuple[float, float], Relation] = {(1, 0): found[0]} if found else {}
    for relation in sorted(others, key=lambda relation: -relation.weight):
        shift = abs(relation.shift) if relation.factor == 1 else relation.shift
        distinct.setdefault((relation.factor, round(shift, 3)), relation)
    distinct.pop((1, 0), None)
    return found + list(distinct.values())


def ppm_unit(mz: Floats) -> Floats:
    return 1e-6 * np.maximum(mz, _FLAT_BELOW)


def related_pairs(
    mz: Floats, rt: Floats, relations: list[Relation], ppm: float, reach: float, offset: float = 0.0
) -> RelatedPairs:
    """With an `offset`, the relations are false ones."""
    order = np.argsort(mz, kind="stable")
    factors, shifts = (
        np.array([(r.factor, r.shift + offset) for r in relations]).reshape(-1, 2).T.copy()
    )
    masses, times, found = mz[order], rt[order], np.empty((4 * len(mz), 3), np.int64)
    while (
        count := _search(masses, times, ppm * ppm_unit(masses), factors, shifts, reach, found)
    ) > len(found):
        found = np.empty((count, 3), np.int64)
    one, other, relation = order[found[:count, 0]], order[found[:count, 1]], found[:count, 2].copy()
    error = mz[other] - mz[one] * factors[relation] - shifts[relation]
    return RelatedPairs(one, other, relation, error / ppm_unit(np.maximum(mz[one], mz[other])))


@kernel
def _search(
    mz: Floats,
    rt: Floats,
    tolerance: Floats,
    factors: Floats,
    shifts: Floats,
    reach: float,
    found: Ints,
) -> int:
    """Returns the number of pairs, also if `found` has no room for them all."""
    count = 0
    for relation in range(len(shifts)):
        first = 0
        for one in range(len(mz)):
            wanted, width = (
                mz[one] * factors[relation] + shifts[relation],
                tolerance[one] * max(factors[relation], 1),
            )
            while first < len(mz) and mz[first] < wanted - width:
                first += 1
            for other in range(first, len(mz)):
                if mz[other] > wanted + width:
                    break
                if abs(rt[other] - rt[one]) <= reach and other != one:
                    if count < len(found):
                        found[count, 0], found[count, 1], found[count, 2] = one, other, relation
                    count += 1
    return count

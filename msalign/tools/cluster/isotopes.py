"""Isotope series: which rows are heavier isotopologues of which, and how they are named.

A *step* leads from a light ion to a heavy one that has one more heavy atom, such as 13C. Steps form
series that start at a monoisotopic ion, and all steps of a series show the same charge. The two
modes choose differently among the steps that could lead to an ion. A *row* of the table is one ion
across the samples.
"""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from msalign.model.aligned import AlignedTable
from msalign.model.arrays import TEXT, Bools, Floats, Ints, Texts, no_texts
from msalign.model.ion_rules import Isotope

# In Da. A CH2 chain is about the most carbon that a mass can hold; aromatics have a little more.
_MASS_PER_CARBON = 13.0
# Pairs are compared in batches of so many intensities, since there may be far more than rows.
_VALUES_AT_ONCE = 100_000


class IsotopeStep(NamedTuple):
    """The rows of two ions whose m/z differ by one heavy `atom` at this `charge`."""

    light: int
    heavy: int
    atom: str
    charge: int


class _Isotopologue(NamedTuple):
    """What a heavy ion would be: so many heavy atoms above the row of a monoisotopic ion."""

    monoisotopic: int
    atoms: tuple[str, ...]
    charge: int


class IsotopeSeries:
    """The series of a table's rows. At first every row is a monoisotopic ion of unknown charge."""

    def __init__(self, row_count: int) -> None:
        # By row: the row of its monoisotopic ion, which may be itself.
        self.monoisotopic: Ints = np.arange(row_count)
        # By row of a monoisotopic ion: the charge that its isotopes show, or 0 if it has none.
        self.charge: Ints = np.zeros(row_count, int)
        # By row of a heavy ion: its heavy atoms.
        self.atoms: dict[int, tuple[str, ...]] = {}

    @property
    def is_monoisotopic(self) -> Bools:
        return self.monoisotopic == np.arange(len(self.monoisotopic))

    def take_if_unambiguous(self, steps: Iterable[IsotopeStep], heavy: int) -> None:
        """Add a heavy ion to a series, if all possible `steps` to it make it the same thing."""
        candidates = {self._outcome(step) for step in steps if self._is_possible(step)}
        if len(candidates) == 1:
            self._add(heavy, candidates.pop())

    def take_if_free(self, step: IsotopeStep) -> None:
        """Take a step if it is possible, and its heavy ion is in no series yet."""
        if step.heavy not in self.atoms and self._is_possible(step):
            self._add(step.heavy, self._outcome(step))

    def _is_possible(self, step: IsotopeStep) -> bool:
        """Tell whether a step's charge fits its light ion's series."""
        return self.charge[self.monoisotopic[step.light]] in (0, step.charge)

    def _outcome(self, step: IsotopeStep) -> _Isotopologue:
        """Return what a step would make of its heavy ion."""
        atoms = sorted((*self.atoms.get(step.light, ()), step.atom))
        return _Isotopologue(int(self.monoisotopic[step.light]), tuple(atoms), step.charge)

    def _add(self, heavy: int, isotopologue: _Isotopologue) -> None:
        self.monoisotopic[heavy] = isotopologue.monoisotopic
        self.atoms[heavy] = isotopologue.atoms
        self.charge[isotopologue.monoisotopic] = isotopologue.charge


def fits_ratio(table: AlignedTable, light: Ints, heavy: Ints, rule: Isotope, charge: int) -> Bools:
    """Tell for each pair of rows whether heavy over light intensity is in the rule's range.

    Both are summed over the samples that show both ions; if none does, the pair does not fit. A
    rule `per_carbon` has its range for each carbon that the light ion's mass could hold.
    """
    ratio = np.empty(len(light))
    batch_size = _VALUES_AT_ONCE // len(table.samples) + 1
    for first in range(0, len(light), batch_size):
        pairs = slice(first, first + batch_size)
        light_values = table.intensity_matrix[light[pairs]]
        heavy_values = table.intensity_matrix[heavy[pairs]]
        has_both = (heavy_values > 0) & (light_values > 0)
        light_total = np.where(has_both, light_values, 0).sum(axis=1)
        heavy_total = np.where(has_both, heavy_values, 0).sum(axis=1)
        ratio[pairs] = heavy_total / np.where(light_total > 0, light_total, np.nan)
    if rule.per_carbon:
        ratio /= table.mz[light] * charge / _MASS_PER_CARBON
    lowest, highest = rule.ratio
    return (ratio >= lowest) & (ratio <= highest) & (table.mz[heavy] > table.mz[light])


def label_columns(
    table: AlignedTable, series: IsotopeSeries, ion: Texts, neutral_mass: Floats
) -> dict[str, Texts | Floats]:
    """Return the columns that name each row. A heavy ion takes its monoisotopic one's values.

    In a series the monoisotopic ion is `M`, and the others are like `M+13C` or `M+13C2+34S`. `ion`,
    a form such as [M+H]+, and `neutral_mass` in Da are by row.
    """
    is_in_series = series.charge[series.monoisotopic] > 0
    isotope = no_texts(len(ion))
    isotope[is_in_series] = "M"
    for row, atoms in series.atoms.items():
        counts = sorted(Counter(atoms).items())
        terms = [f"{atom}{count}" if count > 1 else atom for atom, count in counts]
        isotope[row] = "+".join(["M", *terms])
    monoisotopic_names = np.array(table.names, TEXT)[series.monoisotopic]
    return {
        "ion": ion[series.monoisotopic],
        "isotope": isotope,
        "monoisotopic_peak": np.where(is_in_series, monoisotopic_names, ""),
        "neutral_mass": neutral_mass[series.monoisotopic],
    }

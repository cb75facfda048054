"""The neutral mass that explains most of each group, and so what its ions are."""

from typing import NamedTuple

import numpy as np

from msalign.model.alignment import Grouping
from msalign.model.arrays import Floats, Ints
from msalign.model.ion_rules import IonForm
from msalign.tools.cluster.relations import ppm_unit

# Groups are laid this far apart on one mass axis, and read so many ions at a time.
_SPACING, _IONS_AT_ONCE = 1e4, 20_000
# A form counts this share of its weight for a faint ion, and all of it for the strongest.
_FAINT = 0.25
# A multiple charge that no isotope shows is a dimer seen the other way, and so counts less.
_UNSHOWN_CHARGE = 0.6


class Readings(NamedTuple):
    """Per ion: its form, or -1; and its group's neutral mass."""

    form: Ints
    mass: Floats


def read_groups(
    group: Ints, mz: Floats, abundance: Floats, charge: Ints, forms: list[IonForm], ppm: float
) -> Readings:
    """The arrays have the monoisotopic ions. A `charge` of 0 is unknown."""
    found = Readings(np.full(len(mz), -1), np.full(len(mz), np.nan))
    groups = Grouping(group, int(group.max(initial=-1)) + 1)
    share = abundance / np.maximum(abundance[groups.best(abundance)[group]], 1e-300)
    cuts = groups.starts[
        np.searchsorted(groups.starts, np.arange(_IONS_AT_ONCE, len(mz), _IONS_AT_ONCE))
    ]
    for ions in np.split(groups.order, cuts):
        label = np.unique(group[ions], return_inverse=True)[1]
        found.form[ions], found.mass[ions] = _read(
            label, mz[ions], share[ions], charge[ions], forms, ppm
        )
    return found


def _read(
    group: Ints, mz: Floats, share: Floats, charge: Ints, forms: list[IonForm], ppm: float
) -> Readings:
    z, shift, molecules, weight = np.array(
        [(abs(f.charge), f.mass, f.molecules, f.weight) for f in forms]
    ).T
    masses = (mz[:, None] * z - shift) / molecules
    ion, form = np.nonzero(
        ((charge[:, None] == z) | (charge[:, None] == 0)) & (masses > 0) & (masses < _SPACING - 1)
    )
    axis = group[ion] * _SPACING + masses[ion, form]
    order = np.argsort(axis)
    ion, form, axis = ion[order], form[order], axis[order]
    votes = weight[form] * (_FAINT + (1 - _FAINT) * share[ion] ** 0.3)
    votes *= np.where((z[form] > 1) & (charge[ion] == 0), _UNSHOWN_CHARGE, 1)
    reach = ppm * ppm_unit(mz[ion])
    first, end = np.searchsorted(axis, axis - reach), np.searchsorted(axis, axis + reach, "right")
    totals, whole = (
        np.append(0, np.cumsum(x)) for x in (votes, ~np.array([f.fragment for f in forms])[form])
    )
    # The member with the weightiest form gives the mass.
    score = np.where(
        whole[end] > whole[first], (totals[end] - totals[first]).round(6) + 1e-4 * votes, np.nan
    )
    best = Grouping(group[ion], int(group.max(initial=-1)) + 1).best(score)
    centre = np.where(best >= 0, np.append(axis, 0)[best], np.nan)
    result = Readings(
        np.full(len(mz), -1), (centre - np.arange(len(centre)) * _SPACING).round(6)[group]
    )
    fits = np.flatnonzero(np.abs(axis - centre[group[ion]]) <= reach[best[group[ion]]])
    fits = fits[np.argsort(votes[fits], kind="stable")]
    result.form[ion[fits]] = form[fits]
    return result

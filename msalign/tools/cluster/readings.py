"""The adaptive mode's labels: the neutral mass that explains most of each group, and so its ions.

Each ion could be any *form*, such as [M+H]+ or [M+Na]+, and each would imply a neutral mass. Such a
pair of an ion and a form is a *candidate*. It votes for its mass with its form's weight, and the
mass with the most votes within the tolerance wins.

A *group* is the ions that were found to be one compound's. A form's `weight` says how common it is,
its m/z is (molecules * M + its mass) / charges, and a `fragment` is a form that has lost a part of
M. Masses are in Da. `da_per_ppm` is the size of one ppm at an m/z, but no less than at m/z 200.
"""

from typing import NamedTuple

import numpy as np

from msalign.core.search.sorted_values import spans_within
from msalign.model.alignment import Grouping
from msalign.model.arrays import TINY, Floats, Ints
from msalign.model.ion_rules import IonForm
from msalign.tools.cluster.ion_forms import charges_of, neutral_masses
from msalign.tools.cluster.relations import da_per_ppm

NO_FORM = -1
# Groups are laid this many Da apart on one mass axis, so that one search serves them all.
_GROUP_SPACING = 1e4
# About so many ions are read at a time, to save memory.
_IONS_AT_ONCE = 20_000
# A faint ion votes with this share of its form's weight, and the group's strongest with all of it.
_FAINT_SHARE = 0.25
# In between, the vote grows with this power of the ion's share of the strongest.
_ABUNDANCE_POWER = 0.3
# [M+2H]2+ beside [M+H]+ looks like [M+H]+ beside [2M+H]+. So a multiple charge that no isotope
# shows votes with only this share.
_UNSHOWN_CHARGE_SHARE = 0.6
# Votes and masses are rounded to so many decimals, to drop the noise of the long sums and axis.
_DECIMALS = 6
# Among candidates that gather the same votes, this share of their own vote decides.
_TIE_BREAK = 1e-4


class Readings(NamedTuple):
    """By ion: the index of its form, or NO_FORM; and its group's neutral mass, or NaN."""

    form: Ints
    mass: Floats


def read_groups(
    group: Ints, mz: Floats, abundance: Floats, charge: Ints, forms: list[IonForm], ppm: float
) -> Readings:
    """Read monoisotopic ions, given each one's group, with a mass tolerance in `ppm`.

    `charge` is what an ion's isotopes show, or 0 if it has none.
    """
    readings = Readings(form=np.full(len(mz), NO_FORM), mass=np.full(len(mz), np.nan))
    groups = Grouping(group, int(group.max(initial=-1)) + 1)
    strongest = groups.best(abundance)[group]
    share = abundance / np.maximum(abundance[strongest], TINY)
    # Batches end only where a group does.
    even_cuts = np.arange(_IONS_AT_ONCE, len(mz), _IONS_AT_ONCE)
    cuts = groups.starts[np.searchsorted(groups.starts, even_cuts)]
    for ions in np.split(groups.order, cuts):
        readings.form[ions], readings.mass[ions] = _read_batch(
            group=np.unique(group[ions], return_inverse=True)[1],
            mz=mz[ions],
            share=share[ions],
            charge=charge[ions],
            forms=forms,
            ppm=ppm,
        )
    return readings


def _read_batch(
    group: Ints, mz: Floats, share: Floats, charge: Ints, forms: list[IonForm], ppm: float
) -> Readings:
    """Read groups that are numbered from 0. `share` is each ion's of its group's strongest."""
    form_charges = charges_of(forms)
    masses = neutral_masses(mz, forms)
    has_form_charge = (charge[:, None] == form_charges) | (charge[:, None] == 0)
    # The candidates, sorted by group and mass.
    ion, form = np.nonzero(has_form_charge & (masses > 0) & (masses < _GROUP_SPACING - 1))
    axis = group[ion] * _GROUP_SPACING + masses[ion, form]
    order = np.argsort(axis)
    ion, form = ion[order], form[order]
    axis = axis[order]

    weights = np.array([each.weight for each in forms], float)
    votes = weights[form] * (_FAINT_SHARE + (1 - _FAINT_SHARE) * share[ion] ** _ABUNDANCE_POWER)
    votes *= np.where((form_charges[form] > 1) & (charge[ion] == 0), _UNSHOWN_CHARGE_SHARE, 1)
    tolerance = ppm * da_per_ppm(mz[ion])
    is_fragment = np.array([each.fragment for each in forms])[form]
    scores = _scores(axis, tolerance, votes, is_fragment)

    # By group: the candidate that gives the mass, or -1.
    winner = Grouping(group[ion], int(group.max(initial=-1)) + 1).best(scores)
    winning_axis = np.where(winner >= 0, np.append(axis, 0)[winner], np.nan)
    group_mass = (winning_axis - np.arange(len(winner)) * _GROUP_SPACING).round(_DECIMALS)
    errors = np.abs(axis - winning_axis[group[ion]])
    agreeing = np.flatnonzero(errors <= tolerance[winner[group[ion]]])
    # The last assignment counts, so an ion that fits in two forms gets the one with more votes.
    agreeing = agreeing[np.argsort(votes[agreeing], kind="stable")]
    form_of_ion = np.full(len(mz), NO_FORM)
    form_of_ion[ion[agreeing]] = form[agreeing]
    return Readings(form_of_ion, group_mass[group])


def _scores(axis: Floats, tolerance: Floats, votes: Floats, is_fragment: np.ndarray) -> Floats:
    """Return the votes within each candidate's tolerance on the sorted `axis`.

    It is NaN where only fragments vote, since those show no whole molecule.
    """
    first, end = spans_within(axis, axis - tolerance, axis + tolerance)
    votes_before = np.append(0, np.cumsum(votes))
    molecules_before = np.append(0, np.cumsum(~is_fragment))
    gathered = (votes_before[end] - votes_before[first]).round(_DECIMALS)
    has_a_molecule = molecules_before[end] > molecules_before[first]
    return np.where(has_a_molecule, gathered + _TIE_BREAK * votes, np.nan)

"""A row's consensus spectrum, and its *quantifier*: the ion that all its runs are measured on.

A row's *members* are its compounds. Each comes with an amount of its own model ion, which may
differ from run to run. Scaling its spectrum to that amount gives an amount for each of its ions. In
`features`, the model ion is `mz`, and the amount is `intensity`: a height or an area. `spectra` has
one for each compound, and `rows` groups the compounds, with at most one from each run. `mz_tol` is
in Da, and `rt_tol` in seconds.
"""

from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from msalign.core.spectra.nominal import MASS_PER_UNIT
from msalign.core.statistics import group_medians
from msalign.errors import listed
from msalign.model.alignment import Grouping
from msalign.model.arrays import TINY, Bools, Floats, Ints
from msalign.model.features import FeatureTable
from msalign.model.spectra import Spectra
from msalign.params.hier_align import HierAlignParameters
from msalign.runtime.log import get_logger
from msalign.tools.hier_align.changing import spectrum_changes
from msalign.tools.hier_align.cosine import is_nominal, rounded

log = get_logger(__name__)

# So many ion tables are cached: a row is first needed as a neighbour, shortly before its turn.
_CACHED_TABLES = 16
# In Da: a model ion is found in its spectrum within this at least, even if mz_tol is 0.
_LEAST_MZ_TOL = 1e-6
# In Da: from this mz_tol on, ions are also cut at half units, or small gaps could chain them all.
_WIDE_MZ_TOL = 0.25
# A consensus spectrum has the ions that this share of the members has.
_CONSENSUS_SHARE = 0.5
# The height of a consensus spectrum's base peak, as in spectral libraries.
_BASE_PEAK_HEIGHT = 999
# In natural logs: how much an ion's share of its spectrum varies when nothing disturbs it.
_USUAL_VARIATION = 0.1
# Weak ions are noisy, so this many of the strongest tell how much of a compound a run holds.
_STRONG_IONS = 12
# An ion that is strong in more than this share of the study's compounds is a poor quantifier.
_PREVALENT_SHARE = 0.3
# Its merit is multiplied by this, so that it is taken only if the others are far worse.
_PREVALENT_ION_PENALTY = 0.03
# An ion is a safe quantifier from so many times the noise.
_SAFE_NOISES = 30.0
# Below that, its merit falls with this power of its amount.
_FAINTNESS_POWER = 3


class Quantities(NamedTuple):
    # By compound: its row's quantifier, and its amount of that ion.
    mz: Floats
    intensity: Floats
    # By row: the consensus spectrum.
    spectra: Spectra


class _IonTable(NamedTuple):
    """The amount of every ion in every member of one row."""

    # By ion, ascending.
    mz: Floats
    # A line per member and a column per ion; 0 for absent.
    amounts: Floats


class _MeanSpectrum(NamedTuple):
    """A row's ions, ascending, and the mean amount of each over the members."""

    mz: Floats
    amounts: Floats


def quantify(
    features: FeatureTable,
    spectra: Spectra,
    rows: Grouping,
    parameters: HierAlignParameters,
    prevalence: Floats | None,
    noise: Floats | None,
) -> Quantities:
    """Return every compound's amount of its row's quantifier, and the rows' consensus spectra.

    The rows must be in RT order. `prevalence` is, by whole mass, the share of the compounds in
    which that ion is strong. If it is given, prevalent ions are avoided. So are ions near the
    `noise`, if that is given: by compound, the amount below which its run loses an ion.

    Where a row's members have no ion in common, each gets the sum of its ions. Otherwise a row with
    at most one ion keeps its members' own m/z values and amounts.
    """
    mz_tol = parameters.mz_tol
    preferred_mz = parameters.preferred_quantifiers()
    members_of_row = rows.items()
    has_nominal_masses = is_nominal(spectra, mz_tol)

    @lru_cache(_CACHED_TABLES)
    def ion_table(row: int) -> _IonTable:
        members = members_of_row[row]
        member_spectra = spectra.take(members)
        if has_nominal_masses:
            member_spectra = rounded(member_spectra)
        scaled = scaled_to_amounts(
            member_spectra, features.mz[members], features.intensity[members], mz_tol
        )
        return _tabulate(scaled, mz_tol)

    @cache
    def mean_spectrum(row: int) -> _MeanSpectrum:
        table = ion_table(row)
        return _MeanSpectrum(table.mz, table.amounts.mean(axis=0))

    row_noise = np.zeros(rows.count) if noise is None else group_medians(rows, noise)
    mz = features.mz.copy()
    intensity = features.intensity.copy()
    row_rt = rows.mean(features.rt)
    consensus_spectra: list[tuple[Floats, Floats]] = []
    rows_without_common_ion = 0
    changing_rows = []
    for row, members in enumerate(members_of_row):
        table = ion_table(row)
        if not len(table.mz):
            consensus_spectra.append((np.empty(0), np.empty(0)))
            continue
        consensus_spectra.append((table.mz, _consensus_intensities(table)))
        if noise is not None and spectrum_changes(table.amounts, row_noise[row]):
            changing_rows.append(f"{row + 1} at {row_rt[row]:.0f} s")
        neighbours = [mean_spectrum(near) for near in _rows_near(row, row_rt, parameters.rt_tol)]
        ion = _choose_quantifier(
            table, neighbours, preferred_mz, mz_tol, prevalence, row_noise[row]
        )
        if ion is None:
            rows_without_common_ion += 1
            has_ions = table.amounts.any(axis=1)
            intensity[members[has_ions]] = table.amounts.sum(axis=1)[has_ions]
        elif len(table.mz) > 1:
            mz[members] = table.mz[ion]
            intensity[members] = table.amounts[:, ion]
    if rows_without_common_ion:
        log.warning(
            "%d rows have no ion common to their samples; all ions are summed",
            rows_without_common_ion,
        )
    if changing_rows:
        log.warning(
            "the spectra of %d rows change from run to run: %s; each may be two compounds that "
            "co-elute, such as an analyte and its labelled standard, so give quantifier_mz an ion "
            "that only one has",
            len(changing_rows),
            listed(changing_rows),
        )
    return Quantities(mz, intensity, Spectra.of_lists(consensus_spectra))


def _rows_near(row: int, row_rt: Floats, rt_tol: float) -> list[int]:
    """Return the other rows from `rt_tol` before this one to just under `rt_tol` after it."""
    first, end = np.searchsorted(row_rt, [row_rt[row] - rt_tol, row_rt[row] + rt_tol])
    return [neighbour for neighbour in range(first, end) if neighbour != row]


def scaled_to_amounts(spectra: Spectra, model_mz: Floats, amount: Floats, mz_tol: float) -> Spectra:
    """Scale each spectrum so that its ion at `model_mz`, or else its base peak, has `amount`."""
    model_height = spectra.intensity_near(model_mz, max(mz_tol, _LEAST_MZ_TOL))
    _, base_peak_height = spectra.base_peaks()
    height = np.where(model_height > 0, model_height, base_peak_height)
    spectrum = spectra.owner
    return spectra._replace(intensity=spectra.intensity * amount[spectrum] / height[spectrum])


def _tabulate(spectra: Spectra, mz_tol: float) -> _IonTable:
    """Gather the peaks of a row's spectra into ions, and return each spectrum's sum for each ion.

    An ion's m/z is the mean of its peaks', weighted by their intensities.
    """
    by_mz = np.argsort(spectra.mz, kind="stable")
    mz = spectra.mz[by_mz]
    intensity = np.abs(spectra.intensity[by_mz])
    starts_ion = _starts_ion(mz, mz_tol)
    ion = np.cumsum(starts_ion) - 1
    lowest_mz = mz[starts_ion]
    amounts = np.zeros((len(spectra.sizes), len(lowest_mz)))
    np.add.at(amounts, (spectra.owner[by_mz], ion), intensity)
    # Averaging the offsets keeps an m/z exact if all of its peaks agree on it.
    weights = np.maximum(intensity, TINY)
    mean_offsets = np.bincount(ion, (mz - lowest_mz[ion]) * weights) / np.bincount(ion, weights)
    return _IonTable(lowest_mz + mean_offsets, amounts)


def _starts_ion(sorted_mz: Floats, mz_tol: float) -> Bools:
    """Tell which peaks begin a new ion: those after a gap wider than `mz_tol`.

    With a wide tolerance, so does each peak that has another nominal mass than the one before.
    """
    starts_ion = np.diff(sorted_mz, prepend=-np.inf) > mz_tol
    if mz_tol >= _WIDE_MZ_TOL:
        nominal_mass = np.floor(sorted_mz / MASS_PER_UNIT + 0.5)
        starts_ion |= np.diff(nominal_mass, prepend=-1) > 0
    return starts_ion


def _consensus_intensities(table: _IonTable) -> Floats:
    """Return by ion the mean of the members' relative intensities, with a base peak of 999.

    An ion that under half of the members have gets 0. If that is true of all ions, the commonest
    are kept.
    """
    base_peaks = np.maximum(table.amounts.max(axis=1, keepdims=True), TINY)
    scaled = table.amounts / base_peaks
    share_of_members = (scaled > 0).mean(axis=0)
    is_kept = share_of_members >= min(_CONSENSUS_SHARE, share_of_members.max())
    mean = scaled.mean(axis=0) * is_kept
    return _BASE_PEAK_HEIGHT * mean / max(mean.max(), TINY)


def _choose_quantifier(
    table: _IonTable,
    neighbours: list[_MeanSpectrum],
    preferred_mz: Sequence[float],
    mz_tol: float,
    prevalence: Floats | None,
    noise: float,
) -> int | None:
    """Return the column of a row's quantifier, or None if no ion is common to all its members.

    The first of `preferred_mz` that is a common ion wins. Otherwise it is the common ion with most
    merit = sqrt(geometric mean amount) * purity / variation: a strong one that the `neighbours`
    lack, and whose share of the spectrum is steady. Prevalent ions lose most of their merit,
    and so do those near the `noise`, which a run with less of the compound would not show.
    """
    common_ions: Ints = np.flatnonzero((table.amounts > 0).all(axis=0))
    if not len(common_ions):
        return None
    mz = table.mz[common_ions]
    for wanted_mz in preferred_mz:
        errors = np.abs(mz - wanted_mz)
        if errors.min() <= mz_tol:
            return int(common_ions[errors.argmin()])

    amounts = table.amounts[:, common_ions]
    log_amounts = np.log(amounts)
    mean_log_amount = log_amounts.mean(axis=0)
    purity = _purity(mz, amounts.mean(axis=0), neighbours, mz_tol)
    merit = np.exp(mean_log_amount / 2) * purity / _variation(log_amounts, mean_log_amount)
    if noise > 0:
        safety = np.exp(mean_log_amount) / (_SAFE_NOISES * noise)
        merit *= np.minimum(safety, 1) ** _FAINTNESS_POWER
    if prevalence is not None:
        is_prevalent = prevalence[np.round(mz).astype(int)] > _PREVALENT_SHARE
        merit[is_prevalent] *= _PREVALENT_ION_PENALTY
    return int(common_ions[merit.argmax()])


def _purity(mz: Floats, amount: Floats, neighbours: list[_MeanSpectrum], mz_tol: float) -> Floats:
    """Return for each ion amount / (amount + what the neighbouring rows have within `mz_tol`)."""
    interference = np.zeros(len(mz))
    for neighbour in neighbours:
        running_total = np.append(0, np.cumsum(neighbour.amounts))
        first = np.searchsorted(neighbour.mz, mz - mz_tol)
        end = np.searchsorted(neighbour.mz, mz + mz_tol)
        interference += running_total[end] - running_total[first]
    return amount / (amount + interference)


def _variation(log_amounts: Floats, mean_log_amount: Floats) -> Floats:
    """Return how far each ion's share of the spectrum strays in its worst member, in natural logs.

    `log_amounts` has a line per member and a column per ion, and `mean_log_amount` is by ion. The
    usual variation is added, so that smaller differences between ions count little.
    """
    deviations = log_amounts - mean_log_amount
    strong_ions = np.argsort(-mean_log_amount)[:_STRONG_IONS]
    # How much more of the whole compound each member holds than the mean one.
    member_levels = np.median(deviations[:, strong_ions], axis=1, keepdims=True)
    return np.abs(deviations - member_levels).max(axis=0) + _USUAL_VARIATION

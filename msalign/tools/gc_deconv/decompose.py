"""ADAP's steps from models to spectra: rejoin split peaks, and share each out among the models.

A *model* is a compound's elution profile, at a height of 1. An *ion* here is one rejoined ion peak.
Its profile is fitted as a sum of the models whose apexes lie under it, by non-negative least
squares. A model's factor in that sum is its *share* of the ion, and its shares are its spectrum.

A profile has an intensity for each scan from its `first` to its `last`, and `times` has each scan's
RT. A value's `kind` is INTERPOLATED if it is no reading, and SATURATED if the detector cut it off.
`scan_span` gives a profile's first scan, the scan after its last, and the offset for which
`values[offset + scan]` is its value in a scan.
"""

from typing import NamedTuple

import numpy as np

from msalign.core.nnls import NnlsProblem, solve
from msalign.core.search.sorted_values import pairs_within_sorted, spans_within
from msalign.errors import MsalignError
from msalign.model.arrays import Bools, Floats, Ints, offsets_of, ranges
from msalign.model.profiles import INTERPOLATED, SATURATED, IonPeaks, Profiles
from msalign.model.spectra import Spectra
from msalign.runtime.jit import helper, kernel
from msalign.tools.gc_deconv.overlaps import scan_span, weighted_dot

# In ADAP two peaks touch if together they span less than this multiple of their summed durations.
_TOUCHING_SPAN = 1.1
# MZmine rejoins only so many peaks at the end of a chain.
_MZMINE_CHAIN_LENGTH = 3
# A share is a minor one below this fraction of the ion's largest share.
_MINOR_FRACTION = 0.3
# A minor share is doubtful unless it reaches this multiple of the misfit under its model.
_LEAST_SHARE_IN_MISFITS = 8.0


class _Shares(NamedTuple):
    """The shares of all ions. Ion i has `values[starts[i]:starts[i + 1]]`.

    The models are sorted by apex, so those under ion i are consecutive, from `first_model[i]`.
    """

    first_model: Ints
    starts: Ints
    values: Floats


def rejoined(peaks: IonPeaks, mzmine_quirks: bool) -> IonPeaks:
    """Return the peaks by m/z and RT, with each chain of touching peaks of one m/z as one profile.

    A rejoined peak has the noise of its first part. Picking cuts an ion's trace at its valleys, and
    this lets the models share out the whole of it.
    """
    order = np.lexsort((peaks.profiles.apexes, peaks.mz))
    mz = peaks.mz[order]
    profiles = peaks.profiles.take(order)
    starts_chain = _starts_chain(mz, profiles, peaks.times, mzmine_quirks)
    chain_of_peak = np.cumsum(starts_chain) - 1

    measured = np.flatnonzero(profiles.kind != INTERPOLATED)
    chain = chain_of_peak[profiles.owner[measured]]
    scan = profiles.scans[measured]
    by_chain_and_scan = np.argsort(chain * len(peaks.times) + scan, kind="stable")
    points = measured[by_chain_and_scan]
    chain_profiles = Profiles.of_points(
        owner=chain[by_chain_and_scan],
        scan=scan[by_chain_and_scan],
        values=profiles.values[points],
        kind=profiles.kind[points],
        times=peaks.times,
    )
    noise = None if peaks.noise is None else peaks.noise[order][starts_chain]
    return IonPeaks(peaks.times, mz[starts_chain], chain_profiles, noise)


def _starts_chain(mz: Floats, profiles: Profiles, times: Floats, mzmine_quirks: bool) -> Bools:
    """Tell for each peak whether it stays apart from the one before. They are by m/z and RT."""
    start, end = times[profiles.first], times[profiles.last]
    duration = end - start
    joint_span = end[1:] - start[:-1]
    touches_previous = joint_span < _TOUCHING_SPAN * (duration[:-1] + duration[1:])
    starts_chain = np.ones(len(mz), bool)
    starts_chain[1:] = ~(touches_previous & (mz[1:] == mz[:-1]))
    if mzmine_quirks:
        chain = np.cumsum(starts_chain) - 1
        # This counts the peak itself too.
        peaks_left_in_chain = np.searchsorted(chain, chain, "right") - np.arange(len(mz))
        starts_chain |= peaks_left_in_chain >= _MZMINE_CHAIN_LENGTH
    return starts_chain


def decompose(ions: IonPeaks, models: Profiles, *, drop_doubtful_shares: bool = False) -> Spectra:
    """Return each model's spectrum. Of two shares of one m/z, it keeps the larger.

    A doubtful share is a minor one that does not stand out from the misfit.
    """
    by_apex = np.argsort(models.apexes, kind="stable")
    sorted_models = models.take(by_apex)
    first, end = spans_within(models.apexes[by_apex], ions.profiles.first, ions.profiles.last)
    model_counts = end - first
    shares = _Shares(first, starts=offsets_of(model_counts), values=np.zeros(model_counts.sum()))

    problem = NnlsProblem.for_unknowns(int(model_counts.max(initial=0)))
    scratch_by_scan = np.zeros(len(ions.times))
    failed_ion = _fit_shares(ions.profiles, sorted_models, shares, problem, scratch_by_scan)
    if failed_ion >= 0:
        mz = ions.mz[failed_ion]
        rt = ions.times[ions.profiles.first[failed_ion]]
        raise MsalignError(f"the fit of m/z {mz:g} from {rt:.1f} s does not settle")
    if drop_doubtful_shares:
        _drop_doubtful_shares(ions.profiles, sorted_models, shares, scratch_by_scan)

    spectra = Spectra.of_peaks(
        owner=by_apex[ranges(first, model_counts)],
        mz=np.repeat(ions.mz, model_counts),
        intensity=shares.values,
        count=len(by_apex),
    )
    return spectra.merged(np.maximum)


def scan_spectra(peaks: IonPeaks, scans: Ints) -> Spectra:
    """Return a spectrum for each of these scans, of the values that the ion peaks have there."""
    profiles = peaks.profiles
    order = np.argsort(scans)
    peak, position = pairs_within_sorted(scans[order], profiles.first, profiles.last)
    spectrum = order[position]
    values = profiles.values[profiles.starts[peak] + scans[spectrum] - profiles.first[peak]]
    return Spectra.of_peaks(spectrum, peaks.mz[peak], values, len(scans)).merged(np.maximum)


@helper
def _set_weights(profiles: Profiles, index: int, scan_weights: Floats, weight: float) -> None:
    """Set `scan_weights` to `weight` where a profile is measured, and to 0 where it is saturated.

    The scans over which it is interpolated keep their weights.
    """
    start, end, offset = scan_span(profiles, index)
    kinds = profiles.kind[offset + start : offset + end]
    weights = scan_weights[start:end]
    for i in range(len(kinds)):
        new_weight = 0.0 if kinds[i] == SATURATED else weight
        # Every weight is written, so that the loop needs no branch.
        weights[i] = weights[i] if kinds[i] == INTERPOLATED else new_weight


@kernel
def _fit_shares(
    ions: Profiles, models: Profiles, shares: _Shares, problem: NnlsProblem, scan_weights: Floats
) -> int:
    """Write every ion's shares to `shares.values`. Return the first ion whose fit fails, or -1.

    The shares are >= 0 and minimise the sum of (ion - sum(share * model))^2 over the scans at which
    the ion or one of its models has a point, saturated ones aside. `scan_weights` marks those scans
    with 1. It must be all 0 at the start, and is so again after each ion. `problem` is room for one
    fit's normal equations: `gram` takes the products of the models with each other, and `target`
    those with the ion.
    """
    for ion in range(len(shares.first_model)):
        first_model = shares.first_model[ion]
        model_count = shares.starts[ion + 1] - shares.starts[ion]
        for model in range(first_model, first_model + model_count):
            _set_weights(models, model, scan_weights, 1.0)
        _set_weights(ions, ion, scan_weights, 1.0)

        for row in range(model_count):
            model = first_model + row
            problem.target[row] = weighted_dot(models, model, ions, ion, scan_weights)
            for column in range(row + 1):
                product = weighted_dot(models, model, models, first_model + column, scan_weights)
                problem.gram[row, column] = problem.gram[column, row] = product
        if not solve(problem, model_count):
            return ion

        for row in range(model_count):
            shares.values[shares.starts[ion] + row] = problem.solution[row]
            _set_weights(models, first_model + row, scan_weights, 0.0)
        _set_weights(ions, ion, scan_weights, 0.0)
    return -1


@helper
def _fill_residual(
    ions: Profiles, ion: int, models: Profiles, first_model: int, shares: Floats, residual: Floats
) -> None:
    """Write ion - sum(share * model) to `residual`, at the ion's scans.

    `shares` are this ion's alone, and belong to the models from `first_model` on.
    """
    start, end, offset = scan_span(ions, ion)
    for scan in range(start, end):
        residual[scan] = ions.values[offset + scan]
    for row in range(len(shares)):
        model_start, model_end, model_offset = scan_span(models, first_model + row)
        for scan in range(max(model_start, start), min(model_end, end)):
            residual[scan] -= shares[row] * models.values[model_offset + scan]


@helper
def _is_within_misfit(
    ions: Profiles, ion: int, models: Profiles, model: int, share: float, residual: Floats
) -> bool:
    """Tell whether a model's share of an ion fails to stand out from the misfit under that model.

    The misfit is the root mean square of the `residual` over the ion's unsaturated scans, each
    weighted by the model's value there.
    """
    start, end, offset = scan_span(ions, ion)
    model_start, model_end, model_offset = scan_span(models, model)
    weighted_squares = 0.0
    total_weight = 0.0
    for scan in range(max(model_start, start), min(model_end, end)):
        if ions.kind[offset + scan] != SATURATED:
            weight = models.values[model_offset + scan]
            weighted_squares += weight * residual[scan] ** 2
            total_weight += weight
    return share**2 * total_weight < _LEAST_SHARE_IN_MISFITS**2 * weighted_squares


@kernel
def _drop_doubtful_shares(
    ions: Profiles, models: Profiles, shares: _Shares, residual: Floats
) -> None:
    """Set the minor shares that do not stand out from the misfit to 0, in `shares.values`.

    No shape fits a strong ion exactly, and a neighbour's model would take up the rest. `residual`
    is scratch space, by scan.
    """
    for ion in range(len(shares.first_model)):
        first_model = shares.first_model[ion]
        ion_shares = shares.values[shares.starts[ion] : shares.starts[ion + 1]]
        _fill_residual(ions, ion, models, first_model, ion_shares, residual)
        largest_share = 0.0
        for share in ion_shares:
            largest_share = max(largest_share, share)
        for row in range(len(ion_shares)):
            share = ion_shares[row]
            is_minor = share < _MINOR_FRACTION * largest_share
            if is_minor and _is_within_misfit(
                ions, ion, models, first_model + row, share, residual
            ):
                ion_shares[row] = 0.0

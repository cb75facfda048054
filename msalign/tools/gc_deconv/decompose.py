"""ADAP's steps from models to spectra: rejoin split peaks, and share each out among the models."""

import numpy as np

from msalign.errors import MsalignError
from msalign.model.arrays import Floats, Ints, offsets_of, ranges
from msalign.model.profiles import INTERPOLATED, SATURATED, IonPeaks, Profiles
from msalign.model.spectra import Spectra
from msalign.runtime.jit import helper, kernel
from msalign.tools.gc_deconv.nnls import Problem, solve
from msalign.tools.gc_deconv.overlaps import dot, span

# A share of an ion is doubtful below this part of the largest share, and must then reach this
# multiple of the misfit under its model.
_MINOR, _ABOVE_MISFIT = 0.3, 8.0


def rejoined(peaks: IonPeaks, quirks: bool) -> IonPeaks:
    """Chains of touching peaks of one m/z become one profile; in MZmine, only their last three."""
    order = np.lexsort((peaks.profiles.apexes, peaks.mz))
    mz, profiles = peaks.mz[order], peaks.profiles.take(order)
    start, end = peaks.times[profiles.first], peaks.times[profiles.last]
    width = end - start
    linked = (mz[1:] == mz[:-1]) & (end[1:] - start[:-1] < 1.1 * (width[:-1] + width[1:]))
    opens = np.append(True, ~linked)[: len(mz)]
    if quirks:
        chain = np.cumsum(opens) - 1
        opens |= np.searchsorted(chain, chain, "right") - np.arange(len(mz)) >= 3
    measured = np.flatnonzero(profiles.kind != INTERPOLATED)
    owner, scan = (np.cumsum(opens) - 1)[profiles.owner[measured]], profiles.scans[measured]
    by_scan = np.argsort(owner * len(peaks.times) + scan, kind="stable")
    points = (
        owner[by_scan],
        scan[by_scan],
        profiles.values[measured[by_scan]],
        profiles.kind[measured[by_scan]],
    )
    noise = None if peaks.noise is None else peaks.noise[order][opens]
    return IonPeaks(peaks.times, mz[opens], Profiles.of_points(*points, peaks.times), noise)


def unit_height(profiles: Profiles) -> Profiles:
    return profiles._replace(values=profiles.values / profiles.heights[profiles.owner])


def decompose(ions: IonPeaks, models: Profiles, *, prune: bool = False) -> Spectra:
    """Each model's spectrum. The models have a height of 1.

    `prune` drops a minor share of an ion that does not stand out from the misfit.
    """
    by_apex = np.argsort(models.apexes, kind="stable")
    apexes = models.apexes[by_apex]
    first = np.searchsorted(apexes, ions.profiles.first)
    counts = np.searchsorted(apexes, ions.profiles.last, "right") - first
    starts, shares = offsets_of(counts), np.zeros(counts.sum())
    problem, used = Problem.with_room(int(counts.max(initial=0))), np.zeros(len(ions.times))
    failed = _fit_all(ions.profiles, models.take(by_apex), first, starts, problem, used, shares)
    if failed >= 0:
        rt = ions.times[ions.profiles.first[failed]]
        raise MsalignError(f"the fit of m/z {ions.mz[failed]:g} from {rt:.1f} s does not settle")
    if prune:
        _prune(ions.profiles, models.take(by_apex), first, starts, used, shares)
    owner, mz = by_apex[ranges(first, counts)], np.repeat(ions.mz, counts)
    return Spectra.of_peaks(owner, mz, shares, len(apexes)).merged(np.maximum)


def scan_spectra(peaks: IonPeaks, scans: Ints) -> Spectra:
    """What all peaks show at each of these scans."""
    profiles, last = peaks.profiles, peaks.profiles.last
    owner, peak = np.nonzero((profiles.first <= scans[:, None]) & (scans[:, None] <= last))
    values = profiles.values[profiles.starts[peak] + scans[owner] - profiles.first[peak]]
    return Spectra.of_peaks(owner, peaks.mz[peak], values, len(scans)).merged(np.maximum)


@helper
def _mark(profiles: Profiles, index: int, used: Floats, value: float) -> None:
    start, end, offset = span(profiles, index)
    kinds, marks = profiles.kind[offset + start : offset + end], used[start:end]
    for i in range(len(kinds)):
        mark = 0.0 if kinds[i] == SATURATED else value
        marks[i] = marks[i] if kinds[i] == INTERPOLATED else mark


@kernel
def _fit_all(
    ions: Profiles,
    models: Profiles,
    first: Ints,
    starts: Ints,
    problem: Problem,
    used: Floats,
    shares: Floats,
) -> int:
    """Returns the ion whose fit failed, or -1."""
    for ion in range(len(first)):
        base, count = first[ion], starts[ion + 1] - starts[ion]
        # The fit is over the scans at which any profile has a point, saturated ones aside.
        for model in range(base, base + count):
            _mark(models, model, used, 1.0)
        _mark(ions, ion, used, 1.0)
        for row in range(count):
            problem.target[row] = dot(models, base + row, ions, ion, used)
            for column in range(row + 1):
                product = dot(models, base + row, models, base + column, used)
                problem.gram[row, column] = problem.gram[column, row] = product
        if not solve(problem, count):
            return ion
        for row in range(count):
            shares[starts[ion] + row] = problem.solution[row]
            _mark(models, base + row, used, 0.0)
        _mark(ions, ion, used, 0.0)
    return -1


@kernel
def _prune(
    ions: Profiles, models: Profiles, first: Ints, starts: Ints, left: Floats, shares: Floats
) -> None:
    """No shape fits a strong ion exactly, and a neighbour's model would take up the rest."""
    for ion in range(len(first)):
        fitted, largest = shares[starts[ion] : starts[ion + 1]], 0.0
        start, end, offset = span(ions, ion)
        for scan in range(start, end):
            left[scan] = ions.values[offset + scan]
        for row in range(len(fitted)):
            low, high, at = span(models, first[ion] + row)
            largest = max(largest, fitted[row])
            for scan in range(max(low, start), min(high, end)):
                left[scan] -= fitted[row] * models.values[at + scan]
        for row in range(len(fitted)):
            low, high, at = span(models, first[ion] + row)
            squares = weights = 0.0
            for scan in range(max(low, start), min(high, end)):
                if ions.kind[offset + scan] != SATURATED:
                    squares += models.values[at + scan] * left[scan] ** 2
                    weights += models.values[at + scan]
            if (
                fitted[row] < _MINOR * largest
                and fitted[row] ** 2 * weights < _ABOVE_MISFIT**2 * squares
            ):
                fitted[row] = 0.0

"""What a run's detected features show of its traces: m/z scatter, peak width and time shift."""

from typing import NamedTuple

import numpy as np

from msalign.core.drift.shifts import curve_or_shift
from msalign.core.spectra.traces import is_on_grid, looks_nominal, nominal_masses
from msalign.core.statistics import robust_sd
from msalign.model.arrays import Floats
from msalign.model.run import Run
from msalign.model.spectra import Spectra
from msalign.model.warp import Warp
from msalign.params.fill_gaps import FillGapsParameters
from msalign.tools.fill_gaps import peaks
from msalign.tools.fill_gaps.peaks import Signal, Targets, find_peaks, tallest_points
from msalign.tools.fill_gaps.places import SPAN

# So many features are looked at.
_SURVEYED = 600
# Nominal traces reach this far in m/z. Accurate ones are first looked for within so many ppm, and
# then reach this multiple of the points' typical error, and at least that many ppm.
_NOMINAL_REACH, _WIDEST_PPM, _MZ_ERRORS, _LEAST_PPM = 0.35, 50.0, 4.0, 3.0
# A row whose members scatter gets so many of its own errors, up to that multiple of the usual.
_ROW_ERRORS, _WIDENING = 4.0, 2.0
# In scans. Each round of measuring can widen the trace several times over.
_FIRST_WIDTH, _LEAST_WIDTH, _WIDTH_ROUNDS = 6.0, 1.5, 3
_THRESHOLD_QUANTILE = 0.02
# Lists whose RTs were aligned beforehand may be off by up to so many seconds.
_LARGEST_SHIFT = 60.0


class Optics(NamedTuple):
    """How a study's traces are read. `width` is in seconds."""

    is_nominal: bool
    is_rounded: bool
    ppm: float
    width: float

    def tolerance(self, mz: Floats, scatter: Floats | float = 0.0) -> Floats:
        """`scatter` is that of the rows' members, relative to the m/z."""
        if self.is_nominal:
            return np.full(len(mz), _NOMINAL_REACH)
        return mz * np.clip(_ROW_ERRORS * scatter, self.ppm * 1e-6, _WIDENING * self.ppm * 1e-6)


def scan_interval(run: Run) -> float:
    return float(np.median(np.diff(run.rt)))


def signal_of(run: Run, optics: Optics) -> Signal:
    spectra = run.spectra
    if optics.is_rounded:
        whole = nominal_masses(spectra.mz, spectra.intensity).astype(float)
        spectra = Spectra.of_peaks(spectra.owner, whole, spectra.intensity, len(run.rt))
        spectra = spectra.merged(np.add)
    some = spectra.intensity[:: len(spectra.mz) // 100_000 + 1]
    threshold = float(np.quantile(some, _THRESHOLD_QUANTILE))
    width = max(optics.width / scan_interval(run), _LEAST_WIDTH)
    return Signal(spectra, run.rt, width, threshold, np.zeros(len(spectra.mz), bool))


def detected_targets(optics: Optics, mz: Floats, rt: Floats, least_reach: float) -> Targets:
    reach = np.full(len(mz), max(optics.width / 2, least_reach))
    return Targets(mz, optics.tolerance(mz), rt, reach, 0 * reach, Spectra.empty(len(mz)))


def _some(count: int) -> slice:
    return slice(None, None, count // _SURVEYED + 1)


def _mz_errors(run: Run, mz: Floats, rt: Floats) -> Floats:
    """In ppm, of the points around these features' apexes."""
    mz, rt = mz[_some(len(mz))], rt[_some(len(mz))]
    scans = np.clip(np.searchsorted(run.rt, rt)[:, None] + np.arange(-2, 2), 0, len(run.rt) - 1)
    wanted = np.repeat(mz, scans.shape[1])
    points = tallest_points(run.spectra, scans.ravel(), wanted, wanted * _WIDEST_PPM * 1e-6)
    return (run.spectra.mz[points] / wanted - 1)[points >= 0] * 1e6


def mz_factor(run: Run, optics: Optics, mz: Floats, rt: Floats) -> float:
    """From a list's m/z to the run's, which differ if the list was recalibrated."""
    errors = np.zeros(0) if optics.is_nominal else _mz_errors(run, mz, rt)
    return 1 + float(np.median(errors)) * 1e-6 if len(errors) else 1.0


def learn_optics(
    run: Run, mz: Floats, rt: Floats, mz_scatter: float, parameters: FillGapsParameters
) -> Optics:
    """`mz` and `rt` are the run's detected features."""
    is_rounded = parameters.masses != "accurate" and bool((mz == np.round(mz)).mean() > 0.9)
    is_nominal = is_rounded or parameters.masses == "nominal"
    if parameters.masses == "auto" and np.isnan(parameters.mz_tol_ppm) and not is_nominal:
        # The traces of strong peptide ions wander too, but not beyond the widest tolerance.
        is_nominal = is_on_grid(run.spectra.mz[:1000]) or (
            looks_nominal(run) and mz_scatter * 1e6 > _WIDEST_PPM / 3
        )
    ppm, errors, interval = parameters.mz_tol_ppm, _mz_errors(run, mz, rt), scan_interval(run)
    if np.isnan(ppm):
        spread = robust_sd(errors - np.median(errors)) if len(errors) else 0.0
        ppm = max(_MZ_ERRORS * float(np.hypot(spread, 1e6 * mz_scatter)), _LEAST_PPM)
    optics = Optics(is_nominal, is_rounded, ppm, _FIRST_WIDTH * interval)
    signal, some = signal_of(run, optics), _some(len(mz))
    mz = mz * mz_factor(run, optics, mz, rt)
    for _ in range(_WIDTH_ROUNDS):
        targets = detected_targets(optics, mz[some], rt[some], 1.5 * interval)
        outcome, measures = find_peaks(signal, targets, are_detected=True)
        if (outcome == peaks.FOUND).any():
            # Faint features are often humps, or several peaks.
            clear = measures[:, peaks.SNR] >= np.nanmedian(measures[:, peaks.SNR])
            width = float(np.median(measures[clear, peaks.WIDTH]))
            optics = optics._replace(width=width)
            signal = signal._replace(width=max(width / interval, _LEAST_WIDTH))
    return optics


def time_shift(signal: Signal, optics: Optics, mz: Floats, rt: Floats) -> Warp | None:
    """From a list's RTs to the run's, by the tallest peak of each m/z nearby."""
    targets = detected_targets(optics, mz[_some(len(mz))], rt[_some(len(mz))], _LARGEST_SHIFT)
    unowned = signal._replace(is_owned=signal.is_owned.copy())
    outcome, measures = find_peaks(unowned, targets, are_detected=True)
    found = outcome == peaks.FOUND
    return curve_or_shift(targets.rt[found], measures[found, peaks.APEX_RT], SPAN)

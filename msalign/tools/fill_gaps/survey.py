"""What a run's detected features show of its traces: the m/z scatter, peak width and offsets.

Throughout, `mz` and `rt` are those of the detected features as their list states them, with RTs in
seconds. A *point* is one centroid of a scan, and a *trace* is the points of one m/z over the scans.

`find_peaks` seeks the best peak of each *target*, an m/z and an RT with their tolerances. By target
it gives an outcome, and a line of measures that is NaN unless that is FOUND: among them the SNR,
and in seconds the WIDTH at half height and the APEX_RT. It *reserves* the peaks' points, so that
they fill no gap. A *row* is one feature across the runs, and its *detections* are its entries in
their lists.
"""

from typing import NamedTuple

import numpy as np

from msalign.core.drift.shifts import curve_or_shift
from msalign.core.spectra.traces import is_on_grid, looks_nominal, nominal_masses
from msalign.core.statistics import robust_sd
from msalign.model.arrays import Floats
from msalign.model.run import Run
from msalign.model.spectra import Spectra
from msalign.model.warp import Warp
from msalign.params.declaration import is_auto
from msalign.params.fill_gaps import FillGapsParameters
from msalign.tools.fill_gaps.expected_positions import WARP_SPAN
from msalign.tools.fill_gaps.measures import APEX_RT, SNR, WIDTH
from msalign.tools.fill_gaps.peaks import FOUND, Targets, find_peaks
from msalign.tools.fill_gaps.traces import Signal, tallest_points

# At most so many features are looked at, evenly spread over the list.
_SURVEYED_FEATURES = 600
# The m/z tolerance of a trace with nominal masses, in Da.
_NOMINAL_TOLERANCE = 0.35
# Before the m/z scatter is known, a feature's points are looked for within so many ppm.
_SURVEY_PPM = 50.0
# Its points are taken from so many scans on either side of its RT.
_SCANS_BESIDE_APEX = 2
# The m/z tolerance is so many standard errors, of the points or of a row's detections.
_TOLERANCE_IN_ERRORS = 4.0
# It is never narrower than this, in ppm.
_LEAST_PPM = 3.0
# A row whose detections scatter gets up to this multiple of the usual m/z tolerance.
_MOST_WIDENING = 2.0
# A list is taken to be rounded if over this share of its m/z values are whole numbers.
_ROUNDED_SHARE = 0.9
# So many of a run's points show whether its masses lie on a grid.
_POINTS_FOR_THE_GRID = 1000
# Detections that scatter by more ppm than this may be nominal. Strong peptide ions wander less.
_NOMINAL_SCATTER_PPM = _SURVEY_PPM / 3
# The first guess at the peak width, in scans.
_FIRST_WIDTH_SCANS = 6.0
# No peak width or RT tolerance is taken to be under so many scans.
_LEAST_SCANS = 1.5
# The width is measured so many times, since each round can widen it only several times over.
_WIDTH_ROUNDS = 3
# This quantile of a run's intensities stands for the weakest that the instrument records.
_THRESHOLD_QUANTILE = 0.02
# It is taken over an even choice of at most so many points.
_POINTS_FOR_THE_THRESHOLD = 100_000
# A list whose RTs were aligned beforehand may be off by up to so many seconds.
_LARGEST_SHIFT = 60.0


class TraceSettings(NamedTuple):
    """How the traces of all runs of a study are read."""

    # Whether the masses are good to about a unit only.
    is_nominal: bool
    # Whether the lists have whole masses, so that the runs' are rounded as well.
    is_rounded: bool
    # The usual m/z tolerance, if the masses are not nominal.
    ppm: float
    # A typical peak's width at half height, in seconds.
    peak_width: float

    def mz_tolerance(self, mz: Floats, scatter: Floats | float = 0.0) -> Floats:
        """Return the tolerance at each m/z in Da, which is wider for a row with much `scatter`.

        That is the standard error of its detections' m/z, as a share of the m/z.
        """
        if self.is_nominal:
            return np.full(len(mz), _NOMINAL_TOLERANCE)
        usual = self.ppm * 1e-6
        widest = _MOST_WIDENING * self.ppm * 1e-6
        return mz * np.clip(_TOLERANCE_IN_ERRORS * scatter, usual, widest)


def learn_trace_settings(
    run: Run, mz: Floats, rt: Floats, mz_scatter: float, parameters: FillGapsParameters
) -> TraceSettings:
    """Measure what `parameters` leave open, on one run and its detected features.

    `mz_scatter` is the usual standard error of m/z within the table's rows, as a share of the m/z.
    """
    has_whole_masses = bool((mz == np.round(mz)).mean() > _ROUNDED_SHARE)
    is_rounded = has_whole_masses and parameters.masses != "accurate"
    is_nominal = is_rounded or parameters.masses == "nominal"
    if not is_nominal and parameters.masses == "auto" and is_auto(parameters.mz_tol_ppm):
        is_nominal = _has_nominal_masses(run, mz_scatter)

    ppm = parameters.mz_tol_ppm
    if is_auto(ppm):
        errors = _mz_errors_ppm(run, mz, rt)
        point_scatter = robust_sd(errors - np.median(errors)) if len(errors) else 0.0
        standard_error = float(np.hypot(point_scatter, 1e6 * mz_scatter))
        ppm = max(_TOLERANCE_IN_ERRORS * standard_error, _LEAST_PPM)

    first_width = _FIRST_WIDTH_SCANS * _scan_interval(run)
    settings = TraceSettings(is_nominal, is_rounded, ppm, peak_width=first_width)
    return _with_measured_width(settings, run, mz, rt)


def _has_nominal_masses(run: Run, mz_scatter: float) -> bool:
    """Tell whether the run's masses lie on a grid, or they and the rows' both scatter widely.

    The grid is the multiples of 0.05. A run `looks_nominal` if its strong peaks' m/z wanders from
    scan to scan. `mz_scatter` is a share of the m/z.
    """
    if is_on_grid(run.spectra.mz[:_POINTS_FOR_THE_GRID]):
        return True
    return looks_nominal(run) and mz_scatter * 1e6 > _NOMINAL_SCATTER_PPM


def _with_measured_width(
    settings: TraceSettings, run: Run, mz: Floats, rt: Floats
) -> TraceSettings:
    """Return the settings with the median width of the clearer half of the features' peaks.

    The width decides how a trace is smoothed, so it is measured again with each new value.
    """
    signal = signal_of(run, settings)
    surveyed = _surveyed(len(mz))
    run_mz = mz[surveyed] * mz_factor(run, settings, mz, rt)
    least_rt_tol = least_rt_tolerance(run)
    for _ in range(_WIDTH_ROUNDS):
        targets = detected_targets(settings, run_mz, rt[surveyed], least_rt_tol)
        outcome, measures = find_peaks(signal, targets, are_detected=True)
        if (outcome == FOUND).any():
            # Faint features are often humps, or several peaks.
            is_clear = measures[:, SNR] >= np.nanmedian(measures[:, SNR])
            settings = settings._replace(peak_width=float(np.median(measures[is_clear, WIDTH])))
            signal = signal._replace(width=_width_in_scans(run, settings))
    return settings


def _scan_interval(run: Run) -> float:
    return float(np.median(np.diff(run.rt)))


def _width_in_scans(run: Run, settings: TraceSettings) -> float:
    return max(settings.peak_width / _scan_interval(run), _LEAST_SCANS)


def least_rt_tolerance(run: Run) -> float:
    """Return the narrowest RT tolerance that makes sense between this run's scans, in seconds."""
    return _LEAST_SCANS * _scan_interval(run)


def signal_of(run: Run, settings: TraceSettings) -> Signal:
    """Return a run as the search for peaks takes it, with no point reserved yet.

    Its `width` is the usual peak width in scans, and its `threshold` the weakest intensity that the
    instrument records. If the lists have whole masses, the run's are rounded, and summed where they
    fall together.
    """
    spectra = run.spectra
    if settings.is_rounded:
        whole_mz = nominal_masses(spectra.mz, spectra.intensity).astype(float)
        spectra = Spectra.of_peaks(spectra.owner, whole_mz, spectra.intensity, len(run.rt))
        spectra = spectra.merged(np.add)
    intensities = spectra.intensity[:: len(spectra.mz) // _POINTS_FOR_THE_THRESHOLD + 1]
    return Signal(
        spectra=spectra,
        rt=run.rt,
        width=_width_in_scans(run, settings),
        threshold=float(np.quantile(intensities, _THRESHOLD_QUANTILE)),
        is_reserved=np.zeros(len(spectra.mz), bool),
    )


def detected_targets(
    settings: TraceSettings, mz: Floats, rt: Floats, least_rt_tol: float
) -> Targets:
    """Return the search for detected features: within half a peak width, or `least_rt_tol`."""
    return Targets(
        mz=mz,
        mz_tol=settings.mz_tolerance(mz),
        rt=rt,
        rt_tol=np.full(len(mz), max(settings.peak_width / 2, least_rt_tol)),
        min_snr=np.zeros(len(mz)),
        qualifiers=Spectra.empty(len(mz)),
    )


def _surveyed(count: int) -> slice:
    """Return an even choice among so many features."""
    return slice(None, None, count // _SURVEYED_FEATURES + 1)


def _mz_errors_ppm(run: Run, mz: Floats, rt: Floats) -> Floats:
    """Return how far the run's points around the features' apexes lie from the features' m/z."""
    surveyed = _surveyed(len(mz))
    scan_after_apex = np.searchsorted(run.rt, rt[surveyed])
    scans = scan_after_apex[:, None] + np.arange(-_SCANS_BESIDE_APEX, _SCANS_BESIDE_APEX)
    scans = np.clip(scans, 0, len(run.rt) - 1)
    listed_mz = np.repeat(mz[surveyed], scans.shape[1])
    points = tallest_points(run.spectra, scans.ravel(), listed_mz, listed_mz * _SURVEY_PPM * 1e-6)
    return (run.spectra.mz[points] / listed_mz - 1)[points >= 0] * 1e6


def mz_factor(run: Run, settings: TraceSettings, mz: Floats, rt: Floats) -> float:
    """Return the factor from a list's m/z to its run's. They differ if it was recalibrated."""
    if settings.is_nominal:
        return 1.0
    errors = _mz_errors_ppm(run, mz, rt)
    return 1 + float(np.median(errors)) * 1e-6 if len(errors) else 1.0


def rt_shift(signal: Signal, settings: TraceSettings, mz: Floats, rt: Floats) -> Warp | None:
    """Return the warp from a list's RTs to its run's, by the best peak of each m/z far around.

    It is a smooth curve, or one shift if few peaks are found, or None if none is. Here `mz` is on
    the run's scale already.
    """
    surveyed = _surveyed(len(mz))
    targets = detected_targets(settings, mz[surveyed], rt[surveyed], _LARGEST_SHIFT)
    # This search must reserve no peak of the run.
    trial_signal = signal._replace(is_reserved=signal.is_reserved.copy())
    outcome, measures = find_peaks(trial_signal, targets, are_detected=True)
    is_found = outcome == FOUND
    return curve_or_shift(targets.rt[is_found], measures[is_found, APEX_RT], WARP_SPAN)

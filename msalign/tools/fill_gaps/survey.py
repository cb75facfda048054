"""What one run and its detected features show of all traces: the m/z scatter and the peak width.

Throughout, `mz` and `rt` are those of the detected features, with RTs in seconds. A *point* is one
centroid of a scan, and a *trace* is the points of one m/z over the scans. The `Offsets` lead from a
list's positions to its run's, and `find_peaks` gives each feature a line of measures, or of NaN.
"""

import numpy as np

from msalign.core.drift.warp import warped
from msalign.core.spectra.traces import is_on_grid, looks_nominal
from msalign.core.statistics import robust_sd
from msalign.model.arrays import Floats
from msalign.model.run import Run
from msalign.params.declaration import is_auto
from msalign.params.fill_gaps import FillGapsParameters
from msalign.runtime.log import get_logger
from msalign.tools.fill_gaps.detections import Detections
from msalign.tools.fill_gaps.measures import SNR, WIDTH
from msalign.tools.fill_gaps.offsets import SURVEY_PPM, mz_errors_ppm, offsets_of_list
from msalign.tools.fill_gaps.peaks import find_peaks
from msalign.tools.fill_gaps.settings import TOLERANCE_IN_ERRORS, TraceSettings, scan_interval
from msalign.tools.fill_gaps.targets import Targets
from msalign.tools.fill_gaps.traces import Signal

log = get_logger(__name__)

# The width is measured on at most so many features, evenly spread over the list.
_SURVEYED_FEATURES = 600
# The m/z tolerance is never narrower than this, in ppm.
_LEAST_PPM = 3.0
# A list is taken to be rounded if over this share of its m/z values are whole numbers.
_ROUNDED_SHARE = 0.9
# So many of a run's points show whether its masses lie on a grid.
_POINTS_FOR_THE_GRID = 1000
# Detections that scatter by more ppm than this may be nominal. Strong peptide ions wander less.
_NOMINAL_SCATTER_PPM = SURVEY_PPM / 3
# In Da: an instrument of unit resolution cannot tell two ions apart that are this near.
_UNRESOLVED_DA = 0.2
# A run has more than unit resolution if this share of its neighbouring centroids are that near.
_RESOLVED_SHARE = 0.02
# The first guess at the peak width, in scans.
_FIRST_WIDTH_SCANS = 6.0
# The width is measured so many times, since each round can widen it only several times over.
_WIDTH_ROUNDS = 3


def learn_trace_settings(
    run: Run, detections: Detections, sample: int, parameters: FillGapsParameters
) -> TraceSettings:
    """Measure what `parameters` leave open, on one sample's run and its detected features."""
    detected = detections.of_sample(sample)
    mz = detections.mz(detected)
    rt = detections.rt(detected)
    # The usual standard error of m/z within the table's rows.
    row_scatter_ppm = 1e6 * float(np.median(detections.expected.mz_scatter))

    has_whole_masses = bool((mz == np.round(mz)).mean() > _ROUNDED_SHARE)
    is_rounded = has_whole_masses and parameters.masses != "accurate"
    is_nominal = is_rounded or parameters.masses == "nominal"
    is_ppm_fixed = not is_auto(parameters.mz_tol_ppm)
    if not is_nominal and parameters.masses == "auto" and not is_ppm_fixed:
        is_nominal = _has_nominal_masses(run, row_scatter_ppm if detections.has_own_mz else np.inf)
    settings = TraceSettings(
        is_nominal=is_nominal,
        is_rounded=is_rounded,
        ppm=parameters.mz_tol_ppm if is_ppm_fixed else _LEAST_PPM,
        is_ppm_fixed=is_ppm_fixed,
        peak_width=_FIRST_WIDTH_SCANS * scan_interval(run.rt),
        has_own_rts=detections.has_own_rts,
    )

    signal = settings.signal_of(run)
    offsets = offsets_of_list(signal, settings, mz, rt, detections.intensity(detected))
    mz = mz * offsets.mz_factor
    rt = warped(offsets.warp, rt)
    if not is_ppm_fixed:
        standard_error = np.hypot(robust_sd(mz_errors_ppm(signal, mz, rt)), row_scatter_ppm)
        ppm = max(TOLERANCE_IN_ERRORS * float(standard_error), _LEAST_PPM)
        settings = settings._replace(ppm=ppm)
    return _with_measured_width(settings, signal, mz, rt)


def _has_nominal_masses(run: Run, row_scatter_ppm: float) -> bool:
    """Tell whether the run's masses lie on a grid, or they and the rows' both scatter widely.

    The grid is the multiples of 0.05. A run `looks_nominal` if its strong peaks' m/z wanders from
    scan to scan. The rows' scatter is infinite if the table does not show it.
    """
    if is_on_grid(run.spectra.mz[:_POINTS_FOR_THE_GRID]):
        return True
    if not looks_nominal(run) or row_scatter_ppm <= _NOMINAL_SCATTER_PPM:
        return False
    # The weak ions of a TOF wander too, but only unit resolution keeps all centroids far apart.
    spacings = np.diff(run.spectra.mz)[np.diff(run.spectra.owner) == 0]
    if np.count_nonzero(spacings < _UNRESOLVED_DA) > _RESOLVED_SHARE * len(spacings):
        return False
    if np.isinf(row_scatter_ppm):
        log.warning(
            "the runs' m/z values wander, so they are taken for nominal masses; say which they "
            "are with -algorithm:masses"
        )
    return True


def _with_measured_width(
    settings: TraceSettings, signal: Signal, mz: Floats, rt: Floats
) -> TraceSettings:
    """Return the settings with the median width of the clearer half of the features' peaks.

    The width decides how a trace is smoothed, so it is measured again with each new value.
    """
    surveyed = slice(None, None, len(mz) // _SURVEYED_FEATURES + 1)
    mz, rt = mz[surveyed], rt[surveyed]
    for _ in range(_WIDTH_ROUNDS):
        rt_tol = settings.apex_tolerance(signal)
        targets = Targets.of_features(mz, settings.mz_tolerance(mz), rt, rt_tol)
        measures = find_peaks(signal, targets, are_detected=True).measures
        if np.isfinite(measures[:, SNR]).any():
            # Faint features are often humps, or several peaks.
            is_clear = measures[:, SNR] >= np.nanmedian(measures[:, SNR])
            settings = settings._replace(peak_width=float(np.median(measures[is_clear, WIDTH])))
            signal = signal._replace(width=settings.width_in_scans(signal.rt))
    return settings

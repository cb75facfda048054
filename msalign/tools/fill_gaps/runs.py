"""One run's work: measure its detected features again, then search it for its gaps.

A *gap* is a row of the aligned table that has no detection in this run. The run's own m/z and RT
may differ from those of its feature list, if that was recalibrated or aligned; the search follows
such offsets. A peak that has been measured is *reserved*, so that no other row is filled from it.

A peak's *measures* are its height, four kinds of area, its width, its signal-to-noise ratio, and
lastly the RT and m/z of its apex. They are no intensity yet: a later step learns from the detected
features which blend of height and areas the lists report.

`find_peaks` gives each *target*, an m/z and an RT with their tolerances, an outcome and a line of
measures. The outcome is FOUND, or else the reason why not, with a line of NaN. `signal` is the run
as that search takes it. A *warp* is a curve from one RT scale to another, or None for no change.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from msalign.core.drift.warp import warped
from msalign.model.arrays import Floats, Ints
from msalign.model.run import Run
from msalign.model.spectra import Spectra
from msalign.model.warp import Warp
from msalign.params.declaration import is_auto
from msalign.params.fill_gaps import FillGapsParameters
from msalign.runtime.log import get_logger
from msalign.tools.fill_gaps import survey
from msalign.tools.fill_gaps.measures import APEX_MZ, APEX_RT, DETECTED_MEASURES, MEASURES, SNR
from msalign.tools.fill_gaps.peaks import FOUND, NO_SIGNAL, Targets, find_peaks
from msalign.tools.fill_gaps.survey import TraceSettings
from msalign.tools.fill_gaps.traces import Signal, tallest_points

log = get_logger(__name__)

# Reads the run at a path.
Reader = Callable[[str], Run]
# A gap's RT tolerance has two parts, added in quadrature. One is so many of its row's RT errors.
_TOLERANCE_IN_RT_ERRORS = 4.0
# The other is this share of the peak width.
_TOLERANCE_IN_WIDTHS = 0.75
# All rows first search within this share of their tolerance, so that none takes a neighbour's peak.
_FIRST_PASS_SHARE = 0.5
# A row with a single detection is often noise itself, so its fills need this multiple of min_snr.
_SINGLE_DETECTION_SNR_FACTOR = 2.5
# A detected feature with this signal-to-noise ratio is a clear peak.
_CLEAR_SNR = 3.0
# If under this share of a list's features are clear peaks, its RTs may have been shifted.
_FEW_CLEAR_SHARE = 0.4
# They were, if following the shift makes this much more of them clear.
_CLEAR_SHARE_GAIN = 0.25
# The report draws a trace over so many peak widths on either side.
_DRAWN_WIDTHS = 5


class RunTask(NamedTuple):
    """What is known of a run before it is read. m/z tolerances are in Da, and RTs in seconds."""

    name: str
    path: str
    # By detected feature.
    mz: Floats
    rt: Floats
    mz_tol: Floats
    # By gap: where it is expected in this run's list. The gaps are sorted by falling detections.
    gap_mz: Floats
    gap_mz_tol: Floats
    gap_rt: Floats
    # The standard error of that RT.
    gap_rt_scatter: Floats
    # In how many other samples the row is detected.
    gap_detections: Ints
    # For a GC row: the other ions that must be there too.
    gap_qualifiers: Spectra


class RunResult(NamedTuple):
    """What was measured in one run. A line of measures has the columns that `measures` names."""

    # A line of measures, without the apex, for each detected feature; NaN if it was not found.
    detected: Floats
    # By gap: `peaks.FOUND`, or why it was not.
    outcome: Ints
    # By gap that was found: a line of measures, and the RT error as a share of the tolerance.
    found: Floats
    rt_error: Floats


def measure_run(
    read: Reader, settings: TraceSettings, parameters: FillGapsParameters, task: RunTask
) -> RunResult:
    """Read a run, and measure its detected features and the peaks of its gaps.

    `settings` has the peak width and the m/z tolerance that were learned for the whole study, and
    `parameters` what the user has asked for.
    """
    run = read(task.path)
    signal = survey.signal_of(run, settings)
    # No RT tolerance is under one and a half scan intervals.
    least_rt_tol = survey.least_rt_tolerance(run)
    # One factor leads from the list's m/z values to the run's.
    mz_factor = survey.mz_factor(run, settings, task.mz, task.rt)
    targets = survey.detected_targets(settings, task.mz * mz_factor, task.rt, least_rt_tol)
    # A row whose m/z values scatter has a wider tolerance than the study's usual one.
    targets = targets._replace(mz_tol=task.mz_tol)
    detected, warp = _locate_detections(signal, targets, task, settings)

    if is_auto(parameters.rt_tol):
        from_width = max(_TOLERANCE_IN_WIDTHS * settings.peak_width, least_rt_tol)
        rt_tol = np.hypot(_TOLERANCE_IN_RT_ERRORS * task.gap_rt_scatter, from_width)
    else:
        rt_tol = np.full(len(task.gap_rt), parameters.rt_tol)
    snr_factor = np.where(task.gap_detections > 1, 1, _SINGLE_DETECTION_SNR_FACTOR)
    gaps = Targets(
        mz=task.gap_mz * mz_factor,
        mz_tol=task.gap_mz_tol,
        rt=warped(warp, task.gap_rt),
        rt_tol=rt_tol,
        min_snr=parameters.min_snr * snr_factor,
        qualifiers=task.gap_qualifiers,
    )
    outcome, measures = _search_gaps(signal, gaps)

    is_found = outcome == FOUND
    found = measures[is_found]
    rt_error = (found[:, APEX_RT] - gaps.rt[is_found]) / rt_tol[is_found]
    # A fill's apex goes back to the list's m/z and RT scale, like the table's other cells.
    found[:, APEX_MZ] /= mz_factor
    found[:, APEX_RT] -= (gaps.rt - task.gap_rt)[is_found]
    return RunResult(
        # The table has the detections' positions already, so their apexes are left out.
        detected=detected[:, :DETECTED_MEASURES].astype(np.float32),
        outcome=outcome.astype(np.int8),
        found=found,
        rt_error=rt_error,
    )


def _locate_detections(
    signal: Signal, targets: Targets, task: RunTask, settings: TraceSettings
) -> tuple[Floats, Warp | None]:
    """Return the measures of the detected features, and any warp from their RTs to the run's.

    If few of them are clear peaks at their listed RTs, a shift is tried, and kept if it helps.
    Afterwards their peaks are reserved in `signal`.
    """
    measures = _measure_detections(signal, targets)
    if not len(measures) or _clear_share(measures) >= _FEW_CLEAR_SHARE:
        return measures, None
    warp = survey.rt_shift(signal, settings, targets.mz, targets.rt)
    shifted_rt = warped(warp, targets.rt)
    shifted_measures = _measure_detections(signal, targets._replace(rt=shifted_rt))
    if _clear_share(shifted_measures) < _clear_share(measures) + _CLEAR_SHARE_GAIN:
        # Measured once more, so that the peaks at the listed RTs are the reserved ones.
        return _measure_detections(signal, targets), None
    log.warning(
        "%s: its features are listed about %.0f s from their peaks in %s",
        task.name,
        np.median(np.abs(shifted_rt - targets.rt)),
        task.path,
    )
    return shifted_measures, warp


def _measure_detections(signal: Signal, targets: Targets) -> Floats:
    """Return the measures of detected features, and reserve their peaks and no others."""
    signal.is_reserved[:] = False
    _, measures = find_peaks(signal, targets, are_detected=True)
    return measures


def _clear_share(measures: Floats) -> float:
    """Return the share of the detected features whose peaks reach _CLEAR_SNR."""
    return float(np.mean(measures[:, SNR] >= _CLEAR_SNR))


def _search_gaps(signal: Signal, gaps: Targets) -> tuple[Ints, Floats]:
    """Return each gap's outcome and measures, after a narrow search and then the full one."""
    outcome = np.full(len(gaps.mz), NO_SIGNAL)
    measures = np.zeros((len(gaps.mz), MEASURES))
    for share in (_FIRST_PASS_SHARE, 1.0):
        unfound = np.flatnonzero(outcome != FOUND)
        targets = gaps.take(unfound)
        targets = targets._replace(rt_tol=share * targets.rt_tol)
        outcome[unfound], measures[unfound] = find_peaks(signal, targets, are_detected=False)
    return outcome, measures


def traces_around(
    paths: Sequence[str], read: Reader, settings: TraceSettings, sample: int, mz: Floats, rt: Floats
) -> list[tuple[Floats, Floats]]:
    """Return the times and intensities around each m/z and RT in a sample's run, for the report.

    They are empty if the sample has no run.
    """
    if not paths[sample]:
        return [(np.zeros(0), np.zeros(0))] * len(mz)
    signal = survey.signal_of(read(paths[sample]), settings)
    traces = []
    for centre_mz, centre_rt in zip(mz, rt, strict=True):
        scans = np.flatnonzero(np.abs(signal.rt - centre_rt) <= _DRAWN_WIDTHS * settings.peak_width)
        wanted_mz = np.full(len(scans), centre_mz)
        points = tallest_points(signal.spectra, scans, wanted_mz, settings.mz_tolerance(wanted_mz))
        intensities = np.where(points < 0, 0, signal.spectra.intensity[points])
        traces.append((signal.rt[scans], intensities))
    return traces

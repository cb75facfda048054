"""One run's work: measure its detected features again, then search it for its gaps.

A *gap* is a row of the aligned table that has no value in this run. The run's own m/z and RT may
differ from those of its feature list; the search follows such `Offsets`. A row *owns* the peak that
was measured for it, so that no other row is filled from it.

A peak's *measures* are its height, four kinds of area, its width, its signal-to-noise ratio, and
lastly the RT and m/z of its apex. They are no intensity yet: a later step learns from the detected
features which blend of height and areas the lists report.

`find_peaks` gives each *target*, an m/z and an RT with their tolerances, an outcome and a line of
measures. The outcome is FOUND, or else the `Reason` why not, with a line of NaN. `signal` is the
run as that search takes it. A *warp* leads from one RT scale to another, or is None for no change.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from msalign.core.drift.warp import warped
from msalign.core.spectra.saturation import detector_limit
from msalign.model.arrays import Bools, Floats, Ints
from msalign.model.fills import Reason
from msalign.model.run import Run
from msalign.model.spectra import Spectra
from msalign.params.declaration import is_auto
from msalign.params.fill_gaps import FillGapsParameters
from msalign.runtime.log import muted
from msalign.tools.fill_gaps import coverage
from msalign.tools.fill_gaps.measures import APEX_MZ, APEX_RT, DETECTED_MEASURES, HEIGHT
from msalign.tools.fill_gaps.offsets import (
    LandmarkPositions,
    Offsets,
    offsets_of_list,
    offsets_of_rows,
)
from msalign.tools.fill_gaps.peaks import Findings, find_peaks
from msalign.tools.fill_gaps.points import tallest_points
from msalign.tools.fill_gaps.settings import TraceSettings, least_rt_tolerance
from msalign.tools.fill_gaps.targets import FOUND, Targets
from msalign.tools.fill_gaps.tasks import RunTask, Values
from msalign.tools.fill_gaps.traces import Signal

# Reads the run at a path.
Reader = Callable[[str], Run]
# A gap's RT tolerance has two parts, added in quadrature. One is so many of its row's RT errors.
_TOLERANCE_IN_RT_ERRORS = 4.0
# The other is this share of the peak width.
_TOLERANCE_IN_WIDTHS = 0.75
# A GC quantifier is a fragment that many compounds have, so the tolerance ends at so many widths.
_MOST_GC_WIDTHS = 2.5
# That limit is at least so many seconds, since an overloaded peak moves.
_LEAST_GC_LIMIT = 4.0
# All rows first search within this share of their tolerance, so that none takes a neighbour's peak.
_FIRST_PASS_SHARE = 0.5
# A row with a single detection is often noise itself, so its fills need this multiple of min_snr.
_SINGLE_DETECTION_SNR_FACTOR = 2.5
# The apex of a strong Orbitrap peak may be off by up to so many ppm.
_APEX_SHIFT_PPM = 7.5
# A peak that is found only within that needs this multiple of the usual signal-to-noise ratio.
_OFF_MASS_SNR_FACTOR = 5.0
# So many half peak widths without a scan are a pause, in which a whole peak could hide.
_PAUSE_IN_REACHES = 4.0
# A peak whose smooth height reaches this share of the detector's limit is clipped.
_CLIPPED_SHARE = 0.95
# The report draws a trace over so many peak widths on either side.
_DRAWN_WIDTHS = 5


class RunResult(NamedTuple):
    """What was measured in one run. A line of measures has the columns that `measures` names."""

    # A line of measures, without the apex, for each detected feature; NaN if it was not found.
    detected: Floats
    # By gap: FOUND, or the `Reason` why it was not.
    outcome: Ints
    # By gap that was found: a line of measures, and the RT error as a share of the tolerance.
    found: Floats
    rt_error: Floats
    # By gap whose peak another row owns: that row.
    owner: Ints
    offsets: Offsets
    # Of the scans that were used: 1, -1, or 0 if the run does not say.
    polarity: int


def measure_run(
    read: Reader, settings: TraceSettings, parameters: FillGapsParameters, task: RunTask
) -> RunResult:
    """Read a run, and measure its detected features and the peaks of its gaps.

    `settings` has the peak width and the m/z tolerance that were learned for the whole study, and
    `parameters` what the user has asked for.
    """
    run = read(task.path)
    signal = settings.signal_of(run)
    listed = task.detected
    offsets = offsets_of_list(signal, settings, listed.mz, listed.rt, listed.intensity)
    detected = _measure_values(signal, settings, offsets, listed, are_listed=True)
    _measure_values(signal, settings, offsets, task.filled, are_listed=False)

    gaps = _gap_targets(signal, settings, parameters, offsets, task)
    findings = _search_gaps(signal, gaps)
    _mark_unmeasured(run, settings, settings.apex_tolerance(signal), gaps, findings)
    outcome, measures, owner = findings
    if task.has_spectra:
        # gc-deconv has restored its saturated ions from their flanks, which a fill cannot match.
        is_clipped = measures[:, HEIGHT] >= _CLIPPED_SHARE * _detector_limit(signal.spectra)
        outcome[is_clipped & (outcome == FOUND)] = Reason.SATURATED

    is_found = outcome == FOUND
    found = measures[is_found]
    rt_error = (found[:, APEX_RT] - gaps.rt[is_found]) / gaps.rt_tol[is_found]
    # A fill's apex goes back to the list's m/z and RT scale, like the table's other cells.
    found[:, APEX_MZ] /= offsets.mz_factor
    found[:, APEX_RT] -= (warped(offsets.warp, task.gaps.rt) - task.gaps.rt)[is_found]
    return RunResult(
        # The table has the detections' positions already, so their apexes are left out.
        detected=detected[:, :DETECTED_MEASURES].astype(np.float32),
        outcome=outcome.astype(np.int8),
        found=found,
        rt_error=rt_error,
        owner=owner[outcome == Reason.OTHER_ROW].astype(np.int32),
        offsets=offsets,
        polarity=0 if run.polarity is None else int(np.sign(run.polarity.sum())),
    )


def _measure_values(
    signal: Signal, settings: TraceSettings, offsets: Offsets, values: Values, *, are_listed: bool
) -> Floats:
    """Return the measures of cells that have a value, and let their rows own their peaks."""
    mz = values.mz * offsets.mz_factor
    targets = Targets.of_features(
        mz=mz,
        mz_tol=settings.mz_tolerance(mz, values.mz_scatter),
        rt=warped(offsets.warp, values.rt),
        rt_tol=np.hypot(
            settings.apex_tolerance(signal), _TOLERANCE_IN_RT_ERRORS * offsets.rt_scatter
        ),
    )
    targets = targets._replace(row=values.row.astype(np.int64))
    return find_peaks(signal, targets, are_detected=True, are_listed=are_listed).measures


def _gap_targets(
    signal: Signal,
    settings: TraceSettings,
    parameters: FillGapsParameters,
    offsets: Offsets,
    task: RunTask,
) -> Targets:
    """Return where and how the gaps are to be looked for in the run."""
    gaps = task.gaps
    mz_factor = offsets.mz_factor
    rt = warped(offsets.warp, gaps.rt)
    rt_scatter = np.hypot(gaps.rt_scatter, offsets.rt_scatter)
    if task.landmarks is not None:
        # The list says little of this run's drift, so its raw peaks must.
        rows = LandmarkPositions(
            task.landmarks.mz * mz_factor, warped(offsets.warp, task.landmarks.rt)
        )
        if drift := offsets_of_rows(signal, settings, rows):
            mz_factor *= drift.mz_factor
            rt = warped(drift.warp, rt)
        else:
            rt_scatter = np.hypot(rt_scatter, task.unknown_drift)

    if is_auto(parameters.rt_tol):
        from_width = max(_TOLERANCE_IN_WIDTHS * settings.peak_width, least_rt_tolerance(signal))
        rt_tol = np.hypot(_TOLERANCE_IN_RT_ERRORS * rt_scatter, from_width)
        if task.has_spectra:
            rt_tol = np.minimum(rt_tol, max(_MOST_GC_WIDTHS * settings.peak_width, _LEAST_GC_LIMIT))
    else:
        rt_tol = np.full(len(rt), parameters.rt_tol)
    return Targets(
        row=gaps.row.astype(np.int64),
        mz=gaps.mz * mz_factor,
        mz_tol=settings.mz_tolerance(gaps.mz, gaps.mz_scatter),
        rt=rt,
        rt_tol=rt_tol,
        min_snr=parameters.min_snr * np.where(gaps.detections > 1, 1, _SINGLE_DETECTION_SNR_FACTOR),
        qualifiers=gaps.qualifiers._replace(mz=gaps.qualifiers.mz * mz_factor),
    )


def _search_gaps(signal: Signal, gaps: Targets) -> Findings:
    """Return what each gap finds near its RT, else within the tolerances, else just off its m/z."""
    narrow = gaps._replace(rt_tol=_FIRST_PASS_SHARE * gaps.rt_tol)
    findings = find_peaks(signal, narrow, are_detected=False)
    unfound = np.flatnonzero(findings.outcome != FOUND)
    findings.update(unfound, find_peaks(signal, gaps.take(unfound), are_detected=False))
    if signal.followed_share:
        # The m/z of a row of strong peaks is off, so that a weaker one may lie wholly beside it.
        wide = narrow._replace(
            mz_tol=_APEX_SHIFT_PPM * 1e-6 * gaps.mz, min_snr=_OFF_MASS_SNR_FACTOR * gaps.min_snr
        )
        unfound = np.flatnonzero(_shows_no_peak(findings.outcome) & (wide.mz_tol > gaps.mz_tol))
        again = find_peaks(signal, wide.take(unfound), are_detected=False)
        is_found = again.outcome == FOUND
        findings.update(unfound[is_found], Findings._make(column[is_found] for column in again))
    return findings


def _detector_limit(spectra: Spectra) -> float:
    """Return the intensity at which a run's detector saturates, or infinity."""
    whole_mz = np.round(spectra.mz).astype(np.int64)
    return detector_limit(spectra.intensity, whole_mz * len(spectra.starts) + spectra.owner)


def _shows_no_peak(outcome: Ints) -> Bools:
    return (outcome == Reason.NO_SIGNAL) | (outcome == Reason.NO_PEAK)


def _mark_unmeasured(
    run: Run, settings: TraceSettings, reach: float, gaps: Targets, findings: Findings
) -> None:
    """Correct the outcome of the gaps at which the run has not looked, or not long enough.

    A peak shows only if there are scans for `reach` seconds on either side of it.
    """
    outcome, measures, _ = findings
    pauses = coverage.pauses_of(run, _PAUSE_IN_REACHES * reach)
    empty = np.flatnonzero(_shows_no_peak(outcome))
    scans = coverage.nearest_scans(run, gaps.rt[empty])
    is_silent = outcome[empty] == Reason.NO_SIGNAL
    is_scanned = coverage.is_scanned(run, scans, gaps.mz[empty], is_nominal=settings.is_nominal)
    outcome[empty[is_silent & ~is_scanned]] = Reason.NO_RANGE
    has_scans = coverage.has_scans_around(run, pauses, gaps.rt[empty], reach)
    outcome[empty[~has_scans]] = Reason.NO_SCAN

    # What a pause has left of a peak would be filled in too low.
    found = np.flatnonzero(outcome == FOUND)
    apex_rt = measures[found, APEX_RT]
    outcome[found[coverage.is_beside_a_pause(pauses, apex_rt, reach)]] = Reason.NO_SCAN


def traces_around(
    paths: Sequence[str],
    read: Reader,
    settings: TraceSettings,
    offsets: dict[int, Offsets],
    sample: int,
    mz: Floats,
    rt: Floats,
) -> list[tuple[Floats, Floats]]:
    """Return the times and intensities around each m/z and RT of a sample, for the report.

    Both are on the scale of the sample's list. They are empty if no run was used for it.
    """
    if sample not in offsets:
        return [(np.zeros(0), np.zeros(0))] * len(mz)
    with muted():
        signal = settings.signal_of(read(paths[sample]))
    mz_factor, warp, _ = offsets[sample]
    traces = []
    for run_mz, run_rt, listed_rt in zip(mz * mz_factor, warped(warp, rt), rt, strict=True):
        scans = np.flatnonzero(np.abs(signal.rt - run_rt) <= _DRAWN_WIDTHS * settings.peak_width)
        wanted_mz = np.full(len(scans), run_mz)
        mz_tol = settings.mz_tolerance(wanted_mz) + signal.followed_share * wanted_mz
        points = tallest_points(signal.points, scans, wanted_mz, mz_tol)
        intensities = np.where(points < 0, 0, signal.spectra.intensity[points])
        traces.append((signal.rt[scans] - run_rt + listed_rt, intensities))
    return traces

"""One run's work: measure its detected features, then look for the rows that it lacks."""

import logging
from typing import NamedTuple

import numpy as np

from msalign.core.drift.warp import warped
from msalign.model.arrays import Floats, Ints
from msalign.model.run import Run
from msalign.model.spectra import Spectra
from msalign.params.fill_gaps import FillGapsParameters
from msalign.tools.fill_gaps import peaks, survey
from msalign.tools.fill_gaps.peaks import Signal, Targets, find_peaks
from msalign.tools.fill_gaps.survey import Optics

log = logging.getLogger(__name__)

# A gap's apex may be this many of its row's RT errors away, and this share of a peak's width.
_RT_ERRORS, _WIDTHS = 4.0, 0.75
# Rows first take the peaks within this share of their reach, so that none takes a neighbour's.
_FIRST_REACH = 0.5
# A row that one sample alone has is often noise itself, so its fills must be this much clearer.
_LONE_ROW = 2.5
# Features may belong at other times if under the first share of them are clear peaks; and do, if a
# shift adds the second.
_CLEAR_SNR, _FEW_CLEAR, _MORE_CLEAR = 3.0, 0.4, 0.25


class Task(NamedTuple):
    """What is known of a run before it is read. The gaps come in the order of their claims."""

    name: str
    path: str
    mz: Floats
    rt: Floats
    intensity: Floats
    mz_tol: Floats
    gap_mz: Floats
    gap_mz_tol: Floats
    gap_rt: Floats
    gap_scatter: Floats
    gap_detections: Ints
    gap_ions: Spectra


class Measured(NamedTuple):
    # A line of measures for each detected feature; NaN if it was not found.
    detected: Floats
    # Per gap; and a line of measures, and the RT error as a share of the reach, per found gap.
    outcome: Ints
    fills: Floats
    rt_error: Floats


def measure_run(run: Run, task: Task, optics: Optics, parameters: FillGapsParameters) -> Measured:
    signal, least_reach = survey.signal_of(run, optics), 1.5 * survey.scan_interval(run)
    factor, warp = survey.mz_factor(run, optics, task.mz, task.rt), None
    targets = survey.detected_targets(optics, task.mz * factor, task.rt, least_reach)
    targets = targets._replace(mz_tol=task.mz_tol)
    detected = _measure_detected(signal, targets)
    if len(task.rt) and (share := np.mean(detected[:, peaks.SNR] >= _CLEAR_SNR)) < _FEW_CLEAR:
        warp = survey.time_shift(signal, optics, targets.mz, task.rt)
        moved = warped(warp, task.rt)
        detected = _measure_detected(signal, targets._replace(rt=moved))
        if np.mean(detected[:, peaks.SNR] >= _CLEAR_SNR) < share + _MORE_CLEAR:
            warp, detected = None, _measure_detected(signal, targets)
        else:
            shift = np.median(np.abs(moved - task.rt))
            log.warning(
                "%s: its features are listed about %.0f s from their peaks in %s",
                task.name,
                shift,
                task.path,
            )
    reach = np.hypot(_RT_ERRORS * task.gap_scatter, max(_WIDTHS * optics.width, least_reach))
    if not np.isnan(parameters.rt_tol):
        reach = np.full(len(reach), parameters.rt_tol)
    mz, rt = task.gap_mz * factor, warped(warp, task.gap_rt)
    outcome, measures = np.full(len(mz), peaks.NO_SIGNAL), np.zeros((len(mz), peaks.MEASURES))
    min_snr = parameters.min_snr * np.where(task.gap_detections > 1, 1, _LONE_ROW)
    for part in (_FIRST_REACH, 1.0):
        left = np.flatnonzero(outcome != peaks.FOUND)
        targets = Targets(
            mz[left],
            task.gap_mz_tol[left],
            rt[left],
            part * reach[left],
            min_snr[left],
            task.gap_ions.take(left),
        )
        outcome[left], measures[left] = find_peaks(signal, targets, are_detected=False)
    found = outcome == peaks.FOUND
    fills = measures[found]
    error = (fills[:, peaks.APEX_RT] - rt[found]) / reach[found]
    # A fill is given in the same terms as the features beside it.
    fills[:, peaks.APEX_MZ] /= factor
    fills[:, peaks.APEX_RT] -= (rt - task.gap_rt)[found]
    detected = detected[:, : peaks.DETECTED_MEASURES].astype(np.float32)
    return Measured(detected, outcome.astype(np.int8), fills, error)


def _measure_detected(signal: Signal, targets: Targets) -> Floats:
    signal.is_owned[:] = False
    return find_peaks(signal, targets, are_detected=True)[1]

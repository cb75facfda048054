"""Finding the raw files that are not their samples', and calibrating without them.

A run is wrong if it lacks its sample's detected features, or if their peaks do not fit their listed
intensities. A run's *misfit* is the median of abs(log(calibrated intensity / listed intensity)).

A *detection* is a feature that a sample's list has; `rows.label` and `runs.label` give each one's
row in the aligned table and its run. Each was measured again in the raw file, which gave a line of
*measures*: its peak's height, four areas, width and signal-to-noise ratio, or NaN if there was no
peak. The *calibration* is fitted to predict the listed intensities from those, by a blend of the
height and the areas, with a factor for each row and each run.
"""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from msalign.core.statistics import group_medians
from msalign.errors import IncompatibleData, listed
from msalign.model.alignment import Grouping
from msalign.model.arrays import Bools, Floats, Ints
from msalign.runtime.log import get_logger
from msalign.tools.fill_gaps.calibration import Calibration, calibrate
from msalign.tools.fill_gaps.detections import Detections
from msalign.tools.fill_gaps.measures import DETECTED_MEASURES, HEIGHT, SNR, WIDTH
from msalign.tools.fill_gaps.runs import RunResult

log = get_logger(__name__)

# A run is wrong if under this share of its sample's features have any signal in it.
_LEAST_FOUND_SHARE = 0.5
# It is wrong if the misfit of all its features is above this, which is about twofold.
_GROSS_MISFIT = 0.7
# It is also wrong if the misfit of its clear peaks is so many times a good run's.
_ODD_MISFIT_MULTIPLE = 3.0
# Up to this misfit, that is harmless.
_HARMLESS_MISFIT = 0.2
# A good run is at this quantile of the misfits, since several runs may be wrong.
_GOOD_RUN_QUANTILE = 0.25
# A peak with this signal-to-noise ratio is clear.
_CLEAR_SNR = 10.0
# A run with under this share of the usual number of detections may be a blank.
_BLANK_SHARE = 0.5
# A misfit needs so many features.
_FEWEST_FOR_A_MISFIT = 10
# A message names so many wrong runs.
_NAMED_RUNS = 3


class CalibratedRuns(NamedTuple):
    """What was measured in the runs that fit their samples."""

    # By sample, and without the measures of its detections.
    results: dict[int, RunResult]
    calibration: Calibration
    # By detection: its peak's width in seconds, or NaN.
    widths: Floats
    # By sample whose run is wrong: what is wrong with it, in words.
    faults: dict[int, str]


def calibrate_without_wrong_runs(
    detections: Detections, results: Iterable[tuple[int, RunResult]]
) -> CalibratedRuns:
    """Gather each sample's result and calibrate. Without any wrong runs, that is done again."""
    measures = np.full((len(detections.cell), DETECTED_MEASURES), np.nan, np.float32)
    kept = {}
    for sample, result in results:
        measures[detections.of_sample(sample)] = result.detected
        kept[sample] = result._replace(detected=np.empty(0))

    intensity = detections.intensity()
    all_faults: dict[int, str] = {}
    while True:
        calibration = calibrate(measures, intensity, detections.rows, detections.runs)
        faults = _faults(measures, intensity, detections.rows, detections.runs, calibration)
        if not faults.keys() & kept.keys():
            faults = _faults_of_polarity(kept, detections.runs.sizes)
        wrong = [sample for sample in faults if sample in kept]
        if not wrong:
            return CalibratedRuns(kept, calibration, measures[:, WIDTH].copy(), all_faults)
        for sample in wrong:
            all_faults[sample] = faults[sample]
            del kept[sample]
            measures[detections.of_sample(sample)] = np.nan


def refuse_wrong_runs(detections: Detections, faults: dict[int, str], *, force: bool) -> None:
    """Raise an error that names the wrong runs, if there are any. With `force`, only warn."""
    if not faults:
        return
    descriptions = [
        f"{detections.paths[sample]} {fault} of {detections.names[sample]}"
        for sample, fault in faults.items()
    ]
    text = listed(descriptions, _NAMED_RUNS)
    if not force:
        raise IncompatibleData(
            f"{text}; give the right file and -polarity, or -force to leave it unfilled"
        )
    log.warning("left unfilled, since %s", text)


def _faults(
    measures: Floats, intensity: Floats, rows: Grouping, runs: Grouping, calibration: Calibration
) -> dict[int, str]:
    """Return for each wrong run what is wrong with it, in words.

    `measures`, `intensity`, `rows` and `runs` are by detection, ordered by run.
    """
    errors = _log_errors(measures, intensity, rows, runs, calibration)
    is_measured = np.isfinite(errors)
    # The only measured member of a row fits by construction.
    is_tested = is_measured & (np.bincount(rows.label, is_measured) > 1)[rows.label]
    misfit = _misfits(errors, runs, is_tested)
    clear_misfit = _misfits(errors, runs, is_tested & (measures[:, SNR] >= _CLEAR_SNR))
    # What a finder reports of a blank is mostly background, which no measure repeats well.
    clear_misfit[runs.sizes < _BLANK_SHARE * np.median(runs.sizes)] = np.nan

    good_misfit = 0.0
    if np.isfinite(clear_misfit).any():
        good_misfit = float(np.nanquantile(clear_misfit, _GOOD_RUN_QUANTILE))
    is_odd = clear_misfit > max(_ODD_MISFIT_MULTIPLE * good_misfit, _HARMLESS_MISFIT)
    is_odd |= misfit > _GROSS_MISFIT
    found_share = runs.mean(np.isfinite(measures[:, HEIGHT]).astype(float))
    lacks_features = (found_share < _LEAST_FOUND_SHARE) & (runs.sizes > 0)
    log.debug(
        "by run: found %s, misfit %s, of clear peaks %s",
        *np.round([found_share, misfit, clear_misfit], 2).tolist(),
    )

    fold = np.exp(np.fmax(clear_misfit, misfit))
    faults = {}
    for run in np.flatnonzero(is_odd).tolist():
        faults[run] = f"is typically {fold[run]:.2g}-fold off the intensities"
    for run in np.flatnonzero(lacks_features).tolist():
        faults[run] = f"shows only {found_share[run]:.0%} of the features"
    return faults


def _faults_of_polarity(results: dict[int, RunResult], sizes: Ints) -> dict[int, str]:
    """Return the runs whose polarity is not that of most detections, which `sizes` count by run.

    No other check shows this for a run without features, such as a blank.
    """
    usual = sum(result.polarity * int(sizes[sample]) for sample, result in results.items())
    polarity = "negative" if usual > 0 else "positive"
    return {
        sample: f"has {polarity} scans, unlike the other runs, for the cells"
        for sample, result in results.items()
        if result.polarity * usual < 0
    }


def _log_errors(
    measures: Floats, intensity: Floats, rows: Grouping, runs: Grouping, calibration: Calibration
) -> Floats:
    """Return each detection's abs(log(calibrated / listed)), a run at a time to save memory."""
    errors = np.empty(len(intensity))
    with np.errstate(all="ignore"):
        for start, end in pairwise(runs.starts.tolist()):
            run = slice(start, end)
            calibrated = calibration.intensity(measures[run], rows.label[run], runs.label[run])
            errors[run] = np.abs(np.log(calibrated / intensity[run]))
    return errors


def _misfits(errors: Floats, runs: Grouping, is_counted: Bools) -> Floats:
    """Return each run's median of the errors that are counted; NaN if they are too few."""
    counted = Grouping(runs.label[is_counted], runs.count)
    medians = group_medians(counted, errors[is_counted])
    return np.where(counted.sizes >= _FEWEST_FOR_A_MISFIT, medians, np.nan)

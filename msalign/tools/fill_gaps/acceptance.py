"""Which of the peaks that were found become fills, and why the other empty cells stay empty.

A *detection* is a cell of the aligned table that a feature finder has reported;
`detections.rows.label` has each one's row. A sample's *gaps* are the rows that lack a detection in
it, and a *fill* is the value measured for a gap.

A run's result has an `outcome` for each gap. For each gap that was FOUND, `found` has a line of the
peak's measures, such as its height, areas and width, and `rt_error` its distance from the expected
RT as a share of the tolerance. The calibration turns measures into an intensity on the finder's
scale. `runs.widths` has each detection's peak width in seconds, or NaN.
"""

from collections import Counter

import numpy as np

from msalign.core.statistics import group_medians
from msalign.model.alignment import Grouping
from msalign.model.arrays import Floats
from msalign.model.fills import Fills
from msalign.runtime.log import get_logger
from msalign.tools.fill_gaps import peaks
from msalign.tools.fill_gaps.detections import Detections
from msalign.tools.fill_gaps.measures import APEX_MZ, APEX_RT, SNR, WIDTH
from msalign.tools.fill_gaps.runs import RunResult
from msalign.tools.fill_gaps.wrong_runs import CalibratedRuns

log = get_logger(__name__)

# Each reason for which cells stay empty, with their number; the commonest first.
Causes = list[tuple[str, int]]
_CAUSE_OF_OUTCOME = {
    peaks.OUTSIDE: "the run has no scan at that time",
    peaks.NO_SIGNAL: "no signal at that m/z and time",
    peaks.NO_PEAK: "signal, but no peak",
    peaks.QUALIFIERS_DISAGREE: "the row's other ions disagree",
    peaks.RESERVED: "the peak belongs to another row",
}
_NO_RUN = "the sample has no run"
_TOO_LARGE = "far larger than any detected in the row"
# A finder would not have missed a peak of this multiple of a row's largest: it is something else.
_LARGEST_MULTIPLE = 10.0
# A peak at this signal-to-noise ratio is as doubtful as one at the edge of its RT tolerance.
_DOUBTFUL_SNR = 3


def accept_fills(detections: Detections, runs: CalibratedRuns) -> tuple[Fills, Causes]:
    """Return the fills with their calibrated intensities, and log why other cells stay empty.

    A cell that was filled before keeps its value, and is counted nowhere.
    """
    rows = detections.rows
    largest = np.zeros(rows.count)
    np.maximum.at(largest, rows.label, detections.intensity())
    has_width = runs.widths > 0
    row_width = group_medians(Grouping(rows.label[has_width], rows.count), runs.widths[has_width])

    causes = Counter[str]()
    parts = [Fills.none()]
    for sample, rows_with_a_value in enumerate(detections.rows_with_other_values()):
        gaps = detections.gaps(sample)
        is_empty = ~np.isin(gaps, rows_with_a_value)
        if sample not in runs.results:
            causes[_NO_RUN] += int(is_empty.sum())
            continue
        result = runs.results[sample]
        for outcome, cause in _CAUSE_OF_OUTCOME.items():
            causes[cause] += int((result.outcome[is_empty] == outcome).sum())

        is_found = result.outcome == peaks.FOUND
        row = gaps[is_found]
        samples = np.full(len(row), sample)
        intensity = runs.calibration.intensity(result.found, row, samples)
        is_new = is_empty[is_found]
        is_measurable = (intensity > 0) & np.isfinite(result.found[:, APEX_MZ])
        is_too_large = intensity > _LARGEST_MULTIPLE * largest[row]
        causes[_CAUSE_OF_OUTCOME[peaks.NO_PEAK]] += int((is_new & ~is_measurable).sum())
        causes[_TOO_LARGE] += int((is_new & is_measurable & is_too_large).sum())
        with np.errstate(all="ignore"):
            doubt = _doubt(result, row_width[row], multiple=intensity / largest[row])
        candidates = Fills(
            row=row,
            sample=samples,
            mz=result.found[:, APEX_MZ],
            rt=result.found[:, APEX_RT],
            intensity=intensity,
            doubt=doubt,
        )
        is_accepted = is_new & is_measurable & ~is_too_large
        parts.append(Fills._make(column[is_accepted] for column in candidates))

    fills = Fills._make(map(np.concatenate, zip(*parts, strict=True)))
    commonest_first = [(cause, count) for cause, count in causes.most_common() if count]
    log.info("filled %d of %d empty cells", len(fills.row), len(fills.row) + causes.total())
    for cause, count in commonest_first:
        log.info("  %9d stay empty: %s", count, cause)
    return fills, commonest_first


def _doubt(result: RunResult, row_width: Floats, multiple: Floats) -> Floats:
    """Return a number for each peak that was found, by which the report ranks the fills.

    It grows with the RT error, with a width unlike its row's, with the noise, and with the
    `multiple` that the fill is of its row's largest detection, from 1 on.
    """
    from_width = np.nan_to_num(np.abs(np.log(result.found[:, WIDTH] / row_width)))
    from_noise = _DOUBTFUL_SNR / result.found[:, SNR]
    from_size = np.log(np.maximum(multiple, 1))
    return np.abs(result.rt_error) + from_width + from_noise + from_size

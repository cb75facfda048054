"""Which of the peaks that were found become fills, and why the other empty cells stay empty.

A *detection* is a cell of the aligned table that a feature finder has reported;
`detections.rows.label` has each one's row. A sample's *gaps* are the rows without a value in it. A
*candidate* is a peak that was found for a gap, and a *fill* is one that is accepted.

A run's result has an `outcome` for each gap. For each gap that was FOUND, `found` has a line of the
peak's measures, such as its height, areas and width, and `rt_error` its distance from the expected
RT as a share of the tolerance. The calibration turns measures into an intensity on the finder's
scale. `runs.widths` has each detection's peak width in seconds, or NaN.
"""

import numpy as np

from msalign.core.search.sorted_values import pairs_within
from msalign.core.statistics import group_medians
from msalign.errors import listed
from msalign.model.aligned import AlignedTable
from msalign.model.alignment import Grouping
from msalign.model.arrays import Bools, Floats, Ints
from msalign.model.features import MOBILITY
from msalign.model.fills import Fills, Gaps, Reason, TakenPeaks
from msalign.runtime.log import get_logger
from msalign.tools.fill_gaps.detections import Detections
from msalign.tools.fill_gaps.fragments import FragmentCheck
from msalign.tools.fill_gaps.isotopes import IsotopeCheck
from msalign.tools.fill_gaps.measures import APEX_MZ, APEX_RT, CLARITY, SNR, WIDTH
from msalign.tools.fill_gaps.peak_tests import CLEAR_SNR_FACTOR
from msalign.tools.fill_gaps.runs import RunResult
from msalign.tools.fill_gaps.settings import TraceSettings
from msalign.tools.fill_gaps.targets import FOUND
from msalign.tools.fill_gaps.tasks import Values
from msalign.tools.fill_gaps.traces import NO_ROW
from msalign.tools.fill_gaps.wrong_runs import CalibratedRuns

log = get_logger(__name__)

# A finder seldom misses a peak of this multiple of a row's largest, so it must be clear.
_LARGE_MULTIPLE = 10.0
# A peak under this share of its row's smallest detection is faint, as noise is. It must be clear.
_FAINT_SHARE = 0.5
# What is so many times as wide as its row's widest peak, and as the usual peak, is a hump.
_HUMP_WIDTHS = 3.0
# A peak at this signal-to-noise ratio is as doubtful as one at the edge of its RT tolerance.
_DOUBTFUL_SNR = 3


class _Judge:
    """Judges the candidates of one sample after another."""

    def __init__(
        self, detections: Detections, runs: CalibratedRuns, settings: TraceSettings, min_snr: float
    ) -> None:
        self._detections = detections
        self._calibration = runs.calibration
        self._clear_snr = CLEAR_SNR_FACTOR * min_snr
        # A GC compound needs several clear ions to be detected, so most of its gaps are faint.
        self._faint_snr = min_snr if detections.has_spectra else self._clear_snr
        rows = detections.rows
        self._largest = np.zeros(rows.count)
        np.maximum.at(self._largest, rows.label, detections.intensity())
        self._smallest = np.full(rows.count, np.inf)
        np.minimum.at(self._smallest, rows.label, detections.intensity())
        has_width = runs.widths > 0
        measured_rows = Grouping(rows.label[has_width], rows.count)
        self._row_width = group_medians(measured_rows, runs.widths[has_width])
        widest = np.full(rows.count, settings.peak_width)
        np.fmax.at(widest, rows.label, runs.widths)
        self._hump_width = _HUMP_WIDTHS * widest
        self._has_mobility_isomer = _have_mobility_isomers(detections.table, settings)
        self._ownership: FragmentCheck | IsotopeCheck
        if detections.has_spectra:
            self._ownership = FragmentCheck(detections.table, settings)
        else:
            self._ownership = IsotopeCheck(detections, settings)

    def judge(self, sample: int, rows: Ints, result: RunResult) -> tuple[Fills, Ints, Ints]:
        """Return the candidates of these rows; each one's outcome; and any row that owns it."""
        found = result.found
        samples = np.full(len(rows), sample)
        intensity = self._calibration.intensity(found, rows, samples)
        with np.errstate(all="ignore"):
            multiple = intensity / self._largest[rows]
            doubt = _doubt(result, self._row_width[rows], multiple)
        candidates = Fills(rows, samples, found[:, APEX_MZ], found[:, APEX_RT], intensity, doubt)

        outcome = np.full(len(rows), FOUND)
        is_unclear = found[:, CLARITY] < self._clear_snr
        is_hump = found[:, WIDTH] > self._hump_width[rows]
        is_faint = intensity < _FAINT_SHARE * self._smallest[rows]
        outcome[self._has_mobility_isomer[rows]] = Reason.MOBILITY
        outcome[is_hump | (is_faint & (found[:, CLARITY] < self._faint_snr))] = Reason.NO_PEAK
        outcome[(multiple > _LARGE_MULTIPLE) & (is_hump | is_unclear)] = Reason.TOO_LARGE
        outcome[~((intensity > 0) & np.isfinite(candidates.mz))] = Reason.NO_PEAK
        owner = np.full(len(rows), NO_ROW)
        accepted = np.flatnonzero(outcome == FOUND)
        owner[accepted] = self._ownership.owners(
            self._values_of(candidates.take(accepted)),
            widths=found[accepted, WIDTH],
            values=self._detections.all_values(sample),
        )
        outcome[owner != NO_ROW] = self._ownership.reason
        return candidates, outcome, owner

    def _values_of(self, fills: Fills) -> Values:
        return Values(
            row=fills.row,
            mz=fills.mz,
            mz_scatter=self._detections.expected.mz_scatter[fills.row],
            rt=fills.rt,
            intensity=fills.intensity,
            charge=self._detections.row_charges[fills.row],
        )


def accept_fills(
    detections: Detections, runs: CalibratedRuns, settings: TraceSettings, min_snr: float
) -> tuple[Fills, Gaps]:
    """Return the fills with their calibrated intensities, and why each other cell stays empty."""
    table = detections.table
    judge = _Judge(detections, runs, settings, min_snr)
    reasons = np.full((len(table), len(table.samples)), Reason.NO_POSITION, np.int8)
    fills = [Fills.none()]
    taken = [TakenPeaks.none()]
    large_rows: set[int] = set()
    for sample in range(len(table.samples)):
        gaps = detections.gaps(sample)
        reasons[detections.rows_with_values(sample), sample] = Reason.NOT_EMPTY
        if sample not in runs.results:
            reasons[gaps, sample] = Reason.WRONG_RUN if sample in runs.faults else Reason.NO_RUN
            continue
        result = runs.results[sample]
        rows = gaps[result.outcome == FOUND]
        candidates, outcome, owner = judge.judge(sample, rows, result)
        reasons[gaps, sample] = result.outcome
        reasons[rows, sample] = outcome
        fills.append(candidates.take(np.flatnonzero(outcome == FOUND)))
        is_owned = owner != NO_ROW
        taken.append(TakenPeaks.of(sample, rows[is_owned], owner[is_owned]))
        taken.append(TakenPeaks.of(sample, gaps[result.outcome == Reason.OTHER_ROW], result.owner))
        large_rows.update(rows[outcome == Reason.TOO_LARGE].tolist())

    # A row with one detection is often noise, and so is what lies beside it.
    _warn_of_large_peaks(table, sorted(row for row in large_rows if detections.rows.sizes[row] > 1))
    return (
        Fills._make(map(np.concatenate, zip(*fills, strict=True))),
        Gaps(reasons, TakenPeaks._make(map(np.concatenate, zip(*taken, strict=True)))),
    )


def _have_mobility_isomers(table: AlignedTable, settings: TraceSettings) -> Bools:
    """Tell for each row whether another has its m/z and RT, and another ion mobility."""
    has_isomer = np.zeros(len(table), bool)
    if MOBILITY in table.numbers:
        mobility = table.numbers[MOBILITY]
        mz_tol = settings.mz_tolerance(table.mz)
        row, other = pairs_within(table.mz, table.mz - mz_tol, table.mz + mz_tol)
        coelutes = np.abs(table.rt[row] - table.rt[other]) <= settings.peak_width
        has_isomer[row[coelutes & (np.abs(mobility[row] - mobility[other]) > 0)]] = True
    return has_isomer


def _warn_of_large_peaks(table: AlignedTable, rows: list[int]) -> None:
    """Name the rows that stay empty beside much signal, since they would look like absences."""
    if rows:
        log.warning(
            "the rows %s have empty cells whose signal is far larger than any detected, but too "
            "wide or noisy to be filled in; look at them in the runs, which -out_gaps names",
            listed([f"{table.names[row]} (m/z {table.mz[row]:.4f})" for row in rows]),
        )


def _doubt(result: RunResult, row_width: Floats, multiple: Floats) -> Floats:
    """Return a number for each peak that was found, by which the report ranks the fills.

    It grows with the RT error, with a width unlike its row's, with the noise, and with the
    `multiple` that the fill is of its row's largest detection, from 1 on.
    """
    from_width = np.nan_to_num(np.abs(np.log(result.found[:, WIDTH] / row_width)))
    from_noise = _DOUBTFUL_SNR / result.found[:, SNR]
    from_size = np.log(np.maximum(multiple, 1))
    return np.abs(result.rt_error) + from_width + from_noise + from_size

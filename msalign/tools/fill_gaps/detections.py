"""A table's detections, run by run, and the gaps that each run is searched for.

A *detection* is a cell that has an m/z and is not itself a fill. A *gap* is a row without a value
in some sample. A *fill* is a value that gap filling has measured. The table's *cells* are
its values, ordered by row and sample.

`expected` is learned from the detections. It has by row the `mz` and the standard errors
`mz_scatter`, as a share of the m/z, and `rt_scatter`, in seconds. Its `mz_in` and `rt_in` add one
run's offsets to the rows' positions. A GC row is measured on one ion, its *quantifier*; its
*qualifiers* are other ions that a peak must show to be that compound.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from msalign.core.drift.shifts import FEWEST_ANCHORS
from msalign.model.aligned import AlignedTable
from msalign.model.alignment import Grouping
from msalign.model.arrays import Floats, Ints, order_within, stable_order
from msalign.model.features import ROW_SPECTRUM
from msalign.model.spectra import Spectra
from msalign.tools.fill_gaps.expected_positions import learn_positions
from msalign.tools.fill_gaps.merging import charges_of_rows
from msalign.tools.fill_gaps.offsets import LandmarkPositions, choose_landmarks
from msalign.tools.fill_gaps.tasks import GapPositions, RunTask, Values

# A GC row is checked on about so many qualifier ions, which are its strongest but the quantifier.
_QUALIFIER_IONS = 6
# Each of them has at least this share of the base peak.
_LEAST_QUALIFIER_SHARE = 0.05
# An ion this near to the row's m/z, in Da, is the quantifier itself.
SAME_ION_DA = 0.5
_ALL = slice(None)


class Detections:
    """The detections, ordered by sample. Their values stay in the table, to save memory."""

    def __init__(self, table: AlignedTable, paths: Sequence[str]) -> None:
        self.paths = paths
        self.names = [sample.name for sample in table.samples]
        self.table = table
        cells = table.cells
        has_mz = np.repeat(table.mz > 0, cells.sizes) if cells.mz is None else cells.mz > 0
        self._is_detected = has_mz & ~cells.marks()
        # By detection: its index among the table's cells, its row, and its run.
        self.cell = _ordered_by_sample(np.flatnonzero(self._is_detected), cells.sample)
        self.rows = Grouping(self._row_of(self.cell), len(table))
        self.runs = Grouping(cells.sample[self.cell], len(paths))
        self.expected = learn_positions(
            self.rows, self.runs.label, len(paths), mz=self.mz(), rt=self.rt()
        )
        self.has_own_mz = _differ(self.mz(), table.mz[self.rows.label])
        self.has_own_rts = _differ(self.rt(), table.rt[self.rows.label])
        self.row_charges = table.charge if cells.charge is None else charges_of_rows(cells)
        # The other cells, such as earlier fills, by sample.
        others = np.flatnonzero(~self._is_detected)
        self._other_cells = [
            others[items] for items in Grouping(cells.sample[others], len(paths)).items()
        ]
        self.has_spectra = ROW_SPECTRUM in table.spectra
        spectra = table.spectra.get(ROW_SPECTRUM, Spectra.empty(len(table)))
        self._qualifiers = _qualifier_ions(spectra, self.expected.mz)
        # If rows compete for a peak, the one with more detections gets it. A row without any has
        # no position, and is not searched for.
        most_detected_first = stable_order(self.rows.sizes.max() - self.rows.sizes)
        self._rows_by_priority = most_detected_first[: np.count_nonzero(self.rows.sizes)]

    def _row_of(self, cells: Ints) -> Ints:
        """Return the row of each of these cells of the table."""
        return (np.searchsorted(self.table.starts, cells, side="right") - 1).astype(np.int32)

    def mz(self, detections: slice = _ALL) -> Floats:
        """Return the detections' own m/z values, or their rows' if the cells have none."""
        if self.table.cells.mz is None:
            return self.table.mz[self.rows.label[detections]]
        return self.table.cells.mz[self.cell[detections]]

    def rt(self, detections: slice = _ALL) -> Floats:
        """Return the detections' own RTs, or their rows' if the cells have none."""
        if self.table.cells.rt is None:
            return self.table.rt[self.rows.label[detections]]
        return self.table.cells.rt[self.cell[detections]]

    def intensity(self, detections: slice = _ALL) -> Floats:
        return self.table.cells.intensity[self.cell[detections]]

    def of_sample(self, sample: int) -> slice:
        """Return where one sample's detections are among all."""
        return slice(self.runs.starts[sample], self.runs.starts[sample + 1])

    def rows_with_values(self, sample: int) -> Ints:
        """Return the rows that have a detection or any other value in a sample."""
        others = self._row_of(self._other_cells[sample])
        return np.concatenate([self.rows.label[self.of_sample(sample)], others])

    def gaps(self, sample: int) -> Ints:
        """Return the rows that have no value in a sample, from the most often detected."""
        is_gap = np.ones(self.rows.count, bool)
        is_gap[self.rows_with_values(sample)] = False
        return self._rows_by_priority[is_gap[self._rows_by_priority]]

    def all_values(self, sample: int) -> Values:
        """Return a sample's detections and earlier fills."""
        detected = self.cell[self.of_sample(sample)].astype(np.int64)
        return self._values(np.concatenate([detected, self._other_cells[sample]]))

    def _values(self, cell: Ints) -> Values:
        """Return those of these cells that have an m/z. A cell without a charge has its row's."""
        cells = self.table.cells
        row = self._row_of(cell)
        charge = self.row_charges[row]
        if cells.charge is not None:
            charge = np.where(cells.charge[cell] != 0, cells.charge[cell], charge)
        values = Values(
            row=row,
            mz=self.table.mz[row] if cells.mz is None else cells.mz[cell],
            mz_scatter=self.expected.mz_scatter[row],
            rt=self.table.rt[row] if cells.rt is None else cells.rt[cell],
            intensity=cells.intensity[cell],
            charge=charge,
        )
        return Values._make(column[values.mz > 0] for column in values)

    def usual_ratio(self, row: int, other: int) -> float:
        """Return the median ratio of two rows in the samples that detect both; else infinity."""
        cells = self.table.cells

        def detected_cells(of_row: int) -> Ints:
            cell = np.arange(cells.starts[of_row], cells.starts[of_row + 1])
            return cell[self._is_detected[cell] & (cells.intensity[cell] > 0)]

        own = detected_cells(row)
        others = detected_cells(other)
        _, in_own, in_others = np.intersect1d(
            cells.sample[own], cells.sample[others], return_indices=True
        )
        ratios = cells.intensity[own[in_own]] / cells.intensity[others[in_others]]
        return float(np.median(ratios)) if len(ratios) else np.inf

    def task(self, sample: int) -> RunTask:
        """Return what to look for in a sample's run."""
        expected = self.expected
        gaps = self.gaps(sample)
        landmarks = None
        # A GC quantifier has many peaks in a run, so its tallest says nothing of the drift.
        if expected.anchor_counts[sample] < FEWEST_ANCHORS and not self.has_spectra:
            rows = self._landmark_rows
            landmarks = LandmarkPositions(
                expected.mz_in(sample, rows), expected.rt_in(sample, rows)
            )
        return RunTask(
            path=self.paths[sample],
            detected=self._values(self.cell[self.of_sample(sample)]),
            filled=self._values(self._other_cells[sample]),
            gaps=GapPositions(
                row=gaps,
                mz=expected.mz_in(sample, gaps),
                mz_scatter=expected.mz_scatter[gaps],
                rt=expected.rt_in(sample, gaps),
                rt_scatter=expected.rt_scatter[gaps],
                detections=self.rows.sizes[gaps],
                qualifiers=self._qualifiers.take(gaps),
            ),
            landmarks=landmarks,
            has_spectra=self.has_spectra,
            unknown_drift=0.0 if expected.warps[sample] else expected.shift_scatter(),
        )

    @cached_property
    def _landmark_rows(self) -> Ints:
        """Rows that are spread over the RTs, and have much intensity in all samples together."""
        rows = self._rows_by_priority
        totals = np.bincount(self.rows.label, self.intensity(), self.rows.count).astype(float)
        return rows[choose_landmarks(self.expected.rt[rows], totals[rows])]


def _differ(values: Floats, centres: Floats) -> bool:
    """Tell whether any cell differs from its row's centre by more than the rounding of a mean."""
    return not np.allclose(values, centres, rtol=1e-12, atol=0)


def _ordered_by_sample(cells: Ints, sample: Ints) -> Ints:
    """Return these indices of cells ordered by sample, in the smallest type that holds them."""
    ordered = cells[stable_order(sample[cells])]
    return ordered.astype(np.min_scalar_type(len(sample)))


def _qualifier_ions(spectra: Spectra, quantifier_mz: Floats) -> Spectra:
    """Return each row's strong ions other than its quantifier, as multiples of that ion's height.

    `spectra` and `quantifier_mz` have one for each row. A row whose spectrum lacks the quantifier
    gets no ions.
    """
    quantifier_height = spectra.intensity_near(quantifier_mz, tolerance=SAME_ION_DA)
    _, base_peak_height = spectra.base_peaks()
    row = spectra.owner
    strongest_first = order_within(row, -spectra.intensity)
    # The ions are stored row after row, so this is the rank of each entry of `strongest_first`.
    rank = np.arange(len(row)) - spectra.starts[row]
    # This keeps one more than are wanted, since the quantifier is as a rule among them.
    ions = strongest_first[rank <= _QUALIFIER_IONS]

    row = row[ions]
    mz = spectra.mz[ions]
    height = spectra.intensity[ions]
    is_qualifier = np.abs(mz - quantifier_mz[row]) > SAME_ION_DA
    is_qualifier &= quantifier_height[row] > 0
    is_qualifier &= height >= _LEAST_QUALIFIER_SHARE * base_peak_height[row]
    row = row[is_qualifier]
    share = height[is_qualifier] / quantifier_height[row]
    return Spectra.of_peaks(row, mz[is_qualifier], share, len(quantifier_mz))

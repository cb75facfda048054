"""A table's detections, run by run, and the gaps that each run is searched for.

A *detection* is a cell that has an m/z and is not itself a fill. A *gap* is a row without a
detection in some sample. A *fill* is a value that gap filling has measured. The table's *cells* are
its values, ordered by row and sample.

`expected` is learned from the detections. It has by row the `mz` and the standard errors
`mz_scatter`, as a share of the m/z, and `rt_scatter`, in seconds. Its `mz_in` and `rt_in` add one
run's offsets to the rows' positions. A GC row is measured on one ion, its *quantifier*; its
*qualifiers* are other ions that a peak must show to be that compound.
"""

from collections.abc import Sequence

import numpy as np

from msalign.model.aligned import AlignedTable
from msalign.model.alignment import Grouping
from msalign.model.arrays import Floats, Ints, order_within, stable_order
from msalign.model.features import ROW_SPECTRUM
from msalign.model.spectra import Spectra
from msalign.tools.fill_gaps.expected_positions import learn_positions
from msalign.tools.fill_gaps.runs import RunTask
from msalign.tools.fill_gaps.survey import TraceSettings

# A GC row is checked on about so many qualifier ions, which are its strongest but the quantifier.
_QUALIFIER_IONS = 6
# Each of them has at least this share of the base peak.
_LEAST_QUALIFIER_SHARE = 0.05
# An ion this near to the row's m/z, in Da, is the quantifier itself.
_SAME_ION_DA = 0.5
_ALL = slice(None)


class Detections:
    """The detections, ordered by sample. Their values stay in the table, to save memory."""

    def __init__(self, table: AlignedTable, paths: Sequence[str]) -> None:
        self.paths = paths
        self.names = [sample.name for sample in table.samples]
        self._table = table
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
        spectra = table.spectra.get(ROW_SPECTRUM, Spectra.empty(len(table)))
        self._qualifiers = _qualifier_ions(spectra, self.expected.mz)
        # If rows compete for a peak, the one with more detections gets it. A row without any has
        # no position, and is not searched for.
        most_detected_first = stable_order(self.rows.sizes.max() - self.rows.sizes)
        self._rows_by_priority = most_detected_first[: np.count_nonzero(self.rows.sizes)]

    def _row_of(self, cells: Ints) -> Ints:
        """Return the row of each of these cells of the table."""
        rows = np.arange(len(self._table), dtype=np.int32)
        return np.repeat(rows, self._table.sizes)[cells]

    def mz(self, detections: slice = _ALL) -> Floats:
        """Return the detections' own m/z values, or their rows' if the cells have none."""
        if self._table.cells.mz is None:
            return self._table.mz[self.rows.label[detections]]
        return self._table.cells.mz[self.cell[detections]]

    def rt(self, detections: slice = _ALL) -> Floats:
        """Return the detections' own RTs, or their rows' if the cells have none."""
        if self._table.cells.rt is None:
            return self._table.rt[self.rows.label[detections]]
        return self._table.cells.rt[self.cell[detections]]

    def intensity(self, detections: slice = _ALL) -> Floats:
        return self._table.cells.intensity[self.cell[detections]]

    def of_sample(self, sample: int) -> slice:
        """Return where one sample's detections are among all."""
        return slice(self.runs.starts[sample], self.runs.starts[sample + 1])

    def gaps(self, sample: int) -> Ints:
        """Return the rows that are not detected in a sample, from the most often detected."""
        is_gap = np.ones(self.rows.count, bool)
        is_gap[self.rows.label[self.of_sample(sample)]] = False
        return self._rows_by_priority[is_gap[self._rows_by_priority]]

    def rows_with_other_values(self) -> list[Ints]:
        """Return for each sample the rows whose value is no detection, such as an earlier fill."""
        cells = np.flatnonzero(~self._is_detected)
        rows = self._row_of(cells)
        by_sample = Grouping(self._table.cells.sample[cells], len(self.paths))
        return [rows[items] for items in by_sample.items()]

    def task(self, sample: int, settings: TraceSettings, *, widen: bool) -> RunTask:
        """Return what to look for in a sample's run.

        With `widen`, a row whose m/z values scatter gets a wider m/z tolerance. The task lists the
        run's detections, which are measured again for the calibration, and its gaps. Its m/z
        tolerances are in Da.
        """
        expected = self.expected
        mz_scatter = expected.mz_scatter if widen else np.zeros(self.rows.count)
        gaps = self.gaps(sample)
        detected = self.of_sample(sample)
        mz = self.mz(detected)
        return RunTask(
            name=self.names[sample],
            path=self.paths[sample],
            mz=mz,
            rt=self.rt(detected),
            mz_tol=settings.mz_tolerance(mz, mz_scatter[self.rows.label[detected]]),
            gap_mz=expected.mz_in(sample, gaps),
            gap_mz_tol=settings.mz_tolerance(expected.mz[gaps], mz_scatter[gaps]),
            gap_rt=expected.rt_in(sample, gaps),
            gap_rt_scatter=expected.rt_scatter[gaps],
            gap_detections=self.rows.sizes[gaps],
            gap_qualifiers=self._qualifiers.take(gaps),
        )


def _ordered_by_sample(cells: Ints, sample: Ints) -> Ints:
    """Return these indices of cells ordered by sample, in the smallest type that holds them."""
    ordered = cells[stable_order(sample[cells])]
    return ordered.astype(np.min_scalar_type(len(sample)))


def _qualifier_ions(spectra: Spectra, quantifier_mz: Floats) -> Spectra:
    """Return each row's strong ions other than its quantifier, as multiples of that ion's height.

    `spectra` and `quantifier_mz` have one for each row. A row whose spectrum lacks the quantifier
    gets no ions.
    """
    quantifier_height = spectra.intensity_near(quantifier_mz, tolerance=_SAME_ION_DA)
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
    is_qualifier = np.abs(mz - quantifier_mz[row]) > _SAME_ION_DA
    is_qualifier &= quantifier_height[row] > 0
    is_qualifier &= height >= _LEAST_QUALIFIER_SHARE * base_peak_height[row]
    row = row[is_qualifier]
    share = height[is_qualifier] / quantifier_height[row]
    return Spectra.of_peaks(row, mz[is_qualifier], share, len(quantifier_mz))

"""A table's detected cells, run by run, and the gaps that each run is searched for."""

from collections.abc import Sequence

import numpy as np

from msalign.model.aligned import AlignedTable
from msalign.model.alignment import Grouping
from msalign.model.arrays import Floats, Ints, order_within, stable_order
from msalign.model.features import ROW_SPECTRUM
from msalign.model.spectra import Spectra
from msalign.tools.fill_gaps.places import learn_places
from msalign.tools.fill_gaps.runs import Task
from msalign.tools.fill_gaps.survey import Optics

# A GC row is checked on so many other ions.
_OTHER_IONS = 6
# Each of them has at least this share of the base peak.
_STRONG_ION = 0.05


class Detections:
    """The detected cells, ordered by sample. Their values stay in the table, to save memory."""

    def __init__(self, table: AlignedTable, paths: Sequence[str]) -> None:
        self.paths = paths
        self.names = [sample.name for sample in table.samples]
        self._table = table
        cells = table.cells
        has_mz = np.repeat(table.mz > 0, cells.sizes) if cells.mz is None else cells.mz > 0
        self._is_detected = has_mz & ~cells.marks()
        # Each detection's index among the table's cells, its row, and its run.
        self.cell = _by_sample(np.flatnonzero(self._is_detected), cells.sample)
        self.rows = Grouping(self._row_of(self.cell), len(table))
        self.runs = Grouping(cells.sample[self.cell], len(paths))
        each = slice(None)
        self.places = learn_places(
            self.rows, self.runs.label, len(paths), self.mz(each), self.rt(each)
        )
        spectra = table.spectra.get(ROW_SPECTRUM, Spectra.empty(len(table)))
        self._ions = _other_ions(spectra, self.places.mz)
        # The row that most samples vouch for has the first claim to a peak.
        most_first = stable_order(self.rows.sizes.max() - self.rows.sizes)
        self._claims = most_first[: np.count_nonzero(self.rows.sizes)]

    def _row_of(self, cells: Ints) -> Ints:
        rows = np.arange(len(self._table), dtype=np.int32)
        return np.repeat(rows, self._table.sizes)[cells]

    def mz(self, chosen: slice) -> Floats:
        own = self._table.cells.mz
        return self._table.mz[self.rows.label[chosen]] if own is None else own[self.cell[chosen]]

    def rt(self, chosen: slice) -> Floats:
        own = self._table.cells.rt
        return self._table.rt[self.rows.label[chosen]] if own is None else own[self.cell[chosen]]

    def intensity(self, chosen: slice) -> Floats:
        return self._table.cells.intensity[self.cell[chosen]]

    def detected(self, sample: int) -> slice:
        return slice(self.runs.starts[sample], self.runs.starts[sample + 1])

    def gaps(self, sample: int) -> Ints:
        """Return the rows that are not detected in a sample, in the order of their claims."""
        is_empty = np.ones(self.rows.count, bool)
        is_empty[self.rows.label[self.detected(sample)]] = False
        return self._claims[is_empty[self._claims]]

    def rows_without_detection(self) -> list[Ints]:
        """Return for each sample the rows in which it has another value, such as a fill."""
        others = np.flatnonzero(~self._is_detected)
        rows = self._row_of(others)
        by_sample = Grouping(self._table.cells.sample[others], len(self.paths))
        return [rows[items] for items in by_sample.items()]

    def task(self, sample: int, optics: Optics, mz_scatter: Floats) -> Task:
        places = self.places
        gaps = self.gaps(sample)
        detected = self.detected(sample)
        return Task(
            name=self.names[sample],
            path=self.paths[sample],
            mz=self.mz(detected),
            rt=self.rt(detected),
            intensity=self.intensity(detected),
            mz_tol=optics.tolerance(self.mz(detected), mz_scatter[self.rows.label[detected]]),
            gap_mz=places.mz[gaps] * places.mz_factor[sample],
            gap_mz_tol=optics.tolerance(places.mz[gaps], mz_scatter[gaps]),
            gap_rt=places.rt_in(sample, gaps),
            gap_scatter=places.rt_scatter[gaps],
            gap_detections=self.rows.sizes[gaps],
            gap_ions=self._ions.take(gaps),
        )


def _by_sample(chosen: Ints, sample: Ints) -> Ints:
    ordered = chosen[stable_order(sample[chosen])]
    return ordered.astype(np.min_scalar_type(len(sample)))


def _other_ions(spectra: Spectra, mz: Floats) -> Spectra:
    """Each row's strongest ions beside its quantifier, as shares of that."""
    owner, quantifier = spectra.owner, spectra.intensity_near(mz)
    order = order_within(owner, -spectra.intensity)
    kept = order[np.arange(len(order)) - spectra.starts[owner] <= _OTHER_IONS]
    owner, masses, heights = owner[kept], spectra.mz[kept], spectra.intensity[kept]
    is_other = (np.abs(masses - mz[owner]) > 0.5) & (quantifier[owner] > 0)
    is_other &= heights >= _STRONG_ION * spectra.base_peaks()[1][owner]
    owner = owner[is_other]
    return Spectra.of_peaks(owner, masses[is_other], heights[is_other] / quantifier[owner], len(mz))

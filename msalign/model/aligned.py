"""The aligned table: what fill-gaps, curate and cluster take and return."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msalign.model.alignment import Grouping
from msalign.model.arrays import TEXT, Bools, Floats, Ints, Texts, offsets_of, stable_order
from msalign.model.cells import NOT_LISTED, TableCells
from msalign.model.columns import TEXT_COLUMNS, UserColumn
from msalign.model.features import (
    FILLED,
    MOBILITY,
    ROW_NAME,
    ROW_SPECTRUM,
    TEXT_ID,
    FeatureTable,
    Members,
    Sample,
)
from msalign.model.history import ProcessingStep
from msalign.model.identifications import IdentifiedInputs, Node, Peptide
from msalign.model.spectra import Spectra

# A block of rows has about so many cells, empty ones included, so that its copies are small.
_CELLS_PER_BLOCK = 100_000
# The memory for a row's numbers, with those that a step and the writers add.
_BYTES_PER_ROW = 400
# The memory for one of a row's texts, which are mostly short.
_BYTES_PER_TEXT = 60
_ROW_ARRAYS = ("number", "position", "mz", "rt", "intensity", "charge", "quality", "peptides")
_OPTIONAL_ROW_ARRAYS = ("lines", "stated_mz", "stated_rt")


@dataclass(frozen=True, eq=False)
class AlignedTable:
    """Rows with their ids, positions and annotations; samples; and the cells where they meet.

    A step replaces what is its to change, so that all else is passed on. Times are in seconds.
    """

    # The input as a whole: its name, path and format.
    origin: Sample
    samples: tuple[Sample, ...]
    cells: TableCells

    # The row's id, or a number that stands in for the name in `texts[ROW_NAME]`.
    number: Ints
    # The row's position in the input, from 0.
    position: Ints
    mz: Floats
    rt: Floats
    # The row's centre in consensusXML: as a rule, the mean of its detected cells.
    intensity: Floats
    charge: Ints
    quality: Floats
    # A list of (index into `identified.inputs`, its identification), or None.
    peptides: NDArray[Any]
    # Annotations and our tools' columns; "" and NaN for none. `numbers` leaves out what can be
    # worked out from the cells.
    texts: Mapping[str, Texts] = field(default_factory=dict)
    numbers: Mapping[str, Floats | Ints] = field(default_factory=dict)
    spectra: Mapping[str, Spectra] = field(default_factory=dict)
    user_columns: Mapping[str, UserColumn] = field(default_factory=dict)

    name: str = ""
    # consensusXML's meta values of the file as a whole.
    meta_values: tuple[Node, ...] = ()
    # The oldest step comes first.
    history: tuple[ProcessingStep, ...] = ()
    identified: IdentifiedInputs = field(default_factory=IdentifiedInputs)
    # The identifications of the rows that were dropped.
    orphans: tuple[tuple[int, Peptide], ...] = ()

    # If the input is a wide table: its header, and each row's line in it.
    header: tuple[str, ...] = ()
    lines: Ints | None = None
    # MetaboZen's positions by row and sample. They may be NaN beside an intensity, and a number
    # beside none.
    stated_mz: Floats | None = None
    stated_rt: Floats | None = None

    def __len__(self) -> int:
        return len(self.number)

    @property
    def ids(self) -> Ints | Texts:
        """The rows' names, if they have any, or else their numbers."""
        return self.texts.get(ROW_NAME, self.number)

    @cached_property
    def names(self) -> list[str]:
        """The ids as text."""
        return list(self.ids.astype(TEXT).tolist())

    @property
    def label(self) -> str:
        """What messages call the table."""
        return self.origin.path or self.origin.run or self.origin.name

    def place(self, row: int) -> str:
        """Return where a row stands in the input, for a message."""
        if self.lines is None:
            return f"{self.label}: feature {self.position[row] + 1}"
        return f"{self.label}: line {self.lines[row]}"

    @property
    def sizes(self) -> Ints:
        """How many cells each row has."""
        return self.cells.sizes

    @property
    def starts(self) -> Ints:
        return self.cells.starts

    @property
    def has_marks(self) -> bool:
        """Whether the cells say which of them are filled."""
        return self.cells.is_filled is not None

    @cached_property
    def cell_counts(self) -> Ints:
        """How many cells each sample has."""
        return self._count_by_sample(lambda cells: cells.sample)

    @property
    def member_sizes(self) -> Ints:
        """How many detections each sample has, which stands for the size of its feature list."""
        return self._count_by_sample(lambda cells: cells.sample[cells.are_counted()])

    def _count_by_sample(self, samples_of: Callable[[TableCells], Ints]) -> Ints:
        counts = np.zeros(len(self.samples), np.int64)
        for rows in self.blocks():
            counts += np.bincount(samples_of(self.cells.of_rows(rows)), minlength=len(counts))
        return counts

    @property
    def nbytes(self) -> int:
        """About how much memory the table takes."""
        texts = len(self.texts) + len(self.user_columns)
        return self.cells.nbytes + len(self) * (_BYTES_PER_ROW + _BYTES_PER_TEXT * texts)

    def blocks(self, cells: int = _CELLS_PER_BLOCK) -> list[slice]:
        """Cut the rows into stretches whose matrices are small. Without rows there is one."""
        step = cells // max(len(self.samples), 1) + 1
        firsts = range(0, max(len(self), 1), step)
        return [slice(first, min(first + step, len(self))) for first in firsts]

    def intensities(self, rows: slice) -> Floats:
        """Return some rows by sample; NaN where it is absent, and the sum of several cells."""
        cells = self.cells.of_rows(rows)
        return cells.matrix(cells.intensity, len(self.samples), add_up=True)

    def filled_marks(self, rows: slice) -> Floats:
        """Return some rows by sample: 1 if filled, 0 if detected, and NaN if absent."""
        cells = self.cells.of_rows(rows)
        return cells.matrix(cells.marks().astype(float), len(self.samples))

    @cached_property
    def intensity_matrix(self) -> Floats:
        """All `intensities` at once."""
        matrix = np.empty((len(self), len(self.samples)))
        for rows in self.blocks():
            matrix[rows] = self.intensities(rows)
        return matrix

    @cached_property
    def mz_matrix(self) -> Floats | None:
        """Each cell's own m/z, if the cells have any."""
        return self._positions(self.cells.mz) if self.stated_mz is None else self.stated_mz

    @cached_property
    def rt_matrix(self) -> Floats | None:
        """Each cell's own RT, if the cells have any."""
        return self._positions(self.cells.rt) if self.stated_rt is None else self.stated_rt

    def _positions(self, values: Floats | None) -> Floats | None:
        return None if values is None else self.cells.matrix(values, len(self.samples))

    def row_spectra(self, rows: slice) -> Spectra | None:
        """Return some rows' consensus spectra, if they are GC compounds."""
        spectra = self.spectra.get(ROW_SPECTRUM)
        return None if spectra is None else spectra.take(np.arange(rows.start, rows.stop))

    def mean_intensities(self) -> Floats:
        """Return the mean of each row's detected cells, or of all if none is detected."""
        means = []
        for rows in self.blocks():
            cells = self.cells.of_rows(rows)
            counted = np.where(cells.are_counted(), cells.intensity, np.nan)
            means.append(cells.by_row().known_mean(counted))
        return np.concatenate(means)

    def after(self, tool: str, parameters: Mapping[str, str]) -> "AlignedTable":
        """Return the table with one more step in its history."""
        return replace(self, history=(*self.history, ProcessingStep.of_tool(tool, parameters)))

    def with_parameters(self, parameters: Mapping[str, str]) -> "AlignedTable":
        """Return the table with these parameters recorded for its last step."""
        *earlier, last = self.history
        return replace(self, history=(*earlier, last.with_parameters(parameters)))

    def with_list_sizes(self) -> "AlignedTable":
        """Return the table with the size of every sample's list fixed, whatever rows it loses."""
        samples = (
            replace(sample, size=size) if sample.size is None else sample
            for sample, size in zip(self.samples, self.member_sizes.tolist(), strict=True)
        )
        return replace(self, samples=tuple(samples))

    def only(self, keep: Bools) -> "AlignedTable":
        """Return some rows. The identifications of the others become unassigned."""
        if keep.all():
            return self
        arrays: dict[str, Any] = {
            name: values[keep]
            for name in (*_ROW_ARRAYS, *_OPTIONAL_ROW_ARRAYS)
            if (values := getattr(self, name)) is not None
        }
        lost = (found for peptides in self.peptides[~keep].tolist() for found in peptides or ())
        return replace(
            self,
            cells=self.cells.of_kept_rows(keep),
            **arrays,
            texts={key: texts[keep] for key, texts in self.texts.items()},
            numbers={key: values[keep] for key, values in self.numbers.items()},
            spectra={key: each.take(np.flatnonzero(keep)) for key, each in self.spectra.items()},
            user_columns={
                name: column._replace(texts=column.texts[keep])
                for name, column in self.user_columns.items()
            },
            orphans=(*self.orphans, *lost),
        )

    def of_samples(self, chosen: Sequence[int]) -> "AlignedTable":
        """Return these samples in this order, with all rows."""
        if list(chosen) == list(range(len(self.samples))):
            return self
        new_index = np.full(len(self.samples), -1, np.int32)
        new_index[list(chosen)] = np.arange(len(chosen))
        cells = replace(self.cells, sample=new_index[self.cells.sample])
        kept = np.flatnonzero(cells.sample >= 0)
        row = cells.row_of_each()[kept]
        order = kept[np.lexsort((cells.sample[kept], row))]
        starts = offsets_of(np.bincount(row, minlength=len(self)))
        return replace(
            self,
            samples=tuple(self.samples[index] for index in chosen),
            cells=cells.rearranged(starts, lambda values: values[order]),
            stated_mz=None if self.stated_mz is None else self.stated_mz[:, chosen],
            stated_rt=None if self.stated_rt is None else self.stated_rt[:, chosen],
        )

    def without_copies(self) -> "AlignedTable":
        """Return the table without the cells' arrays that only repeat their rows' values."""
        cells = self.cells
        pairs = {"mz": self.mz, "rt": self.rt, "charge": self.charge, "list_row": self.position}
        copies: dict[str, Any] = {
            name: None
            for name, by_row in pairs.items()
            if getattr(cells, name) is not None and all(self._repeats(getattr(cells, name), by_row))
        }
        return replace(self, cells=replace(cells, **copies))

    def _repeats(self, by_cell: NDArray[Any], by_row: NDArray[Any]) -> Iterator[bool]:
        """Tell for each block whether all its cells have their rows' values."""
        for rows in self.blocks():
            repeated = np.repeat(by_row[rows], self.sizes[rows])
            yield np.array_equal(by_cell[self.cells.span(rows)], repeated)

    def features_in(self, rows: slice, *, annotated: bool = False) -> FeatureTable:
        """Return the cells of some rows, each with its row's value where it has none of its own.

        That goes for the rows' annotations too, if they are to be `annotated`.
        """
        cells = self.cells.of_rows(rows)
        row = rows.start + cells.row_of_each()

        def own_or(own: NDArray[Any] | None, by_row: NDArray[Any]) -> NDArray[Any]:
            return by_row[row] if own is None else own

        numbers = dict(cells.numbers)
        if MOBILITY in self.numbers:
            numbers[MOBILITY] = own_or(numbers.get(MOBILITY), self.numbers[MOBILITY])
        if cells.is_filled is not None:
            numbers[FILLED] = cells.is_filled.astype(float)
        features = FeatureTable(
            self.samples,
            sample=cells.sample,
            row=own_or(cells.list_row, self.position),
            feature_id=own_or(cells.feature_id, self.number),
            mz=own_or(cells.mz, self.mz),
            rt=own_or(cells.rt, self.rt),
            intensity=cells.intensity,
            charge=own_or(cells.charge, self.charge),
            quality=own_or(cells.quality, self.quality),
            meta=cells.texts,
            numbers=numbers,
        )
        return self._annotated(features, row) if annotated else features

    def _annotated(self, features: FeatureTable, row: Ints) -> FeatureTable:
        """Return the features with the annotations of their `row` for those that they lack."""
        meta = dict(features.meta)
        for key, by_row in self.rows_as_features.meta.items():
            inherits = features.text(key) == ""
            if key == TEXT_ID:
                # A row's name stands for its number, and for a fill's lack of any.
                inherits &= (features.feature_id == self.number[row]) | (features.row == NOT_LISTED)
            meta[key] = np.where(inherits, by_row[row], features.text(key))
        return replace(features, meta=meta)

    @cached_property
    def rows_as_features(self) -> FeatureTable:
        """The rows as one list of features, with their annotations but not our tools' columns."""
        meta = {key: texts for key, texts in self.texts.items() if key not in TEXT_COLUMNS}
        if ROW_NAME in meta:
            meta[TEXT_ID] = meta.pop(ROW_NAME)
        return FeatureTable.of_sample(
            self.origin,
            self.mz,
            self.rt,
            self.intensity,
            row=self.position,
            feature_id=self.number,
            charge=self.charge,
            quality=self.quality,
            meta=meta,
            numbers={key: values for key, values in self.numbers.items() if key == MOBILITY},
            spectra=self.spectra,
        )

    def as_features(self) -> FeatureTable:
        """Return what the aligners link: the rows as features, with the cells as members."""
        by_sample = stable_order(self.cells.sample)
        members = Members(
            self.features_in(slice(0, len(self))).take(by_sample),
            self.cells.row_of_each()[by_sample],
            np.zeros(len(self.samples), np.int64),
        )
        return replace(self.rows_as_features, members=members)

    @classmethod
    def of_rows(
        cls, rows: FeatureTable, samples: Sequence[Sample], cells: TableCells, **more: Any
    ) -> "AlignedTable":
        """Make a table from its rows, which a reader has read like one list of features."""
        origin = rows.samples[0]
        texts = {key: values for key, values in rows.meta.items() if key != TEXT_ID}
        if TEXT_ID in rows.meta:
            texts[ROW_NAME] = rows.row_names()
        peptides = np.full(len(rows), None)
        if by_row := origin.identifications.by_row:
            for index, position in enumerate(rows.row.tolist()):
                peptides[index] = [(0, found) for found in by_row.get(position, ())] or None
        table = cls(
            origin=origin,
            samples=tuple(samples),
            cells=cells,
            number=rows.feature_id,
            position=rows.row,
            mz=rows.mz,
            rt=rows.rt,
            intensity=rows.intensity,
            charge=rows.charge,
            quality=rows.quality,
            peptides=peptides,
            texts=texts,
            numbers={key: values for key, values in rows.numbers.items() if key == MOBILITY},
            spectra=rows.spectra,
            identified=IdentifiedInputs((origin.identifications,), (0, len(samples))),
            **more,
        )
        return table.without_copies()

    @classmethod
    def of_features(cls, features: FeatureTable) -> "AlignedTable":
        """Make a table from rows and their members. This is the inverse of `as_features`."""
        members = features.members_or_self()
        by_row = Grouping(members.parent, len(features))
        cells = TableCells.of_features(members.table.take(by_row.order), by_row.starts)
        return cls.of_rows(features, members.table.samples, cells)

"""An aligner's groups as the writers take them: a row for each group, and access to its members.

A *member* is one sample's feature in a group. For a study that does not fit in memory, the table
has only the rows, and the members come from disk in `batches`. The attributes match those of an
`AlignedTable`, so that the writers can take either. An argument named `groups` selects groups by
their place in the table, from 0.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from msalign.core.aligned.columns import without_derived_columns
from msalign.model.aligned import AlignedTable
from msalign.model.alignment import Alignment
from msalign.model.arrays import Bools, Floats, Ints, Texts, offsets_of, ranges
from msalign.model.cells import TableCells
from msalign.model.columns import DETECTION_COUNT, UserColumn
from msalign.model.features import FILLED, ROW_SPECTRUM, FeatureTable, Sample
from msalign.model.history import ProcessingStep
from msalign.model.identifications import IdentifiedInputs, Peptide
from msalign.model.spectra import Spectra
from msalign.runtime.budget import Budget
from msalign.runtime.stores import Storage, StoredColumns
from msalign.runtime.workers import Workers

# The fields of a `GroupTable` that are plain arrays with a value for each group.
_ARRAYS_BY_GROUP = (
    "number",
    "mz",
    "rt",
    "intensity",
    "quality",
    "charge",
    "sizes",
    "looks_split",
    "peptides",
)
# Output that a worker has left in the storage is copied so many bytes at a time.
_BYTES_PER_COPY = 1 << 20

# Formats a table that has its members in memory, and yields the bytes in chunks.
_Renderer = Callable[["GroupTable", Workers], Iterator[Any]]


class MembersOnDisk(Protocol):
    """Where a table's members are, if they are not in memory."""

    @property
    def budget(self) -> Budget: ...

    def batches(self, groups: "GroupTable") -> Sequence["GroupTable"]:
        """Return the groups in consecutive batches, each of which is loaded with its members."""
        ...


@dataclass(frozen=True, eq=False)
class GroupTable:
    """Groups to be written. The fields from `number` to `numbers` have a value for each group."""

    # What made them. For a study on disk, this has the samples but no rows.
    alignment: Alignment
    # The id that the outputs give the group.
    number: Ints
    # Means, in which filled values count only if none is detected. `rt` is in seconds, and not
    # corrected for drift.
    mz: Floats
    rt: Floats
    intensity: Floats
    quality: Floats
    # 0 if it is unknown.
    charge: Ints
    # How many members it has.
    sizes: Ints
    # Whether the group has a near duplicate with which it shares no sample.
    looks_split: Bools
    # A list of (index of the input, its identification), or None.
    peptides: NDArray[Any]
    # Annotations by their meta key; "" for none.
    texts: Mapping[str, Texts]
    # Further columns by name; NaN for none.
    numbers: Mapping[str, Floats | Ints]

    # The features that `order` points into. If they are on disk, this has only their samples.
    members: FeatureTable
    # The indices of the members of all these groups in turn; None if they are on disk.
    order: Ints | None
    # How many features each of the members' samples has in all.
    member_sizes: Ints
    # The identifications of groups that a filter dropped.
    orphans: list[tuple[int, Peptide]] = field(default_factory=list)
    on_disk: "MembersOnDisk | None" = None

    def __len__(self) -> int:
        return len(self.number)

    @cached_property
    def starts(self) -> Ints:
        """Where each group's members start in `order`, and where the last group's end."""
        return offsets_of(self.sizes)

    @property
    def detections(self) -> Ints:
        """In how many samples each group was detected."""
        return np.asarray(self.numbers[DETECTION_COUNT])

    @property
    def ids(self) -> Ints:
        return self.number

    @property
    def samples(self) -> tuple[Sample, ...]:
        return self.members.samples

    @property
    def has_marks(self) -> bool:
        """Whether the members say if they were detected, or estimated by gap filling."""
        return FILLED in self.members.numbers

    @property
    def user_columns(self) -> Mapping[str, UserColumn]:
        """No columns: an aligner makes new rows, to which those of its inputs do not belong."""
        return {}

    @property
    def name(self) -> str:
        return self.alignment.name

    @property
    def history(self) -> tuple[ProcessingStep, ...]:
        """The steps that made the table, which are only the aligner's."""
        return (ProcessingStep.of_tool(self.alignment.tool, self.alignment.parameters),)

    @property
    def identified(self) -> IdentifiedInputs:
        """Each input's peptide identifications, and which of the `samples` came from that input.

        Input i has the samples from `first_samples[i]` to before `first_samples[i + 1]`.
        """
        features = self.alignment.features
        input_of_sample = features.members_or_self().parent_sample
        first_samples = input_of_sample.searchsorted(range(len(features.samples) + 1))
        inputs = tuple(sample.identifications for sample in features.samples)
        return IdentifiedInputs(inputs, tuple(first_samples.tolist()))

    def batches(self) -> Sequence["GroupTable"]:
        """Return the groups in consecutive batches that have their members in memory."""
        return self.on_disk.batches(self) if self.on_disk else [self]

    def rendered(self, render: _Renderer, workers: Workers) -> Iterator[Any]:
        """Yield the chunks of bytes that `render` makes of each batch, in order."""
        batches = self.batches()
        budget = self.on_disk.budget if self.on_disk else Budget()
        if budget.is_shared and budget.storage:
            yield from _render_on_cluster(batches, render, budget.storage, workers)
        else:
            for batch in batches:
                yield from render(batch, workers)

    def take(self, groups: Ints) -> "GroupTable":
        """Return a table of these groups, in this order. They keep their ids."""
        order = None
        if self.order is not None:
            order = self.order[ranges(self.starts[groups], self.sizes[groups])]
        return replace(
            self,
            **{name: getattr(self, name)[groups] for name in _ARRAYS_BY_GROUP},
            texts={key: texts[groups] for key, texts in self.texts.items()},
            numbers={key: values[groups] for key, values in self.numbers.items()},
            order=order,
        )

    def only(self, keep: Bools) -> "GroupTable":
        """Return the groups to `keep`. The identifications of the others join the `orphans`."""
        orphans = list(self.orphans)
        for peptides in self.peptides[~keep].tolist():
            if peptides:
                orphans += peptides
        return replace(self.take(np.flatnonzero(keep)), orphans=orphans)

    def without_members(self, empty_result: Alignment) -> "GroupTable":
        """Return only the rows: their alignment gives way to one that has no features."""
        return replace(self, alignment=empty_result, members=empty_result.members, order=None)

    @staticmethod
    def joined(tables: Sequence["GroupTable"]) -> "GroupTable":
        """Return the groups of several tables without members, one table after another."""
        # A table without groups may lack some columns, so it is neither the model nor joined.
        model = max(tables, key=lambda table: len(table.numbers))
        pieces = [table for table in tables if len(table)]
        if not pieces:
            pieces = [model]
        arrays: dict[str, Any] = {}
        for name in _ARRAYS_BY_GROUP:
            arrays[name] = np.concatenate([getattr(piece, name) for piece in pieces])
        texts = {}
        for key in model.texts:
            texts[key] = np.concatenate([piece.texts[key] for piece in pieces])
        numbers: dict[str, Any] = {}
        for key in model.numbers:
            numbers[key] = np.concatenate([piece.numbers[key] for piece in pieces])
        return replace(model, **arrays, texts=texts, numbers=numbers)

    def members_of(self, groups: slice) -> Ints:
        """Return the indices into `members` of some groups' members, which must be in memory."""
        return np.asarray(self.order)[self.starts[groups.start] : self.starts[groups.stop]]

    def features_in(self, groups: slice, *, annotated: bool = False) -> FeatureTable:
        """Return the members of some groups, group after group.

        Their annotations are slow to copy, so they come only if `annotated`. The marks of filled
        values always do.
        """
        members = self.members
        if not annotated:
            marks = {FILLED: members.numbers[FILLED]} if self.has_marks else {}
            members = replace(members, meta={}, numbers=marks, spectra={})
        # Asking for no groups works even if the members are on disk.
        indices = self.members_of(groups) if groups.stop else np.arange(0)
        return members.take(indices)

    def row_spectra(self, groups: slice) -> Spectra | None:
        """Return some groups' consensus spectra, or None unless they are GC compounds."""
        if self.alignment.spectra is None:
            return None
        return self.alignment.spectra.take(self.alignment.positions_of(self.number[groups]))

    def filled_marks(self, groups: slice) -> Floats:
        """Return a matrix of some groups by sample: 1 if filled, 0 if detected, NaN if absent."""
        members = self.features_in(groups)
        cells = TableCells(offsets_of(self.sizes[groups]), members.sample, members.intensity)
        return cells.matrix(members.is_filled.astype(float), len(self.samples))

    def intensities(self, groups: slice) -> Floats:
        """Return a matrix of some groups' intensities by sample; NaN where a sample is absent."""
        members = self.members_of(groups)
        sizes = self.sizes[groups]
        sample_count = len(self.samples)
        matrix = np.full((len(sizes), sample_count), np.nan)
        row = np.repeat(np.arange(len(sizes)), sizes)
        # Each member's index in the flattened matrix. It rises unless a group repeats a sample.
        cell = row * sample_count + self.members.sample[members]
        if (np.diff(cell) > 0).all():
            matrix.flat[cell] = self.members.intensity[members]
        else:
            # Several members of one sample, such as its adducts, add up.
            matrix.flat[cell] = np.bincount(cell, self.members.intensity[members])[cell]
        return matrix

    def as_aligned(self) -> AlignedTable:
        """Return the groups as the steps after linking take them, without any empty columns.

        Each group becomes a row, and each member a *cell* of it. What can be worked out again is
        left out: the cells' arrays that only repeat their rows' values, and the rows' counts and
        spreads that follow from the cells.
        """
        all_groups = slice(0, len(self))
        spectra = self.row_spectra(all_groups)
        origin = Sample(self.name or "aligned", run="", made_by=f"msalign {self.alignment.tool}")
        texts = {key: texts for key, texts in self.texts.items() if (texts != "").any()}
        numbers = {
            key: values for key, values in self.numbers.items() if not np.isnan(values).all()
        }
        table = AlignedTable(
            origin=origin,
            samples=self.samples,
            cells=TableCells.of_features(self.features_in(all_groups, annotated=True), self.starts),
            number=self.number,
            position=np.arange(len(self)),
            mz=self.mz,
            rt=self.rt,
            intensity=self.intensity,
            charge=self.charge,
            quality=self.quality,
            peptides=self.peptides,
            texts=texts,
            numbers=numbers,
            spectra={ROW_SPECTRUM: spectra} if spectra else {},
            name=self.name,
            history=self.history,
            identified=self.identified,
        )
        return without_derived_columns(table.without_copies())


def _render_on_cluster(
    batches: Sequence[GroupTable], render: _Renderer, storage: Storage, workers: Workers
) -> Iterator[Any]:
    """Yield the bytes of all batches, which workers load, format and leave in a shared storage."""

    def render_and_store(index: int) -> StoredColumns:
        data = b"".join(render(batches[index], Workers(inline=True)))
        # The bytes are saved as one column without a name.
        return StoredColumns.of({"": np.frombuffer(data, np.uint8)}, storage)

    for stored in workers.distribute(render_and_store, range(len(batches)), "writing"):
        for start in range(0, stored.rows, _BYTES_PER_COPY):
            end = min(start + _BYTES_PER_COPY, stored.rows)
            yield stored.saved.read("", start, end).data
        stored.saved.remove()

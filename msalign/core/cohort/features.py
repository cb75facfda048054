"""A study's features, in memory or on disk, cut along m/z into parts that can be aligned alone."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from msalign.core.cohort.saved import SavedTable, read_between
from msalign.model.alignment import Grouping
from msalign.model.arrays import Floats, Ints
from msalign.model.features import FeatureTable, concatenate
from msalign.model.window import MzTolerance
from msalign.runtime.budget import Budget
from msalign.runtime.stores import Columns, ColumnStore, Storage, StoredColumns
from msalign.runtime.workers import Item, Outcome, Workers

log = logging.getLogger(__name__)

# Gaps are looked for on a grid that is at least this coarse, in shares of the m/z.
_FINEST_GRID = 1e-6


class Part(NamedTuple):
    low: float
    high: float


class Cohort:
    """`head` has the samples and the kinds of columns, but no rows.

    In place of tables it takes the cohorts that workers have spilled to a shared storage.
    """

    head: FeatureTable
    sample_sizes: Ints
    member_sizes: Ints

    def __init__(
        self, tables: Iterable["FeatureTable | Cohort"], budget: Budget | None = None
    ) -> None:
        self.budget = budget or Budget()
        self._runs: list[SavedTable] = []
        # Of the parts that were last cut.
        self._indices: dict[Part, Ints] = {}
        heads, sizes, inner_sizes, tops, waiting = [], [], [], [], list[FeatureTable]()
        self.has_charge, held = False, 0
        for table in tables:
            if isinstance(table, Cohort):
                self._runs += table._runs
                self.has_charge |= table.has_charge
                heads.append(table.head)
                sizes.append(table.sample_sizes)
                inner_sizes.append(table.member_sizes)
                tops.append(table.top_intensity)
                continue
            inner = table.members.table if table.members else table
            heads.append(table.take(np.arange(0), members=True))
            sizes.append(table.sample_sizes)
            inner_sizes.append(inner.sample_sizes)
            tops.append(np.zeros(len(table.samples)))
            np.maximum.at(tops[-1], table.sample, table.intensity)
            self.has_charge |= bool(inner.charge.any())
            waiting.append(table)
            held += len(inner)
            is_spilling = self._runs or self.budget.shared_pieces
            if held >= self.budget.buffered if is_spilling else not self.budget.holds(held):
                self._spill(waiting)
                held = 0
        if self._runs or self.budget.shared_pieces:
            self._spill(waiting)
        if self._runs and not self.budget.shared_pieces:
            log.info("the features do not fit -max_memory, so they are kept in temporary files")
        self._table = (
            None if self._runs else waiting[0] if len(waiting) == 1 else concatenate(waiting)
        )
        self.head = concatenate(heads)
        self.sample_sizes, self.member_sizes = np.concatenate(sizes), np.concatenate(inner_sizes)
        self.top_intensity: Floats = np.concatenate(tops)

    def _spill(self, tables: list[FeatureTable]) -> None:
        while tables:
            sizes = np.cumsum(
                [len(table.members.table if table.members else table) for table in tables]
            )
            count = int(np.searchsorted(sizes, self.budget.buffered)) + 1
            batch = concatenate(tables[:count])
            del tables[:count]
            self._runs.append(SavedTable.of(batch, batch.mz, self.storage))

    def __len__(self) -> int:
        return int(self.sample_sizes.sum())

    @property
    def is_spilled(self) -> bool:
        return self._table is None

    @property
    def storage(self) -> Storage:
        if self.budget.storage is None:
            raise ValueError("a cohort without a storage cannot be spilled")
        return self.budget.storage

    def new_store(self) -> ColumnStore:
        """For columns that go to disk if the features did."""
        return ColumnStore(self.storage if self.is_spilled else None, self.budget.buffered)

    def each(
        self, workers: Workers, work: Callable[[int], Outcome], count: int, label: str
    ) -> Iterator[Outcome]:
        """`work` loads its own data, so it runs on the cluster if that shares the storage."""
        return (workers.distribute if self.budget.shared_pieces else workers.map)(
            work, range(count), label
        )

    def columns(
        self, workers: Workers, work: Callable[[Item], Columns], items: Sequence[Item], label: str
    ) -> Iterator[Columns]:
        """With a shared storage, workers make their own items, and leave the results there."""
        noted = self.noted_columns(workers, lambda item: (None, work(item)), items, label)
        return (columns for _, columns in noted)

    def noted_columns(
        self,
        workers: Workers,
        work: Callable[[Item], tuple[Outcome, Columns]],
        items: Sequence[Item],
        label: str,
    ) -> Iterator[tuple[Outcome, Columns]]:
        """Likewise, each with something small that does come back."""
        if not self.budget.shared_pieces:
            return workers.distribute(work, items, label)

        def work_and_keep(index: int) -> tuple[Outcome, Columns]:
            note, columns = work(items[index])
            return note, StoredColumns.of(columns, self.storage)

        return self.each(workers, work_and_keep, len(items), label)

    def rename(self, renamed: Callable[[FeatureTable], FeatureTable]) -> None:
        """`renamed` may change the head's samples."""
        self.head = renamed(self.head)

    def whole(self) -> FeatureTable:
        return self.load(Part(-np.inf, np.inf)) if self._table is None else self._named(self._table)

    def load(self, part: Part) -> FeatureTable:
        if self._table is None:
            return self._named(read_between(self._runs, *part))
        return self._named(self._table.take(self.indices(part), members=True))

    def indices(self, part: Part) -> Ints:
        """Of a part's features in the whole table, which must be in memory."""
        if part in self._indices:
            return self._indices[part]
        mz = self.whole().mz
        return np.flatnonzero((part.low <= mz) & (mz < part.high))

    def forget_order(self) -> None:
        """Frees what finding the parts' features takes."""
        self._indices = {}

    def _named(self, table: FeatureTable) -> FeatureTable:
        members = table.members
        if members and self.head.members:
            members = replace(
                members, table=replace(members.table, samples=self.head.members.table.samples)
            )
        return replace(table, samples=self.head.samples, members=members)

    def _sorted_masses(self) -> Iterator[Floats]:
        if self._table is not None:
            yield np.sort(self._table.mz)
        for run in self._runs:
            yield from run.keys(1 << 20)

    def parts(self, reach: MzTolerance | None, size: int) -> list[Part]:
        """Stretches of about `size` features, or as many as the budget allows, that `reach` does
        not connect. Without a reach they are cut anywhere."""
        weight = max(1.0, self.member_sizes.sum() / max(len(self), 1))
        if pieces := self.budget.shared_pieces:
            # Each part is read from every worker's file, so there should be no more than needed.
            size = len(self) // pieces + 1
        size = max(1, min(size, int(self.budget.part / weight)))
        if reach and not reach.ppm < 5e5:
            return [Part(-np.inf, np.inf)]
        # On this axis, two points with a whole empty cell between them are out of reach.
        relative = max(1.01 * reach.ppm / (1e6 - reach.ppm), _FINEST_GRID) if reach else 1e-4
        shift = (1.01 * reach.absolute + 1e-9) / relative if reach else 1.0
        cells, counts = np.empty(0), np.empty(0)
        for mz in self._sorted_masses():
            cell_of = np.floor(np.log1p(mz / shift) / relative)
            first = np.flatnonzero(np.diff(cell_of, prepend=-1))
            cells, index = np.unique(np.append(cells, cell_of[first]), return_inverse=True)
            counts = np.bincount(
                index, np.append(counts, np.diff(first, append=len(cell_of)))
            ).astype(float)
        gaps = np.flatnonzero(np.diff(cells) > (1 if reach else 0))
        before, cuts, done = np.cumsum(counts)[gaps], [], 0.0
        largest = 0.0
        while counts.sum() - done > size and (
            later := np.searchsorted(before, done, "right")
        ) < len(gaps):
            # The last gap within the size, or else the first one beyond it.
            gap = max(int(np.searchsorted(before, done + size, "right")) - 1, int(later))
            cuts.append(shift * np.expm1((cells[gaps[gap]] + (1.5 if reach else 1)) * relative))
            largest, done = max(largest, before[gap] - done), before[gap]
        largest = max(largest, counts.sum() - done)
        if self.is_spilled and largest * weight > 4 * self.budget.part:
            log.warning(
                "%d features have no m/z gap as wide as the tolerance between them, and are "
                "aligned together; that may exceed -max_memory",
                largest,
            )
        bounds = [-np.inf, *cuts, np.inf]
        parts = [Part(*pair) for pair in pairwise(bounds)]
        if self._table is not None:
            by_part = Grouping(np.searchsorted(cuts, self._table.mz, "right"), len(parts))
            self._indices = dict(zip(parts, by_part.items(), strict=True))
        return parts

    def discard(self) -> None:
        for run in self._runs:
            run.saved.remove()

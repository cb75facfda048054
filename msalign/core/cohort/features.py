"""A study's features, in memory or on disk, cut along m/z into parts that can be aligned alone."""

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from msalign.core.cohort.saved import SavedTable, read_between
from msalign.model.arrays import Floats, Ints
from msalign.model.features import FeatureTable, concatenate
from msalign.model.window import MzTolerance
from msalign.runtime.budget import Budget
from msalign.runtime.stores import ColumnStore, Storage

log = logging.getLogger(__name__)

# Gaps are looked for on a grid that is at least this coarse, in shares of the m/z.
_FINEST_GRID = 1e-6


class Part(NamedTuple):
    low: float
    high: float


class Cohort:
    """`head` has the samples and the kinds of columns, but no rows."""

    def __init__(self, tables: Iterable[FeatureTable], budget: Budget | None = None) -> None:
        self.budget = budget or Budget()
        self._runs: list[SavedTable] = []
        heads, waiting, sizes, inner_sizes, tops = [], [], [], [], []
        self.has_charge, held = False, 0
        for table in tables:
            inner = table.members.table if table.members else table
            heads.append(table.take(np.arange(0), members=True))
            sizes.append(table.sample_sizes)
            inner_sizes.append(inner.sample_sizes)
            tops.append(np.zeros(len(table.samples)))
            np.maximum.at(tops[-1], table.sample, table.intensity)
            self.has_charge |= bool(inner.charge.any())
            waiting.append(table)
            held += len(inner)
            if not self.budget.holds(held) or (self._runs and held >= self.budget.buffered):
                self._spill(waiting)
                held = 0
        if self._runs:
            self._spill(waiting)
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
        order, mz = self._by_mz
        return np.sort(order[slice(*np.searchsorted(mz, part))])

    def _named(self, table: FeatureTable) -> FeatureTable:
        members = table.members
        if members and self.head.members:
            members = replace(
                members, table=replace(members.table, samples=self.head.members.table.samples)
            )
        return replace(table, samples=self.head.samples, members=members)

    @cached_property
    def _by_mz(self) -> tuple[Ints, Floats]:
        mz = self.whole().mz
        order = np.argsort(mz)
        return order, mz[order]

    def _sorted_masses(self) -> Iterator[Floats]:
        if self._table is not None:
            yield self._by_mz[1]
        for run in self._runs:
            yield from run.keys(1 << 20)

    def parts(self, reach: MzTolerance | None, size: int) -> list[Part]:
        """Stretches of about `size` features, or as many as the budget allows, that `reach` does
        not connect. Without a reach they are cut anywhere."""
        weight = max(1.0, self.member_sizes.sum() / max(len(self), 1))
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
        return [Part(bounds[index], bounds[index + 1]) for index in range(len(cuts) + 1)]

    def discard(self) -> None:
        for run in self._runs:
            run.saved.remove()

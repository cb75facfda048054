"""A study's features, in memory or on disk, cut along m/z into parts that can be aligned alone.

A *cohort* is all inputs of an aligner, each of which counts as one sample. An input that is aligned
already has rows in place of features, and the per-sample features inside those are its *members*.
A cohort that does not fit its memory budget is *spilled*: it is kept in temporary files. So is one
whose storage is *shared* with a computer cluster, where the workers load their own data.

The budget counts per-sample features: `holds` tells whether so many fit in memory, `buffered` of
them may wait before they are written, and one work unit may have `part` of them. `shared_pieces` is
the number of work units that a cluster should get. *Columns* are arrays of one length, by name.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from msalign.core.cohort.cuts import find_cuts
from msalign.core.cohort.saved import SavedTable, read_between
from msalign.model.alignment import Grouping
from msalign.model.arrays import Floats, Ints
from msalign.model.features import FeatureTable, concatenate
from msalign.model.window import MzTolerance
from msalign.runtime.budget import Budget
from msalign.runtime.log import get_logger
from msalign.runtime.stores import Columns, ColumnStore, Storage, StoredColumns
from msalign.runtime.workers import Item, Outcome, Workers

log = get_logger(__name__)

# With a tolerance of so many ppm, half of the m/z, no gaps are looked for.
_UNCUTTABLE_PPM = 5e5
# So many m/z values are read from disk at a time while gaps are looked for.
_MZ_VALUES_PER_READ = 1 << 20
# A part that cannot be cut is worth a warning if it is so many times as large as the budget allows.
_OVERSIZE_FACTOR = 4


class Part(NamedTuple):
    """The features with `low <= mz < high`."""

    low: float
    high: float
    # Their indices in the whole table; None if the cohort is spilled.
    indices: Ints | None = None


class _InputSummary(NamedTuple):
    """What stays in memory of an input. The fields are those of a `Cohort`."""

    head: FeatureTable
    sample_sizes: Ints
    member_sizes: Ints
    top_intensity: Floats
    has_charge: bool


class Cohort:
    """The features of all inputs, which are read once and loaded again part by part."""

    # A table with the samples and the kinds of columns, but no rows.
    head: FeatureTable
    # By sample: its number of features, and its highest intensity.
    sample_sizes: Ints
    top_intensity: Floats
    # Like `sample_sizes`, but an aligned input is replaced by the samples inside it.
    member_sizes: Ints
    # Whether any feature or member has a known charge.
    has_charge: bool

    def __init__(
        self, tables: Iterable["FeatureTable | Cohort"], budget: Budget | None = None
    ) -> None:
        """Pool the tables as they come, and spill them once they exceed the budget.

        In place of tables it takes the cohorts that workers have spilled to a shared storage.
        """
        self.budget = budget or Budget()
        # What has been spilled: batches of whole inputs, each sorted by m/z.
        self._saved_tables: list[SavedTable] = []
        # By sample: what the RTs on disk are multiplied by when they are loaded, if anything.
        self._rt_factors: Floats | None = None
        summaries: list[_InputSummary | Cohort] = []
        unsaved: list[FeatureTable] = []
        unsaved_features = 0
        for table in tables:
            if isinstance(table, Cohort):
                summaries.append(table)
                self._saved_tables += table._saved_tables
                continue
            summaries.append(_summary_of(table))
            unsaved.append(table)
            unsaved_features += len(_per_sample_features(table))
            if self._must_spill(unsaved_features):
                self._spill(unsaved)
                unsaved_features = 0
        if self._goes_to_disk:
            self._spill(unsaved)

        # All features, unless they are spilled.
        self._table: FeatureTable | None = None
        if not self._saved_tables:
            self._table = unsaved[0] if len(unsaved) == 1 else concatenate(unsaved)
        elif not self.budget.is_shared:
            log.info("the features do not fit -max_memory, so they are kept in temporary files")
        self.head = concatenate([summary.head for summary in summaries])
        self.sample_sizes = np.concatenate([summary.sample_sizes for summary in summaries])
        self.member_sizes = np.concatenate([summary.member_sizes for summary in summaries])
        self.top_intensity = np.concatenate([summary.top_intensity for summary in summaries])
        self.has_charge = any(summary.has_charge for summary in summaries)

    @property
    def _goes_to_disk(self) -> bool:
        """Whether it is settled, while the inputs come in, that all of them will be spilled."""
        return bool(self._saved_tables) or self.budget.is_shared

    def _must_spill(self, unsaved_features: int) -> bool:
        """Tell whether so many features that wait in memory must be written out."""
        if self._goes_to_disk:
            return unsaved_features >= self.budget.buffered
        return not self.budget.holds(unsaved_features)

    def _spill(self, tables: list[FeatureTable]) -> None:
        """Save the tables in batches of about a buffer's size, and empty the list to free them."""
        while tables:
            running_sizes = np.cumsum([len(_per_sample_features(table)) for table in tables])
            table_count = int(np.searchsorted(running_sizes, self.budget.buffered)) + 1
            batch = concatenate(tables[:table_count])
            del tables[:table_count]
            self._saved_tables.append(SavedTable.of(batch, key=batch.mz, storage=self.storage))

    def __len__(self) -> int:
        return int(self.sample_sizes.sum())

    @property
    def is_spilled(self) -> bool:
        return self._table is None

    @property
    def storage(self) -> Storage:
        """The place on disk for what is spilled."""
        if self.budget.storage is None:
            raise ValueError("a cohort without a storage cannot be spilled")
        return self.budget.storage

    def new_store(self) -> ColumnStore:
        """Return an empty store for columns, which go to disk if the features did."""
        return ColumnStore(self.storage if self.is_spilled else None, self.budget.buffered)

    def discard(self) -> None:
        """Delete the temporary files. A spilled cohort cannot be loaded after this."""
        for table in self._saved_tables:
            table.saved.remove()

    def rename(self, renamed: Callable[[FeatureTable], FeatureTable]) -> None:
        """Let `renamed` change the head's samples. Every table that is loaded then has those."""
        self.head = renamed(self.head)

    def scale_rts(self, factors: Floats) -> None:
        """Multiply each sample's RTs by its factor. This may be done only once."""
        if self._table is None:
            self._rt_factors = factors
        else:
            self._table = self._table.with_scaled_rts(factors)

    def parts(self, tolerance: MzTolerance | None, size: int) -> list[Part]:
        """Cut the cohort into parts of about `size` features, or as many as the budget allows.

        No two features within `tolerance` of each other are separated, so a part may be larger.
        Without a tolerance, the cuts go anywhere. If the storage is shared with other machines,
        `size` is replaced by one that gives each of their work units a part.
        """
        members_per_feature = max(1.0, self.member_sizes.sum() / max(len(self), 1))
        if self.budget.is_shared:
            # Each part is read from every worker's file, so there should be no more than needed.
            size = len(self) // self.budget.shared_pieces + 1
        size = max(1, min(size, int(self.budget.part / members_per_feature)))
        if tolerance and not tolerance.ppm < _UNCUTTABLE_PPM:
            return self.as_one_part()
        if not self.is_spilled and len(self) <= size:
            return self.as_one_part()

        cuts = find_cuts(self._sorted_mz(), tolerance, size)
        is_oversize = cuts.largest_part * members_per_feature > _OVERSIZE_FACTOR * self.budget.part
        if self.is_spilled and is_oversize:
            log.warning(
                "%d features have no m/z gap as wide as the tolerance between them, and are "
                "aligned together; that may exceed -max_memory",
                cuts.largest_part,
            )
        return self._parts_between(cuts.mz)

    def as_one_part(self) -> list[Part]:
        """Return a list with one part that has all features."""
        return self._parts_between([])

    def _parts_between(self, cuts: list[float]) -> list[Part]:
        """Return the parts below, between and above these rising m/z values."""
        bounds = pairwise([-np.inf, *cuts, np.inf])
        if self._table is None:
            return [Part(low, high) for low, high in bounds]
        by_part = Grouping(np.searchsorted(cuts, self._table.mz, "right"), len(cuts) + 1)
        return [
            Part(low, high, indices)
            for (low, high), indices in zip(bounds, by_part.items(), strict=True)
        ]

    def _sorted_mz(self) -> Iterator[Floats]:
        """Yield the m/z of all features, in pieces that are each sorted."""
        if self._table is not None:
            yield np.sort(self._table.mz)
        for table in self._saved_tables:
            yield from table.keys(_MZ_VALUES_PER_READ)

    def whole(self) -> FeatureTable:
        """Return all features as one table, even if they must be read from disk."""
        if self._table is None:
            return self.load(Part(-np.inf, np.inf))
        return self._with_current_samples(self._table)

    def load(self, part: Part) -> FeatureTable:
        """Return a part's features with their members, by sample and then in file order."""
        if self._table is None or part.indices is None:
            table = read_between(self._saved_tables, part.low, part.high)
            if self._rt_factors is not None:
                table = table.with_scaled_rts(self._rt_factors)
        else:
            table = self._table.take(part.indices, members=True)
        return self._with_current_samples(table)

    def _with_current_samples(self, table: FeatureTable) -> FeatureTable:
        """Return the table with the samples of the head, which may have been renamed since."""
        members = table.members
        if members and self.head.members:
            member_table = replace(members.table, samples=self.head.members.table.samples)
            members = replace(members, table=member_table)
        return replace(table, samples=self.head.samples, members=members)

    def map_over_parts(
        self, workers: Workers, work: Callable[[int], Outcome], count: int, label: str
    ) -> Iterator[Outcome]:
        """Yield `work(0)` to `work(count - 1)`, for work that loads its own data from the cohort.

        It runs on the cluster if that shares the storage, and else on this process's threads.
        `label` names the progress bar.
        """
        if self.budget.is_shared:
            return workers.distribute(work, range(count), label)
        return workers.map(work, range(count), label)

    def columns(
        self, workers: Workers, work: Callable[[Item], Columns], items: Sequence[Item], label: str
    ) -> Iterator[Columns]:
        """Yield the columns that `work` makes of each item, as `results_and_columns` does."""
        results = self.results_and_columns(workers, lambda item: (None, work(item)), items, label)
        return (columns for _, columns in results)

    def results_and_columns(
        self,
        workers: Workers,
        work: Callable[[Item], tuple[Outcome, Columns]],
        items: Sequence[Item],
        label: str,
    ) -> Iterator[tuple[Outcome, Columns]]:
        """Yield what `work` makes of each item: some small result, and columns that may be large.

        The work runs on the cluster if there is one. If that shares the storage, its workers load
        their own (lazy) items and leave the columns there, so that only the small results travel.
        """
        if not self.budget.is_shared:
            return workers.distribute(work, items, label)

        def work_and_store(index: int) -> tuple[Outcome, Columns]:
            result, columns = work(items[index])
            return result, StoredColumns.of(columns, self.storage)

        return self.map_over_parts(workers, work_and_store, len(items), label)


def _per_sample_features(table: FeatureTable) -> FeatureTable:
    """Return the members of an aligned input, and any other input itself."""
    return table.members.table if table.members else table


def _summary_of(table: FeatureTable) -> _InputSummary:
    """Return what a cohort must know of an input without loading its features."""
    per_sample = _per_sample_features(table)
    top_intensity = np.zeros(len(table.samples))
    np.maximum.at(top_intensity, table.sample, table.intensity)
    return _InputSummary(
        head=table.take(np.arange(0), members=True),
        sample_sizes=table.sample_sizes,
        member_sizes=per_sample.sample_sizes,
        top_intensity=top_intensity,
        has_charge=bool(per_sample.charge.any()),
    )

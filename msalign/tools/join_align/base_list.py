"""The base-list order, as in current MZmine.

An *entry* is a feature, or a row of an input that is aligned already. In each *round*, the input
with most unplaced entries is the *base*: each of those opens a row, which the unplaced entries of
all other inputs may join. A row is known by the index of the entry that opened it, and keeps that
entry's m/z, RT and mobility. Rounds repeat until every entry is placed.

The *rules* say who may join: the row must lie within the entry's m/z, RT and mobility tolerances,
and the pair must pass the filters that are switched on, such as for charge or spectra. A pair's
*score* is the higher the nearer the two are, and the best pairs are taken first.

The cohort is cut into *parts*, ranges of m/z between which nothing matches. They can be aligned
apart, but must all have the same base in each round.

`Entries` has a part's arrays by entry: `positions` (m/z, corrected RT in seconds, mobility),
`input_of`, and `row`, which is NONE while it is unplaced. Its `grid` finds the entries near a row,
and `find_pairs` returns them as `Pairs`: the `entry`, the `row` and the `score` of each. The
*members* of an aligned input's row are the per-sample features inside it.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from msalign.core.cohort.features import Cohort
from msalign.core.search.grid import NONE, place
from msalign.core.search.pairs import Pairs, find_pairs
from msalign.model.arrays import Ints
from msalign.model.features import LABEL, FeatureTable
from msalign.runtime.stores import Columns
from msalign.runtime.workers import Lazy, Workers
from msalign.tools.join_align.accept import accept, best_first
from msalign.tools.join_align.entries import Entries
from msalign.tools.join_align.rules import JoinRules

# The rows' labels and the parts in flight need memory too, so each feature counts so many times.
_MEMORY_FACTOR = 2


def join_to_base_lists(
    rules: JoinRules,
    cohort: Cohort,
    tables: Sequence[FeatureTable],
    workers: Workers,
    first_base: int | None,
) -> Iterator[Columns]:
    """Align all parts, and yield for each a column LABEL with every entry's row within that part.

    Each of the `tables` is loaded when it is asked for. `first_base` is an input that must be
    the base of the first round.

    The choice of each base needs counts from all parts. So for a cohort on disk each round is a
    pass over them, until what is left fits in memory.
    """
    queue = _BaseQueue(cohort, first_base)
    placements = _Placements(tables)
    part_count = len(tables)

    while queue.unplaced_counts.any() and not _fit_in_memory(cohort, queue.unplaced_counts):
        run_round = partial(_index_and_join, rules, queue.next_base())
        results = workers.distribute(run_round, Lazy(placements.unplaced, part_count), "aligning")
        for part, (rows, placed_counts) in enumerate(results):
            placements.record(part, rows)
            queue.unplaced_counts -= placed_counts

    def index_part(part: int) -> Entries:
        return _indexed(placements.unplaced(part), rules)

    entries_by_part = list(workers.map(index_part, range(part_count), "indexing"))
    while queue.unplaced_counts.any():
        join_part = partial(_join_to_base, queue.next_base())
        queue.unplaced_counts -= sum(workers.map(join_part, entries_by_part, ""))
    for part in range(part_count):
        # Popping frees each part's memory as soon as it is done with.
        placements.record(part, entries_by_part.pop(0).row)
        yield {LABEL: placements.pop_rows(part)}


def _fit_in_memory(cohort: Cohort, unplaced_counts: Ints) -> bool:
    """Tell whether so many entries of each input can be held at once, with their members."""
    if not cohort.is_spilled:
        return True
    features_per_entry = _MEMORY_FACTOR * cohort.member_sizes.sum() / max(len(cohort), 1)
    return cohort.budget.holds(int(features_per_entry * unplaced_counts.sum()))


class _BaseQueue:
    """The inputs, in the order of their claim to be the next base."""

    def __init__(self, cohort: Cohort, first_base: int | None) -> None:
        # By input, over all parts. The caller subtracts what each round places.
        self.unplaced_counts = cohort.sample_sizes.copy()
        # By name at first, so that the order of the inputs plays no part.
        self._inputs = np.argsort(cohort.head.name_ranks)
        self._forced_base = first_base

    def next_base(self) -> int:
        """Return the input with most unplaced entries; or, once, the one that must be first.

        Inputs with equally many stay in their order of the round before.
        """
        order = np.argsort(-self.unplaced_counts[self._inputs], kind="stable")
        self._inputs = self._inputs[order]
        base = self._inputs[0] if self._forced_base is None else self._forced_base
        self._forced_base = None
        return int(base)


class _Placements:
    """The rows that earlier passes have given to the entries of each part."""

    def __init__(self, tables: Sequence[FeatureTable]) -> None:
        self._tables = tables
        # By part, from when it is first loaded: each entry's row, or NONE.
        self._rows: dict[int, Ints] = {}

    def unplaced(self, part: int) -> FeatureTable:
        """Load a part, and return its entries that have no row yet."""
        table = self._tables[part]
        rows = self._rows.setdefault(part, np.full(len(table), NONE, np.int32))
        is_unplaced = rows == NONE
        if is_unplaced.all():
            return table
        return table.take(np.flatnonzero(is_unplaced), members=True)

    def record(self, part: int, new_rows: Ints) -> None:
        """Note the row, or NONE, that each of a part's `unplaced` entries has got.

        `new_rows` counts among those entries alone, and is translated to indices in the whole part.
        """
        rows = self._rows[part]
        unplaced = np.flatnonzero(rows == NONE)
        rows[unplaced] = np.where(new_rows == NONE, NONE, unplaced[new_rows])

    def pop_rows(self, part: int) -> Ints:
        """Return the row of each of a part's entries, and forget the part."""
        return self._rows.pop(part)


def _indexed(features: FeatureTable, rules: JoinRules) -> Entries:
    """Return the features as entries that are all in the grid, where a base's rows find them."""
    entries = Entries(features, rules)
    place(entries.grid, entries.positions, np.arange(len(features)))
    return entries


def _index_and_join(rules: JoinRules, base: int, features: FeatureTable) -> tuple[Ints, Ints]:
    """Run one round on a part's unplaced entries, as a work unit that keeps nothing.

    Return each entry's row or NONE, and how many entries of each input were placed.
    """
    entries = _indexed(features, rules)
    placed_counts = _join_to_base(base, entries)
    return entries.row, placed_counts


def _join_to_base(base: int, entries: Entries) -> Ints:
    """Run one round with this input as the base, and write the new rows to `entries.row`.

    Return how many entries of each input were placed.
    """
    base_entries = entries.of_input(base)
    new_rows = base_entries[entries.row[base_entries] == NONE]
    _assign(entries, entry=new_rows, row=new_rows)
    pairs = find_pairs(
        entries.window,
        entries.grid,
        entries=entries.positions,
        rows=entries.positions,
        queries=new_rows,
        grid_holds_rows=False,
    )
    pairs = entries.filters.passing(pairs)
    if entries.has_aligned_rows:
        joined = _accept_without_shared_samples(pairs, entries)
    else:
        joined = _accept_one_per_input(pairs, entries)
    _assign(entries, entry=joined.entry, row=joined.row)
    placed = np.concatenate([new_rows, joined.entry])
    return np.bincount(entries.input_of[placed], minlength=entries.input_count)


def _assign(entries: Entries, entry: Ints, row: Ints) -> None:
    """Put these entries into these rows, and hide them from later searches of the grid."""
    entries.row[entry] = row
    entries.grid.bucket[entry] = NONE


def _accept_one_per_input(pairs: Pairs, entries: Entries) -> Pairs:
    """Return the best pairs that give no entry two rows, and no row two entries of one input."""
    row_and_input = pairs.row * entries.input_count + entries.input_of[pairs.entry]
    _, slot = np.unique(row_and_input, return_inverse=True)
    return accept(pairs, slot, entries.positions, entries.positions)


def _accept_without_shared_samples(pairs: Pairs, entries: Entries) -> Pairs:
    """Return the best pairs that give no entry two rows, and no row a sample twice.

    So several rows of one aligned input may join the same row, if they share no sample.
    """
    order = best_first(pairs, entries.positions, entries.positions, np.arange(len(pairs.row)))
    accepted_pairs = []
    placed_entries = set()
    # The base's own samples are left out, since no other input has them.
    samples_by_row: dict[int, set[int]] = {}
    for pair, entry, row in zip(
        order.tolist(), pairs.entry[order].tolist(), pairs.row[order].tolist(), strict=True
    ):
        if entry in placed_entries:
            continue
        entry_samples = entries.samples_of(entry)
        row_samples = samples_by_row.setdefault(row, set())
        if row_samples.isdisjoint(entry_samples):
            row_samples.update(entry_samples)
            placed_entries.add(entry)
            accepted_pairs.append(pair)
    return pairs.take(np.array(accepted_pairs, np.int64))

"""The base-list order: the input with most entries left opens rows, which all others join."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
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
from msalign.tools.join_align.stretch import JoinRules, Stretch


def join_to_base_lists(
    rules: JoinRules,
    cohort: Cohort,
    tables: Sequence[FeatureTable],
    workers: Workers,
    first: int | None,
) -> Iterator[Columns]:
    """`first` is an input that must be the first base.

    The choice of each base needs counts from all parts. So each round is a pass over them, until
    what is left fits in memory.
    """
    left, queue = cohort.sample_sizes.copy(), np.argsort(cohort.head.name_ranks)
    # Per part: each entry's row, or NONE. They are known after the first pass.
    rows: dict[int, Ints] = {}

    def next_base() -> int:
        nonlocal queue, first
        queue = queue[np.argsort(-left[queue], kind="stable")]
        base, first = queue[0] if first is None else first, None
        return int(base)

    def remaining(index: int) -> FeatureTable:
        table = tables[index]
        row_of = rows.setdefault(index, np.full(len(table), NONE, np.int32))
        return (
            table
            if (row_of == NONE).all()
            else table.take(np.flatnonzero(row_of == NONE), members=True)
        )

    def record(index: int, found: Ints) -> None:
        unplaced = np.flatnonzero(rows[index] == NONE)
        rows[index][unplaced] = np.where(found == NONE, NONE, unplaced[found])

    # Members count too, and so do the rows' own labels and the parts in flight.
    weight = 2 * cohort.member_sizes.sum() / max(len(cohort), 1)
    budget = replace(cohort.budget, shared_pieces=0)
    while cohort.is_spilled and left.any() and not budget.holds(int(weight * left.sum())):
        results = workers.distribute(
            partial(_one_round, rules, next_base()), Lazy(remaining, len(tables)), "aligning"
        )
        for index, (found, placed) in enumerate(results):
            record(index, found)
            left -= placed
    stretches = list(
        workers.map(lambda i: _indexed(remaining(i), rules), range(len(tables)), "indexing")
    )
    while left.any():
        left -= sum(workers.map(partial(_join_to_base, next_base()), stretches, ""))
    for index in range(len(tables)):
        record(index, stretches.pop(0).row)
        yield {LABEL: rows.pop(index)}


def _indexed(features: FeatureTable, rules: JoinRules) -> Stretch:
    stretch = Stretch(features, rules)
    place(stretch.grid, stretch.positions, np.arange(len(features)))
    return stretch


def _one_round(rules: JoinRules, base: int, features: FeatureTable) -> tuple[Ints, Ints]:
    stretch = _indexed(features, rules)
    placed = _join_to_base(base, stretch)
    return stretch.row, placed


def _join_to_base(base: int, stretch: Stretch) -> Ints:
    """One round. Returns how many entries of each input it has placed."""
    rows, positions = stretch.of_source(base), stretch.positions
    rows = rows[stretch.row[rows] == NONE]
    stretch.row[rows], stretch.grid.bucket[rows] = rows, NONE
    found = find_pairs(
        stretch.window, stretch.grid, positions, positions, rows, grid_holds_rows=False
    )
    found = stretch.filters.passing(found)
    if stretch.has_aligned_rows:
        joined = _accept_whole_rows(found, stretch)
    else:
        # A row has one slot for each input.
        sources = len(stretch.starts)
        slot = np.unique(found.row * sources + stretch.source[found.entry], return_inverse=True)[1]
        joined = accept(found, slot, positions, positions)
    stretch.row[joined.entry], stretch.grid.bucket[joined.entry] = joined.row, NONE
    placed = stretch.source[np.concatenate([rows, joined.entry])]
    return np.bincount(placed, minlength=len(stretch.starts) - 1)


def _accept_whole_rows(pairs: Pairs, stretch: Stretch) -> Pairs:
    """Several rows of one aligned input may join a row, if they share no sample."""
    order = best_first(pairs, np.arange(len(pairs.row)), stretch.positions, stretch.positions)
    taken, placed = [], set()
    held: dict[int, set[int]] = {}
    for pair, entry, row in zip(
        order.tolist(), pairs.entry[order].tolist(), pairs.row[order].tolist(), strict=True
    ):
        samples = stretch.samples_of(entry)
        if entry not in placed and held.setdefault(row, set()).isdisjoint(samples):
            held[row].update(samples)
            placed.add(entry)
            taken.append(pair)
    return pairs.take(np.array(taken, np.int64))

"""The two matching orders. Each gives every entry the entry that opened its row."""

from functools import partial

import numpy as np

from msalign.core.grid import NONE, Positions, grid_around, place
from msalign.core.workers import Workers
from msalign.model.arrays import Ints
from msalign.model.window import Window
from msalign.tools.join_align.entries import Entries
from msalign.tools.join_align.filters import PairFilters
from msalign.tools.join_align.pairs import Pairs, accept, best_first, find_pairs


class _Stretch:
    """Entries that match no others, numbered from 0. A row has its first entry's number."""

    def __init__(
        self, entries: Entries, numbers: Ints, window: Window, filters: PairFilters
    ) -> None:
        self.entries, self.numbers, self.window, self.filters = entries, numbers, window, filters
        self.positions = Positions.of(*(values[numbers] for values in entries.positions))
        self.source = entries.source[numbers]
        self.starts = np.searchsorted(self.source, np.arange(len(entries.name_rank) + 1))
        self.grid = grid_around(window, len(numbers), self.positions)
        self.row = np.full(len(numbers), NONE)

    def of_source(self, source: int) -> Ints:
        return np.arange(self.starts[source], self.starts[source + 1])

    def passing(self, pairs: Pairs) -> Pairs:
        if not self.filters:
            return pairs
        return pairs.take(self.filters.passes(self.numbers[pairs.entry], self.numbers[pairs.row]))


def join_in_sequence(
    entries: Entries, stretches: list[Ints], window: Window, filters: PairFilters, workers: Workers
) -> Ints:
    def join(numbers: Ints) -> Ints:
        stretch = _Stretch(entries, numbers, window, filters)
        means = _RunningMeans(stretch)
        for source in np.flatnonzero(np.diff(stretch.starts)).tolist():
            own, positions, rows = stretch.of_source(source), stretch.positions, means.positions
            found = find_pairs(window, stretch.grid, positions, rows, own, grid_holds_rows=True)
            found = stretch.passing(found)
            joined = accept(found, found.row, positions, rows)
            stretch.row[own] = own
            stretch.row[joined.entry] = joined.row
            means.add(joined)
            place(stretch.grid, rows, stretch.row[own])
            if filters:
                filters.add(numbers[joined.entry], numbers[joined.row])
        return numbers[stretch.row]

    founder = np.empty(len(entries.source), np.int64)
    for numbers, rows in zip(stretches, workers.map(join, stretches, "aligning"), strict=True):
        founder[numbers] = rows
    return founder


class _RunningMeans:
    def __init__(self, stretch: _Stretch) -> None:
        entries, numbers = stretch.entries, stretch.numbers
        self._weight, self._mobility_weight = (
            entries.weight[numbers],
            entries.mobility_weight[numbers],
        )
        self._means = [values.copy() for values in stretch.positions]
        self._uses_mobility = stretch.window.mobility_weight > 0
        self.positions = Positions.of(*self._means)

    def add(self, joined: Pairs) -> None:
        entry, row = joined.entry, joined.row
        mz, rt, mobility = self._means
        self._weight[row] += self._weight[entry]
        share = self._weight[entry] / self._weight[row]
        mz[row] += (mz[entry] - mz[row]) * share
        rt[row] += (rt[entry] - rt[row]) * share
        if self._uses_mobility:
            entry, row, _ = joined.take(self._mobility_weight[entry] > 0)
            self._mobility_weight[row] += self._mobility_weight[entry]
            before = np.nan_to_num(mobility[row])
            share = self._mobility_weight[entry] / self._mobility_weight[row]
            mobility[row] = before + (mobility[entry] - before) * share


def join_to_base_lists(
    entries: Entries, stretches: list[Ints], window: Window, filters: PairFilters, workers: Workers
) -> Ints:
    def prepare(numbers: Ints) -> _Stretch:
        stretch = _Stretch(entries, numbers, window, filters)
        place(stretch.grid, stretch.positions, np.arange(len(numbers)))
        return stretch

    prepared = list(workers.map(prepare, stretches, "indexing"))
    left = np.bincount(entries.source, minlength=len(entries.name_rank))
    queue = np.argsort(entries.name_rank)
    while left.any():
        queue = queue[np.argsort(-left[queue], kind="stable")]
        left -= sum(workers.map(partial(_join_to_base, int(queue[0])), prepared, ""))
    founder = np.empty(len(entries.source), np.int64)
    for stretch in prepared:
        founder[stretch.numbers] = stretch.numbers[stretch.row]
    return founder


def _join_to_base(base: int, stretch: _Stretch) -> Ints:
    """One round. Returns how many entries of each input it has placed."""
    rows, positions = stretch.of_source(base), stretch.positions
    rows = rows[stretch.row[rows] == NONE]
    stretch.row[rows], stretch.grid.bucket[rows] = rows, NONE
    found = find_pairs(
        stretch.window, stretch.grid, positions, positions, rows, grid_holds_rows=False
    )
    found = stretch.passing(found)
    if stretch.entries.samples is None:
        # A row has one slot for each input.
        sources = len(stretch.starts)
        slot = np.unique(found.row * sources + stretch.source[found.entry], return_inverse=True)[1]
        joined = accept(found, slot, positions, positions)
    else:
        joined = _accept_whole_rows(found, stretch)
    stretch.row[joined.entry], stretch.grid.bucket[joined.entry] = joined.row, NONE
    placed = stretch.source[np.concatenate([rows, joined.entry])]
    return np.bincount(placed, minlength=len(stretch.starts) - 1)


def _accept_whole_rows(pairs: Pairs, stretch: _Stretch) -> Pairs:
    """Several rows of one aligned input may join a row, if they share no sample."""
    entries, positions = stretch.entries, stretch.positions
    order = best_first(pairs, np.arange(len(pairs.row)), positions, positions)
    starts, samples = np.asarray(entries.starts), np.asarray(entries.samples)
    taken, placed = [], set()
    held: dict[int, set[int]] = {}
    for pair, entry, row in zip(
        order.tolist(), pairs.entry[order].tolist(), pairs.row[order].tolist(), strict=True
    ):
        number = stretch.numbers[entry]
        own = samples[starts[number] : starts[number + 1]].tolist()
        if entry not in placed and held.setdefault(row, set()).isdisjoint(own):
            held[row].update(own)
            placed.add(entry)
            taken.append(pair)
    return pairs.take(np.array(taken, np.int64))

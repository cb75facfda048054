"""Pairs of an entry and a row that it might join, and the greedy choice among such pairs.

An *entry* is what is being aligned: a feature, or a row of an input that is aligned already. A
*row* is a group of the result so far.

`Positions` hold their m/z, RT in seconds and ion mobility, and a *window* is the tolerances around
an entry. `closeness` tells whether a row is inside it, and scores the pair from 0 at the edge to 1
at the centre. A `Grid` sorts points into *buckets* by m/z and RT, and a window touches one at each
of its `CORNERS`. `grid.first` has each bucket's first point, and `grid.following` each point's
next, until NONE.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from msalign.core.search.grid import CORNERS, NONE, Grid, Positions, bucket_near, closeness
from msalign.model.arrays import Bools, Floats, Ints
from msalign.model.window import Window
from msalign.runtime.jit import kernel

# The first guess at the number of pairs: so many for each query, and a few more.
_PAIRS_PER_QUERY = 2
_SPARE_PAIRS = 16
# With more slots than this for each pair, sorting the pairs is cheaper than an array of all slots.
_MOST_SLOTS_PER_PAIR = 20


class Pairs(NamedTuple):
    """For each pair: the index of its entry and of its row, and its score. Higher is better."""

    entry: Ints
    row: Ints
    score: Floats

    def take(self, chosen: Ints | Bools) -> "Pairs":
        return Pairs(self.entry[chosen], self.row[chosen], self.score[chosen])

    def best_first(self, chosen: Ints) -> Ints:
        """Return these indices of pairs by falling score. Ties keep their order."""
        return chosen[np.argsort(-self.score[chosen], kind="stable")]


def find_pairs(
    window: Window,
    grid: Grid,
    entries: Positions,
    rows: Positions,
    queries: Ints,
    *,
    grid_holds_rows: bool,
) -> Pairs:
    """Return the pairs whose row is inside the entry's window, scored by their `closeness`.

    The grid holds either the rows or the entries, and `queries` lists those of the other side that
    seek partners. Points whose `grid.bucket` was set to NONE are dropped from the grid on the way.
    """
    capacity = _PAIRS_PER_QUERY * len(queries) + _SPARE_PAIRS
    while True:
        pairs = Pairs(
            entry=np.empty(capacity, np.int64),
            row=np.empty(capacity, np.int64),
            score=np.empty(capacity),
        )
        count = _find(window, grid, entries, rows, queries, grid_holds_rows, pairs)
        if count <= capacity:
            return Pairs(pairs.entry[:count], pairs.row[:count], pairs.score[:count])
        # A kernel cannot grow its arrays, so it runs again with the size that it has counted.
        capacity = count


def take_free(pairs: Pairs, slot: Ints, ranked: Callable[[Ints], Ints]) -> Bools:
    """Walk from the best pair to the worst, and mark those whose entry and slot are both free.

    `slot` gives each pair's place for one entry, such as the cell of its row and sample. A pair
    without rivals is taken at once; `ranked` sorts the indices of the others from the best.
    """
    if not len(slot):
        return np.zeros(0, bool)
    entry = pairs.entry - pairs.entry.min()
    if slot.max() > _MOST_SLOTS_PER_PAIR * len(slot):
        slot = np.unique(slot, return_inverse=True)[1]
    pairs_of_entry = np.bincount(entry)
    pairs_of_slot = np.bincount(slot)
    is_taken = (pairs_of_entry[entry] == 1) & (pairs_of_slot[slot] == 1)
    _take_free(
        order=ranked(np.flatnonzero(~is_taken)),
        entry=entry,
        slot=slot,
        entry_is_free=pairs_of_entry,
        slot_is_free=pairs_of_slot,
        is_taken=is_taken,
    )
    return is_taken


@kernel
def _find(
    window: Window,
    grid: Grid,
    entries: Positions,
    rows: Positions,
    queries: Ints,
    grid_holds_rows: bool,
    pairs: Pairs,
) -> int:
    """Write `find_pairs`' result to `pairs` as far as it fits, and return its whole length.

    Each query walks the linked lists of the grid's buckets that its window can touch.
    """
    count = 0
    query_positions = entries if grid_holds_rows else rows
    for query in queries:
        for corner in range(CORNERS):
            bucket = bucket_near(grid, query_positions.mz[query], query_positions.rt[query], corner)
            point = NONE if bucket == NONE else grid.first[bucket]
            previous = NONE
            while point != NONE:
                if grid.bucket[point] != NONE:
                    previous = point
                    entry = query if grid_holds_rows else point
                    row = point if grid_holds_rows else query
                    is_inside, score = closeness(window, entries, entry, rows, row)
                    if is_inside:
                        if count < len(pairs.score):
                            pairs.entry[count] = entry
                            pairs.row[count] = row
                            pairs.score[count] = score
                        count += 1
                # Otherwise the point has been given up, and is unlinked from the list.
                elif previous == NONE:
                    grid.first[bucket] = grid.following[point]
                else:
                    grid.following[previous] = grid.following[point]
                point = grid.following[point]
    return count


@kernel
def _take_free(
    order: Ints, entry: Ints, slot: Ints, entry_is_free: Ints, slot_is_free: Ints, is_taken: Bools
) -> None:
    """Set `is_taken` for each pair in `order` whose entry and slot are free, which means not 0."""
    for pair in order:
        if entry_is_free[entry[pair]] and slot_is_free[slot[pair]]:
            entry_is_free[entry[pair]] = 0
            slot_is_free[slot[pair]] = 0
            is_taken[pair] = True

"""Finding the admissible pairs of entries and rows, and accepting them from best to worst."""

from typing import NamedTuple

import numpy as np

from msalign.core.grid import NONE, Grid, Positions, bucket_near, closeness
from msalign.core.jit import kernel
from msalign.model.arrays import Bools, Floats, Ints
from msalign.model.window import Window


class Pairs(NamedTuple):
    entry: Ints
    row: Ints
    score: Floats

    def take(self, chosen: Ints | Bools) -> "Pairs":
        return Pairs(self.entry[chosen], self.row[chosen], self.score[chosen])


def find_pairs(
    window: Window,
    grid: Grid,
    entries: Positions,
    rows: Positions,
    asking: Ints,
    *,
    grid_holds_rows: bool,
) -> Pairs:
    """The pairs with the row inside the entry's window.

    The grid holds one side; `asking` lists the other. Points whose `grid.bucket` was set to NONE
    are dropped from the grid on the way.
    """
    room = 2 * len(asking) + 16
    while True:
        pairs = Pairs(np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room))
        count = _find(window, grid, entries, rows, asking, grid_holds_rows, pairs)
        if count <= room:
            return Pairs(pairs.entry[:count], pairs.row[:count], pairs.score[:count])
        room = count


def accept(pairs: Pairs, slot: Ints, entries: Positions, rows: Positions) -> Pairs:
    """Walk from the best pair to the worst, taking those whose entry and slot are both free.

    A slot is a place for one entry, numbered from 0.
    """
    entry_uses, slot_uses = np.bincount(pairs.entry), np.bincount(slot)
    taken = (entry_uses[pairs.entry] == 1) & (slot_uses[slot] == 1)
    order = best_first(pairs, np.flatnonzero(~taken), entries, rows)
    _take_free(order, pairs.entry, slot, entry_uses, slot_uses, taken)
    return pairs.take(taken)


def best_first(pairs: Pairs, chosen: Ints, entries: Positions, rows: Positions) -> Ints:
    """Equal scores go by the entry's m/z, RT and index, and then by the row's.

    Entries of different inputs never compete, so the input's name need not break ties.
    """
    entry, row, score = pairs.take(chosen)
    keys = (row, rows.rt[row], rows.mz[row], entry, entries.rt[entry], entries.mz[entry], -score)
    order = np.argsort(-score)
    ranked = score[order]
    return chosen[np.lexsort(keys) if (ranked[1:] == ranked[:-1]).any() else order]


@kernel
def _find(
    window: Window,
    grid: Grid,
    entries: Positions,
    rows: Positions,
    asking: Ints,
    grid_holds_rows: bool,
    pairs: Pairs,
) -> int:
    """Returns the number of pairs, which may be more than there was room for."""
    count, askers = 0, entries if grid_holds_rows else rows
    for asker in asking:
        for corner in range(4):
            bucket = bucket_near(grid, askers.mz[asker], askers.rt[asker], corner)
            before, point = NONE, NONE if bucket == NONE else grid.first[bucket]
            while point != NONE:
                if grid.bucket[point] != NONE:
                    before = point
                    entry, row = (asker, before) if grid_holds_rows else (before, asker)
                    inside, score = closeness(window, entries, entry, rows, row)
                    if inside and count < len(pairs.score):
                        pairs.entry[count], pairs.row[count], pairs.score[count] = entry, row, score
                    count += inside
                elif before == NONE:
                    grid.first[bucket] = grid.following[point]
                else:
                    grid.following[before] = grid.following[point]
                point = grid.following[point]
    return count


@kernel
def _take_free(
    order: Ints, entry: Ints, slot: Ints, entry_free: Ints, slot_free: Ints, taken: Bools
) -> None:
    for pair in order:
        if entry_free[entry[pair]] and slot_free[slot[pair]]:
            entry_free[entry[pair]] = slot_free[slot[pair]] = 0
            taken[pair] = True

"""Pairs of entries and the rows that they might join."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from msalign.core.search.grid import NONE, Grid, Positions, bucket_near, closeness
from msalign.model.arrays import Bools, Floats, Ints
from msalign.model.window import Window
from msalign.runtime.jit import kernel


class Pairs(NamedTuple):
    entry: Ints
    row: Ints
    score: Floats

    def take(self, chosen: Ints | Bools) -> "Pairs":
        return Pairs(self.entry[chosen], self.row[chosen], self.score[chosen])

    def best_first(self, chosen: Ints) -> Ints:
        return chosen[np.argsort(-self.score[chosen], kind="stable")]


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


def take_free(pairs: Pairs, slot: Ints, ranked: Callable[[Ints], Ints]) -> Bools:
    """Walk from the best pair to the worst, taking those whose entry and slot are both free.

    A slot is a place for one entry. `ranked` sorts the indices of the pairs that have rivals.
    """
    entry = pairs.entry - pairs.entry.min(initial=2**62)
    # Counting into an array of all slots would cost more than the few pairs do.
    if slot.max(initial=0) > 20 * len(slot):
        slot = np.unique(slot, return_inverse=True)[1]
    entry_uses, slot_uses = np.bincount(entry), np.bincount(slot)
    taken = (entry_uses[entry] == 1) & (slot_uses[slot] == 1)
    _take_free(ranked(np.flatnonzero(~taken)), entry, slot, entry_uses, slot_uses, taken)
    return taken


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

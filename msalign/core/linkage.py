"""Exact hierarchical clustering of items along a line, without the full distance matrix.

Items are loaded in their order, and only the clusters that may still merge are held in a matrix.
None of the four linkages ever brings a merged cluster nearer than its nearer part. So a merge that
nothing unloaded could influence is one that the full algorithm makes too, ties included.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from msalign.core.search.heap import Ranks, sift_down
from msalign.model.arrays import Bools, Floats, Ints, offsets_of
from msalign.model.tree import Tree
from msalign.runtime.jit import helper, kernel

# The distances from some items (rows) to others (columns).
Distances = Callable[[Ints, Ints], Floats]

_SINGLE, _COMPLETE, _AVERAGE, _MEDIAN = range(4)
_LINKAGES = {"single": _SINGLE, "complete": _COMPLETE, "average": _AVERAGE, "median": _MEDIAN}
_REDUCERS = (np.minimum, np.maximum, np.add, np.minimum)
# Flags of a pair of clusters: some pair of their items is not below the limit; and the matrix
# holds only a lower bound of their median distance.
_FAR_PAIR, _BOUND = 1, 2
_FREE, _WAITING, _GONE = range(3)
_SMALLEST_BATCH = 128
_CELLS_PER_BLOCK = 4_000_000


class _Loaded(NamedTuple):
    """The loaded clusters, in the order of their lowest items."""

    # Sums of distances for average linkage, otherwise distances.
    matrix: Floats
    flags: Ints
    size: Floats
    state: Ints
    # The distance to the nearest cluster that must wait for more items.
    waiting_at: Floats


class _Merging(NamedTuple):
    heap: Ints
    ranks: Ranks
    # Per merge: the two clusters, and their distance.
    merges: Floats
    # The heap's length and the number of merges.
    counts: Ints


def agglomerate(
    distances: Distances, reach: Ints, linkage: str, limit: float
) -> tuple[Tree, Bools]:
    """The merges below `limit`, lowest first; equal ones go by their clusters' lowest items.

    No item beyond `reach[i]`, which must not decrease, is nearer to item i than `limit`. Also
    returns for each merge whether all pairs of items under it are nearer than `limit`.
    """
    sweep = _Sweep(distances, reach, _LINKAGES[linkage], limit)
    while sweep.loaded < len(reach):
        sweep.load()
        sweep.merge()
    return sweep.result()


class _Sweep:
    def __init__(self, distances: Distances, reach: Ints, linkage: int, limit: float) -> None:
        self.loaded = 0
        self._distances, self._reach, self._linkage, self._limit = distances, reach, linkage, limit
        self._matrix: Floats = np.empty((0, 0))
        self._flags: Ints = np.empty((0, 0), np.uint8)
        self._members: list[list[int]] = []
        self._nodes: list[int] = []
        self._merges: list[tuple[int, int, float]] = []
        self._close = [True] * len(reach)

    def load(self) -> None:
        first, old = self.loaded, len(self._members)
        wanted = max(_SMALLEST_BATCH, int(self._reach[first]) + 1 - first, old // 2)
        self.loaded = min(first + wanted, len(self._reach))
        new = np.arange(first, self.loaded)
        matrix, flags = (np.empty((old + len(new),) * 2, kind) for kind in (float, np.uint8))
        matrix[:old, :old], flags[:old, :old] = self._matrix, self._flags
        self._matrix, self._flags = matrix, flags
        step = max(1, _CELLS_PER_BLOCK // len(new))
        # In several bands, little more than one triangle is computed.
        band = min(step, max(_SMALLEST_BATCH, len(new) // 8))
        for start in range(0, len(new), band):
            block = self._distances(new[start : start + band], new[start:])
            rows, columns = slice(old + start, old + start + len(block)), slice(old + start, None)
            self._store(rows, columns, block, block >= self._limit)
        self._load_beside_old(new, step)
        self._members += [[item] for item in new.tolist()]
        self._nodes += new.tolist()

    def _store(self, rows: slice, columns: slice, values: Floats, flags: Ints | Bools) -> None:
        self._matrix[rows, columns], self._matrix[columns, rows] = values, values.T
        self._flags[rows, columns], self._flags[columns, rows] = flags, flags.T

    def _load_beside_old(self, new: Ints, step: int) -> None:
        members = self._members
        if self._linkage == _SINGLE:
            # A chain can be as long as the data. Its far items cannot give the minimum, and one of
            # them is enough to raise the flag.
            members = [
                [leaves[0], *(item for item in leaves[1:] if self._reach[item] >= new[0])]
                for leaves in members
            ]
        starts = offsets_of(np.array([len(leaves) for leaves in members], np.int64))
        first = 0
        while first < len(members):
            end = max(first + 1, int(np.searchsorted(starts, starts[first] + step, "right")) - 1)
            items = np.concatenate(members[first:end])
            block, firsts = self._distances(items, new), starts[first:end] - starts[first]
            flags = np.logical_or.reduceat(block >= self._limit, firsts).astype(np.uint8)
            if self._linkage == _MEDIAN:
                flags[np.diff(starts[first : end + 1]) > 1] |= _BOUND
            values = _REDUCERS[self._linkage].reduceat(block, firsts)
            self._store(slice(first, end), slice(len(members), None), values, flags)
            first = end

    def merge(self) -> None:
        """Make every merge that is certain, and forget the clusters that will never merge."""
        count = len(self._members)
        is_open = self._reach[[max(leaves) for leaves in self._members]] >= self.loaded
        size = np.array([len(leaves) for leaves in self._members], float)
        loaded = _Loaded(
            self._matrix, self._flags, size, is_open * _WAITING, np.full(count, np.inf)
        )
        ranks = Ranks(np.zeros(count, np.int32), np.zeros(count), -np.arange(count))
        progress = _Merging(np.arange(count), ranks, np.empty((count, 3)), np.array([count, 0]))
        _start(loaded, self._linkage, progress)
        done = 0
        while True:
            one, other = _merge(loaded, self._linkage, self._limit, progress)
            for kept, gone, height in progress.merges[done : progress.counts[1]].tolist():
                self._record(int(kept), int(gone), height)
            done = progress.counts[1]
            if one < 0:
                break
            median = np.median(self._distances(*(np.array(self._members[i]) for i in (one, other))))
            self._matrix[one, other] = self._matrix[other, one] = median
            self._flags[one, other] = self._flags[other, one] = self._flags[one, other] & _FAR_PAIR
        keep = np.flatnonzero((loaded.state == _WAITING) | _may_merge(loaded, self._limit))
        cells = np.ix_(keep, keep)
        self._matrix, self._flags = self._matrix[cells], self._flags[cells]
        self._members = [self._members[index] for index in keep]
        self._nodes = [self._nodes[index] for index in keep]

    def _record(self, kept: int, gone: int, height: float) -> None:
        left, right = self._nodes[kept], self._nodes[gone]
        # The two clusters' own cell is never updated after they have merged.
        has_far_pair = self._flags[kept, gone] & _FAR_PAIR
        self._close.append(self._close[left] and self._close[right] and not has_far_pair)
        self._merges.append((left, right, height))
        self._nodes[kept] = len(self._close) - 1
        self._members[kept] += self._members[gone]

    def result(self) -> tuple[Tree, Bools]:
        leaves = len(self._reach)
        left, right, heights = np.array(self._merges).reshape(-1, 3).T
        tree, order = Tree(leaves, left.astype(int), right.astype(int), heights).by_height()
        return tree, np.array(self._close[leaves:], bool)[order]


def _may_merge(loaded: _Loaded, limit: float) -> Bools:
    """The free clusters that are near a waiting one; among themselves they are all far."""
    return (loaded.state == _FREE) & (loaded.waiting_at < limit)


@helper
def _distance(loaded: _Loaded, linkage: int, one: int, other: int) -> float:
    value = loaded.matrix[one, other]
    return value / (loaded.size[one] * loaded.size[other]) if linkage == _AVERAGE else value


@helper
def _nearest_later(loaded: _Loaded, linkage: int, one: int) -> tuple[float, int]:
    best, nearest = np.inf, -1
    for other in range(one + 1, len(loaded.state)):
        if loaded.state[other] == _FREE:
            distance = _distance(loaded, linkage, one, other)
            if distance < best:
                best, nearest = distance, other
    return best, nearest


@helper
def _make_wait(loaded: _Loaded, linkage: int, one: int) -> None:
    loaded.state[one] = _WAITING
    for other in range(len(loaded.state)):
        if loaded.state[other] == _FREE:
            distance = _distance(loaded, linkage, one, other)
            loaded.waiting_at[other] = min(loaded.waiting_at[other], distance)


@helper
def _spread_waiting(loaded: _Loaded, linkage: int, height: float) -> bool:
    """Those that could merge with a waiting cluster by this height must wait too. Any new?"""
    found = False
    for one in range(len(loaded.state)):
        if loaded.waiting_at[one] <= height and loaded.state[one] == _FREE:
            _make_wait(loaded, linkage, one)
            found = True
    return found


@kernel
def _start(loaded: _Loaded, linkage: int, progress: _Merging) -> None:
    count = len(loaded.state)
    for one in range(count):
        if loaded.state[one] == _WAITING:
            _make_wait(loaded, linkage, one)
        else:
            progress.ranks.cost[one] = _nearest_later(loaded, linkage, one)[0]
    for slot in range(count // 2 - 1, -1, -1):
        sift_down(progress.heap, count, slot, progress.ranks)


@helper
def _join(loaded: _Loaded, linkage: int, kept: int, gone: int) -> None:
    loaded.state[gone], loaded.waiting_at[kept] = _GONE, np.inf
    loaded.size[kept] += loaded.size[gone]
    for other in range(len(loaded.state)):
        if loaded.state[other] == _GONE or other == kept:
            continue
        first, second = loaded.matrix[kept, other], loaded.matrix[gone, other]
        flags = loaded.flags[kept, other] | loaded.flags[gone, other]
        if linkage == _AVERAGE:
            value = first + second
        else:
            value = max(first, second) if linkage == _COMPLETE else min(first, second)
        loaded.matrix[kept, other] = loaded.matrix[other, kept] = value
        loaded.flags[kept, other] = loaded.flags[other, kept] = flags | _BOUND * (
            linkage == _MEDIAN
        )
        if loaded.state[other] == _WAITING:
            distance = _distance(loaded, linkage, kept, other)
            loaded.waiting_at[kept] = min(loaded.waiting_at[kept], distance)


@kernel
def _merge(loaded: _Loaded, linkage: int, limit: float, progress: _Merging) -> tuple[int, int]:
    """Merge until done, giving (-1, -1), or until the median of the returned pair is needed.

    A cluster's cost in the heap is a lower bound of its distance to any later one.
    """
    heap, ranks, counts = progress.heap, progress.ranks, progress.counts
    while counts[0] > 0 and ranks.cost[heap[0]] < limit:
        one = heap[0]
        if loaded.state[one] != _FREE:
            counts[0] -= 1
            heap[0] = heap[counts[0]]
        else:
            distance, other = _nearest_later(loaded, linkage, one)
            if distance > ranks.cost[one]:
                ranks.cost[one] = distance
            elif loaded.flags[one, other] & _BOUND:
                return one, other
            elif not _spread_waiting(loaded, linkage, distance):
                merge = progress.merges[counts[1]]
                merge[0], merge[1], merge[2] = one, other, distance
                counts[1] += 1
                _join(loaded, linkage, one, other)
        sift_down(heap, counts[0], 0, ranks)
    return -1, -1

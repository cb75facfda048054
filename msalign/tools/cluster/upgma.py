"""Average linkage by nearest-neighbour chains, breaking ties as SciPy does.

SciPy itself would copy the condensed matrix, and cannot do without one.
"""

from itertools import pairwise

import numpy as np

from msalign.model.arrays import Floats, Ints
from msalign.model.tree import Tree
from msalign.runtime.jit import helper, kernel
from msalign.runtime.workers import Workers
from msalign.tools.cluster.distance import SampleRows, add_distances, fill_condensed

_PAIRS_PER_TASK = 1_000_000
_FEWEST_CACHED_ROWS = 8


def average_linkage(features: SampleRows, memory: int, workers: Workers) -> Tree:
    """`memory` is the bytes that distances may take."""
    count = len(features.level_count)
    merges = np.empty((max(count - 1, 0), 3))
    pairs = count * (count - 1) // 2
    if 8 * pairs <= memory or count <= 2 * _FEWEST_CACHED_ROWS:
        condensed = np.zeros(pairs)
        # Rows get shorter, so these cuts give tasks of equal size.
        shares = np.linspace(1, 0, pairs // _PAIRS_PER_TASK + 2)
        cuts = list(pairwise(np.round(count * (1 - np.sqrt(shares))).astype(int).tolist()))
        for _ in workers.map(
            lambda rows: fill_condensed(features, *rows, condensed), cuts, "distances"
        ):
            pass
        scratch = np.ones(count), np.arange(count), np.empty(count, np.int64)
        next(workers.map(lambda _: _chain(condensed, *scratch, merges), [None], ""))
    else:
        _RowCache(features, max(_FEWEST_CACHED_ROWS, memory // (8 * count)), workers).chain(merges)
    return _as_tree(merges, count)


def _as_tree(merges: Floats, count: int) -> Tree:
    """Sort merges of (item, item, height) by height, and number the nodes that they make."""
    merges = merges[np.argsort(merges[:, 2], kind="stable")]
    children = merges[:, :2].astype(np.int64)
    _find_nodes(children, np.arange(2 * count))
    return Tree(count, children[:, 0], children[:, 1], merges[:, 2])


@kernel
def _find_nodes(children: Ints, above: Ints) -> None:
    for merge in range(len(children)):
        for side in range(2):
            node = children[merge, side]
            while above[node] != node:
                above[node] = above[above[node]]
                node = above[node]
            children[merge, side], above[node] = node, len(children) + 1 + merge


@helper
def _cell(count: int, one: int, other: int) -> np.uint64:
    low, high = min(one, other), max(one, other)
    return np.uint64(((low * (2 * count - low - 3)) >> 1) + high - 1)


@kernel
def _chain(condensed: Floats, size: Floats, alive: Ints, chain: Ints, merges: Floats) -> None:
    """Works in `condensed`. `alive` starts with the clusters that are left, in order."""
    count, length = len(size), 0
    for merge in range(count - 1):
        left = count - merge
        if length == 0:
            chain[0], length = alive[0], 1
        while True:
            top = chain[length - 1]
            nearest = chain[length - 2] if length > 1 else -1
            best = condensed[_cell(count, top, nearest)] if length > 1 else np.inf
            for other in alive[:left]:
                if other != top and condensed[_cell(count, top, other)] < best:
                    best, nearest = condensed[_cell(count, top, other)], other
            if length > 1 and nearest == chain[length - 2]:
                break
            chain[length] = nearest
            length += 1
        length -= 2
        gone, kept, still = min(top, nearest), max(top, nearest), 0
        merges[merge, 0], merges[merge, 1], merges[merge, 2] = gone, kept, best
        total = size[gone] + size[kept]
        for other in alive[:left]:
            if other != gone:
                alive[still] = other
                still += 1
                if other != kept:
                    cell = _cell(count, kept, other)
                    part = size[gone] * condensed[_cell(count, gone, other)]
                    condensed[cell] = (part + size[kept] * condensed[cell]) / total
        size[kept] = total


class _RowCache:
    """The same chain with only some clusters' rows in memory; others are computed when needed."""

    def __init__(self, features: SampleRows, capacity: int, workers: Workers) -> None:
        self._features, self._workers = features, workers
        count = len(features.level_count)
        # Distances to the clusters, each of which sits at one of its items.
        self._rows = np.zeros((min(capacity, count), count))
        self._slot_of: dict[int, int] = {}
        self._free = list(range(len(self._rows)))[::-1]
        self._used = 0
        self._cluster_of, self._size = np.arange(count), np.ones(count)
        self._members = [[item] for item in range(count)]
        self._gone = np.zeros(count)

    def chain(self, merges: Floats) -> None:
        chain: list[int] = []
        for merge in self._workers.track(range(len(merges)), "joining"):
            chain = chain or [int(self._gone.argmin())]
            while True:
                row = self._row(chain[-1], chain)
                nearest = int((row + self._gone).argmin())
                # A row that was computed anew may differ from its mirror image by rounding.
                if nearest in chain or (len(chain) > 1 and row[chain[-2]] <= row[nearest]):
                    break
                chain.append(nearest)
            gone, kept = sorted(chain[-2:])
            merges[merge] = gone, kept, row[chain[-2]]
            self._join(gone, kept)
            del chain[-2:]

    def _row(self, cluster: int, needed: list[int]) -> Floats:
        if cluster not in self._slot_of:
            if not self._free:
                self._evict(needed[-2:])
            self._slot_of[cluster] = self._free.pop()
            self._used = max(self._used, self._slot_of[cluster] + 1)
            self._compute(cluster, self._rows[self._slot_of[cluster]])
        return self._rows[self._slot_of[cluster]]

    def _evict(self, needed: list[int]) -> None:
        """Small clusters are the cheapest to compute again; of those, the oldest go first."""
        spare = sorted((c for c in self._slot_of if c not in needed), key=self._size.__getitem__)
        self._free += [self._slot_of.pop(cluster) for cluster in spare[: len(spare) // 50 + 1]]

    def _compute(self, cluster: int, row: Floats) -> None:
        members, sums = np.array(self._members[cluster]), np.zeros(len(row))
        tasks = self._workers.count if len(members) * len(row) > 20_000 else 1
        parts = list(pairwise(np.linspace(0, len(row), tasks + 1).astype(int).tolist()))

        def add(part: tuple[int, int]) -> None:
            add_distances(self._features, members, part[0], sums[part[0] : part[1]])

        for _ in self._workers.map(add, parts, "") if tasks > 1 else map(add, parts):
            pass
        np.divide(np.bincount(self._cluster_of, sums, len(row)), self._size * len(members), out=row)
        row[cluster] = np.inf

    def _join(self, gone: int, kept: int) -> None:
        lost, row = self._row(gone, [kept]), self._row(kept, [gone])
        weights, total = (self._size[gone], self._size[kept]), self._size[gone] + self._size[kept]
        row[:] = (weights[0] * lost + weights[1] * row) / total
        rows = self._rows[: self._used]
        rows[:, kept] = (weights[0] * rows[:, gone] + weights[1] * rows[:, kept]) / total
        self._free.append(self._slot_of.pop(gone))
        self._cluster_of[self._members[gone]] = kept
        shorter, longer = sorted((self._members[gone], self._members[kept]), key=len)
        longer += shorter
        self._members[gone], self._members[kept] = [], longer
        self._size[kept], self._gone[gone] = total, np.inf

"""Hierarchical clustering in one sweep along items that are sorted, for example by RT.

Items are loaded in their order, and only the clusters that may still merge are held in a matrix.
None of the four linkages ever brings a merged cluster nearer than its nearer part. So a merge that
nothing unloaded could influence is one that the full algorithm makes too, ties included.

Only merges below a distance `limit` are made, and a *far pair* is two items that are not nearer
than that. A loaded cluster is *waiting* if an unloaded item could influence its next merge, and
*free* if not.
"""

from collections.abc import Callable

import numpy as np

from msalign.core.linkage.merging import (
    AVERAGE,
    COMPLETE,
    FREE,
    HAS_FAR_PAIR,
    IS_LOWER_BOUND,
    MEDIAN,
    SINGLE,
    WAITING,
    LoadedClusters,
    MergeQueue,
    merge_free_clusters,
    start_merging,
)
from msalign.model.arrays import Bools, Floats, Ints, offsets_of
from msalign.model.tree import Tree

# Returns the matrix of the distances from some items (rows) to others (columns).
Distances = Callable[[Ints, Ints], Floats]

_LINKAGES = {"single": SINGLE, "complete": COMPLETE, "average": AVERAGE, "median": MEDIAN}
# How the distances of a cluster's items become its cell in the matrix. An average is held as a sum,
# and for a median the minimum stands in as a lower bound.
_CELL_OF_DISTANCES = {
    SINGLE: np.minimum,
    COMPLETE: np.maximum,
    AVERAGE: np.add,
    MEDIAN: np.minimum,
}
# At least so many items are loaded at a time, since each batch copies the matrix.
_SMALLEST_BATCH = 128
# About so many distances are asked for in one call at most, to save memory.
_CELLS_PER_BLOCK = 4_000_000
# The distances within a batch are computed in so many bands of rows, each from the diagonal on.
# That is little more than one triangle of the matrix.
_BANDS = 8


def agglomerate(
    distances: Distances, last_neighbour: Ints, linkage: str, limit: float
) -> tuple[Tree, Bools]:
    """Return the merges below `limit`, lowest first; equal ones go by their clusters' lowest items.

    No item after `last_neighbour[i]` is nearer to item i than `limit`, and that array must not
    decrease. The second result tells for each merge whether all pairs of items under it are nearer
    than `limit`. In the tree, item i is node i, and merge k joins two nodes into node n + k, for n
    items.
    """
    sweep = _Sweep(distances, last_neighbour, _LINKAGES[linkage], limit)
    while sweep.items_loaded < len(last_neighbour):
        sweep.load_batch()
        sweep.merge()
    return sweep.result()


class _Sweep:
    """The clusters that are loaded, in the order of their lowest items, and the merges so far."""

    def __init__(
        self, distances: Distances, last_neighbour: Ints, linkage: int, limit: float
    ) -> None:
        self.items_loaded = 0
        self._distances = distances
        self._last_neighbour = last_neighbour
        self._linkage = linkage
        self._limit = limit
        # By pair of loaded clusters: the distance (a sum, for average linkage), and the bits
        # HAS_FAR_PAIR and IS_LOWER_BOUND.
        self._matrix: Floats = np.empty((0, 0))
        self._flags: Ints = np.empty((0, 0), np.uint8)
        # By loaded cluster: its items, and its node in the tree. Item i is node i, and each merge
        # makes the next node after those.
        self._members: list[list[int]] = []
        self._nodes: list[int] = []
        # By merge: the two nodes, and their distance.
        self._merges: list[tuple[int, int, float]] = []
        # By node: whether it holds no far pair.
        self._is_all_near = [True] * len(last_neighbour)

    def load_batch(self) -> None:
        """Load the next items, each as a cluster of its own, and fill in their distances."""
        first = self.items_loaded
        old_count = len(self._members)
        neighbours_of_first = int(self._last_neighbour[first]) + 1 - first
        # A large matrix grows by half at least, so that it is not copied too often.
        batch_size = max(_SMALLEST_BATCH, neighbours_of_first, old_count // 2)
        self.items_loaded = min(first + batch_size, len(self._last_neighbour))
        new_items = np.arange(first, self.items_loaded)

        self._enlarge_matrix(old_count + len(new_items))
        rows_per_block = max(1, _CELLS_PER_BLOCK // len(new_items))
        self._fill_among_new(new_items, rows_per_block)
        self._fill_from_old_to_new(new_items, rows_per_block)
        self._members += [[item] for item in new_items.tolist()]
        self._nodes += new_items.tolist()

    def _enlarge_matrix(self, count: int) -> None:
        """Make room for `count` clusters in all. The new cells are left unset."""
        old_count = len(self._members)
        matrix = np.empty((count, count))
        flags = np.empty((count, count), np.uint8)
        matrix[:old_count, :old_count] = self._matrix
        flags[:old_count, :old_count] = self._flags
        self._matrix = matrix
        self._flags = flags

    def _store(self, rows: slice, columns: slice, values: Floats, flags: Ints | Bools) -> None:
        """Write a block of cells, and its mirror image. A flag of True is HAS_FAR_PAIR."""
        self._matrix[rows, columns] = values
        self._matrix[columns, rows] = values.T
        self._flags[rows, columns] = flags
        self._flags[columns, rows] = flags.T

    def _fill_among_new(self, new_items: Ints, rows_per_block: int) -> None:
        """Store the distances between the new items, whose rows follow the old clusters'."""
        band_size = min(rows_per_block, max(_SMALLEST_BATCH, len(new_items) // _BANDS))
        for start in range(0, len(new_items), band_size):
            block = self._distances(new_items[start : start + band_size], new_items[start:])
            corner = len(self._members) + start
            self._store(
                rows=slice(corner, corner + len(block)),
                columns=slice(corner, None),
                values=block,
                flags=block >= self._limit,
            )

    def _fill_from_old_to_new(self, new_items: Ints, rows_per_block: int) -> None:
        """Store the distance of each old cluster to each new item, from those of its members.

        The clusters are taken in blocks of about `rows_per_block` members.
        """
        members = self._members
        if self._linkage == SINGLE:
            members = [self._ends_of_chain(items, new_items[0]) for items in members]
        starts = offsets_of(np.array([len(items) for items in members], np.int64))
        first = 0
        while first < len(members):
            fitting_end = int(np.searchsorted(starts, starts[first] + rows_per_block, "right")) - 1
            end = max(first + 1, fitting_end)
            block = self._distances(np.concatenate(members[first:end]), new_items)
            first_rows = starts[first:end] - starts[first]
            flags = np.logical_or.reduceat(block >= self._limit, first_rows).astype(np.uint8)
            if self._linkage == MEDIAN:
                has_several_items = np.diff(starts[first : end + 1]) > 1
                flags[has_several_items] |= IS_LOWER_BOUND
            values = _CELL_OF_DISTANCES[self._linkage].reduceat(block, first_rows)
            self._store(slice(first, end), slice(len(members), None), values, flags)
            first = end

    def _ends_of_chain(self, items: list[int], first_new_item: int) -> list[int]:
        """Return a single-linkage cluster's first item, and those that may be near a new item.

        Such a cluster can be as long as the data. Its far items cannot give the minimum, and one of
        them is enough to show that there is a far pair.
        """
        near = [item for item in items[1:] if self._last_neighbour[item] >= first_new_item]
        return [items[0], *near]

    def merge(self) -> None:
        """Make every merge that is certain, and forget the clusters that will never merge.

        `merge_free_clusters` merges the nearest free pair again and again. It updates the matrix
        and the states, and lists in `queue.merges` the cluster that is kept, the one absorbed, and
        their distance. A free cluster begins to wait if a waiting one is no further from it than
        that next pair is apart.
        """
        highest_items = [max(items) for items in self._members]
        has_unloaded_neighbour = self._last_neighbour[highest_items] >= self.items_loaded
        clusters = LoadedClusters(
            matrix=self._matrix,
            flags=self._flags,
            size=np.array([len(items) for items in self._members], float),
            state=np.where(has_unloaded_neighbour, WAITING, FREE),
            distance_to_waiting=np.full(len(self._members), np.inf),
        )
        queue = MergeQueue.for_clusters(len(self._members))
        start_merging(clusters, self._linkage, queue)
        recorded = 0
        while True:
            # The kernel stops early, with a pair of clusters, when it needs their true median.
            first, second = merge_free_clusters(clusters, self._linkage, self._limit, queue)
            for kept, absorbed, height in queue.merges[recorded : queue.merge_count[0]].tolist():
                self._record_merge(int(kept), int(absorbed), height)
            recorded = queue.merge_count[0]
            if first < 0:
                break
            self._store_true_median(first, second)

        # The free clusters are now all far from each other, so only a waiting one can take them.
        is_near_waiting = (clusters.state == FREE) & (clusters.distance_to_waiting < self._limit)
        self._keep_only(np.flatnonzero((clusters.state == WAITING) | is_near_waiting))

    def _record_merge(self, kept: int, absorbed: int, height: float) -> None:
        """Add the merge of two loaded clusters to the tree. Their union takes `kept`'s place."""
        left, right = self._nodes[kept], self._nodes[absorbed]
        # The two clusters' own cell is never updated after they have merged.
        has_far_pair = self._flags[kept, absorbed] & HAS_FAR_PAIR
        parts_are_all_near = self._is_all_near[left] and self._is_all_near[right]
        self._is_all_near.append(parts_are_all_near and not has_far_pair)
        self._merges.append((left, right, height))
        self._nodes[kept] = len(self._is_all_near) - 1
        self._members[kept] += self._members[absorbed]

    def _store_true_median(self, first: int, second: int) -> None:
        """Replace the lower bound in two clusters' cell by the median distance of their items."""
        distances = self._distances(np.array(self._members[first]), np.array(self._members[second]))
        self._matrix[first, second] = self._matrix[second, first] = np.median(distances)
        without_bound = self._flags[first, second] & HAS_FAR_PAIR
        self._flags[first, second] = self._flags[second, first] = without_bound

    def _keep_only(self, clusters: Ints) -> None:
        cells = np.ix_(clusters, clusters)
        self._matrix = self._matrix[cells]
        self._flags = self._flags[cells]
        self._members = [self._members[cluster] for cluster in clusters]
        self._nodes = [self._nodes[cluster] for cluster in clusters]

    def result(self) -> tuple[Tree, Bools]:
        """Return the merges from the lowest, and for each whether it holds no far pair."""
        item_count = len(self._last_neighbour)
        left, right, heights = np.array(self._merges).reshape(-1, 3).T
        tree, order = Tree(item_count, left.astype(int), right.astype(int), heights).by_height()
        return tree, np.array(self._is_all_near[item_count:], bool)[order]

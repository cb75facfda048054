"""The kernels that merge the clusters which a sweep has loaded, the nearest pair first.

This is hierarchical clustering of *items*, such as features along RT, which a *sweep* loads in
batches to save memory. A *cluster* is a set of items, and the *height* of a merge is the distance
of its two clusters.

Some items are not loaded yet. A cluster is *waiting* if one of those could influence its next
merge, and *free* if not. Only free clusters merge. A free cluster must wait too if a waiting one is
within the next merge's height of it, because that one might take it first.
"""

from typing import NamedTuple

import numpy as np

from msalign.core.search.heap import Ranks, sift_down
from msalign.model.arrays import Floats, Ints
from msalign.runtime.jit import helper, kernel

# The linkages: two clusters are as far apart as the least, the greatest, the mean or the median
# distance between their items.
SINGLE = 0
COMPLETE = 1
AVERAGE = 2
MEDIAN = 3

# A flag of two clusters: some pair of their items is not nearer than the limit for merges.
HAS_FAR_PAIR = 1
# Another flag: the matrix holds only a lower bound of their median distance.
IS_LOWER_BOUND = 2

# The states of a cluster. An absorbed one has become part of another.
FREE = 0
WAITING = 1
ABSORBED = 2


class LoadedClusters(NamedTuple):
    """The loaded clusters, in the order of their lowest items."""

    # By pair, symmetric: the sum of the items' distances for average linkage, else the distance.
    matrix: Floats
    # By pair, symmetric: HAS_FAR_PAIR and IS_LOWER_BOUND, as bits.
    flags: Ints
    # By cluster: its number of items.
    size: Floats
    # By cluster: FREE, WAITING or ABSORBED.
    state: Ints
    # By free cluster: the distance to the nearest waiting one.
    distance_to_waiting: Floats


class MergeQueue(NamedTuple):
    """The clusters in the order in which they may merge, and the merges that have been made.

    The two counts are arrays of one number, so that kernels can change them.
    """

    # A binary heap of clusters, with the least cost on top, and of equal ones the lowest cluster.
    heap: Ints
    heap_length: Ints
    # A cluster's `cost` is a lower bound of its distance to any later free one.
    ranks: Ranks
    # A line per merge: the cluster that is kept, the one that it absorbs, and their distance.
    merges: Floats
    merge_count: Ints

    @classmethod
    def for_clusters(cls, count: int) -> "MergeQueue":
        """Make a queue that holds `count` clusters, for `start_merging` to put in order."""
        return cls(
            heap=np.arange(count),
            heap_length=np.array([count]),
            ranks=Ranks(
                size=np.zeros(count, np.int32), cost=np.zeros(count), number=-np.arange(count)
            ),
            merges=np.empty((count, 3)),
            merge_count=np.array([0]),
        )


@helper
def _distance(clusters: LoadedClusters, linkage: int, first: int, second: int) -> float:
    """Return the distance of two clusters. For median linkage it may be a lower bound."""
    cell = clusters.matrix[first, second]
    if linkage == AVERAGE:
        return cell / (clusters.size[first] * clusters.size[second])
    return cell


@helper
def _nearest_later(clusters: LoadedClusters, linkage: int, cluster: int) -> tuple[float, int]:
    """Return the distance and index of the nearest free cluster after this one, or (inf, -1)."""
    least_distance = np.inf
    nearest = -1
    for later in range(cluster + 1, len(clusters.state)):
        if clusters.state[later] == FREE:
            distance = _distance(clusters, linkage, cluster, later)
            if distance < least_distance:
                least_distance = distance
                nearest = later
    return least_distance, nearest


@helper
def _make_wait(clusters: LoadedClusters, linkage: int, cluster: int) -> None:
    """Set a cluster's state to WAITING, and update the free ones' `distance_to_waiting`."""
    to_waiting = clusters.distance_to_waiting
    clusters.state[cluster] = WAITING
    for neighbour in range(len(clusters.state)):
        if clusters.state[neighbour] == FREE:
            distance = _distance(clusters, linkage, cluster, neighbour)
            to_waiting[neighbour] = min(to_waiting[neighbour], distance)


@helper
def _spread_waiting(clusters: LoadedClusters, linkage: int, height: float) -> bool:
    """Make the free clusters within `height` of a waiting one wait too; tell if there were any."""
    has_spread = False
    for cluster in range(len(clusters.state)):
        if clusters.distance_to_waiting[cluster] <= height and clusters.state[cluster] == FREE:
            _make_wait(clusters, linkage, cluster)
            has_spread = True
    return has_spread


@kernel
def start_merging(clusters: LoadedClusters, linkage: int, queue: MergeQueue) -> None:
    """Fill `clusters.distance_to_waiting` and the free clusters' costs, and order the heap."""
    count = len(clusters.state)
    for cluster in range(count):
        if clusters.state[cluster] == WAITING:
            _make_wait(clusters, linkage, cluster)
        else:
            distance, _ = _nearest_later(clusters, linkage, cluster)
            queue.ranks.cost[cluster] = distance
    for slot in range(count // 2 - 1, -1, -1):
        sift_down(queue.heap, count, slot, queue.ranks)


@helper
def _absorb(clusters: LoadedClusters, linkage: int, kept: int, absorbed: int) -> None:
    """Make `kept` the union of two clusters: update its size, its cells and their flags.

    Its cell with a third cluster is the sum of the two parts' cells for average linkage, their
    maximum for complete linkage, and otherwise their minimum, which only bounds a median.
    """
    to_waiting = clusters.distance_to_waiting
    clusters.state[absorbed] = ABSORBED
    clusters.size[kept] += clusters.size[absorbed]
    to_waiting[kept] = np.inf
    bound_flag = IS_LOWER_BOUND if linkage == MEDIAN else 0
    for third in range(len(clusters.state)):
        if clusters.state[third] == ABSORBED or third == kept:
            continue
        from_kept = clusters.matrix[kept, third]
        from_absorbed = clusters.matrix[absorbed, third]
        if linkage == AVERAGE:
            cell = from_kept + from_absorbed
        elif linkage == COMPLETE:
            cell = max(from_kept, from_absorbed)
        else:
            cell = min(from_kept, from_absorbed)
        flags = clusters.flags[kept, third] | clusters.flags[absorbed, third] | bound_flag
        clusters.matrix[kept, third] = clusters.matrix[third, kept] = cell
        clusters.flags[kept, third] = clusters.flags[third, kept] = flags
        if clusters.state[third] == WAITING:
            to_waiting[kept] = min(to_waiting[kept], _distance(clusters, linkage, kept, third))


@helper
def _note_merge(queue: MergeQueue, kept: int, absorbed: int, distance: float) -> None:
    merge = queue.merges[queue.merge_count[0]]
    merge[0] = kept
    merge[1] = absorbed
    merge[2] = distance
    queue.merge_count[0] += 1


@kernel
def merge_free_clusters(
    clusters: LoadedClusters, linkage: int, limit: float, queue: MergeQueue
) -> tuple[int, int]:
    """Merge the nearest pair of free clusters for as long as it is nearer than `limit`.

    This updates `clusters` and appends to `queue.merges`. It returns (-1, -1) when it is done. If
    the nearest pair's distance is only a lower bound, it returns that pair instead. The caller then
    stores their true median and calls again.
    """
    heap = queue.heap
    cost = queue.ranks.cost
    while queue.heap_length[0] > 0 and cost[heap[0]] < limit:
        cluster = heap[0]
        if clusters.state[cluster] != FREE:
            # It leaves the heap, and the heap's last cluster takes its slot.
            queue.heap_length[0] -= 1
            heap[0] = heap[queue.heap_length[0]]
        else:
            distance, nearest = _nearest_later(clusters, linkage, cluster)
            if distance > cost[cluster]:
                # Its cost was out of date, so another cluster may come first.
                cost[cluster] = distance
            elif clusters.flags[cluster, nearest] & IS_LOWER_BOUND:
                return cluster, nearest
            elif not _spread_waiting(clusters, linkage, distance):
                _note_merge(queue, cluster, nearest, distance)
                _absorb(clusters, linkage, cluster, nearest)
        sift_down(heap, queue.heap_length[0], 0, queue.ranks)
    return -1, -1

"""Average linkage (UPGMA) by nearest-neighbour chains, breaking ties as SciPy does.

A *chain* starts at any cluster and goes on to its nearest neighbour, until two clusters are each
other's nearest. Those are merged, and the rest of the chain stays valid. A cluster goes by the
number of one of its features. SciPy itself would copy the distance matrix, and cannot do without
one.

`features` has the intensities and RTs from which `fill_condensed` works out the distances; they are
small for features that correlate and co-elute. `sample_count` has a value for each feature. In a
`Tree` the features are the first nodes, and each merge makes the next.
"""

from itertools import pairwise

import numpy as np

from msalign.model.arrays import Floats, Ints
from msalign.model.tree import Tree
from msalign.runtime.jit import helper, kernel
from msalign.runtime.workers import Workers
from msalign.tools.cluster.distance import SampleRows, fill_condensed
from msalign.tools.cluster.upgma_on_demand import OnDemandLinkage

# A thread computes about so many distances at a time.
_PAIRS_PER_TASK = 1_000_000
# Without the whole matrix, at least so many of its rows are kept, however short memory is.
_FEWEST_CACHED_ROWS = 8
# The memory for one distance.
_DISTANCE_BYTES = 8


def average_linkage(features: SampleRows, memory: int, workers: Workers) -> Tree:
    """Return the features' tree. If their distances exceed `memory` bytes, only some are kept."""
    count = len(features.sample_count)
    # For each merge: the two clusters, and their distance.
    merges = np.empty((max(count - 1, 0), 3))
    pair_count = count * (count - 1) // 2
    # The condensed matrix of a few features is no larger than the fewest rows would be.
    if _DISTANCE_BYTES * pair_count <= memory or count <= 2 * _FEWEST_CACHED_ROWS:
        condensed = _all_distances(features, pair_count, workers)

        def merge_all(_: None) -> None:
            size = np.ones(count)
            chain = np.empty(count, np.int64)
            _merge_by_chains(condensed, size, np.arange(count), chain, merges)

        # On a worker thread, so that the main one can answer Ctrl-C.
        next(workers.map(merge_all, [None], ""))
    else:
        cached_rows = max(_FEWEST_CACHED_ROWS, memory // (_DISTANCE_BYTES * count))
        OnDemandLinkage(features, cached_rows, workers).merge_all(merges)
    return _as_tree(merges, count)


def _all_distances(features: SampleRows, pair_count: int, workers: Workers) -> Floats:
    """Return the distance matrix in SciPy's condensed layout, which is its upper triangle."""
    condensed = np.zeros(pair_count)
    # Rows get shorter, so cuts at these square roots give tasks of equal size.
    share_left = np.linspace(1, 0, pair_count // _PAIRS_PER_TASK + 2)
    cuts = np.round(len(features.sample_count) * (1 - np.sqrt(share_left))).astype(int)
    tasks = list(pairwise(cuts.tolist()))
    list(workers.map(lambda rows: fill_condensed(features, *rows, condensed), tasks, "distances"))
    return condensed


def _as_tree(merges: Floats, count: int) -> Tree:
    """Sort merges of (feature, feature, height) by height, and number the nodes that they make."""
    merges = merges[np.argsort(merges[:, 2], kind="stable")]
    children = merges[:, :2].astype(np.int64)
    _features_to_nodes(children, above=np.arange(2 * count))
    return Tree(leaves=count, left=children[:, 0], right=children[:, 1], height=merges[:, 2])


@kernel
def _features_to_nodes(children: Ints, above: Ints) -> None:
    """Replace each merge's two features in `children` by the highest nodes above them so far.

    `above` is a union-find forest over leaves and nodes, in which each starts as its own root.
    """
    leaf_count = len(children) + 1
    for merge in range(len(children)):
        for side in range(2):
            node = children[merge, side]
            while above[node] != node:
                # Halving the path keeps later searches short.
                above[node] = above[above[node]]
                node = above[node]
            children[merge, side] = node
            above[node] = leaf_count + merge


@helper
def _pair_index(count: int, cluster: int, other: int) -> np.uint64:
    """Return where a pair's distance is in the condensed matrix of `count` features."""
    low, high = min(cluster, other), max(cluster, other)
    # Unsigned, so that numba adds no test for a negative index.
    return np.uint64(((low * (2 * count - low - 3)) >> 1) + high - 1)


@kernel
def _merge_by_chains(
    condensed: Floats, size: Floats, unmerged: Ints, chain: Ints, merges: Floats
) -> None:
    """Write all `merges` in the order in which chains find them. It overwrites the other arrays.

    `size` is each cluster's number of features. `unmerged` begins with the clusters that are left,
    in rising order, and `chain` is room for the chain.
    """
    count = len(size)
    length = 0
    for merge in range(count - 1):
        clusters = unmerged[: count - merge]
        if length == 0:
            chain[0] = clusters[0]
            length = 1
        while True:
            last = chain[length - 1]
            # On a tie the cluster before it in the chain wins, so that the chain ends.
            nearest = chain[length - 2] if length > 1 else -1
            least = condensed[_pair_index(count, last, nearest)] if length > 1 else np.inf
            for other in clusters:
                if other != last and condensed[_pair_index(count, last, other)] < least:
                    least = condensed[_pair_index(count, last, other)]
                    nearest = other
            if length > 1 and nearest == chain[length - 2]:
                break
            chain[length] = nearest
            length += 1
        length -= 2
        absorbed, kept = min(last, nearest), max(last, nearest)
        merges[merge, 0] = absorbed
        merges[merge, 1] = kept
        merges[merge, 2] = least
        _merge(condensed, size, clusters, absorbed, kept)


@helper
def _merge(condensed: Floats, size: Floats, clusters: Ints, absorbed: int, kept: int) -> None:
    """Let `kept` take in `absorbed`, and close the gap that this leaves in `clusters`.

    Its distance to each other cluster becomes the mean of both old ones, weighted by their sizes.
    """
    count = len(size)
    total_size = size[absorbed] + size[kept]
    remaining = 0
    for other in clusters:
        if other == absorbed:
            continue
        clusters[remaining] = other
        remaining += 1
        if other != kept:
            pair = _pair_index(count, kept, other)
            from_absorbed = size[absorbed] * condensed[_pair_index(count, absorbed, other)]
            condensed[pair] = (from_absorbed + size[kept] * condensed[pair]) / total_size
    size[kept] = total_size

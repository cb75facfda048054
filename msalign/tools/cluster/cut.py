"""From a tree of features to clusters and their parent ions.

The tree joins features that correlate and co-elute, and a cluster stands for one compound's ions.
The leaves are numbered in rank order, so a lower number is a more intense feature. The *leader* of
a node is its best-ranked leaf. A leaf's *position* is its place in the tree from left to right, so
the leaves under one node have consecutive positions. Nodes are numbered from the leaves up. A
*parent ion* is the member that stands for its cluster.
"""

from typing import NamedTuple

import numpy as np

from msalign.model.alignment import Grouping
from msalign.model.arrays import Bools, Floats, Ints
from msalign.model.tree import Tree
from msalign.runtime.jit import helper, kernel

_NONE = -1


class _Nodes(NamedTuple):
    """By node of a tree: the position of its first leaf, its number of leaves, and its leader."""

    first: Ints
    size: Ints
    leader: Ints


class _Comparisons(NamedTuple):
    """By position: the leader that the leaf was last compared with, and whether they co-elute."""

    leader: Ints
    co_elutes: Bools


def leaders_of(tree: Tree, rt: Floats, rt_tol: float, least_share: float) -> Ints:
    """Cut the tree, and return for each leaf the leader of its cluster.

    From the root down, a node is a cluster once `least_share` of its leaves co-elute with its
    leader. `rt` is by leaf and sample, and like `rt_tol` in seconds.
    """
    first, size = tree.spans()
    leader = list(range(tree.leaves))
    for left, right in zip(tree.left.tolist(), tree.right.tolist(), strict=True):
        leader.append(min(leader[left], leader[right]))
    position = first[: tree.leaves]
    cluster_leader = np.full(tree.leaves, _NONE)
    _cut(
        rt=np.ascontiguousarray(rt),
        leaf_at=np.argsort(position),
        nodes=_Nodes(first, size, np.array(leader, np.int64)),
        rt_tol=rt_tol,
        least_share=least_share,
        last=_Comparisons(np.full(tree.leaves, _NONE), np.zeros(tree.leaves, bool)),
        cluster_leader=cluster_leader,
    )
    return cluster_leader[position]


@kernel
def _cut(
    rt: Floats,
    leaf_at: Ints,
    nodes: _Nodes,
    rt_tol: float,
    least_share: float,
    last: _Comparisons,
    cluster_leader: Ints,
) -> None:
    """Write `leaders_of`'s result to `cluster_leader`, which like `leaf_at` is by position.

    A node often has the leader of the node above, so each leaf's `last` comparison is remembered.
    `cluster_leader` and `last.leader` must start as _NONE.
    """
    # Nodes come after their children, so going backwards is going down, and needs no stack.
    for node in range(len(nodes.size) - 1, -1, -1):
        is_inside_a_cluster = cluster_leader[nodes.first[node]] != _NONE
        if is_inside_a_cluster:
            continue
        leader = nodes.leader[node]
        positions = range(nodes.first[node], nodes.first[node] + nodes.size[node])
        co_eluting = 0
        for position in positions:
            if last.leader[position] != leader:
                last.leader[position] = leader
                last.co_elutes[position] = _co_elutes(rt, leader, leaf_at[position], rt_tol)
            if last.co_elutes[position]:
                co_eluting += 1
        if nodes.size[node] == 1 or co_eluting / nodes.size[node] >= least_share:
            for position in positions:
                cluster_leader[position] = leader


@helper
def _co_elutes(rt: Floats, leader: int, leaf: int, rt_tol: float) -> bool:
    """Tell whether two leaves' median absolute RT difference over the samples is within `rt_tol`.

    It is if more differences are inside than outside, so nothing needs sorting. On a tie, the
    median is the mean of the widest one inside and the nearest outside.
    """
    inside = 0
    outside = 0
    widest_inside = -1.0
    nearest_outside = np.inf
    for sample in range(rt.shape[1]):
        # NaN, where either lacks the sample, is neither inside nor outside.
        difference = abs(rt[leader, sample] - rt[leaf, sample])
        if difference <= rt_tol:
            inside += 1
            widest_inside = max(widest_inside, difference)
        elif difference > rt_tol:
            outside += 1
            nearest_outside = min(nearest_outside, difference)
    if inside == outside:
        return (widest_inside + nearest_outside) / 2 <= rt_tol
    return inside > outside


def parents_of(leader: Ints, mz: Floats, abundance: Floats, least_share: float) -> Ints:
    """Return for each feature the parent of the cluster that its `leader` stands for.

    That is the most abundant member. It gives way to a heavier one with at least `least_share` of
    its abundance, and that one likewise.
    """
    clusters = Grouping(leader, len(leader))
    parent = clusters.best(abundance)
    _promote_heavier(clusters.order, clusters.starts, mz, abundance, least_share, parent)
    return parent[leader]


@kernel
def _promote_heavier(
    members: Ints, starts: Ints, mz: Floats, abundance: Floats, least_share: float, parent: Ints
) -> None:
    """Replace each cluster's `parent` by the first heavier member that is abundant enough.

    Cluster c has `members[starts[c]:starts[c + 1]]`. After each change its search starts again.
    """
    for cluster in range(len(parent)):
        index = starts[cluster]
        while index < starts[cluster + 1]:
            member = members[index]
            current = parent[cluster]
            if mz[member] > mz[current] and abundance[member] >= least_share * abundance[current]:
                parent[cluster] = member
                index = starts[cluster]
            else:
                index += 1

"""From a tree over features in rank order to clusters and their parent ions."""

import numpy as np

from msalign.model.alignment import Grouping
from msalign.model.arrays import Bools, Floats, Ints
from msalign.model.tree import Tree
from msalign.runtime.jit import helper, kernel


def leaders_of(tree: Tree, rt: Floats, window: float, share: float) -> Ints:
    """For each leaf, the best-ranked leaf of the highest node above it that co-elutes enough."""
    first, size = tree.spans()
    leader = list(range(tree.leaves))
    for left, right in zip(tree.left.tolist(), tree.right.tolist(), strict=True):
        leader.append(min(leader[left], leader[right]))
    order, leaders = np.argsort(first[: tree.leaves]), np.array(leader, np.int64)
    result, judge = np.full(tree.leaves, -1), np.full(tree.leaves, -1)
    _cut(
        np.ascontiguousarray(rt),
        order,
        first,
        size,
        leaders,
        window,
        share,
        judge,
        np.zeros(tree.leaves, bool),
        result,
    )
    return result[first[: tree.leaves]]


def parents_of(leader: Ints, mz: Floats, abundance: Floats, share: float) -> Ints:
    """For each feature, the parent of the cluster that `leader` puts it in."""
    clusters = Grouping(leader, len(leader))
    parent = clusters.best(abundance)
    _promote(clusters.order, clusters.starts, mz, abundance, share, parent)
    return parent[leader]


@helper
def _co_elutes(rt: Floats, one: int, other: int, window: float) -> bool:
    """Whether the median RT difference is within the window, found without sorting."""
    balance, widest_inside, nearest_outside = 0, -1.0, np.inf
    for sample in range(rt.shape[1]):
        difference = abs(rt[one, sample] - rt[other, sample])
        if difference <= window:
            balance, widest_inside = balance + 1, max(widest_inside, difference)
        elif difference > window:
            balance, nearest_outside = balance - 1, min(nearest_outside, difference)
    return balance > 0 or (balance == 0 and (widest_inside + nearest_outside) / 2 <= window)


@kernel
def _cut(
    rt: Floats,
    order: Ints,
    first: Ints,
    size: Ints,
    leader: Ints,
    window: float,
    share: float,
    judge: Ints,
    co_elutes: Bools,
    result: Ints,
) -> None:
    """`judge`, `co_elutes` and `result` are by place in the leaves' order."""
    # Nodes come after their children, so going backwards needs no stack.
    for node in range(len(size) - 1, -1, -1):
        if result[first[node]] >= 0:
            continue
        count = 0
        for place in range(first[node], first[node] + size[node]):
            if judge[place] != leader[node]:
                judge[place] = leader[node]
                co_elutes[place] = _co_elutes(rt, leader[node], order[place], window)
            count += co_elutes[place]
        if size[node] == 1 or count / size[node] >= share:
            for place in range(first[node], first[node] + size[node]):
                result[place] = leader[node]


@kernel
def _promote(
    order: Ints, starts: Ints, mz: Floats, abundance: Floats, share: float, parent: Ints
) -> None:
    for cluster in range(len(parent)):
        at = starts[cluster]
        while at < starts[cluster + 1]:
            member, current = order[at], parent[cluster]
            at += 1
            if mz[member] > mz[current] and abundance[member] >= share * abundance[current]:
                parent[cluster], at = member, starts[cluster]

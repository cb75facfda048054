"""A dendrogram."""

from typing import NamedTuple

import numpy as np

from msalign.model.arrays import Bools, Floats, Ints


class Tree(NamedTuple):
    """Merge k joins the nodes `left[k]` and `right[k]` into node `leaves + k`.

    Nodes below `leaves` are the items. With fewer than `leaves - 1` merges it is a forest.
    """

    leaves: int
    left: Ints
    right: Ints
    height: Floats

    @classmethod
    def of_stars(cls, label: Ints, is_centre: Bools, distance: Floats) -> "Tree":
        """A forest in which each group's items join its centre, the nearest first."""
        order = np.lexsort((~is_centre, distance, label))
        joins = np.flatnonzero(np.diff(label[order]) == 0) + 1
        follows = np.append(False, np.diff(joins) == 1)[: len(joins)]
        left = np.where(follows, len(label) + np.arange(len(joins)) - 1, order[joins - 1])
        return cls(len(label), left, order[joins], distance[order[joins]]).by_height()[0]

    def roots(self) -> Ints:
        is_root = np.ones(self.leaves + len(self.left), bool)
        is_root[self.left] = is_root[self.right] = False
        return np.flatnonzero(is_root)

    def spans(self) -> tuple[Ints, Ints]:
        """Each node's first place in the left-to-right order of leaves, and its number of them."""
        merges = list(zip(self.left.tolist(), self.right.tolist(), strict=True))
        size = [1] * self.leaves
        for left, right in merges:
            size.append(size[left] + size[right])
        first, place = [0] * len(size), 0
        for root in self.roots().tolist():
            first[root], place = place, place + size[root]
        for node, (left, right) in zip(
            range(len(size) - 1, -1, -1), reversed(merges), strict=False
        ):
            first[left], first[right] = first[node], first[node] + size[left]
        return np.array(first, np.int64), np.array(size, np.int64)

    def labels(self, is_whole: np.ndarray) -> Ints:
        """For each leaf, the highest node above it whose merge `is_whole`, or else the leaf."""
        top = list(range(self.leaves + len(self.left)))
        lefts, rights, whole = self.left.tolist(), self.right.tolist(), is_whole.tolist()
        for merge in reversed(range(len(lefts))):
            node = self.leaves + merge
            if whole[merge] or top[node] != node:
                top[lefts[merge]] = top[rights[merge]] = top[node]
        return np.array(top[: self.leaves], np.int64)

    def by_height(self) -> tuple["Tree", Ints]:
        """With the merges sorted from the lowest, and the old place of each."""
        heights = [0.0] * self.leaves
        for left, right, height in zip(
            self.left.tolist(), self.right.tolist(), self.height.tolist(), strict=True
        ):
            # Rounding must not put a merge below its parts.
            heights.append(max(height, heights[left], heights[right]))
        order = np.argsort(heights[self.leaves :], kind="stable")
        node = np.append(np.arange(self.leaves), self.leaves + np.argsort(order))
        ordered = np.array(heights[self.leaves :])[order]
        return Tree(self.leaves, node[self.left[order]], node[self.right[order]], ordered), order

    def joined(self, key: Floats, height: float) -> "Tree":
        """One tree: the roots are paired off at `height`, in the order of their leaves' `key`."""
        first, _ = self.spans()
        roots = self.roots()
        level = roots[
            np.argsort(key[np.argsort(first[: self.leaves])[first[roots]]], kind="stable")
        ]
        left, right, count = [self.left], [self.right], self.leaves + len(self.left)
        while len(level) > 1:
            pairs = len(level) // 2
            left.append(level[: 2 * pairs : 2])
            right.append(level[1 : 2 * pairs : 2])
            level, count = (
                np.append(np.arange(count, count + pairs), level[2 * pairs :]),
                count + pairs,
            )
        heights = np.append(self.height, np.full(count - self.leaves - len(self.left), height))
        return Tree(self.leaves, np.concatenate(left), np.concatenate(right), heights)

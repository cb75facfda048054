"""A dendrogram."""

from typing import NamedTuple

import numpy as np

from msalign.model.arrays import Bools, Floats, Ints


class Tree(NamedTuple):
    """Merge k joins the nodes `left[k]` and `right[k]` into node `leaves + k`, at `height[k]`.

    The nodes below `leaves` are the items. With fewer than `leaves - 1` merges it is a forest.
    """

    leaves: int
    left: Ints
    right: Ints
    height: Floats

    @classmethod
    def of_stars(cls, label: Ints, is_centre: Bools, distance: Floats) -> "Tree":
        """Return a forest in which the items of each `label` join its centre, the nearest first.

        An item joins at the height of its `distance` from the centre.
        """
        leaves = len(label)
        order = np.lexsort((~is_centre, distance, label))
        # Each item but its group's first makes a merge. These are their places in `order`.
        joining = np.flatnonzero(np.diff(label[order]) == 0) + 1
        # A group's first merge takes in its first item, and each later one the merge before it.
        is_later_merge = np.append(False, np.diff(joining) == 1)[: len(joining)]
        previous_merge = leaves + np.arange(len(joining)) - 1
        left = np.where(is_later_merge, previous_merge, order[joining - 1])
        right = order[joining]
        tree, _ = cls(leaves, left, right, distance[right]).by_height()
        return tree

    @property
    def node_count(self) -> int:
        return self.leaves + len(self.left)

    def roots(self) -> Ints:
        """Return the nodes that no merge takes in."""
        is_root = np.ones(self.node_count, bool)
        is_root[self.left] = False
        is_root[self.right] = False
        return np.flatnonzero(is_root)

    def spans(self) -> tuple[Ints, Ints]:
        """Return each node's first leaf in the left-to-right order, and its number of leaves."""
        merges = list(zip(self.left.tolist(), self.right.tolist(), strict=True))
        size = [1] * self.leaves
        for left, right in merges:
            size.append(size[left] + size[right])

        first = [0] * self.node_count
        leaves_so_far = 0
        for root in self.roots().tolist():
            first[root] = leaves_so_far
            leaves_so_far += size[root]
        for merge in reversed(range(len(merges))):
            left, right = merges[merge]
            first[left] = first[self.leaves + merge]
            first[right] = first[left] + size[left]
        return np.array(first, np.int64), np.array(size, np.int64)

    def labels(self, is_whole: np.ndarray) -> Ints:
        """Cut the tree: return for each leaf the highest node above it whose merge `is_whole`.

        A leaf without such a node gets its own number.
        """
        top = list(range(self.node_count))
        lefts, rights = self.left.tolist(), self.right.tolist()
        is_whole_merge = is_whole.tolist()
        for merge in reversed(range(len(lefts))):
            node = self.leaves + merge
            is_inside_a_cluster = top[node] != node
            if is_whole_merge[merge] or is_inside_a_cluster:
                top[lefts[merge]] = top[node]
                top[rights[merge]] = top[node]
        return np.array(top[: self.leaves], np.int64)

    def by_height(self) -> tuple["Tree", Ints]:
        """Return the tree with its merges sorted from the lowest, and the old index of each."""
        node_heights = [0.0] * self.leaves
        merges = zip(self.left.tolist(), self.right.tolist(), self.height.tolist(), strict=True)
        for left, right, height in merges:
            # Rounding must not put a merge below its parts.
            node_heights.append(max(height, node_heights[left], node_heights[right]))
        heights = np.array(node_heights[self.leaves :])
        order = np.argsort(heights, kind="stable")
        new_node = np.append(np.arange(self.leaves), self.leaves + np.argsort(order))
        tree = Tree(
            leaves=self.leaves,
            left=new_node[self.left[order]],
            right=new_node[self.right[order]],
            height=heights[order],
        )
        return tree, order

    def joined(self, key: Floats, height: float) -> "Tree":
        """Return a forest as one tree, whose roots are paired off again and again at `height`.

        The roots are ordered by the `key` of their first leaves.
        """
        first, _ = self.spans()
        roots = self.roots()
        leaves_from_left = np.argsort(first[: self.leaves])
        first_leaves = leaves_from_left[first[roots]]
        level = roots[np.argsort(key[first_leaves], kind="stable")]

        lefts, rights = [self.left], [self.right]
        node_count = self.node_count
        while len(level) > 1:
            pair_count = len(level) // 2
            paired = level[: 2 * pair_count]
            left_over = level[2 * pair_count :]
            lefts.append(paired[0::2])
            rights.append(paired[1::2])
            level = np.append(np.arange(node_count, node_count + pair_count), left_over)
            node_count += pair_count
        heights = np.append(self.height, np.full(node_count - self.node_count, height))
        return Tree(self.leaves, np.concatenate(lefts), np.concatenate(rights), heights)

"""Plots that several reports have."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from msalign.model.arrays import Ints
from msalign.model.tree import Tree
from msalign.report.page import BLUE

_MOST_BRANCHES = 20_000


def draw_sizes(axes: Any, sizes: Ints, label: str) -> None:
    counts = np.bincount(sizes)[1:]
    axes.stairs(counts, np.arange(len(counts) + 1) + 0.5, fill=True, color=BLUE)
    axes.set(xlabel=label, ylabel="number")
    axes.xaxis.get_major_locator().set_params(integer=True)


def draw_tree(axes: Any, tree: Tree | None) -> None:
    if tree is None:
        return
    first, size = tree.spans()
    x, y = first + size / 2, np.append(np.zeros(tree.leaves), tree.height)
    # Smaller branches would be narrower than a pixel.
    shown = np.argsort(-size[tree.leaves :], kind="stable")[:_MOST_BRANCHES]
    left, right, height = tree.left[shown], tree.right[shown], tree.height[shown]
    corners = [(x[left], y[left]), (x[left], height), (x[right], height), (x[right], y[right])]
    axes.add_collection(LineCollection(list(np.transpose(corners, (2, 0, 1))), color=BLUE, lw=0.6))
    axes.set(
        xlim=(0, tree.leaves),
        ylim=(0, 1.03),
        xlabel="features",
        ylabel="distance, as a share of the largest",
    )

"""Plots that several reports have. Each `draw_` function draws on the matplotlib `axes` it gets."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from msalign.model.arrays import TINY, Floats, Ints
from msalign.model.tree import Tree
from msalign.report.page import BLUE, GREY

# A dendrogram shows this many of its largest merges. Others would be narrower than a pixel.
_MAX_MERGES_DRAWN = 20_000
# Colours go by name, since a plot holds no user's text and its caption must say which is which.
COLOUR_NAMES = ("blue", "orange", "green", "red", "purple", "brown", "pink", "olive", "cyan")


def whole_number_ticks(axis: Any) -> None:
    """Keep the ticks of an axis that counts things off fractions."""
    axis.get_major_locator().set_params(integer=True)


def draw_sizes(sizes: Ints, label: str, axes: Any) -> None:
    """Draw how many groups have each size from 1 up. `label` says what a size counts."""
    groups_of_size = np.bincount(sizes)[1:]
    bin_edges = np.arange(len(groups_of_size) + 1) + 0.5
    axes.stairs(groups_of_size, bin_edges, fill=True, color=BLUE)
    axes.set(xlabel=label, ylabel="number")
    whole_number_ticks(axes.xaxis)


def draw_tree(tree: Tree, axes: Any) -> None:
    """Draw a dendrogram whose heights lie between 0 and 1."""
    # Per node, leaves first and then merges: its first leaf from the left, and its number of them.
    first_leaf, leaf_count = tree.spans()
    node_x = first_leaf + leaf_count / 2
    node_y = np.append(np.zeros(tree.leaves), tree.height)
    merges = np.argsort(-leaf_count[tree.leaves :], kind="stable")[:_MAX_MERGES_DRAWN]
    left, right = tree.left[merges], tree.right[merges]
    height = tree.height[merges]
    # A merge is a bracket: up from its left child, across, and down to its right child.
    corners = [
        (node_x[left], node_y[left]),
        (node_x[left], height),
        (node_x[right], height),
        (node_x[right], node_y[right]),
    ]
    # By merge, corner and coordinate.
    brackets = np.transpose(corners, (2, 0, 1))
    axes.add_collection(LineCollection(list(brackets), color=BLUE, lw=0.6))
    axes.set(
        xlim=(0, tree.leaves),
        ylim=(0, 1.03),
        xlabel="features",
        ylabel="distance, as a share of the largest",
    )


def colour(index: int) -> str:
    """Return matplotlib's colour for the name at this index of COLOUR_NAMES; grey beyond them."""
    return f"tab:{COLOUR_NAMES[index]}" if index < len(COLOUR_NAMES) else GREY


def class_colours(classes: Sequence[str]) -> list[str]:
    """Return a colour for each sample's class. Classes take theirs in the order of appearance."""
    distinct_classes = list(dict.fromkeys(classes))
    return [colour(distinct_classes.index(name)) for name in classes]


def class_legend(classes: Sequence[str]) -> str:
    """Return the sentences of a caption that explain the colours of `class_colours`."""
    distinct_classes = list(dict.fromkeys(classes))
    sentences = [
        f"{colour_name.capitalize()}: {class_name}."
        for colour_name, class_name in zip(COLOUR_NAMES, distinct_classes, strict=False)
    ]
    if len(distinct_classes) > len(COLOUR_NAMES):
        sentences.append("Grey: other classes.")
    return " ".join(sentences)


def draw_pca(intensities: Floats, classes: Sequence[str], axes: Any) -> None:
    """Draw the samples on their first two principal components, coloured by class.

    `intensities` is by row and sample. `classes` has a name for each sample, or is empty.
    """
    scores, variance_shares = _principal_components(intensities)
    axes.scatter(scores[0], scores[1], s=18, c=class_colours(classes) or BLUE)
    axes.set(xlabel=f"PC 1 ({variance_shares[0]:.0%})", ylabel=f"PC 2 ({variance_shares[1]:.0%})")


def _principal_components(intensities: Floats) -> tuple[Floats, Floats]:
    """Return the scores by component and sample, and each component's share of the variance.

    These are the first two components of the log intensities, which are given by row and sample.
    A missing value counts as its row's least, and a row without any value is left out.
    """
    logs = np.log(np.where(intensities > 0, intensities, np.nan))
    logs = logs[~np.isnan(logs).all(axis=1)]
    row_minimum = np.fmin.reduce(logs, axis=1, keepdims=True, initial=np.inf)
    logs = np.where(np.isnan(logs), row_minimum, logs)
    centred = logs - logs.mean(axis=1, keepdims=True)
    # With two rows of zeros added, there are two components however few rows there were.
    centred = np.pad(centred, ((0, 2), (0, 0)))
    variances, directions = np.linalg.eigh(centred @ centred.T)
    # The variances come in rising order, so this takes the last and then the one before it.
    largest_two = slice(None, -3, -1)
    scores = directions[:, largest_two].T @ centred
    return scores, variances[largest_two] / max(variances.sum(), TINY)

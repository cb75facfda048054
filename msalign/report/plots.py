"""Plots that several reports have."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from msalign.model.arrays import Floats, Ints
from msalign.model.tree import Tree
from msalign.report.page import BLUE, GREY

_MOST_BRANCHES = 20_000
# By name, since a plot holds no user's text and its caption must say which is which.
COLOURS = ("blue", "orange", "green", "red", "purple", "brown", "pink", "olive", "cyan")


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


def colour(index: int) -> str:
    return f"tab:{COLOURS[index]}" if index < len(COLOURS) else GREY


def class_legend(classes: Sequence[str]) -> str:
    named = [
        f"{hue.capitalize()}: {name}."
        for hue, name in zip(COLOURS, dict.fromkeys(classes), strict=False)
    ]
    return " ".join(named) + " Grey: other classes." * (len(set(classes)) > len(COLOURS))


def principal_components(intensities: Floats) -> tuple[Floats, Floats]:
    """The samples' first two, and their shares of the variance. A gap counts as its row's least."""
    logs = np.log(np.where(intensities > 0, intensities, np.nan))
    logs = logs[~np.isnan(logs).all(axis=1)]
    logs = np.where(
        np.isnan(logs), np.fmin.reduce(logs, axis=1, keepdims=True, initial=np.inf), logs
    )
    centred = np.pad(logs - logs.mean(axis=1, keepdims=True), ((0, 2), (0, 0)))
    variances, directions = np.linalg.eigh(centred @ centred.T)
    return directions[:, :-3:-1].T @ centred, variances[:-3:-1] / max(variances.sum(), 1e-300)


def components_panel(intensities: Floats, classes: Sequence[str]) -> Callable[[Any], None]:
    def draw(axes: Any) -> None:
        scores, shares = principal_components(intensities)
        distinct = list(dict.fromkeys(classes))
        axes.scatter(*scores, s=18, c=[colour(distinct.index(name)) for name in classes] or BLUE)
        axes.set(xlabel=f"PC 1 ({shares[0]:.0%})", ylabel=f"PC 2 ({shares[1]:.0%})")

    return draw

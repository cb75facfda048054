"""A first warp between two runs: the ridge of their m/z-matched pairs over RT and shift."""

from typing import NamedTuple

import numpy as np

from msalign.core.adaptive.model import LEVEL, MZ, RT, Points
from msalign.core.tolerance import MzTolerance
from msalign.model.arrays import Floats, Ints, ranges
from msalign.runtime.jit import kernel

# Shifts are searched up to this share of the run, in this many steps to either side.
_REACH, _STEPS = 0.25, 100
_RT_BINS = 32
_STRONGEST = 1500
# The widths of the ridge that are tried, in steps.
_WIDTHS = (1.0, 2.5, 6.0)
# What a step of the path sideways costs, in standard deviations of the background.
_STIFFNESS = 0.6
# Held-out support below this many standard deviations could be chance.
SIGNIFICANT = 3.5


class Ridge(NamedTuple):
    rt: Floats
    shift: Floats
    # The half-width of the ridge, in seconds.
    width: float
    # How far pairs that had no say in the path, and in no shift at all, beat the background.
    support: float
    support_unshifted: float


class Run(NamedTuple):
    """A sample's strongest features, sorted by m/z."""

    mz: Floats
    rt: Floats
    # From 0 for the strongest to 1 for the weakest of these.
    rank: Floats

    @classmethod
    def of(cls, points: Points, own: slice) -> "Run":
        values = points.values[:, own]
        strongest = np.argsort(-values[LEVEL], kind="stable")[:_STRONGEST]
        order = np.argsort(values[MZ, strongest], kind="stable")
        return cls(
            values[MZ, strongest[order]],
            values[RT, strongest[order]],
            (order + 1) / max(len(order), 1),
        )


def find_ridge(
    run: Run, reference: Run, tolerance: MzTolerance, rt_range: tuple[float, float]
) -> Ridge:
    """The shift that takes the run's RTs to the reference's."""
    span = rt_range[1] - rt_range[0]
    step = _REACH * span / _STEPS
    own, other, weight = _matches(run, reference, tolerance, _REACH * span)
    row = np.clip((run.rt[own] - rt_range[0]) / span * _RT_BINS, 0, _RT_BINS - 1).astype(np.int64)
    column = np.round((reference.rt[other] - run.rt[own]) / step).astype(np.int64) + _STEPS
    # Alternate features take turns at being held out.
    cell, shape = (
        ((own % 2) * _RT_BINS + row) * (2 * _STEPS + 1) + column,
        (2, _RT_BINS, 2 * _STEPS + 1),
    )
    sums = np.bincount(cell, weight, np.prod(shape)).astype(float).reshape(shape)
    squares = np.bincount(cell, weight**2, np.prod(shape)).astype(float).reshape(shape)
    ridges = [_trace(sums, squares, width) for width in _WIDTHS]
    best = max(range(len(ridges)), key=lambda index: ridges[index][1])
    path, support, _ = ridges[best]
    centres = rt_range[0] + (np.arange(_RT_BINS) + 0.5) * span / _RT_BINS
    return Ridge(
        centres, (path - _STEPS) * step, _WIDTHS[best] * step, support, max(r[2] for r in ridges)
    )


def _matches(
    run: Run, reference: Run, tolerance: MzTolerance, reach: float
) -> tuple[Ints, Ints, Floats]:
    """Pairs count more if they are strong, alike in rank, and each other's only option."""
    first = np.searchsorted(reference.mz, tolerance.low(run.mz))
    counts = np.searchsorted(reference.mz, tolerance.high(run.mz), "right") - first
    own, other = np.repeat(np.arange(len(run.mz)), counts), ranges(first, counts)
    near = np.abs(reference.rt[other] - run.rt[own]) <= reach
    own, other = own[near], other[near]
    ranks = np.log(run.rank[own] + 0.03), np.log(reference.rank[other] + 0.03)
    weight = np.exp(-0.25 * (ranks[0] + ranks[1])) / (1 + (ranks[0] - ranks[1]) ** 2)
    rivals = np.bincount(own, weight)[own] + np.bincount(other, weight)[other] - weight
    return own, other, weight * np.sqrt(weight / rivals)


def _blur(width: float) -> Floats:
    steps = np.arange(2 * _STEPS + 1)
    return np.exp(-0.5 * ((steps[:, None] - steps) / width) ** 2)


_BLURS = {width: _blur(width) for width in _WIDTHS}
_BACKGROUND = _blur(_STEPS / 3) / _blur(_STEPS / 3).sum(axis=0)


def _trace(sums: Floats, squares: Floats, width: float) -> tuple[Floats, float, float]:
    """The path through both halves; each half's support for the other's path, and for no shift."""
    blur = _BLURS[width]
    excess = (sums - sums @ _BACKGROUND) @ blur
    # One pair more everywhere keeps a handful of pairs from seeming significant.
    variance = (
        squares @ _BACKGROUND @ blur**2
        + max(squares.sum() / max(sums.sum(), 1e-300), 1e-9) ** 2 / 8
    )
    rows = np.arange(_RT_BINS)
    unit = np.sqrt(variance.mean() * 2)

    def path_of(gain: Floats) -> Ints:
        path = np.empty(_RT_BINS, np.int64)
        _best_path(gain / unit, _STIFFNESS / width, np.empty(gain.shape, np.int64), path)
        return path

    def support(paths: list[Ints]) -> float:
        cells = (np.array([[0], [1]]), rows, np.array(paths))
        return float(excess[cells].sum() / np.sqrt(variance[cells].sum()))

    held_out = support([path_of(excess[1]), path_of(excess[0])])
    path = path_of(excess.sum(axis=0))
    smooth = np.convolve(np.pad(path, 1, "edge"), [0.25, 0.5, 0.25], "valid")
    return smooth, held_out, support([np.full(_RT_BINS, _STEPS)] * 2)


@kernel
def _best_path(gain: Floats, penalty: float, came_from: Ints, path: Ints) -> None:
    """One column per row, with the most gain less `penalty` per sideways step. Spoils `gain`."""
    rows, columns = gain.shape
    for row in range(rows):
        for column in range(columns):
            came_from[row, column] = column
            gain[row, column] += gain[row - 1, column] if row else 0.0
        # Two passes let each column take over from a better one at the cost of the distance.
        for column in range(1, columns):
            if gain[row, column - 1] - penalty > gain[row, column]:
                gain[row, column] = gain[row, column - 1] - penalty
                came_from[row, column] = came_from[row, column - 1]
        for column in range(columns - 2, -1, -1):
            if gain[row, column + 1] - penalty > gain[row, column]:
                gain[row, column] = gain[row, column + 1] - penalty
                came_from[row, column] = came_from[row, column + 1]
    best = columns // 2
    for column in range(columns):
        if gain[rows - 1, column] > gain[rows - 1, best]:
            best = column
    for row in range(rows - 1, -1, -1):
        best = path[row] = came_from[row, best]

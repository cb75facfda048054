"""Step 2. A first warp between two runs: the ridge of their m/z-matched pairs over RT and shift."""

from functools import cache
from typing import NamedTuple

import numpy as np

from msalign.core.adaptive.model import LEVEL, MZ, RT
from msalign.model.arrays import TINY, Floats, Ints, ranges
from msalign.model.window import MzTolerance
from msalign.runtime.jit import kernel

# Shifts are searched up to this share of the run, in this many steps to either side.
REACH, _STEPS = 0.25, 100
_RT_BINS = 32
# Weaker features than these are mostly noise. Within the top few percent, rank says little.
_STRONGEST, _TOP_RANKS = 1500, 0.03
# The widths of the ridge that are tried, in steps.
_WIDTHS = (1.0, 2.5, 6.0)
# What a step of the path sideways costs, in standard deviations of the background.
_STIFFNESS = 0.6
# Added to every cell, so that a handful of pairs does not seem significant.
_EXTRA_PAIRS = 1 / 8
# Held-out support below this many standard deviations could be chance.
SIGNIFICANT = 3.5
# Calibrations differ by up to this many ppm. Differences pile up if the narrowest of these
# half-widths that can holds this share of them more than chance would.
_LARGEST_OFFSET, _OFFSET_WIDTHS, _PILE = 60.0, (1.0, 3.0, 8.0), 0.25
_FEWEST_FOR_OFFSET = 30
# Gradients are compared by these quantiles of their RTs, and stretched if their lengths differ by
# a factor between these. The stretch must win clearly, since it is one more thing to get wrong.
_GRADIENT_QUANTILES, _OTHER_GRADIENT, _OTHER_METHOD, _CLEARLY_BETTER = (0.1, 0.9), 1.15, 4.0, 1.1


class Ridge(NamedTuple):
    rt: Floats
    shift: Floats
    # The half-width of the ridge, in seconds.
    width: float
    # How far pairs that had no say in the path, and in no shift at all, beat the background.
    support: float
    support_unshifted: float
    # By how much the run's m/z values are too high, as a share.
    mz_offset: float = 0.0


class Landmarks(NamedTuple):
    """A sample's strongest features, sorted by m/z."""

    mz: Floats
    rt: Floats
    # From 0 for the strongest to 1 for the weakest of these.
    rank: Floats

    @classmethod
    def of(cls, values: Floats) -> "Landmarks":
        strongest = np.argsort(-values[LEVEL], kind="stable")[:_STRONGEST]
        order = np.argsort(values[MZ, strongest], kind="stable")
        chosen, rank = strongest[order], (order + 1) / max(len(order), 1)
        return cls(values[MZ, chosen], values[RT, chosen], rank)


def mz_offset(run: Landmarks, reference: Landmarks) -> float:
    """Where the m/z differences of strong features pile up, if they do so sharply."""
    reach = MzTolerance(ppm=_LARGEST_OFFSET)
    landmark, other, weight = _matches(run, reference, reach, np.inf)
    ppm = 1e6 * (run.mz[landmark] / np.maximum(reference.mz[other], TINY) - 1)
    if len(ppm) < _FEWEST_FOR_OFFSET:
        return 0.0
    order = np.argsort(ppm)
    ppm, total = ppm[order], np.append(0, np.cumsum(weight[order]))
    for width in _OFFSET_WIDTHS:
        end = np.searchsorted(ppm, ppm + 2 * width)
        first = int((total[end] - total[:-1]).argmax())
        if total[end[first]] - total[first] > (_PILE + width / _LARGEST_OFFSET) * total[-1]:
            return 1e-6 * float(np.median(ppm[first : end[first]]))
    return 0.0


def find_ridge(
    run: Landmarks, reference: Landmarks, tolerance: MzTolerance, rt_range: tuple[float, float]
) -> Ridge:
    """The shift that takes the run's RTs to the reference's, once its m/z offset is taken out."""
    offset = mz_offset(run, reference)
    run = run._replace(mz=run.mz * (1 - offset))
    ridge = _ridge(run, reference, tolerance, rt_range)
    if min(len(run.rt), len(reference.rt)) >= _FEWEST_FOR_OFFSET:
        # Another gradient can shift peaks further than a ridge may reach. Try it stretched too.
        ends, targets = (np.quantile(rt, _GRADIENT_QUANTILES) for rt in (run.rt, reference.rt))
        slope = float(np.diff(targets)[0] / max(np.diff(ends)[0], TINY))
        if _OTHER_GRADIENT < max(slope, 1 / max(slope, TINY)) < _OTHER_METHOD:
            stretched = targets[0] + (np.append(run.rt, ridge.rt) - ends[0]) * slope
            other = _ridge(
                run._replace(rt=stretched[: len(run.rt)]), reference, tolerance, rt_range
            )
            if other.support > _CLEARLY_BETTER * max(ridge.support, SIGNIFICANT):
                knots = stretched[len(run.rt) :]
                shift = knots + np.interp(knots, other.rt, other.shift) - ridge.rt
                ridge = other._replace(shift=shift, support_unshifted=ridge.support_unshifted)
    return ridge._replace(mz_offset=offset)


def _ridge(
    run: Landmarks, reference: Landmarks, tolerance: MzTolerance, rt_range: tuple[float, float]
) -> Ridge:
    span = rt_range[1] - rt_range[0]
    step = REACH * span / _STEPS
    landmark, other, weight = _matches(run, reference, tolerance, REACH * span)
    row = np.clip((run.rt[landmark] - rt_range[0]) / span * _RT_BINS, 0, _RT_BINS - 1).astype(
        np.int64
    )
    column = np.round((reference.rt[other] - run.rt[landmark]) / step).astype(np.int64) + _STEPS
    # Alternate features take turns at being held out.
    shape = (2, _RT_BINS, 2 * _STEPS + 1)
    cell = np.ravel_multi_index((landmark % 2, row, column), shape)
    sums = np.bincount(cell, weight, np.prod(shape)).astype(float).reshape(shape)
    squares = np.bincount(cell, weight**2, np.prod(shape)).astype(float).reshape(shape)
    paths, supports, unshifted = zip(*(_trace(sums, squares, w) for w in _WIDTHS), strict=True)
    best = int(np.argmax(supports))
    centres = rt_range[0] + (np.arange(_RT_BINS) + 0.5) * span / _RT_BINS
    shift = (paths[best] - _STEPS) * step
    return Ridge(centres, shift, _WIDTHS[best] * step, supports[best], max(unshifted))


def _matches(
    run: Landmarks, reference: Landmarks, tolerance: MzTolerance, reach: float
) -> tuple[Ints, Ints, Floats]:
    """Pairs count more if they are strong, alike in rank, and each other's only option."""
    first = np.searchsorted(reference.mz, tolerance.low(run.mz))
    counts = np.searchsorted(reference.mz, tolerance.high(run.mz), "right") - first
    landmark, other = np.repeat(np.arange(len(run.mz)), counts), ranges(first, counts)
    near = np.abs(reference.rt[other] - run.rt[landmark]) <= reach
    landmark, other = landmark[near], other[near]
    ranks = np.log([run.rank[landmark] + _TOP_RANKS, reference.rank[other] + _TOP_RANKS])
    weight = np.exp(-ranks.mean(axis=0) / 2) / (1 + (ranks[0] - ranks[1]) ** 2)
    rivals = np.bincount(landmark, weight)[landmark] + np.bincount(other, weight)[other] - weight
    return landmark, other, weight * np.sqrt(weight / rivals)


def _blur(width: float) -> Floats:
    steps = np.arange(2 * _STEPS + 1)
    return np.exp(-0.5 * ((steps[:, None] - steps) / width) ** 2)


@cache
def _filters(width: float) -> tuple[Floats, Floats]:
    """From weights to their blurred excess over chance; from their squares to its variance."""
    # Chance pairs vary only slowly with the shift.
    background, blur = _blur(_STEPS / 3) / _blur(_STEPS / 3).sum(axis=0), _blur(width)
    return blur - background @ blur, background @ blur**2


def _trace(sums: Floats, squares: Floats, width: float) -> tuple[Floats, float, float]:
    """The path through both halves; each half's support for the other's path, and for no shift."""
    to_excess, to_variance = _filters(width)
    excess = sums @ to_excess
    pair_weight = max(squares.sum() / max(sums.sum(), TINY), 1e-9)
    variance = squares @ to_variance + _EXTRA_PAIRS * pair_weight**2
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

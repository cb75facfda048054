"""Step 2. A first warp between two runs, from the pairs of their landmarks that match in m/z.

Landmarks are a run's strongest features. The pairs are counted in a grid with a line for each RT
bin of the run, and a column for each *step* of the RT shift to the reference. Chance pairs spread
evenly over the shifts, while true ones form a *ridge* along the drift. A *path* has one column for
each RT bin. Its *support* is by how many standard deviations the pairs on it exceed chance.

`match_landmarks` gives the pairs within an m/z and an RT tolerance, as indices `in_run` and
`in_reference`. A pair's `weight` is higher if both are strong, alike in rank, and without other
partners. `rt_range` is where the gradient starts and ends. RTs are in seconds.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from msalign.core.adaptive.landmarks import Landmarks, match_landmarks, mz_offset
from msalign.model.arrays import TINY, Floats, Ints
from msalign.model.window import MzTolerance
from msalign.runtime.jit import kernel

# Shifts are searched up to this share of the run's length.
LARGEST_SHIFT_SHARE = 0.25
# Held-out support below this many standard deviations could be chance.
SIGNIFICANT_SUPPORT = 3.5
# The steps to either side of no shift, which is therefore in the column of this number.
_STEPS = 100
_RT_BINS = 32
# The half-widths of the ridge that are tried, in steps.
_HALF_WIDTHS = (1.0, 2.5, 6.0)
# Chance pairs vary only slowly with the shift, so their level is smoothed over so many steps.
_BACKGROUND_STEPS = _STEPS / 3
# What it costs the path to move sideways by a half-width, in standard deviations of chance.
_STIFFNESS = 0.6
# So many pairs' variance is added to every cell, so that a handful does not seem significant.
_EXTRA_PAIRS = 1 / 8
# Keeps a typical pair's weight above 0 if there are no pairs.
_LEAST_WEIGHT = 1e-9
# A path is smoothed with these weights, since its steps are coarse.
_PATH_SMOOTHING = [0.25, 0.5, 0.25]
# Two gradients are compared by these quantiles of their RTs.
_GRADIENT_QUANTILES = (0.1, 0.9)
# That needs so many landmarks in each run.
_FEWEST_FOR_A_STRETCH = 30
# If their lengths differ by more than this factor, the run is also tried stretched.
_LEAST_STRETCH = 1.15
# Beyond this factor it is another method altogether.
_MOST_STRETCH = 4.0
# The stretch must win by this factor in support, since it is one more thing to get wrong.
_CLEARLY_BETTER = 1.1


class Ridge(NamedTuple):
    # Some of the run's RTs, and what to add to each to get the reference's, in seconds.
    rt: Floats
    shift: Floats
    # The half-width of the ridge, in seconds.
    width: float
    # The support from pairs that had no say in the path.
    support: float
    # The support for no shift at all.
    support_unshifted: float
    # By how much the run's m/z values are too high, as a share.
    mz_offset: float = 0.0


class _Path(NamedTuple):
    # By RT bin. After smoothing they are no whole numbers.
    columns: Floats
    support: float
    support_unshifted: float


def find_ridge(
    run: Landmarks, reference: Landmarks, tolerance: MzTolerance, rt_range: tuple[float, float]
) -> Ridge:
    """Return the shifts that take a run's RTs to the reference's, once its m/z offset is out."""
    offset = mz_offset(run, reference)
    run = run._replace(mz=run.mz * (1 - offset))
    ridge = _ridge(run, reference, tolerance, rt_range)
    if min(len(run.rt), len(reference.rt)) >= _FEWEST_FOR_A_STRETCH:
        ridge = _stretched_if_better(ridge, run, reference, tolerance, rt_range)
    return ridge._replace(mz_offset=offset)


def _stretched_if_better(
    ridge: Ridge,
    run: Landmarks,
    reference: Landmarks,
    tolerance: MzTolerance,
    rt_range: tuple[float, float],
) -> Ridge:
    """Return the ridge of the run stretched to the reference's length, if that beats `ridge`.

    Another gradient can shift peaks further than a ridge is searched.
    """
    start, end = np.quantile(run.rt, _GRADIENT_QUANTILES)
    reference_start, reference_end = np.quantile(reference.rt, _GRADIENT_QUANTILES)
    factor = float((reference_end - reference_start) / max(end - start, TINY))
    if not _LEAST_STRETCH < max(factor, 1 / max(factor, TINY)) < _MOST_STRETCH:
        return ridge

    def stretch(rt: Floats) -> Floats:
        return reference_start + (rt - start) * factor

    stretched = _ridge(run._replace(rt=stretch(run.rt)), reference, tolerance, rt_range)
    if stretched.support <= _CLEARLY_BETTER * max(ridge.support, SIGNIFICANT_SUPPORT):
        return ridge
    # The whole shift is the stretch, and then the new ridge's own.
    knots = stretch(ridge.rt)
    shift = knots + np.interp(knots, stretched.rt, stretched.shift) - ridge.rt
    return stretched._replace(shift=shift, support_unshifted=ridge.support_unshifted)


def _ridge(
    run: Landmarks, reference: Landmarks, tolerance: MzTolerance, rt_range: tuple[float, float]
) -> Ridge:
    """Count the matches in the grid, and return the best-supported path over all half-widths."""
    start, end = rt_range
    length = end - start
    seconds_per_step = LARGEST_SHIFT_SHARE * length / _STEPS
    matches = match_landmarks(run, reference, tolerance, LARGEST_SHIFT_SHARE * length)
    rt = run.rt[matches.in_run]
    rt_bin = np.clip((rt - start) / length * _RT_BINS, 0, _RT_BINS - 1).astype(np.int64)
    shift = reference.rt[matches.in_reference] - rt
    column = np.round(shift / seconds_per_step).astype(np.int64) + _STEPS

    # Alternate landmarks go to two halves, so that each can test the other's path.
    shape = (2, _RT_BINS, 2 * _STEPS + 1)
    cell = np.ravel_multi_index((matches.in_run % 2, rt_bin, column), shape)
    sums = np.bincount(cell, matches.weight, np.prod(shape)).astype(float).reshape(shape)
    squares = np.bincount(cell, matches.weight**2, np.prod(shape)).astype(float).reshape(shape)

    paths = [_trace(sums, squares, half_width) for half_width in _HALF_WIDTHS]
    best = int(np.argmax([path.support for path in paths]))
    return Ridge(
        rt=start + (np.arange(_RT_BINS) + 0.5) * length / _RT_BINS,
        shift=(paths[best].columns - _STEPS) * seconds_per_step,
        width=_HALF_WIDTHS[best] * seconds_per_step,
        support=paths[best].support,
        support_unshifted=max(path.support_unshifted for path in paths),
    )


def _gaussian_blur(half_width: float) -> Floats:
    """Return the matrix that spreads each column of the grid over its neighbours."""
    columns = np.arange(2 * _STEPS + 1)
    return np.exp(-0.5 * ((columns[:, None] - columns) / half_width) ** 2)


@cache
def _filters(half_width: float) -> tuple[Floats, Floats]:
    """Return two matrices that act on the grid's columns.

    The first leads from the weights to their blurred excess over chance. The second leads from the
    squared weights to the variance that chance alone would give that excess.
    """
    background = _gaussian_blur(_BACKGROUND_STEPS)
    background /= background.sum(axis=0)
    blur = _gaussian_blur(half_width)
    return blur - background @ blur, background @ blur**2


def _trace(sums: Floats, squares: Floats, half_width: float) -> _Path:
    """Return the path through both halves of the pairs, with each half's support for the other's.

    `sums` and `squares` hold the pairs' weights and squared weights by half, RT bin and column.
    """
    to_excess, to_variance = _filters(half_width)
    excess = sums @ to_excess
    typical_weight = max(squares.sum() / max(sums.sum(), TINY), _LEAST_WEIGHT)
    variance = squares @ to_variance + _EXTRA_PAIRS * typical_weight**2
    # That of a cell of both halves together.
    standard_deviation = np.sqrt(variance.mean() * 2)

    def best_path(gain: Floats) -> Ints:
        path = np.empty(_RT_BINS, np.int64)
        _best_path(
            gain=gain / standard_deviation,
            penalty=_STIFFNESS / half_width,
            came_from=np.empty(gain.shape, np.int64),
            path=path,
        )
        return path

    def support(in_first_half: Ints, in_second_half: Ints) -> float:
        halves = np.array([[0], [1]])
        cells = (halves, np.arange(_RT_BINS), np.array([in_first_half, in_second_half]))
        return float(excess[cells].sum() / np.sqrt(variance[cells].sum()))

    path = best_path(excess.sum(axis=0))
    no_shift = np.full(_RT_BINS, _STEPS)
    return _Path(
        columns=np.convolve(np.pad(path, 1, "edge"), _PATH_SMOOTHING, "valid"),
        support=support(best_path(excess[1]), best_path(excess[0])),
        support_unshifted=support(no_shift, no_shift),
    )


@kernel
def _best_path(gain: Floats, penalty: float, came_from: Ints, path: Ints) -> None:
    """Write the `path` with the most `gain`, less `penalty` for each column that it moves sideways.

    This is dynamic programming. Line by line, `gain` is overwritten with the best total of a path
    that leaves the line at each column, and `came_from` with the column whose gain it took there.
    """
    line_count, column_count = gain.shape
    for line in range(line_count):
        for column in range(column_count):
            came_from[line, column] = column
            if line > 0:
                gain[line, column] += gain[line - 1, column]
        # Two passes let each column take over from a better one at the cost of the distance.
        for column in range(1, column_count):
            if gain[line, column - 1] - penalty > gain[line, column]:
                gain[line, column] = gain[line, column - 1] - penalty
                came_from[line, column] = came_from[line, column - 1]
        for column in range(column_count - 2, -1, -1):
            if gain[line, column + 1] - penalty > gain[line, column]:
                gain[line, column] = gain[line, column + 1] - penalty
                came_from[line, column] = came_from[line, column + 1]

    # On a tie, the middle column of no shift wins.
    best = column_count // 2
    for column in range(column_count):
        if gain[line_count - 1, column] > gain[line_count - 1, best]:
            best = column
    for line in range(line_count - 1, -1, -1):
        best = came_from[line, best]
        path[line] = best

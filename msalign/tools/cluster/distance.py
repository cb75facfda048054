"""MetaboZen's distance of two features: one minus their correlation, plus an RT term."""

from typing import NamedTuple

import numpy as np

from msalign.model.arrays import Floats, Ints
from msalign.runtime.jit import helper, kernel

# Features compared with one feature at a time, so that their sums stay in the fastest cache.
_TILE = 256
# Rows of the scratch array.
_SHARED, _X, _Y, _XX, _YY, _XY, _RT_SHARED, _RT_SQUARES = range(8)


class SampleRows(NamedTuple):
    """A row per sample and a column per feature. Missing values are 0, with 0 in their mask."""

    # log10 intensities; and the same less each feature's mean, which keeps the sums exact enough.
    level: Floats
    centred: Floats
    has_level: Floats
    rt: Floats
    has_rt: Floats
    level_count: Floats
    alpha: float
    tau: float

    @classmethod
    def of(cls, intensity: Floats, rt: Floats, alpha: float, tau: float) -> "SampleRows":
        """From matrices with a row per feature."""
        has_level, has_rt = ~np.isnan(intensity.T), ~np.isnan(rt.T)
        level = np.log10(np.where(intensity.T > 0, intensity.T, 1))
        count = has_level.sum(axis=0)
        centred = (level - level.sum(axis=0) / count) * has_level
        arrays = (level, centred, has_level, np.where(has_rt, rt.T, 0), has_rt, count)
        level, centred, has, times, timed, counts = (np.ascontiguousarray(x, float) for x in arrays)
        return cls(level, centred, has, times, timed, counts, alpha, tau)


def add_distances(features: SampleRows, members: Ints, start: int, out: Floats) -> None:
    """Add to `out` each member's distances to the features from `start` on."""
    _add_rows(features, members, start, out, np.empty((8, _TILE)))


def fill_condensed(features: SampleRows, first: int, end: int, condensed: Floats) -> None:
    """Fill these rows of a zeroed condensed matrix, in SciPy's layout."""
    _fill(features, first, end, condensed, np.empty((8, _TILE)))


@helper
def _sum_up(features: SampleRows, one: int, start: int, count: int, sums: Floats) -> None:
    for row in range(8):
        for other in range(count):
            sums[row, other] = 0.0
    for sample in range(len(features.rt)):
        if features.has_level[sample, one]:
            x = features.centred[sample, one]
            ys, has = features.centred[sample, start:], features.has_level[sample, start:]
            for other in range(count):
                sums[_SHARED, other] += has[other]
                sums[_X, other] += x * has[other]
                sums[_XX, other] += x * x * has[other]
            for other in range(count):
                sums[_Y, other] += ys[other]
                sums[_YY, other] += ys[other] * ys[other]
                sums[_XY, other] += x * ys[other]
        if features.has_rt[sample, one]:
            rt = features.rt[sample, one]
            rts, has = features.rt[sample, start:], features.has_rt[sample, start:]
            for other in range(count):
                sums[_RT_SHARED, other] += has[other]
                sums[_RT_SQUARES, other] += (rt - rts[other]) ** 2 * has[other]


@helper
def _are_equal(features: SampleRows, one: int, other: int) -> bool:
    total = 0.0
    for sample in range(len(features.level)):
        total += abs(features.level[sample, one] - features.level[sample, other])
    return total < 0.01


@helper
def _careful_term(features: SampleRows, one: int, other: int) -> float:
    """For a pair in which one side hardly varies, so that running sums would cancel out."""
    level, has = features.level, features.has_level
    first, shared, mean_x, mean_y = -1, 0, 0.0, 0.0
    for sample in range(len(level)):
        if has[sample, one] and has[sample, other]:
            first = sample if first < 0 else first
            shared += 1
            mean_x += level[sample, one] - level[first, one]
            mean_y += level[sample, other] - level[first, other]
    xx = yy = xy = 0.0
    for sample in range(len(level)):
        if has[sample, one] and has[sample, other]:
            x = level[sample, one] - level[first, one] - mean_x / shared
            y = level[sample, other] - level[first, other] - mean_y / shared
            xx, yy, xy = xx + x * x, yy + y * y, xy + x * y
    if xx == 0 or yy == 0:
        return 0.0 if _are_equal(features, one, other) else (2 + features.alpha) / 2
    return 1 - max(-1.0, min(1.0, xy / np.sqrt(xx * yy)))


@helper
def _rt_term(features: SampleRows, shared: float, squares: float) -> float:
    # From 38 tau on, the exponential is lost in rounding.
    if shared == 0 or squares > shared * (38 * features.tau + 0.001) ** 2:
        return features.alpha
    rms = np.rint(np.sqrt(squares / shared) * 1000) / 1000
    return 0.0 if rms == 0 else features.alpha * (1 - np.exp(-rms / features.tau))


@helper
def _distance(features: SampleRows, one: int, other: int, sums: Floats, at: int) -> float:
    shared = sums[_SHARED, at]
    if shared < 3 and 2 * shared != features.level_count[one] + features.level_count[other]:
        return 2 + features.alpha
    rt_term = _rt_term(features, sums[_RT_SHARED, at], sums[_RT_SQUARES, at])
    if shared < 3:
        return rt_term + (0.0 if _are_equal(features, one, other) else 0.1)
    x, y, xx, yy = sums[_X, at], sums[_Y, at], shared * sums[_XX, at], shared * sums[_YY, at]
    if xx - x * x <= 1e-4 * xx or yy - y * y <= 1e-4 * yy:
        return rt_term + _careful_term(features, one, other)
    correlation = (shared * sums[_XY, at] - x * y) / np.sqrt((xx - x * x) * (yy - y * y))
    return rt_term + (1 - max(-1.0, min(1.0, correlation)))


@kernel
def _add_row(features: SampleRows, one: int, start: int, out: Floats, sums: Floats) -> None:
    for tile in range(0, len(out), _TILE):
        count = min(_TILE, len(out) - tile)
        _sum_up(features, one, start + tile, count, sums)
        for at in range(count):
            out[tile + at] += _distance(features, one, start + tile + at, sums, at)


@kernel
def _add_rows(features: SampleRows, members: Ints, start: int, out: Floats, sums: Floats) -> None:
    for one in members:
        _add_row(features, one, start, out, sums)


@kernel
def _fill(features: SampleRows, first: int, end: int, condensed: Floats, sums: Floats) -> None:
    count = len(features.level_count)
    for one in range(first, end):
        offset = one * (2 * count - one - 1) // 2
        _add_row(features, one, one + 1, condensed[offset : offset + count - one - 1], sums)

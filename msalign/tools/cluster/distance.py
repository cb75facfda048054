"""MetaboZen's distance of two features: 1 - R + alpha * (1 - exp(-rho / tau)).

It is small for two ions of one compound, which rise and fall together and elute together.

R is the correlation of their log10 intensities over the samples that have both, and rho is their
root-mean-square RT difference in seconds. The first part is the *correlation term*, and the second
the *RT term*, with the weight alpha and the time scale tau. Where R is not defined, MetaboZen's
fixed values stand in.

For speed, one `feature` is compared with a *tile* of consecutive others at a time, through running
sums in which x is its own log intensity and y the other's, each less its mean.
"""

from typing import NamedTuple

import numpy as np

from msalign.model.arrays import Floats, Ints
from msalign.runtime.jit import helper, kernel

# The features in a tile, so that their sums stay in the fastest cache.
_TILE = 256
# The lines of the array `sums`, which has a column for each feature of the tile. This one counts
# the samples in which both have an intensity, and the next five are sums over those.
_SHARED = 0
_SUM_X = 1
_SUM_Y = 2
_SUM_XX = 3
_SUM_YY = 4
_SUM_XY = 5
# The samples in which both have an RT, and the sum of their squared differences.
_RT_SHARED = 6
_RT_SQUARES = 7
_SUM_COUNT = 8

# A correlation needs so many shared samples.
_FEWEST_SHARED = 3
# Two features are equal if their log10 intensities differ by less than this in all.
_EQUAL_WITHIN = 0.01
# The correlation term of two unequal features that have the same one or two samples.
_TERM_OF_FEW_SAMPLES = 0.1
# If a variance is under this share of its sum of squares, running sums lose too many digits.
_LEAST_RELATIVE_VARIANCE = 1e-4
# From so many times tau on, the exponential is lost in rounding.
_NEGLIGIBLE_FROM_TAUS = 38
# MetaboZen rounds rho to so many steps per second.
_RHO_STEPS = 1000


class SampleRows(NamedTuple):
    """Matrices by sample and feature. A missing value is 0, and has 0 in its mask `has_`."""

    # An intensity of 0 is an observation, with a log of 0.
    log_intensity: Floats
    # The same less each feature's mean, which keeps the running sums exact enough.
    centred: Floats
    has_intensity: Floats
    rt: Floats
    has_rt: Floats
    # By feature: in how many samples it has an intensity.
    sample_count: Floats
    alpha: float
    tau: float

    @classmethod
    def of(cls, intensity: Floats, rt: Floats, alpha: float, tau: float) -> "SampleRows":
        """Make them from matrices by feature and sample, in which NaN is missing."""
        has_intensity = ~np.isnan(intensity.T)
        has_rt = ~np.isnan(rt.T)
        log_intensity = np.log10(np.where(intensity.T > 0, intensity.T, 1))
        sample_count = has_intensity.sum(axis=0)
        centred = (log_intensity - log_intensity.sum(axis=0) / sample_count) * has_intensity
        return cls(
            log_intensity=np.ascontiguousarray(log_intensity, float),
            centred=np.ascontiguousarray(centred, float),
            has_intensity=np.ascontiguousarray(has_intensity, float),
            rt=np.ascontiguousarray(np.where(has_rt, rt.T, 0), float),
            has_rt=np.ascontiguousarray(has_rt, float),
            sample_count=np.ascontiguousarray(sample_count, float),
            alpha=alpha,
            tau=tau,
        )


def add_distances(features: SampleRows, members: Ints, start: int, out: Floats) -> None:
    """Add to `out[i]` the distance of each of the `members` to the feature `start + i`."""
    _add_rows(features, members, start, out, np.empty((_SUM_COUNT, _TILE)))


def fill_condensed(features: SampleRows, first: int, end: int, condensed: Floats) -> None:
    """Fill the rows from `first` to before `end` of a distance matrix that starts as zeros.

    It is in SciPy's condensed layout: each feature's distances to the later ones, row after row.
    """
    _fill_rows(features, first, end, condensed, np.empty((_SUM_COUNT, _TILE)))


@kernel
def _add_rows(features: SampleRows, members: Ints, start: int, out: Floats, sums: Floats) -> None:
    for feature in members:
        _add_row(features, feature, start, out, sums)


@kernel
def _fill_rows(features: SampleRows, first: int, end: int, condensed: Floats, sums: Floats) -> None:
    count = len(features.sample_count)
    for feature in range(first, end):
        row_start = feature * (2 * count - feature - 1) // 2
        row = condensed[row_start : row_start + count - feature - 1]
        _add_row(features, feature, feature + 1, row, sums)


@kernel
def _add_row(features: SampleRows, feature: int, start: int, out: Floats, sums: Floats) -> None:
    """Add to `out[i]` the distance of `feature` to the feature `start + i`, a tile at a time."""
    for tile_start in range(0, len(out), _TILE):
        tile_size = min(_TILE, len(out) - tile_start)
        _sum_up(features, feature, start + tile_start, tile_size, sums)
        for column in range(tile_size):
            other = start + tile_start + column
            out[tile_start + column] += _distance(features, feature, other, sums, column)


@helper
def _sum_up(features: SampleRows, feature: int, start: int, tile_size: int, sums: Floats) -> None:
    """Write the `sums` of `feature` with each feature of the tile that begins at `start`.

    The inner loops have no branches, so that they use vector instructions. A missing y adds nothing
    since it is 0, and x is multiplied by its mask.
    """
    for line in range(_SUM_COUNT):
        for column in range(tile_size):
            sums[line, column] = 0.0
    for sample in range(len(features.rt)):
        if features.has_intensity[sample, feature]:
            x = features.centred[sample, feature]
            y = features.centred[sample, start:]
            has_y = features.has_intensity[sample, start:]
            for column in range(tile_size):
                sums[_SHARED, column] += has_y[column]
                sums[_SUM_X, column] += x * has_y[column]
                sums[_SUM_XX, column] += x * x * has_y[column]
            for column in range(tile_size):
                sums[_SUM_Y, column] += y[column]
                sums[_SUM_YY, column] += y[column] * y[column]
                sums[_SUM_XY, column] += x * y[column]
        if features.has_rt[sample, feature]:
            rt = features.rt[sample, feature]
            other_rt = features.rt[sample, start:]
            has_rt = features.has_rt[sample, start:]
            for column in range(tile_size):
                sums[_RT_SHARED, column] += has_rt[column]
                sums[_RT_SQUARES, column] += (rt - other_rt[column]) ** 2 * has_rt[column]


@helper
def _distance(features: SampleRows, feature: int, other: int, sums: Floats, column: int) -> float:
    """Return the distance of two features, whose running sums are in this `column` of `sums`.

    With under three shared samples it is the largest possible, 2 + alpha, unless both have exactly
    the same samples. Then the correlation term is a fixed one.
    """
    shared = sums[_SHARED, column]
    have_same_samples = 2 * shared == features.sample_count[feature] + features.sample_count[other]
    if shared < _FEWEST_SHARED and not have_same_samples:
        return 2 + features.alpha
    rt_term = _rt_term(features, sums[_RT_SHARED, column], sums[_RT_SQUARES, column])
    if shared < _FEWEST_SHARED:
        return rt_term + (0.0 if _are_equal(features, feature, other) else _TERM_OF_FEW_SAMPLES)

    # These variances and the covariance are all times shared^2, which cancels out.
    sum_x, sum_y = sums[_SUM_X, column], sums[_SUM_Y, column]
    squares_x, squares_y = shared * sums[_SUM_XX, column], shared * sums[_SUM_YY, column]
    variance_x = squares_x - sum_x * sum_x
    variance_y = squares_y - sum_y * sum_y
    if (
        variance_x <= _LEAST_RELATIVE_VARIANCE * squares_x
        or variance_y <= _LEAST_RELATIVE_VARIANCE * squares_y
    ):
        return rt_term + _exact_correlation_term(features, feature, other)
    covariance = shared * sums[_SUM_XY, column] - sum_x * sum_y
    correlation = covariance / np.sqrt(variance_x * variance_y)
    return rt_term + (1 - max(-1.0, min(1.0, correlation)))


@helper
def _rt_term(features: SampleRows, shared: float, squares: float) -> float:
    """Return the RT term, from the `squares` of the RT differences in so many `shared` samples."""
    negligible_rho = _NEGLIGIBLE_FROM_TAUS * features.tau + 1 / _RHO_STEPS
    if shared == 0 or squares > shared * negligible_rho**2:
        return features.alpha
    rho = np.rint(np.sqrt(squares / shared) * _RHO_STEPS) / _RHO_STEPS
    return 0.0 if rho == 0 else features.alpha * (1 - np.exp(-rho / features.tau))


@helper
def _are_equal(features: SampleRows, feature: int, other: int) -> bool:
    """Tell whether two features have nearly the same log intensity in every sample."""
    logs = features.log_intensity
    total = 0.0
    for sample in range(len(logs)):
        total += abs(logs[sample, feature] - logs[sample, other])
    return total < _EQUAL_WITHIN


@helper
def _exact_correlation_term(features: SampleRows, feature: int, other: int) -> float:
    """Return 1 - R in two passes, for a pair in which one side hardly varies.

    Values are measured from the first shared sample's, so a constant side has a variance of exactly
    0. The term is then 0 for equal features, and else half the largest distance.
    """
    logs = features.log_intensity
    has_intensity = features.has_intensity
    first = -1
    shared = 0
    sum_x = sum_y = 0.0
    for sample in range(len(logs)):
        if has_intensity[sample, feature] and has_intensity[sample, other]:
            if first < 0:
                first = sample
            shared += 1
            sum_x += logs[sample, feature] - logs[first, feature]
            sum_y += logs[sample, other] - logs[first, other]
    sum_xx = sum_yy = sum_xy = 0.0
    for sample in range(len(logs)):
        if has_intensity[sample, feature] and has_intensity[sample, other]:
            x = logs[sample, feature] - logs[first, feature] - sum_x / shared
            y = logs[sample, other] - logs[first, other] - sum_y / shared
            sum_xx += x * x
            sum_yy += y * y
            sum_xy += x * y
    if sum_xx == 0 or sum_yy == 0:
        return 0.0 if _are_equal(features, feature, other) else (2 + features.alpha) / 2
    return 1 - max(-1.0, min(1.0, sum_xy / np.sqrt(sum_xx * sum_yy)))

"""ADAP's measures of ion peaks: sharpness, the shared-peak test, and the angle between profiles."""

import numpy as np

from msalign.model.arrays import Bools, Floats, Ints, offsets_of, order_within
from msalign.model.profiles import INTERPOLATED, IonPeaks, Profiles
from msalign.runtime.jit import helper, kernel
from msalign.tools.gc_deconv.overlaps import span


def _measured_points(profiles: Profiles) -> tuple[Ints, Ints, Floats, Ints]:
    """The measured points' owners, scans and values, and where each profile's points start."""
    measured = profiles.kind != INTERPOLATED
    owner = profiles.owner[measured]
    starts = offsets_of(np.bincount(owner, minlength=len(profiles.first)))
    return owner, profiles.scans[measured], profiles.values[measured], starts


def sharpness(peaks: IonPeaks, quirks: bool) -> Floats:
    """The median slope, per point, from the apex to the points above a quarter of its height."""
    owner, scan, y, starts = _measured_points(peaks.profiles)
    count, height, apex_scan = len(peaks.mz), peaks.profiles.heights, peaks.profiles.apexes
    first, last, times = starts[:-1], starts[1:] - 1, peaks.times
    share = (times[apex_scan] - times[scan[first]]) / (times[scan[last]] - times[scan[first]])
    base = y[first] + (y[last] - y[first]) * share
    steps = np.arange(len(y)) - np.flatnonzero(scan == apex_scan[owner])[owner]
    used = np.flatnonzero((steps != 0) & (y >= (base + 0.25 * (height - base))[owner]))
    slopes = (height[owner[used]] - y[used]) / np.abs(steps[used])
    sides = 2 * owner[used] + (steps[used] > 0)
    sizes = np.bincount(sides, minlength=2 * count)
    ordered, begin = np.append(slopes[order_within(sides, slopes)], np.nan), offsets_of(sizes)[:-1]
    medians = np.where(
        sizes, (ordered[begin + (sizes - 1) // 2] + ordered[begin + sizes // 2]) / 2, np.nan
    )
    left, right = medians[0::2], medians[1::2]
    one_side = np.where(np.isnan(right), left, -right if quirks else right)
    return np.nan_to_num(np.where(np.isnan(left + right), one_side, (left + right) / 2), nan=-1.0)


def is_shared(profiles: Profiles, edge_to_height: float, delta_to_height: float) -> Bools:
    owner, _, y, starts = _measured_points(profiles)
    # Without its flat steps, a plateau is one maximum.
    changes = np.flatnonzero((np.diff(y) != 0) & (np.diff(owner) == 0))
    rises, step_owner = np.diff(y)[changes] > 0, owner[changes]
    is_top = rises[:-1] & ~rises[1:] & (step_owner[:-1] == step_owner[1:])
    maxima = np.bincount(step_owner[:-1][is_top], minlength=len(profiles.first))
    start, end, height = y[starts[:-1]], y[starts[1:] - 1], profiles.heights
    return (
        (maxima >= 2)
        | (np.maximum(start, end) / height >= edge_to_height)
        | (np.abs(start - end) / height >= delta_to_height)
    )


class Angles:
    """The angles between profiles, in degrees."""

    def __init__(self, profiles: Profiles, times: Floats) -> None:
        self._profiles, self._times = profiles, times
        self._squares = np.empty(len(profiles.first))
        _squares(profiles, times, self._squares)

    def __call__(self, rows: Ints, columns: Ints) -> Floats:
        angles = np.empty((len(rows), len(columns)))
        _angles(self._profiles, self._times, self._squares, rows, columns, angles)
        return angles

    def reach(self, bound: Ints, limit: float) -> Ints:
        """For each profile, the last one that it or an earlier one has within `limit` degrees.

        None lies beyond `bound`.
        """
        reach = np.empty(len(bound), np.int64)
        _reach(self._profiles, self._times, self._squares, bound, np.cos(np.radians(limit)), reach)
        return reach


@helper
def _product(profiles: Profiles, times: Floats, one: int, other: int) -> float:
    """The trapezoid integral of the two profiles' product, over the points of either."""
    start_one, end_one, at_one = span(profiles, one)
    start_other, end_other, at_other = span(profiles, other)
    start, end = max(start_one, start_other), min(end_one, end_other)
    if start >= end:
        return 0.0
    # The points just outside the overlap count too, with a product of 0.
    longer_before = one if start_one < start else other
    longer_after = one if end_one > end else other
    previous = start - (profiles.first[longer_before] < start)
    while profiles.kind[(at_one if longer_before == one else at_other) + previous] == INTERPOLATED:
        previous -= 1
    total = last_product = 0.0
    last_time = times[previous]
    for scan in range(start, end):
        # Unsigned indices spare a test at each use.
        here, there = np.uint64(at_one + scan), np.uint64(at_other + scan)
        if profiles.kind[here] != INTERPOLATED or profiles.kind[there] != INTERPOLATED:
            time, product = times[np.uint64(scan)], profiles.values[here] * profiles.values[there]
            total += 0.5 * (time - last_time) * (product + last_product)
            last_time, last_product = time, product
    if max(end_one, end_other) > end:
        while profiles.kind[(at_one if longer_after == one else at_other) + end] == INTERPOLATED:
            end += 1
        total += 0.5 * (times[end] - last_time) * last_product
    return total


@kernel
def _squares(profiles: Profiles, times: Floats, squares: Floats) -> None:
    for one in range(len(squares)):
        squares[one] = _product(profiles, times, one, one)


@kernel
def _reach(
    profiles: Profiles, times: Floats, squares: Floats, bound: Ints, cosine: float, reach: Ints
) -> None:
    last = 0
    for one in range(len(bound)):
        last = max(last, one)
        for other in range(bound[one], last, -1):
            # The margin keeps in whatever rounding might bring within the limit.
            least = (cosine - 1e-6) * np.sqrt(squares[one] * squares[other])
            if _product(profiles, times, one, other) >= least:
                last = other
                break
        reach[one] = last


@kernel
def _angles(
    profiles: Profiles, times: Floats, squares: Floats, rows: Ints, columns: Ints, angles: Floats
) -> None:
    for row in range(len(rows)):
        for column in range(len(columns)):
            one, other = rows[row], columns[column]
            product, angle = _product(profiles, times, one, other), 90.0
            if product != 0:
                cosine = min(1.0, product / np.sqrt(squares[one] * squares[other]))
                angle = np.degrees(np.arccos(cosine))
            angles[row, column] = angle

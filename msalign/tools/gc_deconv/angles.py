"""ADAP's measure of how much two elution profiles differ in shape: the angle between them.

The *product* <f, g> of two profiles is the integral of f * g over time. Their angle is
arccos(<f, g> / sqrt(<f, f> * <g, g>)): 0 degrees for one shape, and 90 if they do not overlap.

A profile is an ion peak's intensity in consecutive scans, and `times` has each scan's RT in
seconds. A value's `kind` is INTERPOLATED if the ion had no reading in that scan. The angles serve
to group the ions of one compound, which have one shape.
"""

import numpy as np

from msalign.model.arrays import Floats, Ints
from msalign.model.profiles import INTERPOLATED, Profiles
from msalign.runtime.jit import helper, kernel
from msalign.tools.gc_deconv.overlaps import scan_span

# In degrees: the angle between profiles that do not overlap.
RIGHT_ANGLE = 90.0
# Taken off a limit on cosines, to keep in whatever rounding might bring within the limit.
_COSINE_SLACK = 1e-6


class Angles:
    """The angles between a set of profiles, in degrees. `times` has each scan's RT."""

    def __init__(self, profiles: Profiles, times: Floats) -> None:
        self._profiles = profiles
        self._times = times
        self._squares = np.empty(len(profiles.first))
        _fill_squares(profiles, times, self._squares)

    def __call__(self, rows: Ints, columns: Ints) -> Floats:
        """Return the matrix of the angles from the profiles `rows` to the profiles `columns`."""
        angles = np.empty((len(rows), len(columns)))
        _fill_angles(self._profiles, self._times, self._squares, rows, columns, angles)
        return angles

    def last_within(self, last_possible: Ints, max_angle: float) -> Ints:
        """Return for each profile the last one within `max_angle` of it or of an earlier one.

        For profile i, none after `last_possible[i]` is tried.
        """
        last_near = np.empty(len(last_possible), np.int64)
        min_cosine = np.cos(np.radians(max_angle))
        _fill_last_near(
            self._profiles, self._times, self._squares, last_possible, min_cosine, last_near
        )
        return last_near


@helper
def _product(profiles: Profiles, times: Floats, a: int, b: int) -> float:
    """Return the trapezoid integral of the product of the profiles `a` and `b` over `times`.

    The trapezoids' corners are the scans at which either profile has a measured point. If one of
    them extends beyond the overlap, its nearest point out there counts too, with a product of 0.
    """
    # A profile's value in a scan is at the index offset + scan.
    start_a, end_a, offset_a = scan_span(profiles, a)
    start_b, end_b, offset_b = scan_span(profiles, b)
    start, end = max(start_a, start_b), min(end_a, end_b)
    if start >= end:
        return 0.0

    scan_before = start if start_a == start_b else start - 1
    offset_of_earlier = offset_a if start_a < start_b else offset_b
    while profiles.kind[offset_of_earlier + scan_before] == INTERPOLATED:
        scan_before -= 1

    total = 0.0
    previous_product = 0.0
    previous_time = times[scan_before]
    for scan in range(start, end):
        # Unsigned indices spare a test for negative ones at each use.
        in_a, in_b = np.uint64(offset_a + scan), np.uint64(offset_b + scan)
        if profiles.kind[in_a] != INTERPOLATED or profiles.kind[in_b] != INTERPOLATED:
            time = times[np.uint64(scan)]
            product = profiles.values[in_a] * profiles.values[in_b]
            total += 0.5 * (time - previous_time) * (product + previous_product)
            previous_time = time
            previous_product = product

    if end_a != end_b:
        scan_after = end
        offset_of_later = offset_a if end_a > end_b else offset_b
        while profiles.kind[offset_of_later + scan_after] == INTERPOLATED:
            scan_after += 1
        total += 0.5 * (times[scan_after] - previous_time) * previous_product
    return total


@kernel
def _fill_squares(profiles: Profiles, times: Floats, squares: Floats) -> None:
    """Write each profile's product with itself to `squares`."""
    for profile in range(len(squares)):
        squares[profile] = _product(profiles, times, profile, profile)


@kernel
def _fill_last_near(
    profiles: Profiles,
    times: Floats,
    squares: Floats,
    last_possible: Ints,
    min_cosine: float,
    last_near: Ints,
) -> None:
    """Write to `last_near[i]` the last profile that has `min_cosine` with any profile up to i.

    That is i at least. The search runs back from `last_possible[i]`, and only as far as it could
    raise the result so far. `squares` holds each profile's product with itself.
    """
    last = 0
    for profile in range(len(last_possible)):
        last = max(last, profile)
        for later in range(last_possible[profile], last, -1):
            norms = np.sqrt(squares[profile] * squares[later])
            if _product(profiles, times, profile, later) >= (min_cosine - _COSINE_SLACK) * norms:
                last = later
                break
        last_near[profile] = last


@kernel
def _fill_angles(
    profiles: Profiles, times: Floats, squares: Floats, rows: Ints, columns: Ints, angles: Floats
) -> None:
    """Write to `angles[i, j]` the angle in degrees between the profiles `rows[i]` and `columns[j]`.

    `squares` holds each profile's product with itself.
    """
    for row in range(len(rows)):
        for column in range(len(columns)):
            a, b = rows[row], columns[column]
            product = _product(profiles, times, a, b)
            if product == 0:
                angles[row, column] = RIGHT_ANGLE
            else:
                cosine = min(1.0, product / np.sqrt(squares[a] * squares[b]))
                angles[row, column] = np.degrees(np.arccos(cosine))

"""Plain sums over elution profiles: which of them overlap, how much, and as a dense matrix.

A profile has a value for each of a range of consecutive scans, and counts as 0 outside it.
`Profiles` keep them all in one array: profile i is `values[starts[i]:starts[i + 1]]`, from the scan
`first[i]` on. `owner` and `scans` give each value's profile and scan.
"""

import numpy as np

from msalign.core.search.sorted_values import spans_within
from msalign.model.arrays import Floats, Ints, ranges
from msalign.model.profiles import Profiles
from msalign.runtime.jit import helper, kernel, summing_helper


def overlapping_pairs(profiles: Profiles, min_value: float) -> tuple[Ints, Ints]:
    """Return each pair of profiles that overlap, in both orders and sorted, as two index arrays.

    A profile counts from the first to the last scan at which it reaches `min_value`, and every
    profile must reach it.
    """
    indices = np.arange(len(profiles.first))
    is_high = profiles.values >= min_value
    high_scans = profiles.scans[is_high]
    start, end = spans_within(profiles.owner[is_high], indices, indices)
    first_scan, last_scan = high_scans[start], high_scans[end - 1]

    # In the order of their starts, a profile overlaps the next ones that start before its end.
    order = np.argsort(first_scan)
    later_counts = np.searchsorted(first_scan[order], last_scan[order], "right") - indices - 1
    earlier = np.repeat(order, later_counts)
    later = order[ranges(indices + 1, later_counts)]

    left, right = np.append(earlier, later), np.append(later, earlier)
    by_pair = np.lexsort((right, left))
    return left[by_pair], right[by_pair]


def dot_products(profiles: Profiles, left: Ints, right: Ints) -> Floats:
    """Return for each i the sum over the scans of profile `left[i]` times profile `right[i]`."""
    sums = np.empty(len(left))
    equal_weights = np.ones(profiles.last.max(initial=0) + 1)
    _fill_dot_products(profiles, left, right, equal_weights, sums)
    return sums


def dense_matrix(profiles: Profiles, indices: Ints, rows: Ints, start: int, end: int) -> Floats:
    """Return a matrix with profile `indices[i]` in row `rows[i]`, and 0 elsewhere.

    The columns are the scans from `start` to before `end`. Where several profiles meet in one row,
    the later ones overwrite the earlier.
    """
    row_count = int(rows.max(initial=-1)) + 1
    matrix = np.zeros((row_count, end - start))
    _fill_matrix(profiles, indices, rows, start, matrix)
    return matrix


@helper
def scan_span(profiles: Profiles, index: int) -> tuple[int, int, int]:
    """Return a profile's first scan, the scan after its last, and its offset.

    Its value in a scan is `profiles.values[offset + scan]`.
    """
    offset = profiles.starts[index] - profiles.first[index]
    return profiles.first[index], profiles.starts[index + 1] - offset, offset


@summing_helper
def _weighted_sum(weights: Floats, left: Floats, right: Floats) -> float:
    """Return the sum of weights * left * right, over the length of `weights`."""
    total = 0.0
    for i in range(len(weights)):
        total += weights[i] * left[i] * right[i]
    return total


@helper
def weighted_dot(
    left_profiles: Profiles, left: int, right_profiles: Profiles, right: int, weights: Floats
) -> float:
    """Return the sum over the scans of weight * profile `left` * profile `right`.

    `weights` is indexed by the run's scans.
    """
    left_start, left_end, left_offset = scan_span(left_profiles, left)
    right_start, right_end, right_offset = scan_span(right_profiles, right)
    start, end = max(left_start, right_start), min(left_end, right_end)
    if start >= end:
        return 0.0
    left_values = left_profiles.values[left_offset + start :]
    right_values = right_profiles.values[right_offset + start :]
    return _weighted_sum(weights[start:end], left_values, right_values)


@kernel
def _fill_dot_products(
    profiles: Profiles, left: Ints, right: Ints, weights: Floats, sums: Floats
) -> None:
    """Write to `sums[i]` the `weighted_dot` of the profiles `left[i]` and `right[i]`."""
    for pair in range(len(left)):
        sums[pair] = weighted_dot(profiles, left[pair], profiles, right[pair], weights)


@kernel
def _fill_matrix(
    profiles: Profiles, indices: Ints, rows: Ints, first_scan: int, matrix: Floats
) -> None:
    """Copy profile `indices[i]` into row `rows[i]` of `matrix`, whose column 0 is `first_scan`."""
    end_scan = first_scan + matrix.shape[1]
    for i in range(len(indices)):
        start, end, offset = scan_span(profiles, indices[i])
        for scan in range(max(start, first_scan), min(end, end_scan)):
            matrix[rows[i], scan - first_scan] = profiles.values[offset + scan]

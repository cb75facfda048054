"""Plain sums over profiles: which of them overlap, how much, and as a dense matrix."""

import numpy as np

from msalign.model.arrays import Floats, Ints, ranges
from msalign.model.profiles import Profiles
from msalign.runtime.jit import helper, kernel, summing_helper


def overlapping_pairs(profiles: Profiles, least: float) -> tuple[Ints, Ints]:
    """Both orders of each pair whose stretches of at least `least` overlap, sorted.

    Every profile must reach `least`.
    """
    visible, each = profiles.values >= least, np.arange(len(profiles.first))
    owner, scans = profiles.owner[visible], profiles.scans[visible]
    first, last = scans[owner.searchsorted(each)], scans[owner.searchsorted(each, "right") - 1]
    order = np.argsort(first)
    later = np.searchsorted(first[order], last[order], "right") - each - 1
    early, late = np.repeat(order, later), order[ranges(each + 1, later)]
    one, other = np.append(early, late), np.append(late, early)
    by_pair = np.lexsort((other, one))
    return one[by_pair], other[by_pair]


def products(profiles: Profiles, one: Ints, other: Ints) -> Floats:
    """For each pair, the sum over the scans of the two profiles' product."""
    sums = np.empty(len(one))
    _products(profiles, one, other, np.ones(profiles.last.max(initial=0) + 1), sums)
    return sums


def painted(profiles: Profiles, chosen: Ints, rows: Ints, start: int, end: int) -> Floats:
    """A matrix over these scans, with each chosen profile in its row; later ones cover earlier."""
    matrix = np.zeros((int(rows.max(initial=-1)) + 1, end - start))
    _paint(profiles, chosen, rows, start, matrix)
    return matrix


@helper
def span(profiles: Profiles, index: int) -> tuple[int, int, int]:
    """The first scan, the end, and what turns a scan into a place in `values`."""
    offset = profiles.starts[index] - profiles.first[index]
    return profiles.first[index], profiles.starts[index + 1] - offset, offset


@summing_helper
def _weighted_dot(weights: Floats, left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(weights)):
        total += weights[i] * left[i] * right[i]
    return total


@helper
def dot(these: Profiles, one: int, those: Profiles, other: int, weights: Floats) -> float:
    """The sum of two profiles' product, with a weight for each scan."""
    start, end, offset = span(these, one)
    other_start, other_end, other_offset = span(those, other)
    start, end = max(start, other_start), min(end, other_end)
    if start >= end:
        return 0.0
    left, right = these.values[offset + start :], those.values[other_offset + start :]
    return _weighted_dot(weights[start:end], left, right)


@kernel
def _products(profiles: Profiles, one: Ints, other: Ints, weights: Floats, sums: Floats) -> None:
    for pair in range(len(one)):
        sums[pair] = dot(profiles, one[pair], profiles, other[pair], weights)


@kernel
def _paint(profiles: Profiles, chosen: Ints, rows: Ints, first_scan: int, matrix: Floats) -> None:
    for slot in range(len(chosen)):
        start, end, offset = span(profiles, chosen[slot])
        for scan in range(max(start, first_scan), min(end, first_scan + matrix.shape[1])):
            matrix[rows[slot], scan - first_scan] = profiles.values[offset + scan]

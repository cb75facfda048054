"""Searching along one axis, such as m/z or RT. A window includes both of its ends."""

import numpy as np

from msalign.model.arrays import Floats, Ints, ranges
from msalign.runtime.jit import helper


def spans_within(
    sorted_values: Floats | Ints, low: Floats | Ints, high: Floats | Ints
) -> tuple[Ints, Ints]:
    """Return `first` and `end`, so that window i holds `sorted_values[first[i]:end[i]]`.

    Window i runs from `low[i]` to `high[i]`.
    """
    first = np.searchsorted(sorted_values, low, "left")
    end = np.searchsorted(sorted_values, high, "right")
    return first, end


def pairs_within_sorted(
    sorted_values: Floats | Ints, low: Floats | Ints, high: Floats | Ints
) -> tuple[Ints, Ints]:
    """Return each pair of a window and a value inside it, as the index of either.

    Window i runs from `low[i]` to `high[i]`. The pairs are ordered by window, and then by value.
    """
    first, end = spans_within(sorted_values, low, high)
    counts = end - first
    window = np.repeat(np.arange(len(first)), counts)
    return window, ranges(first, counts)


def pairs_within(values: Floats, low: Floats, high: Floats) -> tuple[Ints, Ints]:
    """Return the same as `pairs_within_sorted`, for values in any order."""
    order = np.argsort(values, kind="stable")
    window, position = pairs_within_sorted(values[order], low, high)
    return window, order[position]


@helper
def first_at_least(values: Floats, start: int, end: int, least: float) -> int:
    """Return the first position from `start` whose value is at least `least`, or else `end`.

    This is a binary search for kernels, so `values[start:end]` must be sorted.
    """
    low, high = start, end
    while low < high:
        middle = (low + high) >> 1
        if values[middle] < least:
            low = middle + 1
        else:
            high = middle
    return low

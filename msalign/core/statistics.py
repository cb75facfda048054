"""Medians and robust spreads, for many groups or rows at once."""

import numpy as np

from msalign.model.alignment import Grouping
from msalign.model.arrays import Floats, batches, order_within, stable_order

# The standard deviation of normal errors, as a multiple of their median absolute value.
SD_PER_MAD = 1.48
# So many values are sorted at a time, to save memory.
_SORTED_AT_ONCE = 100_000


def group_medians(grouping: Grouping, values: Floats, default: float = np.nan) -> Floats:
    """Return the median of each group's values, and `default` for a group without any.

    `values` and `grouping.label`, the group from 0, are by item. The groups are taken in batches,
    whose items are sorted by group and then by value.
    """
    medians = np.full(grouping.count, default, float)
    # Not `grouping.order`, which would stay in memory.
    by_group = stable_order(grouping.label)
    for first, end in batches(grouping.starts, _SORTED_AT_ONCE):
        items = by_group[grouping.starts[first] : grouping.starts[end]]
        items = items[order_within(grouping.label[items] - first, values[items])]
        ordered = values[items]
        groups = first + np.flatnonzero(grouping.sizes[first:end])
        starts = grouping.starts[groups] - grouping.starts[first]
        sizes = grouping.sizes[groups]
        lower_middle = ordered[starts + (sizes - 1) // 2].astype(float)
        upper_middle = ordered[starts + sizes // 2]
        medians[groups] = (lower_middle + upper_middle) / 2
    return medians


def row_medians(matrix: Floats) -> Floats:
    """Return the median of each row's values that are not NaN, and NaN for a row without any.

    Unlike `np.nanmedian`, this is fast on short rows, and does not warn of empty ones.
    """
    if not matrix.shape[1]:
        return np.full(len(matrix), np.nan)
    counts = np.isfinite(matrix).sum(axis=1)
    rows = np.arange(len(matrix))
    # NaNs are sorted to the end.
    ordered = np.sort(matrix, axis=1)
    return (ordered[rows, (counts - 1) // 2] + ordered[rows, counts // 2]) / 2


def robust_sd(errors: Floats) -> float:
    """Return the standard deviation of errors around 0, from their median size; 0 without any.

    It holds if most of the errors are normal, however far the others stray.
    """
    if not len(errors):
        return 0.0
    return SD_PER_MAD * float(np.median(np.abs(errors), overwrite_input=True))

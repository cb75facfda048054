"""The shared searches and medians, against brute force."""

import numpy as np
import pytest

from msalign.core.search.sorted_values import first_at_least, pairs_within
from msalign.core.statistics import group_medians, robust_sd, row_medians
from msalign.model.alignment import Grouping


@pytest.mark.parametrize("seed", range(5))
def test_pairs_within_windows_include_both_ends(seed):
    rng = np.random.default_rng(seed)
    # Whole numbers, so that many values are equal or lie on a window's edge.
    values = rng.integers(0, 20, 40).astype(float)
    low = rng.integers(-3, 22, 15).astype(float)
    high = low + rng.integers(0, 4, 15)
    expected = [
        (window, item)
        for window in range(15)
        for item in sorted(range(40), key=values.__getitem__)
        if low[window] <= values[item] <= high[window]
    ]
    assert list(zip(*pairs_within(values, low, high), strict=True)) == expected


def test_the_binary_search_keeps_to_its_part_of_the_array():
    values = np.array([9.0, 1, 2, 2, 5, 0])
    found = [first_at_least.py_func(values, 1, 5, least) for least in (0, 1, 2, 3, 5, 6)]
    assert found == [1, 1, 2, 4, 4, 5]


def test_medians_by_group_and_by_row():
    values = np.array([7.0, 1, 4, 3, 2, 10, 20])
    grouping = Grouping(np.array([0, 2, 0, 2, 2, 2, 0]), 4)
    assert group_medians(grouping, values, default=-1).tolist() == [7, -1, 2.5, -1]
    matrix = np.array([[3, np.nan, 1], [np.nan] * 3, [5, 1, 2]])
    np.testing.assert_array_equal(row_medians(matrix), [2, np.nan, 2])


def test_the_robust_sd_is_that_of_the_normal_errors():
    errors = np.random.default_rng(1).normal(0, 3, 20_000)
    errors[:100] = 1e6
    assert robust_sd(errors) == pytest.approx(3, rel=0.03)

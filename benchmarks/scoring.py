"""How well one grouping matches another."""

from typing import NamedTuple

import numpy as np


class Agreement(NamedTuple):
    pairwise_f1: float
    # The share of the reference's groups that the result has exactly.
    exact: float


def _pairs(counts):
    return int((counts * (counts - 1) // 2).sum())


def agreement(result, reference):
    """Both are a label per feature."""
    _, result, result_sizes = np.unique(result, return_inverse=True, return_counts=True)
    _, reference, sizes = np.unique(reference, return_inverse=True, return_counts=True)
    cells, shared = np.unique(result * len(sizes) + reference, return_counts=True)
    whole = (shared == result_sizes[cells // len(sizes)]) & (shared == sizes[cells % len(sizes)])
    f1 = 2 * _pairs(shared) / max(_pairs(result_sizes) + _pairs(sizes), 1)
    return Agreement(f1, whole.sum() / len(sizes))

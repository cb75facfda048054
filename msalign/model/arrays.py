"""Array types, and the few operations on sorted labels that every layer needs."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Bytes = NDArray[np.uint8]
Texts = NDArray[Any]
# Stands in for a divisor of 0.
TINY = 1e-300
TEXT = np.dtypes.StringDType()


def no_texts(length: int) -> Texts:
    return np.zeros(length, TEXT)


def offsets_of(lengths: Ints | Bools) -> Ints:
    """Where each of several consecutive runs starts, and where the last one ends."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def stable_order(labels: Ints) -> Ints:
    """A stable argsort of labels from 0 to 2^31, by the routes that NumPy sorts fastest."""
    if labels.max(initial=0) < 1 << 16:
        return np.argsort(labels.astype(np.uint16), kind="stable")
    packed = np.left_shift(labels, 32, dtype=np.int64)
    packed |= np.arange(len(labels))
    packed.sort()
    packed &= 0xFFFFFFFF
    return packed


def value_order(values: Floats) -> Ints:
    """A stable argsort by NumPy's unstable one, which is several times faster."""
    order = np.argsort(values)
    ordered = values[order]
    # NaNs come last, and count as equal.
    is_new = (ordered[1:] != ordered[:-1]) & (ordered[:-1] == ordered[:-1])
    if is_new.all():
        return order
    ranks = np.empty(len(values), np.int64)
    ranks[order] = offsets_of(is_new)
    return stable_order(ranks)


def order_within(labels: Ints, values: Floats) -> Ints:
    """A stable order by label and then by value; faster than `np.lexsort`."""
    order = value_order(values)
    return order[stable_order(labels[order])]


def ranges(starts: Ints, lengths: Ints) -> Ints:
    """The ranges of the given starts and lengths, one after another."""
    offsets = offsets_of(lengths)
    return np.repeat(starts - offsets[:-1], lengths) + np.arange(offsets[-1])


def run_starts(owner: Ints, key: Ints | Floats) -> Ints:
    """Where each run of equal (owner, key) starts, in items that are sorted by both."""
    return np.flatnonzero((np.diff(owner, prepend=-1) > 0) | (np.diff(key, prepend=-1) != 0))


def batches(starts: Ints, size: int) -> Iterator[tuple[int, int]]:
    """Ranges of consecutive runs with about `size` items each, given the runs' offsets."""
    first = 0
    while first < len(starts) - 1:
        end = min(int(np.searchsorted(starts, starts[first] + size)), len(starts) - 1, first + size)
        yield first, end
        first = end

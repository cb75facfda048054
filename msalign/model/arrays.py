"""Array types, and the few operations on them that every layer needs.

Many short lists, such as spectra or the members of groups, are kept one after another in flat
arrays. Their *offsets* (often called `starts`) say where each begins: list i is
`values[starts[i]:starts[i + 1]]`. An item's *owner* or *label* is the index of its list.
"""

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
    """Return an array of empty texts."""
    return np.zeros(length, TEXT)


def offsets_of(lengths: Ints | Bools) -> Ints:
    """Return where each of several consecutive lists starts, and where the last one ends."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def stable_order(labels: Ints) -> Ints:
    """Return a stable argsort of labels from 0 to 2^31, by the routes that NumPy sorts fastest."""
    if labels.max(initial=0) < 1 << 16:
        # NumPy has a radix sort for 16 bits.
        return np.argsort(labels.astype(np.uint16), kind="stable")
    # With the label in the high half and the index in the low half, a plain sort is stable.
    packed = np.left_shift(labels, 32, dtype=np.int64)
    packed |= np.arange(len(labels))
    packed.sort()
    packed &= 0xFFFFFFFF
    return packed


def value_order(values: Floats) -> Ints:
    """Return a stable argsort, by way of NumPy's unstable one, which is several times faster."""
    order = np.argsort(values)
    ordered = values[order]
    # NaNs come last, and count as equal.
    is_new_value = (ordered[1:] != ordered[:-1]) & ~np.isnan(ordered[:-1])
    if is_new_value.all():
        return order
    ranks = np.empty(len(values), np.int64)
    ranks[order] = offsets_of(is_new_value)
    return stable_order(ranks)


def order_within(labels: Ints, values: Floats) -> Ints:
    """Return a stable order by label and then by value. It is faster than `np.lexsort`."""
    order = value_order(values)
    return order[stable_order(labels[order])]


def ranges(starts: Ints, lengths: Ints) -> Ints:
    """Return ranges one after another: starts (5, 0) and lengths (2, 3) give 5, 6, 0, 1, 2."""
    offsets = offsets_of(lengths)
    return np.repeat(starts - offsets[:-1], lengths) + np.arange(offsets[-1])


def run_starts(owner: Ints, key: Ints | Floats) -> Ints:
    """Return the first item of each distinct (owner, key), in items that are sorted by both."""
    is_new_owner = np.diff(owner, prepend=-1) > 0
    is_new_key = np.diff(key, prepend=-1) != 0
    return np.flatnonzero(is_new_owner | is_new_key)


def batches(starts: Ints, size: int) -> Iterator[tuple[int, int]]:
    """Cut lists with these offsets into batches of about `size` items, and at most `size` lists.

    Yields each batch's first list, and the one after its last.
    """
    list_count = len(starts) - 1
    first = 0
    while first < list_count:
        is_full_at = int(np.searchsorted(starts, starts[first] + size))
        end = min(is_full_at, list_count, first + size)
        yield first, end
        first = end

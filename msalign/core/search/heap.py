"""A binary heap of item numbers, for kernels that pick the best item again and again.

The best item is in slot 0. The item in slot s comes before those in the slots 2s + 1 and 2s + 2,
which are its children.
"""

from typing import NamedTuple

from msalign.model.arrays import Floats, Ints
from msalign.runtime.jit import helper


class Ranks(NamedTuple):
    """By item: the largest `size` comes first, then the least `cost`, then the highest `number`.

    In kd-link these are a group's members, their mean distance, and its centre's input position.
    """

    size: Ints
    cost: Floats
    number: Ints


@helper
def _comes_first(ranks: Ranks, item: int, rival: int) -> bool:
    if ranks.size[item] != ranks.size[rival]:
        return ranks.size[item] > ranks.size[rival]
    if ranks.cost[item] != ranks.cost[rival]:
        return ranks.cost[item] < ranks.cost[rival]
    return ranks.number[item] > ranks.number[rival]


@helper
def sift_down(heap: Ints, length: int, slot: int, ranks: Ranks) -> None:
    """Move the item in `slot` down until no child comes before it. `length` slots are in use."""
    item = heap[slot]
    while 2 * slot + 1 < length:
        child = 2 * slot + 1
        if child + 1 < length and _comes_first(ranks, heap[child + 1], heap[child]):
            child += 1
        if not _comes_first(ranks, heap[child], item):
            break
        heap[slot] = heap[child]
        slot = child
    heap[slot] = item


@helper
def sift_up(heap: Ints, slot: int, ranks: Ranks) -> None:
    """Move the item in `slot` up until it no longer comes before its parent."""
    item = heap[slot]
    while slot > 0:
        parent = (slot - 1) >> 1
        if not _comes_first(ranks, item, heap[parent]):
            break
        heap[slot] = heap[parent]
        slot = parent
    heap[slot] = item

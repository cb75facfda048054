"""A binary heap of item numbers, for kernels that pick the best item again and again."""

from typing import NamedTuple

from msalign.model.arrays import Floats, Ints
from msalign.runtime.jit import helper


class Ranks(NamedTuple):
    """Per item. The largest `size` comes first, then the least `cost`, then the top `number`."""

    size: Ints
    cost: Floats
    number: Ints


@helper
def _comes_first(ranks: Ranks, one: int, other: int) -> bool:
    if ranks.size[one] != ranks.size[other]:
        return ranks.size[one] > ranks.size[other]
    if ranks.cost[one] != ranks.cost[other]:
        return ranks.cost[one] < ranks.cost[other]
    return ranks.number[one] > ranks.number[other]


@helper
def sift_down(heap: Ints, length: int, slot: int, ranks: Ranks) -> None:
    """Move the item in `slot` down to where its rank belongs."""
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
    item = heap[slot]
    while slot > 0 and _comes_first(ranks, item, heap[(slot - 1) >> 1]):
        heap[slot] = heap[(slot - 1) >> 1]
        slot = (slot - 1) >> 1
    heap[slot] = item

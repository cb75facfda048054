"""Accepting pairs from the best score to the worst."""

import numpy as np

from msalign.core.search.grid import Positions
from msalign.core.search.pairs import Pairs, take_free
from msalign.model.arrays import Ints


def accept(pairs: Pairs, slot: Ints, entries: Positions, rows: Positions) -> Pairs:
    return pairs.take(
        take_free(pairs, slot, lambda rivals: best_first(pairs, rivals, entries, rows))
    )


def best_first(pairs: Pairs, chosen: Ints, entries: Positions, rows: Positions) -> Ints:
    """Equal scores go by the entry's m/z, RT and index, and then by the row's.

    Entries of different inputs never compete, so the input's name need not break ties.
    """
    entry, row, score = pairs.take(chosen)
    keys = (row, rows.rt[row], rows.mz[row], entry, entries.rt[entry], entries.mz[entry], -score)
    order = np.argsort(-score)
    ranked = score[order]
    return chosen[np.lexsort(keys) if (ranked[1:] == ranked[:-1]).any() else order]

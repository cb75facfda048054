"""Accepting pairs from the best score to the worst.

A *pair* is an entry, which is a feature or an aligned input's row, and a row of the result that it
might join. `entries` and `rows` give the m/z and RT of either side. `Pairs` has by pair the index
of its `entry` and of its `row`, and a `score` that is higher the nearer they are.
"""

from functools import partial

import numpy as np

from msalign.core.search.grid import Positions
from msalign.core.search.pairs import Pairs, take_free
from msalign.model.arrays import Ints


def accept(pairs: Pairs, slot: Ints, entries: Positions, rows: Positions) -> Pairs:
    """Return the pairs that are accepted: from the best down, each whose entry and slot are free.

    `slot` numbers the place that each pair's entry would fill, such as its input's cell in the row.
    """
    is_accepted = take_free(pairs, slot, ranked=partial(best_first, pairs, entries, rows))
    return pairs.take(is_accepted)


def best_first(pairs: Pairs, entries: Positions, rows: Positions, indices: Ints) -> Ints:
    """Return these indices of pairs by falling score.

    Equal scores go by the entry's m/z, RT and index, and then by the row's. Entries of different
    inputs never compete, so the input's name need not break ties.
    """
    entry, row, score = pairs.take(indices)
    order = np.argsort(-score)
    sorted_scores = score[order]
    # Sorting by all keys is slow, so it is done only if there are ties. The last key counts first.
    if (sorted_scores[1:] == sorted_scores[:-1]).any():
        row_keys = (row, rows.rt[row], rows.mz[row])
        entry_keys = (entry, entries.rt[entry], entries.mz[entry])
        order = np.lexsort((*row_keys, *entry_keys, -score))
    return indices[order]

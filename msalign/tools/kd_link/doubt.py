"""Seeing, by classic mode's own warp, that it has mixed up neighbouring compounds."""

import logging
from collections.abc import Iterator

import numpy as np

from msalign.core.search.strips import StripIndex
from msalign.model.arrays import Bools, Ints
from msalign.runtime.stores import Columns, without

log = logging.getLogger(__name__)

DOUBTED = "doubted"
# A member is misplaced if it is this many typical errors from its group's centre, while a member
# of another group is that many times nearer to it.
_FAR, _NEARER = 6.0, 4.0
# Every study has a few such features, so only this share of all is worth a warning.
_MANY = 0.005


def misplaced(index: StripIndex, group: Ints) -> Bools:
    """In index order, where neighbours in corrected RT follow each other."""
    sizes = np.bincount(group)
    error = np.abs(index.rt - (np.bincount(group, index.rt) / np.maximum(sizes, 1))[group])
    is_linked, found = sizes[group] > 1, np.zeros(len(group), bool)
    if is_linked.any():
        errors = error[is_linked]
        is_far = error > _FAR * np.median(errors[:: len(errors) // 2000 + 1])
        are_rivals = (
            (np.diff(index.strip) == 0) & (np.diff(group) != 0) & is_linked[1:] & is_linked[:-1]
        )
        gap = np.where(are_rivals, _NEARER * np.diff(index.rt), np.inf)
        found = is_far & (np.minimum(np.append(gap, np.inf), np.append(np.inf, gap)) < error)
    return found


def with_warning(labels: Iterator[Columns]) -> Iterator[Columns]:
    """Passes the parts' labels on without their DOUBTED, and warns after the last."""
    count = total = 0
    for columns in labels:
        if DOUBTED in columns:
            doubted = columns[DOUBTED]
            count, total = count + int(doubted.sum()), total + len(doubted)
        yield without(columns, DOUBTED)
    if count > _MANY * total:
        log.warning(
            "%d features (%.1f %%) fit a rival group better once their RTs are corrected, as when "
            "isomers are mixed up; OpenMS's method does that, and -algorithm:mode adaptive does "
            "not",
            *(count, 100 * count / total),
        )

"""Seeing, by classic mode's own warp, that it has mixed up neighbouring compounds.

A member's *error* is how far its corrected RT lies from the mean of its group. It is *misplaced* if
that error is large while a member of another group is much nearer to it.
"""

from collections.abc import Iterator

import numpy as np

from msalign.core.search.strips import StripIndex
from msalign.model.arrays import Bools, Floats, Ints
from msalign.runtime.log import get_logger
from msalign.runtime.stores import Columns, without

log = get_logger(__name__)

# The column that tells for each feature whether it is misplaced.
MISPLACED = "misplaced"
# An error is large if it exceeds so many median errors.
_LARGE_ERROR_IN_MEDIANS = 6.0
# The member of the other group must be so many times nearer than the mean of the feature's own.
_RIVAL_TIMES_NEARER = 4.0
# The median is taken from at most so many evenly spaced errors.
_ERRORS_FOR_MEDIAN = 2000
# Every study has a few misplaced features, so only more than this share of all is worth a note.
_SHARE_WORTH_A_NOTE = 0.005
# Sound studies reach about one in a hundred, so it takes more than this share for a warning.
_SHARE_WORTH_A_WARNING = 0.02


def find_misplaced(index: StripIndex, group: Ints) -> Bools:
    """Tell which features are misplaced. One that is alone in its group never is.

    `group` and the result are in the order of the `index`: by narrow strips of m/z, and within each
    by corrected RT.
    """
    sizes = np.bincount(group)
    mean_rt = np.bincount(group, index.rt) / np.maximum(sizes, 1)
    error = np.abs(index.rt - mean_rt[group])
    is_linked = sizes[group] > 1
    if not is_linked.any():
        return np.zeros(len(group), bool)
    linked_errors = error[is_linked]
    step = len(linked_errors) // _ERRORS_FOR_MEDIAN + 1
    is_far = error > _LARGE_ERROR_IN_MEDIANS * np.median(linked_errors[::step])
    return is_far & (_RIVAL_TIMES_NEARER * _rt_gap_to_rival(index, group, is_linked) < error)


def _rt_gap_to_rival(index: StripIndex, group: Ints, is_linked: Bools) -> Floats:
    """Return each feature's RT distance to the nearer of its rivals; infinity if it has none.

    Two features are rivals if they follow each other in one strip of the index, and are in
    different groups that both have further members (`is_linked`).
    """
    are_rivals = (np.diff(index.strip) == 0) & (np.diff(group) != 0)
    are_rivals &= is_linked[1:] & is_linked[:-1]
    gaps = np.where(are_rivals, np.diff(index.rt), np.inf)
    gap_to_next = np.append(gaps, np.inf)
    gap_to_previous = np.append(np.inf, gaps)
    return np.minimum(gap_to_next, gap_to_previous)


def warn_if_many_are_misplaced(columns_by_part: Iterator[Columns]) -> Iterator[Columns]:
    """Yield each part's columns without MISPLACED, and after the last warn if many were."""
    misplaced_count = 0
    feature_count = 0
    for columns in columns_by_part:
        # A part without features lacks the column.
        if MISPLACED in columns:
            is_misplaced = columns[MISPLACED]
            misplaced_count += int(is_misplaced.sum())
            feature_count += len(is_misplaced)
        yield without(columns, MISPLACED)
    if misplaced_count > _SHARE_WORTH_A_NOTE * feature_count:
        are_many = misplaced_count > _SHARE_WORTH_A_WARNING * feature_count
        report = log.warning if are_many else log.info
        report(
            "%d features (%.1f %%) fit a rival group better once their RTs are corrected, as when "
            "isomers are mixed up; OpenMS's method does that, and -algorithm:mode adaptive does "
            "not",
            misplaced_count,
            100 * misplaced_count / feature_count,
        )

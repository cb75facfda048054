"""Groups that need no ranking: most compounds have no neighbour.

A *centre* is a feature that may take the free features in its m/z and RT *window* as its group, one
of each sample. Suppose that it can take all of them, and that none of them has any other free
feature in its own window. Then they are *isolated*: whichever of them is the best centre takes the
same group.

Features are known by their *position* in a `StripIndex`, which holds their m/z and corrected RT. It
cuts them into narrow strips of m/z, and sorts each by RT. `taken_by` gives for each position the
centre that has taken that feature, or FREE. `features` has their samples, and the ends of their m/z
windows, by position. `strips_around` gives the strips that overlap a range of m/z, and `span_of` a
strip's positions within a range of RT, each as the first and the one after the last.
`metric.rt_tol` is in seconds.
"""

from typing import NamedTuple

import numpy as np

from msalign.core.search.strips import StripIndex, span_of, strips_around
from msalign.model.arrays import Bools, Ints
from msalign.runtime.jit import helper, kernel
from msalign.tools.kd_link.boxes import extent_of
from msalign.tools.kd_link.metric import FREE, IndexedFeatures, Metric, may_join

# Windows are symmetric but for rounding, which is far below this share of an m/z or an RT.
_ROUNDING_MARGIN = 1e-12


class TrialGroup(NamedTuple):
    """Scratch space for a group that may be isolated."""

    # Its members' positions come first.
    members: Ints
    # By sample: whether it has a member. All False between two trials.
    has_sample: Bools

    @classmethod
    def room_for(cls, sample_count: int) -> "TrialGroup":
        return cls(np.empty(sample_count, np.int64), np.zeros(sample_count, bool))


@kernel
def take_isolated(
    index: StripIndex,
    features: IndexedFeatures,
    metric: Metric,
    trial: TrialGroup,
    taken_by: Ints,
    span: tuple[int, int],
) -> None:
    """Look for isolated groups from the start to the end of `span`, and write them to `taken_by`.

    Each free feature, with those that follow it in its strip within the RT tolerance, gets one try.
    The centre for it is from their middle, where its window most likely covers a whole compound.
    """
    position, span_end = span
    while position < span_end:
        if taken_by[position] != FREE:
            position += 1
            continue
        latest_rt = index.rt[position] + metric.rt_tol
        _, neighbours_end = span_of(index, index.strip[position], 0.0, latest_rt)
        centre = (position + neighbours_end) // 2
        while taken_by[centre] != FREE:
            centre -= 1
        size = _list_whole_window(index, features, metric, trial, taken_by, centre)
        members = trial.members[:size]
        if size and size == _count_free_around(index, features, metric, taken_by, members):
            for member in members:
                taken_by[member] = centre
        position = neighbours_end


@helper
def _list_whole_window(
    index: StripIndex,
    features: IndexedFeatures,
    metric: Metric,
    trial: TrialGroup,
    taken_by: Ints,
    centre: int,
) -> int:
    """List the free features in a centre's window in `trial.members`, and return their number.

    Return 0 if the centre cannot take them all: if two are from one sample, or if one fails the
    charge and adduct rules.
    """
    low, high = features.mz_low[centre], features.mz_high[centre]
    rt = index.rt[centre]
    size = 0
    can_take_all = True
    first_strip, end_strip = strips_around(index, centre, low, high)
    for strip in range(first_strip, end_strip):
        position, end = span_of(index, strip, rt - metric.rt_tol, rt + metric.rt_tol)
        while can_take_all and position < end:
            if taken_by[position] == FREE and low <= index.mz[position] <= high:
                sample = features.sample[position]
                if not trial.has_sample[sample] and may_join(features, metric, centre, position):
                    trial.has_sample[sample] = True
                    trial.members[size] = position
                    size += 1
                else:
                    can_take_all = False
            position += 1
    for member in trial.members[:size]:
        trial.has_sample[features.sample[member]] = False
    return size if can_take_all else 0


@helper
def _count_free_around(
    index: StripIndex, features: IndexedFeatures, metric: Metric, taken_by: Ints, members: Ints
) -> int:
    """Count the free features in the window that covers those of all `members`, themselves too.

    The window is widened for rounding, so that it also holds any feature in whose window they are.
    """
    extent = extent_of(index, features, metric, members)
    mz_margin = _ROUNDING_MARGIN * extent.max_mz
    rt_margin = _ROUNDING_MARGIN * (abs(extent.rt_low) + abs(extent.rt_high))
    low, high = extent.mz_low - mz_margin, extent.mz_high + mz_margin
    count = 0
    first_strip, end_strip = strips_around(index, members[0], low, high)
    for strip in range(first_strip, end_strip):
        start, end = span_of(index, strip, extent.rt_low - rt_margin, extent.rt_high + rt_margin)
        for position in range(start, end):
            if taken_by[position] == FREE and low <= index.mz[position] <= high:
                count += 1
    return count

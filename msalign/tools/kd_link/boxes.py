"""Boxes: sets of nearby centres, which the greedy linker ranks as one until it must look inside.

A *centre* is a feature that may form a group from the features in its m/z and RT *window*. Features
are known by their *position* in a `StripIndex`, which holds their m/z and corrected RT, and cuts
them into narrow strips of m/z. The centres of a box are all from one strip. `taken_by` gives for
each position the centre that has taken that feature, or FREE.

`features` has by position the ends of the m/z window, the original RT and the intensity. The
*distance* of two features adds up a term for each of original RT, m/z and intensity: `weigh` gives
weight * difference ^ exponent, for a difference that was multiplied by its *scale*, such as 1 / the
tolerance. A box's *rank* is a bound on how good a group any of its centres can form.
"""

from typing import NamedTuple

import numpy as np

from msalign.core.search.strips import StripIndex
from msalign.model.arrays import Bools, Ints
from msalign.runtime.jit import helper
from msalign.tools.kd_link.metric import FREE, IndexedFeatures, Metric, weigh


class Boxes(NamedTuple):
    """All boxes. Each is known by its first slot in `centres`: box b holds `centres[b:end[b]]`."""

    # Positions.
    centres: Ints
    # By box.
    end: Ints
    # By box: whether its rank was worked out for the centres that it has, and not inherited from
    # a larger box.
    has_own_rank: Bools

    @classmethod
    def room_for(cls, feature_count: int) -> "Boxes":
        """Return the arrays for up to so many boxes, not yet filled."""
        return cls(
            centres=np.empty(feature_count, np.int64),
            end=np.empty(feature_count, np.int64),
            has_own_rank=np.zeros(feature_count, bool),
        )


class BoxExtent(NamedTuple):
    """How far some centres spread. RTs are in seconds."""

    # The window that covers all of their windows, in m/z and corrected RT.
    mz_low: float
    mz_high: float
    rt_low: float
    rt_high: float
    # The range of the centres themselves, in the three values that the distance compares.
    min_mz: float
    max_mz: float
    min_original_rt: float
    max_original_rt: float
    min_intensity: float
    max_intensity: float


@helper
def extent_of(
    index: StripIndex, features: IndexedFeatures, metric: Metric, centres: Ints
) -> BoxExtent:
    """Return the extent of one or more centres. For one, the window is exactly its own."""
    lightest = heaviest = centres[0]
    min_rt = min_original_rt = min_intensity = np.inf
    max_rt = max_original_rt = max_intensity = -np.inf
    for centre in centres:
        if index.mz[centre] < index.mz[lightest]:
            lightest = centre
        if index.mz[centre] > index.mz[heaviest]:
            heaviest = centre
        min_rt = min(min_rt, index.rt[centre])
        max_rt = max(max_rt, index.rt[centre])
        min_original_rt = min(min_original_rt, features.original_rt[centre])
        max_original_rt = max(max_original_rt, features.original_rt[centre])
        min_intensity = min(min_intensity, features.intensity[centre])
        max_intensity = max(max_intensity, features.intensity[centre])
    return BoxExtent(
        mz_low=features.mz_low[lightest],
        mz_high=features.mz_high[heaviest],
        rt_low=min_rt - metric.rt_tol,
        rt_high=max_rt + metric.rt_tol,
        min_mz=index.mz[lightest],
        max_mz=index.mz[heaviest],
        min_original_rt=min_original_rt,
        max_original_rt=max_original_rt,
        min_intensity=min_intensity,
        max_intensity=max_intensity,
    )


@helper
def drop_taken_centres(boxes: Boxes, box: int, taken_by: Ints) -> int:
    """Remove the centres that are no longer free from a box, and return how many it has left."""
    end = box
    for slot in range(box, boxes.end[box]):
        if taken_by[boxes.centres[slot]] == FREE:
            boxes.centres[end] = boxes.centres[slot]
            end += 1
    if end < boxes.end[box]:
        boxes.end[box] = end
        boxes.has_own_rank[box] = False
    return end - box


@helper
def halve_box(
    index: StripIndex, features: IndexedFeatures, metric: Metric, boxes: Boxes, box: int
) -> int:
    """Split a box of two or more centres in two, and return the new box. `box` keeps the rest."""
    end = boxes.end[box]
    new_box = box + _move_lower_half_first(index, features, metric, boxes.centres[box:end])
    if not box < new_box < end:
        # The centres do not differ where it matters, so any cut will do.
        new_box = (box + end) // 2
    boxes.end[box] = new_box
    boxes.end[new_box] = end
    boxes.has_own_rank[box] = False
    boxes.has_own_rank[new_box] = False
    return new_box


@helper
def _move_lower_half_first(
    index: StripIndex, features: IndexedFeatures, metric: Metric, centres: Ints
) -> int:
    """Move the `centres` below the middle of their range to the front, and return their number.

    The range is that of original RT, m/z or intensity: whichever adds most to the distance between
    two centres at its ends.
    """
    extent = extent_of(index, features, metric, centres)
    rt_range = (extent.max_original_rt - extent.min_original_rt) * metric.rt_scale
    mz_range = (extent.max_mz - extent.min_mz) * features.mz_scale[centres[0]]
    intensity_range = (extent.max_intensity - extent.min_intensity) * metric.intensity_scale
    rt_term = weigh(metric.rt, rt_range, has_powers=True)
    mz_term = weigh(metric.mz, mz_range, has_powers=True)
    intensity_term = weigh(metric.intensity, intensity_range, has_powers=True)

    middle_rt = (extent.min_original_rt + extent.max_original_rt) / 2
    middle_mz = (extent.min_mz + extent.max_mz) / 2
    middle_intensity = (extent.min_intensity + extent.max_intensity) / 2
    lower_count = 0
    for slot in range(len(centres)):
        centre = centres[slot]
        if rt_term >= max(mz_term, intensity_term):
            is_lower = features.original_rt[centre] < middle_rt
        elif mz_term >= intensity_term:
            is_lower = index.mz[centre] < middle_mz
        else:
            is_lower = features.intensity[centre] < middle_intensity
        if is_lower:
            centres[slot] = centres[lower_count]
            centres[lower_count] = centre
            lower_count += 1
    return lower_count

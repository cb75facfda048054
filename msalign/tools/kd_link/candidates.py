"""A centre's best group; and for several centres, a bound that none of their groups can beat.

A *centre* is the feature around which a group is formed. Its *candidates* are the free features in
its m/z and RT window that pass the charge and adduct rules. Its group has the nearest candidate of
each sample, and the centre itself as that of its own. For several centres at once, a candidate is
any free feature in the window that covers theirs, and its distance is the least that it could have.

Features are known by their *position* in a `StripIndex`, which holds their m/z and corrected RT. It
cuts them into narrow strips of m/z, and sorts each by RT. `taken_by` gives for each position the
centre that has taken that feature, or FREE. `features` has their other values by position.
`strips_around` gives the strips that overlap a range of m/z, and `span_of` a strip's positions
within a range of RT, each as the first and the one after the last.

The *extent* of some centres has the window that covers theirs (`mz_low` to `rt_high`), and their
own least and greatest values. The `metric` has the distance's weights and exponents, and its
*scales*: 1 / the tolerance for RT, and 1 / the top intensity. That of m/z is 1 / each feature's own
tolerance.

A search begins with `find_candidates` and ends with `clear_candidates`. The `size` that the first
returns and the others take is the number of samples that have a candidate: the size of the group.
"""

from typing import NamedTuple

import numpy as np

from msalign.core.search.strips import StripIndex, span_of, strips_around
from msalign.model.arrays import Floats, Ints
from msalign.runtime.jit import helper
from msalign.tools.kd_link.boxes import BoxExtent, extent_of
from msalign.tools.kd_link.metric import FREE, IndexedFeatures, Metric, may_join, weigh

# An infinite distance means no candidate, so one that overflows is capped at this.
_LARGEST_DISTANCE = 1e300


class Candidates(NamedTuple):
    """Scratch space for one search, which the next one uses again."""

    # The first `size` are the samples that have a candidate. If those are many, they are not listed
    # before `choose_members`.
    samples: Ints
    # By sample: the position of its chosen candidate, or FREE.
    member: Ints
    # By sample: the distance of its nearest candidate; infinite if it has none.
    nearest_distance: Floats
    # By position, within the window's strips and RTs: its distance; infinite if it is no candidate.
    distance: Floats

    @classmethod
    def room_for(cls, sample_count: int, feature_count: int) -> "Candidates":
        """Return the scratch space as a search expects it: without any candidate."""
        return cls(
            samples=np.empty(sample_count, np.int64),
            member=np.full(sample_count, FREE),
            nearest_distance=np.full(sample_count, np.inf),
            distance=np.empty(feature_count),
        )


@helper
def find_candidates(
    index: StripIndex,
    features: IndexedFeatures,
    metric: Metric,
    candidates: Candidates,
    taken_by: Ints,
    centres: Ints,
) -> int:
    """Search the window of one or more centres of a strip, and return the size of their group.

    This writes `distance` and `nearest_distance` of `candidates`, and `samples` if they are few.
    """
    extent = extent_of(index, features, metric, centres)
    distance = candidates.distance
    size = 0
    is_listing = True
    first_strip, end_strip = strips_around(index, centres[0], extent.mz_low, extent.mz_high)
    for strip in range(first_strip, end_strip):
        span = span_of(index, strip, extent.rt_low, extent.rt_high)
        # With a constant for `has_powers`, the usual case compiles to a loop without powers.
        if metric.has_powers:
            _measure(
                index, features, metric, extent, centres, taken_by, span, distance, has_powers=True
            )
        else:
            _measure(
                index, features, metric, extent, centres, taken_by, span, distance, has_powers=False
            )
        # Among many features, it is cheaper to look for their samples afterwards.
        is_listing = is_listing and not _are_many(candidates, span[1] - span[0])
        # Unsigned indices spare numba's test for negative ones.
        for position in range(np.uint64(span[0]), np.uint64(span[1])):
            sample = np.uint64(features.sample[position])
            new_distance = distance[position]
            nearest = candidates.nearest_distance[sample]
            if is_listing and nearest == np.inf and new_distance < np.inf:
                candidates.samples[size] = sample
                size += 1
            candidates.nearest_distance[sample] = (
                new_distance if new_distance < nearest else nearest
            )
    if is_listing:
        return size
    return _count_and_list_samples(candidates)


@helper
def _measure(
    index: StripIndex,
    features: IndexedFeatures,
    metric: Metric,
    extent: BoxExtent,
    centres: Ints,
    taken_by: Ints,
    span: tuple[int, int],
    distance: Floats,
    has_powers: bool,
) -> None:
    """Write the `distance` of each position in a span of a strip; infinity if it is no candidate.

    distance = sum(weight * (gap * scale) ^ exponent) / sum(weight), over original RT, m/z and
    intensity. A gap is measured to the range of the `centres`, whose `extent` is given. So for one
    centre the distance is exact, and for several it is at most that to any of them.

    With unsigned indices, and without branches or powers, the loop uses vector instructions.
    """
    centre = centres[0]
    are_several = len(centres) > 1
    for position in range(np.uint64(span[0]), np.uint64(span[1])):
        mz = index.mz[position]
        rt = features.original_rt[position]
        intensity = features.intensity[position]
        rt_gap = _gap_to_range(rt, extent.min_original_rt, extent.max_original_rt)
        mz_gap = _gap_to_range(mz, extent.min_mz, extent.max_mz)
        intensity_gap = _gap_to_range(intensity, extent.min_intensity, extent.max_intensity)

        total = weigh(metric.rt, rt_gap * metric.rt_scale, has_powers)
        total += weigh(metric.mz, mz_gap * features.mz_scale[position], has_powers)
        total += weigh(metric.intensity, intensity_gap * metric.intensity_scale, has_powers)
        total *= metric.weight_scale
        capped_total = total if total < _LARGEST_DISTANCE else _LARGEST_DISTANCE

        is_candidate = (taken_by[position] == FREE) & (extent.mz_low <= mz) & (mz <= extent.mz_high)
        # Several centres may differ in sample, charge and adduct, so those rule nothing out.
        is_candidate &= are_several | may_join(features, metric, centre, position)
        distance[position] = capped_total if is_candidate else np.inf


@helper
def _gap_to_range(value: float, low: float, high: float) -> float:
    """Return how far a value lies outside a range; 0 inside it."""
    return max(low - value, value - high, 0.0)


@helper
def _are_many(candidates: Candidates, count: int) -> bool:
    """Tell whether a walk over all samples costs less than keeping a sorted list of `count`."""
    return count * count > len(candidates.nearest_distance)


@helper
def _count_and_list_samples(candidates: Candidates) -> int:
    """Return how many samples have a candidate. If they are few, list them in `samples`."""
    size = 0
    for sample in range(len(candidates.nearest_distance)):
        # Adding the truth value needs no branch.
        size += candidates.nearest_distance[sample] < np.inf
    if not _are_many(candidates, size):
        slot = 0
        for sample in range(len(candidates.nearest_distance)):
            if candidates.nearest_distance[sample] < np.inf:
                candidates.samples[slot] = sample
                slot += 1
    return size


@helper
def mean_distance(candidates: Candidates, size: int) -> float:
    """Return the mean distance of the nearest candidates, over the `size` samples that have one.

    They are summed in sample order, as OpenMS does, since rounding decides between equal centres.
    """
    total = 0.0
    if _are_many(candidates, size):
        for distance in candidates.nearest_distance:
            total += distance if distance < np.inf else 0.0
    else:
        _sort_first(candidates.samples, size)
        for slot in range(size):
            total += candidates.nearest_distance[candidates.samples[slot]]
    return total / size


@helper
def _sort_first(values: Ints, count: int) -> None:
    """Sort the first `count` values in place, by insertion, which is quick for a few."""
    for unsorted_slot in range(1, count):
        value = values[unsorted_slot]
        slot = unsorted_slot
        while slot > 0 and values[slot - 1] > value:
            values[slot] = values[slot - 1]
            slot -= 1
        values[slot] = value


@helper
def choose_members(
    index: StripIndex,
    features: IndexedFeatures,
    metric: Metric,
    candidates: Candidates,
    centres: Ints,
) -> None:
    """Write each sample's nearest candidate to `candidates.member`, and list those `samples`.

    This follows `find_candidates` for the same `centres`, which hold a single one. Of equally near
    candidates, the first in its file is chosen.
    """
    extent = extent_of(index, features, metric, centres)
    size = 0
    first_strip, end_strip = strips_around(index, centres[0], extent.mz_low, extent.mz_high)
    for strip in range(first_strip, end_strip):
        start, end = span_of(index, strip, extent.rt_low, extent.rt_high)
        for position in range(start, end):
            sample = features.sample[position]
            distance = candidates.distance[position]
            if distance == candidates.nearest_distance[sample] and distance < np.inf:
                rival = candidates.member[sample]
                if rival == FREE:
                    candidates.samples[size] = sample
                    size += 1
                if rival == FREE or features.number[position] < features.number[rival]:
                    candidates.member[sample] = position


@helper
def clear_members(candidates: Candidates, size: int) -> None:
    """Set every `member` back to FREE, after `choose_members`."""
    for sample in candidates.samples[:size]:
        candidates.member[sample] = FREE


@helper
def clear_candidates(candidates: Candidates, size: int) -> None:
    """Set every `nearest_distance` back to infinity, ready for the next search.

    `size` samples had a candidate. If those are many, `candidates.samples` may not list them.
    """
    if _are_many(candidates, size):
        for sample in range(len(candidates.nearest_distance)):
            candidates.nearest_distance[sample] = np.inf
    else:
        for sample in candidates.samples[:size]:
            candidates.nearest_distance[sample] = np.inf

"""Anchors: features that match across samples so clearly that they can steer the RT warp.

Two features of different samples are *joined* if they lie within the `warp` tolerances and have
similar intensities. A *component* is a set of features that such joins connect. It is an anchor if
it is large enough, repeats no more samples than allowed, and has at most one known charge.

The features are searched through a `StripIndex`. It cuts them into narrow strips along m/z, and
sorts each by RT. A feature's *position* is its place in that order, and a component is known by its
*root*, which is its lowest position. `strips_around` gives the strips that overlap a range of m/z,
and `first_in_strip` a strip's first position from some RT on. RTs are in seconds.
"""

import numpy as np

from msalign.core.search.strips import StripIndex, build_index, first_in_strip, strips_around
from msalign.model.arrays import Bools, Floats, Ints
from msalign.model.features import FeatureTable
from msalign.model.window import MzTolerance
from msalign.params.kd_link import KdLinkParameters, WarpParameters
from msalign.runtime.jit import helper, kernel

# An anchor has at least so many features, whatever `min_rel_cc_size` says.
_SMALLEST_ANCHOR = 2
# A limit on the log10 intensity ratio is capped at this, so that the ratio cannot overflow.
_HIGHEST_LOG_RATIO = 100.0
# As the highest intensity ratio, this means that there is no limit.
_ANY_RATIO = 0.0


def anchor_targets(
    features: FeatureTable, samples_in_fraction: int, parameters: KdLinkParameters
) -> Floats:
    """Return for each feature the mean RT of its anchor, in seconds; NaN if it is in none.

    The features are those of one fraction, whose number of samples sets an anchor's least size.
    """
    warp = parameters.warp
    tolerance = MzTolerance.in_unit(warp.mz_tol, parameters.mz_unit)
    index, feature_at = build_index(features.mz, features.rt, tolerance)
    sample = features.sample[feature_at]
    root = np.arange(len(features))
    _find_components(
        index=index,
        mz_high=tolerance.high(index.mz),
        rt_tol=warp.rt_tol,
        sample=sample,
        # OpenMS holds intensities as float32.
        intensity=features.intensity[feature_at].astype(np.float32).astype(np.float64),
        max_ratio=_max_intensity_ratio(warp),
        parent=root,
        joined_until=root + 1,
    )

    # These are indexed by root.
    sizes = np.bincount(root)
    is_anchor = sizes >= int(max(_SMALLEST_ANCHOR, warp.min_rel_cc_size * samples_in_fraction))
    is_anchor &= ~_has_two_charges(root, features.charge[feature_at], len(sizes))
    if warp.max_nr_conflicts >= 0:
        repeats = _count_repeats(root, sample, len(features.samples), len(sizes))
        is_anchor &= repeats <= warp.max_nr_conflicts

    # Summed in feature order, so that the means do not depend on how the work was split.
    root_of_feature = np.empty(len(root), np.int64)
    root_of_feature[feature_at] = root
    mean_rt = np.bincount(root_of_feature, features.rt) / np.maximum(sizes, 1)
    return np.where(is_anchor, mean_rt, np.nan)[root_of_feature]


def _max_intensity_ratio(warp: WarpParameters) -> float:
    """Return by what factor the intensities of two joined features may differ, or `_ANY_RATIO`."""
    if warp.max_pairwise_log_fc >= 0:
        return 10 ** min(warp.max_pairwise_log_fc, _HIGHEST_LOG_RATIO)
    return _ANY_RATIO


def _has_two_charges(root: Ints, charge: Ints, root_count: int) -> Bools:
    """Tell for each root whether its component's known charges differ. 0 is an unknown charge.

    `root` and `charge` have a value for each position.
    """
    is_known = charge != 0
    root = root[is_known]
    charge = charge[is_known]
    # Each component keeps one of its charges, no matter which, to compare the others with.
    some_charge = np.zeros(root_count, charge.dtype)
    some_charge[root] = charge
    has_two = np.zeros(root_count, bool)
    has_two[root[charge != some_charge[root]]] = True
    return has_two


def _count_repeats(root: Ints, sample: Ints, sample_count: int, root_count: int) -> Ints:
    """Return for each root how many features its component has beyond one of each sample.

    `root` and `sample` have a value for each position.
    """
    # With one code for each pair of root and sample, sorting puts a repeat after its equal.
    codes = np.sort(root * sample_count + sample)
    repeated_codes = codes[1:][codes[1:] == codes[:-1]]
    return np.bincount(repeated_codes // sample_count, minlength=root_count)


@kernel
def _find_components(
    index: StripIndex,
    mz_high: Floats,
    rt_tol: float,
    sample: Ints,
    intensity: Floats,
    max_ratio: float,
    parent: Ints,
    joined_until: Ints,
) -> None:
    """Join all pairs that may be joined, and write each position's root to `parent`.

    This is a union-find, which meets each pair from its earlier position. All arrays are by
    position, and `mz_high` is the top of each feature's m/z window. `parent` must begin as the
    positions themselves, and the scratch array `joined_until` as the positions plus 1.
    """
    for position in range(len(parent)):
        root = _find_root(parent, position)
        centre_intensity = intensity[position]
        # Lower strips hold earlier positions, so an infinite lower bound leaves them out.
        own_strip, end_strip = strips_around(index, position, np.inf, mz_high[position])
        for strip in range(own_strip, end_strip):
            strip_end = index.starts[strip + 1]
            neighbour = position + 1
            if strip > own_strip:
                neighbour = first_in_strip(index, strip, index.rt[position] - rt_tol)
            while neighbour < strip_end and index.rt[neighbour] <= index.rt[position] + rt_tol:
                neighbour_root = _find_root(parent, neighbour)
                if neighbour_root == root:
                    neighbour = _skip_joined(parent, joined_until, neighbour, root, strip_end)
                    continue
                if (
                    sample[neighbour] != sample[position]
                    # No lower bound is needed: a strip is no wider than a window.
                    and index.mz[neighbour] <= mz_high[position]
                    and _are_similar(centre_intensity, intensity[neighbour], max_ratio)
                ):
                    parent[max(root, neighbour_root)] = min(root, neighbour_root)
                    root = min(root, neighbour_root)
                neighbour += 1
    for position in range(len(parent)):
        parent[position] = _find_root(parent, position)


@helper
def _find_root(parent: Ints, position: int) -> int:
    """Return a position's root, by following `parent` until that points to itself.

    On the way, entries of `parent` are set to their grandparents, which shortens later searches.
    """
    while parent[position] != position:
        parent[position] = parent[parent[position]]
        position = parent[position]
    return position


@helper
def _skip_joined(parent: Ints, joined_until: Ints, position: int, root: int, strip_end: int) -> int:
    """Return the next position that lacks `root`, which `position` has; at most `strip_end`.

    The positions from p to before `joined_until[p]` are known to share a component, and this
    extends that range. Leaping over it keeps the cost from growing with the square of the number of
    samples.
    """
    while joined_until[position] < strip_end and _find_root(parent, joined_until[position]) == root:
        joined_until[position] = joined_until[joined_until[position]]
    return joined_until[position]


@helper
def _are_similar(first_intensity: float, second_intensity: float, max_ratio: float) -> bool:
    """Tell whether two intensities are positive and within `max_ratio`, if that is a limit."""
    lower = min(first_intensity, second_intensity)
    higher = max(first_intensity, second_intensity)
    return max_ratio == _ANY_RATIO or (lower > 0 and higher <= lower * max_ratio)

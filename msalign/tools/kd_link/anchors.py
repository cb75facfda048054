"""Anchors: features that match across samples so clearly that they can steer the RT warp."""

import numpy as np

from msalign.core.search.strips import StripIndex, build_index, first_in_strip, strips_around
from msalign.model.arrays import Bools, Floats, Ints
from msalign.model.features import FeatureTable
from msalign.model.window import MzTolerance
from msalign.params.kd_link import KdLinkParameters
from msalign.runtime.jit import helper, kernel


def anchor_targets(features: FeatureTable, inputs: int, parameters: KdLinkParameters) -> Floats:
    """For each feature in an anchor, the anchor's mean RT; NaN for the others."""
    warp, sample_count = parameters.warp, len(features.samples)
    tolerance = MzTolerance.in_unit(warp.mz_tol, parameters.mz_unit)
    max_ratio = 10 ** min(warp.max_pairwise_log_fc, 100) if warp.max_pairwise_log_fc >= 0 else 0.0
    index, numbers = build_index(features.mz, features.rt, tolerance)
    sample, root = features.sample[numbers], np.arange(len(numbers))
    intensity = features.intensity[numbers].astype(np.float32).astype(np.float64)
    mz_high = tolerance.high(index.mz)
    _connect(index, mz_high, warp.rt_tol, sample, intensity, max_ratio, root, root + 1)
    sizes = np.bincount(root)
    usable = sizes >= int(max(2.0, warp.min_rel_cc_size * inputs))
    usable &= ~_has_two_charges(root, features.charge[numbers], len(usable))
    if warp.max_nr_conflicts >= 0:
        pairs = np.sort(root * sample_count + sample)
        repeats = pairs[1:][pairs[1:] == pairs[:-1]] // sample_count
        usable &= np.bincount(repeats, minlength=len(usable)) <= warp.max_nr_conflicts
    # Summed in feature order, so that the means do not depend on how the work was split.
    component = np.empty(len(root), np.int64)
    component[numbers] = root
    means = np.bincount(component, features.rt) / np.maximum(sizes, 1)
    return np.where(usable, means, np.nan)[component]


def _has_two_charges(root: Ints, charge: Ints, count: int) -> Bools:
    """For each component, whether its members' known charges differ."""
    root, charge = root[charge != 0], charge[charge != 0]
    any_charge, differs = np.zeros(count, charge.dtype), np.zeros(count, bool)
    any_charge[root] = charge
    differs[root[charge != any_charge[root]]] = True
    return differs


@helper
def _find_root(root: Ints, point: int) -> int:
    while root[point] != point:
        root[point] = root[root[point]]
        point = root[point]
    return point


@kernel
def _connect(
    index: StripIndex,
    mz_high: Floats,
    rt_tol: float,
    sample: Ints,
    intensity: Floats,
    max_ratio: float,
    root: Ints,
    run_end: Ints,
) -> None:
    """Union-find over all joinable pairs, each seen from its earlier position.

    The positions from p up to `run_end[p]` are known to be joined. Leaping over them keeps the
    cost from growing with the square of the number of samples.
    """
    for point in range(len(root)):
        component, height = _find_root(root, point), intensity[point]
        first_strip, end_strip = strips_around(index, point, np.inf, mz_high[point])
        for strip in range(first_strip, end_strip):
            other, end = point + 1, index.starts[strip + 1]
            if strip > first_strip:
                other = first_in_strip(index, strip, index.rt[point] - rt_tol)
            while other < end and index.rt[other] <= index.rt[point] + rt_tol:
                other_root = _find_root(root, other)
                lower, higher = min(height, intensity[other]), max(height, intensity[other])
                if other_root == component:
                    while run_end[other] < end and _find_root(root, run_end[other]) == component:
                        run_end[other] = run_end[run_end[other]]
                    other = run_end[other]
                    continue
                if (
                    sample[other] != sample[point]
                    # Within a strip all points are in each other's m/z window.
                    and index.mz[other] <= mz_high[point]
                    and (max_ratio <= 0 or (lower > 0 and higher <= lower * max_ratio))
                ):
                    root[max(component, other_root)] = min(component, other_root)
                    component = min(component, other_root)
                other += 1
    for point in range(len(root)):
        root[point] = _find_root(root, point)

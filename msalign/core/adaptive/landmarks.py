"""Step 2. Each run's strongest features, its *landmarks*, and their matches with another run's.

The matches are by m/z, and show a run's RT drift and m/z offset against a reference run.
"""

from typing import NamedTuple

import numpy as np

from msalign.core.adaptive.model import LOG_INTENSITY, MZ, RT
from msalign.core.search.sorted_values import pairs_within_sorted
from msalign.model.arrays import TINY, Floats, Ints
from msalign.model.window import MzTolerance

# A run has so many landmarks. Weaker features are mostly noise.
_LANDMARKS = 1500
# Added to each rank, since within the top few percent the rank says little.
_TOP_RANKS = 0.03
# Calibrations differ by up to this many ppm.
_LARGEST_OFFSET_PPM = 60.0
# The half-widths, in ppm, within which m/z differences are looked for to pile up.
_PILE_HALF_WIDTHS = (1.0, 3.0, 8.0)
# They pile up if such a window holds this share of them more than chance would.
_PILE_SHARE = 0.25
# No offset is estimated from fewer matches.
_FEWEST_MATCHES = 30


class Landmarks(NamedTuple):
    """A sample's strongest features, sorted by m/z. RTs are in seconds."""

    mz: Floats
    rt: Floats
    # From near 0 for the strongest to 1 for the weakest of these.
    rank: Floats

    @classmethod
    def of(cls, values: Floats) -> "Landmarks":
        """Choose them among one sample's values, which are by dimension and feature."""
        strongest = np.argsort(-values[LOG_INTENSITY], kind="stable")[:_LANDMARKS]
        by_mz = np.argsort(values[MZ, strongest], kind="stable")
        features = strongest[by_mz]
        rank = (by_mz + 1) / max(len(by_mz), 1)
        return cls(mz=values[MZ, features], rt=values[RT, features], rank=rank)


class LandmarkMatches(NamedTuple):
    """By match: its landmark in the run and in the reference, and how much it counts."""

    in_run: Ints
    in_reference: Ints
    weight: Floats


def match_landmarks(
    run: Landmarks, reference: Landmarks, tolerance: MzTolerance, rt_tol: float
) -> LandmarkMatches:
    """Return all pairs of landmarks within an m/z tolerance, and within `rt_tol` seconds.

    A pair counts more if both are strong, if they are alike in rank, and if they are each other's
    only option.
    """
    in_run, in_reference = pairs_within_sorted(
        reference.mz, tolerance.low(run.mz), tolerance.high(run.mz)
    )
    is_near = np.abs(reference.rt[in_reference] - run.rt[in_run]) <= rt_tol
    in_run, in_reference = in_run[is_near], in_reference[is_near]

    log_ranks = np.log([run.rank[in_run] + _TOP_RANKS, reference.rank[in_reference] + _TOP_RANKS])
    strength = np.exp(-log_ranks.mean(axis=0) / 2)
    weight = strength / (1 + (log_ranks[0] - log_ranks[1]) ** 2)
    # The weight of all pairs that share a landmark with this one, itself included once.
    with_rivals = (
        np.bincount(in_run, weight)[in_run] + np.bincount(in_reference, weight)[in_reference]
    )
    with_rivals = with_rivals - weight
    return LandmarkMatches(in_run, in_reference, weight * np.sqrt(weight / with_rivals))


def mz_offset(run: Landmarks, reference: Landmarks) -> float:
    """Return by what share a run's m/z values are above the reference's, whatever their RTs.

    It is the median of the matches' differences where those pile up, in the narrowest window in
    which they do. Without a sharp pile it is 0.
    """
    matches = match_landmarks(run, reference, MzTolerance(ppm=_LARGEST_OFFSET_PPM), np.inf)
    if len(matches.weight) < _FEWEST_MATCHES:
        return 0.0
    ppm = 1e6 * (run.mz[matches.in_run] / np.maximum(reference.mz[matches.in_reference], TINY) - 1)
    order = np.argsort(ppm)
    ppm = ppm[order]
    weight_before = np.append(0, np.cumsum(matches.weight[order]))
    for half_width in _PILE_HALF_WIDTHS:
        # A window starts at each difference.
        ends = np.searchsorted(ppm, ppm + 2 * half_width)
        window_weights = weight_before[ends] - weight_before[:-1]
        first = int(window_weights.argmax())
        share_by_chance = half_width / _LARGEST_OFFSET_PPM
        if window_weights[first] > (_PILE_SHARE + share_by_chance) * weight_before[-1]:
            return 1e-6 * float(np.median(ppm[first : ends[first]]))
    return 0.0

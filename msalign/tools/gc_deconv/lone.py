"""Compounds of which too few ions are clear, or may be models, for ADAP to form a shape group.

A *model* is the ion peak that stands for a compound, and its *shape* is the compound's elution
profile at a height of 1. A *fallback* stands for a compound that has no ion fit to be a model. An
ion peak is *unexplained* if its apex is neither on a compound nor buried in its flank. Its
*companions* are the unexplained peaks that elute with it.
"""

from typing import NamedTuple

import numpy as np

from msalign.model.arrays import Bools, Floats, Ints
from msalign.model.profiles import SATURATED, IonPeaks, Profiles
from msalign.tools.gc_deconv.models import ElutionModel, mean_shape
from msalign.tools.gc_deconv.overlaps import dot_products

# A scan is on a compound where that has this share of its height.
_ON_COMPOUND_SHARE = 0.5
# A peak on a compound's flank is buried if that is so many times as intense there.
_BURIED_MULTIPLE = 2.0
# From so many noise levels, a clean peak is a compound by itself.
_ALONE_SNR = 50.0
# From so many, it is one if it has companions.
_ACCOMPANIED_SNR = 15.0
# It then needs so many of them.
_FEWEST_COMPANIONS = 2
# A companion's profile has at least this cosine with the peak's.
_COMPANION_COSINE = 0.85
# A peak under this share of the typical width is a spike.
_SPIKE_SHARE = 0.5
# A clean peak has fallen to this share of its height at both ends.
_HIGHEST_END = 0.3
# So many peaks of one ion and of like heights are ripples.
_FEWEST_RIPPLES = 4
# They lie within so many typical widths of one of them.
_NEARBY_WIDTHS = 8.0
# Their heights are within this factor of its height.
_ALIKE_FACTOR = 3.0
# A run's tallest peaks reach this share of its very tallest.
_TALLEST_SHARE = 0.1


class LoneCompounds(NamedTuple):
    models: list[ElutionModel]
    # Indices of ion peaks.
    fallbacks: Ints


def lone_compounds(
    peaks: IonPeaks, compounds: Profiles, merit: Floats, least_height: float
) -> LoneCompounds:
    """Return a compound for each tall, clean peak that the `compounds` leave over.

    Those are given as the summed profiles of their own ions. `merit` is NaN for a peak that may be
    no model. A compound must be taller than `least_height`.
    """
    profiles = peaks.profiles
    apexes = profiles.apexes
    heights = profiles.heights
    first, last = profiles.first, profiles.last
    snr = peaks.snr
    is_free = _is_unexplained(peaks, compounds)
    is_seed = is_free & _is_clean(peaks) & (snr >= _ACCOMPANIED_SNR)
    is_seed &= heights > least_height
    seeds = np.flatnonzero(is_seed)
    norms = np.sqrt(np.bincount(profiles.owner, profiles.values**2, len(peaks.mz)))

    models = []
    fallbacks = []
    for seed in seeds[np.argsort(-heights[seeds], kind="stable")].tolist():
        if not is_free[seed] or _is_a_ripple(peaks, seed, heights, apexes):
            continue
        near = np.flatnonzero(is_free & (first[seed] <= apexes) & (apexes <= last[seed]))
        products = dot_products(profiles, np.full(len(near), seed), near)
        members = near[products >= _COMPANION_COSINE * norms[near] * norms[seed]]
        if snr[seed] < _ALONE_SNR and len(members) <= _FEWEST_COMPANIONS:
            continue
        shape = mean_shape(profiles, members)
        is_free[near] &= [shape.value_at(scan) < _ON_COMPOUND_SHARE for scan in apexes[near]]
        if np.isnan(merit[members]).all():
            fallbacks.append(seed)
        else:
            models.append(shape)
    return LoneCompounds(models, np.array(fallbacks, np.int64))


def tall_unexplained_peaks(peaks: IonPeaks, compounds: Profiles) -> Ints:
    """Return those of a run's tallest peaks that are on no compound, one for each time."""
    profiles = peaks.profiles
    heights = profiles.heights
    is_tall = (heights >= _TALLEST_SHARE * heights.max(initial=0)) & (peaks.snr >= _ALONE_SNR)
    tall = np.flatnonzero(is_tall & _is_unexplained(peaks, compounds))
    apexes, last = profiles.apexes, profiles.last
    named: list[int] = []
    for peak in tall[np.argsort(-heights[tall], kind="stable")].tolist():
        if not any(profiles.first[other] <= apexes[peak] <= last[other] for other in named):
            named.append(peak)
    return np.array(named, np.int64)


def _is_unexplained(peaks: IonPeaks, compounds: Profiles) -> Bools:
    is_on_compound = compounds.values >= _ON_COMPOUND_SHARE * compounds.heights[compounds.owner]
    profiles = peaks.profiles
    # All of a saturated top counts as the apex.
    is_top = (profiles.values == profiles.heights[profiles.owner]) | (profiles.kind == SATURATED)
    intensity = np.bincount(compounds.scans, compounds.values, len(peaks.times))
    scans = profiles.scans[is_top]
    is_met = np.isin(scans, compounds.scans[is_on_compound])
    is_met |= intensity[scans] >= _BURIED_MULTIPLE * profiles.values[is_top]
    return np.bincount(profiles.owner[is_top], is_met, len(peaks.mz)) == 0


def _is_a_ripple(peaks: IonPeaks, peak: int, heights: Floats, apexes: Ints) -> bool:
    """Tell whether a peak's ion has several more of like height nearby, as ragged bleed has."""
    is_alike = (peaks.mz == peaks.mz[peak]) & (
        np.abs(apexes - apexes[peak]) <= _NEARBY_WIDTHS * peaks.width
    )
    ratios = heights[is_alike] / heights[peak]
    count = np.count_nonzero((ratios > 1 / _ALIKE_FACTOR) & (ratios < _ALIKE_FACTOR))
    return bool(count >= _FEWEST_RIPPLES)


def _is_clean(peaks: IonPeaks) -> Bools:
    """Tell for each peak whether it is no spike, and falls far on both sides."""
    profiles = peaks.profiles
    higher_end = np.maximum(
        profiles.values[profiles.starts[:-1]], profiles.values[profiles.starts[1:] - 1]
    )
    is_spike = profiles.widths < _SPIKE_SHARE * peaks.width
    return (higher_end <= _HIGHEST_END * profiles.heights) & ~is_spike

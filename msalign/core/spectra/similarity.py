"""MZmine's scores for pairs of spectra and of isotope patterns.

A pair has a *base* side, which is already in a row, and an *incoming* side, which may join it. The
scores are not symmetric. Pair i is `base[i]` and `incoming[i]`, as indices into one `Spectra`. That
holds all peaks in flat arrays: spectrum s has those from `starts[s]` to before `starts[s + 1]`,
sorted by m/z and with intensities above 0. A *base peak* here is any peak of the base side.
"""

from typing import NamedTuple

import numpy as np

from msalign.core.search.sorted_values import first_at_least
from msalign.model.arrays import Floats, Ints
from msalign.model.spectra import Spectra
from msalign.model.window import MzTolerance
from msalign.runtime.jit import helper, kernel

# Stands for the partner of a peak that has none.
_UNPAIRED = -1
# Widens a tolerance just enough to keep it inclusive despite rounding.
_ROUNDING_SLACK = 1 + 1e-9


class CosineRule(NamedTuple):
    """How the cosine of two spectra is worked out."""

    # How far apart two peaks may be to form a pair.
    tolerance: MzTolerance
    # A peak's weight is m/z ^ mz_power * intensity ^ intensity_power.
    mz_power: float
    intensity_power: float
    # Whether each side's unpaired peaks count, facing zero.
    keep_base: bool
    keep_incoming: bool
    # Whether the score also compares the intensity ratios of consecutive paired peaks.
    composite: bool


class _WeightedSpectra(NamedTuple):
    spectra: Spectra
    # By peak: its weight in the cosine.
    weight: Floats
    # The indices of all peaks, spectrum by spectrum, and in each from the most intense.
    strongest_first: Ints


class SpectrumScorer:
    """Scores pairs out of one set of spectra, from any number of threads."""

    def __init__(self, spectra: Spectra, cosine: CosineRule) -> None:
        self._rule = cosine
        self._weighted = _WeightedSpectra(
            spectra=spectra,
            weight=spectra.mz**cosine.mz_power * spectra.intensity**cosine.intensity_power,
            strongest_first=np.lexsort((-spectra.intensity, spectra.owner)),
        )
        self._most_peaks = int(spectra.sizes.max(initial=0))

    def __call__(self, base: Ints, incoming: Ints) -> Floats:
        """Return each pair's similarity, from 0 to 1."""
        scores = np.empty(len(base))
        partner = np.empty(self._most_peaks, np.int64)
        _fill_cosines(self._weighted, self._rule, base, incoming, partner, scores)
        return scores


def isotope_scores(
    patterns: Spectra, base: Ints, incoming: Ints, tolerance: MzTolerance, min_intensity: float
) -> Floats:
    """Return the similarity of each pair of isotope patterns, from 0 to 1. None may be empty.

    Peaks below `min_intensity` are ignored, once the incoming pattern is scaled to the base's.
    """
    scores = np.empty(len(base))
    _fill_isotope_scores(patterns, base, incoming, tolerance, min_intensity, scores)
    return scores


@helper
def _tolerance_in_da(tolerance: MzTolerance, mz: float) -> float:
    return max(tolerance.absolute, mz * tolerance.ppm * 1e-6) * _ROUNDING_SLACK


@helper
def _pair_peaks(
    weighted: _WeightedSpectra, rule: CosineRule, base: int, incoming: int, partner: Ints
) -> float:
    """Pair two spectra's peaks, and return the sum of the incoming side's squared weights.

    From the strongest down, each incoming peak takes the strongest free base peak within the
    tolerance. `partner[k]` is set to the peak that took the base's k-th peak, or to _UNPAIRED.
    Unpaired peaks enter the sum only with `keep_incoming`.
    """
    spectra = weighted.spectra
    first, end = spectra.starts[base], spectra.starts[base + 1]
    for position in range(end - first):
        partner[position] = _UNPAIRED
    squares = 0.0
    for peak in weighted.strongest_first[spectra.starts[incoming] : spectra.starts[incoming + 1]]:
        mz = spectra.mz[peak]
        tolerance = _tolerance_in_da(rule.tolerance, mz)
        best = _UNPAIRED
        for candidate in range(first_at_least(spectra.mz, first, end, mz - tolerance), end):
            if spectra.mz[candidate] > mz + tolerance:
                break
            if partner[candidate - first] != _UNPAIRED:
                continue
            if best == _UNPAIRED or spectra.intensity[candidate] > spectra.intensity[best]:
                best = candidate
        if best != _UNPAIRED:
            partner[best - first] = peak
        if best != _UNPAIRED or rule.keep_incoming:
            squares += weighted.weight[peak] ** 2
    return squares


@helper
def _cosine(
    weighted: _WeightedSpectra, rule: CosineRule, base: int, incoming: int, partner: Ints
) -> float:
    """Return the similarity of two spectra. `partner` is scratch space for the base's peaks.

    With the peak weights b and i, cosine = sum(b * i) / sqrt(sum(b^2) * sum(i^2)). A side's
    unpaired peaks count in its sum of squares only if the rule keeps them.

    The composite score is (N * cosine + agreement) / (N + M), for N peaks in the base spectrum
    and M paired ones. Each pair of peaks has an intensity ratio of base to incoming. For every two
    pairs that follow each other in m/z, the agreement gains the smaller ratio over the larger. That
    makes M - 1 terms, so even equal spectra score below 1.
    """
    incoming_squares = _pair_peaks(weighted, rule, base, incoming, partner)
    intensity = weighted.spectra.intensity
    first, end = weighted.spectra.starts[base], weighted.spectra.starts[base + 1]
    product = 0.0
    base_squares = 0.0
    agreement = 0.0
    previous_ratio = 0.0
    pair_count = 0
    for peak in range(first, end):
        incoming_peak = partner[peak - first]
        if incoming_peak != _UNPAIRED or rule.keep_base:
            base_squares += weighted.weight[peak] ** 2
        if incoming_peak != _UNPAIRED:
            product += weighted.weight[peak] * weighted.weight[incoming_peak]
            ratio = intensity[peak] / intensity[incoming_peak]
            if pair_count:
                agreement += min(ratio, previous_ratio) / max(ratio, previous_ratio)
            previous_ratio = ratio
            pair_count += 1
    cosine = product / np.sqrt(base_squares * incoming_squares) if product > 0 else 0.0
    if rule.composite and pair_count:
        peak_count = end - first
        return (peak_count * cosine + agreement) / (peak_count + pair_count)
    return cosine


@kernel
def _fill_cosines(
    weighted: _WeightedSpectra,
    rule: CosineRule,
    base: Ints,
    incoming: Ints,
    partner: Ints,
    scores: Floats,
) -> None:
    """Write each pair's `_cosine` to `scores`."""
    for pair in range(len(scores)):
        scores[pair] = _cosine(weighted, rule, base[pair], incoming[pair], partner)


@helper
def _highest_intensity(patterns: Spectra, pattern: int) -> float:
    highest = 0.0
    for peak in range(patterns.starts[pattern], patterns.starts[pattern + 1]):
        highest = max(highest, patterns.intensity[peak])
    return highest


@helper
def _isotope_score(
    patterns: Spectra, base: int, incoming: int, tolerance: MzTolerance, min_intensity: float
) -> float:
    """Return the product of 1 - min(1, |difference|) over the isotopes of two patterns.

    Both patterns are scaled to a height of 1, and their peaks are walked together by m/z. A gap
    wider than the tolerance starts a new isotope. Its difference is the sum of its base peaks less
    that of its incoming ones. A peak is skipped if it is below `min_intensity` on the base's scale.
    """
    base_peak, base_end = patterns.starts[base], patterns.starts[base + 1]
    incoming_peak, incoming_end = patterns.starts[incoming], patterns.starts[incoming + 1]
    base_height = _highest_intensity(patterns, base)
    incoming_height = _highest_intensity(patterns, incoming)
    score = 1.0
    difference = 0.0
    previous_mz = 0.0
    while base_peak < base_end or incoming_peak < incoming_end:
        base_is_next = incoming_peak == incoming_end or (
            base_peak < base_end and patterns.mz[base_peak] <= patterns.mz[incoming_peak]
        )
        if base_is_next:
            mz = patterns.mz[base_peak]
            signed_height = patterns.intensity[base_peak] / base_height
            base_peak += 1
        else:
            mz = patterns.mz[incoming_peak]
            signed_height = -patterns.intensity[incoming_peak] / incoming_height
            incoming_peak += 1
        if abs(signed_height) * base_height < min_intensity:
            continue
        if mz - previous_mz > _tolerance_in_da(tolerance, previous_mz):
            score *= 1 - min(1.0, abs(difference))
            difference = 0.0
        difference += signed_height
        previous_mz = mz
    return score * (1 - min(1.0, abs(difference)))


@kernel
def _fill_isotope_scores(
    patterns: Spectra,
    base: Ints,
    incoming: Ints,
    tolerance: MzTolerance,
    min_intensity: float,
    scores: Floats,
) -> None:
    """Write each pair's `_isotope_score` to `scores`."""
    for pair in range(len(scores)):
        scores[pair] = _isotope_score(
            patterns, base[pair], incoming[pair], tolerance, min_intensity
        )

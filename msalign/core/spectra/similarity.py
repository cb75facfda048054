"""MZmine's scores for pairs of spectra and of isotope patterns."""

from typing import NamedTuple

import numpy as np

from msalign.core.search.sorted_values import first_at_least
from msalign.model.arrays import Floats, Ints
from msalign.model.spectra import Spectra
from msalign.model.window import MzTolerance
from msalign.runtime.jit import helper, kernel

_UNPAIRED = -1


class CosineRule(NamedTuple):
    tolerance: MzTolerance
    mz_power: float
    intensity_power: float
    # Whether each side's unpaired peaks count, facing zero.
    keep_base: bool
    keep_incoming: bool
    composite: bool


class SpectrumScorer:
    """Scores pairs out of one set of spectra, from any number of threads."""

    def __init__(self, spectra: Spectra, cosine: CosineRule) -> None:
        self._spectra, self._cosine = spectra, cosine
        self._weighted = spectra.mz**cosine.mz_power * spectra.intensity**cosine.intensity_power
        self._strongest_first = np.lexsort((-spectra.intensity, spectra.owner))
        self._longest = int(spectra.sizes.max(initial=0))

    def __call__(self, base: Ints, incoming: Ints) -> Floats:
        scores, partner = np.empty(len(base)), np.empty(self._longest, np.int64)
        prepared = self._spectra, self._weighted, self._strongest_first, self._cosine
        _cosines(*prepared, base, incoming, partner, scores)
        return scores


def isotope_scores(
    patterns: Spectra, base: Ints, incoming: Ints, tolerance: MzTolerance, min_intensity: float
) -> Floats:
    """From 0 to 1. No pattern may be empty."""
    scores = np.empty(len(base))
    _isotope_scores(patterns, base, incoming, tolerance, min_intensity, scores)
    return scores


@helper
def _half_width(tolerance: MzTolerance, mz: float) -> float:
    return max(tolerance.absolute, mz * tolerance.ppm * 1e-6) * (1 + 1e-9)


@helper
def _pair_up(
    spectra: Spectra,
    weighted: Floats,
    ranked: Ints,
    cosine: CosineRule,
    base: int,
    other: int,
    partner: Ints,
) -> float:
    """Give each base peak its `partner`. Returns the incoming side's sum of squares."""
    first, end = spectra.starts[base], spectra.starts[base + 1]
    for peak in range(end - first):
        partner[peak] = _UNPAIRED
    squares = 0.0
    for peak in ranked[spectra.starts[other] : spectra.starts[other + 1]]:
        mz, best = spectra.mz[peak], _UNPAIRED
        reach = _half_width(cosine.tolerance, mz)
        for candidate in range(first_at_least(spectra.mz, first, end, mz - reach), end):
            if spectra.mz[candidate] > mz + reach:
                break
            if partner[candidate - first] == _UNPAIRED and (
                best == _UNPAIRED or spectra.intensity[candidate] > spectra.intensity[best]
            ):
                best = candidate
        if best != _UNPAIRED:
            partner[best - first] = peak
        if best != _UNPAIRED or cosine.keep_incoming:
            squares += weighted[peak] ** 2
    return squares


@kernel
def _cosines(
    spectra: Spectra,
    weighted: Floats,
    ranked: Ints,
    cosine: CosineRule,
    base: Ints,
    incoming: Ints,
    partner: Ints,
    scores: Floats,
) -> None:
    for pair in range(len(scores)):
        other_squares = _pair_up(
            spectra, weighted, ranked, cosine, base[pair], incoming[pair], partner
        )
        first, end = spectra.starts[base[pair]], spectra.starts[base[pair] + 1]
        product = squares = ratios = previous = 0.0
        paired = 0
        for peak in range(first, end):
            other = partner[peak - first]
            if other != _UNPAIRED or cosine.keep_base:
                squares += weighted[peak] ** 2
            if other != _UNPAIRED:
                product += weighted[peak] * weighted[other]
                balance = spectra.intensity[peak] / spectra.intensity[other]
                if paired:
                    ratios += min(balance, previous) / max(balance, previous)
                previous, paired = balance, paired + 1
        score = product / np.sqrt(squares * other_squares) if product > 0 else 0.0
        if cosine.composite and paired:
            score = ((end - first) * score + ratios) / (end - first + paired)
        scores[pair] = score


@helper
def _tallest(patterns: Spectra, index: int) -> float:
    tallest = 0.0
    for peak in range(patterns.starts[index], patterns.starts[index + 1]):
        tallest = max(tallest, patterns.intensity[peak])
    return tallest


@kernel
def _isotope_scores(
    patterns: Spectra,
    base: Ints,
    incoming: Ints,
    tolerance: MzTolerance,
    min_intensity: float,
    scores: Floats,
) -> None:
    for pair in range(len(scores)):
        left, left_end = patterns.starts[base[pair]], patterns.starts[base[pair] + 1]
        right, right_end = patterns.starts[incoming[pair]], patterns.starts[incoming[pair] + 1]
        reference, other_top = _tallest(patterns, base[pair]), _tallest(patterns, incoming[pair])
        score, residual, last_mz = 1.0, 0.0, 0.0
        while left < left_end or right < right_end:
            if right == right_end or (left < left_end and patterns.mz[left] <= patterns.mz[right]):
                mz, height = patterns.mz[left], patterns.intensity[left] / reference
                left += 1
            else:
                mz, height = patterns.mz[right], -patterns.intensity[right] / other_top
                right += 1
            if abs(height) * reference < min_intensity:
                continue
            if mz - last_mz > _half_width(tolerance, last_mz):
                score, residual = score * (1 - min(1.0, abs(residual))), 0.0
            residual, last_mz = residual + height, mz
        scores[pair] = score * (1 - min(1.0, abs(residual)))

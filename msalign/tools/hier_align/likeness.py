"""How alike two spectra are, on the ions that both sides could have shown.

An ion that one side lacks is left out if that side did not record its mass, or if at that side's
amount it would have been lost in the noise. The rest enter a cosine of square roots, in which an
ion counts less the more compounds of the study have it.
"""

import re
from typing import NamedTuple

import numpy as np

from msalign.core.search.sorted_values import first_at_least
from msalign.model.alignment import Grouping
from msalign.model.arrays import TINY, Bools, Floats, Ints
from msalign.model.features import RECORDED, FeatureTable
from msalign.model.spectra import Spectra
from msalign.runtime.jit import helper, kernel

# An ion is missed if it should have reached this multiple of the side's weakest ones.
_VISIBLE = 3.0
# An ion is a strong one of its spectrum from this share of the base peak.
_STRONG = 0.1
# Even an ion that every compound has keeps this weight.
_LEAST_WEIGHT = 0.15
# The study's ions are counted in so many of its spectra. Fewer than that many say little.
_COUNTED, _PRIOR_SPECTRA = 5000, 10
# Most pairs are unlike, which so many leading ions of each side show at a tenth of the cost.
_LEADING = 3


class _Sides(NamedTuple):
    spectra: Spectra
    mz_tol: float
    # Per spectrum: the height below which its ions are lost, and its row in `recorded`.
    limit: Floats
    method: Ints
    # A line per spectrum: the peaks of its weightiest ions, or -1.
    leading: Ints
    # By whole mass.
    recorded: Bools
    weight: Floats


def common_shares(spectra: Spectra) -> Floats:
    """By whole mass: the share of the spectra in which it is a strong ion."""
    count, top = len(spectra.sizes), int(spectra.mz.max(initial=0)) + 2
    some = spectra.take(np.arange(0, count, count // _COUNTED + 1))
    strong = some.intensity >= _STRONG * some.base_peaks()[1][some.owner]
    counts = np.bincount(np.round(some.mz[strong]).astype(np.int64), minlength=top)
    return np.minimum(counts / (len(some.sizes) + _PRIOR_SPECTRA), 1.0)


def _recorded(features: FeatureTable, top: int) -> tuple[Ints, Bools]:
    texts, method = np.unique(features.text(RECORDED), return_inverse=True)
    recorded = np.zeros((len(texts), top), bool)
    for row, text in zip(recorded, texts.tolist(), strict=True):
        for first, last in re.findall(r"(\d{1,6})(?:-(\d{1,6}))?", text) or [("0", str(top))]:
            row[int(first) : int(last or first) + 1] = True
    return method, recorded


class Likeness:
    def __init__(self, features: FeatureTable, spectra: Spectra, mz_tol: float) -> None:
        weight = np.maximum(1 - common_shares(spectra), _LEAST_WEIGHT)
        weakest, scale = np.zeros((2, len(features)))
        _survey(spectra, features.mz, features.intensity, weakest, scale)
        # A short spectrum of strong ions is no sign of much noise: the run's others tell better.
        runs = Grouping(features.sample, len(features.samples)).items()
        noise = np.array([np.median((weakest * scale)[run]) if len(run) else 0 for run in runs])
        limit = np.minimum(weakest, noise[features.sample] / np.maximum(scale, TINY))
        method, recorded = _recorded(features, len(weight))
        leading = np.full((len(features), _LEADING), -1)
        _find_leading(spectra, weight, leading, np.zeros(_LEADING))
        self._sides = _Sides(spectra, mz_tol * (1 + 1e-9), limit, method, leading, recorded, weight)

    def __call__(self, one: Ints, other: Ints) -> Floats:
        result = np.empty(len(one))
        _compare_all(
            self._sides,
            np.ascontiguousarray(one, np.int64),
            np.ascontiguousarray(other, np.int64),
            result,
        )
        return result


@kernel
def _survey(spectra: Spectra, mz: Floats, amount: Floats, weakest: Floats, scale: Floats) -> None:
    """Each spectrum's weakest ion, and the factor that makes its heights amounts."""
    for index in range(len(mz)):
        nearest = np.inf
        for peak in range(spectra.starts[index], spectra.starts[index + 1]):
            height = spectra.intensity[peak]
            weakest[index] = min(weakest[index], height) if weakest[index] else height
            if abs(spectra.mz[peak] - mz[index]) < nearest:
                nearest, scale[index] = abs(spectra.mz[peak] - mz[index]), amount[index] / height


@helper
def _compare(sides: _Sides, one: int, other: int, ratio: float) -> tuple[float, float]:
    """The cosine if `other` holds `ratio` times as much; and the ratio by the shared ions."""
    mz, height = sides.spectra.mz, sides.spectra.intensity
    left, left_end = sides.spectra.starts[one], sides.spectra.starts[one + 1]
    right, right_end = sides.spectra.starts[other], sides.spectra.starts[other + 1]
    product = left_sum = right_sum = left_shared = right_shared = 0.0
    while left < left_end or right < right_end:
        step = (
            mz[right] - mz[left]
            if left < left_end and right < right_end
            else (np.inf if left < left_end else -np.inf)
        )
        unit = int(mz[left if step >= 0 else right] + 0.5)
        weight = sides.weight[unit]
        if abs(step) <= sides.mz_tol:
            product += weight * np.sqrt(height[left] * height[right])
            left_shared, right_shared = (
                left_shared + weight * height[left],
                right_shared + weight * height[right],
            )
            left, right = left + 1, right + 1
        elif step > 0:
            if (
                sides.recorded[sides.method[other], unit]
                and height[left] * ratio > _VISIBLE * sides.limit[other]
            ):
                left_sum += weight * height[left]
            left += 1
        else:
            if (
                sides.recorded[sides.method[one], unit]
                and height[right] > _VISIBLE * sides.limit[one] * ratio
            ):
                right_sum += weight * height[right]
            right += 1
    if not product:
        return 0.0, 0.0
    return product / np.sqrt(
        (left_sum + left_shared) * (right_sum + right_shared)
    ), right_shared / left_shared


@kernel
def _find_leading(spectra: Spectra, weight: Floats, leading: Ints, best: Floats) -> None:
    for index in range(len(leading)):
        best[:] = 0.0
        for peak in range(spectra.starts[index], spectra.starts[index + 1]):
            value = spectra.intensity[peak] * weight[int(spectra.mz[peak] + 0.5)]
            place = best.argmin()
            if value > best[place]:
                best[place], leading[index, place] = value, peak


@helper
def _leading_found(sides: _Sides, one: int, other: int) -> int:
    """The leading ions of `one` that `other` has, less those that it could have and lacks."""
    mz, end, balance = sides.spectra.mz, sides.spectra.starts[other + 1], 0
    for place in range(_LEADING):
        peak = sides.leading[one, place]
        if peak >= 0 and sides.recorded[sides.method[other], int(mz[peak] + 0.5)]:
            low = first_at_least(mz, sides.spectra.starts[other], end, mz[peak] - sides.mz_tol)
            balance += 1 if low < end and mz[low] <= mz[peak] + sides.mz_tol else -1
    return balance


@kernel
def _compare_all(sides: _Sides, one: Ints, other: Ints, result: Floats) -> None:
    for pair in range(len(result)):
        left, right, result[pair] = one[pair], other[pair], 0.0
        # A weak spectrum's ions are all in the strong one, though not the other way round.
        if max(_leading_found(sides, left, right), _leading_found(sides, right, left)) > 0:
            ratio = _compare(sides, left, right, 1.0)[1]
            result[pair] = _compare(sides, left, right, ratio)[0] if ratio else 0.0

"""Scan skew: a scanning instrument reaches some masses up to a scan later than others.

The apexes of one compound's ions then lie on a sloping line over m/z. That slope, in scans per Da,
is estimated from the tall compounds, and undone by resampling the traces.

An ion peak has an m/z, a `noise` as an intensity, and a *profile*: its intensity in consecutive
scans. All profiles' `values` are in one array, for which `owner` gives the peak, `scans` the scan,
and `kind` whether the detector was saturated.
"""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from msalign.model.arrays import Floats
from msalign.model.profiles import SATURATED, IonPeaks, Profiles

# Only peaks of so many noise levels have an apex that is sure to a fraction of a scan.
_LEAST_SNR = 15
# An apex is the centre of a peak's part above this share of its height.
_TOP_OF_PEAK = 0.4
# In scans: ions whose apexes are this near to a tall one's are taken for one compound.
_SAME_COMPOUND_DISTANCE = 1.3
# So many of a compound's tallest ions are compared.
_IONS_PER_COMPOUND = 25
# In Da: two ions give a slope only if they are this far apart.
_LEAST_MZ_DIFFERENCE = 30
# Two unresolved compounds look like skew too, so at least so many compounds must agree on it.
_FEWEST_COMPOUNDS = 3
# At most so many compounds are measured in a run or a SIM window, the tallest first.
_MOST_COMPOUNDS = 60
# The slope must exceed so many of its standard errors.
_LEAST_STANDARD_ERRORS = 3.0
# The standard error of a median of n normal values is this * their median deviation / sqrt(n).
_MEDIAN_ERROR_PER_MAD = 1.86
# In scans over the whole mass range: less skew than this does no harm.
_HARMLESS_SKEW = 0.15
# In scans over the whole mass range: more than this cannot be skew.
_IMPOSSIBLE_SKEW = 1.5


class Skew(NamedTuple):
    """A run's scan skew. The default is none."""

    # How many scans later an ion's apex is recorded, per Da.
    slope: float = 0.0
    # The m/z whose trace the correction leaves where it is.
    fixed_mz: float = 0.0


class _CompoundSlope(NamedTuple):
    """What one compound says about the skew."""

    # In scans per Da.
    slope: float
    # In Da, from its lightest to its heaviest compared ion.
    mz_range: float
    # Of its tallest ion.
    mz: float
    height: float


def estimate_skew(peaks_by_window: Sequence[IonPeaks], mass_range: float) -> Skew:
    """Return the skew on which the tall compounds agree, or none if it is doubtful or harmless.

    A run of full scans is one window. `mass_range` is the width of a scan in Da. The slope is the
    median of the compounds', weighted by their m/z ranges.
    """
    compounds: list[_CompoundSlope] = []
    for peaks in peaks_by_window:
        compounds += islice(_compound_slopes(peaks), _MOST_COMPOUNDS)
    if len(compounds) < _FEWEST_COMPOUNDS:
        return Skew()
    slopes, mz_ranges, mz, heights = np.array(compounds).T
    slope = _weighted_median(slopes, mz_ranges)
    median_deviation = _weighted_median(np.abs(slopes - slope), mz_ranges)
    standard_error = _MEDIAN_ERROR_PER_MAD * median_deviation / np.sqrt(len(slopes))
    is_significant = abs(slope) > _LEAST_STANDARD_ERRORS * standard_error
    if is_significant and _HARMLESS_SKEW < abs(slope) * mass_range < _IMPOSSIBLE_SKEW:
        return Skew(slope, fixed_mz=_weighted_median(mz, np.sqrt(heights)))
    return Skew()


def _weighted_median(values: Floats, weights: Floats) -> float:
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))


def _compound_slopes(peaks: IonPeaks) -> Iterator[_CompoundSlope]:
    """Yield the slope of each compound that has enough tall, unsaturated ions, the tallest first.

    A compound is the tallest peak left and those whose apexes are near it. Its slope is the median
    over its pairs of ions of apex difference / m/z difference, weighted by the m/z difference.
    """
    is_precise = peaks.profiles.heights >= _LEAST_SNR * np.asarray(peaks.noise)
    is_precise[peaks.profiles.owner[peaks.profiles.kind == SATURATED]] = False
    peaks = peaks.take(np.flatnonzero(is_precise))
    heights = peaks.profiles.heights
    apexes = _fractional_apexes(peaks.profiles)
    remaining = np.argsort(-heights, kind="stable")
    while len(remaining):
        tallest = remaining[0]
        is_near = np.abs(apexes[remaining] - apexes[tallest]) < _SAME_COMPOUND_DISTANCE
        ions = remaining[is_near][:_IONS_PER_COMPOUND]
        remaining = remaining[~is_near]

        mz_differences = np.subtract.outer(peaks.mz[ions], peaks.mz[ions])
        apex_differences = np.subtract.outer(apexes[ions], apexes[ions])
        is_far_apart = mz_differences >= _LEAST_MZ_DIFFERENCE
        if is_far_apart.sum() > 1:
            pair_slopes = apex_differences[is_far_apart] / mz_differences[is_far_apart]
            yield _CompoundSlope(
                slope=_weighted_median(pair_slopes, mz_differences[is_far_apart]),
                mz_range=mz_differences.max(),
                mz=peaks.mz[tallest],
                height=heights[tallest],
            )


def _fractional_apexes(profiles: Profiles) -> Floats:
    """Return the centre of each profile's top, as a scan number with a fraction."""
    profile_of_value = profiles.owner
    weights = np.maximum(profiles.values - _TOP_OF_PEAK * profiles.heights[profile_of_value], 0)
    weighted_scans = np.bincount(profile_of_value, weights * profiles.scans)
    return weighted_scans / np.bincount(profile_of_value, weights)


def resampled(values: Floats, shift: Floats) -> Floats:
    """Return for each index i the value at i + shift[i], and never below 0.

    It is read from the cubic through the four nearest values, which keeps the peaks' widths where a
    straight line would not. Beyond the array's ends, the end values are repeated.
    """
    whole_shift = np.floor(shift).astype(np.int64)
    fraction = shift - whole_shift
    index = np.arange(len(values)) + whole_shift
    before = values.take(index - 1, mode="clip")
    left = values.take(index, mode="clip")
    right = values.take(index + 1, mode="clip")
    after = values.take(index + 2, mode="clip")
    # The cubic is the straight line from left to right, bent by the second differences at both.
    bend = (2 - fraction) * (before - 2 * left + right)
    bend += (1 + fraction) * (left - 2 * right + after)
    cubic = left + fraction * (right - left)
    cubic -= fraction * (1 - fraction) * bend / 6
    return np.maximum(cubic, 0)

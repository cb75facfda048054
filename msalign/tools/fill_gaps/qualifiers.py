"""Whether a GC row's other ions, its *qualifiers*, show the peak that its quantifier has.

A *trace* is the quantifier's intensity by scan, and a `Peak`'s fields are scans. A qualifier's
*share* is its expected height as a multiple of the quantifier's.
"""

import numpy as np

from msalign.runtime.jit import helper
from msalign.tools.fill_gaps.background import (
    THRESHOLD_IN_NOISES,
    Surroundings,
    baseline_at,
    value_of_rank,
)
from msalign.tools.fill_gaps.measures import Peak
from msalign.tools.fill_gaps.points import NO_POINT, tallest_point
from msalign.tools.fill_gaps.targets import Targets
from msalign.tools.fill_gaps.traces import Signal, Trace

# A qualifier agrees if it reaches this share of its expected height.
_AGREEING_SHARE = 0.35
# It disagrees if it falls short of that by so many standard errors.
_DISAGREEING_ERRORS = 2.0
# It counts only if it is expected at so many times its noise.
_LEAST_SNR = 4.0
# Its noise is the median step between its scans, if it has so many.
_FEWEST_STEPS = 6


@helper
def qualifier_votes(
    signal: Signal, targets: Targets, target: int, trace: Trace, around: Surroundings, peak: Peak
) -> float:
    """Return the votes of the qualifiers that rise and fall with a peak, less those of the others.

    Each votes with the square root of its share, by the slope of its intensities on the trace's.
    One that is expected too near its noise, or whose slope is too unsure, has no vote.
    """
    ions = targets.qualifiers
    tolerance = targets.mz_tol[target]
    height = trace.smooth[peak.apex] - baseline_at(around, peak.apex)
    votes = 0.0
    for ion in range(ions.starts[target], ions.starts[target + 1]):
        share, mz = ions.intensity[ion], ions.mz[ion]
        if share * height < _LEAST_SNR * _noise(signal, mz, tolerance, trace, around, peak):
            continue
        slope, error = _slope_on_trace(signal, mz, tolerance, trace, peak)
        if slope >= _AGREEING_SHARE * share:
            votes += np.sqrt(share)
        elif slope + _DISAGREEING_ERRORS * error < _AGREEING_SHARE * share:
            votes -= np.sqrt(share)
    return votes


@helper
def _intensity(signal: Signal, scan: int, mz: float, tolerance: float) -> float:
    point = tallest_point(signal.points, scan, mz, tolerance)
    return 0.0 if point == NO_POINT else signal.spectra.intensity[point]


@helper
def _noise(
    signal: Signal, mz: float, tolerance: float, trace: Trace, around: Surroundings, peak: Peak
) -> float:
    """Return an ion's noise beside a peak, which is at least the instrument's.

    Steps of 0 do not count, so the noise of an ion that is mostly absent is the size of one
    reading.
    """
    count = 0
    previous = _intensity(signal, around.start, mz, tolerance)
    for scan in range(around.start + 1, around.end):
        intensity = _intensity(signal, scan, mz, tolerance)
        if intensity != previous and not peak.first < scan <= peak.last:
            trace.spare[count] = abs(intensity - previous)
            count += 1
        previous = intensity
    least = signal.threshold / THRESHOLD_IN_NOISES
    if count < _FEWEST_STEPS:
        return least
    return max(value_of_rank(trace.spare, count, count // 2), least)


@helper
def _slope_on_trace(
    signal: Signal, mz: float, tolerance: float, trace: Trace, peak: Peak
) -> tuple[float, float]:
    """Return the least-squares slope of an ion's intensities on the trace's, and its error."""
    count = peak.last + 1 - peak.first
    sum_x = sum_y = sum_xx = sum_xy = sum_yy = 0.0
    for scan in range(peak.first, peak.last + 1):
        x, y = trace.raw[scan], _intensity(signal, scan, mz, tolerance)
        sum_x += x
        sum_y += y
        sum_xx += x * x
        sum_xy += x * y
        sum_yy += y * y
    squares = sum_xx - sum_x**2 / count
    slope = (sum_xy - sum_x * sum_y / count) / squares
    residual = max(sum_yy - sum_y**2 / count - slope**2 * squares, 0.0)
    return slope, np.sqrt(residual / max(count - 2, 1) / squares)

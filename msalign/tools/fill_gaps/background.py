"""What lies under and around a peak: a trace's baseline and its noise, both as intensities.

A *trace* follows one m/z over a run's scans. Its `raw` and `smooth` intensities and its `point`s
are indexed by scan, and are known from the scan `start` to before `end`. A *listed* scan is on the
peak of a detected feature. `signal.width` is the usual peak width at half height, in scans.
"""

from typing import NamedTuple

from msalign.model.arrays import Floats
from msalign.runtime.jit import helper
from msalign.tools.fill_gaps.measures import Peak
from msalign.tools.fill_gaps.points import NO_POINT
from msalign.tools.fill_gaps.traces import Signal, Trace

# The instrument's threshold is taken to lie at so many times the noise.
THRESHOLD_IN_NOISES = 3
# The noise is at least this multiple of a trace's usual distance from its baseline.
_NOISE_PER_DEVIATION = 2.4
# It is also at least this multiple of the usual step from one scan to the next.
_NOISE_PER_STEP = 4.0
# A baseline is level unless that leaves over this multiple of the noise that a sloping one does.
_LEVEL_ALLOWANCE = 1.5
# With so many stray points beside it, a peak is compared with those too.
_FEWEST_STRAYS = 4
# The floor under a peak is looked for within so many usual widths of its apex.
_FLOOR_WIDTHS = 2.0


class Surroundings(NamedTuple):
    """The scans of a trace that were read, and its straight baseline and its noise over them."""

    start: int
    end: int
    # The baseline at scan 0, and its rise with each scan.
    intercept: float
    slope: float
    noise: float


@helper
def baseline_at(around: Surroundings, scan: int) -> float:
    return max(around.intercept + around.slope * scan, 0.0)


@helper
def is_listed_scan(signal: Signal, trace: Trace, scan: int) -> bool:
    return trace.point[scan] != NO_POINT and signal.is_listed[trace.point[scan]]


@helper
def surroundings(
    signal: Signal, trace: Trace, start: int, end: int, skips_listed: bool
) -> Surroundings:
    """Return a trace's baseline and noise. With `skips_listed`, listed scans do not count.

    Other peaks may take up most of the trace, so low quantiles are used. The baseline is level, or
    slopes as the lower quartiles of the trace's two halves do, whichever fits better. The noise is
    the largest of three estimates: from the distance to the baseline, from the steps between scans,
    and from the instrument's threshold.
    """
    count = _choose_scans(signal, trace, start, end, skips_listed)
    noise = max(_step_noise(trace, count, start), signal.threshold / THRESHOLD_IN_NOISES)
    if count < 2:
        return Surroundings(start, end, 0.0, 0.0, noise)
    half = count // 2
    rise = _lower_quartile(trace, half, count, 0.0) - _lower_quartile(trace, 0, half, 0.0)
    slope = rise / (trace.counted[half + half // 2] - trace.counted[half // 2])
    level, level_deviation = _baseline_with_slope(trace, count, 0.0)
    if slope and level_deviation:
        intercept, deviation = _baseline_with_slope(trace, count, slope)
        if level_deviation > _LEVEL_ALLOWANCE * deviation:
            return Surroundings(start, end, intercept, slope, max(noise, deviation))
    return Surroundings(start, end, level, 0.0, max(noise, level_deviation))


@helper
def noise_between(signal: Signal, trace: Trace, start: int, end: int) -> float:
    """Return the noise that the steps between some unlisted scans show."""
    return _step_noise(trace, _choose_scans(signal, trace, start, end, True), start)


@helper
def floor_under(signal: Signal, trace: Trace, apex: int, start: int, end: int) -> float:
    """Return the height at the apex of a line through the trace's lowest scan on either side."""
    smooth = trace.smooth
    reach = int(_FLOOR_WIDTHS * signal.width)
    before = apex
    for scan in range(max(apex - reach, start), apex):
        if smooth[scan] < smooth[before]:
            before = scan
    after = apex
    for scan in range(apex + 1, min(apex + reach + 1, end)):
        if smooth[scan] <= smooth[after]:
            after = scan
    if before == 0 or after == len(signal.rt) - 1 or before == apex or after == apex:
        # The run has cut off one flank.
        return min(smooth[before], smooth[after])
    return smooth[before] + (smooth[after] - smooth[before]) * (apex - before) / (after - before)


@helper
def stray_level(signal: Signal, trace: Trace, peak: Peak, around: Surroundings) -> float:
    """Return the lower tercile of the points outside a peak; 0 if they are few, or a baseline.

    A background ion near the threshold shows in some scans only, and chance bunches those into
    what looks like a peak on an empty trace.
    """
    if baseline_at(around, peak.apex) >= signal.threshold:
        return 0.0
    strays = 0
    for scan in range(around.start, around.end):
        is_outside = trace.point[scan] != NO_POINT and not peak.first <= scan <= peak.last
        if is_outside and not is_listed_scan(signal, trace, scan):
            trace.spare[strays] = trace.raw[scan]
            strays += 1
    if strays < _FEWEST_STRAYS:
        return 0.0
    return value_of_rank(trace.spare, strays, strays // 3)


@helper
def _choose_scans(signal: Signal, trace: Trace, start: int, end: int, skips_listed: bool) -> int:
    """Write the scans that count to `trace.counted`, and return their number."""
    count = 0
    for scan in range(start, end):
        if not (skips_listed and is_listed_scan(signal, trace, scan)):
            trace.counted[count] = scan
            count += 1
    return count


@helper
def _lower_quartile(trace: Trace, first: int, end: int, slope: float) -> float:
    """Return that of the smooth trace less `slope` times the scan, over some counted scans."""
    for index in range(first, end):
        scan = trace.counted[index]
        trace.spare[index - first] = trace.smooth[scan] - slope * scan
    return value_of_rank(trace.spare, end - first, (end - first) // 4)


@helper
def _baseline_with_slope(trace: Trace, count: int, slope: float) -> tuple[float, float]:
    """Return a baseline's intercept, and the noise by the 40th percentile of the distances."""
    intercept = _lower_quartile(trace, 0, count, slope)
    for index in range(count):
        scan = trace.counted[index]
        trace.spare[index] = abs(trace.raw[scan] - intercept - slope * scan)
    return intercept, _NOISE_PER_DEVIATION * value_of_rank(trace.spare, count, count * 2 // 5)


@helper
def _step_noise(trace: Trace, count: int, start: int) -> float:
    """Return the noise by the median step to each of the counted scans; 0 without any."""
    if not count:
        return 0.0
    for index in range(count):
        scan = trace.counted[index]
        trace.spare[index] = abs(trace.raw[scan] - trace.raw[max(scan - 1, start)])
    return _NOISE_PER_STEP * value_of_rank(trace.spare, count, count // 2)


@helper
def value_of_rank(values: Floats, count: int, rank: int) -> float:
    """Return `sorted(values[:count])[rank]`, by Hoare's selection. It reorders those values."""
    # Most traces are mostly empty, and then counting is enough.
    below_zero = up_to_zero = 0
    for index in range(count):
        below_zero += values[index] < 0
        up_to_zero += values[index] <= 0
    if below_zero <= rank < up_to_zero:
        return 0.0
    low, high = 0, count - 1
    while low < high:
        # Put the smaller values before the pivot and the larger ones behind it.
        pivot = values[rank]
        left, right = low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left += 1
                right -= 1
        # Go on in the part that holds the rank.
        if right < rank:
            low = left
        if rank < left:
            high = right
    return values[rank]

"""The trace of one m/z over some scans of a run, with its baseline and its noise.

A *point* is one centroid of a scan, given by its index into the run's `spectra`. A *trace* has in
each scan the tallest point within the m/z tolerance; a scan's points are sorted by m/z. Where a
function takes `start` and `end`, it works on those scans and leaves the rest of a `Trace` as it is.
"""

from typing import NamedTuple

import numpy as np

from msalign.core.search.sorted_values import first_at_least
from msalign.model.arrays import Bools, Floats, Ints
from msalign.model.spectra import Spectra
from msalign.runtime.jit import helper, kernel

NO_POINT = -1
# A weak trace loses single points; so many scans in a row without one are bridged.
BRIDGED_SCANS = 2
# The instrument's threshold is taken to lie at so many times the noise.
THRESHOLD_IN_NOISES = 3
# The standard deviation of the Gaussian that smooths a trace, in peak widths.
_SMOOTHING_WIDTHS = 0.2
# It is at least so many scans.
_LEAST_SMOOTHING_SCANS = 0.5
# The Gaussian is cut off at so many standard deviations.
_SMOOTHING_CUTOFF = 2.5
# The noise is at least this multiple of a trace's usual distance from its baseline.
_NOISE_PER_DEVIATION = 2.4
# It is also at least this multiple of the usual step from one scan to the next.
_NOISE_PER_STEP = 4.0


class Signal(NamedTuple):
    """A run, and what the search for peaks knows of it."""

    # By scan. RTs are in seconds.
    spectra: Spectra
    rt: Floats
    # A typical peak's width at half height, in scans.
    width: float
    # The weakest intensity that the instrument records.
    threshold: float
    # By point: whether it belongs to a peak that has been measured, and so cannot fill a gap.
    is_reserved: Bools


class Trace(NamedTuple):
    """Room for one trace, which is reused for all. Each array but `weights` is by scan."""

    # The intensity; interpolated in a bridged scan, and 0 in any other without a point.
    raw: Floats
    smooth: Floats
    # The scan's point, or NO_POINT.
    point: Ints
    # The smoothing weight of a scan that is 0, 1, 2 or more scans away.
    weights: Floats
    # Room for any step's own use.
    spare: Floats

    @classmethod
    def for_run(cls, signal: Signal) -> "Trace":
        """Make room for the traces of a run."""
        deviation = max(_SMOOTHING_WIDTHS * signal.width, _LEAST_SMOOTHING_SCANS)
        distances = np.arange(int(_SMOOTHING_CUTOFF * deviation) + 1)
        scan_count = len(signal.rt)
        return cls(
            raw=np.zeros(scan_count),
            smooth=np.zeros(scan_count),
            point=np.zeros(scan_count, np.int64),
            weights=np.exp(-0.5 * (distances / deviation) ** 2),
            spare=np.zeros(scan_count),
        )


def tallest_points(spectra: Spectra, scans: Ints, mz: Floats, tolerance: Floats) -> Ints:
    """Return the `tallest_point` for each scan, with its own m/z and tolerance."""
    points = np.empty(len(scans), np.int64)
    _write_tallest_points(spectra, scans, mz, tolerance, points)
    return points


@kernel
def _write_tallest_points(
    spectra: Spectra, scans: Ints, mz: Floats, tolerance: Floats, points: Ints
) -> None:
    for index in range(len(points)):
        points[index] = tallest_point(spectra, scans[index], mz[index], tolerance[index])


@helper
def tallest_point(spectra: Spectra, scan: int, mz: float, tolerance: float) -> int:
    """Return a scan's tallest point within `tolerance` Da of `mz`, or NO_POINT."""
    end = spectra.starts[scan + 1]
    point = first_at_least(spectra.mz, spectra.starts[scan], end, mz - tolerance)
    tallest = NO_POINT
    while point < end and spectra.mz[point] <= mz + tolerance:
        if tallest == NO_POINT or spectra.intensity[point] > spectra.intensity[tallest]:
            tallest = point
        point += 1
    return tallest


@helper
def extract_trace(
    spectra: Spectra, mz: float, tolerance: float, trace: Trace, start: int, end: int
) -> None:
    """Write the points of one m/z to `trace`, bridge short runs of lost ones, and smooth it."""
    last_seen = -1
    for scan in range(start, end):
        point = tallest_point(spectra, scan, mz, tolerance)
        trace.point[scan] = point
        if point == NO_POINT:
            trace.raw[scan] = 0.0
            continue
        trace.raw[scan] = spectra.intensity[point]
        if last_seen >= 0 and scan - last_seen <= BRIDGED_SCANS + 1:
            step = (trace.raw[scan] - trace.raw[last_seen]) / (scan - last_seen)
            for lost in range(last_seen + 1, scan):
                trace.raw[lost] = trace.raw[lost - 1] + step
        last_seen = scan
    _smooth(trace, start, end)


@helper
def _smooth(trace: Trace, start: int, end: int) -> None:
    """Write to `trace.smooth` each scan's mean of `raw`, weighted by the distance in scans."""
    radius = len(trace.weights) - 1
    for scan in range(start, end):
        total = 0.0
        total_weight = 0.0
        for neighbour in range(max(start, scan - radius), min(end, scan + radius + 1)):
            weight = trace.weights[abs(neighbour - scan)]
            total += weight * trace.raw[neighbour]
            total_weight += weight
        trace.smooth[scan] = total / total_weight


@helper
def baseline_and_noise(signal: Signal, trace: Trace, start: int, end: int) -> tuple[float, float]:
    """Return a trace's baseline and the noise around it, both as intensities.

    Other peaks may take up most of the trace, so low quantiles are used. The baseline is the lower
    quartile of the smooth trace. The noise is the largest of three estimates: from the raw trace's
    distance to the baseline (its 40th percentile), from its median step between scans, and from the
    instrument's threshold.
    """
    count = end - start
    for scan in range(start, end):
        trace.spare[scan - start] = trace.smooth[scan]
    baseline = value_of_rank(trace.spare, count, count // 4)

    for scan in range(start, end):
        trace.spare[scan - start] = abs(trace.raw[scan] - baseline)
    from_deviations = _NOISE_PER_DEVIATION * value_of_rank(trace.spare, count, count * 2 // 5)

    for scan in range(start, end):
        trace.spare[scan - start] = abs(trace.raw[scan] - trace.raw[max(scan - 1, start)])
    from_steps = _NOISE_PER_STEP * value_of_rank(trace.spare, count, count // 2)

    return baseline, max(from_deviations, from_steps, signal.threshold / THRESHOLD_IN_NOISES)


@helper
def value_of_rank(values: Floats, count: int, rank: int) -> float:
    """Return `sorted(values[:count])[rank]`, by Hoare's selection. It reorders those values."""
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

"""The measures of one peak in a trace: its height, four kinds of area, its width and its apex.

Feature finders define a feature's intensity in different ways. So five amounts are taken of each
peak, and `calibration` learns which blend of them the lists report. Areas are in intensity times
seconds. A trace's `raw` and `smooth` intensities and its `point`s are indexed by scan.

A *trace* follows one m/z over a run's scans. A scan's `point` is the index of its centroid in
`signal.spectra`, or NO_POINT, and `trace.spare` is scratch space. `signal.rt` has each scan's RT in
seconds, and `signal.width` is the *usual width* of a peak at half height, in scans.
"""

from typing import NamedTuple

import numpy as np

from msalign.model.arrays import Floats
from msalign.runtime.jit import helper
from msalign.tools.fill_gaps.points import NO_POINT
from msalign.tools.fill_gaps.traces import Signal, Trace

# The columns of a line of measures. First is the smooth trace at the apex.
HEIGHT = 0
# The area under the part of the peak that is above half height, which is called its core.
CORE_AREA = 1
# The whole peak's area above the baseline.
AREA = 2
# The area under the trace, weighted by a Gaussian around the apex.
NEAR_AREA = 3
# Like CORE_AREA, on a trace that is smoothed further.
BROAD_AREA = 4
# Those are the amounts. So many further columns have them again, without the floor under the peak.
AMOUNTS = 5
# The width at half its height above the baseline, in seconds.
WIDTH = 10
# The height above the baseline, over the noise.
SNR = 11
# The least of the SNR, the same above the floor, and the height over that of stray points.
CLARITY = 12
# The RT of the tallest raw value near the smooth apex.
APEX_RT = 13
# The intensity-weighted mean m/z of the core.
APEX_MZ = 14
# How many columns there are.
MEASURES = 15
# Of a detected feature only so many are kept, since its position is known.
DETECTED_MEASURES = 12

# The broad trace is the mean of the smooth one at a scan and so many peak widths to either side.
_BROAD_STEP_WIDTHS = 0.4
# The broad peak ends where that trace has risen again by this share of its height.
_BROAD_RISE = 0.3


class Peak(NamedTuple):
    """The scans of a peak. Its core is the part at half height or above. Ends are included."""

    first: int
    core_first: int
    apex: int
    core_last: int
    last: int


@helper
def measure_amounts(
    signal: Signal, trace: Trace, peak: Peak, baseline: float, start: int, end: int, line: Floats
) -> None:
    """Write a peak's five amounts to the start of a `line` of measures.

    The trace is known from the scan `start` to before `end`. AREA and CORE_AREA are sums of
    trapezoids between scans.
    """
    height = trace.smooth[peak.apex]
    area = 0.0
    for scan in range(peak.first, peak.last):
        interval = signal.rt[scan + 1] - signal.rt[scan]
        area += interval * max((trace.raw[scan] + trace.raw[scan + 1]) / 2 - baseline, 0.0)
    line[HEIGHT] = height
    line[AREA] = area
    line[CORE_AREA], _ = part_above(signal, trace, peak, height / 2)
    _measure_broadly(signal, trace, peak.apex, start, end, line)


@helper
def part_above(signal: Signal, trace: Trace, peak: Peak, level: float) -> tuple[float, float]:
    """Return the area and the width of the part around a peak's apex that reaches a `level`.

    Where the smooth trace crosses the level, the crossing is interpolated, or a scan more or less
    would change a narrow peak much.
    """
    smooth = trace.smooth
    area = 0.0
    width = 0.0
    for limit, direction in ((peak.first, -1), (peak.last, 1)):
        scan = peak.apex
        while scan != limit and smooth[scan] >= level:
            interval = abs(signal.rt[scan + direction] - signal.rt[scan])
            low = min(smooth[scan], smooth[scan + direction])
            high = max(smooth[scan], smooth[scan + direction])
            share_above = 1.0 if low >= level else (high - level) / (high - low)
            area += share_above * interval * (high + max(low, level)) / 2
            width += share_above * interval
            scan += direction
    return area, width


@helper
def measure_apex(signal: Signal, trace: Trace, peak: Peak, line: Floats) -> None:
    """Write a peak's APEX_RT and APEX_MZ to a `line` of measures.

    Both come from its core and one scan to either side. The RT is that of the tallest raw value
    within a third of the usual width from the smooth apex, and m/z = sum(raw * mz) / sum(raw).
    """
    raw_apex = peak.apex
    total = 0.0
    weighted_mz = 0.0
    for scan in range(max(peak.first, peak.core_first - 1), min(peak.last, peak.core_last + 1) + 1):
        if abs(scan - peak.apex) <= signal.width / 3 and trace.raw[scan] > trace.raw[raw_apex]:
            raw_apex = scan
        if trace.point[scan] != NO_POINT:
            total += trace.raw[scan]
            weighted_mz += trace.raw[scan] * signal.spectra.mz[trace.point[scan]]
    line[APEX_RT] = signal.rt[raw_apex]
    line[APEX_MZ] = weighted_mz / total


@helper
def _measure_broadly(
    signal: Signal, trace: Trace, apex: int, start: int, end: int, line: Floats
) -> None:
    """Write NEAR_AREA and BROAD_AREA, which do not depend on where small valleys cut the peak.

    The trace is known from the scan `start` to before `end`. Both areas are sums over scans, times
    the mean scan interval. NEAR_AREA sums raw * exp(-2 ((scan - apex) / usual width)^2). BROAD_AREA
    sums the broad trace outwards from the apex, until it falls below half height or rises again.
    """
    broad = trace.spare
    step = int(signal.width * _BROAD_STEP_WIDTHS + 0.5)
    near_sum = 0.0
    for scan in range(start, end):
        before, after = max(scan - step, start), min(scan + step, end - 1)
        broad[scan] = (trace.smooth[before] + trace.smooth[scan] + trace.smooth[after]) / 3
        near_sum += trace.raw[scan] * np.exp(-2 * ((scan - apex) / signal.width) ** 2)

    height = broad[apex]
    broad_sum = height
    for limit, direction in ((start, -1), (end - 1, 1)):
        scan = apex
        lowest = height
        while (
            scan != limit and height / 2 <= broad[scan + direction] <= lowest + _BROAD_RISE * height
        ):
            scan += direction
            broad_sum += broad[scan]
            lowest = min(lowest, broad[scan])

    interval = (signal.rt[end - 1] - signal.rt[start]) / (end - 1 - start)
    line[NEAR_AREA] = near_sum * interval
    line[BROAD_AREA] = broad_sum * interval

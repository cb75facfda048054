"""The trace of one m/z over some scans of a run.

A *point* is one centroid of a scan, given by its index into the run's `spectra`. A *trace* has in
each scan the tallest point within the m/z tolerance; a scan's points are sorted by m/z. Where a
function takes `start` and `end`, it works on those scans and leaves the rest of a `Trace` as it is.
"""

from typing import NamedTuple

import numpy as np

from msalign.model.arrays import Bools, Floats, Ints
from msalign.model.spectra import Spectra
from msalign.runtime.jit import helper
from msalign.tools.fill_gaps.points import NO_POINT, PointIndex, tallest_point

NO_ROW = -1
# A weak trace loses single points; so many scans in a row without one are bridged.
BRIDGED_SCANS = 2
# Only points of so many times the threshold are followed off their m/z, since noise is everywhere.
_LEAST_FOLLOWED = 5.0
# The standard deviation of the Gaussian that smooths a trace, in peak widths.
_SMOOTHING_WIDTHS = 0.2
# It is at least so many scans.
_LEAST_SMOOTHING_SCANS = 0.5
# The Gaussian is cut off at so many standard deviations.
_SMOOTHING_CUTOFF = 2.5


class Signal(NamedTuple):
    """A run, and what the search for peaks knows of it."""

    # By scan. RTs are in seconds.
    spectra: Spectra
    rt: Floats
    points: PointIndex
    # A typical peak's width at half height, in scans.
    width: float
    # The weakest intensity that the instrument records.
    threshold: float
    # How far a trace is followed beyond its m/z tolerance, as a share of the m/z.
    followed_share: float
    # By point: the row whose peak it is, or NO_ROW. A point with an owner fills no gap.
    owner: Ints
    # By point: whether it is on a detected feature's peak, and so is no noise.
    is_listed: Bools


class Trace(NamedTuple):
    """Room for one trace, which is reused for all. Each array but `weights` is by scan."""

    # The intensity; interpolated in a bridged scan, and 0 in any other without a point.
    raw: Floats
    smooth: Floats
    # The scan's point, or NO_POINT.
    point: Ints
    # The smoothing weight of a scan that is 0, 1, 2 or more scans away.
    weights: Floats
    # Room for any step's own use: for intensities, and for a choice of scans.
    spare: Floats
    counted: Ints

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
            counted=np.zeros(scan_count, np.int64),
        )


@helper
def tallest_around(
    signal: Signal, mz: float, tolerance: float, trace: Trace, start: int, end: int, enough: float
) -> float:
    """Return the tallest point that could add to a smooth trace over some scans, or 0.

    The search ends at the first intensity above `enough`.
    """
    reach = len(trace.weights) + BRIDGED_SCANS
    wider = tolerance + signal.followed_share * mz
    tallest = 0.0
    for scan in range(max(start - reach, 0), min(end + reach, len(signal.rt))):
        point = tallest_point(signal.points, scan, mz, wider)
        if point != NO_POINT:
            tallest = max(tallest, signal.spectra.intensity[point])
            if tallest > enough:
                break
    return tallest


@helper
def extract_trace(
    signal: Signal, mz: float, tolerance: float, trace: Trace, start: int, end: int
) -> None:
    """Write the points of one m/z to `trace`, close short holes in it, and smooth it."""
    spectra = signal.spectra
    for scan in range(start, end):
        point = tallest_point(signal.points, scan, mz, tolerance)
        trace.point[scan] = point
        trace.raw[scan] = 0.0 if point == NO_POINT else spectra.intensity[point]
    if signal.followed_share:
        wider = tolerance + signal.followed_share * mz
        for scan in range(start, end - 1):
            if trace.point[scan] != NO_POINT and trace.point[scan + 1] == NO_POINT:
                _follow_mz(signal, mz, wider, trace, scan, end, 1)
        for scan in range(end - 1, start, -1):
            if trace.point[scan] != NO_POINT and trace.point[scan - 1] == NO_POINT:
                _follow_mz(signal, mz, wider, trace, scan, start - 1, -1)
    last_seen = -1
    for scan in range(start, end):
        if trace.point[scan] != NO_POINT:
            if 0 <= last_seen < scan - 1:
                _bridge(trace, last_seen, scan)
            last_seen = scan
    _smooth(trace, start, end)


@helper
def _follow_mz(
    signal: Signal, mz: float, wider: float, trace: Trace, edge: int, limit: int, direction: int
) -> None:
    """Continue a trace that breaks off at the scan `edge`, if its ion has only left the tolerance.

    The apex of a strong peak does that. It then has a point within `wider` Da in each further scan,
    and no taller ion stands there beside the trace's own points. The walk goes by steps of
    `direction`, which is 1 or -1, and ends before `limit`.
    """
    spectra = signal.spectra
    if tallest_point(signal.points, edge, mz, wider) != trace.point[edge]:
        return
    tallest = 0.0
    end = edge + direction
    while end != limit:
        point = tallest_point(signal.points, end, mz, wider)
        if point == NO_POINT or point == trace.point[end]:
            break
        if trace.point[end] != NO_POINT:
            return
        tallest = max(tallest, spectra.intensity[point])
        end += direction
    if tallest >= _LEAST_FOLLOWED * signal.threshold:
        for scan in range(edge + direction, end, direction):
            trace.point[scan] = tallest_point(signal.points, scan, mz, wider)
            trace.raw[scan] = spectra.intensity[trace.point[scan]]


@helper
def _bridge(trace: Trace, before: int, after: int) -> None:
    """Interpolate the intensities in the hole between two scans, if it is short."""
    if after - before <= BRIDGED_SCANS + 1:
        step = (trace.raw[after] - trace.raw[before]) / (after - before)
        for lost in range(before + 1, after):
            trace.raw[lost] = trace.raw[lost - 1] + step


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

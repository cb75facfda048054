"""Finding the peak of a target, which is an m/z and an RT with their tolerances, in one run.

Every local maximum of the smooth trace within the RT tolerance is a candidate. A gap's candidates
must pass the `peak_tests`; of those that do, a tall one near the expected RT wins. The trace is
read with a margin on either side, from which its `background` is judged.

The winner gets a *line of measures*, such as its height, its areas and the RT of its apex. The
target's row then *owns* the points of its *core*, the part at half height or above, and they can
fill no other gap.

A *trace* has in each scan the tallest centroid within the m/z tolerance. Its `raw` and `smooth`
intensities and its `point`s, or centroids, are indexed by scan. A *gap* is a row of the aligned
table that has no value in this run. The `Signal` is the run: `rt` is by scan in seconds, and
`width` is the usual peak width at half height in scans. A `Peak`'s fields are scans, with both ends
included.
"""

from typing import NamedTuple

import numpy as np

from msalign.core.search.sorted_values import first_at_least
from msalign.model.arrays import Floats, Ints
from msalign.runtime.jit import helper, kernel
from msalign.tools.fill_gaps.background import (
    Surroundings,
    baseline_at,
    floor_under,
    is_listed_scan,
    stray_level,
    surroundings,
)
from msalign.tools.fill_gaps.measures import (
    AMOUNTS,
    CLARITY,
    MEASURES,
    SNR,
    WIDTH,
    Peak,
    measure_amounts,
    measure_apex,
    part_above,
)
from msalign.tools.fill_gaps.peak_tests import least_height, owner_at, verdict_on
from msalign.tools.fill_gaps.points import NO_POINT
from msalign.tools.fill_gaps.qualifiers import qualifier_votes
from msalign.tools.fill_gaps.targets import FOUND, NO_PEAK, NO_SCAN, NO_SIGNAL, OTHER_ROW, Targets
from msalign.tools.fill_gaps.traces import NO_ROW, Signal, Trace, extract_trace, tallest_around

# The trace is read so many peak widths beyond the RT tolerance.
_MARGIN_WIDTHS = 4.0
# That margin is at least so many scans, so that the noise can be told.
_LEAST_MARGIN_SCANS = 20
# It is read further while under this share of it is free of detected peaks.
_FREE_SHARE = 0.7
# That is done at most so many times.
_WIDENINGS = 3
# A peak ends where the trace is below this share of its height.
_FOOT_SHARE = 0.03
# It also ends in a valley, once the trace has risen again by this share of its height.
_RISE_SHARE = 0.1
# The floor under a peak takes at most this share of its height, so that something is left.
_LARGEST_FLOOR_SHARE = 0.98
# At the edge of the RT tolerance, a peak must be e to this power taller to be preferred.
_EDGE_PENALTY = 3.0


class Findings(NamedTuple):
    """By target: what became of it, and its line of measures, which is NaN unless it is FOUND."""

    outcome: Ints
    measures: Floats
    # The row that owns the target's peak, if that is why it has found none.
    owner: Ints

    def update(self, targets: Ints, new: "Findings") -> None:
        """Replace the findings of some targets."""
        for column, new_values in zip(self, new, strict=True):
            column[targets] = new_values


def find_peaks(
    signal: Signal, targets: Targets, *, are_detected: bool, are_listed: bool = False
) -> Findings:
    """Search for the targets in their order, and let each one's row own its peak in `signal`.

    A peak that was detected is known to be one, so it skips the tests, and may be shared. If the
    targets `are_listed` features, their peaks count as no noise for the gaps beside them.
    """
    count = len(targets.mz)
    findings = Findings(
        outcome=np.zeros(count, np.int64),
        measures=np.full((count, MEASURES), np.nan),
        owner=np.full(count, NO_ROW),
    )
    _find_all(signal, targets, are_detected, are_listed, Trace.for_run(signal), findings)
    return findings


@kernel
def _find_all(
    signal: Signal,
    targets: Targets,
    are_detected: bool,
    are_listed: bool,
    trace: Trace,
    findings: Findings,
) -> None:
    """Write `find_peaks`' results to `findings`. `trace` is room to work in."""
    scan_count = len(signal.rt)
    margin = max(int(_MARGIN_WIDTHS * signal.width), _LEAST_MARGIN_SCANS)
    for target in range(len(targets.mz)):
        earliest = targets.rt[target] - targets.rt_tol[target]
        latest = targets.rt[target] + targets.rt_tol[target]
        first_apex = first_at_least(signal.rt, 0, scan_count, earliest)
        end_apex = first_at_least(signal.rt, 0, scan_count, latest)
        if first_apex == end_apex:
            findings.outcome[target] = NO_SCAN
            continue
        # Most gaps of a sparse table have little or no signal, which this shows at little cost.
        mz, mz_tol = targets.mz[target], targets.mz_tol[target]
        least = least_height(signal, targets.min_snr[target])
        tallest = tallest_around(signal, mz, mz_tol, trace, first_apex, end_apex, least)
        if tallest <= least:
            findings.outcome[target] = NO_PEAK if tallest else NO_SIGNAL
            continue
        start, end = max(first_apex - margin, 0), min(end_apex + margin, scan_count)
        read_start, read_end = _read_around(signal, mz, mz_tol, not are_detected, trace, start, end)
        tallest = 0.0
        for scan in range(first_apex, end_apex):
            tallest = max(tallest, trace.smooth[scan])
        if tallest <= least:
            findings.outcome[target] = NO_PEAK if tallest else NO_SIGNAL
            continue
        around = surroundings(signal, trace, read_start, read_end, not are_detected)
        outcome, peak = _best_peak(
            signal, targets, target, are_detected, trace, around, first_apex, end_apex
        )
        findings.outcome[target] = outcome
        if outcome == OTHER_ROW:
            findings.owner[target] = owner_at(signal, trace, peak.apex)
        elif outcome == FOUND:
            line = findings.measures[target]
            is_confirmed = qualifier_votes(signal, targets, target, trace, around, peak) > 0
            net_peak = _measure(signal, trace, peak, around, start, end, line)
            if is_confirmed:
                line[CLARITY] = np.inf
            _take_points(signal, trace, net_peak, targets.row[target], are_listed)


@helper
def _measure(
    signal: Signal,
    trace: Trace,
    peak: Peak,
    around: Surroundings,
    start: int,
    end: int,
    line: Floats,
) -> Peak:
    """Write a peak's `line` of measures. Take its floor off the trace, and return it as it is then.

    Its amounts come from the scans `start` to before `end`, listed ones included, so that a fill is
    measured as a detection is.
    """
    height = trace.smooth[peak.apex]
    baseline = min(baseline_at(surroundings(signal, trace, start, end, False), peak.apex), height)
    _, line[WIDTH] = part_above(signal, trace, peak, (height + baseline) / 2)
    line[SNR] = (height - baseline_at(around, peak.apex)) / around.noise
    floor = min(floor_under(signal, trace, peak.apex, start, end), _LARGEST_FLOOR_SHARE * height)
    above_strays = height / stray_level(signal, trace, peak, around)
    line[CLARITY] = min(line[SNR], (height - floor) / around.noise, above_strays)
    measure_apex(signal, trace, peak, line)
    measure_amounts(signal, trace, peak, baseline, start, end, line)

    for scan in range(start, end):
        trace.raw[scan] = max(trace.raw[scan] - floor, 0.0)
        trace.smooth[scan] = max(trace.smooth[scan] - floor, 0.0)
    net_peak = _peak_at(trace.smooth, peak.apex, start, end)
    measure_amounts(signal, trace, net_peak, 0.0, start, end, line[AMOUNTS:])
    return net_peak


@helper
def _read_around(
    signal: Signal, mz: float, mz_tol: float, skips_listed: bool, trace: Trace, start: int, end: int
) -> tuple[int, int]:
    """Read a trace from the scan `start` to before `end`, and return the scans that were read.

    With `skips_listed`, it is read further if detected peaks leave too little to judge its noise.
    """
    wanted = end - start
    for round_number in range(_WIDENINGS + 1):
        extract_trace(signal, mz, mz_tol, trace, start, end)
        listed = 0
        for scan in range(start, end):
            listed += skips_listed and is_listed_scan(signal, trace, scan)
        if end - start - listed >= _FREE_SHARE * wanted or round_number == _WIDENINGS:
            break
        start, end = max(start - wanted // 2, 0), min(end + wanted // 2, len(signal.rt))
    return start, end


@helper
def _best_peak(
    signal: Signal,
    targets: Targets,
    target: int,
    is_detected: bool,
    trace: Trace,
    around: Surroundings,
    first_apex: int,
    end_apex: int,
) -> tuple[int, Peak]:
    """Return the outcome and the best peak with its apex from `first_apex` to before `end_apex`.

    Of those that pass the tests, the best has the highest score:
    log(height) - _EDGE_PENALTY * (RT error / RT tolerance)^2. If none does, the peak is the best
    of those that failed in the way that is told.
    """
    smooth = trace.smooth
    best = Peak(0, 0, 0, 0, 0)
    best_score = -np.inf
    failure = NO_SIGNAL
    failed = best
    failed_score = -np.inf
    for apex in range(first_apex, end_apex):
        height = smooth[apex]
        if not height:
            continue
        failure = max(failure, NO_PEAK)
        before, after = max(apex - 1, around.start), min(apex + 1, around.end - 1)
        if height < smooth[before] or height < smooth[after]:
            continue
        peak = _peak_at(smooth, apex, around.start, around.end)
        relative_error = (signal.rt[apex] - targets.rt[target]) / targets.rt_tol[target]
        score = np.log(height) - _EDGE_PENALTY * relative_error**2
        if score <= best_score or peak.first == peak.last:
            continue
        verdict = FOUND if is_detected else verdict_on(signal, targets, target, trace, around, peak)
        if verdict == FOUND:
            best = peak
            best_score = score
        elif verdict > failure or (verdict == failure and score > failed_score):
            failure = verdict
            failed = peak
            failed_score = score
    if best_score > -np.inf:
        return FOUND, best
    return failure, failed


@helper
def _peak_at(smooth: Floats, apex: int, start: int, end: int) -> Peak:
    """Return the peak around a local maximum, within the scans from `start` to before `end`."""
    core_first, first = _flank(smooth, apex, start, -1)
    core_last, last = _flank(smooth, apex, end - 1, 1)
    return Peak(first, core_first, apex, core_last, last)


@helper
def _flank(smooth: Floats, apex: int, limit: int, direction: int) -> tuple[int, int]:
    """Walk from the apex towards the scan `limit`, by steps of `direction`, which is 1 or -1.

    Returns the last scan at half height or above, and the peak's end: its lowest scan before the
    trace reaches its foot, rises again, or grows taller than the apex.
    """
    height = smooth[apex]
    lowest = apex
    scan = apex
    while scan != limit and smooth[lowest] > _FOOT_SHARE * height:
        scan += direction
        if smooth[scan] > min(height, smooth[lowest] + _RISE_SHARE * height):
            break
        if smooth[scan] < smooth[lowest]:
            lowest = scan
    core_edge = apex
    while core_edge != lowest and smooth[core_edge + direction] >= height / 2:
        core_edge += direction
    return core_edge, lowest


@helper
def _take_points(signal: Signal, trace: Trace, peak: Peak, row: int, is_listed: bool) -> None:
    """Let a row own the free points of a peak's core, and mark all points of a listed peak."""
    for scan in range(peak.first, peak.last + 1):
        point = trace.point[scan]
        if point == NO_POINT:
            continue
        signal.is_listed[point] |= is_listed
        if peak.core_first <= scan <= peak.core_last and signal.owner[point] == NO_ROW:
            signal.owner[point] = row

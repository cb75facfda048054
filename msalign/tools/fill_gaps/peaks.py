"""Finding and measuring a peak in the trace of one m/z, near one RT."""

from typing import NamedTuple

import numpy as np

from msalign.core.search.sorted_values import first_at_least
from msalign.model.arrays import Bools, Floats, Ints
from msalign.model.spectra import Spectra
from msalign.runtime.jit import helper, kernel

# What became of a target. Of several candidates' faults, the highest is told.
FOUND, OUTSIDE, NO_SIGNAL, NO_PEAK, OTHER_IONS, OWNED = range(6)
# The columns of the measures. A feature finder's intensity is some blend of the first five.
HEIGHT, CORE_AREA, AREA, NEAR_AREA, BROAD_AREA, WIDTH, SNR, APEX_RT, APEX_MZ = range(9)
MEASURES = 9
# Of a detected feature only so many are kept, since its position is known.
DETECTED_MEASURES = 7
# In peak widths: the trace beyond the reach of the apex, and the smoothing's deviation.
_MARGIN, _SMOOTHING = 4.0, 0.2
# In scans, so that the noise can be told.
_LEAST_MARGIN = 20
# A weak trace loses single points; so many in a row are bridged.
_BRIDGED = 2
# A peak has a point for every so many scans of the usual width, within these bounds.
_SCANS_PER_POINT, _FEWEST_POINTS, _ENOUGH_POINTS = 2.0, 3, 6
# The noise is the larger of these multiples of a trace's usual distance from its low level, and of
# its usual step from scan to scan.
_WANDER, _JITTER = 2.4, 4.0
# With so many points beside it, a peak must exceed the weaker ones by this share of `min_snr`.
_FEWEST_STRAYS, _STRAY_SHARE = 4, 0.55
# A peak must fall by this share of its height on one side, and by that on the other.
_DROP, _LEAST_DROP = 0.4, 0.05
# It ends below this share of its height, or where the trace has risen again by that share.
_FOOT, _RISE = 0.03, 0.1
# Noise has more chances the further one looks, so `min_snr` is scaled with the distance.
_AT_THE_PLACE, _PER_WIDTH, _FAR_AWAY = 0.55, 0.75, 1.5
# At the edge of the reach, a peak must be e to this power taller to be preferred.
_EDGE_COST = 3.0
# Another ion agrees from this share of its expected height, and counts from that many noises.
_AGREEING, _TELLING = 0.35, 4.0


class Signal(NamedTuple):
    """A run, and how to look at it. `width` is a typical peak's at half height, in scans."""

    spectra: Spectra
    rt: Floats
    width: float
    # The weakest intensity that the instrument records.
    threshold: float
    # Per point: whether a peak has it.
    is_owned: Bools


class Targets(NamedTuple):
    mz: Floats
    mz_tol: Floats
    rt: Floats
    # In seconds.
    reach: Floats
    # What a peak must reach, unless it is a detected feature.
    min_snr: Floats
    # Other ions that must be there too, with their heights as shares of this one's.
    ions: Spectra


class _Trace(NamedTuple):
    """By scan. `point` is the index into the run's points, or -1."""

    raw: Floats
    smooth: Floats
    point: Ints
    weights: Floats
    spare: Floats


class _Peak(NamedTuple):
    """Scans: its ends and apex, and the first and last at half height or above."""

    first: int
    core_first: int
    apex: int
    core_last: int
    last: int


def find_peaks(signal: Signal, targets: Targets, *, are_detected: bool) -> tuple[Ints, Floats]:
    """Each target's outcome and measures. A found peak is marked as owned, in the targets' order.

    A detected feature is known to be a peak, and may share it with another.
    """
    deviation, scans = max(_SMOOTHING * signal.width, 0.5), len(signal.rt)
    weights = np.exp(-0.5 * (np.arange(int(2.5 * deviation) + 1) / deviation) ** 2)
    trace = _Trace(
        np.zeros(scans), np.zeros(scans), np.zeros(scans, np.int64), weights, np.zeros(scans)
    )
    count = len(targets.mz)
    outcome, measures = np.zeros(count, np.int64), np.full((count, MEASURES), np.nan)
    _find_all(signal, targets, are_detected, trace, outcome, measures)
    return outcome, measures


def tallest_points(spectra: Spectra, scans: Ints, mz: Floats, tolerance: Floats) -> Ints:
    """For each scan and m/z, the tallest point within the tolerance, or -1."""
    points = np.empty(len(scans), np.int64)
    _tallest_of_all(spectra, scans, mz, tolerance, points)
    return points


@helper
def _tallest(spectra: Spectra, scan: int, mz: float, tolerance: float) -> int:
    end = spectra.starts[scan + 1]
    low = first_at_least(spectra.mz, spectra.starts[scan], end, mz - tolerance)
    best = -1
    while low < end and spectra.mz[low] <= mz + tolerance:
        if best < 0 or spectra.intensity[low] > spectra.intensity[best]:
            best = low
        low += 1
    return best


@kernel
def _tallest_of_all(
    spectra: Spectra, scans: Ints, mz: Floats, tolerance: Floats, points: Ints
) -> None:
    for index in range(len(points)):
        points[index] = _tallest(spectra, scans[index], mz[index], tolerance[index])


@helper
def _scan_at(rt: Floats, time: float) -> int:
    """The first scan from this time on."""
    return first_at_least(rt, 0, len(rt), time)


@helper
def _extract(
    spectra: Spectra, mz: float, tolerance: float, trace: _Trace, start: int, end: int
) -> None:
    seen = -1
    for scan in range(start, end):
        point = trace.point[scan] = _tallest(spectra, scan, mz, tolerance)
        trace.raw[scan] = spectra.intensity[point] if point >= 0 else 0.0
        if point >= 0:
            if seen >= 0 and scan - seen <= _BRIDGED + 1:
                step = (trace.raw[scan] - trace.raw[seen]) / (scan - seen)
                for lost in range(seen + 1, scan):
                    trace.raw[lost] = trace.raw[lost - 1] + step
            seen = scan
    half = len(trace.weights) - 1
    for scan in range(start, end):
        total = weight = 0.0
        for other in range(max(start, scan - half), min(end, scan + half + 1)):
            total += trace.weights[abs(other - scan)] * trace.raw[other]
            weight += trace.weights[abs(other - scan)]
        trace.smooth[scan] = total / weight


@helper
def _side(smooth: Floats, apex: int, limit: int, step: int) -> tuple[int, int]:
    """Towards `limit`: the last scan at half height or above, and the peak's end."""
    top, lowest, scan = smooth[apex], apex, apex
    while scan != limit and smooth[lowest] > _FOOT * top:
        scan += step
        if smooth[scan] > min(top, smooth[lowest] + _RISE * top):
            break
        lowest = scan if smooth[scan] < smooth[lowest] else lowest
    core = apex
    while core != lowest and smooth[core + step] >= top / 2:
        core += step
    return core, lowest


@helper
def _smallest(values: Floats, count: int, rank: int) -> float:
    """The value of this rank among the first `count`, which get reordered."""
    low, high = 0, count - 1
    while low < high:
        pivot, left, right = values[rank], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        low, high = (left if right < rank else low), (right if rank < left else high)
    return values[rank]


@helper
def _background(signal: Signal, trace: _Trace, start: int, end: int) -> tuple[float, float]:
    """The trace's low level, and its noise there. Other peaks may take up most of the trace."""
    count = end - start
    for scan in range(start, end):
        trace.spare[scan - start] = trace.smooth[scan]
    level = _smallest(trace.spare, count, count // 4)
    for scan in range(start, end):
        trace.spare[scan - start] = abs(trace.raw[scan] - level)
    wander = _WANDER * _smallest(trace.spare, count, count * 2 // 5)
    for scan in range(start, end):
        trace.spare[scan - start] = abs(trace.raw[scan] - trace.raw[max(scan - 1, start)])
    return level, max(
        wander, _JITTER * _smallest(trace.spare, count, count // 2), signal.threshold / 3
    )


@helper
def _stands_out(trace: _Trace, peak: _Peak, start: int, end: int, above: float) -> bool:
    """A background ion near the threshold shows in some scans only, and chance bunches those."""
    count = 0
    for scan in range(start, end):
        if trace.point[scan] >= 0 and not peak.first <= scan <= peak.last:
            trace.spare[count] = trace.raw[scan]
            count += 1
    return count < _FEWEST_STRAYS or trace.smooth[peak.apex] >= above * _smallest(
        trace.spare, count, count // 3
    )


@helper
def _is_peak(trace: _Trace, peak: _Peak, width: float, is_cut: bool) -> bool:
    top, points = trace.smooth[peak.apex], 0
    for scan in range(peak.first, peak.last + 1):
        points += trace.point[scan] >= 0
    left, right = 1 - trace.smooth[peak.first] / top, 1 - trace.smooth[peak.last] / top
    falls = max(left, right) >= _DROP and (is_cut or min(left, right) >= _LEAST_DROP)
    return falls and points >= min(max(width / _SCANS_PER_POINT, _FEWEST_POINTS), _ENOUGH_POINTS)


@helper
def _ions_agree(signal: Signal, targets: Targets, target: int, trace: _Trace, peak: _Peak) -> bool:
    """Most of the other ions, by height, must rise and fall with this one."""
    ions, mean, squares, balance = targets.ions, 0.0, 0.0, 0.0
    for scan in range(peak.first, peak.last + 1):
        mean += trace.raw[scan] / (peak.last + 1 - peak.first)
    for scan in range(peak.first, peak.last + 1):
        squares += (trace.raw[scan] - mean) ** 2
    for ion in range(ions.starts[target], ions.starts[target + 1]):
        share, product = ions.intensity[ion], 0.0
        if share * trace.smooth[peak.apex] >= _TELLING * signal.threshold / 3:
            for scan in range(peak.first, peak.last + 1):
                point = _tallest(signal.spectra, scan, ions.mz[ion], targets.mz_tol[target])
                if point >= 0:
                    product += signal.spectra.intensity[point] * (trace.raw[scan] - mean)
            balance += np.sqrt(share) * (1 if product >= _AGREEING * share * squares else -1)
    return balance >= 0


@helper
def _is_owned(signal: Signal, trace: _Trace, apex: int) -> bool:
    for step in range(2 * _BRIDGED + 1):
        scan = min(max(apex + (step + 1) // 2 * (1 if step % 2 else -1), 0), len(signal.rt) - 1)
        if trace.point[scan] >= 0:
            return signal.is_owned[trace.point[scan]]
    return False


@helper
def _measure(signal: Signal, trace: _Trace, peak: _Peak, level: float, measures: Floats) -> None:
    """The core's edges are interpolated, or a scan more or less would change a narrow peak much."""
    rt, smooth, top = signal.rt, trace.smooth, trace.smooth[peak.apex]
    area = core = width = weight = moment = 0.0
    apex = peak.apex
    for scan in range(peak.first, peak.last):
        interval = rt[scan + 1] - rt[scan]
        area += interval * max((trace.raw[scan] + trace.raw[scan + 1]) / 2 - level, 0.0)
        if peak.core_first - 1 <= scan <= peak.core_last:
            low, high = min(smooth[scan], smooth[scan + 1]), max(smooth[scan], smooth[scan + 1])
            share = 1.0 if low >= top / 2 else (high - top / 2) / (high - low)
            core += share * interval * (high + max(low, top / 2)) / 2
            width += share * interval
    for scan in range(max(peak.first, peak.core_first - 1), min(peak.last, peak.core_last + 1) + 1):
        point = trace.point[scan]
        if abs(scan - peak.apex) <= signal.width / 3 and trace.raw[scan] > trace.raw[apex]:
            apex = scan
        if point >= 0:
            weight += trace.raw[scan]
            moment += trace.raw[scan] * signal.spectra.mz[point]
            signal.is_owned[point] |= peak.core_first <= scan <= peak.core_last
    measures[HEIGHT], measures[CORE_AREA], measures[AREA] = top, core, area
    measures[APEX_RT], measures[APEX_MZ], measures[WIDTH] = rt[apex], moment / weight, width


@helper
def _measure_broadly(
    signal: Signal, trace: _Trace, apex: int, start: int, end: int, measures: Floats
) -> None:
    """Two areas that do not hang on where small valleys cut the peak."""
    rt, broad, step, near = signal.rt, trace.spare, int(signal.width * 0.4 + 0.5), 0.0
    for scan in range(start, end):
        before, after = max(scan - step, start), min(scan + step, end - 1)
        broad[scan] = (trace.smooth[before] + trace.smooth[scan] + trace.smooth[after]) / 3
        near += trace.raw[scan] * np.exp(-2 * ((scan - apex) / signal.width) ** 2)
    area = broad[apex]
    for limit, step in ((start, -1), (end - 1, 1)):
        scan, lowest = apex, broad[apex]
        while scan != limit and broad[apex] / 2 <= broad[scan + step] <= lowest + 0.3 * broad[apex]:
            scan += step
            area, lowest = area + broad[scan], min(lowest, broad[scan])
    interval = (rt[end - 1] - rt[start]) / (end - 1 - start)
    measures[NEAR_AREA], measures[BROAD_AREA] = near * interval, area * interval


@kernel
def _find_all(
    signal: Signal,
    targets: Targets,
    are_detected: bool,
    trace: _Trace,
    outcome: Ints,
    measures: Floats,
) -> None:
    rt, smooth, margin = signal.rt, trace.smooth, max(int(_MARGIN * signal.width), _LEAST_MARGIN)
    for target in range(len(outcome)):
        time, reach = targets.rt[target], targets.reach[target]
        first, stop = _scan_at(rt, time - reach), _scan_at(rt, time + reach)
        outcome[target] = OUTSIDE
        if first == stop:
            continue
        start, end = max(first - margin, 0), min(stop + margin, len(rt))
        _extract(signal.spectra, targets.mz[target], targets.mz_tol[target], trace, start, end)
        level, noise = _background(signal, trace, start, end)
        best, best_merit, fault = _Peak(0, 0, 0, 0, 0), -np.inf, NO_SIGNAL
        for apex in range(first, stop):
            top = smooth[apex]
            fault = max(fault, NO_PEAK if top else NO_SIGNAL)
            if (
                not top
                or top < smooth[max(apex - 1, start)]
                or top < smooth[min(apex + 1, end - 1)]
            ):
                continue
            (core_first, left), (core_last, right) = (
                _side(smooth, apex, start, -1),
                _side(smooth, apex, end - 1, 1),
            )
            peak = _Peak(left, core_first, apex, core_last, right)
            merit = np.log(top) - _EDGE_COST * ((rt[apex] - time) / reach) ** 2
            if merit <= best_merit or left == right:
                continue
            if not are_detected:
                is_cut = (left == 0 or right == len(rt) - 1) and left < apex < right
                widths = (
                    abs(rt[apex] - time)
                    * (end - 1 - start)
                    / (rt[end - 1] - rt[start])
                    / signal.width
                )
                needed = targets.min_snr[target] * min(
                    _AT_THE_PLACE + _PER_WIDTH * widths, _FAR_AWAY
                )
                if top - level < needed * noise or not _is_peak(trace, peak, signal.width, is_cut):
                    continue
                if not _stands_out(trace, peak, start, end, needed * _STRAY_SHARE):
                    continue
                if _is_owned(signal, trace, apex):
                    fault = OWNED
                    continue
                if not _ions_agree(signal, targets, target, trace, peak):
                    fault = max(fault, OTHER_IONS)
                    continue
            best, best_merit = peak, merit
        outcome[target] = FOUND if best_merit > -np.inf else fault
        if outcome[target] == FOUND:
            _measure(signal, trace, best, level, measures[target])
            _measure_broadly(signal, trace, best.apex, start, end, measures[target])
            measures[target, SNR] = (smooth[best.apex] - level) / noise

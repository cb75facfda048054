"""Finding the peak of a target, which is an m/z and an RT with their tolerances, in one run.

Every local maximum of the smooth trace within the RT tolerance is a candidate. A gap's candidates
must pass several tests; of those that do, a tall one near the expected RT wins. The trace is read
from the scan `start` to before `end`, which leaves a margin on either side for judging the noise.
A trace's `raw` and `smooth` intensities and its `point`s, or centroids, are indexed by scan.

The winner gets a *line of measures*: its height, four kinds of area, its width, its signal-to-noise
ratio, and the RT and m/z of its apex. The points of its *core*, the part at half height or above,
are then *reserved*, and can fill no other gap.

A *trace* has in each scan the tallest centroid within the m/z tolerance. Up to BRIDGED_SCANS scans
without one are *bridged* by interpolation. A *gap* is a row of the aligned table that was not
detected in this run. The `Signal` is the run: `rt` is by scan in seconds, `width` is the usual peak
width at half height in scans, `threshold` is the weakest intensity that the instrument records, and
`is_reserved` is by point. A `Peak`'s fields are scans, with both ends included.
"""

from typing import NamedTuple

import numpy as np

from msalign.core.search.sorted_values import first_at_least
from msalign.model.arrays import Floats, Ints
from msalign.model.fills import Reason
from msalign.model.spectra import Spectra
from msalign.runtime.jit import helper, kernel
from msalign.tools.fill_gaps.measures import (
    MEASURES,
    SNR,
    Peak,
    measure_apex,
    measure_broadly,
    measure_shape,
)
from msalign.tools.fill_gaps.traces import (
    BRIDGED_SCANS,
    NO_POINT,
    NO_ROW,
    THRESHOLD_IN_NOISES,
    Signal,
    Trace,
    baseline_and_noise,
    extract_trace,
    is_listed_scan,
    tallest_point,
    value_of_rank,
)

# What became of a target: FOUND, or a `Reason`. If several candidates fail, the highest is told.
FOUND = int(Reason.NOT_EMPTY)
_NO_SCAN = int(Reason.NO_SCAN)
NO_SIGNAL = int(Reason.NO_SIGNAL)
NO_PEAK = int(Reason.NO_PEAK)
QUALIFIERS_DISAGREE = int(Reason.QUALIFIERS_DISAGREE)
_OTHER_ROW = int(Reason.OTHER_ROW)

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
# A peak must fall by this share of its height on one side.
_DEEPER_FALL = 0.4
# On the other side it must fall by this share, unless the run ends there.
_SHALLOWER_FALL = 0.05
# A peak needs a point for every so many scans of the usual width.
_SCANS_PER_POINT = 2.0
# However narrow peaks are, it needs so many points.
_FEWEST_POINTS = 3
# However wide they are, so many are enough.
_ENOUGH_POINTS = 6
# With so many stray points beside it, a peak is compared with those too.
_FEWEST_STRAYS = 4
# It must then exceed the weaker ones by this share of the signal-to-noise ratio that it needs.
_STRAY_SNR_SHARE = 0.55
# Noise has more chances the further one looks, so `min_snr` is scaled with the RT error. This is
# its factor at the expected RT.
_SNR_FACTOR_AT_TARGET = 0.55
# The factor grows by this much for each peak width of RT error.
_SNR_FACTOR_PER_WIDTH = 0.75
# It grows no further than this.
_LARGEST_SNR_FACTOR = 1.5
# At the edge of the RT tolerance, a peak must be e to this power taller to be preferred.
_EDGE_PENALTY = 3.0
# A qualifier ion agrees if it reaches this share of its expected height.
_AGREEING_SHARE = 0.35
# It counts only if it is expected at so many times the instrument's noise.
_LEAST_QUALIFIER_SNR = 4.0


class Targets(NamedTuple):
    """What to look for, by target. `mz_tol` is in Da, and `rt` and `rt_tol` are in seconds."""

    # The row that is to own the peak, or NO_ROW.
    row: Ints
    mz: Floats
    mz_tol: Floats
    rt: Floats
    rt_tol: Floats
    # The signal-to-noise ratio that a peak needs, unless it is a detected feature.
    min_snr: Floats
    # Other ions that must be there too, with their heights as shares of the target's.
    qualifiers: Spectra

    @classmethod
    def of_features(cls, mz: Floats, mz_tol: Floats, rt: Floats, rt_tol: float) -> "Targets":
        """Make the targets for peaks that are known to be there, and that no row is to own."""
        count = len(mz)
        return cls(
            row=np.full(count, NO_ROW),
            mz=mz,
            mz_tol=mz_tol,
            rt=rt,
            rt_tol=np.full(count, rt_tol),
            min_snr=np.zeros(count),
            qualifiers=Spectra.empty(count),
        )

    def take(self, indices: Ints) -> "Targets":
        return Targets(
            row=self.row[indices],
            mz=self.mz[indices],
            mz_tol=self.mz_tol[indices],
            rt=self.rt[indices],
            rt_tol=self.rt_tol[indices],
            min_snr=self.min_snr[indices],
            qualifiers=self.qualifiers.take(indices),
        )


class Findings(NamedTuple):
    """By target: what became of it, and its line of measures, which is NaN unless it is FOUND."""

    outcome: Ints
    measures: Floats
    # The row that owns the target's peak, if that is why it has found none.
    owner: Ints


class _Surroundings(NamedTuple):
    """The scans of a trace that were read, and its baseline and noise over them."""

    start: int
    end: int
    baseline: float
    noise: float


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
            findings.outcome[target] = _NO_SCAN
            continue
        start, end = max(first_apex - margin, 0), min(end_apex + margin, scan_count)
        around = _read_around(signal, targets, target, not are_detected, trace, start, end)
        outcome, peak = _best_peak(
            signal, targets, target, are_detected, trace, around, first_apex, end_apex
        )
        findings.outcome[target] = outcome
        if outcome == _OTHER_ROW:
            findings.owner[target] = _owner_at(signal, trace, peak.apex)
        elif outcome == FOUND:
            line = findings.measures[target]
            # For its area a fill gets the baseline that it would have got as a detection.
            baseline, _ = baseline_and_noise(signal, trace, start, end, False)
            measure_shape(signal, trace, peak, baseline, line)
            measure_apex(signal, trace, peak, line)
            measure_broadly(signal, trace, peak.apex, start, end, line)
            line[SNR] = (trace.smooth[peak.apex] - around.baseline) / around.noise
            _take_points(signal, trace, peak, targets.row[target], are_listed)


@helper
def _read_around(
    signal: Signal,
    targets: Targets,
    target: int,
    skips_listed: bool,
    trace: Trace,
    start: int,
    end: int,
) -> _Surroundings:
    """Read a target's trace from the scan `start` to before `end`, and judge its noise.

    With `skips_listed`, detected peaks are left out of that. If they take up much of the trace, it
    is read further.
    """
    wanted = end - start
    for round_number in range(_WIDENINGS + 1):
        extract_trace(signal, targets.mz[target], targets.mz_tol[target], trace, start, end)
        listed = 0
        for scan in range(start, end):
            listed += skips_listed and is_listed_scan(signal, trace, scan)
        if end - start - listed >= _FREE_SHARE * wanted or round_number == _WIDENINGS:
            break
        start, end = max(start - wanted // 2, 0), min(end + wanted // 2, len(signal.rt))
    baseline, noise = baseline_and_noise(signal, trace, start, end, skips_listed)
    return _Surroundings(start, end, baseline, noise)


@helper
def _best_peak(
    signal: Signal,
    targets: Targets,
    target: int,
    is_detected: bool,
    trace: Trace,
    around: _Surroundings,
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
        core_first, first = _flank(smooth, apex, around.start, -1)
        core_last, last = _flank(smooth, apex, around.end - 1, 1)
        peak = Peak(first, core_first, apex, core_last, last)
        relative_error = (signal.rt[apex] - targets.rt[target]) / targets.rt_tol[target]
        score = np.log(height) - _EDGE_PENALTY * relative_error**2
        if score <= best_score or first == last:
            continue
        verdict = FOUND if is_detected else _verdict(signal, targets, target, trace, around, peak)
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
def _verdict(
    signal: Signal, targets: Targets, target: int, trace: Trace, around: _Surroundings, peak: Peak
) -> int:
    """Return FOUND if a candidate may fill a gap, and else the code of the test that it fails."""
    rt = signal.rt
    rt_error = abs(rt[peak.apex] - targets.rt[target])
    scans_read = around.end - 1 - around.start
    error_in_scans = rt_error * scans_read / (rt[around.end - 1] - rt[around.start])
    snr_factor = _SNR_FACTOR_AT_TARGET + _SNR_FACTOR_PER_WIDTH * (error_in_scans / signal.width)
    needed_snr = targets.min_snr[target] * min(snr_factor, _LARGEST_SNR_FACTOR)

    if trace.smooth[peak.apex] - around.baseline < needed_snr * around.noise:
        return NO_PEAK
    if not _has_peak_shape(signal, trace, peak):
        return NO_PEAK
    if not _exceeds_strays(signal, trace, peak, around, needed_snr * _STRAY_SNR_SHARE):
        return NO_PEAK
    if _owner_at(signal, trace, peak.apex) != NO_ROW:
        return _OTHER_ROW
    if not _qualifiers_agree(signal, targets, target, trace, peak):
        return QUALIFIERS_DISAGREE
    return FOUND


@helper
def _has_peak_shape(signal: Signal, trace: Trace, peak: Peak) -> bool:
    """Tell whether a candidate falls far enough on both sides, and has enough measured points."""
    height = trace.smooth[peak.apex]
    fall_before = 1 - trace.smooth[peak.first] / height
    fall_after = 1 - trace.smooth[peak.last] / height
    touches_run_end = peak.first == 0 or peak.last == len(signal.rt) - 1
    is_cut_off = touches_run_end and peak.first < peak.apex < peak.last
    falls = max(fall_before, fall_after) >= _DEEPER_FALL and (
        is_cut_off or min(fall_before, fall_after) >= _SHALLOWER_FALL
    )
    points = 0
    for scan in range(peak.first, peak.last + 1):
        if trace.point[scan] != NO_POINT:
            points += 1
    needed_points = min(max(signal.width / _SCANS_PER_POINT, _FEWEST_POINTS), _ENOUGH_POINTS)
    return falls and points >= needed_points


@helper
def _exceeds_strays(
    signal: Signal, trace: Trace, peak: Peak, around: _Surroundings, multiple: float
) -> bool:
    """Tell whether a peak reaches a `multiple` of the lower tercile of the points outside it.

    A background ion near the threshold shows in some scans only, and chance bunches those into
    what looks like a peak on an empty trace.
    """
    strays = 0
    for scan in range(around.start, around.end):
        is_outside = trace.point[scan] != NO_POINT and not peak.first <= scan <= peak.last
        if is_outside and not is_listed_scan(signal, trace, scan):
            trace.spare[strays] = trace.raw[scan]
            strays += 1
    if strays < _FEWEST_STRAYS:
        return True
    return trace.smooth[peak.apex] >= multiple * value_of_rank(trace.spare, strays, strays // 3)


@helper
def _qualifiers_agree(
    signal: Signal, targets: Targets, target: int, trace: Trace, peak: Peak
) -> bool:
    """Tell whether most of a target's qualifier ions rise and fall with its peak.

    An ion agrees if the least-squares slope of its intensities on the target's is at least
    _AGREEING_SHARE of its expected share. It votes with the square root of that share. An ion that
    is expected too near the noise has no vote, and a tie counts as agreement.
    """
    scans = range(peak.first, peak.last + 1)
    mean = 0.0
    for scan in scans:
        mean += trace.raw[scan] / (peak.last + 1 - peak.first)
    squares = 0.0
    for scan in scans:
        squares += (trace.raw[scan] - mean) ** 2

    ions = targets.qualifiers
    least_height = _LEAST_QUALIFIER_SNR * signal.threshold / THRESHOLD_IN_NOISES
    votes = 0.0
    for ion in range(ions.starts[target], ions.starts[target + 1]):
        share = ions.intensity[ion]
        if share * trace.smooth[peak.apex] < least_height:
            continue
        products = 0.0
        for scan in scans:
            point = tallest_point(signal.spectra, scan, ions.mz[ion], targets.mz_tol[target])
            if point != NO_POINT:
                products += signal.spectra.intensity[point] * (trace.raw[scan] - mean)
        # The slope is products / squares.
        if products >= _AGREEING_SHARE * share * squares:
            votes += np.sqrt(share)
        else:
            votes -= np.sqrt(share)
    return votes >= 0


@helper
def _owner_at(signal: Signal, trace: Trace, apex: int) -> int:
    """Return the row that owns the point at an apex; in a bridged scan, the nearest point."""
    for distance in range(BRIDGED_SCANS + 1):
        for scan in (min(apex + distance, len(signal.rt) - 1), max(apex - distance, 0)):
            if trace.point[scan] != NO_POINT:
                return signal.owner[trace.point[scan]]
    return NO_ROW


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

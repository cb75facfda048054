"""Joining the scans of a cycle into one, where each shows only a part of the ions.

A *cycle* is the scans that an instrument takes before it repeats itself: one for each m/z range, or
for each ion mobility. A scan's *span* is the lowest and the highest m/z that it can show. In an
array of spans the last axis holds those two, which are NaN if nothing is known.
"""

import numpy as np

from msalign.model.arrays import Bools, Floats, Ints
from msalign.model.run import Run
from msalign.model.spectra import Spectra

# Two spans are the same range if they share more than this part of the narrower one.
_SAME_RANGE_SHARE = 0.5
# A cycle is looked for up to this length, in scans.
_LONGEST_CYCLE = 200
# Whether ranges take turns is judged on so many scans to either side of each.
_SCANS_BESIDE = 15
# They do if, for this share of those, the same range comes again after equally many scans.
_REGULAR_SHARE = 0.7
# In Da: a stated range that ends this near to a scan's outer peaks was copied from those.
_COPIED_RANGE_DA = 0.01


def overlap(first: Floats, second: Floats) -> Bools:
    """Tell whether spans share most of the narrower one, or one is a point within the other."""
    shared = np.minimum(first[..., 1], second[..., 1]) - np.maximum(first[..., 0], second[..., 0])
    narrower = np.minimum(first[..., 1] - first[..., 0], second[..., 1] - second[..., 0])
    return (shared > _SAME_RANGE_SHARE * narrower) | (shared == narrower)


def without_copied_ranges(run: Run) -> Run:
    """Return the run without its `mz_ranges` if they only say where its peaks happen to end."""
    if run.mz_ranges is None:
        return run
    stated = mz_spans(run)
    is_copied = (np.abs(stated - _spans_of_peaks(run.spectra)) <= _COPIED_RANGE_DA).all(axis=1)
    is_void = stated[:, 1] <= stated[:, 0]
    return run._replace(mz_ranges=None) if (is_copied | is_void).mean() > 0.5 else run


def mz_spans(run: Run) -> Floats:
    """Return each scan's span as the file states it, or else from its peaks."""
    if run.mz_ranges is None:
        return _spans_of_peaks(run.spectra)
    return np.column_stack(
        [np.nanmin(run.mz_ranges[..., 0], axis=1), np.nanmax(run.mz_ranges[..., 1], axis=1)]
    )


def _spans_of_peaks(spectra: Spectra) -> Floats:
    spans = np.full((len(spectra.sizes), 2), np.nan)
    has_peaks = spectra.sizes > 0
    spans[has_peaks, 0] = spectra.mz[spectra.starts[:-1][has_peaks]]
    spans[has_peaks, 1] = spectra.mz[spectra.starts[1:][has_peaks] - 1]
    return spans


def joined_over_mobility(run: Run) -> Run:
    """Return the run with one scan for each cycle of FAIMS voltages, or each RT of drift bins."""
    if run.faims is None:
        first_scans: Ints = np.flatnonzero(np.diff(run.rt, prepend=-np.inf))
    else:
        # As a span, a voltage overlaps only itself.
        voltages = np.column_stack([run.faims, run.faims])
        first_scans = _first_scans(voltages, _takes_turns(voltages))
    return _joined(run, first_scans, np.ones(len(run.spectra.mz), bool))


def joined_over_mz_ranges(run: Run) -> Run:
    """Return the run with one scan for each cycle of m/z ranges that take turns.

    Where two ranges overlap, each gives the peaks of its own half, so that no ion counts twice.
    """
    spans = mz_spans(run)
    if run.mz_ranges is None:
        spans = _widened_to_bands(spans)
    takes_turns = _takes_turns(spans)
    if not takes_turns.any():
        return run
    first_scans = _first_scans(spans, takes_turns)
    low, high = _without_overlaps(spans, _cycle_of_scans(first_scans, len(spans))).T
    scan = run.spectra.owner
    return _joined(run, first_scans, (low[scan] <= run.spectra.mz) & (run.spectra.mz < high[scan]))


def _widened_to_bands(spans: Floats) -> Floats:
    """Return for each span its band, if there are several: a range that no span leads out of.

    The few peaks of a sparse scan show little of its range, but those of all scans together do.
    """
    known = np.flatnonzero(np.isfinite(spans[:, 0]))
    known = known[np.argsort(spans[known, 0])]
    reach = np.maximum.accumulate(spans[known, 1])
    later_starts = 1 + np.flatnonzero(spans[known[1:], 0] > reach[:-1])
    if not len(later_starts):
        return spans
    bands = np.column_stack(
        [spans[known[np.append(0, later_starts)], 0], reach[np.append(later_starts - 1, -1)]]
    )
    widened = spans.copy()
    widened[known] = bands[np.searchsorted(later_starts, np.arange(len(known)), side="right")]
    return widened


def _takes_turns(spans: Floats) -> Bools:
    """Tell for each scan whether the ranges around it come in a regular cycle of two or more."""
    is_known = np.isfinite(spans[:, 0])
    # By scan: how far off the nearest scan with the same range is, or 0.
    period = np.zeros(len(spans), int)
    for lag in range(1, min(_LONGEST_CYCLE + 1, len(spans))):
        repeats = overlap(spans[:-lag], spans[lag:])
        period[:-lag][repeats & (period[:-lag] == 0)] = lag
        period[lag:][repeats & (period[lag:] == 0)] = lag
        if period[is_known].all():
            break

    def count_nearby(is_counted: Bools) -> Ints:
        window = np.ones(2 * _SCANS_BESIDE + 1, int)
        return np.convolve(is_counted.astype(int), window)[_SCANS_BESIDE:-_SCANS_BESIDE]

    needed = np.maximum(_REGULAR_SHARE * count_nearby(is_known), _SCANS_BESIDE / 2)
    takes_turns = np.zeros(len(spans), bool)
    for length in np.unique(period[period > 1]):
        # A scan that was lost shortens its cycle by one.
        fits = (period > 1) & ((period == length) | (period == length - 1))
        takes_turns |= count_nearby(fits) >= needed
    return takes_turns


def _first_scans(spans: Floats, takes_turns: Bools) -> Ints:
    """Return the first scan of each cycle. A cycle ends before one of its ranges comes again."""
    first_scans = [0]
    for scan in range(1, len(spans)):
        if not takes_turns[scan] or overlap(spans[first_scans[-1] : scan], spans[scan]).any():
            first_scans.append(scan)
    return np.array(first_scans)


def _cycle_of_scans(first_scans: Ints, scan_count: int) -> Ints:
    return np.repeat(np.arange(len(first_scans)), np.diff(first_scans, append=scan_count))


def _without_overlaps(spans: Floats, cycle: Ints) -> Floats:
    """Return each scan's limits: the middle of an overlap with its cycle's next range, or none."""
    limits = np.tile([-np.inf, np.inf], (len(spans), 1))
    by_mz = np.lexsort((spans[:, 0], cycle))
    lower, upper = by_mz[:-1], by_mz[1:]
    overlaps = (cycle[lower] == cycle[upper]) & (spans[upper, 0] <= spans[lower, 1])
    lower, upper = lower[overlaps], upper[overlaps]
    limits[lower, 1] = limits[upper, 0] = (spans[upper, 0] + spans[lower, 1]) / 2
    return limits


def _joined(run: Run, first_scans: Ints, is_kept_peak: Bools) -> Run:
    """Return the run with one scan for each cycle, at the mean RT and with the ranges of all."""
    if len(first_scans) == len(run.rt):
        return run
    cycle = _cycle_of_scans(first_scans, len(run.rt))
    sizes = np.bincount(cycle)
    spectra = Spectra.of_peaks(
        owner=cycle[run.spectra.owner[is_kept_peak]],
        mz=run.spectra.mz[is_kept_peak],
        intensity=run.spectra.intensity[is_kept_peak],
        count=len(sizes),
    )
    mz_ranges = None
    if run.mz_ranges is not None:
        padded = np.full((len(sizes), sizes.max(), *run.mz_ranges.shape[1:]), np.nan)
        padded[cycle, np.arange(len(cycle)) - first_scans[cycle]] = run.mz_ranges
        mz_ranges = padded.reshape(len(sizes), -1, 2)
    return run.take(first_scans)._replace(
        spectra=spectra.merged(np.add), rt=np.bincount(cycle, run.rt) / sizes, mz_ranges=mz_ranges
    )

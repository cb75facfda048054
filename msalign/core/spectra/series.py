"""The scans of a run that form one series in time, so that an ion's trace is a smooth curve.

A file's MS1 scans may be of several kinds that take turns. Some kinds are left out, such as the
other polarity. Others show a part of the sample each, such as m/z ranges, and `cycles` joins them.

A `Run` has its scans in the order of their RTs, and its `spectra.sizes` count each scan's peaks.
What it says by scan, such as the `polarity`, is None if the file does not state it.
"""

from typing import NamedTuple

import numpy as np

from msalign.core.spectra import cycles
from msalign.model.arrays import Bools, Floats, Ints
from msalign.model.run import Run
from msalign.runtime.log import get_logger

log = get_logger(__name__)

_SIGN_OF_POLARITY = {"positive": 1, "negative": -1}
# Up to so many empty scans in a row were lost. More are a period without any signal.
_MOST_LOST_SCANS = 2
# Scans have background if even those at this quantile of their sizes have so many points.
_SPARSEST_QUANTILE = 0.05
_BACKGROUND_POINTS = 5
# A function with under this share of the commonest one's scans is taken for the lock mass.
_LOCK_MASS_SHARE = 0.3
# Two kinds of scan take turns if this share of all scans lies above or below both its neighbours.
_ZIGZAG_SHARE = 0.9
# Their summed intensities must also differ by this factor, in the median.
_ZIGZAG_FACTOR = 1.2
# Fewer scans may do so by chance.
_FEWEST_FOR_A_ZIGZAG = 30


class _Extent(NamedTuple):
    """From where to where some scans reach: a pair of RTs, and a pair of m/z values."""

    rt: Floats
    mz: Floats


def one_series(run: Run, name: str, polarity: str = "unknown") -> Run:
    """Return the run as one series of like scans, and log what was left out or joined.

    It has the scans of `polarity`, or of the commoner one if that is unknown. `name` is the run's
    name in the log.
    """
    if run.polarity is not None:
        commoner_sign = 1 if run.polarity.sum() >= 0 else -1
        sign = _SIGN_OF_POLARITY.get(polarity, commoner_sign)
        opposite = "negative" if sign > 0 else "positive"
        is_guess = polarity == "unknown"
        reason = f"their polarity is {opposite}"
        if is_guess:
            reason += ", and since none is given, the commoner one is taken"
        run = _without(run, run.polarity == -sign, name, reason, warns=is_guess)
    if run.is_sim is not None and not run.is_sim.all():
        run = _without(run, run.is_sim, name, "they are SIM spectra between full scans")
    if not len(run.rt):
        return run
    run = cycles.without_copied_ranges(run)
    if run.energy is not None:
        is_fragmented = _repeats_another_kind(run, run.energy, np.unique(run.energy))
        reason = "they have a higher collision energy"
        run = _without(run, is_fragmented, name, reason, warns=False)
    if run.function is not None:
        run = _without_further_functions(run, run.function, name)
    if run.has_mobility:
        log.warning(
            "%s: its ion mobility is not used, so ions that differ only in it are one", name
        )
        run = cycles.joined_over_mobility(run)
    scan_count = len(run.rt)
    run = cycles.joined_over_mz_ranges(run)
    if len(run.rt) < scan_count:
        log.info(
            "%s: %d scans of several m/z ranges are joined into %d", name, scan_count, len(run.rt)
        )
    run = _without(run, _is_lost(run), name, "they are empty")
    if _zigzags(run):
        log.warning(
            "%s: every second scan is weaker, so scans of two kinds may take turns without a mark; "
            "convert it again, with the low-energy scans of one polarity alone",
            name,
        )
    return run


def is_dead_scan(run: Run) -> Bools:
    """Tell for each scan whether it is empty in a run whose other scans all have some background.

    Such a scan has measured nothing, as when the filament is off or the spray has died.
    """
    sizes = run.spectra.sizes
    if sizes.any() and np.quantile(sizes[sizes > 0], _SPARSEST_QUANTILE) >= _BACKGROUND_POINTS:
        return sizes == 0
    return np.zeros(len(sizes), bool)


def _without(run: Run, is_left_out: Bools, name: str, reason: str, *, warns: bool = True) -> Run:
    """Return the run without these scans. Any are counted in a warning, or else in a note."""
    if not is_left_out.any():
        return run
    report = log.warning if warns else log.info
    report("%s: %d scans are left out: %s", name, is_left_out.sum(), reason)
    return run.take(np.flatnonzero(~is_left_out))


def _without_further_functions(run: Run, function: Ints, name: str) -> Run:
    """Return a Waters run without its high-energy and lock-mass functions.

    The low-energy function has the lowest number, apart from any of a rarely scanned lock mass.
    """
    numbers, counts = np.unique(function, return_counts=True)
    is_rare = counts < _LOCK_MASS_SHARE * counts.max()
    preferred_first = numbers[np.argsort(is_rare, kind="stable")]
    is_further = _repeats_another_kind(run, function, preferred_first)
    reason = f"they are high-energy or lock-mass scans beside function {preferred_first[0]}"
    # That the sample's scans are function 1 is Waters' convention. Any other choice is a guess.
    return _without(run, is_further, name, reason, warns=preferred_first[0] != 1)


def _repeats_another_kind(run: Run, kind: Floats | Ints, preferred_first: Floats | Ints) -> Bools:
    """Tell which scans are of a `kind` that covers the time and m/z range of a preferred one."""
    is_repeat = np.zeros(len(run.rt), bool)
    if len(preferred_first) == 1:
        return is_repeat
    spans = cycles.mz_spans(run)
    kept: list[_Extent] = []
    for value in preferred_first:
        is_own = kind == value
        low, high = spans[is_own].T
        extent = _Extent(
            rt=run.rt[is_own][[0, -1]], mz=np.array([np.fmin.reduce(low), np.fmax.reduce(high)])
        )
        if any(_covers(other, extent, np.diff(run.rt).max()) for other in kept):
            is_repeat |= is_own
        else:
            kept.append(extent)
    return is_repeat


def _covers(preferred: _Extent, other: _Extent, longest_step: float) -> bool:
    """Tell whether scans share time and m/z range with preferred ones, or have no peaks."""
    # A lock mass may be scanned just before the first of the other scans.
    period = preferred.rt + np.array([-longest_step, longest_step])
    is_empty = np.isnan(other.mz).any()
    return bool(
        cycles.overlap(period, other.rt) and (is_empty or cycles.overlap(preferred.mz, other.mz))
    )


def _is_lost(run: Run) -> Bools:
    """Tell for each scan whether it is empty, and in a short gap between scans that have peaks."""
    count = len(run.rt)
    with_peaks = np.flatnonzero(run.spectra.sizes)
    # Two made-up scans far outside the run make the gaps at its ends long ones.
    steps = np.diff(with_peaks, prepend=-count, append=2 * count)
    step_across_scan = steps[np.searchsorted(with_peaks, np.arange(count))]
    return (run.spectra.sizes == 0) & (step_across_scan <= _MOST_LOST_SCANS + 1)


def _zigzags(run: Run) -> bool:
    """Tell whether the summed intensity goes up and down from each scan to the next."""
    first_peaks = run.spectra.starts[:-1][run.spectra.sizes > 0]
    if len(first_peaks) < _FEWEST_FOR_A_ZIGZAG:
        return False
    steps = np.diff(np.log(np.add.reduceat(run.spectra.intensity, first_peaks)))
    turning_share = np.mean(steps[1:] * steps[:-1] < 0)
    return bool(
        turning_share >= _ZIGZAG_SHARE and np.median(np.abs(steps)) >= np.log(_ZIGZAG_FACTOR)
    )

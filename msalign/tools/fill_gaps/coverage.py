"""Whether a run has looked at an m/z and RT at all, which tells "not measured" from "absent"."""

from typing import NamedTuple

import numpy as np

from msalign.core.spectra.series import is_dead_scan
from msalign.core.spectra.sim import sim_windows
from msalign.model.arrays import Bools, Floats, Ints
from msalign.model.run import Run

# A run with so many points in its median scan has some noise at every m/z that it scans.
_DENSE_SCAN_POINTS = 50
# In Da: a run has scanned this far beyond its outermost points, and around a SIM mass.
_MARGIN_DA = 0.5


class Pauses(NamedTuple):
    """The long times without scans within a run: the RTs at which they start and end."""

    starts: Floats
    ends: Floats


def pauses_of(run: Run, longest_step: float) -> Pauses:
    """Return the times of `longest_step` seconds or more in which a run has measured nothing."""
    times = np.r_[run.rt[0], run.rt[~is_dead_scan(run)], run.rt[-1]]
    before = np.flatnonzero(np.diff(times) >= longest_step)
    return Pauses(times[before], times[before + 1])


def has_scans_around(run: Run, pauses: Pauses, rt: Floats, reach: float) -> Bools:
    """Tell whether the run has been scanning from `reach` seconds before each RT to as long after.

    It has not beyond its ends, nor in its `pauses`.
    """
    starts = np.r_[-np.inf, pauses.starts, run.rt[-1]]
    ends = np.r_[run.rt[0], pauses.ends, np.inf]
    return _is_outside(starts, ends, rt, reach)


def is_beside_a_pause(pauses: Pauses, rt: Floats, reach: float) -> Bools:
    """Tell whether a pause comes within `reach` seconds of each RT."""
    return ~_is_outside(pauses.starts, pauses.ends, rt, reach)


def _is_outside(starts: Floats, ends: Floats, rt: Floats, reach: float) -> Bools:
    """Tell whether each RT is over `reach` from all these periods, which are in order."""
    return np.searchsorted(starts, rt + reach) == np.searchsorted(ends, rt - reach, "right")


def nearest_scans(run: Run, rt: Floats) -> Ints:
    """Return the scan that is nearest to each RT."""
    return np.searchsorted((run.rt[1:] + run.rt[:-1]) / 2, rt)


def is_scanned(run: Run, scans: Ints, mz: Floats, *, is_nominal: bool) -> Bools:
    """Tell whether each m/z is within the range of its scan. Where nothing shows that, it is."""
    # An accurate-mass run with the same few ions in every scan is only sparse.
    if is_nominal and (windows := sim_windows(run)):
        is_recorded = np.zeros(len(mz), bool)
        starts = run.spectra.starts
        for window in windows:
            masses = np.round(run.spectra.mz[starts[window[0]] : starts[window[-1] + 1]])
            is_inside = (window[0] <= scans) & (scans <= window[-1])
            is_recorded[is_inside] = np.isin(np.round(mz[is_inside]), masses)
        return is_recorded
    if run.mz_ranges is not None:
        ranges = run.mz_ranges[scans]
        is_in_range = (ranges[..., 0] <= mz[:, None]) & (mz[:, None] <= ranges[..., 1])
        return np.asarray(is_in_range.any(axis=1))
    if np.median(run.spectra.sizes) < _DENSE_SCAN_POINTS:
        return np.ones(len(mz), bool)
    return (run.spectra.mz.min() - _MARGIN_DA <= mz) & (mz <= run.spectra.mz.max() + _MARGIN_DA)

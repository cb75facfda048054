"""Whether a run has looked at an m/z and RT at all, which tells "not measured" from "absent"."""

import numpy as np

from msalign.core.spectra.sim import sim_windows
from msalign.model.arrays import Bools, Floats, Ints
from msalign.model.run import Run

# A run with so many points in its median scan has some noise at every m/z that it scans.
_DENSE_SCAN_POINTS = 50
# In Da: a run has scanned this far beyond its outermost points, and around a SIM mass.
_MARGIN_DA = 0.5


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

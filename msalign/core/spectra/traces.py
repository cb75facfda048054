"""Ion traces from a raw run: each ion's intensity over the scans.

With *nominal* masses an ion is a whole m/z. With *accurate* masses it is all readings within a
tolerance of a strong m/z.

A `Run` has its scans in the order of their RTs. Its `spectra` hold all peaks in flat arrays, by
scan and then by m/z, and `owner` is each peak's scan.
"""

from typing import NamedTuple

import numpy as np

from msalign.core.spectra.nominal import MASS_PER_UNIT, is_grid_value
from msalign.model.arrays import Floats, Ints, run_starts, stable_order
from msalign.model.run import Run
from msalign.params.gc_deconv import PickingParameters
from msalign.runtime.jit import kernel

# A run's m/z values are on a grid if this share of them is.
_ON_GRID_SHARE = 0.99
# In Da: masses that wander further than this from one scan to the next are nominal.
_NOMINAL_WANDER = 0.005
# The wander is measured on the peaks from this quantile of the intensities.
_STRONG_PEAK_QUANTILE = 0.9
# In Da: a peak of the next scan that is this far off belongs to another ion.
_OTHER_ION_DISTANCE = 0.5
# Larger than any m/z, so that scan * this + m/z is one key that sorts a run's peaks.
_KEY_PER_SCAN = 2e4
# In Da: the offset from whole numbers changes slowly, so it is smoothed by a Gaussian of this SD.
_CALIBRATION_SMOOTHING = 40
# In Da: added to the tolerance of an accurate-mass trace, which would be too narrow at low m/z.
_NARROWEST_TRACE = 0.002
# Accurate masses are counted in so many bins per tolerance.
_BINS_PER_TOLERANCE = 4


class Traces(NamedTuple):
    """The points of all ion traces, sorted by ion and scan, and at most one for each."""

    # By point.
    ion: Ints
    scan: Ints
    intensity: Floats
    # By ion, ascending.
    mz: Floats
    is_nominal: bool
    # By ion: an intensity to take off, if its signal never falls to 0.
    background: Floats | None = None


def ion_traces(run: Run, parameters: PickingParameters) -> Traces:
    """Gather a run's peaks into ion traces. Peaks of one ion in one scan are summed.

    An ion's m/z is its nominal mass, or the intensity-weighted mean of its accurate masses.
    """
    mz = run.spectra.mz
    intensity = run.spectra.intensity
    if parameters.masses == "auto":
        is_nominal = looks_nominal(run)
    else:
        is_nominal = parameters.masses == "nominal"
    if is_nominal:
        masses = np.maximum(nominal_masses(mz, intensity), 0)
        ion_mz = np.flatnonzero(np.bincount(masses)).astype(float)
        ion: Ints = np.searchsorted(ion_mz, masses)
    else:
        ion = _accurate_ions(mz, intensity, parameters.mz_tol_ppm * 1e-6)
        ion_mz = np.bincount(ion, mz * intensity) / np.bincount(ion, intensity)

    by_ion = stable_order(ion)
    ion = ion[by_ion]
    scan = run.spectra.owner[by_ion]
    first_of_point = run_starts(ion, scan)
    return Traces(
        ion=ion[first_of_point],
        scan=scan[first_of_point],
        intensity=np.add.reduceat(intensity[by_ion], first_of_point),
        mz=ion_mz,
        is_nominal=is_nominal,
    )


def is_on_grid(mz: Floats) -> bool:
    """Tell whether nearly all m/z values are multiples of 0.05."""
    return bool(is_grid_value(mz).sum() >= _ON_GRID_SHARE * len(mz))


def looks_nominal(run: Run) -> bool:
    """Tell whether a run has only unit resolution.

    Quadrupoles report m/z on a coarse grid, or let it wander from one scan to the next. The wander
    is the median distance from a strong peak to the same ion's peak in the next scan.
    """
    mz = run.spectra.mz
    intensity = run.spectra.intensity
    if is_on_grid(mz):
        return True
    keys = run.spectra.owner * _KEY_PER_SCAN + mz
    strong_keys = keys[intensity >= np.quantile(intensity, _STRONG_PEAK_QUANTILE)]
    # The next scan's peaks on either side of each strong peak's m/z.
    above = np.minimum(np.searchsorted(keys, strong_keys + _KEY_PER_SCAN), len(keys) - 1)
    distance_above = np.abs(keys[above] - strong_keys - _KEY_PER_SCAN)
    distance_below = np.abs(keys[above - 1] - strong_keys - _KEY_PER_SCAN)
    distances = np.minimum(distance_above, distance_below)
    wander = distances[distances < _OTHER_ION_DISTANCE]
    return bool(len(wander) and np.median(wander) > _NOMINAL_WANDER)


def nominal_masses(mz: Floats, intensity: Floats) -> Ints:
    """Return each peak's nominal mass.

    A calibration can be a third of a unit off, so the m/z values are rounded around the run's own
    offset from whole numbers. That is the mean fractional part of the peaks of similar mass,
    weighted by the square roots of their intensities.
    """
    # A grid of whole numbers has been rounded already, mass defect and all.
    if (mz == np.round(mz)).all():
        return mz.astype(np.int64)
    # SciPy is slow to import, and accurate masses never get here.
    from scipy.ndimage import gaussian_filter1d

    units = np.maximum(mz, 0) / MASS_PER_UNIT
    whole = units.astype(np.int64)
    weights = np.sqrt(intensity)
    # The fractional parts are averaged as angles, so that 0.9 and 0.1 give 0 and not 0.5.
    angles = (2 * np.pi * (units - whole)).astype(np.float32)

    def smoothed_sums(values: Floats) -> Floats:
        sums_by_mass = np.bincount(whole, weights * values)
        return gaussian_filter1d(sums_by_mass, _CALIBRATION_SMOOTHING, mode="constant")

    mean_angles = np.arctan2(smoothed_sums(np.sin(angles)), smoothed_sums(np.cos(angles)))
    offsets = mean_angles / (2 * np.pi)
    return np.round(units - offsets[whole]).astype(np.int64)


def _accurate_ions(mz: Floats, intensity: Floats, relative_tolerance: float) -> Ints:
    """Return each peak's ion, numbered from 0 by m/z.

    The peaks are summed in narrow m/z bins. From the strongest down, each free bin becomes an ion
    and claims all free bins within the tolerance, which is `relative_tolerance` * m/z + 0.002 Da.
    """
    # On this logarithmic scale the tolerance spans equally many bins at every m/z.
    mz_offset = _NARROWEST_TRACE / relative_tolerance
    scaled_mz = np.log(np.maximum(mz, 0) + mz_offset) * _BINS_PER_TOLERANCE / relative_tolerance
    bin_of_peak = (scaled_mz - scaled_mz.min(initial=np.inf)).astype(np.int64)
    bin_intensity = np.bincount(bin_of_peak, intensity)
    used_bins = np.flatnonzero(bin_intensity)
    strongest_first = used_bins[np.argsort(-bin_intensity[used_bins], kind="stable")]
    centre_of_bin = np.full(len(bin_intensity), -1)
    _claim_bins(strongest_first, centre_of_bin)
    ion_of_bin = np.searchsorted(np.unique(centre_of_bin[used_bins]), centre_of_bin)
    return ion_of_bin[bin_of_peak]


@kernel
def _claim_bins(strongest_first: Ints, centre_of_bin: Ints) -> None:
    """Let each m/z bin in turn, if it is still free, claim the free bins within the tolerance.

    `centre_of_bin` holds -1 for a free bin, and is set to the bin that claims it.
    """
    for centre in strongest_first:
        if centre_of_bin[centre] < 0:
            start = max(centre - _BINS_PER_TOLERANCE, 0)
            end = min(centre + _BINS_PER_TOLERANCE + 1, len(centre_of_bin))
            for neighbour in range(start, end):
                if centre_of_bin[neighbour] < 0:
                    centre_of_bin[neighbour] = centre

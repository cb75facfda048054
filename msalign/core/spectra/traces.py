"""Ion chromatograms from a raw run."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from msalign.model.arrays import Floats, Ints, run_starts, stable_order
from msalign.model.run import Run
from msalign.params.gc_deconv import PickingParameters
from msalign.runtime.jit import kernel

# Typical compounds weigh this much more than their nominal mass.
_MASS_PER_UNIT = 1.0004
# The offset from whole numbers changes slowly, over about this many units.
_CALIBRATION_RANGE = 40
_NARROWEST_TRACE = 0.002
_BINS_PER_TOLERANCE = 4


class Traces(NamedTuple):
    """Points sorted by ion and scan, at most one for each."""

    ion: Ints
    scan: Ints
    intensity: Floats
    # Per ion.
    mz: Floats
    is_nominal: bool
    # Per ion: a background to take off, if its signal never falls to 0.
    floor: Floats | None = None


def ion_traces(run: Run, parameters: PickingParameters) -> Traces:
    mz, intensity, scan = run.spectra.mz, run.spectra.intensity, run.spectra.owner
    is_nominal = (
        looks_nominal(run) if parameters.masses == "auto" else parameters.masses == "nominal"
    )
    if is_nominal:
        units = np.maximum(nominal_masses(mz, intensity), 0)
        centres = np.flatnonzero(np.bincount(units)).astype(float)
        ion: Ints = np.searchsorted(centres, units)
    else:
        ion = _accurate_ions(mz, intensity, parameters.mz_tol_ppm * 1e-6)
        centres = np.bincount(ion, mz * intensity) / np.bincount(ion, intensity)
    order = stable_order(ion)
    ion, scan = ion[order], scan[order]
    first = run_starts(ion, scan)
    sums = np.add.reduceat(intensity[order], first)
    return Traces(ion[first], scan[first], sums, centres, is_nominal)


def is_on_grid(mz: Floats) -> bool:
    """Whether nearly all are multiples of 0.05."""
    return bool((np.abs(mz * 20 - np.round(mz * 20)) < 0.01).sum() >= 0.99 * len(mz))


def looks_nominal(run: Run) -> bool:
    """Quadrupoles report m/z on a coarse grid, or let it wander from one scan to the next."""
    mz, intensity, owner = run.spectra.mz, run.spectra.intensity, run.spectra.owner
    if is_on_grid(mz):
        return True
    keys = owner * 2e4 + mz
    strong = np.flatnonzero(intensity >= np.quantile(intensity, 0.9))
    after = np.minimum(np.searchsorted(keys, keys[strong] + 2e4), len(keys) - 1)
    steps = np.minimum(*(np.abs(keys[near] - keys[strong] - 2e4) for near in (after, after - 1)))
    return bool((steps < 0.5).any() and np.median(steps[steps < 0.5]) > 0.005)


def nominal_masses(mz: Floats, intensity: Floats) -> Ints:
    """Rounded around the run's own offset, since a calibration can be a third of a unit off."""
    # A grid of whole numbers has been rounded already, mass defect and all.
    if (mz == np.round(mz)).all():
        return mz.astype(np.int64)
    units = np.maximum(mz, 0) / _MASS_PER_UNIT
    whole, weights = units.astype(np.int64), np.sqrt(intensity)
    phases = (2 * np.pi * (units - whole)).astype(np.float32)
    sine, cosine = (
        gaussian_filter1d(
            np.bincount(whole, weights * part(phases)), _CALIBRATION_RANGE, mode="constant"
        )
        for part in (np.sin, np.cos)
    )
    offsets = np.arctan2(sine, cosine) / (2 * np.pi)
    return np.round(units - offsets[whole]).astype(np.int64)


def _accurate_ions(mz: Floats, intensity: Floats, relative: float) -> Ints:
    """From the strongest down, each free m/z claims all free ones within the tolerance."""
    scale = np.log(np.maximum(mz, 0) + _NARROWEST_TRACE / relative) * _BINS_PER_TOLERANCE / relative
    bins = (scale - scale.min(initial=np.inf)).astype(np.int64)
    weight = np.bincount(bins, intensity)
    claimed_by = np.full(len(weight), -1)
    used = np.flatnonzero(weight)
    _claim(used[np.argsort(-weight[used], kind="stable")], claimed_by)
    return np.searchsorted(np.unique(claimed_by[used]), claimed_by)[bins]


@kernel
def _claim(strongest_first: Ints, claimed_by: Ints) -> None:
    for centre in strongest_first:
        if claimed_by[centre] < 0:
            end = min(centre + _BINS_PER_TOLERANCE + 1, len(claimed_by))
            for near in range(max(centre - _BINS_PER_TOLERANCE, 0), end):
                if claimed_by[near] < 0:
                    claimed_by[near] = centre

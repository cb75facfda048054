"""Measuring the noise of a run's ion traces.

`Traces` lists a run's readings, or *points*, sorted by ion and then by scan. `ion`, `scan` and
`intensity` are by point, and `mz` is by ion. An ion has no point in a scan that did not record it.
"""

from typing import NamedTuple

import numpy as np

from msalign.core.spectra.traces import Traces
from msalign.model.arrays import Floats, offsets_of
from msalign.params.declaration import is_auto
from msalign.params.gc_deconv import PickingParameters

# The weights of a fourth difference, which takes five consecutive scans.
_FOURTH_DIFFERENCE = np.array([1, -4, 6, -4, 1])
# Fourth differences of white noise have a median size of this many standard deviations: 70 is the
# sum of the squared weights, and 1.4826 the SD of a normal error per median size.
_MEDIAN_DIFFERENCE_IN_SD = np.sqrt(70) / 1.4826
# An instrument that fills under this share of its traces drops what is below a threshold.
_UNTHRESHOLDED_SHARE = 0.9
# Such a threshold shows as this quantile of the intensities.
_THRESHOLD_QUANTILE = 0.05
# The threshold is taken to be set at so many noise levels.
_THRESHOLD_IN_NOISE = 3
# If segments start in under this share of the scans, they are on peaks and show no noise.
_LEAST_COVERED_SHARE = 0.25
# The noise is at least this share of the highest intensity, which is float32's resolution.
_LEAST_NOISE_SHARE = 1e-6
# An ion that is in this share of the scans is judged for a noise of its own.
_BACKGROUND_SHARE = 0.25
# That takes a run of so many scans, most of which are between its peaks.
_FEWEST_SCANS_FOR_AN_ION = 200
# Up to this multiple of the run's noise, an ion is ordinary.
_ORDINARY_FACTOR = 1.5


class Noise(NamedTuple):
    """Noise that is constant up to an intensity, and grows with the intensity's root above it."""

    # The standard deviation of weak signals, as an intensity.
    level: float
    # The intensity up to which that holds.
    constant_to: float
    # By ion: how many times that noise its own is. Without this, all ions have the same.
    factors: Floats | None = None

    def at(self, intensity: Floats) -> Floats:
        """Return the standard deviation at each of these intensities."""
        return self.level * np.sqrt(np.maximum(1, intensity / self.constant_to))


def noise_of(traces: Traces, parameters: PickingParameters, *, is_plain: bool = False) -> Noise:
    """Return the measured noise, with the user's level in place of its own if one is given."""
    noise = _measured_noise(traces, is_plain)
    if is_auto(parameters.noise):
        return noise
    return noise._replace(level=parameters.noise)


def noise_factors(traces: Traces, noise: Noise) -> Floats:
    """Return by ion how many times the run's `noise` its own is; 1 for an ordinary ion.

    A background ion, such as one of a leaking calibrant, may come in spikes all through the run.
    """
    scan_count = traces.scan.max() + 1
    starts = offsets_of(np.bincount(traces.ion))
    factors = np.ones(len(traces.mz))
    if scan_count < _FEWEST_SCANS_FOR_AN_ION or not noise.level:
        return factors
    for ion in np.flatnonzero(np.diff(starts) >= _BACKGROUND_SHARE * scan_count).tolist():
        points = slice(starts[ion], starts[ion + 1])
        trace = np.zeros(scan_count)
        trace[traces.scan[points]] = traces.intensity[points]
        differences = np.abs(np.convolve(trace, _FOURTH_DIFFERENCE, "valid"))
        level = np.median(differences) / _MEDIAN_DIFFERENCE_IN_SD
        factors[ion] = max(level / noise.at(np.median(trace)) / _ORDINARY_FACTOR, 1)
    return factors


def _measured_noise(traces: Traces, is_plain: bool) -> Noise:
    """Return the noise from fourth differences, which a peak's own curvature hardly affects.

    A *segment* is five points of one ion in consecutive scans. Only the weaker half of the segments
    is used. If the instrument drops weak signals, the level is at least what its threshold implies.
    If it leaves only peaks, the level is just that, unless the search `is_plain`.
    """
    intensity = traces.intensity
    points = len(_FOURTH_DIFFERENCE)
    steps = points - 1
    is_one_ion = traces.ion[steps:] == traces.ion[:-steps]
    is_unbroken = traces.scan[steps:] - traces.scan[:-steps] == steps
    segments = np.flatnonzero(is_one_ion & is_unbroken)
    level_by_threshold = float(np.quantile(intensity, _THRESHOLD_QUANTILE)) / _THRESHOLD_IN_NOISE
    if not len(segments):
        return Noise(level=level_by_threshold, constant_to=float(np.median(intensity)))

    segment_means = np.convolve(intensity, np.ones(points), "valid")[segments] / points
    is_weak = segment_means <= np.median(segment_means)
    differences = np.convolve(intensity, _FOURTH_DIFFERENCE, "valid")[segments[is_weak]]
    level = float(np.median(np.abs(differences))) / _MEDIAN_DIFFERENCE_IN_SD
    scan_count = traces.scan.max() + 1
    if len(intensity) < _UNTHRESHOLDED_SHARE * len(traces.mz) * scan_count:
        covered_scans = len(np.unique(traces.scan[segments[is_weak]]))
        shows_only_peaks = covered_scans < _LEAST_COVERED_SHARE * scan_count and not is_plain
        level = level_by_threshold if shows_only_peaks else max(level, level_by_threshold)
    level = max(level, _LEAST_NOISE_SHARE * intensity.max())
    return Noise(level=level, constant_to=float(np.median(segment_means[is_weak])))

"""Picking the ion peaks of a run of full scans.

The run's ion traces give its noise (`noise`) and its peak width (`peak_width`), with which the
peaks are found (`peak_detection`). If their apexes show a scan skew (`skew`), they are found again.
*Skew* is that a scanning instrument reaches some masses later than others, which shifts their
apexes. A `Skew()` is none.
"""

from functools import partial

import numpy as np

from msalign.core.spectra.traces import ion_traces
from msalign.errors import listed
from msalign.model.arrays import Floats
from msalign.model.profiles import IonPeaks
from msalign.model.run import Run
from msalign.params.declaration import is_auto
from msalign.params.gc_deconv import PickingParameters
from msalign.runtime.log import get_logger
from msalign.tools.gc_deconv.noise import noise_factors, noise_of
from msalign.tools.gc_deconv.peak_detection import FEWEST_POINTS, detect_peaks, no_peaks
from msalign.tools.gc_deconv.peak_width import (
    DEFAULT_WIDTH,
    measured_widths,
    pauses,
    scan_interval,
    typical_width,
    usable_width,
)
from msalign.tools.gc_deconv.skew import Skew, estimate_skew

log = get_logger(__name__)


def pick_peaks(run: Run, parameters: PickingParameters, name: str, *, is_plain: bool) -> IonPeaks:
    """Return the chromatographic peaks of every ion, and log what was measured under `name`.

    Each peak has an m/z, the noise at its apex, and its intensity above the baseline in consecutive
    scans. It must rise by `min_snr` times that noise. The noise level and the width at half height
    are measured on the run, unless `parameters` give them (the width in seconds); NaN there means
    auto. If the search `is_plain`, it allows for no skew, no broad peaks and no pauses.
    """
    if not len(run.spectra.mz) or len(run.rt) < FEWEST_POINTS:
        return no_peaks(run.rt)
    traces = ion_traces(run, parameters)
    interval = scan_interval(run.rt)
    noise = noise_of(traces, parameters, is_plain=is_plain)
    if not is_plain:
        noise = noise._replace(factors=noise_factors(traces, noise))
    # The width is in scans from here on.
    widths, weights = measured_widths(traces)
    width = typical_width(widths, weights, DEFAULT_WIDTH)
    if not is_auto(parameters.peak_width):
        width = parameters.peak_width / interval
    width = usable_width(width, len(run.rt))

    detect = partial(detect_peaks, traces, run.rt, noise, width, parameters.min_snr)
    peaks = detect(Skew(), is_plain=is_plain)
    if not is_plain:
        warn_of_pauses(run.rt, width, name)
        skew = estimate_skew([peaks], mass_range=float(np.ptp(traces.mz)))
        if skew.slope:
            peaks = detect(skew)
            _log_skew(skew, interval, name)
    log.info(
        "%s: %d ion peaks; %s mass, noise %.3g, peaks %.2g s wide, scans %.2g s apart",
        name,
        len(peaks.mz),
        "nominal" if traces.is_nominal else "accurate",
        noise.level,
        width * interval,
        interval,
    )
    return peaks


def warn_of_pauses(times: Floats, width: float, name: str) -> None:
    """Name the pauses between these scan times, for peaks that are `width` scans wide."""
    periods = [f"{times[scan - 1]:.0f} to {times[scan]:.0f} s" for scan in pauses(times, width)]
    if periods:
        log.warning(
            "%s: has no scans from %s; peaks that this gap cuts are left out", name, listed(periods)
        )


def _log_skew(skew: Skew, interval: float, name: str) -> None:
    """Log a skew in seconds. Its slope is in scans per Da, and scans are `interval` s apart."""
    # A mass that is measured early in each scan shows its apex in a later scan.
    when, direction = ("later", "downwards") if skew.slope > 0 else ("earlier", "upwards")
    log.info(
        "%s: scan skew corrected: apexes are recorded %.2g s %s per 100 m/z, so it scans %s",
        name,
        100 * abs(skew.slope) * interval,
        when,
        direction,
    )

"""All ion traces of a run laid end to end in one array, the *signal*, with zeros between them.

So one call of each filter serves all ions. A *position* is an index into the signal, and a *point*
is one reading in the `Traces`. `width` is the typical peak width at half height, in scans.

The traces' `ion`, `scan` and `intensity` are by point, sorted by ion and scan. Their `mz` is by
ion, and so is `background`, a constant intensity that only SIM traces have. *Skew* is that a scan
reaches some masses later than others: an ion's apex is recorded `slope` * (m/z - `fixed_mz`) scans
late. A *stretch* is the scans between two pauses, or the run's ends.
"""

from typing import NamedTuple

import numpy as np

from msalign.core.spectra.saturation import detector_limit
from msalign.core.spectra.traces import Traces
from msalign.model.arrays import Bools, Floats, Ints
from msalign.tools.gc_deconv.skew import Skew, resampled


class TraceSignal(NamedTuple):
    """All ion traces in one array."""

    # By point of the traces: its position, ascending.
    position: Ints
    # By position: the intensity, without the background and corrected for skew.
    intensity: Floats
    is_saturated: Bools
    # By position: what was taken off; or a single 0 if the traces have no background.
    background: Floats


def signal_of(traces: Traces, width: float, skew: Skew, stretch_starts: Ints) -> TraceSignal:
    """Lay the traces end to end, mark saturation, take off any background, and undo any skew.

    `stretch_starts` has the first scan of each stretch.
    """
    # The zeros on either side of a trace, so that smoothing does not mix it with the next.
    margin = int(2 * width) + 3
    # Long gaps within a trace are cut to the same length as those between traces.
    steps = np.minimum(np.diff(traces.scan, prepend=0), 2 * margin)
    is_first_of_ion = np.diff(traces.ion, prepend=-1) > 0
    stretch = np.searchsorted(stretch_starts, traces.scan, "right")
    is_after_pause = np.diff(stretch, prepend=0) != 0
    steps[is_first_of_ion | is_after_pause] = 2 * margin
    position = np.cumsum(steps)
    intensity = np.zeros(position[-1] + margin)
    intensity[position] = traces.intensity
    is_saturated = intensity >= detector_limit(traces.intensity, position)

    background = np.zeros(1)
    if traces.background is not None:
        background = np.zeros(len(intensity))
        background[position] = traces.background[traces.ion]
        intensity = np.maximum(intensity - background, 0)
    if skew.slope:
        ion = ion_at_each_position(traces, position, len(intensity))
        intensity = resampled(intensity, shift=skew.slope * (traces.mz[ion] - skew.fixed_mz))
        # Resampling mixes a saturated value into its neighbours.
        is_saturated |= np.roll(is_saturated, 1) | np.roll(is_saturated, -1)
    return TraceSignal(position, intensity, is_saturated, background)


def ion_at_each_position(traces: Traces, position: Ints, length: int) -> Ints:
    """Return for each of the signal's `length` positions the ion of the nearest point."""
    midpoints = (position[1:] + position[:-1] + 1) // 2
    positions_per_point = np.diff(midpoints, prepend=0, append=length)
    return np.repeat(traces.ion, positions_per_point)


def nearest_points(position: Ints, apex: Ints) -> Ints:
    """Return for each `apex` the point whose `position` is nearest; the later one on a tie."""
    after = np.minimum(np.searchsorted(position, apex), len(position) - 1)
    before_is_nearer = (after > 0) & (position[after] - apex > apex - position[after - 1])
    return np.where(before_is_nearer, after - 1, after)

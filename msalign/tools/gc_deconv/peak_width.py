"""Measuring a run's scan interval, and the width of its peaks at half height.

`Traces` lists a run's readings, sorted by ion and then by scan, with the `ion`, `scan` and
`intensity` of each. An ion counts as 0 in a scan without a reading.
"""

import numpy as np

from msalign.core.spectra.traces import Traces
from msalign.model.arrays import Floats, Ints, offsets_of

# In scans: the guess for a run without a whole peak.
DEFAULT_WIDTH = 5.0
# In scans: no narrower peak can be measured.
_NARROWEST_WIDTH = 1.5
# The width is measured on the tallest peak of each of so many ions.
_MEASURED_IONS = 100
# The typical width is this quantile of theirs. It is a low one, because overload widens some.
_TYPICAL_QUANTILE = 0.4
# So many peak widths without a scan are a pause.
_PAUSE_WIDTHS = 1.5
# However narrow the peaks are, so many missing scans are none.
_MOST_BRIDGED_SCANS = 2


def scan_interval(times: Floats) -> float:
    """Return the median time from one scan to the next, in seconds; 1 if time never advances."""
    steps = np.diff(times)
    forward_steps = steps[steps > 0]
    return float(np.median(forward_steps)) if len(forward_steps) else 1.0


def pauses(times: Floats, width: float) -> Ints:
    """Return the scans that follow a pause, in which a peak of `width` scans could have hidden."""
    longest_step = max(_PAUSE_WIDTHS * width, _MOST_BRIDGED_SCANS + 1.5) * scan_interval(times)
    return np.flatnonzero(np.diff(times) > longest_step) + 1


def measured_widths(traces: Traces) -> tuple[Floats, Floats]:
    """Return the width in scans of each strong ion's tallest peak, and a weight for each width.

    The width is taken halfway from the trace's median to the apex. A peak that the run's start or
    end cuts above that height is left out. The weight is the root of the peak's height, which keeps
    ions that hold only noise from making the peaks seem narrow.
    """
    starts = offsets_of(np.bincount(traces.ion))
    ion_heights = np.maximum.reduceat(traces.intensity, starts[:-1])
    scan_count = traces.scan.max() + 1
    widths = []
    weights = []
    for ion in np.argsort(-ion_heights, kind="stable")[:_MEASURED_IONS].tolist():
        points = slice(starts[ion], starts[ion + 1])
        # A 0 is added at each end, so that every peak falls below its half height somewhere.
        trace = np.zeros(scan_count + 2)
        trace[traces.scan[points] + 1] = traces.intensity[points]
        apex = int(trace.argmax())
        baseline = np.median(trace)
        half_height = (trace[apex] + baseline) / 2
        below_half = np.flatnonzero(trace < half_height)
        first_after_apex = np.searchsorted(below_half, apex)
        left, right = below_half[first_after_apex - 1], below_half[first_after_apex]
        if left > 0 and right < len(trace) - 1:
            # How far inside these two scans the trace crosses its half height.
            left_inset = (half_height - trace[left]) / (trace[left + 1] - trace[left])
            right_inset = (half_height - trace[right]) / (trace[right - 1] - trace[right])
            widths.append(right - right_inset - left - left_inset)
            weights.append(np.sqrt(trace[apex] - baseline))
    return np.array(widths), np.array(weights)


def typical_width(widths: Floats, weights: Floats, default: float) -> float:
    """Return a weighted quantile of the widths, in their own unit; `default` if there are none."""
    if not len(widths):
        return default
    return float(np.quantile(widths, _TYPICAL_QUANTILE, weights=weights, method="inverted_cdf"))


def usable_width(width: float, scan_count: int) -> float:
    """Return a width in scans, limited to what can be measured and to the length of the run."""
    return float(np.clip(width, _NARROWEST_WIDTH, scan_count))

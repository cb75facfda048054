"""The natural cubic spline, which is the default curve between a warp's points.

It is our own, since importing SciPy's takes a quarter of a 50-sample run.
"""

import numpy as np

from msalign.model.arrays import Floats
from msalign.runtime.jit import kernel


def natural_spline(knot_x: Floats, knot_y: Floats, x: Floats) -> Floats:
    """Return the spline's values at `x`, which must lie within the strictly rising `knot_x`."""
    widths = np.diff(knot_x)
    secants = np.diff(knot_y) / widths
    slopes = np.empty(len(knot_x))
    _natural_slopes(widths, secants, upper=np.empty(len(knot_x)), slopes=slopes)

    piece = np.minimum(np.searchsorted(knot_x, x, side="right") - 1, len(knot_x) - 2)
    offset = x - knot_x[piece]
    share = offset / widths[piece]
    # Hermite's cubic: the secant, bent by how far the slopes at the piece's ends differ from it.
    secant = secants[piece]
    start_bend = slopes[piece] - secant
    end_bend = slopes[piece + 1] - secant
    bend = (1 - share) * (start_bend * (1 - share) - end_bend * share)
    return knot_y[piece] + offset * (secant + bend)


@kernel
def _natural_slopes(widths: Floats, secants: Floats, upper: Floats, slopes: Floats) -> None:
    """Write the slope m at each knot to `slopes`, given the pieces' widths h and secants s.

    The curvature is continuous at each inner knot i, and 0 at both ends:

        h[i] m[i-1] + 2 (h[i-1] + h[i]) m[i] + h[i-1] m[i+1] = 3 (h[i] s[i-1] + h[i-1] s[i])
        2 m[0] + m[1] = 3 s[0], and alike at the last knot

    This tridiagonal system is solved by elimination; `upper` is room for its upper diagonal.
    """
    last = len(widths)
    upper[0] = 0.5
    slopes[0] = 1.5 * secants[0]
    for i in range(1, last):
        pivot = 2 * (widths[i - 1] + widths[i]) - widths[i] * upper[i - 1]
        right_side = 3 * (widths[i] * secants[i - 1] + widths[i - 1] * secants[i])
        upper[i] = widths[i - 1] / pivot
        slopes[i] = (right_side - widths[i] * slopes[i - 1]) / pivot
    slopes[last] = (3 * secants[last - 1] - slopes[last - 1]) / (2 - upper[last - 1])
    for i in range(last - 1, -1, -1):
        slopes[i] -= upper[i] * slopes[i + 1]

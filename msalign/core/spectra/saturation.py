"""Whether a run's detector saturates, which shows as a flat top at its highest intensity."""

import numpy as np

from msalign.model.arrays import Floats, Ints

# A saturated top is so flat that it stays above this share of the run's highest intensity.
_PLATEAU_SHARE = 1 - 1e-4
# The detector counts as saturated if so many pairs of neighbouring scans are both that high.
_PLATEAU_PAIRS = 2


def detector_limit(intensity: Floats, place: Ints) -> float:
    """Return the least saturated intensity of a run's points, or infinity if there is none.

    Two points have consecutive numbers in `place` if they are one ion in neighbouring scans.
    """
    plateau = _PLATEAU_SHARE * float(intensity.max())
    pairs_at_top = np.count_nonzero(np.diff(np.sort(place[intensity >= plateau])) == 1)
    return plateau if pairs_at_top >= _PLATEAU_PAIRS else np.inf

"""Whether a run's detector saturates, which shows as a flat top at its highest intensity."""

import numpy as np

from msalign.model.arrays import Bools, Floats

# A saturated top is so flat that it stays above this share of the run's highest intensity.
_PLATEAU_SHARE = 1 - 1e-4
# The detector counts as saturated if so many pairs of neighbouring scans are both that high.
_PLATEAU_PAIRS = 2


def is_at_top(intensity: Floats) -> Bools:
    return np.asarray(intensity >= _PLATEAU_SHARE * intensity.max())


def detector_limit(intensity: Floats, pairs_at_top: int) -> float:
    """Return the least saturated intensity, or infinity if there is none.

    `pairs_at_top` counts how often one ion `is_at_top` in two neighbouring scans.
    """
    return _PLATEAU_SHARE * float(intensity.max()) if pairs_at_top >= _PLATEAU_PAIRS else np.inf

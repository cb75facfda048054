"""Whether a row's spectrum changes from run to run, as it does if the row is two compounds.

An analyte and its labelled standard are such a pair. They elute too close to be deconvolved, and
their ratio differs between the runs. An ion's *share* is its part of a spectrum's summed intensity.
"""

import numpy as np

from msalign.model.arrays import TINY, Floats

# An ion changes if its share differs by this factor between runs.
_CHANGE_FACTOR = 4.0
# A low share counts only where the high one would have been so many times the noise.
_VISIBLE_NOISES = 5.0
# A spectrum changes if the high shares of its changing ions add up to this.
_CHANGING_SHARE = 0.25
# They must be so many, since a single one may be a neighbour's.
_FEWEST_IONS = 3
# From so many members on, the most extreme one on either side is ignored as a bad spectrum.
_FEWEST_FOR_OUTLIERS = 4


def spectrum_changes(amounts: Floats, noise: float) -> bool:
    """Judge a row's `amounts`, which have a line for each member and a column for each ion.

    `noise` is the amount below which a run loses an ion.
    """
    totals = amounts.sum(axis=1, keepdims=True)
    shares = amounts / np.maximum(totals, TINY)
    ignored = int(len(amounts) >= _FEWEST_FOR_OUTLIERS)
    high_share = np.sort(shares, axis=0)[-1 - ignored]
    # An ion that is missing altogether has more often been lost in the deconvolution.
    is_low = (shares > 0) & (shares < high_share / _CHANGE_FACTOR)
    is_low &= high_share * totals > _VISIBLE_NOISES * noise
    changing_shares = high_share[is_low.sum(axis=0) > ignored]
    return len(changing_shares) >= _FEWEST_IONS and bool(changing_shares.sum() >= _CHANGING_SHARE)

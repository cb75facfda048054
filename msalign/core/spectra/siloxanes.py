"""The ions of siloxanes, which bleed from a GC's column and septum into EI spectra."""

import numpy as np

from msalign.model.arrays import Bools, Floats
from msalign.model.spectra import Spectra

# The heavy ions of the cyclic and linear dimethylsiloxanes, each without heavy isotopes.
_SILOXANE_IONS = (207, 221, 249, 265, 267, 281, 295, 325, 327, 341, 355, 369, 401, 415, 429, 503)
# Silicon gives each a strong first isotope peak. These are the strongest of the second ones.
_SECOND_ISOTOPES = (209, 283, 357, 431)
# Siloxanes have these ions too, but so have trimethylsilyl derivatives, or many other compounds.
_UNSPECIFIC_IONS = (73, 74, 75, 96, 133, 147, 148, 149, 191, 192, 193)
# Ions below this m/z are mostly air and solvent.
_LIGHTEST_COUNTED = 45
# In bleed, siloxane ions have this share of the intensity that is not unspecific.
_BLEED_SHARE = 0.55
# They must also have this share of all intensity.
_LEAST_SHARE_OF_ALL = 0.2


def is_siloxane_ion(mz: Floats) -> Bools:
    """Tell for each m/z whether it is a siloxane's heavy ion without heavy isotopes."""
    return np.isin(np.round(mz), _SILOXANE_IONS)


def looks_like_bleed(spectra: Spectra) -> Bools:
    """Tell for each spectrum whether siloxane ions make up most of what is specific in it.

    Ions count by the square roots of their intensities, so a compound's many weak ones speak too.
    """

    def total(is_counted: Bools) -> Floats:
        return spectra._replace(intensity=np.sqrt(spectra.intensity) * is_counted).totals

    is_heavy = spectra.mz >= _LIGHTEST_COUNTED
    specific = total(is_heavy & ~np.isin(np.round(spectra.mz), _UNSPECIFIC_IONS))
    least = np.maximum(_BLEED_SHARE * specific, _LEAST_SHARE_OF_ALL * total(is_heavy))
    is_siloxane = is_siloxane_ion(spectra.mz) | is_siloxane_ion(spectra.mz - 1)
    is_siloxane |= np.isin(np.round(spectra.mz), _SECOND_ISOTOPES)
    return total(is_siloxane) > least

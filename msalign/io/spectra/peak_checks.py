"""The checks that the peaks of every raw run get."""

import numpy as np

from msalign.errors import InputCorrupt
from msalign.io.files import limits
from msalign.model.spectra import Spectra

# In Th. An m/z from here on can only come from a damaged file.
IMPOSSIBLE_MZ = 1e7


def checked_spectra(spectra: Spectra, path: str) -> Spectra:
    """Return the spectra with only their peaks of positive intensity, each sorted by m/z.

    A number that is NaN or impossibly large is an error, which names the file as `path`.
    """
    # A comparison with NaN is false, so NaN is not valid either.
    is_valid = np.abs(spectra.mz) < IMPOSSIBLE_MZ
    is_valid &= np.abs(spectra.intensity) < limits.LARGEST_NUMBER
    spectrum_of_peak = spectra.owner
    if not is_valid.all():
        first_bad_spectrum = spectrum_of_peak[is_valid.argmin()]
        raise InputCorrupt(f"{path}: spectrum {first_bad_spectrum + 1} holds an impossible number")
    falls_within_spectrum = (np.diff(spectra.mz) < 0) & (np.diff(spectrum_of_peak) == 0)
    if falls_within_spectrum.any() or not (spectra.intensity > 0).all():
        spectrum_count = len(spectra.starts) - 1
        return Spectra.of_peaks(spectrum_of_peak, spectra.mz, spectra.intensity, spectrum_count)
    return spectra

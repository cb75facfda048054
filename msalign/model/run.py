"""A raw run."""

from typing import NamedTuple

from msalign.model.arrays import Floats
from msalign.model.spectra import Spectra


class Run(NamedTuple):
    """The scans of one MS level, in the order of their RTs."""

    spectra: Spectra
    rt: Floats
    # NaN for a scan without a precursor.
    precursor_mz: Floats
    is_profile: bool = False
    # Scans of other MS levels, which were left out.
    other_scans: int = 0

"""A raw run."""

from typing import NamedTuple

from msalign.model.arrays import Bools, Floats, Ints
from msalign.model.spectra import Spectra


class Run(NamedTuple):
    """The scans of one MS level, in the order of their RTs."""

    spectra: Spectra
    # In seconds.
    rt: Floats
    # NaN for a scan without a precursor.
    precursor_mz: Floats
    is_profile: bool = False
    # How many scans of other MS levels were left out.
    other_scans: int = 0
    # Per scan, if the file says: 1 for positive and -1 for negative mode.
    polarity: Ints | None = None
    # Per scan, if the file says: whether it is selected ion monitoring.
    is_sim: Bools | None = None
    # How many chromatograms the file holds beside its scans.
    chromatograms: int = 0

    def take(self, scans: Ints) -> "Run":
        return self._replace(
            spectra=self.spectra.take(scans),
            rt=self.rt[scans],
            precursor_mz=self.precursor_mz[scans],
            polarity=None if self.polarity is None else self.polarity[scans],
            is_sim=None if self.is_sim is None else self.is_sim[scans],
        )

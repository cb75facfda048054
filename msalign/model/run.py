"""A raw run."""

from typing import Any, NamedTuple

from msalign.model.arrays import Bools, Floats, Ints
from msalign.model.spectra import Spectra

# The fields of a run that have a value for each scan, or are None.
_BY_SCAN = ("rt", "precursor_mz", "polarity", "is_sim", "mz_ranges", "function", "energy", "faims")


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
    # How many spectra of light, such as a UV detector's, were left out.
    light_spectra: int = 0
    # How many chromatograms the file holds beside its scans.
    chromatograms: int = 0
    # Whether the file states an ion mobility for its points or scans.
    has_mobility: bool = False

    # The rest is by scan, and None if the file does not say.
    # 1 for positive and -1 for negative mode.
    polarity: Ints | None = None
    # Whether it is selected ion monitoring.
    is_sim: Bools | None = None
    # The ranges that were scanned: `[scan, range]` is the lowest and highest m/z, or twice NaN.
    mz_ranges: Floats | None = None
    # The number of Waters' acquisition function.
    function: Ints | None = None
    # The collision energy in eV, or 0.
    energy: Floats | None = None
    # The FAIMS compensation voltage.
    faims: Floats | None = None

    def take(self, scans: Ints) -> "Run":
        """Return the run with these scans alone."""
        by_scan: dict[str, Any] = {
            name: values[scans] for name in _BY_SCAN if (values := getattr(self, name)) is not None
        }
        return self._replace(spectra=self.spectra.take(scans), **by_scan)

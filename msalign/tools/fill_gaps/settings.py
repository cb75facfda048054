"""How the traces of a study are read. A *trace* is the intensity of one m/z over a run's scans."""

from typing import NamedTuple

import numpy as np

from msalign.core.spectra.traces import nominal_masses
from msalign.model.arrays import Floats
from msalign.model.run import Run
from msalign.model.spectra import Spectra
from msalign.tools.fill_gaps.points import PointIndex
from msalign.tools.fill_gaps.traces import NO_ROW, Signal

# The m/z tolerance of a trace with nominal masses, in Da.
_NOMINAL_TOLERANCE = 0.35
# The m/z tolerance is so many standard errors, of the points or of a row's detections.
TOLERANCE_IN_ERRORS = 4.0
# A row whose detections scatter gets up to this multiple of the usual m/z tolerance.
_MOST_WIDENING = 2.0
# A strong peak's apex is followed at least so many ppm beyond the tolerance.
_LEAST_FOLLOWED_PPM = 8.0
# No peak width or RT tolerance is taken to be under so many scans.
_LEAST_SCANS = 1.5
# This quantile of a run's intensities stands for the weakest that the instrument records.
_THRESHOLD_QUANTILE = 0.02
# It is taken over an even choice of at most so many points.
_POINTS_FOR_THE_THRESHOLD = 100_000


class TraceSettings(NamedTuple):
    """What holds for all runs of a study."""

    # Whether the masses are good to about a unit only.
    is_nominal: bool
    # Whether the lists have whole masses, so that the runs' are rounded as well.
    is_rounded: bool
    # The usual m/z tolerance, if the masses are not nominal.
    ppm: float
    # Whether the user has given that, so that nothing may widen it.
    is_ppm_fixed: bool
    # A typical peak's width at half height, in seconds.
    peak_width: float
    # Whether a detection has its own RT. In a wide table it has its row's.
    has_own_rts: bool

    def mz_tolerance(self, mz: Floats, scatter: Floats | float = 0.0) -> Floats:
        """Return the tolerance at each m/z in Da, which is wider for a row with much `scatter`.

        That is the standard error of its detections' m/z, as a share of the m/z.
        """
        if self.is_nominal:
            return np.full(len(mz), _NOMINAL_TOLERANCE)
        usual = self.ppm * 1e-6
        widest = usual if self.is_ppm_fixed else _MOST_WIDENING * usual
        return mz * np.clip(TOLERANCE_IN_ERRORS * scatter, usual, widest)

    def apex_tolerance(self, signal: Signal) -> float:
        """Return how far a feature's apex may be from its RT, in seconds: half a peak width."""
        return max(self.peak_width / 2, least_rt_tolerance(signal))

    def width_in_scans(self, rt: Floats) -> float:
        """Return the peak width for a run whose scans have these RTs."""
        return max(self.peak_width / scan_interval(rt), _LEAST_SCANS)

    def signal_of(self, run: Run) -> Signal:
        """Return a run as the search for peaks takes it, with no point owned by a row yet.

        If the lists have whole masses, the run's are rounded, and summed where they fall together.
        """
        spectra = run.spectra
        if self.is_rounded:
            whole_mz = nominal_masses(spectra.mz, spectra.intensity).astype(float)
            spectra = Spectra.of_peaks(spectra.owner, whole_mz, spectra.intensity, len(run.rt))
            spectra = spectra.merged(np.add)
        intensities = spectra.intensity[:: len(spectra.mz) // _POINTS_FOR_THE_THRESHOLD + 1]
        follows_mz = not self.is_nominal and not self.is_ppm_fixed
        return Signal(
            spectra=spectra,
            rt=run.rt,
            points=PointIndex.of(spectra),
            width=self.width_in_scans(run.rt),
            threshold=float(np.quantile(intensities, _THRESHOLD_QUANTILE)),
            followed_share=max(self.ppm, _LEAST_FOLLOWED_PPM) * 1e-6 if follows_mz else 0.0,
            owner=np.full(len(spectra.mz), NO_ROW, np.int32),
            is_listed=np.zeros(len(spectra.mz), bool),
        )


def scan_interval(rt: Floats) -> float:
    """Return the usual time between two scans."""
    return float(np.median(np.diff(rt)))


def least_rt_tolerance(signal: Signal) -> float:
    """Return the narrowest RT tolerance that makes sense between a run's scans, in seconds."""
    return _LEAST_SCANS * scan_interval(signal.rt)

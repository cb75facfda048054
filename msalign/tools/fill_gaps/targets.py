"""What is looked for in a run, and what may become of it."""

from typing import NamedTuple

import numpy as np

from msalign.model.arrays import Floats, Ints
from msalign.model.fills import Reason
from msalign.model.spectra import Spectra
from msalign.tools.fill_gaps.traces import NO_ROW

# What became of a target: FOUND, or a `Reason`. If several candidates fail, the highest is told.
FOUND = int(Reason.NOT_EMPTY)
NO_SCAN = int(Reason.NO_SCAN)
NO_SIGNAL = int(Reason.NO_SIGNAL)
NO_PEAK = int(Reason.NO_PEAK)
QUALIFIERS_DISAGREE = int(Reason.QUALIFIERS_DISAGREE)
OTHER_ROW = int(Reason.OTHER_ROW)


class Targets(NamedTuple):
    """What to look for, by target. `mz_tol` is in Da, and `rt` and `rt_tol` are in seconds."""

    # The row that is to own the peak, or NO_ROW.
    row: Ints
    mz: Floats
    mz_tol: Floats
    rt: Floats
    rt_tol: Floats
    # The signal-to-noise ratio that a peak needs, unless it is a detected feature.
    min_snr: Floats
    # Other ions that must be there too, with their heights as shares of the target's.
    qualifiers: Spectra

    @classmethod
    def of_features(cls, mz: Floats, mz_tol: Floats, rt: Floats, rt_tol: float) -> "Targets":
        """Make the targets for peaks that are known to be there, and that no row is to own."""
        count = len(mz)
        return cls(
            row=np.full(count, NO_ROW),
            mz=mz,
            mz_tol=mz_tol,
            rt=rt,
            rt_tol=np.full(count, rt_tol),
            min_snr=np.zeros(count),
            qualifiers=Spectra.empty(count),
        )

    def take(self, indices: Ints) -> "Targets":
        return Targets(
            row=self.row[indices],
            mz=self.mz[indices],
            mz_tol=self.mz_tol[indices],
            rt=self.rt[indices],
            rt_tol=self.rt_tol[indices],
            min_snr=self.min_snr[indices],
            qualifiers=self.qualifiers.take(indices),
        )

"""Finding the peaks that were found for a GC row's gap, but are an ion of another row's compound.

A GC row is measured on one ion, its *quantifier*, and its value stands for all ions of its
spectrum. A *candidate* is a peak that was found for a gap, and an *owner* is a value of the same
sample whose fragment it may be.
"""

import numpy as np

from msalign.core.search.sorted_values import pairs_within
from msalign.model.aligned import AlignedTable
from msalign.model.arrays import TINY, Floats, Ints
from msalign.model.features import ROW_SPECTRUM
from msalign.model.fills import Reason
from msalign.tools.fill_gaps.detections import SAME_ION_DA
from msalign.tools.fill_gaps.settings import TraceSettings
from msalign.tools.fill_gaps.tasks import Values
from msalign.tools.fill_gaps.traces import NO_ROW

# A fragment's apex is within this share of a peak width from its owner's.
_RT_WIDTHS = 0.5
# A peak of over this multiple of the expected size is mostly something else.
_SIZE_ALLOWANCE = 2.0


class FragmentCheck:
    """Judges each sample's candidates by the rows' spectra."""

    reason = Reason.FRAGMENT

    def __init__(self, table: AlignedTable, settings: TraceSettings) -> None:
        self._settings = settings
        self._spectra = table.spectra[ROW_SPECTRUM]
        self._row_mz = table.mz
        self._mz_tol = float(settings.mz_tolerance(table.mz).max())
        self._quantifier_height = self._spectra.intensity_near(table.mz, SAME_ION_DA)

    def owners(self, candidates: Values, widths: Floats, values: Values) -> Ints:
        """Return for each candidate the row whose fragment it is, or NO_ROW.

        `widths` are the candidates' in seconds, and `values` are the sample's other cells. A
        candidate that is not owned itself may own a later one.
        """
        ions = Values._make(map(np.concatenate, zip(values, candidates, strict=True)))
        reach = _RT_WIDTHS * np.maximum(widths, self._settings.peak_width)
        candidate, owner = pairs_within(ions.rt, candidates.rt - reach, candidates.rt + reach)
        candidate = candidate + len(values.row)

        owner_row = ions.row[owner]
        mz = self._row_mz[ions.row[candidate]]
        height = self._spectra.take(owner_row).intensity_near(mz, self._mz_tol)
        share = height / np.maximum(self._quantifier_height[owner_row], TINY)
        fits = ions.intensity[candidate] <= _SIZE_ALLOWANCE * share * ions.intensity[owner]
        fits &= (owner < candidate) & (self._quantifier_height[owner_row] > 0)

        owner_of = np.full(len(ions.row), NO_ROW)
        for later, earlier in sorted(zip(candidate[fits], owner[fits], strict=True)):
            if owner_of[later] == NO_ROW and owner_of[earlier] == NO_ROW:
                owner_of[later] = ions.row[earlier]
        return owner_of[len(values.row) :]

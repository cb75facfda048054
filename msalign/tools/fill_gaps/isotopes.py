"""Finding the peaks that were found for a gap, but are another row's isotope peaks.

A deisotoped list names only an ion's lightest peak, and so leaves the others free for any row that
happens to lie there. A *candidate* is a peak that was found for a gap, and an *owner* is a value of
the same sample whose isotope it may be.
"""

import math
from functools import cache

import numpy as np

from msalign.core.search.sorted_values import pairs_within
from msalign.model.arrays import Floats, Ints
from msalign.model.fills import Reason
from msalign.tools.fill_gaps.detections import Detections
from msalign.tools.fill_gaps.settings import TraceSettings
from msalign.tools.fill_gaps.tasks import Values
from msalign.tools.fill_gaps.traces import NO_ROW

# In Da: what a 13C atom adds.
_CARBON_STEP = 1.003355
# In Da: how far other elements move an unresolved isotope peak, for each step.
_STEP_SPREAD = 0.001
# The mean number of 13C atoms for each Da of a compound that is rich in carbon.
_HEAVY_ATOMS_PER_DA = 0.0009
# So many isotope peaks are owned.
_MOST_STEPS = 5
# A peak of over this multiple of the expected size is mostly something else.
_SIZE_ALLOWANCE = 1.5
# An isotope peak's apex is within this share of a peak width from its owner's.
_RT_WIDTHS = 0.5
# A row that the lists have beside its owner is filled from this share of their usual ratio on.
_LISTED_RATIO_SHARE = 0.5


class IsotopeCheck:
    """Judges each sample's candidates, and keeps what it has looked up in the table."""

    reason = Reason.ISOTOPE

    def __init__(self, detections: Detections, settings: TraceSettings) -> None:
        self._settings = settings
        self._listed_ratio = cache(detections.usual_ratio)

    def owners(self, candidates: Values, widths: Floats, values: Values) -> Ints:
        """Return for each candidate the row whose isotope peak it is, or NO_ROW.

        `widths` are the candidates' in seconds, and `values` are the sample's other cells. A
        candidate may own another, unless it is an isotope peak itself.
        """
        ions = Values._make(map(np.concatenate, zip(candidates, values, strict=True)))
        owner_of = np.full(len(ions.row), NO_ROW)
        pairs = [
            pair
            for step in range(1, _MOST_STEPS + 1)
            for pair in self._possible_pairs(ions, candidates, widths, step)
        ]
        listed = {pair[1] for pair in pairs if self._is_listed_isotope(ions, *pair)}
        # The lightest owners come first, so it is known of each whether it is an isotope itself.
        for owner, candidate in sorted(pairs, key=lambda pair: ions.mz[pair[0]]):
            is_free = owner_of[owner] == NO_ROW and owner_of[candidate] == NO_ROW
            if is_free and candidate not in listed:
                owner_of[candidate] = ions.row[owner]
        return owner_of[: len(candidates.row)]

    def _possible_pairs(
        self, ions: Values, candidates: Values, widths: Floats, step: int
    ) -> list[tuple[int, int]]:
        """Return each ion and candidate that has the m/z, RT and size of its `step`th isotope."""
        # An ion of unknown charge is taken to have one.
        charge = np.maximum(np.abs(ions.charge), 1)
        mz = ions.mz + step * _CARBON_STEP / charge
        mz_tol = self._settings.mz_tolerance(mz) + step * _STEP_SPREAD / charge
        owner, candidate = pairs_within(candidates.mz, mz - mz_tol, mz + mz_tol)

        rt_tol = _RT_WIDTHS * np.maximum(widths[candidate], self._settings.peak_width)
        fits = np.abs(ions.rt[owner] - candidates.rt[candidate]) <= rt_tol
        # The number of heavy atoms in an ion follows Poisson's distribution.
        heavy_atoms = _HEAVY_ATOMS_PER_DA * ions.mz[owner] * charge[owner]
        expected = ions.intensity[owner] * heavy_atoms**step / math.factorial(step)
        fits &= candidates.intensity[candidate] <= _SIZE_ALLOWANCE * expected
        fits &= owner != candidate
        return list(zip(owner[fits].tolist(), candidate[fits].tolist(), strict=True))

    def _is_listed_isotope(self, ions: Values, owner: int, candidate: int) -> bool:
        """Tell whether the lists have this isotope peak as a row of its own, so that it is a gap.

        They do if they have both rows in some samples, at about this ratio and not at two charges.
        """
        charges = {abs(ions.charge[owner]), abs(ions.charge[candidate])} - {0}
        listed_ratio = self._listed_ratio(int(ions.row[candidate]), int(ions.row[owner]))
        ratio = ions.intensity[candidate] / ions.intensity[owner]
        return len(charges) < 2 and bool(ratio >= _LISTED_RATIO_SHARE * listed_ratio)

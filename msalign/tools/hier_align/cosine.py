"""The plain cosine of EI spectra, for many pairs at once.

Each spectrum is scaled to a length of 1, so the cosine is the sum of the products of paired peaks.
Nominal masses are rounded, and equal ones are paired. Accurate masses are paired one to one within
`mz_tol` Da, the largest product first.

Spectrum i has the peaks from `starts[i]` to before `starts[i + 1]` in the arrays `mz` and
`intensity`, sorted by m/z.
"""

import numpy as np

from msalign.core.spectra.nominal import is_grid_value
from msalign.model.arrays import Bools, Floats, Ints
from msalign.model.spectra import Spectra
from msalign.runtime.jit import helper, kernel

# In Da: with a narrower tolerance than this, masses are never rounded.
_NOMINAL_TOLERANCE = 0.5
# So many m/z values are tested at a time, to save memory and to stop early.
_TESTED_AT_ONCE = 100_000
# Widens a tolerance just enough to keep it inclusive despite rounding.
_ROUNDING_SLACK = 1 + 1e-9


def is_nominal(spectra: Spectra, mz_tol: float) -> bool:
    """Tell whether the spectra are to be compared by whole masses.

    They are if the tolerance is wide and all m/z values are multiples of 0.05.
    """
    if mz_tol < _NOMINAL_TOLERANCE:
        return False
    blocks = np.array_split(spectra.mz, len(spectra.mz) // _TESTED_AT_ONCE + 1)
    return all(is_grid_value(mz).all() for mz in blocks)


def rounded(spectra: Spectra) -> Spectra:
    """Return the spectra with whole m/z values. Peaks that fall together are summed."""
    return spectra._replace(mz=np.floor(spectra.mz + 0.5)).merged(np.add)


class Cosines:
    """Gives the cosines between the spectra of one set."""

    def __init__(self, spectra: Spectra, mz_tol: float) -> None:
        self._mz_tol = mz_tol * _ROUNDING_SLACK
        # For nominal masses only: each peak's number among the distinct masses, and their count.
        self._ion_of_peak: Ints | None = None
        self._ion_count = 0
        if is_nominal(spectra, mz_tol):
            spectra = rounded(spectra)
            masses = np.unique(spectra.mz)
            self._ion_of_peak = np.searchsorted(masses, spectra.mz).astype(np.uint32)
            self._ion_count = len(masses)
        spectrum_of_peak = spectra.owner
        norms = np.sqrt(np.bincount(spectrum_of_peak, spectra.intensity**2))
        self._spectra = spectra._replace(intensity=spectra.intensity / norms[spectrum_of_peak])
        self._most_peaks = int(spectra.sizes.max(initial=0))

    def __call__(self, rows: Ints, columns: Ints, is_wanted: Bools) -> Floats:
        """Return the matrix of cosines of the spectra `rows` with the spectra `columns`.

        Only the cells that the matrix `is_wanted` marks are computed, and the others are 0.
        """
        cosines = np.zeros(is_wanted.shape)
        if self._ion_of_peak is not None:
            by_ion = np.zeros(self._ion_count)
            _fill_nominal_cosines(
                spectra=self._spectra,
                ion_of_peak=self._ion_of_peak,
                rows=rows,
                columns=columns,
                is_wanted=is_wanted,
                by_ion=by_ion,
                cosines=cosines,
            )
        else:
            is_paired = np.empty((2, self._most_peaks), bool)
            _fill_accurate_cosines(
                spectra=self._spectra,
                mz_tol=self._mz_tol,
                rows=rows,
                columns=columns,
                is_wanted=is_wanted,
                is_paired=is_paired,
                cosines=cosines,
            )
        return np.minimum(cosines, 1, out=cosines)


@kernel
def _fill_nominal_cosines(
    spectra: Spectra,
    ion_of_peak: Ints,
    rows: Ints,
    columns: Ints,
    is_wanted: Bools,
    by_ion: Floats,
    cosines: Floats,
) -> None:
    """Write to each wanted cell of `cosines` the sum over the ions of its two spectra's product.

    Cell (i, j) belongs to the spectra `rows[i]` and `columns[j]`. Each row's spectrum is spread out
    in `by_ion` for quick look-up. That array must be all 0, and is left so.
    """
    starts = spectra.starts
    for row in range(len(rows)):
        row_peaks = range(starts[rows[row]], starts[rows[row] + 1])
        for peak in row_peaks:
            by_ion[ion_of_peak[peak]] = spectra.intensity[peak]
        for column in range(len(columns)):
            if is_wanted[row, column]:
                total = 0.0
                for peak in range(starts[columns[column]], starts[columns[column] + 1]):
                    # An unsigned index spares a test for a negative one at each use.
                    index = np.uint64(peak)
                    total += by_ion[ion_of_peak[index]] * spectra.intensity[index]
                cosines[row, column] = total
        for peak in row_peaks:
            by_ion[ion_of_peak[peak]] = 0.0


@helper
def _greedy_sum(
    spectra: Spectra,
    mz_tol: float,
    start_a: int,
    end_a: int,
    start_b: int,
    end_b: int,
    is_paired: Bools,
) -> float:
    """Pair two short ranges of peaks one to one, and return the sum of the pairs' products.

    Of the free pairs within `mz_tol`, that with the largest product of intensities is taken next.
    `is_paired` is scratch space, with a line for either range.
    """
    for position in range(max(end_a - start_a, end_b - start_b)):
        is_paired[0, position] = False
        is_paired[1, position] = False
    total = 0.0
    while True:
        best_product = 0.0
        best_a, best_b = -1, -1
        for a in range(start_a, end_a):
            for b in range(start_b, end_b):
                product = spectra.intensity[a] * spectra.intensity[b]
                is_free = not (is_paired[0, a - start_a] or is_paired[1, b - start_b])
                is_better = is_free and product > best_product
                if is_better and abs(spectra.mz[a] - spectra.mz[b]) <= mz_tol:
                    best_product = product
                    best_a, best_b = a, b
        if best_a < 0:
            return total
        total += best_product
        is_paired[0, best_a - start_a] = True
        is_paired[1, best_b - start_b] = True


@helper
def _accurate_cosine(
    spectra: Spectra, mz_tol: float, spectrum_a: int, spectrum_b: int, is_paired: Bools
) -> float:
    """Return the sum of the products of two spectra's paired peaks.

    The spectra are walked together by m/z. Only peaks that are chained by distances within `mz_tol`
    compete for each other, so each such chain is paired on its own. `is_paired` is scratch space.
    """
    mz = spectra.mz
    a, end_a = spectra.starts[spectrum_a], spectra.starts[spectrum_a + 1]
    b, end_b = spectra.starts[spectrum_b], spectra.starts[spectrum_b + 1]
    total = 0.0
    while a < end_a and b < end_b:
        if mz[a] < mz[b] - mz_tol:
            a += 1
        elif mz[b] < mz[a] - mz_tol:
            b += 1
        else:
            chain_end_a, chain_end_b = a + 1, b + 1
            while True:
                if chain_end_a < end_a and mz[chain_end_a] <= mz[chain_end_b - 1] + mz_tol:
                    chain_end_a += 1
                elif chain_end_b < end_b and mz[chain_end_b] <= mz[chain_end_a - 1] + mz_tol:
                    chain_end_b += 1
                else:
                    break
            total += _greedy_sum(spectra, mz_tol, a, chain_end_a, b, chain_end_b, is_paired)
            a, b = chain_end_a, chain_end_b
    return total


@kernel
def _fill_accurate_cosines(
    spectra: Spectra,
    mz_tol: float,
    rows: Ints,
    columns: Ints,
    is_wanted: Bools,
    is_paired: Bools,
    cosines: Floats,
) -> None:
    """Write to each wanted cell (i, j) of `cosines` that of the spectra `rows[i]`, `columns[j]`."""
    for row in range(len(rows)):
        for column in range(len(columns)):
            if is_wanted[row, column]:
                # In a fixed order, a pair has the same cosine from either side, ties included.
                lower = min(rows[row], columns[column])
                higher = max(rows[row], columns[column])
                cosines[row, column] = _accurate_cosine(spectra, mz_tol, lower, higher, is_paired)

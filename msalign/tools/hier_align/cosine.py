"""The plain cosine of EI spectra, for many pairs at once."""

import numpy as np

from msalign.model.arrays import Bools, Floats, Ints
from msalign.model.spectra import Spectra
from msalign.runtime.jit import helper, kernel


def is_nominal(spectra: Spectra, mz_tol: float) -> bool:
    """Unit-resolution instruments report m/z in steps of 0.05 at the finest."""
    blocks = np.array_split(spectra.mz, len(spectra.mz) // 100_000 + 1)
    return mz_tol >= 0.5 and all(
        (np.abs(mz * 20 - np.round(mz * 20)) < 0.01).all() for mz in blocks
    )


def rounded(spectra: Spectra) -> Spectra:
    """With whole m/z values, summed where they fall together."""
    return spectra._replace(mz=np.floor(spectra.mz + 0.5)).merged(np.add)


class Cosines:
    def __init__(self, spectra: Spectra, mz_tol: float) -> None:
        self._mz_tol, self._ion = mz_tol, None
        if is_nominal(spectra, mz_tol):
            spectra = rounded(spectra)
            ions = np.unique(spectra.mz)
            self._ion, self._ion_count = (
                np.searchsorted(ions, spectra.mz).astype(np.uint32),
                len(ions),
            )
        owner = spectra.owner
        norms = np.sqrt(np.bincount(owner, spectra.intensity**2))
        self._spectra = spectra._replace(intensity=spectra.intensity / norms[owner])
        self._longest = int(spectra.sizes.max(initial=0))

    def __call__(self, rows: Ints, columns: Ints, wanted: Bools) -> Floats:
        """A matrix that is 0 where a cosine is not `wanted`."""
        result = np.zeros(wanted.shape)
        if self._ion is not None:
            _binned(
                self._spectra, self._ion, rows, columns, wanted, np.zeros(self._ion_count), result
            )
        else:
            used = np.empty((2, self._longest), bool)
            _paired(self._spectra, self._mz_tol * (1 + 1e-9), rows, columns, wanted, used, result)
        return np.minimum(result, 1, out=result)


@kernel
def _binned(
    spectra: Spectra,
    ion: Ints,
    rows: Ints,
    columns: Ints,
    wanted: Bools,
    dense: Floats,
    result: Floats,
) -> None:
    for row in range(len(rows)):
        peaks = range(spectra.starts[rows[row]], spectra.starts[rows[row] + 1])
        for peak in peaks:
            dense[ion[peak]] = spectra.intensity[peak]
        for column in range(len(columns)):
            if wanted[row, column]:
                total = 0.0
                for peak in range(
                    spectra.starts[columns[column]], spectra.starts[columns[column] + 1]
                ):
                    total += dense[ion[np.uint64(peak)]] * spectra.intensity[np.uint64(peak)]
                result[row, column] = total
        for peak in peaks:
            dense[ion[peak]] = 0.0


@helper
def _greedy(
    spectra: Spectra, tol: float, left: int, left_end: int, right: int, right_end: int, used: Bools
) -> float:
    """Pair the ions of two short runs one to one, the largest product first."""
    for peak in range(max(left_end - left, right_end - right)):
        used[0, peak] = used[1, peak] = False
    total = 0.0
    while True:
        best, best_one, best_other = 0.0, -1, -1
        for one in range(left, left_end):
            for other in range(right, right_end):
                product = spectra.intensity[one] * spectra.intensity[other]
                is_free = not (used[0, one - left] or used[1, other - right])
                if is_free and product > best and abs(spectra.mz[one] - spectra.mz[other]) <= tol:
                    best, best_one, best_other = product, one, other
        if best_one < 0:
            return total
        total += best
        used[0, best_one - left] = used[1, best_other - right] = True


@helper
def _paired_product(spectra: Spectra, tol: float, one: int, other: int, used: Bools) -> float:
    left, left_end = spectra.starts[one], spectra.starts[one + 1]
    right, right_end = spectra.starts[other], spectra.starts[other + 1]
    mz, total = spectra.mz, 0.0
    while left < left_end and right < right_end:
        if mz[left] < mz[right] - tol:
            left += 1
        elif mz[right] < mz[left] - tol:
            right += 1
        else:
            # Only the ions in one run of overlapping windows compete for each other.
            left_stop, right_stop = left + 1, right + 1
            while True:
                if left_stop < left_end and mz[left_stop] <= mz[right_stop - 1] + tol:
                    left_stop += 1
                elif right_stop < right_end and mz[right_stop] <= mz[left_stop - 1] + tol:
                    right_stop += 1
                else:
                    break
            total += _greedy(spectra, tol, left, left_stop, right, right_stop, used)
            left, right = left_stop, right_stop
    return total


@kernel
def _paired(
    spectra: Spectra,
    tol: float,
    rows: Ints,
    columns: Ints,
    wanted: Bools,
    used: Bools,
    result: Floats,
) -> None:
    for row in range(len(rows)):
        for column in range(len(columns)):
            if wanted[row, column]:
                one, other = min(rows[row], columns[column]), max(rows[row], columns[column])
                result[row, column] = _paired_product(spectra, tol, one, other, used)

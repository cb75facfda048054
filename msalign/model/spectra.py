"""Many peak lists in flat arrays: spectra, isotope patterns."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from msalign.model.arrays import Floats, Ints, offsets_of, order_within, ranges, run_starts


class Spectra(NamedTuple):
    """Spectrum i has the peaks `starts[i]` to `starts[i + 1]`, sorted by m/z. It may be empty."""

    starts: Ints
    mz: Floats
    intensity: Floats

    @classmethod
    def of_peaks(cls, owner: Ints, mz: Floats, intensity: Floats, count: int) -> "Spectra":
        """From peaks in any order, each with the index of its spectrum. Zeros are left out."""
        order = kept = np.flatnonzero(intensity > 0)
        steps = np.diff(owner[kept])
        if ((steps < 0) | ((steps == 0) & (np.diff(mz[kept]) < 0))).any():
            order = kept[order_within(owner[kept], mz[kept])]
        starts = offsets_of(np.bincount(owner[kept], minlength=count))
        return cls(starts, mz[order].astype(float), intensity[order].astype(float))

    @classmethod
    def of_lists(cls, spectra: Sequence[tuple[Sequence[float] | Floats, ...]]) -> "Spectra":
        """From an (m/z values, intensities) pair per spectrum."""
        owner = np.repeat(np.arange(len(spectra)), [len(pair[0]) for pair in spectra] or 0)
        mz, intensity = (np.concatenate([[], *(pair[i] for pair in spectra)]) for i in (0, 1))
        return cls.of_peaks(owner, mz, intensity, len(spectra))

    @classmethod
    def empty(cls, count: int) -> "Spectra":
        return cls(np.zeros(count + 1, np.int64), np.empty(0), np.empty(0))

    @classmethod
    def joined(cls, parts: Sequence["Spectra"]) -> "Spectra":
        starts = offsets_of(np.concatenate([part.sizes for part in parts]))
        mz = np.concatenate([part.mz for part in parts])
        return cls(starts, mz, np.concatenate([part.intensity for part in parts]))

    @property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    @property
    def owner(self) -> Ints:
        """For each peak, the index of its spectrum."""
        return np.repeat(np.arange(len(self.starts) - 1), self.sizes)

    @property
    def totals(self) -> Floats:
        return np.bincount(self.owner, self.intensity, len(self.starts) - 1).astype(float)

    def peaks(self, index: int) -> tuple[Floats, Floats]:
        span = slice(self.starts[index], self.starts[index + 1])
        return self.mz[span], self.intensity[span]

    def base_peaks(self) -> tuple[Floats, Floats]:
        """The m/z and intensity of each spectrum's first strongest peak; 0 for an empty one."""
        owner, (mz, height) = self.owner, np.zeros((2, len(self.starts) - 1))
        np.maximum.at(height, owner, self.intensity)
        strongest = np.flatnonzero(self.intensity == height[owner])[::-1]
        mz[owner[strongest]] = self.mz[strongest]
        return mz, height

    def intensity_near(self, mz: Floats, tolerance: float = 0.5) -> Floats:
        """In each spectrum, that of the peak nearest to its `mz`; 0 if none is near enough."""
        owner, (error, found) = self.owner, np.zeros((2, len(mz)))
        errors = np.abs(self.mz - mz[owner])
        error += tolerance
        np.minimum.at(error, owner, errors)
        found[owner[errors == error[owner]]] = self.intensity[errors == error[owner]]
        return found

    def merged(self, combine: np.ufunc) -> "Spectra":
        """With the peaks of equal m/z in a spectrum combined into one."""
        first = run_starts(self.owner, self.mz)
        intensity = combine.reduceat(self.intensity, first)
        return Spectra(np.searchsorted(first, self.starts), self.mz[first], intensity)

    def take(self, indices: Ints) -> "Spectra":
        """An index of -1 gives an empty spectrum."""
        sizes = np.where(indices < 0, 0, self.starts[indices + 1] - self.starts[indices])
        peaks = ranges(self.starts[indices], sizes)
        return Spectra(offsets_of(sizes), self.mz[peaks], self.intensity[peaks])


class Scans(NamedTuple):
    """The scans that belong to features. Several features may share one."""

    spectra: Spectra
    # Per feature; -1 for none.
    scan_of: Ints

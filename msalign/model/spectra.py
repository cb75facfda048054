"""Many peak lists in flat arrays: spectra and isotope patterns."""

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
        """Make `count` spectra from peaks in any order. Peaks without an intensity are left out.

        `owner` is the index of each peak's spectrum.
        """
        peaks = np.flatnonzero(intensity > 0)
        starts = offsets_of(np.bincount(owner[peaks], minlength=count))
        owner_steps = np.diff(owner[peaks])
        mz_falls = (owner_steps == 0) & (np.diff(mz[peaks]) < 0)
        if (owner_steps < 0).any() or mz_falls.any():
            peaks = peaks[order_within(owner[peaks], mz[peaks])]
        return cls(starts, mz[peaks].astype(float), intensity[peaks].astype(float))

    @classmethod
    def of_lists(cls, spectra: Sequence[tuple[Sequence[float] | Floats, ...]]) -> "Spectra":
        """Make spectra from a pair of m/z values and intensities for each."""
        if not spectra:
            return cls.empty(0)
        mz_lists = [spectrum[0] for spectrum in spectra]
        intensity_lists = [spectrum[1] for spectrum in spectra]
        return cls.of_peaks(
            owner=np.repeat(np.arange(len(spectra)), [len(mz) for mz in mz_lists]),
            mz=np.concatenate([[], *mz_lists]),
            intensity=np.concatenate([[], *intensity_lists]),
            count=len(spectra),
        )

    @classmethod
    def empty(cls, count: int) -> "Spectra":
        """Make so many spectra without peaks."""
        return cls(np.zeros(count + 1, np.int64), np.empty(0), np.empty(0))

    @classmethod
    def joined(cls, parts: Sequence["Spectra"]) -> "Spectra":
        """Return the spectra of all parts, one after another."""
        return cls(
            starts=offsets_of(np.concatenate([part.sizes for part in parts])),
            mz=np.concatenate([part.mz for part in parts]),
            intensity=np.concatenate([part.intensity for part in parts]),
        )

    @property
    def sizes(self) -> Ints:
        """How many peaks each spectrum has."""
        return np.diff(self.starts)

    @property
    def owner(self) -> Ints:
        """For each peak, the index of its spectrum."""
        return np.repeat(np.arange(len(self.starts) - 1), self.sizes)

    @property
    def totals(self) -> Floats:
        """Each spectrum's summed intensity."""
        return np.bincount(self.owner, self.intensity, len(self.starts) - 1).astype(float)

    def peaks(self, index: int) -> tuple[Floats, Floats]:
        """Return one spectrum's m/z values and intensities."""
        span = slice(self.starts[index], self.starts[index + 1])
        return self.mz[span], self.intensity[span]

    def base_peaks(self) -> tuple[Floats, Floats]:
        """Return the m/z and intensity of each spectrum's strongest peak; 0 for an empty one."""
        owner = self.owner
        heights = np.zeros(len(self.starts) - 1)
        np.maximum.at(heights, owner, self.intensity)
        # The last assignment counts, so in reverse the lightest of equal peaks wins.
        strongest = np.flatnonzero(self.intensity == heights[owner])[::-1]
        mz = np.zeros(len(heights))
        mz[owner[strongest]] = self.mz[strongest]
        return mz, heights

    def intensity_near(self, mz: Floats, tolerance: float = 0.5) -> Floats:
        """Return for each spectrum the intensity of the peak that is nearest to its own `mz`.

        It is 0 if no peak is within `tolerance`, which is in Da.
        """
        owner = self.owner
        errors = np.abs(self.mz - mz[owner])
        least_errors = np.full(len(mz), float(tolerance))
        np.minimum.at(least_errors, owner, errors)
        is_nearest = errors == least_errors[owner]
        intensities = np.zeros(len(mz))
        intensities[owner[is_nearest]] = self.intensity[is_nearest]
        return intensities

    def merged(self, combine: np.ufunc) -> "Spectra":
        """Return the spectra with their peaks of equal m/z combined into one, as by `np.add`."""
        first = run_starts(self.owner, self.mz)
        intensity = combine.reduceat(self.intensity, first)
        return Spectra(np.searchsorted(first, self.starts), self.mz[first], intensity)

    def take(self, indices: Ints) -> "Spectra":
        """Return some of the spectra. An index of -1 gives an empty one."""
        sizes = np.where(indices < 0, 0, self.starts[indices + 1] - self.starts[indices])
        peaks = ranges(self.starts[indices], sizes)
        return Spectra(offsets_of(sizes), self.mz[peaks], self.intensity[peaks])


class Scans(NamedTuple):
    """The scans that belong to features. Several features may share one."""

    spectra: Spectra
    # By feature: its index into `spectra`, or -1 for none.
    scan_of: Ints

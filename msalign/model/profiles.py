"""Elution profiles, and the compounds that gc-deconv makes of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from msalign.model.arrays import Bools, Floats, Ints, offsets_of, ranges
from msalign.model.spectra import Spectra

# What a profile's value at a scan is: drawn between two points, measured, or cut off by the
# detector's limit.
INTERPOLATED, MEASURED, SATURATED = range(3)


class Profiles(NamedTuple):
    """Profile i has a value for each scan from `first[i]`, at `starts[i]` to `starts[i + 1]`."""

    first: Ints
    starts: Ints
    values: Floats
    kind: Ints

    @classmethod
    def of_arrays(cls, firsts: Sequence[int], arrays: Sequence[Floats]) -> "Profiles":
        starts = offsets_of(np.array([len(values) for values in arrays], np.int64))
        values = np.concatenate([np.empty(0), *arrays])
        return cls(
            np.array(firsts, np.int64), starts, values, np.full(len(values), MEASURED, np.int8)
        )

    @classmethod
    def of_points(
        cls, owner: Ints, scan: Ints, values: Floats, kind: Ints, times: Floats
    ) -> "Profiles":
        """From points sorted by owner and scan. Owners count up from 0; of equal points the last
        is kept."""
        is_first = np.diff(owner, prepend=-1) > 0
        first, last = scan[is_first], scan[np.roll(is_first, -1)]
        starts = offsets_of(last - first + 1)
        place = starts[owner] + scan - first[owner]
        dense, kinds = np.zeros(starts[-1]), np.full(starts[-1], INTERPOLATED, np.int8)
        dense[place], kinds[place] = values, kind
        gaps = np.flatnonzero(kinds == INTERPOLATED)
        after = np.searchsorted(place, gaps)
        before_scan, after_scan = scan[after - 1], scan[after]
        elapsed = times[before_scan + gaps - place[after - 1]] - times[before_scan]
        share = elapsed / (times[after_scan] - times[before_scan])
        dense[gaps] = dense[place[after - 1]] * (1 - share) + dense[place[after]] * share
        return cls(first.astype(np.int64), starts, dense, kinds)

    @classmethod
    def joined(cls, parts: Sequence["Profiles"]) -> "Profiles":
        first, _, values, kind = map(np.concatenate, zip(*parts, strict=True))
        return cls(first, offsets_of(np.concatenate([part.sizes for part in parts])), values, kind)

    @property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    @property
    def last(self) -> Ints:
        return self.first + self.sizes - 1

    @property
    def owner(self) -> Ints:
        return np.repeat(np.arange(len(self.first)), self.sizes)

    @property
    def scans(self) -> Ints:
        return ranges(self.first, self.sizes)

    @property
    def heights(self) -> Floats:
        return (
            np.maximum.reduceat(self.values, self.starts[:-1]) if len(self.first) else self.values
        )

    @property
    def apexes(self) -> Ints:
        """The scan of each profile's earliest highest point."""
        tops = np.flatnonzero(self.values == self.heights[self.owner])
        return self.first + tops[np.searchsorted(tops, self.starts[:-1])] - self.starts[:-1]

    def of(self, index: int) -> Floats:
        return self.values[self.starts[index] : self.starts[index + 1]]

    def take(self, indices: Ints) -> "Profiles":
        sizes = self.starts[indices + 1] - self.starts[indices]
        points = ranges(self.starts[indices], sizes)
        return Profiles(
            self.first[indices], offsets_of(sizes), self.values[points], self.kind[points]
        )


class IonPeaks(NamedTuple):
    """One run's single-ion chromatographic peaks."""

    # The RT of each scan.
    times: Floats
    mz: Floats
    profiles: Profiles
    # Only for peaks picked from a raw run: the noise around each.
    noise: Floats | None = None
    # Whether only a few masses were recorded, so that a compound may show just one.
    is_sim: bool = False

    def take(self, indices: Ints) -> "IonPeaks":
        noise = None if self.noise is None else self.noise[indices]
        return IonPeaks(
            self.times, self.mz[indices], self.profiles.take(indices), noise, self.is_sim
        )


class Components(NamedTuple):
    """One run's compounds, sorted by RT."""

    rt: Floats
    model_mz: Floats
    # Of the model ion.
    height: Floats
    area: Floats
    # Each ion's height in this component.
    spectra: Spectra
    # True where no peak qualified as a model, so that the spectrum is the raw scan's.
    fallback: Bools
    # Scaled to a height of 1, over the scans of `peaks`.
    profiles: Profiles
    # The index of the model among `peaks`.
    model: Ints
    peaks: IonPeaks
    # Per ion peak: its RT group and its shape group, or -1.
    rt_group: Ints
    shape_group: Ints
    # For a SIM run: the masses that were recorded around each component, like `260-265 302`.
    recorded: Sequence[str] = ()

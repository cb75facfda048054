"""Elution profiles, and the compounds that gc-deconv makes of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from msalign.model.arrays import TINY, Bools, Floats, Ints, offsets_of, ranges
from msalign.model.spectra import Spectra

# The kinds of a profile's values. This one is drawn between two measured points.
INTERPOLATED = 0
MEASURED = 1
# Measured, but cut off by the detector's limit.
SATURATED = 2


class Profiles(NamedTuple):
    """Elution profiles. Profile i has a value for each of the consecutive scans from `first[i]`.

    They are `values[starts[i]:starts[i + 1]]`.
    """

    first: Ints
    starts: Ints
    values: Floats
    # By value: INTERPOLATED, MEASURED or SATURATED.
    kind: Ints

    @classmethod
    def of_arrays(cls, firsts: Sequence[int], arrays: Sequence[Floats]) -> "Profiles":
        """Make profiles from the first scan and the measured values of each."""
        values = np.concatenate([np.empty(0), *arrays])
        return cls(
            first=np.array(firsts, np.int64),
            starts=offsets_of(np.array([len(profile) for profile in arrays], np.int64)),
            values=values,
            kind=np.full(len(values), MEASURED, np.int8),
        )

    @classmethod
    def of_points(
        cls, owner: Ints, scan: Ints, values: Floats, kind: Ints, times: Floats
    ) -> "Profiles":
        """Make profiles from single points, and interpolate linearly over the scans between them.

        `owner` is the index of each point's profile, and counts up from 0. The points are sorted
        by it and by `scan`; of those in one scan the last is kept. `times` has each scan's RT.
        """
        is_first_point = np.diff(owner, prepend=-1) > 0
        is_last_point = np.roll(is_first_point, -1)
        first_scan = scan[is_first_point]
        starts = offsets_of(scan[is_last_point] - first_scan + 1)

        position = starts[owner] + scan - first_scan[owner]
        all_values = np.zeros(starts[-1])
        all_values[position] = values
        all_kinds = np.full(starts[-1], INTERPOLATED, np.int8)
        all_kinds[position] = kind

        gaps = np.flatnonzero(all_kinds == INTERPOLATED)
        after = np.searchsorted(position, gaps)
        before = after - 1
        gap_scan = scan[before] + gaps - position[before]
        time_before = times[scan[before]]
        share = (times[gap_scan] - time_before) / (times[scan[after]] - time_before)
        value_before = all_values[position[before]]
        value_after = all_values[position[after]]
        all_values[gaps] = value_before * (1 - share) + value_after * share
        return cls(first_scan.astype(np.int64), starts, all_values, all_kinds)

    @classmethod
    def joined(cls, parts: Sequence["Profiles"]) -> "Profiles":
        """Return the profiles of all parts, one after another."""
        return cls(
            first=np.concatenate([part.first for part in parts]),
            starts=offsets_of(np.concatenate([part.sizes for part in parts])),
            values=np.concatenate([part.values for part in parts]),
            kind=np.concatenate([part.kind for part in parts]),
        )

    @property
    def sizes(self) -> Ints:
        """How many scans each profile spans."""
        return np.diff(self.starts)

    @property
    def last(self) -> Ints:
        """Each profile's last scan."""
        return self.first + self.sizes - 1

    @property
    def owner(self) -> Ints:
        """For each value, the index of its profile."""
        return np.repeat(np.arange(len(self.first)), self.sizes)

    @property
    def scans(self) -> Ints:
        """For each value, its scan."""
        return ranges(self.first, self.sizes)

    @property
    def heights(self) -> Floats:
        """Each profile's highest value."""
        if not len(self.first):
            return self.values
        return np.maximum.reduceat(self.values, self.starts[:-1])

    @property
    def widths(self) -> Floats:
        """Each profile's sum divided by its height, which is about its width in scans."""
        sums = np.bincount(self.owner, self.values, len(self.first))
        return sums / np.maximum(self.heights, TINY)

    @property
    def apexes(self) -> Ints:
        """The scan of each profile's earliest highest value."""
        highest = np.flatnonzero(self.values == self.heights[self.owner])
        earliest_highest = highest[np.searchsorted(highest, self.starts[:-1])]
        return self.first + earliest_highest - self.starts[:-1]

    def of(self, index: int) -> Floats:
        """Return one profile's values."""
        return self.values[self.starts[index] : self.starts[index + 1]]

    def take(self, indices: Ints) -> "Profiles":
        sizes = self.starts[indices + 1] - self.starts[indices]
        points = ranges(self.starts[indices], sizes)
        return Profiles(
            first=self.first[indices],
            starts=offsets_of(sizes),
            values=self.values[points],
            kind=self.kind[points],
        )


class IonPeaks(NamedTuple):
    """One run's single-ion chromatographic peaks."""

    # The RT of each scan, in seconds.
    times: Floats
    # By peak.
    mz: Floats
    profiles: Profiles
    # Only for peaks picked from a raw run: the noise around each.
    noise: Floats | None = None
    # Whether only a few masses were recorded, so that a compound may show just one.
    is_sim: bool = False
    # Only for peaks picked from a raw run: their typical width at half height, in scans.
    width: float = np.inf

    @property
    def snr(self) -> Floats:
        """Each peak's height in noise levels, for peaks that were picked from a raw run."""
        return self.profiles.heights / np.maximum(np.asarray(self.noise), TINY)

    def take(self, indices: Ints) -> "IonPeaks":
        return self._replace(
            mz=self.mz[indices],
            profiles=self.profiles.take(indices),
            noise=None if self.noise is None else self.noise[indices],
        )


class Components(NamedTuple):
    """One run's compounds, sorted by RT.

    A component's *model* is the ion peak whose shape stands for its elution profile.
    """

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

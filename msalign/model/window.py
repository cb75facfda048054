"""How near two features must be to match, and how much each dimension counts."""

from typing import NamedTuple

import numpy as np

from msalign.model.arrays import Floats


class MzTolerance(NamedTuple):
    """A half-width in m/z: the wider of an `absolute` one in Da and one in `ppm`."""

    absolute: float = 0.0
    ppm: float = 0.0

    @classmethod
    def in_unit(cls, value: float, unit: str) -> "MzTolerance":
        """Make a tolerance in `ppm`, or else in Da."""
        return cls(ppm=value) if unit == "ppm" else cls(absolute=value)

    def half_width(self, mz: Floats) -> Floats:
        """Return the tolerance at each m/z, in Da."""
        return np.maximum(self.absolute, mz * self.ppm * 1e-6)

    def low(self, mz: Floats) -> Floats:
        """Return the lowest m/z in the window of `mz`."""
        return mz - self.half_width(mz)

    def high(self, mz: Floats) -> Floats:
        """Return the highest m/z that has `mz` in its window, so that nearness is symmetric."""
        return np.maximum(mz + self.absolute, mz / (1.0 - self.ppm * 1e-6))


class Window(NamedTuple):
    """The tolerances around a centre. A weight of 0 switches its dimension off, tolerance and all.

    The RT tolerance is the larger of `rt_absolute`, in seconds, and the share `rt_relative` of the
    centre's RT. That of `mobility` is in the unit of the input.
    """

    mz: MzTolerance
    rt_absolute: float
    rt_relative: float = 0.0
    mobility: float = 0.0
    mz_weight: float = 1.0
    rt_weight: float = 1.0
    mobility_weight: float = 0.0

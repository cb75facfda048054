"""m/z windows."""

from typing import NamedTuple

import numpy as np

from msalign.model.arrays import Floats


class MzTolerance(NamedTuple):
    """OpenMS's half-width, in ppm or Da. Its windows make neighbourhood symmetric."""

    value: float
    in_ppm: bool

    def low(self, mz: Floats) -> Floats:
        return mz - self.half_width(mz)

    def high(self, mz: Floats) -> Floats:
        return mz / (1.0 - self.value * 1e-6) if self.in_ppm else mz + self.value

    def half_width(self, mz: Floats) -> Floats:
        return mz * self.value * 1e-6 if self.in_ppm else np.full_like(mz, self.value)

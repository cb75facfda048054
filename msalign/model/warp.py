"""A sample's RT correction."""

from dataclasses import dataclass

from msalign.model.arrays import Floats


@dataclass(frozen=True, eq=False)
class Warp:
    """A curve through points (own RT, corrected RT), sorted by own RT."""

    rt: Floats
    corrected_rt: Floats
    interpolation: str
    extrapolation: str

"""A sample's RT correction."""

from dataclasses import dataclass

from msalign.model.arrays import Floats


@dataclass(frozen=True, eq=False)
class Warp:
    """A curve through points (own RT, corrected RT), in seconds and sorted by own RT."""

    rt: Floats
    corrected_rt: Floats
    # The curve between the points and beyond them, as OpenMS names its kinds.
    interpolation: str
    extrapolation: str

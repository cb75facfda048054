"""How near two features must be to match, and how much each dimension counts."""

from typing import NamedTuple


class Window(NamedTuple):
    """Each half-width is the larger of an absolute one and a share of the centre's value.

    A weight of 0 switches its dimension off, window and all.
    """

    mz_absolute: float
    mz_relative: float
    rt_absolute: float
    rt_relative: float = 0.0
    mobility: float = 0.0
    mz_weight: float = 1.0
    rt_weight: float = 1.0
    mobility_weight: float = 0.0

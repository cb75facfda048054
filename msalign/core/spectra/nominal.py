"""Facts about nominal masses, which are the whole numbers that unit-resolution data stand for."""

import numpy as np

from msalign.model.arrays import Bools, Floats

# Typical compounds weigh so many Da for each unit of their nominal mass.
MASS_PER_UNIT = 1.0004
# Unit-resolution instruments report m/z on a grid with at most so many steps per Da.
_GRID_STEPS_PER_DA = 20
# An m/z counts as on the grid within this share of a step, which allows for rounding.
_GRID_SLACK = 0.01


def is_grid_value(mz: Floats) -> Bools:
    """Tell for each m/z whether it is a multiple of 0.05."""
    steps = mz * _GRID_STEPS_PER_DA
    return np.abs(steps - np.round(steps)) < _GRID_SLACK

"""The groups while they change: running sums, from which their centres follow.

Members come and go all the time, so a group keeps sums over them, and never their list. There is
room for as many groups as features, since there can be no more.

A *group* is the features of one compound, at most one from each sample. `Points` has the features'
`values` by dimension (m/z, RT in seconds, log10 intensity) and feature, and by feature their
mobility and codes for their charge and adduct, which are 0 if unknown. A *line* is a row of a
matrix.
"""

from typing import NamedTuple

import numpy as np

from msalign.core.adaptive.model import DIMENSIONS, LOG_INTENSITY, Points
from msalign.core.search.grid import NONE
from msalign.model.arrays import Floats, Ints
from msalign.runtime.jit import helper, kernel

# The lines of `Groups.centre` after the three dimensions. This one is the mean ion mobility.
MOBILITY_LINE = 3
# The variance of the members' log intensities.
INTENSITY_VARIANCE_LINE = 4
_CENTRE_LINES = 5

# The columns of `Groups.sums` after the weighted sums of the three dimensions. This one counts the
# members.
MEMBERS = 3
# The sum of their weights.
_WEIGHTS = 4
# The sum of their known mobilities.
_MOBILITIES = 5
# How many have a mobility, a charge and an adduct.
_WITH_MOBILITY = 6
_WITH_CHARGE = 7
_WITH_ADDUCT = 8
# The weighted sum of their squared log intensities.
_SQUARED_INTENSITIES = 9
_SUM_COLUMNS = 10


class Groups(NamedTuple):
    # By group and column.
    sums: Floats
    # By line and group. It begins with the weighted means of m/z, RT and log intensity.
    centre: Floats
    # By group: the code of its members' charge and adduct, or 0 if none has one.
    charge: Ints
    adduct: Ints

    @classmethod
    def empty(cls, count: int) -> "Groups":
        return cls(
            sums=np.zeros((count, _SUM_COLUMNS)),
            centre=np.zeros((_CENTRE_LINES, count)),
            charge=np.zeros(count, np.int64),
            adduct=np.zeros(count, np.int64),
        )


class Assignments(NamedTuple):
    """By feature."""

    # NONE until it has one.
    group: Ints
    # The probability that it is where it belongs, and that of its best other option.
    confidence: Floats
    rival: Floats
    # How much it counts in its group's centre, up to 1.
    weight: Floats

    @classmethod
    def none(cls, count: int) -> "Assignments":
        return cls(
            group=np.full(count, NONE),
            confidence=np.ones(count),
            rival=np.zeros(count),
            weight=np.ones(count),
        )


@kernel
def update_groups(
    groups: Groups, points: Points, assignments: Assignments, features: Ints, sign: float
) -> None:
    """Add some features to their groups if `sign` is 1, or take them out if it is -1.

    Writes those groups' sums, centres, charges and adducts. `points` has the corrected values.
    """
    for feature in features:
        group = assignments.group[feature]
        weight = sign * assignments.weight[feature]
        sums = groups.sums[group]
        sums[MEMBERS] += sign
        sums[_WEIGHTS] += weight
        for dimension in range(DIMENSIONS):
            sums[dimension] += weight * points.values[dimension, feature]
            mean = sums[dimension] / sums[_WEIGHTS] if sums[MEMBERS] else 0.0
            groups.centre[dimension, group] = mean
        sums[_SQUARED_INTENSITIES] += weight * points.values[LOG_INTENSITY, feature] ** 2
        if sums[MEMBERS]:
            mean_square = sums[_SQUARED_INTENSITIES] / sums[_WEIGHTS]
            variance = mean_square - groups.centre[LOG_INTENSITY, group] ** 2
            groups.centre[INTENSITY_VARIANCE_LINE, group] = variance

        if not np.isnan(points.mobility[feature]):
            sums[_MOBILITIES] += sign * points.mobility[feature]
            sums[_WITH_MOBILITY] += sign
        mobility = sums[_MOBILITIES] / sums[_WITH_MOBILITY] if sums[_WITH_MOBILITY] else np.nan
        groups.centre[MOBILITY_LINE, group] = mobility
        if points.charge[feature]:
            sums[_WITH_CHARGE] += sign
            groups.charge[group] = points.charge[feature] if sums[_WITH_CHARGE] else 0
        if points.adduct[feature]:
            sums[_WITH_ADDUCT] += sign
            groups.adduct[group] = points.adduct[feature] if sums[_WITH_ADDUCT] else 0

        # An emptied group must not pass its rounding errors on to the next that gets its number.
        if sums[MEMBERS] == 0:
            for column in range(len(sums)):
                sums[column] = 0.0


@helper
def may_join(groups: Groups, group: int, charge: int, adduct: int, mobility: float) -> bool:
    """Tell whether a charge, an adduct and a mobility are compatible with a group's.

    A code of 0 and a mobility of NaN fit any. Mobilities are scaled to conflict beyond 1 apart.
    """
    return (
        (charge == groups.charge[group] or charge == 0 or groups.charge[group] == 0)
        and (adduct == groups.adduct[group] or adduct == 0 or groups.adduct[group] == 0)
        and not abs(mobility - groups.centre[MOBILITY_LINE, group]) > 1
    )

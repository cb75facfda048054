"""Step 4. Neighbours of one m/z, such as isomers, keep their elution order from run to run.

A *group* is the features of one compound across the runs. Distances are between corrected values,
and are measured in *scales*: about the standard deviation with which such features scatter around
their group's centre. `evidence.scale` has them by dimension and feature. The corrected m/z and RT
in seconds are in `evidence.points.values`, indexed alike, and `groups.centre` has their means by
dimension and group.
"""

import numpy as np

from msalign.core.adaptive.groups import Groups
from msalign.core.adaptive.likelihood import Evidence
from msalign.core.adaptive.model import MZ, RT
from msalign.model.arrays import Ints, order_within
from msalign.runtime.jit import helper

# Two features are of one m/z within so many scales.
_SAME_MZ_SCALES = 6.0
# Compounds that pass each other by more RT scales than these are no neighbours.
_NEIGHBOUR_RT_SCALES = 20.0
# Neighbours drift together, so their order is surer than their RTs. The odds of a reversal fall as
# exp(-this * distance^2), with the distance in RT scales.
_ORDER_SHARPNESS = 3.0
# The factor for a reversal of resolved peaks. It must cost more than two ill-fitting intensities
# do, or isomers would be swapped wherever a fold change makes the swap fit better.
_REVERSAL_FACTOR = 1e-6


@helper
def order_factor(
    groups: Groups, evidence: Evidence, feature: int, group: int, neighbour: int, its_group: int
) -> float:
    """Return the factor on the odds that two features of one sample join these two groups.

    It is 1 unless they are neighbours of one m/z that elute in the other order than the groups.
    Then it falls from 1, for peaks that all but co-elute and so have no order to keep, to nearly 0.
    """
    values = evidence.points.values
    features_apart = values[RT, feature] - values[RT, neighbour]
    groups_apart = groups.centre[RT, group] - groups.centre[RT, its_group]
    if features_apart * groups_apart >= 0:
        return 1.0
    mz_scale = max(evidence.scale[MZ, feature], evidence.scale[MZ, neighbour])
    if abs(values[MZ, feature] - values[MZ, neighbour]) > _SAME_MZ_SCALES * mz_scale:
        return 1.0
    rt_scale = min(evidence.scale[RT, feature], evidence.scale[RT, neighbour])
    if abs(features_apart - groups_apart) > _NEIGHBOUR_RT_SCALES * rt_scale:
        return 1.0
    resolution = min(abs(features_apart), abs(groups_apart)) / rt_scale
    return _REVERSAL_FACTOR + np.exp(-_ORDER_SHARPNESS * resolution**2)


def crossed_neighbours(group: Ints, groups: Groups, evidence: Evidence) -> tuple[Ints, Ints]:
    """Return the earlier and the later feature of each pair whose groups should be swapped.

    Two groups that are crossed in half of their samples have nearly one centre, so that no single
    sample shows the fault. So a pair counts if some other sample has the same two groups in the
    other order, and if it is the one that goes against the order of their centres. `group` is by
    feature.
    """
    points = evidence.points
    early, late = _successive_neighbours(evidence)
    group_order = group[early] * len(group) + group[late]
    reversed_order = group[late] * len(group) + group[early]
    is_crossed = np.isin(group_order, reversed_order)
    is_crossed &= groups.centre[RT, group[early]] > groups.centre[RT, group[late]]
    # Each must be able to take the other's place. Mobilities are scaled to conflict beyond 1 apart.
    is_crossed &= points.charge[early] == points.charge[late]
    is_crossed &= points.adduct[early] == points.adduct[late]
    is_crossed &= ~(np.abs(points.mobility[early] - points.mobility[late]) > 1)
    # A feature is swapped once.
    is_crossed &= ~np.isin(early, late[is_crossed])
    return early[is_crossed], late[is_crossed]


def _successive_neighbours(evidence: Evidence) -> tuple[Ints, Ints]:
    """Return the pairs of features of one sample and one m/z that elute in close succession."""
    sample = evidence.points.sample
    mz = evidence.points.values[MZ]
    rt = evidence.points.values[RT]
    by_mz = order_within(sample, mz)
    is_other_mz = np.diff(mz[by_mz]) > _SAME_MZ_SCALES * evidence.scale[MZ, by_mz[1:]]
    is_other_sample = np.diff(sample[by_mz]) != 0
    trace = np.cumsum(np.append(False, is_other_mz | is_other_sample))
    by_rt = by_mz[order_within(trace, rt[by_mz])]
    # To swap places, two peaks pass each other by twice their distance.
    is_close = 2 * np.diff(rt[by_rt]) < _NEIGHBOUR_RT_SCALES * evidence.scale[RT, by_rt[1:]]
    is_pair = (np.diff(trace) == 0) & is_close
    return by_rt[:-1][is_pair], by_rt[1:][is_pair]

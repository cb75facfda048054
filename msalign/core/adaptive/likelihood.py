"""Step 4. How likely a feature is to belong to a group, and two groups to be one.

For a feature x and a group of n members from the S other samples, the odds against x being new are

    n / (S - n + 1) * product over m/z, RT and level of (t(x - centre) + stray) / background

t is the learned Student density, widened by sqrt(1 + 1/n) since the centre is uncertain too; in
level, also to the spread of the group's own members. The
first factor says that a compound which most other samples show is likely to be in this one too.
"""

from typing import NamedTuple

import numpy as np

from msalign.core.adaptive.model import LEVEL, MZ, RT, Points, StudyModel, t_constant
from msalign.core.cohort.quality import share_a_sample
from msalign.core.search.grid import NONE
from msalign.core.search.pairs import Pairs
from msalign.model.arrays import Floats, Ints
from msalign.runtime.jit import helper, kernel

# The share of true links whose intensities have nothing in common, as with a regulated compound.
_UNRELATED_LEVELS = 0.05
# A few links stray further than any fitted tail; they are spread evenly over the window.
_STRAYS = 0.01
# A compound may vary more than most. The study's scatter counts as this many of its members.
_PRIOR_MEMBERS = 4.0
# Levels of all features are taken to follow a t with this many degrees of freedom.
_LEVEL_FREEDOM = 4
# Each m/z window is taken to hold this many features more per sample than it does.
_UNSEEN_FEATURES = 0.5
# In a group that can outvote it, a member beyond so many RT scales counts less for the centre.
_OUTVOTING, _OUTLIER, _LEAST_WEIGHT = 3, 3, 0.05
# The rows after MZ, RT and LEVEL in a group's centre.
MOBILITY_ROW, _LEVEL_VARIANCE, CENTRE_ROWS = range(3, 6)
# Columns of a group's sums.
COUNT, _WEIGHT, _MOBILITY, _MOBILITIES, _CHARGES, _ADDUCTS, _SQUARES, SUM_COLUMNS = range(3, 11)


class Evidence(NamedTuple):
    """Per feature, except for the first two."""

    # Per dimension: degrees of freedom and the density's constant.
    freedom: Floats
    constant: Floats
    strays: Floats
    values: Floats
    scale: Floats
    # The density of features that match nothing.
    background: Floats
    charge: Ints
    adduct: Ints
    mobility: Floats


class Places(NamedTuple):
    """Per feature."""

    group: Ints
    # The chance that it is where it belongs, and that of its best other option.
    confidence: Floats
    rival: Floats
    # In its group's centre.
    weight: Floats


class Groups(NamedTuple):
    sums: Floats
    centre: Floats
    charge: Ints
    adduct: Ints


def evidence_of(points: Points, model: StudyModel) -> Evidence:
    values, window = model.corrected(points), model.window
    covariates, reach = model.covariates(values), window.mz.half_width(values[MZ])
    # m/z values come in clumps, so their density is counted around each feature.
    order, near = np.argsort(values[MZ]), np.empty(len(reach))
    mz, width = values[MZ, order], reach[order]
    near[order] = np.searchsorted(mz, mz + width, "right") - np.searchsorted(mz, mz - width)
    mz_density = (near / len(model.order) + _UNSEEN_FEATURES) / (2 * reach)
    log_odds = model.novelty[points.sample] + model.novelty_slope * covariates[LEVEL]
    level_density = (1 + covariates[LEVEL] ** 2 / _LEVEL_FREEDOM) ** (-(_LEVEL_FREEDOM + 1) / 2)
    level_density *= t_constant(_LEVEL_FREEDOM) / model.spread[1]
    rt_strays = np.full(len(reach), _STRAYS / (2 * window.rt_absolute))
    rt_density = np.exp(np.interp(values[RT], *model.rt_density))
    return Evidence(
        freedom=np.array([scatter.freedom for scatter in model.scatter]),
        constant=np.array([t_constant(scatter.freedom) for scatter in model.scatter]),
        strays=np.stack([_STRAYS / (2 * reach), rt_strays, _UNRELATED_LEVELS * level_density]),
        values=values,
        scale=np.stack([scatter.scale(covariates) for scatter in model.scatter]),
        background=mz_density * rt_density * level_density * np.exp(log_odds),
        charge=points.charge,
        adduct=points.adduct,
        mobility=points.mobility,
    )


@kernel
def update_sums(
    groups: Groups, evidence: Evidence, places: Places, features: Ints, sign: float
) -> None:
    for feature in features:
        group, weight = places.group[feature], sign * places.weight[feature]
        sums = groups.sums[group]
        sums[COUNT] += sign
        sums[_WEIGHT] += weight
        for row in range(3):
            sums[row] += weight * evidence.values[row, feature]
            groups.centre[row, group] = sums[row] / sums[_WEIGHT] if sums[COUNT] else 0.0
        sums[_SQUARES] += weight * evidence.values[LEVEL, feature] ** 2
        if sums[COUNT]:
            variance = sums[_SQUARES] / sums[_WEIGHT] - groups.centre[LEVEL, group] ** 2
            groups.centre[_LEVEL_VARIANCE, group] = variance
        if not np.isnan(evidence.mobility[feature]):
            sums[_MOBILITY] += sign * evidence.mobility[feature]
            sums[_MOBILITIES] += sign
        groups.centre[MOBILITY_ROW, group] = (
            sums[_MOBILITY] / sums[_MOBILITIES] if sums[_MOBILITIES] else np.nan
        )
        if evidence.charge[feature]:
            sums[_CHARGES] += sign
            groups.charge[group] = evidence.charge[feature] if sums[_CHARGES] else 0
        if evidence.adduct[feature]:
            sums[_ADDUCTS] += sign
            groups.adduct[group] = evidence.adduct[feature] if sums[_ADDUCTS] else 0
        if sums[COUNT] == 0:
            for column in range(len(sums)):
                sums[column] = 0.0


@helper
def _may_join(groups: Groups, group: int, charge: int, adduct: int, mobility: float) -> bool:
    return (
        (charge == groups.charge[group] or charge == 0 or groups.charge[group] == 0)
        and (adduct == groups.adduct[group] or adduct == 0 or groups.adduct[group] == 0)
        and not abs(mobility - groups.centre[MOBILITY_ROW, group]) > 1
    )


@helper
def _power(base: float, exponent: float) -> float:
    """Whole and half exponents, which are the usual ones, cost far less than others."""
    whole = int(exponent)
    if exponent != whole and exponent != whole + 0.5:
        return float(base**exponent)
    result = 1.0 if exponent == whole else np.sqrt(base)
    for _ in range(whole):
        result *= base
    return result


@helper
def _ratio(evidence: Evidence, feature: int, one: Floats, other: Floats, size: float) -> float:
    """The formula's product for two positions, with the scales and densities at `feature`."""
    ratio, widening = 1 / evidence.background[feature], np.sqrt(1 + 1 / size)
    for row in range(3):
        scale, freedom = evidence.scale[row, feature] * widening, evidence.freedom[row]
        if row == LEVEL:
            pooled = (_PRIOR_MEMBERS * scale**2 + size * other[_LEVEL_VARIANCE]) / (
                _PRIOR_MEMBERS + size - 1
            )
            scale = max(scale, np.sqrt(max(pooled, 0.0)))
        z = (one[row] - other[row]) / scale
        density = evidence.constant[row] / scale / _power(1 + z * z / freedom, (freedom + 1) / 2)
        ratio *= density + evidence.strays[row, feature]
    return ratio


@kernel
def link_odds(groups: Groups, evidence: Evidence, others: int, pairs: Pairs) -> None:
    for pair in range(len(pairs.score)):
        feature, group = pairs.entry[pair], pairs.row[pair]
        size, pairs.score[pair] = groups.sums[group, COUNT], 0.0
        charge, adduct = evidence.charge[feature], evidence.adduct[feature]
        if size and _may_join(groups, group, charge, adduct, evidence.mobility[feature]):
            position, centre = evidence.values[:, feature], groups.centre[:, group]
            ratio = _ratio(evidence, feature, position, centre, size)
            pairs.score[pair] = ratio * size / (others - size + 1)


@kernel
def settle(
    groups: Groups, evidence: Evidence, places: Places, features: Ints, pairs: Pairs
) -> None:
    """Note how sure each choice was, and how much it counts for the group's centre."""
    for feature in features:
        places.confidence[feature], places.rival[feature], places.weight[feature] = 1.0, 0.0, 1.0
    for pair in range(len(pairs.score)):
        feature, group, chance = pairs.entry[pair], pairs.row[pair], pairs.score[pair]
        if places.group[feature] == group:
            places.confidence[feature] = chance
            error = evidence.values[RT, feature] - groups.centre[RT, group]
            if error and groups.sums[group, COUNT] >= _OUTVOTING:
                weight = (_OUTLIER * evidence.scale[RT, feature] / error) ** 2
                places.weight[feature] = max(_LEAST_WEIGHT, min(1.0, weight))
        else:
            places.rival[feature] = max(places.rival[feature], chance)
            places.confidence[feature] -= chance if places.group[feature] == NONE else 0.0


@kernel
def merge_odds(
    groups: Groups, evidence: Evidence, members: tuple[Ints, Ints, Ints], samples: int, pairs: Pairs
) -> None:
    """Step 5. `members` are the groups' starts, and their members' indices and samples."""
    starts, order, sample = members
    for pair in range(len(pairs.score)):
        one, other, pairs.score[pair] = pairs.entry[pair], pairs.row[pair], 0.0
        centre = groups.centre[:, one]
        fits = _may_join(
            groups, other, groups.charge[one], groups.adduct[one], centre[MOBILITY_ROW]
        )
        if fits and not share_a_sample(starts, sample, one, other):
            odds = _ratio(evidence, order[starts[one]], centre, groups.centre[:, other], 1.0)
            # Divided by the chance that two unrelated groups of these sizes miss each other.
            for left in range(samples, samples - (starts[one + 1] - starts[one]), -1):
                odds = min(odds * left / (left - groups.sums[other, COUNT]), 1e100)
            pairs.score[pair] = odds

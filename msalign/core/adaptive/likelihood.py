"""How likely a feature is to belong to a group, and two groups to be one."""

import math
from typing import NamedTuple

import numpy as np

from msalign.core.adaptive.model import MZ, RT, Points, StudyModel
from msalign.core.search.grid import NONE
from msalign.core.search.pairs import Pairs
from msalign.model.arrays import Floats, Ints
from msalign.runtime.jit import helper, kernel

# The share of true links whose intensities have nothing in common, as with a regulated compound.
_UNRELATED_LEVELS = 0.05
# A few links stray further than any fitted tail; they are spread evenly over the window.
_STRAYS = 0.01
_BELIEF_ROUNDS = 8
# Columns of a group's sums.
COUNT, _WEIGHT, _MOBILITY, _MOBILITIES, _CHARGES, _ADDUCTS = range(3, 9)


class Evidence(NamedTuple):
    """Per feature, except for the first three."""

    # Per dimension: degrees of freedom and the density's constant; and the strays' density.
    freedom: Floats
    constant: Floats
    strays: Floats
    values: Floats
    scale: Floats
    # The density, in m/z and RT, of features that match nothing; and that of all levels.
    background: Floats
    level_density: Floats
    charge: Ints
    adduct: Ints
    mobility: Floats


class Groups(NamedTuple):
    sums: Floats
    # Rows MZ, RT and LEVEL, and the mobility.
    centre: Floats
    charge: Ints
    adduct: Ints


def _t_constant(freedom: float) -> float:
    return math.exp(math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2)) / math.sqrt(
        freedom * math.pi
    )


def evidence_of(points: Points, model: StudyModel) -> Evidence:
    values = model.corrected(points)
    covariates, window = model.covariates(values), model.window
    scale = np.stack([scatter.scale(covariates) for scatter in model.scatter])
    freedom = np.array([scatter.freedom for scatter in model.scatter])
    # m/z values come in clumps, so their density is counted around each feature.
    reach = np.maximum(window.mz_absolute, window.mz_relative * values[MZ])
    order = np.argsort(values[MZ])
    mz, near = values[MZ, order], np.empty(len(order))
    near[order] = np.searchsorted(mz, mz + reach[order], "right") - np.searchsorted(
        mz, mz - reach[order]
    )
    mz_density = (near / len(model.order) + 0.5) / (2 * reach)
    log_odds = model.novelty[points.sample] + model.novelty_slope * covariates[2]
    background = mz_density * np.exp(np.interp(values[RT], *model.rt_density) + log_odds)
    level_density = 0.375 * (1 + covariates[2] ** 2 / 4) ** -2.5 / model.spread[1]
    strays = np.stack(
        [
            _STRAYS / (2 * reach),
            np.full(len(reach), _STRAYS / (2 * window.rt_absolute)),
            _UNRELATED_LEVELS * level_density,
        ]
    )
    constant = np.array([_t_constant(value) for value in freedom])
    return Evidence(
        freedom,
        constant,
        strays,
        values,
        scale,
        background,
        level_density,
        points.charge,
        points.adduct,
        points.mobility,
    )


@kernel
def update_sums(
    groups: Groups,
    evidence: Evidence,
    weight: Floats,
    features: Ints,
    group_of: Ints,
    sign: float,
) -> None:
    for feature in features:
        group = group_of[feature]
        sums = groups.sums[group]
        sums[COUNT] += sign
        sums[_WEIGHT] += sign * weight[feature]
        for row in range(3):
            sums[row] += sign * weight[feature] * evidence.values[row, feature]
            groups.centre[row, group] = sums[row] / sums[_WEIGHT] if sums[COUNT] else 0.0
        if not np.isnan(evidence.mobility[feature]):
            sums[_MOBILITY] += sign * evidence.mobility[feature]
            sums[_MOBILITIES] += sign
        groups.centre[3, group] = (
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
def _conflict(one: int, other: int) -> bool:
    return one != other and one != 0 and other != 0


@helper
def _ratio(
    evidence: Evidence,
    feature: int,
    position: Floats,
    at: int,
    centre: Floats,
    group: int,
    widening: float,
) -> float:
    """How much likelier a position is for a member of the group than for an unmatched feature."""
    ratio = 1 / (evidence.background[feature] * evidence.level_density[feature])
    for row in range(3):
        scale, freedom = evidence.scale[row, feature] * widening, evidence.freedom[row]
        z = (position[row, at] - centre[row, group]) / scale
        density = evidence.constant[row] / scale * (1 + z * z / freedom) ** (-(freedom + 1) / 2)
        ratio *= density + evidence.strays[row, feature]
    return ratio


@kernel
def link_odds(groups: Groups, evidence: Evidence, others: int, pairs: Pairs) -> None:
    for pair in range(len(pairs.score)):
        feature, group = pairs.entry[pair], pairs.row[pair]
        size, pairs.score[pair] = groups.sums[group, COUNT], 0.0
        if (
            size
            and not _conflict(evidence.charge[feature], groups.charge[group])
            and not _conflict(evidence.adduct[feature], groups.adduct[group])
            and not abs(evidence.mobility[feature] - groups.centre[3, group]) > 1
        ):
            ratio = _ratio(
                evidence,
                feature,
                evidence.values,
                feature,
                groups.centre,
                group,
                np.sqrt(1 + 1 / size),
            )
            # A compound that most other samples show is likely to be in this one too.
            pairs.score[pair] = ratio * size / (others - size + 1)


@kernel
def to_chances(
    pairs: Pairs, first: int, by_feature: Floats, by_group: Floats, message: Floats
) -> None:
    """Turn odds into chances, given that a feature and a group each take at most one partner.

    This is belief propagation for matchings (Williams and Lau 2014); `message` starts at 1.
    """
    for round_number in range(_BELIEF_ROUNDS + 1):
        for pair in range(len(message)):
            by_feature[pairs.entry[pair] - first] = by_group[pairs.row[pair]] = 0.0
        for pair in range(len(message)):
            by_feature[pairs.entry[pair] - first] += pairs.score[pair] * message[pair]
        for pair in range(len(message)):
            own, total = pairs.score[pair] * message[pair], by_feature[pairs.entry[pair] - first]
            if round_number == _BELIEF_ROUNDS:
                pairs.score[pair] = own / (1 + total)
            else:
                message[pair] = pairs.score[pair] / (1 + max(total - own, 0.0))
                by_group[pairs.row[pair]] += message[pair]
        for pair in range(len(message)):
            message[pair] = 1 / (1 + max(by_group[pairs.row[pair]] - message[pair], 0.0))


@kernel
def settle(
    groups: Groups,
    evidence: Evidence,
    own: Ints,
    pairs: Pairs,
    group_of: Ints,
    confidence: Floats,
    rival: Floats,
    weight: Floats,
) -> None:
    """Note how sure each choice was. An outlier gets less weight in its group's centre."""
    for feature in own:
        confidence[feature], rival[feature], weight[feature] = 1.0, 0.0, 1.0
    for pair in range(len(pairs.score)):
        feature, chance = pairs.entry[pair], pairs.score[pair]
        if group_of[feature] == pairs.row[pair]:
            z = (
                evidence.values[RT, feature] - groups.centre[RT, pairs.row[pair]]
            ) / evidence.scale[RT, feature]
            confidence[feature] = chance
            weight[feature] = (
                1.0
                if groups.sums[pairs.row[pair], COUNT] < 3
                else max(0.05, min(1.0, 9 / (z * z + 1e-9)))
            )
        else:
            rival[feature] = max(rival[feature], chance)
            confidence[feature] -= chance if group_of[feature] == NONE else 0.0


@kernel
def merge_odds(
    groups: Groups,
    evidence: Evidence,
    sample: Ints,
    order: Ints,
    starts: Ints,
    samples: int,
    pairs: Pairs,
) -> None:
    for pair in range(len(pairs.score)):
        one, other = pairs.entry[pair], pairs.row[pair]
        left, right, pairs.score[pair] = starts[one], starts[other], 0.0
        while (
            left < starts[one + 1]
            and right < starts[other + 1]
            and sample[order[left]] != sample[order[right]]
        ):
            if sample[order[left]] < sample[order[right]]:
                left += 1
            else:
                right += 1
        if (
            (left == starts[one + 1] or right == starts[other + 1])
            and not _conflict(groups.charge[one], groups.charge[other])
            and not _conflict(groups.adduct[one], groups.adduct[other])
            and not abs(groups.centre[3, one] - groups.centre[3, other]) > 1
        ):
            odds = _ratio(
                evidence, order[starts[one]], groups.centre, one, groups.centre, other, np.sqrt(2.0)
            )
            # Divided by the chance that two unrelated groups of these sizes miss each other.
            for taken in range(starts[one + 1] - starts[one]):
                odds = min(
                    odds * (samples - taken) / (samples - taken - groups.sums[other, COUNT]), 1e100
                )
            pairs.score[pair] = odds

"""Step 4. How likely a feature is to belong to a group, and two groups to be one.

For a feature x and a group of n members from the S other samples, the odds against x being new are

    n / (S - n + 1) * product over m/z, RT and log intensity of (t(x - centre) + stray) / background

The first factor says that a compound which most other samples show is likely to be in this one too.
t is the learned Student density, widened by sqrt(1 + 1/n) since the centre is uncertain too. In
intensity it is also widened to the spread of the group's own members. *stray* is the density of the
few true links that lie anywhere, and *background* that of features which match nothing.

Pairs of a feature and a group have the feature as their `entry`, and the group as their `row`.

A *group* is the features of one compound, at most one from each sample. `groups.centre` has a
column for each, which begins with its mean m/z, RT in seconds and log10 intensity, and
`groups.sums[group, MEMBERS]` is its size. `may_join` tells whether charge, adduct and mobility
allow a link.
"""

from typing import NamedTuple

import numpy as np

from msalign.core.adaptive.groups import (
    INTENSITY_VARIANCE_LINE,
    MEMBERS,
    MOBILITY_LINE,
    Assignments,
    Groups,
    may_join,
)
from msalign.core.adaptive.model import (
    DIMENSIONS,
    LOG_INTENSITY,
    MZ,
    RT,
    Points,
    StudyModel,
    t_peak_height,
)
from msalign.core.cohort.quality import share_a_sample
from msalign.core.search.grid import NONE
from msalign.core.search.pairs import Pairs
from msalign.core.search.sorted_values import spans_within
from msalign.model.arrays import Floats, Ints
from msalign.runtime.jit import helper, kernel

# The share of true links whose intensities have nothing in common, as with a regulated compound.
_UNRELATED_INTENSITIES = 0.05
# This share of links strays further than any fitted tail, evenly over the m/z or RT window.
_STRAY_SHARE = 0.01
# A compound may vary more than most. The study's scatter counts as this many of its members.
_PRIOR_MEMBERS = 4.0
# The log intensities of all features are taken to follow a t with these degrees of freedom.
_INTENSITY_DEGREES_OF_FREEDOM = 4
# Each m/z window is taken to hold this many features more per sample than it does.
_UNSEEN_FEATURES = 0.5
# A group of so many members can outvote a new one that lies far off in RT.
_OUTVOTING_MEMBERS = 3
# Beyond so many RT scales, that one's weight in the centre falls with the squared distance.
_OUTLIER_SCALES = 3
# It falls no further than this.
_LEAST_WEIGHT = 0.05
# Odds are capped here, so that they cannot overflow.
_HIGHEST_ODDS = 1e100


class Evidence(NamedTuple):
    """The features as a model sees them, with the terms of the formula for each."""

    # With corrected values.
    points: Points
    # By dimension: the t's degrees of freedom, and its density at 0 for a scale of 1.
    degrees_of_freedom: Floats
    peak_height: Floats
    # By dimension and feature.
    scale: Floats
    stray: Floats
    # By feature, over all dimensions.
    background: Floats


def evidence_of(points: Points, model: StudyModel) -> Evidence:
    """Work out each feature's corrected values, scales and densities under a model.

    The model removes each sample's drift and biases. Its scales depend on the *covariates*: 1, and
    log m/z and log intensity in standard deviations from their means. The background is the product
    of the densities of features per Da, per second and per log10 intensity, and of the learned odds
    that this one has no partner.
    """
    values = model.corrected(points)
    covariates = model.covariates(values)
    mz_tolerance = model.window.mz.half_width(values[MZ])

    neighbours = _neighbours_in_mz(values[MZ], mz_tolerance)
    mz_density = (neighbours / len(model.order) + _UNSEEN_FEATURES) / (2 * mz_tolerance)
    rt_density = np.exp(np.interp(values[RT], *model.rt_density))
    degrees = _INTENSITY_DEGREES_OF_FREEDOM
    intensity = covariates[LOG_INTENSITY]
    intensity_density = (1 + intensity**2 / degrees) ** (-(degrees + 1) / 2)
    intensity_density *= t_peak_height(degrees) / model.deviations[1]
    unmatched_log_odds = model.unmatched_log_odds[points.sample] + model.unmatched_slope * intensity

    stray = [
        _STRAY_SHARE / (2 * mz_tolerance),
        np.full(len(mz_tolerance), _STRAY_SHARE / (2 * model.window.rt_absolute)),
        _UNRELATED_INTENSITIES * intensity_density,
    ]
    degrees_of_freedom = [scatter.degrees_of_freedom for scatter in model.scatter]
    return Evidence(
        points=points._replace(values=values),
        degrees_of_freedom=np.array(degrees_of_freedom),
        peak_height=np.array([t_peak_height(degrees) for degrees in degrees_of_freedom]),
        scale=np.stack([scatter.scale(covariates) for scatter in model.scatter]),
        stray=np.stack(stray),
        background=mz_density * rt_density * intensity_density * np.exp(unmatched_log_odds),
    )


def _neighbours_in_mz(mz: Floats, tolerance: Floats) -> Floats:
    """Return how many features lie within each one's tolerance, since m/z values come in clumps."""
    order = np.argsort(mz)
    sorted_mz = mz[order]
    first, end = spans_within(sorted_mz, sorted_mz - tolerance[order], sorted_mz + tolerance[order])
    counts = np.empty(len(mz))
    counts[order] = end - first
    return counts


@helper
def _power(base: float, exponent: float) -> float:
    """Return base^exponent. Whole and half exponents, which are the usual ones, cost far less."""
    whole = int(exponent)
    if exponent != whole and exponent != whole + 0.5:
        return float(base**exponent)
    result = 1.0 if exponent == whole else np.sqrt(base)
    for _ in range(whole):
        result *= base
    return result


@helper
def _likelihood_ratio(
    evidence: Evidence, feature: int, position: Floats, centre: Floats, size: float
) -> float:
    """Return the formula's product for a `position` and the `centre` of `size` members.

    The scales and densities are those of `feature`.
    """
    ratio = 1 / evidence.background[feature]
    widening = np.sqrt(1 + 1 / size)
    for dimension in range(DIMENSIONS):
        scale = evidence.scale[dimension, feature] * widening
        if dimension == LOG_INTENSITY:
            squares = _PRIOR_MEMBERS * scale**2 + size * centre[INTENSITY_VARIANCE_LINE]
            pooled_variance = squares / (_PRIOR_MEMBERS + size - 1)
            scale = max(scale, np.sqrt(max(pooled_variance, 0.0)))
        degrees = evidence.degrees_of_freedom[dimension]
        z = (position[dimension] - centre[dimension]) / scale
        fall = _power(1 + z * z / degrees, (degrees + 1) / 2)
        density = evidence.peak_height[dimension] / scale / fall
        ratio *= density + evidence.stray[dimension, feature]
    return ratio


@kernel
def link_odds(groups: Groups, evidence: Evidence, other_samples: int, pairs: Pairs) -> None:
    """Write the formula's odds to each pair's score; 0 if its group is empty or incompatible."""
    points = evidence.points
    for pair in range(len(pairs.score)):
        feature = pairs.entry[pair]
        group = pairs.row[pair]
        size = groups.sums[group, MEMBERS]
        pairs.score[pair] = 0.0
        if size and may_join(
            groups, group, points.charge[feature], points.adduct[feature], points.mobility[feature]
        ):
            position = points.values[:, feature]
            ratio = _likelihood_ratio(evidence, feature, position, groups.centre[:, group], size)
            pairs.score[pair] = ratio * size / (other_samples - size + 1)


@kernel
def note_confidence(
    groups: Groups, evidence: Evidence, assignments: Assignments, features: Ints, pairs: Pairs
) -> None:
    """Write the confidence, best rival and weight of features that have just chosen their groups.

    The pairs' scores are the probabilities of their options. A feature's confidence is that of the
    option it took, or 1 less the sum of all if it took none. Its rival is the highest probability
    among the others. Its weight in its group's centre is 1, unless it is an outlier in RT.
    """
    for feature in features:
        assignments.confidence[feature] = 1.0
        assignments.rival[feature] = 0.0
        assignments.weight[feature] = 1.0
    for pair in range(len(pairs.score)):
        feature = pairs.entry[pair]
        group = pairs.row[pair]
        probability = pairs.score[pair]
        if assignments.group[feature] == group:
            assignments.confidence[feature] = probability
            rt_error = evidence.points.values[RT, feature] - groups.centre[RT, group]
            if rt_error and groups.sums[group, MEMBERS] >= _OUTVOTING_MEMBERS:
                weight = (_OUTLIER_SCALES * evidence.scale[RT, feature] / rt_error) ** 2
                assignments.weight[feature] = max(_LEAST_WEIGHT, min(1.0, weight))
        else:
            assignments.rival[feature] = max(assignments.rival[feature], probability)
            if assignments.group[feature] == NONE:
                assignments.confidence[feature] -= probability


@kernel
def merge_odds(
    groups: Groups,
    evidence: Evidence,
    starts: Ints,
    members: Ints,
    member_samples: Ints,
    sample_count: int,
    pairs: Pairs,
) -> None:
    """Write to each pair's score the odds that its two groups are one compound; step 5.

    Group g has the features `members[starts[g]:starts[g + 1]]`, from the rising `member_samples`.
    The odds are 0 if the groups conflict or share a sample. Otherwise they are the formula's
    product for the two centres, over the chance that unrelated groups of these sizes share none.
    """
    for pair in range(len(pairs.score)):
        group = pairs.entry[pair]
        other = pairs.row[pair]
        centre = groups.centre[:, group]
        pairs.score[pair] = 0.0
        is_compatible = may_join(
            groups, other, groups.charge[group], groups.adduct[group], centre[MOBILITY_LINE]
        )
        if is_compatible and not share_a_sample(starts, member_samples, group, other):
            first_member = members[starts[group]]
            odds = _likelihood_ratio(evidence, first_member, centre, groups.centre[:, other], 1.0)
            # Each member in turn takes one of the samples that are left, and misses the others'.
            size = starts[group + 1] - starts[group]
            for samples_left in range(sample_count, sample_count - size, -1):
                free_samples = samples_left - groups.sums[other, MEMBERS]
                odds = min(odds * samples_left / free_samples, _HIGHEST_ODDS)
            pairs.score[pair] = odds

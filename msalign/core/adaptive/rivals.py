"""Step 4. From odds to probabilities: each feature is weighed jointly with its nearest rivals.

A pair is an *option* of a feature (its `entry`) to join a group (its `row`), at the odds of its
`score`. *Rivals* are features of the same sample with an option on the same group. Every way to
give a few such features distinct groups, or none, counts with the product of its odds. Neighbours
of one m/z keep their elution order, so a way that reverses two of them counts less.

A *group* is the features of one compound in the other samples, and a feature that joins none counts
with odds of 1. `groups` and `evidence` have the corrected m/z and RTs for `order_factor`, which is
1 for two links that keep the order, and falls to nearly 0 for a reversal of resolved peaks.
"""

from typing import NamedTuple

import numpy as np

from msalign.core.adaptive.elution_order import order_factor
from msalign.core.adaptive.groups import Groups
from msalign.core.adaptive.likelihood import Evidence
from msalign.core.search.grid import NONE
from msalign.core.search.pairs import Pairs
from msalign.model.arrays import Floats, Ints
from msalign.runtime.jit import helper, kernel

# At most so many features are weighed together. The work grows as options to the power of this.
_MOST_FEATURES = 4
# Each takes part with so many of its best options. Further ones hardly change a probability.
_MOST_OPTIONS = 3
# A claim that is weaker than this makes no rival.
_LEAST_CLAIM = 1e-4
# A claim on a rival's option counts with this factor, so that the feature's own rivals come first.
_INDIRECT_CLAIM = 1e-4
# The choice of a feature that joins no group.
_NO_OPTION = -1


class _Claims(NamedTuple):
    """Ways to go from a pair to the others of its feature, and of its group."""

    # By pair: the first pair of its feature.
    first_of_feature: Ints
    # By group and by pair: a linked list of the pairs that claim the group, which ends with NONE.
    first_of_group: Ints
    next_of_group: Ints


class _Contest(NamedTuple):
    """By *slot*, for the features that are weighed together. Slot 0 is the one in question."""

    # Its best options as indices of pairs, from the best, and how many there are.
    options: Ints
    option_count: Ints
    # In the way at hand: its index among those options, or _NO_OPTION.
    choice: Ints


def probabilities(pairs: Pairs, groups: Groups, evidence: Evidence, unclaimed: Ints) -> Pairs:
    """Return one sample's pairs, which are ordered by feature, with probabilities as their scores.

    `unclaimed` is room to work in. It has NONE for every group, before and after.
    """
    claims = _Claims(
        first_of_feature=np.empty_like(pairs.row),
        first_of_group=unclaimed,
        next_of_group=np.empty_like(pairs.row),
    )
    contest = _Contest(
        options=np.empty((_MOST_FEATURES, _MOST_OPTIONS), np.int64),
        option_count=np.empty(_MOST_FEATURES, np.int64),
        choice=np.empty(_MOST_FEATURES, np.int64),
    )
    result = np.zeros(len(pairs.score))
    _weigh_all(pairs, groups, evidence, claims, contest, result)
    return pairs._replace(score=result)


@kernel
def _weigh_all(
    pairs: Pairs,
    groups: Groups,
    evidence: Evidence,
    claims: _Claims,
    contest: _Contest,
    result: Floats,
) -> None:
    """Write each pair's probability to `result`, by a contest for each feature in turn."""
    for pair in range(len(result)):
        is_first = pair == 0 or pairs.entry[pair] != pairs.entry[pair - 1]
        claims.first_of_feature[pair] = pair if is_first else claims.first_of_feature[pair - 1]
        claims.next_of_group[pair] = claims.first_of_group[pairs.row[pair]]
        claims.first_of_group[pairs.row[pair]] = pair
    for pair in range(len(result)):
        if claims.first_of_feature[pair] == pair:
            # The feature takes the first slot, and the strongest rival each further one.
            claim = pair
            size = 0
            while claim != NONE:
                _list_options(pairs, claims.first_of_feature[claim], contest, size)
                size += 1
                if size == _MOST_FEATURES:
                    break
                claim = _strongest_claim(pairs, claims, contest, size)
            _weigh_contest(pairs, groups, evidence, contest, size, result)
    for pair in range(len(result)):
        claims.first_of_group[pairs.row[pair]] = NONE


@helper
def _list_options(pairs: Pairs, first: int, contest: _Contest, slot: int) -> None:
    """Write to a `slot` the best options of the feature whose pairs start at `first`."""
    options = contest.options[slot]
    count = 0
    pair = first
    while pair < len(pairs.score) and pairs.entry[pair] == pairs.entry[first]:
        # An insertion sort, in which the worst option falls off the end.
        position = count
        count = min(count + 1, _MOST_OPTIONS)
        while position > 0 and pairs.score[options[position - 1]] < pairs.score[pair]:
            if position < _MOST_OPTIONS:
                options[position] = options[position - 1]
            position -= 1
        if position < _MOST_OPTIONS:
            options[position] = pair
        pair += 1
    contest.option_count[slot] = count


@helper
def _strongest_claim(pairs: Pairs, claims: _Claims, contest: _Contest, size: int) -> int:
    """Return the pair by which an outside feature most contests an option of the `size` slots.

    A claim's strength is its odds, times about the probability of the contested option. The result
    is NONE if no claim is strong enough.
    """
    strongest = NONE
    highest = _LEAST_CLAIM
    for slot in range(size):
        total_odds = 1 + pairs.score[contest.options[slot, 0]]
        directness = _INDIRECT_CLAIM if slot > 0 else 1.0
        for option in contest.options[slot, : contest.option_count[slot]]:
            pair = claims.first_of_group[pairs.row[option]]
            while pair != NONE:
                strength = pairs.score[pair] * pairs.score[option] / total_odds * directness
                if strength > highest and not _takes_part(pairs, contest, size, pairs.entry[pair]):
                    strongest = pair
                    highest = strength
                pair = claims.next_of_group[pair]
    return strongest


@helper
def _takes_part(pairs: Pairs, contest: _Contest, size: int, feature: int) -> bool:
    """Tell whether a feature has one of the first `size` slots."""
    slot = 0
    while slot < size and pairs.entry[contest.options[slot, 0]] != feature:
        slot += 1
    return slot < size


@helper
def _weigh_contest(
    pairs: Pairs, groups: Groups, evidence: Evidence, contest: _Contest, size: int, result: Floats
) -> None:
    """Write the probabilities of the first slot's options to `result`, which starts as 0.

    An option's is the weight of the ways that choose it, over the weight of all ways.
    """
    for slot in range(size):
        contest.choice[slot] = _NO_OPTION
    total = 0.0
    while True:
        weight = _weight_of_way(pairs, groups, evidence, contest, size)
        total += weight
        if contest.choice[0] != _NO_OPTION:
            result[contest.options[0, contest.choice[0]]] += weight
        # On to the next way, as an odometer counts.
        slot = 0
        while slot < size and contest.choice[slot] == contest.option_count[slot] - 1:
            contest.choice[slot] = _NO_OPTION
            slot += 1
        if slot == size:
            break
        contest.choice[slot] += 1
    for option in contest.options[0, : contest.option_count[0]]:
        result[option] /= total


@helper
def _weight_of_way(
    pairs: Pairs, groups: Groups, evidence: Evidence, contest: _Contest, size: int
) -> float:
    """Return the product of the chosen options' odds and order factors; 0 if two share a group."""
    weight = 1.0
    for slot in range(size):
        if contest.choice[slot] == _NO_OPTION:
            continue
        pair = contest.options[slot, contest.choice[slot]]
        weight *= pairs.score[pair]
        for earlier_slot in range(slot):
            if contest.choice[earlier_slot] == _NO_OPTION:
                continue
            other = contest.options[earlier_slot, contest.choice[earlier_slot]]
            if pairs.row[pair] == pairs.row[other]:
                return 0.0
            weight *= order_factor(
                groups,
                evidence,
                feature=pairs.entry[pair],
                group=pairs.row[pair],
                neighbour=pairs.entry[other],
                its_group=pairs.row[other],
            )
    return weight

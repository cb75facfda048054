"""Step 4. From odds to chances: each feature is weighed jointly with its nearest rivals.

Every way to give these few features distinct groups, or none, counts with the product of its odds.
Neighbours of one m/z keep their elution order, so a way that reverses two of them counts less.
"""

from typing import NamedTuple

import numpy as np

from msalign.core.adaptive.likelihood import Evidence, Groups
from msalign.core.adaptive.model import MZ, RT
from msalign.core.search.grid import NONE
from msalign.core.search.pairs import Pairs
from msalign.model.arrays import Floats, Ints, order_within
from msalign.runtime.jit import helper, kernel

# The work grows as options to the power of features, and further ones hardly change a chance.
_FEATURES, _OPTIONS = 4, 3
# A claim with less than this share of its feature's odds makes no rival.
_IDLE_CLAIM = 1e-4
# Two features are of one m/z within so many scales of the scatter.
_SAME_MZ = 6.0
# Compounds that pass each other by more RT scales than these are no neighbours.
_NEIGHBOURS = 20.0
# Neighbours drift together, so their order is this much sharper than their RTs. A reversal of
# resolved peaks must be rarer than two unrelated intensities are, or a fold change would cause it.
_SHARPNESS, _REVERSAL = 3.0, 1e-6


class _Claims(NamedTuple):
    """Per pair: the first pair of its feature, and the next pair that claims its group."""

    first_of_feature: Ints
    next_of_group: Ints
    # Per group.
    first_of_group: Ints


class _Ways(NamedTuple):
    """Per feature that is weighed: its options as pairs, their number, and the one at hand."""

    options: Ints
    counts: Ints
    current: Ints


def chances(pairs: Pairs, groups: Groups, evidence: Evidence, unclaimed: Ints) -> Pairs:
    """`pairs` are ordered by feature. `unclaimed` is NONE for every group, before and after."""
    claims = _Claims(np.empty_like(pairs.row), np.empty_like(pairs.row), unclaimed)
    ways = _Ways(np.empty((_FEATURES, _OPTIONS), np.int64), *np.empty((2, _FEATURES), np.int64))
    result = np.zeros(len(pairs.score))
    _weigh_all(pairs, groups, evidence, claims, ways, result)
    return pairs._replace(score=result)


@helper
def _list_options(pairs: Pairs, first: int, ways: _Ways, slot: int) -> None:
    """The best options of the feature whose pairs start at `first`, the best one first."""
    options, count, pair = ways.options[slot], 0, first
    while pair < len(pairs.score) and pairs.entry[pair] == pairs.entry[first]:
        place, count = count, min(count + 1, _OPTIONS)
        while place > 0 and pairs.score[options[place - 1]] < pairs.score[pair]:
            if place < _OPTIONS:
                options[place] = options[place - 1]
            place -= 1
        if place < _OPTIONS:
            options[place] = pair
        pair += 1
    ways.counts[slot] = count


@helper
def _add_rival(pairs: Pairs, claims: _Claims, ways: _Ways, size: int) -> bool:
    """The feature with the strongest claim on a likely option of those listed so far."""
    best, strongest = NONE, 0.0
    for slot in range(size):
        top = 1 + pairs.score[ways.options[slot, 0]]
        for option in ways.options[slot, : ways.counts[slot]]:
            pair = claims.first_of_group[pairs.row[option]]
            while pair != NONE:
                # Rivals of rivals come after the feature's own.
                strength = (
                    pairs.score[pair] * pairs.score[option] / top * (_IDLE_CLAIM if slot else 1.0)
                )
                for listed in range(size):
                    strength *= pairs.entry[pair] != pairs.entry[ways.options[listed, 0]]
                if strength > max(strongest, _IDLE_CLAIM):
                    best, strongest = pair, strength
                pair = claims.next_of_group[pair]
    if best != NONE:
        _list_options(pairs, claims.first_of_feature[best], ways, size)
    return best != NONE


@helper
def _compatibility(pairs: Pairs, groups: Groups, evidence: Evidence, one: int, other: int) -> float:
    if pairs.row[one] == pairs.row[other]:
        return 0.0
    here, there, values = pairs.entry[one], pairs.entry[other], evidence.values
    apart = values[RT, here] - values[RT, there]
    expected = groups.centre[RT, pairs.row[one]] - groups.centre[RT, pairs.row[other]]
    mz_scale = max(evidence.scale[MZ, here], evidence.scale[MZ, there])
    if apart * expected >= 0 or abs(values[MZ, here] - values[MZ, there]) > _SAME_MZ * mz_scale:
        return 1.0
    scale = min(evidence.scale[RT, here], evidence.scale[RT, there])
    if abs(apart - expected) > _NEIGHBOURS * scale:
        return 1.0
    # Peaks that all but co-elute have no order to keep.
    return _REVERSAL + np.exp(-_SHARPNESS * (min(abs(apart), abs(expected)) / scale) ** 2)


@helper
def _weigh(
    pairs: Pairs, groups: Groups, evidence: Evidence, ways: _Ways, size: int, result: Floats
) -> None:
    """Fill in the first feature's chances. `current` counts through the ways; -1 is no group."""
    total = 0.0
    for slot in range(size):
        ways.current[slot] = -1
    while True:
        weight = 1.0
        for slot in range(size):
            if weight and ways.current[slot] >= 0:
                pair = ways.options[slot, ways.current[slot]]
                weight *= pairs.score[pair]
                for earlier in range(slot):
                    if ways.current[earlier] >= 0:
                        other = ways.options[earlier, ways.current[earlier]]
                        weight *= _compatibility(pairs, groups, evidence, pair, other)
        total += weight
        if ways.current[0] >= 0:
            result[ways.options[0, ways.current[0]]] += weight
        slot = 0
        while slot < size and ways.current[slot] == ways.counts[slot] - 1:
            ways.current[slot], slot = -1, slot + 1
        if slot == size:
            break
        ways.current[slot] += 1
    for option in ways.options[0, : ways.counts[0]]:
        result[option] /= total


@kernel
def _weigh_all(
    pairs: Pairs, groups: Groups, evidence: Evidence, claims: _Claims, ways: _Ways, result: Floats
) -> None:
    for pair in range(len(result)):
        is_first = pair == 0 or pairs.entry[pair] != pairs.entry[pair - 1]
        claims.first_of_feature[pair] = pair if is_first else claims.first_of_feature[pair - 1]
        claims.next_of_group[pair] = claims.first_of_group[pairs.row[pair]]
        claims.first_of_group[pairs.row[pair]] = pair
    for pair in range(len(result)):
        if claims.first_of_feature[pair] == pair:
            size = len(result) * 0
            _list_options(pairs, pair, ways, size)
            size += 1
            while size < _FEATURES and _add_rival(pairs, claims, ways, size):
                size += 1
            _weigh(pairs, groups, evidence, ways, size, result)
    for pair in range(len(result)):
        claims.first_of_group[pairs.row[pair]] = NONE


def reversals(sample: Ints, group: Ints, groups: Groups, evidence: Evidence) -> tuple[Ints, Ints]:
    """Neighbours in one sample whose groups stand in the other order in some other sample.

    Two groups that are crossed in half of their samples have one centre, so that no single sample
    shows the fault. Returns the pairs that go against the order of the groups' centres.
    """
    (mz, rt), scale = evidence.values[:2], evidence.scale
    by_mz = order_within(sample, mz)
    is_apart = np.diff(mz[by_mz]) > _SAME_MZ * scale[MZ, by_mz[1:]]
    trace = np.cumsum(np.append(False, is_apart | (np.diff(sample[by_mz]) != 0)))
    by_rt = by_mz[order_within(trace, rt[by_mz])]
    is_near = (np.diff(trace) == 0) & (2 * np.diff(rt[by_rt]) < _NEIGHBOURS * scale[RT, by_rt[1:]])
    early, late = by_rt[:-1][is_near], by_rt[1:][is_near]
    is_crossed = np.isin(
        group[early] * len(group) + group[late], group[late] * len(group) + group[early]
    )
    is_crossed &= groups.centre[RT, group[early]] > groups.centre[RT, group[late]]
    is_crossed &= (evidence.charge[early] == evidence.charge[late]) & (
        evidence.adduct[early] == evidence.adduct[late]
    )
    is_crossed &= ~(np.abs(evidence.mobility[early] - evidence.mobility[late]) > 1)
    # A feature is swapped once.
    is_crossed &= ~np.isin(early, late[is_crossed])
    return early[is_crossed], late[is_crossed]

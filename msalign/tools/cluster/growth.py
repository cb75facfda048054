"""Growing groups of ions along their links, from the most intense row down.

Each row either joins the group of a stronger row that it is linked to, or starts a group as its
*seed*. A group goes by its seed's row. A link to any member counts, but only as far as the row also
goes with the seed, so that no chain of ions forms across compounds.

A *row* is one ion across the samples. A *link* joins a `weaker` row to a `stronger` one. Its
`log_odds` that both are one compound's come from their RTs and intensities, and its
`relation_bonus` is what a known mass difference, a *relation*, adds to those. Pairs at or below
HOPELESS_LOG_ODDS have no link. The *co-elution window* is the RT difference within which a
compound's rows lie.
"""

from typing import NamedTuple

import numpy as np

from msalign.model.arrays import Floats, Ints, offsets_of
from msalign.runtime.jit import helper, kernel
from msalign.tools.cluster.links import HOPELESS_LOG_ODDS, Links

NO_LINK = -1
# The log odds of staying alone. A row joins a group only above them.
_ALONE_LOG_ODDS = 0.75
# A link loses this share of what the row's log odds with the seed are lower than its own.
_SEED_SHARE = 0.5
# Without a link to the seed, those log odds are this far below hopeless, and as far again for each
# co-elution window between the two.
_UNLINKED_PENALTY = 2.0
# The bonuses of a row's further relations to the same group count with this share.
_FURTHER_RELATIONS_SHARE = 0.4
# They count up to this multiple of the link's own bonus.
_MOST_FURTHER_BONUS = 2


class GrownGroups(NamedTuple):
    """By row."""

    seed: Ints
    # The index of the link that placed it, or NO_LINK for a seed.
    link: Ints
    # The probability that it is where it belongs, alone or not.
    confidence: Floats


class _GroupEvidence(NamedTuple):
    """By seed: what speaks for that group, for the row that is being placed."""

    # The row's log odds with the seed itself.
    with_seed: Floats
    # The sum of the bonuses of its relations to the members.
    total_bonus: Floats
    # The log odds of its best link to the group.
    best: Floats


def grow_groups(links: Links, rt_in_windows: Floats, by_rank: Ints) -> GrownGroups:
    """Place each row, in the order of `by_rank`. RTs are in units of the co-elution window."""
    count = len(by_rank)
    groups = GrownGroups(
        seed=np.arange(count), link=np.full(count, NO_LINK), confidence=np.zeros(count)
    )
    _grow(
        links=links,
        by_weaker=np.argsort(links.weaker, kind="stable"),
        starts=offsets_of(np.bincount(links.weaker, minlength=count)),
        by_rank=by_rank,
        rt=rt_in_windows,
        groups=groups,
        evidence=_GroupEvidence(np.zeros(count), np.zeros(count), np.zeros(count)),
    )
    return groups


@kernel
def _grow(
    links: Links,
    by_weaker: Ints,
    starts: Ints,
    by_rank: Ints,
    rt: Floats,
    groups: GrownGroups,
    evidence: _GroupEvidence,
) -> None:
    """Write `groups`. Row r has the links `by_weaker[starts[r]:starts[r + 1]]` to stronger rows.

    It takes the link with the highest log odds, if they beat staying alone. Its confidence is the
    odds of that choice, over the sum of the odds of staying alone and of each group's best link.
    """
    for row in by_rank:
        own_links = by_weaker[starts[row] : starts[row + 1]]
        _gather_evidence(links, own_links, row, rt, groups, evidence)
        best = _ALONE_LOG_ODDS
        for link in own_links:
            seed = groups.seed[links.stronger[link]]
            log_odds = _log_odds_of_joining(links, link, seed, evidence)
            evidence.best[seed] = max(evidence.best[seed], log_odds)
            if log_odds > best:
                best = log_odds
                groups.link[row] = link

        total_odds = np.exp(_ALONE_LOG_ODDS)
        for link in own_links:
            seed = groups.seed[links.stronger[link]]
            total_odds += np.exp(evidence.best[seed])
            # A group counts once, however many links lead to it.
            evidence.best[seed] = -np.inf
        groups.confidence[row] = np.exp(best) / total_odds
        if groups.link[row] != NO_LINK:
            groups.seed[row] = groups.seed[links.stronger[groups.link[row]]]


@helper
def _gather_evidence(
    links: Links,
    own_links: Ints,
    row: int,
    rt: Floats,
    groups: GrownGroups,
    evidence: _GroupEvidence,
) -> None:
    """Write the `evidence` of each group that one row's links lead to."""
    for link in own_links:
        seed = groups.seed[links.stronger[link]]
        windows_apart = abs(rt[row] - rt[seed])
        evidence.with_seed[seed] = HOPELESS_LOG_ODDS - _UNLINKED_PENALTY * (1 + windows_apart)
        evidence.total_bonus[seed] = 0.0
        evidence.best[seed] = -np.inf
    for link in own_links:
        seed = groups.seed[links.stronger[link]]
        evidence.total_bonus[seed] += links.relation_bonus[link]
        if links.stronger[link] == seed:
            evidence.with_seed[seed] = links.log_odds[link]


@helper
def _log_odds_of_joining(links: Links, link: int, seed: int, evidence: _GroupEvidence) -> float:
    """Return a link's log odds, less a poorer agreement with the seed, plus relations' bonuses."""
    shortfall = min(evidence.with_seed[seed] - links.log_odds[link], 0)
    log_odds = links.log_odds[link] + _SEED_SHARE * shortfall
    bonus = links.relation_bonus[link]
    further_bonus = min(evidence.total_bonus[seed] - bonus, _MOST_FURTHER_BONUS * bonus)
    return log_odds + (bonus + _FURTHER_RELATIONS_SHARE * further_bonus)

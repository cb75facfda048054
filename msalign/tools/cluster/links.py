"""The pairs that may be ions of one compound, each with its log odds."""

import logging
from typing import NamedTuple

import numpy as np

from msalign.model.aligned import AlignedTable
from msalign.model.arrays import Floats, Ints, ranges
from msalign.runtime.workers import Workers
from msalign.tools.cluster.evidence import Ions, OddsModel, learn_model
from msalign.tools.cluster.labels import fits_ratio
from msalign.tools.cluster.relations import RelatedPairs, Relation, related_pairs

log = logging.getLogger(__name__)

# In seconds: how far apart rows are looked at, which is well beyond co-elution.
_REACH = 25.0
# The mass error's scale is looked for within the first ppm; a table without evidence gets the
# second, and none gets under the third. Relations are taken up to so many scales.
_WIDEST_PPM, _USUAL_PPM, _LEAST_PPM, _MASS_SCALES = 30.0, 2.0, 0.8, 6.0
# False differences keep near the true ones' mass defects, where the chance pairs are.
_FALSE_SHIFTS = (0.034, -0.029, 3.021)
_MOST_TAUGHT, _PRIOR_PAIRS = 8_000, 5.0
# A feature is compared with at most so many on each side in RT, of which that many are counted.
_MOST_NEIGHBOURS, _FEATURES_AT_ONCE = 150, 1000
# True pairs without a known difference, for each that has one.
_UNEXPLAINED = 1.0
# A pair below these log odds plays no part.
HOPELESS = -4.0


class Links(NamedTuple):
    weaker: Ints
    stronger: Ints
    # By RT, correlation and abundance; and what a known mass difference adds.
    log_odds: Floats
    bonus: Floats
    relation: Ints


class FoundLinks(NamedTuple):
    links: Links
    # The pairs whose masses and ratio fit an isotope, the lighter ion first.
    isotopes: RelatedPairs
    ppm: float
    # The RT difference within which a compound's rows lie.
    window: float


def _mass_scale(ions: Ions, mz: Floats, relations: list[Relation]) -> float:
    """Of the true pairs' errors, taken as a Laplace peak on an even floor of chance pairs."""
    pairs = related_pairs(
        mz, ions.rt, [r for r in relations if r.weight >= 2], _WIDEST_PPM, _REACH / 5
    )
    errors, scale, share = np.abs(pairs.error), _USUAL_PPM, 0.5
    for _ in range(30):
        peak = share * np.exp(-errors / scale) / scale
        true = peak / (peak + (1 - share) / _WIDEST_PPM)
        scale = (true @ errors + _PRIOR_PAIRS * _USUAL_PPM) / (true.sum() + _PRIOR_PAIRS)
        share = (true.sum() + 1) / (len(true) + 2)
    return float(np.clip(scale, _LEAST_PPM, _WIDEST_PPM / _MASS_SCALES))


def _plausible(pairs: RelatedPairs, relations: list[Relation], table: AlignedTable) -> RelatedPairs:
    """Without the isotopes whose abundance is impossible."""
    is_kept = np.ones(len(pairs.one), bool)
    for index, relation in enumerate(relations):
        if relation.isotope:
            chosen = np.flatnonzero(pairs.relation == index)
            is_kept[chosen] = fits_ratio(
                table, pairs.one[chosen], pairs.other[chosen], relation.isotope, relation.charge
            )
    return pairs.take(is_kept)


def _worth(
    pairs: RelatedPairs, log_odds: Floats, relations: list[Relation], is_far: np.ndarray
) -> Floats:
    """Per relation, the factor by which its odds exceed those of all relations together."""
    weights = np.array([relation.weight for relation in relations])
    by_chance = np.bincount(pairs.relation[is_far], minlength=len(weights)) + 3.0
    worth = prior = weights / np.average(weights, weights=by_chance)
    for _ in range(8):
        odds = np.exp(log_odds) * worth[pairs.relation]
        true = np.bincount(pairs.relation, odds / (1 + odds), len(weights))
        expected = true.sum() * by_chance / by_chance.sum()
        worth = (true + _PRIOR_PAIRS * prior) / (expected + _PRIOR_PAIRS)
    return worth


def find_links(
    table: AlignedTable, ions: Ions, relations: list[Relation], workers: Workers
) -> FoundLinks:
    scale = _mass_scale(ions, table.mz, relations)

    def search(offset: float) -> RelatedPairs:
        pairs = related_pairs(table.mz, ions.rt, relations, _MASS_SCALES * scale, _REACH, offset)
        return _plausible(pairs, relations, table)

    known, *false = workers.map(search, (0.0, *_FALSE_SHIFTS), "")
    decoys = RelatedPairs._make(map(np.concatenate, zip(*false, strict=True)))
    is_telling = np.array([relation.is_telling for relation in relations], bool)
    telling = [pairs.take(is_telling[pairs.relation]) for pairs in (known, decoys)]
    steps = [len(pairs.one) // _MOST_TAUGHT + 1 for pairs in telling]
    taught = (
        ions.measures(p.one[::step], p.other[::step])
        for p, step in zip(telling, steps, strict=True)
    )
    model = learn_model(next(taught), next(taught), len(false) * steps[0] / steps[1])
    log_odds = np.concatenate(
        [
            [],
            *(
                model.log_odds(
                    ions.measures(
                        known.one[first : first + 100_000], known.other[first : first + 100_000]
                    )
                )
                for first in range(0, len(known.one), 100_000)
            ),
        ]
    )
    apart = np.abs(ions.rt[known.one] - ions.rt[known.other])
    window = _window(apart, np.where(is_telling[known.relation], log_odds, 0))
    fit = np.log(_MASS_SCALES) - np.abs(known.error) / scale
    bonus = (
        fit + np.log(_worth(known, log_odds + fit, relations, apart > _REACH / 3))[known.relation]
    )
    log.info(
        "masses agree within about %.2g ppm, and ions of one compound within %.2g s", scale, window
    )
    # The share of all co-eluting pairs that have a known difference by chance.
    ordered = np.sort(ions.rt)
    in_reach = (np.searchsorted(ordered, ordered + _REACH, "right") - np.arange(len(ordered))).sum()
    prior = np.log(
        _UNEXPLAINED * (model.excess * len(decoys.one) / len(false) + 1) / (in_reach + 300)
    )
    swap = ions.rank[known.one] > ions.rank[known.other]
    weaker, stronger = (
        np.where(swap, known.other, known.one),
        np.where(swap, known.one, known.other),
    )
    kept = (log_odds + bonus > HOPELESS) & (bonus > prior)
    related = Links(
        weaker[kept],
        stronger[kept],
        log_odds[kept] + prior,
        bonus[kept] - prior,
        known.relation[kept],
    )
    parts = [related, *_coeluting(ions, model, window, prior, workers)]
    is_isotope = np.array([relation.isotope is not None for relation in relations], bool)[
        known.relation
    ]
    links = Links._make(map(np.concatenate, zip(*parts, strict=True)))
    return FoundLinks(links, known.take(kept & is_isotope), scale, window)


def _window(apart: Floats, log_odds: Floats) -> float:
    """Within which nearly all of the true pairs' rows lie."""
    likely = apart[log_odds > 1]
    return max(float(np.quantile(likely, 0.98)), 1.0) if len(likely) > 20 else _REACH / 5


def _coeluting(
    ions: Ions, model: OddsModel, window: float, prior: float, workers: Workers
) -> list[Links]:
    order = np.argsort(ions.rt, kind="stable")
    each = np.arange(len(order))
    counts = np.minimum(
        np.searchsorted(ions.rt[order], ions.rt[order] + window, "right") - each - 1,
        _MOST_NEIGHBOURS,
    )

    def links(first: int) -> Links:
        some = slice(first, first + _FEATURES_AT_ONCE)
        one, other = (
            np.repeat(order[some], counts[some]),
            order[ranges(each[some] + 1, counts[some])],
        )
        log_odds = model.log_odds(ions.measures(one, other)) + prior
        kept = log_odds > HOPELESS
        one, other, log_odds = one[kept], other[kept], log_odds[kept]
        swap = ions.rank[one] > ions.rank[other]
        return Links(
            np.where(swap, other, one),
            np.where(swap, one, other),
            log_odds,
            0 * log_odds,
            np.full(len(one), -1),
        )

    return list(workers.map(links, range(0, len(order), _FEATURES_AT_ONCE), "comparing"))

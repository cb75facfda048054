"""The pairs of rows that may be ions of one compound, each with its log odds.

Pairs with a known mass *relation*, such as an isotope step, are searched far beyond co-elution, and
so are *decoys* with a false one. The difference between them teaches the `odds` model. That then
scores every co-eluting pair, with or without a relation. RTs are in seconds.

A *row* is one ion across the samples. `ions` has each row's `rt` and its `rank`, which is highest
for the most intense. `ions.measures` describes pairs by their RT gap, their intensities'
correlation and the like, and the model turns that into the log odds of being one compound's.
`RelatedPairs` has by pair the rows `ion` and `partner`, the index of their `relation`, and its mass
`error` in ppm. A relation's `weight` says how common it is. It `is_specific` if only ions of one
compound have it, as with isotopes, multimers and salt adducts.
"""

from typing import NamedTuple

import numpy as np

from msalign.model.aligned import AlignedTable
from msalign.model.arrays import Bools, Floats, Ints, ranges
from msalign.runtime.log import get_logger
from msalign.runtime.workers import Workers
from msalign.tools.cluster.isotopes import fits_ratio
from msalign.tools.cluster.odds import OddsModel, learn_model
from msalign.tools.cluster.pair_measures import Ions
from msalign.tools.cluster.relations import RelatedPairs, Relation, related_pairs

log = get_logger(__name__)

# A pair below these log odds plays no part.
HOPELESS_LOG_ODDS = -4.0
NO_RELATION = -1

# Related pairs are searched up to this RT difference, which is well beyond co-elution.
_SEARCHED_RT = 25.0
# Until the table has taught better, ions within this RT difference are taken to co-elute.
_USUAL_COELUTION = 5.0
# Pairs that are further apart than this are taken for chance pairs.
_CHANCE_RT = _SEARCHED_RT / 3
# The co-elution window holds this share of the likely pairs.
_WINDOW_QUANTILE = 0.98
# A pair above these log odds is a likely one.
_LIKELY_LOG_ODDS = 1
# The window is learned from more likely pairs than this.
_FEWEST_LIKELY_PAIRS = 20
# It is no narrower than this.
_NARROWEST_WINDOW = 1.0

# The mass error is learned from the relations of at least this weight, which are the common ones.
_COMMON_WEIGHT = 2
# Their pairs are searched within so many ppm.
_WIDEST_PPM = 30.0
# A table without evidence gets this mean mass error, in ppm.
_USUAL_PPM = 2.0
# No table gets less than this.
_LEAST_PPM = 0.8
# Relations are then taken up to so many mean errors.
_TOLERANCE_IN_ERRORS = 6.0
# The rounds of that fit.
_MASS_ERROR_ROUNDS = 30
# The rounds in which the relations' odds are refitted.
_RELATION_ROUNDS = 8
# In both fits, what is assumed beforehand counts as so many pairs.
_PRIOR_PAIRS = 5.0
# Added to each relation's count of chance pairs, so that none is 0.
_PRIOR_CHANCE_PAIRS = 3.0

# In Da. The decoys' differences keep near the true ones' mass defects, where the chance pairs are.
_DECOY_OFFSETS = (0.034, -0.029, 3.021)
# The model learns from an even choice of at most so many pairs of each kind, to save time.
_MOST_TEACHING_PAIRS = 8_000
# How many true pairs there are without a known relation, for each that has one.
_UNEXPLAINED_PER_EXPLAINED = 1.0
# A small table is assumed to have one chance relation in so many pairs.
_PAIRS_PER_CHANCE_RELATION = 300
# A row is compared with at most so many later ones, which bounds the work in a crowded stretch.
_MOST_NEIGHBOURS = 150
# So many rows, or so many related pairs, are scored at a time, to save memory.
_ROWS_AT_ONCE = 1000
_PAIRS_AT_ONCE = 100_000


class Links(NamedTuple):
    """By link. A pair with a relation may also have a second link without it."""

    # The rows of the less and the more intense ion.
    weaker: Ints
    stronger: Ints
    # By RT, correlation and abundance alone.
    log_odds: Floats
    # What a known relation adds to those; 0 without one.
    relation_bonus: Floats
    # The relation's index, or NO_RELATION.
    relation: Ints


class FoundLinks(NamedTuple):
    links: Links
    # The links whose masses and ratio fit an isotope step, with the lighter row as the `ion`.
    isotope_pairs: RelatedPairs
    # The mean mass error of true pairs.
    ppm: float
    # The RT difference within which a compound's rows lie.
    coelution_window: float


def find_links(
    table: AlignedTable, ions: Ions, relations: list[Relation], workers: Workers
) -> FoundLinks:
    """Learn the table's mass error and odds, and return all links that are not hopeless."""
    ppm = _mean_mass_error(ions, table.mz, relations)

    def search(offset: float) -> RelatedPairs:
        tolerance = _TOLERANCE_IN_ERRORS * ppm
        pairs = related_pairs(
            table.mz, ions.rt, relations, ppm=tolerance, rt_tol=_SEARCHED_RT, offset=offset
        )
        return _with_possible_ratios(pairs, relations, table)

    known, *decoy_sets = workers.map(search, (0.0, *_DECOY_OFFSETS), "")
    decoys = RelatedPairs._make(map(np.concatenate, zip(*decoy_sets, strict=True)))
    is_specific = np.array([relation.is_specific for relation in relations], bool)
    model = _taught_model(
        ions, known.take(is_specific[known.relation]), decoys.take(is_specific[decoys.relation])
    )

    log_odds = _log_odds_of(known, ions, model)
    rt_gap = np.abs(ions.rt[known.ion] - ions.rt[known.partner])
    window = _coelution_window(rt_gap[is_specific[known.relation] & (log_odds > _LIKELY_LOG_ODDS)])
    # The log density of a Laplace mass error, over that of one spread evenly across the tolerance.
    mass_fit = np.log(_TOLERANCE_IN_ERRORS) - np.abs(known.error) / ppm
    factors = _relation_factors(known, log_odds + mass_fit, relations, rt_gap > _CHANCE_RT)
    bonus = mass_fit + np.log(factors)[known.relation]
    log.info(
        "masses agree within about %.2g ppm, and ions of one compound within %.2g s", ppm, window
    )

    # The model's odds are those of a pair with a relation. This leads to those of one without.
    unrelated = _unrelated_log_factor(ions, model, decoy_count=len(decoys.ion))
    is_kept = (log_odds + bonus > HOPELESS_LOG_ODDS) & (bonus > unrelated)
    kept = known.take(is_kept)
    weaker, stronger = _weaker_and_stronger(ions, kept.ion, kept.partner)
    related = Links(
        weaker=weaker,
        stronger=stronger,
        log_odds=log_odds[is_kept] + unrelated,
        relation_bonus=bonus[is_kept] - unrelated,
        relation=kept.relation,
    )
    parts = [related, *_coeluting_links(ions, model, window, unrelated, workers)]
    is_isotope = np.array([relation.isotope is not None for relation in relations], bool)
    return FoundLinks(
        links=Links._make(map(np.concatenate, zip(*parts, strict=True))),
        isotope_pairs=kept.take(is_isotope[kept.relation]),
        ppm=ppm,
        coelution_window=window,
    )


def _mean_mass_error(ions: Ions, mz: Floats, relations: list[Relation]) -> float:
    """Return the mean mass error of true pairs in ppm, from co-eluting pairs of common relations.

    Their errors are taken as a Laplace peak of true pairs on an even floor of chance pairs. The
    peak's scale and its share of the pairs are fitted by expectation maximisation.
    """
    common = [relation for relation in relations if relation.weight >= _COMMON_WEIGHT]
    errors = np.abs(related_pairs(mz, ions.rt, common, _WIDEST_PPM, _USUAL_COELUTION).error)
    scale = _USUAL_PPM
    true_share = 0.5
    for _ in range(_MASS_ERROR_ROUNDS):
        peak = true_share * np.exp(-errors / scale) / scale
        floor = (1 - true_share) / _WIDEST_PPM
        chance_of_true = peak / (peak + floor)
        true_pairs = chance_of_true.sum()
        scale = (chance_of_true @ errors + _PRIOR_PAIRS * _USUAL_PPM) / (true_pairs + _PRIOR_PAIRS)
        true_share = (true_pairs + 1) / (len(errors) + 2)
    return float(np.clip(scale, _LEAST_PPM, _WIDEST_PPM / _TOLERANCE_IN_ERRORS))


def _with_possible_ratios(
    pairs: RelatedPairs, relations: list[Relation], table: AlignedTable
) -> RelatedPairs:
    """Return the pairs without the isotope steps whose abundance ratio is impossible."""
    is_kept = np.ones(len(pairs.ion), bool)
    for index, relation in enumerate(relations):
        if relation.isotope:
            steps = np.flatnonzero(pairs.relation == index)
            is_kept[steps] = fits_ratio(
                table, pairs.ion[steps], pairs.partner[steps], relation.isotope, relation.charge
            )
    return pairs.take(is_kept)


def _taught_model(ions: Ions, known: RelatedPairs, decoys: RelatedPairs) -> OddsModel:
    """Return the model that an even choice of the known pairs and of the decoys teaches.

    `decoy_multiple` tells it how many times as large the decoys' search was, after that choice.
    """
    known_step = len(known.ion) // _MOST_TEACHING_PAIRS + 1
    decoy_step = len(decoys.ion) // _MOST_TEACHING_PAIRS + 1
    return learn_model(
        known=ions.measures(known.ion[::known_step], known.partner[::known_step]),
        decoys=ions.measures(decoys.ion[::decoy_step], decoys.partner[::decoy_step]),
        decoy_multiple=len(_DECOY_OFFSETS) * known_step / decoy_step,
    )


def _log_odds_of(pairs: RelatedPairs, ions: Ions, model: OddsModel) -> Floats:
    log_odds = np.empty(len(pairs.ion))
    for first in range(0, len(log_odds), _PAIRS_AT_ONCE):
        batch = slice(first, first + _PAIRS_AT_ONCE)
        log_odds[batch] = model.log_odds(ions.measures(pairs.ion[batch], pairs.partner[batch]))
    return log_odds


def _coelution_window(likely_gaps: Floats) -> float:
    """Return the RT difference within which nearly all of the likely pairs lie."""
    if len(likely_gaps) <= _FEWEST_LIKELY_PAIRS:
        return _USUAL_COELUTION
    return max(float(np.quantile(likely_gaps, _WINDOW_QUANTILE)), _NARROWEST_WINDOW)


def _relation_factors(
    pairs: RelatedPairs, log_odds: Floats, relations: list[Relation], is_by_chance: Bools
) -> Floats:
    """Return for each relation the factor by which its odds exceed those of all relations together.

    That is its number of true pairs, over the number that its share of the chance pairs would give
    it. It starts from the rules' weights. Which pairs are true depends on it, so it is iterated.
    `log_odds` and `is_by_chance`, which marks those too far apart in RT to be true, are by pair.
    """
    weights = np.array([relation.weight for relation in relations])
    counted = np.bincount(pairs.relation[is_by_chance], minlength=len(relations))
    chance_pairs = counted + _PRIOR_CHANCE_PAIRS
    prior_factors = weights / np.average(weights, weights=chance_pairs)
    factors = prior_factors
    for _ in range(_RELATION_ROUNDS):
        odds = np.exp(log_odds) * factors[pairs.relation]
        true_pairs = np.bincount(pairs.relation, odds / (1 + odds), len(relations))
        expected = true_pairs.sum() * chance_pairs / chance_pairs.sum()
        factors = (true_pairs + _PRIOR_PAIRS * prior_factors) / (expected + _PRIOR_PAIRS)
    return factors


def _unrelated_log_factor(ions: Ions, model: OddsModel, decoy_count: int) -> float:
    """Return the log of the odds of a pair without a relation, over those of a like pair with one.

    True pairs are about as many in both kinds. So this is about the share of all pairs within the
    searched RT that have a relation by chance, which the decoys show. `model.excess` is how much
    commoner a known relation is among chance pairs than a false one.
    """
    rt = np.sort(ions.rt)
    later_rows = np.searchsorted(rt, rt + _SEARCHED_RT, "right") - np.arange(len(rt))
    chance_relations = model.excess * decoy_count / len(_DECOY_OFFSETS)
    all_pairs = later_rows.sum() + _PAIRS_PER_CHANCE_RELATION
    return np.log(_UNEXPLAINED_PER_EXPLAINED * (chance_relations + 1) / all_pairs)


def _weaker_and_stronger(ions: Ions, ion: Ints, partner: Ints) -> tuple[Ints, Ints]:
    is_ion_stronger = ions.rank[ion] > ions.rank[partner]
    return np.where(is_ion_stronger, partner, ion), np.where(is_ion_stronger, ion, partner)


def _coeluting_links(
    ions: Ions, model: OddsModel, window: float, unrelated: float, workers: Workers
) -> list[Links]:
    """Return the links, in batches, of the rows within an RT `window`, whatever their masses.

    `unrelated` is added to the model's log odds, since no relation speaks for these pairs.
    """
    by_rt = np.argsort(ions.rt, kind="stable")
    rt = ions.rt[by_rt]
    next_row = np.arange(1, len(rt) + 1)
    later_rows = np.searchsorted(rt, rt + window, "right") - next_row
    later_rows = np.minimum(later_rows, _MOST_NEIGHBOURS)

    def links_from(first: int) -> Links:
        """Return the links of one batch of rows, each to the later ones within the window."""
        batch = slice(first, first + _ROWS_AT_ONCE)
        ion = np.repeat(by_rt[batch], later_rows[batch])
        partner = by_rt[ranges(next_row[batch], later_rows[batch])]
        log_odds = model.log_odds(ions.measures(ion, partner)) + unrelated
        is_kept = log_odds > HOPELESS_LOG_ODDS
        weaker, stronger = _weaker_and_stronger(ions, ion[is_kept], partner[is_kept])
        return Links(
            weaker=weaker,
            stronger=stronger,
            log_odds=log_odds[is_kept],
            relation_bonus=np.zeros(len(weaker)),
            relation=np.full(len(weaker), NO_RELATION),
        )

    return list(workers.map(links_from, range(0, len(rt), _ROWS_AT_ONCE), "comparing"))

"""The pass-or-fail tests on a pair. A row is known by the entry that opened it."""

import logging
from collections.abc import Callable

import numpy as np

from msalign.core.cohort.features import Cohort
from msalign.core.search.pairs import Pairs
from msalign.core.spectra.similarity import CosineRule, SpectrumScorer, isotope_scores
from msalign.errors import MissingParameter
from msalign.model.alignment import Grouping
from msalign.model.arrays import Bools, Floats, Ints
from msalign.model.features import (
    IDENTIFIERS,
    IDENTITY,
    ISOTOPES,
    MOBILITY,
    SEPARATOR,
    FeatureTable,
)
from msalign.model.spectra import Scans
from msalign.model.window import MzTolerance
from msalign.params.join_align import PEAK_WEIGHTS, JoinAlignParameters, SpectraParameters

log = logging.getLogger(__name__)

# A score that should equal the minimum may be a rounding error below it.
_ROUNDING = 1e-12


class _SpokesmanFilter:
    """A row speaks through its highest-ranking entry; a rank of -inf means nothing to say."""

    def __init__(
        self,
        rank: Floats,
        score: Callable[[Ints, Ints], Floats | Bools],
        least: float,
        silence_passes: bool,
    ) -> None:
        self._rank, self._score, self._least, self._silence_passes = (
            rank,
            score,
            least,
            silence_passes,
        )
        self._spokesman = np.arange(len(rank))

    def scores(self, entry: Ints, row: Ints) -> Floats:
        """NaN where a side has nothing to say."""
        spokesman = self._spokesman[row]
        both = (self._rank[entry] > -np.inf) & (self._rank[spokesman] > -np.inf)
        result = np.full(len(entry), np.nan)
        result[both] = self._score(spokesman[both], entry[both])
        return result

    def passes(self, entry: Ints, row: Ints) -> Bools:
        scores = self.scores(entry, row)
        return np.where(np.isnan(scores), self._silence_passes, scores >= self._least - _ROUNDING)

    def add(self, entry: Ints, row: Ints) -> None:
        higher = self._rank[entry] > self._rank[self._spokesman[row]]
        self._spokesman[row[higher]] = entry[higher]


class _IdentityFilter:
    """Two identified sides must share a name, in any case, or an identifier."""

    def __init__(self, features: FeatureTable) -> None:
        names, identifiers = features.text(IDENTITY), features.text(IDENTIFIERS)
        self._identified = (names != "") | (identifiers != "")
        self._keys = {
            index: {*names[index].casefold().split(SEPARATOR), *identifiers[index].split(SEPARATOR)}
            - {""}
            for index in np.flatnonzero(self._identified).tolist()
        }

    def passes(self, entry: Ints, row: Ints) -> Bools:
        both = self._identified[entry] & self._identified[row]
        pairs = zip(entry[both].tolist(), row[both].tolist(), strict=True)
        result = ~both
        result[both] = [not self._keys[one].isdisjoint(self._keys[other]) for one, other in pairs]
        return result

    def add(self, entry: Ints, row: Ints) -> None:
        named = self._identified[entry]
        self._identified[row[named]] = True
        for one, other in zip(entry[named].tolist(), row[named].tolist(), strict=True):
            self._keys.setdefault(other, set()).update(self._keys[one])


class PairFilters:
    """All filters that are on. Threads may share it while they work on different rows."""

    def __init__(
        self, features: FeatureTable, parameters: JoinAlignParameters, scans: Scans | None
    ) -> None:
        self._filters: list[_SpokesmanFilter | _IdentityFilter] = []
        weights = (
            parameters.mz_weight
            + parameters.rt_weight
            + parameters.mobility_weight * bool(parameters.mobility_tol)
        )
        self._isotope_share = parameters.isotopes.enabled * parameters.isotopes.weight / weights
        height, charge = features.intensity, features.charge
        if features.members and (parameters.require_same_charge or parameters.isotopes.enabled):
            inner = features.members.table
            tallest = Grouping(features.members.parent, len(features)).best(inner.intensity)
            height, charge = inner.intensity[tallest], inner.charge[tallest]
        if parameters.require_same_charge:

            def same_charge(one: Ints, other: Ints) -> Bools:
                return (charge[one] == charge[other]) | (charge[one] == 0) | (charge[other] == 0)

            self._filters.append(_SpokesmanFilter(height, same_charge, 1, True))
        if parameters.require_same_id:
            self._filters.append(_IdentityFilter(features))
        if parameters.isotopes.enabled:
            self._isotopes = _isotope_filter(features, height, parameters)
            self._filters.append(self._isotopes)
        if parameters.spectra.enabled and parameters.spectra.ms_level <= 2 and scans:
            self._filters.append(_spectra_filter(height, parameters.spectra, scans))

    def passing(self, pairs: Pairs) -> Pairs:
        """Their scores gain the isotopes' share."""
        for test in self._filters:
            pairs = pairs.take(test.passes(pairs.entry, pairs.row))
        if self._isotope_share:
            pairs.score[:] += self._isotope_share * np.nan_to_num(
                self._isotopes.scores(pairs.entry, pairs.row)
            )
        return pairs

    def add(self, entry: Ints, row: Ints) -> None:
        """These entries have joined these rows, at most one each."""
        for test in self._filters:
            test.add(entry, row)


def warn_about_idle_filters(
    cohort: Cohort, parameters: JoinAlignParameters, scans: Scans | None
) -> None:
    head = cohort.head
    inner = head.members.table if head.members else head
    for name, is_on, what, has_data in (
        ("require_same_charge", parameters.require_same_charge, "a charge", cohort.has_charge),
        (
            "require_same_id",
            parameters.require_same_id,
            "an identity",
            {IDENTITY, IDENTIFIERS} & {*head.meta},
        ),
        (
            "the isotope filter",
            parameters.isotopes.enabled,
            "an isotope pattern",
            ISOTOPES in head.spectra,
        ),
        (
            "mobility_tol",
            parameters.mobility_tol and parameters.mobility_weight,
            "a mobility",
            MOBILITY in inner.numbers,
        ),
    ):
        if is_on and not has_data:
            log.warning("%s is on, but no feature has %s, so every pair passes", name, what)
    if MOBILITY in inner.numbers and not parameters.mobility_tol:
        log.warning("the inputs' ion mobilities are ignored without -algorithm:mobility_tol")
    if (
        parameters.isotopes.enabled
        and not parameters.isotopes.min_score + parameters.isotopes.weight
    ):
        log.warning("the isotope filter is on, but rejects nothing while isotopes:min_score is 0")
    if parameters.spectra.enabled and parameters.spectra.ms_level > 2:
        log.warning("the spectra filter passes every pair at an ms_level above 2")
    elif parameters.spectra.enabled and scans is None:
        raise MissingParameter("the spectra filter is on but has no spectra; give -spectra")
    elif parameters.spectra.enabled and scans and not len(scans.spectra.mz):
        outcome = (
            "nothing can be aligned" if parameters.spectra.ms_level == 2 else "every pair passes"
        )
        log.warning("the spectra filter is on, but no feature has a scan, so %s", outcome)


def _isotope_filter(
    features: FeatureTable, height: Floats, parameters: JoinAlignParameters
) -> _SpokesmanFilter:
    patterns, isotopes = features.spectrum(ISOTOPES), parameters.isotopes
    tolerance = MzTolerance(isotopes.mz_tol_abs, isotopes.mz_tol_ppm)

    def alike(base: Ints, incoming: Ints) -> Floats:
        return isotope_scores(patterns, base, incoming, tolerance, isotopes.min_intensity)

    return _SpokesmanFilter(
        np.where(patterns.sizes > 0, height, -np.inf), alike, isotopes.min_score / 100, True
    )


def _spectra_filter(
    height: Floats, parameters: SpectraParameters, scans: Scans
) -> _SpokesmanFilter:
    totals = np.append(scans.spectra.totals, 0)[scans.scan_of]
    cosine = CosineRule(
        MzTolerance(parameters.mz_tol_abs, parameters.mz_tol_ppm),
        *PEAK_WEIGHTS[parameters.weights],
        keep_base=parameters.unmatched in ("keep_all", "keep_base"),
        keep_incoming=parameters.unmatched in ("keep_all", "keep_incoming"),
        composite=parameters.function == "composite",
    )
    scorer = SpectrumScorer(scans.spectra, cosine)

    def alike(base: Ints, incoming: Ints) -> Floats:
        return scorer(scans.scan_of[base], scans.scan_of[incoming])

    rank = np.where(totals > 0, totals if parameters.ms_level == 2 else height, -np.inf)
    return _SpokesmanFilter(rank, alike, parameters.min_cosine, parameters.ms_level == 1)

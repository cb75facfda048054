"""The pass-or-fail tests on a pair: charge, identity, isotope pattern and spectrum.

A *pair* is an entry and a row of the result that it might join. An *entry* is a feature, or a row
of an input that is aligned already. A row is known by the index of the entry that opened it, so
arrays by entry serve for the rows too. Arguments named `entry` and `row` have a value for each
pair. An entry's *height* is its intensity, or that of the tallest feature inside it.

A pair's `score` runs from 0 at the edge of the tolerances to 1 for equal positions. `scans` has the
`spectra`, and in `scan_of` each entry's index into them, or -1.
"""

from collections.abc import Callable

import numpy as np

from msalign.core.search.pairs import Pairs
from msalign.core.spectra.similarity import CosineRule, SpectrumScorer, isotope_scores
from msalign.model.alignment import Grouping
from msalign.model.arrays import Bools, Floats, Ints
from msalign.model.features import IDENTIFIERS, IDENTITY, ISOTOPES, SEPARATOR, FeatureTable
from msalign.model.spectra import Scans, Spectra
from msalign.model.window import MzTolerance
from msalign.params.join_align import (
    PEAK_WEIGHTS,
    IsotopeParameters,
    JoinAlignParameters,
    SpectraParameters,
)

# A score that should equal the minimum may be a rounding error below it, up to this.
_SCORE_ROUNDING = 1e-12
# The priority of an entry that has nothing to compare, such as one without a scan.
_NO_DATA = -np.inf


class PairFilters:
    """All filters that are on. Threads may share it while they work on different rows."""

    def __init__(
        self, features: FeatureTable, parameters: JoinAlignParameters, scans: Scans | None
    ) -> None:
        self._filters: list[_SimilarityFilter | _IdentityFilter] = []
        # The factor with which the isotope score adds to a pair's.
        self._isotope_share = 0.0
        height = features.intensity
        charge = features.charge
        if features.members and (parameters.require_same_charge or parameters.isotopes.enabled):
            members = features.members.table
            tallest = Grouping(features.members.parent, len(features)).best(members.intensity)
            height = members.intensity[tallest]
            charge = members.charge[tallest]

        if parameters.require_same_charge:
            self._filters.append(_charge_filter(charge, height))
        if parameters.require_same_id:
            self._filters.append(_IdentityFilter(features))
        if parameters.isotopes.enabled:
            patterns = features.spectrum(ISOTOPES)
            self._isotopes = _isotope_filter(patterns, height, parameters.isotopes)
            self._isotope_share = parameters.isotopes.weight / _total_weight(parameters)
            self._filters.append(self._isotopes)
        if parameters.spectra.enabled and parameters.spectra.ms_level <= 2 and scans:
            self._filters.append(_spectra_filter(scans, height, parameters.spectra))

    def passing(self, pairs: Pairs) -> Pairs:
        """Return the pairs that pass every filter, with any weighted isotope score added."""
        for pair_filter in self._filters:
            pairs = pairs.take(pair_filter.passes(pairs.entry, pairs.row))
        if self._isotope_share:
            # A pair that lacks a pattern gains nothing.
            similarity = np.nan_to_num(self._isotopes.similarities(pairs.entry, pairs.row))
            pairs.score[:] += self._isotope_share * similarity
        return pairs

    def add(self, entry: Ints, row: Ints) -> None:
        """Tell the filters that these entries have joined these rows, at most one each."""
        for pair_filter in self._filters:
            pair_filter.add(entry, row)


def _total_weight(parameters: JoinAlignParameters) -> float:
    """Return the sum of the weights in a pair's score. Mobility counts if it has a tolerance."""
    total = parameters.mz_weight + parameters.rt_weight
    if parameters.mobility_tol:
        total += parameters.mobility_weight
    return total


class _SimilarityFilter:
    """Compares an entry with the one that represents a row: that with the highest `priority`.

    `priority` is by entry, and `_NO_DATA` for one with nothing to compare. `similarity` takes the
    indices of the representatives and of the incoming entries, and scores each pair. A pair passes
    with at least `min_similarity`; `missing_passes` decides if a side has no data.
    """

    def __init__(
        self,
        priority: Floats,
        similarity: Callable[[Ints, Ints], Floats | Bools],
        min_similarity: float,
        missing_passes: bool,
    ) -> None:
        self._priority = priority
        self._similarity = similarity
        self._min_similarity = min_similarity
        self._missing_passes = missing_passes
        # By row. At first it is the entry that opened the row.
        self._representative = np.arange(len(priority))

    def similarities(self, entry: Ints, row: Ints) -> Floats:
        """Return each pair's similarity; NaN where a side has no data."""
        representative = self._representative[row]
        has_data = (self._priority[entry] > _NO_DATA) & (self._priority[representative] > _NO_DATA)
        similarities = np.full(len(entry), np.nan)
        similarities[has_data] = self._similarity(representative[has_data], entry[has_data])
        return similarities

    def passes(self, entry: Ints, row: Ints) -> Bools:
        similarities = self.similarities(entry, row)
        is_similar = similarities >= self._min_similarity - _SCORE_ROUNDING
        return np.where(np.isnan(similarities), self._missing_passes, is_similar)

    def add(self, entry: Ints, row: Ints) -> None:
        """Let each entry represent the row that it has joined, if its priority is higher."""
        takes_over = self._priority[entry] > self._priority[self._representative[row]]
        self._representative[row[takes_over]] = entry[takes_over]


class _IdentityFilter:
    """Passes two identified sides only if they share a name, in any case, or an identifier."""

    def __init__(self, features: FeatureTable) -> None:
        names = features.text(IDENTITY)
        identifiers = features.text(IDENTIFIERS)
        self._is_identified = (names != "") | (identifiers != "")
        # By identified entry or row: its names in lower case, and its identifiers.
        self._identities: dict[int, set[str]] = {}
        for entry in np.flatnonzero(self._is_identified).tolist():
            texts = names[entry].casefold().split(SEPARATOR) + identifiers[entry].split(SEPARATOR)
            self._identities[entry] = set(texts) - {""}

    def passes(self, entry: Ints, row: Ints) -> Bools:
        """Tell for each pair whether a side is unidentified, or both share an identity."""
        are_identified = self._is_identified[entry] & self._is_identified[row]
        pairs = zip(entry[are_identified].tolist(), row[are_identified].tolist(), strict=True)
        passes = ~are_identified
        passes[are_identified] = [
            not self._identities[pair_entry].isdisjoint(self._identities[pair_row])
            for pair_entry, pair_row in pairs
        ]
        return passes

    def add(self, entry: Ints, row: Ints) -> None:
        """Add each entry's identities to those of the row that it has joined."""
        is_identified = self._is_identified[entry]
        entry = entry[is_identified]
        row = row[is_identified]
        self._is_identified[row] = True
        for pair_entry, pair_row in zip(entry.tolist(), row.tolist(), strict=True):
            self._identities.setdefault(pair_row, set()).update(self._identities[pair_entry])


def _charge_filter(charge: Ints, height: Floats) -> _SimilarityFilter:
    """Return a filter that passes equal charges, and 0 with any. A row has its tallest entry's."""

    def are_compatible(representative: Ints, entry: Ints) -> Bools:
        row_charge = charge[representative]
        entry_charge = charge[entry]
        return (row_charge == entry_charge) | (row_charge == 0) | (entry_charge == 0)

    return _SimilarityFilter(
        priority=height, similarity=are_compatible, min_similarity=1, missing_passes=True
    )


def _isotope_filter(
    patterns: Spectra, height: Floats, parameters: IsotopeParameters
) -> _SimilarityFilter:
    """Return a filter on the entries' isotope patterns, which passes a pair that lacks one.

    A row has the pattern of its tallest entry with a pattern. The similarity is the product, over
    the isotopes, of 1 less the difference in height, with both patterns scaled to a height of 1.
    """
    tolerance = MzTolerance(parameters.mz_tol_abs, parameters.mz_tol_ppm)

    def similarity(representative: Ints, entry: Ints) -> Floats:
        return isotope_scores(patterns, representative, entry, tolerance, parameters.min_intensity)

    return _SimilarityFilter(
        priority=np.where(patterns.sizes > 0, height, _NO_DATA),
        similarity=similarity,
        # The parameter is in percent.
        min_similarity=parameters.min_score / 100,
        missing_passes=True,
    )


def _spectra_filter(
    scans: Scans, height: Floats, parameters: SpectraParameters
) -> _SimilarityFilter:
    """Return a filter on the cosine of the entries' scans.

    A row has its most intense MS2 scan, or the MS1 scan of its tallest entry. A missing MS2 scan
    fails a pair, and a missing MS1 scan passes it. `PEAK_WEIGHTS` gives the powers of m/z and
    intensity in a peak's weight, and `unmatched` whose unpaired peaks count: the row's, which is
    the *base*, or the entry's.
    """
    cosine = CosineRule(
        MzTolerance(parameters.mz_tol_abs, parameters.mz_tol_ppm),
        *PEAK_WEIGHTS[parameters.weights],
        keep_base=parameters.unmatched in ("keep_all", "keep_base"),
        keep_incoming=parameters.unmatched in ("keep_all", "keep_incoming"),
        composite=parameters.function == "composite",
    )
    scorer = SpectrumScorer(scans.spectra, cosine)

    def similarity(representative: Ints, entry: Ints) -> Floats:
        return scorer(scans.scan_of[representative], scans.scan_of[entry])

    # An entry without a scan has the index -1, and so gets the appended 0.
    scan_intensity = np.append(scans.spectra.totals, 0)[scans.scan_of]
    priority = scan_intensity if parameters.ms_level == 2 else height
    return _SimilarityFilter(
        priority=np.where(scan_intensity > 0, priority, _NO_DATA),
        similarity=similarity,
        min_similarity=parameters.min_cosine,
        missing_passes=parameters.ms_level == 1,
    )

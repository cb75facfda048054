"""How the adaptive mode learns each run's RT drift, and the RT error that remains.

An *anchor* is a compound whose corrected RT is taken as known: at first from its match in a
reference run, and later from its row. The *RT scale* is the standard deviation of the anchors'
errors after the correction. All RTs are in seconds, and compounds are indices into `features`. A
compound's *amount* is its `intensity`, and its *row* holds the same compound of other runs.
`similarity` scores pairs of compounds' spectra from 0 to 1. A *warp* maps a run's RTs to corrected
ones.
"""

from typing import NamedTuple

import numpy as np

from msalign.core.drift.shifts import shift_unless_curve_is_better
from msalign.core.drift.warp import apply_warps, warped
from msalign.core.search.sorted_values import pairs_within, spans_within
from msalign.core.statistics import robust_sd
from msalign.model.alignment import Grouping
from msalign.model.arrays import Bools, Floats, Ints
from msalign.model.features import FeatureTable
from msalign.model.warp import Warp
from msalign.params.hier_align import HierAlignParameters
from msalign.tools.hier_align.drift import CorrectedRts
from msalign.tools.hier_align.similarity import SAME_SPECTRUM, SpectralSimilarity

# The RT scale is at least this share of rt_tol: single compounds stray further than most.
_LEAST_SCALE_SHARE = 1 / 6
# In seconds: the least RT scale however small rt_tol is, since errors are divided by it.
_LEAST_SCALE = 1e-3
# A run with fewer anchors is not corrected.
_FEWEST_ANCHORS = 5
# The LOWESS spans that are tried for a curve, as shares of the anchors.
_SPANS = (0.3, 0.7)
# Without spectra, so many evenly spaced shifts are tried, over the largest drift either way.
_TRIED_SHIFTS = 121
# The pairs within so many of the least RT scales of the best shift become the anchors.
_ANCHOR_WINDOW_IN_SCALES = 2
# A pair is explained by the correction within so many such windows.
_RIVAL_WINDOWS = 2
# Another shift is a rival if it matches this share of the compounds that the correction matches.
_RIVAL_SHARE = 0.8
# It must also match so many.
_FEWEST_RIVAL_MATCHES = 3
# The largest drift loses this share of its votes, so that of two equal shifts the smaller wins.
_FAR_SHIFT_DISCOUNT = 0.1
# The rank of a run's largest amount. A pair's vote for its shift is 1 / rank.
_TOP_RANK = 2.0


class RunAnchors(NamedTuple):
    """One run's anchors: their own RTs, and the RTs that the correction should give them."""

    rt: Floats
    target_rt: Floats


def anchors_in_reference(
    features: FeatureTable,
    compounds: Ints,
    reference_compounds: Ints,
    similarity: SpectralSimilarity | None,
    parameters: HierAlignParameters,
) -> RunAnchors:
    """Return a run's first anchors, from its pairs with the reference run within `warp:rt_tol`.

    A pair is an anchor if the two have the same spectrum and neither has another such partner.
    If those are too few, as in an alkane ladder, the anchors are the pairs with the same spectrum
    at their commonest RT shift. Without a `similarity`, all pairs count for that.
    """
    rt = features.rt[compounds]
    reference_rt = features.rt[reference_compounds]
    in_run, in_reference = _pairs_within_drift(features, compounds, reference_compounds, parameters)
    shifts = reference_rt[in_reference] - rt[in_run]
    if similarity is None:
        rank = _amount_ranks(features.intensity[compounds])[in_run]
        reference_rank = _amount_ranks(features.intensity[reference_compounds])[in_reference]
        is_anchor = _is_at_commonest_shift(
            shifts=shifts,
            # A pair of two large amounts is the likeliest to be one compound.
            votes=1 / np.maximum(rank, reference_rank),
            parameters=parameters,
        )
    else:
        is_match = similarity(compounds[in_run], reference_compounds[in_reference]) >= SAME_SPECTRUM
        matches_of_compound = np.bincount(in_run, is_match)[in_run]
        matches_of_partner = np.bincount(in_reference, is_match)[in_reference]
        is_anchor = is_match & (matches_of_compound == 1) & (matches_of_partner == 1)
        if is_anchor.sum() < _FEWEST_ANCHORS:
            max_drift = max(parameters.warp.rt_tol, _LEAST_SCALE)
            votes = is_match * (1 - _FAR_SHIFT_DISCOUNT * np.abs(shifts) / max_drift)
            is_anchor = is_match & _is_at_commonest_shift(shifts, votes, parameters)
    return RunAnchors(rt[in_run[is_anchor]], reference_rt[in_reference[is_anchor]])


def _pairs_within_drift(
    features: FeatureTable, compounds: Ints, others: Ints, parameters: HierAlignParameters
) -> tuple[Ints, Ints]:
    """Return the pairs that are within `warp:rt_tol`, as an index into either list of compounds."""
    rt = features.rt[compounds]
    max_drift = parameters.warp.rt_tol
    return pairs_within(features.rt[others], rt - max_drift, rt + max_drift)


def _least_scale(rt_tol: float) -> float:
    return max(rt_tol * _LEAST_SCALE_SHARE, _LEAST_SCALE)


def _amount_ranks(amounts: Floats) -> Floats:
    """Return each amount's rank, which counts up from _TOP_RANK for the largest."""
    return np.argsort(np.argsort(-amounts)) + _TOP_RANK


def _is_at_commonest_shift(shifts: Floats, votes: Floats, parameters: HierAlignParameters) -> Bools:
    """Tell for each pair of compounds whether its RT shift is near the one with the most votes.

    Each pair spreads its vote around its own shift, as a Gaussian of the least RT scale.
    """
    tried_shifts = np.linspace(-1, 1, _TRIED_SHIFTS) * parameters.warp.rt_tol
    scale = _least_scale(parameters.rt_tol)
    # A row per tried shift, and a column per pair.
    closeness = np.exp(-0.5 * ((shifts - tried_shifts[:, None]) / scale) ** 2)
    best_shift = tried_shifts[(closeness @ votes).argmax()]
    return np.abs(shifts - best_shift) < _ANCHOR_WINDOW_IN_SCALES * scale


def rival_shift(
    features: FeatureTable,
    corrected_rt: Floats,
    compounds: Ints,
    reference_compounds: Ints,
    similarity: SpectralSimilarity,
    rt_scale: float,
    parameters: HierAlignParameters,
) -> float | None:
    """Return a shift that matches a run's spectra with the reference's as well as its warp does.

    The shift is added to the run's own RTs, and None if there is no such rival.
    """
    in_run, in_reference = _pairs_within_drift(features, compounds, reference_compounds, parameters)
    compound, partner = compounds[in_run], reference_compounds[in_reference]
    is_match = similarity(compound, partner) >= SAME_SPECTRUM
    compound, partner = compound[is_match], partner[is_match]
    window = _ANCHOR_WINDOW_IN_SCALES * rt_scale
    is_near = np.abs(corrected_rt[compound] - corrected_rt[partner]) <= _RIVAL_WINDOWS * window
    shifts = np.sort((features.rt[partner] - features.rt[compound])[~is_near])
    first, end = spans_within(shifts, shifts - window, shifts + window)
    least_matches = max(_RIVAL_SHARE * len(np.unique(compound[is_near])), _FEWEST_RIVAL_MATCHES)
    if (end - first).max(initial=0) < least_matches:
        return None
    return float(shifts[(end - first).argmax()])


def anchors_in_rows(
    features: FeatureTable, compounds_by_run: list[Ints], label: Ints, corrected_rt: Floats
) -> list[RunAnchors]:
    """Return each run's anchors: its compounds in rows that have over a quarter of the runs.

    Such a row must also have two members. The target is the mean `corrected_rt` of the row, and
    `label` is each compound's row.
    """
    rows = Grouping(label, int(label.max(initial=-1)) + 1)
    target_rt = rows.mean(corrected_rt)[label]
    is_anchor = rows.sizes[label] > max(1, len(compounds_by_run) // 4)
    anchors_by_run = [compounds[is_anchor[compounds]] for compounds in compounds_by_run]
    return [RunAnchors(features.rt[anchors], target_rt[anchors]) for anchors in anchors_by_run]


def fit_drift(
    features: FeatureTable, anchors_by_run: list[RunAnchors], rt_tol: float
) -> tuple[CorrectedRts, float]:
    """Return the drift correction, and the RT scale that its errors give.

    Each run gets one shift, or a curve if that does better on held-out anchors. The correction has
    each compound's corrected RT, and each run's warp, which is None if its anchors are too few.
    """
    least_scale = _least_scale(rt_tol)
    warps: list[Warp | None] = []
    # The 0 leaves something to concatenate if no run has enough anchors.
    errors = [np.zeros(1)]
    for rt, target_rt in anchors_by_run:
        warp = None
        if len(rt) >= _FEWEST_ANCHORS:
            warp = shift_unless_curve_is_better(rt, target_rt, _SPANS, least_scale)
            errors.append(np.abs(warped(warp, rt) - target_rt))
        warps.append(warp)
    rt_scale = max(least_scale, robust_sd(np.concatenate(errors)))
    corrected_rt = apply_warps(warps, features.sample, features.rt)
    return CorrectedRts(corrected_rt, tuple(warps)), rt_scale

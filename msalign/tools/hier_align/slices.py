"""Joining the rows of a compound that a few runs have cut into two components.

A *row* holds the compounds that were aligned as one, with at most one from each run. Two rows are
*slices* of one peak if they have the same spectrum, lie close together in the runs that have both,
and those runs are few. Two compounds would be found side by side in most. A compound's `intensity`
is its amount of the ion `mz`.
"""

from dataclasses import replace

import numpy as np

from msalign.errors import listed
from msalign.model.alignment import Grouping
from msalign.model.arrays import Floats, Ints
from msalign.model.features import FeatureTable
from msalign.model.spectra import Spectra
from msalign.params.hier_align import HierAlignParameters
from msalign.runtime.log import get_logger
from msalign.tools.hier_align.assignment import ROW_RT_TOLERANCES
from msalign.tools.hier_align.quantify import scaled_to_amounts
from msalign.tools.hier_align.rows import RowSummary
from msalign.tools.hier_align.similarity import SpectralSimilarity
from msalign.tools.hier_align.split_rows import similar_rows

log = get_logger(__name__)

# Two components of a run are on one peak up to this share of rt_tol apart.
_ONE_PEAK_SHARE = 0.25
# Up to this share, they have one RT.
_SAME_RT_SHARE = 0.08
# The runs that have both rows are at most this share of those that have either.
_MOST_SHARED_RUNS = 0.5


def find_slices(
    features: FeatureTable,
    label: Ints,
    rt: Floats,
    similarity: SpectralSimilarity | None,
    rt_tol: float,
) -> Ints:
    """Return a line for each pair of one run's compounds that are slices.

    `label` has each compound's row, and `rt` its corrected RT. Without spectra there are none.
    """
    pairs = [np.zeros((0, 2), np.int64)]
    if similarity is None:
        return pairs[0]
    rows = Grouping(label, int(label.max(initial=-1)) + 1)
    summary = RowSummary.of(rows, np.arange(len(rt)), rt, features.intensity)
    left, right = similar_rows(summary, similarity, ROW_RT_TOLERANCES * rt_tol)
    members = rows.items()
    joined: set[int] = set()
    for index in np.argsort(np.abs(summary.rt[left] - summary.rt[right]), kind="stable"):
        both = {int(left[index]), int(right[index])}
        one, other = members[left[index]], members[right[index]]
        shared, in_one, in_other = np.intersect1d(
            features.sample[one], features.sample[other], return_indices=True
        )
        run_count = len(one) + len(other) - len(shared)
        if both & joined or not 0 < len(shared) <= _MOST_SHARED_RUNS * run_count:
            continue
        if np.abs(rt[one[in_one]] - rt[other[in_other]]).max() <= _ONE_PEAK_SHARE * rt_tol:
            joined |= both
            pairs.append(np.column_stack([one[in_one], other[in_other]]))
    return np.concatenate(pairs)


def without_slices(
    features: FeatureTable, spectra: Spectra, pairs: Ints, parameters: HierAlignParameters
) -> FeatureTable:
    """Return the compounds without the smaller of each pair, and warn of that.

    Its amount is added to the larger's, unless both have one RT. They are then two descriptions of
    the whole peak, as AMDIS gives for two model ions.
    """

    def amounts(compounds: Ints) -> Spectra:
        mz, intensity = features.mz[compounds], features.intensity[compounds]
        return scaled_to_amounts(spectra.take(compounds), mz, intensity, parameters.mz_tol)

    totals = np.column_stack([amounts(compounds).totals for compounds in pairs.T])
    smaller, larger = np.take_along_axis(pairs, totals.argsort(axis=1), axis=1).T
    intensity = features.intensity.copy()
    is_apart = (
        np.abs(features.rt[smaller] - features.rt[larger]) > _SAME_RT_SHARE * parameters.rt_tol
    )
    intensity[larger] *= np.where(is_apart, totals.sum(axis=1) / totals.max(axis=1), 1)
    places = [
        f"{features.samples[features.sample[compound]].name} at {features.rt[compound]:.1f} s"
        for compound in np.sort(larger)
    ]
    log.warning(
        "%d peaks are two components with one spectrum in a few runs, and count as one there: %s; "
        "if those are isomers, give a narrower rt_tol",
        len(places),
        listed(places),
    )
    kept = np.setdiff1d(np.arange(len(features)), smaller)
    return replace(features, intensity=intensity).take(kept)

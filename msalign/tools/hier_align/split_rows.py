"""Finding pairs of rows that look like one compound *split* in two, to join or report them.

Two rows look split if they are near in RT, have the same spectrum, and have no run in common.
`rt` is always each compound's drift-corrected RT, and `max_distance` is in seconds. Without a
`similarity`, all spectra count as the same.

A *row* holds the compounds that were aligned as one, and `features.sample` is each compound's run.
`similarity` scores pairs of compounds' spectra from 0 to 1. A `RowSummary` has each row's mean `rt`
and its two *representatives*: the members with the largest and the median amount.
"""

import numpy as np

from msalign.core.search.sorted_values import pairs_within
from msalign.errors import listed
from msalign.model.alignment import Grouping
from msalign.model.arrays import Floats, Ints
from msalign.model.features import FeatureTable
from msalign.params.hier_align import HierAlignParameters
from msalign.runtime.log import get_logger
from msalign.tools.hier_align.rows import RowSummary
from msalign.tools.hier_align.similarity import SAME_SPECTRUM, SpectralSimilarity

log = get_logger(__name__)

# Where there are spectra to go by, split rows are reported up to this multiple of rt_tol apart.
_REPORTED_RT_TOLERANCES = 3.0
# The warning names at most so many pairs.
_PAIRS_NAMED = 5


def report_split_rows(
    features: FeatureTable,
    rows: Grouping,
    rt: Floats,
    similarity: SpectralSimilarity | None,
    parameters: HierAlignParameters,
) -> tuple[tuple[int, int], ...]:
    """Warn of the split pairs that together have over half of the runs, and return them, sorted.

    The rows are numbered from 1 here, as in the outputs.
    """
    max_distance = parameters.rt_tol
    if similarity is not None:
        max_distance *= _REPORTED_RT_TOLERANCES
    reported = sorted(
        (early + 1, late + 1)
        for early, late in _split_pairs(features, rows, rt, similarity, max_distance)
        if rows.sizes[early] + rows.sizes[late] > len(features.samples) / 2
    )
    if reported:
        is_classic = parameters.mode == "classic"
        log.warning(
            "%d pairs of rows look split, with like spectra and no run in common: %s; %s",
            len(reported),
            listed([f"{early} and {late}" for early, late in reported], _PAIRS_NAMED),
            "try -algorithm:mode adaptive" if is_classic else "a wider rt_tol joins them",
        )
    return tuple(reported)


def join_split_rows(
    features: FeatureTable,
    label: Ints,
    rt: Floats,
    similarity: SpectralSimilarity | None,
    max_distance: float,
    parameters: HierAlignParameters,
) -> Ints:
    """Join the rows of `label` that look split, and return each compound's row, numbered from 0.

    The nearest pairs go first, and no row is joined twice.
    """
    used_labels, row = np.unique(label, return_inverse=True)
    rows = Grouping(row, len(used_labels))
    new_row = np.arange(rows.count)
    joined: set[int] = set()
    model_mz = features.mz[rows.best(features.intensity)]
    for early, late in _split_pairs(features, rows, rt, similarity, max_distance):
        has_other_model = abs(model_mz[early] - model_mz[late]) > parameters.mz_tol
        if parameters.require_same_quantifier and has_other_model:
            continue
        if early not in joined and late not in joined:
            new_row[late] = early
            joined |= {early, late}
    _, new_label = np.unique(new_row[row], return_inverse=True)
    return new_label


def _split_pairs(
    features: FeatureTable,
    rows: Grouping,
    rt: Floats,
    similarity: SpectralSimilarity | None,
    max_distance: float,
) -> list[tuple[int, int]]:
    """Return the pairs of rows that look split, each as (earlier, later), the nearest first.

    A pair is left out if a third row of that spectrum lies between them and shares a run with each,
    since that shows them to be isomers.
    """
    summary = RowSummary.of(rows, np.arange(len(rt)), rt, features.intensity)
    left, right = similar_rows(summary, similarity, max_distance)
    pairs_of_row = Grouping(left, rows.count).items()
    runs_of_row = [frozenset(features.sample[members].tolist()) for members in rows.items()]
    row_rt = summary.rt.tolist()

    def has_isomer_between(early: int, late: int) -> bool:
        for third in right[pairs_of_row[early]].tolist():
            if row_rt[early] < row_rt[third] < row_rt[late]:
                runs = runs_of_row[third]
                if runs & runs_of_row[early] and runs & runs_of_row[late]:
                    return True
        return False

    split = []
    for early, late in zip(left.tolist(), right.tolist(), strict=True):
        # Each pair comes in both orders, of which only one is wanted.
        is_in_order = (row_rt[early], early) < (row_rt[late], late)
        if not is_in_order or not runs_of_row[early].isdisjoint(runs_of_row[late]):
            continue
        if not has_isomer_between(early, late):
            split.append((row_rt[late] - row_rt[early], early, late))
    return [(early, late) for _, early, late in sorted(split)]


def similar_rows(
    summary: RowSummary, similarity: SpectralSimilarity | None, max_distance: float
) -> tuple[Ints, Ints]:
    """Return the pairs of rows within `max_distance` that have the same spectrum, in both orders.

    It is enough that any representative of one row matches any of the other.
    """
    left, right = pairs_within(summary.rt, summary.rt - max_distance, summary.rt + max_distance)
    are_two_rows = left != right
    left, right = left[are_two_rows], right[are_two_rows]
    if similarity is None:
        return left, right
    best = np.zeros(len(left))
    for left_compounds in summary.representatives[left].T:
        for right_compounds in summary.representatives[right].T:
            best = np.maximum(best, similarity(left_compounds, right_compounds))
    is_same_spectrum = best >= SAME_SPECTRUM
    return left[is_same_spectrum], right[is_same_spectrum]

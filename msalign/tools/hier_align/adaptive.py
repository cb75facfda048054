"""The adaptive mode: each run in turn is assigned to the rows, under a drift that is learned.

A first drift comes from matching every run with a reference run (`adaptive_drift`). Then these
steps are repeated until the rows stay the same:

1. Assign each run's compounds to the rows, one to one (`assignment`).
2. Join the rows that look like one compound split in two (`split_rows`).
3. Fit the drift again, now to the rows, and with it the *RT scale*: the usual RT error in seconds.

A *row* is one compound across the runs, with at most one member from each. `features` has the
compounds of all runs, and `similarity` scores two compounds' spectra from 0 to 1. An *anchor* is a
compound whose corrected RT is taken as known, from its match in the reference run or from its row.
`drift` has each compound's corrected `rt` in seconds, and each run's warp.
"""

import numpy as np

from msalign.errors import listed
from msalign.model.alignment import Grouping
from msalign.model.arrays import Ints
from msalign.model.features import FeatureTable
from msalign.params.hier_align import HierAlignParameters
from msalign.runtime.log import get_logger
from msalign.tools.hier_align.adaptive_drift import (
    anchors_in_reference,
    anchors_in_rows,
    fit_drift,
    rival_shift,
)
from msalign.tools.hier_align.assignment import NO_ROW, ROW_RT_TOLERANCES, RowAssigner
from msalign.tools.hier_align.drift import CorrectedRts
from msalign.tools.hier_align.similarity import SpectralSimilarity
from msalign.tools.hier_align.split_rows import join_split_rows

log = get_logger(__name__)

# The steps are made at most so many times.
_MOST_PASSES = 3
# Without spectra to go by, split rows are joined only up to so many RT scales apart.
_JOINED_RT_SCALES = 3


def link_adaptively(
    features: FeatureTable, similarity: SpectralSimilarity | None, parameters: HierAlignParameters
) -> tuple[Ints, CorrectedRts, float]:
    """Return each compound's row, numbered from 0, the drift that was learned, and the RT scale.

    A compound may join a row if its spectrum and RT make it likelier than not that it belongs
    there. One that gets no row opens a new one. Without a `similarity`, RT and amount, which is its
    height or area, decide.
    """
    compounds_by_run = Grouping(features.sample, len(features.samples)).items()
    run_order = _run_order(features)
    reference_compounds = compounds_by_run[run_order[0]]
    anchors = [
        anchors_in_reference(features, compounds, reference_compounds, similarity, parameters)
        for compounds in compounds_by_run
    ]
    drift, rt_scale = fit_drift(features, anchors, parameters.rt_tol)

    label = np.full(len(features), NO_ROW)
    for _ in range(_MOST_PASSES):
        previous_label = label.copy()
        assigner = RowAssigner(
            features=features,
            rt=drift.rt,
            previous_label=previous_label,
            similarity=similarity,
            rt_scale=rt_scale,
            parameters=parameters,
        )
        for run in run_order:
            label[compounds_by_run[run]] = assigner.assign(compounds_by_run[run])

        if similarity is None:
            join_distance = _JOINED_RT_SCALES * rt_scale
        else:
            join_distance = ROW_RT_TOLERANCES * parameters.rt_tol
        label = join_split_rows(features, label, drift.rt, similarity, join_distance, parameters)
        if np.array_equal(label, previous_label):
            break

        anchors = anchors_in_rows(features, compounds_by_run, label, drift.rt)
        if any(len(run_anchors.rt) for run_anchors in anchors):
            drift, rt_scale = fit_drift(features, anchors, parameters.rt_tol)

    return label, drift, rt_scale


def report_drift(
    features: FeatureTable,
    drift: CorrectedRts,
    rt_scale: float,
    similarity: SpectralSimilarity | None,
    parameters: HierAlignParameters,
) -> None:
    """Log the drift, and warn of the runs that another shift would match as well."""
    largest_shift = np.abs(drift.rt - features.rt).max(initial=0)
    log.info(
        "RTs drift by up to %.1f s, and are then judged on a scale of %.2g s",
        largest_shift,
        rt_scale,
    )
    if similarity is None:
        return
    compounds_by_run = Grouping(features.sample, len(features.samples)).items()
    reference, *runs = _run_order(features)
    doubts = []
    for run in sorted(runs):
        shift = rival_shift(
            features,
            drift.rt,
            compounds_by_run[run],
            compounds_by_run[reference],
            similarity,
            rt_scale,
            parameters,
        )
        if shift is not None:
            doubts.append(f"{features.samples[run].name} ({shift:+.0f} s)")
    if doubts:
        log.warning(
            "the drift is ambiguous, since with another shift as many spectra match those of %s: "
            "%s; homologues may share a row, so check the rows, or narrow warp:rt_tol",
            features.samples[reference].name,
            listed(doubts),
        )


def _run_order(features: FeatureTable) -> list[int]:
    """Return the reference run, and then the others from the most compounds to the fewest.

    Ties go by name. The fullest run may be a noisy one, so the reference run is the one a quarter
    of the way down that order.
    """
    runs = np.lexsort((features.name_ranks, -features.sample_sizes)).tolist()
    reference = runs.pop(len(runs) // 4)
    return [reference, *runs]

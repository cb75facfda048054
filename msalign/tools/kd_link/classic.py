"""The classic mode: OpenMS's anchors, LOWESS warps and greedy groups."""

import logging
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from msalign.core.cohort.features import Cohort, Part
from msalign.core.cohort.numbering import LabelledParts
from msalign.core.drift.warp import MIN_ANCHORS, apply_warp, fit_warp, thinned
from msalign.errors import listed
from msalign.model.alignment import Alignment, Grouping
from msalign.model.arrays import Ints, stable_order
from msalign.model.features import ADDUCT, CORRECTED_RT, FeatureTable
from msalign.model.warp import Warp
from msalign.model.window import MzTolerance, Window
from msalign.params.kd_link import KdLinkParameters
from msalign.params.lowess import LowessParameters
from msalign.runtime.stores import Columns, ColumnStore
from msalign.runtime.workers import Lazy, Workers
from msalign.tools.kd_link.anchors import anchor_targets
from msalign.tools.kd_link.doubt import with_warning
from msalign.tools.kd_link.fractions import fraction_rows, link_fractions
from msalign.tools.kd_link.greedy import link_greedily

log = logging.getLogger(__name__)

# A smaller part costs more to hand to a thread than to link.
_SMALLEST_PART = 15_000


def link_classically(
    cohort: Cohort,
    about: Alignment,
    fraction_of: Ints,
    parameters: KdLinkParameters,
    workers: Workers,
    exact_warps: bool,
) -> LabelledParts:
    link, unit = parameters.link, parameters.mz_unit
    widest = max(link.mz_tol, parameters.warp.mz_tol if parameters.warp.enabled else 0)
    reach = MzTolerance.in_unit(widest, unit)
    parts = cohort.parts(reach, max(len(cohort) // parameters.nr_partitions, _SMALLEST_PART))
    corrected = cohort.new_store()
    warps: list[Warp | None] = [None] * len(fraction_of)
    if parameters.warp.enabled:
        warps = _correct_rts(
            cohort, parts, fraction_of, parameters, workers, exact_warps, corrected
        )

    def load(index: int) -> FeatureTable:
        table = cohort.load(parts[index])
        rt = corrected.read(index, index + 1)["rt"] if parameters.warp.enabled else table.rt
        return replace(table.for_work([ADDUCT]), numbers={CORRECTED_RT: rt})

    tops = [
        cohort.top_intensity[fraction_of == index].max() for index in range(fraction_of.max() + 1)
    ]
    linkers = [partial(link_greedily, parameters, float(top)) for top in tops]
    work = partial(link_fractions, fraction_of, linkers)
    labels = with_warning(cohort.columns(workers, work, Lazy(load, len(parts)), "linking"))
    window = Window(MzTolerance.in_unit(link.mz_tol, unit), link.rt_tol)
    return LabelledParts(cohort, parts, labels, replace(about, warps=tuple(warps), window=window))


def _correct_rts(
    cohort: Cohort,
    parts: list[Part],
    fraction_of: Ints,
    parameters: KdLinkParameters,
    workers: Workers,
    exact_warps: bool,
    corrected: ColumnStore,
) -> list[Warp | None]:
    """Anchors are found by part and warps fitted by sample, so the RTs are regrouped twice."""
    by_sample = cohort.new_store()
    tables = Lazy(lambda index: (index, cohort.load(parts[index]).for_work()), len(parts))
    for columns in cohort.columns(
        workers, partial(_anchor_part, fraction_of, parameters), tables, "finding anchors"
    ):
        by_sample.append(columns)
    size = min(len(cohort) // workers.pieces + 1, cohort.budget.part)
    firsts = np.flatnonzero(np.diff(np.cumsum(cohort.sample_sizes) // size, prepend=-1)).tolist()
    bounds = list(pairwise([*firsts, len(fraction_of)]))
    blocks = Lazy(
        lambda index: (range(*bounds[index]), by_sample.read(*bounds[index])), len(bounds)
    )
    fit, warps = partial(_warp_samples, parameters.LOWESS, exact_warps), []
    for found, columns in cohort.noted_columns(workers, fit, blocks, "fitting warps"):
        warps += found
        corrected.append(columns)
    by_sample.clear()
    has_partners = np.bincount(fraction_of)[fraction_of] > 1
    unwarped = [
        s.name
        for s, warp, shared in zip(cohort.head.samples, warps, has_partners, strict=True)
        if shared and not warp
    ]
    if unwarped:
        log.warning(
            "too few anchors (%d are needed) to correct the RTs of %s; they are linked "
            "uncorrected. Wider warp tolerances or a lower warp:min_rel_cc_size find more.",
            MIN_ANCHORS,
            listed(unwarped, most=50),
        )
    return warps


def _anchor_part(
    fraction_of: Ints, parameters: KdLinkParameters, numbered: tuple[int, FeatureTable]
) -> Columns:
    index, part = numbered
    targets = np.empty(len(part))
    for fraction, table, rows in fraction_rows(part, fraction_of):
        targets[rows] = anchor_targets(table, int((fraction_of == fraction).sum()), parameters)
    numbers = np.full(len(part), index, np.int32)
    return {"key": part.sample, "row": part.row, "rt": part.rt, "target": targets, "part": numbers}


def _warp_samples(
    curve: LowessParameters, exact: bool, block: tuple[range, Columns]
) -> tuple[list[Warp | None], Columns]:
    samples, columns = block
    rt, warps = columns["rt"].copy(), []
    for rows in Grouping(columns["key"] - samples.start, len(samples)).items():
        # In file order, so that the fit does not depend on how the work was split.
        anchors = rows[~np.isnan(columns["target"][rows])]
        anchors = anchors[stable_order(columns["row"][anchors])]
        if warp := fit_warp(rt[anchors], columns["target"][anchors], curve):
            rt[rows] = apply_warp(warp, rt[rows])
        warps.append(warp if exact or not warp else thinned(warp))
    # Spilled pieces are merged, which leaves the rows by sample and not by part.
    order = stable_order(
        columns["part"].astype(np.int64) * len(samples) + columns["key"] - samples.start
    )
    return warps, {"key": columns["part"][order], "rt": rt[order]}

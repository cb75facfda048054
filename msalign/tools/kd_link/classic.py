"""The classic mode: OpenMS's anchors, LOWESS warps and greedy groups."""

import logging
from dataclasses import replace
from functools import partial

import numpy as np

from msalign.core.cohort.features import Cohort, Part
from msalign.core.cohort.numbering import LabelledParts
from msalign.core.drift.warp import MIN_ANCHORS, apply_warp, fit_warp, thinned
from msalign.errors import listed
from msalign.model.alignment import Alignment
from msalign.model.arrays import Floats, Ints, stable_order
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
        rt = corrected.read(index)["rt"] if parameters.warp.enabled else table.rt
        return replace(table.for_work([ADDUCT]), numbers={CORRECTED_RT: rt})

    tops = [
        cohort.top_intensity[fraction_of == index].max() for index in range(fraction_of.max() + 1)
    ]
    linkers = [partial(link_greedily, parameters, float(top)) for top in tops]
    work = partial(link_fractions, fraction_of, linkers)
    labels = with_warning(workers.distribute(work, Lazy(load, len(parts)), "linking"))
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
    tables = Lazy(lambda index: cohort.load(parts[index]).for_work(), len(parts))
    found = workers.distribute(
        partial(_anchor_part, fraction_of, parameters), tables, "finding anchors"
    )
    for index, columns in enumerate(found):
        by_sample.append({**columns, "part": np.full(len(columns["key"]), index, np.int32)})
    samples, warps = Lazy(by_sample.read, len(fraction_of)), []
    for warp, columns in workers.distribute(
        partial(_warp_sample, parameters.LOWESS, exact_warps), samples, "fitting warps"
    ):
        warps.append(warp)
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


def _anchor_part(fraction_of: Ints, parameters: KdLinkParameters, part: FeatureTable) -> Columns:
    targets = np.empty(len(part))
    for fraction, table, rows in fraction_rows(part, fraction_of):
        targets[rows] = anchor_targets(table, int((fraction_of == fraction).sum()), parameters)
    return {"key": part.sample, "row": part.row, "rt": part.rt, "target": targets}


def _warp_sample(
    curve: LowessParameters, exact: bool, columns: Columns
) -> tuple[Warp | None, Columns]:
    # In file order, so that the fit does not depend on how the work was split.
    anchors = np.flatnonzero(~np.isnan(columns["target"]))
    anchors = anchors[stable_order(columns["row"][anchors])]
    warp = fit_warp(columns["rt"][anchors], columns["target"][anchors], curve)
    rt: Floats = apply_warp(warp, columns["rt"]) if warp else columns["rt"]
    return warp if exact or not warp else thinned(warp), {"key": columns["part"], "rt": rt}

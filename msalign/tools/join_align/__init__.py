"""Score-based alignment against a master list, as MZmine's join aligner does it."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from msalign.core.adaptive.model import Hints
from msalign.core.adaptive.study import learn_study
from msalign.core.cohort.features import Cohort, Part
from msalign.core.cohort.numbering import LabelledParts
from msalign.errors import IllegalParameter
from msalign.model.alignment import Alignment
from msalign.model.features import IDENTIFIERS, IDENTITY, MOBILITY
from msalign.model.spectra import Scans
from msalign.model.warp import Warp
from msalign.model.window import MzTolerance, Window
from msalign.params.declaration import as_record
from msalign.params.join_align import JoinAlignParameters
from msalign.runtime.stores import Columns
from msalign.runtime.workers import Lazy, Workers
from msalign.tools.join_align.base_list import join_to_base_lists
from msalign.tools.join_align.filters import warn_about_idle_filters
from msalign.tools.join_align.sequential import join_in_sequence
from msalign.tools.join_align.stretch import JoinRules

# Each input costs a fixed price in each part, so a part should hold this many features of each.
_FEATURES_PER_INPUT = 1200


def join_cohort(
    cohort: Cohort,
    parameters: JoinAlignParameters,
    workers: Workers,
    scans: Scans | None = None,
    *,
    extends: bool = False,
) -> LabelledParts:
    head = cohort.head
    if len(head.samples) < 2 and not head.members:
        raise IllegalParameter("join-align needs at least two feature lists; give more to -in")
    warn_about_idle_filters(cohort, parameters, scans)
    window = window_of(parameters)
    warps = _warps(cohort, window, workers) if parameters.warp.enabled else ()
    rules = JoinRules(parameters, window, warps, scans)
    # A row's mean stays between its members, so nothing ever matches across a wider gap. Scans
    # are numbered across the whole table.
    parts = [Part(-np.inf, np.inf)]
    if window.mz_weight and not scans:
        parts = cohort.parts(window.mz, _FEATURES_PER_INPUT * len(head.samples))
    texts = [IDENTITY, IDENTIFIERS] * parameters.require_same_id
    tables = Lazy(
        lambda index: cohort.load(parts[index]).for_work(texts, [MOBILITY], members=True),
        len(parts),
    )
    if parameters.order == "sequential":
        labels: Iterator[Columns] = cohort.columns(
            workers, partial(join_in_sequence, rules), tables, "aligning"
        )
    else:
        labels = join_to_base_lists(rules, cohort, tables, workers, first=0 if extends else None)
    about = Alignment(
        head,
        np.empty(0, np.int64),
        "join-align",
        as_record(parameters),
        warps,
        window,
        centred_on_members=True,
        tallest_charge=True,
        name=parameters.name,
    )
    return LabelledParts(cohort, parts, labels, about, by_rt=True, extends=extends)


def window_of(parameters: JoinAlignParameters) -> Window:
    in_percent = parameters.rt_tol_unit == "percent"
    return Window(
        MzTolerance(parameters.mz_tol_abs, parameters.mz_tol_ppm),
        0.0 if in_percent else parameters.rt_tol,
        parameters.rt_tol / 100 if in_percent else 0.0,
        parameters.mobility_tol,
        parameters.mz_weight,
        parameters.rt_weight,
        parameters.mobility_weight if parameters.mobility_tol else 0.0,
    )


def _warps(cohort: Cohort, window: Window, workers: Workers) -> tuple[Warp | None, ...]:
    # The learning takes one m/z tolerance: the one that is wider at a typical mass.
    in_ppm = window.mz.ppm * 400e-6 >= window.mz.absolute
    tolerance = MzTolerance(ppm=window.mz.ppm) if in_ppm else MzTolerance(window.mz.absolute)
    samples = range(len(cohort.head.samples))
    study = learn_study(cohort, samples, Hints(tolerance, window.rt_absolute or np.nan), workers)
    return tuple(map(study.warp_of, samples))

"""The drift step: whether the sheet allows it, and what the user is told of it.

The `design` is the sample sheet: by sample its name, batch ("" for none), injection order (NaN for
none), and whether it is a QC. Each row is corrected in each batch by one *method*: a CURVE through
its QCs' log intensities over the injection order, their MEDIAN if they are too few for that, or not
at all. The *span* is the share of the QCs in each local fit of a curve.

`state.held_out_qcs` has the QCs' intensities by row and QC. Each is corrected by a fit from which
it was *held out*, so that their scatter judges the correction fairly.
"""

from collections import defaultdict

import numpy as np

from msalign.core.aligned import corrections
from msalign.errors import InputCorrupt, MissingParameter, listed
from msalign.model import columns
from msalign.model.arrays import Ints
from msalign.model.curation import Design
from msalign.params.curate import CurateParameters
from msalign.runtime.log import get_logger
from msalign.runtime.workers import Workers
from msalign.tools.curate import design_checks
from msalign.tools.curate.drift_model import fit_and_correct
from msalign.tools.curate.qc_curves import CURVE, MEDIAN, SMOOTHING_NEIGHBOURS, UNCORRECTED
from msalign.tools.curate.state import CurationState
from msalign.tools.curate.statistics import sampled_signal

log = get_logger(__name__)


def correct_drift(
    state: CurationState, parameters: CurateParameters, workers: Workers, *, force: bool
) -> dict[str, Ints]:
    """Correct the drift of the `state`'s table and of its held-out QCs, if that is possible.

    Returns the columns that count each row's batches without a curve, or none if nothing was done.
    A drift that is corrected already is fitted again only with `force`.
    """
    if parameters.drift == "off":
        return {}
    design = state.design
    if lack := _what_is_lacking(design, parameters):
        if parameters.drift == "on":
            raise MissingParameter(f"drift cannot be corrected: {lack}; see -samples")
        log.info("drift is not corrected: %s", lack)
        return {}
    if corrections.DRIFT in corrections.corrections_of(state.table) and not force:
        state.warn(
            "the table's drift is corrected already, and is not fitted again; give -force to do "
            "that, or -algorithm:drift off"
        )
        return {}
    _check_order(design)

    before = sampled_signal(state.table)
    correction = fit_and_correct(state.table, design, parameters.span, workers)
    state.correct(corrections.DRIFT, correction.intensity)
    state.held_out_qcs = state.held_out_qcs * np.exp(-correction.held_out_offsets)
    _warn_of_batches_without_curves(state, correction.method)
    _warn_of_narrow_span(state, parameters.span, correction.method)
    design_checks.warn_of_samples_beyond_qcs(state)
    design_checks.warn_of_other_pools(state, before)
    if curved_rows := (correction.method[state.is_kept] == CURVE).all(axis=1).sum():
        log.info(
            "drift: a span of %g; %d rows have a curve in every batch", correction.span, curved_rows
        )
    state.finish_step("drift")
    return {
        columns.BY_MEDIAN: (correction.method == MEDIAN).sum(axis=1),
        columns.UNCORRECTED: (correction.method == UNCORRECTED).sum(axis=1),
    }


def _what_is_lacking(design: Design, parameters: CurateParameters) -> str:
    """Return why drift cannot be corrected, or "" if there are QCs, and an order or batches."""
    if not design.is_qc.any():
        return f"no sample has the class or type {parameters.qc_classes}"
    # The steps between batches need no order, but `on` asks for the drift within them too.
    has_steps = len(set(design.batches)) > 1 and parameters.drift == "auto"
    if np.isnan(design.order).all() and not has_steps:
        return "the sheet has no column order"
    return ""


def _check_order(design: Design) -> None:
    """Refuse a missing order, a batch for only some samples, or an order twice in one batch."""
    lacking = [design.names[sample] for sample in np.flatnonzero(np.isnan(design.order))]
    if 0 < len(lacking) < len(design.names):
        raise InputCorrupt(f"the sheet has no order for {listed(lacking)}; fill it in")
    if any(design.batches) and not all(design.batches):
        name = design.names[design.batches.index("")]
        raise InputCorrupt(f"the sheet has no batch for {name}; fill it in")
    if lacking:
        return
    first_at: dict[tuple[str, float], str] = {}
    for name, batch, order in zip(design.names, design.batches, design.order.tolist(), strict=True):
        first = first_at.setdefault((batch, order), name)
        if first != name:
            raise InputCorrupt(
                f"{first} and {name} both have the order {order:g} in one batch; correct the "
                "order, or name their batches"
            )


def _warn_of_narrow_span(state: CurationState, span: float, method: Ints) -> None:
    """Warn if the user's own `span` lets a curve run through every QC of a batch."""
    design = state.design
    for name, of_batch in zip(dict.fromkeys(design.batches), method.T, strict=True):
        qc_count = design.is_qc[np.array(design.batches) == name].sum()
        if (of_batch == CURVE).any() and span * qc_count < SMOOTHING_NEIGHBOURS:
            state.warn(
                f"with a span of {span:g} the curves can run through every QC, which then look "
                "better than they are; give a wider one, or -algorithm:span auto"
            )
            return


def _warn_of_batches_without_curves(state: CurationState, method: Ints) -> None:
    """Warn of each batch in which no row has a curve. `method` is by row and batch."""
    design = state.design
    has_order = not np.isnan(design.order).all()
    if not has_order:
        state.note("without an order, only the steps between the batches are corrected")
    batches_by_fate = defaultdict(list)
    for name, of_batch in zip(dict.fromkeys(design.batches), method.T, strict=True):
        if (of_batch == (CURVE if has_order else MEDIAN)).any():
            continue
        qc_count = int(design.is_qc[np.array(design.batches) == name].sum())
        fate = "left as it is" if (of_batch == UNCORRECTED).all() else "only moved by their median"
        batches_by_fate[qc_count, fate].append(name)
    for (qc_count, fate), names in batches_by_fate.items():
        batch = f"batch {listed(names, len(names))}" if any(names) else "the study"
        each = "each of " if len(names) > 1 else ""
        state.warn(
            f"{each}{batch} has too few QC values for a curve ({qc_count} QCs), and is {fate}"
        )

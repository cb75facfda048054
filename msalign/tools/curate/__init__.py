"""From a linked table to one for statistics: blanks, presence, drift, dilution, repeatability."""

import logging
from dataclasses import replace

import numpy as np

from msalign.core.cohort.reopened import reopened
from msalign.errors import IncompatibleData, InputCorrupt, MissingParameter, listed
from msalign.model import curation as names
from msalign.model.alignment import Alignment, Grouping
from msalign.model.arrays import Bools, Floats, no_texts
from msalign.model.curation import Curation, Design
from msalign.model.features import FeatureTable, Members
from msalign.params.curate import CurateParameters
from msalign.params.declaration import as_record
from msalign.runtime.workers import Workers
from msalign.tools.curate import statistics

log = logging.getLogger(__name__)

_SHOWN_ROWS = 1000
# A QC is outlying if its typical log error is this multiple of the other QCs', and over the second.
_OUTLYING, _HARMLESS, _FEWEST_TO_COMPARE = 2.5, 0.1, 4


class _Work:
    """The table as the steps change it. Dropped rows are corrected too, and so fully described."""

    def __init__(self, table: FeatureTable, inside: Members, design: Design) -> None:
        self.design, members = design, inside.table
        shape = len(table), len(members.samples)
        cell = inside.parent * shape[1] + members.sample
        if (members.intensity < 0).any():
            first = (members.intensity < 0).argmax()
            raise InputCorrupt(
                f"row {table.row_names()[inside.parent[first]]} has the negative intensity "
                f"{members.intensity[first]:g} in {design.names[members.sample[first]]}; give raw "
                "intensities"
            )
        # Several members of one sample add up. A 0 is kept in the result, but is no signal.
        sums = np.bincount(cell, members.intensity, shape[0] * shape[1])
        self.values: Floats = sums.astype(float, copy=False).reshape(shape)
        self.values[self.values == 0] = np.nan
        self.is_detected = np.zeros(shape, bool)
        self.is_detected.flat[cell[~members.is_filled & (members.intensity > 0)]] = True
        self.scale = np.ones(shape)
        # The QCs, each corrected by a fit that has not seen it.
        self.held_out: Floats = self.values[:, design.is_qc]
        self.reason, self.steps = no_texts(len(table)), [("input", len(table))]
        self.warnings: list[str] = []

    @property
    def kept(self) -> Bools:
        return self.reason == ""

    def warn(self, text: str) -> None:
        log.warning("%s", text)
        self.warnings.append(text)

    def done(self, step: str, fails: Bools | None = None) -> None:
        if fails is not None:
            self.reason[self.kept & fails] = step
        self.steps.append((step, int(self.kept.sum())))
        log.info("%s: %d rows are left", *self.steps[-1])


def curate_table(
    table: FeatureTable,
    design: Design,
    parameters: CurateParameters,
    workers: Workers,
    min_samples: int = 1,
) -> Curation:
    inside = table.members
    if inside is None or len(table.samples) > 1:
        raise IncompatibleData("curate takes one aligned result; link the feature lists first")
    if design.is_blank.all():
        raise IncompatibleData("every sample is a blank; check the sheet's classes")
    work = _Work(table, inside, design)
    columns = {
        names.BLANK_RATIO: statistics.blank_ratios(work.values, design),
        names.PRESENCE: statistics.presence(work.is_detected, design),
        names.RSD_BEFORE: statistics.rsd_of(work.held_out),
    }
    if parameters.blank_fold and not design.is_blank.any():
        work.warn(
            "the blank filter is skipped: no sample has the class or type "
            f"{parameters.blank_classes}"
        )
    elif parameters.blank_fold:
        work.done("blanks", columns[names.BLANK_RATIO] < parameters.blank_fold)
    if parameters.min_presence:
        work.done("presence", columns[names.PRESENCE] < parameters.min_presence - 1e-9)
    if min_samples > 1:
        work.done("min_samples", work.is_detected.sum(axis=1) < min_samples)
    marks = _drift(work, parameters, workers) if parameters.drift != "off" else {}
    if parameters.dilution != "off":
        _dilution(work, parameters.dilution)
    columns[names.RSD_AFTER] = statistics.rsd_of(work.held_out)
    if parameters.max_rsd:
        _repeatability(work, columns[names.RSD_AFTER], parameters.max_rsd)
    kept, lost = np.flatnonzero(work.kept), np.flatnonzero(~work.kept)
    if not len(kept):
        work.warn("no row is left; -out_dropped tells why")
    centres = {"group": table.row_names(), "mz": table.mz, "rt": table.rt, "reason": work.reason}
    dropped = {key: values[lost] for key, values in {**centres, **columns}.items()}
    result = _result(table, inside, work, parameters)
    added = {key: values[kept] for key, values in {**columns, **marks}.items()}
    result = replace(result, columns={**result.columns, **added})
    shown = kept[:: len(kept) // _SHOWN_ROWS + 1]
    before = work.values[shown]
    return Curation(
        result,
        design,
        dropped,
        work.steps,
        before,
        before * work.scale[shown],
        _outlying(work),
        work.warnings,
    )


def _drift(work: _Work, parameters: CurateParameters, workers: Workers) -> dict[str, Floats]:
    """Returns the columns that mark the rows without a curve in some batch."""
    design, has_order = work.design, not np.isnan(work.design.order).all()
    if not design.is_qc.any() or not has_order:
        lack = (
            "the sheet has no column order"
            if design.is_qc.any()
            else f"no sample has the class or type {parameters.qc_classes}"
        )
        if parameters.drift == "on":
            raise MissingParameter(f"drift cannot be corrected: {lack}; see -samples")
        log.info("drift is not corrected: %s", lack)
        return {}
    _check_order(design)
    # statsmodels is slow to import.
    from msalign.tools.curate import drift

    found = drift.correct_drift(work.values, design, parameters.span, workers)
    work.scale = np.exp(np.negative(found.offsets, out=found.offsets), out=found.offsets)
    work.held_out = work.held_out * np.exp(-found.held_out)
    for name, method in zip(dict.fromkeys(design.batches), found.method.T, strict=True):
        count = design.is_qc[np.array(design.batches) == name].sum()
        if (method != drift.CURVE).all():
            fate = (
                "left as it is" if (method == drift.NOTHING).all() else "only moved by their median"
            )
            work.warn(
                f"{f'batch {name}' if name else 'the study'} has too few QC values for a curve "
                f"({count} QCs), and is {fate}"
            )
    if (curved := (found.method[work.kept] == drift.CURVE).all(axis=1)).any():
        log.info(
            "drift: a span of %g; %d rows have a curve in every batch", found.span, curved.sum()
        )
    work.done("drift")
    return {
        names.BY_MEDIAN: (found.method == drift.MEDIAN).sum(axis=1),
        names.UNCORRECTED: (found.method == drift.NOTHING).sum(axis=1),
    }


def _check_order(design: Design) -> None:
    if lacking := [design.names[i] for i in np.flatnonzero(np.isnan(design.order))]:
        raise InputCorrupt(f"the sheet has no order for {listed(lacking)}; fill it in")
    if any(design.batches) and not all(design.batches):
        raise InputCorrupt(
            f"the sheet has no batch for {design.names[design.batches.index('')]}; fill it in"
        )
    first: dict[tuple[str, float], str] = {}
    for name, batch, place in zip(design.names, design.batches, design.order.tolist(), strict=True):
        if (other := first.setdefault((batch, place), name)) != name:
            raise InputCorrupt(
                f"{other} and {name} both have the order {place:g} in one batch; correct the "
                "order, or name their batches"
            )


def _dilution(work: _Work, method: str) -> None:
    factors = work.design.factors
    if method == "pqn":
        factors = statistics.quotient_factors(
            work.values[work.kept] * work.scale[work.kept], work.design
        )
    if factors is None:
        raise MissingParameter("dilution sheet needs the column Normalization in -samples")
    if unknown := [work.design.names[i] for i in np.flatnonzero(np.isnan(factors))]:
        work.warn(f"not normalised, for lack of common rows: {listed(unknown)}")
    factors = np.nan_to_num(factors, nan=1.0)
    log.info("dilution: the samples are multiplied by %.3g to %.3g", factors.min(), factors.max())
    work.scale *= factors
    work.held_out = work.held_out * factors[work.design.is_qc]
    work.done("dilution")


def _repeatability(work: _Work, rsd: Floats, limit: float) -> None:
    if np.isnan(rsd).all():
        work.warn("the RSD filter is skipped: it needs three QCs")
        return
    if unknown := np.isnan(rsd[work.kept]).sum():
        work.warn(f"{unknown} rows have under three QC values, and are kept without an RSD")
    work.done("repeatability", rsd > limit)


def _outlying(work: _Work) -> list[str]:
    logs = np.log(work.held_out[work.kept])
    errors = statistics.median_of(np.abs(logs - statistics.median_of(logs)[:, None]).T)
    if np.isfinite(errors).sum() < _FEWEST_TO_COMPARE:
        return []
    # A failed injection has few values, and those may be unremarkable.
    counts = np.isfinite(logs).sum(axis=0)
    is_odd = (errors > max(_OUTLYING * float(np.nanmedian(errors)), _HARMLESS)) | (
        2 * counts < np.median(counts)
    )
    found = [work.design.names[i] for i in np.flatnonzero(work.design.is_qc)[is_odd]]
    if found:
        log.warning("unlike the other QCs: %s", listed(found))
    return found


def _result(
    table: FeatureTable, inside: Members, work: _Work, parameters: CurateParameters
) -> Alignment:
    intensity = inside.table.intensity * work.scale[inside.parent, inside.table.sample]
    inside = replace(inside, table=replace(inside.table, intensity=intensity))
    if (work.scale != 1).any():
        rows = Grouping(inside.parent, len(table))
        decisive = np.where(rows.decisive(inside.table.is_filled), intensity, np.nan)
        table = replace(table, intensity=rows.known_mean(decisive))
    table = replace(table, members=inside)
    if not work.kept.all():
        table = table.take(np.flatnonzero(work.kept), members=True)
    return reopened(table, table.members_or_self(), "curate", as_record(parameters))

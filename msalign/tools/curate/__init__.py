"""From a linked table to one for statistics: blanks, presence, drift, dilution, repeatability."""

import logging
import re
from dataclasses import replace

import numpy as np

from msalign.core.aligned import corrections
from msalign.core.aligned.columns import with_columns
from msalign.core.statistics import row_medians
from msalign.errors import IncompatibleData, InputCorrupt, MissingParameter, listed
from msalign.model import columns as names
from msalign.model.aligned import AlignedTable
from msalign.model.arrays import TEXT, Bools, Floats, Ints, no_texts
from msalign.model.curation import Curation, Design
from msalign.params.curate import CurateParameters
from msalign.params.declaration import as_record
from msalign.runtime.budget import MemoryLimit
from msalign.runtime.workers import Workers
from msalign.tools.curate import statistics

log = logging.getLogger(__name__)

_SHOWN_ROWS = 1000
# A QC is outlying if its typical log error is this multiple of the other QCs', and over the second.
_OUTLYING, _HARMLESS, _FEWEST_TO_COMPARE = 2.5, 0.1, 4
# Memory: statsmodels with pandas and SciPy; what one thread holds of a block of rows; and how many
# copies there are of the QCs' values.
_LIBRARY_BYTES = 60 << 20
_THREAD_BYTES = 50 << 20
_QC_COPIES = 5
# Words in the name of a user's column that was worked out from the intensities.
_SUMMARY = re.compile(r"(?i)(?<![a-z])(mean|median|average|avg|sum|fold|fc|rsd|cv)(?![a-z])")


class _Work:
    """The table as the steps change it. Dropped rows are corrected too, and so fully described."""

    def __init__(self, table: AlignedTable, design: Design) -> None:
        self.table = table
        self.design = design
        # The QCs, each corrected by a fit that has not seen it.
        self.held_out = statistics.signal_of_samples(table, design.is_qc)
        self.corrections: list[str] = []
        self.reason = no_texts(len(table))
        self.steps = [("input", len(table))]
        self.warnings: list[str] = []

    @property
    def kept(self) -> Bools:
        return self.reason == ""

    def warn(self, text: str) -> None:
        log.warning("%s", text)
        self.warnings.append(text)

    def correct(self, correction: str, intensity: Floats) -> None:
        """Give the cells new intensities, and put that on record."""
        self.table = replace(self.table, cells=replace(self.table.cells, intensity=intensity))
        self.corrections.append(correction)

    def done(self, step: str, fails: Bools | None = None) -> None:
        if fails is not None:
            self.reason[self.kept & fails] = step
        self.steps.append((step, int(self.kept.sum())))
        log.info("%s: %d rows are left", *self.steps[-1])


def curate_table(
    table: AlignedTable,
    design: Design,
    parameters: CurateParameters,
    workers: Workers,
    memory: MemoryLimit,
    *,
    min_samples: int = 1,
    force: bool = False,
) -> Curation:
    """Filter and correct a table. `force` repeats a correction that is on record."""
    if design.is_blank.all():
        raise IncompatibleData("every sample is a blank; check the sheet's classes")
    _refuse_negative_values(table)
    held = _bytes_needed(table, design, parameters)
    memory.expect(held + _THREAD_BYTES, table.label)
    workers = workers.at_most(max(1, memory.spare(held) // _THREAD_BYTES))
    work = _Work(table, design)
    blank_ratio, presence, detections = statistics.row_statistics(table, design)
    columns: dict[str, Floats | Ints] = {
        names.BLANK_RATIO: blank_ratio,
        names.PRESENCE: presence,
        names.RSD_BEFORE: statistics.rsd_of(work.held_out),
    }
    if parameters.blank_fold and not design.is_blank.any():
        work.warn(
            "the blank filter is skipped: no sample has the class or type "
            f"{parameters.blank_classes}"
        )
    elif parameters.blank_fold:
        work.done("blanks", blank_ratio < parameters.blank_fold)
    if parameters.min_presence:
        work.done("presence", presence < parameters.min_presence - 1e-9)
    if min_samples > 1:
        work.done("min_samples", detections < min_samples)
    marks = _drift(work, parameters, workers, force) if parameters.drift != "off" else {}
    if parameters.dilution != "off":
        _dilution(work, parameters.dilution, force)
    columns[names.RSD_AFTER] = statistics.rsd_of(work.held_out)
    columns |= _earlier_columns(work)
    if parameters.max_rsd:
        _repeatability(work, columns[names.RSD_AFTER].astype(float), parameters.max_rsd)
    kept = work.kept
    if not kept.any():
        work.warn("no row is left; -out_dropped tells why")
    _warn_of_stale_columns(work)
    centres = {"group": np.array(table.names, TEXT), "mz": table.mz, "rt": table.rt}
    described = {**centres, "reason": work.reason, **columns}
    is_shown = np.zeros(len(table), bool)
    is_shown[np.flatnonzero(kept)[:: kept.sum() // _SHOWN_ROWS + 1]] = True
    before = statistics.signal_of_rows(table, is_shown)
    after = statistics.signal_of_rows(work.table, is_shown)
    outlying_qcs = _outlying(work)
    return Curation(
        table=_result(work, {**columns, **marks}, table).after("curate", as_record(parameters)),
        design=design,
        dropped=table.only(~kept),
        reasons={name: values[~kept] for name, values in described.items()},
        steps=work.steps,
        before=before,
        after=after,
        outlying_qcs=outlying_qcs,
        warnings=work.warnings,
    )


def _refuse_negative_values(table: AlignedTable) -> None:
    cells = table.cells
    if cells.intensity.min(initial=0) < 0:
        first = int((cells.intensity < 0).argmax())
        row = int(cells.starts.searchsorted(first, "right")) - 1
        raise InputCorrupt(
            f"row {table.names[row]} has the negative intensity {cells.intensity[first]:g} in "
            f"{table.samples[cells.sample[first]].name}; give raw intensities"
        )


def _bytes_needed(table: AlignedTable, design: Design, parameters: CurateParameters) -> int:
    """Beside the table and its corrected intensities, there are the result or the quotients."""
    corrected = table.cells.intensity.nbytes
    quotients = 8 * len(table) * len(table.samples) if parameters.dilution == "pqn" else 0
    qcs = _QC_COPIES * 8 * len(table) * int(design.is_qc.sum())
    return _LIBRARY_BYTES + table.nbytes + corrected + max(table.nbytes, quotients) + qcs


def _drift(
    work: _Work, parameters: CurateParameters, workers: Workers, force: bool
) -> dict[str, Ints]:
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
    if corrections.DRIFT in corrections.corrections_of(work.table) and not force:
        work.warn(
            "the table's drift is corrected already, and is not fitted again; give -force to do "
            "that, or -algorithm:drift off"
        )
        return {}
    _check_order(design)
    # statsmodels is slow to import.
    from msalign.tools.curate import drift

    found = drift.correct_drift(work.table, design, parameters.span, workers)
    work.correct(corrections.DRIFT, found.intensity)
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


def _dilution(work: _Work, method: str, force: bool) -> None:
    factors = work.design.factors
    if method == "pqn":
        factors = statistics.quotient_factors(work.table, work.kept, work.design)
    if factors is None:
        raise MissingParameter("dilution sheet needs the column Normalization in -samples")
    if method == "sheet" and not corrections.takes_sheet_factors(work.table, force=force):
        return
    if unknown := [work.design.names[i] for i in np.flatnonzero(np.isnan(factors))]:
        work.warn(f"not normalised, for lack of common rows: {listed(unknown)}")
    factors = np.nan_to_num(factors, nan=1.0)
    log.info("dilution: the samples are multiplied by %.3g to %.3g", factors.min(), factors.max())
    cells = work.table.cells
    # After drift correction the intensities are a copy already.
    intensity = cells.intensity if work.corrections else cells.intensity.copy()
    for rows in work.table.blocks():
        span = cells.span(rows)
        intensity[span] *= factors[cells.sample[span]]
    work.correct(method, intensity)
    work.held_out = work.held_out * factors[work.design.is_qc]
    work.done("dilution")


def _earlier_columns(work: _Work) -> dict[str, Floats | Ints]:
    """Return the columns of an earlier curation that this one cannot measure."""
    table = work.table
    kept = []
    if not work.design.is_blank.any():
        kept.append(names.BLANK_RATIO)
    # QCs that were fitted look better than they are, and cannot be held out afterwards.
    if corrections.DRIFT in corrections.corrections_of(table) or not work.design.is_qc.any():
        kept += [names.RSD_BEFORE, names.RSD_AFTER]
    earlier = {name: table.numbers[name] for name in kept if name in table.numbers}
    if known := [name for name, values in earlier.items() if not np.isnan(values).all()]:
        log.info("the earlier curation's values stay in %s", listed(known))
    return earlier


def _repeatability(work: _Work, rsd: Floats, limit: float) -> None:
    if np.isnan(rsd).all():
        work.warn("the RSD filter is skipped: it needs three QCs")
        return
    if unknown := np.isnan(rsd[work.kept]).sum():
        work.warn(f"{unknown} rows have under three QC values, and are kept without an RSD")
    work.done("repeatability", rsd > limit)


def _outlying(work: _Work) -> list[str]:
    logs = np.log(work.held_out[work.kept])
    errors = row_medians(np.abs(logs - row_medians(logs)[:, None]).T)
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


def _warn_of_stale_columns(work: _Work) -> None:
    """Columns are passed on as they are, also those that describe what has changed."""
    table = work.table
    summaries = [
        name
        for name, column in table.user_columns.items()
        if column.kind != "string" and _SUMMARY.search(name)
    ]
    if work.corrections and summaries:
        log.info("passed on as they were before the correction: %s", listed(summaries))
    if names.PARENT in table.texts:
        dropped = np.array(table.names, TEXT)[~work.kept]
        parents = set(table.texts[names.PARENT][work.kept].tolist())
        if count := len(parents.intersection(dropped.tolist())):
            work.warn(f"{count} clusters have lost their parent ion; run cluster again")


def _result(work: _Work, columns: dict[str, Floats | Ints], given: AlignedTable) -> AlignedTable:
    is_changed = not np.array_equal(work.table.cells.intensity, given.cells.intensity)
    table = with_columns(corrections.with_corrections(work.table, work.corrections), columns)
    table = table.only(work.kept)
    return replace(table, intensity=table.mean_intensities()) if is_changed else table

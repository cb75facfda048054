"""curate: from a linked table to one for statistics.

The steps run in this order, each only if it is asked for or, for drift, possible:

1. `failed_runs` finds the runs that have failed, which no later step uses or changes.
2. `filters` drops the rows that the blanks have, and those that no class has often enough or that
   too few samples have.
3. `standards` normalises to internal standards.
4. `drift` takes out the instrument's drift and the offsets between batches, as the QCs show them.
   Its curves are fitted in `qc_curves`, and judged in `drift_model`. Without QCs, `batch_centring`
   takes the offsets from the samples.
5. `dilution` evens out the samples' overall concentrations.
6. `filters` drops the rows whose QCs do not repeat well.

All steps work on one `state.CurationState`. `statistics` has the measures of a row. `design_checks`
warns of what cannot be corrected, and `findings` names the failed and the outlying runs and the
columns that have gone stale.

A *row* is one feature across the samples, and *QCs* are the quality-control samples. The state has
the `table` as it is corrected so far, and by row the `failed_step` that dropped it, or "" while it
`is_kept`. Its `held_out_qcs` are the QCs' intensities by row and QC, each corrected by a fit that
has not seen it.
"""

from dataclasses import replace

import numpy as np

from msalign.core.aligned import corrections
from msalign.core.aligned.columns import with_columns
from msalign.errors import IncompatibleData, InputCorrupt
from msalign.model import columns
from msalign.model.aligned import AlignedTable
from msalign.model.arrays import TEXT, Floats, Ints
from msalign.model.curation import Curation, Design
from msalign.params.curate import CurateParameters
from msalign.params.declaration import as_record
from msalign.runtime.budget import MemoryLimit
from msalign.runtime.workers import Workers
from msalign.tools.curate import design_checks, filters, findings, statistics
from msalign.tools.curate.batch_centring import centre_batches
from msalign.tools.curate.dilution import correct_dilution
from msalign.tools.curate.drift import correct_drift
from msalign.tools.curate.failed_runs import find_failed_runs
from msalign.tools.curate.standards import find_standards, normalise_to_standards
from msalign.tools.curate.state import CurationState

# The report plots an even choice of at most so many of the kept rows.
_PLOTTED_ROWS = 1000
# The memory that statsmodels takes, with pandas and SciPy.
_LIBRARY_BYTES = 60 << 20
# The memory in which one thread works on a block of rows.
_THREAD_BYTES = 50 << 20
# About how many copies of the QCs' values the corrections and the RSDs hold at once.
_QC_COPIES = 5
# The memory for one value of a matrix.
_FLOAT_BYTES = 8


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
    """Filter and correct a table, given the `design`: each sample's class, batch and order.

    Each kept row gains its blank ratio (its best class over the blanks), its presence
    (its highest share of values in a class), and its QCs' relative standard deviation before and
    after the corrections. For that, each QC is corrected by a fit from which it was *held out*.
    `force` repeats a correction that the table has on record.
    """
    if design.is_blank.all():
        raise IncompatibleData("every sample is a blank; check the sheet's classes")
    _refuse_negative_values(table)
    held_bytes = _bytes_needed(table, design, parameters)
    memory.expect(held_bytes + _THREAD_BYTES, table.label)
    workers = workers.at_most(max(1, memory.spare(held_bytes) // _THREAD_BYTES))

    is_standard = find_standards(table, parameters)
    if parameters.find_failed_runs:
        design = design.with_failed_runs(find_failed_runs(table, design))
    state = CurationState(table, design)
    if _needs_intensities(design, parameters):
        design_checks.warn_of_logarithms(state)
    findings.warn_of_failed_runs(state)
    if not parameters.centre_batches:
        design_checks.warn_of_confounding(state)

    rows = statistics.row_statistics(table, design, parameters)
    measures: dict[str, Floats | Ints] = {
        columns.BLANK_RATIO: rows.blank_ratio,
        columns.PRESENCE: rows.presence,
        columns.RSD_BEFORE: statistics.rsd_of(state.held_out_qcs),
    }
    filters.filter_by_blanks(state, rows.blank_ratio, is_standard, parameters)
    filters.filter_by_presence(state, rows, parameters)
    filters.filter_by_detections(state, rows, parameters.min_detections, min_samples)

    normalise_to_standards(state, is_standard)
    drift_columns = correct_drift(state, parameters, workers, force=force)
    if parameters.centre_batches:
        centre_batches(state)
    correct_dilution(state, parameters.dilution, force=force)

    measures[columns.RSD_AFTER] = statistics.rsd_of(state.held_out_qcs)
    measures |= findings.earlier_measures(state)
    filters.filter_by_rsd(state, measures[columns.RSD_AFTER].astype(float), parameters.max_rsd)
    if parameters.max_d_ratio:
        d_ratio = statistics.d_ratios(state.table, design, state.held_out_qcs)
        measures[columns.D_RATIO] = d_ratio
        filters.filter_by_d_ratio(state, d_ratio, is_standard, parameters.max_d_ratio)

    filters.warn_of_harsh_filters(state)
    if not state.is_kept.any():
        state.warn("no row is left; -out_dropped tells why")
    findings.warn_of_stale_columns(state)
    return _curation(state, table, measures, drift_columns, parameters)


def _needs_intensities(design: Design, parameters: CurateParameters) -> bool:
    """Tell whether a step or a measure depends on how large the values are."""
    scales = (
        parameters.dilution != "off" or parameters.internal_standards or parameters.centre_batches
    )
    return bool(scales or design.is_qc.any() or design.is_blank.any())


def _refuse_negative_values(table: AlignedTable) -> None:
    cells = table.cells
    if cells.intensity.min(initial=0) < 0:
        cell = int((cells.intensity < 0).argmax())
        row = int(cells.starts.searchsorted(cell, "right")) - 1
        raise InputCorrupt(
            f"row {table.names[row]} has the negative intensity {cells.intensity[cell]:g} in "
            f"{table.samples[cells.sample[cell]].name}; give raw intensities"
        )


def _bytes_needed(table: AlignedTable, design: Design, parameters: CurateParameters) -> int:
    """Return about how much memory the work takes, apart from its threads."""
    corrected = table.cells.intensity.nbytes
    # Probabilistic quotient normalisation holds a quotient for each row and sample.
    quotients = 0
    if parameters.dilution == "pqn":
        quotients = _FLOAT_BYTES * len(table) * len(table.samples)
    qcs = _QC_COPIES * _FLOAT_BYTES * len(table) * int(design.is_qc.sum())
    # The quotients are gone before the result, a second table, is made.
    return _LIBRARY_BYTES + table.nbytes + corrected + max(table.nbytes, quotients) + qcs


def _curation(
    state: CurationState,
    given: AlignedTable,
    measures: dict[str, Floats | Ints],
    drift_columns: dict[str, Ints],
    parameters: CurateParameters,
) -> Curation:
    """Return the kept rows with their new columns, the dropped ones, and what the report shows.

    `given` is the input. `measures` and `drift_columns`, which count the batches without a drift
    curve, are by its rows. `before` and `after` are some kept rows' intensities by sample, without
    and with the corrections.
    """
    is_kept = state.is_kept
    descriptions = {
        "group": np.array(given.names, TEXT),
        "mz": given.mz,
        "rt": given.rt,
        "reason": state.failed_step,
        **measures,
    }
    is_plotted = np.zeros(len(given), bool)
    is_plotted[np.flatnonzero(is_kept)[:: is_kept.sum() // _PLOTTED_ROWS + 1]] = True
    before = statistics.signal_of_rows(given, is_plotted)
    after = statistics.signal_of_rows(state.table, is_plotted)
    outlying_qcs = findings.outlying_qcs(state)

    is_changed = not np.array_equal(state.table.cells.intensity, given.cells.intensity)
    result = corrections.with_corrections(state.table, state.corrections)
    result = with_columns(result, {**measures, **drift_columns}).only(is_kept)
    result = findings.with_failed_marks(result, state.design)
    if is_changed:
        result = replace(result, intensity=result.mean_intensities())
    return Curation(
        table=result.after("curate", as_record(parameters)),
        design=state.design,
        dropped=given.only(~is_kept),
        reasons={name: values[~is_kept] for name, values in descriptions.items()},
        steps=state.steps,
        before=before,
        after=after,
        outlying_qcs=outlying_qcs,
        warnings=state.warnings,
        notes=state.notes,
    )

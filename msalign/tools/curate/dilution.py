"""Evening out the samples' overall concentrations, by one factor for each sample.

The `design` is the sample sheet, by sample; its `factors` are the column Normalization. The `state`
has the table as it is corrected so far, which rows are kept, and `held_out_qcs`: a copy of the QCs'
intensities by row and QC, from which their repeatability is judged. `signal` gives intensities by
row and sample, with NaN for a 0 or a missing one.
"""

import numpy as np

from msalign.core.aligned import corrections
from msalign.core.statistics import row_medians
from msalign.errors import MissingParameter, listed
from msalign.model.aligned import AlignedTable
from msalign.model.arrays import Bools, Floats
from msalign.model.curation import Design
from msalign.tools.curate.state import CurationState
from msalign.tools.curate.statistics import signal

# A row is part of the reference profile if at least this share of the reference samples have it.
_LEAST_REFERENCE_SHARE = 0.5


def correct_dilution(state: CurationState, method: str, *, force: bool) -> None:
    """Multiply each sample by its factor. `method` is `pqn`, `sheet` or `off`.

    The sheet's factors are applied a second time only with `force`.
    """
    if method == "off":
        return
    design = state.design
    if method == "pqn":
        factors = quotient_factors(state.table, state.is_kept, design)
    elif design.factors is None:
        raise MissingParameter("dilution sheet needs the column Normalization in -samples")
    elif corrections.takes_sheet_factors(state.table, force=force):
        factors = np.where(design.is_failed, 1.0, design.factors)
    else:
        return
    if unknown := [design.names[sample] for sample in np.flatnonzero(np.isnan(factors))]:
        state.warn(f"not normalised, for lack of common rows: {listed(unknown)}")
    if method == "pqn" and corrections.STANDARDS in state.corrections:
        state.warn(
            "pqn scales each run anew, which undoes the internal standards; give "
            "-algorithm:dilution off to keep them"
        )
    state.scale_runs(method, np.nan_to_num(factors, nan=1.0), step="dilution")


def quotient_factors(table: AlignedTable, is_used: Bools, design: Design) -> Floats:
    """Return each sample's factor by probabilistic quotient normalisation, over the used rows.

    It is 1 / median(sample / reference profile). The profile is each row's median over the QCs, or
    without QCs over the samples. A sample that shares no row with it gets NaN. Blanks, failed
    runs and diluted pools get 1.
    """
    is_reference = design.is_qc if design.is_qc.any() else design.is_study_sample
    # By sample and row of the profile. The first `count` columns are in use.
    quotients = np.empty((len(table.samples), is_used.sum()))
    count = 0
    for rows in table.blocks():
        values = signal(table, rows)[is_used[rows]]
        references = values[:, is_reference]
        is_common = np.isfinite(references).mean(axis=1) >= _LEAST_REFERENCE_SHARE
        profile = row_medians(references[is_common])
        quotients[:, count : count + len(profile)] = values[is_common].T / profile
        count += len(profile)
    # One sample at a time, since a median sorts a copy.
    medians = np.concatenate([row_medians(of_sample[None, :count]) for of_sample in quotients])
    return np.where(design.is_study_sample | design.is_qc, 1 / medians, 1.0)

"""Normalising to internal standards, which were added to every sample in the same amount.

A standard is a row of the table. The user gives it by its name, or by its m/z and RT like
`186.1125@95`. The `state` has the table as it is corrected so far.
"""

import re

import numpy as np

from msalign.core.aligned import corrections
from msalign.core.statistics import row_medians
from msalign.errors import IncompatibleData, listed, quoted
from msalign.model.aligned import AlignedTable
from msalign.model.arrays import Bools, Ints
from msalign.model.features import IDENTITY, SEPARATOR
from msalign.params.curate import CurateParameters
from msalign.runtime.log import get_logger
from msalign.tools.curate.state import CurationState
from msalign.tools.curate.statistics import mean_of, signal_of_rows

log = get_logger(__name__)

# A name like `1,2-propanediol` has a comma too, but no blank after it.
_BETWEEN_STANDARDS = re.compile(r"\s*(?:;|,\s|,(?=[\d.]+@))\s*")
_POSITION = re.compile(r"(?P<mz>\d+\.?\d*)\s*@\s*(?P<rt>\d+\.?\d*)")
_PPM = 1e-6
# Two standards disagree if their ratio typically varies by more than this, in natural logarithms.
_LARGEST_DISAGREEMENT = 0.3


def find_standards(table: AlignedTable, parameters: CurateParameters) -> Bools:
    """Tell which rows are the internal standards. Each that is given must fit exactly one."""
    is_standard = np.zeros(len(table), bool)
    for text in filter(None, _BETWEEN_STANDARDS.split(parameters.internal_standards.strip())):
        # A list may also be written without blanks after its commas.
        is_one = "," not in text or len(_rows_of(text, table, parameters)) > 0
        for standard in [text] if is_one else text.split(","):
            is_standard[_only_row_of(standard, table, parameters)] = True
    return is_standard


def _rows_of(standard: str, table: AlignedTable, parameters: CurateParameters) -> Ints:
    """Return the rows that a text fits: as their id, else as an identity, else as a position."""
    if rows := [row for row, name in enumerate(table.names) if name == standard]:
        return np.array(rows)
    wanted = standard.casefold()
    # A user's column `name` gives a row's name too, as in the matrix.
    name_columns = [
        column.texts for title, column in table.user_columns.items() if title.casefold() == "name"
    ]
    if IDENTITY in table.texts:
        name_columns.append(table.texts[IDENTITY])
    rows = [
        row
        for row, names in enumerate(zip(table.names, *name_columns, strict=True))
        if wanted in SEPARATOR.join(names).casefold().split(SEPARATOR)
    ]
    position = _POSITION.fullmatch(standard)
    if rows or not position:
        return np.array(rows, int)
    mz = float(position["mz"])
    fits_mz = np.abs(table.mz - mz) <= parameters.standard_mz_tol * _PPM * mz
    fits_rt = np.abs(table.rt - float(position["rt"])) <= parameters.standard_rt_tol
    return np.flatnonzero(fits_mz & fits_rt)


def _only_row_of(standard: str, table: AlignedTable, parameters: CurateParameters) -> int:
    rows = _rows_of(standard, table, parameters)
    if len(rows) == 1:
        return int(rows[0])
    if len(rows):
        found = [f"{table.names[row]} ({table.mz[row]:.4f}@{table.rt[row]:.1f})" for row in rows]
        problem = f"fits the rows {listed(found)}; give the id of the one that is meant"
    elif _POSITION.fullmatch(standard):
        problem = "fits no row; give its RT in seconds, or raise standard_mz_tol or standard_rt_tol"
    else:
        problem = "is no row's id or identity; give one of those, or its m/z@RT"
    raise IncompatibleData(f"{table.label}: the internal standard {quoted(standard)} {problem}")


def normalise_to_standards(state: CurationState, is_standard: Bools) -> None:
    """Divide each run by the geometric mean of its standards, each relative to its median.

    Only study samples and QCs are scaled, and count for the median.
    """
    if not is_standard.any():
        return
    design = state.design
    is_scaled = design.is_study_sample | design.is_qc
    logs = np.log(signal_of_rows(state.table, is_standard))
    departures = logs - row_medians(logs[:, is_scaled])[:, None]
    run_departures = mean_of(departures.T)

    if lacking := [
        design.names[run] for run in np.flatnonzero(is_scaled & np.isnan(run_departures))
    ]:
        state.warn(f"not normalised, for lack of any internal standard: {listed(lacking)}")
    names = [state.table.names[row] for row in np.flatnonzero(is_standard)]
    # Each standard makes up a part of the mean, which hides as much of its own error.
    errors = row_medians(np.abs(departures - run_departures)[:, is_scaled])
    if len(names) > 1 and np.fmax.reduce(errors) > _LARGEST_DISAGREEMENT * (1 - 1 / len(names)):
        state.warn(
            f"the internal standard {names[np.nanargmax(errors)]} does not rise and fall with the "
            "others; check that it is the right row"
        )
    factors = np.where(is_scaled, np.exp(-np.nan_to_num(run_departures)), 1.0)
    log.info("internal standards: %s", listed(names))
    state.scale_runs(corrections.STANDARDS, factors, step="standards")

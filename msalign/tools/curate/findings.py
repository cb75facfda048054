"""What the user should know besides the steps: failed runs, outlying QCs, and stale columns.

`state.table` is the table after this curation's `corrections`, and `is_kept` marks the rows that
passed its filters. `held_out_qcs` has the QCs' intensities by row and QC, each corrected by a fit
that has not seen it; NaN is missing. `corrections_of` names only the corrections of earlier
curations.
"""

import re
from dataclasses import replace

import numpy as np

from msalign.core.aligned import corrections
from msalign.core.statistics import row_medians
from msalign.errors import listed
from msalign.model import columns
from msalign.model.aligned import AlignedTable
from msalign.model.arrays import TEXT, Floats, Ints
from msalign.model.curation import Design
from msalign.runtime.log import get_logger
from msalign.tools.curate.state import CurationState

log = get_logger(__name__)

# A QC is outlying if its typical log error is this multiple of the median QC's.
_OUTLYING_MULTIPLE = 2.5
# Up to this log error, about 20 %, that is harmless.
_HARMLESS_ERROR = 0.18
# A QC is also outlying if it has under this share of the median QC's number of values.
_LEAST_SHARE_OF_VALUES = 0.5
# Among fewer QCs, none can be called outlying.
_FEWEST_QCS = 4
# Words in the name of a user's column that was worked out from the intensities.
_SUMMARY = re.compile(r"(?i)(?<![a-z])(mean|median|average|avg|sum|fold|fc|rsd|cv)(?![a-z])")


def warn_of_failed_runs(state: CurationState) -> None:
    design = state.design
    if names := [design.names[run] for run in np.flatnonzero(design.is_failed)]:
        state.warn(
            f"these runs have failed: {listed(names, len(names))}. They are far weaker than the "
            "others or unlike them, so no fit or statistic uses them, and they are not corrected. "
            "Give them the class blank if they are such, or remove them by a sheet column exclude; "
            "if they are sound, give "
            "-algorithm:find_failed_runs false"
        )


def with_failed_marks(table: AlignedTable, design: Design) -> AlignedTable:
    """Return the table with its failed runs marked, so that a later step can leave them out."""
    samples = [
        replace(sample, has_failed=bool(is_failed))
        for sample, is_failed in zip(table.samples, design.is_failed, strict=True)
    ]
    return replace(table, samples=tuple(samples))


def outlying_qcs(state: CurationState) -> list[str]:
    """Return the names of the QCs that are unlike the others, and warn of them.

    A QC's typical error is the median, over the kept rows, of abs(log(QC / the row's median QC)).
    """
    logs = np.log(state.held_out_qcs[state.is_kept])
    deviations = np.abs(logs - row_medians(logs)[:, None])
    errors = row_medians(deviations.T)
    if np.isfinite(errors).sum() < _FEWEST_QCS:
        return []
    is_outlying = errors > max(_OUTLYING_MULTIPLE * float(np.nanmedian(errors)), _HARMLESS_ERROR)
    # A failed injection has few values, and those may be unremarkable.
    counts = np.isfinite(logs).sum(axis=0)
    is_outlying |= counts < _LEAST_SHARE_OF_VALUES * np.median(counts)
    qcs = np.flatnonzero(state.design.is_qc)
    names = [state.design.names[sample] for sample in qcs[is_outlying]]
    if names:
        log.warning("unlike the other QCs: %s", listed(names))
    return names


def earlier_measures(state: CurationState) -> dict[str, Floats | Ints]:
    """Return the columns of an earlier curation that this one cannot measure, so that they stay.

    Those are the ratio to the blanks if there are no blanks now, and the QCs' relative standard
    deviations if there are no QCs or the drift was corrected before.
    """
    table = state.table
    names = []
    if not state.design.is_blank.any():
        names.append(columns.BLANK_RATIO)
    # QCs that were fitted look better than they are, and cannot be held out afterwards.
    if corrections.DRIFT in corrections.corrections_of(table) or not state.design.is_qc.any():
        names += [columns.RSD_BEFORE, columns.RSD_AFTER]
    earlier = {name: table.numbers[name] for name in names if name in table.numbers}
    if known := [name for name, values in earlier.items() if not np.isnan(values).all()]:
        log.info("the earlier curation's values stay in %s", listed(known))
    return earlier


def warn_of_stale_columns(state: CurationState) -> None:
    """Name the columns that are passed on although what they describe has changed.

    Those are the user's own means and folds after a correction, and cluster's parent ions that
    have been dropped.
    """
    table = state.table
    summaries = [
        name
        for name, column in table.user_columns.items()
        if column.kind != "string" and _SUMMARY.search(name)
    ]
    if state.corrections and summaries:
        log.info("passed on as they were before the correction: %s", listed(summaries))
    if columns.PARENT in table.texts:
        dropped = np.array(table.names, TEXT)[~state.is_kept]
        parents = set(table.texts[columns.PARENT][state.is_kept].tolist())
        if count := len(parents.intersection(dropped.tolist())):
            state.warn(f"{count} clusters have lost their parent ion; run cluster again")

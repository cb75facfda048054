"""What was done to a table's intensities, so that no later step does it a second time.

The record is the column `corrections`. It can name curate's normalisation to internal standards,
its drift correction or centring of batches, its probabilistic quotient normalisation (PQN), and the
factors in a sample sheet's column Normalization.
"""

from collections.abc import Sequence

import numpy as np

from msalign.core.aligned.columns import with_columns
from msalign.model import columns
from msalign.model.aligned import AlignedTable
from msalign.model.arrays import TEXT
from msalign.model.features import SEPARATOR
from msalign.model.history import ProcessingStep
from msalign.runtime.log import get_logger

log = get_logger(__name__)

# The words of the column `corrections`. The last two are the values of curate's `dilution`.
NONE = "none"
STANDARDS = "standards"
DRIFT = "drift"
BATCHES = "batches"
PQN = "pqn"
SHEET = "sheet"
ALL_CORRECTIONS = (STANDARDS, DRIFT, BATCHES, PQN, SHEET)


def corrections_of(table: AlignedTable) -> set[str]:
    """Return the corrections that are on record for any row."""
    return {word for record in set(_records(table)) for word in _words(record)}


def with_corrections(table: AlignedTable, added: Sequence[str]) -> AlignedTable:
    """Put further corrections on record. Rows differ in theirs if tables were pasted together."""
    records = _records(table)
    extended = {text: SEPARATOR.join([*_words(text), *added]) or NONE for text in set(records)}
    column = np.array([extended[text] for text in records], TEXT)
    return with_columns(table, {columns.CORRECTIONS: column})


def _records(table: AlignedTable) -> list[str]:
    """Return each row's corrections as one text, such as `drift|pqn`."""
    if columns.CORRECTIONS in table.texts:
        return list(table.texts[columns.CORRECTIONS].tolist())
    # A table of release 0.2.0 lacks the column. Only the drift correction writes BY_MEDIAN, and
    # the table's history has curate's parameters.
    words = [DRIFT] if columns.BY_MEDIAN in table.numbers else []
    words += [step.method_parameters.get("dilution", "") for step in _curate_steps(table)]
    return [SEPARATOR.join(words)] * len(table)


def _words(record: str) -> list[str]:
    """Return the corrections that a record names, in their order."""
    return [word for word in record.lower().split(SEPARATOR) if word in ALL_CORRECTIONS]


def takes_sheet_factors(table: AlignedTable, *, force: bool) -> bool:
    """Tell whether to apply a sheet's Normalization, and warn if that may be the second time.

    It is applied unless one is on record already and `force` is off.
    """
    done = corrections_of(table)
    if SHEET in done and not force:
        log.warning(
            "%s: a sheet's Normalization is in its intensities already, and is not applied again; "
            "give -force if these are other factors",
            table.label,
        )
        return False
    if PQN in done:
        log.warning(
            "%s: its dilution is evened out already, by pqn, and the sheet's Normalization is "
            "applied on top; delete it from the sheet if it describes the same dilution",
            table.label,
        )
    elif _is_record_lost(table):
        log.warning(
            "%s: does not say whether a Normalization is in its intensities, so the sheet's is "
            "applied; delete it from the sheet if the step that wrote the table applied it",
            table.label,
        )
    return True


def _curate_steps(table: AlignedTable) -> list[ProcessingStep]:
    return [step for step in table.history if step.software == "msalign curate"]


def _is_record_lost(table: AlignedTable) -> bool:
    """Tell whether a step that can normalise wrote the table, before there was a record.

    One such step is curate, known by its column PRESENCE, if the table's history no longer has its
    parameters. The other is cluster, whose old tables have the column PARENT but no count of
    detections.
    """
    if columns.CORRECTIONS in table.texts:
        return False
    is_curated = columns.PRESENCE in table.numbers and not _curate_steps(table)
    is_old_cluster_table = (
        columns.PARENT in table.header and columns.DETECTION_COUNT not in table.header
    )
    return is_curated or is_old_cluster_table

"""Writing the table of the cells that stay empty after gap filling."""

from collections.abc import Iterator

import numpy as np

from msalign.io.files.outputs import Chunk
from msalign.io.tables.delimited_out import Delimited
from msalign.model.aligned import AlignedTable
from msalign.model.arrays import Bools
from msalign.model.fills import Gaps, Reason

_COLUMNS = ("group", "sample", "mz", "rt", "status", "reason", "other_group")


def gaps_table(table: AlignedTable, gaps: Gaps, is_kept: Bools, path: str) -> Iterator[Chunk]:
    """Yield the bytes of a table with a line for each empty cell of the rows that are kept."""
    style = Delimited.for_path(path)
    row_names = style.cells([*table.names, ""])
    sample_names = style.cells(sample.name for sample in table.samples)
    statuses = style.cells(reason.status for reason in Reason)
    explanations = style.cells(reason.explanation for reason in Reason)
    taken = gaps.taken
    yield style.line(_COLUMNS)
    for rows in table.blocks():
        reasons = gaps.reasons[rows]
        # One past the last row stands for none, and has the empty name.
        owners = np.full(reasons.shape, len(table))
        is_inside = (rows.start <= taken.row) & (taken.row < rows.stop)
        owners[taken.row[is_inside] - rows.start, taken.sample[is_inside]] = taken.owner[is_inside]
        row, sample = np.nonzero((reasons != Reason.NOT_EMPTY) & is_kept[rows, None])
        if len(row):
            columns = [
                row_names.take(rows.start + row),
                sample_names.take(sample),
                style.column(table.mz[rows][row]),
                style.column(table.rt[rows][row]),
                statuses.take(reasons[row, sample]),
                explanations.take(reasons[row, sample]),
                row_names.take(owners[row, sample]),
            ]
            yield style.lines(columns, len(row))

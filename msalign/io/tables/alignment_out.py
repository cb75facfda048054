"""What the writers of all result tables share.

A *result* has a row for each feature that was linked across the samples. Its further columns are
either those of our tools, such as the quality columns, or the user's own, which an input had.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from numpy.typing import NDArray

from msalign.core.cohort.table import GroupTable
from msalign.io.cells import Cells
from msalign.io.files.outputs import Chunk
from msalign.io.tables.delimited_out import Delimited
from msalign.model.aligned import AlignedTable
from msalign.model.columns import OUR_COLUMNS, UserColumn
from msalign.model.features import BEST_ION, IDENTIFIERS, IDENTITY
from msalign.runtime.workers import Workers

# About so many cells are formatted at a time, which bounds each thread's memory.
_CELLS_PER_BATCH = 100_000
# In sizing a batch, a line counts as so many cells besides those of the samples.
_CELLS_BESIDES_SAMPLES = 10

# The names of the columns for a row's annotations, each with its key in the result's `texts`.
ANNOTATION_COLUMNS = {"best_ion": BEST_ION, "identity": IDENTITY, "identifiers": IDENTIFIERS}

# What the writers take. An aligner's groups have an aligned table's attributes, but their members
# stay where they are, which may be on disk.
Result = AlignedTable | GroupTable
# A column's name, and its numbers or texts. None stands for a column that is empty throughout.
OutputColumn = tuple[str, NDArray[Any] | None]
# Turns a user's column into an array: of texts for a file, or of its own type for a DataFrame.
UserColumnConverter = Callable[[UserColumn], NDArray[Any]]


def as_text(column: UserColumn) -> NDArray[Any]:
    """Return a user's column as the input had it."""
    return column.texts


def tool_columns(table: Result) -> dict[str, NDArray[Any]]:
    """Return the columns that our tools have given the rows, in the order for writing them."""
    all_columns: Mapping[str, NDArray[Any]] = {**table.texts, **table.numbers}
    return {name: all_columns[name] for name in OUR_COLUMNS if name in all_columns}


def rendered(
    table: Result, render: Callable[[Result, Workers], Iterator[Chunk]], workers: Workers
) -> Iterator[Chunk]:
    """Return the chunks of bytes that `render` makes of all rows of a result.

    `render` gets an aligned table whole. It gets an aligner's groups in batches that have their
    members in memory, possibly on another machine.
    """
    if isinstance(table, AlignedTable):
        return render(table, workers)
    return table.rendered(render, workers)


def row_lines(
    table: Result,
    style: Delimited,
    workers: Workers,
    format_columns: Callable[[slice], Sequence[Cells | str]],
) -> Iterator[Chunk]:
    """Return a line for each row of a result, in chunks that are formatted in parallel.

    `format_columns` gets a batch of consecutive rows, and returns all their columns as text.
    """
    rows_per_batch = max(1, _CELLS_PER_BATCH // (len(table.samples) + _CELLS_BESIDES_SAMPLES))

    def format_batch(start: int) -> Chunk:
        end = min(start + rows_per_batch, len(table))
        return style.lines(format_columns(slice(start, end)), end - start)

    return workers.map(format_batch, range(0, len(table), rows_per_batch), "writing")

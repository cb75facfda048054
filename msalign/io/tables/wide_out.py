"""Writing our wide table: a line for each row of a result, ending in each sample's intensity.

Before the samples stand the row's id, position and annotations, our tools' columns, the user's own
columns, and last the counts of filled and detected cells. Readers know that the samples follow the
last count, so any columns can be added in front of it.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from msalign.io import output_formats
from msalign.io.cells import Cells
from msalign.io.files.outputs import Chunk
from msalign.io.tables.alignment_out import (
    ANNOTATION_COLUMNS,
    OutputColumn,
    Result,
    UserColumnConverter,
    as_text,
    row_lines,
    tool_columns,
)
from msalign.io.tables.delimited_out import Delimited
from msalign.model.aligned import AlignedTable
from msalign.model.columns import COUNT_COLUMNS, QUALITY_COLUMNS
from msalign.runtime.workers import Workers


def renamed_for_wide(table: Result) -> Result:
    """Return the result with the user's columns under names that clash with no other column."""
    # An aligner's groups have no columns of the user's.
    if not isinstance(table, AlignedTable):
        return table
    our_names = [*_our_columns(table), *QUALITY_COLUMNS, *COUNT_COLUMNS]
    sample_names = [sample.name for sample in table.samples]
    user_columns = output_formats.rename_clashing_columns(
        table.user_columns, our_names, output_formats.WIDE, samples=sample_names
    )
    return replace(table, user_columns=user_columns)


def _our_columns(table: Result) -> dict[str, NDArray[Any]]:
    """Return all columns but the user's and the samples', with a value for each row."""
    return {
        "group": table.ids,
        "mz": table.mz,
        "rt": table.rt,
        "charge": table.charge,
        "quality": table.quality,
        **{name: table.texts[key] for name, key in ANNOTATION_COLUMNS.items()},
        **tool_columns(table),
    }


def wide_columns(
    table: Result, rows: slice, convert: UserColumnConverter = as_text
) -> list[OutputColumn]:
    """Return the columns before the samples for some rows. `convert` is applied to the user's."""
    columns = _our_columns(table)
    counts = {name: columns.pop(name) for name in COUNT_COLUMNS if name in columns}
    columns |= {name: convert(column) for name, column in table.user_columns.items()}
    columns |= counts
    return [(name, values[rows]) for name, values in columns.items()]


def wide_header(table: Result) -> list[str]:
    """Return the names of all columns, those of the samples included."""
    no_rows = slice(0, 0)
    names = [name for name, _ in wide_columns(table, no_rows)]
    return names + [sample.name for sample in table.samples]


def wide_lines(table: Result, workers: Workers, style: Delimited) -> Iterator[Chunk]:
    """Return the lines below the header, in chunks. An absent intensity is an empty cell."""

    def format_columns(rows: slice) -> list[Cells | str]:
        before_samples = [style.column(values) for _, values in wide_columns(table, rows)]
        return [*before_samples, style.matrix(table.intensities(rows))]

    return row_lines(table, style, workers, format_columns)

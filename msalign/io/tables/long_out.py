"""Writing our long table: a line for each cell of a result.

A *cell* is one sample's feature in one row (group) of the result. Its line has the row's id, the
sample, and the feature's own measures and annotations. After a step such as curate, the row's
further columns follow, repeated on each of its lines.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msalign.io import output_formats
from msalign.io.files.outputs import Chunk
from msalign.io.tables.alignment_out import (
    OutputColumn,
    Result,
    UserColumnConverter,
    as_text,
    tool_columns,
)
from msalign.io.tables.delimited_out import Delimited
from msalign.model.aligned import AlignedTable
from msalign.model.arrays import TEXT, Ints, Texts, batches
from msalign.model.columns import CLUSTER_CONFIDENCE, COUNT_COLUMNS, QUALITY_COLUMNS
from msalign.model.features import (
    ADDUCT,
    BEST_ION,
    CONFIDENCE,
    FILLED,
    IDENTIFIERS,
    IDENTITY,
    MOBILITY,
    TEXT_ID,
    FeatureTable,
)
from msalign.runtime.workers import Workers

# About so many lines are formatted at a time, which bounds each thread's memory.
_LINES_PER_BATCH = 10_000


def renamed_for_long(table: Result) -> Result:
    """Return the result with the user's columns under names that clash with no other column.

    The user may have columns that belong to the rows, and others that belong to the cells.
    """
    # An aligner's groups have no columns of the user's.
    if not isinstance(table, AlignedTable):
        return table
    without_user_columns = replace(
        table, user_columns={}, cells=replace(table.cells, user_columns={})
    )
    # A reader takes the further names for ours too, even where this table lacks those columns.
    our_names = [
        *long_header(without_user_columns),
        "quality",
        *QUALITY_COLUMNS,
        *COUNT_COLUMNS,
        CLUSTER_CONFIDENCE,
    ]
    by_row = output_formats.rename_clashing_columns(
        table.user_columns, our_names, output_formats.LONG
    )
    by_cell = output_formats.rename_clashing_columns(
        table.cells.user_columns, [*our_names, *by_row], output_formats.LONG
    )
    return replace(table, user_columns=by_row, cells=replace(table.cells, user_columns=by_cell))


def long_header(table: Result) -> list[str]:
    """Return the names of all columns."""
    no_rows = slice(0, 0)
    return list(dict(long_columns(table, no_rows)))


def long_columns(
    table: Result, rows: slice, convert: UserColumnConverter = as_text
) -> list[OutputColumn]:
    """Return all columns, with a value for each cell of some rows.

    The column `sample` holds indices into the result's samples. `convert` is applied to the user's
    columns.
    """
    cells = table.features_in(rows, annotated=True)
    columns: list[OutputColumn] = [
        ("group", np.repeat(table.ids[rows], table.sizes[rows])),
        ("sample", cells.sample),
        ("row", _list_rows(cells)),
        ("feature_id", cells.row_names() if TEXT_ID in cells.meta else cells.feature_id),
        ("mz", cells.mz),
        ("rt", cells.rt),
        ("intensity", cells.intensity),
        ("charge", cells.charge),
        (MOBILITY, cells.numbers.get(MOBILITY)),
        ("adduct", _adducts_or_ions(cells)),
        (IDENTITY, cells.meta.get(IDENTITY)),
        (IDENTIFIERS, cells.meta.get(IDENTIFIERS)),
        (CONFIDENCE, cells.numbers.get(CONFIDENCE)),
        (FILLED, cells.is_filled.view(np.int8)),
    ]
    if isinstance(table, AlignedTable):
        columns += _further_columns(table, rows, convert)
    return columns


def _list_rows(cells: FeatureTable) -> Ints | Texts:
    """Return each cell's position in its sample's feature list, from 0.

    A value from gap filling is in no list, and has a negative position. It is written as empty.
    """
    if cells.row.min(initial=0) >= 0:
        return cells.row
    return np.where(cells.row < 0, "", cells.row.astype(TEXT))


def _adducts_or_ions(cells: FeatureTable) -> Texts | None:
    """Return each cell's adduct, or else the name of its ion; None if the cells have neither."""
    if BEST_ION not in cells.meta:
        return cells.meta.get(ADDUCT)
    adducts = cells.text(ADDUCT)
    return np.where(adducts == "", cells.meta[BEST_ION], adducts)


def _further_columns(
    table: AlignedTable, rows: slice, convert: UserColumnConverter
) -> list[OutputColumn]:
    """Return our tools' and the user's columns for some rows, with a row's value for each cell."""
    by_row: dict[str, NDArray[Any]] = {}
    if table.quality.any():
        by_row["quality"] = table.quality
    # The cells have a mobility and a confidence of their own. So the row's mobility is left out,
    # and cluster's confidence gets another name.
    for name, values in tool_columns(table).items():
        if name == CONFIDENCE:
            by_row[CLUSTER_CONFIDENCE] = values
        elif name != MOBILITY:
            by_row[name] = values
    for name, column in table.user_columns.items():
        by_row[name] = convert(column)

    cell_counts = table.sizes[rows]
    columns: list[OutputColumn] = [
        (name, np.repeat(values[rows], cell_counts)) for name, values in by_row.items()
    ]
    for name, column in table.cells.of_rows(rows).user_columns.items():
        columns.append((name, convert(column)))
    return columns


def long_lines(table: Result, workers: Workers, style: Delimited) -> Iterator[Chunk]:
    """Return the lines below the header, in chunks of whole rows that are formatted in parallel."""
    sample_names = style.cells(sample.name for sample in table.samples)

    def format_batch(rows: slice) -> Chunk:
        columns = [
            sample_names.take(np.asarray(values)) if name == "sample" else style.column(values)
            for name, values in long_columns(table, rows)
        ]
        line_count = int(table.sizes[rows].sum())
        return style.lines(columns, line_count)

    row_batches = [slice(start, end) for start, end in batches(table.starts, _LINES_PER_BATCH)]
    return workers.map(format_batch, row_batches, "writing")

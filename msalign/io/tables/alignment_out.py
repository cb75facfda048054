"""Our own tables: wide, with a line per row, and long, with a line per cell."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msalign.core.cohort.groups import GroupTable
from msalign.io import room
from msalign.io.cells import Cells
from msalign.io.files.outputs import Chunk
from msalign.io.tables.delimited_out import Delimited
from msalign.model import columns as names
from msalign.model.aligned import AlignedTable
from msalign.model.arrays import TEXT, batches
from msalign.model.columns import UserColumn
from msalign.model.features import (
    ADDUCT,
    BEST_ION,
    CONFIDENCE,
    FILLED,
    IDENTIFIERS,
    IDENTITY,
    MOBILITY,
    TEXT_ID,
)
from msalign.runtime.workers import Workers

_CELLS_PER_BATCH = 100_000
WIDE_TEXTS = {"best_ion": BEST_ION, "identity": IDENTITY, "identifiers": IDENTIFIERS}
# What the writers take. An aligner's groups have an aligned table's attributes, but their members
# stay where they are, which may be on disk.
Result = AlignedTable | GroupTable
# A name, and numbers or texts; None for a column that is empty throughout.
Column = tuple[str, NDArray[Any] | None]
# Turns a user's column into what is written.
Converter = Callable[[UserColumn], NDArray[Any]]


def as_written(column: UserColumn) -> NDArray[Any]:
    return column.texts


def rendered(
    table: Result, render: Callable[[Result, Workers], Iterator[Chunk]], workers: Workers
) -> Iterator[Chunk]:
    """Render an aligned table at once, and an aligner's groups in the batches that it has."""
    if isinstance(table, AlignedTable):
        return render(table, workers)
    return table.rendered(render, workers)


def group_lines(
    table: Result,
    style: Delimited,
    workers: Workers,
    columns: Callable[[slice], Sequence[Cells | str]],
) -> Iterator[Chunk]:
    """A line per group, from the columns of each batch of groups."""
    step = max(1, _CELLS_PER_BATCH // (len(table.samples) + 10))

    def render(first: int) -> Chunk:
        groups = slice(first, min(first + step, len(table)))
        return style.lines(columns(groups), groups.stop - first)

    return workers.map(render, range(0, len(table), step), "writing")


def our_columns(table: Result) -> dict[str, NDArray[Any]]:
    """Return the columns that our tools have given the rows, in their order."""
    held: Mapping[str, NDArray[Any]] = {**table.texts, **table.numbers}
    return {name: held[name] for name in names.OUR_COLUMNS if name in held}


def _wide_start(table: Result) -> dict[str, NDArray[Any]]:
    return {
        "group": table.ids,
        "mz": table.mz,
        "rt": table.rt,
        "charge": table.charge,
        "quality": table.quality,
        **{name: table.texts[key] for name, key in WIDE_TEXTS.items()},
        **our_columns(table),
    }


def fitted_to_wide(table: Result) -> Result:
    """Return the table with the user's columns under names that the wide table can have."""
    if not isinstance(table, AlignedTable):
        return table
    ours = [*_wide_start(table), *names.QUALITY_COLUMNS, *names.COUNT_COLUMNS]
    samples = [sample.name for sample in table.samples]
    free = room.free_columns(table.user_columns, ours, room.WIDE, samples=samples)
    return replace(table, user_columns=free)


def wide_columns(table: Result, groups: slice, convert: Converter = as_written) -> list[Column]:
    """Those before the samples. Readers know the last of them, so others can be added."""
    columns = _wide_start(table)
    counts = {name: columns.pop(name) for name in names.COUNT_COLUMNS if name in columns}
    columns |= {name: convert(column) for name, column in table.user_columns.items()}
    return [(name, values[groups]) for name, values in (columns | counts).items()]


def wide_lines(table: Result, style: Delimited, workers: Workers) -> Iterator[Chunk]:
    def columns(groups: slice) -> list[Cells | str]:
        cells = (style.column(values) for _, values in wide_columns(table, groups))
        return [*cells, style.matrix(table.intensities(groups))]

    return group_lines(table, style, workers, columns)


def fitted_to_long(table: Result) -> Result:
    """Return the table with the user's columns under names that the long table can have."""
    if not isinstance(table, AlignedTable):
        return table
    bare = replace(table, user_columns={}, cells=replace(table.cells, user_columns={}))
    ours = [*dict(long_columns(bare, slice(0, 0))), "quality", *names.QUALITY_COLUMNS]
    ours += [*names.COUNT_COLUMNS, names.CLUSTER_CONFIDENCE]
    by_row = room.free_columns(table.user_columns, ours, room.LONG)
    by_cell = room.free_columns(table.cells.user_columns, [*ours, *by_row], room.LONG)
    return replace(table, user_columns=by_row, cells=replace(table.cells, user_columns=by_cell))


def long_columns(table: Result, groups: slice, convert: Converter = as_written) -> list[Column]:
    """`sample` holds indices."""
    lines = table.features_in(groups, annotated=True)
    ids = lines.row_names() if TEXT_ID in lines.meta else lines.feature_id
    adducts = lines.meta.get(ADDUCT)
    if BEST_ION in lines.meta:
        adducts = np.where(lines.text(ADDUCT) == "", lines.meta[BEST_ION], lines.text(ADDUCT))
    row = (
        lines.row
        if lines.row.min(initial=0) >= 0
        else np.where(lines.row < 0, "", lines.row.astype(TEXT))
    )
    columns: list[Column] = [
        ("group", np.repeat(table.ids[groups], table.sizes[groups])),
        ("sample", lines.sample),
        ("row", row),
        ("feature_id", ids),
        ("mz", lines.mz),
        ("rt", lines.rt),
        ("intensity", lines.intensity),
        ("charge", lines.charge),
        (MOBILITY, lines.numbers.get(MOBILITY)),
        ("adduct", adducts),
        (IDENTITY, lines.meta.get(IDENTITY)),
        (IDENTIFIERS, lines.meta.get(IDENTIFIERS)),
        (CONFIDENCE, lines.numbers.get(CONFIDENCE)),
        (FILLED, lines.is_filled.view(np.int8)),
    ]
    if isinstance(table, AlignedTable):
        columns += _passed_on(table, groups, convert)
    return columns


def _passed_on(table: AlignedTable, rows: slice, convert: Converter) -> list[Column]:
    """Return the columns that a long table's other ones do not tell. A row's are on each line."""
    by_row: dict[str, NDArray[Any]] = {"quality": table.quality} if table.quality.any() else {}
    for name, values in our_columns(table).items():
        if name != MOBILITY:
            by_row[names.CLUSTER_CONFIDENCE if name == CONFIDENCE else name] = values
    by_row |= {name: convert(column) for name, column in table.user_columns.items()}
    by_cell = table.cells.of_rows(rows).user_columns
    return [
        *((name, np.repeat(values[rows], table.sizes[rows])) for name, values in by_row.items()),
        *((name, convert(column)) for name, column in by_cell.items()),
    ]


def long_lines(table: Result, style: Delimited, workers: Workers) -> Iterator[Chunk]:
    samples = style.cells(sample.name for sample in table.samples)

    def render(batch: tuple[int, int]) -> Chunk:
        cells = [
            samples.take(np.asarray(values)) if name == "sample" else style.column(values)
            for name, values in long_columns(table, slice(*batch))
        ]
        return style.lines(cells, int(table.sizes[slice(*batch)].sum()))

    return workers.map(render, list(batches(table.starts, _CELLS_PER_BATCH // 10)), "writing")

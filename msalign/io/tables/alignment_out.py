"""Our own tables: wide, with a line per group, and long, with a line per feature."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msalign.core.cohort.groups import GroupTable
from msalign.io.cells import Cells, batches
from msalign.io.files.outputs import Chunk
from msalign.io.tables.delimited_out import Delimited
from msalign.model.arrays import TEXT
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
_WIDE_TEXTS = {"best_ion": BEST_ION, "identity": IDENTITY, "identifiers": IDENTIFIERS}
# A name, and numbers or texts; None for a column that is empty throughout.
Column = tuple[str, NDArray[Any] | None]


def group_lines(
    table: GroupTable,
    style: Delimited,
    workers: Workers,
    columns: Callable[[slice], Sequence[Cells | str]],
) -> Iterator[Chunk]:
    """A line per group, from the columns of each batch of groups."""
    step = max(1, _CELLS_PER_BATCH // (len(table.members.samples) + 10))

    def render(first: int) -> Chunk:
        groups = slice(first, min(first + step, len(table)))
        return style.lines(columns(groups), groups.stop - first)

    return workers.map(render, range(0, len(table), step), "writing")


def wide_columns(table: GroupTable, groups: slice) -> list[Column]:
    """Those before the samples. Readers know the last of them, so others can be added."""
    centre = {
        "group": table.ids,
        "mz": table.mz,
        "rt": table.rt,
        "charge": table.charge,
        "quality": table.quality,
    }
    texts = {name: table.texts[key] for name, key in _WIDE_TEXTS.items()}
    return [(name, values[groups]) for name, values in {**centre, **texts, **table.numbers}.items()]


def wide_lines(table: GroupTable, style: Delimited, workers: Workers) -> Iterator[Chunk]:
    def columns(groups: slice) -> list[Cells | str]:
        cells = (style.column(values) for _, values in wide_columns(table, groups))
        return [*cells, style.matrix(table.intensities(groups))]

    return group_lines(table, style, workers, columns)


def long_columns(table: GroupTable, groups: slice) -> list[Column]:
    """`sample` holds indices."""
    lines = table.members.take(table.members_of(groups) if groups.stop else np.arange(0))
    ids = lines.row_names() if TEXT_ID in lines.meta else lines.feature_id
    adducts = lines.meta.get(ADDUCT)
    if BEST_ION in lines.meta:
        adducts = np.where(lines.text(ADDUCT) == "", lines.meta[BEST_ION], lines.text(ADDUCT))
    row = (
        lines.row
        if lines.row.min(initial=0) >= 0
        else np.where(lines.row < 0, "", lines.row.astype(TEXT))
    )
    return [
        ("group", np.repeat(table.ids[groups], table.sizes[groups])),
        *(("sample", lines.sample), ("row", row), ("feature_id", ids)),
        *((name, getattr(lines, name)) for name in ("mz", "rt", "intensity", "charge")),
        *((MOBILITY, lines.numbers.get(MOBILITY)), ("adduct", adducts)),
        *((key, lines.meta.get(key)) for key in (IDENTITY, IDENTIFIERS)),
        *((CONFIDENCE, lines.numbers.get(CONFIDENCE)), (FILLED, lines.is_filled.view(np.int8))),
    ]


def long_lines(table: GroupTable, style: Delimited, workers: Workers) -> Iterator[Chunk]:
    names = style.cells(sample.name for sample in table.members.samples)

    def render(batch: tuple[int, int]) -> Chunk:
        cells = [
            names.take(np.asarray(values)) if name == "sample" else style.column(values)
            for name, values in long_columns(table, slice(*batch))
        ]
        return style.lines(cells, int(table.sizes[slice(*batch)].sum()))

    return workers.map(render, list(batches(table.starts, _CELLS_PER_BATCH // 10)), "writing")

"""Our own tables: wide, with a line per group, and long, with a line per feature."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from msalign.core.cohort.groups import GroupTable
from msalign.io.cells import Cells, batches, number_cells
from msalign.io.files.outputs import Chunk
from msalign.io.tables.delimited_out import Delimited
from msalign.model.features import (
    ADDUCT,
    BEST_ION,
    CONFIDENCE,
    IDENTIFIERS,
    IDENTITY,
    MOBILITY,
    TEXT_ID,
)
from msalign.runtime.workers import Workers

_CELLS_PER_BATCH = 100_000
_WIDE_TEXTS = {"best_ion": BEST_ION, "identity": IDENTITY, "identifiers": IDENTIFIERS}
_LONG = ("group", "sample", "row", "feature_id", "mz", "rt", "intensity", "charge", MOBILITY)
_LONG_TEXTS = {"adduct": ADDUCT, "identity": IDENTITY, "identifiers": IDENTIFIERS}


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


def wide_header(table: GroupTable) -> list[str]:
    """The columns before the samples. Readers know the last of them, so others can be added."""
    return ["group", "mz", "rt", "charge", "quality", *_WIDE_TEXTS, *table.numbers]


def wide_lines(table: GroupTable, style: Delimited, workers: Workers) -> Iterator[Chunk]:
    def columns(groups: slice) -> list[Cells]:
        centre = (table.number, table.mz, table.rt, table.charge, table.quality)
        return [
            *(number_cells(values[groups]) for values in centre),
            *(style.cells(table.texts[key][groups].tolist()) for key in _WIDE_TEXTS.values()),
            *(number_cells(values[groups]) for values in table.numbers.values()),
            style.matrix(table.intensities(groups)),
        ]

    return group_lines(table, style, workers, columns)


def long_header() -> list[str]:
    return [*_LONG, *_LONG_TEXTS, CONFIDENCE]


def long_lines(table: GroupTable, style: Delimited, workers: Workers) -> Iterator[Chunk]:
    members = table.members
    names = style.cells(sample.name for sample in members.samples)

    def render(batch: tuple[int, int]) -> Chunk:
        groups = slice(*batch)
        lines = members.take(table.members_of(groups))
        ids = number_cells(lines.feature_id)
        if TEXT_ID in lines.meta:
            pairs = zip(lines.meta[TEXT_ID].tolist(), ids.texts(), strict=True)
            ids = style.cells(text or number for text, number in pairs)
        numbers = (lines.mz, lines.rt, lines.intensity, lines.charge, lines.number(MOBILITY))
        columns = [
            number_cells(np.repeat(table.number[groups], table.sizes[groups])),
            names.take(lines.sample),
            number_cells(lines.row),
            ids,
            *map(number_cells, numbers),
            *(
                style.cells(lines.meta[key].tolist()) if key in lines.meta else ""
                for key in _LONG_TEXTS.values()
            ),
            number_cells(lines.number(CONFIDENCE)),
        ]
        return style.lines(columns, len(lines))

    return workers.map(
        render, list(batches(table.starts, _CELLS_PER_BATCH // len(_LONG))), "writing"
    )

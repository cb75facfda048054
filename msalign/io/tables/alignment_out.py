"""Our own tables: wide, with a line per group, and long, with a line per feature."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from msalign.core.cohort.groups import Consensus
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
    consensus: Consensus,
    style: Delimited,
    workers: Workers,
    columns: Callable[[slice], Sequence[Cells | str]],
) -> Iterator[Chunk]:
    """A line per group, from the columns of each batch of groups."""
    step = max(1, _CELLS_PER_BATCH // (len(consensus.members.samples) + 10))

    def render(first: int) -> Chunk:
        groups = slice(first, min(first + step, len(consensus)))
        return style.lines(columns(groups), groups.stop - first)

    return workers.map(render, range(0, len(consensus), step), "writing")


def wide_header(consensus: Consensus) -> list[str]:
    """The columns before the samples. Readers know the last of them, so others can be added."""
    return ["group", "mz", "rt", "charge", "quality", *_WIDE_TEXTS, *consensus.numbers]


def wide_lines(consensus: Consensus, style: Delimited, workers: Workers) -> Iterator[Chunk]:
    def columns(groups: slice) -> list[Cells]:
        centre = (consensus.number, consensus.mz, consensus.rt, consensus.charge, consensus.quality)
        return [
            *(number_cells(values[groups]) for values in centre),
            *(style.cells(consensus.texts[key][groups].tolist()) for key in _WIDE_TEXTS.values()),
            *(number_cells(values[groups]) for values in consensus.numbers.values()),
            style.matrix(consensus.intensities(groups)),
        ]

    return group_lines(consensus, style, workers, columns)


def long_header() -> list[str]:
    return [*_LONG, *_LONG_TEXTS, CONFIDENCE]


def long_lines(consensus: Consensus, style: Delimited, workers: Workers) -> Iterator[Chunk]:
    members = consensus.members
    names = style.cells(sample.name for sample in members.samples)

    def render(batch: tuple[int, int]) -> Chunk:
        groups = slice(*batch)
        own = members.take(consensus.members_of(groups))
        ids = number_cells(own.feature_id)
        if TEXT_ID in own.meta:
            pairs = zip(own.meta[TEXT_ID].tolist(), ids.texts(), strict=True)
            ids = style.cells(text or number for text, number in pairs)
        numbers = (own.mz, own.rt, own.intensity, own.charge, own.number(MOBILITY))
        columns = [
            number_cells(np.repeat(consensus.number[groups], consensus.sizes[groups])),
            names.take(own.sample),
            number_cells(own.row),
            ids,
            *map(number_cells, numbers),
            *(
                style.cells(own.meta[key].tolist()) if key in own.meta else ""
                for key in _LONG_TEXTS.values()
            ),
            number_cells(own.number(CONFIDENCE)),
        ]
        return style.lines(columns, len(own))

    return workers.map(
        render, list(batches(consensus.starts, _CELLS_PER_BATCH // len(_LONG))), "writing"
    )

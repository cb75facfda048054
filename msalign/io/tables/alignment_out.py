"""Our own tables: wide, with a line per group, and long, with a line per feature."""

from collections.abc import Iterator

import numpy as np

from msalign.core.consensus import Consensus
from msalign.core.workers import Workers
from msalign.io.cells import batches, number_cells
from msalign.io.outputs import Chunk
from msalign.io.tables.delimited_out import Delimited
from msalign.model.alignment import Alignment
from msalign.model.features import ADDUCT

_CELLS_PER_BATCH = 100_000
_WIDE = ("group", "mz", "rt", "charge", "quality", "best_ion", "identity", "n_samples")
_LONG = ("group", "sample", "row", "feature_id", "mz", "rt", "intensity", "charge", "adduct")


def wide_table(
    alignment: Alignment, consensus: Consensus, style: Delimited, workers: Workers
) -> Iterator[Chunk]:
    members, grouping = alignment.members, alignment.member_grouping
    order, starts, width = grouping.order, grouping.starts, len(members.samples)
    yield style.line([*_WIDE, *(sample.name for sample in members.samples)])

    def render(batch: tuple[int, int]) -> Chunk:
        first, end = batch
        groups, chosen = slice(first, end), order[starts[first] : starts[end]]
        values = np.full((end - first, width), np.nan)
        values[grouping.label[chosen] - first, members.sample[chosen]] = members.intensity[chosen]
        numbers = (consensus.mz, consensus.rt, consensus.charge, consensus.quality)
        columns = [
            number_cells(np.arange(first, end) + 1),
            *(number_cells(column[groups]) for column in numbers),
            style.cells(consensus.best_ion[groups].tolist()),
            style.cells("" for _ in range(first, end)),
            number_cells(grouping.sizes[groups]),
            style.matrix(values),
        ]
        return style.lines(columns, end - first)

    ranges = batches(np.arange(grouping.count + 1) * width, _CELLS_PER_BATCH)
    yield from workers.map(render, list(ranges), "writing")


def long_table(alignment: Alignment, style: Delimited, workers: Workers) -> Iterator[Chunk]:
    members, grouping = alignment.members, alignment.member_grouping
    names = style.cells(sample.name for sample in members.samples)
    order, step = grouping.order, _CELLS_PER_BATCH // len(_LONG)
    yield style.line(_LONG)

    def render(first: int) -> Chunk:
        chosen = order[first : first + step]
        numbers = (members.row, members.feature_id, members.mz, members.rt, members.intensity)
        columns = [
            number_cells(grouping.label[chosen] + 1),
            names.take(members.sample[chosen]),
            *(number_cells(column[chosen]) for column in (*numbers, members.charge)),
            style.cells(members.meta[ADDUCT][chosen].tolist()) if ADDUCT in members.meta else "",
        ]
        return style.lines(columns, len(chosen))

    yield from workers.map(render, range(0, len(members), step), "writing")

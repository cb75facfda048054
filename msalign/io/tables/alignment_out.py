"""Our own tables: wide, with a line per group, and long, with a line per feature."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from msalign.core.consensus import Consensus
from msalign.core.workers import Workers
from msalign.io.cells import Cells, batches, number_cells
from msalign.io.outputs import Chunk
from msalign.io.tables.delimited_out import Delimited
from msalign.model.arrays import Ints, Texts, no_texts
from msalign.model.features import ADDUCT, BEST_ION, IDENTIFIERS, IDENTITY, MOBILITY, TEXT_ID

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
    step = max(1, _CELLS_PER_BATCH // (len(consensus.alignment.members.samples) + 10))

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


def long_header(consensus: Consensus) -> list[str]:
    return [*_LONG, *_LONG_TEXTS]


def long_lines(consensus: Consensus, style: Delimited, workers: Workers) -> Iterator[Chunk]:
    features, members = consensus.alignment.features, consensus.alignment.members
    names = style.cells(sample.name for sample in members.samples)
    mobility, starts = members.number(MOBILITY), consensus.starts

    def texts_of(key: str, chosen: Ints) -> Texts:
        """A member of an aligned input has its row's annotations, unless it has its own."""
        own = members.meta[key][chosen] if key in members.meta else no_texts(len(chosen))
        if features.members and key in features.meta:
            own = np.where(own == "", features.meta[key][features.members.parent[chosen]], own)
        return own

    def render(batch: tuple[int, int]) -> Chunk:
        first, end = batch
        chosen = consensus.order[starts[first] : starts[end]]
        ids = number_cells(members.feature_id[chosen])
        if TEXT_ID in features.meta:
            pairs = zip(texts_of(TEXT_ID, chosen).tolist(), ids.texts(), strict=True)
            ids = style.cells(text or number for text, number in pairs)
        numbers = (members.mz, members.rt, members.intensity, members.charge, mobility)
        columns = [
            number_cells(np.repeat(consensus.number[first:end], np.diff(starts[first : end + 1]))),
            names.take(members.sample[chosen]),
            number_cells(members.row[chosen]),
            ids,
            *(number_cells(values[chosen]) for values in numbers),
            *(
                style.cells(texts_of(key, chosen).tolist()) if key in features.meta else ""
                for key in _LONG_TEXTS.values()
            ),
        ]
        return style.lines(columns, len(chosen))

    return workers.map(render, list(batches(starts, _CELLS_PER_BATCH // len(_LONG))), "writing")

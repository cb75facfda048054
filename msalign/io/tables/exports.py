"""The tables that GNPS and MetaboAnalyst take."""

import re
import unicodedata
from collections.abc import Iterator, Sequence

import numpy as np

from msalign.core.cohort.groups import GroupTable
from msalign.io.cells import Cells, number_cells, text_cells
from msalign.io.files.names import base_name, extension, made_distinct
from msalign.io.files.outputs import Chunk
from msalign.io.tables.alignment_out import group_lines
from msalign.io.tables.delimited_out import Delimited
from msalign.model.features import Sample
from msalign.runtime.workers import Workers

_RAW_FORMATS = ("mzml", "mzxml", "mzdata", "raw", "wiff", "d", "cdf")


def raw_file_name(sample: Sample) -> str:
    """The run's file; where the input names none, the usual name for it."""
    is_known = extension(sample.run) in _RAW_FORMATS
    return base_name(sample.run) if is_known else f"{sample.name}.mzML"


def gnps_header(samples: Sequence[Sample], style: Delimited) -> bytes:
    files = made_distinct(map(raw_file_name, samples))
    areas = (f"{name} Peak area" for name in files)
    return style.line(["row ID", "row m/z", "row retention time", *areas])


def gnps_lines(table: GroupTable, style: Delimited, workers: Workers) -> Iterator[Chunk]:
    def columns(groups: slice) -> list[Cells]:
        centre = (table.number[groups], table.mz[groups], table.rt[groups] / 60)
        return [*map(number_cells, centre), style.matrix(table.intensities(groups), absent="0")]

    return group_lines(table, style, workers, columns)


def _plain_names(names: Sequence[str]) -> list[str]:
    """ASCII letters, digits and underscores; different names stay different."""
    distinct = list(dict.fromkeys(names))
    letters = (unicodedata.normalize("NFKD", name).encode("ascii", "ignore") for name in distinct)
    plain = made_distinct(re.sub(r"\W", "_", name.decode()) or "_" for name in letters)
    return [plain[distinct.index(name)] for name in names]


def metaboanalyst_header(
    samples: Sequence[Sample], classes: Sequence[str], style: Delimited
) -> bytes:
    names = _plain_names([sample.name for sample in samples])
    return style.line(["Sample", *names]) + style.line(["Label", *_plain_names(classes)])


def metaboanalyst_lines(table: GroupTable, style: Delimited, workers: Workers) -> Iterator[Chunk]:
    def columns(groups: slice) -> list[Cells]:
        centres = (values[groups].tolist() for values in (table.number, table.mz, table.rt))
        names = (f"G{n}_mz{mz:.4f}_rt{rt:.1f}" for n, mz, rt in zip(*centres, strict=True))
        values = table.intensities(groups)
        return [
            text_cells(re.sub(r"\W", "_", name) for name in names),
            style.matrix(np.where(values > 0, values, np.nan)),
        ]

    return group_lines(table, style, workers, columns)

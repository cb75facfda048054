"""The tables that GNPS and MetaboAnalyst take."""

import logging
import re
import unicodedata
from collections.abc import Iterator, Sequence

import numpy as np

from msalign.errors import listed
from msalign.io.cells import Cells, number_cells, text_cells
from msalign.io.files.names import base_name, made_distinct, names_raw_file
from msalign.io.files.outputs import Chunk
from msalign.io.tables.alignment_out import Result, group_lines
from msalign.io.tables.delimited_out import Delimited
from msalign.model.features import BEST_ION, Sample
from msalign.runtime.workers import Workers

log = logging.getLogger(__name__)


def gnps_header(samples: Sequence[Sample], has_ions: bool, style: Delimited) -> bytes:
    """GNPS finds each sample's raw file by its column's name."""
    runs = [base_name(s.run) if names_raw_file(s.run) else f"{s.name}.mzML" for s in samples]
    parts = [run.rpartition(".") for run in runs]
    stems = made_distinct(stem for stem, _, _ in parts)
    areas = (f"{stem}.{part[2]} Peak area" for stem, part in zip(stems, parts, strict=True))
    return style.line(["row ID", "row m/z", "row retention time", *areas, *["best ion"] * has_ions])


def gnps_lines(
    table: Result, has_ions: bool, style: Delimited, workers: Workers
) -> Iterator[Chunk]:
    def columns(groups: slice) -> list[Cells | str]:
        centre = (table.number[groups], table.mz[groups], table.rt[groups] / 60)
        ions = [style.column(table.texts[BEST_ION][groups])] * has_ions
        return [
            *map(number_cells, centre),
            style.matrix(table.intensities(groups), absent="0"),
            *ions,
        ]

    return group_lines(table, style, workers, columns)


def _plain_names(names: Sequence[str]) -> list[str]:
    """ASCII letters, digits and underscores; different names stay different."""
    distinct = list(dict.fromkeys(names))
    letters = (unicodedata.normalize("NFKD", name).encode("ascii", "ignore") for name in distinct)
    plain = made_distinct(re.sub(r"\W", "_", name.decode()) or "_" for name in letters)
    if renamed := [
        f"{old} as {new}" for old, new in zip(distinct, plain, strict=True) if old != new
    ]:
        log.warning(
            "MetaboAnalyst takes only letters, digits and _, so it gets %s", listed(renamed)
        )
    return [plain[distinct.index(name)] for name in names]


def metaboanalyst_header(
    samples: Sequence[Sample], classes: Sequence[str], style: Delimited
) -> bytes:
    names = _plain_names([sample.name for sample in samples])
    return style.line(["Sample", *names]) + style.line(["Label", *_plain_names(classes)])


def metaboanalyst_lines(table: Result, style: Delimited, workers: Workers) -> Iterator[Chunk]:
    def columns(groups: slice) -> list[Cells]:
        centres = (values[groups].tolist() for values in (table.ids, table.mz, table.rt))
        names = (f"G{n}_mz{mz:.4f}_rt{rt:.1f}" for n, mz, rt in zip(*centres, strict=True))
        values = table.intensities(groups)
        return [
            text_cells(re.sub(r"\W", "_", name) for name in names),
            style.matrix(np.where(values > 0, values, np.nan)),
        ]

    return group_lines(table, style, workers, columns)

"""Writing a result as the tables that GNPS and MetaboAnalyst take.

Both have a line for each row of the result, and a column of intensities for each sample.
"""

import logging
import re
import unicodedata
from collections.abc import Iterator, Sequence

import numpy as np

from msalign.errors import listed
from msalign.io.cells import Cells, number_cells, text_cells
from msalign.io.files.names import base_name, made_distinct, names_raw_file
from msalign.io.files.outputs import Chunk
from msalign.io.tables.alignment_out import Result, row_lines
from msalign.io.tables.delimited_out import Delimited
from msalign.io.units import SECONDS_PER_MINUTE
from msalign.model.features import BEST_ION, Sample
from msalign.runtime.workers import Workers

log = logging.getLogger(__name__)


def gnps_header(samples: Sequence[Sample], has_ions: bool, style: Delimited) -> bytes:
    """Return the header of GNPS's table, which finds each sample's raw file by its column's name.

    If the result `has_ions`, a column for them comes last.
    """
    titles = ["row ID", "row m/z", "row retention time"]
    titles += [f"{file_name} Peak area" for file_name in _raw_file_names(samples)]
    if has_ions:
        titles.append("best ion")
    return style.line(titles)


def _raw_file_names(samples: Sequence[Sample]) -> list[str]:
    """Return the name of each sample's raw file, or `<sample>.mzML` if that is unknown.

    A repeated name gets `_2`, `_3` and so on before its extension.
    """
    stems = []
    extensions = []
    for sample in samples:
        file_name = base_name(sample.run) if names_raw_file(sample.run) else f"{sample.name}.mzML"
        stem, _, extension = file_name.rpartition(".")
        stems.append(stem)
        extensions.append(extension)
    parts = zip(made_distinct(stems), extensions, strict=True)
    return [f"{stem}.{extension}" for stem, extension in parts]


def gnps_lines(
    table: Result, workers: Workers, has_ions: bool, style: Delimited
) -> Iterator[Chunk]:
    """Return the lines of GNPS's table in chunks, with RTs in minutes and 0 for an absent value."""

    def format_columns(rows: slice) -> list[Cells | str]:
        columns: list[Cells | str] = [
            number_cells(table.number[rows]),
            number_cells(table.mz[rows]),
            number_cells(table.rt[rows] / SECONDS_PER_MINUTE),
            style.matrix(table.intensities(rows), absent="0"),
        ]
        if has_ions:
            columns.append(style.column(table.texts[BEST_ION][rows]))
        return columns

    return row_lines(table, style, workers, format_columns)


def metaboanalyst_header(
    samples: Sequence[Sample], classes: Sequence[str], style: Delimited
) -> bytes:
    """Return the first two lines of MetaboAnalyst's table: the samples' names and their classes."""
    name_line = style.line(["Sample", *_plain_names([sample.name for sample in samples])])
    class_line = style.line(["Label", *_plain_names(classes)])
    return name_line + class_line


def _plain_names(names: Sequence[str]) -> list[str]:
    """Return the names in ASCII letters, digits and underscores, and warn of each that changes.

    Equal names stay equal, and different ones stay different.
    """
    distinct_names = list(dict.fromkeys(names))
    plain_names = made_distinct(map(_plain_name, distinct_names))
    plain_by_name = dict(zip(distinct_names, plain_names, strict=True))
    changes = [f"{name} as {plain}" for name, plain in plain_by_name.items() if name != plain]
    if changes:
        log.warning(
            "MetaboAnalyst takes only letters, digits and _, so it gets %s", listed(changes)
        )
    return [plain_by_name[name] for name in names]


def _plain_name(name: str) -> str:
    """Return a name without accents and other non-ASCII characters, and with _ for punctuation."""
    # NFKD splits a letter from its accent, so that only the accent is dropped.
    in_ascii = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return re.sub(r"\W", "_", in_ascii) or "_"


def metaboanalyst_lines(table: Result, workers: Workers, style: Delimited) -> Iterator[Chunk]:
    """Return the lines of MetaboAnalyst's table in chunks.

    A row is named after its id, m/z and RT in seconds, like `G7_mz181_0707_rt95_2`. MetaboAnalyst
    takes only positive values, so any other is left empty.
    """

    def format_columns(rows: slice) -> list[Cells]:
        ids_and_positions = zip(
            table.ids[rows].tolist(), table.mz[rows].tolist(), table.rt[rows].tolist(), strict=True
        )
        names = (f"G{row_id}_mz{mz:.4f}_rt{rt:.1f}" for row_id, mz, rt in ids_and_positions)
        intensities = table.intensities(rows)
        return [
            text_cells(re.sub(r"\W", "_", name) for name in names),
            style.matrix(np.where(intensities > 0, intensities, np.nan)),
        ]

    return row_lines(table, style, workers, format_columns)

"""Files that hold more than the table: tagged lines, [sections], or a second file."""

import os
import re
from dataclasses import replace

import numpy as np

from msalign.errors import InputCorrupt, InputNotFound, quoted
from msalign.io.checks import refuse
from msalign.io.files.source import open_source
from msalign.io.tables.dialect import Dialect
from msalign.io.tables.rows import Reading, Rows
from msalign.io.tables.sheet import Sheet, header_key, read_sheet
from msalign.model.arrays import Ints


def tagged_lines(path: str, rows: Rows, dialect: Dialect) -> tuple[Ints, str]:
    """The data lines; and the other lines as one text, with tabs between their cells."""
    filled = np.flatnonzero(np.diff(rows.offsets))
    tags = np.array([tag.upper() for tag in rows.cells.take(rows.offsets[filled]).texts()], object)
    is_data, others = tags == dialect.tags[1], []
    known = {*dialect.tags, *(tag[1:] for tag in tags if tag.startswith("#"))}
    for row, tag in zip(filled[~is_data].tolist(), tags[~is_data], strict=True):
        others.append("\t".join(rows.texts(row)))
        if others[-1].strip() and tag not in known and not tag.startswith("#"):
            raise InputCorrupt(
                f"{path}: line {rows.lines[row]}: unknown kind of line {quoted(tag)}"
            )
    return filled[is_data], "\n".join(others)


def table_section(reading: Reading, index: int) -> tuple[Reading, list[str]]:
    """Shimadzu's export up to the end of the table that starts at this line, and its spectra."""
    if reading.text.count("[Header]") > 1:
        raise InputCorrupt(f"{reading.path}: holds several runs; export a file for each")
    *above, rest = reading.text.split("\n", index)
    table = re.split(r'\n"?\[', rest, maxsplit=1)[0]
    peak = re.compile(rf"(?m)^([\d.,]+?){re.escape(reading.delimiter)}(\d+)\b")
    spectra = [
        " ".join(
            f"{mz.replace(',', '.')}:{height}"
            for mz, height in peak.findall(re.split(r"\n\[", part)[0])
        )
        for part in reading.text.split("[MS Spectrum]")[1:]
    ]
    return replace(reading, text="\n".join([*above, table])), spectra


def data_matrix(path: str, rows: Sheet) -> Sheet:
    """Workflow4Metabolomics' intensities, in the order of the variables in `rows`."""
    if not os.path.isfile(path):
        raise InputNotFound(
            f"{rows.path}: its samples are in {os.path.basename(path)}, which must lie beside it; "
            "or name its own sample columns with -columns first_sample=NAME"
        )
    with open_source(path) as source:
        corner = {"", "name", "datamatrix", header_key(rows.header[0])}
        matrix = read_sheet(
            source,
            lambda cells: sum(map(bool, cells)) > 1 and header_key(cells[0]) in corner,
            "`dataMatrix` or `name`, and then the samples",
        )
    line_of = {name: line for line, name in enumerate(matrix.texts(0))}
    lines = np.array([line_of.get(name, -1) for name in rows.texts(0)], np.int64)
    refuse(lines < 0, rows.place, lambda _: f"{path} has no line of this name")
    if len(line_of) < len(matrix):
        raise InputCorrupt(f"{path}: a variable's name is repeated; make the names distinct")
    return matrix.take(lines)

"""Tables that are only part of the data: among tagged lines, in a [section], or in two files."""

import os
import re
from dataclasses import replace

import numpy as np

from msalign.errors import InputCorrupt, InputNotFound, quoted
from msalign.io.checks import refuse
from msalign.io.files.source import open_source
from msalign.io.tables.layout import TableLayout
from msalign.io.tables.rows import Rows, TableText
from msalign.io.tables.sheet import Sheet, header_key, read_sheet
from msalign.model.arrays import Ints


def split_tagged_lines(path: str, rows: Rows, layout: TableLayout) -> tuple[Ints, str]:
    """Return the indices of the table's data rows, and all other rows as one text.

    In mzTab and TextExporter's output, the first cell of each row is a tag that tells its kind. The
    text has a line for each other row, with tabs between the cells. An unknown tag is an error.
    """
    rows_with_cells = np.flatnonzero(np.diff(rows.offsets))
    first_cells = rows.cells.take(rows.offsets[rows_with_cells])
    tags = np.array([tag.upper() for tag in first_cells.texts()], object)
    is_data = tags == layout.data_tag

    known_tags = {layout.header_tag, layout.data_tag, *layout.other_tags}
    # A header line such as `#MAP` announces lines with the tag `MAP`.
    known_tags.update(tag[1:] for tag in tags if tag.startswith("#"))
    other_lines = []
    for row, tag in zip(rows_with_cells[~is_data].tolist(), tags[~is_data], strict=True):
        line = "\t".join(rows.texts(row))
        if line.strip() and tag not in known_tags and not tag.startswith("#"):
            raise InputCorrupt(
                f"{path}: line {rows.lines[row]}: unknown kind of line {quoted(tag)}"
            )
        other_lines.append(line)
    return rows_with_cells[is_data], "\n".join(other_lines)


def cut_after_table(table_text: TableText, header_index: int) -> TableText:
    """Return Shimadzu's export without the [sections] that follow its table of peaks.

    The table's header is on the line `header_index`, from 0. The lines above it stay, so that line
    numbers remain true. An export of several runs is refused.
    """
    if table_text.text.count("[Header]") > 1:
        raise InputCorrupt(f"{table_text.path}: holds several runs; export a file for each")
    *lines_above, rest = table_text.text.split("\n", header_index)
    table = re.split(r'\n"?\[', rest, maxsplit=1)[0]
    return replace(table_text, text="\n".join([*lines_above, table]))


def section_spectra(table_text: TableText) -> list[str]:
    """Return each [MS Spectrum] section of Shimadzu's export as a text like `57:100 71:35`."""
    # A peak's line starts with its m/z, which may have a decimal comma, and its whole intensity.
    peak_line = re.compile(rf"(?m)^([\d.,]+?){re.escape(table_text.delimiter)}(\d+)\b")
    spectra = []
    for after_title in table_text.text.split("[MS Spectrum]")[1:]:
        section = re.split(r"\n\[", after_title)[0]
        peaks = [f"{mz.replace(',', '.')}:{height}" for mz, height in peak_line.findall(section)]
        spectra.append(" ".join(peaks))
    return spectra


def read_data_matrix(path: str, variables: Sheet) -> Sheet:
    """Read Workflow4Metabolomics' dataMatrix, with its rows in the order of `variables`.

    That program keeps the features in one file (variableMetadata, here `variables`), and their
    intensities by sample in another. The first column of both holds the features' names.
    """
    if not os.path.isfile(path):
        raise InputNotFound(
            f"{variables.path}: its samples are in {os.path.basename(path)}, which must lie beside "
            "it; or name its own sample columns with -columns first_sample=NAME"
        )
    first_column_keys = {"", "name", "datamatrix", header_key(variables.header[0])}

    def is_header(cells: list[str]) -> bool:
        name_count = sum(1 for cell in cells if cell)
        return name_count > 1 and header_key(cells[0]) in first_column_keys

    with open_source(path) as source:
        matrix = read_sheet(source, is_header, "`dataMatrix` or `name`, and then the samples")
    row_by_name = {name: row for row, name in enumerate(matrix.texts(0))}
    matrix_rows = np.array([row_by_name.get(name, -1) for name in variables.texts(0)], np.int64)
    refuse(matrix_rows < 0, variables.place, lambda _: f"{path} has no line of this name")
    if len(row_by_name) < len(matrix):
        raise InputCorrupt(f"{path}: a variable's name is repeated; make the names distinct")
    return matrix.take(matrix_rows)

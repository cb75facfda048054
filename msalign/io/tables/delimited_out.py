"""Writing CSV and TSV from columns.

A column is formatted as a whole, into `Cells`: byte strings in one array, one for each line. A
plain string in place of a column is the same in every line.
"""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msalign.io.cells import Cells, join_columns, number_cells, text_cells
from msalign.io.files.names import extension
from msalign.io.files.outputs import Chunk
from msalign.io.tables.formulas import escape_formula
from msalign.model.arrays import TEXT, Floats, Ints


class Delimited:
    """Formats the cells and lines of a text table with one delimiter."""

    def __init__(self, delimiter: str) -> None:
        self.delimiter = delimiter
        self._needs_quotes = re.compile(f'[{delimiter}"\r\n]')

    @classmethod
    def for_path(cls, path: str) -> "Delimited":
        """Return the style with commas for a .csv file, and with tabs for any other."""
        return cls("," if extension(path) == "csv" else "\t")

    def cell(self, text: str) -> str:
        """Return a text as it is written: quoted if need be, and so that no spreadsheet runs it."""
        text = escape_formula(text)
        if self._needs_quotes.search(text):
            return '"' + text.replace('"', '""') + '"'
        return text

    def cells(self, texts: Iterable[str]) -> Cells:
        """Return a column of texts as they are written."""
        return text_cells(self.cell(text) if text else "" for text in texts)

    def column(self, values: NDArray[Any] | None) -> Cells | str:
        """Return a column of numbers or texts as it is written. None is an empty column."""
        if values is None:
            return ""
        if values.dtype != TEXT:
            return number_cells(values)
        if (values != "").any():
            return self.cells(values.tolist())
        return ""

    def matrix(self, values: Floats | Ints, absent: str = "") -> Cells:
        """Return one cell for each row of `values`, with all its numbers and delimiters between.

        `absent` is written for NaN and infinity. One such column is much quicker to join into lines
        than a column for each sample.
        """
        row_count, width = values.shape
        numbers = values.ravel()
        # Each number becomes a piece of text that starts with the delimiter.
        parts: list[Cells | str] = [self.delimiter, number_cells(numbers)]
        if absent:
            # An absent number's own cell is empty, so the word is simply appended to it.
            is_absent = ~np.isfinite(numbers)
            parts.append(text_cells(["", absent]).take(is_absent.astype(int)))
        pieces = join_columns(parts, values.size)
        rows = pieces.merged(np.arange(row_count + 1) * width)
        # Skip the delimiter before each row's first number.
        return rows._replace(starts=rows.starts + 1)

    def line(self, texts: Iterable[str]) -> bytes:
        """Return one line of texts, such as a header."""
        return (self.delimiter.join(map(self.cell, texts)) + "\n").encode(errors="replace")

    def lines(self, columns: Sequence[Cells | str], count: int) -> Chunk:
        """Return `count` lines, from columns that are formatted already."""
        parts: list[Cells | str] = []
        for column in columns:
            parts += [column, self.delimiter]
        # The line's end takes the place of the last delimiter.
        return join_columns([*parts[:-1], "\n"], count).data

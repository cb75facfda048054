"""Writing CSV and TSV from columns."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msalign.io.cells import Cells, join_columns, number_cells, text_cells
from msalign.io.files.names import extension
from msalign.io.files.outputs import Chunk
from msalign.io.tables.sheet import defused
from msalign.model.arrays import TEXT, Floats, Ints


class Delimited:
    """Quotes text where needed, and keeps spreadsheets from running it."""

    def __init__(self, delimiter: str) -> None:
        self.delimiter = delimiter
        self._needs_quotes = re.compile(f'[{delimiter}"\r\n]')

    @classmethod
    def for_path(cls, path: str) -> "Delimited":
        return cls("," if extension(path) == "csv" else "\t")

    def cell(self, text: str) -> str:
        text = defused(text)
        return '"' + text.replace('"', '""') + '"' if self._needs_quotes.search(text) else text

    def cells(self, texts: Iterable[str]) -> Cells:
        return text_cells(text and self.cell(text) for text in texts)

    def column(self, values: NDArray[Any] | None) -> Cells | str:
        if values is None or values.dtype != TEXT:
            return "" if values is None else number_cells(values)
        return self.cells(values.tolist()) if (values != "").any() else ""

    def line(self, texts: Iterable[str]) -> bytes:
        return (self.delimiter.join(map(self.cell, texts)) + "\n").encode(errors="replace")

    def matrix(self, values: Floats | Ints, absent: str = "") -> Cells:
        """One cell per row of `values`, holding all of the row's columns."""
        (rows, width), flat = values.shape, values.ravel()
        columns: list[Cells | str] = [self.delimiter, number_cells(flat)]
        if absent:
            columns.append(text_cells(["", absent]).take((~np.isfinite(flat)).astype(int)))
        lines = join_columns(columns, values.size)
        merged = lines.merged(np.arange(rows + 1) * width)
        return merged._replace(starts=merged.starts + 1)

    def lines(self, columns: Sequence[Cells | str], count: int) -> Chunk:
        parts = [part for column in columns for part in (column, self.delimiter)]
        return join_columns([*parts[:-1], "\n"], count).data

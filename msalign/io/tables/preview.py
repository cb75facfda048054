"""A first look at a table whose header is not known: its first lines, and which cells are numbers.

A *line* is an index into the first lines of the file, and a *column* an index into their cells,
both from 0. The *body* is a selection of lines that surely hold data.
"""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from msalign.io.cells import text_cells
from msalign.io.tables.column_values import spread_evenly
from msalign.io.tables.numbers import parse_leniently
from msalign.io.tables.rows import TableText
from msalign.model.arrays import Bools, Floats

# So many first lines are looked at,
_FIRST_LINES = 120
# and so many from the rest of the file, since a table may be sorted by intensity.
_FURTHER_LINES = 60
# Of more columns than this, only as many at the start and as many of the rest are parsed.
_COLUMNS_PARSED = 100


class Preview:
    """The cells of a file's first lines and of its body, under one delimiter."""

    def __init__(self, table_text: TableText) -> None:
        self.table_text = table_text
        candidates = islice(table_text.header_candidates(), _FIRST_LINES)
        self.lines = [[cell.strip() for cell in cells] for cells in candidates]
        filled_lines = [cells for cells in self.lines if sum(map(bool, cells)) > 1]
        # Titles and classes stand at the top, so the lower half holds data.
        self.body = filled_lines[max(len(filled_lines) // 2, 1) :]
        self.body += table_text.lines_spread_after(_FIRST_LINES, _FURTHER_LINES)
        self.width = int(np.median([len(cells) for cells in self.body])) if self.body else 0

        later_columns = _COLUMNS_PARSED + spread_evenly(
            max(self.width - _COLUMNS_PARSED, 0), _COLUMNS_PARSED
        )
        parsed = [*range(min(self.width, _COLUMNS_PARSED)), *later_columns.tolist()]
        numbers, is_text = parse_lines(self.body, parsed)
        is_numeric = (~np.isnan(numbers)).sum(axis=0) > is_text.sum(axis=0)
        # The parsed columns in which the body has more numbers than text, and those numbers.
        self.numeric_columns = [parsed[index] for index in np.flatnonzero(is_numeric)]
        self.numbers = numbers[:, is_numeric]

    def cells_of(self, line: int) -> list[str]:
        """Return a line's cell in each column, with the first one that R's header lacks."""
        cells = self.lines[line]
        ends_in_values = any(row[-1] for row in self.body)
        if len(cells) == self.width - 1 and ends_in_values:
            return ["", *cells]
        return cells_at(cells, range(self.width))


def cells_at(cells: Sequence[str], columns: Sequence[int]) -> list[str]:
    """Return a line's cells in these columns, with "" where the line is too short."""
    return [cells[column] if column < len(cells) else "" for column in columns]


def parse_lines(lines: Sequence[Sequence[str]], columns: Sequence[int]) -> tuple[Floats, Bools]:
    """Return the numbers by line and column, and which cells hold other text instead."""
    texts = [text for cells in lines for text in cells_at(cells, columns)]
    numbers, is_text = parse_leniently(text_cells(texts))
    shape = (len(lines), len(columns))
    return numbers.reshape(shape), is_text.reshape(shape)

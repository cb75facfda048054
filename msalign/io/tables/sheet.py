"""A table as people save it, reduced to a header and a rectangle of cells: a `Sheet`.

Titles above the header, blank lines, comments and trailing delimiters are left out. Rows and
columns are indexed from 0. A column's *key* is its name without case, blanks and punctuation.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from msalign.errors import InputCorrupt, quoted
from msalign.io.cells import Cells
from msalign.io.files.source import Source
from msalign.io.tables.formulas import unescape_formula
from msalign.io.tables.numbers import (
    MISSING_WORDS,
    holds_list,
    holds_number,
    list_means,
    number_lists,
    parse_batches,
    parse_leniently,
)
from msalign.io.tables.rows import Rows, TableText, possible_splits
from msalign.model.arrays import Bools, Floats, Ints
from msalign.runtime.log import get_logger

log = get_logger(__name__)

# How a row starts that sums up the others, as people add it in a spreadsheet.
SUMMARY_LABEL = re.compile(r"((grand |sub)?totals?|sum|mean|average):?", re.IGNORECASE)
# So many rows at the end of a table are checked for such a label.
_SUMMARY_ROWS_CHECKED = 3
# About so many cells are parsed at a time, which bounds the memory for their positions and texts.
_CELLS_PER_BATCH = 100_000
# Bytes from this one on are parts of characters beyond ASCII.
_FIRST_NON_ASCII = 128


class NoHeader(InputCorrupt):
    """The file is no table of the kind that was looked for."""


@lru_cache(maxsize=4096)
def header_key(name: str) -> str:
    """Return a column's name without the case, blanks and punctuation that programs may change."""
    return re.sub(r"[\W_]", "", name.casefold().replace("%", "percent"))


@dataclass(frozen=True, eq=False)
class Sheet:
    """A header, and data rows that have a cell under each of its names."""

    path: str
    delimiter: str
    header: list[str]
    # The cells of the file's rows, one row after another, also of those that hold no data.
    cells: Cells
    # For each data row, the index of its first cell. So column c of row r is `first_cells[r] + c`.
    first_cells: Ints
    # For each data row, its line in the file, from 1.
    lines: Ints
    # Whether the file has its samples in rows, so that `lines` are its columns.
    is_turned: bool = False

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def keys(self) -> list[str]:
        """The key of each column."""
        return [header_key(name) for name in self.header]

    @cached_property
    def folded_titles(self) -> set[str]:
        """The header's names in lower case."""
        return {name.casefold() for name in self.header}

    def find(self, *names: str) -> int | None:
        """Return the column with the first of these names that the header has, or None.

        Names are compared by their keys, and two columns with the key sought are an error. The
        empty name stands for an unnamed first column, as R writes it.
        """
        for key in map(header_key, names):
            if not key:
                if not self.header[0]:
                    return 0
            elif key in self.keys:
                column = self.keys.index(key)
                if self.keys.count(key) > 1:
                    raise self._repeated_name_error(self.header[column])
                return column
        return None

    def find_sample(self, name: str) -> int | None:
        """Return the column with this name, else one that differs only in case, else None.

        Keys would not do here, since `a-1` and `a_1` may be different samples.
        """
        columns = [column for column, title in enumerate(self.header) if title == name]
        if not columns:
            folded = name.casefold()
            columns = [
                column for column, title in enumerate(self.header) if title.casefold() == folded
            ]
        if len(columns) > 1:
            raise self._repeated_name_error(name)
        return columns[0] if columns else None

    def _repeated_name_error(self, name: str) -> InputCorrupt:
        return InputCorrupt(f"{self.path}: two columns are called {quoted(name)}; rename one")

    def place(self, row: int) -> str:
        """Return the start of a message about a data row, like `a.csv: line 12`."""
        return f"{self.path}: {'column' if self.is_turned else 'line'} {self.lines[row]}"

    def _place_of_cell(self, row: int, column: int) -> str:
        kind = "line of" if self.is_turned else "column"
        title = self.header[column]
        position = f" (number {column + 1})" if self.header.count(title) > 1 else ""
        return f"{self.place(row)}, {kind} {quoted(title)}{position}"

    def row_texts(self, row: int) -> list[str]:
        """Return the cells of one data row, without surrounding blanks."""
        return self.cells.take(self.first_cells[row] + np.arange(len(self.header))).texts()

    def take(self, rows: Ints) -> "Sheet":
        """Return a sheet of only these data rows, without copying any cell."""
        return replace(self, first_cells=self.first_cells[rows], lines=self.lines[rows])

    def texts(self, column: int) -> list[str]:
        """Return a column's cells, without surrounding blanks and apostrophes before formulas.

        A long table repeats most of its texts, so equal ones in a batch share one string.
        """
        texts: list[str] = []
        for first in range(0, len(self), _CELLS_PER_BATCH):
            cells = self.cells.take(self.first_cells[first : first + _CELLS_PER_BATCH] + column)
            if (cells.starts == cells.ends).all():
                texts += [""] * len(cells.starts)
            else:
                written = cells.texts()
                unescaped = {text: unescape_formula(text) for text in set(written)}
                texts += map(unescaped.__getitem__, written)
        return texts

    def number_lists(self, column: int) -> tuple[Floats, Ints]:
        """Return all numbers in cells like `1.5,2` or `[1.5, 2]`, and how many each row has."""
        return number_lists(self.texts(column), lambda row: self._place_of_cell(row, column))

    def numbers(self, columns: Sequence[int], *, mean_of_lists: bool = False) -> Floats:
        """Return the numbers in these columns, by row and column, with NaN for missing values.

        Any other text is an error. Ask for all columns at once, since any cell may tell which mark
        is the decimal one. With `mean_of_lists`, a cell like `[61.2, 62.0]` counts as its mean.
        """

        def place(cell: int) -> str:
            row, position = divmod(cell, len(columns))
            return self._place_of_cell(row, columns[position])

        def batches_to_parse() -> Iterator[tuple[int, Cells]]:
            for first, cells in self._batches_of_cells(columns):
                if mean_of_lists:
                    # The lists count as empty here, and get their means afterwards.
                    cells = cells.only(~holds_list(cells))
                yield first, cells

        values = parse_batches(batches_to_parse, len(self) * len(columns), place, self.delimiter)
        if mean_of_lists:
            for first, cells in self._batches_of_cells(columns):
                lists = np.flatnonzero(holds_list(cells))
                values[first + lists] = list_means(cells.take(lists), first + lists, place)
        return values.reshape(len(self), len(columns))

    def lenient_numbers(self, columns: Sequence[int]) -> tuple[Floats, Bools]:
        """Return the numbers in these columns, and which cells hold other text instead.

        Both arrays are by row and column. Text is no error here: it is NaN, like a missing value.
        """
        values, is_text = parse_leniently(self._cells_of(columns))
        shape = (len(self), len(columns))
        return values.reshape(shape), is_text.reshape(shape)

    def _cells_of(self, columns: Sequence[int]) -> Cells:
        """Return the cells of these columns, row after row."""
        return self.cells.take((self.first_cells[:, None] + np.array(columns, int)).ravel())

    def _batches_of_cells(self, columns: Sequence[int]) -> Iterator[tuple[int, Cells]]:
        """Yield the cells of these columns in batches of rows, each with its first cell's index."""
        rows_per_batch = max(1, _CELLS_PER_BATCH // max(len(columns), 1))
        for first_row in range(0, len(self), rows_per_batch):
            rows = np.arange(first_row, min(first_row + rows_per_batch, len(self)))
            yield first_row * len(columns), self.take(rows)._cells_of(columns)


class HeaderLine(NamedTuple):
    """Where a file's header was found."""

    # The file, with the delimiter under which it has a header.
    table_text: TableText
    # The header's line, from 0.
    line_index: int
    names: list[str]


def find_header(
    source: Source, is_header: Callable[[list[str]], object], wanted: str | Callable[[], str]
) -> HeaderLine:
    """Return the first line whose cells `is_header` accepts, trying each likely delimiter in turn.

    If there is none, the error says that the file has no header line with what is `wanted`. That
    may be a function, which is then called after all lines have been tried.
    """
    splits = []
    for table_text in possible_splits(source):
        splits.append(table_text)
        if header_line := header_line_in(table_text, is_header):
            if table_text.other_worksheets:
                log.info("%s: its sheet %s is read", source.path, quoted(table_text.worksheet))
            return header_line
    raise no_header_error(source.path, splits, wanted if isinstance(wanted, str) else wanted())


def header_line_in(
    table_text: TableText, is_header: Callable[[list[str]], object]
) -> HeaderLine | None:
    """Return the first line whose cells `is_header` accepts under one delimiter, or None."""
    for line_index, cells in enumerate(table_text.header_candidates()):
        names = [cell.strip() for cell in cells]
        try:
            if is_header(names):
                return HeaderLine(table_text, line_index, list(map(unescape_formula, names)))
        except InputCorrupt as error:
            raise InputCorrupt(f"{table_text.path}: line {line_index + 1}: {error}") from None
    return None


def no_header_error(path: str, splits: Sequence[TableText], wanted: str) -> NoHeader:
    """Return the error for a file that has no header line with what is `wanted`."""
    lines = (
        table_text.delimiter.join(cells).strip()
        for table_text in splits
        for cells in table_text.header_candidates()
    )
    first_line = next(filter(None, lines), "")
    return NoHeader(f"{path}: starts {quoted(first_line)} and has no header line with {wanted}")


def read_sheet(source: Source, is_header: Callable[[list[str]], object], wanted: str) -> Sheet:
    """Read the table below the first line whose cells `is_header` accepts.

    `wanted` describes that header, for the error if there is none.
    """
    table_text, line_index, header = find_header(source, is_header, wanted)
    rows = table_text.rows_below(line_index, header)
    return make_sheet(table_text, header, rows, find_data_rows(rows))


def find_data_rows(rows: Rows) -> Ints:
    """Return the indices of the rows that are neither blank nor `#` comments.

    Most rows are told by their first byte. Only the others are turned into Python strings.
    """
    cells = rows.cells
    first_cells = rows.offsets[:-1]
    is_data = np.zeros(len(rows), bool)
    if len(cells.data):
        first_byte = cells.data[np.minimum(cells.starts[first_cells], len(cells.data) - 1)]
        is_data = cells.ends[first_cells] > cells.starts[first_cells]
        # ASCII has its blanks before `#`. Beyond ASCII there are further ones.
        is_data &= (first_byte > ord("#")) & (first_byte < _FIRST_NON_ASCII)

    has_any_bytes = np.logical_or.reduceat(cells.ends > cells.starts, first_cells)
    for row in np.flatnonzero(~is_data & has_any_bytes).tolist():
        texts = rows.texts(row)
        # A row with numbers is data even if it starts with `#`, as in `#N/A` or the name `#12`.
        is_comment = texts[0].startswith("#") and not holds_number(texts[1:])
        is_data[row] = any(texts) and not is_comment
    return np.flatnonzero(is_data)


def make_sheet(table_text: TableText, header: list[str], rows: Rows, data_rows: Ints) -> Sheet:
    """Return the sheet of those `rows` whose indices are in `data_rows`.

    Empty names at the header's end are dropped, and one is put in front if the rows start with R's
    row names. A row that does not fit the header, or a closing summary row, is an error.
    """
    while header and not header[-1]:
        header = header[:-1]
    first_cells = rows.offsets[data_rows]
    widths = np.diff(rows.offsets)[data_rows]
    sheet = Sheet(
        path=table_text.path,
        delimiter=table_text.delimiter,
        header=header,
        cells=rows.cells,
        first_cells=first_cells,
        lines=rows.lines[data_rows],
    )
    if table_text.source_columns:
        columns = np.array(table_text.source_columns)[sheet.lines - 1]
        sheet = replace(sheet, lines=columns + 1, is_turned=True)
    if _starts_with_row_names(sheet, widths, table_text.text):
        sheet = replace(sheet, header=["", *header])
    _refuse_wrong_widths(sheet, widths)
    _refuse_summary_rows(table_text.path, rows, data_rows[-_SUMMARY_ROWS_CHECKED:])
    return sheet


def _starts_with_row_names(sheet: Sheet, widths: Ints, file_text: str) -> bool:
    """Tell whether each row starts with a name that has no column in the header.

    R's write.table writes tables like that. `widths` holds each row's number of cells.
    """
    header = sheet.header
    if not len(sheet) or not header or not header[0] or (widths <= len(header)).any():
        return False
    is_xcms = sheet.keys[0] in ("mz", "mzmed") and "mzmin" in sheet.keys
    # If the extra cells are all empty, the lines only end in a delimiter.
    if not is_xcms and not any(sheet.cells.take(sheet.first_cells + len(header)).texts()):
        return False

    # An extra cell alone proves nothing: an unnamed last column or a decimal comma adds one too.
    # So the first cells must look like R's names: distinct, and either text or row numbers.
    names = sheet.cells.take(sheet.first_cells).texts()
    if len(set(names)) < len(names):
        return False
    if not holds_number(names):
        return True
    if names == [str(number) for number in range(1, len(names) + 1)]:
        return True
    # Row numbers with gaps need further evidence, such as the quotation marks that R gives them.
    is_quoted = f'\n"{names[0]}"{sheet.delimiter}' in file_text
    return all(name.isdigit() for name in names) and (is_quoted or is_xcms)


def _refuse_wrong_widths(sheet: Sheet, widths: Ints) -> None:
    """Refuse a row with fewer cells than the header has, or with any text beyond its last name.

    `widths` holds each row's number of cells.
    """
    header_width = len(sheet.header)
    is_misfit = widths < header_width
    for extra_column in range(header_width, int(widths.max(initial=0))):
        longer_rows = np.flatnonzero(widths > extra_column)
        extra_cells = sheet.cells.take(sheet.first_cells[longer_rows] + extra_column)
        is_misfit[longer_rows] |= np.array(extra_cells.texts()) != ""
        if is_misfit.any():
            break
    if not is_misfit.any():
        return

    row = int(is_misfit.argmax())
    if widths[row] < header_width:
        advice = "is the file cut off?"
    elif sheet.delimiter == ",":
        advice = "name every column, and write decimal points"
    else:
        advice = "name every column"
    raise InputCorrupt(
        f"{sheet.place(row)} has {widths[row]} cells where the header has {header_width}; {advice}"
    )


def _refuse_summary_rows(path: str, rows: Rows, checked_rows: Ints) -> None:
    """Refuse any of the `checked_rows` whose first text is a label such as `Total`."""
    for row in checked_rows.tolist():
        label, *others = [text for text in rows.texts(row) if text] or [""]
        # A sample may be called so too, but then its line in a sample sheet has a class.
        has_class = (
            bool(others) and not holds_number(others[:1]) and others[0].lower() not in MISSING_WORDS
        )
        if SUMMARY_LABEL.fullmatch(label) and not has_class:
            raise InputCorrupt(
                f"{path}: line {rows.lines[row]}: {quoted(label)} marks a summary row, "
                "not data; delete it"
            )

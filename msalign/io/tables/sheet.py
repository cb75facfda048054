"""A table as people save it, reduced to a header and a rectangle of cells."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from msalign.errors import InputCorrupt, quoted
from msalign.io.cells import Cells
from msalign.io.files.source import Source
from msalign.io.tables.numbers import (
    holds_list,
    list_means,
    number_lists,
    parse_batches,
    rough_numbers,
)
from msalign.io.tables.rows import Reading, Rows, readings
from msalign.model.arrays import Bools, Floats, Ints

# Spreadsheets run a cell that starts like this. An apostrophe in front keeps it text.
# A lone sign and a signed number are harmless.
_FORMULA = re.compile(r"'*(?![+-]([\d.]+([eE][+-]?\d+)?)?\Z)[=+\-@\t\r]")
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|mean|average):?", re.IGNORECASE)
_CELLS_PER_BATCH = 100_000


class NoHeader(InputCorrupt):
    """The file is no table of the kind that was looked for."""


def defused(text: str) -> str:
    return "'" + text if _FORMULA.match(text) else text


def restored(text: str) -> str:
    """The inverse of `defused`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


@lru_cache(maxsize=4096)
def header_key(name: str) -> str:
    """A column's name without the case, blanks and punctuation that differ between savings."""
    return re.sub(r"[\W_]", "", name.casefold().replace("%", "percent"))


@dataclass(frozen=True, eq=False)
class Sheet:
    path: str
    delimiter: str
    header: list[str]
    cells: Cells
    # Per data row: its first cell, and its line in the file.
    first_cells: Ints
    lines: Ints

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def keys(self) -> list[str]:
        return [header_key(name) for name in self.header]

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that the header has."""
        for key in map(header_key, names):
            # The empty name stands for R's unnamed first column.
            if not key:
                if self.header[0]:
                    continue
                return 0
            if self.keys.count(key) > 1:
                name = quoted(self.header[self.keys.index(key)])
                raise InputCorrupt(f"{self.path}: two columns are called {name}; rename one")
            if key in self.keys:
                return self.keys.index(key)
        return None

    def find_sample(self, name: str) -> int | None:
        """Samples such as `a-1` and `a_1` differ, so only their case may be off."""
        exact = [column for column, title in enumerate(self.header) if title == name]
        found = exact or [
            c for c, title in enumerate(self.header) if title.casefold() == name.casefold()
        ]
        if len(found) > 1:
            raise InputCorrupt(f"{self.path}: two columns are called {quoted(name)}; rename one")
        return found[0] if found else None

    def place(self, row: int) -> str:
        return f"{self.path}: line {self.lines[row]}"

    def take(self, rows: Ints) -> "Sheet":
        return replace(self, first_cells=self.first_cells[rows], lines=self.lines[rows])

    def texts(self, column: int) -> list[str]:
        """Return a column's cells. A long table repeats most, and those share one string."""
        texts: list[str] = []
        for first in range(0, len(self), _CELLS_PER_BATCH):
            cells = self.cells.take(self.first_cells[first : first + _CELLS_PER_BATCH] + column)
            if (cells.starts == cells.ends).all():
                texts += [""] * len(cells.starts)
            else:
                written = cells.texts()
                meant = {text: restored(text) for text in set(written)}
                texts += map(meant.__getitem__, written)
        return texts

    def number_lists(self, column: int) -> tuple[Floats, Ints]:
        """The numbers in cells such as `1.5,2` or `[1.5, 2]`, and how many each row has."""
        return number_lists(
            self.texts(column),
            lambda row: f"{self.place(row)}, column {quoted(self.header[column])}",
        )

    def rough_numbers(self, columns: Sequence[int]) -> tuple[Floats, Bools]:
        """Like `numbers`, but text is no error: it is NaN, and marked in the second array."""
        values, is_text = rough_numbers(self._cells_of(columns))
        return values.reshape(len(self), len(columns)), is_text.reshape(len(self), len(columns))

    def _cells_of(self, columns: Sequence[int]) -> Cells:
        return self.cells.take((self.first_cells[:, None] + np.array(columns, int)).ravel())

    def numbers(self, columns: Sequence[int], *, mean_of_lists: bool = False) -> Floats:
        """A row per data row; NaN where a value is missing. Ask for all columns at once."""

        def place(cell: int) -> str:
            row, position = divmod(cell, len(columns))
            return f"{self.place(row)}, column {quoted(self.header[columns[position]])}"

        step = max(1, _CELLS_PER_BATCH // max(len(columns), 1))

        def batches() -> Iterator[tuple[int, Cells]]:
            for first in range(0, len(self), step):
                rows = np.arange(first, min(first + step, len(self)))
                yield first * len(columns), self.take(rows)._cells_of(columns)

        def batches_without_lists() -> Iterator[tuple[int, Cells]]:
            return ((first, cells.only(~holds_list(cells))) for first, cells in batches())

        plain = batches_without_lists if mean_of_lists else batches
        values = parse_batches(plain, len(self) * len(columns), place, self.delimiter)
        if mean_of_lists:
            for first, cells in batches():
                lists = np.flatnonzero(holds_list(cells))
                values[first + lists] = list_means(cells.take(lists), first + lists, place)
        return values.reshape(len(self), len(columns))


def find_header(
    source: Source, is_header: Callable[[list[str]], object], wanted: str | Callable[[], str]
) -> tuple[Reading, int, list[str]]:
    """How to split the file, and the index and cells of the first line that `is_header`."""
    first_line = ""
    for reading in readings(source):
        for index, cells in enumerate(reading.head()):
            first_line = first_line or reading.delimiter.join(cells).strip()
            try:
                if is_header([cell.strip() for cell in cells]):
                    return reading, index, [restored(cell.strip()) for cell in cells]
            except InputCorrupt as error:
                raise InputCorrupt(f"{source.path}: line {index + 1}: {error}") from None
    wanted = wanted if isinstance(wanted, str) else wanted()
    raise NoHeader(
        f"{source.path}: starts {quoted(first_line)} and has no header line with {wanted}"
    )


def read_sheet(source: Source, is_header: Callable[[list[str]], object], wanted: str) -> Sheet:
    reading, index, header = find_header(source, is_header, wanted)
    rows = reading.rows_below(index, header)
    return make_sheet(reading, header, rows, data_rows(rows))


def data_rows(rows: Rows, *, comments: bool = True) -> Ints:
    """The rows that are neither blank nor `#` comments."""
    cells = rows.cells
    first = rows.offsets[:-1]
    has_text = np.zeros(len(rows), bool)
    if len(cells.data):
        initial = cells.data[np.minimum(cells.starts[first], len(cells.data) - 1)]
        has_text = cells.ends[first] > cells.starts[first]
        has_text &= (initial > ord("#")) & (initial < 128)
    has_bytes = np.logical_or.reduceat(cells.ends > cells.starts, first)
    for row in np.flatnonzero(~has_text & has_bytes).tolist():
        texts = rows.texts(row)
        # A full row that starts with `#` is data, such as `#N/A` or the name `#12`.
        remark = comments and texts and texts[0].startswith("#") and not holds_number(texts[1:])
        has_text[row] = any(texts) and not remark
    return np.flatnonzero(has_text)


def holds_number(texts: list[str]) -> bool:
    return any(re.fullmatch(r"[+-]?\d[\d.,]*([eE][+-]?\d+)?", text) for text in texts)


def make_sheet(reading: Reading, header: list[str], rows: Rows, chosen: Ints) -> Sheet:
    """Check that the `chosen` rows fit the header."""
    while header and not header[-1]:
        header = header[:-1]
    first_cells, widths = rows.offsets[chosen], np.diff(rows.offsets)[chosen]
    if _has_row_names(reading, header, rows, chosen):
        header = ["", *header]
    unfit = widths < len(header)
    for extra in range(len(header), int(widths.max(initial=0))):
        longer = np.flatnonzero(widths > extra)
        unfit[longer] |= np.array(rows.cells.take(first_cells[longer] + extra).texts()) != ""
        if unfit.any():
            break
    if unfit.any():
        row = int(unfit.argmax())
        cause = "is the file cut off?" if widths[row] < len(header) else "name every column"
        if widths[row] > len(header) and reading.delimiter == ",":
            cause += ", and write decimal points"
        raise InputCorrupt(
            f"{reading.path}: line {rows.lines[chosen[row]]} has {widths[row]} cells where the "
            f"header has {len(header)}; {cause}"
        )
    lines = rows.lines[chosen]
    for row in chosen[-3:].tolist():
        if _SUMMARY.fullmatch(label := next(filter(None, rows.texts(row)), "")):
            raise InputCorrupt(
                f"{reading.path}: line {rows.lines[row]}: {quoted(label)} marks a summary row, "
                "not data; delete it"
            )
    return Sheet(reading.path, reading.delimiter, header, rows.cells, first_cells, lines)


def _has_row_names(reading: Reading, header: list[str], rows: Rows, chosen: Ints) -> bool:
    """R's write.table leaves the row names' column out of the header."""
    first_cells = rows.offsets[chosen]
    if not len(chosen) or not header[0] or (np.diff(rows.offsets)[chosen] <= len(header)).any():
        return False
    is_xcms = header_key(header[0]) in ("mz", "mzmed") and "mzmin" in map(header_key, header)
    if not is_xcms and not any(rows.cells.take(first_cells + len(header)).texts()):
        return False
    # An extra cell alone proves nothing: an unnamed last column or a decimal comma adds one too.
    names = rows.cells.take(first_cells).texts()
    is_text = not holds_number(names)
    is_count = names == [str(number + 1) for number in range(len(names))]
    is_quoted = f'\n"{names[0]}"{reading.delimiter}' in reading.text
    is_integer = all(name.isdigit() for name in names)
    return len(set(names)) == len(names) and (
        is_text or is_count or (is_integer and (is_quoted or is_xcms))
    )

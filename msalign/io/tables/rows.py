"""Splitting a table file into rows of cells, before anything is known about their meaning.

The delimiter is not known in advance. `possible_splits` offers the file with each likely one, and
the caller keeps the first under which it finds a header.
"""

import contextlib
import csv
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from msalign.errors import InputCorrupt, InputEmpty
from msalign.io.cells import Cells
from msalign.io.files import limits
from msalign.io.files.source import Source
from msalign.io.files.text import decode
from msalign.io.tables import xlsx
from msalign.model.arrays import Bytes, Ints

# The usual delimiters. Of two that are equally frequent, the earlier one is tried first.
_DELIMITERS = "\t,;|"
# As a delimiter, this stands for any run of blanks and tabs.
_BLANKS = " "
# The delimiters are counted in so many characters at the start of a file.
_CHARACTERS_SAMPLED = 4096
# So many lines must have a delimiter equally often to show that it is the real one.
_LINES_COMPARED = 3

# The header must be among so many first lines, unless the file has sections.
_MAX_HEADER_LINE = 200
# How files with sections start: mzTab, TextExporter's output and Shimadzu's export.
_SECTIONED_FILE_STARTS = ("MTD", "COM", "#", "[Header]")
# How the header of their table starts, which may be any number of lines down.
_SECTION_HEADER_STARTS = ("SFH", "#", "Peak#", "ID#")
# A header with a line break in a quoted name is followed for at most so many characters.
_MAX_MULTILINE_HEADER = 1 << 20

# A line with its line feed, or a last line without one.
_LINE = re.compile(r".*\n|.+")
_LINE_FEED = ord("\n")
# UTF-8 has neither of these bytes, so they can end cells and rows that hold any text.
_CELL_END = b"\xfe"
_ROW_END = b"\xff"


@dataclass(frozen=True, eq=False)
class Rows:
    """A text that is cut into rows, which may differ in their number of cells."""

    # All cells, row after row.
    cells: Cells
    # Row r has the cells from `offsets[r]` up to `offsets[r + 1]`, and at least one.
    offsets: Ints
    # The line of the file on which each row starts, from 1.
    lines: Ints

    def __len__(self) -> int:
        return len(self.lines)

    def texts(self, row: int) -> list[str]:
        """Return the cells of one row, without surrounding blanks."""
        return self.cells.take(np.arange(self.offsets[row], self.offsets[row + 1])).texts()


@dataclass(frozen=True)
class TableText:
    """A file's text, together with one delimiter at which it may be split."""

    path: str
    # Its lines end in plain line feeds.
    text: str
    delimiter: str
    # If it is a sheet of a workbook: its name, and the first lines of each other visible one.
    worksheet: str = ""
    other_worksheets: Mapping[str, str] = field(default_factory=dict)
    # If the file has its samples in rows and was turned: each line's column in it, from 0.
    source_columns: tuple[int, ...] = ()

    def header_candidates(self) -> Iterator[list[str]]:
        """Yield the cells of each line from the first on, for as long as a header may follow.

        Each line is split alone, since a title may hold a stray quotation mark. Far down in a
        file with sections, a line that cannot be a header is not split, and comes without cells.
        """
        has_sections = self.text.startswith(_SECTIONED_FILE_STARTS)
        for index, line in enumerate(re.finditer(r"(?m)^.*$", self.text)):
            if index < _MAX_HEADER_LINE:
                yield self._split_line(line)
            elif not has_sections:
                return
            elif line[0].startswith(_SECTION_HEADER_STARTS):
                yield self._split_line(line)
            else:
                yield []

    def lines_spread_after(self, skipped_lines: int, count: int) -> list[list[str]]:
        """Return the cells of up to `count` lines, spread evenly after the `skipped_lines`."""
        places = np.linspace(self._start_of_line(skipped_lines), len(self.text), count + 1)[:-1]
        starts = {
            self.text.rfind("\n", 0, int(place)) + 1 for place in places if place < len(self.text)
        }
        lines = (_LINE.match(self.text, start) for start in sorted(starts))
        return [
            [cell.strip() for cell in next(self._csv_reader(line[0], strict=False), [])]
            for line in lines
            if line and line[0].strip()
        ]

    def _split_line(self, line: re.Match[str]) -> list[str]:
        """Return the cells of a line, which is given as a match in `text`.

        If the line opens a quoted cell without closing it, the cell goes on in the next lines.
        Should that fail, the line is split alone.
        """
        has_open_quote = line[0].count('"') % 2 == 1 and f'{self.delimiter}"' in line[0]
        if has_open_quote:
            with contextlib.suppress(csv.Error):
                line_and_following = self.text[line.start() : line.end() + _MAX_MULTILINE_HEADER]
                return next(self._csv_reader(line_and_following, strict=True))
        return next(self._csv_reader(line[0], strict=False), [])

    def rows_below(self, header_index: int, header: list[str]) -> Rows:
        """Return the rows after a header that starts on the line `header_index`, from 0."""
        header_line_count = 1 + sum(name.count("\n") for name in header)
        return self.rows(skipped_lines=header_index + header_line_count)

    def rows(self, skipped_lines: int) -> Rows:
        """Return all rows after the first `skipped_lines` lines."""
        start = self._start_of_line(skipped_lines)
        # mzTab has no quoting, and may have quotation marks in its values.
        has_quoting = self.text.find('"', start) >= 0 and not self.text.startswith("MTD\t")
        if has_quoting or self.delimiter == _BLANKS:
            return self._rows_by_csv_module(start, skipped_lines)
        skipped_bytes = len(self.text[:start].encode())
        data = np.frombuffer(self.text.encode(), np.uint8)[skipped_bytes:]
        return _split_bytes(
            data, cell_end=ord(self.delimiter), row_end=_LINE_FEED, first_line=skipped_lines + 1
        )

    def _start_of_line(self, index: int) -> int:
        """Return where a line, counted from 0, starts in `text`; or the end if it has no such."""
        start = 0
        for _ in range(index):
            line_feed = self.text.find("\n", start)
            if line_feed < 0:
                return len(self.text)
            start = line_feed + 1
        return start

    def _rows_by_csv_module(self, start: int, skipped_lines: int) -> Rows:
        """Return the rows from the character `start` on, before which are `skipped_lines` lines.

        The csv module knows quotation marks. Its cells are joined again by bytes that no text has,
        so that they end up in one array like those of a file without quoting.
        """
        reader = self._csv_reader(self.text, start, strict=True)
        data = bytearray()
        # The line on which each row starts. A quoted cell may span several.
        lines = [skipped_lines + 1]
        try:
            for row in reader:
                data += _CELL_END.join(map(str.encode, row)) + _ROW_END
                lines.append(skipped_lines + reader.line_num + 1)
        except csv.Error as error:
            raise InputCorrupt(
                f"{self.path}: line {lines[-1]}: a quotation mark is out of place or not closed "
                f"({error})"
            ) from None
        array = np.frombuffer(data, np.uint8)
        array.flags.writeable = False
        # The last row end is followed by one empty row, as a file's last line feed is.
        rows = _split_bytes(array, cell_end=ord(_CELL_END), row_end=ord(_ROW_END))
        return replace(rows, lines=np.array(lines))

    def _csv_reader(self, text: str, start: int = 0, *, strict: bool) -> Any:
        """Return a csv reader of `text[start:]`. A `strict` one raises an error on bad quoting."""
        csv.field_size_limit(max(csv.field_size_limit(), limits.TOKEN_BYTES))
        lines = (match[0] for match in _LINE.finditer(text, start))
        if self.delimiter == _BLANKS:
            lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
        return csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=strict)


def _split_bytes(data: Bytes, cell_end: int, row_end: int, first_line: int = 1) -> Rows:
    """Cut `data` into cells at the bytes `cell_end` and `row_end`, and into rows at the latter.

    The rows are given consecutive line numbers from `first_line`. To need little memory, the data
    are searched a piece at a time, and positions are stored in 32 bits if they fit.
    """
    position_type = np.uint32 if len(data) < np.iinfo(np.uint32).max else np.int64
    # The positions at which cells end, as raw bytes: unlike an array, these can grow in place.
    packed_ends = bytearray()
    row_offset_parts = [np.zeros(1, np.int64)]
    cell_count = 0
    for piece_start in range(0, len(data), limits.MEBIBYTE):
        piece = data[piece_start : piece_start + limits.MEBIBYTE]
        ends_in_piece = np.flatnonzero((piece == cell_end) | (piece == row_end))
        last_cells_of_rows = np.flatnonzero(piece[ends_in_piece] == row_end)
        row_offset_parts.append(cell_count + last_cells_of_rows + 1)
        packed_ends += (piece_start + ends_in_piece).astype(position_type).tobytes()
        cell_count += len(ends_in_piece)
    # The end of the data ends the last cell and the last row.
    packed_ends += position_type(len(data)).tobytes()
    row_offset_parts.append(np.array([cell_count + 1]))

    cell_ends: Any = np.frombuffer(packed_ends, position_type)
    # Each cell starts one byte after the end of the one before.
    cell_starts = np.zeros_like(cell_ends)
    np.add(cell_ends[:-1], 1, out=cell_starts[1:])
    row_offsets = np.concatenate(row_offset_parts)
    lines = first_line + np.arange(len(row_offsets) - 1)
    return Rows(Cells(data, cell_starts, cell_ends), row_offsets, lines)


def possible_splits(source: Source, worksheet: str = "") -> Iterator[TableText]:
    """Yield a text file with each delimiter worth trying, or each visible sheet of a workbook.

    `worksheet` is the value of -worksheet, which leaves only one sheet.
    """
    path = source.path
    data = source.whole(limits.TABLE_BYTES)
    if data.startswith(xlsx.SIGNATURE):
        for name, sheet_text, others in xlsx.sheet_texts(data, path, worksheet):
            yield TableText(path, sheet_text, "\t", worksheet=name, other_worksheets=others)
        return

    text = decode(data, path)
    if not text or text.isspace():
        raise InputEmpty(f"{path}: the file is empty; make it again or leave it out")
    if len(text) > limits.TOKEN_BYTES and "\n" not in text[: limits.TOKEN_BYTES]:
        raise InputCorrupt(f"{path}: line 1 is longer than {limits.TOKEN_BYTES >> 20} MiB")
    for delimiter in _likely_delimiters(text[:_CHARACTERS_SAMPLED]):
        yield TableText(path, text, delimiter)


def _likely_delimiters(file_start: str) -> list[str]:
    """Return the delimiters to try on a file that starts like this, the most frequent first."""
    # Excel's way to state the delimiter is a first line like `sep=;`.
    if stated := re.match(r'"?sep=([\t,;|])', file_start):
        return [stated[1]]
    delimiters = sorted(_DELIMITERS, key=file_start.count, reverse=True)
    # Names hold blanks, so those are tried only if no other delimiter clearly splits the lines.
    if not _clearly_splits(file_start, delimiters[0]):
        delimiters.append(_BLANKS)
    return delimiters


def _clearly_splits(file_start: str, delimiter: str) -> bool:
    """Tell whether a delimiter cuts the first line into three or more cells, and the next alike.

    For a tab, the first line is enough.
    """
    first_lines = [line for line in file_start.split("\n") if line.strip()][:_LINES_COMPARED]
    counts = [line.count(delimiter) for line in first_lines]
    if not counts or counts[0] < 2:
        return False
    return delimiter == "\t" or len(set(counts)) == 1

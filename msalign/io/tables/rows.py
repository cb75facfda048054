"""Splitting a table file into rows of cells, before anything is known about their meaning."""

import contextlib
import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from msalign.errors import InputCorrupt, InputEmpty
from msalign.io.cells import Cells
from msalign.io.files import limits
from msalign.io.files.source import Source
from msalign.io.files.text import decode
from msalign.io.tables import xlsx
from msalign.model.arrays import Bytes, Ints

# A blank stands for any run of blanks.
_DELIMITERS = "\t,;| "
# How far down the header may stand.
HEAD_LINES = 200
_LONGEST_BROKEN_HEADER = 1 << 20
_LINE = re.compile(r".*\n|.+")
_LINE_FEED = ord("\n")
# UTF-8 has neither byte, so they can end cells that hold any text.
_CELL_END = b"\xfe"
_ROW_END = b"\xff"


@dataclass(frozen=True, eq=False)
class Rows:
    """Row r has the cells `offsets[r]` to `offsets[r + 1]`, and starts on line `lines[r]`."""

    cells: Cells
    offsets: Ints
    lines: Ints

    def __len__(self) -> int:
        return len(self.lines)

    def texts(self, row: int) -> list[str]:
        return self.cells.take(np.arange(self.offsets[row], self.offsets[row + 1])).texts()


@dataclass(frozen=True)
class Reading:
    """One way to split a file, such as at commas."""

    path: str
    text: str
    delimiter: str

    def head(self) -> Iterator[list[str]]:
        """The first lines' cells, each line split alone: a title may hold a stray quote."""
        tagged = self.text.startswith(("MTD", "COM", "#", "[Header]"))
        for index, line in enumerate(re.finditer(r"(?m)^.*$", self.text)):
            # Formats with several kinds of lines have their header wherever its section starts.
            if index < HEAD_LINES or (tagged and line[0].startswith(("SFH", "#", "Peak#", "ID#"))):
                yield self._record_at(line)
            elif tagged:
                yield []
            else:
                return

    def _record_at(self, line: re.Match[str]) -> list[str]:
        if line[0].count('"') % 2 and f'{self.delimiter}"' in line[0]:
            # A quoted name may hold a line break.
            with contextlib.suppress(csv.Error):
                stretch = self.text[line.start() : line.end() + _LONGEST_BROKEN_HEADER]
                return next(self._csv_reader(stretch, strict=True))
        return next(self._csv_reader(line[0], strict=False), [])

    def rows_below(self, index: int, header: list[str]) -> Rows:
        return self.rows(index + 1 + sum(name.count("\n") for name in header))

    def rows(self, skip: int) -> Rows:
        """All rows after the first `skip` lines."""
        start = 0
        for _ in range(skip):
            start = self.text.find("\n", start) + 1 or len(self.text)
        # mzTab has no quoting, and quotation marks in its values.
        has_quotes = self.text.find('"', start) >= 0 and not self.text.startswith("MTD\t")
        if has_quotes or self.delimiter == " ":
            return self._quoted_rows(start, skip)
        skipped_bytes = len(self.text[:start].encode())
        data = np.frombuffer(self.text.encode(), np.uint8)[skipped_bytes:]
        return _split(data, ord(self.delimiter), _LINE_FEED, first_line=skip + 1)

    def _quoted_rows(self, start: int, skip: int) -> Rows:
        """Split the text from `start` on with the csv module, which knows quotation marks."""
        reader = self._csv_reader(self.text, start, strict=True)
        data = bytearray()
        lines = [skip + 1]
        try:
            for row in reader:
                data += _CELL_END.join(map(str.encode, row)) + _ROW_END
                lines.append(skip + reader.line_num + 1)
        except csv.Error as error:
            raise InputCorrupt(
                f"{self.path}: line {lines[-1]}: a quotation mark is out of place or not closed "
                f"({error})"
            ) from None
        array = np.frombuffer(data, np.uint8)
        array.flags.writeable = False
        # The last row end is followed by one empty row, as a file's last line feed is.
        return replace(_split(array, _CELL_END[0], _ROW_END[0]), lines=np.array(lines))

    def _csv_reader(self, text: str, start: int = 0, *, strict: bool) -> Any:
        csv.field_size_limit(max(csv.field_size_limit(), limits.TOKEN_BYTES))
        lines = (match[0] for match in _LINE.finditer(text, start))
        if self.delimiter == " ":
            lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
        return csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=strict)


def _split(data: Bytes, cell_end: int, row_end: int, first_line: int = 1) -> Rows:
    """Cut `data` at two kinds of bytes, a piece at a time so that little memory is needed."""
    position_type = np.uint32 if len(data) < np.iinfo(np.uint32).max else np.int64
    ends = bytearray()
    offsets = [np.zeros(1, np.int64)]
    cell_count = 0
    for first in range(0, len(data), limits.MEBIBYTE):
        piece = data[first : first + limits.MEBIBYTE]
        found = np.flatnonzero((piece == cell_end) | (piece == row_end))
        offsets.append(cell_count + np.flatnonzero(piece[found] == row_end) + 1)
        ends += (first + found).astype(position_type).tobytes()
        cell_count += len(found)
    # The end of the data ends the last cell and the last row.
    ends += position_type(len(data)).tobytes()
    offsets.append(np.array([cell_count + 1]))
    cell_ends: Any = np.frombuffer(ends, position_type)
    cell_starts = np.zeros_like(cell_ends)
    np.add(cell_ends[:-1], 1, out=cell_starts[1:])
    row_offsets = np.concatenate(offsets)
    lines = first_line + np.arange(len(row_offsets) - 1)
    return Rows(Cells(data, cell_starts, cell_ends), row_offsets, lines)


def readings(source: Source) -> Iterator[Reading]:
    """The ways to split this file, the likeliest first."""
    data = source.whole(limits.TABLE_BYTES)
    if data.startswith(xlsx.SIGNATURE):
        yield from (
            Reading(source.path, text, "\t") for text in xlsx.sheet_texts(data, source.path)
        )
        return
    text = decode(data, source.path)
    if not text or text.isspace():
        raise InputEmpty(f"{source.path}: the file is empty; make it again or leave it out")
    if len(text) > limits.TOKEN_BYTES and "\n" not in text[: limits.TOKEN_BYTES]:
        raise InputCorrupt(f"{source.path}: line 1 is longer than {limits.TOKEN_BYTES >> 20} MiB")
    announced = re.match(r'"?sep=([\t,;|])', text)
    first = text[:4096]
    ranked = sorted(_DELIMITERS[:-1], key=first.count, reverse=True)
    # Names hold blanks, so those split only a file whose lines no other mark splits alike.
    counts = [line.count(ranked[0]) for line in first.split("\n") if line.strip()][:3]
    is_delimited = counts and counts[0] >= 2 and (ranked[0] == "\t" or len(set(counts)) == 1)
    for delimiter in announced[1] if announced else ranked + [" "] * (not is_delimited):
        yield Reading(source.path, text, delimiter)

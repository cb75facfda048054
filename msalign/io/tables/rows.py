"""Splitting a table file into rows of cells, before anything is known about their meaning."""

import contextlib
import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from msalign.errors import InputCorrupt, InputEmpty
from msalign.io.cells import Cells, text_cells
from msalign.io.files import limits
from msalign.io.files.source import Source
from msalign.io.files.text import decode
from msalign.io.tables import xlsx
from msalign.model.arrays import Ints, offsets_of

# A blank stands for any run of blanks.
_DELIMITERS = "\t,;| "
# How far down the header may stand.
HEAD_LINES = 200
_LONGEST_BROKEN_HEADER = 1 << 20


@dataclass(frozen=True, eq=False)
class Rows:
    """Row r has the cells `offsets[r]` to `offsets[r + 1]`, and starts on line `lines[r]`."""

    cells: Cells
    offsets: Ints
    lines: Ints

    @classmethod
    def of(cls, rows: list[list[str]], lines: list[int]) -> "Rows":
        offsets = offsets_of(np.array([len(row) for row in rows], np.int64))
        cells = text_cells(cell for row in rows for cell in row)
        return cls(cells, offsets, np.array(lines, np.int64))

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
        parts = self.text.split("\n", skip)
        text = parts[skip] if len(parts) > skip else ""
        # mzTab has no quoting, and quotation marks in its values.
        if ('"' in text and not self.text.startswith("MTD\t")) or self.delimiter == " ":
            return self._quoted_rows(text, skip)
        data = np.frombuffer(text.encode() + b"\n", np.uint8)
        ends = np.flatnonzero((data == ord(self.delimiter)) | (data == 10))
        offsets = np.append(0, np.flatnonzero(data[ends] == 10) + 1)
        cells = Cells(data, np.append(0, ends[:-1] + 1), ends)
        return Rows(cells, offsets, np.arange(1, len(offsets)) + skip)

    def _quoted_rows(self, text: str, skip: int) -> Rows:
        reader = self._csv_reader(text, strict=True)
        rows, lines = [], [skip + 1]
        try:
            for row in reader:
                rows.append(row)
                lines.append(skip + reader.line_num + 1)
        except csv.Error as error:
            raise InputCorrupt(
                f"{self.path}: line {lines[-1]}: a quotation mark is out of place or not closed "
                f"({error})"
            ) from None
        return Rows.of(rows, lines[:-1])

    def _csv_reader(self, text: str, strict: bool) -> Any:
        csv.field_size_limit(max(csv.field_size_limit(), limits.TOKEN_BYTES))
        if self.delimiter == " ":
            text = "\n".join(line.strip() for line in text.replace("\t", " ").split("\n"))
        return csv.reader(
            io.StringIO(text), delimiter=self.delimiter, skipinitialspace=True, strict=strict
        )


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

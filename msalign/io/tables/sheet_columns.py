"""A sample sheet as columns of texts: from a file, a DataFrame, or a table's own statements.

A *line* is an index into the sheet's samples, from 0.
"""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from msalign.errors import InputCorrupt, InputEmpty, quoted
from msalign.io.files.source import Source, open_source
from msalign.io.tables.numbers import holds_number
from msalign.io.tables.sheet import NoHeader, Sheet, header_key, read_sheet
from msalign.io.tables.sheet_titles import role_of_title
from msalign.model.features import Sample
from msalign.runtime.log import get_logger

log = get_logger(__name__)

# The titles that R's read.csv and pandas give to a column that had none, and a workbook's `...1`.
_NO_TITLE = re.compile(r"|X|Unnamed: \d+|\.\.\.\d+")
# A header with one of these keys belongs to a feature table.
_FEATURE_KEYS = frozenset(("mz", "mzmed", "rowmz"))
_WANTED_HEADER = "the columns Sample Name and Sample Group"


@dataclass(frozen=True, eq=False)
class SheetColumn:
    """A title, and a text for each line."""

    title: str
    texts: list[str]

    @property
    def is_untitled(self) -> bool:
        return bool(_NO_TITLE.fullmatch(self.title))

    @property
    def label(self) -> str:
        """What messages call the column."""
        return quoted(self.title) if self.title else "the untitled column"


@dataclass(frozen=True, eq=False)
class SheetColumns:
    """All columns of a sheet, before any has a role."""

    # What messages call the sheet.
    path: str
    columns: list[SheetColumn]
    # What messages call each line, such as `line 12`.
    line_labels: list[str]
    # The file's delimiter, which helps to tell the decimal mark.
    delimiter: str = ","

    def __len__(self) -> int:
        return len(self.line_labels)

    def place(self, line: int) -> str:
        """Return the start of a message about a line, like `s.csv: line 12`."""
        return f"{self.path}: {self.line_labels[line]}"


def read_sheet_columns(path: str) -> SheetColumns:
    """Read a file that has a line for each sample, or else a column for each."""
    with open_source(path) as source:
        sheet = _read_below_header(source)
    columns = [SheetColumn(title, sheet.texts(index)) for index, title in enumerate(sheet.header)]
    if _has_column_per_sample(columns):
        return _transposed(sheet, columns)
    if not len(sheet):
        raise InputEmpty(f"{path}: lists no samples")
    return SheetColumns(path, columns, [f"line {line}" for line in sheet.lines], sheet.delimiter)


def _read_below_header(source: Source) -> Sheet:
    """Read the table below a clear header. Only if there is none, a less clear one will do.

    So a caption like `Batch, 3` above the header is not taken for it.
    """
    for is_header in (_is_clear_header, _is_possible_header, _is_lone_title):
        with contextlib.suppress(NoHeader):
            return read_sheet(source, is_header, _WANTED_HEADER)
    return read_sheet(source, _is_line_of_titles, _WANTED_HEADER)


def _is_clear_header(cells: list[str]) -> bool:
    """Tell whether a line has titles for two roles, or `Sample Name`, or only a title for names."""
    keys = [header_key(cell) for cell in cells if role_of_title(cell)]
    if "samplename" in keys:
        return True
    # In a sheet with a column per sample, a line like `type, sample, sample` is no header.
    if len(set(keys)) < len(keys) or _is_split_wrongly(cells):
        return False
    roles = set(map(role_of_title, cells)) - {""}
    return len(roles) > 1 or (len(cells) == 1 and keys in (["sample"], ["name"], ["file"]))


def _is_split_wrongly(cells: list[str]) -> bool:
    """Tell whether a line has a title that only another delimiter sets apart."""
    pieces = re.split(r"[,;\t]", " ".join(cells))
    return len(pieces) > 1 and any(map(role_of_title, pieces))


def _is_possible_header(cells: list[str]) -> bool:
    """Tell whether a line has a known title beside another, or titles after an empty corner."""
    titles = [cell for cell in cells if cell]
    if not titles or not _FEATURE_KEYS.isdisjoint(map(header_key, titles)):
        return False
    if _NO_TITLE.fullmatch(cells[0]) and all(cells[1:]) and len(cells) > 1:
        return True
    return len(titles) > 1 and any(map(role_of_title, titles)) and not _is_caption(cells)


def _is_caption(cells: list[str]) -> bool:
    """Tell whether a line is a sentence like `Sample list of May`, and no list of titles."""
    return any(cell in ("of", "for", "from", "the", "list") for cell in cells)


def _is_lone_title(cells: list[str]) -> bool:
    """Tell whether a line holds one known title and nothing else."""
    titles = [cell for cell in cells if cell]
    return len(titles) == 1 and bool(role_of_title(titles[0]))


def _is_line_of_titles(cells: list[str]) -> bool:
    """Tell whether a line has several distinct words, although none of them is a known title."""
    titles = [cell for cell in cells if cell]
    is_of_features = not _FEATURE_KEYS.isdisjoint(map(header_key, titles))
    are_words = not holds_number(titles) and not _is_caption(cells)
    return len(set(titles)) == len(titles) > 1 and are_words and not is_of_features


def _has_column_per_sample(columns: list[SheetColumn]) -> bool:
    """Tell whether the titles of the roles run down the first column, and not along the header."""
    corner, *others = columns
    if any(role_of_title(column.title) not in ("", "name") for column in others):
        return False
    roles = [role_of_title(text) for text in corner.texts]
    is_distinct = len(set(corner.texts)) == len(corner.texts)
    return bool(others) and is_distinct and any(role not in ("", "name") for role in roles)


def _transposed(sheet: Sheet, columns: list[SheetColumn]) -> SheetColumns:
    """Return a sheet that has a column per sample, as if it had a line for each."""
    corner, *samples = columns
    log.info("%s: has a column for each sample", sheet.path)
    turned = [SheetColumn(corner.title, [sample.title for sample in samples])]
    turned += [
        SheetColumn(title, [sample.texts[row] for sample in samples])
        for row, title in enumerate(corner.texts)
    ]
    labels = [f"column {number}" for number in range(2, len(columns) + 1)]
    return SheetColumns(sheet.path, turned, labels, sheet.delimiter)


def columns_of_frame(frame: Any, path: str) -> SheetColumns:
    """Return the columns of a pandas DataFrame, after those of its index."""
    if not len(frame):
        raise InputEmpty(f"{path}: lists no samples")
    if frame.columns.nlevels > 1:
        raise InputCorrupt(f"{path}: has several levels of column titles; keep one")
    titled_values = [
        ("" if title is None else title, frame.index.get_level_values(level))
        for level, title in enumerate(frame.index.names)
    ]
    titled_values += frame.items()
    columns = [SheetColumn(str(title).strip(), _texts(values)) for title, values in titled_values]
    return SheetColumns(path, columns, [f"row {row + 1}" for row in range(len(frame))])


def _texts(values: Any) -> list[str]:
    """Return a pandas column's values as a file would have them, with "" for missing ones."""
    texts = []
    for value, is_missing in zip(values.tolist(), values.isna().tolist(), strict=True):
        # One missing value makes pandas turn a column's whole numbers into floats.
        is_whole = isinstance(value, float) and value.is_integer()
        texts.append("" if is_missing else str(int(value) if is_whole else value).strip())
    return texts


def columns_of_details(samples: Sequence[Sample]) -> SheetColumns:
    """Return what a table states of its samples as a sheet, with a line for each of them."""
    titles = dict.fromkeys(title for sample in samples for title in sample.details)
    columns = [
        SheetColumn(title, [sample.details.get(title, "").strip() for sample in samples])
        for title in titles
    ]
    path = next((sample.path for sample in samples if sample.path), "the table")
    return SheetColumns(path, columns, [f"sample {sample.name}" for sample in samples])

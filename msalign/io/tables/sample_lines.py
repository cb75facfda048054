"""The lines beside a wide table's header that describe its samples, and hold no intensities.

notame, SERRF and MS-DIAL put the samples' classes, batches and injection order above the header,
and MetaboAnalyst puts the classes below it. A core facility may put the samples' names there. Such
a line's *label* is its last text before the samples, like `Batch`.
"""

import re
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from msalign.errors import listed, quoted
from msalign.io.files.names import made_distinct
from msalign.io.tables.column_names import words_of
from msalign.io.tables.column_values import spread_evenly
from msalign.io.tables.numbers import MISSING_WORDS, holds_number
from msalign.io.tables.positions import sure_position_columns
from msalign.io.tables.preview import cells_at
from msalign.io.tables.sheet import HeaderLine, Sheet
from msalign.io.tables.sheet_titles import role_of_title
from msalign.runtime.log import get_logger

log = get_logger(__name__)

# Words for what is known of a sample besides a sample sheet's roles. No compound is called so.
_PROPERTY_WORD = re.compile(
    r"age|sex|gender|bmi|weight|volume|dose|dilution|time|timepoint|days?|weeks?|date|visit"
    r"|rep|replicate|subject|patient|donor|treatment|genotype|injection|batch|order|block"
    r"|samples?|animal|mouse|file|filename|protein"
)
# Words that may stand beside those, as in `body weight (g)`.
_QUALIFYING_WORD = re.compile(r"body|fresh|dry|total|ids?|n[or]|number|point|years?|[mkµu]?[gl]")
# At most so many lines below the header describe the samples.
_MAX_LINES_BELOW = 30
# So many lines in a row may stand among those without showing what they are.
_MAX_UNKNOWN_LINES = 2
# What a column holds is judged on so many further rows, and on so many of the columns.
_ROWS_EXAMINED = 30
_COLUMNS_EXAMINED = 300


class SampleLine(NamedTuple):
    """A line beside the header."""

    # The line of the file, from 1.
    number: int
    # A text for each column.
    cells: list[str]


def is_sample_property(title: str) -> bool:
    """Tell whether a title is that of something known of each sample, such as its batch or age."""
    # Any other word may make it a compound's name, as in `protein kinase`.
    words = [word for word in words_of(title) if not _QUALIFYING_WORD.fullmatch(word)]
    return bool(role_of_title(title)) or (bool(words) and all(map(_PROPERTY_WORD.fullmatch, words)))


def may_hold_names(line: SampleLine) -> bool:
    """Tell whether a line's label leaves open that it names the samples. `Batch` does not."""
    label = next(filter(None, line.cells), "")
    return role_of_title(label) not in ("batch", "order", "started", "factor")


def lines_above(header_line: HeaderLine) -> list[SampleLine]:
    """Return each line above the header that is not empty."""
    lines = islice(header_line.table_text.header_candidates(), header_line.line_index)
    return [
        SampleLine(number, [cell.strip() for cell in cells])
        for number, cells in enumerate(lines, start=1)
        if any(cells)
    ]


def split_off_lines_below(sheet: Sheet) -> tuple[Sheet, list[SampleLine]]:
    """Return the sheet without its first rows that describe the samples, and those rows.

    Such a row has text where the others have numbers, or it is labelled like `Batch`. It has no m/z
    and RT. A row that only stands among them counts too, with a warning.
    """
    if len(sheet) < 2:
        return sheet, []
    later_rows = len(sheet) // 2 + spread_evenly(len(sheet) - len(sheet) // 2, _ROWS_EXAMINED)
    columns = spread_evenly(len(sheet.header), _COLUMNS_EXAMINED).tolist()
    later = sheet.take(later_rows)
    numbers, is_text = later.lenient_numbers(columns)
    is_numeric = (~np.isnan(numbers)).sum(axis=0) > is_text.sum(axis=0)
    numeric_columns = [columns[index] for index in np.flatnonzero(is_numeric)]
    # A word like `<LOQ` that stands among the data too makes no row a description.
    words_in_data = {text for column in columns for text in later.texts(column)}
    position_columns = sure_position_columns(sheet.header)

    count = 0
    guessed: list[int] = []
    for row in range(min(len(sheet) - 1, _MAX_LINES_BELOW)):
        positions, _ = sheet.take(np.array([row])).lenient_numbers(position_columns)
        has_position = bool(position_columns) and not np.isnan(positions).any()
        if has_position or row - count > _MAX_UNKNOWN_LINES:
            break
        if _describes_samples(sheet, row, numeric_columns, words_in_data):
            guessed += range(count, row)
            count = row + 1
    # Where the features' names have digits, as ids do, a name without any is no feature's.
    if count and all(re.search(r"\d", name) for name in later.texts(0)):
        while count < _MAX_LINES_BELOW and re.fullmatch(r"\D+", sheet.row_texts(count)[0]):
            guessed.append(count)
            count += 1
    if guessed:
        log.warning(
            "%s: the lines %s are read as describing the samples, which is a guess; move them "
            "above the header if that is right, and otherwise to the end",
            sheet.path,
            listed([quoted(sheet.row_texts(row)[0]) for row in guessed]),
        )
    lines = [SampleLine(int(sheet.lines[row]), sheet.row_texts(row)) for row in range(count)]
    if not lines:
        return sheet, []
    return sheet.take(np.arange(len(lines), len(sheet))), lines


def _describes_samples(
    sheet: Sheet, row: int, numeric_columns: list[int], words_in_data: set[str]
) -> bool:
    """Tell whether a row has new words in most `numeric_columns`, or the label of a property."""
    cells = sheet.row_texts(row)
    [numbers], [is_text] = sheet.take(np.array([row])).lenient_numbers(numeric_columns)
    words = {cells[numeric_columns[index]] for index in np.flatnonzero(is_text)}
    label = next((text for text in cells if text), "")
    if is_sample_property(label) and label not in words_in_data:
        return True
    # A named row with one word throughout, such as `BLQ`, is a feature without values.
    is_varied = len(words) > 1 or not cells[0]
    is_mostly_text = is_text.sum() > max((~np.isnan(numbers)).sum(), 1)
    return bool(is_mostly_text and is_varied and words - words_in_data)


def sample_details(lines: Sequence[SampleLine], columns: Sequence[int]) -> list[Mapping[str, str]]:
    """Return for the sample in each of these `columns` what the `lines` say of it, by their labels.

    A line that is empty for most of the samples is a title, and says nothing.
    """
    labels = []
    texts_by_line = []
    for line in lines:
        texts = cells_at(line.cells, columns)
        if 2 * sum(map(bool, texts)) > len(texts):
            before_samples = [
                text for text in line.cells[: min(columns)] if text.lower() not in MISSING_WORDS
            ]
            labels.append(before_samples[-1] if before_samples else f"line {line.number}")
            texts_by_line.append(texts)
    labels = made_distinct(labels)
    return [
        {label: texts[sample] for label, texts in zip(labels, texts_by_line, strict=True)}
        for sample in range(len(columns))
    ]


def line_of_names(lines: Sequence[SampleLine], columns: Sequence[int]) -> SampleLine | None:
    """Return the line with a different text in each of these columns, or None.

    Names come before numbers, which may be the injection order. Of equals, the first counts.
    """
    distinct = [
        line for line in lines if len(set(cells_at(line.cells, columns)) - {""}) == len(columns)
    ]
    return min(distinct, key=lambda line: holds_number(cells_at(line.cells, columns)), default=None)

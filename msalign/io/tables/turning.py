"""Turning a table that has a row for each sample, so that it is read like any wide table.

Its columns are the samples' names, their *properties* such as the class or age, and the features.
Columns are given by their index in the sheet.
"""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from msalign.errors import InputCorrupt, listed, quoted
from msalign.io.tables.column_choices import as_choice, columns_flag
from msalign.io.tables.column_names import hints_at_no_sample
from msalign.io.tables.column_values import spread_evenly
from msalign.io.tables.layout import FIRST_FEATURE
from msalign.io.tables.listed_samples import ListedNames, match_listed
from msalign.io.tables.orientation import LEADING_COLUMNS
from msalign.io.tables.preview import Preview, cells_at
from msalign.io.tables.roles import chosen_column
from msalign.io.tables.sample_lines import is_sample_property
from msalign.io.tables.sheet import SUMMARY_LABEL, HeaderLine, Sheet, find_data_rows, make_sheet
from msalign.io.tables.sheet_titles import role_of_title
from msalign.model.arrays import Floats
from msalign.runtime.log import get_logger

log = get_logger(__name__)

# If this share of the titles has digits, as `F12` has, one without any is no feature's.
_MIN_NUMBERED_SHARE = 0.9
# A column of whole numbers with no more distinct values than this is a code, such as a class.
_MAX_CODES = 6
# So many rows show what a column holds.
_ROWS_EXAMINED = 50


def turned(
    preview: Preview, header_index: int, listed_names: ListedNames, first_feature: str
) -> HeaderLine:
    """Return the header of the table with its rows as columns.

    The columns that describe the samples become the lines above that header. They include all
    before the `first_feature`, if -columns names one.
    """
    table_text = preview.table_text
    header = preview.lines[header_index]
    rows = table_text.rows_below(header_index, header)
    sheet = make_sheet(table_text, header, rows, find_data_rows(rows))
    name_column = _column_of_names(sheet, listed_names)
    properties = _columns_of_properties(sheet, name_column, first_feature)
    features = sorted(set(range(len(sheet.header))) - {name_column, *properties})
    if not features:
        raise InputCorrupt(
            f"{sheet.path}: has no intensities; if it is a sample sheet, give it to -samples"
        )
    # Lines above the header may give the features' m/z and RT.
    further_titles = [
        cells_at(cells, range(len(sheet.header)))
        for cells in preview.lines[:header_index]
        if 2 * sum(map(bool, cells)) > len(features)
    ]

    text = io.StringIO()
    delimiter = table_text.delimiter.strip(" ") or "\t"
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    order = [*properties, name_column, *features]
    for column in order:
        titles = [sheet.header[column], *(cells[column] for cells in further_titles)]
        writer.writerow(" ".join(cell.splitlines()) for cell in (*titles, *sheet.texts(column)))
    log.info("%s: has a row for each sample", sheet.path)
    turned_text = replace(
        table_text, text=text.getvalue(), delimiter=delimiter, source_columns=tuple(order)
    )
    titles = [sheet.header[name_column], *(cells[name_column] for cells in further_titles)]
    return HeaderLine(turned_text, len(properties), [*titles, *sheet.texts(name_column)])


def _column_of_names(sheet: Sheet, listed_names: ListedNames) -> int:
    """Return the column with the samples' names: the sheet's, or the one with the most texts."""

    def merit(column: int) -> tuple[int, int, bool, bool]:
        texts = sheet.texts(column)
        _, is_text = sheet.lenient_numbers([column])
        has_names = bool(2 * is_text.sum() > len(texts))
        is_titled = role_of_title(sheet.header[column]) == "name"
        is_usable = has_names or is_titled or (column == 0 and all(map(str.isdecimal, texts)))
        distinct_count = len(set(texts)) if is_usable else 0
        return len(match_listed(listed_names, texts)), distinct_count, has_names, is_titled

    columns = range(len(sheet.header))
    best = max([*columns[:LEADING_COLUMNS], *columns[-LEADING_COLUMNS:]], key=merit)
    if not any(merit(best)):
        raise InputCorrupt(
            f"{sheet.path}: seems to have a row for each sample, but no column with their names; "
            "add one, or give -samples_in columns"
        )
    return best


def _columns_of_properties(sheet: Sheet, name_column: int, first_feature: str) -> list[int]:
    """Return the columns that describe the samples. Warn of those that may be features.

    They hold text or are titled like `batch`, `age` or `Total`, or they stand before the first
    feature.
    """
    columns = range(len(sheet.header))
    examined = sheet.take(spread_evenly(len(sheet), _ROWS_EXAMINED))
    numbers, is_text = examined.lenient_numbers(columns)
    with_numbers = set(np.flatnonzero((~np.isnan(numbers)).any(axis=0)).tolist())
    of_text = set(np.flatnonzero(is_text.any(axis=0)).tolist()) - with_numbers
    by_title = {
        column
        for column, title in enumerate(sheet.header)
        if not title or is_sample_property(title) or SUMMARY_LABEL.fullmatch(title)
    }
    sure = of_text | by_title | {name_column}
    if first_feature:
        start = chosen_column(sheet, first_feature)
        return sorted((sure | set(range(start))) - {start, name_column})

    start = _start_of_features(sheet.header, numbers, sure)
    if guessed := sorted(with_numbers.intersection(range(start)) - sure):
        log.warning(
            "%s: %s %s read as describing the samples, which is a guess; if that is right, give "
            "%s, and otherwise name the first feature so",
            sheet.path,
            listed([quoted(sheet.header[column]) for column in guessed]),
            "is" if len(guessed) == 1 else "are",
            columns_flag(sheet, {FIRST_FEATURE: as_choice(sheet, start)}),
        )
    return sorted((sure | set(range(start))) - {name_column})


def _start_of_features(titles: Sequence[str], numbers: Floats, properties: set[int]) -> int:
    """Return the column of the first feature. `numbers` are by row and column.

    What describes the samples stands together. So the features start after the last of the known
    `properties` near the front, and after any columns next to it that are unlike features.
    """
    front = min(LEADING_COLUMNS, (len(titles) + len(properties)) // 2)
    start = max((column + 1 for column in properties if column < front), default=0)
    numbered_count = sum(1 for title in titles[start:] if re.search(r"\d", title))
    are_numbered = numbered_count > _MIN_NUMBERED_SHARE * len(titles[start:])
    # The features themselves may all be titled like `a_ratio`.
    are_statistics = 2 * sum(map(hints_at_no_sample, titles[start:])) > len(titles[start:])
    while start < len(titles) - 1:
        title = titles[start]
        is_statistic = hints_at_no_sample(title) and not are_statistics
        is_odd = are_numbered or is_statistic or _holds_codes(numbers[:, start])
        if re.search(r"\d", title) or not is_odd:
            break
        start += 1
    return start


def _holds_codes(values: Floats) -> bool:
    """Tell whether a column has a few small whole numbers, each of them several times."""
    codes = np.unique(values)
    are_small = bool(np.isin(codes, np.arange(-1, 2 * _MAX_CODES)).all())
    return are_small and 1 < len(codes) <= min(_MAX_CODES, len(values) // 2)

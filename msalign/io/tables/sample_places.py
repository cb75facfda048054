"""Where the samples of a wide table may stand, by the conventions of the program that wrote it.

A *layout* is the set of columns that one program writes. The *candidates* are the columns that may
be samples. A *role* is what a column means to us, such as "mz". Columns are indexed from 0.
"""

import re
from collections.abc import Mapping

import numpy as np

from msalign.io.tables.column_names import series_key
from msalign.io.tables.column_values import spread_evenly
from msalign.io.tables.header_search import FoundLayout
from msalign.io.tables.layout import TableLayout
from msalign.io.tables.roles import column_after_marker
from msalign.io.tables.sample_lines import lines_above
from msalign.io.tables.sheet import Sheet, header_key
from msalign.model.columns import DETECTION_COUNT, FILL_COUNT

# So many rows of our wide table show whether columns were added to it.
_ROWS_COUNTED = 20


def statistic_titles(found: FoundLayout) -> dict[int, str]:
    """Return the columns with a word such as MS-DIAL's `Average` right above their names."""
    title_keys = set(map(header_key, found.layout.statistic_titles))
    lines = lines_above(found.header_line) if title_keys else []
    if not lines:
        return {}
    return {
        column: text
        for column, text in enumerate(lines[-1].cells)
        if header_key(text) in title_keys
    }


def placed_candidates(
    found: FoundLayout, sheet: Sheet, role_columns: Mapping[str, int], in_range: list[int]
) -> list[int]:
    """Return the candidates, given the columns `in_range` of -columns or of the layout's marker."""
    layout = found.layout
    statistic_columns = statistic_titles(found)
    candidates = [column for column in in_range if column not in statistic_columns]
    if found.has_chosen_samples:
        return candidates

    if layout.samples_under:
        lines = [line.cells for line in lines_above(found.header_line)]
        under_title = _columns_under_title(sheet.header, layout, lines)
        candidates = [column for column in under_title if column in candidates]
    if layout.row_measures:
        own_key = re.compile(layout.row_measures)
        candidates = [column for column in candidates if not own_key.fullmatch(sheet.keys[column])]
    if layout.class_count_total:
        total_column = sheet.find(layout.class_count_total) or 0
        candidates = _without_class_counts(sheet, total_column, candidates)
    if layout.samples_after:
        taken = set(role_columns.values())
        before_marker = range(column_after_marker(sheet, layout))
        unused_in_front = [column for column in before_marker if column not in taken]
        # A sample that was moved to the front still belongs to its numbered series.
        candidates = _in_same_series(sheet.header, unused_in_front, candidates) + candidates
    return candidates


def _in_same_series(header: list[str], columns: list[int], candidates: list[int]) -> list[int]:
    """Return those of `columns` whose names differ from a candidate's only in their numbers."""
    numbered_series = set()
    for candidate in candidates:
        name = header[candidate]
        if series_key(name) != name.casefold():
            numbered_series.add(series_key(name))
    return [column for column in columns if series_key(header[column]) in numbered_series]


def _columns_under_title(
    header: list[str], layout: TableLayout, lines_above: list[list[str]]
) -> list[int]:
    """Return the sample columns under the first of the layout's titles that a line above has.

    Progenesis repeats its samples in blocks, such as raw and normalised abundances. Each block has
    a title over its first column, and ends where another title stands.
    """
    for title in map(header_key, layout.samples_under):
        for line in lines_above:
            keys = [header_key(cell) for cell in line]
            if title not in keys:
                continue
            start = keys.index(title)
            other_titles = [
                column for column in range(start, len(keys)) if keys[column] not in ("", title)
            ]
            end = other_titles[0] if other_titles else len(header)
            return _samples_of_block(header, range(start, end))
    return []


def _samples_of_block(header: list[str], block: range) -> list[int]:
    """Return the columns of a block whose names recur in other blocks, or all if there is just one.

    The block must have each recurring name of the header exactly once. Otherwise columns have moved
    away from their titles, and none is returned.
    """
    recurring_columns = [column for column in block if header.count(header[column]) > 1]
    names_in_block = {header[column] for column in recurring_columns}
    recurring_names = {name for name in header if name and header.count(name) > 1}
    if len(names_in_block) < len(recurring_columns) or not recurring_names <= names_in_block:
        return []
    return recurring_columns or list(block)


def _without_class_counts(sheet: Sheet, total_column: int, columns: list[int]) -> list[int]:
    """Return the columns without the leading ones in which XCMS counts the samples of each class.

    Those hold whole numbers from 0, and in every row they add up to at most the value in the
    `total_column`, which is the row's number of peaks.
    """
    if not len(sheet):
        return columns
    values, _ = sheet.lenient_numbers([total_column, *columns])
    peaks_left = values[:, 0].copy()
    for position, counts in enumerate(values[:, 1:].T):
        peaks_left -= counts
        is_count = (counts == np.round(counts)) & (counts >= 0) & (peaks_left >= 0)
        if not is_count.all():
            return columns[position:]
    return []


def counted_columns(sheet: Sheet, columns: list[int]) -> list[int]:
    """Return the first of our wide table's `columns` whose values its counts of values cover.

    Those that follow were added later. If no such first columns exist, all are returned.
    """
    count_columns = [sheet.find(name) for name in (DETECTION_COUNT, FILL_COUNT)]
    examined = sheet.take(spread_evenly(len(sheet), _ROWS_COUNTED))
    counts, _ = examined.lenient_numbers([column for column in count_columns if column is not None])
    values, _ = examined.lenient_numbers(columns)
    is_complete = np.cumsum(~np.isnan(values), axis=1) == np.nansum(counts, axis=1)[:, None]
    possible_ends = np.flatnonzero(is_complete.all(axis=0))
    return columns[: possible_ends[-1] + 1] if len(possible_ends) else columns

"""Finding the samples of a wide table, which has columns for each sample.

The table's *layout*, the set of columns that one program writes, decides how:

- Some layouts name the columns by a pattern (`sample_patterns`, `metabozen_samples`).
- In our own wide table, the samples are all that follows a marker column.
- In the others, the layout and the user's -columns only narrow down the *candidates*. Their names
  and values then decide (`sample_columns`).

A *role* is what a column means to us, such as "mz". Columns are indexed from 0.
"""

import fnmatch
from collections.abc import Collection, Mapping
from itertools import islice
from typing import NamedTuple

import numpy as np

from msalign.errors import InputCorrupt, listed
from msalign.io.files.names import data_matrix_path
from msalign.io.options import ReadOptions
from msalign.io.tables.column_names import series_key
from msalign.io.tables.header_search import FoundLayout
from msalign.io.tables.known_layouts import METABOZEN_LAYOUTS, PLAIN_LIST
from msalign.io.tables.layout import TableLayout, WideSample
from msalign.io.tables.metabozen_samples import metabozen_samples, without_trailing_notes
from msalign.io.tables.numbers import holds_number
from msalign.io.tables.roles import chosen_column, column_after_marker
from msalign.io.tables.sample_columns import pick_sample_columns, warn_of_sample_like_columns
from msalign.io.tables.sample_patterns import samples_by_pattern
from msalign.io.tables.sections import read_data_matrix
from msalign.io.tables.sheet import Sheet, header_key


class FoundSamples(NamedTuple):
    # There are none if the table is not wide.
    samples: list[WideSample]
    # The sheet that has their columns. Only Workflow4Metabolomics keeps those in a second file.
    intensity_sheet: Sheet
    # The columns that have a word such as `Average` above their names, with that word.
    statistic_titles: Mapping[int, str]


def find_samples(
    found: FoundLayout, sheet: Sheet, role_columns: Mapping[str, int], options: ReadOptions
) -> FoundSamples:
    """Return a table's samples. `role_columns` are the columns that have a role already.

    A table with one intensity column is not wide, unless -columns chooses samples in it. Any other
    must have at least one sample.
    """
    layout = found.layout
    if not found.has_chosen_samples:
        if layout.guesses_samples and (matrix_path := data_matrix_path(sheet.path)):
            matrix = read_data_matrix(matrix_path, sheet)
            samples = _samples_in_columns(matrix, range(1, len(matrix.header)))
            return FoundSamples(samples, matrix, statistic_titles={})
        if "intensity" in role_columns:
            _warn_if_list_looks_wide(found, sheet, role_columns)
            return FoundSamples([], sheet, statistic_titles={})

    statistic_titles = _statistic_titles(found)
    if layout in METABOZEN_LAYOUTS and not found.has_chosen_samples:
        samples = metabozen_samples(sheet, layout, options)
    elif layout.per_sample and not found.has_chosen_samples:
        samples = samples_by_pattern(sheet.header, layout)
    elif layout.is_ours:
        columns = _columns_in_range(found, sheet, role_columns)
        samples = _samples_in_columns(sheet, without_trailing_notes(sheet, columns))
    else:
        candidates = _candidate_columns(found, sheet, role_columns, statistic_titles)
        samples = _samples_by_evidence(found, sheet, role_columns, candidates, options)
    if not samples:
        raise InputCorrupt(
            f"{sheet.path}: this {layout.name} has no column of non-negative numbers that "
            "could be a sample; name one with -columns intensity=NAME or first_sample=NAME"
        )
    return FoundSamples(samples, sheet, statistic_titles)


def _samples_in_columns(sheet: Sheet, columns: Collection[int]) -> list[WideSample]:
    """Return a sample for each of these columns of intensities, named after the column."""
    return [WideSample(sheet.header[column], {"intensity": column}) for column in columns]


def _warn_if_list_looks_wide(
    found: FoundLayout, sheet: Sheet, role_columns: Mapping[str, int]
) -> None:
    """Warn if a plain table is read as one sample only because a column is called `area` or so."""
    is_settled = "intensity" in found.choices or "sample" in role_columns
    if found.layout is PLAIN_LIST and not is_settled:
        taken = set(role_columns.values())
        unused = [column for column in range(len(sheet.header)) if column not in taken]
        warn_of_sample_like_columns(sheet, unused, role_columns["intensity"])


def _lines_above_header(found: FoundLayout) -> list[list[str]]:
    """Return the cells of each line above the header that is not empty."""
    header_line = found.header_line
    lines = islice(header_line.table_text.header_candidates(), header_line.line_index)
    return [cells for cells in lines if any(cells)]


def _statistic_titles(found: FoundLayout) -> dict[int, str]:
    """Return the columns with a word such as MS-DIAL's `Average` right above their names."""
    title_keys = set(map(header_key, found.layout.statistic_titles))
    lines_above = _lines_above_header(found) if title_keys else []
    if not lines_above:
        return {}
    return {
        column: text.strip()
        for column, text in enumerate(lines_above[-1])
        if header_key(text) in title_keys
    }


def _first_sample_column(found: FoundLayout, sheet: Sheet) -> int:
    """Return where the samples start: by -columns, else after the layout's marker, else at 0."""
    if "first_sample" in found.choices:
        return chosen_column(sheet, found.choices["first_sample"])
    return column_after_marker(sheet, found.layout)


def _columns_in_range(
    found: FoundLayout, sheet: Sheet, role_columns: Mapping[str, int]
) -> list[int]:
    """Return the columns without a role from the first sample to the last.

    The last is the table's last column, unless -columns chooses another. If -columns gives a
    pattern such as `*.mzML`, the names must fit it too.
    """
    first = _first_sample_column(found, sheet)
    last = len(sheet.header) - 1
    if "last_sample" in found.choices:
        last = chosen_column(sheet, found.choices["last_sample"])
    pattern = found.choices.get("samples", "*").casefold()
    taken = set(role_columns.values())
    return [
        column
        for column in range(first, last + 1)
        if column not in taken and fnmatch.fnmatchcase(sheet.header[column].casefold(), pattern)
    ]


def _candidate_columns(
    found: FoundLayout,
    sheet: Sheet,
    role_columns: Mapping[str, int],
    statistic_columns: Collection[int],
) -> list[int]:
    """Return the columns that may be samples by where they stand: by -columns, or by the layout."""
    layout = found.layout
    in_range = _columns_in_range(found, sheet, role_columns)
    candidates = [column for column in in_range if column not in statistic_columns]
    if found.has_chosen_samples:
        return candidates

    if layout.samples_under:
        candidates = _columns_under_title(sheet.header, layout, _lines_above_header(found))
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


def _samples_by_evidence(
    found: FoundLayout,
    sheet: Sheet,
    role_columns: Mapping[str, int],
    candidates: list[int],
    options: ReadOptions,
) -> list[WideSample]:
    """Return the samples among the `candidates`, as their names and values tell."""
    certain = _certain_columns(found, sheet, candidates, options.known_samples)
    _refuse_unnamed_columns(sheet, candidates, role_columns)
    position_columns = [role_columns[role] for role in ("mz", "rt") if role in role_columns]
    columns = pick_sample_columns(sheet, candidates, position_columns, certain)
    names = {sheet.header[column] for column in columns}
    if found.layout.is_generic and len(names) < len(columns):
        raise InputCorrupt(
            f"{sheet.path}: two sample columns have one name; rename one, or choose with -columns"
        )
    return _samples_in_columns(sheet, columns)


def _certain_columns(
    found: FoundLayout, sheet: Sheet, candidates: list[int], known_samples: Collection[str]
) -> set[int]:
    """Return the candidates that are samples whatever their names and values suggest.

    Those are the ones that -columns chooses, and the `known_samples` of the sample sheet.
    """
    if "last_sample" in found.choices or "samples" in found.choices:
        return set(candidates)
    certain = {column for column in candidates if sheet.header[column] in known_samples}
    if "first_sample" in found.choices:
        certain |= {_first_sample_column(found, sheet)} & set(candidates)
    if found.layout.samples_after:
        # The real positions stand before the marker, so these are samples with such names.
        certain |= {column for column in candidates if sheet.keys[column] in ("mz", "rt")}
    return certain


def _refuse_unnamed_columns(
    sheet: Sheet, candidates: list[int], role_columns: Mapping[str, int]
) -> None:
    """Refuse candidates that hold numbers but have no name, since they may be samples.

    An unnamed column before all that have a role only numbers the rows, and is no error.
    """
    first_role_column = min(role_columns.values(), default=0)
    unnamed = []
    for column in candidates:
        is_suspect = not sheet.header[column] and column > first_role_column
        if is_suspect and holds_number(sheet.texts(column)):
            unnamed.append(str(column + 1))
    if unnamed:
        raise InputCorrupt(f"{sheet.path}: column {listed(unnamed)} has no name; name or delete it")

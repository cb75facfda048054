"""Telling whether a free table has a column or a row for each sample, and turning the latter.

Statistics programs want a row per sample, so labs keep many tables that way. Each piece of evidence
*votes*: above 0 for samples in rows, and below 0 for samples in columns.
"""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from msalign.core.statistics import row_medians
from msalign.errors import InputCorrupt, listed, quoted
from msalign.io.tables.column_choices import as_choice, columns_flag
from msalign.io.tables.column_names import hints_at_no_sample, hints_at_run, series_key, words_of
from msalign.io.tables.column_values import spread_evenly
from msalign.io.tables.layout import FIRST_FEATURE
from msalign.io.tables.listed_samples import ListedNames, match_listed
from msalign.io.tables.positions import sure_position_columns
from msalign.io.tables.preview import Preview, cells_at
from msalign.io.tables.roles import chosen_column
from msalign.io.tables.sample_lines import is_sample_property
from msalign.io.tables.sheet import SUMMARY_LABEL, HeaderLine, Sheet, find_data_rows, make_sheet
from msalign.io.tables.sheet_titles import role_of_title
from msalign.model.arrays import Floats
from msalign.runtime.log import get_logger

log = get_logger(__name__)

# The votes of a sample sheet, of a clear sign, and of a hint.
_SHEET = 10
_SIGN = 2
_HINT = 1
# With a sum of at least this, the samples are surely in rows.
_SURE = 3
# What describes the samples is sought in so many first columns.
_LEADING_COLUMNS = 30
# Two features typically differ in level this many times as much as two samples do,
_SPREAD_FACTOR = 2
# and in common logarithms by at least this, which is about twofold.
_MIN_FEATURE_SPREAD = 0.35
# A spread says nothing with fewer rows or columns than this.
_MIN_COUNT_FOR_SPREAD = 4
# Numbers below this are compared as they are, since they may be logarithms.
_LARGEST_LOGARITHM = 40
# This share of the numbers may be larger, since ages and ids may be among them.
_MAX_SHARE_OF_OTHERS = 0.1
# The names of compounds, lipids and features, like `serine`, `PC 34:1`, `M181T95` and `181.0707`.
_FEATURE_NAME = re.compile(
    r"(?i)acid|[a-z]{3}(ine|ose|ate|[^r]ol|ene|one|yl)\b|\d:\d|M[\d.]+T\d|(?<!\d)\d{2,4}\.\d{3}|HMDB\d"
)
# It takes so many different names of that kind to count.
_FEWEST_FEATURE_NAMES = 5
# A line or column names features if this share of its cells looks so.
_MIN_FEATURE_SHARE = 0.2
# From so many names on, it is telling if this share of them differs in more than numbers.
_MANY_NAMES = 30
_MIN_VARIETY = 0.8
# If this share of the titles has digits, as `F12` has, one without any is no feature's.
_MIN_NUMBERED_SHARE = 0.9
# A column of whole numbers with no more distinct values than this is a code, such as a class.
_MAX_CODES = 6
# So many rows show what a column holds.
_ROWS_EXAMINED = 50


def has_samples_in_rows(preview: Preview, header_line: int, listed_names: ListedNames) -> bool:
    """Tell whether each row is a sample. Warn if that is a close decision."""
    titles = preview.cells_of(header_line)
    rows = [cells for cells in preview.lines[header_line + 1 :] + preview.body if any(cells)]
    rows = list(map(list, dict.fromkeys(map(tuple, rows))))
    label_columns = [
        [cells[column] for cells in rows if column < len(cells)]
        for column in range(min(preview.width, _LEADING_COLUMNS))
        if column == 0 or column not in preview.numeric_columns
    ]
    top_lines = [*preview.lines[:header_line], titles, *rows[:1]]
    labels = [next(filter(None, cells), "") for cells in top_lines if cells is not titles]
    votes = [
        _vote_of_sheet(top_lines, label_columns, listed_names),
        _vote_of_values(preview.numbers),
        _vote_of_titles(titles[:_LEADING_COLUMNS]),
        _vote_of_names(label_columns[0]) - _vote_of_names(titles[1:]),
        _vote_of_variety(titles[1:]) - _vote_of_variety(label_columns[0]),
        # A line of classes or batches shows that the columns are samples.
        -_SIGN if any(map(is_sample_property, labels)) else 0,
    ]
    total = sum(votes)
    is_in_rows = total >= _SIGN
    # Without any sign a table lies as usual. That is in doubt if its columns are many.
    if 0 < total < _SURE or (-_SIGN < total <= 0 and len(titles) > _MANY_NAMES):
        chosen, other = ("rows", "columns") if is_in_rows else ("columns", "rows")
        log.warning(
            "%s: its %s are read as the samples, which is a guess; give -samples_in %s if that is "
            "right, and otherwise -samples_in %s",
            preview.table_text.path,
            chosen,
            chosen,
            other,
        )
    return is_in_rows


def _vote_of_sheet(
    top_lines: list[list[str]], label_columns: list[list[str]], listed_names: ListedNames
) -> int:
    """Vote for the side on which the sheet's names stand. Bare numbers may match by chance."""

    def weight(texts: Sequence[str]) -> int:
        names = list(match_listed(listed_names, texts).values())
        # A long table repeats its samples' names, so they do not name its rows.
        if not names or 2 * len(set(names)) <= len(names):
            return 0
        if not all(map(str.isdecimal, names)):
            return _SHEET
        return _SIGN if len(names) == len(texts) else _HINT

    in_header = max(map(weight, top_lines))
    in_rows = max(map(weight, label_columns))
    return in_rows if in_rows > in_header else -in_header


def _vote_of_values(numbers: Floats) -> int:
    """Vote for the side along which the levels differ less. `numbers` are by row and column."""
    if min(numbers.shape) < _MIN_COUNT_FOR_SPREAD:
        return 0
    values = np.where(numbers > 0, numbers, np.nan)
    if np.mean(values > _LARGEST_LOGARITHM) > _MAX_SHARE_OF_OTHERS:
        values = np.log10(values)
    row_levels = row_medians(values)
    between_rows = row_medians(np.abs(row_levels[:, None] - row_levels).reshape(1, -1))[0]
    # Blocks of other measures differ in level too, but a sample has its like a few columns on.
    levels = row_medians(values.T)
    steps = [np.abs(levels[lag:] - levels[:-lag]) for lag in range(1, _MIN_COUNT_FOR_SPREAD)]
    between_columns = np.fmin.reduce([row_medians(step[None])[0] for step in steps])
    if between_columns > max(_MIN_FEATURE_SPREAD, _SPREAD_FACTOR * between_rows):
        return _SIGN
    if between_rows > max(_MIN_FEATURE_SPREAD, _SPREAD_FACTOR * between_columns):
        return -_SIGN
    # Samples of a study seldom differ more than its features do.
    usual_step = row_medians(np.concatenate(steps)[None])[0]
    return _HINT if usual_step > max(between_rows, _MIN_FEATURE_SPREAD / 2) else 0


def _vote_of_titles(titles: Sequence[str]) -> int:
    """Vote by what the first columns are called: `sample` and `batch`, or `compound`."""
    words = {word for title in titles[:2] for word in words_of(title)}
    roles = set(map(role_of_title, titles))
    vote = 0
    if any(word.startswith(("sample", "file")) for word in words):
        vote += _HINT
    if words & {"compound", "metabolite", "metabolites", "feature", "lipid", "mz", "variable"}:
        vote -= _HINT
    vote -= _SIGN * len(sure_position_columns(titles))
    # Compounds have a class and a type too, but no batch.
    if roles & {"batch", "order", "started"}:
        vote += _SIGN
    elif vote > 0 and roles & {"class", "type"}:
        vote += _HINT
    return vote


def _vote_of_names(names: Sequence[str]) -> int:
    """Return above 0 for names like those of runs, and below 0 for those of features."""
    names = [names[index] for index in spread_evenly(len(names), 10 * _ROWS_EXAMINED)]
    if sum(map(hints_at_run, names)) > 1:
        return _SIGN
    # Replicates like `Saline 1` and `Saline 2` count once, and a few such names may be treatments.
    like_features = [name for name in names if _FEATURE_NAME.search(name)]
    feature_count = len(like_features)
    if len({name.rstrip("0123456789") for name in like_features}) < _FEWEST_FEATURE_NAMES:
        return 0
    if 2 * feature_count > len(names):
        return -_SIGN
    return -_HINT if feature_count > _MIN_FEATURE_SHARE * len(names) else 0


def _vote_of_variety(names: Sequence[str]) -> int:
    """Return above 0 for many names that follow no pattern, as those of samples hardly ever do."""
    pattern_count = len(set(map(series_key, names)))
    is_varied = len(names) >= _MANY_NAMES and pattern_count > _MIN_VARIETY * len(names)
    return _HINT if is_varied else 0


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
    best = max([*columns[:_LEADING_COLUMNS], *columns[-_LEADING_COLUMNS:]], key=merit)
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
    front = min(_LEADING_COLUMNS, (len(titles) + len(properties)) // 2)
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

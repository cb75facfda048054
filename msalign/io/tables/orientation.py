"""Telling whether a free table has a column or a row for each sample.

Statistics programs want a row per sample, so labs keep many tables that way. Each piece of evidence
*votes*: above 0 for samples in rows, and below 0 for samples in columns.
"""

import re
from collections.abc import Sequence

import numpy as np

from msalign.core.statistics import row_medians
from msalign.io.tables.column_names import hints_at_run, series_key, words_of
from msalign.io.tables.column_values import spread_evenly
from msalign.io.tables.listed_samples import ListedNames, match_listed
from msalign.io.tables.positions import sure_position_columns
from msalign.io.tables.preview import Preview
from msalign.io.tables.sample_lines import is_sample_property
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
LEADING_COLUMNS = 30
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
# So many names show what they are like.
_NAMES_EXAMINED = 500


def has_samples_in_rows(preview: Preview, header_line: int, listed_names: ListedNames) -> bool:
    """Tell whether each row is a sample. Warn if that is a close decision."""
    titles = preview.cells_of(header_line)
    rows = [cells for cells in preview.lines[header_line + 1 :] + preview.body if any(cells)]
    rows = list(map(list, dict.fromkeys(map(tuple, rows))))
    label_columns = [
        [cells[column] for cells in rows if column < len(cells)]
        for column in range(min(preview.width, LEADING_COLUMNS))
        if column == 0 or column not in preview.numeric_columns
    ]
    top_lines = [*preview.lines[:header_line], titles, *rows[:1]]
    labels = [next(filter(None, cells), "") for cells in top_lines if cells is not titles]
    votes = [
        _vote_of_sheet(top_lines, label_columns, listed_names),
        _vote_of_values(preview.numbers),
        _vote_of_titles(titles[:LEADING_COLUMNS]),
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
    names = [names[index] for index in spread_evenly(len(names), _NAMES_EXAMINED)]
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

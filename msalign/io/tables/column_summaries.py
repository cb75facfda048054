"""Finding the columns that were worked out from other columns, such as a group's mean or SD.

This is arithmetic and no guess: a column is a summary if it equals a statistic of a *group* of
other columns in row after row. The groups tried are every stretch of adjacent columns, each
numbered series, and all columns together. Columns are given by their index in the sheet.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from msalign.core.statistics import row_medians
from msalign.io.tables.column_names import hints_at_no_sample, hints_at_run, series_key
from msalign.io.tables.column_values import MIN_ROWS_FOR_PATTERN, ColumnValues
from msalign.model.arrays import Bools, Floats

# At most so many columns are suspected, since each is compared with many groups.
_MAX_SUSPECTS = 40
# Among more columns than this, the stretches of adjacent ones are too many to try.
_MAX_COLUMNS_FOR_STRETCHES = 200
# A suspect must equal the statistic in so many rows, or in all if there are fewer.
_ROWS_COMPARED = 12
# The share by which it may differ, which allows for rounding to three digits.
_TOLERANCE = 0.005
# Columns within this factor of the suspect are of its size.
_SIZE_FACTOR = 10
# The shares of a group's columns in its sum must vary by this much between rows, all together.
_MIN_SPREAD = 0.03


def find_summaries(
    values: ColumnValues, titles: Mapping[int, str], certain: Collection[int]
) -> set[int]:
    """Return those of the columns with these `titles` that sum up others. No `certain` one does."""
    columns = list(titles)
    if len(columns) < 3 or values.row_count < MIN_ROWS_FOR_PATTERN:
        return set()
    series = {column: series_key(title) for column, title in titles.items()}
    matrix = values.of(columns)
    # In the fullest and strongest rows, missing values and rounding matter least.
    best_rows = np.lexsort((np.nansum(matrix, axis=0), (matrix > 0).sum(axis=0)))[::-1]

    summaries: set[int] = set()
    # A series holds summaries throughout or not at all, so one member can clear it.
    cleared_series = set()
    for suspect in _suspects(titles, series, certain):
        if series[suspect] in cleared_series:
            continue
        [suspected] = values.of([suspect])
        rows = best_rows[suspected[best_rows] > 0][:_ROWS_COMPARED]
        # The members of a series are each other's replicates, however neatly they add up.
        others = [
            index
            for index, column in enumerate(columns)
            if series[column] != series[suspect] and column not in summaries
        ]
        if len(rows) < MIN_ROWS_FOR_PATTERN or len(others) < 2:
            continue
        other_titles = [titles[columns[index]] for index in others]
        if _sums_up_a_group(suspected[rows], matrix[np.ix_(others, rows)], other_titles):
            summaries.add(suspect)
        elif not any(series[column] == series[suspect] for column in summaries):
            cleared_series.add(series[suspect])
    return summaries


def _suspects(
    titles: Mapping[int, str], series: Mapping[int, str], certain: Collection[int]
) -> list[int]:
    """Return the columns to test, the likeliest first: by title, in short series, near an end."""
    series_sizes = Counter(series.values())
    first = min(titles)
    last = max(titles)

    def unlikeliness(column: int) -> tuple[bool, int, int]:
        distance_from_end = min(column - first, last - column)
        return (
            not hints_at_no_sample(titles[column]),
            series_sizes[series[column]],
            distance_from_end,
        )

    uncertain = [column for column in titles if column not in certain]
    return sorted(uncertain, key=unlikeliness)[:_MAX_SUSPECTS]


def _sums_up_a_group(suspected: Floats, others: Floats, titles: Sequence[str]) -> bool:
    """Tell whether a value per row is a statistic of a group of the `others`, by column and row."""
    # People either skip the absent values or count them as 0.
    variants = [np.where(others > 0, others, np.nan)]
    if np.isnan(variants[0]).any():
        variants.append(np.nan_to_num(others))
    sizes = row_medians(variants[0] / suspected)
    is_of_its_size = (sizes > 1 / _SIZE_FACTOR) & (sizes < _SIZE_FACTOR)
    named_groups = _named_groups(titles, is_of_its_size)
    for variant in variants:
        for group in (*named_groups, *_fitting_stretches(suspected, variant)):
            if _is_statistic_of(suspected, variant[group]):
                return True
    return False


def _named_groups(titles: Sequence[str], is_of_its_size: Bools) -> list[list[int]]:
    """Return the groups that the titles suggest: each series, and all with and without controls.

    For a mean or a median, all the columns of the suspect's own size are a group too.
    """
    by_series = defaultdict(list)
    for index, title in enumerate(titles):
        by_series[series_key(title)].append(index)
    plain = [index for index, title in enumerate(titles) if not hints_at_no_sample(title)]
    without_controls = [index for index in plain if not hints_at_run(titles[index])]
    groups = [plain, without_controls, np.flatnonzero(is_of_its_size).tolist(), *by_series.values()]
    return [group for group in groups if len(group) > 1]


def _fitting_stretches(suspected: Floats, others: Floats) -> Iterator[list[int]]:
    """Yield the stretches of adjacent `others` with a statistic that fits the first two rows."""
    count = len(others)
    if count > _MAX_COLUMNS_FOR_STRETCHES:
        return
    # These are by a stretch's first column, its last column, and the row.
    is_inside = np.triu(np.ones((count, count), bool))[:, :, None]
    from_each_start = np.where(is_inside, others[None, :, :2], np.nan)
    fits = np.zeros((count, count), bool)
    for statistic in _running_statistics(from_each_start):
        fits |= _is_close(statistic, suspected[:2]).all(axis=2)
    for first, last in zip(*np.nonzero(np.triu(fits, 1)), strict=True):
        yield list(range(first, last + 1))


def _running_statistics(values: Floats) -> list[Floats]:
    """Return the sum, mean, SDs, SEM and extremes of the values up to each place on axis 1."""
    counts = np.cumsum(~np.isnan(values), axis=1)
    sums = np.nancumsum(values, axis=1)
    means = sums / counts.clip(1)
    squares = (np.nancumsum(values**2, axis=1) - sums * means).clip(0)
    sds = np.sqrt(squares / (counts - 1).clip(1))
    return [
        sums,
        means,
        sds,
        np.sqrt(squares / counts.clip(1)),
        sds / np.sqrt(counts.clip(1)),
        np.fmax.accumulate(values, axis=1),
        np.fmin.accumulate(values, axis=1),
    ]


def _is_statistic_of(suspected: Floats, group: Floats) -> bool:
    """Tell whether a value per row is one statistic of a `group`, which is by column and row."""
    statistics = [running[0, -1] for running in _running_statistics(group[None])]
    statistics.append(row_medians(group.T))
    if not _is_close(np.array(statistics), suspected).all(axis=1).any():
        return False
    # A copy of the strongest sample is the group's maximum too.
    if _is_close(group, suspected).all(axis=1).any():
        return False
    # Columns in fixed proportion to each other add up by chance.
    shares = group / np.nansum(group, axis=0).clip(np.finfo(float).tiny)
    spreads = np.fmax.reduce(shares, axis=1) - np.fmin.reduce(shares, axis=1)
    return bool(np.nansum(spreads) > _MIN_SPREAD)


def _is_close(statistic: Floats, suspected: Floats) -> Bools:
    return np.abs(statistic - suspected) <= _TOLERANCE * suspected

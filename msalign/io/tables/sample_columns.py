"""Deciding by names and values which columns of a wide table are samples.

The *candidates* are the columns that could be, by where they stand. They pass three filters:

1. Columns of text are left out, and so are those whose name rules a sample out.
2. Each other column is judged alone, by its name and its values.
3. Those that remain are compared with each other. A sum or mean of the rest is left out, and a
   column that is unlike the rest is an error, since only the user can tell what it is.

A *series* is a set of names that differ only in their numbers, like `liver_1` and `liver_2`. A
*block* is a run of adjacent columns. A *level* is the typical positive value of some columns.
Columns are given by their index in the sheet.
"""

import logging
from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from msalign.errors import InputCorrupt, listed, quoted
from msalign.io.tables.column_names import is_no_sample, may_be_a_measure, names_a_run, series_key
from msalign.io.tables.column_values import ColumnValues
from msalign.io.tables.sheet import Sheet

log = logging.getLogger(__name__)

# Comparing a column with all others is slow. Among very many samples with free names, a foreign
# column stands at an end, so only so many are compared at each end.
_COMPARED_AT_EACH_END = 20
# The log names so many of the columns that are left out.
_LEFT_OUT_NAMED = 20


def pick_sample_columns(
    sheet: Sheet,
    candidates: Sequence[int],
    position_columns: Sequence[int],
    certain: Collection[int],
) -> list[int]:
    """Return those of the `candidates` that are samples, and log the choice.

    `position_columns` hold the rows' m/z and RT. A `certain` column is a sample unless it is text.
    """
    values = ColumnValues(sheet, candidates, position_columns)
    judge = _ColumnJudge(sheet.header, values, candidates, certain)
    blocks = _adjacent_blocks(judge.plausible_columns())
    # A block of nothing but empty columns counts only if a name says that it has a sample.
    blocks_with_evidence = [block for block in blocks if any(map(judge.has_evidence, block))]
    # In a table without rows, though, every column is empty.
    if blocks_with_evidence or len(sheet):
        blocks = blocks_with_evidence

    samples = _compare_with_each_other(sheet, values, judge, blocks)
    if samples:
        _log_choice(sheet, candidates, samples)
    return samples


class _ColumnJudge:
    """Judges single candidates by their names and values: the first two filters."""

    def __init__(
        self,
        header: list[str],
        values: ColumnValues,
        candidates: Sequence[int],
        certain: Collection[int],
    ) -> None:
        self._header = header
        self._values = values
        self._certain = certain
        # The candidates that pass the first filter.
        self._columns = [
            column
            for column in candidates
            if not values.is_text(column)
            and (column in certain or not is_no_sample(header[column]))
        ]
        self._names = {header[column] for column in self._columns}
        self._columns_by_series: defaultdict[str, list[int]] = defaultdict(list)
        for column in self._columns:
            self._columns_by_series[series_key(header[column])].append(column)
        self._sample_level = self._estimate_sample_level()

    def _estimate_sample_level(self) -> float:
        """Return the level of the intensities, before it is known which columns have them.

        Of a table's kinds of numbers, the intensities are the largest. Each series is one kind, and
        the columns whose names raise no doubt are another.
        """
        undoubted = [
            column
            for column in self._columns
            if column in self._certain or not may_be_a_measure(self._header[column])
        ]
        kinds = [undoubted or self._columns]
        kinds += [series for series in self._columns_by_series.values() if len(series) > 1]
        return float(np.fmax.reduce([self._values.level(columns) for columns in kinds]))

    def _series_of(self, column: int) -> list[int]:
        """Return the columns in a column's series, itself included."""
        return self._columns_by_series[series_key(self._header[column])]

    def is_named_as_sample(self, column: int) -> bool:
        """Tell whether a column is certain, is named like a run, or is one of a series."""
        return (
            column in self._certain
            or names_a_run(self._header[column])
            or len(self._series_of(column)) > 1
        )

    def has_evidence(self, column: int) -> bool:
        """Tell whether a column has any number, or else at least a sample's name."""
        return not self._values.is_empty(column) or self.is_named_as_sample(column)

    def plausible_columns(self) -> list[int]:
        """Return the candidates that each look like a sample when taken alone."""
        return [column for column in self._columns if self._is_plausible(column)]

    def _is_plausible(self, column: int) -> bool:
        """Tell whether a column may be a sample. Its values decide unless its name settles it."""
        if column in self._certain:
            return True
        if may_be_a_measure(self._header[column]) and not self._is_sample_despite_name(column):
            return False
        if self.is_named_as_sample(column):
            return True
        return not self._values.is_other_measure(column, self._sample_level)

    def _is_sample_despite_name(self, column: int) -> bool:
        """Tell whether a column with a name like `RT_1` or `P` can still be a sample.

        For that its name must have a number or be a single letter, and its series must have the
        level of the samples. It must not be a measure of another column, as `RT_a1` is of `a1`.
        """
        name = self._header[column]
        _, _, without_prefix = name.partition("_")
        without_suffix, _, _ = name.rpartition("_")
        if without_prefix in self._names or without_suffix in self._names:
            return False
        if len(name) != 1 and not any(character.isdigit() for character in name):
            return False
        return self._values.has_similar_level(self._series_of(column), self._sample_level)


def _adjacent_blocks(columns: list[int]) -> list[list[int]]:
    """Cut columns into runs of neighbours: 3, 4, 7 become [3, 4] and [7]."""
    blocks: list[list[int]] = []
    for column in columns:
        if blocks and column == blocks[-1][-1] + 1:
            blocks[-1].append(column)
        else:
            blocks.append([column])
    return blocks


def _compare_with_each_other(
    sheet: Sheet, values: ColumnValues, judge: _ColumnJudge, blocks: list[list[int]]
) -> list[int]:
    """Return the columns in the `blocks`, without any that is the sum or mean of the others.

    A column that is unlike those of the largest block is an error. Only columns that are not named
    as samples are doubted in these ways.
    """
    samples = [column for block in blocks for column in block]
    main_block = max(blocks, key=len, default=[])
    doubted = [column for column in samples if not judge.is_named_as_sample(column)]
    if len(doubted) > 2 * _COMPARED_AT_EACH_END:
        doubted = doubted[:_COMPARED_AT_EACH_END] + doubted[-_COMPARED_AT_EACH_END:]

    for column in doubted:
        other_samples = [sample for sample in samples if sample != column]
        if values.is_summary(column, other_samples):
            samples = other_samples
            continue
        others_in_main_block = [sample for sample in main_block if sample != column]
        reference = others_in_main_block or other_samples
        if values.is_unlike(column, reference, stands_apart=column not in main_block):
            raise _unlike_column_error(sheet, column, reference)
    return samples


def _unlike_column_error(sheet: Sheet, column: int, samples: list[int]) -> InputCorrupt:
    """Return the error for a column that is unlike the `samples`, with the -columns to give."""
    first = _as_choice(sheet, samples[0])
    last = _as_choice(sheet, samples[-1])
    flag = f"-columns 'first_sample={first},last_sample={last}'"
    if samples[0] < column < samples[-1]:
        advice = f"give {flag} if it is one of them, or else delete it"
    else:
        advice = f"give {flag} to leave it out, or a range that includes it"
    return InputCorrupt(
        f"{sheet.path}: the column {quoted(sheet.header[column])} is unlike the samples; {advice}"
    )


def _as_choice(sheet: Sheet, column: int) -> str:
    """Return how -columns can refer to a column: by its name, or else by its position from 1."""
    name = sheet.header[column]
    # A name that is a bare number would be taken for a position.
    return str(column + 1) if name.isdecimal() else name


def _log_choice(sheet: Sheet, candidates: Sequence[int], samples: list[int]) -> None:
    """Log the first and the last sample, and the named candidates that were left out."""
    header = sheet.header
    picked = set(samples)
    left_out = [header[column] for column in candidates if column not in picked and header[column]]
    log.info(
        "%s: %d samples, from %s to %s%s",
        sheet.path,
        len(samples),
        header[samples[0]],
        header[samples[-1]],
        f"; not samples: {listed(left_out, _LEFT_OUT_NAMED)}" if left_out else "",
    )


def warn_of_sample_like_columns(
    sheet: Sheet, candidates: Sequence[int], intensity_column: int
) -> None:
    """Warn if a table that is read as one sample has several candidates that look like samples.

    Its `intensity_column` may then be only their summary. A candidate looks like a sample if its
    name raises no doubt and its level is similar to that column's.
    """
    header = sheet.header
    undoubted = [
        column
        for column in candidates
        if not is_no_sample(header[column]) and not may_be_a_measure(header[column])
    ]
    if len(undoubted) < 2:
        return
    values = ColumnValues(sheet, [intensity_column, *undoubted])
    level = values.level([intensity_column])
    names = [
        header[column]
        for column in undoubted
        if not values.is_text(column) and values.has_similar_level([column], level)
    ]
    if len(names) > 1:
        log.warning(
            "%s: is read as one sample, with the intensity %s; if %s are samples, give "
            "-columns 'first_sample=%s,last_sample=%s'",
            sheet.path,
            quoted(header[intensity_column]),
            listed(names),
            names[0],
            names[-1],
        )

"""What the values in a wide table's columns say about whether they are a sample's intensities.

The *level* of a column is the median of its positive values. The level of several columns is the
median of their levels. It is NaN if there is no positive value. Columns are given by their index
in the sheet.
"""

from collections.abc import Sequence

import numpy as np

from msalign.io.tables.sheet import Sheet
from msalign.io.units import SENTINELS
from msalign.model.arrays import Bools, Floats

# About so many cells are evidence enough. They come from rows spread evenly over the table.
_CELLS_EXAMINED = 400_000
# However many columns there are, so many rows are examined.
_MIN_ROWS_EXAMINED = 200
# With fewer rows than this, a pattern in a column may be chance.
_MIN_ROWS_FOR_PATTERN = 5
# With fewer rows than this, so may a low correlation.
_MIN_ROWS_FOR_CORRELATION = 20
# With fewer samples than this, it is not known how well they correlate among themselves.
_MIN_SAMPLES_FOR_CORRELATION = 3

# The levels of the samples of one study lie within this factor of each other.
_SIMILAR_LEVEL_FACTOR = 10
# No sample's largest value is this factor below the level of the others.
_FAR_BELOW_FACTOR = 100
# Samples mostly agree on which rows are strong. They do if their logs correlate above this.
_MIN_SAMPLE_CORRELATION = 0.6
# A column that then correlates with them below this is unrelated to them.
_MAX_UNRELATED_CORRELATION = 0.3

# A column repeats the m/z or the RT if it is within this share of it in every row.
_COPY_TOLERANCE = 0.02
# A copy of the RT may be in the other unit, so these multiples count too.
_COPY_FACTORS = (1, 60, 1 / 60)
# A column is the sum or mean of others if it is within this share of that, which allows rounding.
_SUMMARY_TOLERANCE = 1e-3
# Samples differ in a row if the largest value is more than this factor above the smallest.
_MIN_SPREAD_FACTOR = 1.01


class ColumnValues:
    """The values of the columns that may be samples, in a selection of the table's rows."""

    def __init__(
        self, sheet: Sheet, columns: Sequence[int], position_columns: Sequence[int] = ()
    ) -> None:
        """Parse the `columns`, and the `position_columns` that hold the rows' m/z and RT."""
        wanted_rows = max(_MIN_ROWS_EXAMINED, _CELLS_EXAMINED // max(len(columns), 1))
        rows = np.linspace(0, len(sheet) - 1, min(len(sheet), wanted_rows)).astype(int)
        examined = sheet.take(rows)
        numbers, is_text = examined.lenient_numbers(columns)

        # A stray word among numbers is an error that the parser will place, not an annotation.
        is_mostly_text = is_text.sum(axis=0) > np.isfinite(numbers).sum(axis=0)
        self._is_text = dict(zip(columns, is_mostly_text, strict=True))
        # By column: a value for each examined row, with NaN for text and missing values.
        known_numbers = np.where(np.isin(numbers, SENTINELS), np.nan, numbers)
        self._values = dict(zip(columns, known_numbers.T, strict=True))
        self._levels = {column: _positive_median(values) for column, values in self._values.items()}
        positions, _ = examined.lenient_numbers(position_columns)
        self._positions = positions.T

    def is_text(self, column: int) -> bool:
        """Tell whether more of a column's cells hold text than numbers."""
        return bool(self._is_text[column])

    def is_empty(self, column: int) -> bool:
        """Tell whether a column has no number at all."""
        return bool(np.isnan(self._values[column]).all())

    def level(self, columns: Sequence[int]) -> float:
        """Return the typical positive value in these columns, or NaN if they have none."""
        return _positive_median(np.array([self._levels[column] for column in columns]))

    def has_similar_level(self, columns: Sequence[int], level: float) -> bool:
        """Tell whether these columns are as near to `level` as samples are to each other."""
        return 1 / _SIMILAR_LEVEL_FACTOR <= self.level(columns) / level <= _SIMILAR_LEVEL_FACTOR

    def is_other_measure(self, column: int, sample_level: float) -> bool:
        """Tell whether a column has negative values, probabilities, row numbers or positions.

        Values up to 1 count as probabilities only if the `sample_level` is far above that.
        """
        values = self._values[column]
        if (values < 0).any():
            return True
        if sample_level > _FAR_BELOW_FACTOR and 0 < np.fmax.reduce(values, initial=0) <= 1:
            return True
        if len(values) < _MIN_ROWS_FOR_PATTERN or self.is_empty(column):
            return False
        return _numbers_the_rows(values) or self._repeats_a_position(values)

    def _repeats_a_position(self, values: Floats) -> bool:
        """Tell whether a column's values are those of the m/z, or of the RT in either unit."""
        for position in self._positions:
            for factor in _COPY_FACTORS:
                if (np.abs(values - position * factor) < _COPY_TOLERANCE * values).all():
                    return True
        return False

    def is_summary(self, column: int, samples: Sequence[int]) -> bool:
        """Tell whether a column is the sum of the columns `samples`, or their mean.

        The mean may be over all samples, or over those with a positive value.
        """
        values = self._values[column]
        if len(samples) < 2 or len(values) < _MIN_ROWS_FOR_PATTERN:
            return False
        matrix = self._by_column_and_row(samples)
        # If all samples are equal, each of them is the mean of the others.
        samples_differ = np.fmax.reduce(matrix) > _MIN_SPREAD_FACTOR * np.fmin.reduce(matrix)
        if not samples_differ.any():
            return False
        total = np.nansum(matrix, axis=0)
        positive_count = np.maximum((matrix > 0).sum(axis=0), 1)
        summaries = (total, total / len(samples), total / positive_count)
        return any(np.allclose(values, summary, rtol=_SUMMARY_TOLERANCE) for summary in summaries)

    def is_unlike(self, column: int, samples: Sequence[int], *, stands_apart: bool) -> bool:
        """Tell whether a column is far below the columns `samples`, or unrelated to them.

        `stands_apart` says that it is not in the main block of sample columns. One that is in the
        block and has a similar level is never doubted. If the table is too small for correlations,
        a column counts as unrelated if it both stands apart and has another level.
        """
        values = self._values[column]
        if not samples or not (values > 0).any():
            return False
        sample_level = self.level(samples)
        if np.fmax.reduce(values) * _FAR_BELOW_FACTOR < sample_level:
            return True
        has_similar_level = self.has_similar_level([column], sample_level)
        if len(samples) < _MIN_SAMPLES_FOR_CORRELATION or len(values) < _MIN_ROWS_FOR_CORRELATION:
            return stands_apart and not has_similar_level
        if has_similar_level and not stands_apart:
            return False
        return self._is_unrelated(values, samples)

    def _is_unrelated(self, values: Floats, samples: Sequence[int]) -> bool:
        """Tell whether the samples correlate with each other, and `values` not with their sum."""
        matrix = self._by_column_and_row(samples)
        # The middle sample is compared with the sum of those before it.
        middle = len(samples) // 2
        among_samples = _log_correlation(matrix[middle], np.nansum(matrix[:middle], axis=0))
        return (
            among_samples > _MIN_SAMPLE_CORRELATION
            and _log_correlation(values, np.nansum(matrix, axis=0)) < _MAX_UNRELATED_CORRELATION
        )

    def _by_column_and_row(self, columns: Sequence[int]) -> Floats:
        return np.array([self._values[column] for column in columns])


def _positive_median(values: Floats) -> float:
    """Return the median of the values above 0, or NaN if there are none."""
    positive = values[values > 0]
    return float(np.median(positive)) if len(positive) else np.nan


def _numbers_the_rows(values: Floats) -> bool:
    """Tell whether values start at 0 or 1 and rise evenly.

    The steps may differ by 1, since the examined rows are spread evenly only up to rounding.
    """
    steps = np.diff(values)
    return bool(values[0] in (0, 1) and steps.min() > 0 and np.ptp(steps) <= 1)


def _log_correlation(first: Floats, second: Floats) -> float:
    """Return Pearson's correlation of the logarithms, over the rows where both are positive.

    It is NaN if there are too few such rows, and 0 if either column is constant in them.
    """
    both_positive: Bools = (first > 0) & (second > 0)
    if both_positive.sum() < _MIN_ROWS_FOR_PATTERN:
        return np.nan
    log_first = np.log(first[both_positive])
    log_second = np.log(second[both_positive])
    if np.ptp(log_first) == 0 or np.ptp(log_second) == 0:
        return 0.0
    return float(np.corrcoef(log_first, log_second)[0, 1])

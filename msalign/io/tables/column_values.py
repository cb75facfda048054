"""What the values in a wide table's columns say about whether they are a sample's intensities.

The samples of one study agree on which rows are strong and which are weak. So a column is compared
with the *profile* of some typical samples, which is each row's median intensity among them. The
*level* of a column is the median of its positive values. Columns are given by their index in the
sheet.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from msalign.core.statistics import row_medians
from msalign.io.tables.sheet import Sheet
from msalign.io.units import SENTINELS
from msalign.model.arrays import Floats, Ints

# About so many cells are evidence enough. They come from rows spread evenly over the table.
_CELLS_EXAMINED = 200_000
# However many columns there are, so many rows are examined.
_MIN_ROWS_EXAMINED = 100
# However few columns there are, so many rows are enough.
_MAX_ROWS_EXAMINED = 2000
# The typical samples are sought among at most so many columns.
_MAX_TYPICAL_COLUMNS = 200

# With fewer rows than this, a pattern in a column may be chance.
MIN_ROWS_FOR_PATTERN = 5
# With fewer rows than this, so may a low correlation.
_MIN_ROWS_FOR_LOW_CORRELATION = 20
# By chance, the correlation over n rows seldom exceeds this divided by the root of n.
_CHANCE_CORRELATION = 2.5
# A correlation above this counts even in few rows.
_SURE_CORRELATION = 0.9
# Samples that correlate above this agree on which rows are strong.
_MIN_SAMPLE_CORRELATION = 0.6
# A column is related to the samples if it reaches this share of their own correlation,
_RELATED_SHARE = 0.5
# and unrelated if it stays below this correlation.
_MAX_UNRELATED_CORRELATION = 0.3

# The levels of the samples of one study mostly lie within this factor of each other.
_SIMILAR_LEVEL_FACTOR = 10
# A column is near the profile if its typical value is within this factor of it,
_NEAR_FACTOR = 4
# or in a study of very different samples, within so many times their own distance.
_NEAR_IN_DISTANCES = 2
# The level of the intensities is the highest that this share of the commonest level's columns have.
_MIN_SHARE_AT_LEVEL = 0.4
# Intensities spread over at least this share of the profile's range, in logarithms.
_MIN_SPREAD_SHARE = 0.5
# Even a blank is seldom weaker than the samples by this factor.
_WEAKEST_RUN_FACTOR = 1000
# A mean of samples scatters around the profile by less than this share of what a sample does.
_SMOOTH_SHARE = 0.6
# A sum, an extreme or an SD has a level this factor beyond that of every sample.
_BEYOND_FACTOR = 1.25
# A baseline correction may leave a few negative intensities, but not this share.
_MAX_NEGATIVE_SHARE = 0.1
# A column repeats the m/z or the RT if it is within this share of it in every row.
_COPY_TOLERANCE = 0.02
# A copy of the RT may be in the other unit, so these multiples count too.
_COPY_FACTORS = (1, 60, 1 / 60)
# Flags, grades and counts of ions go no higher than this.
_LARGEST_CODE = 30
# Probabilities and counts are told from intensities only if those are this factor higher.
_FAR_ABOVE_FACTOR = 100


class ColumnValues:
    """The values of the columns that may be samples, in a selection of the table's rows."""

    def __init__(
        self, sheet: Sheet, columns: Sequence[int], position_columns: Sequence[int] = ()
    ) -> None:
        """Parse the `columns`, and the `position_columns` that hold the rows' m/z and RT."""
        affordable_rows = _CELLS_EXAMINED // max(len(columns), 1)
        wanted_rows = min(max(affordable_rows, _MIN_ROWS_EXAMINED), _MAX_ROWS_EXAMINED)
        examined = sheet.take(spread_evenly(len(sheet), wanted_rows))
        numbers, is_text = examined.lenient_numbers(columns)
        positions, _ = examined.lenient_numbers(position_columns)

        self.row_count = len(examined)
        self._positions = positions.T
        self._index = {column: index for index, column in enumerate(columns)}
        self._text_counts = is_text.sum(axis=0)
        # By column and row, with NaN for text and missing values.
        is_known = np.isfinite(numbers) & ~np.isin(numbers, SENTINELS)
        self._values = np.where(is_known, numbers, np.nan).T
        self._logs = np.log(np.where(self._values > 0, self._values, np.nan))
        self._log_levels = row_medians(self._logs)

    def of(self, columns: Sequence[int]) -> Floats:
        """Return the values by column and row, with NaN for text and missing values."""
        return self._values[self._indices(columns)]

    def logs(self, columns: Sequence[int]) -> Floats:
        """Return the values' natural logarithms by column and row; NaN unless they are positive."""
        return self._logs[self._indices(columns)]

    def _indices(self, columns: Sequence[int]) -> list[int]:
        return [self._index[column] for column in columns]

    def _known(self, column: int) -> Floats:
        values = self._values[self._index[column]]
        return np.asarray(values[~np.isnan(values)])

    def has_numbers(self, column: int) -> bool:
        return len(self._known(column)) > 0

    def has_text(self, column: int) -> bool:
        return bool(self._text_counts[self._index[column]])

    def is_text(self, column: int) -> bool:
        """Tell whether more of a column's cells hold text than numbers.

        A stray word among numbers is an error that the parser will place, and no annotation.
        """
        return bool(self._text_counts[self._index[column]] > len(self._known(column)))

    def is_empty(self, column: int) -> bool:
        """Tell whether a column has no number but 0."""
        return not self._known(column).any()

    def has_fractions(self, column: int) -> bool:
        return bool((self._known(column) % 1).any())

    def is_often_negative(self, column: int) -> bool:
        known = self._known(column)
        return bool((known < 0).sum() > _MAX_NEGATIVE_SHARE * len(known))

    def level(self, columns: Sequence[int]) -> float:
        """Return the median of these columns' levels, or NaN if they have no positive value."""
        return float(np.exp(row_medians(self._log_levels[None, self._indices(columns)])[0]))

    def has_similar_level(self, columns: Sequence[int], others: Sequence[int]) -> bool:
        """Tell whether two sets of columns are as near in level as samples are to each other."""
        ratio = self.level(columns) / self.level(others)
        return 1 / _SIMILAR_LEVEL_FACTOR <= ratio <= _SIMILAR_LEVEL_FACTOR

    def numbers_the_rows(self, column: int) -> bool:
        """Tell whether a column has whole numbers that start at 0 or 1 and rise evenly.

        The steps may differ by 1, since the examined rows are spread evenly only up to rounding.
        """
        [values] = self.of([column])
        if len(values) < MIN_ROWS_FOR_PATTERN or values[0] not in (0, 1):
            return False
        steps = np.diff(values)
        return bool(steps.min() > 0 and np.ptp(steps) <= 1 and (steps % 1 == 0).all())

    def repeats_a_position(self, column: int) -> bool:
        """Tell whether a column's values are those of the m/z, or of the RT in either unit."""
        [values] = self.of([column])
        is_stated = values > 0
        if is_stated.sum() < MIN_ROWS_FOR_PATTERN:
            return False
        stated = values[is_stated]
        return any(
            (np.abs(stated - position[is_stated] * factor) < _COPY_TOLERANCE * stated).all()
            for position in self._positions
            for factor in _COPY_FACTORS
        )

    def has_few_small_whole_values(self, column: int) -> bool:
        """Tell whether a column has many cells but only a few small whole numbers, as codes do."""
        known = self._known(column)
        if len(known) < _MIN_ROWS_FOR_LOW_CORRELATION or self.has_fractions(column):
            return False
        return bool(known.max() <= _LARGEST_CODE and 1 < len(np.unique(known)) < len(known) / 4)

    def holds_shares_or_counts(self, column: int, sample_level: float, sample_count: int) -> bool:
        """Tell whether a column has values up to 1, or whole numbers up to the `sample_count`.

        That says nothing unless the `sample_level` is far above those.
        """
        known = self._known(column)
        largest = known.max(initial=0)
        are_counts = largest <= sample_count and (known % 1 == 0).all()
        # One value throughout, such as 1, is what some programs write for no signal.
        if len(known) >= MIN_ROWS_FOR_PATTERN and known.min() == largest:
            return False
        is_far_below = max(largest, 1) * _FAR_ABOVE_FACTOR < sample_level
        return bool(largest > 0 and is_far_below and (largest <= 1 or are_counts))

    def typical_samples(self, columns: Sequence[int]) -> list[int]:
        """Return those of `columns` that are surest to be samples.

        They correlate with another of them, if any do. Of a table's kinds of numbers, the
        intensities are the largest. So among those, they are the ones at the highest common level.
        """
        columns = [column for column in columns if not np.isnan(self.level([column]))]
        columns = [columns[index] for index in spread_evenly(len(columns), _MAX_TYPICAL_COLUMNS)]
        if len(columns) < 2:
            return columns
        columns = self._with_partners(columns) or columns
        levels = self._log_levels[self._indices(columns)]
        is_similar = np.abs(levels[:, None] - levels) <= np.log(_SIMILAR_LEVEL_FACTOR)
        counts = is_similar.sum(axis=1)
        highest = np.where(counts >= _MIN_SHARE_AT_LEVEL * counts.max(), levels, -np.inf).argmax()
        # The highest may be an outlier at the edge of the rest, which its best neighbour is not.
        centre = np.where(is_similar[highest], counts, 0).argmax()
        return [columns[index] for index in np.flatnonzero(is_similar[centre])]

    def _with_partners(self, columns: Sequence[int]) -> list[int]:
        """Return those of `columns` that clearly correlate with another of them."""
        if self.row_count < _MIN_ROWS_FOR_LOW_CORRELATION:
            return []
        centred = np.nan_to_num(self.logs(columns) - self._log_levels[self._indices(columns), None])
        centred -= centred.mean(axis=1, keepdims=True)
        norms = np.linalg.norm(centred, axis=1, keepdims=True)
        unit_vectors = centred / np.where(norms > 0, norms, 1)
        between = unit_vectors @ unit_vectors.T
        np.fill_diagonal(between, 0)
        has_partner = between.max(axis=1) > _MIN_SAMPLE_CORRELATION
        return [columns[index] for index in np.flatnonzero(has_partner).tolist()]


class Resemblance(NamedTuple):
    """How a column compares with the typical samples."""

    # Whether its values are of the samples' size, row by row.
    is_near: bool
    # Whether it rises and falls with the samples,
    is_related: bool
    # and whether it clearly does not. With few rows, neither may be so.
    is_unrelated: bool
    # Whether its level is within tenfold of theirs.
    has_similar_level: bool
    # Whether it is weaker than even a blank would be.
    is_far_below: bool
    # Whether it could hold the intensities of a very different sample: it has strong and weak rows,
    # where a score or a count has a narrow range, and it is not far below them.
    may_be_intensities: bool
    # Whether it is smoother than a sample, or higher or lower than all of them, as summaries are.
    stands_out: bool

    @property
    def is_alike(self) -> bool:
        """Whether nothing in the values sets it apart from the samples."""
        return self.is_near and not self.is_unrelated


def resemblances(
    values: ColumnValues, columns: Sequence[int], typical: Sequence[int]
) -> dict[int, Resemblance]:
    """Compare each of the `columns` with the profile of the `typical` samples."""
    profile = row_medians(values.logs(typical).T)
    own = _compare(values.logs(typical), profile)
    other = _compare(values.logs(columns), profile)

    near_distance = max(np.log(_NEAR_FACTOR), _NEAR_IN_DISTANCES * _median(own.distance))
    sample_correlation = _correlation_among(values.logs(typical))
    chance = np.minimum(_CHANCE_CORRELATION / np.sqrt(other.rows.clip(1)), _SURE_CORRELATION)
    is_related = other.correlation > np.fmax(chance, _RELATED_SHARE * sample_correlation)
    is_unrelated = (
        (sample_correlation > _MIN_SAMPLE_CORRELATION)
        & (other.rows >= _MIN_ROWS_FOR_LOW_CORRELATION)
        & (other.correlation < _MAX_UNRELATED_CORRELATION)
    )
    margin = np.log(_BEYOND_FACTOR)
    stands_out = (
        (other.scatter < _SMOOTH_SHARE * _median(own.scatter))
        | (other.offset > np.fmax.reduce(own.offset) + margin)
        | (other.offset < np.fmin.reduce(own.offset) - margin)
    )
    is_far_below = other.offset < -np.log(_WEAKEST_RUN_FACTOR)
    may_be_intensities = (
        (other.rows >= MIN_ROWS_FOR_PATTERN)
        & (_spreads(values.logs(columns)) > _MIN_SPREAD_SHARE * _spreads(profile[None]))
        & ~is_far_below
    )
    is_signed = np.array([values.is_often_negative(column) for column in columns], bool)
    findings = zip(
        ((other.distance <= near_distance) & ~is_signed).tolist(),
        is_related.tolist(),
        is_unrelated.tolist(),
        (np.abs(other.offset) <= np.log(_SIMILAR_LEVEL_FACTOR)).tolist(),
        is_far_below.tolist(),
        may_be_intensities.tolist(),
        stands_out.tolist(),
        strict=True,
    )
    return {column: Resemblance(*found) for column, found in zip(columns, findings, strict=True)}


class _Comparison(NamedTuple):
    """How columns differ from a profile, in natural logarithms and with a value per column."""

    # In how many rows both have a value.
    rows: Floats
    # The median of the differences, and the median of their sizes.
    offset: Floats
    distance: Floats
    # The median size of the differences once the offset is taken away.
    scatter: Floats
    correlation: Floats


def _compare(logs: Floats, profile: Floats) -> _Comparison:
    """Compare `logs`, which are by column and row, with a `profile` that has a value per row."""
    differences = logs - profile
    offset = row_medians(differences)
    return _Comparison(
        rows=(~np.isnan(differences)).sum(axis=1).astype(float),
        offset=offset,
        distance=row_medians(np.abs(differences)),
        scatter=row_medians(np.abs(differences - offset[:, None])),
        correlation=correlations(logs, profile),
    )


def _spreads(logs: Floats) -> Floats:
    """Return each line's median distance from its own median."""
    return row_medians(np.abs(logs - row_medians(logs)[:, None]))


def _correlation_among(logs: Floats) -> float:
    """Return how well every other column typically correlates with the profile of the rest."""
    if len(logs) < 2:
        return np.nan
    return _median(correlations(logs[0::2], row_medians(logs[1::2].T)))


def correlations(first: Floats, second: Floats) -> Floats:
    """Return Pearson's correlation of each line of `first` with `second`, where neither is NaN.

    `second` is one line, or has as many as `first`. The result is NaN for too few values, and 0 if
    either is constant.
    """
    is_shared = ~np.isnan(first + second)
    counts = is_shared.sum(axis=1)

    def centred(lines: Floats) -> Floats:
        shared = np.where(is_shared, lines, 0)
        means = shared.sum(axis=1) / counts.clip(1)
        return np.where(is_shared, shared - means[:, None], 0)

    x = centred(first)
    y = centred(second)
    norms = np.sqrt((x * x).sum(axis=1) * (y * y).sum(axis=1))
    # Rounding leaves a constant line with a norm just above 0.
    result = (x * y).sum(axis=1) / np.where(norms > np.finfo(np.float32).eps, norms, np.inf)
    return np.where(counts >= MIN_ROWS_FOR_PATTERN, result, np.nan)


def _median(values: Floats) -> float:
    """Return the median of the values that are not NaN, or NaN."""
    return float(row_medians(values[None])[0])


def spread_evenly(count: int, most: int) -> Ints:
    """Return at most `most` of the indices below `count`, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).astype(np.int64)

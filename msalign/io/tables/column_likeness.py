"""Judging a wide table's columns by how like its typical samples they are.

`column_values` measures the likeness. Where that leaves the matter open, a column's title and its
place tip the balance, and the verdict is a doubt. A *certain* column is a sample because -columns
or the sample sheet says so. A *series* is a set of titles that differ only in their numbers or last
letter, like `liver_1` and `liver_2`. Columns are given by their index in the sheet.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property

from msalign.io.tables.column_names import (
    has_control_word,
    hints_at_measure,
    hints_at_no_sample,
    hints_at_run,
    hints_at_summary,
    is_plainly_a_run,
    series_key,
)
from msalign.io.tables.column_values import ColumnValues, Resemblance, resemblances
from msalign.io.tables.column_verdicts import (
    ALONE,
    CLEAR_SAMPLE,
    FRACTIONS,
    LIKE_DESPITE_TITLE,
    NEGATIVE,
    NO_SAMPLE,
    SAMPLE,
    STANDS_OUT,
    UNLIKE,
    Verdict,
)

# A series has samples if this share of its columns is like the typical ones.
_MIN_ALIKE_SHARE = 1 / 3
# The samples count as numbered if more than this share of them, and more than so many, are so.
_MIN_NUMBERED_SHARE = 0.7
_MIN_NUMBERED = 3
# A lone column whose level is below this may as well hold scores or statistics.
LOWEST_USUAL_INTENSITY = 100


class LikenessJudge:
    """Judges columns by comparing them with the typical samples."""

    def __init__(
        self, values: ColumnValues, titles: Mapping[int, str], certain: Collection[int]
    ) -> None:
        self._values = values
        self._titles = titles
        self._certain = certain
        self._series = {column: series_key(title) for column, title in titles.items()}
        self._series_sizes = Counter(self._series.values())
        self._typical = self._find_typical_samples()

    def _is_in_series(self, column: int) -> bool:
        return self._series_sizes[self._series[column]] > 1

    def _find_typical_samples(self) -> list[int]:
        """Return the typical ones among the columns that are likeliest to be samples.

        Those are the certain ones, then those without a statistic's title, then those in a series.
        Only if these give no two do all columns of high values count.
        """
        values = self._values
        unsigned = [column for column in self._titles if not values.is_often_negative(column)]
        unmarked = [column for column in unsigned if not hints_at_no_sample(self._titles[column])]
        likeliest = set(self._certain)
        typical: list[int] = []
        for further in ([], unmarked, filter(self._is_in_series, unsigned)):
            likeliest.update(further)
            typical = values.typical_samples(sorted(likeliest))
            if len(typical) > 1:
                break
        if typical:
            return typical
        high = [column for column in unsigned if values.level([column]) > LOWEST_USUAL_INTENSITY]
        return values.typical_samples(high) if len(high) > 1 else []

    def verdicts(self, columns: Sequence[int]) -> dict[int, Verdict]:
        """Return a verdict on each of these columns."""
        filled = [column for column in columns if not self._values.is_empty(column)]
        if not self._typical:
            verdicts = dict.fromkeys(filled, NO_SAMPLE)
        elif self._is_lone_guess():
            verdicts = self._by_resemblance(filled)
            verdicts[self._typical[0]] = Verdict(is_sample=True, doubt=ALONE)
        else:
            verdicts = self._by_resemblance(filled)
        samples = {*self._certain, *(c for c, verdict in verdicts.items() if verdict.is_sample)}
        empty = [column for column in columns if column not in verdicts]
        return verdicts | self._empty_columns(empty, samples)

    def _is_lone_guess(self) -> bool:
        """Tell whether there is one typical sample only, for want of any better column."""
        column, *others = self._typical
        if others or column in self._certain or hints_at_run(self._titles[column]):
            return False
        return self._values.level([column]) < LOWEST_USUAL_INTENSITY

    def _by_resemblance(self, columns: Sequence[int]) -> dict[int, Verdict]:
        """Return the verdicts on columns that have values."""
        likeness = resemblances(self._values, columns, self._typical)
        alike = {column for column in columns if likeness[column].is_alike} | set(self._certain)
        alike_counts = Counter(self._series[column] for column in alike)
        series_with_samples = {
            series
            for series, count in alike_counts.items()
            if count >= _MIN_ALIKE_SHARE * self._series_sizes[series]
        }
        sample_level = self._values.level(self._typical)
        unmarked = [column for column in columns if not hints_at_no_sample(self._titles[column])]
        among_samples = _adjoining(unmarked, alike)

        verdicts = {}
        for column in columns:
            title = self._titles[column]
            if self._is_in_series(column) and self._series[column] in series_with_samples:
                verdict = self._of_series_member(column, likeness[column])
            elif self._values.holds_shares_or_counts(column, sample_level, len(self._titles)):
                verdict = Verdict(is_sample=False, doubt=UNLIKE if hints_at_run(title) else "")
            elif hints_at_no_sample(title):
                verdict = _against_its_title(title, likeness[column], self._is_in_series(column))
            elif self._values.is_often_negative(column):
                verdict = Verdict(is_sample=likeness[column].is_related, doubt=NEGATIVE)
            else:
                verdict = self._of_plain_column(column, likeness[column], column in among_samples)
            verdicts[column] = verdict
        return self._by_majority(verdicts, series_with_samples)

    def _by_majority(self, verdicts: dict[int, Verdict], settled: set[str]) -> dict[int, Verdict]:
        """Give all members of a series its commonest verdict, unless the series is `settled`."""
        counts_by_series: defaultdict[str, Counter[Verdict]] = defaultdict(Counter)
        for column, verdict in verdicts.items():
            counts_by_series[self._series[column]][verdict] += 1
        commonest = {
            series: counts.most_common(1)[0][0]
            for series, counts in counts_by_series.items()
            if series not in settled
        }
        return {
            column: commonest.get(self._series[column], verdict)
            for column, verdict in verdicts.items()
        }

    def _of_series_member(self, column: int, likeness: Resemblance) -> Verdict:
        """Judge a column whose series has samples. It is one too, even if its run has failed."""
        title = self._titles[column]
        may_be_measure = hints_at_measure(title) and likeness.is_alike and not likeness.is_related
        if may_be_measure or (hints_at_summary(title) and likeness.stands_out):
            return Verdict(is_sample=True, doubt=LIKE_DESPITE_TITLE)
        return CLEAR_SAMPLE

    def _of_plain_column(self, column: int, likeness: Resemblance, adjoins: bool) -> Verdict:
        """Judge a column with a plain title. It `adjoins` the samples, or stands apart."""
        # A blank is weak, and has other compounds than the samples.
        title = self._titles[column]
        may_be_run = (
            likeness.is_related or likeness.may_be_intensities or self._is_in_series(column)
        )
        may_be_run |= has_control_word(title) and not likeness.is_far_below
        if is_plainly_a_run(title) or (hints_at_run(title) and may_be_run):
            return CLEAR_SAMPLE
        if self._is_odd_one_out(column):
            if self._has_whole_samples and self._values.has_fractions(column):
                return Verdict(is_sample=False, doubt=FRACTIONS)
            if likeness.is_alike and likeness.stands_out:
                return Verdict(is_sample=True, doubt=STANDS_OUT)
        if likeness.is_alike:
            return CLEAR_SAMPLE
        if adjoins and likeness.has_similar_level and not likeness.is_unrelated:
            return SAMPLE
        is_weak_series = self._is_in_series(column) and likeness.may_be_intensities
        if adjoins and likeness.is_related and is_weak_series:
            return SAMPLE
        is_inside = min(self._typical) < column < max(self._typical) and not likeness.is_far_below
        is_sample = adjoins and (likeness.is_related or likeness.may_be_intensities or is_inside)
        return Verdict(is_sample, doubt=UNLIKE)

    def _is_odd_one_out(self, column: int) -> bool:
        """Tell whether a column is in no series, although nearly all typical samples are."""
        return self._has_numbered_samples and not self._is_in_series(column)

    @cached_property
    def _has_numbered_samples(self) -> bool:
        numbered_count = sum(map(self._is_in_series, self._typical))
        return numbered_count > max(_MIN_NUMBERED_SHARE * len(self._typical), _MIN_NUMBERED)

    @cached_property
    def _has_whole_samples(self) -> bool:
        numbered = filter(self._is_in_series, self._typical)
        return not any(map(self._values.has_fractions, numbered))

    def _empty_columns(self, columns: Sequence[int], samples: set[int]) -> dict[int, Verdict]:
        """Judge the columns without values. One that is named or placed like a sample is one."""
        sample_series = {self._series[column] for column in samples}
        unmarked = [column for column in columns if not hints_at_no_sample(self._titles[column])]
        among_samples = _adjoining(unmarked, samples) if samples else set(unmarked)
        verdicts = {}
        for column in columns:
            is_named = hints_at_run(self._titles[column]) or self._series[column] in sample_series
            verdicts[column] = Verdict(is_named or column in among_samples)
        return verdicts


def _against_its_title(title: str, likeness: Resemblance, is_in_series: bool) -> Verdict:
    """Judge a column that is titled like a statistic. Only its values can make it a sample."""
    if likeness.is_alike:
        is_sample = likeness.is_related and not (hints_at_summary(title) and likeness.stands_out)
        return Verdict(is_sample, doubt=LIKE_DESPITE_TITLE)
    if likeness.is_related and likeness.may_be_intensities:
        return Verdict(is_sample=is_in_series, doubt=LIKE_DESPITE_TITLE)
    may_be_other_material = is_in_series and likeness.may_be_intensities
    return Verdict(is_sample=False, doubt=UNLIKE if may_be_other_material else "")


def _adjoining(columns: Collection[int], samples: Collection[int]) -> set[int]:
    """Return those `columns` that are joined to one of the `samples` by an unbroken row of both."""
    remaining = set(columns) - set(samples)
    reached = set(columns) & set(samples)
    frontier = list(samples)
    while frontier:
        column = frontier.pop()
        for neighbour in {column - 1, column + 1} & remaining:
            remaining.remove(neighbour)
            reached.add(neighbour)
            frontier.append(neighbour)
    return reached

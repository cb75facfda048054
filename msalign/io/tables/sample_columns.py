"""Deciding which columns of a wide table are samples, where nothing states it.

The *candidates* are the columns that could be, by where they stand. A *certain* one is a sample
because -columns or the sample sheet says so. The others are judged by their values:

1. Text, row numbers, codes and copies of the m/z or RT are no samples.
2. Nor is a summary of other columns (`column_summaries`), or a second block that repeats the
   samples' names (`column_blocks`).
3. Each remaining column is compared with the typical samples (`column_values`). If its values
   leave the matter open, its title and its place tip the balance, and the verdict is a doubt.

A *series* is a set of titles that differ only in their numbers or last letter, like `liver_1` and
`liver_2`. Columns are given by their index in the sheet. Nothing is logged here.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from msalign.io.tables.column_blocks import find_repeats
from msalign.io.tables.column_names import (
    has_control_word,
    hints_at_measure,
    hints_at_no_sample,
    hints_at_run,
    hints_at_summary,
    is_plainly_a_run,
    series_key,
    words_of,
)
from msalign.io.tables.column_summaries import find_summaries
from msalign.io.tables.column_values import ColumnValues, Resemblance, resemblances


class Verdict(NamedTuple):
    """What a column is taken for."""

    is_sample: bool
    # Why that may be wrong. It is empty if the verdict is sure.
    doubt: str = ""
    # Whether its values clearly say that it is a sample.
    is_clear: bool = False
    # Whether it was worked out from other columns.
    is_summary: bool = False

    @property
    def is_merely_unlike(self) -> bool:
        """Whether nothing but its unlikeness to the samples speaks against it."""
        return self.doubt in (_UNLIKE, _FRACTIONS)


_SAMPLE = Verdict(is_sample=True)
_CLEAR_SAMPLE = Verdict(is_sample=True, is_clear=True)
_NO_SAMPLE = Verdict(is_sample=False)

_UNLIKE = "the values are unlike those of the samples"
_LIKE_DESPITE_TITLE = "the values are like those of the samples, but the title is a statistic's"
_FRACTIONS = "the values have decimals, and those of the samples have none"
_STANDS_OUT = "the title is unlike those of the samples, and the values may sum them up"
_CODES = "the values are a few small whole numbers, as counts are"
_SUMS_UP = "the values can be worked out from those of other columns"
_NEGATIVE = "many of the values are negative"
_REPEATED = "this may be another measure of the samples with the same names"
_ALONE = "nothing shows that the values are intensities"
# A series has samples if this share of its columns is like the typical ones.
_MIN_ALIKE_SHARE = 1 / 3
# The samples count as numbered if more than this share of them, and more than so many, are so.
_MIN_NUMBERED_SHARE = 0.7
_MIN_NUMBERED = 3
# A lone column whose level is below this may as well hold scores or statistics.
_LOWEST_USUAL_INTENSITY = 100


def judge_columns(
    values: ColumnValues, titles: Mapping[int, str], certain: Collection[int]
) -> dict[int, Verdict]:
    """Return a verdict on each of the candidates, which have these `titles`, in their order."""
    verdicts = dict.fromkeys(certain, _CLEAR_SAMPLE)
    for column in titles.keys() - verdicts.keys():
        is_copy = values.numbers_the_rows(column) or values.repeats_a_position(column)
        if is_copy or values.is_text(column):
            verdicts[column] = _NO_SAMPLE

    codes = [c for c in titles if c not in verdicts and values.has_few_small_whole_values(c)]
    # In a table of spectral counts, the samples themselves are like that.
    if 2 * len(codes) < len(titles) - len(verdicts) + len(certain):
        for column in codes:
            verdicts[column] = Verdict(
                is_sample=False, doubt=_CODES if hints_at_run(titles[column]) else ""
            )

    def in_play() -> dict[int, str]:
        """Return the titles of the columns that are samples or may still be."""
        return {
            column: title
            for column, title in titles.items()
            if verdicts.get(column, _SAMPLE).is_sample
        }

    for column in find_summaries(values, in_play(), certain):
        # A blank whose gaps were filled with each row's minimum is one too.
        doubt = _SUMS_UP if is_plainly_a_run(titles[column]) else ""
        verdicts[column] = Verdict(is_sample=False, doubt=doubt, is_summary=True)
    # Of a block of RTs, some may be near enough to their row's to be settled already.
    with_copies = {
        column: title
        for column, title in titles.items()
        if not values.is_text(column) and not verdicts.get(column, _SAMPLE).is_summary
    }
    main_block: set[int] = set()
    for repeat in find_repeats(values, with_copies):
        if repeat.is_left_out:
            main_block.update(repeat.samples)
        verdict = Verdict(not repeat.is_left_out, doubt="" if repeat.is_sure else _REPEATED)
        verdicts.update({column: verdict for column in repeat.columns if column not in verdicts})

    undecided = [column for column in titles if column not in verdicts]
    verdicts.update(
        _Judge(values, _without_shared_summary_word(in_play()), certain).verdicts(undecided)
    )
    # A column with its like in a second block is a sample, however odd its values are.
    verdicts.update({c: _CLEAR_SAMPLE for c in main_block if verdicts[c].is_merely_unlike})
    _keep_samples_with_much_text(values, titles, verdicts)
    return {column: verdicts[column] for column in titles}


def _without_shared_summary_word(titles: Mapping[int, str]) -> dict[int, str]:
    """Return the titles without a word like `sum` or `mean` that most have, and so is no hint."""
    counts = Counter(word for title in titles.values() for word in set(words_of(title)))
    shared = [
        word
        for word, count in counts.items()
        if 2 * count > len(titles) > 2 and word.isalpha() and hints_at_summary(f"{word} x")
    ]
    if not shared:
        return dict(titles)
    pattern = re.compile(rf"(?i)[\W_]?(?<![a-z])({'|'.join(shared)})(?![a-z])")
    return {column: pattern.sub("", title) or title for column, title in titles.items()}


def is_scaled_table(values: ColumnValues, columns: Sequence[int]) -> bool:
    """Tell whether these columns hold logarithms or z-scores: small values, often below 0."""
    numeric = [column for column in columns if not values.is_empty(column)]
    signed_count = sum(map(values.is_often_negative, numeric))
    is_low = not values.level(values.typical_samples(numeric)) > _LOWEST_USUAL_INTENSITY
    return 2 * signed_count > len(numeric) and is_low


def _keep_samples_with_much_text(
    values: ColumnValues, titles: Mapping[int, str], verdicts: dict[int, Verdict]
) -> None:
    """Take a column of text for a sample if it has numbers too, and its series has samples.

    The parser then names the first cell that it cannot read, and no sample drops out unseen.
    """
    sample_series = {series_key(titles[c]) for c, verdict in verdicts.items() if verdict.is_sample}
    for column, title in titles.items():
        is_named = series_key(title) in sample_series or hints_at_run(title)
        if is_named and values.is_text(column) and values.has_numbers(column):
            verdicts[column] = _SAMPLE


class _Judge:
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
        high = [column for column in unsigned if values.level([column]) > _LOWEST_USUAL_INTENSITY]
        return values.typical_samples(high) if len(high) > 1 else []

    def verdicts(self, columns: Sequence[int]) -> dict[int, Verdict]:
        """Return a verdict on each of these columns."""
        filled = [column for column in columns if not self._values.is_empty(column)]
        if not self._typical:
            verdicts = dict.fromkeys(filled, _NO_SAMPLE)
        elif self._is_lone_guess():
            verdicts = self._by_resemblance(filled)
            verdicts[self._typical[0]] = Verdict(is_sample=True, doubt=_ALONE)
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
        return self._values.level([column]) < _LOWEST_USUAL_INTENSITY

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
                verdict = Verdict(is_sample=False, doubt=_UNLIKE if hints_at_run(title) else "")
            elif hints_at_no_sample(title):
                verdict = _against_its_title(title, likeness[column], self._is_in_series(column))
            elif self._values.is_often_negative(column):
                verdict = Verdict(is_sample=likeness[column].is_related, doubt=_NEGATIVE)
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
            return Verdict(is_sample=True, doubt=_LIKE_DESPITE_TITLE)
        return _CLEAR_SAMPLE

    def _of_plain_column(self, column: int, likeness: Resemblance, adjoins: bool) -> Verdict:
        """Judge a column with a plain title. It `adjoins` the samples, or stands apart."""
        # A blank is weak, and has other compounds than the samples.
        title = self._titles[column]
        may_be_run = (
            likeness.is_related or likeness.may_be_intensities or self._is_in_series(column)
        )
        may_be_run |= has_control_word(title) and not likeness.is_far_below
        if is_plainly_a_run(title) or (hints_at_run(title) and may_be_run):
            return _CLEAR_SAMPLE
        if self._is_odd_one_out(column):
            if self._has_whole_samples and self._values.has_fractions(column):
                return Verdict(is_sample=False, doubt=_FRACTIONS)
            if likeness.is_alike and likeness.stands_out:
                return Verdict(is_sample=True, doubt=_STANDS_OUT)
        if likeness.is_alike:
            return _CLEAR_SAMPLE
        if adjoins and likeness.has_similar_level and not likeness.is_unrelated:
            return _SAMPLE
        is_weak_series = self._is_in_series(column) and likeness.may_be_intensities
        if adjoins and likeness.is_related and is_weak_series:
            return _SAMPLE
        is_inside = min(self._typical) < column < max(self._typical) and not likeness.is_far_below
        is_sample = adjoins and (likeness.is_related or likeness.may_be_intensities or is_inside)
        return Verdict(is_sample, doubt=_UNLIKE)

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
        return Verdict(is_sample, doubt=_LIKE_DESPITE_TITLE)
    if likeness.is_related and likeness.may_be_intensities:
        return Verdict(is_sample=is_in_series, doubt=_LIKE_DESPITE_TITLE)
    may_be_other_material = is_in_series and likeness.may_be_intensities
    return Verdict(is_sample=False, doubt=_UNLIKE if may_be_other_material else "")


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

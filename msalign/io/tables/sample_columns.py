"""Deciding which columns of a wide table are samples, where nothing states it.

The *candidates* are the columns that could be, by where they stand. A *certain* one is a sample
because -columns or the sample sheet says so. The others are judged by their values:

1. Text, row numbers, codes and copies of the m/z or RT are no samples.
2. Nor is a summary of other columns (`column_summaries`), or a second block that repeats the
   samples' names (`column_blocks`).
3. Each remaining column is compared with the typical samples (`column_likeness`).

A *series* is a set of titles that differ only in their numbers or last letter, like `liver_1` and
`liver_2`. Columns are given by their index in the sheet. Nothing is logged here.
"""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from msalign.io.tables.column_blocks import find_repeats
from msalign.io.tables.column_likeness import LOWEST_USUAL_INTENSITY, LikenessJudge
from msalign.io.tables.column_names import (
    hints_at_run,
    hints_at_summary,
    is_plainly_a_run,
    series_key,
    words_of,
)
from msalign.io.tables.column_summaries import find_summaries
from msalign.io.tables.column_values import ColumnValues
from msalign.io.tables.column_verdicts import (
    CLEAR_SAMPLE,
    CODES,
    NO_SAMPLE,
    REPEATED,
    SAMPLE,
    SUMS_UP,
    Verdict,
)


def judge_columns(
    values: ColumnValues, titles: Mapping[int, str], certain: Collection[int]
) -> dict[int, Verdict]:
    """Return a verdict on each of the candidates, which have these `titles`, in their order."""
    verdicts = dict.fromkeys(certain, CLEAR_SAMPLE)
    _rule_out_bookkeeping(values, titles, verdicts)
    for column in find_summaries(values, _possible_samples(titles, verdicts), certain):
        # A blank whose gaps were filled with each row's minimum is one too.
        doubt = SUMS_UP if is_plainly_a_run(titles[column]) else ""
        verdicts[column] = Verdict(is_sample=False, doubt=doubt, is_summary=True)
    main_block = _rule_out_second_blocks(values, titles, verdicts)

    remaining = _without_shared_summary_word(_possible_samples(titles, verdicts))
    undecided = [column for column in titles if column not in verdicts]
    verdicts |= LikenessJudge(values, remaining, certain).verdicts(undecided)
    # A column with its like in a second block is a sample, however odd its values are.
    verdicts |= {column: CLEAR_SAMPLE for column in main_block if verdicts[column].is_merely_unlike}
    _keep_samples_with_much_text(values, titles, verdicts)
    return {column: verdicts[column] for column in titles}


def _possible_samples(titles: Mapping[int, str], verdicts: Mapping[int, Verdict]) -> dict[int, str]:
    """Return the titles of the columns that no verdict has ruled out."""
    return {
        column: title for column, title in titles.items() if verdicts.get(column, SAMPLE).is_sample
    }


def _rule_out_bookkeeping(
    values: ColumnValues, titles: Mapping[int, str], verdicts: dict[int, Verdict]
) -> None:
    """Add the `verdicts` on text, row numbers, copies of a position, and small counts or codes."""
    for column in titles.keys() - verdicts.keys():
        is_copy = values.numbers_the_rows(column) or values.repeats_a_position(column)
        if is_copy or values.is_text(column):
            verdicts[column] = NO_SAMPLE

    possible = _possible_samples(titles, verdicts)
    codes = set(filter(values.has_few_small_whole_values, possible.keys() - verdicts.keys()))
    # In a table of spectral counts, the samples themselves are like codes.
    if 2 * len(codes) >= len(possible):
        return
    # So may a failed run be, but not its whole series.
    other_series = {
        series_key(title)
        for column, title in possible.items()
        if column not in codes and not values.is_empty(column)
    }
    for column in codes:
        if series_key(titles[column]) not in other_series:
            doubt = CODES if hints_at_run(titles[column]) else ""
            verdicts[column] = Verdict(is_sample=False, doubt=doubt)


def _rule_out_second_blocks(
    values: ColumnValues, titles: Mapping[int, str], verdicts: dict[int, Verdict]
) -> set[int]:
    """Add the `verdicts` on second blocks, and return the columns whose names they repeat."""
    # Of a block of RTs, some may be near enough to their row's to be ruled out already.
    with_copies = {
        column: title
        for column, title in titles.items()
        if not values.is_text(column) and not verdicts.get(column, SAMPLE).is_summary
    }
    main_block: set[int] = set()
    for repeat in find_repeats(values, with_copies):
        if repeat.is_left_out:
            main_block.update(repeat.samples)
        verdict = Verdict(not repeat.is_left_out, doubt="" if repeat.is_sure else REPEATED)
        verdicts |= {column: verdict for column in repeat.columns if column not in verdicts}
    return main_block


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
    is_low = not values.level(values.typical_samples(numeric)) > LOWEST_USUAL_INTENSITY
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
            verdicts[column] = SAMPLE

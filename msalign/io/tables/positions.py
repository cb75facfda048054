"""Guessing the m/z and RT columns of a free table.

A *free* table is one whose header fits no known layout. A column is taken for the m/z or the RT if
a word of its title says so and its values can be one. The user's *choices* come from -columns, and
give the column of a *role*, "mz" or "rt". Columns are given by their index in the sheet.
"""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from msalign.errors import listed, quoted
from msalign.io.tables.column_choices import as_choice, columns_flag
from msalign.io.tables.column_names import (
    hints_at_no_sample,
    hints_at_run,
    hints_at_summary,
    series_key,
    words_of,
)
from msalign.io.tables.column_values import MIN_ROWS_FOR_PATTERN, ColumnValues
from msalign.io.tables.sample_columns import judge_columns
from msalign.io.tables.sheet import Sheet
from msalign.runtime.log import get_logger

log = get_logger(__name__)


class _Position(NamedTuple):
    """How the column of a role is known."""

    # What messages call it.
    name: str
    # A word in its title that leaves no doubt, and one that does.
    sure_word: re.Pattern[str]
    possible_word: re.Pattern[str]
    # The least median and the largest value of a real table. An RT may be in minutes or in seconds.
    lowest: float
    highest: float


POSITIONS = {
    "mz": _Position(
        name="m/z",
        sure_word=re.compile(r"(med|avg|mean|precursor)?(mz|moverz)(med|mean|avg|apex|s)?"),
        possible_word=re.compile(r"(exact|pep)?masse?|mw|precursor|molecular"),
        lowest=10,
        highest=20_000,
    ),
    "rt": _Position(
        name="RT",
        sure_word=re.compile(r"(med|avg|mean)?rt(med|mean|avg|apex|ime|min|sec|s)?|retention|ret"),
        possible_word=re.compile(r"time|tr|tmean|retentiontime"),
        lowest=0,
        highest=50_000,
    ),
}
# Words that make a title that of something else, like `RT start` or `mass error`.
_OTHER_MEASURE_WORD = re.compile(
    r"(mz|rt)?max|mzmin|start|end|left|right|lower|upper|range|width|window|tol(erance)?|err(or)?"
    r"|diff|delta|dev(iation)?|shift|defect|ppm|mda|sd|std|stdev|cv|rsd|score|similarity|matched"
    r"|index|drift|formula|intensity|area|height|id|status"
)
# Words for an expected value, which counts only if there is no measured one.
_EXPECTED_WORD = re.compile(
    r"ref(erence)?|theo(r(etical)?)?|calc(ulated)?|expected|library|.*dbase|db|database|min"
)
# Without a title to go by, a column may be the m/z only if its median is in this range.
_USUAL_MZ_RANGE = (50, 2000)
# The largest m/z or RT of a table is more than this factor above the smallest.
_MIN_RANGE_FACTOR = 1.3
# Advice is sought among so many columns at each end of the table.
_COLUMNS_AT_EACH_END = 40


def has_mass_word(title: str) -> bool:
    """Tell whether a title has a word like `mass`, whatever else it says."""
    return any(map(POSITIONS["mz"].possible_word.fullmatch, words_of(title)))


def may_have_mz(titles: Sequence[str]) -> bool:
    """Tell whether any of a header's titles may mean the m/z."""
    return bool(_titled_columns(titles, POSITIONS["mz"]))


def sure_position_columns(titles: Sequence[str]) -> list[int]:
    """Return the columns whose titles surely mean an m/z or an RT."""
    return [
        column
        for position in POSITIONS.values()
        for column in _titled_columns(titles, position)
        if _title_rank(titles[column], position) == 0
    ]


def guess_positions(
    sheet: Sheet, chosen_roles: Collection[str], taken: Collection[int]
) -> tuple[dict[str, str], list[str]]:
    """Return a choice for each position that a title names, and in words those that are in doubt.

    The user has settled the `chosen_roles`, and the columns that are `taken` are no positions.
    """
    guesses = {}
    doubts = []
    for role, position in POSITIONS.items():
        if role in chosen_roles:
            continue
        titled = [
            column for column in _titled_columns(sheet.header, position) if column not in taken
        ]
        values = ColumnValues(sheet, titled)
        possible = [column for column in titled if _can_be(values, column, position)]
        if not possible:
            _warn_of_unusable_columns(sheet, values, titled, position)
            continue
        guesses[role] = as_choice(sheet, possible[0])
        taken = {*taken, possible[0]}
        best, *others = (_title_rank(sheet.header[column], position) for column in possible)
        if best not in (0, 1) or best in others:
            doubts.append(f"{quoted(sheet.header[possible[0]])} is read as the {position.name}")
    return guesses, doubts


def among_known_titles(sheet: Sheet, role: str, titled: list[int]) -> int:
    """Return the first of several `titled` columns that can be a position, such as `RT` and `time`.

    Warn if another can be it too, and says something else.
    """
    position = POSITIONS[role]
    values = ColumnValues(sheet, titled)
    chosen, *others = [column for column in titled if _can_be(values, column, position)] or titled[
        :1
    ]
    compared = ColumnValues(sheet, others, [chosen])
    rivals = [column for column in others if not compared.repeats_a_position(column)]
    if rivals and compared.row_count >= MIN_ROWS_FOR_PATTERN:
        log.warning(
            "%s: %s is read as the %s, and not %s, which is a guess; if that is right, give %s, "
            "and otherwise the right column",
            sheet.path,
            quoted(sheet.header[chosen]),
            position.name,
            listed([quoted(sheet.header[column]) for column in rivals]),
            columns_flag(sheet, {role: as_choice(sheet, chosen)}),
        )
    return chosen


def _titled_columns(titles: Sequence[str], position: _Position) -> list[int]:
    """Return the columns whose titles may mean a position, the likeliest first.

    A title like `RT_1` beside `RT_2`, or like `a.mzML`, is a sample's.
    """
    series_sizes = Counter(map(series_key, titles))
    ranks = {}
    for column, title in enumerate(titles):
        rank = _title_rank(title, position)
        if rank is not None and series_sizes[series_key(title)] == 1 and not hints_at_run(title):
            ranks[column] = rank
    return sorted(ranks, key=ranks.__getitem__)


def _title_rank(title: str, position: _Position) -> int | None:
    """Return 0 or 1 for a title that is sure to mean a position, more for one that may, or None."""
    words = words_of(title)
    if any(map(_OTHER_MEASURE_WORD.fullmatch, words)):
        return None
    # In `RT (min)` the word is a unit.
    qualifiers = words[:1] if position.name == "RT" and "min" in words else words
    is_expected = any(map(_EXPECTED_WORD.fullmatch, qualifiers))
    if any(map(position.sure_word.fullmatch, words)):
        return int(is_expected)
    return 2 + is_expected if any(map(position.possible_word.fullmatch, words)) else None


def _can_be(values: ColumnValues, column: int, position: _Position) -> bool:
    """Tell whether a column holds numbers only, and of the size of a position."""
    largest = np.fmax.reduce(values.of([column]), axis=None, initial=0)
    is_in_range = position.lowest <= values.level([column]) and largest <= position.highest
    return is_in_range and not values.has_text(column) and not values.is_often_negative(column)


def _warn_of_unusable_columns(
    sheet: Sheet, values: ColumnValues, titled: list[int], position: _Position
) -> None:
    """Warn of columns that surely mean a position, but have text among their numbers."""
    unusable = [
        quoted(sheet.header[column])
        for column in titled
        if _title_rank(sheet.header[column], position) == 0
        and values.has_text(column)
        and values.has_numbers(column)
    ]
    if unusable:
        log.warning(
            "%s: %s is not read as the %s, since some of its cells are no numbers",
            sheet.path,
            listed(unusable),
            position.name,
        )


def possible_positions(
    sheet: Sheet, roles: Collection[str], taken: Collection[int]
) -> dict[str, str]:
    """Return a choice for each of these `roles` that a column's values alone allow.

    The columns that are `taken` are none, and nor are those that are clearly samples or titled as
    something else. The suggestion must leave a column for the intensities.
    """
    free = [column for column in range(len(sheet.header)) if column not in taken]
    free = sorted({*free[:_COLUMNS_AT_EACH_END], *free[-_COLUMNS_AT_EACH_END:]})
    values = ColumnValues(sheet, free)
    verdicts = judge_columns(values, {column: sheet.header[column] for column in free}, ())
    samples = [column for column, verdict in verdicts.items() if verdict.is_clear]
    amounts = [column for column in free if hints_at_summary(sheet.header[column])]
    if len(samples) == 1 and amounts:
        # Beside a column like `intensity`, a lone column is no sample.
        samples = amounts
    if not samples:
        return {}
    others = [
        column
        for column in free
        if column not in samples
        and not values.numbers_the_rows(column)
        and (not hints_at_no_sample(sheet.header[column]) or has_mass_word(sheet.header[column]))
    ]
    suggestions = {}
    for role in roles:
        for column in others:
            if role == "rt" and has_mass_word(sheet.header[column]):
                continue
            if _can_be(values, column, POSITIONS[role]) and _looks_like(role, values, column):
                suggestions[role] = as_choice(sheet, column)
                others.remove(column)
                break
    return suggestions


def _looks_like(role: str, values: ColumnValues, column: int) -> bool:
    """Tell whether a column's numbers are like an m/z's or an RT's, and not merely possible."""
    [numbers] = values.of([column])
    known = numbers[~np.isnan(numbers)]
    if not (known % 1).any() or known.max() <= max(1, _MIN_RANGE_FACTOR * known.min()):
        return False
    lowest, highest = _USUAL_MZ_RANGE
    is_usual_mz = (
        lowest <= values.level([column]) <= highest and known.min() > POSITIONS["mz"].lowest
    )
    return role == "rt" or bool(is_usual_mz)

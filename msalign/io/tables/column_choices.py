"""The part of -columns that chooses a wide table's samples: following it, and suggesting it.

The user's *choices* give the first and the last sample's column, by name or by position from 1.
They may also give patterns such as `*.mzML` that the samples' titles fit (`samples`), or that they
do not fit (`not_samples`). Columns are indexed from 0.
"""

import fnmatch
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import takewhile

from msalign.io.tables.layout import NOT_SAMPLES
from msalign.io.tables.roles import chosen_column
from msalign.io.tables.sheet import Sheet

# What stands between several patterns or names.
_OR = "|"
# A name that -columns would split or misread, or that would end the shell's quotation.
_AWKWARD_NAME = re.compile(r"\d*|.*['=|\n].*", re.DOTALL)
# Advice lists no more columns than this one by one.
_MAX_COLUMNS_ADVISED = 30


def columns_by_choices(
    sheet: Sheet, choices: Mapping[str, str], taken: Collection[int], usual_first: int = 0
) -> list[int]:
    """Return the columns that the `choices` allow as samples, without those that are `taken`.

    They go from the `usual_first` to the table's last, unless other ends are chosen.
    """
    first = usual_first
    last = len(sheet.header) - 1
    if "first_sample" in choices:
        first = chosen_column(sheet, choices["first_sample"])
    if "last_sample" in choices:
        last = chosen_column(sheet, choices["last_sample"])
    columns = [column for column in range(first, last + 1) if column not in taken]
    if "samples" in choices:
        columns = [column for column in columns if _fits(sheet, column, choices["samples"])]
    return [column for column in columns if not is_excluded(sheet, column, choices)]


def is_excluded(sheet: Sheet, column: int, choices: Mapping[str, str]) -> bool:
    """Tell whether `not_samples` names a column: by its title, a pattern, or its position."""
    if NOT_SAMPLES not in choices:
        return False
    excluded = choices[NOT_SAMPLES]
    return str(column + 1) in excluded.split(_OR) or _fits(sheet, column, excluded, by_number=False)


def _fits(sheet: Sheet, column: int, patterns: str, *, by_number: bool = True) -> bool:
    """Tell whether a title is one of several patterns or fits one, in any case.

    Unless `by_number`, a pattern of digits alone is skipped, since it stands for a position.
    """
    title = sheet.header[column].casefold()
    whole = patterns.casefold()
    return any(
        # A title like `A[1]` means itself, and is no pattern.
        title == pattern if pattern in sheet.folded_titles else fnmatch.fnmatchcase(title, pattern)
        for pattern in (whole, *whole.split(_OR))
        if by_number or not pattern.isdecimal()
    )


def as_choice(sheet: Sheet, column: int) -> str:
    """Return how -columns can refer to a column: by its title, or else by its position from 1."""
    title = sheet.header[column]
    is_usable = not _AWKWARD_NAME.fullmatch(title) and sheet.header.count(title) == 1
    return title if is_usable else str(column + 1)


def columns_flag(sheet: Sheet, choices: Mapping[str, str]) -> str:
    """Return the flags that give these choices for a table."""
    pairs = ",".join(f"{role}={choice}" for role, choice in choices.items())
    # Choosing columns would otherwise say that the table lies as usual.
    return f"-columns '{pairs}'" + (" -samples_in rows" if sheet.is_turned else "")


def choices_for(
    sheet: Sheet, samples: Sequence[int], passed_over: Collection[int]
) -> dict[str, str] | None:
    """Return the simplest choices that make just these columns the samples, or None.

    The columns `passed_over` have a role or hold text, so that no choice makes them samples. Each
    suggestion is tried before it is returned.
    """
    for choices in _suggestions(sheet, sorted(samples), passed_over):
        if columns_by_choices(sheet, choices, passed_over) == sorted(samples):
            return choices
    return None


def _suggestions(
    sheet: Sheet, samples: list[int], passed_over: Collection[int]
) -> Iterator[dict[str, str]]:
    """Yield choices that may give these samples: a range, then with a pattern, then with gaps."""
    if not samples:
        return
    ends = {
        "first_sample": as_choice(sheet, samples[0]),
        "last_sample": as_choice(sheet, samples[-1]),
    }
    yield ends
    in_range = set(range(samples[0], samples[-1] + 1))
    gaps = sorted(in_range - set(samples) - set(passed_over))
    for role, columns in (("samples", samples), (NOT_SAMPLES, gaps)):
        titles = [sheet.header[column] for column in columns]
        common_start = _common_start(titles)
        common_end = _common_start([title[::-1] for title in titles])[::-1]
        if len(gaps) > 2 and not _AWKWARD_NAME.fullmatch(common_start + common_end):
            yield {**ends, role: f"{common_start}*{common_end}"}
    if len(gaps) <= _MAX_COLUMNS_ADVISED:
        yield {**ends, NOT_SAMPLES: _OR.join(as_choice(sheet, column) for column in gaps)}
        yield {**ends, NOT_SAMPLES: _OR.join(str(column + 1) for column in gaps)}


def _common_start(texts: Sequence[str]) -> str:
    """Return the longest text with which all of these start."""
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*texts, strict=False))
    return "".join(letters[0] for letters in shared)

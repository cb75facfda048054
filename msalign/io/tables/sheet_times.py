"""The order of the runs, from their start times as instruments and spreadsheets write them.

`3/1/2024` may be a day in March or in January. A *date order* says how to read its three numbers,
such as "dmy". One date order must fit all cells of a column.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from msalign.model.arrays import Floats

_SECONDS_PER_DAY = 86_400
# A spreadsheet counts days. This is its number for 1 January 1970, from which we count seconds.
_SPREADSHEET_EPOCH = 25_569
# Its number for 1 January 2100. Numbers outside of these two are no dates.
_LAST_SPREADSHEET_DAY = 73_051
# A year of two digits from this one on lies in the 20th century.
_FIRST_SHORT_YEAR = 70

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NUMBER = re.compile(r"\d+([.,]\d+)?", re.ASCII)
# A date without separators, with or without the time: `20240301_083000`.
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[_ -]?(\d\d)(\d\d)(\d\d)?)?", re.ASCII)
# A time of day, with any offset from UTC. A zone's name is passed over.
_CLOCK = re.compile(
    r"(?:T|(?<![\d:]))(?P<hour>\d\d?):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?"
    r"(?:\s*(?P<half>[ap])\.?\s?m\b\.?)?"
    r"(?:\s*(?-i:Z|UTC|[A-Z]{2,3}T)\b)?"
    r"(?:\s*\(?(?:UTC|GMT)?(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)\)?)?",
    re.IGNORECASE | re.ASCII,
)
# Words around a date that add nothing to it.
_FILLER = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*|\b(at|of)\b|(?<=\d)(st|nd|rd|th)\b")
_NUMERIC_DATE = re.compile(r"(\d{1,4})([./-]) ?(\d\d?)\2 ?(\d{1,4})\.?", re.ASCII)
_YEAR_LAST = re.compile(r"\d\d?[./-]\d\d?[./-]", re.ASCII)
_DATE_ORDERS = ("dmy", "mdy", "ymd")


class RunOrder(NamedTuple):
    """What a column of start times says about the order of the runs."""

    # Each line's rank from 1; equal times have one rank. NaN where the time cannot be read.
    ranks: Floats
    # A line whose day and month could be swapped, if no other line tells which comes first.
    open_line: int | None
    # Whether swapping them would change the ranks.
    is_ambiguous: bool


def order_of_times(times: Sequence[str], clocks: Sequence[str] | None = None) -> RunOrder:
    """Rank the runs by their `times`. With `clocks`, which are times of day, those are dates."""
    readings = [
        np.array([_seconds(text, date_order) for text in times]) for date_order in _DATE_ORDERS
    ]
    if any(map(_YEAR_LAST.match, times)) and any(map(_is_converted, times)):
        # A spreadsheet that expects the other date order converts the dates of days up to the
        # 12th, with day and month swapped, and leaves the others as text.
        readings += [
            np.array(
                [
                    _with_day_and_month_swapped(value) if _is_converted(text) else value
                    for text, value in zip(times, seconds, strict=True)
                ]
            )
            for seconds in readings
        ]
    if clocks is not None:
        of_day = np.array([_seconds_of_day(text) for text in clocks])
        readings = [seconds - seconds % _SECONDS_PER_DAY + of_day for seconds in readings]
    fewest_unread = min(np.isnan(seconds).sum() for seconds in readings)
    best, *rivals = (seconds for seconds in readings if np.isnan(seconds).sum() == fewest_unread)

    ranks = _ranks(best)
    is_open = np.zeros(len(times), bool)
    is_ambiguous = False
    for rival in rivals:
        is_open |= ~np.isnan(best) & (rival != best)
        is_ambiguous |= not np.array_equal(_ranks(rival), ranks, equal_nan=True)
    return RunOrder(ranks, int(is_open.argmax()) if is_open.any() else None, is_ambiguous)


def is_time(text: str) -> bool:
    """Tell whether a text is a date, with or without a time of day."""
    return any(not np.isnan(_seconds(text, date_order)) for date_order in _DATE_ORDERS)


def is_time_of_day(text: str) -> bool:
    """Tell whether a text is a time without a date, like `8:30 PM` or a spreadsheet's 0.854."""
    return not np.isnan(_seconds_of_day(text))


def _is_converted(text: str) -> bool:
    """Tell whether a text starts like an ISO date or a spreadsheet's number of days."""
    return text[:4].isdigit()


def _with_day_and_month_swapped(seconds: float) -> float:
    """Return the time that has this one's month as its day, or NaN if there is none."""
    try:
        moment = datetime.fromtimestamp(seconds, UTC)
        return moment.replace(month=moment.day, day=moment.month).timestamp()
    except ValueError:
        return np.nan


def _ranks(seconds: Floats) -> Floats:
    """Return each time's rank from 1, or NaN for an unknown one."""
    is_known = ~np.isnan(seconds)
    ranks = np.full(len(seconds), np.nan)
    ranks[is_known] = np.unique(seconds[is_known], return_inverse=True)[1] + 1
    return ranks


def _seconds(text: str, date_order: str) -> float:
    """Return the seconds from 1970 to a date and time, or NaN if the text is none."""
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second = compact.groups("00")
        text = f"{year}-{month}-{day}T{hour}:{minute}:{second}"
    if _NUMBER.fullmatch(text):
        days = float(text.replace(",", "."))
        is_date = _SPREADSHEET_EPOCH < days < _LAST_SPREADSHEET_DAY
        return (days - _SPREADSHEET_EPOCH) * _SECONDS_PER_DAY if is_date else np.nan
    with suppress(ValueError):
        moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()

    clock = _CLOCK.search(text)
    date_text = text.replace(clock[0], " ") if clock else text
    try:
        midnight = datetime(*_year_month_day(date_text, date_order), tzinfo=UTC).timestamp()
    except (ValueError, OverflowError):
        return np.nan
    return midnight + (_clock_seconds(clock) if clock else 0)


def _year_month_day(text: str, date_order: str) -> tuple[int, int, int]:
    """Return the numbers of a date. Raise ValueError if it cannot be one in this date order."""
    text = _FILLER.sub("", text.casefold()).strip(" ,-_")
    if numeric := _NUMERIC_DATE.fullmatch(text):
        first, separator, second, third = numeric.groups()
        if len(first) == 4:
            date_order = "ymd"
        elif separator == ".":
            # No country writes the month first with points.
            date_order = "dmy"
        elif date_order == "ymd" and (separator != "-" or len(third) > 2):
            raise ValueError(text)
        parts = dict(zip(date_order, (first, second, third), strict=True))
        year, month, day = parts["y"], int(parts["m"]), parts["d"]
    else:
        (month_name,) = re.findall(r"[^\W\d_]+", text)
        month = _MONTHS.index(month_name[:3]) + 1
        day, year = re.findall(r"\d+", text)
        if len(day) == 4:
            day, year = year, day
    if len(year) not in (2, 4):
        raise ValueError(text)
    century = 0 if len(year) == 4 else 1900 if int(year) >= _FIRST_SHORT_YEAR else 2000
    return century + int(year), month, int(day)


def _seconds_of_day(text: str) -> float:
    """Return the seconds from midnight to a time without a date, or NaN if the text is none."""
    if re.fullmatch(r"0[.,]\d+", text, re.ASCII):
        return float(text.replace(",", ".")) * _SECONDS_PER_DAY
    clock = _CLOCK.fullmatch(text)
    return _clock_seconds(clock) if clock else np.nan


def _clock_seconds(clock: re.Match[str]) -> float:
    """Return the seconds from midnight in UTC to a match of `_CLOCK`; NaN for a wrong hour."""
    hour = int(clock["hour"])
    if hour > (12 if clock["half"] else 23):
        return np.nan
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"].lower() == "p" else 0)
    minutes = 60 * hour + int(clock["minute"])
    if clock["sign"]:
        offset = 60 * int(clock["hours"]) + int(clock["minutes"])
        minutes -= offset if clock["sign"] == "+" else -offset
    return 60 * minutes + float((clock["second"] or "0").replace(",", "."))

"""Settling the layout of a table whose header alone does not: a free table, or a doubtful list.

A *free* table is one whose header fits no known layout. Once its m/z and RT columns are guessed, it
is read as if -columns had named them. The user's *choices* come from -columns, and give the column
of a *role*, such as "mz". Columns are given by their index in the sheet.
"""

from collections.abc import Collection, Mapping

import numpy as np

from msalign.errors import InputCorrupt, listed
from msalign.io.options import ReadOptions
from msalign.io.tables.column_choices import as_choice, choices_for, columns_flag
from msalign.io.tables.column_names import hints_at_measure, hints_at_no_sample, hints_at_run
from msalign.io.tables.column_values import ColumnValues
from msalign.io.tables.header import Header
from msalign.io.tables.header_search import FoundLayout
from msalign.io.tables.known_layouts import NAMES_ONLY, PLAIN_LIST, PLAIN_WIDE
from msalign.io.tables.layout import NOT_SAMPLES, SAMPLE_ROLES
from msalign.io.tables.listed_samples import match_listed
from msalign.io.tables.positions import POSITIONS, guess_positions, possible_positions
from msalign.io.tables.preview import parse_lines
from msalign.io.tables.roles import chosen_column, find_role_columns
from msalign.io.tables.sample_columns import judge_columns
from msalign.io.tables.sheet import Sheet
from msalign.runtime.log import get_logger

log = get_logger(__name__)

# So many columns show whether the first is a sample like them.
_COLUMNS_COMPARED = 40
# No list has so many further columns that look like intensities and have no known title.
_TOO_MANY_FOR_A_LIST = 5
# A long table has at most so many columns of numbers, and each name on at least so many lines.
_NUMBERS_IN_LONG_TABLE = 5
_LINES_PER_NAME = 4
# Titles up to this number are taken to number the samples.
_LARGEST_SAMPLE_NUMBER = 100


def with_guessed_positions(found: FoundLayout, sheet: Sheet, options: ReadOptions) -> FoundLayout:
    """Return a free table's layout, with choices for its m/z, RT and row names.

    A position that the tool needs and the table lacks is an error.
    """
    listed_columns = match_listed(options.listed_names, sheet.header).keys()
    choices = dict(found.choices)
    taken = {*listed_columns, *_chosen_columns(sheet, choices)}
    guesses, doubts = guess_positions(sheet, choices, taken)
    choices |= guesses
    if not listed_columns and not sheet.is_turned:
        _warn_if_titles_are_data(sheet)
    _check_lacking_positions(sheet, choices, listed_columns, options)

    optional_roles = () if "mz" in choices else ("mz",)
    layout = Header(sheet.header).find_layout(choices, optional_roles) or NAMES_ONLY
    if layout is NAMES_ONLY and not listed_columns:
        _refuse_long_table(sheet)
    has_id = "id" in choices or sheet.find(*layout.columns.get("id", ())) is not None
    is_taken = 0 in _chosen_columns(sheet, choices) and layout is not NAMES_ONLY
    lacks_id = layout is not PLAIN_LIST and not has_id and not is_taken and 0 not in listed_columns
    if lacks_id and _first_column_names_rows(sheet, choices):
        choices["id"] = _column_of_row_names(sheet, choices)
    flag = columns_flag(sheet, choices)
    if doubts:
        log.warning(
            "%s: %s, which is a guess; if that is right, give %s, and otherwise the right column",
            sheet.path,
            " and ".join(doubts),
            flag,
        )
    elif guesses:
        log.info("%s: is read as with %s", sheet.path, flag)
    return found._replace(layout=layout, choices=choices)


def _chosen_columns(sheet: Sheet, choices: Mapping[str, str]) -> set[int]:
    """Return the columns that have a role by the `choices`."""
    return {
        chosen_column(sheet, choice)
        for role, choice in choices.items()
        if role not in (*SAMPLE_ROLES, NOT_SAMPLES)
    }


def _check_lacking_positions(
    sheet: Sheet, choices: Mapping[str, str], listed_columns: Collection[int], options: ReadOptions
) -> None:
    """Refuse a table that lacks a needed position, and warn if a column may be its m/z."""
    lacking = [role for role in POSITIONS if role not in choices]
    if not lacking:
        return
    needs = {"mz": options.needs_mz and options.needs_rt, "rt": options.needs_rt}
    needed = [role for role in lacking if needs[role]]
    taken = {*listed_columns, *_chosen_columns(sheet, choices)}
    suggested = {} if sheet.is_turned else possible_positions(sheet, needed or lacking, taken)
    flag = columns_flag(sheet, {**choices, **suggested})
    names = " or ".join(POSITIONS[role].name for role in needed or lacking)

    if needed and len(suggested) == len(needed):
        raise InputCorrupt(f"{sheet.path}: no title names its {names}; if it fits, give {flag}")
    if needed:
        wanted = columns_flag(sheet, dict.fromkeys(needed, "NAME"))
        raise InputCorrupt(
            f"{sheet.path}: has no column that looks like the {names}, which this tool needs; if "
            f"it has one, give {wanted}, by title or by position from 1"
        )
    if "mz" in suggested:
        log.warning("%s: is read without an %s; if it has such, give %s", sheet.path, names, flag)
    else:
        log.info("%s: has no %s", sheet.path, names)


def _warn_if_titles_are_data(sheet: Sheet) -> None:
    """Warn if most titles are numbers of the size of the values below them."""
    columns = range(min(len(sheet.header), _COLUMNS_COMPARED))
    [titles], _ = parse_lines([sheet.header], columns)
    if 2 * (titles > _LARGEST_SAMPLE_NUMBER).sum() <= len(titles):
        return
    values = ColumnValues(sheet, columns).of(columns)
    if (
        np.fmin.reduce(values, axis=None)
        <= np.nanmedian(titles)
        <= np.fmax.reduce(values, axis=None)
    ):
        log.warning(
            "%s: its titles are numbers like those below them; if it has no header line, add one, "
            "and otherwise list its samples in -samples",
            sheet.path,
        )


def _first_column_names_rows(sheet: Sheet, choices: Mapping[str, str]) -> bool:
    """Tell whether the first column holds the rows' names. It does unless it is like a sample."""
    if "first_sample" in choices:
        return chosen_column(sheet, choices["first_sample"]) > 0
    if sheet.is_turned or hints_at_measure(sheet.header[0]):
        return True
    columns = range(min(len(sheet.header), _COLUMNS_COMPARED))
    values = ColumnValues(sheet, columns)
    titles = {column: sheet.header[column] for column in columns}
    return not judge_columns(values, titles, ())[0].is_clear


def _column_of_row_names(sheet: Sheet, choices: Mapping[str, str]) -> str:
    """Return the first column as a choice. If that mostly repeats itself, a later one of text."""
    columns = range(min(len(sheet.header), _COLUMNS_COMPARED))
    values = ColumnValues(sheet, columns)
    taken = _chosen_columns(sheet, choices)
    for column in columns:
        may_name_rows = column == 0 or (values.is_text(column) and column not in taken)
        if may_name_rows and 2 * len(set(sheet.texts(column))) > len(sheet):
            return str(column + 1)
    return "1"


def _refuse_long_table(sheet: Sheet) -> None:
    """Refuse a table with few columns of numbers, and several of text that all repeat a lot."""
    if len(sheet.header) > _COLUMNS_COMPARED:
        return
    columns = range(len(sheet.header))
    values = ColumnValues(sheet, columns)
    of_text = [column for column in columns if values.is_text(column)]
    has_few_numbers = len(of_text) > 1 and len(columns) - len(of_text) <= _NUMBERS_IN_LONG_TABLE
    name_counts = (len(set(sheet.texts(column))) for column in of_text)
    if has_few_numbers and _LINES_PER_NAME * max(name_counts) <= len(sheet):
        raise InputCorrupt(
            f"{sheet.path}: seems to have a line for each compound in each sample, and no m/z or "
            "RT; pivot it to a row for each compound and a column for each sample"
        )


def as_list_or_wide(found: FoundLayout, sheet: Sheet, options: ReadOptions) -> FoundLayout:
    """Return the layout of a plain table with a column like `area`, which may only sum up samples.

    It is wide if the sample sheet lists its columns, if they are many or named like runs, or if
    `area` was worked out from them. If they merely look like samples, it stays a list, with a
    warning.
    """
    roles = find_role_columns(sheet, PLAIN_LIST, found.choices, options.mobility_key)
    if "intensity" in found.choices or "sample" in roles:
        return found
    wide = found._replace(layout=PLAIN_WIDE)
    if "intensity" not in roles or match_listed(options.listed_names, sheet.header):
        return wide
    spare = [column for column in range(len(sheet.header)) if column not in roles.values()]
    if sum(not hints_at_no_sample(sheet.header[column]) for column in spare) < 2:
        return found

    columns = sorted([roles["intensity"], *spare])
    positions = [roles[role] for role in POSITIONS if role in roles]
    values = ColumnValues(sheet, columns, positions)
    verdicts = judge_columns(values, {column: sheet.header[column] for column in columns}, ())
    samples = [column for column in spare if verdicts[column].is_clear]
    if len(samples) < 2:
        return found
    is_summary = verdicts[roles["intensity"]].is_summary
    are_runs = all(hints_at_run(sheet.header[column]) for column in samples)
    if is_summary or are_runs or len(samples) >= _TOO_MANY_FOR_A_LIST:
        return wide
    if values.has_similar_level(samples, [roles["intensity"]]):
        intensity = as_choice(sheet, roles["intensity"])
        log.warning(
            "%s: is read as one sample; if that is right, give %s, and if %s are samples, %s",
            sheet.path,
            columns_flag(sheet, {**found.choices, "intensity": intensity}),
            listed([sheet.header[column] for column in samples]),
            columns_flag(
                sheet, {**found.choices, **(choices_for(sheet, samples, roles.values()) or {})}
            ),
        )
    return found

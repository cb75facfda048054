"""Finding the column of each role, once a table's layout is known.

A *role* is what a column means to us, such as "mz". The user's *choices* come from -columns, and
give a role's column by its name or by its position from 1. Columns are indexed from 0.
"""

from collections.abc import Mapping
from dataclasses import replace

from msalign.errors import IllegalParameter
from msalign.io.tables.header import Header
from msalign.io.tables.layout import NOT_SAMPLES, SAMPLE_ROLES, TableLayout
from msalign.io.tables.sheet import Sheet, header_key


def find_role_columns(
    sheet: Sheet, layout: TableLayout, choices: Mapping[str, str], mobility_key: str
) -> dict[str, int]:
    """Return the column of each role that has one. The samples' own columns are not among them.

    The user's choices count first, then a `mobility_key` that names the column of the ion
    mobility, and then the names that the layout knows.
    """
    columns = _columns_by_layout(sheet, layout, choices)
    # Our own tables keep their usual mobility column if they lack the one that is named.
    if mobility_key and (not layout.is_ours or sheet.find(mobility_key)):
        columns["mobility"] = sheet.find(mobility_key)
    for role, choice in choices.items():
        if role not in (*SAMPLE_ROLES, NOT_SAMPLES):
            columns[role] = chosen_column(sheet, choice)
    return {role: column for role, column in columns.items() if column is not None}


def _columns_by_layout(
    sheet: Sheet, layout: TableLayout, choices: Mapping[str, str]
) -> dict[str, int | None]:
    """Return the column, or None, for each of the layout's roles that the user has not chosen."""
    # A sample may be called anything, also `mz`. So the search ends where the samples start.
    first_sample = column_after_marker(sheet, layout)
    before_samples = replace(sheet, header=sheet.header[:first_sample]) if first_sample else sheet
    header = Header(before_samples.header)
    columns = {
        role: before_samples.find(*header.names_for(layout, role))
        for role in layout.columns
        if role not in choices
    }
    # CAMERA, though, puts its adducts behind the samples.
    ion_may_follow = layout.samples_after and layout.guesses_samples and "ion" not in choices
    if ion_may_follow and columns.get("ion") is None:
        columns["ion"] = sheet.find(*header.names_for(layout, "ion"))

    for role in layout.may_be_text:
        column = columns.get(role)
        if column is not None:
            _, is_text = sheet.lenient_numbers([column])
            if is_text.any():
                del columns[role]
    return columns


def chosen_column(sheet: Sheet, choice: str) -> int:
    """Return the column that -columns means by a position from 1, or by a name.

    An exact name counts before one that differs in case or punctuation. If no column has the name
    at all, the result is the first column.
    """
    if choice.isdecimal():
        if int(choice) > len(sheet.header):
            raise IllegalParameter(f"{sheet.path}: has no column {choice}; check -columns")
        return int(choice) - 1
    if sheet.header.count(choice) == 1:
        return sheet.header.index(choice)
    return sheet.find(choice) or 0


def column_after_marker(sheet: Sheet, layout: TableLayout) -> int:
    """Return where the samples start in a layout that has them after a marker column; else 0."""
    for marker in map(header_key, layout.samples_after):
        if marker in sheet.keys:
            return sheet.keys.index(marker) + 1
    return 0

"""Parsing the numbers and labels in the columns of a recognised table.

A *role* is what a column means to us, such as "mz". In a wide table, each sample may have a column
of its own for a role. RTs are still in the file's unit here.
"""

import re
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from msalign.io.checks import refuse
from msalign.io.options import ReadOptions
from msalign.io.tables.known_layouts import METABOZEN_LAYOUTS, NAMES_ONLY
from msalign.io.tables.layout import NUMBER_ROLES
from msalign.io.tables.recognise import RecognisedTable
from msalign.io.tables.sheet import Sheet
from msalign.io.units import SENTINELS
from msalign.model.arrays import Bools, Floats, Ints
from msalign.model.features import FILLED, MOBILITY

Label = TypeVar("Label", bound=Hashable)
ValuesByRole = dict[str, Floats]


class TableValues(NamedTuple):
    """A table's numbers, by role. NaN is missing or absent. The role "filled" holds 0 or 1."""

    # From the columns that describe a whole row: a value for each row.
    by_row: ValuesByRole
    # From the samples' own columns of a wide table: a matrix by row and sample.
    by_sample: ValuesByRole

    def take(self, rows: Ints) -> "TableValues":
        """Return the values of only these rows."""
        return TableValues(
            by_row={role: values[rows] for role, values in self.by_row.items()},
            by_sample={role: values[rows] for role, values in self.by_sample.items()},
        )


def read_values(table: RecognisedTable, options: ReadOptions) -> TableValues:
    """Return the numbers of every role that has a column, and the marks of gap-filled values.

    In another program's table, numbers that stand for none become NaN, unless it is read verbatim.
    Without an RT column, a row gets the mean of its samples' RTs.
    """
    values = _parse_numbers(table, _roles_that_may_be_text(table, options))
    _add_filled_marks(table, values)
    if not table.layout.is_ours and not table.is_verbatim:
        absent_intensities = _absent_intensities(table, options)
        for by_role in (values.by_row, values.by_sample):
            _replace_with_nan(by_role.get("intensity"), absent_intensities)
            _replace_with_nan(by_role.get("mz"), SENTINELS)
        # A row's own RT keeps its sentinel, by which the row is later left out.
        _replace_with_nan(values.by_sample.get("rt"), SENTINELS)

    if table.layout is NAMES_ONLY and "rt" not in values.by_row:
        values.by_row["rt"] = np.zeros(len(table.sheet))
    elif "rt" not in values.by_row:
        sample_rts = values.by_sample["rt"]
        known_count = (~np.isnan(sample_rts)).sum(axis=1)
        divisor = np.where(known_count > 0, known_count, np.nan)
        values.by_row["rt"] = np.nansum(sample_rts, axis=1) / divisor
    return values


def _roles_that_may_be_text(table: RecognisedTable, options: ReadOptions) -> list[str]:
    """Return the positions whose cells may hold text instead, which then counts as missing.

    That is a GC list's m/z, and a position with such cells if the tool can do without it.
    """
    if table.layout.has_total_ion_peaks:
        return ["mz"] if "mz" in table.columns else []
    if options.needs_rt or not table.samples or table.layout.is_ours:
        return []
    roles = [role for role in ("mz", "rt") if role in table.columns]
    return [role for role in roles if table.sheet.lenient_numbers([table.columns[role]])[1].any()]


def _parse_numbers(table: RecognisedTable, lenient_roles: list[str]) -> TableValues:
    """Return the numbers in the rows' and the samples' columns, as they are written.

    In the columns of the `lenient_roles`, text is missing and no error.
    """
    row_roles = [
        role for role in NUMBER_ROLES if role in table.columns and role not in lenient_roles
    ]

    # For each role, the column of each sample that has one, by the sample's index.
    sample_columns: dict[str, dict[int, int]] = {role: {} for role in NUMBER_ROLES}
    for index, sample in enumerate(table.samples):
        for role in sample.columns.keys() & NUMBER_ROLES:
            sample_columns[role][index] = sample.columns[role]
    numbers = _parse_columns(
        table,
        row_columns=[table.columns[role] for role in row_roles],
        sample_columns=[
            column for role in NUMBER_ROLES for column in sample_columns[role].values()
        ],
    )

    # `numbers` has the rows' columns first, and then a block of the samples' for each role.
    by_row = {role: numbers[:, position].copy() for position, role in enumerate(row_roles)}
    by_sample = {}
    block_start = len(row_roles)
    for role, column_by_sample in sample_columns.items():
        if column_by_sample:
            block = numbers[:, block_start : block_start + len(column_by_sample)]
            by_sample[role] = _for_all_samples(block, list(column_by_sample), len(table.samples))
            block_start += len(column_by_sample)
    for role in lenient_roles:
        lenient, _ = table.sheet.lenient_numbers([table.columns[role]])
        by_row[role] = lenient[:, 0]
    return TableValues(by_row, by_sample)


def _parse_columns(
    table: RecognisedTable, row_columns: list[int], sample_columns: list[int]
) -> Floats:
    """Return a matrix with the numbers of the `row_columns`, and then of the `sample_columns`."""
    sheet = table.sheet
    if table.intensity_sheet.path != sheet.path:
        return np.hstack(
            [sheet.numbers(row_columns), table.intensity_sheet.numbers(sample_columns)]
        )
    # In MetaboZen's layout, a cell may list several values.
    may_have_lists = table.layout in METABOZEN_LAYOUTS
    # One call, since any cell may tell which mark is the decimal one.
    return sheet.numbers(row_columns + sample_columns, mean_of_lists=may_have_lists)


def _for_all_samples(block: Floats, samples: list[int], sample_count: int) -> Floats:
    """Widen a matrix with a column for each of some `samples` to all of them, with NaN."""
    if len(samples) == sample_count:
        return block
    matrix = np.full((len(block), sample_count), np.nan)
    matrix[:, samples] = block
    return matrix


def _add_filled_marks(table: RecognisedTable, values: TableValues) -> None:
    """Add the role "filled" to `values`, if the rows or any sample have such a column."""
    pattern = table.layout.filled_pattern
    if FILLED in table.columns:
        is_filled = _matching_cells(table.sheet, table.columns[FILLED], pattern)
        values.by_row[FILLED] = is_filled.astype(float)
    sample_columns = [sample.columns.get(FILLED) for sample in table.samples]
    if any(column is not None for column in sample_columns):
        marks = [_matching_cells(table.sheet, column, pattern) for column in sample_columns]
        values.by_sample[FILLED] = np.column_stack(marks)


def _matching_cells(sheet: Sheet, column: int | None, pattern: str) -> Bools:
    """Tell which cells of a column fit a pattern, in any case. No column counts as empty cells."""
    texts = [""] * len(sheet) if column is None else sheet.texts(column)
    matching = {text for text in set(texts) if re.fullmatch(pattern, text, re.IGNORECASE)}
    return np.array([text in matching for text in texts], bool)


def _absent_intensities(table: RecognisedTable, options: ReadOptions) -> list[float]:
    """Return the intensities that in this table stand for no peak."""
    layout = table.layout
    absent = list(SENTINELS)
    is_wide = bool(table.samples)
    if layout.zero == "absent" or (layout.zero == "either" and is_wide and not options.keeps_zeros):
        absent.append(0.0)
    if layout.placeholder:
        absent.append(layout.placeholder)
    return absent


def _replace_with_nan(values: Floats | None, placeholders: Sequence[float]) -> None:
    """Overwrite each of the `placeholders` in `values`, if there are any values."""
    if values is not None:
        for placeholder in placeholders:
            values[values == placeholder] = np.nan


def known_mobility(mobility: Floats) -> dict[str, Floats]:
    """Return a table's optional measures: its ion mobilities, or nothing if none is known."""
    # Several programs write 0 for no mobility. Other negative values stay: FAIMS voltages are such.
    mobility = np.where(np.isin(mobility, (0, *SENTINELS)), np.nan, mobility)
    return {} if np.isnan(mobility).all() else {MOBILITY: mobility}


def index_labels(labels: Iterable[Label]) -> tuple[list[Label], Ints]:
    """Return the distinct labels in order of appearance, and each label's index among those."""
    index_by_label: dict[Label, int] = {}
    indices = [index_by_label.setdefault(label, len(index_by_label)) for label in labels]
    return list(index_by_label), np.array(indices, np.int64)


def read_labels(table: RecognisedTable, role: str) -> tuple[list[str], Ints]:
    """Return the distinct texts in a role's column, and each row's index among them.

    The texts are in order of appearance. An empty cell is an error.
    """
    names, indices = index_labels(table.sheet.texts(table.columns[role]))
    if "" in names:
        refuse(indices == names.index(""), table.sheet.place, lambda _: f"the {role} is missing")
    return names, indices

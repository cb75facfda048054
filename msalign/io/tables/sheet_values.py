"""The classes, injection order and Normalization factors on a sample sheet's lines."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from msalign.errors import InputCorrupt, quoted
from msalign.io.cells import text_cells
from msalign.io.checks import refuse
from msalign.io.tables.name_matching import plain_letters
from msalign.io.tables.numbers import parse_cells
from msalign.io.tables.sheet_kinds import STANDARD, kind_of, suggested_kind
from msalign.io.tables.sheet_roles import SheetRoles
from msalign.io.tables.sheet_times import order_of_times
from msalign.model.arrays import Floats
from msalign.runtime.log import get_logger

log = get_logger(__name__)

# How to write times so that they are read in one way only.
_TIME_ADVICE = "write the times like 2024-03-01 14:30, or add a column order"


def warn_of_doubts(roles: SheetRoles, *used_roles: str) -> None:
    """Warn of the doubts about the roles that a tool uses, each only once."""
    for role in used_roles:
        for message in roles.doubts.pop(role, []):
            log.warning("%s: %s", roles.sheet.path, message)


def classes_on(roles: SheetRoles, lines: Sequence[int], names: Sequence[str]) -> list[str]:
    """Return the class on each of these lines, whose samples have these `names`.

    A QC, blank or standard without a class gets its type, or what its name says that it is. Any
    other empty cell stays empty, as do all if the sheet has no classes.
    """
    if roles.classes is None:
        return [""] * len(lines)
    classes = []
    for line, name in zip(lines, names, strict=True):
        labels = roles.labels_of(line)
        kinds = (label for label in labels if suggested_kind(label) or kind_of(label) == STANDARD)
        classes.append(roles.classes.texts[line] or next(kinds, "") or suggested_kind(name))
    return classes


def blank_class_error(roles: SheetRoles, line: int) -> InputCorrupt:
    """Return the error for a line that needs a class and has none."""
    assert roles.classes is not None
    return InputCorrupt(f"{roles.sheet.place(line)}: {roles.classes.label} is blank; fill it in")


def warn_of_misspellings(path: str, texts: Sequence[str], plural: str) -> None:
    """Warn of classes or batches that differ only in case, blanks and underscores."""
    spellings_by_key = defaultdict(list)
    for text in sorted(set(texts)):
        spellings_by_key[re.sub(r"[\s_]", "", plain_letters(text).casefold())].append(text)
    for spellings in spellings_by_key.values():
        if len(spellings) > 1:
            log.warning(
                "%s: %s are different %s; is that meant?", path, " and ".join(spellings), plural
            )


def batches_on(roles: SheetRoles, lines: Sequence[int]) -> list[str]:
    """Return the batch on each of these lines, or "" throughout if the sheet has none."""
    return [roles.batch.texts[line] if roles.batch else "" for line in lines]


def order_on(roles: SheetRoles, lines: Sequence[int]) -> Floats:
    """Return the place in the injection order on each of these lines, or NaN where none is given.

    Text in a column of the order is an error. Start times that give no certain order are a doubt.
    """
    if column := roles.order:

        def place(index: int) -> str:
            return f"{roles.sheet.place(lines[index])}, column {column.label}"

        cells = text_cells(column.texts[line] for line in lines)
        return parse_cells(cells, place, roles.sheet.delimiter)
    if roles.started:
        return _order_by_start_times(roles, lines)
    if roles.is_sequence:
        return np.array(lines, float) + 1
    return np.full(len(lines), np.nan)


def _order_by_start_times(roles: SheetRoles, lines: Sequence[int]) -> Floats:
    """Return the ranks of these lines' start times, or NaN throughout if any is uncertain."""
    order = order_of_times(*(column.texts for column in roles.started))
    ranks = order.ranks[list(lines)]

    def note(line: int, problem: str) -> None:
        text = " ".join(column.texts[line] for column in roles.started).strip()
        titles = " and ".join(column.label for column in roles.started)
        roles.doubts["order"].append(
            f"{roles.sheet.line_labels[line]}: {quoted(text) if text else 'the empty cell'} in "
            f"{titles} {problem}; {_TIME_ADVICE}"
        )

    if np.isnan(ranks).any():
        unread_line = lines[int(np.isnan(ranks).argmax())]
        note(unread_line, "is no date and time, so the runs have no order")
    elif order.open_line is None:
        return ranks
    elif order.is_ambiguous:
        note(order.open_line, "may have the day or the month first, so the runs have no order")
    else:
        note(order.open_line, "may have the day or the month first, though both give one order")
        return ranks
    return np.full(len(lines), np.nan)


def read_factors(roles: SheetRoles) -> Floats | None:
    """Return each line's Normalization, which must be finite and positive; None without any."""
    column = roles.factor
    if column is None:
        return None
    sheet = roles.sheet
    factors = parse_cells(
        text_cells(column.texts),
        lambda line: f"{sheet.place(line)}, column {column.label}",
        sheet.delimiter,
    )
    is_valid = (factors > 0) & np.isfinite(factors)
    refuse(~is_valid, sheet.place, lambda _: "Normalization must be a number above 0")
    return factors

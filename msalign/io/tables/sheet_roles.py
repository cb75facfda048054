"""Which column of a sample sheet has which role: its title proposes one, and its values decide.

A *doubt* is a choice that could have gone the other way, or a likely column that is not used. It
is kept under its role, and becomes a warning only in a tool that uses that role. *Controls* are the
QCs and blanks, and a *study line* is that of any other sample.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from msalign.io.tables.numbers import holds_number
from msalign.io.tables.sheet import header_key
from msalign.io.tables.sheet_columns import SheetColumn, SheetColumns
from msalign.io.tables.sheet_kinds import (
    BLANK,
    QC,
    STUDY,
    is_control,
    is_missing,
    kind_of,
    suggested_kind,
)
from msalign.io.tables.sheet_times import is_time, is_time_of_day
from msalign.io.tables.sheet_titles import (
    Certainty,
    may_title_a_class,
    meanings_of_title,
    role_of_title,
    spaced_words,
)

# The titles that the manual gives for the class. They leave no doubt about other columns.
_OWN_CLASS_KEYS = ("class", "samplegroup")
# The words of a column of flags, by what they say.
_YES = frozenset(("1", "true", "t", "yes", "y", "x", "wahr"))
_NO = frozenset(("0", "false", "f", "no", "n", "", "na", "falsch"))
# An instrument's sequence has a title that matches each of these.
_SEQUENCE_KEYS = (
    re.compile("filename|datafile"),
    re.compile("(instrument|inst|acq|ms)?method(file)?"),
    re.compile(".*position|vial|inj(ect|ection)?vol.*"),
)
# A warning names at most so many columns.
_MOST_COLUMNS_NAMED = 4


@dataclass
class SheetRoles:
    """The columns that have a role. One that the sheet lacks is None, or an empty list."""

    sheet: SheetColumns
    classes: SheetColumn | None = None
    # All columns besides the class that may mark a line as a control.
    types: list[SheetColumn] = field(default_factory=list)
    batch: SheetColumn | None = None
    order: SheetColumn | None = None
    # The start times, which stand in for the order: one column, or the date and the time of day.
    started: list[SheetColumn] = field(default_factory=list)
    # Whether the sheet is an instrument's sequence, whose lines stand in for the order.
    is_sequence: bool = False
    factor: SheetColumn | None = None
    # The messages on the doubts, by "class", "type", "batch", "order" and "factor".
    doubts: defaultdict[str, list[str]] = field(default_factory=lambda: defaultdict(list))

    @property
    def has_order(self) -> bool:
        return bool(self.order or self.started or self.is_sequence)

    def columns_by_role(self) -> dict[str, list[SheetColumn]]:
        """Return the columns of each role that has any."""
        columns: dict[str, Sequence[SheetColumn | None]] = {
            "class": [self.classes],
            "type": self.types,
            "batch": [self.batch],
            "order": [self.order, *self.started],
            "factor": [self.factor],
        }
        return {role: list(filter(None, each)) for role, each in columns.items() if any(each)}

    def used_columns(self) -> list[SheetColumn]:
        return [column for columns in self.columns_by_role().values() for column in columns]

    def describe(self, names: SheetColumn | None) -> str:
        """Return which column has which role, for the log."""
        columns = ({"name": [names]} if names else {}) | self.columns_by_role()
        parts = [f"{role} from {_labels(each, ' and ')}" for role, each in columns.items()]
        return ", ".join(parts + (["order from the sequence's lines"] if self.is_sequence else []))

    def labels_of(self, line: int) -> list[str]:
        """Return a line's class and types."""
        return [column.texts[line] for column in (self.classes, *self.types) if column]


def find_roles(sheet: SheetColumns, names: Sequence[str] = ()) -> SheetRoles:
    """Give the sheet's columns their roles. `names` are the samples', if no column has them."""
    roles = SheetRoles(sheet)
    hints = _kinds_in_names(sheet, names)
    _find_types(roles, hints)
    _find_class(roles, hints)
    _find_unmarked_controls(roles, hints)
    roles.batch = next(iter(_titled(sheet, "batch", Certainty.NAMED)), None)
    _find_order(roles, hints)
    _settle_batch(roles)
    _find_factor(roles)
    return roles


def _titled(sheet: SheetColumns, role: str, certainty: Certainty) -> list[SheetColumn]:
    """Return the columns whose titles propose a role, the preferred first. Empty ones have none."""
    ranks = {
        column: meaning.rank
        for column in sheet.columns
        for meaning in reversed(meanings_of_title(column.title))
        if (meaning.role, meaning.certainty) == (role, certainty) and any(column.texts)
    }
    return sorted(ranks, key=ranks.__getitem__)


def _labels(columns: Sequence[SheetColumn], separator: str = ", ") -> str:
    """Name some columns in a message."""
    labels = [column.label for column in columns[:_MOST_COLUMNS_NAMED]]
    return separator.join(labels + (["others"] if len(columns) > len(labels) else []))


def _grouping(column: SheetColumn, lines: Iterable[int]) -> list[int]:
    """Number a column's texts on these lines, so that two columns that group them alike agree."""
    numbers: dict[str, int] = {}
    return [numbers.setdefault(column.texts[line], len(numbers)) for line in lines]


def _kinds_in_names(sheet: SheetColumns, names: Sequence[str]) -> list[str]:
    """Return for each line the control that its name suggests, or ""."""
    titled = [column for column in sheet.columns if role_of_title(column.title) == "name"]
    name_lists = [names] if names else [column.texts for column in titled or sheet.columns[:1]]
    return [
        next(filter(None, (suggested_kind(re.split(r"[/\\]", name)[-1]) for name in of_line)), "")
        for of_line in zip(*name_lists, strict=True)
    ]


# The types


def _find_types(roles: SheetRoles, hints: list[str]) -> None:
    """Take the columns that are titled as types, those of kinds alone, and flags for controls."""
    sheet = roles.sheet
    roles.types = _titled(sheet, "type", Certainty.NAMED)
    for column in sheet.columns:
        if column in roles.types or role_of_title(column.title) == "name":
            continue
        kinds = set(map(kind_of, column.texts))
        is_titled_qc = header_key(column.title) == "qc"
        if kinds & {QC, BLANK} and (is_titled_qc or (STUDY in kinds and "" not in kinds)):
            roles.types.append(column)
        elif flagged := _flagged_controls(roles, column, hints):
            roles.types.append(flagged)


def _flagged_controls(
    roles: SheetRoles, column: SheetColumn, hints: list[str]
) -> SheetColumn | None:
    """Return a column of flags like `is_QC` as one of types, or None if it is none.

    Under the bare title `QC`, a yes may also mean that a run has passed, so the names must agree.
    """
    key = header_key(column.title)
    kind = {"qc": QC, "blank": BLANK}.get(key.removeprefix("is"))
    flags = [text.casefold() for text in column.texts]
    if not kind or not set(flags) <= _YES | _NO or _YES.isdisjoint(flags) or _NO.isdisjoint(flags):
        return None
    types = [kind if flag in _YES else "" for flag in flags]
    if key.startswith("is") or types == [hint if hint == kind else "" for hint in hints]:
        return SheetColumn(column.title, types)
    if not any(kind in map(kind_of, other.texts) for other in roles.sheet.columns):
        roles.doubts["type"].append(
            f"the flags in {column.label} are not read; if they mark the {kind}s, call it is_{kind}"
        )
    return None


def _find_unmarked_controls(roles: SheetRoles, hints: list[str]) -> None:
    """If no class or type marks a control, let another column, if its title or the names agree."""
    lines = range(len(roles.sheet))
    if any(is_control(label) for line in lines for label in roles.labels_of(line)):
        return
    for column in roles.sheet.columns:
        marked = [line for line in lines if is_control(column.texts[line])]
        # A column without repeats holds names.
        if not marked or len(set(column.texts)) == len(lines):
            continue
        is_titled = role_of_title(column.title) == "class"
        if is_titled or all(hints[line] == kind_of(column.texts[line]) for line in marked):
            roles.types.append(column)
            roles.doubts["type"].clear()
            return
        if not roles.doubts["type"]:
            roles.doubts["type"].append(
                f"{column.label} is not read; if it marks the QCs and blanks, call it type"
            )


# The class


def _find_class(roles: SheetRoles, hints: list[str]) -> None:
    """Choose the column of the classes, and note the others that could have been meant."""
    columns = roles.sheet.columns
    marking = roles.types + [column for column in columns if role_of_title(column.title) == "class"]
    study_lines = [
        line
        for line, hint in enumerate(hints)
        if not hint and not any(is_control(column.texts[line]) for column in marking)
    ]
    chosen = roles.classes = next(_class_columns(roles, study_lines), None)
    roles.types = [column for column in roles.types if column is not chosen]

    groups = _grouping(chosen, study_lines) if chosen else []
    rivals = [
        column
        for column in _rivals_for_class(roles, study_lines)
        if _forms_groups(column, study_lines) and _grouping(column, study_lines) != groups
    ]
    if rivals:
        choice = f"the class is taken from {chosen.label}" if chosen else "no column is the class"
        roles.doubts["class"].append(
            f"{choice}, but {_labels(rivals, ' or ')} could be it; give the title class to the "
            "one column that is meant"
        )


def _class_columns(roles: SheetRoles, study_lines: list[int]) -> Iterator[SheetColumn]:
    """Yield the columns that would do for the class, the best first."""
    sheet = roles.sheet
    titled = _titled(sheet, "class", Certainty.NAMED)
    named = [column for column in titled if not _holds_labels(column)]
    if named and named[0] in roles.types:
        # tidymass's `class` holds only the kinds of run, and its `group` the classes.
        yield from (column for column in named if _names_classes(column, study_lines))
    yield from named

    sample_types = [
        column
        for column in roles.types
        if header_key(column.title).removeprefix("attribute") == "sampletype"
        if all(column.texts[line] for line in study_lines)
    ]
    yield from (column for column in sample_types if _names_classes(column, study_lines))
    for column in _titled(sheet, "class", Certainty.USUAL):
        if _names_classes(column, study_lines):
            yield column
    yield from sample_types
    # SERRF's `label` holds the names. Beside other names, it gives each sample its own class.
    if any(role_of_title(column.title) == "name" for column in sheet.columns):
        yield from titled


def _rivals_for_class(roles: SheetRoles, study_lines: list[int]) -> list[SheetColumn]:
    """Return the columns to which the chosen class may lose: the weaker its title, the more."""
    sheet, chosen = roles.sheet, roles.classes
    named = _titled(sheet, "class", Certainty.NAMED)
    usual = _titled(sheet, "class", Certainty.USUAL)
    if chosen is None or not _names_classes(chosen, study_lines):
        return named + usual if chosen in named else list(filter(_may_hold_classes, sheet.columns))
    if header_key(chosen.title) in _OWN_CLASS_KEYS:
        return [column for column in named if header_key(column.title) == header_key(chosen.title)]
    return named if chosen in named else usual + list(filter(_may_hold_classes, roles.types))


def _forms_groups(column: SheetColumn, lines: Sequence[int]) -> bool:
    """Tell whether a column is filled in on these lines, with at least two texts and a repeat."""
    texts = [column.texts[line] for line in lines]
    return all(texts) and 1 < len(set(texts)) < len(texts)


def _holds_labels(column: SheetColumn) -> bool:
    """Tell whether a column is titled `label`, and has another text on every line."""
    return header_key(column.title) == "label" and len(set(column.texts)) == len(column.texts)


def _names_classes(column: SheetColumn, study_lines: Sequence[int]) -> bool:
    """Tell whether a column sorts the study's samples into groups that are not kinds of run."""
    return _forms_groups(column, study_lines) and not all(map(kind_of, column.texts))


def _may_hold_classes(column: SheetColumn) -> bool:
    """Tell whether a column of any title could hold classes: a few texts, each on several lines."""
    role = role_of_title(column.title)
    if role not in ("", "name", "class", "type") or not may_title_a_class(column.title):
        return False
    texts = [text for text in column.texts if not is_missing(text) and not kind_of(text)]
    return 1 < len(set(texts)) <= len(texts) / 2


# The order and the batch


def _find_order(roles: SheetRoles, hints: list[str]) -> None:
    """Take a column of the order, or else the start times, or else a sequence's lines."""
    sheet = roles.sheet
    named = _titled(sheet, "order", Certainty.NAMED)
    # An `order` without any number is a taxonomic one.
    numeric = [column for column in named if holds_number(column.texts)]
    if numeric:
        roles.order = numeric[0]
        steps = _steps_in_batches(roles, roles.order)
        if rivals := [column for column in numeric if _steps_in_batches(roles, column) != steps]:
            roles.doubts["order"].append(_rival_message("order", roles.order, rivals))
        return

    # Time points and sampling dates belong to samples. A column in which each QC has a value of
    # its own describes the runs.
    qc_count = sum(
        hint == QC or QC in map(kind_of, roles.labels_of(line)) for line, hint in enumerate(hints)
    )
    has_qcs = qc_count > len(set(roles.batch.texts if roles.batch else [""]))
    roles.started = _start_times(sheet, has_qcs)
    if roles.started:
        return
    possible = [
        column
        for column in _titled(sheet, "order", Certainty.POSSIBLE)
        if _steps_in_batches(roles, column)
    ]
    if possible and has_qcs:
        roles.order = possible[0]
        steps = _steps_in_batches(roles, roles.order)
        if rivals := [column for column in possible if _steps_in_batches(roles, column) != steps]:
            roles.doubts["order"].append(_rival_message("order", roles.order, rivals))
        return
    keys = [header_key(column.title) for column in sheet.columns]
    roles.is_sequence = all(any(map(pattern.fullmatch, keys)) for pattern in _SEQUENCE_KEYS)

    unused = [
        column
        for column in sheet.columns
        if len(set(column.texts)) > 1
        if "order" in spaced_words(column.title).split()
        or role_of_title(column.title) in ("order", "started")
        if re.search(r"\d", "".join(column.texts)) or has_qcs
    ]
    if unused and not roles.is_sequence:
        roles.doubts["order"].append(
            f"{_labels(unused)} is not read as the injection order; that needs numbers under the "
            "title order, or dates with times under started"
        )


def _start_times(sheet: SheetColumns, has_qcs: bool) -> list[SheetColumn]:
    """Return the column of the start times, or those of their dates and times of day, or none."""
    named = _titled(sheet, "started", Certainty.NAMED)
    titled = named + _titled(sheet, "started", Certainty.USUAL)
    possible = _titled(sheet, "started", Certainty.POSSIBLE)
    dates = [column for column in titled + possible if any(map(is_time, column.texts))]
    clocks = [column for column in titled + possible if any(map(is_time_of_day, column.texts))]
    choices = [[date] for date in dates] + [[date, clock] for date in dates for clock in clocks]

    def count_of_times(choice: list[SheetColumn]) -> int:
        return len(set(zip(*(column.texts for column in choice), strict=True)))

    def is_plausible(choice: list[SheetColumn]) -> bool:
        # Dates that many runs share give no order, and a bare `date` may be that of the sampling.
        is_of_runs = has_qcs or any(column in titled for column in choice)
        return choice[0] in named or (is_of_runs and 2 * count_of_times(choice) > len(sheet))

    choices = list(filter(is_plausible, choices))
    return max(
        choices, key=lambda choice: (choice[0] in titled, count_of_times(choice)), default=[]
    )


def _steps_in_batches(roles: SheetRoles, column: SheetColumn) -> list[int]:
    """Sort the lines by batch and a column's numbers. A gap or a repeat in a batch gives none."""
    batches = roles.batch.texts if roles.batch else [""] * len(roles.sheet)
    try:
        places = [(batch, float(text)) for batch, text in zip(batches, column.texts, strict=True)]
    except ValueError:
        return []
    if len(set(places)) < len(places):
        return []
    return sorted(range(len(places)), key=places.__getitem__)


def _rival_message(role: str, chosen: SheetColumn, rivals: Sequence[SheetColumn]) -> str:
    return (
        f"the {role} is taken from {chosen.label}, but {_labels(rivals, ' or ')} gives another; "
        "rename or remove the column that is not meant"
    )


def _settle_batch(roles: SheetRoles) -> None:
    """Let plates stand in for batches, and note the other columns that could be the batch."""
    sheet = roles.sheet
    plates = _titled(sheet, "batch", Certainty.USUAL)
    candidates = _titled(sheet, "batch", Certainty.NAMED)
    candidates += [plate for plate in plates if _is_run_in_turn(roles, plate)]
    if candidates:
        roles.batch = candidates[0]
        lines = range(len(sheet))
        groups = _grouping(roles.batch, lines)
        rivals = [
            column
            for column in candidates
            if len(set(column.texts)) > 1 and _grouping(column, lines) != groups
        ]
        if rivals:
            roles.doubts["batch"].append(_rival_message("batch", roles.batch, rivals))
        return
    unused = [
        column
        for column in sheet.columns
        if column in plates or re.search("(?i)batch|block", column.title)
        if len(set(column.texts)) > 1
    ]
    if unused:
        roles.doubts["batch"].append(
            f"{_labels(unused)} is not read, so all runs are one batch; give the title batch to "
            "the column that is meant"
        )


def _is_run_in_turn(roles: SheetRoles, plate: SheetColumn) -> bool:
    """Tell whether every line has a plate, and the order finishes one plate before the next."""
    if any(map(is_missing, plate.texts)):
        return False
    lines = _steps_in_batches(roles, roles.order) if roles.order else []
    changes = sum(plate.texts[one] != plate.texts[other] for one, other in pairwise(lines))
    return changes < len(set(plate.texts))


def _find_factor(roles: SheetRoles) -> None:
    """Take the column `Normalization`. A like title could as well mean a divisor, so is a doubt."""
    columns = roles.sheet.columns
    titled = [column for column in columns if role_of_title(column.title) == "factor"]
    roles.factor = titled[0] if titled else None
    if rivals := [column for column in titled if column.texts != titled[0].texts]:
        roles.doubts["factor"].append(_rival_message("factor", titled[0], rivals))
    unused = [column for column in columns if re.search("(?i)normali[sz]", column.title)]
    if unused and not titled:
        roles.doubts["factor"].append(
            f"the column {_labels(unused)} is not read; if it multiplies the intensities, call it "
            "Normalization"
        )

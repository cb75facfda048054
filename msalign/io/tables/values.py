"""The numbers and labels in the columns of a recognised table."""

import re
from collections.abc import Sequence

import numpy as np

from msalign.io.checks import refuse
from msalign.io.options import ReadOptions
from msalign.io.tables.dialect import NUMBER_ROLES, OURS
from msalign.io.tables.dialects import METABOZEN_LAYOUTS, NAMES_ONLY
from msalign.io.tables.recognise import Recognised
from msalign.io.tables.sheet import Sheet
from msalign.io.units import SENTINELS
from msalign.model.arrays import Bools, Floats, Ints
from msalign.model.features import FILLED, MOBILITY

# By role: a value for each row; or for the samples' own columns, a matrix of rows by samples.
Values = dict[str, Floats]


def read_values(found: Recognised, options: ReadOptions) -> tuple[Values, Values]:
    """Return the rows' values, and those of the samples' own columns. NaN is missing or absent."""
    dialect = found.dialect
    sheet = found.sheet
    shared, per_sample = _numbers(found)
    if dialect.has_total_ion_peaks and "mz" in found.columns:
        shared["mz"] = sheet.rough_numbers([found.columns["mz"]])[0][:, 0]
    if FILLED in found.columns:
        shared[FILLED] = _marks(sheet, found.columns[FILLED], dialect.filled_mark) * 1.0
    if any(FILLED in columns for _, columns in found.samples):
        marks = [
            _marks(sheet, roles.get(FILLED), dialect.filled_mark) for _, roles in found.samples
        ]
        per_sample[FILLED] = np.column_stack(marks)
    if dialect.rt_unit == OURS or (options.like_metabozen and dialect in METABOZEN_LAYOUTS):
        return shared, per_sample
    drops_zeros = dialect.zero == "absent" or (
        dialect.zero == "either" and found.samples and not options.keeps_zeros
    )
    absent = [*SENTINELS]
    if drops_zeros:
        absent.append(0.0)
    if dialect.placeholder:
        absent.append(dialect.placeholder)
    for by_role in (shared, per_sample):
        _set_missing(by_role.get("intensity"), absent)
        _set_missing(by_role.get("mz"), SENTINELS)
    _set_missing(per_sample.get("rt"), SENTINELS)
    if dialect is NAMES_ONLY:
        shared["rt"] = np.zeros(len(sheet))
    elif "rt" not in shared:
        counts = (~np.isnan(per_sample["rt"])).sum(axis=1)
        shared["rt"] = np.nansum(per_sample["rt"], axis=1) / np.where(counts, counts, np.nan)
    return shared, per_sample


def _numbers(found: Recognised) -> tuple[Values, Values]:
    sheet = found.sheet
    roles = [role for role in NUMBER_ROLES if role in found.columns]
    if found.dialect.has_total_ion_peaks and "mz" in roles:
        roles.remove("mz")
    columns = [found.columns[role] for role in roles]
    # For each role, the samples that have a column for it.
    owners = {
        role: [index for index, (_, own) in enumerate(found.samples) if role in own]
        for role in NUMBER_ROLES
    }
    inner = [found.samples[index][1][role] for role in owners for index in owners[role]]
    # Together, since any cell may tell which mark is the decimal one.
    if found.sample_sheet.path == sheet.path:
        values = sheet.numbers(columns + inner, mean_of_lists=found.dialect in METABOZEN_LAYOUTS)
    else:
        values = np.hstack([sheet.numbers(columns), found.sample_sheet.numbers(inner)])
    shared = {role: values[:, position].copy() for position, role in enumerate(roles)}
    per_sample = {}
    first = len(roles)
    for role, samples in owners.items():
        block = values[:, first : first + len(samples)]
        first += len(samples)
        if samples and len(samples) == len(found.samples):
            per_sample[role] = block
        elif samples:
            per_sample[role] = np.full((len(sheet), len(found.samples)), np.nan)
            per_sample[role][:, samples] = block
    return shared, per_sample


def _set_missing(values: Floats | None, marks: Sequence[float]) -> None:
    if values is not None:
        for mark in marks:
            values[values == mark] = np.nan


def _marks(sheet: Sheet, column: int | None, mark: str) -> Bools:
    texts = [""] * len(sheet) if column is None else sheet.texts(column)
    marked = {text for text in set(texts) if re.fullmatch(mark, text, re.IGNORECASE)}
    return np.array([text in marked for text in texts], bool)


def known_mobility(mobility: Floats) -> dict[str, Floats]:
    """Return the mobilities under their key, or nothing if none is known."""
    # Several tools write 0 for no mobility. FAIMS voltages are negative.
    mobility = np.where(np.isin(mobility, (0, *SENTINELS)), np.nan, mobility)
    return {} if np.isnan(mobility).all() else {MOBILITY: mobility}


def labels_in(found: Recognised, role: str) -> tuple[list[str], Ints]:
    """A column's distinct texts in order of appearance, and each row's index into them."""
    index: dict[str, int] = {}
    texts = found.sheet.texts(found.columns[role])
    labels = np.array([index.setdefault(text, len(index)) for text in texts], np.int64)
    refuse(labels == index.get("", -1), found.sheet.place, lambda _: f"the {role} is missing")
    return list(index), labels

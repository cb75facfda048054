"""Checking a table's m/z and RT columns as a whole, before their single values are checked.

A *position* is an m/z or an RT. Its *role* is "mz" or "rt". RTs are still in the file's unit here.
"""

import numpy as np

from msalign.errors import InputCorrupt, quoted
from msalign.io.options import ReadOptions
from msalign.io.tables.positions import POSITIONS, has_mass_word
from msalign.io.tables.recognise import RecognisedTable
from msalign.io.tables.values import TableValues
from msalign.io.units import SENTINELS
from msalign.model.arrays import Floats
from msalign.runtime.log import get_logger

log = get_logger(__name__)


def check_positions(table: RecognisedTable, values: TableValues, options: ReadOptions) -> None:
    """Refuse a column that cannot be a position, and say once if one is empty or 0 throughout.

    A tool that can do without a position gets 0 for the missing ones, in `values`.
    """
    for role in POSITIONS:
        # A GC compound's m/z may come from its spectrum, or be that of all ions.
        is_optional = role == "mz" and (table.layout.has_total_ion_peaks or bool(table.spectra))
        if role in table.columns and len(table.sheet) and not is_optional:
            _refuse_impossible_values(table, role, values.by_row[role])
            _check_missing_values(table, role, values, options)


def _refuse_impossible_values(table: RecognisedTable, role: str, numbers: Floats) -> None:
    """Refuse a column whose `numbers` are mostly far too large for its role."""
    position = POSITIONS[role]
    title = table.sheet.header[table.columns[role]]
    # Milliseconds are many, and the neutral mass of a protein is far above any m/z.
    may_be_large = table.rt_unit.unit == "ms" if role == "rt" else has_mass_word(title)
    stated = numbers[numbers > 0]
    if may_be_large or table.layout.is_ours or not len(stated):
        return
    if np.median(stated) > position.highest:
        raise InputCorrupt(
            f"{table.sheet.path}: {quoted(title)} cannot be the {position.name}, since its values "
            f"are about {np.median(stated):.0f}; name the right column with -columns {role}=NAME"
        )


def _check_missing_values(
    table: RecognisedTable, role: str, values: TableValues, options: ReadOptions
) -> None:
    """Refuse or warn of a position that no row has. Let a wide table lack some if the tool can."""
    numbers = values.by_row[role]
    is_needed = options.needs_rt and (options.needs_mz or role == "rt")
    is_missing = np.isnan(numbers) | np.isin(numbers, SENTINELS)
    title = table.sheet.header[table.columns[role]]
    subject = f"{table.sheet.path}: the {POSITIONS[role].name} in {quoted(title)}"

    if is_missing.all() and is_needed:
        raise InputCorrupt(f"{subject} is missing in every row; this tool needs it")
    if not numbers[~is_missing].any():
        # curate writes such zeros itself, for a table of names.
        if is_needed or not table.layout.is_ours:
            log.warning("%s is missing or 0 in every row", subject)
        if not is_needed:
            numbers[is_missing] = 0
    elif not options.needs_rt and table.samples and not table.layout.is_ours:
        is_missing &= ~np.isnan(values.by_sample["intensity"]).all(axis=1)
        if is_missing.any():
            log.warning("%s is no number in %d rows, which get 0", subject, is_missing.sum())
        numbers[np.isnan(numbers) | is_missing] = 0

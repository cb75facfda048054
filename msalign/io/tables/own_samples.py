"""The samples of MetaboZen's layout, and of the tables that we write, which need no guessing."""

import logging
from collections.abc import Sequence

from msalign.errors import IncompatibleData, InputCorrupt, listed
from msalign.io.options import ReadOptions
from msalign.io.tables.column_names import is_no_sample, may_be_a_measure
from msalign.io.tables.dialect import Dialect
from msalign.io.tables.header import SampleColumns, timed_samples
from msalign.io.tables.sheet import Sheet, holds_number
from msalign.model.columns import DETECTION_COUNT, ION_LABELS, OUR_COLUMNS

log = logging.getLogger(__name__)

# What stands before a sample's name in its other columns, by their roles.
SAMPLE_PREFIXES = {"rt": "rt_", "mz": "mz_", "filled": "filled_"}


def without_notes_at_the_end(sheet: Sheet, columns: Sequence[int]) -> list[int]:
    """Leave out the columns of text that a user has added after our last sample."""
    columns = list(columns)
    while len(columns) > 1:
        values, is_text = sheet.rough_numbers(columns[-1:])
        if is_text.sum() <= (values == values).sum():
            break
        columns.pop()
    return columns


def metabozen_samples(
    sheet: Sheet, dialect: Dialect, first: int, options: ReadOptions
) -> SampleColumns:
    """Return each sample's columns. In cluster's own table, they start at the column `first`."""
    if options.like_metabozen and options.known_samples:
        names = list(options.known_samples)
    elif dialect.samples_after:
        names = _untimed_samples(sheet, first)
    else:
        names = timed_samples(sheet.header)
        _warn_of_untimed(sheet, names, dialect)
    prefixes = {"intensity": ""} | {role: SAMPLE_PREFIXES[role] for role in dialect.per_sample}
    samples = []
    for name in names:
        columns = {role: sheet.find_sample(prefix + name) for role, prefix in prefixes.items()}
        samples.append((name, {role: at for role, at in columns.items() if at is not None}))
    if absent := [name for name, columns in samples if "intensity" not in columns]:
        raise IncompatibleData(f"{sheet.path}: has no column for {listed(absent)}; check -samples")
    untimed = [name for name, columns in samples if "rt" not in columns]
    if 0 < len(untimed) < len(samples):
        raise InputCorrupt(
            f"{sheet.path}: has RT columns, but no rt_{untimed[0]}; give all or none"
        )
    return list(samples)


def _untimed_samples(sheet: Sheet, first: int) -> list[str]:
    """The samples end where their other columns or the ion labels begin."""
    ends = {prefix + name for prefix in SAMPLE_PREFIXES.values() for name in sheet.header[first:]}
    ends.update(ION_LABELS)
    columns = range(first, len(sheet.header))
    end = next((column for column in columns if sheet.header[column] in ends), columns.stop)
    return [sheet.header[at] for at in without_notes_at_the_end(sheet, range(first, end))]


def _warn_of_untimed(sheet: Sheet, timed: list[str], dialect: Dialect) -> None:
    """A sample whose RT column is missing would drop out unseen."""
    known = {*timed, *dialect.signature, *OUR_COLUMNS}
    known.update(SAMPLE_PREFIXES["filled"] + name for name in timed)
    # In cluster's own table, the columns before this one were passed on as no samples.
    first = sheet.header.index(DETECTION_COUNT) if DETECTION_COUNT in sheet.header else 0
    if untimed := [
        name
        for column, name in enumerate(sheet.header)
        if column >= first
        and name not in known
        and not is_no_sample(name)
        and not may_be_a_measure(name)
        and holds_number(sheet.texts(column))
    ]:
        log.warning(
            "%s: not taken as samples, for lack of rt_ columns: %s", sheet.path, listed(untimed)
        )

"""Finding the samples in MetaboZen's layout, which cluster's table has too.

A sample's intensities are in the column with its name. It may have further columns, whose names are
a prefix and its own, like `rt_<sample>`. Columns are indexed from 0.
"""

from collections.abc import Sequence

import numpy as np

from msalign.errors import IncompatibleData, InputCorrupt, listed
from msalign.io.tables.column_names import hints_at_no_sample
from msalign.io.tables.layout import TableLayout, WideSample
from msalign.io.tables.numbers import holds_number
from msalign.io.tables.roles import column_after_marker
from msalign.io.tables.sample_patterns import names_with_rt_column
from msalign.io.tables.sheet import Sheet
from msalign.model.columns import DETECTION_COUNT, ION_LABELS, OUR_COLUMNS
from msalign.runtime.log import get_logger

log = get_logger(__name__)

# What stands before a sample's name in its further columns, by what they hold.
SAMPLE_PREFIXES = {"rt": "rt_", "mz": "mz_", "filled": "filled_"}


def metabozen_samples(
    sheet: Sheet, layout: TableLayout, listed_names: Sequence[str]
) -> list[WideSample]:
    """Return the samples with their columns. Either all of them have an RT column, or none.

    If there are `listed_names`, those are the samples. Otherwise they are the columns that have an
    RT column, or in cluster's table without RTs those that follow its marker column.
    """
    if listed_names:
        names = list(listed_names)
    elif layout.samples_after:
        names = _sample_names_from(sheet, column_after_marker(sheet, layout))
    else:
        names = names_with_rt_column(sheet.header)
        _warn_of_columns_without_rts(sheet, names, layout)
    samples = [_find_own_columns(sheet, layout, name) for name in names]

    absent = [sample.name for sample in samples if "intensity" not in sample.columns]
    if absent:
        raise IncompatibleData(f"{sheet.path}: has no column for {listed(absent)}; check -samples")
    without_rts = [sample.name for sample in samples if "rt" not in sample.columns]
    if 0 < len(without_rts) < len(samples):
        raise InputCorrupt(
            f"{sheet.path}: has RT columns, but no rt_{without_rts[0]}; give all or none"
        )
    return samples


def _find_own_columns(sheet: Sheet, layout: TableLayout, name: str) -> WideSample:
    """Return the sample of this name, with those of its columns that the sheet has."""
    titles = {"intensity": name}
    for role in layout.per_sample:
        titles[role] = SAMPLE_PREFIXES[role] + name
    columns = {}
    for role, title in titles.items():
        column = sheet.find_sample(title)
        if column is not None:
            columns[role] = column
    return WideSample(name, columns)


def _sample_names_from(sheet: Sheet, first: int) -> list[str]:
    """Return the names of the samples that start at the column `first`.

    They end where their further columns begin, or cluster's ion labels, or the user's notes.
    """
    names_after_samples = set(ION_LABELS)
    for prefix in SAMPLE_PREFIXES.values():
        names_after_samples.update(prefix + name for name in sheet.header[first:])
    end = first
    while end < len(sheet.header) and sheet.header[end] not in names_after_samples:
        end += 1
    columns = without_trailing_notes(sheet, range(first, end))
    return [sheet.header[column] for column in columns]


def without_trailing_notes(sheet: Sheet, columns: Sequence[int]) -> list[int]:
    """Return the columns without those of text that a user has added after our last sample.

    A column is one of text if more of its cells hold text than numbers. The first always stays.
    """
    kept = list(columns)
    while len(kept) > 1:
        values, is_text = sheet.lenient_numbers([kept[-1]])
        number_count = (~np.isnan(values)).sum()
        if is_text.sum() <= number_count:
            break
        kept.pop()
    return kept


def _warn_of_columns_without_rts(sheet: Sheet, samples: list[str], layout: TableLayout) -> None:
    """Warn of columns that look like samples but have no RT column, and would drop out unseen."""
    known_names = {*samples, *layout.signature, *OUR_COLUMNS}
    known_names.update(SAMPLE_PREFIXES["filled"] + name for name in samples)
    # In cluster's own table, the columns before this one were passed on as no samples.
    first = sheet.header.index(DETECTION_COUNT) if DETECTION_COUNT in sheet.header else 0
    sample_like = []
    for column in range(first, len(sheet.header)):
        name = sheet.header[column]
        if name in known_names or hints_at_no_sample(name):
            continue
        if holds_number(sheet.texts(column)):
            sample_like.append(name)
    if sample_like:
        log.warning(
            "%s: not taken as samples, for lack of rt_ columns: %s", sheet.path, listed(sample_like)
        )

"""Collecting the columns of an aligned input that have no role and are no sample's.

A *role* is what a column means to us, such as "mz". The steps after linking pass the other columns
on as they are written. Columns are given by their index in the sheet.
"""

import re
from collections.abc import Collection, Iterator

from msalign.errors import listed
from msalign.io.files.names import made_distinct
from msalign.io.row_columns import user_column
from msalign.io.tables.known_layouts import METABOZEN_LAYOUTS, MZTAB
from msalign.io.tables.mztab_in import NULL, original_column_name
from msalign.io.tables.numbers import MISSING_WORDS
from msalign.io.tables.recognise import RecognisedTable
from msalign.io.tables.sheet import Sheet, header_key
from msalign.model.columns import CLUSTER_ID, UserColumn
from msalign.runtime.log import get_logger

log = get_logger(__name__)

# The columns of mzTab that our optional columns state more exactly.
_RESTATED_IN_MZTAB = ("charge", "adduct_ion")
# No name, or the one that pandas gives a column without a name.
_UNNAMED = re.compile(r"|Unnamed: ?\d*")
# What cluster's table works out from its other columns.
_CLUSTER_SUMMARIES = ("cluster", "intensity_mean", "rt_mean")
# The log names so many of the samples' columns that are left out.
_LEFT_OUT_NAMED = 4


def other_columns(
    table: RecognisedTable, *, ids_are_kept: bool = True, skipped_keys: Collection[str] = ()
) -> Iterator[tuple[str, UserColumn]]:
    """Yield the columns to pass on, in the table's order and under distinct names.

    Unless `ids_are_kept`, the rows got new ids, and the input's column of them is passed on too.
    `skipped_keys` are names to leave out, in lower case and without punctuation.
    """
    sheet = table.sheet
    columns = _without_derived_columns(table, _unused_columns(table, ids_are_kept))
    if table.layout is MZTAB:
        columns = [column for column in columns if not _is_mztab_filler(sheet, column)]
    names = made_distinct(_output_name(table, column) for column in columns)
    for name, column in zip(names, columns, strict=True):
        if header_key(sheet.header[column]) in skipped_keys:
            continue
        texts = sheet.texts(column)
        if table.layout is MZTAB:
            texts = ["" if text == NULL else text for text in texts]
        elif _is_row_index(sheet.header[column], texts):
            continue
        yield name, user_column(texts)


def _unused_columns(table: RecognisedTable, ids_are_kept: bool) -> list[int]:
    """Return the columns whose content is not in the aligned table in any other form."""
    header = table.sheet.header
    # No output has a place of its own for a row's spectrum as the table states it.
    roles_passed_on = {"spectrum"} if ids_are_kept else {"spectrum", "id"}
    used = {column for role, column in table.columns.items() if role not in roles_passed_on}
    if table.layout.header_tag:
        # The first column holds each line's tag.
        used.add(0)
    if table.layout is MZTAB:
        used.update(column for column, name in enumerate(header) if name in _RESTATED_IN_MZTAB)
    if table.intensity_sheet.path == table.sheet.path:
        for sample in table.samples:
            used.update(sample.columns.values())
    return [column for column in range(len(header)) if column not in used]


def _without_derived_columns(table: RecognisedTable, columns: list[int]) -> list[int]:
    """Leave out the columns that would no longer fit once a step has changed the intensities.

    In cluster's table those are its summaries. In other programs' tables they are the further
    columns that every sample has, such as heights beside the areas, and the log names them.
    """
    header = table.sheet.header
    if table.layout in METABOZEN_LAYOUTS:
        summaries = _CLUSTER_SUMMARIES if CLUSTER_ID in header else ()
        return [column for column in columns if header[column] not in summaries]

    per_sample_names = _names_for_every_sample(table, {header[column] for column in columns})
    if per_sample_names:
        left_out = [header[column] for column in columns if header[column] in per_sample_names]
        log.info(
            "%s: the samples' further columns are left out: %s",
            table.sheet.path,
            listed(left_out, _LEFT_OUT_NAMED),
        )
    return [column for column in columns if header[column] not in per_sample_names]


def _names_for_every_sample(table: RecognisedTable, names: set[str]) -> set[str]:
    """Return those `names` that come once for every sample, such as `<sample> Peak height`.

    Wherever a name contains the first sample's, each sample's is tried in its place.
    """
    if len(table.sample_keys) < 2:
        return set()
    first_sample = table.sample_keys[0]
    per_sample_names: set[str] = set()
    for name in names:
        for match in re.finditer(re.escape(first_sample), name):
            before, after = name[: match.start()], name[match.end() :]
            variants = {before + sample + after for sample in table.sample_keys}
            if variants <= names:
                per_sample_names |= variants
    return per_sample_names


def _is_mztab_filler(sheet: Sheet, column: int) -> bool:
    """Tell whether a column is empty, and is there only because mzTab demands it."""
    is_optional = sheet.header[column].startswith("opt_")
    return not is_optional and set(sheet.texts(column)) <= {"", NULL}


def _is_row_index(name: str, texts: list[str]) -> bool:
    """Tell whether a column is the index that R and pandas write: whole numbers without a name."""
    if not _UNNAMED.fullmatch(name):
        return False
    return all(text.isdecimal() or text.lower() in MISSING_WORDS for text in texts)


def _output_name(table: RecognisedTable, column: int) -> str:
    """Return the name under which a column is passed on. As a rule, that is its own."""
    name = table.sheet.header[column]
    if column in table.statistic_titles:
        return f"{table.statistic_titles[column]} {name}"
    if table.layout is MZTAB:
        return original_column_name(name, table.other_lines)
    if _UNNAMED.fullmatch(name):
        return f"column {column + 1}"
    return name

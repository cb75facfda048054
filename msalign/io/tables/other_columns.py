"""The columns of a table that have no role and are no sample's."""

import logging
import re
from collections.abc import Collection, Iterator

from msalign.errors import listed
from msalign.io.files.names import made_distinct
from msalign.io.row_columns import user_column
from msalign.io.tables.dialects import METABOZEN_LAYOUTS, MZTAB
from msalign.io.tables.mztab_in import column_title
from msalign.io.tables.numbers import MISSING
from msalign.io.tables.recognise import Recognised
from msalign.io.tables.sheet import header_key
from msalign.model.columns import CLUSTER_ID, UserColumn

log = logging.getLogger(__name__)

_RESTATED = ("charge", "adduct_ion")
_UNNAMED = re.compile(r"|Unnamed: ?\d*")
# What cluster's table works out from its other columns.
_CLUSTER_SUMMARIES = ("cluster", "intensity_mean", "rt_mean")


def other_columns(
    found: Recognised, *, id_is_kept: bool = True, skipped: Collection[str] = ()
) -> Iterator[tuple[str, UserColumn]]:
    """Yield the columns that describe a row, in the table's order and under distinct names."""
    sheet = found.sheet
    unused = _unused(found, id_is_kept)
    if found.dialect in METABOZEN_LAYOUTS:
        summaries = _CLUSTER_SUMMARIES if CLUSTER_ID in sheet.header else ()
        unused = [column for column in unused if sheet.header[column] not in summaries]
    elif by_sample := _sample_blocks(found, unused):
        names = [sheet.header[column] for column in unused if column in by_sample]
        log.info("%s: the samples' further columns are left out: %s", sheet.path, listed(names, 4))
        unused = [column for column in unused if column not in by_sample]
    if found.dialect is MZTAB:
        # The format demands its own columns, also where they are empty.
        unused = [
            column
            for column in unused
            if sheet.header[column].startswith("opt_") or set(sheet.texts(column)) - {"", "null"}
        ]
    titles = made_distinct(_title(found, column) for column in unused)
    for title, column in zip(titles, unused, strict=True):
        stated = sheet.header[column]
        if header_key(stated) in skipped:
            continue
        texts = sheet.texts(column)
        if found.dialect is MZTAB:
            texts = ["" if text == "null" else text for text in texts]
        # The index of R or pandas.
        elif _UNNAMED.fullmatch(stated) and all(
            text.isdecimal() or text.lower() in MISSING for text in texts
        ):
            continue
        yield title, user_column(texts)


def _title(found: Recognised, column: int) -> str:
    title = found.sheet.header[column]
    if column in found.statistics:
        return f"{found.statistics[column]} {title}"
    if found.dialect is MZTAB:
        return column_title(title, found.remarks)
    return f"column {column + 1}" if _UNNAMED.fullmatch(title) else title


def _unused(found: Recognised, id_is_kept: bool) -> list[int]:
    # No output has a place of its own for a row's spectrum as the table states it.
    passed_on = {"spectrum"} if id_is_kept else {"spectrum", "id"}
    used = {column for role, column in found.columns.items() if role not in passed_on}
    if found.dialect.tags:
        used.add(0)
    if found.dialect is MZTAB:
        # Our optional columns state these more exactly.
        used.update(at for at, name in enumerate(found.sheet.header) if name in _RESTATED)
    if found.sample_sheet.path == found.sheet.path:
        used.update(column for _, columns in found.samples for column in columns.values())
    return [column for column in range(len(found.sheet.header)) if column not in used]


def _sample_blocks(found: Recognised, unused: list[int]) -> set[int]:
    """Return the columns that every sample has one of, such as `<sample> Peak height`."""
    if len(found.sample_keys) < 2:
        return set()
    first = found.sample_keys[0]
    titles = {found.sheet.header[column] for column in unused}
    in_blocks: set[str] = set()
    for title in titles:
        for match in re.finditer(re.escape(first), title):
            block = {
                title[: match.start()] + key + title[match.end() :] for key in found.sample_keys
            }
            if block <= titles:
                in_blocks |= block
    return {column for column in unused if found.sheet.header[column] in in_blocks}

"""What each output format has room for, and which names the user's columns can have in it.

fill-gaps, curate and cluster pass on all that their input holds, as far as the output's format
allows. What it does not allow is logged.
"""

from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

import numpy as np

from msalign.errors import listed
from msalign.io.spectra.mgf import one_line
from msalign.io.tables.sheet import header_key
from msalign.model.aligned import AlignedTable
from msalign.model.columns import OUR_COLUMNS, UserColumn, renamed
from msalign.model.features import (
    BEST_ION,
    CONFIDENCE,
    IDENTIFIERS,
    IDENTITY,
    LINKED_GROUPS,
    MOBILITY,
    ROW_NAME,
    ROW_SPECTRUM,
)
from msalign.runtime.log import get_logger

log = get_logger(__name__)

# The output formats, as messages call them.
CONSENSUS_XML = "consensusXML"
WIDE = "the wide table"
LONG = "the long table"
MZTAB = "mzTab"
CLUSTERS = "cluster's table"
GNPS = "GNPS's table"
METABOANALYST = "MetaboAnalyst's table"
# The formats that take any further column of the rows.
_FORMATS_WITH_ANY_COLUMN = (CONSENSUS_XML, WIDE, LONG, MZTAB, CLUSTERS)


class _TableContent(NamedTuple):
    """One kind of information that an aligned table may hold."""

    # What the log calls it.
    description: str
    is_present: bool
    # The output formats that have room for it.
    kept_by: Collection[str]


def report_losses(table: AlignedTable, path: str, layout: str) -> None:
    """Log what the table holds and the file `path` does not. `layout` is one of the formats above.

    Losing values of the user's, or a whole sample, draws a warning. The rest is only noted.
    """
    lost = [
        content.description
        for content in [*_row_contents(table), *_cell_contents(table), *_other_contents(table)]
        if content.is_present and layout not in content.kept_by
    ]
    if table.cells.user_columns and layout != LONG:
        log.warning(
            "%s: lacks %s, which differ between the lines of a row; give -out_long to keep them, "
            "or make the lines agree",
            path,
            listed(list(table.cells.user_columns)),
        )
    if layout == LONG and not table.cell_counts.all():
        empty_samples = np.flatnonzero(table.cell_counts == 0)
        names = [table.samples[sample].name for sample in empty_samples]
        log.warning("%s: has no line for %s, which lack any value", path, listed(names))
    if lost:
        log.info("%s: %s has no room for %s", path, layout, "; ".join(lost))


def _row_contents(table: AlignedTable) -> list[_TableContent]:
    """Return the kinds of columns that rows may have, and which of them this table has."""
    identity_columns = [key for key in (IDENTITY, IDENTIFIERS) if key in table.texts]
    tool_columns = [name for name in OUR_COLUMNS if name in table.texts or name in table.numbers]
    column_names = [*table.user_columns, *identity_columns, *tool_columns]
    return [
        _TableContent(
            "the rows' names",
            is_present=ROW_NAME in table.texts,
            kept_by=(*_FORMATS_WITH_ANY_COLUMN, METABOANALYST),
        ),
        _TableContent(
            f"the columns {listed(column_names)}",
            is_present=bool(column_names),
            kept_by=_FORMATS_WITH_ANY_COLUMN,
        ),
        _TableContent(
            "the rows' ions",
            is_present=BEST_ION in table.texts,
            kept_by=(*_FORMATS_WITH_ANY_COLUMN, GNPS),
        ),
        _TableContent(
            "line breaks, tabs, repeated blanks and the word null in texts",
            is_present=_has_texts_that_mztab_changes(table),
            kept_by=(CONSENSUS_XML, WIDE, LONG, CLUSTERS, GNPS, METABOANALYST),
        ),
    ]


def _has_texts_that_mztab_changes(table: AlignedTable) -> bool:
    """Tell whether a user's column has a text that mzTab would put on one line or take for none."""
    for column in table.user_columns.values():
        if any(one_line(text) != text or text == "null" for text in column.texts):
            return True
    return False


def _cell_contents(table: AlignedTable) -> list[_TableContent]:
    """Return what cells may have besides an intensity, and which of it this table's have."""
    cells = table.cells
    further_measures = [key for key in (MOBILITY, CONFIDENCE) if key in cells.numbers]
    return [
        _TableContent(
            "which cells are filled",
            is_present=bool(cells.marks().any()),
            kept_by=(CONSENSUS_XML, LONG, MZTAB, CLUSTERS),
        ),
        _TableContent(
            "each cell's m/z and RT",
            is_present=cells.mz is not None or cells.rt is not None,
            kept_by=(CONSENSUS_XML, LONG, CLUSTERS),
        ),
        _TableContent(
            "the features' ids",
            is_present=cells.feature_id is not None,
            kept_by=(CONSENSUS_XML, LONG),
        ),
        _TableContent(
            f"each cell's {listed(further_measures)}",
            is_present=bool(further_measures),
            kept_by=(LONG,),
        ),
    ]


def _other_contents(table: AlignedTable) -> list[_TableContent]:
    """Return what has no place in a plain table at all, and which of it this table has."""
    return [
        _TableContent(
            "the rows' spectra",
            is_present=ROW_SPECTRUM in table.spectra,
            kept_by=(CONSENSUS_XML,),
        ),
        _TableContent(
            "the linked adduct groups",
            is_present=LINKED_GROUPS in table.texts,
            kept_by=(CONSENSUS_XML,),
        ),
        _TableContent(
            "peptide identifications",
            is_present=any(identifications.runs for identifications in table.identified.inputs),
            kept_by=(CONSENSUS_XML,),
        ),
        _TableContent(
            "which runs have failed",
            is_present=any(sample.has_failed for sample in table.samples),
            kept_by=(CONSENSUS_XML,),
        ),
        _TableContent(
            "the parameters of earlier steps",
            is_present=len(table.history) > 1,
            kept_by=(CONSENSUS_XML, MZTAB),
        ),
    ]


def rename_clashing_columns(
    columns: Mapping[str, UserColumn],
    ours: Collection[str],
    layout: str,
    *,
    samples: Collection[str] = (),
    key: Callable[[str], str] = header_key,
) -> dict[str, UserColumn]:
    """Return the user's columns, with `input_` before each name that the output needs for itself.

    `ours` are the names of the output's own columns. A reader takes names with the same `key` for
    one, by default those that differ only in case and punctuation, so such a name clashes too. The
    names of `samples` clash only if they are equal. `layout` names the format in the warning.
    """
    our_keys = set(map(key, ours))
    look_alikes = [name for name in columns if key(name) in our_keys]
    renamed_columns, remarks = renamed(columns, {*ours, *samples, *look_alikes})
    if remarks:
        log.warning("%s has columns of the same names, so it gets %s", layout, listed(remarks))
    return renamed_columns

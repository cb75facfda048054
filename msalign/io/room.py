"""What each format has no room for, and the names that the user's columns can have in it."""

import logging
from collections.abc import Callable, Collection, Mapping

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

log = logging.getLogger(__name__)

CONSENSUS_XML = "consensusXML"
WIDE = "the wide table"
LONG = "the long table"
MZTAB = "mzTab"
CLUSTERS = "cluster's table"
GNPS = "GNPS's table"
METABOANALYST = "MetaboAnalyst's table"
_ALL_COLUMNS = (CONSENSUS_XML, WIDE, LONG, MZTAB, CLUSTERS)


def report_losses(table: AlignedTable, path: str, layout: str) -> None:
    """Log what the table holds and a file of this layout does not."""
    lost = [
        what for what, is_there, kept_by in _contents(table) if is_there and layout not in kept_by
    ]
    if table.cells.user_columns and layout != LONG:
        log.warning(
            "%s: lacks %s, which differ between the lines of a row; give -out_long to keep them, "
            "or make the lines agree",
            path,
            listed(list(table.cells.user_columns)),
        )
    if layout == LONG and not table.cell_counts.all():
        empty = [table.samples[index].name for index in np.flatnonzero(table.cell_counts == 0)]
        log.warning("%s: has no line for %s, which lack any value", path, listed(empty))
    if lost:
        log.info("%s: %s has no room for %s", path, layout, "; ".join(lost))


def _contents(table: AlignedTable) -> list[tuple[str, bool, Collection[str]]]:
    """Return each kind of content, whether the table has it, and the layouts that keep it."""
    cells = table.cells
    ours = [name for name in OUR_COLUMNS if name in table.texts or name in table.numbers]
    named = [key for key in (IDENTITY, IDENTIFIERS) if key in table.texts]
    has_positions = cells.mz is not None or cells.rt is not None
    has_identifications = any(each.runs for each in table.identified.inputs)
    has_line_breaks = any(
        one_line(text) != text or text == "null"
        for column in table.user_columns.values()
        for text in column.texts
    )
    by_cell = [key for key in (MOBILITY, CONFIDENCE) if key in cells.numbers]
    return [
        ("the rows' names", ROW_NAME in table.texts, (*_ALL_COLUMNS, METABOANALYST)),
        (
            f"the columns {listed([*table.user_columns, *named, *ours])}",
            bool(table.user_columns or named or ours),
            _ALL_COLUMNS,
        ),
        ("the rows' ions", BEST_ION in table.texts, (*_ALL_COLUMNS, GNPS)),
        (
            "line breaks, tabs, repeated blanks and the word null in texts",
            has_line_breaks,
            (CONSENSUS_XML, WIDE, LONG, CLUSTERS, GNPS, METABOANALYST),
        ),
        (
            "which cells are filled",
            bool(cells.marks().any()),
            (CONSENSUS_XML, LONG, MZTAB, CLUSTERS),
        ),
        ("each cell's m/z and RT", has_positions, (CONSENSUS_XML, LONG, CLUSTERS)),
        ("the features' ids", cells.feature_id is not None, (CONSENSUS_XML, LONG)),
        (f"each cell's {listed(by_cell)}", bool(by_cell), (LONG,)),
        ("the rows' spectra", ROW_SPECTRUM in table.spectra, (CONSENSUS_XML,)),
        ("the linked adduct groups", LINKED_GROUPS in table.texts, (CONSENSUS_XML,)),
        ("peptide identifications", has_identifications, (CONSENSUS_XML,)),
        ("the parameters of earlier steps", len(table.history) > 1, (CONSENSUS_XML, MZTAB)),
    ]


def free_columns(
    columns: Mapping[str, UserColumn],
    ours: Collection[str],
    layout: str,
    *,
    samples: Collection[str] = (),
    key: Callable[[str], str] = header_key,
) -> dict[str, UserColumn]:
    """Return the user's columns under names that a reader tells from `ours` and the samples'.

    The reader takes names with the same `key` for one.
    """
    our_keys = set(map(key, ours))
    taken = {*ours, *samples, *(name for name in columns if key(name) in our_keys)}
    result, renames = renamed(columns, taken)
    if renames:
        log.warning("%s has columns of the same names, so it gets %s", layout, listed(renames))
    return result

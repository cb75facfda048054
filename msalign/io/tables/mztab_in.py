"""Reading what an mzTab file says besides its features: its history, molecules and column names.

Each line of mzTab starts with a tag: MTD for metadata, COM for a comment, SMH and SML for the
header and the lines of the small molecules, and SFH and SMF for those of the features. The features
are read like any table. All other lines come here as one text, `other_lines`, with tabs between
their cells.
"""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from msalign.io.tables.formulas import unescape_formula
from msalign.model.aligned import AlignedTable
from msalign.model.arrays import TEXT
from msalign.model.features import IDENTIFIERS, IDENTITY, SEPARATOR
from msalign.model.history import ProcessingStep
from msalign.runtime.log import get_logger

log = get_logger(__name__)

# What mzTab writes for an absent value.
NULL = "null"
# How the title of a column starts that is not the format's own.
OPTIONAL_PREFIX = "opt_global_"
# The comment in which we keep a column's name, if a title may not have its characters.
NAME_COMMENT = "The column {title} is called: {name}"

# For each of our annotations, the columns of a small molecule that it is taken from.
_MOLECULE_COLUMNS = {
    IDENTITY: ("chemical_name",),
    IDENTIFIERS: ("database_identifier", "inchi", "smiles"),
}
# A program's line, like `software[1]  [MS, MS:123, name, version]`: its number, name and version.
_SOFTWARE = re.compile(r"(?m)^MTD\tsoftware\[(\d+)\]\t\[[^,\n]*,[^,\n]*,(.*),([^,\n]*)\]")
# A line like `software[1]-setting[2]  key = value`: the program's number, and the setting.
_SETTING = re.compile(r"(?m)^MTD\tsoftware\[(\d+)\]-setting\[\d+\]\t([^\t\n]*)")


class _SmallMolecule(NamedTuple):
    # The ids of the features that are its ions.
    feature_ids: list[str]
    # Its names and its identifiers, by the keys of `_MOLECULE_COLUMNS`.
    annotations: dict[str, list[str]]


def original_column_name(title: str, other_lines: str) -> str:
    """Return the name that a column had before it was written with this title.

    That is the name in our comment on the column, or else the title without `opt_global_`.
    """
    comment_start = "COM\t" + NAME_COMMENT.format(title=title, name="")
    match = re.search(rf"(?m)^{re.escape(comment_start)}([^\t\n]+)", other_lines)
    return match[1] if match else title.removeprefix(OPTIONAL_PREFIX)


def mztab_history(other_lines: str) -> tuple[ProcessingStep, ...]:
    """Return the programs that made the file, with their settings, from the oldest on."""
    settings = _SETTING.findall(other_lines)
    steps = []
    for number, name, version in _SOFTWARE.findall(other_lines):
        parameters = {}
        for program_number, setting in settings:
            if program_number == number:
                key, _, value = unescape_formula(setting).partition(" =")
                parameters[key] = value.strip()
        step = ProcessingStep(software=name.strip().strip('"'), version=version.strip())
        steps.append(step.with_parameters(parameters))
    # We write the newest step first.
    if steps and steps[0].software.startswith("msalign"):
        steps.reverse()
    return tuple(steps)


def with_molecules(table: AlignedTable, other_lines: str) -> AlignedTable:
    """Give the rows the names and identifiers of the small molecules that refer to them.

    A kind of annotation that the table has already stays as it is.
    """
    header_line = re.search(r"(?m)^SMH\t.*", other_lines)
    if not header_line:
        return table
    titles = header_line[0].split("\t")
    molecules = [_parse_molecule(titles, line) for line in re.findall(r"(?m)^SML\t.*", other_lines)]
    annotations = {}
    for key in _MOLECULE_COLUMNS:
        items_by_row = _collect_items(table.names, molecules, key)
        if any(items_by_row):
            joined = [SEPARATOR.join(dict.fromkeys(items)) for items in items_by_row]
            annotations[key] = np.array(joined, TEXT)
    log.info(
        "%s: of its SML section only the names and identifiers are read, and nothing of an SME one",
        table.label,
    )
    return replace(table, texts={**annotations, **table.texts})


def _parse_molecule(titles: list[str], line: str) -> _SmallMolecule:
    """Return what we read of an SML line, whose header has these `titles`."""
    cells = dict(zip(titles, line.split("\t"), strict=False))
    annotations: dict[str, list[str]] = {}
    for key, columns in _MOLECULE_COLUMNS.items():
        annotations[key] = []
        for column in columns:
            annotations[key] += _split_items(cells.get(column, ""))
    return _SmallMolecule(_split_items(cells.get("SMF_ID_REFS", "")), annotations)


def _collect_items(
    feature_ids: list[str], molecules: list[_SmallMolecule], key: str
) -> list[list[str]]:
    """Return for each feature the annotations of one kind, from all molecules that refer to it."""
    row_by_id = {feature_id: row for row, feature_id in enumerate(feature_ids)}
    items_by_row: list[list[str]] = [[] for _ in feature_ids]
    for molecule in molecules:
        for feature_id in molecule.feature_ids:
            if feature_id in row_by_id:
                items_by_row[row_by_id[feature_id]] += molecule.annotations[key]
    return items_by_row


def _split_items(cell: str) -> list[str]:
    """Return the items in a cell like `a | b`, without those like `null` or `hmdb:null`."""
    items = (item.strip() for item in cell.split("|"))
    return [item for item in items if item and item != NULL and not item.endswith(f":{NULL}")]

"""What an mzTab file says besides its features: its history, molecules and column names."""

import logging
import re
from dataclasses import replace

import numpy as np

from msalign.io.tables.sheet import restored
from msalign.model.aligned import AlignedTable
from msalign.model.arrays import TEXT
from msalign.model.features import IDENTIFIERS, IDENTITY, SEPARATOR
from msalign.model.history import ProcessingStep

log = logging.getLogger(__name__)

OPTIONAL_PREFIX = "opt_global_"
# A comment that gives a column's name, where the format does not allow its letters.
NAME_COMMENT = "The column {title} is called: {name}"
_MOLECULE_COLUMNS = {
    IDENTITY: ("chemical_name",),
    IDENTIFIERS: ("database_identifier", "inchi", "smiles"),
}
_SOFTWARE = re.compile(r"(?m)^MTD\tsoftware\[(\d+)\]\t\[[^,\n]*,[^,\n]*,(.*),([^,\n]*)\]")
_SETTING = re.compile(r"(?m)^MTD\tsoftware\[(\d+)\]-setting\[\d+\]\t([^\t\n]*)")


def column_title(title: str, remarks: str) -> str:
    """Return the name that a column had before it was written as an optional one."""
    comment = "COM\t" + NAME_COMMENT.format(title=title, name="")
    match = re.search(rf"(?m)^{re.escape(comment)}([^\t\n]+)", remarks)
    return match[1] if match else title.removeprefix(OPTIONAL_PREFIX)


def mztab_history(remarks: str) -> tuple[ProcessingStep, ...]:
    """Return the steps from the oldest on. We write the newest one first."""
    settings = _SETTING.findall(remarks)
    steps = []
    for number, name, version in _SOFTWARE.findall(remarks):
        pairs = (restored(text).partition(" =") for owner, text in settings if owner == number)
        step = ProcessingStep(name.strip().strip('"'), version.strip())
        steps.append(step.with_parameters({key: value.strip() for key, _, value in pairs}))
    is_ours = steps and steps[0].software.startswith("msalign")
    return tuple(reversed(steps) if is_ours else steps)


def with_molecules(table: AlignedTable, remarks: str) -> AlignedTable:
    """Give the features the names and identifiers of the small molecules that refer to them."""
    header = re.search(r"(?m)^SMH\t.*", remarks)
    if not header:
        return table
    row_of = {name: row for row, name in enumerate(table.names)}
    found: dict[str, list[list[str]]] = {
        key: [[] for _ in table.names] for key in _MOLECULE_COLUMNS
    }
    for line in re.findall(r"(?m)^SML\t.*", remarks):
        molecule = dict(zip(header[0].split("\t"), line.split("\t"), strict=False))
        rows = [row_of[name] for name in _items(molecule, "SMF_ID_REFS") if name in row_of]
        for key, titles in _MOLECULE_COLUMNS.items():
            for row in rows:
                found[key][row] += (item for title in titles for item in _items(molecule, title))
    texts = {
        key: np.array([SEPARATOR.join(dict.fromkeys(items)) for items in by_row], TEXT)
        for key, by_row in found.items()
        if any(by_row)
    }
    log.info(
        "%s: of its SML section only the names and identifiers are read, and nothing of an SME one",
        table.label,
    )
    return replace(table, texts={**texts, **table.texts})


def _items(molecule: dict[str, str], title: str) -> list[str]:
    items = (item.strip() for item in molecule.get(title, "").split("|"))
    return [item for item in items if item and item != "null" and not item.endswith(":null")]

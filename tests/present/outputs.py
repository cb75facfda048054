"""Reading an output of any format as named columns of text, without versions and parameters."""

import csv
import re
from collections import defaultdict
from pathlib import Path
from xml.etree import ElementTree


def table_cells(path, delimiter=","):
    with open(path, newline="") as file:
        for column, *cells in zip(*csv.reader(file, delimiter=delimiter), strict=True):
            yield from ((column, cell) for cell in cells)


def tree_cells(path):
    """Each node goes by its first leaf, since rounding may swap merges of one height."""
    first_leaf = {}
    merges = []
    for line in Path(path).read_text().splitlines():
        node, *children, similarity = line.split("\t")
        left, right = (first_leaf.get(child, child) for child in children)
        first_leaf[node] = min(left, right)
        merges.append((left, right, similarity))
    for merge in sorted(merges):
        yield from zip(("left", "right", "similarity"), merge, strict=True)


def spectrum_cells(path):
    for line in Path(path).read_text().splitlines():
        if field := re.fullmatch(r"([A-Za-z_ ]+)[:=](.*)", line):
            yield field.groups()
        else:
            yield "peaks", line


def mztab_cells(path):
    header = []
    for line in Path(path).read_text().splitlines():
        tag, *cells = line.split("\t")
        if tag in ("SMH", "SFH"):
            header = cells
        elif tag in ("SML", "SMF"):
            yield from ((f"{tag} {name}", cell) for name, cell in zip(header, cells, strict=True))
        elif tag == "MTD" and not cells[0].startswith("software"):
            yield "MTD " + re.sub(r"\[\d+\]", "", cells[0]), " ".join(cells)


def xml_cells(path):
    root = ElementTree.parse(path).getroot()
    for step in root.findall("dataProcessing"):
        root.remove(step)
    yield "document_id", root.get("document_id", "")
    for element in root.iterfind(".//*"):
        if element.tag == "UserParam":
            yield element.get("name"), element.get("value")
        else:
            # Unique ids are hashes, which the last digit of any number may change.
            attributes = (item for item in element.items() if item[0] != "unique_id")
            yield from ((f"{element.tag} {name}", value) for name, value in attributes)


READERS = {
    ".csv": table_cells,
    ".cdt": lambda path: table_cells(path, "\t"),
    ".gtr": tree_cells,
    ".msp": spectrum_cells,
    ".mgf": spectrum_cells,
    ".mzTab": mztab_cells,
    ".consensusXML": xml_cells,
    ".trafoXML": xml_cells,
}


def columns_of(path):
    """Return the cells of each column that has any text."""
    columns = defaultdict(list)
    for column, cell in READERS[Path(path).suffix](path):
        columns[column].append(cell)
    return {column: cells for column, cells in columns.items() if any(cells)}

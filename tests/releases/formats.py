"""Read every output format into one kind of tree, so that one comparison serves them all.

Nothing here uses msalign's readers: they would hide a change that the writers share.
"""

import csv
import gzip
import io
import re
from itertools import groupby
from typing import NamedTuple
from xml.etree import ElementTree

# Every release signs its files with its own version.
SIGNATURE = re.compile(r'(msalign [a-z-]+(?: |, |" version="))\d+\.\d+\.\d+')
# This id is a checksum of the centres, whose last bits differ between processors.
CHECKSUM = re.compile(r'(?<= id="cm_)\d+(?=")')
MZTAB_HEADERS = {"SML": "SMH", "SMF": "SFH", "SME": "SEH"}
# XML elements that are told apart by their `name` attribute.
NAMED_TAGS = ("UserParam", "Param", "processingAction")


class Node(NamedTuple):
    """A file, or a row, cell, line, XML element or attribute in it."""

    name: str
    value: str = ""
    children: tuple["Node", ...] = ()


def text_of(path):
    """Return a file's text, unpacked if it is gzipped."""
    data = path.read_bytes()
    return (gzip.decompress(data) if path.suffix == ".gz" else data).decode()


def parse(file_name, text):
    """Return the tree of a text in the format that the file's name gives."""
    extension = file_name.removesuffix(".gz").rpartition(".")[2]
    text = SIGNATURE.sub(r"\1VERSION", text)
    return Node(file_name, children=tuple(READERS[extension](text)))


def record(name, columns, cells):
    """Return a line whose cells are named after their columns."""
    pairs = zip(columns, cells, strict=True)
    return Node(name, children=tuple(Node(column, cell) for column, cell in pairs))


def read_table(text, delimiter):
    """Yield the header, then each row."""
    header, *rows = csv.reader(io.StringIO(text), delimiter=delimiter)
    yield record("header", header, header)
    for row in rows:
        yield record("row", header, row)


def read_gtr(text):
    """Yield each line of a tree file, which has no header, with its cells numbered."""
    for line in text.splitlines():
        cells = line.split("\t")
        yield record("row", [f"column {n + 1}" for n in range(len(cells))], cells)


def read_mztab(text):
    """Yield each line, with the cells of a section named by its header."""
    headers = {}
    for line in filter(None, text.splitlines()):
        prefix, *cells = line.split("\t")
        if prefix == "MTD":
            yield metadata_line(*cells)
        elif prefix in MZTAB_HEADERS.values():
            headers[prefix] = cells
            yield record(prefix, cells, cells)
        elif prefix in MZTAB_HEADERS:
            yield record(prefix, headers[MZTAB_HEADERS[prefix]], cells)
        else:
            yield Node(line)


def metadata_line(key, value):
    """Name an MTD line by its key, and a setting by its own: an added one shifts the numbers."""
    if setting := re.fullmatch(r"(.*-setting)\[\d+\]", key):
        return Node(f"{setting[1]} {value.partition(' =')[0]}", value)
    return Node(key, value)


def read_xml(text):
    """Yield the root element."""
    yield xml_node(ElementTree.fromstring(CHECKSUM.sub("CHECKSUM", text)))


def xml_node(element):
    """Return an element with its attributes, then its own elements, as children."""
    name = element.tag
    if name in NAMED_TAGS:
        name += " " + element.get("name")
    attributes = (Node(key, value) for key, value in element.items())
    return Node(name, (element.text or "").strip(), (*attributes, *map(xml_node, element)))


def read_msp(text):
    """Yield each spectrum."""
    for block in filter(None, text.split("\n\n")):
        yield Node("entry", children=tuple(spectrum_fields(block, ": ")))


def read_mgf(text):
    """Yield each spectrum, and each line outside of one."""
    parts = re.split(r"(?s)BEGIN IONS\n(.*?)END IONS\n", text)
    for index, part in enumerate(parts):
        fields = tuple(spectrum_fields(part, "="))
        if index % 2:
            yield Node("entry", children=fields)
        else:
            yield from fields


def spectrum_fields(block, separator):
    """Yield a field for each keyed line, and the peaks as one, written as in our tables."""
    lines = filter(None, block.splitlines())
    for are_peaks, run in groupby(lines, key=lambda line: line[0].isdigit()):
        if are_peaks:
            yield Node("peaks", " ".join(line.replace(" ", ":") for line in run))
        else:
            yield from (Node(*line.split(separator, 1)) for line in run)


READERS = {
    "csv": lambda text: read_table(text, ","),
    "tsv": lambda text: read_table(text, "\t"),
    "cdt": lambda text: read_table(text, "\t"),
    "gtr": read_gtr,
    "mzTab": read_mztab,
    "consensusXML": read_xml,
    "trafoXML": read_xml,
    "msp": read_msp,
    "mgf": read_mgf,
}

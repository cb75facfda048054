"""A first look through an mzML or mzXML file, for what pyopenms would miss.

OpenMS's parser would expand entities, and does not notice a cut in gzip. It knows only one way to
state minutes, ignores an mzXML scan's profile flag, and does not count the scans that it skips.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from msalign.errors import InputCorrupt
from msalign.io.files import limits
from msalign.io.files.source import Source
from msalign.io.units import SECONDS_PER_MINUTE
from msalign.io.xml.parser import GuardedParser, xml_encoding
from msalign.runtime.log import get_logger

log = get_logger(__name__)

_ROOTS = ("mzML", "indexedmzML", "mzXML")
# Our parser gets this many bytes at a time, so that it stops soon after the root's start tag.
_HEADER_PIECE_BYTES = 4096
# No tag that is looked for is longer.
_LONGEST_TAG_BYTES = 10_000

# The accessions of mzML's scan start time and elution time.
_TIME_ACCESSION = re.compile(rb"MS:1000(?:016|826)")
_MZML_SPECTRUM = re.compile(rb"<spectrum\s")
_MZXML_TAG = re.compile(rb"<(scan|dataProcessing)\s[^>]*>")
_VALUE = re.compile(rb'value="[^"]*"')
_ATTRIBUTE = re.compile(rb"""(\w+)\s*=\s*["']([^"']*)""")

# pyopenms converts times of this unit to seconds, and takes all others for seconds.
_KNOWN_MINUTE = b"UO:0000031"
_SECONDS_OF_ACCESSION = {
    b"UO:0000010": 1.0,
    b"MS:1000039": 1.0,
    _KNOWN_MINUTE: SECONDS_PER_MINUTE,
    b"MS:1000038": SECONDS_PER_MINUTE,
    b"UO:0000028": 1e-3,
    b"UO:0000029": 1e-6,
    b"UO:0000032": 3600.0,
}
# By a unit's name in lower case, without the s of the plural.
_SECONDS_OF_NAME = {
    b"second": 1.0,
    b"sec": 1.0,
    b"minute": SECONDS_PER_MINUTE,
    b"min": SECONDS_PER_MINUTE,
    b"millisecond": 1e-3,
    b"microsecond": 1e-6,
    b"hour": 3600.0,
}


class XmlPreview(NamedTuple):
    is_mzxml: bool
    # Of all MS levels.
    scan_count: int
    # What makes pyopenms' times seconds, or None if the file states no unit.
    time_factor: float | None = 1.0
    # mzXML's flag on the first scan of the wanted MS level, and that of the file as a whole.
    scan_is_centroided: bool | None = None
    file_is_centroided: bool | None = None


def preview_of(source: Source, ms_level: int) -> XmlPreview:
    """Read the file to its end. Refuse it if it is of another format, or is cut off."""
    root_name, first_chunk = _read_root_name(source)
    pieces = _pieces(source, root_name, first_chunk)
    if root_name == "mzXML":
        return _preview_of_mzxml(pieces, ms_level)
    return _preview_of_mzml(pieces, source.path)


def _read_root_name(source: Source) -> tuple[str, bytes]:
    """Return the name of the root element, and the chunk of the file in which it was found.

    What stands before the root passes our parser's guards. Other formats are refused.
    """
    element_names: list[str] = []
    parser = GuardedParser(
        source.path,
        xml_encoding(source.head),
        start=lambda name, _attributes: element_names.append(name),
        end=lambda _name: None,
        text=lambda _text: None,
    )
    chunk = source.head
    while chunk and not element_names:
        for start in range(0, len(chunk), _HEADER_PIECE_BYTES):
            parser.feed(chunk[start : start + _HEADER_PIECE_BYTES])
            if element_names:
                break
        if not element_names:
            chunk = source.read(limits.MEBIBYTE)
    if not element_names or element_names[0] not in _ROOTS:
        raise InputCorrupt(f"{source.path}: this XML file is not mzML or mzXML")
    return element_names[0], chunk


def _pieces(source: Source, root_name: str, chunk: bytes) -> Iterator[bytes]:
    """Yield the file from `chunk` on, in pieces that cut no tag. Refuse it if it ends too early."""
    is_utf16 = b"\0" in source.head[:4]
    unfinished_tag = b""
    ending = b""
    while chunk:
        # Without its zero bytes, UTF-16 can be searched like ASCII.
        chunk = chunk.replace(b"\0", b"") if is_utf16 else chunk
        ending = ending[-_LONGEST_TAG_BYTES:] + chunk
        text = unfinished_tag + chunk
        last_tag = text.rfind(b"<", -_LONGEST_TAG_BYTES)
        end = len(text) if last_tag < 0 else last_tag
        yield text[:end]
        unfinished_tag = text[end:]
        chunk = source.read(limits.MEBIBYTE)
    if not re.search(rf"</(\w+:)?{root_name}\s*>".encode(), ending):
        raise InputCorrupt(f"{source.path}: the file ends too early; copy or make it again")


def _preview_of_mzxml(pieces: Iterator[bytes], ms_level: int) -> XmlPreview:
    scan_count = 0
    scan_flags: list[bool] = []
    file_flags = []
    for piece in pieces:
        for tag in _MZXML_TAG.finditer(piece):
            is_scan = tag[1] == b"scan"
            scan_count += is_scan
            if scan_flags or b"centroided" not in tag[0]:
                continue
            attributes = dict(_ATTRIBUTE.findall(tag[0]))
            is_centroided = attributes.get(b"centroided") in (b"1", b"true")
            if not is_scan:
                file_flags.append(is_centroided)
            elif attributes.get(b"msLevel") == str(ms_level).encode():
                scan_flags.append(is_centroided)
    return XmlPreview(
        is_mzxml=True,
        scan_count=scan_count,
        scan_is_centroided=scan_flags[0] if scan_flags else None,
        file_is_centroided=any(file_flags) if file_flags else None,
    )


def _preview_of_mzml(pieces: Iterator[bytes], path: str) -> XmlPreview:
    scan_count = 0
    # What a time's tag says besides its value is the same in nearly all scans.
    tags = set()
    for piece in pieces:
        scan_count += len(_MZML_SPECTRUM.findall(piece))
        for match in _TIME_ACCESSION.finditer(piece):
            tag = piece[piece.rfind(b"<", 0, match.start()) : piece.find(b">", match.end())]
            tags.add((match[0], _VALUE.sub(b"", tag)))
    units = set()
    for accession, tag in tags:
        attributes = dict(_ATTRIBUTE.findall(tag))
        if attributes.get(b"accession") == accession:
            units.add((attributes.get(b"unitAccession", b""), attributes.get(b"unitName", b"")))
    factors = {_time_factor(accession, name, path) for accession, name in sorted(units)} - {None}
    if len(factors) > 1:
        raise InputCorrupt(
            f"{path}: its scans state their times in several units; convert it again"
        )
    return XmlPreview(is_mzxml=False, scan_count=scan_count, time_factor=next(iter(factors), None))


def _time_factor(accession: bytes, name: bytes, path: str) -> float | None:
    """Return what makes pyopenms' times seconds, for times of this unit; None for no known unit."""
    by_accession = _SECONDS_OF_ACCESSION.get(accession)
    by_name = _SECONDS_OF_NAME.get(name.lower().strip().removesuffix(b"s"))
    if by_accession and by_name and by_accession != by_name:
        log.warning(
            "%s: its times are taken in the unit %s, which is not the %s that it also names",
            path,
            accession.decode(),
            name.decode().strip(),
        )
    return 1.0 if accession == _KNOWN_MINUTE else by_accession or by_name

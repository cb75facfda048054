"""Streaming a featureXML or consensusXML file through the scanner and the real parser.

Such a file is a header and then a list of *records*, which are its features or consensus elements.
The real parser (`fallback`) reads the header. The much faster `scanner` then reads records for as
long as it understands them. The parser gets all that is left, and is the only one to report errors.
"""

import re
from collections.abc import Mapping
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from msalign.io.files import limits
from msalign.io.files.source import Source
from msalign.io.xml.fallback import FallbackReader
from msalign.io.xml.layout import COLUMN_COUNT, Layout, RecordBlock, TargetTexts
from msalign.io.xml.parser import xml_encoding
from msalign.io.xml.scanner import SCANNER_ENCODINGS, Scanner

# The file is read in pieces of this many bytes.
_CHUNK_BYTES = limits.MEBIBYTE
# Bytes. A record that does not fit into a buffer of this size is left to the real parser.
_MAX_BUFFER_BYTES = 32 * limits.MEBIBYTE
_LIST_START_TAG = re.compile(rb"<(?:featureList|consensusElementList)[^<>]{0,200}>")
# More bytes than that pattern can match.
_MAX_LIST_TAG_BYTES = 256


class Document(NamedTuple):
    """All that was read from a file."""

    # The whole tree, but with an empty list.
    root: Element
    # What the list holds.
    records: RecordBlock
    encoding: str
    # How many rows of `records` the scanner has read.
    scanned_rows: int
    # How many qualities were NaN or infinite, and are left absent.
    unusable_qualities: int


class _BlockJoiner:
    """Joins blocks of records as they come. The buffers grow in place, so none is held twice."""

    def __init__(self) -> None:
        self.row_count = 0
        self._number_bytes = bytearray()
        self._id_bytes = bytearray()
        self._texts: list[TargetTexts] = []
        self._subtrees: list[tuple[int, Element]] = []

    def append(self, block: RecordBlock) -> None:
        """Add a block, whose rows are counted on from those that are there."""
        self._number_bytes += block.numbers.data
        self._id_bytes += block.ids.data
        for texts in block.texts:
            self._texts.append(texts._replace(rows=texts.rows + self.row_count))
        for row, element in block.subtrees:
            self._subtrees.append((row + self.row_count, element))
        self.row_count += len(block.ids)

    def joined(self) -> RecordBlock:
        """Return all blocks as one, without copying them."""
        return RecordBlock(
            numbers=np.frombuffer(self._number_bytes).reshape(-1, COLUMN_COUNT),
            ids=np.frombuffer(self._id_bytes, np.uint64),
            texts=self._texts,
            subtrees=self._subtrees,
        )


def read_document(source: Source, layouts: Mapping[str, Layout], *, scan: bool = True) -> Document:
    """Read a file by the one of `layouts` that has the name of its root element.

    The real parser sees every byte except the whole records that the scanner has read. With `scan`
    off it sees all, which gives the same result more slowly.
    """
    encoding = xml_encoding(source.head)
    reader = FallbackReader(source.path, encoding, layouts)
    blocks = _BlockJoiner()
    unparsed = source.head
    if scan and encoding in SCANNER_ENCODINGS and not any(map(_has_unusual_keys, layouts.values())):
        unparsed, is_at_list = _parse_header(source, reader)
        if is_at_list and reader.layout:
            scanner = Scanner(reader.layout.record, encoding)
            unparsed = _scan_list(source, unparsed, scanner, reader, blocks)
    scanned_rows = blocks.row_count
    reader.parser.feed(unparsed)
    while chunk := source.read(_CHUNK_BYTES):
        reader.parser.feed(chunk)
    root, parsed_records = reader.finish()
    blocks.append(parsed_records)
    return Document(root, blocks.joined(), encoding, scanned_rows, reader.unusable_qualities)


def _has_unusual_keys(layout: Layout) -> bool:
    """Tell whether the name of a wanted meta value has a character that files spell in two ways.

    The scanner compares raw bytes, so it could miss such a name.
    """
    conditions = [rule.condition for rule in layout.record.children if rule.condition]
    characters = "".join(value or "" for _, value in conditions)
    return not characters.isascii() or not set(characters).isdisjoint("&<>\"'")


def _parse_header(source: Source, reader: FallbackReader) -> tuple[bytes, bool]:
    """Feed the real parser up to and including the first text that looks like the list's start tag.

    Returns the bytes that were read but not fed, and whether that tag has really opened the list.
    """
    unparsed = source.head
    while not (tag := _LIST_START_TAG.search(unparsed)):
        chunk = source.read(_CHUNK_BYTES)
        if not chunk:
            return unparsed, False
        # The end is held back, since the tag may straddle two chunks.
        reader.parser.feed(unparsed[:-_MAX_LIST_TAG_BYTES])
        unparsed = unparsed[-_MAX_LIST_TAG_BYTES:] + chunk
    # Only if the final `>` opens the list was this the real tag, and not text in a comment.
    reader.parser.feed(unparsed[: tag.end() - 1])
    was_open = reader.at_list_start
    reader.parser.feed(b">")
    return unparsed[tag.end() :], reader.at_list_start and not was_open


def _scan_list(
    source: Source, unparsed: bytes, scanner: Scanner, reader: FallbackReader, blocks: _BlockJoiner
) -> bytes:
    """Append records to `blocks` for as long as the scanner understands them.

    The list goes on with the `unparsed` bytes, and then with the rest of `source`. Returns the
    bytes that were taken from those but not scanned. The parser is told of the lines that it
    misses, so that its error messages count them.
    """
    # The extra byte is for the zero that must end the scanner's data.
    buffer = np.empty(max(_CHUNK_BYTES, 2 * len(unparsed)) + 1, np.uint8)
    filled = len(unparsed)
    buffer[:filled] = np.frombuffer(unparsed, np.uint8)
    while True:
        filled += source.read_into(buffer[filled:-1].data)
        buffer[filled] = 0
        scanned = scanner.scan(buffer[: filled + 1])
        if scanned:
            blocks.append(scanned.block)
            reader.parser.skipped_lines += scanned.line_count
            # What is left, as a rule the first part of a record, moves to the front.
            buffer[: filled - scanned.byte_count] = buffer[scanned.byte_count : filled]
            filled -= scanned.byte_count
        elif filled == len(buffer) - 1 and filled < _MAX_BUFFER_BYTES:
            # The next record may be larger than the buffer, so try again with twice the size.
            buffer = np.concatenate([buffer, np.empty(filled, np.uint8)])
        else:
            return buffer[:filled].tobytes()

"""Streaming a document through the scanner and the real parser."""

import re
from collections.abc import Mapping
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from msalign.io.files import limits
from msalign.io.files.source import Source
from msalign.io.xml.fallback import FallbackReader
from msalign.io.xml.layout import COLUMN_COUNT, Block, Layout
from msalign.io.xml.parser import xml_encoding
from msalign.io.xml.scanner import ENCODINGS, Scanner

_CHUNK_BYTES = limits.MEBIBYTE
# A record that does not fit this is left to the real parser.
_LARGEST_WINDOW = 32 * limits.MEBIBYTE
_LIST_START = re.compile(rb"<(?:featureList|consensusElementList)[^<>]{0,200}>")


class Document(NamedTuple):
    # The whole tree, but with an empty list.
    root: Element
    records: Block
    encoding: str
    scanned_rows: int
    unusable_qualities: int


class _Blocks:
    """Blocks joined as they come. The buffers grow in place, so no record is held twice."""

    def __init__(self) -> None:
        self.rows = 0
        self._numbers = bytearray()
        self._ids = bytearray()
        self._joined = Block(np.empty(0), np.empty(0, np.uint64), [], [])

    def append(self, block: Block) -> None:
        self._numbers += block.numbers.data
        self._ids += block.ids.data
        for target, rows, texts in block.texts:
            self._joined.texts.append((target, rows + self.rows, texts))
        for row, element in block.subtrees:
            self._joined.subtrees.append((row + self.rows, element))
        self.rows += len(block.ids)

    def joined(self) -> Block:
        numbers = np.frombuffer(self._numbers).reshape(-1, COLUMN_COUNT)
        return self._joined._replace(numbers=numbers, ids=np.frombuffer(self._ids, np.uint64))


def read_document(source: Source, layouts: Mapping[str, Layout], *, scan: bool = True) -> Document:
    """The real parser sees every byte except the whole records that the scanner has read."""
    encoding = xml_encoding(source.head)
    reader = FallbackReader(source.path, encoding, layouts)
    blocks = _Blocks()
    rest = source.head
    if scan and encoding in ENCODINGS and not any(map(_has_unusual_keys, layouts.values())):
        rest, at_list = _feed_header(source, reader)
        if at_list and reader.layout:
            rest = _scan_list(source, rest, Scanner(reader.layout.record, encoding), reader, blocks)
    scanned_rows = blocks.rows
    reader.parser.feed(rest)
    while chunk := source.read(_CHUNK_BYTES):
        reader.parser.feed(chunk)
    root, last = reader.finish()
    blocks.append(last)
    return Document(root, blocks.joined(), encoding, scanned_rows, reader.unusable_qualities)


def _has_unusual_keys(layout: Layout) -> bool:
    """The scanner compares raw bytes, so it cannot find keys that a file may spell two ways."""
    keys = "".join(rule.when[1] or "" for rule in layout.record.children if rule.when)
    return not keys.isascii() or not set(keys).isdisjoint("&<>\"'")


def _feed_header(source: Source, reader: FallbackReader) -> tuple[bytes, bool]:
    """Parse through the list's start tag. Returns the bytes after it, and whether it was one."""
    pending = source.head
    while not (match := _LIST_START.search(pending)):
        chunk = source.read(_CHUNK_BYTES)
        if not chunk:
            return pending, False
        # The end is held back, since the tag may straddle two chunks.
        reader.parser.feed(pending[:-256])
        pending = pending[-256:] + chunk
    # Only if the final `>` opens the list was this the real tag, and not text in a comment.
    reader.parser.feed(pending[: match.end() - 1])
    was_open = reader.at_list_start
    reader.parser.feed(b">")
    return pending[match.end() :], reader.at_list_start and not was_open


def _scan_list(
    source: Source, pending: bytes, scanner: Scanner, reader: FallbackReader, blocks: _Blocks
) -> bytes:
    """Append blocks for as long as the scanner gets on. Returns the bytes that it left."""
    window = np.empty(max(_CHUNK_BYTES, 2 * len(pending)) + 1, np.uint8)
    filled = len(pending)
    window[:filled] = np.frombuffer(pending, np.uint8)
    while True:
        filled += source.read_into(window[filled:-1].data)
        window[filled] = 0
        block, used, lines = scanner.scan(window[: filled + 1])
        if block:
            blocks.append(block)
            reader.parser.skipped_lines += lines
            window[: filled - used] = window[used:filled]
            filled -= used
        elif filled == len(window) - 1 and filled < _LARGEST_WINDOW:
            window = np.concatenate([window, np.empty(filled, np.uint8)])
        else:
            return window[:filled].tobytes()

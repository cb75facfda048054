"""The compiled scanner, which reads the records of featureXML and consensusXML at high speed.

A *record* is one feature or consensus element of the file's list. The scanner never reports an
error. It stops before the first record that is cut off, broken or merely unusual, and the real
parser takes over from there.

The work is done by `scan_kernel`, with the shortcut of `scan_template`. The kernel notes each text
as a *span*: its row, its target (see `layout`), and its start and end in the bytes. This module
checks the encoding of what was read, and turns the spans into texts and elements.
"""

import re
from functools import partial
from itertools import pairwise
from typing import NamedTuple
from xml.etree.ElementTree import fromstring

import numpy as np

from msalign.io.cells import Cells, Lines, join_columns
from msalign.io.xml.layout import RecordBlock, Rule, TargetTexts
from msalign.io.xml.rule_tables import rule_tables
from msalign.io.xml.scan_kernel import RecordTemplate, empty_stack, scan_records
from msalign.io.xml.scan_output import SPAN_TARGET, SUBTREE_TARGET, empty_output
from msalign.io.xml.scan_template import learn_template
from msalign.model.arrays import Bytes, Ints
from msalign.runtime.jit import kernel

# The encodings that the scanner reads, by Python's names.
SCANNER_ENCODINGS = ("utf-8", "iso8859-1")
_ENTITY = re.compile("&(amp|lt|gt|quot|apos);")
_CHARACTER_OF_ENTITY = {"amp": "&", "lt": "<", "gt": ">", "quot": '"', "apos": "'"}
_LINE_FEED = ord("\n")
# A byte is ASCII if it is below this, which is its highest bit.
_FIRST_NON_ASCII = 128


class ScannedRecords(NamedTuple):
    """Whole records, and how many bytes and line feeds of the file they took."""

    block: RecordBlock
    byte_count: int
    line_count: int


class Scanner:
    """Reads the records of one file, piece by piece. `record` says what to take from each."""

    def __init__(self, record: Rule, encoding: str) -> None:
        self._rules = rule_tables(record)
        self._encoding = encoding
        self._stack = empty_stack()
        # Learned from the first piece.
        self._template: RecordTemplate | None = None

    def scan(self, data: Bytes) -> ScannedRecords | None:
        """Return the whole records at the start of `data`, or None if none could be read.

        `data` must start between two records, and end in a zero byte.
        """
        if self._template is None:
            self._template = learn_template(data, self._rules, self._stack)
        output = empty_output(len(data))
        byte_count, row_count, span_count = scan_records(
            data, self._rules, self._stack, self._template, output
        )
        line_count, is_ascii = _count_lines_and_test_ascii(data[:byte_count])
        if not byte_count:
            return None
        if not is_ascii and not self._is_valid_text(data[:byte_count].tobytes()):
            return None
        block = RecordBlock(
            numbers=output.numbers[:row_count].copy(),
            ids=output.ids[:row_count].copy(),
            texts=[],
            subtrees=[],
        )
        self._add_spans(block, data, output.spans[:span_count])
        return ScannedRecords(block, byte_count, line_count)

    def _add_spans(self, block: RecordBlock, data: Bytes, spans: Ints) -> None:
        """Append what the spans mark in `data` to the block's texts and subtrees, by target."""
        targets = spans[:, SPAN_TARGET]
        # The shift by the lowest target keeps negative numbers out of the count.
        distinct_targets = np.flatnonzero(np.bincount(targets - SUBTREE_TARGET)) + SUBTREE_TARGET
        for target in distinct_targets.tolist():
            rows, _, starts, ends = spans[targets == target].T.copy()
            # The bytes are copied out, since the caller reuses `data`.
            texts = join_columns([Cells(data, starts, ends)], len(rows))
            if target == SUBTREE_TARGET:
                # This is safe to parse without guards: the bytes were checked, and hold no DOCTYPE.
                elements = fromstring(f"<all>{str(texts.data.data, self._encoding)}</all>")
                block.subtrees.extend(zip(rows.tolist(), elements, strict=True))
            else:
                decode = partial(_decode_texts, texts, self._encoding)
                block.texts.append(TargetTexts(target, rows, decode))

    def _is_valid_text(self, data: bytes) -> bool:
        """Tell whether the bytes can be decoded, and lack the two non-characters XML forbids."""
        try:
            text = data.decode(self._encoding)
        except UnicodeDecodeError:
            return False
        return "\ufffe" not in text and "\uffff" not in text


def _decode_texts(texts: Lines, encoding: str) -> list[str]:
    """Return byte strings that lie back to back as texts, with their entities replaced."""
    buffer = texts.data.data
    bounds = pairwise(texts.offsets.tolist())
    return [_replace_entities(str(buffer[start:end], encoding)) for start, end in bounds]


def _replace_entities(text: str) -> str:
    """Return the text with characters in place of XML's five predefined entities."""
    if "&" not in text:
        return text
    return _ENTITY.sub(lambda match: _CHARACTER_OF_ENTITY[match[1]], text)


@kernel
def _count_lines_and_test_ascii(data: Bytes) -> tuple[int, bool]:
    """Return the number of line feeds in the bytes, and whether all bytes are ASCII."""
    # With narrow types and no branch, the processor handles many bytes at once.
    line_count = np.uint32(0)
    bits_seen = np.uint8(0)
    for at in range(len(data)):
        is_line_feed = data[at] == _LINE_FEED
        line_count = np.uint32(line_count + is_line_feed)
        bits_seen = np.uint8(bits_seen | data[at])
    return int(line_count), int(bits_seen) < _FIRST_NON_ASCII

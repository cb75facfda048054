"""Kernel helpers that step over the plain subset of XML which OpenMS writes.

The data must end in a zero byte, which no helper steps over.
"""

import numpy as np

from msalign.model.arrays import Bytes, Ints
from msalign.runtime.jit import helper

OPEN, CLOSE, SLASH, EQUALS, QUOTE, AMPERSAND, UNDERSCORE = b'<>/="&_'
NAME_START, NAME, BLANK, VALUE, TEXT = 1, 2, 4, 8, 16
MAX_ATTRIBUTES = 32
NOT_UNDERSTOOD = -1


def _byte_classes() -> Bytes:
    classes = np.zeros(256, np.uint8)
    letters = b"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ_"
    printable = set(range(32, 256))
    for flag, members in (
        (NAME_START, letters),
        (NAME, letters + b"0123456789.-"),
        (BLANK, b" \t\r\n"),
        # A parser turns tabs and line ends in values into spaces, so those are left to it.
        (VALUE, printable - set(b'<&"')),
        # Without `]`, the forbidden `]]>` cannot slip through.
        (TEXT, (printable - set(b"<&]")) | set(b"\t\r\n")),
    ):
        classes[list(members)] |= flag
    return classes


_CLASSES = _byte_classes()
_ENTITIES = np.frombuffer(b"amp;lt;gt;quot;apos;", np.uint8)
_ENTITY_STARTS = np.array([0, 4, 7, 10, 15, 20])


@helper
def byte_at(data: Bytes, at: int) -> int:
    # An unsigned index spares the test for negative ones.
    return data[np.uint64(at)]


@helper
def skip(data: Bytes, at: int, flag: int) -> int:
    while _CLASSES[byte_at(data, at)] & flag:
        at += 1
    return at


@helper
def name_end(data: Bytes, at: int) -> int:
    """The end of the name that starts here; `at` itself if none does."""
    return skip(data, at + 1, NAME) if _CLASSES[byte_at(data, at)] & NAME_START else at


@helper
def starts_with(data: Bytes, at: int, pattern: Bytes, start: int, end: int) -> bool:
    """Whether `pattern[start:end]`, which has no zero byte, stands at `at`."""
    while start < end and byte_at(data, at) == byte_at(pattern, start):
        at, start = at + 1, start + 1
    return start == end


@helper
def _value_end(data: Bytes, at: int) -> int:
    at = skip(data, at, VALUE)
    while byte_at(data, at) == AMPERSAND:
        before = at
        for entity in range(len(_ENTITY_STARTS) - 1):
            start, end = _ENTITY_STARTS[entity], _ENTITY_STARTS[entity + 1]
            if starts_with(data, before + 1, _ENTITIES, start, end):
                at = skip(data, before + 1 + end - start, VALUE)
        if at == before:
            break
    return at


@helper
def read_attributes(data: Bytes, at: int, spans: Ints) -> tuple[int, int]:
    """Fill `spans` with (name start, name end, value end); return the tag's rest and the count.

    Each value starts two bytes after its name. The rest starts at `>` or `/>`; otherwise the
    count is NOT_UNDERSTOOD.
    """
    count = 0
    while True:
        start = skip(data, at, BLANK)
        byte = byte_at(data, start)
        if byte == CLOSE or (byte == SLASH and byte_at(data, start + 1) == CLOSE):
            return start, count
        end = name_end(data, start)
        if start == at or end == start or count == MAX_ATTRIBUTES:
            return start, NOT_UNDERSTOOD
        if byte_at(data, end) != EQUALS or byte_at(data, end + 1) != QUOTE:
            return start, NOT_UNDERSTOOD
        at = _value_end(data, end + 2)
        if byte_at(data, at) != QUOTE:
            return start, NOT_UNDERSTOOD
        for earlier in range(count):
            # With its `=`, a name cannot be the prefix of another.
            if starts_with(data, spans[3 * earlier], data, start, end + 1):
                return start, NOT_UNDERSTOOD
        spans[3 * count], spans[3 * count + 1], spans[3 * count + 2] = start, end, at
        count += 1
        at += 1

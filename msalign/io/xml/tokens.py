"""Kernel helpers that step over the plain subset of XML which OpenMS writes.

`data` is always a piece of the file as bytes, and `at` a position in it. The data must end in a
zero byte. No helper steps over that byte, so none needs to test for the end of the array.
"""

from typing import NamedTuple

import numpy as np

from msalign.model.arrays import Bytes, Ints
from msalign.runtime.jit import helper

TAG_OPEN = ord("<")
TAG_CLOSE = ord(">")
SLASH = ord("/")
_EQUALS = ord("=")
_QUOTE = ord('"')
_AMPERSAND = ord("&")

# Each byte class is one bit, since a byte can be in several. The first byte of a name:
_NAME_START = 1
# Any other byte of a name.
_NAME = 2
# White space.
BLANK = 4
# A byte that stands for itself in an attribute's value.
VALUE = 8
# A byte that stands for itself between tags.
TEXT = 16

# A tag with more attributes is left to the real parser.
MAX_ATTRIBUTES = 32
# Returned in place of a count or a position for markup that is cut off, broken or unusual.
NOT_UNDERSTOOD = -1
# The bytes between an attribute's name and its value, which are `="`.
NAME_TO_VALUE = 2


class AttributeSpans(NamedTuple):
    """Where the attributes of one tag are in the data. Each array is indexed by attribute."""

    name_start: Ints
    # The value starts NAME_TO_VALUE bytes after this.
    name_end: Ints
    # The position of the closing quote.
    value_end: Ints


def _byte_classes() -> Bytes:
    """Return the bits of the classes that each of the 256 byte values is in."""
    letters = b"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ_"
    printable = set(range(ord(" "), 256))
    bytes_of_class = {
        _NAME_START: set(letters),
        _NAME: set(letters + b"0123456789.-"),
        BLANK: set(b" \t\r\n"),
        # A parser turns tabs and line ends in values into spaces, so those are left to it.
        VALUE: printable - set(b'<&"'),
        # Without `]`, the forbidden `]]>` cannot slip through.
        TEXT: (printable - set(b"<&]")) | set(b"\t\r\n"),
    }
    classes = np.zeros(256, np.uint8)
    for byte_class, byte_values in bytes_of_class.items():
        classes[list(byte_values)] |= byte_class
    return classes


_CLASSES_OF_BYTE = _byte_classes()
# XML's five predefined entities without their `&`, back to back, and where each starts.
_ENTITIES = np.frombuffer(b"amp;lt;gt;quot;apos;", np.uint8)
_ENTITY_STARTS = np.array([0, 4, 7, 10, 15, 20])


@helper
def byte_at(data: Bytes, at: int) -> int:
    """Return `data[at]`. The unsigned index spares numba its test for a negative one."""
    return data[np.uint64(at)]


@helper
def skip(data: Bytes, at: int, byte_class: int) -> int:
    """Return the first position from `at` on whose byte is not in the class."""
    while _CLASSES_OF_BYTE[byte_at(data, at)] & byte_class:
        at += 1
    return at


@helper
def skip_name(data: Bytes, at: int) -> int:
    """Return the end of the name that starts at `at`, or `at` itself if none does."""
    if _CLASSES_OF_BYTE[byte_at(data, at)] & _NAME_START:
        return skip(data, at + 1, _NAME)
    return at


@helper
def starts_with(data: Bytes, at: int, pattern: Bytes, start: int, end: int) -> bool:
    """Tell whether `data[at:]` starts with `pattern[start:end]`, which must have no zero byte."""
    while start < end and byte_at(data, at) == byte_at(pattern, start):
        at += 1
        start += 1
    return start == end


@helper
def _skip_value(data: Bytes, at: int) -> int:
    """Return the end of the plain bytes and predefined entities, such as `&lt;`, from `at` on.

    If the attribute value that starts at `at` is plain, that is the position of its closing quote.
    """
    at = skip(data, at, VALUE)
    while byte_at(data, at) == _AMPERSAND:
        ampersand = at
        for entity in range(len(_ENTITY_STARTS) - 1):
            start, end = _ENTITY_STARTS[entity], _ENTITY_STARTS[entity + 1]
            if starts_with(data, ampersand + 1, _ENTITIES, start, end):
                entity_end = ampersand + 1 + end - start
                at = skip(data, entity_end, VALUE)
        if at == ampersand:
            # This is none of the five, so it is left to the real parser.
            break
    return at


@helper
def read_attributes(data: Bytes, at: int, attributes: AttributeSpans) -> tuple[int, int]:
    """Find the attributes of the start tag whose name ends at `at`, and write them to `attributes`.

    Returns the position of the tag's closing `>` or `/>`, and the number of attributes. That number
    is NOT_UNDERSTOOD unless each has the form ` name="value"` and a name of its own.
    """
    count = 0
    while True:
        name_start = skip(data, at, BLANK)
        byte = byte_at(data, name_start)
        if byte == TAG_CLOSE or (byte == SLASH and byte_at(data, name_start + 1) == TAG_CLOSE):
            return name_start, count
        name_end = skip_name(data, name_start)
        lacks_blank = name_start == at
        if lacks_blank or name_end == name_start or count == MAX_ATTRIBUTES:
            return name_start, NOT_UNDERSTOOD
        if byte_at(data, name_end) != _EQUALS or byte_at(data, name_end + 1) != _QUOTE:
            return name_start, NOT_UNDERSTOOD
        value_end = _skip_value(data, name_end + NAME_TO_VALUE)
        if byte_at(data, value_end) != _QUOTE:
            return name_start, NOT_UNDERSTOOD
        for earlier in range(count):
            # Compared with its `=`, a name cannot match the start of a longer one.
            if starts_with(data, attributes.name_start[earlier], data, name_start, name_end + 1):
                return name_start, NOT_UNDERSTOOD
        attributes.name_start[count] = name_start
        attributes.name_end[count] = name_end
        attributes.value_end[count] = value_end
        count += 1
        at = value_end + 1

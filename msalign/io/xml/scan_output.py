"""The arrays that the scanner fills, and the kernel helpers that store values in them.

Each record of the file, and each member inside one, gets a row. A value's *target* says where it
goes (see `layout`): to a column of that row's numbers, to its id, or to a list of texts. A text is
not copied. It is noted as a *span*, which says where it stands in `data`, the bytes being scanned.
"""

from typing import NamedTuple

import numpy as np

from msalign.io.decimal import parse_double
from msalign.io.xml.layout import COLUMN_COUNT, FIRST_TEXT, HAS_ID, KIND
from msalign.io.xml.tokens import NOT_UNDERSTOOD, byte_at
from msalign.model.arrays import Bytes, Floats, Ints
from msalign.runtime.jit import helper

# The target of a span that holds a whole element with its tags. No target is lower.
SUBTREE_TARGET = -2

# The columns of `ScanOutput.spans`: the row that a span belongs to,
SPAN_ROW = 0
# its target,
SPAN_TARGET = 1
# the position of its first byte,
SPAN_START = 2
# and the position after its last.
SPAN_END = 3

# There is room for one row and one span per this many bytes, which is enough for any real file.
# If it is not, the scanner stops early and is called again.
BYTES_PER_ROW = 64
# Rows and spans on top of those, for very short data.
_SPARE_ROWS = 16

_DIGIT_0 = ord("0")
_DIGIT_9 = ord("9")
_UNDERSCORE = ord("_")
# The largest id is 2^64 - 1. It has this many digits,
_MAX_ID_DIGITS = 20
# of which these are all but the last,
_MAX_ID_TENTH = np.uint64((2**64 - 1) // 10)
# and this is the last.
_MAX_ID_LAST_DIGIT = (2**64 - 1) % 10


class ScanOutput(NamedTuple):
    """Room for what a scan finds. The scan returns how many rows and spans it has filled."""

    # By row and by the columns of `layout`; NaN where a value is absent.
    numbers: Floats
    # Each row's 64-bit id; 0 if it has none.
    ids: Ints
    # By span and by the SPAN_ columns.
    spans: Ints


def empty_output(byte_count: int) -> ScanOutput:
    """Return arrays, not yet initialised, with room for a scan of this many bytes."""
    capacity = byte_count // BYTES_PER_ROW + _SPARE_ROWS
    return ScanOutput(
        numbers=np.empty((capacity, COLUMN_COUNT)),
        ids=np.empty(capacity, np.uint64),
        spans=np.empty((capacity, SPAN_END + 1), np.int64),
    )


@helper
def start_row(output: ScanOutput, row: int, kind: int) -> None:
    """Make a row of `output` a RECORD or a MEMBER that has no values yet."""
    for column in range(COLUMN_COUNT):
        output.numbers[row, column] = np.nan
    output.numbers[row, KIND] = kind
    output.ids[row] = 0


@helper
def _store_id(data: Bytes, start: int, end: int, output: ScanOutput, row: int) -> bool:
    """Write the id in `data[start:end]` to the row, and tell whether there is one.

    The text must be digits, alone or after an underscore as in `f_123`, that fit into 64 bits.
    """
    first_digit = end
    while first_digit > start and _DIGIT_0 <= byte_at(data, first_digit - 1) <= _DIGIT_9:
        first_digit -= 1
    if first_digit == end or end - first_digit > _MAX_ID_DIGITS:
        return False
    if first_digit > start and data[first_digit - 1] != _UNDERSCORE:
        return False
    value = np.uint64(0)
    for at in range(first_digit, end):
        digit = np.uint64(byte_at(data, at) - _DIGIT_0)
        if value > _MAX_ID_TENTH or (value == _MAX_ID_TENTH and digit > _MAX_ID_LAST_DIGIT):
            return False
        value = value * np.uint64(10) + digit
    output.ids[row] = value
    output.numbers[row, HAS_ID] = 1.0
    return True


@helper
def store_value(
    data: Bytes, start: int, end: int, target: int, output: ScanOutput, row: int, span_count: int
) -> int:
    """Write `data[start:end]` to `output` for this row: as a span, as its id or as a number.

    `span_count` spans are in use. Returns the new count, or NOT_UNDERSTOOD if there is no room, if
    the value is not a plain id or number, or if the row has that number already.
    """
    if target >= FIRST_TEXT or target == SUBTREE_TARGET:
        if span_count == len(output.spans):
            return NOT_UNDERSTOOD
        output.spans[span_count, SPAN_ROW] = row
        output.spans[span_count, SPAN_TARGET] = target
        output.spans[span_count, SPAN_START] = start
        output.spans[span_count, SPAN_END] = end
        return span_count + 1
    if target == HAS_ID:
        is_id = _store_id(data, start, end, output, row)
        return span_count if is_id else NOT_UNDERSTOOD
    number = parse_double(data, start, end)
    if np.isnan(number) or not np.isnan(output.numbers[row, target]):
        return NOT_UNDERSTOOD
    output.numbers[row, target] = number
    return span_count

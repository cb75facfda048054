"""The compiled scanner: reads whole records for as long as it fully understands them.

It never reports an error. It stops before the first record that is cut off, broken or merely
unusual, and the real parser takes over from there.

Most features repeat the markup of the first, with other values. Those are only compared with it.
"""

import re
from functools import partial
from itertools import pairwise
from typing import NamedTuple
from xml.etree.ElementTree import fromstring

import numpy as np

from msalign.io.cells import Cells, Lines, join_columns
from msalign.io.decimal import parse_double
from msalign.io.files import limits
from msalign.io.xml.layout import (
    COLUMN_COUNT,
    FIRST_TEXT,
    HAS_ID,
    KIND,
    MEMBER,
    NO_TARGET,
    RECORD,
    SUBTREE,
    Block,
    Rule,
    RuleTables,
    rule_tables,
)
from msalign.io.xml.tokens import (
    BLANK,
    CLOSE,
    MAX_ATTRIBUTES,
    NOT_UNDERSTOOD,
    OPEN,
    SLASH,
    TEXT,
    UNDERSCORE,
    VALUE,
    byte_at,
    name_end,
    read_attributes,
    skip,
    starts_with,
)
from msalign.model.arrays import Bytes, Floats, Ints, offsets_of
from msalign.runtime.jit import helper, kernel

ENCODINGS = ("utf-8", "iso8859-1")
_IGNORED, _LIST = -1, 0
_SUBTREE_TARGET = -2
# The root and the list are open already.
_MAX_DEPTH = limits.XML_DEPTH - 2
_LARGEST_TENTH = np.uint64((2**64 - 1) // 10)
_ENTITY = re.compile("&(amp|lt|gt|quot|apos);")
_CHARACTERS = {"amp": "&", "lt": "<", "gt": ">", "quot": '"', "apos": "'"}


class _Found(NamedTuple):
    numbers: Floats
    ids: Ints
    # (row, target, start, end) of each text and subtree.
    spans: Ints


class _Stack(NamedTuple):
    """Per open element, and for the tag at hand its attributes."""

    name_start: Ints
    name_end: Ints
    rule: Ints
    row: Ints
    attributes: Ints


class _Pattern(NamedTuple):
    """A record as pieces of fixed text, with a value between each two."""

    text: Bytes
    starts: Ints
    # Per value: the class of its bytes, and where it goes.
    classes: Ints
    targets: Ints


_NO_PATTERN = _Pattern(np.zeros(0, np.uint8), *np.zeros((3, 0), np.int64))
_FIRST_PROBE = 731_000
_FEATURE = re.compile(rb"\s*<feature .{0,20000}?</feature>", re.DOTALL)
# The texts of elements, and the attributes that no rule tests.
_VALUE = re.compile(
    rb'(?<=>)\s*[^<\s][^<]*(?=</)|(?:(?<= id=")|(?<= value=")|(?<= [xy]="))[^"]*(?=")'
)


class Scanner:
    def __init__(self, record: Rule, encoding: str) -> None:
        self._rules, self._encoding = rule_tables(record), encoding
        self._stack = _Stack(*np.zeros((5, max(_MAX_DEPTH + 1, 3 * MAX_ATTRIBUTES)), np.int64))
        self._pattern: _Pattern | None = None

    def _pattern_of(self, data: Bytes) -> _Pattern:
        """From the first record. Scanned with numbers for its values, it shows where each goes."""
        if not (match := _FEATURE.match(data.data)) or len(pieces := _VALUE.split(match[0])) < 2:
            return _NO_PATTERN
        values = [b"%d" % (_FIRST_PROBE + n) for n in range(len(pieces) - 1)]
        probe = b"".join(map(bytes.__add__, pieces, [*values, b""]))
        found = _room_for(64 * len(pieces))
        text = np.frombuffer(probe + b"\0", np.uint8).copy()
        used, rows, span_count = _scan(text, self._rules, self._stack, _NO_PATTERN, found)
        stored = [(target, probe[a:b]) for _, target, a, b in found.spans[:span_count].tolist()]
        numbers = enumerate(found.numbers[0].tolist() if rows == 1 else ())
        stored += [
            (column, b"%d" % found.ids[0] if column == HAS_ID else b"%g" % value)
            for column, value in numbers
            if column != KIND and value == value
        ]
        targets = {value: target for target, value in stored}
        # Every stored value must be one of these, and be stored once.
        if (used, rows) != (len(probe), 1) or len(targets.keys() & values) != len(stored):
            return _NO_PATTERN
        return _Pattern(
            np.frombuffer(b"".join(pieces), np.uint8).copy(),
            offsets_of(np.array(list(map(len, pieces)))),
            np.array([VALUE if piece.endswith(b'"') else TEXT for piece in pieces[:-1]]),
            np.array([targets.get(value, NO_TARGET) for value in values]),
        )

    def scan(self, data: Bytes) -> tuple[Block | None, int, int]:
        """Read from the start of `data`, which lies between two records and ends in a zero.

        Returns the records, and the number of bytes and of line feeds that they took.
        """
        self._pattern, found = self._pattern or self._pattern_of(data), _room_for(len(data))
        used, rows, span_count = _scan(data, self._rules, self._stack, self._pattern, found)
        lines, is_ascii = _survey(data[:used])
        if not used or not (is_ascii or self._is_valid_text(data[:used].tobytes())):
            return None, 0, 0
        block = Block(found.numbers[:rows].copy(), found.ids[:rows].copy(), [], [])
        spans = found.spans[:span_count]
        for target in (np.flatnonzero(np.bincount(spans[:, 1] + 2)) - 2).tolist():
            owners, _, starts, ends = spans[spans[:, 1] == target].T.copy()
            # Copied out, since the caller reuses `data`.
            texts = join_columns([Cells(data, starts, ends)], len(owners))
            if target == _SUBTREE_TARGET:
                # Safe to parse plainly: these bytes were checked, and hold no DOCTYPE.
                elements = fromstring(f"<all>{str(texts.data.data, self._encoding)}</all>")
                block.subtrees.extend(zip(owners.tolist(), elements, strict=True))
            else:
                block.texts.append((target, owners, partial(_decoded, texts, self._encoding)))
        return block, used, lines

    def _is_valid_text(self, data: bytes) -> bool:
        try:
            text = data.decode(self._encoding)
        except UnicodeDecodeError:
            return False
        return "\ufffe" not in text and "\uffff" not in text


def _decoded(texts: Lines, encoding: str) -> list[str]:
    view, spans = texts.data.data, pairwise(texts.offsets.tolist())
    return [_unescaped(str(view[start:end], encoding)) for start, end in spans]


def _unescaped(text: str) -> str:
    return _ENTITY.sub(lambda match: _CHARACTERS[match[1]], text) if "&" in text else text


def _room_for(size: int) -> _Found:
    # Enough for any real file; if not, the scanner stops early and is called again.
    room = size // 64 + 16
    return _Found(
        np.empty((room, COLUMN_COUNT)), np.empty(room, np.uint64), np.empty((room, 4), np.int64)
    )


@kernel
def _survey(data: Bytes) -> tuple[int, bool]:
    lines, bits = np.uint32(0), np.uint8(0)
    for at in range(len(data)):
        lines = np.uint32(lines + (data[at] == 10))
        bits = np.uint8(bits | data[at])
    return int(lines), int(bits) < 128


@helper
def _is_word(data: Bytes, start: int, end: int, rules: RuleTables, word: int) -> bool:
    first, last = rules.word_starts[word], rules.word_starts[word + 1]
    return end - start == last - first and starts_with(data, start, rules.letters, first, last)


@helper
def _find_attribute(data: Bytes, spans: Ints, count: int, rules: RuleTables, word: int) -> int:
    for slot in range(0, 3 * count, 3):
        if _is_word(data, spans[slot], spans[slot + 1], rules, word):
            return slot
    return -1


@helper
def _match(
    data: Bytes, start: int, end: int, spans: Ints, count: int, rules: RuleTables, parent: int
) -> int:
    """The rule for the element named `data[start:end]`."""
    element, is_named, slot = -1, False, -1
    for rule in range(rules.first_child[parent], rules.first_child[parent + 1]):
        # Rules for one element stand together and test the same attribute.
        if rules.element[rule] != element:
            element = rules.element[rule]
            is_named = _is_word(data, start, end, rules, element)
            if is_named:
                if rules.when_attribute[rule] < 0:
                    return rule
                slot = _find_attribute(data, spans, count, rules, rules.when_attribute[rule])
        if is_named and slot >= 0:
            wanted = rules.when_value[rule]
            if wanted < 0 or _is_word(data, spans[slot + 1] + 2, spans[slot + 2], rules, wanted):
                return rule
    return _IGNORED


@helper
def _store_id(data: Bytes, start: int, end: int, found: _Found, row: int) -> bool:
    """An id is the digits after the last underscore."""
    first = end
    while first > start and 48 <= byte_at(data, first - 1) <= 57:
        first -= 1
    if first == end or end - first > 20 or (first > start and data[first - 1] != UNDERSCORE):
        return False
    value = np.uint64(0)
    for at in range(first, end):
        digit = np.uint64(byte_at(data, at) - 48)
        if value > _LARGEST_TENTH or (value == _LARGEST_TENTH and digit > 5):
            return False
        value = value * np.uint64(10) + digit
    found.ids[row], found.numbers[row, HAS_ID] = value, 1.0
    return True


@helper
def _store(
    data: Bytes, start: int, end: int, target: int, found: _Found, row: int, span_count: int
) -> int:
    """Keep a value. Returns the new number of spans, or NOT_UNDERSTOOD."""
    if target >= FIRST_TEXT or target == _SUBTREE_TARGET:
        if span_count == len(found.spans):
            return NOT_UNDERSTOOD
        found.spans[span_count, 0], found.spans[span_count, 1] = row, target
        found.spans[span_count, 2], found.spans[span_count, 3] = start, end
        return span_count + 1
    if target == HAS_ID:
        return span_count if _store_id(data, start, end, found, row) else NOT_UNDERSTOOD
    value = parse_double(data, start, end)
    if np.isnan(value) or not np.isnan(found.numbers[row, target]):
        return NOT_UNDERSTOOD
    found.numbers[row, target] = value
    return span_count


@helper
def _repeat(
    data: Bytes, at: int, pattern: _Pattern, found: _Found, row: int, spans: int
) -> tuple[int, int]:
    """Read a record that follows the pattern. Returns its end and the number of spans."""
    for column in range(COLUMN_COUNT):
        found.numbers[row, column] = np.nan
    found.numbers[row, KIND], found.ids[row] = RECORD, 0
    for piece in range(len(pattern.starts) - 1):
        fixed = pattern.text[pattern.starts[piece] : pattern.starts[piece + 1]]
        here, difference = data[at : at + len(fixed)], np.uint8(0)
        # Without a branch, this compares many bytes at once.
        for index in range(len(here)):
            difference = np.uint8(difference | (here[index] ^ fixed[index]))
        if difference or len(here) < len(fixed):
            return at, NOT_UNDERSTOOD
        at += len(fixed)
        if piece < len(pattern.targets):
            start, at = at, skip(data, at, pattern.classes[piece])
            if pattern.targets[piece] != NO_TARGET:
                spans = _store(data, start, at, pattern.targets[piece], found, row, spans)
            if spans == NOT_UNDERSTOOD:
                break
    return at, spans


@kernel
def _scan(
    data: Bytes, rules: RuleTables, stack: _Stack, pattern: _Pattern, found: _Found
) -> tuple[int, int, int]:
    """Returns the bytes, rows and spans of the whole records that were read."""
    # Not a literal 0, for which numba would compile every helper a second time.
    at = depth = rows = spans = len(data) * 0
    done = (at, rows, spans)
    stack.rule[0] = _LIST
    while spans != NOT_UNDERSTOOD:
        if depth == 0:
            done = (at, rows, spans)
            if len(pattern.targets) and rows < len(found.ids):
                after, more = _repeat(data, at, pattern, found, rows, spans)
                if more != NOT_UNDERSTOOD:
                    at, rows, spans = after, rows + 1, more
                    continue
        text_start, text_end = at, skip(data, at, TEXT)
        if byte_at(data, text_end) != OPEN:
            break
        rule = stack.rule[depth]
        if byte_at(data, text_end + 1) == SLASH:
            start, end = stack.name_start[depth], stack.name_end[depth]
            if depth == 0 or not starts_with(data, text_end + 2, data, start, end):
                break
            at = skip(data, text_end + 2 + end - start, BLANK)
            if byte_at(data, at) != CLOSE:
                break
            at += 1
        else:
            start, end = text_end + 1, name_end(data, text_end + 1)
            at, count = read_attributes(data, end, stack.attributes)
            if start == end or count == NOT_UNDERSTOOD or depth == _MAX_DEPTH:
                break
            if rule != _IGNORED:
                if rules.text[rule] != NO_TARGET:
                    break
                rule = _match(data, start, end, stack.attributes, count, rules, rule)
            if rule == _IGNORED and depth == 0:
                break
            depth += 1
            stack.name_start[depth], stack.name_end[depth] = start, end
            stack.rule[depth], stack.row[depth] = rule, stack.row[depth - 1]
            if rule != _IGNORED:
                if rules.action[rule] == RECORD or rules.action[rule] == MEMBER:
                    if rows == len(found.ids):
                        break
                    for column in range(COLUMN_COUNT):
                        found.numbers[rows, column] = np.nan
                    found.numbers[rows, KIND], found.ids[rows] = rules.action[rule], 0
                    stack.row[depth] = rows
                    rows += 1
                spans = _store_attributes(data, stack, count, rules, depth, found, spans)
            is_empty = byte_at(data, at) == SLASH
            at += 2 if is_empty else 1
            if not is_empty:
                continue
            text_start = text_end = at
        # An element has ended.
        if rule != _IGNORED and spans != NOT_UNDERSTOOD:
            target = rules.text[rule]
            if rules.action[rule] == SUBTREE:
                target, text_start, text_end = _SUBTREE_TARGET, start - 1, at
            if target != NO_TARGET:
                spans = _store(data, text_start, text_end, target, found, stack.row[depth], spans)
        depth -= 1
    return done


@helper
def _store_attributes(
    data: Bytes, stack: _Stack, count: int, rules: RuleTables, depth: int, found: _Found, spans: int
) -> int:
    rule = stack.rule[depth]
    for wanted in range(rules.first_attribute[rule], rules.first_attribute[rule + 1]):
        slot = _find_attribute(data, stack.attributes, count, rules, rules.attribute[wanted])
        if slot >= 0 and spans != NOT_UNDERSTOOD:
            start, end = stack.attributes[slot + 1] + 2, stack.attributes[slot + 2]
            target = rules.attribute_target[wanted]
            spans = _store(data, start, end, target, found, stack.row[depth], spans)
    return spans

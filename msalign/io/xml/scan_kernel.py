"""The scanner's kernel, which reads whole records for as long as it fully understands them.

A *record* is one feature or consensus element of the file's list. It is read in one of two ways:

- by a *template*, if it repeats the markup of the first feature with other values, as most do;
- else tag by tag, by the *rules* that say which elements and attributes are wanted (see `layout`).

`data` is a piece of the file as bytes, and ends in a zero byte; `at` is a position in it. Each
value goes to its *target* in `output`. A record, and each member inside one, takes a *row* there,
and each text takes a *span*. `row_count` and `span_count` say how many are in use. A helper that
meets anything cut off, broken or unusual, or runs out of room, returns NOT_UNDERSTOOD as the span
count, and the whole record is then left to the real parser.
"""

from typing import Any, NamedTuple

import numpy as np

from msalign.io.files import limits
from msalign.io.xml.layout import MEMBER, NO_TARGET, RECORD, SUBTREE
from msalign.io.xml.rule_tables import (
    LIST_RULE,
    NO_ATTRIBUTE,
    NO_RULE,
    RuleTables,
    find_attribute,
    find_rule,
)
from msalign.io.xml.scan_output import SUBTREE_TARGET, ScanOutput, start_row, store_value
from msalign.io.xml.tokens import (
    BLANK,
    MAX_ATTRIBUTES,
    NAME_TO_VALUE,
    NOT_UNDERSTOOD,
    SLASH,
    TAG_CLOSE,
    TAG_OPEN,
    TEXT,
    AttributeSpans,
    byte_at,
    read_attributes,
    skip,
    skip_name,
    starts_with,
)
from msalign.model.arrays import Bytes, Ints
from msalign.runtime.jit import helper, kernel

# Levels of nesting below the list. The root and the list itself are open already.
_MAX_DEPTH = limits.XML_DEPTH - 2
# Counters start from this. For a literal 0, numba would compile every helper a second time.
_ZERO: Any = np.int64(0)


class ElementStack(NamedTuple):
    """The open elements. The arrays are indexed by depth: 0 is the list, and 1 is the record."""

    # Where the element's name is in the data.
    name_start: Ints
    name_end: Ints
    # The number of its rule; NO_RULE if it is ignored.
    rule: Ints
    # The row of the output that its values go to.
    row: Ints
    # Those of the start tag that was read last.
    attributes: AttributeSpans


class RecordTemplate(NamedTuple):
    """A record's markup as pieces of fixed text, with a value between each two."""

    # Piece p is `text[piece_starts[p]:piece_starts[p + 1]]`.
    text: Bytes
    piece_starts: Ints
    # Per value: the class of the bytes that it may have (see `tokens`), and its target.
    byte_classes: Ints
    targets: Ints


def empty_stack() -> ElementStack:
    """Return a stack with room for the deepest nesting and the most attributes allowed."""
    return ElementStack(
        name_start=np.zeros(_MAX_DEPTH + 1, np.int64),
        name_end=np.zeros(_MAX_DEPTH + 1, np.int64),
        rule=np.zeros(_MAX_DEPTH + 1, np.int64),
        row=np.zeros(_MAX_DEPTH + 1, np.int64),
        attributes=AttributeSpans(*np.zeros((3, MAX_ATTRIBUTES), np.int64)),
    )


@kernel
def scan_records(
    data: Bytes,
    rules: RuleTables,
    stack: ElementStack,
    template: RecordTemplate,
    output: ScanOutput,
) -> tuple[int, int, int]:
    """Read records from the start of `data` into `output`, up to the first that is not understood.

    Returns how many bytes, rows and spans the whole records took. `stack` is overwritten as working
    memory. A template without values is not used.
    """
    at = row_count = span_count = _ZERO
    stack.rule[0] = LIST_RULE
    while True:
        if len(template.targets) and row_count < len(output.ids):
            end, new_span_count = _read_by_template(
                data, at, template, output, row_count, span_count
            )
            if new_span_count != NOT_UNDERSTOOD:
                at = end
                row_count += 1
                span_count = new_span_count
                continue
        end, new_row_count, new_span_count = _read_by_rules(
            data, at, rules, stack, output, row_count, span_count
        )
        if new_span_count == NOT_UNDERSTOOD:
            return at, row_count, span_count
        at = end
        row_count = new_row_count
        span_count = new_span_count


@helper
def _read_by_template(
    data: Bytes, at: int, template: RecordTemplate, output: ScanOutput, row: int, span_count: int
) -> tuple[int, int]:
    """Read the record at `at` into one row of `output`, if it has the template's markup.

    Returns the record's end and the new span count.
    """
    start_row(output, row, RECORD)
    for piece in range(len(template.piece_starts) - 1):
        expected = template.text[template.piece_starts[piece] : template.piece_starts[piece + 1]]
        actual = data[at : at + len(expected)]
        # Without a branch in the loop, the processor compares many bytes at once.
        differing_bits = np.uint8(0)
        for index in range(len(actual)):
            differing_bits = np.uint8(differing_bits | (actual[index] ^ expected[index]))
        if differing_bits or len(actual) < len(expected):
            return at, NOT_UNDERSTOOD
        at += len(expected)
        # A value follows every piece but the last.
        if piece < len(template.targets):
            value_start = at
            at = skip(data, at, template.byte_classes[piece])
            target = template.targets[piece]
            if target != NO_TARGET:
                span_count = store_value(data, value_start, at, target, output, row, span_count)
            if span_count == NOT_UNDERSTOOD:
                break
    return at, span_count


@helper
def _read_by_rules(
    data: Bytes,
    at: int,
    rules: RuleTables,
    stack: ElementStack,
    output: ScanOutput,
    row_count: int,
    span_count: int,
) -> tuple[int, int, int]:
    """Read the next record into `output`, one tag in each round of the loop.

    Returns the record's end, and the new row count and span count.
    """
    depth = _ZERO
    while span_count != NOT_UNDERSTOOD:
        text_start = at
        tag_start = text_end = skip(data, at, TEXT)
        if byte_at(data, tag_start) != TAG_OPEN:
            break
        if byte_at(data, tag_start + 1) == SLASH:
            at = _skip_end_tag(data, tag_start, stack, depth)
            if at == NOT_UNDERSTOOD:
                break
        else:
            depth += 1
            at, row_count, span_count = _read_start_tag(
                data, tag_start, rules, stack, depth, output, row_count, span_count
            )
            if span_count == NOT_UNDERSTOOD:
                break
            if byte_at(data, at) == TAG_CLOSE:
                at += 1
                continue
            # The tag ends in `/>`, so its element ends here too, without any text.
            at += 2
            text_start = text_end = at
        # The innermost open element has ended. Its rule may want all of it, or its text.
        rule = stack.rule[depth]
        if rule != NO_RULE:
            if rules.action[rule] == SUBTREE:
                target = SUBTREE_TARGET
                start, end = stack.name_start[depth] - 1, at
            else:
                target = rules.text_target[rule]
                start, end = text_start, text_end
            if target != NO_TARGET:
                row = stack.row[depth]
                span_count = store_value(data, start, end, target, output, row, span_count)
        depth -= 1
        if depth == 0:
            return at, row_count, span_count
    return at, row_count, NOT_UNDERSTOOD


@helper
def _skip_end_tag(data: Bytes, tag_start: int, stack: ElementStack, depth: int) -> int:
    """Return the position after the end tag whose `</` is at `tag_start`.

    Returns NOT_UNDERSTOOD unless the tag closes the element at `depth`. The list's own end tag is
    left to the real parser.
    """
    name_start, name_end = stack.name_start[depth], stack.name_end[depth]
    at = tag_start + 2
    if depth == 0 or not starts_with(data, at, data, name_start, name_end):
        return NOT_UNDERSTOOD
    at = skip(data, at + name_end - name_start, BLANK)
    if byte_at(data, at) != TAG_CLOSE:
        return NOT_UNDERSTOOD
    return at + 1


@helper
def _read_start_tag(
    data: Bytes,
    tag_start: int,
    rules: RuleTables,
    stack: ElementStack,
    depth: int,
    output: ScanOutput,
    row_count: int,
    span_count: int,
) -> tuple[int, int, int]:
    """Put the element whose `<` is at `tag_start` on the stack at `depth`, and apply its rule.

    A record or member starts a new row of `output`, and any other element uses its parent's row.
    Returns the position of the tag's `>` or `/>`, and the new row count and span count.
    """
    name_start = tag_start + 1
    name_end = skip_name(data, name_start)
    attributes = stack.attributes
    at, attribute_count = read_attributes(data, name_end, attributes)
    if name_start == name_end or attribute_count == NOT_UNDERSTOOD or depth > _MAX_DEPTH:
        return at, row_count, NOT_UNDERSTOOD

    parent_rule = stack.rule[depth - 1]
    rule = NO_RULE
    if parent_rule != NO_RULE:
        if rules.text_target[parent_rule] != NO_TARGET:
            # An element stands where a number belongs.
            return at, row_count, NOT_UNDERSTOOD
        rule = find_rule(
            data, name_start, name_end, attributes, attribute_count, rules, parent_rule
        )
    if rule == NO_RULE and depth == 1:
        # The list may hold nothing but records.
        return at, row_count, NOT_UNDERSTOOD

    stack.name_start[depth] = name_start
    stack.name_end[depth] = name_end
    stack.rule[depth] = rule
    stack.row[depth] = stack.row[depth - 1]
    if rule == NO_RULE:
        return at, row_count, span_count

    if rules.action[rule] == RECORD or rules.action[rule] == MEMBER:
        if row_count == len(output.ids):
            return at, row_count, NOT_UNDERSTOOD
        start_row(output, row_count, rules.action[rule])
        stack.row[depth] = row_count
        row_count += 1
    span_count = _store_attributes(data, stack, depth, attribute_count, rules, output, span_count)
    return at, row_count, span_count


@helper
def _store_attributes(
    data: Bytes,
    stack: ElementStack,
    depth: int,
    attribute_count: int,
    rules: RuleTables,
    output: ScanOutput,
    span_count: int,
) -> int:
    """Write to `output` the attributes that the rule of the element at `depth` asks for.

    The element's start tag was read last, and has `attribute_count` attributes. A wanted one that
    it lacks is passed over. Returns the new span count.
    """
    rule = stack.rule[depth]
    row = stack.row[depth]
    attributes = stack.attributes
    for wanted in range(rules.first_attribute[rule], rules.first_attribute[rule + 1]):
        name = rules.attribute_name[wanted]
        index = find_attribute(data, attributes, attribute_count, rules, name)
        if index != NO_ATTRIBUTE and span_count != NOT_UNDERSTOOD:
            start = attributes.name_end[index] + NAME_TO_VALUE
            end = attributes.value_end[index]
            target = rules.attribute_target[wanted]
            span_count = store_value(data, start, end, target, output, row, span_count)
    return span_count

"""Learning the scanner's template from a file's first feature.

Most features repeat the markup of the first, with other values. A *template* is that markup, cut
into fixed pieces with a value between each two, and the *target* of each value: the place where it
is to be stored (see `layout`). A feature that fits is only compared with it, and not parsed.

The targets are learned from a *probe*: the first feature with a distinct number in place of each
value. The probe is scanned by the ordinary rules, and shows where each number ends up.
"""

import math
import re

import numpy as np

from msalign.io.xml.layout import HAS_ID, KIND, NO_TARGET
from msalign.io.xml.rule_tables import RuleTables
from msalign.io.xml.scan_kernel import ElementStack, RecordTemplate, scan_records
from msalign.io.xml.scan_output import BYTES_PER_ROW, empty_output
from msalign.io.xml.tokens import TEXT, VALUE
from msalign.model.arrays import Bytes, offsets_of

# With this, the scanner reads every record by the rules.
_NO_TEMPLATE = RecordTemplate(
    text=np.zeros(0, np.uint8),
    piece_starts=np.zeros(0, np.int64),
    byte_classes=np.zeros(0, np.int64),
    targets=np.zeros(0, np.int64),
)
# The probe's numbers count up from this arbitrary one. `%g` prints its six digits exactly.
_FIRST_PROBE_NUMBER = 731_000
# A feature of up to about 20,000 bytes, with the blanks before it.
_FEATURE = re.compile(rb"\s*<feature .{0,20000}?</feature>", re.DOTALL)
# What may vary between features: the texts of elements, and the attributes that no rule tests.
_VARYING_VALUE = re.compile(
    rb'(?<=>)\s*[^<\s][^<]*(?=</)|(?:(?<= id=")|(?<= value=")|(?<= [xy]="))[^"]*(?=")'
)


def learn_template(data: Bytes, rules: RuleTables, stack: ElementStack) -> RecordTemplate:
    """Return the template of the feature that `data` starts with.

    The template is empty if there is no such feature, or if a template would not store just what
    the rules do. `stack` is the scan's working memory.
    """
    feature = _FEATURE.match(data.data)
    if not feature:
        return _NO_TEMPLATE
    pieces = _VARYING_VALUE.split(feature[0])
    value_count = len(pieces) - 1
    if not value_count:
        return _NO_TEMPLATE
    probe_numbers = [b"%d" % (_FIRST_PROBE_NUMBER + index) for index in range(value_count)]
    stored = _scan_probe(pieces, probe_numbers, rules, stack)
    if stored is None:
        return _NO_TEMPLATE
    target_of_value = {value: target for target, value in stored}
    # Every stored value must be one of the probe's numbers, and be stored once.
    if len(target_of_value.keys() & probe_numbers) != len(stored):
        return _NO_TEMPLATE
    # After a quote comes an attribute's value, and otherwise an element's text.
    byte_classes = [VALUE if piece.endswith(b'"') else TEXT for piece in pieces[:-1]]
    return RecordTemplate(
        text=np.frombuffer(b"".join(pieces), np.uint8).copy(),
        piece_starts=offsets_of(np.array([len(piece) for piece in pieces])),
        byte_classes=np.array(byte_classes),
        targets=np.array([target_of_value.get(number, NO_TARGET) for number in probe_numbers]),
    )


def _scan_probe(
    pieces: list[bytes], probe_numbers: list[bytes], rules: RuleTables, stack: ElementStack
) -> list[tuple[int, bytes]] | None:
    """Scan the pieces with the numbers between them. Return each stored value's target and text.

    Returns None unless the probe is read to its end and gives exactly one row.
    """
    values = [*probe_numbers, b""]
    probe = b"".join(piece + value for piece, value in zip(pieces, values, strict=True))
    data = np.frombuffer(probe + b"\0", np.uint8).copy()
    output = empty_output(BYTES_PER_ROW * len(pieces))
    byte_count, row_count, span_count = scan_records(data, rules, stack, _NO_TEMPLATE, output)
    if byte_count != len(probe) or row_count != 1:
        return None
    spans = output.spans[:span_count].tolist()
    stored = [(target, probe[start:end]) for _, target, start, end in spans]
    for column, number in enumerate(output.numbers[0].tolist()):
        if column == KIND or math.isnan(number):
            continue
        if column == HAS_ID:
            stored.append((column, b"%d" % output.ids[0]))
        else:
            stored.append((column, b"%g" % number))
    return stored

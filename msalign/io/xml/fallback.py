"""Reading featureXML or consensusXML with the real parser: all that the scanner does not read.

A file has a list of *records*, its features or consensus elements. Everything outside that list is
called the header. Inside it, *rules* say what is wanted (see `layout`): each record, and each
*member* within one, becomes a row of numbers, and each value goes to its *target*, which is a
column of that row or a list of texts.
"""

import math
import re
from array import array
from collections import defaultdict
from collections.abc import Mapping
from xml.etree.ElementTree import Element, TreeBuilder

import numpy as np

from msalign.errors import quoted
from msalign.io.xml.layout import (
    COLUMN_COUNT,
    COLUMN_NAMES,
    FIRST_TEXT,
    HAS_ID,
    KIND,
    MEMBER,
    NO_TARGET,
    QUALITY,
    RECORD,
    SUBTREE,
    Layout,
    RecordBlock,
    Rule,
    TargetTexts,
)
from msalign.io.xml.parser import MAX_QUOTED_NAME, GuardedParser
from msalign.io.xml.values import parse_unique_id

# A plain decimal number. Python's `float` would also take `nan`, `inf` and `1_000`.
_NUMBER = re.compile(r"\s*[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?\s*", re.ASCII)
_EMPTY_ROW = array("d", [math.nan] * COLUMN_COUNT)
# The row of the list element itself, which has no values.
_NO_ROW = -1


class FallbackReader:
    """Collects a file's header as a tree, and its records as arrays.

    Feed the file's bytes to `parser`, and then call `finish`. `layouts` has the rules for each
    format, by the name of its root element.
    """

    def __init__(self, path: str, encoding: str, layouts: Mapping[str, Layout]) -> None:
        self.parser = GuardedParser(path, encoding, self._on_start, self._on_end, self._on_text)
        # Known once the root element has started.
        self.layout: Layout | None = None
        # How many qualities were NaN or infinite.
        self.unusable_qualities = 0
        self._layouts = layouts
        self._header = TreeBuilder()
        self._has_seen_list = False
        # From the list inwards: each open element's rule (None if it is ignored), and its row.
        self._open_elements: list[tuple[Rule | None, int]] = []
        # Set while inside an element that is kept whole.
        self._subtree_builder: TreeBuilder | None = None
        # Set while inside an element whose text is wanted.
        self._text_pieces: list[str] | None = None
        # The number matrix, row after row, and each row's id.
        self._numbers = array("d")
        self._ids = array("Q")
        # For each target, its texts, each after its row.
        self._texts: dict[int, list[tuple[int, str]]] = defaultdict(list)
        self._subtrees: list[tuple[int, Element]] = []

    @property
    def at_list_start(self) -> bool:
        """Whether the list is open, and no record has started yet."""
        return len(self._open_elements) == 1 and not self._ids

    def finish(self) -> tuple[Element, RecordBlock]:
        """End the parse. Return the root element with an empty list, and the list's records."""
        self.parser.feed(b"", final=True)
        if self.layout and not self._has_seen_list:
            raise self.parser.error(f"<{self.layout.list_element}> is missing")
        texts = []
        for target, rows_and_texts in self._texts.items():
            rows = np.array([row for row, _ in rows_and_texts])
            decoded = [text for _, text in rows_and_texts]
            texts.append(TargetTexts(target, rows, decode=decoded.copy))
        records = RecordBlock(
            numbers=np.array(self._numbers).reshape(-1, COLUMN_COUNT),
            ids=np.array(self._ids, np.uint64),
            texts=texts,
            subtrees=self._subtrees,
        )
        return self._header.close(), records

    def _on_start(self, name: str, attributes: dict[str, str]) -> None:
        """Handle a start tag. Inside the list, find the element's rule and apply it."""
        if not self._open_elements:
            self._start_in_header(name, attributes)
            return
        parent_rule, row = self._open_elements[-1]
        if self._text_pieces is not None:
            raise self.parser.error(f"<{name}> stands where a number belongs")
        rule = _find_rule(parent_rule, name, attributes) if parent_rule else None
        if rule:
            row = self._apply_rule(rule, attributes, parent_row=row)
        elif len(self._open_elements) == 1:
            raise self.parser.error(f"<{name}> does not belong in the list of features")
        if self._subtree_builder:
            self._subtree_builder.start(name, attributes)
        self._open_elements.append((rule, row))

    def _apply_rule(self, rule: Rule, attributes: dict[str, str], parent_row: int) -> int:
        """Store a starting element's wanted attributes, and begin to collect any wanted content.

        Returns the element's row: a new one for a record or a member, and else its parent's.
        """
        row = parent_row
        if rule.action in (RECORD, MEMBER):
            row = len(self._ids)
            self._ids.append(0)
            self._numbers.extend(_EMPTY_ROW)
            self._numbers[row * COLUMN_COUNT + KIND] = rule.action
        elif rule.action == SUBTREE:
            self._subtree_builder = TreeBuilder()
        for attribute, target in rule.attribute_targets.items():
            if attribute in attributes:
                self._store_value(row, target, attributes[attribute])
        if rule.text_target != NO_TARGET:
            self._text_pieces = []
        return row

    def _start_in_header(self, name: str, attributes: dict[str, str]) -> None:
        """Add an element to the header. The root picks the layout, and one child opens the list."""
        is_child_of_root = self.parser.depth == 2
        if self.layout is None:
            if name not in self._layouts:
                raise self.parser.error(
                    f"this XML file holds <{name[:MAX_QUOTED_NAME]}>, not features; give "
                    "featureXML, consensusXML or a table"
                )
            self.layout = self._layouts[name]
        elif name == self.layout.list_element and is_child_of_root:
            if self._has_seen_list:
                raise self.parser.error(f"a second <{name}>; a file holds one")
            self._has_seen_list = True
            list_rule = Rule(name, children=(self.layout.record,))
            self._open_elements.append((list_rule, _NO_ROW))
        elif name == self.layout.record.element:
            raise self.parser.error(f"<{name}> stands outside <{self.layout.list_element}>")
        self._header.start(name, attributes)

    def _on_end(self, name: str) -> None:
        """Handle an end tag, and store the subtree or the text that it completes."""
        if len(self._open_elements) <= 1:
            # This ends an element of the header, or the list itself.
            self._open_elements.clear()
            self._header.end(name)
            return
        rule, row = self._open_elements.pop()
        if self._subtree_builder:
            element = self._subtree_builder.end(name)
            # Of the elements in a subtree, only the outermost has a rule.
            if rule:
                self._subtrees.append((row, element))
                self._subtree_builder = None
        elif rule and self._text_pieces is not None:
            self._store_value(row, rule.text_target, "".join(self._text_pieces))
            self._text_pieces = None

    def _on_text(self, text: str) -> None:
        if self._text_pieces is not None:
            self._text_pieces.append(text)

    def _store_value(self, row: int, target: int, text: str) -> None:
        """Keep a row's value as a text, as its id or as a number, whichever the target means.

        An id that is not numeric is passed over. A number that is bad or repeated is an error.
        """
        cell = row * COLUMN_COUNT + target
        if target >= FIRST_TEXT:
            self._texts[target].append((row, text))
        elif target == HAS_ID:
            unique_id = parse_unique_id(text)
            if unique_id is not None:
                self._ids[row] = unique_id
                self._numbers[cell] = 1.0
        elif not math.isnan(self._numbers[cell]):
            raise self.parser.error(f"a feature has a second {COLUMN_NAMES[target]}")
        elif _NUMBER.fullmatch(text):
            self._numbers[cell] = float(text)
        elif target == QUALITY and text.strip().lower().lstrip("+-") in ("nan", "inf"):
            # Failed peak fits leave these in real files, and no grouping depends on them.
            self.unusable_qualities += 1
        else:
            raise self.parser.error(f"the {COLUMN_NAMES[target]} {quoted(text)} is not a number")


def _find_rule(parent_rule: Rule, name: str, attributes: dict[str, str]) -> Rule | None:
    """Return the first child rule that an element with this name and these attributes matches."""
    for rule in parent_rule.children:
        if rule.element != name:
            continue
        if not rule.condition:
            return rule
        attribute, wanted_value = rule.condition
        # None stands for any value.
        if attribute in attributes and wanted_value in (None, attributes[attribute]):
            return rule
    return None

"""Reading a document with the real parser: everything that the scanner does not read."""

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
    Block,
    Layout,
    Rule,
)
from msalign.io.xml.parser import GuardedParser

_NUMBER = re.compile(r"\s*[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?\s*", re.ASCII)
_ID = re.compile(r"\d{1,20}", re.ASCII)
_ABSENT = array("d", [math.nan] * COLUMN_COUNT)


class FallbackReader:
    """Collects the header as a tree, and the list's records as arrays."""

    def __init__(self, path: str, encoding: str, layouts: Mapping[str, Layout]) -> None:
        self.parser = GuardedParser(path, encoding, self._start, self._end, self._text)
        self.layout: Layout | None = None
        self.unusable_qualities = 0
        self._layouts = layouts
        self._header = TreeBuilder()
        self._list_seen = False
        # From the list inwards: each open element's rule (None if ignored) and row.
        self._open: list[tuple[Rule | None, int]] = []
        self._subtree: TreeBuilder | None = None
        self._characters: list[str] | None = None
        self._numbers, self._ids = array("d"), array("Q")
        self._texts: dict[int, list[tuple[int, str]]] = defaultdict(list)
        self._subtrees: list[tuple[int, Element]] = []

    @property
    def at_list_start(self) -> bool:
        return len(self._open) == 1 and not self._ids

    def finish(self) -> tuple[Element, Block]:
        self.parser.feed(b"", final=True)
        if self.layout and not self._list_seen:
            raise self.parser.error(f"<{self.layout.list_element}> is missing")
        texts = [
            (target, np.array([row for row, _ in values]), [text for _, text in values].copy)
            for target, values in self._texts.items()
        ]
        numbers = np.array(self._numbers).reshape(-1, COLUMN_COUNT)
        block = Block(numbers, np.array(self._ids, np.uint64), texts, self._subtrees)
        return self._header.close(), block

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if not self._open:
            self._start_in_header(name, attributes)
            return
        parent, row = self._open[-1]
        if self._characters is not None:
            raise self.parser.error(f"<{name}> stands where a number belongs")
        rule = _match(parent, name, attributes) if parent else None
        if rule is None and len(self._open) == 1:
            raise self.parser.error(f"<{name}> does not belong in the list of features")
        if rule:
            if rule.action in (RECORD, MEMBER):
                row = len(self._ids)
                self._ids.append(0)
                self._numbers.extend(_ABSENT)
                self._numbers[row * COLUMN_COUNT + KIND] = rule.action
            elif rule.action == SUBTREE:
                self._subtree = TreeBuilder()
            for attribute, target in rule.attributes.items():
                if attribute in attributes:
                    self._store(row, target, attributes[attribute])
            if rule.text != NO_TARGET:
                self._characters = []
        if self._subtree:
            self._subtree.start(name, attributes)
        self._open.append((rule, row))

    def _start_in_header(self, name: str, attributes: dict[str, str]) -> None:
        if self.layout is None:
            if name not in self._layouts:
                raise self.parser.error(
                    f"this XML file holds <{name[:60]}>, not features; give featureXML, "
                    "consensusXML or a table"
                )
            self.layout = self._layouts[name]
        elif name == self.layout.list_element and self.parser.depth == 2:
            if self._list_seen:
                raise self.parser.error(f"a second <{name}>; a file holds one")
            self._list_seen = True
            self._open.append((Rule(name, children=(self.layout.record,)), -1))
        elif name == self.layout.record.element:
            raise self.parser.error(f"<{name}> stands outside <{self.layout.list_element}>")
        self._header.start(name, attributes)

    def _end(self, name: str) -> None:
        if len(self._open) <= 1:
            self._open.clear()
            self._header.end(name)
            return
        rule, row = self._open.pop()
        if self._subtree:
            element = self._subtree.end(name)
            if rule:
                self._subtrees.append((row, element))
                self._subtree = None
        elif rule and self._characters is not None:
            self._store(row, rule.text, "".join(self._characters))
            self._characters = None

    def _text(self, text: str) -> None:
        if self._characters is not None:
            self._characters.append(text)

    def _store(self, row: int, target: int, text: str) -> None:
        cell = row * COLUMN_COUNT + target
        if target >= FIRST_TEXT:
            self._texts[target].append((row, text))
        elif target == HAS_ID:
            if (number := unique_id(text)) is not None:
                self._ids[row], self._numbers[cell] = number, 1.0
        elif not math.isnan(self._numbers[cell]):
            raise self.parser.error(f"a feature has a second {COLUMN_NAMES[target]}")
        elif _NUMBER.fullmatch(text):
            self._numbers[cell] = float(text)
        elif target == QUALITY and text.strip().lower().lstrip("+-") in ("nan", "inf"):
            # Failed peak fits leave these in real files, and no grouping depends on them.
            self.unusable_qualities += 1
        else:
            raise self.parser.error(f"the {COLUMN_NAMES[target]} {quoted(text)} is not a number")


def unique_id(text: str) -> int | None:
    """OpenMS's 64-bit id in a text such as `f_123`."""
    digits = text.strip().rpartition("_")[2]
    return int(digits) if _ID.fullmatch(digits) and int(digits) < 2**64 else None


def _match(parent: Rule, name: str, attributes: dict[str, str]) -> Rule | None:
    for rule in parent.children:
        if rule.element != name:
            continue
        if not rule.when:
            return rule
        attribute, value = rule.when
        if attribute in attributes and value in (None, attributes[attribute]):
            return rule
    return None

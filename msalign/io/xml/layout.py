"""What to take from a list of XML records. The scanner and its fallback follow the same rules."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from msalign.model.arrays import Bytes, Floats, Ints

# Columns of the number matrix. Each record, and each member within one, is a row.
KIND, HAS_ID, RT, MZ, INTENSITY, QUALITY, CHARGE, MAP = range(8)
COLUMN_COUNT = 8
COLUMN_NAMES = ("", "id", "RT", "m/z", "intensity", "quality", "charge", "map index")
# Targets from here on are texts: the n-th wanted meta value is FIRST_TEXT + n.
FIRST_TEXT = COLUMN_COUNT
NO_TARGET = -1
# What an element does besides giving values. RECORD and MEMBER are also the values of KIND.
NOTHING, RECORD, MEMBER, SUBTREE = range(4)


@dataclass(frozen=True)
class Rule:
    """Matches a child element by name, and optionally by the value of one attribute."""

    element: str
    # An attribute, and its value; None stands for any.
    when: tuple[str, str | None] | None = None
    action: int = NOTHING
    text: int = NO_TARGET
    attributes: Mapping[str, int] = field(default_factory=dict)
    children: tuple["Rule", ...] = ()


@dataclass(frozen=True)
class Layout:
    list_element: str
    record: Rule


class Block(NamedTuple):
    """Consecutive whole records."""

    # NaN where a value is absent.
    numbers: Floats
    ids: Ints
    # (target, rows, a function for the values): most are never asked for.
    texts: list[tuple[int, Ints, Callable[[], list[str]]]]
    # (row, element)
    subtrees: list[tuple[int, Element]]


def _annotation_rules(meta_keys: Sequence[str], *, takes_others: bool = False) -> tuple[Rule, ...]:
    rules = []
    for element in ("UserParam", "userParam"):
        for position, key in enumerate(meta_keys):
            rules.append(Rule(element, ("name", key), attributes={"value": FIRST_TEXT + position}))
        if takes_others:
            first = FIRST_TEXT + len(meta_keys)
            targets = {"name": first, "type": first + 1, "value": first + 2}
            rules.append(Rule(element, ("name", None), attributes=targets))
    return (*rules, Rule("PeptideIdentification", action=SUBTREE))


def layouts(
    meta_keys: Sequence[str], subordinates: bool, column_keys: Sequence[str] | None = None
) -> dict[str, Layout]:
    """The layout of each format, by its root element.

    With `column_keys`, a consensus element gives those too, and then the name, type and value of
    every other meta value.
    """
    annotations = _annotation_rules(meta_keys)
    row_annotations = annotations
    if column_keys is not None:
        row_annotations = _annotation_rules([*meta_keys, *column_keys], takes_others=True)
    measures = (
        Rule("position", ("dim", "0"), text=RT),
        Rule("position", ("dim", "1"), text=MZ),
        Rule("intensity", text=INTENSITY),
    )
    inner = Rule("subordinate", children=(Rule("feature", action=MEMBER, children=measures),))
    details = (Rule("overallquality", text=QUALITY), Rule("charge", text=CHARGE), *annotations)
    feature = Rule(
        "feature",
        action=RECORD,
        attributes={"id": HAS_ID},
        children=(*measures, *details, *([inner] if subordinates else [])),
    )
    point = {"rt": RT, "mz": MZ, "it": INTENSITY}
    member = Rule(
        "element", action=MEMBER, attributes=point | {"map": MAP, "id": HAS_ID, "charge": CHARGE}
    )
    consensus = Rule(
        "consensusElement",
        action=RECORD,
        attributes={"id": HAS_ID, "quality": QUALITY, "charge": CHARGE},
        children=(
            Rule("centroid", attributes=point),
            Rule("groupedElementList", children=(member,)),
            *row_annotations,
        ),
    )
    return {
        "featureMap": Layout("featureList", feature),
        "consensusXML": Layout("consensusElementList", consensus),
    }


def hull_layouts(meta_keys: Sequence[str]) -> dict[str, Layout]:
    """featureXML with its hulls. Each is a member without values, followed by one per point."""
    axes = tuple(Rule("hposition", ("dim", dim), text=to) for dim, to in (("0", RT), ("1", MZ)))
    points = (
        Rule("pt", action=MEMBER, attributes={"x": RT, "y": MZ}),
        Rule("hullpoint", action=MEMBER, children=axes),
    )
    plain = layouts(meta_keys, subordinates=False)["featureMap"]
    children = (*plain.record.children, Rule("convexhull", action=MEMBER, children=points))
    return {"featureMap": Layout(plain.list_element, replace(plain.record, children=children))}


class RuleTables(NamedTuple):
    """A record's rules as arrays. Rule 0 stands for the list, and rule 1 is the record."""

    # Word w is `letters[word_starts[w]:word_starts[w + 1]]`.
    letters: Bytes
    word_starts: Ints
    # Per rule; words are given by number, and -1 is none.
    element: Ints
    when_attribute: Ints
    when_value: Ints
    action: Ints
    text: Ints
    # Rule r has the children `first_child[r]` to `first_child[r + 1]`, and likewise attributes.
    first_child: Ints
    first_attribute: Ints
    attribute: Ints
    attribute_target: Ints


def rule_tables(record: Rule) -> RuleTables:
    rules = [Rule("", children=(record,))]
    for rule in rules:
        rules.extend(rule.children)
    words: dict[bytes, int] = {}

    def word(text: str) -> int:
        return words.setdefault(text.encode(), len(words))

    columns = [
        [word(rule.element) for rule in rules],
        [word(rule.when[0]) if rule.when else -1 for rule in rules],
        [-1 if not rule.when or rule.when[1] is None else word(rule.when[1]) for rule in rules],
        [rule.action for rule in rules],
        [rule.text for rule in rules],
        np.cumsum([1] + [len(rule.children) for rule in rules]),
        np.cumsum([0] + [len(rule.attributes) for rule in rules]),
        [word(name) for rule in rules for name in rule.attributes],
        [target for rule in rules for target in rule.attributes.values()],
    ]
    return RuleTables(
        np.frombuffer(b"".join(words), np.uint8),
        np.cumsum([0, *map(len, words)]),
        *(np.array(column, np.int64) for column in columns),
    )

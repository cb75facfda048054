"""Rules for what to take from an XML file. The scanner and its fallback follow the same rules.

A file has one list of *records*: the <feature> elements of featureXML, or the <consensusElement>
elements of consensusXML. A *member* is an element inside a record that has numbers of its own,
such as a subordinate feature or one sample's <element>.

Each record and each member becomes one row of a number matrix, in the file's order. A *target*
says where a value goes: to a column of that matrix or, from FIRST_TEXT on, to a list of texts.
A *meta value* is a <UserParam> element, and its *key* is its `name` attribute.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple
from xml.etree.ElementTree import Element

from msalign.model.arrays import Floats, Ints

# The columns of the number matrix. The first holds RECORD or MEMBER.
KIND = 0
# 1 if the row has a numeric id. The id itself is kept apart, since a float cannot hold 64 bits.
HAS_ID = 1
# In the file's unit, which should be seconds.
RT = 2
# In Th.
MZ = 3
# In the file's arbitrary unit.
INTENSITY = 4
# The feature finder's or the linker's score.
QUALITY = 5
# In elementary charges.
CHARGE = 6
# The id of the map, which is the sample, that a member of a consensus element comes from.
MAP = 7
# The width of the matrix.
COLUMN_COUNT = 8
# What error messages call each column.
COLUMN_NAMES = ("", "id", "RT", "m/z", "intensity", "quality", "charge", "map index")

# The n-th wanted meta value has the target FIRST_TEXT + n.
FIRST_TEXT = COLUMN_COUNT
# The target of a value that is not wanted.
NO_TARGET = -1
# A meta value whose key is not among the wanted ones can be taken too. Its attributes then have
# the targets that follow those of the wanted keys, in this order.
OTHER_PARAM_ATTRIBUTES = ("name", "type", "value")

# A rule's action is what its element does besides giving values. The default is nothing.
NO_ACTION = 0
# The element starts the row of a record.
RECORD = 1
# The element starts the row of a member.
MEMBER = 2
# The element is kept whole, with all that it holds.
SUBTREE = 3


@dataclass(frozen=True)
class Rule:
    """What to take from the child elements of one name. The first rule that matches counts."""

    element: str
    # The name of an attribute that the element must have, and its value; None stands for any.
    condition: tuple[str, str | None] | None = None
    action: int = NO_ACTION
    # The target of the text between the element's tags.
    text_target: int = NO_TARGET
    # The target of each wanted attribute, by its name.
    attribute_targets: Mapping[str, int] = field(default_factory=dict)
    # Rules for one element name must stand together, and test the same attribute.
    children: tuple["Rule", ...] = ()


@dataclass(frozen=True)
class Layout:
    """A format: the name of the element that lists the records, and the rule for a record."""

    list_element: str
    record: Rule


class TargetTexts(NamedTuple):
    """Texts that have one target."""

    target: int
    # For each text, its row in the number matrix.
    rows: Ints
    # Returns the texts. They are decoded on demand, since most are never asked for.
    decode: Callable[[], list[str]]


class RecordBlock(NamedTuple):
    """What was read from consecutive whole records."""

    # The number matrix, by row and column; NaN where a value is absent.
    numbers: Floats
    # Each row's 64-bit id; 0 if it has none.
    ids: Ints
    # One target may occur several times.
    texts: list[TargetTexts]
    # The elements that are kept whole, each after its row.
    subtrees: list[tuple[int, Element]]


def layouts(
    meta_keys: Sequence[str], subordinates: bool, column_keys: Sequence[str] | None = None
) -> dict[str, Layout]:
    """Return the layouts of featureXML and consensusXML, by the names of their root elements.

    `meta_keys` are the keys of the wanted meta values. With `subordinates`, a feature's subordinate
    features are read as its members. With `column_keys`, a consensus element gives those meta
    values too, and then the name, type and value of every other one.
    """
    return {
        "featureMap": Layout("featureList", _feature_rule(meta_keys, subordinates)),
        "consensusXML": Layout("consensusElementList", _consensus_rule(meta_keys, column_keys)),
    }


def hull_layouts(meta_keys: Sequence[str]) -> dict[str, Layout]:
    """Return the layout of featureXML with its convex hulls, by the name of its root element.

    Each hull becomes a member without values, followed by one member for each of its points.
    """
    coordinates = (
        Rule("hposition", condition=("dim", "0"), text_target=RT),
        Rule("hposition", condition=("dim", "1"), text_target=MZ),
    )
    # A point may be written in either of two ways.
    points = (
        Rule("pt", action=MEMBER, attribute_targets={"x": RT, "y": MZ}),
        Rule("hullpoint", action=MEMBER, children=coordinates),
    )
    hull = Rule("convexhull", action=MEMBER, children=points)
    feature = _feature_rule(meta_keys, subordinates=False)
    feature_with_hulls = replace(feature, children=(*feature.children, hull))
    return {"featureMap": Layout("featureList", feature_with_hulls)}


def _feature_rule(meta_keys: Sequence[str], subordinates: bool) -> Rule:
    """Return the rule for a <feature>, with or without its subordinate features as members."""
    measures = (
        Rule("position", condition=("dim", "0"), text_target=RT),
        Rule("position", condition=("dim", "1"), text_target=MZ),
        Rule("intensity", text_target=INTENSITY),
    )
    children = [
        *measures,
        Rule("overallquality", text_target=QUALITY),
        Rule("charge", text_target=CHARGE),
        *_annotation_rules(meta_keys),
    ]
    if subordinates:
        subordinate_feature = Rule("feature", action=MEMBER, children=measures)
        children.append(Rule("subordinate", children=(subordinate_feature,)))
    return Rule(
        "feature", action=RECORD, attribute_targets={"id": HAS_ID}, children=tuple(children)
    )


def _consensus_rule(meta_keys: Sequence[str], column_keys: Sequence[str] | None) -> Rule:
    """Return the rule for a <consensusElement>, whose members are the samples' features."""
    if column_keys is None:
        annotations = _annotation_rules(meta_keys)
    else:
        annotations = _annotation_rules([*meta_keys, *column_keys], takes_others=True)
    measures = {"rt": RT, "mz": MZ, "it": INTENSITY}
    member = Rule(
        "element",
        action=MEMBER,
        attribute_targets=measures | {"map": MAP, "id": HAS_ID, "charge": CHARGE},
    )
    return Rule(
        "consensusElement",
        action=RECORD,
        attribute_targets={"id": HAS_ID, "quality": QUALITY, "charge": CHARGE},
        children=(
            Rule("centroid", attribute_targets=measures),
            Rule("groupedElementList", children=(member,)),
            *annotations,
        ),
    )


def _annotation_rules(meta_keys: Sequence[str], *, takes_others: bool = False) -> tuple[Rule, ...]:
    """Return the rules for a record's meta values and peptide identifications.

    With `takes_others`, meta values whose keys are not in `meta_keys` are taken too.
    """
    first_other_target = FIRST_TEXT + len(meta_keys)
    other_targets = {
        attribute: target
        for target, attribute in enumerate(OTHER_PARAM_ATTRIBUTES, first_other_target)
    }
    rules = []
    for element in ("UserParam", "userParam"):
        for target, key in enumerate(meta_keys, FIRST_TEXT):
            rules.append(
                Rule(element, condition=("name", key), attribute_targets={"value": target})
            )
        if takes_others:
            rules.append(Rule(element, condition=("name", None), attribute_targets=other_targets))
    return (*rules, Rule("PeptideIdentification", action=SUBTREE))

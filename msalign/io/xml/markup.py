"""Writing XML: escaping, tags and OpenMS's UserParam elements.

Each tag is a line of its own, and its `depth` is the number of tabs before it.
"""

import re
from collections.abc import Mapping

from msalign.model.identifications import Node

DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
# Tabs and line ends are escaped too, since a parser would turn them into spaces in an attribute.
_ESCAPES = {
    "&": "&amp;",
    "<": "&lt;",
    ">": "&gt;",
    '"': "&quot;",
    "\t": "&#9;",
    "\n": "&#10;",
    "\r": "&#13;",
}
# Those characters, and what XML cannot hold at all, such as the undecodable bytes of a file name.
_SPECIAL_CHARACTER = re.compile(r'[&<>"\x00-\x1f\ud800-\udfff\ufffe\uffff]')
_REPLACEMENT_CHARACTER = "\ufffd"


def escaped(text: str) -> str:
    """Return the text fit for an attribute or an element. What XML cannot hold becomes U+FFFD."""
    return _SPECIAL_CHARACTER.sub(
        lambda match: _ESCAPES.get(match[0], _REPLACEMENT_CHARACTER), text
    )


def start_tag(tag: str, attributes: Mapping[str, object], depth: int, end: str = ">") -> str:
    """Return the line of a start tag. With `/>` as its `end`, it is a whole empty element."""
    pairs = "".join(f' {name}="{escaped(str(value))}"' for name, value in attributes.items())
    indent = "\t" * depth
    return f"{indent}<{tag}{pairs}{end}\n"


def element_text(node: Node, depth: int) -> str:
    """Return the lines of an element, with those of all its children."""
    if not node.children:
        return start_tag(node.tag, node.attributes, depth, end="/>")
    children = "".join(element_text(child, depth + 1) for child in node.children)
    end_tag = "\t" * depth + f"</{node.tag}>\n"
    return start_tag(node.tag, node.attributes, depth) + children + end_tag


def user_param(name: str, value: object, param_type: str = "string") -> Node:
    """Return the element in which OpenMS keeps a named meta value."""
    return Node("UserParam", {"type": param_type, "name": name, "value": str(value)})

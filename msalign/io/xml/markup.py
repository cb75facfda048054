"""Writing XML: escaping, tags and OpenMS's UserParam elements."""

import re
from collections.abc import Mapping

from msalign.model.identifications import Node

DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;"} | {
    blank: f"&#{ord(blank)};" for blank in "\t\n\r"
}
# Besides those: what XML cannot hold at all, such as the undecodable bytes of a file name.
_SPECIAL = re.compile(r'[&<>"\x00-\x1f\ud800-\udfff\ufffe\uffff]')


def escaped(text: str) -> str:
    return _SPECIAL.sub(lambda match: _ESCAPES.get(match[0], "\ufffd"), text)


def start_tag(tag: str, attributes: Mapping[str, object], depth: int, end: str = ">") -> str:
    pairs = "".join(f' {name}="{escaped(str(value))}"' for name, value in attributes.items())
    return "\t" * depth + f"<{tag}{pairs}{end}\n"


def rendered(node: Node, depth: int) -> str:
    if not node.children:
        return start_tag(node.tag, node.attributes, depth, "/>")
    inside = "".join(rendered(child, depth + 1) for child in node.children)
    return start_tag(node.tag, node.attributes, depth) + inside + "\t" * depth + f"</{node.tag}>\n"


def user_param(name: str, value: object, kind: str = "string") -> Node:
    return Node("UserParam", {"type": kind, "name": name, "value": str(value)})

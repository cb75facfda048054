"""TOPP's XML parameter files."""

from collections.abc import Iterator, Mapping, Sequence
from xml.etree.ElementTree import Element

from msalign.errors import IllegalParameter, InputCorrupt, listed
from msalign.io.config.entries import Assignment
from msalign.io.xml.markup import DECLARATION, rendered
from msalign.io.xml.parser import parse_tree
from msalign.model.identifications import Node
from msalign.params.common import TOOL_NAMES
from msalign.params.declaration import Parameter, Value, as_text, parameters_of, sections_of
from msalign.version import VERSION

_TYPES = {bool: "string", int: "int", float: "double", str: "string", tuple: "string"}


def topp_entries(
    text: str, path: str, tool_names: Sequence[str], instance: int
) -> list[Assignment]:
    """The tool's instance, on top of what the file's `common` sections give it."""
    root = parse_tree(text, path)
    # A CTD file holds the same inside its <tool>.
    root = next(root.iter("PARAMETERS"), root) if root.tag == "tool" else root
    if root.tag != "PARAMETERS":
        raise InputCorrupt(f"{path}: this XML file holds <{root.tag[:60]}>, not <PARAMETERS>")
    items = dict(_items(root, "", path))
    tops = list(dict.fromkeys(key.partition(":")[0] for key in items if ":" in key))
    tool = next((name for name in tool_names if name in tops), None)
    if tool is None:
        if any(key.split(":")[1:2] == ["1"] for key in items):
            raise IllegalParameter(
                f"{path}: has parameters for {listed(tops)}, not for {' or '.join(tool_names)}"
            )
        # An algorithm's parameters alone, as pyopenms stores them.
        return [Assignment(key, value, path) for key, value in items.items()]
    prefix = f"{tool}:{instance}:"
    if not any(key.startswith(prefix) for key in items):
        raise IllegalParameter(f"{path}: has no instance {instance} of {tool}; check -instance")
    others = tuple(f"common:{name}:" for name in (*tops, *TOOL_NAMES))
    found = {
        key.removeprefix(start): Assignment(
            key.removeprefix(start), value, path, start == "common:"
        )
        for start in ("common:", f"common:{tool}:", prefix)
        for key, value in items.items()
        if key.startswith(start) and not (start == "common:" and key.startswith(others))
    }
    return list(found.values())


def _items(node: Element, prefix: str, path: str) -> Iterator[tuple[str, str | list[str]]]:
    seen = set()
    for child in node:
        key = prefix + child.get("name", "")
        if child.tag == "NODE":
            yield from _items(child, key + ":", path)
            continue
        if key in seen:
            raise IllegalParameter(f"{path}: {key} is set twice; keep one")
        seen.add(key)
        if child.tag == "ITEMLIST":
            yield key, [item.get("value", "") for item in child]
        elif child.tag == "ITEM" and "value" in child.attrib:
            yield key, child.attrib["value"]
        else:
            raise InputCorrupt(f"{path}: <{child.tag[:60]}> at {key!r} is not an ITEM with a value")


def topp_text(tool: str, summary: str, declaration: type, values: Mapping[str, Value]) -> str:
    return DECLARATION + rendered(topp_parameters(tool, summary, declaration, values), 0)


def topp_parameters(
    tool: str, summary: str, declaration: type, values: Mapping[str, Value]
) -> Node:
    parameters, sections = parameters_of(declaration), sections_of(declaration)

    def children(prefix: str) -> tuple[Node, ...]:
        items = [
            _item(p, values[k]) for k, p in parameters.items() if k.rpartition(":")[0] == prefix
        ]
        nodes = [
            Node("NODE", {"name": key.rpartition(":")[2], "description": text}, children(key))
            for key, text in sections.items()
            if key.rpartition(":")[0] == prefix
        ]
        return (*items, *nodes)

    version = Parameter("", "The version that wrote this file.", "version", advanced=True)
    instance = Node("NODE", {"name": "1", "description": f"Instance 1 of {tool}"}, children(""))
    top = Node("NODE", {"name": tool, "description": summary}, (_item(version, VERSION), instance))
    return Node("PARAMETERS", {"version": "1.7.0"}, (top,))


def _item(parameter: Parameter, value: Value) -> Node:
    kind = str if as_text(value) == "auto" else parameter.kind
    attributes = {"name": parameter.key.rpartition(":")[2]}
    if not isinstance(value, tuple):
        attributes["value"] = as_text(value)
    attributes |= {
        "type": f"{parameter.file}-file" if parameter.file else _TYPES[kind],
        "description": parameter.help,
        "required": as_text(parameter.required),
        "advanced": as_text(parameter.advanced),
    }
    if choices := ("true", "false") if parameter.kind is bool else parameter.choices:
        attributes["restrictions"] = ",".join(choices)
    elif parameter.minimum is not None and kind is not str:
        maximum = "" if parameter.maximum is None else f"{parameter.maximum:g}"
        attributes["restrictions"] = f"{parameter.minimum:g}:{maximum}"
    if parameter.formats:
        attributes["supported_formats"] = ",".join(f"*.{name}" for name in parameter.formats)
    if isinstance(value, tuple):
        return Node("ITEMLIST", attributes, tuple(Node("LISTITEM", {"value": v}) for v in value))
    return Node("ITEM", attributes)

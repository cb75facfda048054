"""Reading and writing the XML parameter files of OpenMS's TOPP tools.

Below <PARAMETERS>, each <NODE> is a section, and each <ITEM> or <ITEMLIST> is a parameter. A *key*
is the names on the way to it, joined by colons. A key such as `kd-link:1:algorithm:mode` starts
with a tool and the number of an *instance*, which is one set of values for that tool. Keys under
`common:` are for all tools, and those under `common:kd-link:` for all instances of one.

A tool's `declaration` is the settings class that declares its parameters.
"""

from collections.abc import Iterator, Mapping, Sequence
from xml.etree.ElementTree import Element

from msalign.errors import IllegalParameter, InputCorrupt, listed
from msalign.io.config.entries import Assignment
from msalign.io.xml.markup import DECLARATION, element_text
from msalign.io.xml.parser import MAX_QUOTED_NAME, parse_tree
from msalign.model.identifications import Node
from msalign.params.common import TOOL_NAMES
from msalign.params.declaration import Parameter, Value, as_text, parameters_of, sections_of
from msalign.version import VERSION

# By the type of a parameter's default. For a tuple, this is the type of its items.
_TOPP_TYPES = {bool: "string", int: "int", float: "double", str: "string", tuple: "string"}
_COMMON = "common:"


def topp_assignments(
    text: str, path: str, tool_names: Sequence[str], instance: int
) -> list[Assignment]:
    """Return the values of a tool's instance, on top of what the `common` sections give it.

    The tool is the first of `tool_names` that the file has a section for. The keys come without
    the tool and the instance.
    """
    value_of_key = dict(_read_items(_parameters_element(text, path), "", path))
    top_sections = list(dict.fromkeys(key.partition(":")[0] for key in value_of_key if ":" in key))
    tool = next((name for name in tool_names if name in top_sections), None)
    if tool is None:
        has_instances = any(key.split(":")[1:2] == ["1"] for key in value_of_key)
        if has_instances:
            raise IllegalParameter(
                f"{path}: has parameters for {listed(top_sections)}, not for "
                f"{' or '.join(tool_names)}"
            )
        # These are an algorithm's parameters alone, as pyopenms stores them.
        return [Assignment(key, value, path) for key, value in value_of_key.items()]

    instance_prefix = f"{tool}:{instance}:"
    if not any(key.startswith(instance_prefix) for key in value_of_key):
        raise IllegalParameter(f"{path}: has no instance {instance} of {tool}; check -instance")
    single_tool_prefixes = tuple(f"{_COMMON}{name}:" for name in (*top_sections, *TOOL_NAMES))
    assignments = {}
    # From the general to the specific, so that the more specific value wins.
    for prefix in (_COMMON, f"{_COMMON}{tool}:", instance_prefix):
        is_shared = prefix == _COMMON
        for full_key, value in value_of_key.items():
            if is_shared and full_key.startswith(single_tool_prefixes):
                continue
            if full_key.startswith(prefix):
                key = full_key.removeprefix(prefix)
                assignments[key] = Assignment(key, value, path, is_shared)
    return list(assignments.values())


def _parameters_element(text: str, path: str) -> Element:
    """Return the document's <PARAMETERS>: its root, or in a CTD file the one inside <tool>."""
    element = parse_tree(text, path)
    if element.tag == "tool":
        element = next(element.iter("PARAMETERS"), element)
    if element.tag != "PARAMETERS":
        tag = element.tag[:MAX_QUOTED_NAME]
        raise InputCorrupt(f"{path}: this XML file holds <{tag}>, not <PARAMETERS>")
    return element


def _read_items(section: Element, prefix: str, path: str) -> Iterator[tuple[str, str | list[str]]]:
    """Yield the key and value of each parameter in and below a section, whose key is `prefix`."""
    seen_keys = set()
    for child in section:
        key = prefix + child.get("name", "")
        if child.tag == "NODE":
            yield from _read_items(child, key + ":", path)
            continue
        if key in seen_keys:
            raise IllegalParameter(f"{path}: {key} is set twice; keep one")
        seen_keys.add(key)
        if child.tag == "ITEMLIST":
            yield key, [item.get("value", "") for item in child]
        elif child.tag == "ITEM" and "value" in child.attrib:
            yield key, child.attrib["value"]
        else:
            tag = child.tag[:MAX_QUOTED_NAME]
            raise InputCorrupt(f"{path}: <{tag}> at {key!r} is not an ITEM with a value")


def topp_text(tool: str, summary: str, declaration: type, values: Mapping[str, Value]) -> str:
    """Return a whole INI file with `values`, which are by key, as the tool's instance 1."""
    return DECLARATION + element_text(topp_parameters(tool, summary, declaration, values), depth=0)


def topp_parameters(
    tool: str, summary: str, declaration: type, values: Mapping[str, Value]
) -> Node:
    """Return the <PARAMETERS> element with `values`, which are by key, as the tool's instance 1."""
    parameters = parameters_of(declaration)
    descriptions = sections_of(declaration)

    def content_of(section_key: str) -> tuple[Node, ...]:
        """Return the items and then the subsections of a section; "" is the top."""
        nodes = []
        for key, parameter in parameters.items():
            parent_key = key.rpartition(":")[0]
            if parent_key == section_key:
                nodes.append(_item_node(parameter, values[key]))
        for key, description in descriptions.items():
            parent_key, _, name = key.rpartition(":")
            if parent_key == section_key:
                nodes.append(_section_node(name, description, content_of(key)))
        return tuple(nodes)

    version = Parameter(
        default="", help="The version that wrote this file.", key="version", advanced=True
    )
    instance = _section_node("1", f"Instance 1 of {tool}", content_of(""))
    tool_section = _section_node(tool, summary, (_item_node(version, VERSION), instance))
    return Node("PARAMETERS", {"version": "1.7.0"}, (tool_section,))


def _section_node(name: str, description: str, content: tuple[Node, ...]) -> Node:
    return Node("NODE", {"name": name, "description": description}, content)


def _item_node(parameter: Parameter, value: Value) -> Node:
    """Return a parameter with this value as an <ITEM>, or as an <ITEMLIST> if it is a tuple."""
    # A number that is set to `auto` can only be written as a string.
    value_type = str if as_text(value) == "auto" else parameter.kind
    attributes = {"name": parameter.key.rpartition(":")[2]}
    if not isinstance(value, tuple):
        attributes["value"] = as_text(value)
    attributes |= {
        "type": f"{parameter.file}-file" if parameter.file else _TOPP_TYPES[value_type],
        "description": parameter.help,
        "required": as_text(parameter.required),
        "advanced": as_text(parameter.advanced),
    }
    choices = ("true", "false") if parameter.kind is bool else parameter.choices
    if choices:
        attributes["restrictions"] = ",".join(choices)
    elif parameter.minimum is not None and value_type is not str:
        maximum = "" if parameter.maximum is None else f"{parameter.maximum:g}"
        attributes["restrictions"] = f"{parameter.minimum:g}:{maximum}"
    if parameter.formats:
        attributes["supported_formats"] = ",".join(f"*.{name}" for name in parameter.formats)
    if isinstance(value, tuple):
        items = tuple(Node("LISTITEM", {"value": item}) for item in value)
        return Node("ITEMLIST", attributes, items)
    return Node("ITEM", attributes)

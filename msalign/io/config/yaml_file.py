"""YAML parameter files."""

import itertools
import json
import re
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

from msalign.errors import InputCorrupt
from msalign.io.config.entries import Assignment
from msalign.io.files import limits
from msalign.params.declaration import Value, as_text, parameters_of, sections_of
from msalign.version import VERSION

_NULLS = ("", "~", "null", "Null", "NULL")
_PLAIN = re.compile(r"(?!(true|false|yes|no|on|off|null|y|n)$)[a-z][\w-]*", re.IGNORECASE)


def yaml_entries(text: str, path: str) -> list[Assignment]:
    """Values stay text, so that `1e-3`, `010` and `no` mean what each parameter takes them for."""
    import yaml

    budget = itertools.count(limits.PARAMETER_VALUES, -1)

    def fail(node: Any, problem: str) -> InputCorrupt:
        return InputCorrupt(f"{path}: line {node.start_mark.line + 1}: {problem}")

    def scalar(node: Any) -> str:
        if not isinstance(node, yaml.ScalarNode):
            raise fail(node, "a plain name or value is expected here")
        # Aliases can make a small file stand for a huge one.
        if next(budget) <= 0:
            raise fail(node, f"more than {limits.PARAMETER_VALUES} values")
        return node.value

    def walk(mapping: Any, prefix: tuple[str, ...]) -> Iterator[Assignment]:
        if not isinstance(mapping, yaml.MappingNode):
            raise fail(mapping, "not a parameter file: `name: value` lines are expected")
        if len(prefix) > limits.PARAMETER_DEPTH:
            raise fail(mapping, f"nested more than {limits.PARAMETER_DEPTH} levels deep")
        for name, node in mapping.value:
            key = (*prefix, scalar(name))
            origin = f"{path}: line {name.start_mark.line + 1}"
            if isinstance(node, yaml.MappingNode):
                yield from walk(node, key)
            elif isinstance(node, yaml.SequenceNode):
                yield Assignment(":".join(key), [scalar(item) for item in node.value], origin)
            else:
                is_null = not node.style and node.value in _NULLS
                yield Assignment(":".join(key), None if is_null else node.value, origin)

    root = yaml_document(text, path)
    return list(walk(root, ())) if root else []


def yaml_document(text: str, path: str) -> Any:
    """The document's tree of nodes, which know their lines; None for an empty one."""
    import yaml

    # Editors leave tabs at the ends of lines, where YAML forbids them.
    text = "\n".join(line.rstrip(" \t") for line in text.split("\n"))
    # Text pasted from a web page has no-break spaces.
    text = re.sub(r"(?m)(^|:)[ \u00a0]+", lambda match: match[0].replace("\u00a0", " "), text)
    try:
        return yaml.compose(text, yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        hint = "; use spaces, not tabs" if "'\\t'" in str(error.problem) else ""
        raise InputCorrupt(f"{path}: line {line}: broken YAML: {error.problem}{hint}") from None
    except yaml.YAMLError as error:
        raise InputCorrupt(f"{path}: broken YAML: {str(error).splitlines()[0]}") from None
    except RecursionError:
        raise InputCorrupt(
            f"{path}: nested more than {limits.PARAMETER_DEPTH} levels deep"
        ) from None


def yaml_text(tool: str, declaration: type, values: Mapping[str, Value]) -> str:
    lines = [f"# Parameters of msalign {tool}, version {VERSION}. Times are in seconds."]
    sections = sections_of(declaration)
    for key, parameter in parameters_of(declaration).items():
        parts = key.split(":")
        for depth in range(len(parts) - 1):
            if description := sections.pop(":".join(parts[: depth + 1]), None):
                lines += ["", *_comment(description, depth), f"{'  ' * depth}{parts[depth]}:"]
        allowed = f" ({parameter.allowed})" if parameter.allowed else ""
        lines += _comment(parameter.help + allowed, len(parts) - 1)
        lines.append(f"{'  ' * (len(parts) - 1)}{parts[-1]}: {_yaml_value(values[key])}")
    return "\n".join(lines) + "\n"


def _comment(text: str, depth: int) -> list[str]:
    indent = "  " * depth + "# "
    return textwrap.wrap(text, 100, initial_indent=indent, subsequent_indent=indent)


def _yaml_value(value: Value) -> str:
    if isinstance(value, tuple) or (isinstance(value, str) and not _PLAIN.fullmatch(value)):
        return json.dumps(value, ensure_ascii=False)
    # YAML 1.1 takes an exponent without a decimal point for text.
    return re.sub(r"^(-?\d+)e", r"\1.0e", as_text(value))

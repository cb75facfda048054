"""Reading and writing YAML parameter files.

A *key* is a parameter's sections and its name, joined by colons. A *node* is a part of the file as
PyYAML composes it, and knows its line. Its `value` is a text for a scalar, a list of nodes for a
sequence, and a list of pairs of nodes for a mapping.

PyYAML is imported only when a file is read, to keep the start of other runs quick.
"""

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

# Unless they are quoted, these mean no value.
_NULL_WORDS = ("", "~", "null", "Null", "NULL")
# A word that needs no quotes, since YAML does not take it for anything but text.
_PLAIN_WORD = re.compile(r"(?!(true|false|yes|no|on|off|null|y|n)$)[a-z][\w-]*", re.IGNORECASE)
_NO_BREAK_SPACE = "\u00a0"
# Blanks of either kind at the start of a line or after a colon, where YAML needs real ones.
_STRUCTURAL_BLANKS = re.compile(rf"(?m)(^|:)[ {_NO_BREAK_SPACE}]+")
# For each level of sections in a file that we write.
_INDENT = "  "
# The characters after which a comment is wrapped.
_LINE_WIDTH = 100


def yaml_assignments(text: str, path: str) -> list[Assignment]:
    """Return a file's settings in order, with the sections around each as part of its key.

    Values stay text, so that `1e-3`, `010` and `no` mean what each parameter takes them for.
    """
    import yaml

    scalar_count = 0

    def origin_of(node: Any) -> str:
        return f"{path}: line {node.start_mark.line + 1}"

    def scalar_text(node: Any) -> str:
        """Return the text of a name or a list's item, and count it against the limit."""
        nonlocal scalar_count
        if not isinstance(node, yaml.ScalarNode):
            raise InputCorrupt(f"{origin_of(node)}: a plain name or value is expected here")
        # Aliases can make a small file stand for a huge one.
        scalar_count += 1
        if scalar_count > limits.PARAMETER_VALUES:
            raise InputCorrupt(f"{origin_of(node)}: more than {limits.PARAMETER_VALUES} values")
        return node.value

    def assignments_in(mapping: Any, sections: tuple[str, ...]) -> Iterator[Assignment]:
        """Yield the settings in and below a mapping that stands inside these sections."""
        if not isinstance(mapping, yaml.MappingNode):
            raise InputCorrupt(
                f"{origin_of(mapping)}: not a parameter file: `name: value` lines are expected"
            )
        if len(sections) > limits.PARAMETER_DEPTH:
            raise InputCorrupt(
                f"{origin_of(mapping)}: nested more than {limits.PARAMETER_DEPTH} levels deep"
            )
        for name_node, value_node in mapping.value:
            key_parts = (*sections, scalar_text(name_node))
            if isinstance(value_node, yaml.MappingNode):
                yield from assignments_in(value_node, key_parts)
                continue
            value: str | list[str] | None
            if isinstance(value_node, yaml.SequenceNode):
                value = [scalar_text(item) for item in value_node.value]
            elif not value_node.style and value_node.value in _NULL_WORDS:
                value = None
            else:
                value = value_node.value
            yield Assignment(":".join(key_parts), value, origin_of(name_node))

    root = yaml_document(text, path)
    return list(assignments_in(root, sections=())) if root else []


def yaml_document(text: str, path: str) -> Any:
    """Return the root node of a YAML text, or None for an empty one. `path` is for errors."""
    import yaml

    # Editors leave tabs at the ends of lines, where YAML forbids them.
    text = "\n".join(line.rstrip(" \t") for line in text.split("\n"))
    # Text pasted from a web page has no-break spaces.
    text = _STRUCTURAL_BLANKS.sub(lambda match: match[0].replace(_NO_BREAK_SPACE, " "), text)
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
    """Return a parameter file with `values`, which are by key, each under its help as a comment.

    `declaration` is the settings class that declares the tool's parameters.
    """
    lines = [f"# Parameters of msalign {tool}, version {VERSION}. Times are in seconds."]
    # The descriptions of the sections whose titles have not been written yet, by key.
    unopened_sections = sections_of(declaration)
    for key, parameter in parameters_of(declaration).items():
        *sections, name = key.split(":")
        for depth, section in enumerate(sections):
            section_key = ":".join(sections[: depth + 1])
            if description := unopened_sections.pop(section_key, None):
                lines += ["", *_comment_lines(description, depth), f"{_INDENT * depth}{section}:"]
        depth = len(sections)
        allowed = f" ({parameter.allowed})" if parameter.allowed else ""
        lines += _comment_lines(parameter.help + allowed, depth)
        lines.append(f"{_INDENT * depth}{name}: {_yaml_value(values[key])}")
    return "\n".join(lines) + "\n"


def _comment_lines(text: str, depth: int) -> list[str]:
    prefix = _INDENT * depth + "# "
    return textwrap.wrap(text, _LINE_WIDTH, initial_indent=prefix, subsequent_indent=prefix)


def _yaml_value(value: Value) -> str:
    """Return a value as text that any YAML reader takes for the same type and value."""
    needs_quotes = isinstance(value, str) and not _PLAIN_WORD.fullmatch(value)
    if needs_quotes or isinstance(value, tuple):
        # JSON's strings and lists are valid YAML.
        return json.dumps(value, ensure_ascii=False)
    # YAML 1.1 takes an exponent without a decimal point for text, so `1e-05` becomes `1.0e-05`.
    return re.sub(r"^(-?\d+)e", r"\1.0e", as_text(value))

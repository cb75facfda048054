"""Reading a parameter file of any kind into checked values.

A *key* is a parameter's sections and its name, joined by colons, such as `algorithm:link:rt_tol`.
A tool's `declaration` is the settings class that declares its parameters, and `tool_names` are the
names under which a file may address the tool.
"""

from collections.abc import Collection, Iterator, Sequence

from msalign.errors import IllegalParameter
from msalign.io.config.entries import Assignment
from msalign.io.config.section_ini import ini_value, looks_like_section_ini, section_ini_assignments
from msalign.io.config.topp_ini import topp_assignments
from msalign.io.config.yaml_file import yaml_assignments
from msalign.io.files.text import read_small_text
from msalign.params.common import TOOL_NAMES
from msalign.params.declaration import (
    Value,
    find_parameter,
    nearest_key,
    parameters_of,
    sections_of,
)
from msalign.runtime.log import get_logger

log = get_logger(__name__)

# From this similarity to a known key on (difflib's, from 0 to 1), a key is taken for a misspelling.
_MISSPELLING_SIMILARITY = 0.75
# The same for a key that is meant for all tools, and so may well be another tool's.
_SHARED_MISSPELLING_SIMILARITY = 0.9


def read_config(
    path: str,
    declaration: type,
    tool_names: Sequence[str],
    *,
    instance: int = 1,
    obsolete_keys: Collection[str] = (),
    tolerant: bool = False,
    overridden: Collection[str] = (),
) -> dict[str, Value]:
    """Return a file's values by full key. Its content, not its name, tells its kind.

    `instance` picks one of the tool's numbered sections in TOPP's XML. An unknown key is an error,
    but `obsolete_keys`, which the replaced tool knows, only draw a warning. If `tolerant`, so do
    all keys that do not look like a misspelling. Values for `overridden` keys are neither checked
    nor returned, since they will not be used.
    """
    text = read_small_text(path)
    is_section_ini = False
    if text.lstrip().startswith("<"):
        assignments = topp_assignments(text, path, tool_names, instance)
    elif looks_like_section_ini(text):
        is_section_ini = True
        assignments = section_ini_assignments(text, path)
    else:
        assignments = yaml_assignments(text, path)

    values: dict[str, Value] = {}
    seen_keys: set[str] = set()
    for assignment in _assignments_for_tool(assignments, declaration, tool_names):
        origin = assignment.origin
        if _has_no_effect(assignment, declaration, obsolete_keys, tolerant):
            log.warning("%s: %s has no effect in msalign", origin, assignment.key)
            continue
        parameter = find_parameter(declaration, assignment.key, origin)
        if parameter.key in seen_keys:
            raise IllegalParameter(f"{origin}: {parameter.key} is set twice; keep one")
        seen_keys.add(parameter.key)
        value = assignment.value
        if is_section_ini and isinstance(value, str):
            # In this format, only the parameter's type tells whether a text is a list.
            value = ini_value(value, is_list=parameter.kind is tuple)
        may_be_empty = parameter.default in ("", ())
        if value is None and not may_be_empty:
            raise IllegalParameter(f"{origin}: {parameter.key} has no value; give one or drop it")
        if value is not None and parameter.key not in overridden:
            values[parameter.key] = parameter.parse(value, origin)
    return values


def _assignments_for_tool(
    assignments: list[Assignment], declaration: type, tool_names: Sequence[str]
) -> Iterator[Assignment]:
    """Yield the assignments that are meant for this tool, without its name before their keys.

    One file may have a section for each tool. Those of other tools are left out, and so are the
    file's `version` and the titles of sections that hold nothing.
    """
    section_keys = {key.lower() for key in sections_of(declaration)}
    for assignment in assignments:
        key = assignment.key
        top_section, _, inner_key = key.partition(":")
        if inner_key and top_section in TOOL_NAMES and top_section not in tool_names:
            continue
        if inner_key and top_section.lower() in map(str.lower, tool_names):
            # TOPP puts an instance number after the tool's name.
            key = inner_key.removeprefix("1:")
        names_section = key.lower() in section_keys or f"algorithm:{key.lower()}" in section_keys
        is_empty_section = names_section and assignment.value is None
        if key != "version" and not is_empty_section:
            yield assignment._replace(key=key)


def _has_no_effect(
    assignment: Assignment, declaration: type, obsolete_keys: Collection[str], tolerant: bool
) -> bool:
    """Tell whether an assignment is to be passed over with a warning.

    That holds for an obsolete key. If the reading is `tolerant` or the key is meant for all tools,
    it also holds for any key that is unlike all of this tool's.
    """
    if assignment.key.removeprefix("algorithm:") in obsolete_keys:
        return True
    if assignment.is_shared:
        cutoff = _SHARED_MISSPELLING_SIMILARITY
    elif tolerant:
        cutoff = _MISSPELLING_SIMILARITY
    else:
        return False
    return not nearest_key(assignment.key, parameters_of(declaration), cutoff=cutoff)

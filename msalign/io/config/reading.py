"""Reading a parameter file of any kind into checked values."""

import logging
from collections.abc import Collection, Sequence

from msalign.errors import IllegalParameter
from msalign.io.config.section_ini import ini_value, looks_like_section_ini, section_ini_entries
from msalign.io.config.topp_ini import topp_entries
from msalign.io.config.yaml_file import yaml_entries
from msalign.io.files.text import read_small_text
from msalign.params.common import TOOL_NAMES
from msalign.params.declaration import (
    Value,
    find_parameter,
    nearest_key,
    parameters_of,
    sections_of,
)

log = logging.getLogger(__name__)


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
    """The file's values by full key. Its content, not its name, tells its kind.

    `obsolete_keys` are known to the replaced tool but mean nothing here. If `tolerant`, so do
    all keys that do not look like a misspelling. Values for `overridden`
    keys are not checked, since they will not be used.
    """
    text = read_small_text(path)
    is_xml = text.lstrip().startswith("<")
    is_ini = not is_xml and looks_like_section_ini(text)
    if is_xml:
        entries = topp_entries(text, path, tool_names, instance)
    else:
        entries = section_ini_entries(text, path) if is_ini else yaml_entries(text, path)
    sections = {name.lower() for name in sections_of(declaration)}
    values: dict[str, Value] = {}
    seen: set[str] = set()
    for key, value, origin, is_shared in entries:
        first, _, rest = key.partition(":")
        # One file may have a section for each tool.
        if rest and first in TOOL_NAMES and first not in tool_names:
            continue
        if rest and first.lower() in map(str.lower, tool_names):
            key = rest.removeprefix("1:")
        is_empty_section = value is None and {key.lower(), f"algorithm:{key.lower()}"} & sections
        if key == "version" or is_empty_section:
            continue
        is_foreign = (tolerant or is_shared) and not nearest_key(
            key, parameters_of(declaration), cutoff=0.9 if is_shared else 0.75
        )
        if key.removeprefix("algorithm:") in obsolete_keys or is_foreign:
            log.warning("%s: %s has no effect in msalign", origin, key)
            continue
        parameter = find_parameter(declaration, key, origin)
        if parameter.key in seen:
            raise IllegalParameter(f"{origin}: {parameter.key} is set twice; keep one")
        seen.add(parameter.key)
        if is_ini and isinstance(value, str):
            value = ini_value(value, parameter.kind is tuple)
        if value is None and parameter.default not in ("", ()):
            raise IllegalParameter(f"{origin}: {parameter.key} has no value; give one or drop it")
        if value is not None and parameter.key not in overridden:
            values[parameter.key] = parameter.parse(value, origin)
    return values

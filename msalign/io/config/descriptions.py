"""Tool descriptions for workflow engines: CTD for Galaxy and KNIME, and CWL."""

from collections.abc import Mapping, Sequence
from typing import Any

import yaml

from msalign.io.config.topp_ini import topp_parameters
from msalign.io.xml.markup import DECLARATION, escaped, rendered, start_tag
from msalign.model.identifications import Node
from msalign.params.declaration import Parameter, Value, as_text, parameters_of
from msalign.version import VERSION

_CWL_TYPES = {bool: "boolean", int: "int", float: "double", str: "string", tuple: "string"}
# Outputs that may name a folder.
_FOLDERS = ("out_dir", "trafo_out")


def ctd_text(
    name: str, summary: str, command: Sequence[str], declaration: type, values: Mapping[str, Value]
) -> str:
    """An engine fills in the values, and runs the tool with `-ini` and this file."""
    attributes = {
        "ctdVersion": "1.7",
        "version": VERSION,
        "name": name,
        "category": "Map Alignment",
    }
    texts = {"description": summary, "manual": summary, "executableName": command[0]}
    words = tuple(Node("clielement", {"optionIdentifier": word}) for word in command[1:])
    return "".join(
        [
            DECLARATION,
            start_tag("tool", attributes, 0),
            *(f"\t<{tag}>{escaped(text)}</{tag}>\n" for tag, text in texts.items()),
            rendered(Node("cli", {}, words), 1) if words else "",
            rendered(topp_parameters(name, summary, declaration, values), 1),
            "</tool>\n",
        ]
    )


def cwl_text(name: str, summary: str, command: Sequence[str], declaration: type) -> str:
    """An input is named as its key, with `__` for `:`. An output's input is the file's name."""
    inputs, outputs = {}, {}
    for key, parameter in parameters_of(declaration).items():
        identifier = key.replace(":", "__")
        inputs[identifier] = _cwl_input(parameter)
        if parameter.file == "output" or key in (*_FOLDERS, "log"):
            outputs[f"{identifier}_files"] = {
                "type": {
                    "type": "array",
                    "items": ["File", "Directory"] if key in _FOLDERS else "File",
                },
                # A dendrogram has a .gtr file beside it.
                "outputBinding": {
                    "glob": [f"$(inputs.{identifier})", *["*.gtr"] * (key == "out_cdt")]
                },
            }
    document = {"cwlVersion": "v1.2", "class": "CommandLineTool", "label": name, "doc": summary}
    return yaml.safe_dump(
        {**document, "baseCommand": list(command), "inputs": inputs, "outputs": outputs},
        sort_keys=False,
        width=100,
    )


def _cwl_input(parameter: Parameter) -> dict[str, Any]:
    kind: Any = "File" if parameter.file == "input" else _CWL_TYPES[parameter.kind]
    binding: dict[str, Any] = {"prefix": f"-{parameter.key}"}
    if parameter.kind is tuple:
        kind = {"type": "array", "items": kind}
    elif parameter.choices:
        kind = {"type": "enum", "symbols": list(parameter.choices)}
    elif parameter.default is True:
        # A false boolean adds nothing to a command line, and so could not switch this off.
        kind = {"type": "enum", "symbols": ["true", "false"]}
    kinds = ["null"] * (not parameter.required) + [kind] + ["string"] * parameter.automatic
    default = as_text(parameter.default)
    return {
        "type": kinds if len(kinds) > 1 else kind,
        "doc": parameter.help + f" Default: {default}." * bool(default),
        "inputBinding": binding,
    }

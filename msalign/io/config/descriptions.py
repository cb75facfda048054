"""Tool descriptions for workflow engines: CTD for Galaxy and KNIME, and CWL.

A tool is given by its `name`, a one-line `summary`, the words of the `command` that starts it, and
its `declaration`: the settings class that declares its parameters. A parameter's *key* is its
sections and its name, joined by colons.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import yaml

from msalign.io.config.topp_ini import topp_parameters
from msalign.io.xml.markup import DECLARATION, element_text, escaped, start_tag
from msalign.model.identifications import Node
from msalign.params.declaration import Parameter, Value, as_text, parameters_of
from msalign.version import VERSION

# By the type of a parameter's default. For a tuple, this is the type of its items.
_CWL_TYPES = {bool: "boolean", int: "int", float: "double", str: "string", tuple: "string"}
# The keys of the outputs that may name a folder.
_FOLDER_KEYS = ("out_dir", "trafo_out")
# The characters after which a line of CWL is folded.
_CWL_LINE_WIDTH = 100


def ctd_text(
    name: str, summary: str, command: Sequence[str], declaration: type, values: Mapping[str, Value]
) -> str:
    """Return a tool's CTD file, with `values` by key as its parameters' values.

    An engine fills in its own values, and runs the tool with `-ini` and this file.
    """
    attributes = {
        "ctdVersion": "1.7",
        "version": VERSION,
        "name": name,
        "category": "Map Alignment",
    }
    executable, *arguments = command
    parts = [DECLARATION, start_tag("tool", attributes, depth=0)]
    text_of_tag = {"description": summary, "manual": summary, "executableName": executable}
    parts += [f"\t<{tag}>{escaped(text)}</{tag}>\n" for tag, text in text_of_tag.items()]
    if arguments:
        elements = tuple(Node("clielement", {"optionIdentifier": word}) for word in arguments)
        parts.append(element_text(Node("cli", {}, elements), depth=1))
    parts.append(element_text(topp_parameters(name, summary, declaration, values), depth=1))
    parts.append("</tool>\n")
    return "".join(parts)


def cwl_text(name: str, summary: str, command: Sequence[str], declaration: type) -> str:
    """Return a tool's CWL file.

    Each parameter is a CWL input, named as its key with `__` for `:`. For an output of ours, that
    input is the file's name, and the files come back as a CWL output with `_files` appended.
    """
    inputs = {}
    outputs = {}
    for key, parameter in parameters_of(declaration).items():
        input_name = key.replace(":", "__")
        inputs[input_name] = _cwl_input(parameter)
        if parameter.file == "output" or key in _FOLDER_KEYS or key == "log":
            outputs[f"{input_name}_files"] = _cwl_output(key, input_name)
    document = {
        "cwlVersion": "v1.2",
        "class": "CommandLineTool",
        "label": name,
        "doc": summary,
        "baseCommand": list(command),
        "inputs": inputs,
        "outputs": outputs,
    }
    return yaml.safe_dump(document, sort_keys=False, width=_CWL_LINE_WIDTH)


def _cwl_output(key: str, input_name: str) -> dict[str, Any]:
    """Return the CWL output that collects the files which the input of this name has named."""
    patterns = [f"$(inputs.{input_name})"]
    if key == "out_cdt":
        # A dendrogram has a .gtr file beside it.
        patterns.append("*.gtr")
    item_type = ["File", "Directory"] if key in _FOLDER_KEYS else "File"
    return {"type": {"type": "array", "items": item_type}, "outputBinding": {"glob": patterns}}


def _cwl_input(parameter: Parameter) -> dict[str, Any]:
    """Return the CWL input for a parameter: the types that it accepts, its help and its flag."""
    types = [_cwl_value_type(parameter)]
    if not parameter.required:
        types.insert(0, "null")
    if parameter.automatic:
        # For the word `auto`.
        types.append("string")
    help_text = parameter.help
    if default := as_text(parameter.default):
        help_text += f" Default: {default}."
    return {
        "type": types if len(types) > 1 else types[0],
        "doc": help_text,
        "inputBinding": {"prefix": f"-{parameter.key}"},
    }


def _cwl_value_type(parameter: Parameter) -> Any:
    """Return the CWL type of a parameter's ordinary values: a plain type, an array or an enum."""
    plain_type = "File" if parameter.file == "input" else _CWL_TYPES[parameter.kind]
    if parameter.kind is tuple:
        return {"type": "array", "items": plain_type}
    if parameter.choices:
        return {"type": "enum", "symbols": list(parameter.choices)}
    if parameter.default is True:
        # A false boolean adds nothing to a command line, and so could not switch this off.
        return {"type": "enum", "symbols": ["true", "false"]}
    return plain_type

"""TOPP's spelling on top of click: one dash, lists separated by blanks, negative values."""

import re
from collections.abc import Iterable, Mapping

import click

from msalign.cli.tool import Tool
from msalign.errors import IllegalParameter, MissingParameter, quoted
from msalign.io.config.presets import preset_names
from msalign.io.files.text import read_name_list
from msalign.params.declaration import Parameter, Value, as_text, nearest_key, parameters_of

# Flags that say where settings come from or go to, and so are not settings themselves.
_FILE_FLAGS = (
    Parameter("", "Read parameters from YAML, TOPP INI or [section] INI; also -ini.", "config"),
    Parameter("", "Start from an instrument's settings.", "preset", choices=preset_names()),
    Parameter("", "Write the parameters as YAML (as TOPP INI for .ini) and stop.", "write_config"),
    Parameter("", "Write the parameters as TOPP INI and stop.", "write_ini"),
    Parameter(1, "Which instance of a TOPP INI file to use.", "instance", minimum=1, advanced=True),
)
_HELP_FLAGS = {
    "help": "Show this help.",
    "helphelp": "Show this help with the advanced parameters.",
    "version": "Show the version.",
}
_SYNONYMS = {"ini": "config", "h": "help"}
_FLAG = re.compile(r"--?([A-Za-z][^=\s]*)(?:=(.*))?", re.DOTALL)


def flags_of(tool: Tool) -> dict[str, Parameter]:
    return parameters_of(tool.settings) | {flag.key: flag for flag in _FILE_FLAGS}


def asks_for(arguments: Iterable[str]) -> str | None:
    """Which of help, helphelp and version the arguments ask for."""
    names = (argument.lstrip("-") for argument in arguments if argument.startswith("-"))
    return next(
        (n for n in (_SYNONYMS.get(name, name) for name in names) if n in _HELP_FLAGS), None
    )


def parse_arguments(tool: Tool, arguments: Iterable[str]) -> tuple[dict[str, Value], list[str]]:
    """The checked values of the given flags, and the `@FILE` lists that were read for them."""
    flags = flags_of(tool)
    values: dict[str, Value] = {}
    lists = []
    for key, texts in _by_flag(flags, arguments, tool.positional).items():
        parameter = flags[key]
        if not texts and (parameter.kind is bool or key == "debug"):
            texts = ["1"]
        if not texts:
            raise MissingParameter(f"-{key} needs a value")
        if parameter.kind is tuple:
            lists += [text[1:] for text in texts if text.startswith("@")]
            texts = [
                name
                for text in texts
                for name in (read_name_list(text[1:]) if text.startswith("@") else [text])
            ]
        values[key] = parameter.parse(texts, "command line")
    return values, lists


def _by_flag(
    flags: Mapping[str, Parameter], arguments: Iterable[str], positional: str
) -> dict[str, list[str]]:
    given: dict[str, list[str]] = {}
    current = None
    for argument in arguments:
        if re.match("[\u2010-\u2015\u2212]", argument):
            raise IllegalParameter(f"{quoted(argument)} starts with a pasted dash; type - instead")
        if match := _FLAG.fullmatch(argument):
            key = _SYNONYMS.get(match[1], match[1].replace("-", "_"))
            if key not in flags:
                nearest = nearest_key(key, flags)
                advice = f"did you mean -{nearest}?" if nearest else "see --helphelp"
                raise IllegalParameter(f"unknown flag {quoted('-' + match[1])}; {advice}")
            # As in TOPP, a later value replaces an earlier one; lists of files add up.
            current = given[key] = given.get(key, []) if flags[key].kind is tuple else []
            current.extend([] if match[2] is None else [match[2]])
        elif current is None and positional:
            current = given[positional] = [argument]
        elif current is None:
            raise IllegalParameter(f"{quoted(argument)} follows no flag; inputs go after -in")
        else:
            current.append(argument)
    return given


def help_text(tool: Tool, *, advanced: bool) -> str:
    formatter = click.HelpFormatter(max_width=110)
    formatter.write_usage(f"msalign {tool.name}", "[FLAGS]")
    formatter.write_paragraph()
    formatter.write_text(tool.summary)
    formatter.write(f"\n  msalign {tool.name} {tool.example}\n")
    shown = [flag for flag in flags_of(tool).values() if advanced or not flag.advanced]
    # Inputs, then outputs, then the rest.
    shown.sort(key=lambda flag: (not flag.required, not flag.key.startswith("out")))
    general = [_help_row(flag) for flag in shown if ":" not in flag.key]
    with formatter.section("Flags"):
        formatter.write_dl(general + [(f"--{name}", text) for name, text in _HELP_FLAGS.items()])
    if method := [_help_row(flag) for flag in shown if ":" in flag.key]:
        with formatter.section("Method"):
            formatter.write_dl(method, col_max=38)
    return formatter.getvalue()


def _help_row(flag: Parameter) -> tuple[str, str]:
    placeholder = {bool: "", int: " N", float: " X", str: " TEXT", tuple: " FILE..."}[flag.kind]
    if flag.kind is str and (
        flag.file or flag.key in ("log", "config", "write_config", "write_ini")
    ):
        placeholder = " FILE"
    if flag.kind is bool and ":" in flag.key:
        placeholder = " BOOL"
    notes = [flag.allowed] if flag.allowed else []
    if flag.required:
        notes.append("required")
    elif placeholder and as_text(flag.default):
        notes.append(f"default: {as_text(flag.default)}")
    return f"-{flag.key}{placeholder}", flag.help + (f" [{'; '.join(notes)}]" if notes else "")

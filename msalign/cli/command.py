"""A click command for each tool, made from its declarations, that takes TOPP's spelling."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import click

from msalign.cli.runner import run_tool
from msalign.cli.tool import Tool
from msalign.errors import IllegalParameter, MissingParameter, quoted
from msalign.io.config.presets import preset_names
from msalign.io.files.text import read_name_list
from msalign.params.declaration import (
    FALSE_WORDS,
    TRUE_WORDS,
    Parameter,
    as_text,
    nearest_key,
    parameters_of,
)
from msalign.version import VERSION

# Flags that say where settings come from or go to, and so are not settings themselves.
_FILE_FLAGS = (
    Parameter("", "Read parameters from YAML, TOPP INI or [section] INI; also -ini.", "config"),
    Parameter(
        "",
        "Start from the usual settings for an instrument or a study.",
        "preset",
        choices=preset_names(),
    ),
    Parameter("", "Write the parameters as YAML (as TOPP INI for .ini) and stop.", "write_config"),
    Parameter("", "Write the parameters as TOPP INI and stop.", "write_ini"),
    Parameter("", "Write a CTD description into this folder and stop.", "write_ctd", advanced=True),
    Parameter("", "Write a CWL description into this folder and stop.", "write_cwl", advanced=True),
    Parameter(1, "Which instance of a TOPP INI file to use.", "instance", minimum=1, advanced=True),
)
# TOPP's flags that we do not offer.
_OTHER_TOPP_FLAGS = ("write_nested_cwl", "write_json", "write_nested_json", "write_wsdl")
_SYNONYMS = {"ini": "config", "h": "help"}
_REQUESTS = ("help", "helphelp", "version")
# A flag has one dash or two, and may carry its value after `=`. A negative number is no flag.
_FLAG = re.compile(r"--?(?P<name>[A-Za-z][^=\s]*)(?:=(?P<value>.*))?", re.DOTALL)
# What word processors make of a hyphen.
_PASTED_DASH = re.compile("[\u2010-\u2015\u2212]")
# What follows a flag in the help, by the type of its value.
_PLACEHOLDERS = {bool: "", int: " N", float: " X", str: " TEXT", tuple: " FILE..."}


def request_in(words: Sequence[str]) -> list[str]:
    """Return the first --help, --helphelp or --version in any spelling, as a list of one or none.

    Such a request beats all other words.
    """
    for word in words:
        name = word.lstrip("-")
        name = _SYNONYMS.get(name, name)
        if word.startswith("-") and name in _REQUESTS:
            return [f"--{name}"]
    return []


def _placeholder(flag: Parameter) -> str:
    """Return what stands for a flag's value in the help; nothing for a plain switch."""
    if flag.key in ("write_ctd", "write_cwl"):
        return " DIR"
    if flag.kind is str and (flag.file or re.fullmatch("log|config|write_.*", flag.key)):
        return " FILE"
    if flag.kind is bool and ":" in flag.key:
        return " BOOL"
    return _PLACEHOLDERS[flag.kind]


def _help_order(flag: Parameter) -> tuple[bool, bool, bool]:
    """Return a sort key: inputs, then outputs, then the rest, and the method last."""
    is_method = ":" in flag.key
    return is_method, not flag.required, not flag.key.startswith("out")


class _Flag(click.Option):
    """Collects a flag's texts. The declaration checks them, as it does those of files."""

    def __init__(self, parameter: Parameter) -> None:
        names = [f"-{parameter.key}", parameter.key.replace(":", "__")]
        super().__init__(names, multiple=True, shell_complete=self._choices)
        self.parameter = parameter

    def _choices(self, context: click.Context, flag: click.Parameter, start: str) -> list[str]:
        return [choice for choice in self.parameter.choices if choice.startswith(start)]

    def get_help_record(self, ctx: click.Context) -> tuple[str, str] | None:
        """Return the flag's line of the help, as its spelling and its explanation."""
        flag = self.parameter
        if flag.advanced and "advanced" not in ctx.meta:
            return None
        placeholder = _placeholder(flag)
        notes = [flag.allowed] if flag.allowed else []
        if flag.required:
            notes.append("required")
        elif placeholder and as_text(flag.default):
            notes.append(f"default: {as_text(flag.default)}")
        explanation = f"{flag.help} [{'; '.join(notes)}]" if notes else flag.help
        return f"-{flag.key}{placeholder}", explanation


class ToolCommand(click.Command):
    """One tool's command: a flag for each of its parameters, and those for parameter files."""

    def __init__(self, tool: Tool) -> None:
        self._tool = tool
        self._flags = parameters_of(tool.settings) | {flag.key: flag for flag in _FILE_FLAGS}
        ordered = sorted(self._flags.values(), key=_help_order)
        flags: list[Any] = list(map(_Flag, ordered))
        # click does not rewrap a paragraph that follows a backspace character.
        text = f"{tool.summary}\n\n\b\n{' '.join(tool.command)} {tool.example}"
        super().__init__(tool.name, params=flags, help=text, short_help=tool.summary)
        self.options_metavar = "[FLAGS]"
        click.version_option(VERSION, message="msalign %(version)s")(self)
        click.help_option("--helphelp", callback=_all_help, help="Show advanced flags too.")(self)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if not ctx.resilient_parsing:
            args = request_in(args) or list(self._folded(args))
        return super().parse_args(ctx, args)

    def _folded(self, words: Sequence[str]) -> Iterator[str]:
        """Turn `-in a b` into `-in=a -in=b`, which click reads whatever the values look like."""
        texts: dict[str, list[str]] = {}
        key = self._tool.positional
        for word in words:
            if _PASTED_DASH.match(word):
                raise IllegalParameter(f"{quoted(word)} starts with a pasted dash; type - instead")
            if match := _FLAG.fullmatch(word):
                key = self._known_key(match["name"])
                # As in TOPP, a later value replaces an earlier one; lists of files add up.
                if key not in texts or self._flags[key].kind is not tuple:
                    texts[key] = []
                if match["value"] is not None:
                    texts[key].append(match["value"])
            elif key:
                if self._is_input_after_switch(key, word):
                    key = self._tool.positional
                texts.setdefault(key, []).append(word)
            else:
                raise IllegalParameter(f"{quoted(word)} follows no flag; inputs go after -in")
        for key, values in texts.items():
            if not values and self._flags[key].kind is not bool and key != "debug":
                raise MissingParameter(f"-{key} needs a value")
            # A switch without a value is on.
            yield from (f"-{key}={value}" for value in values or ["1"])

    def _is_input_after_switch(self, key: str, word: str) -> bool:
        """Tell whether a word is an input and no value of the flag before: `info -strict a.csv`."""
        is_switch = self._flags[key].kind is bool
        is_value = word.lower() in (*TRUE_WORDS, *FALSE_WORDS)
        return bool(self._tool.positional) and is_switch and not is_value

    def _known_key(self, name: str) -> str:
        """Return the key that a flag stands for, or refuse it with the nearest one."""
        key = _SYNONYMS.get(name, name.replace("-", "_"))
        if key in self._flags:
            return key
        if key in _OTHER_TOPP_FLAGS:
            raise IllegalParameter(f"TOPP's -{key} is not offered; use -write_ctd or -write_cwl")
        nearest = nearest_key(key, self._flags)
        advice = f"did you mean -{nearest}?" if nearest else "see --helphelp"
        raise IllegalParameter(f"unknown flag {quoted('-' + name)}; {advice}")

    def invoke(self, ctx: click.Context) -> None:
        """Parse the flags that were given, and run the tool."""
        values = {}
        for name, texts in ctx.params.items():
            if texts:
                flag = self._flags[name.replace("__", ":")]
                if flag.kind is tuple:
                    texts = [name for text in texts for name in _listed_names(text, ctx)]
                values[flag.key] = flag.parse(texts, "command line")
        run_tool(self._tool, values, ctx.obj)


def _listed_names(text: str, context: click.Context) -> list[str]:
    """Return the names in the file if the text is `@FILE`, and else the text itself."""
    if not text.startswith("@"):
        return [text]
    context.obj.protect(text[1:])
    return read_name_list(text[1:])


def _all_help(context: click.Context, option: click.Parameter, is_asked: bool) -> None:
    if is_asked and not context.resilient_parsing:
        context.meta["advanced"] = True
        click.echo(context.get_help())
        context.exit()

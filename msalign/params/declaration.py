"""Parameters are fields of frozen dataclasses; flags, help, files and docs derive from them.

A dataclass of settings may hold others as *sections*. A parameter's *key* is its path through them,
joined by colons, such as `algorithm:link:rt_tol`.
"""

import dataclasses
import difflib
import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

from msalign.errors import IllegalParameter, quoted

Settings = TypeVar("Settings")
Value = bool | int | float | str | tuple[str, ...]
# The value of a number that the tool is to work out itself; typed as `auto`.
AUTO = math.nan
TRUE_WORDS = ("true", "yes", "on", "1")
FALSE_WORDS = ("false", "no", "off", "0")
# Whole numbers must fit into 32 bits.
_INTEGER_LIMIT = 2**31
# Only so many characters of an unknown key are compared with the known ones, since that is slow.
_LONGEST_COMPARED_KEY = 200


@dataclass(frozen=True)
class Parameter:
    """One setting. Its type is that of its default."""

    default: Value
    help: str
    key: str = ""
    choices: tuple[str, ...] = ()
    # Other spellings that are accepted, each with the choice that it means.
    former_choices: Mapping[str, str] = field(default_factory=dict)
    minimum: float | None = None
    maximum: float | None = None
    # Whether `auto` is allowed besides numbers.
    automatic: bool = False
    # Whether only --helphelp shows it.
    advanced: bool = False
    # For a text that is a list: whether it may also be given as several values.
    joins_lists: bool = False
    required: bool = False
    file: Literal["input", "output"] | None = None
    # The extensions that such a file may have.
    formats: tuple[str, ...] = ()
    # False for what cannot change a result, so that equal results are equal bytes.
    recorded: bool = True

    @property
    def kind(self) -> type:
        return type(self.default)

    @property
    def allowed(self) -> str:
        """The permitted values in words, or nothing if any will do."""
        if self.choices or self.formats:
            return ", ".join(self.choices or self.formats)
        if self.minimum is None:
            return ""
        if self.maximum is not None:
            return f"{self.minimum:g} to {self.maximum:g}"
        if self.automatic:
            return f"{self.minimum:g} or more, or auto"
        return f"{self.minimum:g} or more"

    def parse(self, raw: object, origin: str) -> Value:
        """Check and convert a value; `origin` tells the user where it came from."""
        try:
            return self._convert(raw)
        except ValueError as problem:
            raise IllegalParameter(f"{origin}: {self.key} {problem}") from None

    def _convert(self, raw: object) -> Value:
        """Return a text, a number or a list of them as this parameter's type."""
        items = [str(item) for item in raw] if isinstance(raw, list | tuple) else [str(raw)]
        if self.kind is tuple:
            return tuple(item for item in items if item)
        if len(items) != 1 and not (self.kind is str and self.joins_lists):
            raise ValueError(f"takes one value, not {len(items)}")
        text = ", ".join(items)
        if self.kind is bool:
            return parse_boolean(text)
        if self.kind is str:
            return self._choice(text) if self.choices else text
        # A required number that has no value yet is written as `auto` too.
        if (self.automatic or self.required) and text.strip().lower() == "auto":
            return AUTO
        return self._number(text)

    def _choice(self, text: str) -> str:
        """Return the choice that a text names, in any case."""
        spellings = {choice: choice for choice in self.choices} | dict(self.former_choices)
        for spelling, choice in spellings.items():
            if spelling.lower() == text.strip().lower():
                return choice
        raise ValueError(f"must be one of {self.allowed}, not {quoted(text)}")

    def _number(self, text: str) -> int | float:
        """Return a text as a finite number within this parameter's range."""
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            hint = "; write a decimal point and no separators" if "," in text else ""
            raise ValueError(f"must be a number, not {quoted(text)}{hint}")
        if self.kind is int and not (number.is_integer() and abs(number) < _INTEGER_LIMIT):
            raise ValueError(f"must be a whole number below 2^31, not {quoted(text)}")
        too_low = self.minimum is not None and number < self.minimum
        too_high = self.maximum is not None and number > self.maximum
        if too_low or too_high:
            raise ValueError(f"must be {self.allowed}, not {text.strip()}")
        return self.kind(number)


def parse_boolean(text: str) -> bool:
    word = text.strip().lower()
    if word not in TRUE_WORDS + FALSE_WORDS:
        raise ValueError(f"must be true or false, not {quoted(text)}")
    return word in TRUE_WORDS


def is_auto(value: Value) -> bool:
    """Tell whether a value is `AUTO`, which no comparison can, since it is NaN."""
    return isinstance(value, float) and math.isnan(value)


def option(default: Value, help: str, **details: Any) -> Any:
    """Declare a dataclass field as a parameter. `details` are fields of `Parameter`."""
    return field(default=default, metadata={"parameter": Parameter(default, help, **details)})


def output(help: str, *formats: str, several: bool = False) -> Any:
    """Declare a file to write. Its name cannot change a result, so it is not recorded."""
    return option(() if several else "", help, file="output", formats=formats, recorded=False)


def section(defaults: object, help: str) -> Any:
    """Declare a dataclass field as a named group of parameters, with the given defaults."""
    return field(default=defaults, metadata={"section": help})


def _walk(settings: Any, prefix: str = "") -> Iterator[tuple[str, Mapping[str, Any], Any]]:
    """Yield the key, the declaration and the value of every parameter and section."""
    for entry in dataclasses.fields(settings):
        # The field `in_` has the key `in`, which is a word of Python's.
        key = prefix + entry.name.rstrip("_")
        value = getattr(settings, entry.name)
        yield key, entry.metadata, value
        if "section" in entry.metadata:
            yield from _walk(value, key + ":")


def parameters_of(declaration: type) -> dict[str, Parameter]:
    """Return every parameter by its full key, such as `algorithm:link:rt_tol`."""
    return {
        key: dataclasses.replace(metadata["parameter"], key=key, default=default)
        for key, metadata, default in _walk(declaration())
        if "parameter" in metadata
    }


def sections_of(declaration: type) -> dict[str, str]:
    """Return every section's description by its full key."""
    return {key: meta["section"] for key, meta, _ in _walk(declaration()) if "section" in meta}


def values_of(settings: object) -> dict[str, Value]:
    """Return every parameter's value by its full key."""
    return {key: value for key, metadata, value in _walk(settings) if "parameter" in metadata}


def as_text(value: Value) -> str:
    """Return a value as it is typed on the command line."""
    if isinstance(value, tuple):
        return " ".join(value)
    if is_auto(value):
        return "auto"
    return str(value).lower() if isinstance(value, bool) else str(value)


def as_record(method: object) -> dict[str, str]:
    """Return a method's parameters, as results record them."""
    return {f"algorithm:{key}": as_text(value) for key, value in values_of(method).items()}


def with_values(settings: Settings, values: Mapping[str, Value], prefix: str = "") -> Settings:
    """Return a copy of `settings` with the parsed `values` in place."""
    changes: dict[str, Any] = {}
    for entry in dataclasses.fields(settings):  # type: ignore[arg-type]
        key = prefix + entry.name.rstrip("_")
        if "section" in entry.metadata:
            changes[entry.name] = with_values(getattr(settings, entry.name), values, key + ":")
        elif key in values:
            changes[entry.name] = values[key]
    return dataclasses.replace(settings, **changes)  # type: ignore[type-var]


def nearest_key(unknown: str, keys: Collection[str], cutoff: float = 0.5) -> str | None:
    """Return the key that was most likely meant, also if its sections were left out."""
    # A key is known by each of its tails: `link:rt_tol` also as `rt_tol`.
    tails: dict[str, str] = {}
    # Later sections win, since `link:rt_tol` is asked for more often than `warp:rt_tol`.
    for key in keys:
        parts = key.lower().split(":")
        tails.update({":".join(parts[start:]): key for start in range(len(parts))})
    wanted = unknown.lower().removeprefix("algorithm:")[:_LONGEST_COMPARED_KEY]
    close = difflib.get_close_matches(wanted, tails, n=1, cutoff=cutoff)
    return tails[close[0]] if close else None


def find_parameter(declaration: type, key: str, origin: str) -> Parameter:
    """Look up a key from a file or a mapping: in any case, with or without `algorithm:`."""
    known = {name.lower(): parameter for name, parameter in parameters_of(declaration).items()}
    for candidate in (key.lower(), f"algorithm:{key.lower()}"):
        if candidate in known:
            return known[candidate]
    nearest = nearest_key(key, parameters_of(declaration))
    advice = f"did you mean {nearest}?" if nearest else "-write_config lists the known ones"
    raise IllegalParameter(f"{origin}: unknown parameter {quoted(key)}; {advice}")


def parse_argument(declaration: type, key: str, value: object) -> Any:
    """Check and convert a Python function's argument, which is declared under the same name."""
    return parameters_of(declaration)[key].parse(value, "argument")


def from_mapping(declaration: type[Settings], mapping: Mapping[str, object] | None) -> Settings:
    """Return settings from a mapping whose keys are nested, joined by colons, or both."""

    def flatten(level: Mapping[str, object], prefix: str) -> Iterator[tuple[str, object]]:
        for key, value in level.items():
            if isinstance(value, Mapping):
                yield from flatten(value, f"{prefix}{key}:")
            else:
                yield f"{prefix}{key}".removeprefix("algorithm:"), value

    if not isinstance(mapping, Mapping) and mapping:
        raise IllegalParameter(f"parameters must be a mapping, not {type(mapping).__name__}")
    values = {}
    for key, value in flatten(mapping or {}, ""):
        parameter = find_parameter(declaration, key, "parameters")
        values[parameter.key] = parameter.parse(value, "parameters")
    return with_values(declaration(), values)

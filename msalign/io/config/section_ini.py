"""[section] INI files. configparser cannot read them, since our keys hold colons."""

import re
from collections.abc import Iterator

from msalign.errors import InputCorrupt, quoted
from msalign.io.config.entries import Assignment
from msalign.io.files.text import unquoted

_SECTION = re.compile(r"\[([\w:./ -]+)\]")
_SETTING = re.compile(r"([\w:.-]+?)\s*(?:=|:\s|:$)\s*(.*)")
_REMARK = re.compile(r"""("[^"]*"|'[^']*')|(?:^|\s)[#;].*""")
_ITEM = re.compile(r""""[^"]*"|'[^']*'|[^\s,]+""")
_TOP_SECTIONS = ("default", "general", "common", "msalign")


def _meaningful_lines(text: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(text.split("\n"), 1):
        if line := _REMARK.sub(lambda match: match[1] or "", line).rstrip():
            yield number, line


def looks_like_section_ini(text: str) -> bool:
    first = next(_meaningful_lines(text), (0, ""))[1].strip()
    has_section = any(_SECTION.fullmatch(line) for _, line in _meaningful_lines(text))
    return has_section or re.match(r"[\w:.-]+\s*=", first) is not None


def section_ini_entries(text: str, path: str) -> list[Assignment]:
    entries: list[Assignment] = []
    prefix, indent = "", 0
    for number, line in _meaningful_lines(text):
        depth = len(line) - len(line.lstrip())
        if section := _SECTION.fullmatch(line.strip()):
            name = re.sub(r"[./]", ":", section[1].strip())
            prefix = "" if name.lower() in _TOP_SECTIONS else name + ":"
        elif setting := _SETTING.fullmatch(line.strip()):
            key, indent = prefix + setting[1].replace(".", ":"), depth
            entries.append(Assignment(key, setting[2] or None, f"{path}: line {number}"))
        elif entries and depth > indent:
            value = f"{entries[-1].value or ''} {line.strip()}"
            entries[-1] = entries[-1]._replace(value=value.strip())
        else:
            raise InputCorrupt(
                f"{path}: line {number}: {quoted(line)} is neither `[section]` nor `name = value`"
            )
    return entries


def ini_value(text: str, is_list: bool) -> str | list[str]:
    """A list's items are separated by blanks or commas; quotes keep an item together."""
    if not is_list:
        return unquoted(text)
    return [unquoted(item) for item in _ITEM.findall(text.removeprefix("[").removesuffix("]"))]

"""Reading INI files of `[section]` and `name = value` lines.

configparser cannot read them, since our keys hold colons, as in `algorithm:link:rt_tol`.
"""

import re
from collections.abc import Iterator

from msalign.errors import InputCorrupt, quoted
from msalign.io.config.entries import Assignment
from msalign.io.files.text import unquoted

_SECTION = re.compile(r"\[([\w:./ -]+)\]")
# `name = value` or `name: value`. A colon without a blank after it is part of the name.
_SETTING = re.compile(r"([\w:.-]+?)\s*(?:=|:\s|:$)\s*(.*)")
# A quoted text, as group 1, in which no comment starts; or else a comment after `#` or `;`.
_QUOTED_OR_COMMENT = re.compile(r"""("[^"]*"|'[^']*')|(?:^|\s)[#;].*""")
# A quoted text, or a word without commas.
_LIST_ITEM = re.compile(r""""[^"]*"|'[^']*'|[^\s,]+""")
# The keys in these sections count as outside any section.
_TOP_SECTIONS = ("default", "general", "common", "msalign")


def _content_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield each line's number from 1 and its text without comments, unless that is blank."""
    for number, raw_line in enumerate(text.split("\n"), 1):
        line = _QUOTED_OR_COMMENT.sub(lambda match: match[1] or "", raw_line).rstrip()
        if line:
            yield number, line


def looks_like_section_ini(text: str) -> bool:
    """Tell this format from YAML: it has a `[section]` line, or starts with `name =`."""
    if any(_SECTION.fullmatch(line) for _, line in _content_lines(text)):
        return True
    _, first_line = next(_content_lines(text), (0, ""))
    return re.match(r"[\w:.-]+\s*=", first_line.strip()) is not None


def section_ini_assignments(text: str, path: str) -> list[Assignment]:
    """Return the file's settings in order, with each one's section before its name.

    Dots, and slashes in a section's title, count as colons. Any other line that is indented more
    than the last setting continues that setting's value.
    """
    assignments: list[Assignment] = []
    key_prefix = ""
    setting_indent = 0
    for number, line in _content_lines(text):
        origin = f"{path}: line {number}"
        content = line.strip()
        indent = len(line) - len(content)
        if section := _SECTION.fullmatch(content):
            section_key = re.sub(r"[./]", ":", section[1].strip())
            key_prefix = "" if section_key.lower() in _TOP_SECTIONS else section_key + ":"
        elif setting := _SETTING.fullmatch(content):
            name, value = setting.groups()
            key = key_prefix + name.replace(".", ":")
            assignments.append(Assignment(key, value or None, origin))
            setting_indent = indent
        elif assignments and indent > setting_indent:
            continued = assignments[-1]
            longer_value = f"{continued.value or ''} {content}".strip()
            assignments[-1] = continued._replace(value=longer_value)
        else:
            raise InputCorrupt(
                f"{origin}: {quoted(line)} is neither `[section]` nor `name = value`"
            )
    return assignments


def ini_value(text: str, is_list: bool) -> str | list[str]:
    """Return a setting's text without its quotes, or its items if the parameter is a list.

    A list may stand in brackets. Blanks or commas separate its items, and quotes keep one together.
    """
    if not is_list:
        return unquoted(text)
    items = _LIST_ITEM.findall(text.removeprefix("[").removesuffix("]"))
    return [unquoted(item) for item in items]

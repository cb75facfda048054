"""The advice for a table in which no line fits a known layout: which -columns would help.

A *role* is what a column means to us, such as "mz". The user's *choices* come from -columns, and
give a role's column by its name or by its position from 1.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from msalign.errors import quoted
from msalign.io.tables.header import Header
from msalign.io.tables.known_layouts import PLAIN_LIST
from msalign.io.tables.sheet import header_key

# The roles that a plain list needs, as messages call them.
_NEEDED_ROLES = {"mz": "m/z", "rt": "RT", "intensity": "intensity"}
# Parts of a name that suggest such a role, the likeliest first.
_NAME_HINTS = {
    "mz": ("mz", "mass", "precursor", "ion", "mw"),
    "rt": ("rt", "retention", "time", "apex"),
    "intensity": ("area", "intens", "height", "abund", "signal", "volume", "response"),
}
# A cell with so many characters or more is not suggested as a column's name.
_NAME_LENGTH_LIMIT = 60


class _LineAdvice(NamedTuple):
    # Higher for a line that looks more like a header.
    score: int
    # What the line lacks, and what to do about it.
    text: str


def header_advice(
    lines: Sequence[Header], choices: Mapping[str, str], optional_roles: Collection[str]
) -> str:
    """Return what is lacking in the first of the `lines` that looks most like a header.

    The text completes the sentence "The file has no header line with ...".
    """
    advice = [_advise_on(line, choices, optional_roles) for line in lines or [Header([])]]
    return max(advice, key=lambda line_advice: line_advice.score).text


def _advise_on(
    line: Header, choices: Mapping[str, str], optional_roles: Collection[str]
) -> _LineAdvice:
    """Return the -columns that would make a line the header, or name a choice that it lacks.

    The line scores 2 for each needed role that is settled, and 1 for each whose column can be
    guessed. If it lacks a chosen column, it scores only 1 for each that is settled.
    """
    open_roles = [
        role for role in _NEEDED_ROLES if role not in optional_roles and role not in choices
    ]
    lacking_roles = [role for role in open_roles if not line.has_role(PLAIN_LIST, role)]
    settled_count = len(_NEEDED_ROLES) - len(lacking_roles)
    for role, choice in choices.items():
        if not line.has_chosen_columns({role: choice}):
            return _LineAdvice(settled_count, f"the column {quoted(choice)}; check -columns")

    guesses = {role: _guess_column(line, role) for role in lacking_roles}
    # With more columns than a list needs and none like an intensity, the table is probably wide.
    looks_wide = guesses.get("intensity") == "" and len(line.cells) > len(_NEEDED_ROLES)
    if looks_wide and len(lacking_roles) > 1:
        del guesses["intensity"]

    role_words = " or ".join(_NEEDED_ROLES[role] for role in guesses)
    suggested = {**choices, **guesses}
    flag_value = ",".join(f"{role}={name or 'NAME'}" for role, name in suggested.items())
    text = f"a known column for the {role_words}; give -columns '{flag_value}', or positions from 1"
    if "mass" in flag_value.lower():
        text += ". A neutral mass is not an m/z, and matches only its like"
    guessed_count = sum(1 for name in guesses.values() if name)
    return _LineAdvice(2 * settled_count + guessed_count, text)


def _guess_column(line: Header, role: str) -> str:
    """Return the line's likeliest name for a column of this role, or "" if none hints at it."""
    for hint in _NAME_HINTS[role]:
        for name in line.cells:
            if hint in header_key(name) and len(name) < _NAME_LENGTH_LIMIT:
                return name
    return ""

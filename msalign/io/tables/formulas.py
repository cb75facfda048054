"""Keeping spreadsheets from running a text as a formula.

A spreadsheet runs a cell that starts with `=`, `+`, `-` or `@`, and shows one with an apostrophe in
front as text. Our writers add that apostrophe, and our readers remove it.
"""

import re

# A text that starts with such a sign, a tab or a carriage return. A lone sign and a signed number
# are harmless. Apostrophes that are there already are skipped, so that escaping can be undone.
_FORMULA = re.compile(r"'*(?![+-]([\d.]+([eE][+-]?\d+)?)?\Z)[=+\-@\t\r]")


def escape_formula(text: str) -> str:
    """Return the text with an apostrophe in front if a spreadsheet would run it."""
    return "'" + text if _FORMULA.match(text) else text


def unescape_formula(text: str) -> str:
    """Return the text without the apostrophe that `escape_formula` has put in front of it."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text

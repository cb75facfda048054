"""Reading values as OpenMS writes them in XML: ids, dates, lists, texts and UserParams."""

import re
from datetime import datetime
from xml.etree.ElementTree import Element

from msalign.io.xml.markup import user_param
from msalign.model.identifications import Node

# Stands in for a date that is absent or not valid.
NO_DATE = "1970-01-01T00:00:00"
# The types that the schema allows for a UserParam.
_PARAM_TYPES = ("int", "float", "string", "intList", "floatList", "stringList")
# A 64-bit number has at most 20 digits.
_ID_DIGITS = re.compile(r"\d{1,20}", re.ASCII)


def parse_unique_id(text: str) -> int | None:
    """Return the 64-bit number in a text such as `f_123` or `123`, or None if it has none."""
    digits = text.strip().rpartition("_")[2]
    if _ID_DIGITS.fullmatch(digits) and int(digits) < 2**64:
        return int(digits)
    return None


def valid_date(text: str) -> str:
    """Return a date and time in the ISO form that the schema demands, or else NO_DATE."""
    try:
        return datetime.fromisoformat(text).isoformat()
    except ValueError:
        return NO_DATE


def valid_param_type(param_type: str) -> str:
    """Return a UserParam's type if the schema allows it, and else `string`."""
    return param_type if param_type in _PARAM_TYPES else "string"


def list_items(value: str) -> list[str]:
    """Return the items of a UserParam's list, such as `[a, b]`. Any other value is one item.

    Empty items are left out.
    """
    value = value.strip()
    if not (value.startswith("[") and value.endswith("]")):
        return [value] if value else []
    items = (item.strip() for item in value[1:-1].split(","))
    # A comma inside an item is written as `\|`.
    return [item.replace(r"\|", ",") for item in items if item]


def repair_encoding(text: str, encoding: str) -> str:
    """Return a text that was decoded as `encoding`, decoded again as UTF-8 if it really is that.

    OpenMS declares ISO-8859-1, but writes file names and other text as UTF-8.
    """
    if encoding != "iso8859-1" or text.isascii():
        return text
    try:
        return text.encode("latin-1").decode()
    except UnicodeError:
        return text


def user_params_of(element: Element, encoding: str) -> tuple[Node, ...]:
    """Return an element's UserParam children, each with a name, a value and a valid type."""
    return tuple(
        user_param(
            name=repair_encoding(child.get("name", ""), encoding),
            value=repair_encoding(child.get("value", ""), encoding),
            param_type=valid_param_type(child.get("type", "")),
        )
        for child in element
        if child.tag in ("UserParam", "userParam")
    )

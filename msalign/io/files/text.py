"""Decoding text files as editors and spreadsheets save them. A file's `head` is its first bytes."""

import codecs
import re

from msalign.errors import InputCorrupt
from msalign.io.files import limits
from msalign.io.files.source import open_source
from msalign.runtime.log import get_logger

log = get_logger(__name__)

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# So many bytes are examined for the zeros of UTF-16 without a byte-order mark.
_UTF16_TEST_BYTES = 200
# Control characters that no text file has.
_BINARY_BYTE = re.compile(rb"[\x00-\x08\x0e-\x19]")
# A line feed with up to three carriage returns before it, or a carriage return alone.
_LINE_END = re.compile(r"\r{0,3}\n|\r")
_BYTE_ORDER_CHARACTER = "\ufeff"
# Old Windows tools end a file with this.
_CTRL_Z = "\x1a"


def marked_encoding(head: bytes) -> str | None:
    """Return the encoding that a byte-order mark or the zero bytes of UTF-16 show, or None."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    # In UTF-16 an ASCII character is two bytes, of which the high one is zero.
    even_bytes = head[0:_UTF16_TEST_BYTES:2]
    odd_bytes = head[1:_UTF16_TEST_BYTES:2]
    if _are_utf16_halves(low_bytes=even_bytes, high_bytes=odd_bytes):
        return "utf-16-le"
    if _are_utf16_halves(low_bytes=odd_bytes, high_bytes=even_bytes):
        return "utf-16-be"
    return None


def _are_utf16_halves(low_bytes: bytes, high_bytes: bytes) -> bool:
    """Tell whether over half of the high bytes are zero, and under a quarter of the low ones."""
    return high_bytes.count(0) > len(high_bytes) / 2 and low_bytes.count(0) < len(low_bytes) / 4


def _looks_binary(head: bytes) -> bool:
    return marked_encoding(head) is None and _BINARY_BYTE.search(head) is not None


def decode(data: bytes, path: str) -> str:
    """Return a file's bytes as text with plain line feeds. Binary data is refused.

    `path` names the file in messages.
    """
    if data.startswith(b"label,metaGroupId"):
        # El-MAVEN writes a zero byte for no label.
        data = data.replace(b"\n\0,", b"\n,")
    if _looks_binary(data[: limits.SIGNATURE_BYTES]):
        raise InputCorrupt(f"{path}: holds binary data where text is expected; check the file type")
    text = _decode_characters(data, path)
    if "\r" in text:
        text = _LINE_END.sub("\n", text)
    return text.lstrip(_BYTE_ORDER_CHARACTER).removesuffix(_CTRL_Z)


def _decode_characters(data: bytes, path: str) -> str:
    """Decode the bytes as they are marked, else as UTF-8, else with a warning as Windows-1252."""
    encoding = marked_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputCorrupt(
                f"{path}: byte {error.start} is not valid {encoding}; save the file as UTF-8"
            ) from None
        line = data.count(b"\n", 0, error.start) + 1
        log.warning(
            "%s: line %d is not UTF-8, so the file is read as Windows-1252; if names look wrong, "
            "save it as UTF-8",
            path,
            line,
        )
        return data.decode("cp1252", errors="replace")


def read_small_text(path: str) -> str:
    """Return the text of a file that is no larger than a parameter file may be."""
    with open_source(path) as source:
        return decode(source.whole(limits.PARAMETER_FILE_BYTES), path)


def read_name_list(path: str) -> list[str]:
    """Return the file names in an `@FILE`: one per line, with `#` lines as comments."""
    lines = (line.strip() for line in read_small_text(path).split("\n"))
    return [unquoted(line) for line in lines if line and not line.startswith("#")]


def unquoted(text: str) -> str:
    """Return the text without one pair of single or double quotes around it."""
    is_quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\""
    return text[1:-1] if is_quoted else text

"""Decoding text files as editors and spreadsheets save them."""

import codecs
import logging
import re

from msalign.errors import InputCorrupt
from msalign.io.files import limits
from msalign.io.files.source import open_source

log = logging.getLogger(__name__)

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY = re.compile(rb"[\x00-\x08\x0e-\x19]")


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:200:2], head[1:200:2]
    if odd.count(0) > len(odd) / 2 and even.count(0) < len(even) / 4:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd.count(0) < len(odd) / 4:
        return "utf-16-be"
    return None


def looks_binary(head: bytes) -> bool:
    return marked_encoding(head) is None and _BINARY.search(head) is not None


def decode(data: bytes, path: str) -> str:
    """Text with plain line feeds."""
    if data.startswith(b"label,metaGroupId"):
        # El-MAVEN writes a zero byte for no label.
        data = data.replace(b"\n\0,", b"\n,")
    if looks_binary(data[:4096]):
        raise InputCorrupt(f"{path}: holds binary data where text is expected; check the file type")
    encoding = marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputCorrupt(
                f"{path}: byte {error.start} is not valid {encoding}; save the file as UTF-8"
            ) from None
        log.warning(
            "%s: line %d is not UTF-8, so the file is read as Windows-1252; if names look wrong, "
            "save it as UTF-8",
            path,
            data.count(b"\n", 0, error.start) + 1,
        )
        text = data.decode("cp1252", errors="replace")
    if "\r" in text:
        text = re.sub(r"\r{0,3}\n|\r", "\n", text)
    # Old Windows tools end a file with Ctrl-Z.
    return text.lstrip("\ufeff").removesuffix("\x1a")


def read_small_text(path: str) -> str:
    with open_source(path) as source:
        return decode(source.whole(limits.PARAMETER_FILE_BYTES), path)


def read_name_list(path: str) -> list[str]:
    """The file names in an `@FILE`: one per line, with `#` comments."""
    lines = (line.strip() for line in read_small_text(path).split("\n"))
    return [unquoted(line) for line in lines if line and not line.startswith("#")]


def unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text

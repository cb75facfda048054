"""Excel workbooks, turned into tab-separated text for the one table reader."""

import csv
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator

from msalign.errors import InputCorrupt
from msalign.io.files import limits

SIGNATURE = b"PK\x03\x04"
_NOT_COMPUTED = re.compile(rb"(</f>|<f [^>]*/>)\s*(<v\s*/>|<v></v>)?\s*</c>")
_EMPTY_TEXT_RESULT = re.compile(rb'<c [^>]*t="str"[^>/]*>.*?</c>', re.DOTALL)


def sheet_texts(data: bytes, path: str) -> Iterator[str]:
    """Each visible worksheet in turn. Line numbers are row numbers."""
    import openpyxl

    try:
        _check_archive(data, path)
        with warnings.catch_warnings(action="ignore"):
            workbook = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for sheet in workbook.worksheets:
            if sheet.sheet_state == "visible":
                # Some writers state a wrong size, which would cut rows off.
                sheet.reset_dimensions()
                yield _as_text([[_cell(value) for value in row] for row in sheet.values])
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        KeyError,
        OSError,
        SyntaxError,
        ValueError,
        TypeError,
    ) as error:
        raise InputCorrupt(
            f"{path}: not a whole .xlsx workbook ({error}); save it again"
        ) from error


def _check_archive(data: bytes, path: str) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > min(
            limits.TABLE_BYTES, max(limits.GZIP_GRACE_BYTES, len(data) * limits.GZIP_RATIO)
        ):
            raise InputCorrupt(f"{path}: unpacks to {size >> 20} MiB; save the table as CSV")
        for name in archive.namelist():
            content = archive.read(name) if name.endswith((".xml", ".rels")) else b""
            if b"<!DOCTYPE" in content.replace(b"\0", b""):
                raise InputCorrupt(f"{path}: holds a DOCTYPE, which could define XML entities")
            if b"<f" in content and _NOT_COMPUTED.search(_EMPTY_TEXT_RESULT.sub(b"", content)):
                raise InputCorrupt(f"{path}: has formulas without results; open and save it again")


def _cell(value: object) -> str:
    if isinstance(value, float):
        # A fourth decimal keeps 1.234 from looking like a thousands separator.
        return repr(value) + "0" * bool(re.fullmatch(r"-?\d+\.\d{3}", repr(value)))
    return "" if value is None else " ".join(str(value).splitlines())


def _as_text(rows: list[list[str]]) -> str:
    width, text = max(map(len, rows), default=0), io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
        row + [""] * (width - len(row)) for row in rows
    )
    return text.getvalue()

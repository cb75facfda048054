"""Excel workbooks, turned into tab-separated text for the one table reader."""

import csv
import io
import logging
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence

from msalign.errors import InputCorrupt
from msalign.io.files import limits

log = logging.getLogger(__name__)

# A cell beyond so many empty columns is no part of the table.
_WIDEST_GAP = 200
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
                yield _as_text(sheet.values, path)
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
    return " ".join(str(value).splitlines())


def _as_text(rows: Iterable[Sequence[object]], path: str) -> str:
    """Only cells that hold something cost time: a formatted one may lie a million rows away."""
    filled = {
        number: cells
        for number, row in enumerate(rows)
        if row
        and (cells := {at: _cell(value) for at, value in enumerate(row) if value is not None})
    }
    width = 0
    for column in sorted({column for cells in filled.values() for column in cells}):
        if width and column > width + _WIDEST_GAP:
            log.warning(
                "%s: cells far to the right, from column %d, are left out", path, column + 1
            )
            break
        width = column + 1
    text, written = io.StringIO(), 0
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for number, cells in filled.items():
        text.write("\n" * (number - written))
        writer.writerow([cells.get(column, "") for column in range(width)])
        written = number + 1
    return text.getvalue()

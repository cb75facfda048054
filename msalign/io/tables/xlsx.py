"""Excel workbooks, turned into tab-separated text for the one table reader.

An .xlsx file is a zip archive of XML files.
"""

import csv
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from msalign.errors import IllegalParameter, InputCorrupt, listed, quoted
from msalign.io.files import limits
from msalign.runtime.log import get_logger

log = get_logger(__name__)

# The first bytes of a zip archive.
SIGNATURE = b"PK\x03\x04"
# A cell to the right of more than so many empty columns is no part of the table.
_MAX_EMPTY_COLUMNS = 200
# So many rows of each other sheet show whether it holds a table too.
_ROWS_PREVIEWED = 40
# The end of a cell <c> that has a formula <f>, but no value <v> or an empty one.
_FORMULA_WITHOUT_RESULT = re.compile(rb"(</f>|<f [^>]*/>)\s*(<v\s*/>|<v></v>)?\s*</c>")
# A cell whose formula yields a text, which may rightly be empty.
_TEXT_FORMULA_CELL = re.compile(rb'<c [^>]*t="str"[^>/]*>.*?</c>', re.DOTALL)
# What zipfile and openpyxl raise on a damaged workbook.
_READ_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    OSError,
    SyntaxError,
    ValueError,
    TypeError,
)


def sheet_texts(data: bytes, path: str, chosen: str) -> Iterator[tuple[str, str, dict[str, str]]]:
    """Yield each visible worksheet of the workbook `data`, or only the one that is `chosen`.

    Each comes as its name, its text with row n on line n, and the start of every other one's text.
    """
    import openpyxl

    try:
        _check_archive(data, path)
        with warnings.catch_warnings(action="ignore"):
            workbook = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for sheet in workbook.worksheets:
            # Some writers state a wrong size, which would cut rows off.
            sheet.reset_dimensions()
        visible = {s.title: s for s in workbook.worksheets if s.sheet_state == "visible"}
        starts = {}
        if len(visible) > 1:
            starts = {
                name: _as_text(islice(sheet.values, _ROWS_PREVIEWED), path, warns=False)
                for name, sheet in visible.items()
            }
        for name in [_chosen_name(list(visible), chosen, path)] if chosen else visible:
            others = {other: start for other, start in starts.items() if other != name}
            yield name, _as_text(visible[name].values, path), others
    except _READ_ERRORS as error:
        raise InputCorrupt(
            f"{path}: not a whole .xlsx workbook ({error}); save it again"
        ) from error


def _chosen_name(names: list[str], chosen: str, path: str) -> str:
    """Return the sheet that -worksheet means: by its name in any case, or its position from 1."""
    for name in (chosen, *(name for name in names if name.strip().casefold() == chosen.casefold())):
        if name in names:
            return name
    if chosen.isdecimal() and 0 < int(chosen) <= len(names):
        return names[int(chosen) - 1]
    raise IllegalParameter(
        f"{path}: has no sheet {quoted(chosen)}; give -worksheet one of "
        f"{listed(list(map(quoted, names)), len(names))}"
    )


def _check_archive(data: bytes, path: str) -> None:
    """Refuse a workbook that unpacks to too much, has a DOCTYPE, or has formulas without results.

    openpyxl computes no formulas, so it would read the last as empty cells.
    """
    allowed_by_ratio = max(limits.GZIP_GRACE_BYTES, len(data) * limits.GZIP_RATIO)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked_size = sum(member.file_size for member in archive.infolist())
        if unpacked_size > min(limits.TABLE_BYTES, allowed_by_ratio):
            raise InputCorrupt(
                f"{path}: unpacks to {unpacked_size >> 20} MiB; save the table as CSV"
            )
        for name in archive.namelist():
            if not name.endswith((".xml", ".rels")):
                continue
            xml = archive.read(name)
            # Without its zero bytes, UTF-16 reads like ASCII.
            if b"<!DOCTYPE" in xml.replace(b"\0", b""):
                raise InputCorrupt(f"{path}: holds a DOCTYPE, which could define XML entities")
            if b"<f" in xml and _FORMULA_WITHOUT_RESULT.search(_TEXT_FORMULA_CELL.sub(b"", xml)):
                raise InputCorrupt(f"{path}: has formulas without results; open and save it again")


def _as_text(rows: Iterable[Sequence[object]], path: str, *, warns: bool = True) -> str:
    """Return a worksheet's rows of values as tab-separated lines. An empty cell's value is None.

    Only rows that hold something cost time, since a formatted cell may lie a million rows away.
    Cells far to the right are left out, and if `warns`, with a warning.
    """
    # The texts of the cells that are not empty, by row and then by column, both from 0.
    cells_by_row: dict[int, dict[int, str]] = {}
    # openpyxl warns of formatting that it cannot keep.
    with warnings.catch_warnings(action="ignore"):
        for row_index, row in enumerate(rows):
            values = ((column, value) for column, value in enumerate(row) if value is not None)
            if cells := {column: _cell_text(value) for column, value in values}:
                cells_by_row[row_index] = cells
    used_columns: set[int] = set().union(*cells_by_row.values())
    width = _table_width(used_columns)
    if warns and (far_columns := [column for column in used_columns if column >= width]):
        log.warning(
            "%s: cells far to the right, from column %d, are left out", path, min(far_columns) + 1
        )

    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    rows_written = 0
    for row_index, cells in cells_by_row.items():
        empty_rows = row_index - rows_written
        text.write("\n" * empty_rows)
        writer.writerow([cells.get(column, "") for column in range(width)])
        rows_written = row_index + 1
    return text.getvalue()


def _table_width(used_columns: set[int]) -> int:
    """Return how many columns to keep: up to the last used one, or up to a very wide gap."""
    width = 0
    for column in sorted(used_columns):
        if width > 0 and column > width + _MAX_EMPTY_COLUMNS:
            break
        width = column + 1
    return width


def _cell_text(value: object) -> str:
    """Return a cell's value as text on one line. A float keeps all of its digits."""
    if not isinstance(value, float):
        return " ".join(str(value).splitlines())
    text = repr(value)
    if re.fullmatch(r"-?\d+\.\d{3}", text):
        # A fourth decimal keeps 1.234 from looking as if it had a thousands separator.
        return text + "0"
    return text

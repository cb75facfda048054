"""The runs that a sample sheet sets aside: those marked `exclude`, and the pool's dilutions.

A *line* is an index into the sheet's samples, from 0.
"""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from msalign.io.tables.sheet import header_key
from msalign.io.tables.sheet_columns import SheetColumn, SheetColumns
from msalign.io.tables.sheet_kinds import is_missing
from msalign.io.tables.sheet_roles import SheetRoles
from msalign.model.arrays import Bools, Texts
from msalign.runtime.log import get_logger

log = get_logger(__name__)

_EXCLUDE_KEYS = ("exclude", "excluded")
# In that column these words keep a run. Any other text removes it, and may give the reason.
_KEEPING_WORDS = ("no", "n", "false", "f", "0", "0.0", "-", "keep", "include", "included")
_DILUTION_KEYS = ("dilution", "dilutionfactor")
# A class or type of the pool's dilution series, such as nPYc's `Linearity Reference`.
_SERIES_LABEL = re.compile(r"(?i)linearity|dilut|(?<![a-z])d(il)?[ _-]?qc")


def _column(sheet: SheetColumns, keys: Sequence[str]) -> SheetColumn | None:
    return next((column for column in sheet.columns if header_key(column.title) in keys), None)


def excluded_lines(sheet: SheetColumns) -> set[int]:
    """Return the lines that the column `exclude` removes."""
    column = _column(sheet, _EXCLUDE_KEYS)
    return {
        line
        for line, text in enumerate(column.texts if column else ())
        if not is_missing(text) and text.casefold() not in _KEEPING_WORDS
    }


def diluted_pools(roles: SheetRoles, lines: Sequence[int], is_qc: Bools) -> Bools:
    """Tell which of the runs on these lines belong to a dilution series of the pool.

    Such a run is marked as a QC or named after one, like `dQC`. Its class or type names the series,
    or the column `dilution` gives it another number than the real QCs have.
    """
    labels = [" ".join(roles.labels_of(line)) for line in lines]
    names_series = np.array([_SERIES_LABEL.search(label) is not None for label in labels], bool)
    # A class like `diluted` may be a treatment, unless its runs are of the pool.
    names_pool = np.array(
        [bool(re.search("(?i)qc|pool|linearity", label)) for label in labels], bool
    )
    is_diluted = names_series & (is_qc | names_pool)

    if column := _column(roles.sheet, _DILUTION_KEYS):
        dilutions = np.array([_as_dilution(column.texts[line]) for line in lines])
        usual = _dilution_of_qcs(
            roles.sheet.path, dilutions[is_qc & ~is_diluted], dilutions[~is_qc]
        )
        is_diluted |= is_qc & (dilutions != usual) & (dilutions != "")
    if is_diluted.any():
        log.info(
            "%s: %d runs are a dilution series of the pool, and count as neither QCs nor samples",
            roles.sheet.path,
            is_diluted.sum(),
        )
    return is_diluted


def _dilution_of_qcs(path: str, of_qcs: Texts, of_others: Texts) -> str:
    """Return the dilution of the real QCs, given that of each run marked as one and of the others.

    It is that of most other runs, if a QC has it too. Else it is the QCs' commonest, with a
    warning unless most have it.
    """
    counts = Counter(of_qcs.tolist())
    for usual, _ in Counter(of_others.tolist()).most_common(1):
        if usual in counts:
            return str(usual)
    if "" in counts or not counts:
        return ""
    [(usual, count)] = counts.most_common(1)
    if 2 * count <= len(of_qcs):
        log.warning(
            "%s: the QCs of the dilution %s are taken for the real ones, which is a guess; give "
            "the others the class diluted QC",
            path,
            usual,
        )
    return str(usual)


def _as_dilution(text: str) -> str:
    """Return a cell of the column `dilution` in one spelling, with "" for a missing one."""
    return "" if is_missing(text) else re.sub(r"\.0*$", "", text)

"""Writing the matrix: a table for statistics, which pandas and R load as it is.

It has a line for each row of a result, with the row's id, m/z, RT and name, and then a column for
each *study sample*. Those are the runs that are no QCs, blanks or diluted pools, and did not fail.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from msalign.core.aligned.columns import row_annotations
from msalign.errors import IncompatibleData, listed
from msalign.io.cells import Cells, number_cells
from msalign.io.files.names import made_distinct
from msalign.io.files.outputs import Chunk
from msalign.io.tables.alignment_out import row_lines
from msalign.io.tables.delimited_out import Delimited
from msalign.io.tables.imputation import Imputation
from msalign.io.tables.sheet_kinds import suggested_kind
from msalign.model.aligned import AlignedTable
from msalign.model.arrays import Bools, Floats, Texts
from msalign.model.curation import Design
from msalign.model.features import IDENTITY, Sample
from msalign.runtime.log import get_logger
from msalign.runtime.workers import Workers

log = get_logger(__name__)

# The columns before the samples.
_TITLES = ("id", "mz", "rt", "name")
# Decimals of an m/z. The last one is 0.1 ppm at m/z 100.
_MZ_DECIMALS = 5
# Decimals of an RT in seconds. The last one is shorter than a scan.
_RT_DECIMALS = 2
# Significant digits of an intensity, which is far more than any instrument repeats.
_INTENSITY_DIGITS = 6
# Ten to a higher power than this would overflow.
_MOST_DECIMALS = 300
# The texts that pandas or R take for a missing value, even in quotes.
_READ_AS_MISSING = re.compile(
    r"\s*(|NA|N/A|n/a|<NA>|#NA|#N/A|#N/A N/A|NULL|null|None|-?NaN|-?nan|-?1\.#IND|-?1\.#QNAN)\s*"
)
# A text that pandas and R take for a number.
_READ_AS_NUMBER = re.compile(r"\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*", re.ASCII)
# Row names that R reads as numbers are sure to keep only so many significant digits.
_DIGITS_IN_R = 15


def study_samples(samples: Sequence[Sample], design: Design | None, path: str) -> Bools:
    """Tell which samples the matrix `path` holds, and log the others by their kind.

    Without a `design`, only the runs that curate has marked as failed are left out.
    """
    names = np.array([sample.name for sample in samples], object)
    is_failed = np.array([sample.has_failed for sample in samples], bool)
    is_study_sample = ~is_failed
    kinds = {"failed runs": is_failed}
    if design is not None:
        is_study_sample &= design.is_study_sample
        is_failed = is_failed | design.is_failed
        kinds = {
            "QCs": design.is_qc & ~is_failed,
            "blanks": design.is_blank & ~is_failed,
            "diluted pools": design.is_diluted_pool & ~is_failed,
            "failed runs": is_failed,
        }
    if not is_study_sample.any():
        raise IncompatibleData(
            f"{path}: would have no sample, since there are only "
            f"{' and '.join(kind for kind, is_kind in kinds.items() if is_kind.any())}; check the "
            "sheet's classes, or leave out -out_matrix"
        )
    for kind, is_kind in kinds.items():
        if is_kind.any():
            left_out = names[is_kind].tolist()
            log.info("%s: leaves out the %s (%d): %s", path, kind, len(left_out), listed(left_out))
    if design is None or not (any(design.classes) or (design.is_qc | design.is_blank).any()):
        _warn_of_named_controls(names[is_study_sample].tolist(), path)
    return is_study_sample


def _warn_of_named_controls(names: Sequence[str], path: str) -> None:
    """Warn of the samples that are named like QCs or blanks. A name alone removes no sample."""
    if suspects := [name for name in names if suggested_kind(name)]:
        log.warning(
            "%s: holds %s, which are named like QCs or blanks; to leave them out, give -samples "
            "with the class QC or blank for them",
            path,
            listed(suspects),
        )


def matrix_table(
    table: AlignedTable,
    is_study_sample: Bools,
    path: str,
    workers: Workers,
    *,
    impute: float = 0.0,
    intensity: Floats | None = None,
) -> Iterator[Chunk]:
    """Yield the bytes of the matrix, with every row of the table.

    `impute` is the fraction for `Imputation`. `intensity` has values by row and sample that take
    the place of the table's own.
    """
    style = Delimited.for_path(path)
    imputation = Imputation(impute, is_sound=np.ones(is_study_sample.sum(), bool))
    ids = _loadable_ids(table.names, path)
    names = compound_names(table)
    mz = _rounded_positions(table.mz, _MZ_DECIMALS)
    rt = _rounded_positions(table.rt, _RT_DECIMALS)

    def measured(rows: slice) -> Floats:
        values = table.intensities(rows) if intensity is None else intensity[rows]
        return values[:, is_study_sample]

    def format_columns(rows: slice) -> list[Cells | str]:
        return [
            style.cells(ids[rows]),
            number_cells(mz[rows]),
            number_cells(rt[rows]),
            style.column(names[rows]),
            style.matrix(_rounded_intensities(imputation.applied_to(measured(rows)))),
        ]

    log.info("%s: has %d rows of %d samples", path, len(table), is_study_sample.sum())
    has_signal = np.concatenate([(measured(rows) > 0).any(axis=1) for rows in table.blocks()])
    if empty_ids := [ids[row] for row in np.flatnonzero(~has_signal)]:
        log.info(
            "%s: keeps %d rows without signal in any of its samples: %s",
            path,
            len(empty_ids),
            listed(empty_ids),
        )
    imputation.report(path, map(measured, table.blocks()))
    yield style.line(_header(table.samples, is_study_sample, path))
    yield from row_lines(table, style, workers, format_columns)


def compound_names(table: AlignedTable) -> Texts:
    """Return each row's name in the matrix: its identity, or else the user's column `name`."""
    names = row_annotations(table)[IDENTITY]
    for title, column in table.user_columns.items():
        if title.casefold() == "name":
            names = np.where(names == "", column.texts, names)
    return names


def _header(samples: Sequence[Sample], is_study_sample: Bools, path: str) -> list[str]:
    """Return the columns' titles. A sample that is called like one of the first gets a number."""
    names = [samples[index].name for index in np.flatnonzero(is_study_sample).tolist()]
    header = made_distinct([*_TITLES, *names])
    if changes := _changes(names, header[len(_TITLES) :]):
        log.warning(
            "%s: has columns of the same names, so it gets the samples %s; rename them so that "
            "they match the sample sheet",
            path,
            listed(changes),
        )
    return header


def _loadable_ids(ids: list[str], path: str) -> list[str]:
    """Return ids that R takes as row names and pandas as an index, and warn of each that changes.

    R refuses a repeated or missing one. So `NA` becomes `row_NA`, and a repeat gets `_2`.
    """
    stated = [f"row_{text.strip()}" if _READ_AS_MISSING.fullmatch(text) else text for text in ids]
    loadable = made_distinct(stated)
    if _coincide_as_numbers(loadable):
        loadable = [f"row_{text}" for text in loadable]
    if changes := _changes(ids, loadable):
        log.warning(
            "%s: R and pandas would read some ids as missing or repeated, so it gets %s; rename "
            "the rows to have the same ids in every output",
            path,
            listed(changes),
        )
    return loadable


def _coincide_as_numbers(ids: Sequence[str]) -> bool:
    """Tell whether distinct ids are all read as numbers, and then repeat, as 1.1 and 1.10 do."""
    if not all(map(_READ_AS_NUMBER.fullmatch, ids)):
        return False
    return len({f"{float(text):.{_DIGITS_IN_R}g}" for text in ids}) < len(ids)


def _changes(given: Sequence[str], written: Sequence[str]) -> list[str]:
    """Return a remark like `a as a_2` for each name that is not written as it was given."""
    pairs = zip(given, written, strict=True)
    return [f"{old or 'an empty one'} as {new}" for old, new in pairs if old != new]


def _rounded_positions(positions: Floats, decimals: int) -> Floats:
    """Return the rows' m/z or RT rounded, or NaN if the table has none, which it holds as 0."""
    return positions.round(decimals) if positions.any() else np.full(len(positions), np.nan)


def _rounded_intensities(intensities: Floats) -> Floats:
    """Return intensities with their significant digits. Digits before the point are all kept."""
    magnitude = np.floor(np.log10(np.where(intensities > 0, intensities, 1)))
    scale = 10.0 ** np.clip(_INTENSITY_DIGITS - 1 - magnitude, 0, _MOST_DECIMALS)
    rounded: Floats = np.rint(intensities * scale) / scale
    return rounded

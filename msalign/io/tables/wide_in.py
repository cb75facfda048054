"""Making an aligned table from a wide table, which has a row per feature and columns per sample.

A *cell* of the aligned table is a row's value in one sample. Only those with an intensity are kept,
row after row. A *role* is what a column means to us, such as "mz".
"""

from dataclasses import replace

import numpy as np

from msalign.io.checks import check_range, checked_charges, distinct_ids, refuse_negative_mz
from msalign.io.files.names import raw_file_in, stated_sample_name
from msalign.io.options import ReadOptions
from msalign.io.row_columns import user_column, with_input_columns
from msalign.io.tables.known_layouts import MZTAB
from msalign.io.tables.mztab_in import mztab_history, with_molecules
from msalign.io.tables.other_columns import other_columns
from msalign.io.tables.recognise import RecognisedTable
from msalign.io.tables.values import ValuesByRole, known_mobility
from msalign.model.aligned import AlignedTable
from msalign.model.arrays import TEXT, Floats, Ints, Texts, offsets_of
from msalign.model.cells import TableCells
from msalign.model.columns import DETECTION_COUNT, FILL_COUNT, UserColumn
from msalign.model.features import FILLED, MOBILITY, ROW_NAME, FeatureTable, Sample


def wide_table(rows: FeatureTable, table: RecognisedTable, by_sample: ValuesByRole) -> AlignedTable:
    """Return the aligned table of these `rows`, whose intensity becomes the mean of their cells.

    `by_sample` holds, for each role, the samples' own values by row and sample.
    """
    samples = []
    for name, _, details in table.samples:
        if table.is_verbatim:
            sample = Sample(name=name, run=name)
        else:
            sample = Sample(stated_sample_name(name), raw_file_in(name), format=table.layout.name)
        samples.append(replace(sample, details=dict(details)))
    cells = _make_cells(rows, table, by_sample)
    lines = None if table.sheet.is_turned else table.sheet.lines
    aligned = AlignedTable.of_rows(
        rows, samples, cells, header=tuple(table.sheet.header), lines=lines
    )
    aligned = replace(aligned, intensity=aligned.mean_intensities())
    if table.is_verbatim:
        # MetaboZen uses the positions as they are written: with gaps, and without an intensity too.
        aligned = replace(aligned, stated_mz=by_sample.get("mz"), stated_rt=by_sample.get("rt"))
    return aligned


def _make_cells(rows: FeatureTable, table: RecognisedTable, by_sample: ValuesByRole) -> TableCells:
    """Return a checked cell for each row and sample that has an intensity in `by_sample`.

    The cells get an m/z, RT, charge or mobility of their own only if the samples have such columns.
    """
    is_present = ~np.isnan(by_sample["intensity"])
    row_sizes = is_present.sum(axis=1)
    row_starts = offsets_of(row_sizes)

    def place(cell: int) -> str:
        row = int(row_starts.searchsorted(cell, "right")) - 1
        return table.sheet.place(row)

    def cell_values(role: str, by_row: Floats | Ints) -> Floats:
        """Return each cell's value for a role, or its row's value where it states none."""
        stated = by_sample[role][is_present]
        is_unknown = np.isnan(stated)
        if role in ("mz", "charge"):
            is_unknown |= stated == 0
        return np.where(is_unknown, np.repeat(by_row, row_sizes), stated)

    sample_indices = np.arange(len(table.samples), dtype=np.int32)
    cells = TableCells(
        starts=row_starts,
        sample=np.broadcast_to(sample_indices, is_present.shape)[is_present],
        intensity=by_sample["intensity"][is_present],
    )
    check_range("intensity", cells.intensity, place)
    if "mz" in by_sample:
        mz = cell_values("mz", rows.mz)
        check_range("m/z", mz, place)
        refuse_negative_mz(mz, place)
        cells = replace(cells, mz=mz)
    if "rt" in by_sample:
        rt = cell_values("rt", rows.rt)
        check_range("RT", rt, place)
        cells = replace(cells, rt=rt)
    if "charge" in by_sample:
        charge = checked_charges(cell_values("charge", rows.charge), place)
        cells = replace(cells, charge=charge)
    if "mobility" in by_sample:
        numbers = known_mobility(cell_values("mobility", rows.number(MOBILITY)))
        cells = replace(cells, numbers=numbers)
    if FILLED in by_sample:
        is_filled = by_sample[FILLED][is_present] == 1
        if is_filled.any():
            cells = replace(cells, is_filled=is_filled)
    return cells


def with_ids_and_columns(
    aligned: AlignedTable, table: RecognisedTable, options: ReadOptions
) -> AlignedTable:
    """Give the rows distinct ids, and if `options.keeps_columns`, the columns without a role.

    `table` is the wide table from which `aligned` was made.
    """
    row_ids = distinct_ids(aligned.number, np.ones(len(aligned), bool), table.sheet.path)
    ids_are_kept = np.array_equal(row_ids, aligned.number)
    if not ids_are_kept:
        # The cells keep the id that the input gave their row.
        cells = replace(aligned.cells, feature_id=np.repeat(aligned.number, aligned.sizes))
        aligned = replace(aligned, number=row_ids, cells=cells)
    if not options.keeps_columns:
        return _with_fill_counts(aligned, table)

    columns = dict(other_columns(table, ids_are_kept=ids_are_kept))
    if "id" in table.columns and ROW_NAME not in aligned.texts:
        # The ids were read as numbers, but one such as 007 is a name.
        written_ids = np.array(table.sheet.texts(table.columns["id"]), TEXT)
        if table.is_verbatim or (ids_are_kept and (written_ids != "").all()):
            aligned = _with_row_names(aligned, written_ids)
    if table.layout is MZTAB:
        return _with_mztab_columns(aligned, table.other_lines, columns)
    # A table of ours that was edited may be read as a plain one, but still has our count.
    is_our_file = table.layout.is_ours or DETECTION_COUNT in columns
    return with_input_columns(aligned, columns, is_our_file=is_our_file)


def _with_fill_counts(aligned: AlignedTable, table: RecognisedTable) -> AlignedTable:
    """Add each row's count of filled cells, which our wide table has in place of their marks."""
    column = table.sheet.find(FILL_COUNT) if table.layout.is_ours else None
    if column is None:
        return aligned
    counts = user_column(table.sheet.texts(column))
    return with_input_columns(aligned, {FILL_COUNT: counts}, is_our_file=True)


def _with_mztab_columns(
    aligned: AlignedTable, other_lines: str, columns: dict[str, UserColumn]
) -> AlignedTable:
    """Add an mzTab file's further `columns`, and what its lines outside the feature section say.

    Those give the history, and in another program's file the features' identities. In our own, one
    of the columns may hold the rows' names, and is taken out of `columns`.
    """
    history = mztab_history(other_lines)
    aligned = replace(aligned, history=history)
    is_written_by_us = bool(history) and history[-1].software.startswith("msalign")
    if not is_written_by_us:
        aligned = with_molecules(aligned, other_lines)
    elif ROW_NAME in columns:
        aligned = _with_row_names(aligned, columns.pop(ROW_NAME).texts)
    is_our_file = is_written_by_us or DETECTION_COUNT in columns
    return with_input_columns(aligned, columns, is_our_file=is_our_file)


def _with_row_names(aligned: AlignedTable, names: Texts) -> AlignedTable:
    """Return the table with these names for its rows, unless they only spell the rows' numbers."""
    if (names == aligned.number.astype(TEXT)).all():
        return aligned
    return replace(aligned, texts={**aligned.texts, ROW_NAME: names})

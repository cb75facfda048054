"""Making an aligned table from a long table, which has a line for each sample's value in a group.

Each line becomes a *cell* of the aligned table, and each group a *row*. A long table says nothing
of its rows as such, so their positions and annotations are worked out from their cells. Rows and
samples come in the order of their first lines.
"""

from dataclasses import replace

import numpy as np

from msalign.core.adducts import is_formula
from msalign.core.cohort.annotations import distinct_names
from msalign.io.checks import distinct_ids, find_repeats, refuse
from msalign.io.options import ReadOptions
from msalign.io.row_columns import with_input_columns
from msalign.io.tables.other_columns import other_columns
from msalign.io.tables.recognise import RecognisedTable
from msalign.io.tables.sheet import Sheet
from msalign.io.tables.values import read_labels
from msalign.model.aligned import AlignedTable
from msalign.model.alignment import Grouping
from msalign.model.arrays import TEXT, Ints, stable_order
from msalign.model.cells import NOT_LISTED, TableCells
from msalign.model.columns import CLUSTER_CONFIDENCE, UserColumn
from msalign.model.features import (
    ADDUCT,
    BEST_ION,
    CONFIDENCE,
    IDENTIFIERS,
    IDENTITY,
    TEXT_ID,
    FeatureTable,
    Sample,
)

# A number of so many digits always fits 64 bits, so it can be a row's numeric id.
_MAX_ID_DIGITS = 18


def long_table(
    lines: FeatureTable, whole_file: Sample, table: RecognisedTable, options: ReadOptions
) -> AlignedTable:
    """Return the aligned table of a long `table`.

    `lines` has a feature for each of its lines, in the file's order and with its sample set.
    `whole_file` describes the input as a whole.
    """
    is_ours = table.layout.is_ours
    group_names, group_of_line = read_labels(table, "group")
    # In our own tables, a row that joins a sample's adducts has several lines for it.
    if not is_ours:
        is_repeat = find_repeats(group_of_line * len(lines.samples) + lines.sample)
        refuse(is_repeat, table.sheet.place, lambda _: "its group has this sample twice")
    if is_ours and options.keeps_list_rows:
        lines = _with_list_rows_and_confidence(lines, table.sheet)

    # The cells are the lines, ordered by group and then by sample.
    by_sample = stable_order(lines.sample)
    line_of_cell = by_sample[stable_order(group_of_line[by_sample])]
    cell_features = lines.take(line_of_cell)
    by_row = Grouping(group_of_line[line_of_cell], len(group_names))

    rows = _rows_from_cells(cell_features, by_row, whole_file)
    rows = _with_group_ids(rows, group_names, is_named_by_group=is_ours or options.keeps_columns)
    if options.keeps_columns:
        rows = _with_all_annotations(rows, cell_features, by_row)
    cells = TableCells.of_features(cell_features, by_row.starts)
    aligned = AlignedTable.of_rows(rows, lines.samples, cells)
    aligned = replace(aligned, intensity=aligned.mean_intensities())
    if options.keeps_columns:
        aligned = _with_other_columns(aligned, table, line_of_cell)
    return aligned


def _with_list_rows_and_confidence(lines: FeatureTable, sheet: Sheet) -> FeatureTable:
    """Add each cell's row in its sample's list and its confidence, which only our table has.

    The list row is empty for a value from gap filling. The confidence is the chance that the cell
    is in the right group, which only adaptive linking states.
    """
    list_row = sheet.numbers([sheet.find("row") or 0])[:, 0]
    lines = replace(lines, row=np.nan_to_num(list_row, nan=NOT_LISTED).astype(np.int64))
    confidence_column = sheet.find(CONFIDENCE)
    if confidence_column is None:
        return lines
    confidence = sheet.numbers([confidence_column])[:, 0]
    if np.isnan(confidence).all():
        return lines
    return replace(lines, numbers={**lines.numbers, CONFIDENCE: confidence})


def _rows_from_cells(cells: FeatureTable, by_row: Grouping, whole_file: Sample) -> FeatureTable:
    """Return a feature for each row, given the cells and their grouping into rows.

    A row lies at the mean position of its detected cells, or of all if each is gap-filled. Of each
    annotation it has the first that its cells give. In all else it is like its most intense cell.
    """
    most_intense = cells.take(by_row.best(cells.intensity))
    is_counted = by_row.counts_for_centre(cells.is_filled)
    annotations = {}
    for key, texts in cells.meta.items():
        # `best` gives each row's first cell with the highest value, here 1 for having a text.
        first_with_text = by_row.best((texts != "").astype(float))
        annotations[key] = texts[first_with_text]
    return replace(
        most_intense,
        samples=(whole_file,),
        sample=np.zeros(by_row.count, int),
        row=np.arange(by_row.count),
        mz=by_row.known_mean(np.where(is_counted, cells.mz, np.nan)),
        rt=by_row.known_mean(np.where(is_counted, cells.rt, np.nan)),
        meta=annotations,
    )


def _with_group_ids(
    rows: FeatureTable, group_names: list[str], *, is_named_by_group: bool
) -> FeatureTable:
    """Give the rows their groups' names as ids if all of those are numbers, and else 1, 2, 3.

    If `is_named_by_group`, names that differ from these ids are kept as the rows' text ids.
    Otherwise a row keeps the text id that it has from its cells.
    """
    are_numbers = all(
        name.isascii() and name.isdigit() and len(name) <= _MAX_ID_DIGITS for name in group_names
    )
    if are_numbers:
        numbers = np.array([int(name) for name in group_names], np.uint64)
    else:
        numbers = np.arange(1, len(rows) + 1, dtype=np.uint64)
    # Different names, such as 7 and 07, may be one number.
    ids = distinct_ids(numbers, np.ones(len(numbers), bool), rows.samples[0].run)

    annotations = dict(rows.meta)
    if is_named_by_group:
        annotations.pop(TEXT_ID, None)
        if group_names != ids.astype(TEXT).tolist():
            annotations[TEXT_ID] = np.array(group_names, TEXT)
    return replace(rows, feature_id=ids, meta=annotations)


def _with_all_annotations(
    rows: FeatureTable, cells: FeatureTable, by_row: Grouping
) -> FeatureTable:
    """Give each row the identities and identifiers of all its cells, and the name of its ion."""
    annotations = dict(rows.meta)
    for key in annotations.keys() & {IDENTITY, IDENTIFIERS}:
        annotations[key] = distinct_names(cells, by_row, key)
    if ADDUCT in annotations and BEST_ION not in annotations:
        # Besides adducts' formulas like `H1`, the column holds ions' names like `[M+H]+`. Those
        # need no charge to count, so they are set as the row's ion.
        ions = ["" if is_formula(text) else text for text in annotations[ADDUCT].tolist()]
        annotations[BEST_ION] = np.array(ions, TEXT)
    return replace(rows, meta=annotations)


def _with_other_columns(
    aligned: AlignedTable, table: RecognisedTable, line_of_cell: Ints
) -> AlignedTable:
    """Add the long table's columns that were not read for any purpose.

    A column belongs to the rows if every row's lines agree on it, and else to the cells.
    `line_of_cell` holds each cell's index among the table's lines.
    """
    is_ours = table.layout.is_ours
    already_read = ("row", CONFIDENCE) if is_ours else ()
    row_columns: dict[str, UserColumn] = {}
    cell_columns: dict[str, UserColumn] = {}
    for name, column in other_columns(table, skipped_keys=already_read):
        cell_texts = column.texts[line_of_cell]
        row_texts = cell_texts[aligned.starts[:-1]]
        if (cell_texts != np.repeat(row_texts, aligned.sizes)).any():
            cell_columns[name] = column._replace(texts=cell_texts)
        elif is_ours and name == CLUSTER_CONFIDENCE:
            # cluster's `confidence` has this name only here, where the cells have one too.
            row_columns[CONFIDENCE] = column._replace(texts=row_texts)
        else:
            row_columns[name] = column._replace(texts=row_texts)
    aligned = replace(aligned, cells=replace(aligned.cells, user_columns=cell_columns))
    return with_input_columns(aligned, row_columns, is_our_file=is_ours)

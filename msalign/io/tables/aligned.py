"""Aligned tables in: wide, with a column per sample, and long, with a line per cell."""

from dataclasses import replace

import numpy as np

from msalign.core.adducts import is_formula
from msalign.core.cohort.annotations import distinct_names
from msalign.io.checks import check_range, checked_charges, distinct_ids, refuse
from msalign.io.files.names import raw_file_in, sample_name
from msalign.io.options import ReadOptions
from msalign.io.row_columns import user_column, with_input_columns
from msalign.io.tables.dialect import OURS
from msalign.io.tables.dialects import METABOZEN_LAYOUTS, MZTAB
from msalign.io.tables.mztab_in import mztab_history, with_molecules
from msalign.io.tables.other_columns import other_columns
from msalign.io.tables.recognise import Recognised
from msalign.io.tables.values import Values, known_mobility, labels_in
from msalign.model.aligned import AlignedTable
from msalign.model.alignment import Grouping
from msalign.model.arrays import TEXT, Floats, Ints, Texts, offsets_of, stable_order
from msalign.model.cells import NOT_LISTED, TableCells
from msalign.model.columns import CLUSTER_CONFIDENCE, DETECTION_COUNT, FILL_COUNT, UserColumn
from msalign.model.features import (
    ADDUCT,
    BEST_ION,
    CONFIDENCE,
    FILLED,
    IDENTIFIERS,
    IDENTITY,
    MOBILITY,
    ROW_NAME,
    TEXT_ID,
    FeatureTable,
    Sample,
)


def wide_table(
    rows: FeatureTable, found: Recognised, per_sample: Values, options: ReadOptions
) -> AlignedTable:
    """Return the table of these rows, with the cells that have an intensity."""
    is_verbatim = options.like_metabozen and found.dialect in METABOZEN_LAYOUTS
    samples = [
        Sample(name, name)
        if is_verbatim
        else Sample(sample_name(name), raw_file_in(name), format=found.dialect.name)
        for name, _ in found.samples
    ]
    cells = _wide_cells(rows, found, per_sample)
    table = AlignedTable.of_rows(
        rows, samples, cells, header=tuple(found.sheet.header), lines=found.sheet.lines
    )
    table = replace(table, intensity=table.mean_intensities())
    if is_verbatim:
        table = replace(table, stated_mz=per_sample.get("mz"), stated_rt=per_sample.get("rt"))
    return table


def _wide_cells(rows: FeatureTable, found: Recognised, per_sample: Values) -> TableCells:
    is_present = ~np.isnan(per_sample["intensity"])
    sizes = is_present.sum(axis=1)
    starts = offsets_of(sizes)

    def place(cell: int) -> str:
        return found.sheet.place(int(starts.searchsorted(cell, "right")) - 1)

    def own(role: str, by_row: Floats | Ints) -> Floats:
        """Return the cells' values, with the row's where a cell states none."""
        stated = per_sample[role][is_present]
        is_unknown = np.isnan(stated)
        if role in ("mz", "charge"):
            is_unknown |= stated == 0
        return np.where(is_unknown, np.repeat(by_row, sizes), stated)

    each_sample = np.arange(is_present.shape[1], dtype=np.int32)
    cells = TableCells(
        starts,
        sample=np.broadcast_to(each_sample, is_present.shape)[is_present],
        intensity=per_sample["intensity"][is_present],
    )
    check_range("intensity", cells.intensity, place)
    if "mz" in per_sample:
        mz = own("mz", rows.mz)
        check_range("m/z", mz, place)
        refuse(mz < 0, place, lambda cell: f"the m/z {mz[cell]:g} is negative")
        cells = replace(cells, mz=mz)
    if "rt" in per_sample:
        rt = own("rt", rows.rt)
        check_range("RT", rt, place)
        cells = replace(cells, rt=rt)
    if "charge" in per_sample:
        cells = replace(cells, charge=checked_charges(own("charge", rows.charge), place))
    if "mobility" in per_sample:
        cells = replace(cells, numbers=known_mobility(own("mobility", rows.number(MOBILITY))))
    if FILLED in per_sample and (is_filled := per_sample[FILLED][is_present] == 1).any():
        cells = replace(cells, is_filled=is_filled)
    return cells


def with_ids_and_columns(
    table: AlignedTable, found: Recognised, options: ReadOptions
) -> AlignedTable:
    """Give a wide table's rows distinct ids, and the columns that have no role."""
    path = found.sheet.path
    number = distinct_ids(table.number, np.ones(len(table), bool), path)
    id_is_kept = np.array_equal(number, table.number)
    if not id_is_kept:
        cells = replace(table.cells, feature_id=np.repeat(table.number, table.sizes))
        table = replace(table, number=number, cells=cells)
    is_ours = found.dialect.rt_unit == OURS
    if not options.keeps_columns:
        fill_count = found.sheet.find(FILL_COUNT) if is_ours else None
        if fill_count is None:
            return table
        counts = user_column(found.sheet.texts(fill_count))
        return with_input_columns(table, {FILL_COUNT: counts}, is_our_file=True)
    columns = dict(other_columns(found, id_is_kept=id_is_kept))
    if "id" in found.columns and ROW_NAME not in table.texts:
        stated = np.array(found.sheet.texts(found.columns["id"]), TEXT)
        must_be_verbatim = options.like_metabozen and found.dialect in METABOZEN_LAYOUTS
        # An id such as 007 is a name.
        if must_be_verbatim or (id_is_kept and (stated != "").all()):
            table = _with_names(table, stated)
    if found.dialect is MZTAB:
        table = replace(table, history=mztab_history(found.remarks))
        is_ours = bool(table.history) and table.history[-1].software.startswith("msalign")
        if not is_ours:
            table = with_molecules(table, found.remarks)
        elif ROW_NAME in columns:
            table = _with_names(table, columns.pop(ROW_NAME).texts)
    return with_input_columns(table, columns, is_our_file=is_ours or DETECTION_COUNT in columns)


def _with_names(table: AlignedTable, names: Texts) -> AlignedTable:
    if (names == table.number.astype(TEXT)).all():
        return table
    return replace(table, texts={**table.texts, ROW_NAME: names})


def long_table(
    lines: FeatureTable, whole: Sample, found: Recognised, options: ReadOptions
) -> AlignedTable:
    """Return the table of these cells, which are in the file's order and know their samples."""
    sheet = found.sheet
    is_ours = found.dialect.rt_unit == OURS
    names, group = labels_in(found, "group")
    _, first = np.unique(group * len(lines.samples) + lines.sample, return_index=True)
    is_repeat = np.full(len(group), not is_ours)
    is_repeat[first] = False
    refuse(is_repeat, sheet.place, lambda _: "its group has this sample twice")
    if is_ours and options.keeps_list_rows:
        lines = _with_rows_and_confidence(lines, found)
    by_sample = stable_order(lines.sample)
    order = by_sample[stable_order(group[by_sample])]
    features = lines.take(order)
    grouping = Grouping(group[order], len(names))
    rows = _long_rows(features, grouping, whole)
    rows = _with_group_ids(rows, names, is_named_by_group=is_ours or options.keeps_columns)
    if options.keeps_columns:
        rows = _with_all_annotations(rows, features, grouping)
    cells = TableCells.of_features(features, grouping.starts)
    table = AlignedTable.of_rows(rows, lines.samples, cells)
    table = replace(table, intensity=table.mean_intensities())
    return _with_long_columns(table, found, order) if options.keeps_columns else table


def _with_rows_and_confidence(lines: FeatureTable, found: Recognised) -> FeatureTable:
    sheet = found.sheet
    row = sheet.numbers([sheet.find("row") or 0])[:, 0]
    lines = replace(lines, row=np.nan_to_num(row, nan=NOT_LISTED).astype(np.int64))
    if (column := sheet.find(CONFIDENCE)) is not None:
        confidence = sheet.numbers([column])[:, 0]
        if not np.isnan(confidence).all():
            lines = replace(lines, numbers={**lines.numbers, CONFIDENCE: confidence})
    return lines


def _long_rows(features: FeatureTable, grouping: Grouping, whole: Sample) -> FeatureTable:
    """A row is at the mean of its detected cells, and is otherwise like its tallest one."""
    tallest = features.take(grouping.best(features.intensity))
    is_counted = grouping.decisive(features.is_filled)
    first_texts = {
        key: texts[grouping.best((texts != "").astype(float))]
        for key, texts in features.meta.items()
    }
    return replace(
        tallest,
        samples=(whole,),
        sample=np.zeros(grouping.count, int),
        row=np.arange(grouping.count),
        mz=grouping.known_mean(np.where(is_counted, features.mz, np.nan)),
        rt=grouping.known_mean(np.where(is_counted, features.rt, np.nan)),
        meta=first_texts,
    )


def _with_group_ids(rows: FeatureTable, names: list[str], is_named_by_group: bool) -> FeatureTable:
    is_numbered = all(name.isascii() and name.isdigit() and len(name) < 19 for name in names)
    ids = np.array([int(name) for name in names], np.uint64) if is_numbered else rows.row + 1
    ids = distinct_ids(ids.astype(np.uint64), np.ones(len(ids), bool), rows.samples[0].run)
    meta = dict(rows.meta)
    if is_named_by_group:
        # A row is not called after one of its cells.
        meta.pop(TEXT_ID, None)
        if names != ids.astype(TEXT).tolist():
            meta[TEXT_ID] = np.array(names, TEXT)
    return replace(rows, feature_id=ids, meta=meta)


def _with_all_annotations(
    rows: FeatureTable, features: FeatureTable, grouping: Grouping
) -> FeatureTable:
    meta = dict(rows.meta)
    for key in meta.keys() & {IDENTITY, IDENTIFIERS}:
        meta[key] = distinct_names(features, grouping, key)
    if ADDUCT in meta and BEST_ION not in meta:
        # The column holds ions' names too, and those need no charge to count.
        names = ["" if is_formula(text) else text for text in meta[ADDUCT].tolist()]
        meta[BEST_ION] = np.array(names, TEXT)
    return replace(rows, meta=meta)


def _with_long_columns(table: AlignedTable, found: Recognised, order: Ints) -> AlignedTable:
    """A column belongs to the rows if every row's lines agree on it, and else to the cells."""
    is_ours = found.dialect.rt_unit == OURS
    by_row: dict[str, UserColumn] = {}
    by_cell: dict[str, UserColumn] = {}
    for name, column in other_columns(found, skipped=("row", CONFIDENCE) if is_ours else ()):
        texts = column.texts[order]
        firsts = texts[table.starts[:-1]]
        if (texts == np.repeat(firsts, table.sizes)).all():
            name = CONFIDENCE if is_ours and name == CLUSTER_CONFIDENCE else name
            by_row[name] = column._replace(texts=firsts)
        else:
            by_cell[name] = column._replace(texts=texts)
    table = replace(table, cells=replace(table.cells, user_columns=by_cell))
    return with_input_columns(table, by_row, is_our_file=is_ours)

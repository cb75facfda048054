"""Turning what was read from consensusXML into an aligned table.

| In consensusXML      | In the table                                                        |
|----------------------|---------------------------------------------------------------------|
| <map>, with an id    | a sample, with an index                                             |
| <consensusElement>   | a row                                                               |
| <element> inside one | a cell: one sample's feature in that row, or a value by gap filling |

The document's number matrix has a row for each consensus element, followed by one for each of its
elements (see `layout`). A `Place` is a function that names a row or a cell in error messages.
"""

from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from msalign.core.aligned.columns import derivable_columns
from msalign.errors import InputCorrupt, quoted
from msalign.io.checks import Place, check_measures, check_range, checked_charges, refuse
from msalign.io.files.names import sample_name
from msalign.io.options import ReadOptions
from msalign.io.row_columns import with_input_columns
from msalign.io.xml import layout
from msalign.io.xml.annotations import Annotations
from msalign.io.xml.meta_keys import (
    FAILED_KEY,
    FAILED_VALUE,
    FILLED_MAPS,
    LIST_PATH_KEY,
    MEMBER_ROWS,
)
from msalign.io.xml.records import Document
from msalign.io.xml.values import parse_unique_id, repair_encoding, user_params_of
from msalign.model.aligned import AlignedTable
from msalign.model.arrays import TEXT, Bools, Floats, Ints, offsets_of
from msalign.model.cells import NOT_LISTED, TableCells
from msalign.model.columns import CLUSTER_ROW_NAME
from msalign.model.features import ROW_NAME, FeatureTable, Sample
from msalign.model.history import ProcessingStep

# A map's UserParam for a sample name that its run's name does not give.
SAMPLE_NAME_KEY = "sample_name"
# A map's id and size are unsigned 32-bit numbers.
MAX_UINT32 = 2**32 - 1


def read_maps(path: str, document: Document) -> dict[int, Sample]:
    """Return the samples of the file's <mapList> by their maps' ids, in the order of those."""
    maps = {}
    for element in document.root.findall("mapList/map"):
        id_text = element.get("id", "")
        map_id = parse_unique_id(id_text)
        if map_id is None or map_id > MAX_UINT32 or map_id in maps:
            raise InputCorrupt(f"{path}: the map id {quoted(id_text)} is repeated or not a number")
        default_name = f"{sample_name(path)}_{map_id}"
        maps[map_id] = _sample_of_map(element, default_name, document)
    return dict(sorted(maps.items()))


def _sample_of_map(element: Element, default_name: str, document: Document) -> Sample:
    """Return the sample that a <map> describes. `default_name` stands in for missing names."""
    run = repair_encoding(element.get("name", ""), document.encoding)
    if run in ("", "UNKNOWN"):
        run = default_name
    params = user_params_of(element, document.encoding)
    name_params = [param for param in params if param.attributes["name"] == SAMPLE_NAME_KEY]
    name = name_params[-1].attributes["value"] if name_params else sample_name(run)
    failure_marks = [
        param
        for param in params
        if param.attributes["name"] == FAILED_KEY and param.attributes["value"] == FAILED_VALUE
    ]
    path_params = [param for param in params if param.attributes["name"] == LIST_PATH_KEY]
    own_params = name_params + failure_marks + path_params
    return Sample(
        name=name or default_name,
        run=run,
        unique_id=parse_unique_id(element.get("unique_id", "")) or 0,
        label=repair_encoding(element.get("label", ""), document.encoding),
        experiment_type=document.root.get("experiment_type", "label-free"),
        user_params=tuple(param for param in params if param not in own_params),
        path=path_params[-1].attributes["value"] if path_params else "",
        has_failed=bool(failure_marks),
        size=parse_unique_id(element.get("size", "")),
    )


def consensus_table(
    rows: FeatureTable,
    maps: dict[int, Sample],
    history: tuple[ProcessingStep, ...],
    document: Document,
    annotations: Annotations,
    options: ReadOptions,
) -> AlignedTable:
    """Return the aligned table of a consensusXML document.

    `rows` has the consensus elements, read like a list of features, and `maps` the listed samples
    by their ids. This adds the cells, and what `options` ask for of the rows' meta values.
    """
    cells, maps = _read_cells(rows, maps, document, annotations.place)
    table = AlignedTable.of_rows(
        rows,
        list(maps.values()),
        cells,
        name=repair_encoding(document.root.get("document_id", ""), document.encoding),
        history=history,
        meta_values=user_params_of(document.root, document.encoding),
    )
    cells = replace(table.cells, is_filled=_filled_marks(table, list(maps), annotations))
    if options.keeps_list_rows:
        cells = replace(cells, list_row=_list_rows(replace(table, cells=cells), annotations))
    else:
        # An aligner may take the cells for features, and an element has no quality.
        cells = replace(cells, quality=np.zeros(len(cells), np.float32))
    table = _ordered_by_sample(replace(table, cells=cells)).without_copies()
    if options.keeps_columns:
        return _with_meta_values(table, annotations)
    return table


def _read_cells(
    rows: FeatureTable, maps: dict[int, Sample], document: Document, row_place: Place
) -> tuple[TableCells, dict[int, Sample]]:
    """Return the checked cells in the file's order, and the maps with any that it does not list.

    A cell without an id gets that of its row.
    """
    numbers = document.records.numbers
    is_cell = numbers[:, layout.KIND] == layout.MEMBER
    # A row's cells are the matrix rows between its own and that of the next row.
    cells_per_row = np.diff(np.flatnonzero(~is_cell), append=len(numbers)) - 1
    starts = offsets_of(cells_per_row)

    def cell_place(cell: int) -> str:
        row = int(starts.searchsorted(cell, "right")) - 1
        return f"{row_place(row)}, in one of its elements"

    def cell_values(column: int) -> Any:
        return numbers[:, column][is_cell]

    file_name = rows.samples[0].name
    sample, maps = _samples_of_cells(cell_values(layout.MAP), maps, file_name, cell_place)
    charge = checked_charges(cell_values(layout.CHARGE), cell_place)
    ids = document.records.ids[is_cell]
    lacks_id = cell_values(layout.HAS_ID) != 1
    if lacks_id.any():
        ids[lacks_id] = np.repeat(rows.feature_id, cells_per_row)[lacks_id]
    mz = cell_values(layout.MZ)
    rt = cell_values(layout.RT)
    intensity = cell_values(layout.INTENSITY)
    check_measures(mz, rt, intensity, cell_place)
    cells = TableCells(starts, sample, intensity, mz=mz, rt=rt, charge=charge, feature_id=ids)
    return cells, maps


def _samples_of_cells(
    map_of_cell: Floats, maps: dict[int, Sample], file_name: str, cell_place: Place
) -> tuple[Ints, dict[int, Sample]]:
    """Return each cell's sample as a position in the maps, and those maps.

    `map_of_cell` has the map id that each cell states. Some OpenMS tools write elements of maps
    that they do not list. Such maps are appended, and named after the file.
    """
    check_range("map index", map_of_cell, cell_place)
    is_invalid = (
        (map_of_cell < 0) | (map_of_cell > MAX_UINT32) | (map_of_cell != np.round(map_of_cell))
    )
    refuse(is_invalid, cell_place, lambda cell: f"the map index {map_of_cell[cell]:g} is not valid")
    used_ids = set(np.unique(map_of_cell).astype(int).tolist())
    all_maps = dict(maps)
    for map_id in sorted(used_ids - set(maps)):
        name = f"{file_name}_{map_id}"
        all_maps[map_id] = Sample(name=name, run=name)
    map_of_sample = np.array(list(all_maps), float)
    samples_by_id = np.argsort(map_of_sample).astype(np.int32)
    sorted_ids = map_of_sample[samples_by_id]
    return samples_by_id[np.searchsorted(sorted_ids, map_of_cell)], all_maps


def _filled_marks(
    table: AlignedTable, map_ids: list[int], annotations: Annotations
) -> Bools | None:
    """Return whether each cell comes from gap filling, or None if none does.

    An element has no place for a mark, so its row lists the maps whose values are filled.
    `map_ids` has each sample's map id.
    """
    map_of_sample = np.array(map_ids, np.int64)
    id_count = map_of_sample.max(initial=0) + 1
    is_filled = np.zeros(len(table.cells), bool)
    blocks = table.blocks()
    lists = annotations.list_numbers(FILLED_MAPS, blocks)
    for rows, (row_of_item, filled_map) in zip(blocks, lists, strict=True):
        cells = table.cells.of_rows(rows)
        # Each pair of a row and a map id becomes one number, so that pairs can be looked up.
        cell_pairs = cells.row_of_each() * id_count + map_of_sample[cells.sample]
        filled_pairs = row_of_item * id_count + filled_map
        is_filled[table.cells.span(rows)] = np.isin(cell_pairs, filled_pairs)
    return is_filled if is_filled.any() else None


def _list_rows(table: AlignedTable, annotations: Annotations) -> Ints:
    """Return for each cell the position of its feature in its sample's feature list, from 0.

    That is the first of these that applies:

    1. NOT_LISTED, for a value from our gap filling;
    2. what the row's `member_rows` states, if that has an item for each of its cells;
    3. the feature's id less 1, if the id lies between 1 and the size of the sample's list;
    4. the position of the cell's row in the table.
    """
    list_sizes = np.array([sample.size or 0 for sample in table.samples], np.uint64)
    list_rows = np.empty(len(table.cells), np.int32)
    blocks = table.blocks()
    lists = annotations.list_numbers(MEMBER_ROWS, blocks)
    for rows, (row_of_item, stated_positions) in zip(blocks, lists, strict=True):
        cells = table.cells.of_rows(rows)
        row_of_cell = cells.row_of_each()
        ids = np.asarray(cells.feature_id)
        id_is_position = (ids > 0) & (ids <= list_sizes[cells.sample])
        positions = np.where(id_is_position, ids.astype(np.int64) - 1, rows.start + row_of_cell)
        # Another program may have dropped elements since the row's list was written.
        list_fits = np.bincount(row_of_item, minlength=len(cells.sizes)) == cells.sizes
        positions[list_fits[row_of_cell]] = stated_positions[list_fits[row_of_item]]
        # Our fills have the id 0.
        positions[(ids == 0) & cells.marks()] = NOT_LISTED
        list_rows[table.cells.span(rows)] = positions
    return list_rows


def _ordered_by_sample(table: AlignedTable) -> AlignedTable:
    """Return the table with each row's cells sorted by sample, which they are in most files."""
    cells = table.cells
    # In sorted cells, the sample index falls only where a new row starts.
    falls = np.flatnonzero(cells.sample[1:] < cells.sample[:-1]) + 1
    if np.isin(falls, cells.starts).all():
        return table
    order = np.lexsort((cells.sample, cells.row_of_each()))
    return replace(table, cells=cells.rearranged(cells.starts, lambda values: values[order]))


def _with_meta_values(table: AlignedTable, annotations: Annotations) -> AlignedTable:
    """Return the table with the rows' other meta values as columns, ours or the user's.

    Columns that can be worked out from the cells are not read.
    """
    columns = annotations.other_columns(skipped=derivable_columns(table.cells))
    made_by = table.origin.made_by
    if made_by == "msalign cluster" and CLUSTER_ROW_NAME in columns:
        # This is no user's column but the row's name, which is kept unless it is just its number.
        names = columns.pop(CLUSTER_ROW_NAME).texts
        if (names != table.number.astype(TEXT)).any():
            table = replace(table, texts={ROW_NAME: names, **table.texts})
    return with_input_columns(table, columns, is_our_file=made_by.startswith("msalign"))

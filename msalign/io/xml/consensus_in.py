"""consensusXML's maps, elements and meta values, as an aligned table."""

from collections.abc import Iterator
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
from msalign.io.xml.annotations import FILLED_MAPS, MEMBER_ROWS, Annotations
from msalign.io.xml.fallback import unique_id
from msalign.io.xml.identifications import repaired, user_params_of
from msalign.io.xml.records import Document
from msalign.model.aligned import AlignedTable
from msalign.model.arrays import TEXT, Bools, Ints, offsets_of
from msalign.model.cells import NOT_LISTED, TableCells
from msalign.model.columns import CLUSTER_ROW_NAME
from msalign.model.features import ROW_NAME, FeatureTable, Sample
from msalign.model.history import ProcessingStep

# A map's UserParam for a sample name that its run's name does not give.
SAMPLE_NAME_KEY = "sample_name"


def read_maps(path: str, document: Document) -> dict[int, Sample]:
    """Return the samples by their maps' ids, in the order of those."""
    maps = {}
    for element in document.root.findall("mapList/map"):
        map_id = unique_id(element.get("id", ""))
        if map_id is None or map_id >= 2**32 or map_id in maps:
            problem = f"the map id {quoted(element.get('id', ''))} is repeated or not a number"
            raise InputCorrupt(f"{path}: {problem}")
        maps[map_id] = _map_sample(element, f"{sample_name(path)}_{map_id}", document)
    return dict(sorted(maps.items()))


def _map_sample(element: Element, stand_in: str, document: Document) -> Sample:
    run = repaired(element.get("name", ""), document.encoding)
    run = stand_in if run in ("", "UNKNOWN") else run
    params = user_params_of(element, document.encoding)
    names = [param for param in params if param.attributes["name"] == SAMPLE_NAME_KEY]
    return Sample(
        (names[-1].attributes["value"] if names else sample_name(run)) or stand_in,
        run,
        unique_id(element.get("unique_id", "")) or 0,
        repaired(element.get("label", ""), document.encoding),
        document.root.get("experiment_type", "label-free"),
        tuple(param for param in params if param not in names),
        size=unique_id(element.get("size", "")),
    )


def consensus_table(
    rows: FeatureTable,
    maps: dict[int, Sample],
    history: tuple[ProcessingStep, ...],
    document: Document,
    annotations: Annotations,
    options: ReadOptions,
) -> AlignedTable:
    """Return the table whose rows are the file's consensus elements."""
    cells, maps = _cells(rows, maps, document, annotations.place)
    name = repaired(document.root.get("document_id", ""), document.encoding)
    table = AlignedTable.of_rows(
        rows,
        list(maps.values()),
        cells,
        name=name,
        history=history,
        meta_values=user_params_of(document.root, document.encoding),
    )
    is_filled = _marks(table, list(maps), annotations)
    cells = replace(table.cells, is_filled=is_filled)
    if options.keeps_list_rows:
        cells = replace(cells, list_row=_list_rows(replace(table, cells=cells), annotations))
    else:
        # An aligner may take the cells for features, and an element has no quality.
        cells = replace(cells, quality=np.zeros(len(cells), np.float32))
    table = _ordered_by_sample(replace(table, cells=cells)).without_copies()
    return _with_meta_values(table, annotations) if options.keeps_columns else table


def _cells(
    rows: FeatureTable, maps: dict[int, Sample], document: Document, place: Place
) -> tuple[TableCells, dict[int, Sample]]:
    """Return the elements in the file's order, and the maps with any that it does not list."""
    numbers = document.records.numbers
    is_element = numbers[:, layout.KIND] == layout.MEMBER
    sizes = np.diff(np.flatnonzero(~is_element), append=len(numbers)) - 1
    starts = offsets_of(sizes)

    def element_place(element: int) -> str:
        return f"{place(int(starts.searchsorted(element, 'right')) - 1)}, in one of its elements"

    def column(index: int) -> Any:
        return numbers[:, index][is_element]

    sample, maps = _samples(column(layout.MAP), maps, rows.samples[0].name, element_place)
    charge = checked_charges(column(layout.CHARGE), element_place)
    ids = document.records.ids[is_element]
    lacks_id = column(layout.HAS_ID) != 1
    if lacks_id.any():
        ids[lacks_id] = np.repeat(rows.feature_id, sizes)[lacks_id]
    mz = column(layout.MZ)
    rt = column(layout.RT)
    intensity = column(layout.INTENSITY)
    check_measures(mz, rt, intensity, element_place)
    return TableCells(starts, sample, intensity, mz=mz, rt=rt, charge=charge, feature_id=ids), maps


def _samples(
    map_ids: Any, maps: dict[int, Sample], file_name: str, place: Place
) -> tuple[Ints, dict[int, Sample]]:
    check_range("map index", map_ids, place)
    bad = (map_ids < 0) | (map_ids >= 2**32) | (map_ids != np.round(map_ids))
    refuse(bad, place, lambda i: f"the map index {map_ids[i]:g} is not valid")
    # Some OpenMS tools write elements of maps that they do not list.
    for map_id in sorted(set(np.unique(map_ids).astype(int).tolist()) - set(maps)):
        name = f"{file_name}_{map_id}"
        maps = maps | {map_id: Sample(name, name)}
    known = np.array(list(maps), float)
    by_id = np.argsort(known).astype(np.int32)
    return by_id[np.searchsorted(known[by_id], map_ids)], maps


def _blocks(table: AlignedTable) -> Iterator[tuple[slice, slice, Ints]]:
    """Yield each block's rows, its cells, and the row of each cell counted from the first."""
    for rows in table.blocks():
        yield rows, table.cells.span(rows), table.cells.of_rows(rows).row_of_each()


def _marks(table: AlignedTable, map_ids: list[int], annotations: Annotations) -> Bools | None:
    """An element has no place for a mark, so its row lists the maps whose values are filled."""
    map_of = np.array(map_ids, np.int64)
    width = map_of.max(initial=0) + 1
    is_filled = np.zeros(len(table.cells), bool)
    lists = annotations.lists(FILLED_MAPS, table.blocks())
    for (_, span, row), (listing, filled_map) in zip(_blocks(table), lists, strict=True):
        cells = row * width + map_of[table.cells.sample[span]]
        is_filled[span] = np.isin(cells, listing * width + filled_map)
    return is_filled if is_filled.any() else None


def _list_rows(table: AlignedTable, annotations: Annotations) -> Ints:
    """Return each feature's position in its list: as its row states it, or else its id less 1."""
    list_sizes = np.array([sample.size or 0 for sample in table.samples], np.uint64)
    list_rows = np.empty(len(table.cells), np.int32)
    lists = annotations.lists(MEMBER_ROWS, table.blocks())
    for (rows, span, row), (listing, stated) in zip(_blocks(table), lists, strict=True):
        cells = table.cells.of_rows(rows)
        ids = np.asarray(cells.feature_id)
        is_counted = (ids > 0) & (ids <= list_sizes[cells.sample])
        found = np.where(is_counted, ids.astype(np.int64) - 1, rows.start + row)
        # Another program may have dropped elements since.
        is_whole = np.bincount(listing, minlength=len(cells.sizes)) == cells.sizes
        found[is_whole[row]] = stated[is_whole[listing]]
        # Our fills have the id 0.
        found[(ids == 0) & cells.marks()] = NOT_LISTED
        list_rows[span] = found
    return list_rows


def _ordered_by_sample(table: AlignedTable) -> AlignedTable:
    cells = table.cells
    falls = np.flatnonzero(cells.sample[1:] < cells.sample[:-1]) + 1
    if np.isin(falls, cells.starts).all():
        return table
    order = np.lexsort((cells.sample, cells.row_of_each()))
    return replace(table, cells=cells.rearranged(cells.starts, lambda values: values[order]))


def _with_meta_values(table: AlignedTable, annotations: Annotations) -> AlignedTable:
    found = annotations.other_columns(skipped=derivable_columns(table.cells))
    if table.origin.made_by == "msalign cluster" and CLUSTER_ROW_NAME in found:
        names = found.pop(CLUSTER_ROW_NAME).texts
        if (names != table.number.astype(TEXT)).any():
            table = replace(table, texts={ROW_NAME: names, **table.texts})
    return with_input_columns(table, found, is_our_file=table.origin.made_by.startswith("msalign"))

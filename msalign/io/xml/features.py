"""featureXML and consensusXML in."""

import logging
import os
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from msalign.errors import InputCorrupt, quoted
from msalign.io.checks import (
    Place,
    check_measures,
    check_range,
    checked_charges,
    distinct_ids,
    refuse,
)
from msalign.io.files.names import sample_name
from msalign.io.files.source import Source
from msalign.io.options import ReadOptions
from msalign.io.units import TimeUnit
from msalign.io.xml import layout
from msalign.io.xml.annotations import FILLED_MAPS, MEMBER_ROWS, Annotations, list_items, meta_keys
from msalign.io.xml.fallback import unique_id
from msalign.io.xml.identifications import read_identifications, repaired, user_params_of
from msalign.io.xml.records import Document, read_document
from msalign.model.arrays import Floats, Ints, stable_order
from msalign.model.features import FILLED, MOBILITY, FeatureTable, Members, Sample

log = logging.getLogger(__name__)

# A map's UserParam for a sample name that its run's name does not give.
SAMPLE_NAME_KEY = "sample_name"


def read_xml_features(source: Source, options: ReadOptions, *, scan: bool = True) -> FeatureTable:
    path = source.path
    document = read_document(
        source, layout.layouts(meta_keys(options), options.isotopes), scan=scan
    )
    root, records = document.root, document.records
    is_record = records.numbers[:, layout.KIND] == layout.RECORD
    # For records and members alike, the record's position in the file.
    row_of = np.cumsum(is_record) - 1
    numbers, ids = records.numbers[is_record], records.ids[is_record]
    _compare_counts(path, document, len(ids))

    def place(row: int) -> str:
        return f"{path}: feature {row + 1} of the file (id {ids[row]})"

    maps = _maps(path, document) if root.tag == "consensusXML" else {}
    assigned = ((int(row_of[row]), element) for row, element in records.subtrees)
    sample = Sample(
        sample_name(path),
        _run_name(document) or os.path.basename(path),
        unique_id(root.get("id", "")) or 0,
        format="consensusXML" if root.tag == "consensusXML" else "featureXML",
        **_provenance(document),
        identifications=read_identifications(path, root, assigned, list(maps), document.encoding),
    )
    unit = TimeUnit("s", "ours" if sample.made_by.startswith("msalign") else "by its layout")
    factor, words = unit.settle(path, numbers[:, layout.RT], options.rt_unit)
    if factor != 1:
        numbers[:, layout.RT] *= factor
        records.numbers[:, layout.RT] *= factor
    annotations = Annotations(document, options, row_of, place)
    table = FeatureTable.of_sample(
        replace(sample, rt_unit=words),
        **(_measures(numbers, place) | annotations.columns(sample.identifications)),
        feature_id=distinct_ids(ids, numbers[:, layout.HAS_ID] == 1, path),
    )
    # The elements of gc-deconv's components are ions, not samples.
    if root.tag != "consensusXML" or sample.made_by == "msalign gc-deconv":
        return table
    inner = records.numbers[~is_record], records.ids[~is_record], row_of[~is_record]
    return replace(
        table, members=_members(*inner, maps, table, annotations, options.reopens, place)
    )


def _compare_counts(path: str, document: Document, count: int) -> None:
    log.debug("%s: %d features, %d rows read by the scanner", path, count, document.scanned_rows)
    for feature_list in document.root.findall("featureList[@count]"):
        if (declared := feature_list.attrib["count"].strip()) != str(count):
            log.warning("%s: declares %s features but holds %d", path, quoted(declared), count)
    if document.unusable_qualities:
        log.warning(
            "%s: %d qualities are not finite and count as 0", path, document.unusable_qualities
        )


def _measures(numbers: Floats, place: Place) -> dict[str, Floats | Ints]:
    mz, rt, intensity = (numbers[:, column] for column in (layout.MZ, layout.RT, layout.INTENSITY))
    check_measures(mz, rt, intensity, place)
    quality = np.where(np.isnan(numbers[:, layout.QUALITY]), 0, numbers[:, layout.QUALITY])
    check_range("quality", quality, place)
    charge = checked_charges(numbers[:, layout.CHARGE], place)
    return {"mz": mz, "rt": rt, "intensity": intensity, "charge": charge, "quality": quality}


def _provenance(document: Document) -> dict[str, Any]:
    """The last processing step's program, and its parameters if it was one of ours."""
    for step in document.root.findall("dataProcessing")[-1:]:
        name = next((software.get("name", "") for software in step.findall("software")), "")
        params = (param.attributes for param in user_params_of(step, document.encoding))
        recorded = {
            p["name"].removeprefix("parameter: ").removeprefix("algorithm:"): p["value"]
            for p in params
        }
        return {"made_by": name, "parameters": recorded if name.startswith("msalign") else {}}
    return {}


def _run_name(document: Document) -> str:
    for param in user_params_of(document.root, document.encoding):
        if param.attributes["name"] == "spectra_data":
            runs = list_items(param.attributes["value"])
            return runs[0] if runs and runs[0] != "UNKNOWN" else ""
    return ""


def _maps(path: str, document: Document) -> dict[int, Sample]:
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


def _members(
    numbers: Floats,
    ids: Ints,
    rows: Ints,
    maps: dict[int, Sample],
    outer: FeatureTable,
    annotations: Annotations,
    reopens: bool,
    place: Place,
) -> Members:
    def member_place(member: int) -> str:
        return f"{place(int(rows[member]))}, in one of its elements"

    map_ids = numbers[:, layout.MAP]
    check_range("map index", map_ids, member_place)
    bad = (map_ids < 0) | (map_ids >= 2**32) | (map_ids != np.round(map_ids))
    refuse(bad, member_place, lambda i: f"the map index {map_ids[i]:g} is not valid")
    # Some OpenMS tools write elements of maps that they do not list.
    for map_id in sorted(set(np.unique(map_ids).astype(int).tolist()) - set(maps)):
        name = f"{outer.samples[0].name}_{map_id}"
        maps = maps | {map_id: Sample(name, name)}
    known = np.array(list(maps), float)
    by_id = np.argsort(known)
    sample = by_id[np.searchsorted(known, map_ids, sorter=by_id)]
    order = stable_order(sample)
    measures = {name: column[order] for name, column in _measures(numbers, member_place).items()}
    ids = np.where(numbers[:, layout.HAS_ID] == 1, ids, outer.feature_id[rows])
    inherited = {
        key: values[rows[order]] for key, values in outer.numbers.items() if key == MOBILITY
    }
    filled, positions = annotations.lists(FILLED_MAPS), rows
    if reopens:
        sizes = np.array([entry.size or 0 for entry in maps.values()], np.uint64)
        positions = np.where((ids > 0) & (ids <= sizes[sample]), ids.astype(np.int64) - 1, rows)
        listing, items = annotations.lists(MEMBER_ROWS)
        # Another program may have dropped members since.
        is_whole = np.bincount(listing, None, len(outer)) == np.bincount(rows, None, len(outer))
        positions[is_whole[rows]] = items[is_whole[listing]]
    if len(filled[0]):
        width = map_ids.max() + 1
        inherited[FILLED] = (
            np.isin(rows * width + map_ids, filled[0] * width + filled[1])[order] * 1.0
        )
        # Our fills have the id 0, and are in no list.
        positions = np.where(
            reopens & (ids == 0) & (inherited[FILLED][np.argsort(order)] == 1), -1, positions
        )
    table = FeatureTable(
        tuple(maps.values()),
        sample=sample[order],
        row=positions[order],
        feature_id=ids[order],
        numbers=inherited,
        **measures,  # type: ignore[arg-type]
    )
    return Members(table, rows[order], np.zeros(len(maps), np.int64))

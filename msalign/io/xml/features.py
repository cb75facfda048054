"""featureXML and consensusXML in."""

import logging
import os
from dataclasses import replace
from typing import Any

import numpy as np

from msalign.errors import quoted
from msalign.io.checks import (
    Place,
    check_measures,
    check_range,
    checked_charges,
    distinct_ids,
)
from msalign.io.files.names import sample_name
from msalign.io.files.source import Source
from msalign.io.options import ReadOptions
from msalign.io.units import TimeUnit
from msalign.io.xml import layout
from msalign.io.xml.annotations import (
    Annotations,
    column_keys,
    list_items,
    meta_keys,
)
from msalign.io.xml.consensus_in import consensus_table, read_maps
from msalign.io.xml.fallback import unique_id
from msalign.io.xml.identifications import (
    read_identifications,
    repaired,
    user_params_of,
    valid_date,
)
from msalign.io.xml.records import Document, read_document
from msalign.model.aligned import AlignedTable
from msalign.model.arrays import Floats, Ints
from msalign.model.features import FeatureTable, Sample
from msalign.model.history import ProcessingStep

log = logging.getLogger(__name__)


def read_xml_features(
    source: Source, options: ReadOptions, *, scan: bool = True
) -> FeatureTable | AlignedTable:
    """Read featureXML as a list of features, and consensusXML as an aligned table."""
    path = source.path
    layouts = layout.layouts(meta_keys(options), options.isotopes, column_keys(options))
    document = read_document(source, layouts, scan=scan)
    root, records = document.root, document.records
    is_record = records.numbers[:, layout.KIND] == layout.RECORD
    # For records and members alike, the record's position in the file.
    row_of = np.cumsum(is_record, dtype=np.int32) - 1
    numbers, ids = records.numbers[is_record], records.ids[is_record]
    _compare_counts(path, document, len(ids))

    def place(row: int) -> str:
        return f"{path}: feature {row + 1} of the file (id {ids[row]})"

    history = _history(document)
    maps = read_maps(path, document) if root.tag == "consensusXML" else {}
    assigned = ((int(row_of[row]), element) for row, element in records.subtrees)
    sample = Sample(
        sample_name(path),
        _run_name(document) or os.path.basename(path),
        unique_id(root.get("id", "")) or 0,
        format="consensusXML" if root.tag == "consensusXML" else "featureXML",
        **_provenance(history),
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
        **(_measures(numbers, place) | annotations.columns(sample)),
        feature_id=distinct_ids(ids, numbers[:, layout.HAS_ID] == 1, path),
    )
    # The elements of gc-deconv's components are ions, not samples.
    if root.tag != "consensusXML" or sample.made_by == "msalign gc-deconv":
        return table
    return consensus_table(table, maps, history, document, annotations, options)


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


def _history(document: Document) -> tuple[ProcessingStep, ...]:
    steps = []
    for step in document.root.findall("dataProcessing"):
        software = next((element.attrib for element in step.findall("software")), {})
        actions = (action.get("name", "") for action in step.findall("processingAction"))
        steps.append(
            ProcessingStep(
                software=repaired(software.get("name", ""), document.encoding),
                version=repaired(software.get("version", ""), document.encoding),
                params=user_params_of(step, document.encoding),
                actions=tuple(actions),
                completed=valid_date(step.get("completion_time", "")),
            )
        )
    return tuple(steps)


def _provenance(history: tuple[ProcessingStep, ...]) -> dict[str, Any]:
    """The last processing step's program, and its parameters if it was one of ours."""
    if not history:
        return {}
    last = history[-1]
    is_ours = last.software.startswith("msalign")
    return {"made_by": last.software, "parameters": last.method_parameters if is_ours else {}}


def _run_name(document: Document) -> str:
    for param in user_params_of(document.root, document.encoding):
        if param.attributes["name"] == "spectra_data":
            runs = list_items(param.attributes["value"])
            return runs[0] if runs and runs[0] != "UNKNOWN" else ""
    return ""

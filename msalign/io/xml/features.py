"""Reading featureXML as a table of features, and consensusXML as an aligned table.

A *record* is a feature or a consensus element, and becomes a row of the table. The document's
number matrix has a row for each record, followed by one for each member inside it (see `layout`).
"""

import os
from dataclasses import replace

import numpy as np

from msalign.errors import quoted
from msalign.io.checks import Place, check_measures, check_range, checked_charges, distinct_ids
from msalign.io.files.names import sample_name
from msalign.io.files.source import Source
from msalign.io.options import ReadOptions
from msalign.io.unit_flag import decide_unit
from msalign.io.units import TimeUnit
from msalign.io.xml import layout
from msalign.io.xml.annotations import Annotations
from msalign.io.xml.consensus_in import consensus_table, read_maps
from msalign.io.xml.identifications_in import read_identifications
from msalign.io.xml.meta_keys import column_keys, meta_keys
from msalign.io.xml.records import Document, read_document
from msalign.io.xml.values import (
    list_items,
    parse_unique_id,
    repair_encoding,
    user_params_of,
    valid_date,
)
from msalign.model.aligned import AlignedTable
from msalign.model.arrays import Floats, Ints
from msalign.model.features import FeatureTable, Sample
from msalign.model.history import ProcessingStep
from msalign.runtime.log import get_logger

log = get_logger(__name__)


def read_xml_features(
    source: Source, options: ReadOptions, *, scan: bool = True
) -> FeatureTable | AlignedTable:
    """Read featureXML as a list of features, and consensusXML as an aligned table, with RTs in s.

    With `scan` off, the real parser reads all of the file, which gives the same result more slowly.
    """
    path = source.path
    layouts = layout.layouts(
        meta_keys(options), subordinates=options.isotopes, column_keys=column_keys(options)
    )
    document = read_document(source, layouts, scan=scan)
    matrix = document.records.numbers
    is_record = matrix[:, layout.KIND] == layout.RECORD
    # For records and members alike, the record's position in the file.
    row_of_matrix_row = np.cumsum(is_record, dtype=np.int32) - 1
    numbers = matrix[is_record]
    ids = document.records.ids[is_record]
    _warn_of_oddities(path, document, record_count=len(ids))

    def place(row: int) -> str:
        return f"{path}: feature {row + 1} of the file (id {ids[row]})"

    is_consensus = document.root.tag == "consensusXML"
    history = _read_history(document)
    maps = read_maps(path, document) if is_consensus else {}
    sample = _describe_file(path, document, history, list(maps), row_of_matrix_row)

    is_ours = sample.made_by.startswith("msalign")
    expected = TimeUnit("s", "ours" if is_ours else "by its layout", is_fixed=True)
    unit = decide_unit(expected, path, numbers[:, layout.RT], options)
    if unit.factor != 1:
        numbers[:, layout.RT] *= unit.factor
        matrix[:, layout.RT] *= unit.factor

    annotations = Annotations(document, options, row_of_matrix_row, place)
    table = FeatureTable.of_sample(
        replace(sample, rt_unit=unit.words, rt_unit_facts=unit.facts),
        **(_checked_measures(numbers, place) | annotations.table_columns(sample)),
        feature_id=distinct_ids(ids, numbers[:, layout.HAS_ID] == 1, path),
    )
    # The members of gc-deconv's components are ions, not samples.
    if not is_consensus or sample.made_by == "msalign gc-deconv":
        return table
    return consensus_table(table, maps, history, document, annotations, options)


def _warn_of_oddities(path: str, document: Document, record_count: int) -> None:
    """Warn if the file declares another number of features, or has qualities that are no number."""
    log.debug(
        "%s: %d features, %d rows read by the scanner", path, record_count, document.scanned_rows
    )
    for feature_list in document.root.findall("featureList[@count]"):
        declared = feature_list.attrib["count"].strip()
        if declared != str(record_count):
            log.warning(
                "%s: declares %s features but holds %d", path, quoted(declared), record_count
            )
    if document.unusable_qualities:
        log.warning(
            "%s: %d qualities are not finite and count as 0", path, document.unusable_qualities
        )


def _describe_file(
    path: str,
    document: Document,
    history: tuple[ProcessingStep, ...],
    map_ids: list[int],
    row_of_matrix_row: Ints,
) -> Sample:
    """Return the file as one sample: its names, the program that made it, its identifications.

    `map_ids` has the ids of a consensusXML file's samples. `row_of_matrix_row` gives the record
    that each row of the number matrix belongs to.
    """
    root = document.root
    made_by = history[-1].software if history else ""
    # Only our own tools' parameters mean anything to us.
    parameters = history[-1].method_parameters if made_by.startswith("msalign") else {}
    assigned_peptides = (
        (int(row_of_matrix_row[matrix_row]), element)
        for matrix_row, element in document.records.subtrees
    )
    return Sample(
        name=sample_name(path),
        run=_run_name(document) or os.path.basename(path),
        unique_id=parse_unique_id(root.get("id", "")) or 0,
        format="consensusXML" if root.tag == "consensusXML" else "featureXML",
        made_by=made_by,
        parameters=parameters,
        identifications=read_identifications(
            path, root, assigned_peptides, map_ids, document.encoding
        ),
    )


def _checked_measures(numbers: Floats, place: Place) -> dict[str, Floats | Ints]:
    """Return the table's numeric columns by name, from the records' rows of the number matrix.

    A missing quality or charge is 0. A bad value is an error, whose row `place` names.
    """
    mz = numbers[:, layout.MZ]
    rt = numbers[:, layout.RT]
    intensity = numbers[:, layout.INTENSITY]
    check_measures(mz, rt, intensity, place)
    stated_quality = numbers[:, layout.QUALITY]
    quality = np.where(np.isnan(stated_quality), 0, stated_quality)
    check_range("quality", quality, place)
    charge = checked_charges(numbers[:, layout.CHARGE], place)
    return {"mz": mz, "rt": rt, "intensity": intensity, "charge": charge, "quality": quality}


def _read_history(document: Document) -> tuple[ProcessingStep, ...]:
    """Return the programs that have worked on the file, from its <dataProcessing> elements."""
    steps = []
    for element in document.root.findall("dataProcessing"):
        software = element.find("software")
        program = {} if software is None else software.attrib
        actions = (action.get("name", "") for action in element.findall("processingAction"))
        steps.append(
            ProcessingStep(
                software=repair_encoding(program.get("name", ""), document.encoding),
                version=repair_encoding(program.get("version", ""), document.encoding),
                params=user_params_of(element, document.encoding),
                actions=tuple(actions),
                completed=valid_date(element.get("completion_time", "")),
            )
        )
    return tuple(steps)


def _run_name(document: Document) -> str:
    """Return the first raw file that the document names as its source, or "" if it names none."""
    for param in user_params_of(document.root, document.encoding):
        if param.attributes["name"] == "spectra_data":
            runs = list_items(param.attributes["value"])
            return runs[0] if runs and runs[0] != "UNKNOWN" else ""
    return ""

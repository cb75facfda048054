"""Writing an aligner's groups, or an aligned table, as consensusXML.

Each sample becomes a <map>, each row a <consensusElement>, and each *member* of a row (one sample's
feature) an <element> inside that. The rows' other columns become <UserParam> elements.

For speed, many rows are formatted at once. `Cells` holds one piece of text for each row, and
`join_columns` puts such pieces together row by row; a plain string is the same in every row. Its
result's `merged(boundaries)` joins the lines between each two boundaries into one piece.
"""

import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from msalign.io import output_formats
from msalign.io.cells import Cells, join_columns, number_cells, spectrum_texts, text_cells
from msalign.io.files.names import made_distinct, sample_name
from msalign.io.files.outputs import Chunk
from msalign.io.tables import alignment_out
from msalign.io.tables.alignment_out import Result
from msalign.io.xml.consensus_in import MAX_UINT32, SAMPLE_NAME_KEY
from msalign.io.xml.identifications_out import IdentificationWriter
from msalign.io.xml.markup import DECLARATION, element_text, escaped, start_tag, user_param
from msalign.io.xml.meta_keys import (
    FAILED_KEY,
    FAILED_VALUE,
    FILLED_MAPS,
    LIST_PATH_KEY,
    MEMBER_ROWS,
    reserved_keys,
)
from msalign.model.aligned import AlignedTable
from msalign.model.arrays import Floats, Ints, batches, offsets_of
from msalign.model.columns import COUNT_COLUMNS, QUALITY_COLUMNS
from msalign.model.features import LINKED_GROUPS, ROW_SPECTRUM, FeatureTable
from msalign.model.history import ProcessingStep
from msalign.model.identifications import Node
from msalign.runtime.workers import Workers

# A thread formats rows with about this many members at a time.
_MEMBERS_PER_BATCH = 16_000
# The number of tabs before a child of a <consensusElement>.
_ROW_CHILD_DEPTH = 3
# The experiment types that the schema allows.
_EXPERIMENT_TYPES = ("labeled_MS1", "labeled_MS2", "icat", "itraq", "silac", "label-free", "other")
_SCHEMA_ATTRIBUTES = {
    "xsi:noNamespaceSchemaLocation": "https://raw.githubusercontent.com/OpenMS/OpenMS/develop/"
    "share/OpenMS/SCHEMAS/ConsensusXML_1_7.xsd",
    "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
}


def consensus_xml(groups: Result, time_stamp: str, workers: Workers) -> Iterator[Chunk]:
    """Yield the bytes of a consensusXML file. `time_stamp` dates the steps that have no date."""
    if isinstance(groups, AlignedTable):
        groups = _with_free_column_names(groups)
    identifications = IdentificationWriter(groups.identified)
    yield _header(groups, identifications, time_stamp).encode()
    yield from alignment_out.rendered(
        groups, partial(_consensus_elements, identifications), workers
    )
    yield b"\t</consensusElementList>\n</consensusXML>\n"


def _with_free_column_names(table: AlignedTable) -> AlignedTable:
    """Return the table with new names for the user's columns that would be read back as ours."""
    taken = {*reserved_keys(), *table.texts, *table.numbers, *QUALITY_COLUMNS, *COUNT_COLUMNS}
    columns = output_formats.rename_clashing_columns(
        table.user_columns, taken, output_formats.CONSENSUS_XML, key=str
    )
    return replace(table, user_columns=columns)


def _header(table: Result, identifications: IdentificationWriter, time_stamp: str) -> str:
    """Return all text before the first row: meta values, history, identifications and maps."""
    parts = [DECLARATION, start_tag("consensusXML", _root_attributes(table), depth=0)]
    if isinstance(table, AlignedTable):
        parts += [element_text(param, depth=1) for param in table.meta_values]
    parts += [element_text(_data_processing(step, time_stamp), depth=1) for step in table.history]
    parts.append(identifications.header_text(table.orphans))
    parts.append(element_text(_map_list(table), depth=1))
    parts.append("\t<consensusElementList>\n")
    return "".join(parts)


def _root_attributes(table: Result) -> dict[str, object]:
    """Return the root's attributes. Its experiment type is `other` unless all samples share one."""
    experiment_types = {sample.experiment_type for sample in table.samples}
    experiment_type = experiment_types.pop() if len(experiment_types) == 1 else "other"
    if experiment_type not in _EXPERIMENT_TYPES:
        experiment_type = "other"
    # The 64-bit id follows from the content, so that equal runs write equal bytes. 0 means no id.
    checksum = zlib.crc32(table.mz.tobytes()) << 32 | zlib.crc32(table.rt.tobytes())
    attributes: dict[str, object] = {
        "version": "1.7",
        "id": f"cm_{checksum or 1}",
        "experiment_type": experiment_type,
    }
    if table.name:
        attributes["document_id"] = table.name
    attributes.update(_SCHEMA_ATTRIBUTES)
    return attributes


def _data_processing(step: ProcessingStep, time_stamp: str) -> Node:
    """Return the element for one step of the history, dated `time_stamp` if it has no date."""
    children = (
        Node("software", {"name": step.software, "version": step.version}),
        *(Node("processingAction", {"name": action}) for action in step.actions),
        *step.params,
    )
    return Node("dataProcessing", {"completion_time": step.completed or time_stamp}, children)


def _map_list(table: Result) -> Node:
    """Return the <mapList>, with a <map> for each sample whose id is the sample's index."""
    # OpenMS wants run and label together to be unique. The run is last, so it gets any suffix.
    labelled_runs = made_distinct(f"{sample.label}\0{sample.run}" for sample in table.samples)
    # Lists of one name are told apart by their folders, in which fill-gaps looks for their runs.
    run_counts = Counter(sample_name(sample.run) for sample in table.samples)
    feature_counts = table.member_sizes
    maps = []
    for index, sample in enumerate(table.samples):
        run = labelled_runs[index].partition("\0")[2]
        size = feature_counts[index] if sample.size is None else sample.size
        attributes = {
            "id": str(index),
            "name": run,
            "unique_id": str(sample.unique_id),
            "label": sample.label,
            "size": str(min(size, MAX_UINT32)),
        }
        params = list(sample.user_params)
        if sample_name(run) != sample.name:
            params.append(user_param(SAMPLE_NAME_KEY, sample.name))
        if sample.path and run_counts[sample_name(sample.run)] > 1:
            params.append(user_param(LIST_PATH_KEY, sample.path))
        if sample.has_failed:
            params.append(user_param(FAILED_KEY, FAILED_VALUE))
        maps.append(Node("map", attributes, tuple(params)))
    return Node("mapList", {"count": str(len(maps))}, tuple(maps))


def _consensus_elements(
    identifications: IdentificationWriter, table: Result, workers: Workers
) -> Iterator[Chunk]:
    """Return the bytes of all rows, in batches that the workers format side by side."""
    member_starts = table.starts

    def format_batch(batch: tuple[int, int]) -> Chunk:
        """Return the bytes of the rows from the batch's first up to its end."""
        first, end = batch
        rows = slice(first, end)
        members = table.features_in(rows)
        elements = _member_elements(members, member_starts[first : end + 1] - member_starts[first])
        pieces: list[Cells | str] = [
            '\t\t<consensusElement id="e_',
            number_cells(table.number[rows]),
            '" quality="',
            number_cells(table.quality[rows]),
            '" charge="',
            number_cells(table.charge[rows]),
            '">\n\t\t\t<centroid rt="',
            number_cells(table.rt[rows]),
            '" mz="',
            number_cells(table.mz[rows]),
            '" it="',
            number_cells(table.intensity[rows]),
            '"/>\n\t\t\t<groupedElementList>\n',
            elements,
            "\t\t\t</groupedElementList>\n",
            *_peptide_elements(table, rows, identifications),
            *_annotation_params(table, rows),
            *_member_params(table, rows, members),
            *_column_params(table, rows),
            "\t\t</consensusElement>\n",
        ]
        return join_columns(pieces, end - first).data

    return workers.map(format_batch, list(batches(member_starts, _MEMBERS_PER_BATCH)), "writing")


def _member_elements(members: FeatureTable, starts: Ints) -> Cells:
    """Return each row's <element> lines. Row r has the members `starts[r]` to `starts[r + 1]`."""
    pieces: list[Cells | str] = [
        '\t\t\t\t<element map="',
        number_cells(members.sample),
        '" id="',
        number_cells(members.feature_id),
        '" rt="',
        number_cells(members.rt),
        '" mz="',
        number_cells(members.mz),
        '" it="',
        number_cells(members.intensity),
        '" charge="',
        number_cells(members.charge),
        '"/>\n',
    ]
    return join_columns(pieces, len(members)).merged(starts)


def _peptide_elements(
    table: Result, rows: slice, identifications: IdentificationWriter
) -> Iterator[Cells]:
    """Yield the text of each row's peptide identifications, unless none of the rows has any."""
    peptides_of_rows = table.peptides[rows].tolist()
    if not any(peptides_of_rows):
        return
    texts = []
    for peptides in peptides_of_rows:
        elements = (
            identifications.peptide_text(input_index, peptide, _ROW_CHILD_DEPTH)
            for input_index, peptide in peptides or ()
        )
        texts.append("".join(elements))
    yield text_cells(texts)


def _annotation_params(table: Result, rows: slice) -> Iterator[Cells]:
    """Yield the rows' UserParams for each text column, and for the spectra of GC compounds."""
    for key, texts in table.texts.items():
        if (texts[rows] != "").any():
            param_type = "stringList" if key == LINKED_GROUPS else "string"
            yield text_cells(
                _param_line(key, text, param_type) if text else "" for text in texts[rows].tolist()
            )
    if spectra := table.row_spectra(rows):
        yield text_cells(_param_line(ROW_SPECTRUM, text) for text in spectrum_texts(spectra))


def _member_params(table: Result, rows: slice, members: FeatureTable) -> Iterator[Cells]:
    """Yield the rows' UserParams for what an <element> has no place for.

    `filled_maps` lists the samples whose values come from gap filling. `member_rows` lists each
    member's position in its sample's features, unless all of the row's are their ids less 1.
    """
    row_count = rows.stop - rows.start
    row_of_member = np.repeat(np.arange(row_count), table.sizes[rows])
    if table.has_marks:
        is_filled = members.is_filled
        yield _int_list_params(
            FILLED_MAPS, members.sample[is_filled], row_of_member[is_filled], row_count
        )
    id_is_not_position = members.row + 1 != members.feature_id
    if id_is_not_position.any():
        row_needs_list = np.bincount(row_of_member, weights=id_is_not_position) > 0
        is_listed = row_needs_list[row_of_member]
        yield _int_list_params(
            MEMBER_ROWS, members.row[is_listed], row_of_member[is_listed], row_count
        )


def _column_params(table: Result, rows: slice) -> Iterator[Cells]:
    """Yield the rows' UserParams for each of our numeric columns, and for each of the user's."""
    for key, values in table.numbers.items():
        yield from _number_params(key, values[rows])
    # The empty values are written too, so that the columns are read back in their order.
    for name, column in table.user_columns.items():
        yield text_cells(
            _param_line(name, text, column.kind if text else "string")
            for text in column.texts[rows].tolist()
        )


def _param_line(name: str, value: str, param_type: str = "string") -> str:
    return element_text(user_param(name, value, param_type), _ROW_CHILD_DEPTH)


def _int_list_params(name: str, items: Ints, row_of_item: Ints, row_count: int) -> Cells:
    """Return for each row a UserParam that lists its items, or no text if it has none.

    The items are ordered by row.
    """
    items_per_row = np.bincount(row_of_item, minlength=row_count)
    lists = join_columns([",", number_cells(items)], len(items)).merged(offsets_of(items_per_row))
    # Every item has a comma before it, so each list's first byte is dropped.
    lists = lists._replace(starts=np.minimum(lists.starts + 1, lists.ends))
    opening = f'\t\t\t<UserParam type="intList" name="{name}" value="['
    lines = join_columns([opening, lists, ']"/>\n'], row_count)
    return lines.merged(np.arange(row_count + 1)).only(items_per_row > 0)


def _number_params(name: str, values: Floats | Ints) -> Iterator[Cells]:
    """Yield for each value a UserParam, or no text if it is not finite; nothing if none is."""
    is_known = np.isfinite(values)
    if is_known.any():
        param_type = "float" if values.dtype.kind == "f" else "int"
        opening = f'\t\t\t<UserParam type="{param_type}" name="{escaped(name)}" value="'
        lines = join_columns([opening, number_cells(values), '"/>\n'], len(values))
        yield lines.merged(np.arange(len(values) + 1)).only(is_known)

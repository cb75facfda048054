"""consensusXML out."""

import zlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from msalign.io import room
from msalign.io.cells import Cells, join_columns, number_cells, spectrum_texts, text_cells
from msalign.io.files.names import made_distinct, sample_name
from msalign.io.files.outputs import Chunk
from msalign.io.tables import alignment_out
from msalign.io.tables.alignment_out import Result
from msalign.io.xml.annotations import FILLED_MAPS, MEMBER_ROWS, reserved_keys
from msalign.io.xml.consensus_in import SAMPLE_NAME_KEY
from msalign.io.xml.identifications import IdentificationWriter
from msalign.io.xml.markup import DECLARATION, escaped, rendered, start_tag, user_param
from msalign.model.aligned import AlignedTable
from msalign.model.arrays import Floats, Ints, batches, offsets_of
from msalign.model.columns import COUNT_COLUMNS, QUALITY_COLUMNS
from msalign.model.features import LINKED_GROUPS, ROW_SPECTRUM, FeatureTable
from msalign.model.history import ProcessingStep
from msalign.model.identifications import Node
from msalign.runtime.workers import Workers

_MEMBERS_PER_BATCH = 16_000
_EXPERIMENT_TYPES = ("labeled_MS1", "labeled_MS2", "icat", "itraq", "silac", "label-free", "other")
_SCHEMA = {
    "xsi:noNamespaceSchemaLocation": "https://raw.githubusercontent.com/OpenMS/OpenMS/develop/"
    "share/OpenMS/SCHEMAS/ConsensusXML_1_7.xsd",
    "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
}


def consensus_xml(groups: Result, time_stamp: str, workers: Workers) -> Iterator[Chunk]:
    meta_values: tuple[Node, ...] = ()
    if isinstance(groups, AlignedTable):
        meta_values = groups.meta_values
        ours = {*reserved_keys(), *groups.texts, *groups.numbers, *QUALITY_COLUMNS, *COUNT_COLUMNS}
        free = room.free_columns(groups.user_columns, ours, room.CONSENSUS_XML, key=str)
        groups = replace(groups, user_columns=free)
    identifications = IdentificationWriter(groups.identified)
    yield "".join(
        [
            DECLARATION,
            start_tag("consensusXML", _root_attributes(groups), 0),
            *(rendered(param, 1) for param in meta_values),
            *(rendered(_processing(step, time_stamp), 1) for step in groups.history),
            identifications.header(groups.orphans),
            rendered(_map_list(groups), 1),
            "\t<consensusElementList>\n",
        ]
    ).encode()
    yield from alignment_out.rendered(
        groups, partial(_consensus_elements, identifications), workers
    )
    yield b"\t</consensusElementList>\n</consensusXML>\n"


def _consensus_elements(
    identifications: IdentificationWriter, table: Result, workers: Workers
) -> Iterator[Chunk]:
    starts = table.starts

    def render(batch: tuple[int, int]) -> Chunk:
        first, end = batch
        groups = slice(first, end)
        members = table.features_in(groups)
        elements = _elements(members, starts[first : end + 1] - starts[first])
        columns: list[Cells | str] = [
            *('\t\t<consensusElement id="e_', number_cells(table.number[groups])),
            *('" quality="', number_cells(table.quality[groups])),
            *('" charge="', number_cells(table.charge[groups])),
            *('">\n\t\t\t<centroid rt="', number_cells(table.rt[groups])),
            *('" mz="', number_cells(table.mz[groups])),
            *('" it="', number_cells(table.intensity[groups])),
            *('"/>\n\t\t\t<groupedElementList>\n', elements, "\t\t\t</groupedElementList>\n"),
            *_annotations(table, identifications, groups, members),
            "\t\t</consensusElement>\n",
        ]
        return join_columns(columns, end - first).data

    return workers.map(render, list(batches(starts, _MEMBERS_PER_BATCH)), "writing")


def _root_attributes(groups: Result) -> dict[str, object]:
    kinds = {sample.experiment_type for sample in groups.samples}
    kind = kinds.pop() if len(kinds) == 1 else "other"
    # The id follows from the content, so that equal runs write equal bytes.
    checksum = zlib.crc32(groups.mz.tobytes()) << 32 | zlib.crc32(groups.rt.tobytes())
    return {
        "version": "1.7",
        "id": f"cm_{checksum or 1}",
        "experiment_type": kind if kind in _EXPERIMENT_TYPES else "other",
        **({"document_id": groups.name} if groups.name else {}),
        **_SCHEMA,
    }


def _processing(step: ProcessingStep, time_stamp: str) -> Node:
    children = (
        Node("software", {"name": step.software, "version": step.version}),
        *(Node("processingAction", {"name": action}) for action in step.actions),
        *step.params,
    )
    return Node("dataProcessing", {"completion_time": step.completed or time_stamp}, children)


def _map_list(groups: Result) -> Node:
    # OpenMS wants run and label together to be unique.
    keys = made_distinct(f"{sample.label}\0{sample.run}" for sample in groups.samples)
    maps = []
    sizes = groups.member_sizes
    for index, (sample, key) in enumerate(zip(groups.samples, keys, strict=True)):
        run = key.partition("\0")[2]
        size = sizes[index] if sample.size is None else sample.size
        attributes = {"id": str(index), "name": run, "unique_id": str(sample.unique_id)}
        attributes |= {"label": sample.label, "size": str(min(size, 2**32 - 1))}
        name = [] if sample_name(run) == sample.name else [user_param(SAMPLE_NAME_KEY, sample.name)]
        maps.append(Node("map", attributes, (*sample.user_params, *name)))
    return Node("mapList", {"count": str(len(maps))}, tuple(maps))


def _elements(members: FeatureTable, boundaries: Ints) -> Cells:
    columns: list[Cells | str] = [
        *('\t\t\t\t<element map="', number_cells(members.sample)),
        *('" id="', number_cells(members.feature_id)),
        *('" rt="', number_cells(members.rt)),
        *('" mz="', number_cells(members.mz)),
        *('" it="', number_cells(members.intensity)),
        *('" charge="', number_cells(members.charge), '"/>\n'),
    ]
    return join_columns(columns, len(members)).merged(boundaries)


def _annotations(
    table: Result, identifications: IdentificationWriter, groups: slice, members: FeatureTable
) -> Iterator[Cells]:
    if any(found := [held or () for held in table.peptides[groups].tolist()]):
        yield text_cells(
            "".join(identifications.peptide(i, p, 3) for i, p in held) for held in found
        )
    for key, texts in table.texts.items():
        if (texts[groups] != "").any():
            kind = "stringList" if key == LINKED_GROUPS else "string"
            yield text_cells(
                text and rendered(user_param(key, text, kind), 3) for text in texts[groups].tolist()
            )
    if spectra := table.row_spectra(groups):
        lists = spectrum_texts(spectra)
        yield text_cells(rendered(user_param(ROW_SPECTRUM, text), 3) for text in lists)
    # An element has no place for a mark, so its group lists the maps whose values are filled; and
    # the members' rows in their lists, where the ids do not tell.
    owner = np.repeat(np.arange(len(table.sizes[groups])), table.sizes[groups])
    if table.has_marks:
        is_filled = members.is_filled
        yield _int_lists(FILLED_MAPS, members.sample[is_filled], owner[is_filled], groups)
    is_untold = members.row + 1 != members.feature_id
    if is_untold.any():
        listed = np.bincount(owner, is_untold)[owner] > 0
        yield _int_lists(MEMBER_ROWS, members.row[listed], owner[listed], groups)
    for key, values in table.numbers.items():
        yield from number_params(key, values[groups])
    # The empty values are written too, so that the columns are read back in their order.
    for name, column in table.user_columns.items():
        yield text_cells(
            rendered(user_param(name, text, column.kind if text else "string"), 3)
            for text in column.texts[groups].tolist()
        )


def _int_lists(name: str, items: Ints, owner: Ints, groups: slice) -> Cells:
    """A UserParam for each group that owns any item."""
    count = groups.stop - groups.start
    starts = offsets_of(np.bincount(owner, None, count))
    lists = join_columns([",", number_cells(items)], starts[-1]).merged(starts)
    lists = lists._replace(starts=np.minimum(lists.starts + 1, lists.ends))
    start = f'\t\t\t<UserParam type="intList" name="{name}" value="['
    lines = join_columns([start, lists, ']"/>\n'], count)
    return lines.merged(np.arange(count + 1)).only(np.diff(starts) > 0)


def number_params(name: str, values: Floats | Ints) -> Iterator[Cells]:
    """A UserParam for each value that is not NaN."""
    known, kind = np.isfinite(values), "float" if values.dtype.kind == "f" else "int"
    if known.any():
        start = f'\t\t\t<UserParam type="{kind}" name="{escaped(name)}" value="'
        lines = join_columns([start, number_cells(values), '"/>\n'], len(values))
        yield lines.merged(np.arange(len(values) + 1)).only(known)

"""Reading the input of fill-gaps, curate and cluster.

These tools take an aligned table: a row per feature, with a cell for each sample that has a value
in it. It may come as consensusXML or as a table of any layout, and all that it says is kept.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from msalign.errors import IncompatibleData, InputEmpty, listed
from msalign.io.consistency import InputTraits, warn_of_mismatched_inputs
from msalign.io.features import read_input, with_negative_charges
from msalign.io.files import limits
from msalign.io.files.names import made_distinct
from msalign.io.files.source import Source, open_source
from msalign.io.options import ReadOptions
from msalign.io.tables.sample_sheet import SampleSheet
from msalign.io.xml.parser import looks_like_xml
from msalign.model.aligned import AlignedTable
from msalign.model.features import ROW_NAME, FeatureTable
from msalign.runtime.budget import MemoryLimit
from msalign.runtime.log import get_logger

log = get_logger(__name__)

# How many copies of a table's text are in memory while it is split and parsed.
_TEXT_COPIES = 2
# The bytes that each of its cells takes in that time, besides the text.
_BYTES_PER_TABLE_CELL = 26


def with_listed_names(options: ReadOptions, sheet: SampleSheet | None) -> ReadOptions:
    """Return the options with the names in the sample `sheet`, if there is one."""
    return replace(options, listed_names=sheet.name_columns) if sheet else options


def options_for_passing_on(options: ReadOptions, sheet: SampleSheet | None = None) -> ReadOptions:
    """Return the options for a step that writes all of its input again, so that nothing is lost.

    The names in the sample `sheet` tell the reader which columns of a wide table are samples.
    """
    return replace(with_listed_names(options, sheet), keeps_columns=True, keeps_list_rows=True)


def read_aligned(path: str, options: ReadOptions, memory: MemoryLimit) -> AlignedTable:
    """Read and check an aligned table. Warn first if reading may need more than `memory`."""
    with open_source(path) as source:
        if not looks_like_xml(source.head):
            memory.expect(_estimate_bytes_to_read(source), path, "to be read")
        table = read_input(source, options)
    if isinstance(table, AlignedTable):
        table = replace(table, origin=replace(table.origin, path=path))
    return checked_aligned_table(table, path, options)


def _estimate_bytes_to_read(source: Source) -> int:
    """Return about how much memory it takes to read a text table.

    Its cells are counted by the delimiter that is most frequent at the start of the file.
    """
    data = source.whole(limits.TABLE_BYTES)
    delimiter = max((b",", b"\t", b";"), key=source.head.count)
    cell_count = data.count(delimiter)
    return _TEXT_COPIES * len(data) + _BYTES_PER_TABLE_CELL * cell_count


def checked_aligned_table(
    table: FeatureTable | AlignedTable, label: str, options: ReadOptions
) -> AlignedTable:
    """Return an input ready for use: with distinct sample names, and charges of the right sign.

    An input that is not aligned or has no rows is refused; `label` names it in the error. The
    wrong polarity, samples without values and repeated row names draw a warning.
    """
    if not isinstance(table, AlignedTable):
        raise IncompatibleData(
            f"{label}: is not aligned across samples; link the feature lists first with kd-link or "
            "join-align, or name the samples with -samples or -columns first_sample=NAME"
        )
    if not len(table):
        raise InputEmpty(f"{label}: has no features; check the step that made it")

    warn_of_mismatched_inputs([InputTraits.of(table.rows_as_features)], options.polarity)
    for index in np.flatnonzero(table.cell_counts == 0).tolist():
        log.warning("the sample %s has no features", table.samples[index].name)
    # Only cluster reads like MetaboZen, and it refuses repeated names itself.
    if ROW_NAME in table.texts and not options.like_metabozen:
        _warn_of_repeated_row_names(table)

    names = made_distinct(sample.name for sample in table.samples)
    samples = tuple(
        replace(sample, name=name) for sample, name in zip(table.samples, names, strict=True)
    )
    table = replace(table, samples=samples)
    return with_negative_charges(table) if options.polarity == "negative" else table


def _warn_of_repeated_row_names(table: AlignedTable) -> None:
    repeated = [name for name, count in Counter(table.names).items() if count > 1]
    if repeated:
        log.warning(
            "%s: several rows have the name %s, so a long table would join them; rename them",
            table.label,
            listed(repeated),
        )

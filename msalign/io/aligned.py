"""The one reader of fill-gaps, curate and cluster: any aligned input, with all that it says."""

import logging
from collections import Counter
from dataclasses import replace

import numpy as np

from msalign.errors import IncompatibleData, InputEmpty, listed
from msalign.io.consistency import Traits, compare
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

log = logging.getLogger(__name__)

# While a table is split and parsed: copies of its text, and the bytes for each cell besides.
_TEXT_COPIES = 2
_BYTES_PER_TABLE_CELL = 26


def passing_on(options: ReadOptions, sheet: SampleSheet | None = None) -> ReadOptions:
    """Return the options with which nothing is left out."""
    known = tuple(sheet.names) if sheet else ()
    return replace(options, keeps_columns=True, keeps_list_rows=True, known_samples=known)


def read_aligned(path: str, options: ReadOptions, memory: MemoryLimit) -> AlignedTable:
    with open_source(path) as source:
        if not looks_like_xml(source.head):
            memory.expect(_bytes_to_read(source), path, "to be read")
        table = read_input(source, options)
    if isinstance(table, AlignedTable):
        table = replace(table, origin=replace(table.origin, path=path))
    return checked(table, path, options)


def _bytes_to_read(source: Source) -> int:
    data = source.whole(limits.TABLE_BYTES)
    delimiter = max((b",", b"\t", b";"), key=source.head.count)
    cells = data.count(delimiter)
    return _TEXT_COPIES * len(data) + _BYTES_PER_TABLE_CELL * cells


def checked(table: FeatureTable | AlignedTable, label: str, options: ReadOptions) -> AlignedTable:
    """Refuse what is not aligned or is empty, and warn of what is odd."""
    if not isinstance(table, AlignedTable):
        raise IncompatibleData(
            f"{label}: is not aligned across samples; link the feature lists first with kd-link or "
            "join-align, or name the samples with -samples or -columns first_sample=NAME"
        )
    if not len(table):
        raise InputEmpty(f"{label}: has no features; check the step that made it")
    compare([Traits.of(table.rows_as_features)], options.polarity)
    for index in np.flatnonzero(table.cell_counts == 0).tolist():
        log.warning("the sample %s has no features", table.samples[index].name)
    if ROW_NAME in table.texts and not options.like_metabozen:
        _warn_of_repeated_names(table)
    names = made_distinct(sample.name for sample in table.samples)
    samples = (replace(s, name=name) for s, name in zip(table.samples, names, strict=True))
    table = replace(table, samples=tuple(samples))
    return with_negative_charges(table) if options.polarity == "negative" else table


def _warn_of_repeated_names(table: AlignedTable) -> None:
    if repeated := [name for name, count in Counter(table.names).items() if count > 1]:
        log.warning(
            "%s: several rows have the name %s, so a long table would join them; rename them",
            table.label,
            listed(repeated),
        )

"""Reading feature lists of any format into one table."""

import logging
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from msalign.core.workers import Workers
from msalign.errors import IncompatibleData, InputCorrupt, MissingParameter, listed
from msalign.io.names import extension, made_distinct
from msalign.io.options import ReadOptions
from msalign.io.source import open_source
from msalign.io.spectra.compounds import holds_compounds, read_compounds
from msalign.io.tables.features import read_table_features
from msalign.io.xml.features import read_xml_features
from msalign.io.xml.parser import looks_like_xml
from msalign.model.features import (
    FeatureTable,
    concatenate,
)

log = logging.getLogger(__name__)


def read_inputs(paths: Sequence[str], workers: Workers, options: ReadOptions) -> FeatureTable:
    if not paths:
        raise MissingParameter("no input files were given")
    tables = list(workers.map(partial(read_file, options=options), paths, "reading"))
    if not options.rename_repeats:
        _refuse_repeats(paths, tables)
    if repeated := [path for path, n in Counter(map(os.path.realpath, paths)).items() if n > 1]:
        log.warning("given more than once, and read as separate samples: %s", listed(repeated))
    table = concatenate(tables)
    innermost = table.members.table if table.members else table
    for sample, size in zip(innermost.samples, innermost.sample_sizes, strict=True):
        if not size:
            log.warning("the sample %s has no features", sample.name)
    table = _with_distinct_names(table)
    if table.members:
        inner = _with_distinct_names(table.members.table)
        table = replace(table, members=replace(table.members, table=inner))
    return table


def read_file(path: str, options: ReadOptions) -> FeatureTable:
    with open_source(path) as source:
        if looks_like_xml(source.head):
            return read_xml_features(source, options)
        if extension(path).endswith("xml"):
            raise InputCorrupt(f"{path}: line 1: not XML, despite its name; check the file type")
        if holds_compounds(source):
            return read_compounds(source, options)
        return read_table_features(source, options)


def _refuse_repeats(paths: Sequence[str], tables: Sequence[FeatureTable]) -> None:
    first_in: dict[str, int] = {}
    for index, table in enumerate(tables):
        for sample in (table.members.table if table.members else table).samples:
            if (first := first_in.setdefault(sample.name, index)) != index:
                raise IncompatibleData(
                    f"the sample {sample.name} is in both {paths[first]} and {paths[index]}; leave "
                    "one out, or give -force if they are different runs"
                )


def _with_distinct_names(table: FeatureTable) -> FeatureTable:
    names = made_distinct(sample.name for sample in table.samples)
    pairs = list(zip(table.samples, names, strict=True))
    if renamed := [name for sample, name in pairs if sample.name != name]:
        log.warning("samples with the same name are told apart as %s", listed(renamed))
    return replace(table, samples=tuple(replace(sample, name=name) for sample, name in pairs))

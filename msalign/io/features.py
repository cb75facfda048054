"""Reading feature lists of any format into one table."""

import logging
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from msalign.core.workers import Workers
from msalign.errors import InputCorrupt, MissingParameter, listed
from msalign.io.names import extension, made_distinct
from msalign.io.source import open_source
from msalign.io.tables.features import read_table_features
from msalign.io.xml.features import read_xml_features
from msalign.io.xml.parser import looks_like_xml
from msalign.model.features import (
    ADDUCT,
    ADDUCT_GROUP,
    BEST_ION,
    LINKED_GROUPS,
    FeatureTable,
    concatenate,
)

log = logging.getLogger(__name__)

META_KEYS = (ADDUCT, ADDUCT_GROUP, BEST_ION, LINKED_GROUPS)


def read_inputs(paths: Sequence[str], workers: Workers) -> FeatureTable:
    if not paths:
        raise MissingParameter("no input files were given")
    if repeated := [path for path, n in Counter(map(os.path.realpath, paths)).items() if n > 1]:
        log.warning("given more than once, and read as separate samples: %s", listed(repeated))
    table = concatenate(list(workers.map(_read_file, paths, "reading")))
    for sample, size in zip(table.samples, table.sample_sizes, strict=True):
        if not size:
            log.warning("the sample %s has no features", sample.name)
    table = _with_distinct_names(table)
    if table.members:
        inner = _with_distinct_names(table.members.table)
        table = replace(table, members=replace(table.members, table=inner))
    return table


def _read_file(path: str) -> FeatureTable:
    with open_source(path) as source:
        if looks_like_xml(source.head):
            return read_xml_features(source, META_KEYS)
        if extension(path).endswith("xml"):
            raise InputCorrupt(f"{path}: line 1: not XML, despite its name; check the file type")
        return read_table_features(source)


def _with_distinct_names(table: FeatureTable) -> FeatureTable:
    names = made_distinct(sample.name for sample in table.samples)
    pairs = list(zip(table.samples, names, strict=True))
    if renamed := [name for sample, name in pairs if sample.name != name]:
        log.warning("samples with the same name are told apart as %s", listed(renamed))
    return replace(table, samples=tuple(replace(sample, name=name) for sample, name in pairs))

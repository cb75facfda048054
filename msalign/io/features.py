"""Reading feature lists of any format into one table."""

import logging
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import TypeVar

import numpy as np

from msalign.core.cohort.features import Cohort
from msalign.errors import IncompatibleData, InputCorrupt, MissingParameter, listed
from msalign.io.consistency import Traits, compare, refuse_repeats
from msalign.io.files.names import extension, made_distinct
from msalign.io.files.source import Source, open_source
from msalign.io.options import ReadOptions
from msalign.io.spectra.compounds import holds_compounds, read_compounds
from msalign.io.tables.features import read_table
from msalign.io.xml.features import read_xml_features
from msalign.io.xml.parser import looks_like_xml
from msalign.model.aligned import AlignedTable
from msalign.model.features import (
    FeatureTable,
)
from msalign.runtime.budget import Budget
from msalign.runtime.workers import Workers

log = logging.getLogger(__name__)

Table = TypeVar("Table", bound=FeatureTable | AlignedTable)


def read_cohort(
    paths: Sequence[str],
    workers: Workers,
    options: ReadOptions,
    budget: Budget | None = None,
    earlier: str = "",
) -> Cohort:
    """`earlier` is a result that becomes the first input, and keeps its samples in any case."""
    if not paths:
        raise MissingParameter("no input files were given")
    if options.rename_repeats and (
        repeated := [path for path, n in Counter(map(os.path.realpath, paths)).items() if n > 1]
    ):
        log.warning("given more than once, and read as separate samples: %s", listed(repeated))
    # A worker on another machine may have another working folder.
    read = partial(_read_in, os.getcwd(), options)
    first = [named_by(earlier, _read_earlier(earlier, options))] if earlier else []
    if not budget or not budget.shared_pieces:
        return cohort_of(chain(first, workers.distribute(read, paths, "reading")), options, budget)
    step = -(-len(paths) // budget.shared_pieces)
    batches = [paths[start : start + step] for start in range(0, len(paths), step)]
    pooled = [_pooled(first, options, budget)] if first else []
    pooled += workers.distribute(
        lambda batch: _pooled(map(read, batch), options, budget), batches, "reading"
    )
    cohorts, traits = zip(*pooled, strict=True)
    return _checked(Cohort(cohorts, budget), list(chain(*traits)), options)


def cohort_of(
    tables: Iterable[FeatureTable], options: ReadOptions, budget: Budget | None = None
) -> Cohort:
    return _checked(*_pooled(tables, options, budget), options)


def _pooled(
    tables: Iterable[FeatureTable], options: ReadOptions, budget: Budget | None
) -> tuple[Cohort, list[Traits]]:
    traits: list[Traits] = []

    def noted(table: FeatureTable) -> FeatureTable:
        traits.append(Traits.of(table))
        return with_negative_charges(table) if options.polarity == "negative" else table

    return Cohort(map(noted, tables), budget), traits


def _checked(cohort: Cohort, inputs: list[Traits], options: ReadOptions) -> Cohort:
    if not options.rename_repeats:
        refuse_repeats(inputs)
    compare(inputs, options.polarity)
    inner = cohort.head.members.table if cohort.head.members else cohort.head
    for sample, size in zip(inner.samples, cohort.member_sizes, strict=True):
        if not size:
            log.warning("the sample %s has no features", sample.name)
    cohort.rename(_with_distinct_names)
    return cohort


def named_by(path: str, table: FeatureTable) -> FeatureTable:
    return replace(table, samples=tuple(replace(sample, path=path) for sample in table.samples))


def with_negative_charges(table: Table) -> Table:
    if isinstance(table, AlignedTable):
        charge = None if table.cells.charge is None else -np.abs(table.cells.charge)
        cells = replace(table.cells, charge=charge)
        return replace(table, charge=-np.abs(table.charge), cells=cells)
    members = table.members and replace(
        table.members, table=with_negative_charges(table.members.table)
    )
    return replace(table, charge=-np.abs(table.charge), members=members)


def _read_in(folder: str, options: ReadOptions, path: str) -> FeatureTable:
    table = read_file(path if os.getcwd() == folder else os.path.join(folder, path), options)
    if table.members and not options.subelements and table.samples[0].format == "consensusXML":
        log.info("%s: counts as one sample; -keep_subelements keeps its own", path)
        table = replace(table, members=None)
    return named_by(path, table)


def _read_earlier(path: str, options: ReadOptions) -> FeatureTable:
    table = read_file(path, ReadOptions(mobility_key=options.mobility_key))
    if not table.members:
        raise IncompatibleData(f"{path}: is not an aligned result, so there is nothing to extend")
    return table


def read_file(path: str, options: ReadOptions) -> FeatureTable:
    with open_source(path) as source:
        return read_source(source, options)


def read_source(source: Source, options: ReadOptions) -> FeatureTable:
    return as_features(read_input(source, options))


def as_features(table: FeatureTable | AlignedTable) -> FeatureTable:
    return table.as_features() if isinstance(table, AlignedTable) else table


def read_input(source: Source, options: ReadOptions) -> FeatureTable | AlignedTable:
    """Read a file of any format, as the kind of table that it holds."""
    if looks_like_xml(source.head):
        return read_xml_features(source, options)
    if extension(source.path).endswith("xml"):
        raise InputCorrupt(f"{source.path}: line 1: not XML, despite its name; check the file type")
    if holds_compounds(source):
        return read_compounds(source, options)
    table = read_table(source, options)
    about = table.origin if isinstance(table, AlignedTable) else table.samples[0]
    return with_negative_charges(table) if about.polarity == "negative" else table


def _with_distinct_names(table: FeatureTable) -> FeatureTable:
    names = made_distinct(sample.name for sample in table.samples)
    pairs = list(zip(table.samples, names, strict=True))
    members = table.members and replace(
        table.members, table=_with_distinct_names(table.members.table)
    )
    if not members and (renamed := [name for sample, name in pairs if sample.name != name]):
        log.warning("samples with the same name are told apart as %s", listed(renamed))
    return replace(
        table, samples=tuple(replace(s, name=name) for s, name in pairs), members=members
    )

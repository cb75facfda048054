"""Reading the aligners' inputs, in any format, and pooling them into a cohort.

A file holds either a list of features (`FeatureTable`) or an earlier alignment (`AlignedTable`).
The aligners take the rows of the latter as features, whose `members` are the features of the
samples inside it. A `Cohort` is the features of all inputs, in memory or on disk.
"""

import math
import os
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import TypeVar

import numpy as np

from msalign.core.cohort.features import Cohort
from msalign.errors import IncompatibleData, InputCorrupt, MissingParameter, listed
from msalign.io.consistency import InputTraits, refuse_repeated_samples, warn_of_mismatched_inputs
from msalign.io.files.names import extension, made_distinct
from msalign.io.files.source import Source, open_source
from msalign.io.options import ReadOptions
from msalign.io.spectra.compounds import holds_compounds, read_compounds
from msalign.io.tables.features import read_table
from msalign.io.unit_flag import SettledUnits, settle_units
from msalign.io.xml.features import read_xml_features
from msalign.io.xml.parser import looks_like_xml
from msalign.model.aligned import AlignedTable
from msalign.model.arrays import Floats
from msalign.model.features import FeatureTable, Sample
from msalign.runtime.budget import Budget
from msalign.runtime.log import get_logger
from msalign.runtime.workers import Workers

log = get_logger(__name__)

Table = TypeVar("Table", bound=FeatureTable | AlignedTable)


def read_cohort(
    paths: Sequence[str],
    workers: Workers,
    options: ReadOptions,
    budget: Budget | None = None,
    earlier: str = "",
) -> Cohort:
    """Read the files in parallel, pool their features, and check that they belong together.

    `budget` decides whether the cohort is kept in memory or on disk. `earlier` is the path of a
    result to extend. It becomes the first input, and keeps the samples inside it in any case.
    """
    if not paths:
        raise MissingParameter("no input files were given")
    if options.rename_repeats:
        _warn_of_repeated_files(paths)
    options = for_inputs(options, len(paths))
    # A worker on another machine may have another working folder, so it is told ours.
    read = partial(_read_aligner_input, os.getcwd(), options)
    earlier_tables = [_read_earlier_result(earlier, options)] if earlier else []

    if budget and budget.shared_pieces:
        return _read_to_shared_storage(paths, read, earlier_tables, workers, options, budget)
    tables = chain(earlier_tables, workers.distribute(read, paths, "reading"))
    return cohort_of(tables, options, budget)


def for_inputs(options: ReadOptions, count: int) -> ReadOptions:
    """Return the options for each of so many inputs, which -rt_unit serves together.

    The RTs may then not be in seconds before `cohort_of` or `in_settled_units` has had them.
    """
    return replace(options, shares_rt_unit=options.rt_unit != "auto" and count > 1)


def _warn_of_repeated_files(paths: Sequence[str]) -> None:
    """Warn of files that are given twice, even if under different paths."""
    counts = Counter(map(os.path.realpath, paths))
    repeated = [path for path, count in counts.items() if count > 1]
    if repeated:
        log.warning("given more than once, and read as separate samples: %s", listed(repeated))


def _read_to_shared_storage(
    paths: Sequence[str],
    read: Callable[[str], FeatureTable],
    earlier_tables: list[FeatureTable],
    workers: Workers,
    options: ReadOptions,
    budget: Budget,
) -> Cohort:
    """Return the cohort of `earlier_tables` and the files, for a cluster with a shared folder.

    The files are cut into at most `budget.shared_pieces` batches. A worker reads a batch and leaves
    its features in that folder, so that they need not travel back.
    """

    def pool_batch(batch: Sequence[str]) -> tuple[Cohort, list[InputTraits]]:
        return _pool(map(read, batch), options, budget)

    batch_size = math.ceil(len(paths) / budget.shared_pieces)
    batches = [paths[start : start + batch_size] for start in range(0, len(paths), batch_size)]
    pooled = [_pool(earlier_tables, options, budget)] if earlier_tables else []
    pooled += workers.distribute(pool_batch, batches, "reading")

    cohorts, traits_by_batch = zip(*pooled, strict=True)
    inputs = list(chain.from_iterable(traits_by_batch))
    return _checked_cohort(Cohort(cohorts, budget), inputs, options)


def cohort_of(
    tables: Iterable[FeatureTable], options: ReadOptions, budget: Budget | None = None
) -> Cohort:
    """Pool inputs that have been read, a table for each, and check that they belong together."""
    cohort, inputs = _pool(tables, options, budget)
    return _checked_cohort(cohort, inputs, options)


def _pool(
    tables: Iterable[FeatureTable], options: ReadOptions, budget: Budget | None
) -> tuple[Cohort, list[InputTraits]]:
    """Return the tables as one cohort, and the traits by which they are compared afterwards.

    The tables pass through one at a time, since all together may not fit into memory.
    """
    inputs: list[InputTraits] = []

    def record_and_apply_polarity(table: FeatureTable) -> FeatureTable:
        inputs.append(InputTraits.of(table))
        return with_negative_charges(table) if options.polarity == "negative" else table

    cohort = Cohort(map(record_and_apply_polarity, tables), budget)
    return cohort, inputs


def _checked_cohort(cohort: Cohort, inputs: list[InputTraits], options: ReadOptions) -> Cohort:
    """Settle the RT units, warn of mismatched inputs and empty samples, and make names distinct."""
    if options.shares_rt_unit:
        inputs = _settle_cohort_units(cohort, inputs, options.rt_unit)
    if not options.rename_repeats:
        refuse_repeated_samples(inputs)
    warn_of_mismatched_inputs(inputs, options.polarity)
    # `head` describes the inputs. Of an aligned input, the samples inside it are what counts.
    head = cohort.head
    samples = head.members.table.samples if head.members else head.samples
    for sample, feature_count in zip(samples, cohort.member_sizes, strict=True):
        if feature_count == 0:
            log.warning("the sample %s has no features", sample.name)
    cohort.rename(_with_distinct_names)
    return cohort


def _settle_cohort_units(
    cohort: Cohort, inputs: list[InputTraits], flag_unit: str
) -> list[InputTraits]:
    """Turn the RTs of the cohort's open inputs into seconds, and return the traits after that."""
    settled = settle_units((traits.rt_unit_facts for traits in inputs), flag_unit)
    if settled:
        cohort.scale_rts(_rt_factors(cohort.head.samples, settled))
    cohort.rename(partial(_with_unit_words, settled=settled))
    factors = _rt_factors(inputs, settled).tolist()
    return [
        traits._replace(last_rt=traits.last_rt * factor)
        for traits, factor in zip(inputs, factors, strict=True)
    ]


def in_settled_units(table: FeatureTable, settled: SettledUnits) -> FeatureTable:
    """Return a table with its RTs in seconds, given what `settle_units` has decided."""
    return _with_unit_words(table.with_scaled_rts(_rt_factors(table.samples, settled)), settled)


def _rt_factors(inputs: Iterable[Sample | InputTraits], settled: SettledUnits) -> Floats:
    """Return for each input the factor that turns its RTs into seconds."""
    files = (one.rt_unit_facts for one in inputs)
    return np.array([settled[file].factor if file in settled else 1.0 for file in files])


def _with_unit_words(table: FeatureTable, settled: SettledUnits) -> FeatureTable:
    """Return the table with the final words for its samples' units, and its members'.

    The samples lose their `rt_unit_facts`, so that they have no say if they are pooled again.
    """

    def final(sample: Sample) -> Sample:
        file = sample.rt_unit_facts
        words = settled[file].words if file in settled else sample.rt_unit
        return replace(sample, rt_unit=words, rt_unit_facts=None)

    samples = tuple(map(final, table.samples))
    members = table.members
    if members:
        members = replace(members, table=_with_unit_words(members.table, settled))
    return replace(table, samples=samples, members=members)


def _with_distinct_names(table: FeatureTable) -> FeatureTable:
    """Return the table with `_2`, `_3` and so on after repeated sample names, its members' too.

    Only the innermost samples appear in the outputs, so only their new names draw a warning.
    """
    names = made_distinct(sample.name for sample in table.samples)
    samples_and_names = list(zip(table.samples, names, strict=True))
    members = table.members
    if members:
        members = replace(members, table=_with_distinct_names(members.table))
    else:
        new_names = [name for sample, name in samples_and_names if sample.name != name]
        if new_names:
            log.warning("samples with the same name are told apart as %s", listed(new_names))
    samples = tuple(replace(sample, name=name) for sample, name in samples_and_names)
    return replace(table, samples=samples, members=members)


def with_sample_paths(path: str, table: FeatureTable) -> FeatureTable:
    """Return the table with `path` recorded as the file of all its samples."""
    return replace(table, samples=tuple(replace(sample, path=path) for sample in table.samples))


def with_negative_charges(table: Table) -> Table:
    """Return the table with every known charge negative, also in its cells or members."""
    if isinstance(table, AlignedTable):
        cell_charge = None if table.cells.charge is None else -np.abs(table.cells.charge)
        cells = replace(table.cells, charge=cell_charge)
        return replace(table, charge=-np.abs(table.charge), cells=cells)
    members = table.members
    if members:
        members = replace(members, table=with_negative_charges(members.table))
    return replace(table, charge=-np.abs(table.charge), members=members)


def _read_aligner_input(working_folder: str, options: ReadOptions, path: str) -> FeatureTable:
    """Read one input of an aligner, whose `path` may be relative to the user's `working_folder`.

    A consensusXML file loses the samples inside it unless `options.subelements` is on.
    """
    # Where it works, the path stays as the user gave it, since messages show it.
    full_path = path if os.getcwd() == working_folder else os.path.join(working_folder, path)
    table = read_file(full_path, options)
    if table.members and not options.subelements and table.samples[0].format == "consensusXML":
        log.info("%s: counts as one sample; -keep_subelements keeps its own", path)
        table = replace(table, members=None)
    return with_sample_paths(path, table)


def _read_earlier_result(path: str, options: ReadOptions) -> FeatureTable:
    """Read the result to extend. Of the options for the new inputs, it takes the mobility key."""
    table = read_file(path, ReadOptions(mobility_key=options.mobility_key))
    if not table.members:
        raise IncompatibleData(f"{path}: is not an aligned result, so there is nothing to extend")
    return with_sample_paths(path, table)


def read_file(path: str, options: ReadOptions) -> FeatureTable:
    """Read a file of any format as a list of features."""
    with open_source(path) as source:
        return read_source(source, options)


def read_source(source: Source, options: ReadOptions) -> FeatureTable:
    """Read an open file of any format as a list of features."""
    return as_features(read_input(source, options))


def as_features(table: FeatureTable | AlignedTable) -> FeatureTable:
    """Return a feature list as it is, and an aligned table's rows as features with members."""
    return table.as_features() if isinstance(table, AlignedTable) else table


def read_input(source: Source, options: ReadOptions) -> FeatureTable | AlignedTable:
    """Read an open file as the kind of table that it holds. Its content tells the format."""
    if looks_like_xml(source.head):
        return read_xml_features(source, options)
    if extension(source.path).endswith("xml"):
        raise InputCorrupt(f"{source.path}: line 1: not XML, despite its name; check the file type")
    # These are GC compounds with their spectra, as in MSP or MGF.
    if holds_compounds(source):
        return read_compounds(source, options)

    table = read_table(source, options)
    origin = table.origin if isinstance(table, AlignedTable) else table.samples[0]
    # A table that states negative mode may still write its charges without a sign.
    return with_negative_charges(table) if origin.polarity == "negative" else table

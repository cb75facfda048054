"""The public functions that read and write files."""

# help() then shows `Features` by its name, and not as a long union.
from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace

from msalign.api.advice import advising_arguments
from msalign.api.arguments import (
    Features,
    Path,
    Sheet,
    features_of,
    items_of,
    path_of,
    polarity_of,
    sheet_of,
    workers_of,
    wrong,
)
from msalign.api.results import AlignedFeatures, Alignment, result_of
from msalign.api.strictness import is_strict, obeying_strict
from msalign.io.aligned import with_listed_names
from msalign.io.features import as_features, cohort_of, read_input, with_sample_paths
from msalign.io.files.names import require_format
from msalign.io.files.outputs import Outputs
from msalign.io.files.source import open_source
from msalign.io.options import ReadOptions
from msalign.io.results import ResultWriter
from msalign.model.aligned import AlignedTable
from msalign.model.features import FeatureTable
from msalign.params.common import AlignerSettings, TableSettings
from msalign.params.declaration import parameters_of, parse_argument
from msalign.runtime.log import get_logger
from msalign.runtime.strict import stop_if_warned
from msalign.runtime.workers import Workers

log = get_logger(__name__)


@advising_arguments
@obeying_strict
def read_features(
    paths: Features,
    *,
    rt_unit: str = "auto",
    columns: Mapping[str, str | int] | None = None,
    mobility_key: str = "",
    isotopes: bool = False,
    needs_mz: bool = True,
    threads: int = 1,
    worksheet: str | int = "",
    samples_in: str = "auto",
    samples: Sheet = "",
    needs_rt: bool = True,
    strict: bool = False,
) -> FeatureTable:
    """Read feature lists or aligned results into one table.

    The other functions take paths too. Call this first if an input needs one of the options below.

    Parameters
    ----------
    paths : Features
        featureXML, consensusXML or table files, or DataFrames: one, several, or a mapping of sample
        names to them.
    rt_unit : {"auto", "s", "min"}
        The unit of the RTs: in the inputs that leave it in doubt, or if none does, in the tables.
    columns : mapping, optional
        A table's column for each role, by name or by position from 1, such as
        ``{"mz": "Mass", "rt": 2, "first_sample": "QC1"}``.
    mobility_key : str, optional
        The meta value or column with the ion mobility. By default the usual names are tried.
    isotopes : bool
        Whether to read isotope patterns, which `join_align`'s isotope filter needs.
    needs_mz : bool
        False accepts tables without an m/z, which `hier_align` can align by RT alone.
    threads : int
        How many threads to use; 0 is every usable core.
    worksheet : str or int, optional
        A workbook's sheet to read, by name or by position from 1.
    samples_in : {"auto", "columns", "rows"}
        Whether a table has a column or a row for each sample.
    samples : path or DataFrame, optional
        A sample sheet. A table's columns that it names are samples.
    needs_rt : bool
        False reads a table as `curate` does: it may lack its m/z and RT, and 0 is a measured value.
    strict : bool
        Whether any warning raises a `MsalignError` with the ``exit_code`` 13.

    Returns
    -------
    FeatureTable
        Every feature of every input, with RTs in seconds.

    Raises
    ------
    MsalignError
        If an input is missing or cannot be read, or an argument is not valid.

    Examples
    --------
    >>> features = msalign.read_features(sorted(glob("demo/*.featureXML")))
    >>> strongest_mz = features.mz[features.intensity.argmax()]
    """
    unit = parse_argument(TableSettings, "rt_unit", rt_unit)
    if not isinstance(columns, Mapping | None):
        raise wrong("columns", "a mapping of roles to columns", columns)
    options = ReadOptions(
        rt_unit=unit,
        columns={role: str(name) for role, name in (columns or {}).items()},
        worksheet=parse_argument(TableSettings, "worksheet", worksheet),
        samples_in=parse_argument(TableSettings, "samples_in", samples_in),
        mobility_key=mobility_key,
        isotopes=isotopes,
        needs_mz=needs_mz,
        needs_rt=needs_rt,
        keeps_zeros=not needs_rt,
    )
    options = with_listed_names(options, sheet_of(samples))
    workers = workers_of(threads)
    if isinstance(paths, FeatureTable):
        _warn_of_idle_arguments(options)
    if isinstance(paths, Mapping | FeatureTable):
        return features_of(paths, "paths", options, workers)
    items = items_of(paths)
    if len(items) == 1 and isinstance(items[0], str | os.PathLike):
        return _read_one_file(os.fspath(items[0]), options)
    return features_of(items, "paths", options, workers)


def _warn_of_idle_arguments(options: ReadOptions) -> None:
    """Warn of the arguments that say how to read, when the table is read already."""
    if options.rt_unit != "auto" or options.columns:
        log.warning("rt_unit and columns have no effect on a table that is read already")
    if options.worksheet or options.samples_in != "auto" or options.listed_names:
        log.warning(
            "worksheet, samples_in and samples have no effect on a table that is read already"
        )


def _read_one_file(path: str, options: ReadOptions) -> FeatureTable:
    """Read a file. An aligned one keeps all its columns, for a later step that passes them on."""
    with open_source(path) as source:
        table = read_input(source, replace(options, keeps_columns=True))
    features = cohort_of([with_sample_paths(path, as_features(table))], options).whole()
    return AlignedFeatures.of(table, features) if isinstance(table, AlignedTable) else features


@advising_arguments
@obeying_strict
def write_alignment(
    alignment: Alignment,
    path: Path,
    *,
    long: bool = False,
    polarity: str = "unknown",
    strict: bool = False,
) -> None:
    """Write a result to a file, in the format of the file's extension.

    Parameters
    ----------
    alignment : Alignment
        What an aligner, `fill_gaps` or `curate` has returned.
    path : str or path
        A file that ends in .consensusXML, .csv, .tsv or .mzTab. It is replaced only when the new
        one is whole.
    long : bool
        Whether to write the long table, with a line per feature. That is CSV or TSV.
    polarity : {"unknown", "positive", "negative"}
        The ion mode, which mzTab must state.
    strict : bool
        Whether any warning raises a `MsalignError` with the ``exit_code`` 13.

    Raises
    ------
    MsalignError
        If the file cannot be written, or an argument is not valid.

    Examples
    --------
    >>> linked = msalign.kd_link(sorted(glob("demo/*.featureXML")))
    >>> msalign.write_alignment(linked, "linked.consensusXML")
    >>> msalign.write_alignment(linked, "cells.csv", long=True)
    """
    if not isinstance(alignment, Alignment):
        raise wrong("alignment", "an Alignment", alignment)
    path = path_of(path, "path")
    polarity = polarity_of(polarity)
    formats = parameters_of(AlignerSettings)["out_long" if long else "out"].formats
    require_format(path, formats, "this file")
    writer = ResultWriter(result_of(alignment), Workers(), polarity=polarity)
    with Outputs() as outputs:
        if is_strict(strict):
            outputs.hold_back_streams()
        outputs.reserve(path)
        outputs.write(path, writer.long(path) if long else writer.main(path))
        stop_if_warned()

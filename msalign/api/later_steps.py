"""The public functions that take an aligned result. Each passes on what it does not change."""

# help() then shows `Features` by its name, and not as a long union.
from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import partial

from msalign.api.advice import advising_arguments
from msalign.api.arguments import (
    Features,
    Path,
    Sheet,
    aligned_of,
    force_of,
    memory_of,
    paths_of,
    polarity_of,
    sheet_of,
    workers_of,
)
from msalign.api.results import Alignment, Clusters, TableAlignment, exported
from msalign.api.strictness import obeying_strict
from msalign.errors import IncompatibleData
from msalign.io.aligned import options_for_passing_on
from msalign.io.config.ion_rules import read_ion_rules
from msalign.io.consistency import polarity_of_result
from msalign.io.options import ReadOptions
from msalign.io.spectra.run_matching import run_paths_of_samples
from msalign.io.spectra.runs import read_run_for_filling
from msalign.io.tables.sample_sheet import design_of
from msalign.params.cluster import ClusterParameters
from msalign.params.curate import CurateParameters
from msalign.params.declaration import from_mapping
from msalign.params.fill_gaps import FillGapsParameters
from msalign.runtime.strict import stop_if_warned
from msalign.tools.cluster import cluster_ions
from msalign.tools.curate import curate_table


@advising_arguments
@obeying_strict
def fill_gaps(
    features: Features,
    raw: Iterable[Path] = (),
    parameters: Mapping[str, object] | None = None,
    *,
    polarity: str = "unknown",
    max_memory: str = "3G",
    threads: int = 1,
    force: bool = False,
    strict: bool = False,
    samples: Sheet = None,
) -> Alignment:
    """Measure an aligned result's empty cells in the raw runs.

    Parameters
    ----------
    features : Features
        One aligned result: an `Alignment`, consensusXML, or a long or wide table.
    raw : iterable of paths
        The samples' centroided runs, in any order, as mzML, mzXML, ANDI netCDF or JCAMP-DX. They
        are matched with the samples by name and folder.
    parameters : mapping, optional
        fill-gaps' keys under ``algorithm:``, such as ``{"min_snr": 3}``.
    polarity : {"unknown", "positive", "negative"}
        The ion mode, which chooses the scans of a run that switches polarity. If it is unknown,
        that of the result counts.
    max_memory : str
        The memory to keep to, such as "800M". A warning says if more is needed.
    threads : int
        How many threads to use; 0 is every usable core.
    force : bool
        Whether to go on if a run is not its sample's, and leave that sample unfilled. It also takes
        the points of profile spectra for peaks.
    strict : bool
        Whether any warning raises a `MsalignError` with the ``exit_code`` 13.
    samples : path or DataFrame, optional
        A sample sheet, whose column ``file`` names each sample's run. If those are paths, `raw` may
        be left out.

    Returns
    -------
    Alignment
        The same rows with the measured cells, which the long table marks as ``filled``.

    Raises
    ------
    MsalignError
        If a run cannot be read or does not fit its sample, or an argument is not valid.

    Examples
    --------
    >>> linked = msalign.kd_link(sorted(glob("demo/*.featureXML")))
    >>> filled = msalign.fill_gaps(linked, glob("demo/runs/*.mzML"), threads=2)
    >>> fills = filled.to_pandas(long=True).query("filled == 1")
    """
    # SciPy is slow to import, and few functions need it.
    from msalign.tools.fill_gaps import fill_from_runs

    method = from_mapping(FillGapsParameters, parameters)
    workers = workers_of(threads)
    polarity = polarity_of(polarity)
    memory = memory_of(max_memory)
    sheet = sheet_of(samples)
    options = options_for_passing_on(ReadOptions(polarity=polarity), sheet)
    table = aligned_of(features, "features", options, memory)
    force = force_of(force)
    raw_paths = paths_of(raw, "raw")
    if not raw_paths and not sheet:
        raise IncompatibleData("raw is empty; give the paths of the samples' runs")
    paths = run_paths_of_samples(table.samples, raw_paths, sheet)
    polarity = polarity_of_result(table) if polarity == "unknown" else polarity
    read = partial(read_run_for_filling, polarity=polarity, allow_profile=force)
    stop_if_warned()
    filling = fill_from_runs(table, paths, read, method, workers, memory, force=force)
    return TableAlignment(filling.table)


@advising_arguments
@obeying_strict
def curate(
    features: Features,
    parameters: Mapping[str, object] | None = None,
    *,
    samples: Sheet = "",
    threads: int = 1,
    max_memory: str = "3G",
    force: bool = False,
    strict: bool = False,
) -> Alignment:
    """Make an aligned table ready for statistics.

    Failed runs are set aside, and drift is corrected if the sheet has QCs and an injection order or
    batches. The other steps are off until `parameters` asks for them: the blank and presence
    filters, internal standards, dilution, and the filters on the QCs' RSD and the D-ratio.

    Parameters
    ----------
    features : Features
        One aligned result, or any table with the rows' names or m/z and RT, and then a column for
        each sample. A DataFrame's names may be its index.
    parameters : mapping, optional
        curate's keys under ``algorithm:``, such as ``{"blank_fold": 3, "max_rsd": 0.3}``.
    samples : path or DataFrame, optional
        The sample sheet, with each run's class, batch and injection order.
    threads : int
        How many threads to use; 0 is every usable core.
    max_memory : str
        The memory to keep to, such as "800M". A warning says if more is needed.
    force : bool
        Whether to correct drift, or apply the sheet's Normalization, although the table says that
        this was done already.
    strict : bool
        Whether any warning raises a `MsalignError` with the ``exit_code`` 13.

    Returns
    -------
    Alignment
        The rows that pass the filters, with corrected intensities and a column for each statistic.

    Raises
    ------
    MsalignError
        If the sheet does not fit the table, ``drift`` is "on" or ``dilution`` is "sheet" without
        what they need, or an argument is not valid. A filter that lacks its blanks or QCs is
        skipped with a warning.

    Examples
    --------
    >>> linked = msalign.kd_link(sorted(glob("demo/*.featureXML")))
    >>> curated = msalign.curate(linked, {"min_presence": 0.75}, samples="demo/samples.tsv")
    >>> bool(curated.to_pandas()["presence"].min() >= 0.75)
    True
    """
    method = from_mapping(CurateParameters, parameters)
    workers = workers_of(threads)
    sheet = sheet_of(samples)
    memory = memory_of(max_memory)
    options = options_for_passing_on(ReadOptions(needs_rt=False, keeps_zeros=True), sheet)
    table = aligned_of(features, "features", options, memory)
    if sheet:
        table = sheet.without_excluded_runs(table)
    design = design_of(table.samples, sheet, method)
    stop_if_warned()
    curation = curate_table(table, design, method, workers, memory, force=force_of(force))
    return TableAlignment(curation.table)


@advising_arguments
@obeying_strict
def cluster(
    path: Features,
    parameters: Mapping[str, object] | None = None,
    *,
    samples: Sheet = "",
    polarity: str = "unknown",
    max_memory: str = "3G",
    threads: int = 1,
    strict: bool = False,
) -> Clusters:
    """Group the ions of one compound, pick each group's parent ion, and name the ions.

    The default mode gives MetaboZen's clusters. The adaptive mode learns from the table how the
    ions of one compound behave.

    Parameters
    ----------
    path : Features
        One aligned result: a file, a DataFrame, or what another function has returned.
    parameters : mapping, optional
        cluster's keys under ``algorithm:``, such as ``{"mode": "adaptive"}``.
    samples : path or DataFrame, optional
        A sample sheet. Only the samples that it names are compared.
    polarity : {"unknown", "positive", "negative"}
        The ion mode. Isotopes and adducts are named only if it is known.
    max_memory : str
        The memory to keep to, such as "800M". A warning says if more is needed.
    threads : int
        How many threads to use; 0 is every usable core.
    strict : bool
        Whether any warning raises a `MsalignError` with the ``exit_code`` 13.

    Returns
    -------
    Clusters
        For each row: its cluster, its parent ion and its labels.

    Raises
    ------
    MsalignError
        If the input is not aligned or cannot be read, or an argument is not valid.

    Examples
    --------
    >>> linked = msalign.kd_link(sorted(glob("demo/*.featureXML")))
    >>> clusters = msalign.cluster(linked, {"mode": "adaptive"}, polarity="positive")
    >>> ions = clusters.to_pandas()[["cluster_id", "ion", "neutral_mass"]]
    """
    method = from_mapping(ClusterParameters, parameters)
    polarity = polarity_of(polarity)
    sheet = sheet_of(samples)
    workers = workers_of(threads)
    memory = memory_of(max_memory)
    options = options_for_passing_on(ReadOptions(keeps_zeros=True, like_metabozen=True), sheet)
    table = aligned_of(path, "path", options, memory)
    rules = read_ion_rules(adaptive=method.mode == "adaptive")
    sheet = sheet.without_excluded_lines() if sheet else None
    compared = sheet.sample_of_each_line(table.samples) if sheet else None
    stop_if_warned()
    clusters = cluster_ions(table, method, memory, workers, polarity, rules, samples=compared)
    return exported(Clusters, clusters)

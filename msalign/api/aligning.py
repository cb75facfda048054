"""The public functions that lead from single runs to an aligned result."""

# help() then shows `Features` by its name, and not as a long union.
from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from msalign.api.advice import advising_arguments
from msalign.api.arguments import (
    Features,
    Path,
    Sheet,
    features_of,
    force_of,
    items_of,
    path_of,
    paths_of,
    sheet_of,
    workers_of,
)
from msalign.api.results import Alignment, exported
from msalign.api.strictness import obeying_strict
from msalign.core.cohort.features import Cohort
from msalign.core.cohort.numbering import gather
from msalign.io.aligned import with_listed_names
from msalign.io.files.names import sample_name
from msalign.io.options import ReadOptions
from msalign.io.spectra.ion_peaks import read_gc_input
from msalign.io.spectra.scans import read_scans
from msalign.model.arrays import TEXT
from msalign.model.features import RECORDED, SPECTRUM, FeatureTable, Sample
from msalign.params.declaration import from_mapping
from msalign.params.gc_deconv import GcDeconvParameters
from msalign.params.hier_align import HierAlignParameters
from msalign.params.join_align import JoinAlignParameters
from msalign.params.kd_link import KdLinkParameters
from msalign.runtime.strict import stop_if_warned
from msalign.tools.hier_align import align_compounds
from msalign.tools.join_align import join_cohort
from msalign.tools.kd_link import link_cohort


@advising_arguments
@obeying_strict
def kd_link(
    features: Features,
    parameters: Mapping[str, object] | None = None,
    *,
    fractions: Sequence[object] | None = None,
    threads: int = 1,
    samples: Sheet = "",
    strict: bool = False,
) -> Alignment:
    """Link LC-MS features across runs, and correct their RT drift while doing so.

    The default mode gives the groups of OpenMS's FeatureLinkerUnlabeledKD. The adaptive mode learns
    the drift and the scatter from the data.

    Parameters
    ----------
    features : Features
        At least two feature lists: paths, tables, DataFrames or earlier results, or a mapping of
        sample names to them. An aligned input keeps its samples.
    parameters : mapping, optional
        kd-link's keys under ``algorithm:``, flat or nested, such as ``{"link:rt_tol": 20}``.
    fractions : sequence, optional
        A value for each input. Only inputs with equal values are linked.
    threads : int
        How many threads to use; 0 is every usable core.
    samples : path or DataFrame, optional
        A sample sheet, whose ``batch`` and ``order`` help the adaptive mode with sparse runs.
    strict : bool
        Whether any warning raises a `MsalignError` with the ``exit_code`` 13.

    Returns
    -------
    Alignment
        A group for each feature, with at most one feature of a sample in each.

    Raises
    ------
    MsalignError
        If an input cannot be read or linked, or an argument is not valid.

    Examples
    --------
    >>> lists = sorted(glob("demo/*.featureXML"))
    >>> linked = msalign.kd_link(lists, {"mode": "adaptive", "link:rt_tol": 20}, threads=2)
    >>> table = linked.to_pandas()
    """
    method = from_mapping(KdLinkParameters, parameters)
    workers = workers_of(threads)
    fraction_labels = None if fractions is None else items_of(fractions)
    sheet = sheet_of(samples)
    table = features_of(features, "features", with_listed_names(ReadOptions(), sheet), workers)
    if sheet:
        table = sheet.with_batches_and_order(table)
    stop_if_warned()
    labelled = link_cohort(Cohort([table]), method, workers, fraction_labels)
    return exported(Alignment, gather(labelled))


@advising_arguments
@obeying_strict
def join_align(
    features: Features,
    parameters: Mapping[str, object] | None = None,
    *,
    spectra: Iterable[Path] = (),
    threads: int = 1,
    strict: bool = False,
) -> Alignment:
    """Align feature lists by score against a master list, as MZmine's join aligner does.

    Parameters
    ----------
    features : Features
        At least two feature lists: paths, tables, DataFrames or earlier results, or a mapping of
        sample names to them.
    parameters : mapping, optional
        join-align's keys under ``algorithm:``, flat or nested, such as ``{"rt_tol": 6}``.
    spectra : iterable of paths, optional
        An mzML or MGF file for each input, in the same order, for the spectral similarity filter.
    threads : int
        How many threads to use; 0 is every usable core.
    strict : bool
        Whether any warning raises a `MsalignError` with the ``exit_code`` 13.

    Returns
    -------
    Alignment
        A group for each feature, with at most one feature of a sample in each.

    Raises
    ------
    MsalignError
        If an input cannot be read or aligned, or an argument is not valid.

    Examples
    --------
    >>> lists = sorted(glob("demo/*.featureXML"))
    >>> aligned = msalign.join_align(lists, {"mz_tol_ppm": 8, "warp": {"enabled": True}})
    """
    method = from_mapping(JoinAlignParameters, parameters)
    workers = workers_of(threads)
    options = ReadOptions(mobility_key=method.mobility_key, isotopes=method.isotopes.enabled)
    table = features_of(features, "features", options, workers)
    scans = None
    if scan_paths := paths_of(spectra, "spectra"):
        scans = read_scans(scan_paths, table, method.spectra, workers)
    stop_if_warned()
    labelled = join_cohort(Cohort([table]), method, workers, scans)
    return exported(Alignment, gather(labelled))


@advising_arguments
@obeying_strict
def gc_deconv(
    path: Path,
    parameters: Mapping[str, object] | None = None,
    *,
    raw: Path = "",
    force: bool = False,
    strict: bool = False,
) -> FeatureTable:
    """Turn one GC-MS run into compounds with spectra, by the method of ADAP-GC.

    Parameters
    ----------
    path : str or path
        A centroided run as mzML, mzXML, ANDI netCDF or JCAMP-DX; or its ion peaks as consensusXML,
        featureXML or TSV.
    parameters : mapping, optional
        gc-deconv's keys under ``algorithm:``, flat or nested, such as ``{"exclude_mz": "73"}``.
    raw : str or path, optional
        The run that belongs to a featureXML file, which holds no elution profiles.
    force : bool
        Whether to take the points of profile spectra for peaks, and not refuse them.
    strict : bool
        Whether any warning raises a `MsalignError` with the ``exit_code`` 13.

    Returns
    -------
    FeatureTable
        A feature for each compound, ready for `hier_align`. Its ``mz`` is the model ion, its
        ``intensity`` that ion's area, and ``spectra["spectrum"]`` holds the spectra.

    Raises
    ------
    MsalignError
        If the run cannot be read, or an argument is not valid.

    Examples
    --------
    >>> run = sorted(glob("demo/gc/*.mzML"))[0]
    >>> compounds = msalign.gc_deconv(run, {"peaks:min_snr": 5})
    >>> minutes = compounds.rt / 60
    """
    # SciPy is slow to import, and few functions need it.
    from msalign.tools.gc_deconv import deconvolve

    path = path_of(path, "path")
    method = from_mapping(GcDeconvParameters, parameters)
    sample = Sample(name=sample_name(path), run=os.path.basename(path))
    data = read_gc_input(path, path_of(raw, "raw"), allow_profile=force_of(force))
    stop_if_warned()
    components = deconvolve(data, method, sample.name)
    return FeatureTable.of_sample(
        sample,
        mz=components.model_mz,
        rt=components.rt,
        intensity=components.area,
        spectra={SPECTRUM: components.spectra},
        meta={RECORDED: np.array(components.recorded, TEXT)} if components.recorded else {},
    )


@advising_arguments
@obeying_strict
def hier_align(
    features: Features,
    parameters: Mapping[str, object] | None = None,
    *,
    threads: int = 1,
    strict: bool = False,
) -> Alignment:
    """Align GC-MS compounds by their spectra and RTs.

    The default mode clusters them as MZmine's hierarchical aligner does. The adaptive mode allows
    for drift and noise, and gives fuller rows.

    Parameters
    ----------
    features : Features
        The compounds of at least two runs: results of `gc_deconv`, or MSP, MGF, consensusXML or
        table files, or a mapping of sample names to them.
    parameters : mapping, optional
        hier-align's keys under ``algorithm:``, flat or nested, such as ``{"rt_tol": 4}``.
    threads : int
        How many threads to use; 0 is every usable core.
    strict : bool
        Whether any warning raises a `MsalignError` with the ``exit_code`` 13.

    Returns
    -------
    Alignment
        A group for each compound. Its features have the intensity of their row's quantifier ion.

    Raises
    ------
    MsalignError
        If an input cannot be read or aligned, or an argument is not valid.

    Examples
    --------
    >>> runs = [msalign.gc_deconv(path) for path in sorted(glob("demo/gc/*.mzML"))]
    >>> aligned = msalign.hier_align(runs, {"mode": "adaptive"})
    >>> len(aligned.to_pandas())
    12
    """
    method = from_mapping(HierAlignParameters, parameters)
    workers = workers_of(threads)
    table = features_of(features, "features", ReadOptions(needs_mz=False), workers)
    stop_if_warned()
    return exported(Alignment, align_compounds(table, method, workers))

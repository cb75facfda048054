"""The Python interface. `msalign` exports these names; everything else may change."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from msalign.api.arguments import (
    Features,
    Path,
    aligned_of,
    features_of,
    items_of,
    path_of,
    paths_of,
    workers_of,
    wrong,
)
from msalign.api.results import (
    AlignedFeatures,
    Alignment,
    Clusters,
    TableAlignment,
    exported,
    result_of,
)
from msalign.core.cohort.features import Cohort
from msalign.core.cohort.numbering import gather
from msalign.io.aligned import passing_on
from msalign.io.config.ion_rules import read_ion_rules
from msalign.io.features import as_features, cohort_of, named_by, read_input
from msalign.io.files.names import require_format, sample_name
from msalign.io.files.outputs import Outputs
from msalign.io.files.source import open_source
from msalign.io.options import ReadOptions
from msalign.io.results import ResultWriter
from msalign.io.spectra.ion_peaks import read_gc_input
from msalign.io.spectra.runs import read_run_file, runs_of
from msalign.io.spectra.scans import read_scans
from msalign.io.tables.sample_sheet import design_of, read_sample_sheet
from msalign.model.aligned import AlignedTable
from msalign.model.arrays import TEXT
from msalign.model.features import RECORDED, SPECTRUM, FeatureTable, Sample
from msalign.params.cluster import ClusterParameters
from msalign.params.common import AlignerSettings, TableSettings, parse_memory
from msalign.params.curate import CurateParameters
from msalign.params.declaration import from_mapping, parameters_of
from msalign.params.fill_gaps import FillGapsParameters
from msalign.params.gc_deconv import GcDeconvParameters
from msalign.params.hier_align import HierAlignParameters
from msalign.params.join_align import JoinAlignParameters
from msalign.params.kd_link import KdLinkParameters
from msalign.runtime.budget import MemoryLimit
from msalign.runtime.workers import Workers
from msalign.tools.cluster import cluster_ions
from msalign.tools.curate import curate_table
from msalign.tools.hier_align import align_compounds
from msalign.tools.join_align import join_cohort
from msalign.tools.kd_link import link_cohort


def read_features(
    paths: Features,
    *,
    rt_unit: str = "auto",
    columns: Mapping[str, str | int] | None = None,
    mobility_key: str = "",
    isotopes: bool = False,
    needs_mz: bool = True,
    threads: int = 1,
) -> FeatureTable:
    """Read featureXML, consensusXML or table files into one table.

    `rt_unit` and `columns` are as on the command line. Set `isotopes` for join_align's isotope
    filter, and clear `needs_mz` for hier_align's tables without an m/z.
    """
    unit = from_mapping(TableSettings, {"rt_unit": rt_unit}).rt_unit
    if not isinstance(columns, Mapping | None):
        raise wrong("columns", "a mapping of roles to columns", columns)
    chosen = {role: str(name) for role, name in (columns or {}).items()}
    options = ReadOptions(unit, chosen, mobility_key, isotopes, needs_mz)
    workers = workers_of(threads)
    items = [] if isinstance(paths, Mapping) else items_of(paths)
    if len(items) != 1 or not isinstance(items[0], str | os.PathLike):
        return features_of(
            paths if isinstance(paths, Mapping | FeatureTable) else items, "paths", options, workers
        )
    # One aligned file may go on to a step that passes all of its columns on.
    path = os.fspath(items[0])
    with open_source(path) as source:
        table = read_input(source, replace(options, keeps_columns=True))
    features = cohort_of([named_by(path, as_features(table))], options).whole()
    return AlignedFeatures.of(table, features) if isinstance(table, AlignedTable) else features


def kd_link(
    features: Features,
    parameters: Mapping[str, object] | None = None,
    *,
    fractions: Sequence[object] | None = None,
    threads: int = 1,
    samples: Path = "",
) -> Alignment:
    """Link features across samples.

    `parameters` has the keys under `algorithm:`, such as `{"link:rt_tol": 20}`. With `fractions`
    (one value per sample), only samples with equal values are linked. Aligned inputs keep their
    samples, as with `-keep_subelements`. `samples` is a sheet with `batch` and `order`.
    """
    checked = from_mapping(KdLinkParameters, parameters)
    workers, labels = workers_of(threads), None if fractions is None else items_of(fractions)
    table = features_of(features, "features", ReadOptions(), workers)
    if samples:
        table = read_sample_sheet(path_of(samples, "samples")).placed(table)
    return exported(Alignment, gather(link_cohort(Cohort([table]), checked, workers, labels)))


def join_align(
    features: Features,
    parameters: Mapping[str, object] | None = None,
    *,
    spectra: Iterable[Path] = (),
    threads: int = 1,
) -> Alignment:
    """Align by score. `spectra` names one mzML or MGF file per input, for the spectra filter."""
    checked, workers = from_mapping(JoinAlignParameters, parameters), workers_of(threads)
    options = ReadOptions(mobility_key=checked.mobility_key, isotopes=checked.isotopes.enabled)
    features, paths = (
        features_of(features, "features", options, workers),
        paths_of(spectra, "spectra"),
    )
    scans = read_scans(paths, features, checked.spectra, workers) if paths else None
    return exported(Alignment, gather(join_cohort(Cohort([features]), checked, workers, scans)))


def gc_deconv(
    path: Path, parameters: Mapping[str, object] | None = None, *, raw: Path = ""
) -> FeatureTable:
    """One run's compounds, ready for `hier_align`. `raw` is the run of a featureXML file.

    `mz` is the model ion, `intensity` its area, and `spectra["spectrum"]` holds the spectra.
    """
    # SciPy is slow to import, and few functions need it.
    from msalign.tools.gc_deconv import deconvolve

    source, checked = path_of(path, "path"), from_mapping(GcDeconvParameters, parameters)
    sample = Sample(sample_name(source), os.path.basename(source))
    found = deconvolve(
        read_gc_input(source, path_of(raw, "raw"), allow_profile=False), checked, sample.name
    )
    spectra = {SPECTRUM: found.spectra}
    meta = {RECORDED: np.array(found.recorded, TEXT)} if found.recorded else {}
    return FeatureTable.of_sample(
        sample, found.model_mz, found.rt, found.area, spectra=spectra, meta=meta
    )


def hier_align(
    features: Features,
    parameters: Mapping[str, object] | None = None,
    *,
    threads: int = 1,
) -> Alignment:
    """Align compounds by spectrum and RT. The result's features have the quantifier's intensity."""
    checked, workers = from_mapping(HierAlignParameters, parameters), workers_of(threads)
    table = features_of(features, "features", ReadOptions(needs_mz=False), workers)
    return exported(Alignment, align_compounds(table, checked, workers))


def cluster(
    path: Features,
    parameters: Mapping[str, object] | None = None,
    *,
    samples: Path = "",
    polarity: str = "unknown",
    max_memory: str = "3G",
    threads: int = 1,
) -> Clusters:
    """Group the ions of an aligned input. With a `polarity`, the result's `labels` name them."""
    checked = from_mapping(ClusterParameters, parameters)
    mode = from_mapping(TableSettings, {"polarity": polarity}).polarity
    sheet = read_sample_sheet(path_of(samples, "samples")) if samples else None
    workers = workers_of(threads)
    memory = MemoryLimit(parse_memory(str(max_memory)))
    options = passing_on(ReadOptions(keeps_zeros=True, like_metabozen=True), sheet)
    table = aligned_of(path, "path", options, memory)
    rules = read_ion_rules(adaptive=checked.mode == "adaptive")
    chosen = sheet.positions_in(table.samples) if sheet else None
    return exported(Clusters, cluster_ions(table, checked, memory, workers, mode, rules, chosen))


def fill_gaps(
    features: Features,
    raw: Iterable[Path],
    parameters: Mapping[str, object] | None = None,
    *,
    polarity: str = "unknown",
    max_memory: str = "3G",
    threads: int = 1,
) -> Alignment:
    """Measure an aligned result's empty cells in the `raw` runs, which go by the samples' names."""
    from msalign.tools.fill_gaps import fill_from_runs

    checked, workers = from_mapping(FillGapsParameters, parameters), workers_of(threads)
    mode = from_mapping(TableSettings, {"polarity": polarity}).polarity
    memory = MemoryLimit(parse_memory(str(max_memory)))
    table = aligned_of(features, "features", passing_on(ReadOptions(polarity=mode)), memory)
    paths = runs_of(table.samples, paths_of(raw, "raw"))
    read = partial(read_run_file, polarity=mode, allow_profile=False)
    return TableAlignment(fill_from_runs(table, paths, read, checked, workers, memory).table)


def curate(
    features: Features,
    parameters: Mapping[str, object] | None = None,
    *,
    samples: Path = "",
    threads: int = 1,
    max_memory: str = "3G",
    force: bool = False,
) -> Alignment:
    """The rows that pass the filters, corrected. `samples` is the sample sheet.

    With `force`, drift correction and the sheet's Normalization are applied a second time.
    """
    checked, workers = from_mapping(CurateParameters, parameters), workers_of(threads)
    sheet = read_sample_sheet(path_of(samples, "samples")) if samples else None
    memory = MemoryLimit(parse_memory(str(max_memory)))
    options = passing_on(ReadOptions(needs_rt=False, keeps_zeros=True), sheet)
    table = aligned_of(features, "features", options, memory)
    design = design_of(table.samples, sheet, checked)
    return TableAlignment(curate_table(table, design, checked, workers, memory, force=force).table)


def write_alignment(
    alignment: Alignment, path: Path, *, long: bool = False, polarity: str = "unknown"
) -> None:
    """Write consensusXML, CSV, TSV or mzTab by the extension; with `long`, a line per feature."""
    if not isinstance(alignment, Alignment):
        raise wrong("alignment", "an Alignment", alignment)
    name, polarity = (
        path_of(path, "path"),
        from_mapping(TableSettings, {"polarity": polarity}).polarity,
    )
    formats = parameters_of(AlignerSettings)["out_long" if long else "out"].formats
    require_format(name, formats, "this file")
    writer = ResultWriter(result_of(alignment), Workers(), polarity=polarity)
    with Outputs() as outputs:
        outputs.reserve(name)
        outputs.write(name, writer.long(name) if long else writer.main(name))

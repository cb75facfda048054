"""`msalign cluster`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from msalign.cli.tool import Job, Tool
from msalign.errors import IllegalParameter, MissingParameter
from msalign.io.files.names import extension
from msalign.params.cluster import ClusterSettings
from msalign.runtime.log import get_logger
from msalign.runtime.strict import stop_if_warned

if TYPE_CHECKING:
    from msalign.io.tables.sample_sheet import SampleSheet
    from msalign.model.arrays import Bools
    from msalign.model.clusters import Clusters
    from msalign.model.features import Sample

log = get_logger(__name__)


def run(settings: ClusterSettings, job: Job) -> None:
    """Read the aligned table, group its ions, and write the result."""
    from msalign.cli.aligner import read_options, sample_sheet
    from msalign.io.aligned import options_for_passing_on, read_aligned
    from msalign.io.config.ion_rules import read_ion_rules
    from msalign.io.tables.cdt import gtr_path
    from msalign.runtime.budget import MemoryLimit
    from msalign.tools.cluster import cluster_ions

    if len(settings.in_) > 1:
        raise IllegalParameter("cluster takes one aligned file; merge several with join-align")
    if settings.rules and settings.polarity == "unknown":
        raise MissingParameter("-rules needs -polarity")
    if settings.out_cdt:
        job.outputs.reserve(gtr_path(settings.out_cdt))
    rules = read_ion_rules(settings.rules, adaptive=settings.algorithm.mode == "adaptive")
    sheet = sample_sheet(settings.samples)
    memory = MemoryLimit(settings.memory_bytes())
    options = read_options(settings, keeps_zeros=True, like_metabozen=True)
    table = read_aligned(settings.in_[0], options_for_passing_on(options, sheet), memory)
    sheet = sheet.without_excluded_lines() if sheet else None
    compared = sheet.sample_of_each_line(table.samples) if sheet else None
    is_study_sample = None
    if settings.out_matrix:
        # Settled before the work, since the sheet may leave the matrix without a sample.
        samples = table.samples if compared is None else [table.samples[i] for i in compared]
        is_study_sample = _study_samples(samples, sheet, settings.out_matrix)
    stop_if_warned()
    clusters = cluster_ions(
        table,
        parameters=settings.algorithm,
        memory=memory,
        workers=job.workers,
        polarity=settings.polarity,
        rules=rules,
        samples=compared,
    )
    clusters = replace(clusters, table=clusters.table.with_parameters(job.parameters))
    log.info(
        "%d features of %d samples in %d clusters",
        len(table),
        len(clusters.compared.samples),
        clusters.cluster.max() + 1,
    )
    _write(clusters, sheet, is_study_sample, settings, job)


def _study_samples(samples: "Sequence[Sample]", sheet: "SampleSheet | None", path: str) -> "Bools":
    """Tell which of the compared samples the matrix holds, by curate's rules for QCs and blanks."""
    from msalign.io.tables.matrix_out import study_samples
    from msalign.io.tables.sample_sheet import design_of
    from msalign.params.curate import CurateParameters

    design = design_of(samples, sheet, CurateParameters(drift="off")) if sheet else None
    return study_samples(samples, design, path)


def _write(
    clusters: "Clusters",
    sheet: "SampleSheet | None",
    is_study_sample: "Bools | None",
    settings: ClusterSettings,
    job: Job,
) -> None:
    """Write consensusXML and the report, and then what shows the sheet's samples and factors.

    `is_study_sample` tells which of the compared samples the matrix holds; None without a matrix.
    """
    from msalign.io import clusters_out, output_formats
    from msalign.io.results import ResultWriter
    from msalign.io.tables.delimited_out import Delimited

    writer = ResultWriter(clusters_out.with_row_names(clusters.table), job.workers, settings.test)
    # Each table's path, and whether it holds only the parents.
    tables = []
    for path in settings.out:
        if extension(path) == "consensusxml":
            job.outputs.write(path, writer.main(path))
        else:
            tables.append((path, False))
    if settings.out_parents:
        tables.append((settings.out_parents, True))
    if settings.report:
        from msalign.report.clusters import cluster_report

        job.outputs.write(settings.report, [cluster_report(clusters)])
    if not tables and not settings.out_cdt and not settings.out_matrix:
        return
    shown = clusters_out.ShownSamples.of(clusters, sheet, force=settings.force)
    columns = clusters_out.cluster_columns(clusters, shown) if tables else []
    for path, parents_only in tables:
        output_formats.report_losses(shown.table, path, output_formats.CLUSTERS)
        style = Delimited.for_path(path)
        job.outputs.write(
            path, clusters_out.cluster_table(clusters, columns, style, parents_only=parents_only)
        )
    if settings.out_cdt:
        clusters_out.write_cluster_tree(job.outputs, settings.out_cdt, clusters, shown)
    if is_study_sample is not None:
        path = settings.out_matrix
        chunks = clusters_out.compound_matrix(
            clusters, shown, is_study_sample, path, job.workers, impute=settings.impute
        )
        job.outputs.write(path, chunks)


TOOL = Tool(
    name="cluster",
    summary="Group the ions of one compound, pick the parent, and name each ion.",
    example="-in linked.consensusXML -out clusters.tsv -polarity positive",
    settings=ClusterSettings,
    run=run,
    obsolete_keys=("rt_iqr_filter", "dropped_clust_RT_width"),
    tolerates_foreign_keys=True,
)

"""`msalign cluster`."""

import logging
from dataclasses import replace

from msalign.cli.tool import Job, Tool
from msalign.errors import IllegalParameter, MissingParameter
from msalign.io.files.names import extension
from msalign.params.cluster import ClusterSettings

log = logging.getLogger(__name__)


def run(settings: ClusterSettings, job: Job) -> None:
    from msalign.cli.aligner import read_options
    from msalign.io.clusters_out import cluster_table, cluster_xml, write_cluster_tree
    from msalign.io.config.ion_rules import read_ion_rules
    from msalign.io.results import time_stamp
    from msalign.io.tables.cdt import gtr_path
    from msalign.io.tables.delimited_out import Delimited
    from msalign.io.tables.matrix_in import read_matrix
    from msalign.io.tables.sample_sheet import read_sample_sheet
    from msalign.tools.cluster import cluster_ions

    if len(settings.in_) > 1:
        raise IllegalParameter("cluster takes one aligned file; merge several with join-align")
    if settings.rules and settings.polarity == "unknown":
        raise MissingParameter("-rules needs -polarity")
    if settings.out_cdt:
        job.outputs.reserve(gtr_path(settings.out_cdt))
    rules = read_ion_rules(settings.rules, adaptive=settings.algorithm.mode == "adaptive")
    samples = read_sample_sheet(settings.samples) if settings.samples else None
    matrix = read_matrix(settings.in_[0], samples, read_options(settings))
    found = cluster_ions(
        matrix, settings.algorithm, settings.memory_bytes(), job.workers, settings.polarity, rules
    )
    found = replace(found, parameters=job.parameters)
    log.info(
        "%d features of %d samples in %d clusters", *matrix.intensity.shape, found.cluster.max() + 1
    )
    for path in settings.out:
        if extension(path) == "consensusxml":
            job.outputs.write(path, cluster_xml(found, time_stamp(settings.test), job.workers))
        else:
            job.outputs.write(path, cluster_table(found, samples, Delimited.for_path(path)))
    if path := settings.out_parents:
        job.outputs.write(
            path, cluster_table(found, samples, Delimited.for_path(path), parents_only=True)
        )
    if settings.report:
        from msalign.report.clusters import cluster_report

        job.outputs.write(settings.report, [cluster_report(found)])
    if settings.out_cdt:
        write_cluster_tree(job.outputs, settings.out_cdt, found, samples)


TOOL = Tool(
    name="cluster",
    summary="Group the ions of one compound, pick the parent, and name each ion.",
    example="-in linked.consensusXML -out clusters.tsv -polarity positive",
    settings=ClusterSettings,
    run=run,
    obsolete_keys=("rt_iqr_filter", "dropped_clust_RT_width"),
    tolerates_foreign_keys=True,
)

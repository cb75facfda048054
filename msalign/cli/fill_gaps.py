"""`msalign fill-gaps`."""

import os
from functools import partial

from msalign.cli.tool import Job, Tool
from msalign.errors import MissingParameter
from msalign.params.fill_gaps import FillGapsSettings
from msalign.runtime.strict import stop_if_warned


def run(settings: FillGapsSettings, job: Job) -> None:
    """Read the aligned result, measure its empty cells in the runs, and write it again."""
    import numpy as np

    from msalign.cli import aligner
    from msalign.core.aligned.columns import count_columns
    from msalign.io.consistency import polarity_of_result
    from msalign.io.spectra.run_matching import run_paths_of_samples
    from msalign.io.spectra.runs import read_run_for_filling
    from msalign.io.tables.gaps_out import gaps_table
    from msalign.model.columns import DETECTION_COUNT
    from msalign.runtime.budget import MemoryLimit
    from msalign.tools.fill_gaps import fill_from_runs

    if not settings.raw and not settings.samples:
        raise MissingParameter("-raw is missing; see --help")
    memory = MemoryLimit(settings.memory_bytes())
    sheet = aligner.sample_sheet(settings.samples)
    table = aligner.read_result(settings, sheet, memory)
    classes = aligner.classes_of(table.samples, sheet, settings)
    paths = run_paths_of_samples(table.samples, settings.raw, sheet)
    if settings.scheduler:
        # Workers on other machines may have other working folders.
        paths = [path and os.path.abspath(path) for path in paths]
    polarity = polarity_of_result(table) if settings.polarity == "unknown" else settings.polarity
    stop_if_warned()
    filling = fill_from_runs(
        table,
        paths=paths,
        read=partial(read_run_for_filling, polarity=polarity, allow_profile=settings.force),
        parameters=settings.algorithm,
        workers=job.workers,
        memory=memory,
        force=settings.force,
    )
    table = filling.table.with_parameters(job.parameters)
    if settings.report:
        from msalign.report.fills import fill_report

        job.outputs.write(settings.report, [fill_report(filling._replace(table=table))])
    keep = np.ones(len(table), bool)
    if settings.min_samples > 1:
        detections = count_columns(table)[DETECTION_COUNT].astype(int)
        keep = aligner.has_min_samples(detections, table.sizes, settings.min_samples)
        table = table.with_list_sizes().only(keep)
    if path := settings.out_gaps:
        job.outputs.write(path, gaps_table(filling.table, filling.gaps, keep, path))
    aligner.write_tables(table, classes, settings, job)


TOOL = Tool(
    name="fill-gaps",
    summary="Measure an aligned result's empty cells in the raw runs.",
    example="-in linked.consensusXML -raw runs/*.mzML -out filled.consensusXML filled.csv",
    settings=FillGapsSettings,
    run=run,
)

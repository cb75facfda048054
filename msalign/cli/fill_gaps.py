"""`msalign fill-gaps`."""

from functools import partial

from msalign.cli.tool import Job, Tool
from msalign.params.fill_gaps import FillGapsSettings


def run(settings: FillGapsSettings, job: Job) -> None:
    from msalign.cli import aligner
    from msalign.core.cohort.groups import group_table
    from msalign.io.spectra.runs import read_run_file, runs_of
    from msalign.io.tables.sample_sheet import read_sample_sheet
    from msalign.runtime.budget import Budget
    from msalign.tools.fill_gaps import fill_from_runs

    table = aligner.read_result(settings, job)
    samples = table.members_or_self().table.samples
    sheet = read_sample_sheet(settings.samples) if settings.samples else None
    classes = aligner.classes_of(samples, sheet, settings)
    filling = fill_from_runs(
        table,
        runs_of(samples, settings.raw, absolute=bool(settings.scheduler)),
        partial(read_run_file, polarity=settings.polarity, allow_profile=settings.force),
        settings.algorithm,
        job.workers,
        Budget(settings.memory_bytes(), job.workers.count),
        force=settings.force,
    )
    groups = group_table(filling.alignment.with_parameters(job.parameters))
    if settings.report:
        from msalign.report.fills import fill_report

        job.outputs.write(settings.report, [fill_report(filling, groups)])
    aligner.write_tables(groups, classes, settings, job)


TOOL = Tool(
    name="fill-gaps",
    summary="Measure an aligned result's empty cells in the raw runs.",
    example="-in linked.consensusXML -raw runs/*.mzML -out filled.consensusXML filled.csv",
    settings=FillGapsSettings,
    run=run,
)

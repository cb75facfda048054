"""`msalign curate`."""

from msalign.cli.tool import Job, Tool
from msalign.params.curate import CurateSettings


def run(settings: CurateSettings, job: Job) -> None:
    from dataclasses import replace

    from msalign.cli import aligner
    from msalign.core.cohort.groups import group_table
    from msalign.io.tables.delimited_out import Delimited
    from msalign.io.tables.sample_sheet import design_of, read_sample_sheet
    from msalign.tools.curate import curate_table

    sheet = read_sample_sheet(settings.samples) if settings.samples else None
    known = frozenset(sheet.names if sheet else ())
    table = aligner.read_result(
        settings, job, keeps_zeros=True, needs_rt=False, known_samples=known
    )
    design = design_of(table.members_or_self().table.samples, sheet, settings.algorithm)
    curation = curate_table(table, design, settings.algorithm, job.workers, settings.min_samples)
    del table
    groups = group_table(curation.alignment.with_parameters(job.parameters))
    if path := settings.out_dropped:
        style, columns = Delimited.for_path(path), curation.dropped
        lines = style.lines(list(map(style.column, columns.values())), len(columns["reason"]))
        job.outputs.write(path, [style.line(columns), lines])
    if settings.report:
        from msalign.report.curation import curation_report

        job.outputs.write(settings.report, [curation_report(curation, job.parameters)])
    classes = design.classes if any(design.classes) else []
    if settings.out_metaboanalyst and sheet:
        classes = sheet.classes_of(groups.members.samples)
    aligner.write_tables(groups, classes, replace(settings, min_samples=0), job)


TOOL = Tool(
    name="curate",
    summary="Make a table ready for statistics: blanks, presence, drift, dilution and QC filters.",
    example="-in filled.consensusXML -samples samples.tsv -preset untargeted -out curated.csv",
    settings=CurateSettings,
    run=run,
)

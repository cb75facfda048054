"""`msalign curate`."""

from msalign.cli.tool import Job, Tool
from msalign.params.curate import CurateSettings


def run(settings: CurateSettings, job: Job) -> None:
    """Read the table and its sample sheet, curate it, and write the kept and dropped rows."""
    from msalign.cli import aligner
    from msalign.io.tables.dropped_out import dropped_table
    from msalign.io.tables.matrix_out import matrix_table, study_samples
    from msalign.io.tables.sample_sheet import design_of, read_sample_sheet
    from msalign.runtime.budget import MemoryLimit
    from msalign.tools.curate import curate_table

    sheet = read_sample_sheet(settings.samples) if settings.samples else None
    memory = MemoryLimit(settings.memory_bytes())
    table = aligner.read_result(settings, sheet, memory, keeps_zeros=True, needs_rt=False)
    if sheet:
        table = sheet.without_excluded_runs(table)
    design = design_of(table.samples, sheet, settings.algorithm)
    if not sheet and not all(design.classes):
        aligner.refuse_metaboanalyst_table(settings)
    curation = curate_table(
        table,
        design,
        settings.algorithm,
        job.workers,
        memory,
        min_samples=settings.min_samples,
        force=settings.force,
    )
    table = curation.table.with_parameters(job.parameters)
    if path := settings.out_dropped:
        job.outputs.write(path, dropped_table(curation, path))
    if settings.report:
        from msalign.report.curation import curation_report

        job.outputs.write(settings.report, [curation_report(curation, job.parameters)])
    classes = design.classes if any(design.classes) else []
    if settings.out_metaboanalyst and sheet:
        sheet.require_classes()
    aligner.write_tables(table, classes, settings, job)
    if path := settings.out_matrix:
        is_study_sample = study_samples(table.samples, curation.design, path)
        chunks = matrix_table(table, is_study_sample, path, job.workers, impute=settings.impute)
        job.outputs.write(path, chunks)


TOOL = Tool(
    name="curate",
    summary="Make a table ready for statistics: blanks, presence, drift, dilution and QC filters.",
    example="-in filled.consensusXML -samples samples.tsv -preset untargeted -out curated.csv",
    settings=CurateSettings,
    run=run,
)

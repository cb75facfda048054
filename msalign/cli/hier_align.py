"""`msalign hier-align`."""

from msalign.cli.tool import Job, Tool
from msalign.params.hier_align import HierAlignSettings


def run(settings: HierAlignSettings, job: Job) -> None:
    """Read the runs' compounds, align them, and write the table, spectra and dendrogram."""
    from msalign.cli import aligner
    from msalign.core.cohort.groups import group_table
    from msalign.io.spectra.components_out import consensus_msp
    from msalign.io.tables import cdt
    from msalign.tools.hier_align import align_compounds

    if settings.out_cdt:
        job.outputs.reserve(cdt.gtr_path(settings.out_cdt))
    sheet = aligner.sample_sheet(settings.samples)
    cohort = aligner.read(settings, sheet, job, needs_mz=False, rename_repeats=settings.force)
    classes = aligner.classes(cohort, sheet, settings)
    alignment = align_compounds(
        cohort.whole(), settings.algorithm, job.workers, with_tree=bool(settings.out_cdt)
    )
    written = aligner.write(group_table(alignment), cohort, classes, settings, job)
    if settings.out_msp and alignment.spectra:
        job.outputs.write(settings.out_msp, consensus_msp(written, alignment.spectra))
    if settings.out_cdt:
        cdt.write_alignment_tree(job.outputs, settings.out_cdt, alignment)


TOOL = Tool(
    name="hier-align",
    summary="Align GC-MS compounds by spectrum and RT, through hierarchical clustering.",
    example="-in components/*.msp -out table.csv -out_msp spectra.msp -out_cdt tree.cdt",
    settings=HierAlignSettings,
    run=run,
)

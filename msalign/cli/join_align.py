"""`msalign join-align`."""

from msalign.cli.tool import Job, Tool
from msalign.params.join_align import JoinAlignSettings
from msalign.runtime.strict import stop_if_warned


def run(settings: JoinAlignSettings, job: Job) -> None:
    """Read the feature lists and any scans, align them, and write the result."""
    from msalign.cli import aligner
    from msalign.core.cohort.numbering import assemble
    from msalign.io.spectra.scans import read_scans, scans_mgf
    from msalign.tools.join_align import join_cohort

    method = settings.algorithm
    sheet = aligner.sample_sheet(settings.samples)
    cohort = aligner.read(
        settings,
        sheet,
        job,
        mobility_key=method.mobility_key,
        isotopes=method.isotopes.enabled,
        rename_repeats=settings.force,
    )
    classes = aligner.classes(cohort, sheet, settings, learns_drift=method.warp.enabled)
    scans = None
    if settings.spectra and (method.spectra.enabled or settings.out_mgf):
        scans = read_scans(settings.spectra, cohort.whole(), method.spectra, job.workers)
    stop_if_warned()
    labelled = join_cohort(cohort, method, job.workers, scans, extends=bool(settings.extend))
    written = aligner.write(assemble(labelled, job.workers), cohort, classes, settings, job)
    if scans and settings.out_mgf:
        mgf = scans_mgf(written, scans, method.spectra.ms_level, settings.polarity)
        job.outputs.write(settings.out_mgf, mgf)


TOOL = Tool(
    name="join-align",
    summary="Align feature lists by score against a master list.",
    example="-in a.csv b.csv -out aligned.tsv -algorithm:mz_tol_ppm 8 -algorithm:rt_tol 6",
    settings=JoinAlignSettings,
    run=run,
)

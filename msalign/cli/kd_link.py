"""`msalign kd-link`."""

import os
from collections.abc import Sequence

from msalign.cli.tool import Job, Tool
from msalign.errors import IllegalParameter
from msalign.io.files.names import extension, require_format
from msalign.params.join_align import SpectraParameters
from msalign.params.kd_link import KdLinkSettings
from msalign.runtime.strict import stop_if_warned


def run(settings: KdLinkSettings, job: Job) -> None:
    """Read the feature lists, link them, and write the result and any warps and scans."""
    from msalign.cli import aligner
    from msalign.core.cohort.numbering import assemble
    from msalign.io.spectra.scans import read_scans, scans_mgf
    from msalign.io.tables.design import fractions_of
    from msalign.io.xml.trafo import trafo_xml
    from msalign.tools.kd_link import link_cohort

    extends = bool(settings.extend)
    if extends and settings.design:
        raise IllegalParameter("-extend cannot be used with -design; extend each fraction alone")
    sheet = aligner.sample_sheet(settings.samples)
    cohort = aligner.read(
        settings,
        sheet,
        job,
        subelements=settings.keep_subelements,
        rename_repeats=settings.force or not extends,
    )
    classes = aligner.classes(
        cohort, sheet, settings, learns_drift=settings.algorithm.mode == "adaptive"
    )
    samples = cohort.head.samples
    # An earlier result comes first among the samples, and has no warp to write.
    first_input = 1 if extends else 0
    input_names = [sample.name for sample in samples[first_input:]]
    trafo_paths = _reserve_trafos(settings.trafo_out, input_names, job)
    fractions = None
    if settings.design:
        fractions = fractions_of(samples, settings.design, force=settings.force)
    scans = None
    if settings.out_mgf:
        scans = read_scans(settings.spectra, cohort.whole(), SpectraParameters(), job.workers)
    stop_if_warned()
    labelled = link_cohort(
        cohort,
        settings.algorithm,
        job.workers,
        fractions,
        extends=extends,
        exact_warps=bool(trafo_paths),
    )
    for path, warp in zip(trafo_paths, labelled.empty_result.warps[first_input:], strict=False):
        job.outputs.write(path, trafo_xml(warp))
    written = aligner.write(assemble(labelled, job.workers), cohort, classes, settings, job)
    if scans:
        mgf = scans_mgf(written, scans, SpectraParameters().ms_level, settings.polarity)
        job.outputs.write(settings.out_mgf, mgf)


def _reserve_trafos(requested: Sequence[str], names: list[str], job: Job) -> Sequence[str]:
    """Return a trafoXML path for each input: those requested, or files in the one folder."""
    paths = requested
    if len(requested) == 1 and extension(requested[0]) != "trafoxml":
        job.outputs.make_folder(requested[0])
        paths = [os.path.join(requested[0], f"{name.replace('/', '_')}.trafoXML") for name in names]
    elif requested and len(requested) != len(names):
        raise IllegalParameter(
            f"-trafo_out names {len(requested)} files for {len(names)} inputs; give one per input, "
            "or one folder"
        )
    for path in paths:
        require_format(path, ["trafoXML"], "-trafo_out")
        job.outputs.reserve(path)
    return paths


TOOL = Tool(
    name="kd-link",
    summary="Link LC-MS features across runs, correcting RT drift.",
    example="-in *.featureXML -out linked.consensusXML linked.csv -algorithm:link:rt_tol 20",
    settings=KdLinkSettings,
    run=run,
    replaces="FeatureLinkerUnlabeledKD",
)

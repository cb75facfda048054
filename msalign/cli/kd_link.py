"""`msalign kd-link`."""

import os
from collections.abc import Sequence

from msalign.cli.tool import Job, Tool
from msalign.errors import IllegalParameter
from msalign.io.names import extension, require_format
from msalign.params.kd_link import KdLinkSettings


def run(settings: KdLinkSettings, job: Job) -> None:
    from msalign.cli import aligner
    from msalign.io.tables.design import fractions_of
    from msalign.io.xml.trafo import trafo_xml
    from msalign.tools.kd_link import link_features, without_subelements

    features = aligner.read(settings, job)
    if not settings.keep_subelements:
        features = without_subelements(features)
    classes = aligner.classes(features, settings)
    trafo_paths = _reserve_trafos(settings.trafo_out, [s.name for s in features.samples], job)
    fractions = None
    if settings.design:
        fractions = fractions_of(features.samples, settings.design, force=settings.force)
    alignment = link_features(features, settings.algorithm, job.workers, fractions)
    for path, warp in zip(trafo_paths, alignment.warps, strict=False):
        job.outputs.write(path, trafo_xml(warp))
    aligner.write(alignment, classes, settings, job)


def _reserve_trafos(given: Sequence[str], names: list[str], job: Job) -> Sequence[str]:
    paths = given
    if len(given) == 1 and extension(given[0]) != "trafoxml":
        job.outputs.make_folder(given[0])
        paths = [os.path.join(given[0], f"{name.replace('/', '_')}.trafoXML") for name in names]
    elif given and len(given) != len(names):
        raise IllegalParameter(
            f"-trafo_out names {len(given)} files for {len(names)} inputs; give one per input, "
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

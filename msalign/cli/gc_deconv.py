"""`msalign gc-deconv`."""

import os
import re
from functools import partial
from typing import TYPE_CHECKING

from msalign.cli.tool import Job, Tool
from msalign.errors import IllegalParameter
from msalign.io.files.names import require_format, sample_name
from msalign.params.gc_deconv import COMPONENT_FORMATS, GcDeconvSettings
from msalign.runtime.strict import stop_if_warned

if TYPE_CHECKING:
    from msalign.model.profiles import Components


def run(settings: GcDeconvSettings, job: Job) -> None:
    """Deconvolve each run on a worker, and write its components as they come back."""
    from msalign.io.results import time_stamp
    from msalign.io.spectra.components_out import component_file
    from msalign.model.features import Sample

    paths = _reserve(settings, job)
    raws = settings.raw or [""] * len(settings.in_)
    runs = list(zip(settings.in_, raws, strict=True))
    if settings.scheduler:
        # A worker on another machine may have another working folder.
        runs = [(os.path.abspath(path), os.path.abspath(raw) if raw else "") for path, raw in runs]
    results = job.workers.distribute(partial(_deconvolve_file, settings), runs, "deconvolving")
    report = None
    if settings.report:
        from msalign.report.components import ComponentReport

        report = ComponentReport()
    for source, raw, files, components in zip(settings.in_, raws, paths, results, strict=True):
        stop_if_warned()
        name = sample_name(source)
        title = f"{name} {settings.algorithm.suffix}".strip()
        sample = Sample(name, os.path.basename(raw or source), label=title)
        parameters = job.parameters | {"in": source, "raw": raw}
        for path in files:
            chunks = component_file(path, components, sample, parameters, time_stamp(settings.test))
            job.outputs.write(path, chunks)
        if report:
            report.add(name, components)
    if report:
        job.outputs.write(settings.report, [report.page(job.parameters)])


def _deconvolve_file(settings: GcDeconvSettings, paths: tuple[str, str]) -> "Components":
    """Return the components of one input, given its path and that of its raw run, if any."""
    from msalign.io.spectra.ion_peaks import read_gc_input
    from msalign.tools.gc_deconv import deconvolve

    path, raw_path = paths
    data = read_gc_input(path, raw_path, allow_profile=settings.force)
    return deconvolve(data, settings.algorithm, sample_name(path))


def _reserve(settings: GcDeconvSettings, job: Job) -> list[list[str]]:
    """Reserve each input's output files, and return their paths."""
    if settings.raw and len(settings.raw) != len(settings.in_):
        raise IllegalParameter("-raw needs one run for each file of -in, in the same order")
    if settings.out and len(settings.in_) > 1:
        raise IllegalParameter("-out is for a single run; give -out_dir for several")
    paths = [list(settings.out) for _ in settings.in_]
    if settings.out_dir:
        job.outputs.make_folder(settings.out_dir)
        suffix = re.sub(r"[\s/\\]+", "_", settings.algorithm.suffix)
        if suffix[:1].isalnum():
            suffix = "_" + suffix
        for source, files in zip(settings.in_, paths, strict=True):
            for kind in settings.out_formats:
                path = os.path.join(settings.out_dir, f"{sample_name(source)}{suffix}.{kind}")
                require_format(path, COMPONENT_FORMATS, "a file of -out_formats")
                job.outputs.reserve(path)
                files.append(path)
    return paths


TOOL = Tool(
    name="gc-deconv",
    summary="Turn GC-MS runs into compounds with spectra.",
    example="-in *.mzML -out_dir components -threads 4",
    settings=GcDeconvSettings,
    run=run,
)

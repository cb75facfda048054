"""The steps before and after the method that all aligners share."""

import logging
from dataclasses import replace

import numpy as np

from msalign.cli.tool import Job
from msalign.errors import InputEmpty
from msalign.io.features import read_inputs
from msalign.io.results import ResultWriter
from msalign.model.alignment import Alignment
from msalign.model.features import FeatureTable
from msalign.params.common import AlignerSettings

log = logging.getLogger(__name__)


def read(settings: AlignerSettings, job: Job) -> FeatureTable:
    features = read_inputs(settings.in_, job.workers)
    if not len(features):
        raise InputEmpty("no input has any features; check the step that made them")
    log.info("read %d features from %d files", len(features), len(settings.in_))
    return features


def write(alignment: Alignment, settings: AlignerSettings, job: Job) -> None:
    alignment = replace(alignment, parameters=job.parameters)
    writer = ResultWriter(alignment, job.workers, fixed_time=settings.test)
    for path in settings.out:
        job.outputs.write(path, writer.main(path))
    if settings.out_long:
        job.outputs.write(settings.out_long, writer.long(settings.out_long))
    _summarise(alignment)


def _summarise(alignment: Alignment) -> None:
    counts = np.bincount(alignment.member_grouping.sizes)
    log.info("Number of groups:")
    for size in np.flatnonzero(counts)[::-1].tolist():
        log.info("  of size %4d: %7d", size, counts[size])
    log.info("  total:        %7d", counts.sum())

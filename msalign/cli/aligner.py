"""The steps before and after the method that all aligners share."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from msalign.cli.tool import Job
from msalign.core.cohort.features import Cohort
from msalign.core.cohort.groups import Consensus
from msalign.core.cohort.numbering import Result
from msalign.errors import InputEmpty, MissingParameter
from msalign.io.features import read_cohort
from msalign.io.options import ReadOptions
from msalign.io.results import ResultWriter, require_polarity
from msalign.io.tables.sample_sheet import read_sample_sheet
from msalign.params.common import AlignerSettings, CohortSettings, ReadingSettings
from msalign.runtime.budget import Budget

log = logging.getLogger(__name__)


def read_options(settings: ReadingSettings, **more: Any) -> ReadOptions:
    return ReadOptions(settings.rt_unit, settings.column_choices(), **more)


def read(settings: AlignerSettings, job: Job, *, in_memory: bool = False, **options: Any) -> Cohort:
    """`options` are those of `ReadOptions`."""
    for path in settings.out:
        require_polarity(path, settings.polarity)
    if settings.out_metaboanalyst and not settings.samples:
        raise MissingParameter("-out_metaboanalyst needs each sample's class; give -samples")
    budget, earlier = None, ""
    if isinstance(settings, CohortSettings):
        earlier = settings.extend
        budget = Budget(
            settings.memory_bytes(), job.workers.count, None if in_memory else job.scratch
        )
    cohort = read_cohort(
        settings.in_, job.workers, read_options(settings, **options), budget, earlier
    )
    if not len(cohort):
        raise InputEmpty("no input has any features; check the step that made them")
    log.info("read %d features from %d files", len(cohort), len(settings.in_) + bool(earlier))
    return cohort


def classes(cohort: Cohort, settings: AlignerSettings) -> list[str]:
    """Each sample's class. Call it before the work, since the sheet may lack a sample."""
    samples = cohort.head.members_or_self().table.samples
    return read_sample_sheet(settings.samples).classes_of(samples) if settings.samples else []


def write(result: Result, classes: list[str], settings: AlignerSettings, job: Job) -> Consensus:
    """Returns the groups that were written."""
    groups = result.groups
    groups = replace(groups, alignment=groups.alignment.with_parameters(job.parameters))
    _summarise(groups)
    if settings.report:
        from msalign.report.alignment import alignment_report

        job.outputs.write(settings.report, [alignment_report(replace(result, groups=groups))])
    if settings.min_samples > 1:
        keep = groups.sizes >= settings.min_samples
        log.info(
            "-min_samples %d dropped %d of %d groups, with %d features",
            *(settings.min_samples, (~keep).sum(), len(keep), groups.sizes[~keep].sum()),
        )
        groups = groups.only(keep)
    writer = ResultWriter(
        replace(result, groups=groups), job.workers, settings.test, settings.polarity, classes
    )
    for path in settings.out:
        job.outputs.write(path, writer.main(path))
    if path := settings.out_long:
        job.outputs.write(path, writer.long(path))
    if path := settings.out_gnps:
        job.outputs.write(path, writer.gnps())
    if path := settings.out_metaboanalyst:
        job.outputs.write(path, writer.metaboanalyst(path))
    return groups


def _summarise(groups: Consensus) -> None:
    counts = np.bincount(groups.sizes)
    log.info("Number of groups:")
    for size in np.flatnonzero(counts)[::-1].tolist():
        log.info("  of size %4d: %7d", size, counts[size])
    log.info("  total:        %7d", counts.sum())
    # Compounds that merely co-elute are no duplicates.
    if not groups.alignment.spectra:
        split = groups.looks_split.sum()
        log.info(
            "%d near-duplicate rows: within the tolerances of a row that shares no sample", split
        )

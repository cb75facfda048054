"""The steps before and after the method that all aligners share."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from msalign.cli.tool import Job
from msalign.core.cohort.features import Cohort
from msalign.core.cohort.table import GroupTable
from msalign.errors import IllegalParameter, InputEmpty, MissingParameter
from msalign.io.aligned import options_for_passing_on, read_aligned, with_listed_names
from msalign.io.consistency import compare_with_earlier
from msalign.io.features import read_cohort
from msalign.io.options import ReadOptions
from msalign.io.results import ResultWriter, require_polarity
from msalign.io.tables.alignment_out import Result
from msalign.io.tables.sample_sheet import SampleSheet, read_sample_sheet
from msalign.model.aligned import AlignedTable
from msalign.model.arrays import Bools, Ints
from msalign.model.features import CLOSE_RIVAL, Sample
from msalign.params.common import AlignerSettings, CohortSettings, MatrixSettings, ReadingSettings
from msalign.params.curate import CurateSettings
from msalign.runtime.budget import Budget, MemoryLimit
from msalign.runtime.log import get_logger
from msalign.runtime.strict import stop_if_warned

log = get_logger(__name__)

# The summary has about so many lines for the group sizes between the smallest and the largest.
_SIZE_LINES = 15
# Linking under this share of what the inputs would allow draws a warning.
_LEAST_LINKED_SHARE = 0.05
# With fewer possible links than this, finding none may be right.
_FEWEST_LINKS_TO_JUDGE = 10


def sample_sheet(path: str) -> SampleSheet | None:
    """Read the sheet of -samples, if one is named. Call it only once, since it may be a pipe."""
    return read_sample_sheet(path) if path else None


def read_options(
    settings: ReadingSettings, sheet: SampleSheet | None = None, **more: Any
) -> ReadOptions:
    """Return what the flags and the sample sheet tell the readers.

    `more` are further fields of `ReadOptions`.
    """
    options = ReadOptions(
        rt_unit=settings.rt_unit,
        columns=settings.column_choices(),
        worksheet=settings.worksheet,
        samples_in=settings.samples_in,
        **more,
    )
    return with_listed_names(options, sheet)


def _check_outputs(settings: AlignerSettings) -> None:
    """Refuse, before any work, the outputs that lack a flag which they need."""
    for path in settings.out:
        require_polarity(path, settings.polarity)
    # curate may yet find the classes in its table.
    if not settings.samples and not isinstance(settings, CurateSettings):
        refuse_metaboanalyst_table(settings)


def refuse_metaboanalyst_table(settings: AlignerSettings) -> None:
    """Refuse -out_metaboanalyst, if it is given. Call this when the classes are not known."""
    if settings.out_metaboanalyst:
        raise MissingParameter("-out_metaboanalyst needs each sample's class; give -samples")


def read_result(
    settings: AlignerSettings, sheet: SampleSheet | None, memory: MemoryLimit, **options: Any
) -> AlignedTable:
    """Read the one aligned input of a later step. `options` are those of `ReadOptions`."""
    if len(settings.in_) > 1:
        raise IllegalParameter("-in takes one aligned result; link the feature lists first")
    _check_outputs(settings)
    chosen = read_options(settings, polarity=settings.polarity, **options)
    table = read_aligned(settings.in_[0], options_for_passing_on(chosen, sheet), memory)
    log.info("read %d rows of %d samples", len(table), len(table.samples))
    stop_if_warned()
    return table


def read(settings: AlignerSettings, sheet: SampleSheet | None, job: Job, **options: Any) -> Cohort:
    """Read an aligner's inputs, and any result to extend. `options` are those of `ReadOptions`."""
    _check_outputs(settings)
    budget = None
    earlier = ""
    if isinstance(settings, CohortSettings):
        if settings.out_mgf and not settings.spectra:
            raise MissingParameter("-out_mgf needs scans; give -spectra")
        earlier = settings.extend
        # Scans are matched with the whole table, so that must stay in memory.
        storage = None if settings.spectra else job.scratch
        pieces = job.workers.pieces if storage and job.shares_scratch() else 0
        budget = Budget(settings.memory_bytes(), job.workers.count, storage, pieces)
    chosen = read_options(settings, sheet, polarity=settings.polarity, **options)
    cohort = read_cohort(settings.in_, job.workers, chosen, budget, earlier)
    if not len(cohort):
        raise InputEmpty("no input has any features; check the step that made them")
    file_count = len(settings.in_) + (1 if earlier else 0)
    log.info("read %d features from %d files", len(cohort), file_count)
    if earlier:
        compare_with_earlier(cohort.head.samples[0], job.parameters)
    stop_if_warned()
    return cohort


def classes(
    cohort: Cohort,
    sheet: SampleSheet | None,
    settings: AlignerSettings,
    *,
    learns_drift: bool = False,
) -> list[str]:
    """Return each sample's class. Call it before the work, since the sheet may lack a sample.

    If the method `learns_drift`, the cohort also gets the sheet's batches and injection order.
    """
    if sheet and learns_drift:
        cohort.rename(sheet.with_batches_and_order)
    return classes_of(cohort.head.members_or_self().table.samples, sheet, settings)


def classes_of(
    samples: Sequence[Sample], sheet: SampleSheet | None, settings: AlignerSettings
) -> list[str]:
    """Return each sample's class; none if the sheet has other uses and no output needs them."""
    if not sheet:
        return []
    if (
        sheet.has_other_uses
        and not settings.out_metaboanalyst
        and not sheet.offers_classes(samples)
    ):
        return []
    return sheet.classes_of(samples)


def write(
    groups: GroupTable, cohort: Cohort, classes: list[str], settings: AlignerSettings, job: Job
) -> GroupTable:
    """Log a summary, write the report and the tables, and return the groups that were written."""
    groups = replace(groups, alignment=groups.alignment.with_parameters(job.parameters))
    _summarise(groups)
    _warn_if_hardly_linked(groups, cohort)
    if settings.report:
        from msalign.report.alignment import alignment_report

        job.outputs.write(settings.report, [alignment_report(groups, classes)])
    if settings.min_samples > 1:
        groups = groups.only(has_min_samples(groups.detections, groups.sizes, settings.min_samples))
    write_tables(groups, classes, settings, job)
    return groups


def _warn_if_hardly_linked(groups: GroupTable, cohort: Cohort) -> None:
    links = len(cohort) - len(groups)
    # At best, every other feature joins one of the largest sample's.
    possible_links = len(cohort) - cohort.sample_sizes.max()
    if possible_links >= _FEWEST_LINKS_TO_JUDGE and links < _LEAST_LINKED_SHARE * possible_links:
        log.warning(
            "nearly nothing was linked: %d features in %d groups; check the tolerances, the RT "
            "units and the polarities",
            len(cohort),
            len(groups),
        )


def has_min_samples(detections: Ints, sizes: Ints, min_samples: int) -> Bools:
    """Tell which groups to write, and log how many are not."""
    keep = detections >= min_samples
    log.info(
        "-min_samples %d dropped %d of %d groups, with %d features",
        min_samples,
        (~keep).sum(),
        len(keep),
        sizes[~keep].sum(),
    )
    return keep


def write_tables(table: Result, classes: list[str], settings: AlignerSettings, job: Job) -> None:
    """Write a result to each output that the settings name."""
    stop_if_warned()
    writer = ResultWriter(table, job.workers, settings.test, settings.polarity, classes)
    for path in settings.out:
        job.outputs.write(path, writer.main(path))
    if path := settings.out_long:
        job.outputs.write(path, writer.long(path))
    if path := settings.out_gnps:
        job.outputs.write(path, writer.gnps(path))
    if path := settings.out_metaboanalyst:
        impute = settings.impute if isinstance(settings, MatrixSettings) else 0.0
        job.outputs.write(path, writer.metaboanalyst(path, impute))


def _summarise(groups: GroupTable) -> None:
    """Log how many groups there are of each size, and how many look like halves of one."""
    counts = np.bincount(groups.detections, minlength=2)
    largest = len(counts) - 1
    log.info("Number of groups:")
    sizes_per_line = max(1, math.ceil((largest - 1) / _SIZE_LINES))
    # Complete groups and lone features matter most, so they keep lines of their own.
    firsts = sorted({1, *range(2, largest, sizes_per_line), largest})
    for first, end in reversed(list(pairwise([*firsts, len(counts)]))):
        if count := counts[first:end].sum():
            sizes = f"{first}-{end - 1}" if end - first > 1 else first
            log.info("  of size %4s: %7d", sizes, count)
    log.info("  total:        %7d", counts.sum())
    # Compounds that merely co-elute are no duplicates, and adaptive mode's window is too wide.
    if not groups.alignment.spectra and CLOSE_RIVAL not in groups.numbers:
        split = groups.looks_split.sum()
        log.info(
            "%d near-duplicate rows: within the tolerances of a row that shares no sample", split
        )

"""The steps before and after the method that all aligners share."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from msalign.cli.tool import Job
from msalign.core.consensus import Consensus, consensus_of
from msalign.core.quality import split_partners
from msalign.errors import InputEmpty, MissingParameter
from msalign.io.features import read_inputs
from msalign.io.options import ReadOptions
from msalign.io.results import ResultWriter, require_polarity
from msalign.io.tables.sample_sheet import read_sample_sheet
from msalign.model.alignment import Alignment
from msalign.model.features import MOBILITY, FeatureTable
from msalign.params.common import AlignerSettings, TableSettings

log = logging.getLogger(__name__)


def read_options(settings: TableSettings, **more: Any) -> ReadOptions:
    return ReadOptions(settings.rt_unit, settings.column_choices(), **more)


def read(settings: AlignerSettings, job: Job, **options: Any) -> FeatureTable:
    """`options` are those of `ReadOptions`."""
    for path in settings.out:
        require_polarity(path, settings.polarity)
    if settings.out_metaboanalyst and not settings.samples:
        raise MissingParameter("-out_metaboanalyst needs each sample's class; give -samples")
    features = read_inputs(settings.in_, job.workers, read_options(settings, **options))
    if not len(features):
        raise InputEmpty("no input has any features; check the step that made them")
    log.info("read %d features from %d files", len(features), len(settings.in_))
    return features


def classes(features: FeatureTable, settings: AlignerSettings) -> list[str]:
    """Each sample's class. Call it before the work, since the sheet may lack a sample."""
    samples = features.members.table.samples if features.members else features.samples
    return read_sample_sheet(settings.samples).classes_of(samples) if settings.samples else []


def write(
    alignment: Alignment, classes: list[str], settings: AlignerSettings, job: Job
) -> Consensus:
    """Returns the groups that were written."""
    consensus = consensus_of(replace(alignment, parameters=job.parameters))
    _summarise(consensus)
    if settings.min_samples > 1:
        keep = consensus.sizes >= settings.min_samples
        log.info(
            "-min_samples %d dropped %d of %d groups, with %d features",
            *(settings.min_samples, (~keep).sum(), len(keep), consensus.sizes[~keep].sum()),
        )
        consensus = consensus.only(keep)
    writer = ResultWriter(consensus, job.workers, settings.test, settings.polarity, classes)
    for path in settings.out:
        job.outputs.write(path, writer.main(path))
    if path := settings.out_long:
        job.outputs.write(path, writer.long(path))
    if path := settings.out_gnps:
        job.outputs.write(path, writer.gnps())
    if path := settings.out_metaboanalyst:
        job.outputs.write(path, writer.metaboanalyst(path))
    return consensus


def _summarise(consensus: Consensus) -> None:
    counts = np.bincount(consensus.sizes)
    log.info("Number of groups:")
    for size in np.flatnonzero(counts)[::-1].tolist():
        log.info("  of size %4d: %7d", size, counts[size])
    log.info("  total:        %7d", counts.sum())
    # Compounds that merely co-elute are no duplicates.
    if consensus.alignment.spectra:
        return
    centres = consensus.mz, consensus.rt, consensus.numbers[MOBILITY].astype(float)
    split = (split_partners(consensus.alignment, *centres) >= 0).sum()
    log.info("%d near-duplicate rows: within the tolerances of a row that shares no sample", split)

"""Link LC-MS features across runs as OpenMS's FeatureLinkerUnlabeledKD does."""

import logging
from collections.abc import Sequence

import numpy as np

from msalign.core.consensus import number_groups
from msalign.core.neighbours import split_at_gaps
from msalign.core.tolerance import MzTolerance
from msalign.core.warp import MIN_ANCHORS, apply_warp, fit_warp
from msalign.core.workers import Workers
from msalign.errors import IllegalParameter, listed
from msalign.model.alignment import Alignment
from msalign.model.arrays import Floats, Ints, offsets_of
from msalign.model.features import FeatureTable
from msalign.model.warp import Warp
from msalign.model.window import Window
from msalign.params.declaration import as_record
from msalign.params.kd_link import KdLinkParameters
from msalign.tools.kd_link.anchors import anchor_targets
from msalign.tools.kd_link.greedy import link_stretches

log = logging.getLogger(__name__)

# A smaller stretch costs more to hand to a thread than to link.
_SMALLEST_STRETCH = 200


def link_features(
    features: FeatureTable,
    parameters: KdLinkParameters,
    workers: Workers,
    fractions: Sequence[object] | None = None,
) -> Alignment:
    """Group `features`. With `fractions` (one per sample), only equal ones are linked."""
    _check(features, parameters, fractions)
    samples_by_fraction: dict[object, list[int]] = {}
    for sample, fraction in enumerate(fractions or [0] * len(features.samples)):
        samples_by_fraction.setdefault(fraction, []).append(sample)
    centre = np.empty(len(features), np.int64)
    warps: dict[int, Warp | None] = {}
    for samples in samples_by_fraction.values():
        table, indices = features.of_samples(samples)
        stretches = _independent_stretches(table, parameters)
        rt = table.rt
        if parameters.warp.enabled and len(samples) > 1:
            rt, fitted = _correct_rt(table, stretches, parameters, workers)
            warps.update(zip(samples, fitted, strict=True))
        centre[indices] = indices[link_stretches(table, rt, stretches, parameters, workers)]
    return Alignment(
        features,
        number_groups(centre, features.mz, features.rt),
        "kd-link",
        as_record(parameters),
        tuple(warps.get(sample) for sample in range(len(features.samples))),
        _window(parameters),
        tuple(list(samples_by_fraction).index(fraction) for fraction in fractions or ()),
    )


def without_subelements(features: FeatureTable) -> FeatureTable:
    """Each consensusXML input becomes one sample, as in OpenMS. Aligned tables keep theirs."""
    whole = [sample.format == "consensusXML" for sample in features.samples]
    if features.members and any(whole):
        log.info("each consensusXML input counts as one sample; -keep_subelements keeps its own")
    return features.with_inputs_as_samples(whole)


def _window(parameters: KdLinkParameters) -> Window:
    link = parameters.link
    if parameters.mz_unit == "ppm":
        return Window(0.0, link.mz_tol * 1e-6, link.rt_tol)
    return Window(link.mz_tol, 0.0, link.rt_tol)


def _check(
    features: FeatureTable, parameters: KdLinkParameters, fractions: Sequence[object] | None
) -> None:
    if len(features.samples) < 2:
        raise IllegalParameter("kd-link needs at least two feature lists; give more to -in")
    if fractions is not None and len(fractions) != len(features.samples):
        raise IllegalParameter(f"{len(fractions)} fractions for {len(features.samples)} samples")
    if parameters.mz_unit == "ppm" and max(parameters.link.mz_tol, parameters.warp.mz_tol) >= 1e6:
        raise IllegalParameter("an m/z tolerance in ppm must be below one million")


def _independent_stretches(features: FeatureTable, parameters: KdLinkParameters) -> list[Ints]:
    """Sets of features, each sorted by m/z, that neither window connects."""
    widest = max(parameters.link.mz_tol, parameters.warp.mz_tol if parameters.warp.enabled else 0)
    by_mz = np.argsort(features.mz)
    sorted_mz = features.mz[by_mz]
    top = MzTolerance(widest, parameters.mz_unit == "ppm").high(sorted_mz)
    parts = min(parameters.nr_partitions, len(features) // _SMALLEST_STRETCH + 1)
    return [by_mz[stretch] for stretch in split_at_gaps(sorted_mz, top, parts)]


def _correct_rt(
    features: FeatureTable, stretches: list[Ints], parameters: KdLinkParameters, workers: Workers
) -> tuple[Floats, list[Warp | None]]:
    targets = anchor_targets(features, stretches, parameters, workers)
    starts = offsets_of(features.sample_sizes)
    corrected = features.rt.copy()

    def correct(sample: int) -> Warp | None:
        own = slice(starts[sample], starts[sample + 1])
        anchored = ~np.isnan(targets[own])
        warp = fit_warp(features.rt[own][anchored], targets[own][anchored], parameters.LOWESS)
        log.debug("%s: %d anchors", features.samples[sample].name, anchored.sum())
        if warp:
            corrected[own] = apply_warp(warp, features.rt[own])
        return warp

    warps = list(workers.map(correct, range(len(features.samples)), "fitting warps"))
    unwarped = [s.name for s, warp in zip(features.samples, warps, strict=True) if not warp]
    if unwarped:
        log.warning(
            "too few anchors (%d are needed) to correct the RTs of %s; they are linked "
            "uncorrected. Wider warp tolerances or a lower warp:min_rel_cc_size find more.",
            MIN_ANCHORS,
            listed(unwarped, most=len(unwarped)),
        )
    return corrected, warps

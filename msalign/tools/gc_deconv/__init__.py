"""From a GC-MS run's ion peaks to compounds with spectra, after ADAP-GC 3.2."""

import logging

import numpy as np

from msalign.model.arrays import Floats
from msalign.model.profiles import Components, IonPeaks, Profiles
from msalign.model.run import Run
from msalign.model.spectra import Spectra
from msalign.params.gc_deconv import GcDeconvParameters
from msalign.tools.gc_deconv.decompose import decompose, rejoined, scan_spectra, unit_height
from msalign.tools.gc_deconv.grouping import choose_models
from msalign.tools.gc_deconv.picking import pick_peaks, scan_interval
from msalign.tools.gc_deconv.refine import refined_models

log = logging.getLogger(__name__)

_GROUP_HEIGHT_IN_NOISE = 20


def deconvolve(data: Run | IonPeaks, parameters: GcDeconvParameters, name: str) -> Components:
    peaks = pick_peaks(data, parameters.peaks, name) if isinstance(data, Run) else data
    usable = (peaks.profiles.sizes > 1) & (peaks.profiles.heights > 0)
    peaks = peaks if usable.all() else peaks.take(np.flatnonzero(usable))
    choice = choose_models(
        peaks, parameters, _distance(peaks, parameters, name), _min_height(peaks, parameters)
    )
    ions = rejoined(peaks, parameters.mzmine_quirks)
    refines = parameters.refine and not parameters.mzmine_quirks and peaks.noise is not None
    shapes, models = unit_height(peaks.profiles.take(choice.models)), choice.models
    if refines:
        shapes, models = refined_models(peaks, ions, choice, parameters.shape_tolerance)
        # Next to a model, a group without candidates is only that compound's fringe.
        uncovered = ~np.isin(peaks.profiles.apexes[choice.fallbacks], shapes.scans)
        choice = choice._replace(fallbacks=choice.fallbacks[uncovered])
    spectra = decompose(ions, shapes)
    rt, heights = peaks.times[shapes.apexes], peaks.profiles.heights[models]
    if refines:
        rt, heights = (
            _apex_times(shapes, peaks.times),
            spectra.intensity_near(peaks.mz[models], 0.0),
        )
    raw = peaks.profiles.take(choice.fallbacks)
    shapes = _joined(shapes, unit_height(raw))
    spectra = Spectra.joined([spectra, scan_spectra(peaks, raw.apexes)])
    rt, heights = np.append(rt, peaks.times[raw.apexes]), np.append(heights, raw.heights)
    models = np.append(models, choice.fallbacks)
    kept = np.flatnonzero((spectra.sizes > 0) & (heights > 0))
    kept = kept[np.lexsort((peaks.mz[models[kept]], rt[kept]))]
    log.log(logging.INFO if len(kept) else logging.WARNING, "%s: %d components", name, len(kept))
    return Components(
        rt[kept],
        peaks.mz[models[kept]],
        heights[kept],
        (heights * _areas(shapes, peaks.times))[kept],
        spectra.take(kept),
        kept >= len(models) - len(choice.fallbacks),
        shapes.take(kept),
        models[kept],
        peaks,
        choice.rt_group,
        choice.shape_group,
    )


def _distance(peaks: IonPeaks, parameters: GcDeconvParameters, name: str) -> float:
    interval = scan_interval(peaks.times)
    if np.isnan(parameters.min_cluster_distance):
        return 1.5 * interval
    if parameters.min_cluster_distance < interval and len(peaks.mz):
        log.warning(
            "%s: min_cluster_distance is below the scan interval of %.3g s, so only apexes in one "
            "scan are grouped",
            *(name, interval),
        )
    return parameters.min_cluster_distance


def _min_height(peaks: IonPeaks, parameters: GcDeconvParameters) -> float:
    if not np.isnan(parameters.min_cluster_intensity):
        return parameters.min_cluster_intensity
    if peaks.noise is None or not len(peaks.noise):
        return 0.0
    return _GROUP_HEIGHT_IN_NOISE * float(peaks.noise.min())


def _joined(one: Profiles, other: Profiles) -> Profiles:
    starts = np.append(one.starts, other.starts[1:] + one.starts[-1])
    first, values = np.append(one.first, other.first), np.append(one.values, other.values)
    return Profiles(first, starts, values, np.append(one.kind, other.kind))


def _areas(shapes: Profiles, times: Floats) -> Floats:
    owner, steps = shapes.owner, np.diff(times[shapes.scans])
    strips = (shapes.values[1:] + shapes.values[:-1]) / 2 * steps * (np.diff(owner) == 0)
    return np.bincount(owner[1:], strips, len(shapes.first)).astype(float)


def _apex_times(shapes: Profiles, times: Floats) -> Floats:
    """The centre of each shape's top fifth, which falls between scans and ignores their noise."""
    weights, owner = np.maximum(shapes.values - 0.8, 0), shapes.owner
    count = len(shapes.first)
    return np.bincount(owner, weights * times[shapes.scans], count) / np.bincount(
        owner, weights, count
    )

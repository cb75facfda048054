"""From a GC-MS run's ion peaks to compounds with spectra, after ADAP-GC 3.2."""

import logging
from itertools import groupby

import numpy as np

from msalign.core.spectra.series import sim_windows
from msalign.core.spectra.traces import nominal_masses
from msalign.model.arrays import Floats, Ints, offsets_of
from msalign.model.profiles import SATURATED, Components, IonPeaks, Profiles
from msalign.model.run import Run
from msalign.model.spectra import Spectra
from msalign.params.gc_deconv import GcDeconvParameters
from msalign.tools.gc_deconv.decompose import decompose, rejoined, scan_spectra, unit_height
from msalign.tools.gc_deconv.grouping import choose_models
from msalign.tools.gc_deconv.picking import pick_peaks, pick_sim_peaks, scan_interval
from msalign.tools.gc_deconv.refine import refined_models

log = logging.getLogger(__name__)

_GROUP_HEIGHT_IN_NOISE = 20


def deconvolve(data: Run | IonPeaks, parameters: GcDeconvParameters, name: str) -> Components:
    corrects = not parameters.mzmine_quirks
    if not isinstance(data, Run):
        found = _components(data, parameters, name)
    elif corrects and (windows := [data.take(scans) for scans in sim_windows(data)]):
        picked = pick_sim_peaks(windows, parameters.peaks, name)
        found = _of_windows([_components(peaks, parameters, name) for peaks in picked], windows)
    else:
        found = _components(
            pick_peaks(data, parameters.peaks, name, deskew=corrects), parameters, name
        )
    profiles = found.peaks.profiles
    if saturated := len(set(profiles.owner[profiles.kind == SATURATED].tolist())):
        log.warning("%s: %d ion peaks are saturated; their flanks are used", name, saturated)
    if len(found.rt):
        log.info("%s: %d components", name, len(found.rt))
    else:
        log.warning("%s: 0 components, since %s", name, _why_none(found))
    return found


def _why_none(found: Components) -> str:
    if len(found.peaks.times) < 3:
        return "it has under three scans"
    if not len(found.peaks.mz):
        return "no ion has a peak that reaches peaks:min_snr"
    if (found.rt_group < 0).all():
        return "no peak has min_cluster_size others beside it and reaches min_cluster_intensity"
    return (
        "no shape is shared by enough clear ions outside exclude_mz; refine false keeps lone ones"
    )


def _of_windows(parts: list[Components], windows: list[Run]) -> Components:
    def shifted(labels: list[Ints], counts: list[int]) -> Ints:
        firsts = offsets_of(np.array(counts))
        return np.concatenate(
            [np.where(x < 0, x, x + n) for x, n in zip(labels, firsts, strict=False)]
        )

    def in_run(profiles: list[Profiles]) -> Profiles:
        first = shifted([part.first for part in profiles], [len(window.rt) for window in windows])
        return Profiles.joined(profiles)._replace(first=first)

    def joined(name: str) -> Floats:
        return np.concatenate([getattr(part, name) for part in parts])

    peaks, counts = [part.peaks for part in parts], [len(part.peaks.mz) for part in parts]
    times, mz = (np.concatenate([getattr(p, name) for p in peaks]) for name in ("times", "mz"))
    return Components(
        rt=joined("rt"),
        model_mz=joined("model_mz"),
        height=joined("height"),
        area=joined("area"),
        spectra=Spectra.joined([part.spectra for part in parts]),
        fallback=joined("fallback") > 0,
        profiles=in_run([part.profiles for part in parts]),
        model=shifted([part.model for part in parts], counts),
        peaks=IonPeaks(times, mz, in_run([part.profiles for part in peaks])),
        rt_group=shifted([part.rt_group for part in parts], counts),
        shape_group=shifted([part.shape_group for part in parts], counts),
        recorded=[
            text
            for part, run in zip(parts, windows, strict=True)
            for text in [_masses(run)] * len(part.rt)
        ],
    )


def _masses(window: Run) -> str:
    units = np.unique(nominal_masses(window.spectra.mz, window.spectra.intensity)).tolist()
    stretches = (
        [mz for _, mz in run]
        for _, run in groupby(enumerate(units), lambda pair: pair[1] - pair[0])
    )
    return " ".join(f"{mz[0]}-{mz[-1]}" if len(mz) > 1 else str(mz[0]) for mz in stretches)


def _components(peaks: IonPeaks, parameters: GcDeconvParameters, name: str) -> Components:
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
    spectra = decompose(ions, shapes, prune=refines)
    rt, heights = peaks.times[shapes.apexes], peaks.profiles.heights[models]
    if refines:
        rt, heights = (
            _apex_times(shapes, peaks.times),
            spectra.intensity_near(peaks.mz[models], 0.0),
        )
    raw = peaks.profiles.take(choice.fallbacks)
    shapes = Profiles.joined([shapes, unit_height(raw)])
    spectra = Spectra.joined([spectra, scan_spectra(peaks, raw.apexes)])
    rt, heights = np.append(rt, peaks.times[raw.apexes]), np.append(heights, raw.heights)
    models = np.append(models, choice.fallbacks)
    kept = np.flatnonzero((spectra.sizes > 0) & (heights > 0))
    kept = kept[np.lexsort((peaks.mz[models[kept]], rt[kept]))]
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

"""From models to components, each with its spectrum, RT, height and area.

A *model* is the ion peak that stands for a compound, and its *shape* is the compound's elution
profile at a height of 1. A *fallback* is the best peak of an RT group that has no model. Its
spectrum is that of its apex scan, and is not deconvolved.

Throughout, `peaks` are the run's ion peaks, and `ions` are the same with the touching peaks of one
m/z rejoined. The spectra are fitted to `ions`, and `choice` holds indices into `peaks`.

`choice` also has each peak's `rt_group` and `shape_group`, which are only passed on. `decompose`
fits every ion's profile as a sum of the shapes, so a spectrum has each ion's height in that
compound. `Profiles` keep all their `values` in one array, with each value's profile in `owner` and
its scan in `scans`. `heights` and `apexes`, which are scans, are by profile.
"""

from typing import NamedTuple

import numpy as np

from msalign.model.arrays import Floats, Ints
from msalign.model.profiles import Components, IonPeaks, Profiles
from msalign.model.spectra import Spectra
from msalign.tools.gc_deconv.decompose import decompose, scan_spectra
from msalign.tools.gc_deconv.grouping import ModelChoice

# A refined model's RT is the centre of its part above this share of its height.
_TOP_OF_SHAPE = 0.8
# An ion peak is mostly one compound if that has this share of its height.
_OWN_SHARE = 0.5


class _Compounds(NamedTuple):
    """Compounds in any order, some of which may have turned out empty."""

    # The index of the model among the ion peaks.
    model: Ints
    # In seconds.
    rt: Floats
    # Of the model ion.
    height: Floats
    shapes: Profiles
    spectra: Spectra


def adap_components(peaks: IonPeaks, ions: IonPeaks, choice: ModelChoice) -> Components:
    """Return the components as in ADAP, where each has its model peak's shape, apex and height."""
    shapes = _unit_height(peaks.profiles.take(choice.models))
    modelled = _Compounds(
        model=choice.models,
        rt=peaks.times[shapes.apexes],
        height=peaks.profiles.heights[choice.models],
        shapes=shapes,
        spectra=decompose(ions, shapes),
    )
    return _sorted_components(peaks, choice, modelled, _fallbacks(peaks, choice.fallbacks))


def refined_components(
    peaks: IonPeaks, ions: IonPeaks, choice: ModelChoice, shapes: Profiles
) -> Components:
    """Return the components whose refined `shapes` belong to `choice.models`.

    A component's height is its model ion's in its fitted spectrum. `drop_doubtful_shares` leaves
    out of a spectrum the small parts of ions that may be mere misfit.
    """
    spectra = decompose(ions, shapes, drop_doubtful_shares=True)
    models = choice.models.copy()
    for compound in np.flatnonzero(spectra.intensity_near(peaks.mz[models], 0.0) == 0).tolist():
        models[compound] = _other_model(peaks, choice, shapes, spectra, compound)
    modelled = _Compounds(
        model=models,
        rt=_apex_times(shapes, peaks.times),
        height=spectra.intensity_near(peaks.mz[models], 0.0),
        shapes=shapes,
        spectra=spectra,
    )
    return _sorted_components(peaks, choice, modelled, _fallbacks(peaks, choice.fallbacks))


def _other_model(
    peaks: IonPeaks, choice: ModelChoice, shapes: Profiles, spectra: Spectra, compound: int
) -> int:
    """Return a model for a compound whose own went to its neighbours in the fit.

    That is the best candidate that is mostly this compound. Without one, the old model stays, and
    the compound has no height.
    """
    profiles = peaks.profiles
    apex = shapes.first[compound] + shapes.of(compound).argmax()
    is_around = (profiles.first <= apex) & (apex <= profiles.last)
    candidates = np.flatnonzero(is_around & (choice.shape_group >= 0))
    shares = spectra.take(np.full(len(candidates), compound)).intensity_near(
        peaks.mz[candidates], 0
    )
    candidates = candidates[shares >= _OWN_SHARE * profiles.take(candidates).heights]
    if not len(candidates):
        return int(choice.models[compound])
    return int(candidates[choice.merit[candidates].argmax()])


def _fallbacks(peaks: IonPeaks, fallback_peaks: Ints) -> _Compounds:
    """Return a compound for each of these peaks, with all that its apex scan shows as spectrum."""
    profiles = peaks.profiles.take(fallback_peaks)
    return _Compounds(
        model=fallback_peaks,
        rt=peaks.times[profiles.apexes],
        height=profiles.heights,
        shapes=_unit_height(profiles),
        spectra=scan_spectra(peaks, profiles.apexes),
    )


def _sorted_components(
    peaks: IonPeaks, choice: ModelChoice, modelled: _Compounds, fallbacks: _Compounds
) -> Components:
    """Return the compounds of both kinds that have a spectrum and a height, by RT and model m/z."""
    model = np.append(modelled.model, fallbacks.model)
    rt = np.append(modelled.rt, fallbacks.rt)
    height = np.append(modelled.height, fallbacks.height)
    shapes = Profiles.joined([modelled.shapes, fallbacks.shapes])
    spectra = Spectra.joined([modelled.spectra, fallbacks.spectra])
    area = height * _areas(shapes, peaks.times)

    kept = np.flatnonzero((spectra.sizes > 0) & (height > 0))
    kept = kept[np.lexsort((peaks.mz[model[kept]], rt[kept]))]
    return Components(
        rt=rt[kept],
        model_mz=peaks.mz[model[kept]],
        height=height[kept],
        area=area[kept],
        spectra=spectra.take(kept),
        fallback=kept >= len(modelled.model),
        profiles=shapes.take(kept),
        model=model[kept],
        peaks=peaks,
        rt_group=choice.rt_group,
        shape_group=choice.shape_group,
    )


def _unit_height(profiles: Profiles) -> Profiles:
    return profiles._replace(values=profiles.values / profiles.heights[profiles.owner])


def _areas(shapes: Profiles, times: Floats) -> Floats:
    """Return each shape's trapezoid integral over the scans' `times`, in seconds."""
    shape_of_value = shapes.owner
    mean_heights = (shapes.values[1:] + shapes.values[:-1]) / 2
    trapezoids = mean_heights * np.diff(times[shapes.scans])
    is_within_a_shape = np.diff(shape_of_value) == 0
    trapezoids = np.where(is_within_a_shape, trapezoids, 0.0)
    return np.bincount(shape_of_value[1:], trapezoids, len(shapes.first)).astype(float)


def _apex_times(shapes: Profiles, times: Floats) -> Floats:
    """Return the RT at the centre of each shape's top fifth, given each scan's RT in `times`.

    Unlike the highest scan, this falls between scans and is hardly moved by their noise.
    """
    weights = np.maximum(shapes.values - _TOP_OF_SHAPE, 0)
    shape_of_value = shapes.owner
    count = len(shapes.first)
    weighted_times = np.bincount(shape_of_value, weights * times[shapes.scans], count)
    return weighted_times / np.bincount(shape_of_value, weights, count)

"""Turn a GC-MS run into components: compounds with an RT, a model ion and a spectrum.

The method is ADAP-GC 3.2, with a peak picker before it and a refinement of its models.

1. Find the chromatographic peaks of every ion (`picking`), in a SIM run window by window (`sim`).
   The traces are laid out as one `signal`, without their `skew`. The run's `noise` and `peak_width`
   set the `peak_detection`, which finds each peak's `baseline` and `bounds`.
2. Group the ion peaks by RT and then by shape. One peak of each shape group becomes its *model*,
   which stands for a compound's elution profile (`grouping`). Shapes are compared by `angles`, and
   peaks are judged by ADAP's `measures`.
3. For a raw run, average each of the `models` over its ions (`refine`), join it with its
   `copies`, and free it of its neighbours (`purify`). Tall peaks that are left over are `lone`
   compounds.
4. Share every ion's profile out among the models under it, which gives the spectra (`decompose`).
   The last two steps rest on `overlaps` and on non-negative least squares.
5. Measure the compounds, and sort them by RT (`components`).

An ion peak has an m/z and a *profile*: its intensity in consecutive scans. Of the values of all
profiles, `owner` gives each one's peak and `kind` whether it is saturated. A component also has the
height and area of its model ion. `rt_group` is by ion peak, and -1 for one in no group.
"""

import numpy as np

from msalign.core.spectra.series import is_dead_scan
from msalign.core.spectra.sim import sim_windows
from msalign.errors import listed
from msalign.model.profiles import SATURATED, Components, IonPeaks, Profiles
from msalign.model.run import Run
from msalign.params.gc_deconv import GcDeconvParameters
from msalign.runtime.log import get_logger
from msalign.tools.gc_deconv.components import adap_components, refined_components
from msalign.tools.gc_deconv.copies import without_copies
from msalign.tools.gc_deconv.decompose import rejoined
from msalign.tools.gc_deconv.grouping import ModelChoice, choose_models, min_group_height
from msalign.tools.gc_deconv.lone import lone_compounds, tall_unexplained_peaks
from msalign.tools.gc_deconv.models import profiles_of
from msalign.tools.gc_deconv.peak_detection import FEWEST_POINTS
from msalign.tools.gc_deconv.picking import pick_peaks
from msalign.tools.gc_deconv.refine import refined_models
from msalign.tools.gc_deconv.sim import join_windows, pick_sim_peaks

log = get_logger(__name__)


def deconvolve(data: Run | IonPeaks, parameters: GcDeconvParameters, name: str) -> Components:
    """Return the components of a raw run, or of its ion peaks. `name` is the run's in the log."""
    if isinstance(data, Run):
        components = _components_of_run(data, parameters, name)
        _warn_of_unexplained_peaks(components, name)
    else:
        components = _components_of_peaks(data, parameters, name)
    _log_outcome(components, name)
    return components


def _components_of_run(run: Run, parameters: GcDeconvParameters, name: str) -> Components:
    """Pick a run's ion peaks and return their components.

    A run with selected ion monitoring (SIM) has *windows*, in each of which it records one set of
    masses. Each window is deconvolved alone, and the results are joined. `name` is for the log.
    """
    if not parameters.mzmine_quirks and (is_dead := is_dead_scan(run)).any():
        run = run.take(np.flatnonzero(~is_dead))
    windows = [] if parameters.mzmine_quirks else [run.take(scans) for scans in sim_windows(run)]
    if not windows:
        peaks = pick_peaks(run, parameters.peaks, name, is_plain=parameters.mzmine_quirks)
        return _components_of_peaks(peaks, parameters, name)
    peaks_by_window = pick_sim_peaks(windows, parameters.peaks, name)
    parts = [_components_of_peaks(peaks, parameters, name) for peaks in peaks_by_window]
    return join_windows(parts, windows)


def _components_of_peaks(peaks: IonPeaks, parameters: GcDeconvParameters, name: str) -> Components:
    """Choose the models among these ion peaks, and return a component for each.

    As in ADAP, a component has its model peak's own shape. The peaks of a raw run, which alone come
    with their noise, get refined shapes unless the parameters say otherwise. `name` is for the log.
    """
    has_shape = (peaks.profiles.sizes > 1) & (peaks.profiles.heights > 0)
    if not has_shape.all():
        peaks = peaks.take(np.flatnonzero(has_shape))
    choice = choose_models(peaks, parameters, name)
    # Touching peaks of one m/z become one profile again, which is shared out among the models.
    ions = rejoined(peaks, parameters.mzmine_quirks)
    is_from_raw_run = peaks.noise is not None
    if parameters.refine and is_from_raw_run and not parameters.mzmine_quirks:
        return _refined(peaks, ions, choice, parameters)
    return adap_components(peaks, ions, choice)


def _refined(
    peaks: IonPeaks, ions: IonPeaks, choice: ModelChoice, parameters: GcDeconvParameters
) -> Components:
    """Return the components of the refined models, and of the tall peaks that those leave over."""
    models = refined_models(peaks, ions, choice, parameters.shape_tolerance)
    shapes = profiles_of(models)
    # A fallback whose apex lies under a model is only that compound's fringe.
    is_under_a_model = np.isin(peaks.profiles.apexes[choice.fallbacks], shapes.scans)
    fallbacks = choice.fallbacks[~is_under_a_model]

    strengths = np.array([model.strength for model in models])
    intensities = shapes._replace(values=shapes.values * strengths[shapes.owner])
    found = Profiles.joined([intensities, peaks.profiles.take(fallbacks)])
    lone = lone_compounds(peaks, found, choice.merit, min_group_height(peaks, parameters))
    if lone.models:
        models = without_copies(models + lone.models, ions)

    model_peaks = [model.peaks[np.nanargmax(choice.merit[model.peaks])] for model in models]
    choice = choice._replace(
        models=np.array(model_peaks, np.int64), fallbacks=np.append(fallbacks, lone.fallbacks)
    )
    return refined_components(peaks, ions, choice, profiles_of(models))


def _warn_of_unexplained_peaks(components: Components, name: str) -> None:
    peaks = components.peaks
    unexplained = tall_unexplained_peaks(peaks, components.profiles)
    if len(unexplained):
        times = peaks.times[peaks.profiles.apexes[unexplained]]
        places = map("m/z {:g} at {:.1f} s".format, peaks.mz[unexplained], times)
        log.warning(
            "%s: some of its tallest peaks yield no component: %s", name, listed(list(places))
        )


def _log_outcome(components: Components, name: str) -> None:
    """Warn of the ion peaks that have saturated points, and log the components or why none is."""
    profiles = components.peaks.profiles
    saturated_peaks = set(profiles.owner[profiles.kind == SATURATED].tolist())
    if saturated_peaks:
        log.warning(
            "%s: %d ion peaks are saturated; their flanks are used", name, len(saturated_peaks)
        )
    if len(components.rt):
        log.info("%s: %d components", name, len(components.rt))
    else:
        log.warning("%s: 0 components, since %s", name, _why_none(components))


def _why_none(components: Components) -> str:
    """Return the reason why a run has no components, from the first step that left nothing."""
    if len(components.peaks.times) < FEWEST_POINTS:
        return "it has under three scans"
    if not len(components.peaks.mz):
        return "no ion has a peak that reaches peaks:min_snr"
    if (components.rt_group < 0).all():
        return "no peak has min_cluster_size others beside it and reaches min_cluster_intensity"
    return (
        "no shape is shared by enough clear ions outside exclude_mz; refine false keeps lone ones"
    )

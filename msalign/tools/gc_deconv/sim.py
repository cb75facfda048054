"""SIM runs: picking the ion peaks of each window, and joining the windows' components.

In selected ion monitoring (SIM) an instrument cycles through a few masses, and one cycle is a scan.
A *window* is the part of the run in which it records one set of masses. *Skew* is that later
masses of a cycle have later apexes; a `Skew()` is none.

An ion peak has an m/z and a *profile*: its intensity in consecutive scans from the scan `first`. A
*component* is a compound that was deconvolved from such peaks, and its `model` is the index of the
peak that stands for it. In `Traces`, `ion` and `intensity` are by reading, sorted by ion, and `mz`
is by ion, ascending.
"""

import numpy as np

from msalign.core.spectra.traces import Traces, ion_traces, nominal_masses
from msalign.model.arrays import Floats, Ints, offsets_of
from msalign.model.profiles import Components, IonPeaks, Profiles
from msalign.model.run import Run
from msalign.model.spectra import Spectra
from msalign.params.declaration import is_auto
from msalign.params.gc_deconv import PickingParameters
from msalign.runtime.log import get_logger
from msalign.tools.gc_deconv.noise import noise_of
from msalign.tools.gc_deconv.peak_detection import FEWEST_POINTS, detect_peaks, no_peaks
from msalign.tools.gc_deconv.peak_width import (
    DEFAULT_WIDTH,
    measured_widths,
    scan_interval,
    typical_width,
    usable_width,
)
from msalign.tools.gc_deconv.picking import warn_of_pauses
from msalign.tools.gc_deconv.skew import Skew, estimate_skew

log = get_logger(__name__)

# For the skew correction, which works on m/z, a cycle counts as a scan over this many Da.
_CYCLE_LENGTH = 100.0
# An ion's background is this quantile of its intensities in the window.
_BACKGROUND_QUANTILE = 0.05


def pick_sim_peaks(windows: list[Run], parameters: PickingParameters, name: str) -> list[IonPeaks]:
    """Return the ion peaks of each window, corrected for scan skew if there is any.

    Each window has its own masses, scan interval and noise. The peak width in seconds and the skew
    are the whole run's. `name` is the run's in the log.
    """
    traces_by_window = [ion_traces(window, parameters) for window in windows]
    width = _common_width(windows, traces_by_window)
    if not is_auto(parameters.peak_width):
        width = parameters.peak_width

    def pick_all(skew: Skew) -> list[IonPeaks]:
        return [
            _pick_window(window, traces, parameters, width, skew)
            for window, traces in zip(windows, traces_by_window, strict=True)
        ]

    for window in windows:
        warn_of_pauses(
            window.rt, usable_width(width / scan_interval(window.rt), len(window.rt)), name
        )
    peaks_by_window = pick_all(Skew())
    skew = estimate_skew(peaks_by_window, _CYCLE_LENGTH)
    if skew.slope:
        peaks_by_window = pick_all(skew)
        log.info(
            "%s: scan skew corrected: %+.2g scans over a cycle", name, skew.slope * _CYCLE_LENGTH
        )
    log.info(
        "%s: %d ion peaks; %s mass, peaks %.2g s wide; a SIM run, windows: %d",
        name,
        sum(len(peaks.mz) for peaks in peaks_by_window),
        "nominal" if traces_by_window[0].is_nominal else "accurate",
        width,
        len(windows),
    )
    return [
        _with_true_mz(peaks, traces)
        for peaks, traces in zip(peaks_by_window, traces_by_window, strict=True)
    ]


def _common_width(windows: list[Run], traces_by_window: list[Traces]) -> float:
    """Return the typical peak width at half height over all windows, in seconds."""
    seconds = []
    weights = []
    for window, traces in zip(windows, traces_by_window, strict=True):
        widths_in_scans, window_weights = measured_widths(traces)
        seconds.append(widths_in_scans * scan_interval(window.rt))
        weights.append(window_weights)
    default = DEFAULT_WIDTH * scan_interval(windows[0].rt)
    return typical_width(np.concatenate(seconds), np.concatenate(weights), default)


def _cycle_positions(traces: Traces) -> Floats:
    """Return when each ion is measured in a cycle, from 0 to _CYCLE_LENGTH.

    SIM dwells equally long on each mass, so that follows from the ion's rank by m/z.
    """
    return _CYCLE_LENGTH * np.arange(len(traces.mz)) / len(traces.mz)


def _pick_window(
    window: Run, traces: Traces, parameters: PickingParameters, width: float, skew: Skew
) -> IonPeaks:
    """Return one window's ion peaks, with their ions' cycle positions in place of the m/z.

    `width` is the typical peak width in seconds. The positions stand in because the skew is taken
    as linear in `mz`. Each ion's background is taken off before its peaks are sought.
    """
    if len(window.rt) < FEWEST_POINTS:
        return no_peaks(window.rt)
    # Nothing is known beyond a window's ends, so its background must not look like a step.
    intensities_by_ion = np.split(traces.intensity, np.flatnonzero(np.diff(traces.ion)) + 1)
    background = [np.quantile(values, _BACKGROUND_QUANTILE) for values in intensities_by_ion]
    return detect_peaks(
        traces=traces._replace(mz=_cycle_positions(traces), background=np.array(background)),
        times=window.rt,
        noise=noise_of(traces, parameters),
        width=usable_width(width / scan_interval(window.rt), len(window.rt)),
        min_snr=parameters.min_snr,
        skew=skew,
    )


def _with_true_mz(peaks: IonPeaks, traces: Traces) -> IonPeaks:
    """Return the peaks of `_pick_window` with m/z values for their cycle positions, marked SIM."""
    ion = np.searchsorted(_cycle_positions(traces), peaks.mz)
    return peaks._replace(mz=traces.mz[ion], is_sim=True)


def join_windows(parts: list[Components], windows: list[Run]) -> Components:
    """Return the components of the whole run, from those of each window.

    Scans, peaks and groups are renumbered, and each component gets its window's recorded masses.
    `rt_group` and `shape_group` are by ion peak: its group by RT and by shape, or -1.
    """
    scan_counts = [len(window.rt) for window in windows]
    # No window has more groups than peaks, so these counts keep the group numbers apart too.
    peak_counts = [len(part.peaks.mz) for part in parts]
    recorded = []
    for part, window in zip(parts, windows, strict=True):
        recorded += [_recorded_masses(window)] * len(part.rt)
    return Components(
        rt=np.concatenate([part.rt for part in parts]),
        model_mz=np.concatenate([part.model_mz for part in parts]),
        height=np.concatenate([part.height for part in parts]),
        area=np.concatenate([part.area for part in parts]),
        spectra=Spectra.joined([part.spectra for part in parts]),
        fallback=np.concatenate([part.fallback for part in parts]),
        profiles=_joined_profiles([part.profiles for part in parts], scan_counts),
        model=_joined_indices([part.model for part in parts], peak_counts),
        peaks=IonPeaks(
            times=np.concatenate([part.peaks.times for part in parts]),
            mz=np.concatenate([part.peaks.mz for part in parts]),
            profiles=_joined_profiles([part.peaks.profiles for part in parts], scan_counts),
            noise=np.concatenate([np.asarray(part.peaks.noise) for part in parts]),
        ),
        rt_group=_joined_indices([part.rt_group for part in parts], peak_counts),
        shape_group=_joined_indices([part.shape_group for part in parts], peak_counts),
        recorded=recorded,
    )


def _joined_indices(indices_by_window: list[Ints], counts: list[int]) -> Ints:
    """Return all windows' indices, each raised by the earlier windows' `counts`. A -1 stays."""
    offsets = offsets_of(np.array(counts))[:-1]
    raised = [
        np.where(indices < 0, indices, indices + offset)
        for indices, offset in zip(indices_by_window, offsets, strict=True)
    ]
    return np.concatenate(raised)


def _joined_profiles(profiles_by_window: list[Profiles], scan_counts: list[int]) -> Profiles:
    """Return all windows' profiles, with their scans counted from the start of the run."""
    first_scans = _joined_indices([profiles.first for profiles in profiles_by_window], scan_counts)
    return Profiles.joined(profiles_by_window)._replace(first=first_scans)


def _recorded_masses(window: Run) -> str:
    """Return a window's nominal masses as a text like `260-265 302`."""
    masses = np.unique(nominal_masses(window.spectra.mz, window.spectra.intensity))
    if not len(masses):
        return ""
    texts = []
    for consecutive in np.split(masses, np.flatnonzero(np.diff(masses) > 1) + 1):
        low, high = consecutive[0], consecutive[-1]
        texts.append(f"{low}-{high}" if high > low else str(low))
    return " ".join(texts)

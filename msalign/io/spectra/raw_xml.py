"""Reading mzML and mzXML runs, through pyopenms.

A file is read twice: `xml_preview` looks through it first, and then pyopenms loads one MS level.
"""

import os
import re
import threading
from typing import Any

import numpy as np

from msalign.errors import InputCorrupt
from msalign.io.files.source import Source
from msalign.io.spectra.peak_checks import checked_spectra
from msalign.io.spectra.xml_preview import XmlPreview, preview_of
from msalign.io.units import SECONDS_PER_MINUTE
from msalign.model.arrays import Floats, Ints, offsets_of
from msalign.model.run import Run
from msalign.model.spectra import Spectra
from msalign.runtime.log import get_logger

log = get_logger(__name__)

_SIGN_OF_POLARITY = {"POSITIVE": 1, "NEGATIVE": -1}
# pyopenms' scan modes for spectra of light. It gives them the MS level 1.
_LIGHT_MODES = ("EMR", "EMISSION", "ABSORPTION")
# The meta value in which pyopenms says that a spectrum's first array holds no m/z values.
_FIRST_ARRAY_KEY = "mzml coordinate array"
# In a Waters scan's id, as ProteoWizard and as Waters' own converter write it.
_FUNCTION = re.compile(r"\b(?:function|channel)=(\d+)")
_COLLISION_ENERGY_KEY = "MS:1000045"
_FAIMS_UNIT = "FAIMS_COMPENSATION_VOLTAGE"
# Times without a unit are minutes if they end by this, and scans are under `_SHORTEST_CYCLE` apart.
_LONGEST_RUN_MINUTES = 300
# In seconds: few instruments scan faster.
_SHORTEST_CYCLE = 0.05
# In a profile, the tallest point has both neighbours within so many Da.
_WIDEST_PROFILE_STEP = 0.4
# The taller of them has at least this share of its height.
_PROFILE_NEIGHBOUR_SHARE = 0.3
# pyopenms keeps global state, and is not made for threads.
_PYOPENMS_LOCK = threading.Lock()


def read_raw_xml(source: Source, ms_level: int) -> Run:
    """Return the file's scans of one MS level in the order of their RTs, which are in seconds."""
    path = source.path
    preview = preview_of(source, ms_level)
    if not os.path.isfile(path):
        raise InputCorrupt(f"{path}: raw files are read twice, so this cannot be a pipe")
    with _PYOPENMS_LOCK:
        experiment = _load_experiment(path, preview.is_mzxml, ms_level)
        spectra = [scan for scan in experiment if scan.getMSLevel() == ms_level]
        scans = [scan for scan in spectra if not _is_of_light(scan)]
        scans.sort(key=lambda scan: scan.getRT())
        run = _run_of_scans(scans, path)
        return run._replace(
            rt=run.rt * (preview.time_factor or _guess_time_factor(run.rt, path)),
            is_profile=_is_profile(scans, run.spectra, preview),
            other_scans=max(preview.scan_count - len(spectra), 0),
            light_spectra=len(spectra) - len(scans),
            chromatograms=experiment.getNrChromatograms(),
        )


def _load_experiment(path: str, is_mzxml: bool, ms_level: int) -> Any:
    """Return pyopenms' `MSExperiment` with a file's scans of one MS level, loaded silently."""
    import pyopenms

    pyopenms.LogConfigHandler.getInstance().setLogLevel("NONE")
    experiment = pyopenms.MSExperiment()
    loader: Any = pyopenms.MzXMLFile() if is_mzxml else pyopenms.MzMLFile()
    options = loader.getOptions()
    options.setMSLevels([ms_level])
    loader.setOptions(options)
    try:
        loader.load(os.path.abspath(path), experiment)
    except (RuntimeError, ValueError) as error:
        # OpenMS's message names only a line of its own source.
        raise InputCorrupt(
            f"{path}: not a valid raw file, or mzML older than 1.1; convert it again with msconvert"
        ) from error
    return experiment


def _is_of_light(scan: Any) -> bool:
    """Tell whether a spectrum is over wavelengths, as a diode array's is."""
    if scan.getInstrumentSettings().getScanMode().name in _LIGHT_MODES:
        return True
    return scan.metaValueExists(_FIRST_ARRAY_KEY) and (
        scan.getMetaValue(_FIRST_ARRAY_KEY) == "wavelength"
    )


def _guess_time_factor(times: Floats, path: str) -> float:
    """Return the seconds in the unit of times that state none, and warn if it is in doubt."""
    steps = np.diff(np.unique(times))
    if not len(steps) or times.max() > _LONGEST_RUN_MINUTES:
        return 1.0
    are_minutes = np.median(steps) < _SHORTEST_CYCLE
    log.warning(
        "%s: states no unit for its times, which are taken for %s; if that is wrong, convert it "
        "again",
        path,
        "minutes" if are_minutes else "seconds",
    )
    return SECONDS_PER_MINUTE if are_minutes else 1.0


def _is_profile(scans: list[Any], spectra: Spectra, preview: XmlPreview) -> bool:
    """Tell whether the scans are profiles: by a flag, or else by the fullest one's peak shapes."""
    if not scans:
        return False
    if preview.scan_is_centroided is not None:
        return not preview.scan_is_centroided
    fullest = int(spectra.sizes.argmax())
    # OpenMS writes this flag of an mzXML file for centroids too, so the points must bear it out.
    if preview.file_is_centroided is False and _has_broad_base_peak(*spectra.peaks(fullest)):
        return True
    return bool(scans[fullest].getType(True).name == "PROFILE")


def _has_broad_base_peak(mz: Floats, intensity: Floats) -> bool:
    """Tell whether a spectrum's tallest point has flanks, as it has in a profile."""
    if len(mz) < 3:
        return False
    top = 1 + int(intensity[1:-1].argmax())
    has_close_neighbours = np.diff(mz[top - 1 : top + 2]).max() <= _WIDEST_PROFILE_STEP
    flank = max(intensity[top - 1], intensity[top + 1])
    return bool(has_close_neighbours and flank >= _PROFILE_NEIGHBOUR_SHARE * intensity[top])


def _run_of_scans(scans: list[Any], path: str) -> Run:
    """Return pyopenms' `MSSpectrum` objects as a run, with their RTs as pyopenms gives them."""
    settings = [scan.getInstrumentSettings() for scan in scans]
    signs = [_SIGN_OF_POLARITY.get(setting.getPolarity().name, 0) for setting in settings]
    # Some converters give every scan a drift time of NaN.
    with_drift_time = [scan for scan in scans if not np.isnan(scan.getDriftTime())]
    mobility_units = {scan.getDriftTimeUnit().name for scan in with_drift_time} - {"NONE"}
    has_faims = _FAIMS_UNIT in mobility_units
    return Run(
        spectra=checked_spectra(_joined_peaks(scans), path),
        rt=np.array([scan.getRT() for scan in scans], float),
        precursor_mz=np.array([_precursor_mz(scan) for scan in scans], float),
        has_mobility=bool(mobility_units) or any(map(_has_mobility_data, with_drift_time)),
        polarity=np.array(signs, int),
        is_sim=np.array([setting.getScanMode().name == "SIM" for setting in settings], bool),
        mz_ranges=_mz_ranges(settings),
        function=_functions(scans),
        energy=np.array([_collision_energy(scan) for scan in scans], float),
        faims=np.array([scan.getDriftTime() for scan in scans], float) if has_faims else None,
    )


def _joined_peaks(scans: list[Any]) -> Spectra:
    """Return the peaks of pyopenms' scans in flat arrays, not yet checked or sorted."""
    peaks = [scan.get_peaks() for scan in scans]
    # The empty first part makes the arrays float64, and allows for a run without scans.
    return Spectra(
        starts=offsets_of(np.array([len(mz) for mz, _ in peaks], np.int64)),
        mz=np.concatenate([np.empty(0), *(mz for mz, _ in peaks)]),
        intensity=np.concatenate([np.empty(0), *(intensity for _, intensity in peaks)]),
    )


def _precursor_mz(scan: Any) -> float:
    """Return the m/z of a scan's first precursor, or NaN if it has none."""
    precursors = scan.getPrecursors()
    return precursors[0].getMZ() if precursors else np.nan


def _has_mobility_data(scan: Any) -> bool:
    """Tell whether a scan has an array of mobilities, or the drift time of older Waters files."""
    return scan.containsIMData() or any(
        acquisition.metaValueExists("drift time") for acquisition in scan.getAcquisitionInfo()
    )


def _mz_ranges(settings: list[Any]) -> Floats | None:
    """Return each scan's m/z ranges as `Run` holds them, or None if a scan states none."""
    ranges = [
        [(window.begin, window.end) for window in setting.getScanWindows()] for setting in settings
    ]
    if not ranges or not all(ranges):
        return None
    padded = np.full((len(ranges), max(map(len, ranges)), 2), np.nan)
    for scan, own in enumerate(ranges):
        padded[scan, : len(own)] = own
    return padded


def _functions(scans: list[Any]) -> Ints | None:
    """Return each scan's Waters function, or None if a scan's id names none."""
    matches = [_FUNCTION.search(scan.getNativeID()) for scan in scans]
    numbers = [int(match[1]) for match in matches if match]
    return np.array(numbers, int) if len(numbers) == len(scans) else None


def _collision_energy(scan: Any) -> float:
    """Return the energy in eV that a scan states for itself or its precursor, or 0."""
    for holder in (*scan.getAcquisitionInfo(), *scan.getPrecursors()):
        for key in (_COLLISION_ENERGY_KEY, "collision energy"):
            if holder.metaValueExists(key):
                try:
                    return abs(float(holder.getMetaValue(key)))
                except ValueError:
                    return 0.0
    return 0.0

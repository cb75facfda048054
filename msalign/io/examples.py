"""A tiny made-up study in each kind of input.

`msalign warmup` runs every tool on these files, so that all kernels get compiled. The values need
only be plausible enough for each step to have work.
"""

from pathlib import Path

import numpy as np

from msalign.io.spectra.mgf import mgf_entry
from msalign.model.arrays import Floats

# The number of samples in the LC-MS study.
_SAMPLE_COUNT = 4
# The number of compounds, each of which is a feature in every sample.
_COMPOUND_COUNT = 200
# The standard deviation of a compound's m/z between samples, in Da.
_MZ_SCATTER = 2e-4
# The same for its RT, in seconds.
_RT_SCATTER = 1

# The number of scans in the GC-MS run.
_SCAN_COUNT = 200
# Its scan rate, in Hz.
_SCANS_PER_SECOND = 4
# The apexes of its compounds in seconds, so close that the peaks overlap.
_APEX_TIMES = (20, 22, 24)
# So many seconds from its apex, a peak has fallen to 1/e of its height.
_PEAK_HALF_WIDTH = 1.2

# A feature of featureXML, with a pattern of two isotopes.
_FEATURE = (
    '<feature id="f_{id}"><position dim="0">{rt}</position><position dim="1">{mz}</position>'
    "<intensity>{intensity}</intensity><charge>1</charge>"
    '<UserParam type="floatList" name="masstrace_centroid_mz" value="[{mz}, {isotope_mz}]"/>'
    '<UserParam type="floatList" name="masstrace_intensity" value="[9, 1]"/></feature>'
)


def write_examples(folder: Path) -> dict[str, list[str]]:
    """Write the example files into `folder`, and return their paths by kind.

    Each sample has its features as featureXML ("lists") and as CSV ("tables"), and their MS2
    spectra as MGF ("scans"). There is also a table with quotation marks ("quoted") and a raw
    GC-MS run ("run").
    """
    rng = np.random.default_rng(0)
    mz = rng.uniform(100, 900, _COMPOUND_COUNT)
    rt = rng.uniform(150, 900, _COMPOUND_COUNT)
    intensity = rng.lognormal(9, 1, _COMPOUND_COUNT)
    paths_by_kind: dict[str, list[str]] = {}

    def write(kind: str, name: str, text: str) -> None:
        (folder / name).write_text(text)
        paths_by_kind.setdefault(kind, []).append(str(folder / name))

    for sample in range(_SAMPLE_COUNT):
        sample_mz = mz + rng.normal(0, _MZ_SCATTER, _COMPOUND_COUNT)
        # Each sample elutes a second later than the one before.
        sample_rt = rt + rng.normal(sample, _RT_SCATTER, _COMPOUND_COUNT)
        sample_intensity = intensity * rng.uniform(1, 2, _COMPOUND_COUNT)
        features = np.column_stack([sample_mz, sample_rt, sample_intensity]).tolist()
        write("lists", f"s{sample}.featureXML", _feature_xml(features))
        write("tables", f"t{sample}.csv", _feature_csv(features))
        write("scans", f"s{sample}.mgf", _same_scan_for_all(mz[:3], intensity[:3]))
    write("quoted", "quoted.csv", 'mz,rt,intensity\n"100",200,300\n')

    run_path = folder / "out1.cdf"
    _write_gc_run(run_path, rng)
    paths_by_kind["run"] = [str(run_path)]
    return paths_by_kind


def _feature_xml(features: list[list[float]]) -> str:
    """Return a featureXML file for features given as m/z, RT and intensity. Ids count from 1."""
    elements = "".join(
        _FEATURE.format(id=number, mz=mz, rt=rt, intensity=intensity, isotope_mz=mz + 1)
        for number, (mz, rt, intensity) in enumerate(features, 1)
    )
    return f"<featureMap><featureList>{elements}</featureList></featureMap>"


def _feature_csv(features: list[list[float]]) -> str:
    """Return a plain table of features that are given as m/z, RT and intensity."""
    lines = "".join(f"{mz},{rt},{intensity}\n" for mz, rt, intensity in features)
    return "mz,rt,intensity\n" + lines


def _same_scan_for_all(mz: Floats, intensity: Floats) -> str:
    """Return an MGF file that gives every feature of a sample a spectrum with these peaks."""
    feature_ids = range(1, _COMPOUND_COUNT + 1)
    entries = (mgf_entry({"FEATURE_ID": number}, mz, intensity) for number in feature_ids)
    return b"".join(entries).decode()


def _write_gc_run(path: Path, rng: np.random.Generator) -> None:
    """Write a run of overlapping Gaussian peaks on a noisy baseline, as ANDI netCDF."""
    from scipy.io import netcdf_file

    times = np.arange(_SCAN_COUNT) / _SCANS_PER_SECOND
    masses = np.arange(50.0, 80)
    compound_count = len(_APEX_TIMES)

    # By scan and compound.
    peak_shapes = np.exp(-(((times[:, None] - _APEX_TIMES) / _PEAK_HALF_WIDTH) ** 2))
    # By compound and mass. The masses are dealt out in turn, so no two compounds share one.
    has_mass = np.arange(len(masses)) % compound_count == np.arange(compound_count)[:, None]
    spectra = np.where(has_mass, rng.uniform(1e4, 1e5, has_mass.shape), 0.0)
    # By scan and mass.
    baseline = rng.normal(200, 30, (len(times), len(masses)))
    signal = peak_shapes @ spectra + baseline

    first_points = np.arange(len(times)) * len(masses)
    with netcdf_file(path, "w") as file:
        file.createDimension("scan", len(times))
        file.createDimension("point", signal.size)
        file.createVariable("scan_acquisition_time", "d", ("scan",))[:] = times
        file.createVariable("scan_index", "i", ("scan",))[:] = first_points
        file.createVariable("mass_values", "d", ("point",))[:] = np.tile(masses, len(times))
        file.createVariable("intensity_values", "d", ("point",))[:] = signal.ravel()

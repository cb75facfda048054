"""Further made-up studies, for the code that only rarer kinds of data reach."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyopenms

from tests.builders import feature, feature_xml, param
from tests.definitions.runs import write_scans

SCANNED_SAMPLES = ["t1", "t2", "t3", "t4"]
ACCURATE_SAMPLES = ["tof1", "tof2", "tof3"]
SIM_SAMPLES = ["sim1", "sim2"]


def write_mzml(path, scans):
    """From each scan's RT, precursor (0 for MS1), masses and intensities."""
    run = pyopenms.MSExperiment()
    for rt, precursor_mz, mz, intensity in sorted(scans, key=lambda scan: scan[0]):
        scan = pyopenms.MSSpectrum()
        scan.setRT(round(rt, 2))
        scan.setMSLevel(2 if precursor_mz else 1)
        scan.set_peaks((mz.round(5), intensity.round()))
        scan.sortByPosition()
        if precursor_mz:
            precursor = pyopenms.Precursor()
            precursor.setMZ(round(precursor_mz, 4))
            scan.setPrecursors([precursor])
        run.addSpectrum(scan)
    pyopenms.MzMLFile().store(path, run)


def write_scanned_study():
    """Crowded lists with MS1 and MS2 scans, whose peaks are off by about the tolerances."""
    rng = np.random.RandomState(4)
    count = 90
    mz = np.repeat(rng.uniform(100, 1100, count // 3), 3) * rng.normal(1, 3e-6, count)
    rt = np.repeat(rng.uniform(200, 900, count // 3), 3) + rng.normal(0, 5, count)
    height = rng.lognormal(9, 1, count)
    drift_time = rng.normal(25, 0.6, count)
    pattern = np.column_stack([np.ones(count), *rng.uniform(0.02, [[0.5], [0.2]], (2, count))])
    fragment_mz = rng.uniform(0.1, 1, (count, 7)) * mz[:, None]
    fragment_height = rng.lognormal(6, 0.8, (count, 7))
    for name in SCANNED_SAMPLES:
        features = []
        scans = []
        for ion in rng.permutation(count)[: rng.randint(65, 85)]:
            own_mz = mz[ion] * rng.normal(1, 2e-6)
            own_rt = rt[ion] + rng.normal(0, 3)
            masses = own_mz + np.arange(3) * rng.normal(1.0034, 0.001, 3)
            heights = height[ion] * pattern[ion] * rng.lognormal(0, 0.3, 3)
            inside = (
                param("IM", round(rng.uniform(0.7, 1.3), 3), "float")
                + param("drift_time", round(drift_time[ion] + rng.normal(0, 0.3), 3), "float")
                + param("masstrace_centroid_mz", masses.round(5).tolist(), "floatList")
                + param("masstrace_intensity", heights.round().tolist(), "floatList")
            )
            position = round(own_rt, 2), round(own_mz, 5)
            features.append(feature(f"f_{ion + 1}", *position, round(heights[0]), inside))
            for precursor in (0, own_mz + rng.normal(0, 0.004)):
                seen = rng.rand(7) < [1, 1, 0.9, 0.8, 0.8, 0.7, 0.5]
                peaks = (
                    (fragment_mz[ion] + rng.normal(0, 0.0015, 7))[seen],
                    (fragment_height[ion] * rng.lognormal(0, 0.4, 7))[seen],
                )
                scans.append((own_rt + rng.normal(0, 3 if precursor else 0.5), precursor, *peaks))
        Path(f"{name}.featureXML").write_text(feature_xml(*features))
        write_mzml(f"{name}.mzML", scans)


def gc_compounds(rng, count, ions, share):
    """Return the RTs and the spectra, in which each ion occurs with the chance `share`."""
    rt = 200 + np.cumsum(rng.choice([0.7, 1.3, 2.2, 6, 9], count))
    spectra = rng.lognormal(0, 1, (count, ions)) * (rng.rand(count, ions) < share)
    return rt, spectra * rng.lognormal(8.5, 1, (count, 1))


def gc_signal(rng, times, rt, spectra, lag=0):
    """Return noisy intensities by scan and ion. Each ion is measured its `lag` after the time."""
    sigma = 0.5 + np.arange(len(rt)) % 3 * 0.2
    offset = ((times[:, None] + np.zeros(spectra.shape[1]) + lag)[..., None] - rt) / sigma
    profiles = np.exp(-0.5 * np.where(offset > 0, offset / 1.4, offset) ** 2)
    signal = (profiles * spectra.T * rng.lognormal(0, 0.4, len(rt))).sum(axis=2)
    return (signal + rng.normal(0, 1, signal.shape) * np.sqrt(700 + 2 * signal)).round()


def write_gc_run(name, times, masses, signal):
    scans = zip(times.round(2), np.broadcast_to(masses, signal.shape), signal, strict=True)
    write_scans(f"{name}.jdx", ((time, mz[row > 40], row[row > 40]) for time, mz, row in scans))


def write_quadrupole_run():
    """It scans downwards, is off its calibration, loses scans, and saturates."""
    rng = np.random.RandomState(5)
    masses = np.arange(45, 245, 2)
    rt, spectra = gc_compounds(rng, 34, len(masses), 0.25)
    times = np.delete(np.arange(190, rt[-1] + 12, 0.4), [61, 140, 141])
    signal = gc_signal(rng, times, rt, spectra, lag=0.38 * (245 - masses) / 200)
    measured = masses + 0.15 + masses / 1000 + rng.normal(0, 0.06, signal.shape)
    write_gc_run("quad", times, measured.round(2), np.minimum(signal, 120_000))


def write_accurate_runs():
    """Ions come in pairs of one nominal mass, 4 to 40 mDa apart. Some compounds are faint."""
    rng = np.random.RandomState(6)
    light = np.arange(60, 330, 9) + rng.uniform(0, 0.1, 30)
    masses = np.sort(np.append(light, light + rng.uniform(0.004, 0.04, 30)))
    rt, spectra = gc_compounds(rng, 28, len(masses), 0.2)
    times = np.arange(190, rt[-1] + 15, 0.3)
    for index, name in enumerate(ACCURATE_SAMPLES):
        amounts = rng.choice([1, 0.03, 0], (len(rt), 1), p=[0.7, 0.2, 0.1])
        apexes = rt + index * 1.1 + rng.normal(0, 0.2, len(rt))
        signal = gc_signal(rng, times, apexes, spectra * amounts)
        measured = masses * rng.normal(1 + index * 2e-6, 4e-6, signal.shape)
        write_gc_run(name, times, measured.round(5), signal)


def write_sim_runs():
    """Three windows with masses of their own, of which the second run lacks one."""
    rng = np.random.RandomState(7)
    masses = np.array([57, 71, 72, 73, 91, 105, 147, 148, 205, 217])
    rt, spectra = gc_compounds(rng, 21, len(masses), 0.7)
    times = np.arange(190, rt[-1] + 15, 0.25)
    window = np.searchsorted([226, 251], times)
    for index, name in enumerate(SIM_SAMPLES):
        signal = gc_signal(rng, times, rt + 0.8 * index, 4 * spectra) + 200
        recorded = [[0, 1, 2, 3, 6], [3, 4, 5, 8][index:], [1, 6, 7, 9]]
        scans = zip(times, window, signal, strict=True)
        write_scans(
            f"{name}.jdx",
            ((time, masses[recorded[w]], row[recorded[w]]) for time, w, row in scans),
        )


def write_ion_peaks():
    """Another program's ion peaks, which are cut off at various heights on either side."""
    rng = np.random.RandomState(9)
    rt, spectra = gc_compounds(rng, 30, 40, 0.2)
    times = np.arange(190, rt[-1] + 12, 0.25)
    lines = ["mz\trt\tintensity\n"]
    for compound, ion in zip(*np.nonzero(spectra), strict=True):
        offset = (times - rt[compound] - rng.normal(0, 0.12)) / rng.uniform(0.5, 0.8)
        inside = (offset > -rng.uniform(1, 3.5)) & (offset < rng.uniform(1, 3.5))
        heights = spectra[compound, ion] * np.exp(-0.5 * offset[inside] ** 2)
        lists = (",".join(map(str, values)) for values in (times[inside], heights.round(1)))
        lines.append("\t".join([str(50 + 3 * ion), *lists]) + "\n")
    Path("peaks.tsv").write_text("".join(lines))


def write_crowded_table():
    """Ions of every form and charge, and a solvent front in which masses agree by chance."""
    rng = np.random.RandomState(8)
    # The molecules, the added mass and the charge of [M+H]+, [M+Na]+, [M+K]+, [2M+H]+ and others.
    forms = [(1, 1.007276, 1), (1, 22.989221, 1), (1, 38.963158, 1), (2, 1.007276, 1)]
    forms += [(2, 22.989221, 1), (1, 2.014553, 2), (1, 23.996497, 2), (1, -17.003288, 1)]
    rows = []
    for compound in range(70):
        is_in_front = compound < 30
        mass = rng.uniform(200, 260) if is_in_front else rng.uniform(150, 900)
        rt = 150 if is_in_front else rng.uniform(200, 420)
        amounts = rng.lognormal(11, 0.8) * rng.lognormal(0, 0.05 if is_in_front else 0.7, 7)
        amounts *= [1, 3, 0.4, 2, 6, 0.7, 1.5] if is_in_front else 1
        for molecules, added, charge in (form for form in forms if rng.rand() < 0.45):
            mz = (molecules * mass + added) / charge
            share = rng.lognormal(0, 0.8)
            for step in range(rng.randint(1, 4)):
                values = amounts * share * (mz * charge / 2000) ** step * rng.lognormal(0, 0.1, 7)
                position = (
                    mz + step * 1.003355 / charge + rng.normal(0, 0.0009),
                    rng.normal(rt, 0.7),
                )
                rows.append(
                    [*np.round(position, 5), *np.where(values > 2000, values, np.nan).round()]
                )
    table = pd.DataFrame(rows, columns=["mz", "rt", *(f"s{number}" for number in range(1, 8))])
    table.dropna(thresh=3).sample(frac=1, random_state=rng).to_csv("crowded.csv", index_label="id")


def write_rare_studies():
    """Write all these inputs into the working folder."""
    write_scanned_study()
    write_quadrupole_run()
    write_accurate_runs()
    write_sim_runs()
    write_ion_peaks()
    write_crowded_table()

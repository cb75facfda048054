"""Write a small made-up study for the README and the recipes: LC-MS lists and runs, and GC runs."""

import sys
from pathlib import Path

import numpy as np
import pyopenms as oms

from benchmarks.gc_simulation import simulate_pairs
from benchmarks.lc_simulation import scans_of
from benchmarks.make_cohort import simulate, write_feature_xml

SODIUM, CARBON_13 = 21.981944, 1.003355
_PER_FEATURE = ("ids", "mz", "rt", "intensity", "charge")


def write_run(path, scans, *, profile=False):
    """mzML or mzXML from (RT, m/z values, intensities, precursor m/z or None) per scan."""
    run = oms.MSExperiment()
    for rt, mz, intensity, precursor_mz in scans:
        scan = oms.MSSpectrum()
        scan.setRT(float(rt))
        scan.set_peaks((np.array(mz, float), np.array(intensity, float)))
        scan.setMSLevel(1 if precursor_mz is None else 2)
        kinds = oms.SpectrumSettings.SpectrumType
        scan.setType(kinds.PROFILE if profile else kinds.CENTROID)
        if precursor_mz is not None:
            precursor = oms.Precursor()
            precursor.setMZ(precursor_mz)
            scan.setPrecursors([precursor])
        run.addSpectrum(scan)
    (oms.MzXMLFile() if str(path).endswith("mzXML") else oms.MzMLFile()).store(str(path), run)


def with_more_ions(run, rng):
    """Every compound gets its carbon isotope, and every third a sodium adduct."""
    charged = np.maximum(run.charge, 1)
    salted = np.flatnonzero((run.compound % 3 == 0) & (charged == 1))
    source = np.concatenate([np.arange(len(run.mz))] * 2 + [salted])
    shifts = np.concatenate([0 * run.mz, CARBON_13 / charged, np.full(len(salted), SODIUM)])
    shares = np.concatenate(
        [np.ones(len(run.mz)), run.mz * charged * 5e-4, np.full(len(salted), 0.4)]
    )
    return run._replace(
        ids=np.arange(len(source)) + 1,
        mz=run.mz[source] + shifts,
        rt=run.rt[source] + rng.normal(0, 0.1, len(source)),
        intensity=run.intensity[source] * shares * rng.lognormal(0, 0.03, len(source)),
        charge=run.charge[source],
    )


def write_demo(folder):
    rng = np.random.default_rng(0)
    for name in ("later", "runs", "gc"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    sheet = ["Sample Name\tSample Group"]
    for index, run in enumerate(simulate(10, 800)):
        place = folder if index < 8 else folder / "later"
        run = with_more_ions(run, rng)
        if index < 8:
            scans = scans_of(run.mz, run.rt, run.intensity, np.arange(0, 1260, 1.5), rng, 8.0)
            write_run(folder / f"runs/{run.name}.mzML", scans)
        # Like a real feature finder, the lists miss the weakest peaks and a few others.
        found = (run.intensity > 2e4) & (rng.random(len(run.mz)) > 0.05)
        run = run._replace(**{key: getattr(run, key)[found] for key in _PER_FEATURE})
        write_feature_xml(run, place / f"{run.name}.featureXML")
        sheet += [f"{run.name}\t{'treated' if index % 2 else 'control'}"] * (index < 8)
    (folder / "samples.tsv").write_text("\n".join(sheet) + "\n")
    run = simulate_pairs(0, 1.0, pairs=6)[0]
    for index in range(3):
        peaks = (run.spectra.peaks(scan) for scan in range(len(run.rt)))
        scans = [
            (
                rt + 0.7 * index,
                mz,
                heights * (1 + index / 4) * rng.lognormal(0, 0.02, len(mz)),
                None,
            )
            for rt, (mz, heights) in zip(run.rt, peaks, strict=True)
        ]
        write_run(folder / f"gc/run{index + 1}.mzML", scans)


if __name__ == "__main__":
    write_demo(Path(sys.argv[1]))

"""The GC-MS recipe on studies with known compounds, judged on their raw ion traces.

`eley` and `sw620` come with a list of compounds, each an RT and an ion. `eley` is also run as a
dilution series with added noise. `etizolam` is a calibration series with its authors' areas.
"""

import subprocess
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter, uniform_filter1d

import msalign
from benchmarks.make_demo import write_run
from benchmarks.measure import DATA, MSALIGN, WORK, print_header, print_row
from msalign.core.spectra.traces import nominal_masses
from msalign.io.files.names import sample_name
from msalign.io.spectra.runs import read_run_for_filling

# In seconds: a compound's apex is this near its listed RT, and a row's cells this near that apex.
LISTED_WITHIN = 7.0
DETECTED_WITHIN = 3.0
# A row's spectrum must have the compound's ion at the first of these shares that any row reaches.
ION_SHARES = (0.25, 0.04)
# The amounts of the five runs of the diluted study.
DILUTIONS = (1, 0.5, 0.25, 0.12, 0.06)


class Chromatograms:
    """A run's intensity by scan and nominal mass."""

    def __init__(self, path):
        run = read_run_for_filling(str(path), "unknown", allow_profile=False)
        masses = nominal_masses(run.spectra.mz, run.spectra.intensity)
        self.rt = run.rt
        self.signal = np.zeros((len(run.rt), masses.max() + 1))
        np.add.at(self.signal, (run.spectra.owner, masses), run.spectra.intensity)

    def around(self, ion, rt, seconds):
        is_near = np.abs(self.rt - rt) <= seconds
        return self.rt[is_near], self.signal[is_near, ion]

    def apex(self, ion, listed_rt):
        """The middle of the top of the tallest peak near an RT."""
        rt, trace = self.around(ion, listed_rt, LISTED_WITHIN)
        return rt[trace >= 0.97 * trace.max()].mean()

    def area(self, ion, apex_rt):
        """The integral between the valleys on either side, above the trace's lowest readings."""
        rt, trace = self.around(ion, apex_rt, 30)
        rt, trace = rt[trace > 0], trace[trace > 0]
        is_near = np.abs(rt - apex_rt) <= 2
        if not is_near.any():
            return np.nan
        trace = trace - np.quantile(trace, 0.03)
        top = np.where(is_near, trace, -np.inf).argmax()

        def flank_length(flank):
            has_ended = (flank[:-1] <= 0.02 * flank[0]) | (flank[1:] > 1.1 * flank[:-1])
            return np.append(has_ended, True).argmax()

        peak = slice(top - flank_length(trace[top::-1]), top + flank_length(trace[top:]) + 1)
        return np.trapezoid(trace[peak], rt[peak]) or np.nan

    def has_maximum(self, ion, rt):
        """Whether the ion has a local maximum there that is three noises above its median."""
        trace = self.signal[:, ion]
        top = np.where(np.abs(self.rt - rt) <= 2.2, trace, -np.inf).argmax()
        surroundings = trace[max(top - 40, 0) : top + 41]
        noise = max(1.05 * np.median(np.abs(np.diff(surroundings))), 1)
        is_maximum = trace[top] == trace[max(top - 1, 0) : top + 2].max()
        return is_maximum and trace[top] >= np.median(surroundings) + 3 * noise


class Result(NamedTuple):
    # The long table, after fill-gaps.
    cells: pd.DataFrame
    # By row: its spectrum as a dict, at a base peak of 1.
    spectra: dict


def run_recipe(name, runs):
    folder = WORK / "gc_studies" / name
    folder.mkdir(parents=True, exist_ok=True)
    lists = [folder / f"{sample_name(str(run))}.consensusXML" for run in runs]
    aligned, msp, cells = (folder / file for file in ("rows.consensusXML", "rows.msp", "cells.csv"))
    adaptive = ["-algorithm:mode", "adaptive", "-min_samples", "2", "-out_msp", msp]
    gaps = folder / "gaps.csv"
    for tool, *flags in (
        ["gc-deconv", "-preset", "gc-quad", "-in", *runs, "-out_dir", folder],
        ["hier-align", "-preset", "gc-quad", *adaptive, "-in", *lists, "-out", aligned],
        ["fill-gaps", "-in", aligned, "-raw", *runs, "-out_long", cells, "-out_gaps", gaps],
    ):
        with open(folder / f"{tool}.log", "w") as log:
            subprocess.run([*MSALIGN, tool, "-threads", "2", *flags], check=True, stderr=log)
    table = pd.read_csv(cells)
    table["ion"] = table.mz.round().astype(int)
    rows = msalign.read_features(msp).spectrum("spectrum")
    spectra = {}
    for index, group in enumerate(table.group.unique()):
        mz, intensity = rows.peaks(index)
        spectra[group] = dict(zip(mz.round(), intensity / intensity.max(), strict=True))
    return Result(table, spectra)


def rows_of_compound(result, apexes, ion):
    """The rows that have the ion, and most of whose detections are at the compound's apexes."""
    detected = result.cells[result.cells.filled == 0]
    is_at_apex = (detected.rt - detected["sample"].map(apexes)).abs() <= DETECTED_WITHIN
    share_at_apex = is_at_apex.groupby(detected.group).mean()
    near = share_at_apex.index[share_at_apex > 0.5]
    for share in ION_SHARES:
        if rows := [row for row in near if result.spectra[row].get(ion, 0) >= share]:
            return rows
    return []


def judge(result, runs, compounds):
    """Return the figures of the manual's table, and the compounds that are not whole."""
    traces = {sample_name(str(run)): Chromatograms(run) for run in runs}
    not_whole = []
    whole_cells = []
    for rt, ion in zip(compounds.rt, compounds.ion, strict=True):
        apexes = {name: run.apex(ion, rt) for name, run in traces.items()}
        rows = rows_of_compound(result, apexes, ion)
        cells = result.cells[result.cells.group.isin(rows)]
        if len(rows) != 1 or len(cells) != len(runs):
            not_whole.append(f"m/z {ion} at {rt:g} s: {len(cells)} cells in {len(rows)} rows")
            continue
        areas = [
            traces[name].area(quantifier, apexes[name])
            for name, quantifier in zip(cells["sample"], cells.ion, strict=True)
        ]
        log_ratio = np.log(cells.intensity / areas)
        is_right = (log_ratio - log_ratio.median()).abs() <= np.log(1.5)
        whole_cells.append(cells.assign(is_off=~is_right))
    cells = pd.concat(whole_cells)
    fills = result.cells[result.cells.filled == 1]
    unsupported = sum(
        not traces[name].has_maximum(ion, rt)
        for name, ion, rt in zip(fills["sample"], fills.ion, fills.rt, strict=True)
    )
    off = [cells.is_off[cells.filled == is_filled] for is_filled in (0, 1)]
    figures = [len(compounds), len(whole_cells), *(f"{x.sum()} of {len(x)}" for x in off)]
    return [*figures, f"{unsupported} of {len(fills)}"], not_whole


def diluted(runs, folder):
    """Write the runs at the DILUTIONS, with their full background and new counting noise."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = []
    for index, (path, dilution) in enumerate(zip(runs, DILUTIONS, strict=True)):
        run = Chromatograms(path)
        # Most readings of these runs are a single ion.
        one_ion = np.median(run.signal[run.signal > 0])
        background = median_filter(uniform_filter1d(run.signal, 9, axis=0), (61, 1))
        ions = (dilution * run.signal + (1 - dilution) * np.maximum(background, 0)) / one_ion
        signal = one_ion * np.random.default_rng(index).poisson(ions)
        scans = (
            (rt, np.flatnonzero(scan > 0), scan[scan > 0], None)
            for rt, scan in zip(run.rt, signal, strict=True)
        )
        paths.append(folder / f"diluted_{index + 1}.mzML")
        write_run(paths[-1], scans)
    return paths


def studies_with_compounds():
    eley = sorted((DATA / "gc/raw").glob("eley_*.mzML.gz"))
    sw620 = sorted((DATA / "gc/sw620").glob("*.cdf.gz"))
    titles = ("Study", "Compounds", "Whole", "Detections off", "Fills off", "Unsupported fills")
    print_header("The GC-MS recipe", *titles)
    faults = []
    for name, runs, listing in (
        ("eley", eley, "raw/eley.targets.tsv"),
        ("eley_diluted", diluted(eley, WORK / "gc_studies"), "raw/eley.targets.tsv"),
        ("sw620", sw620, "sw620/targets.tsv"),
    ):
        compounds = pd.read_csv(DATA / "gc" / listing, sep="\t")
        figures, not_whole = judge(run_recipe(name, runs), runs, compounds)
        print_row(name, *figures)
        faults += [f"{name}, {line}" for line in not_whole]
    print("\nNot whole:", *faults, sep="\n")


def calibration_series(folder: Path):
    """Compare etizolam's rows, which have its base peak m/z 342, with its authors' areas."""
    truth = pd.read_csv(folder / "truth.tsv", sep="\t").dropna(subset="rt").set_index("run")
    result = run_recipe("etizolam", sorted(folder.glob("*.mzML.gz")))
    rows = rows_of_compound(result, truth.rt.to_dict(), ion=342)
    print_header("Etizolam", "Row", "Values, of the authors' 13", "In other runs", "r²")
    for row in rows:
        values = result.cells[result.cells.group == row].set_index("sample").intensity
        shared = values.index.intersection(truth.index)
        r_squared = values.corr(truth.tic_area) ** 2
        print_row(row, len(shared), len(values) - len(shared), f"{r_squared:.3f}")


if __name__ == "__main__":
    if DATA.is_dir():
        studies_with_compounds()
        calibration_series(DATA / "gc/etizolam")
    else:
        print("No reference data; set MSALIGN_DATA.")

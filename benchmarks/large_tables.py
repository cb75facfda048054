"""The memory and CPU time of curate and fill-gaps on large tables, beside release 0.2.0."""

import io
import subprocess
import sys
import tarfile

import numpy as np
import pandas as pd

import msalign
from benchmarks.drift_simulation import simulate, write_study
from benchmarks.lc_simulation import scans_of
from benchmarks.make_demo import write_run
from benchmarks.measure import MSALIGN, WORK, measure, print_header, print_row

RELEASE = "700e175"
COMPOUNDS = 5000
DETECTED_SHARE = 0.8


def release_command():
    """Return the command that runs the release, which is unpacked from this repository."""
    folder = (WORK / RELEASE).resolve()
    if not folder.exists():
        archive = subprocess.check_output(["git", "archive", RELEASE, "msalign"])
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return ["env", f"PYTHONPATH={folder}", sys.executable, "-P", "-m", "msalign"]


def curate_arguments(rows):
    table = WORK / f"table_{rows}.csv"
    sheet = WORK / "sheet.csv"
    if not table.exists():
        write_study(simulate(rows, batches=10, size=100), table, sheet)
    files = ["-in", table, "-samples", sheet, "-out", WORK / "curated.csv"]
    return ["curate", *files, "-preset", "untargeted", "-threads", 2]


def compare_curate(programs):
    title = "curate -preset untargeted, 20,000 rows by 1,000 runs, CSV to CSV, 2 threads"
    print_header(title, "Program", "Time", "Peak memory", "CPU time")
    costs = []
    for name, command in programs.items():
        measure([*command, *curate_arguments(100)])
        costs.append(measure([*command, *curate_arguments(20_000)]))
        print_row(name, costs[-1], f"{costs[-1].cpu_seconds:.1f} s")
    old, new = costs
    memory_ratio = new.megabytes / old.megabytes
    print_row("ratio", "", f"{memory_ratio:.2f}", f"{new.cpu_seconds / old.cpu_seconds:.2f}")


def write_linked_study(folder, run_count):
    """Write a linked result, and one small run under every sample's name."""
    folder.mkdir(parents=True)
    rng = np.random.default_rng(1)
    mz = np.linspace(100, 900, COMPOUNDS)
    rt = rng.uniform(150, 350, COMPOUNDS)
    area = rng.lognormal(12, 1, COMPOUNDS)
    write_run(folder / "run.xml", scans_of(mz, rt, area, np.arange(130, 370, 1.0), rng))
    lists = {}
    for name in (f"s{index}" for index in range(run_count)):
        features = {
            "id": rng.integers(1, 2**63, COMPOUNDS),
            "mz": mz * (1 + rng.normal(0, 5e-7, COMPOUNDS)),
            "rt": rt + rng.normal(0, 0.2, COMPOUNDS),
            "intensity": area,
        }
        lists[name] = pd.DataFrame(features)[rng.random(COMPOUNDS) < DETECTED_SHARE]
        (folder / f"{name}.mzML").hardlink_to(folder / "run.xml")
    linked = msalign.kd_link(lists, {"warp:enabled": False})
    msalign.write_alignment(linked, folder / "linked.consensusXML")


def fill_arguments(run_count):
    folder = WORK / f"linked_{run_count}"
    if not folder.exists():
        write_linked_study(folder, run_count)
    runs = sorted(folder.glob("*.mzML"))
    outputs = [folder / "filled.consensusXML", folder / "filled.csv"]
    return ["fill-gaps", "-in", folder / "linked.consensusXML", "-raw", *runs, "-out", *outputs]


def compare_fill_gaps(programs, few=100, many=600):
    """The growth between two sizes leaves out what the program and one run take."""
    title = f"fill-gaps, {COMPOUNDS:,} rows, from consensusXML, 1 thread"
    columns = (f"{few} runs", "Peak memory", f"{many} runs", "Peak memory", "Bytes per value")
    print_header(title, "Program", *columns)
    for name, command in programs.items():
        measure([*command, *fill_arguments(4)])
        small = measure([*command, *fill_arguments(few)])
        large = measure([*command, *fill_arguments(many)])
        added_bytes = (large.megabytes - small.megabytes) * 2**20
        print_row(name, small, large, f"{added_bytes / (COMPOUNDS * (many - few)):.0f}")


if __name__ == "__main__":
    WORK.mkdir(parents=True, exist_ok=True)
    both = {RELEASE: release_command(), "this version": MSALIGN}
    compare_curate(both)
    compare_fill_gaps(both)

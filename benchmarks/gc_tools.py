"""The GC tools: beside PyMassSpec, on overlapping pairs, and on a large study."""

import logging
import subprocess

import numpy as np

from benchmarks.gc_simulation import recovered, simulate_pairs
from benchmarks.measure import (
    DATA,
    MSALIGN,
    WORK,
    Cost,
    measure,
    measure_warm,
    peer_python,
    print_header,
    print_row,
)
from msalign.io.config.presets import preset_path
from msalign.io.config.reading import read_config
from msalign.params.declaration import from_mapping
from msalign.params.gc_deconv import GcDeconvParameters, GcDeconvSettings
from msalign.tools.gc_deconv import deconvolve

_PEER_RUNS = 2


def beside_pymassspec():
    python, raw = peer_python("PyMassSpec"), DATA / "gc/raw"
    measure([*MSALIGN, "gc-deconv", "-in", *sorted(raw.glob("eley_*")), "-out_dir", WORK / "eley"])
    lists = sorted((WORK / "eley").glob("*.csv"))
    title = "Beside PyMassSpec, 1 thread: our whole process against its method alone"
    print_header(title, "Task", "PyMassSpec", "msalign", "Peak memory", "Speed ratio")
    for tool, task, inputs in (
        ("gc-deconv", "detect", [raw / "mix_ma.cdf"]),
        ("hier-align", "align", lists),
    ):
        command = [python, "-m", "benchmarks.pymassspec_peer", task, *inputs]
        ours = [*MSALIGN, tool, "-in", *inputs, "-out", WORK / "gc.csv"]
        # A shared machine's speed drifts, so each run of the peer lies between runs of ours.
        peers, costs = [], [measure_warm(ours)]
        for _ in range(_PEER_RUNS):
            printed = subprocess.run(command, capture_output=True, check=True).stdout
            peers.append(float(printed.split()[-1]))
            costs.append(measure(ours, repeats=3))
        peer = np.mean(peers)
        cost = Cost(np.mean([c.seconds for c in costs]), max(c.megabytes for c in costs))
        ratios = [2 * p / (costs[i].seconds + costs[i + 1].seconds) for i, p in enumerate(peers)]
        spread = f"{min(ratios):.0f} to {max(ratios):.0f}"
        print_row(tool, f"{peer:.1f} s", cost, f"{peer / cost.seconds:.1f} ({spread})")


def overlapping_pairs():
    logging.disable(logging.WARNING)
    mzmine = read_config(preset_path("mzmine"), GcDeconvSettings, ["gc-deconv"])
    settings = [GcDeconvParameters(), GcDeconvParameters(shape_tolerance=15.0)]
    settings += [GcDeconvParameters(mzmine_quirks=True), from_mapping(GcDeconvParameters, mzmine)]
    names = ("Defaults", "`shape_tolerance` 15", "`mzmine_quirks`", "MZmine's settings")
    print_header("Pairs recovered, of 100 (components found, of 200)", "Widths apart", *names)
    for separation in (2, 1, 0.75, 0.5, 0.35, 0.25):
        runs, cells = [simulate_pairs(seed, separation) for seed in range(100, 105)], []
        for given in settings:
            found = [(deconvolve(run, given, ""), truth) for run, truth in runs]
            cells.append(
                f"{sum(sum(recovered(*x)) for x in found)} ({sum(len(c.rt) for c, _ in found)})"
            )
        print_row(separation, *cells)


def large_lists(samples=500, compounds=500):
    """Compounds fill 30 minutes without gaps, and share their commonest ions."""
    folder, rng = WORK / f"gc_{samples}_{compounds}", np.random.default_rng(1)
    folder.mkdir(parents=True, exist_ok=True)
    rts = np.sort(rng.uniform(300, 2100, compounds))
    masses = [np.union1d([73, 147], rng.choice(np.arange(50, 450), 40)) for _ in rts]
    heights = [rng.lognormal(8, 1.2, len(mz)) for mz in masses]
    for sample in range(samples):
        lines = ["rt,intensity,spectrum"]
        for rt, mz, height in zip(rts + rng.normal(0, 0.5), masses, heights, strict=True):
            noisy = (height * rng.lognormal(0, 0.1, len(mz))).astype(int)
            spectrum = " ".join(map("{}:{}".format, mz.tolist(), noisy.tolist()))
            lines.append(f"{rt + rng.normal(0, 0.5):.3f},{noisy.max()},{spectrum}")
        (folder / f"s{sample}.csv").write_text("\n".join(lines))
    return folder


def large_study(samples=500, compounds=500):
    folder = large_lists(samples, compounds)
    print_header(
        f"hier-align, {samples} samples of {compounds}, 2 threads",
        "Settings",
        "Time",
        "Peak memory",
        "Rows",
    )
    for flags in ("", "-algorithm:mode adaptive"):
        command = [*MSALIGN, "hier-align", "-threads", 2, *flags.split(), "-out", WORK / "gc.csv"]
        cost = measure([*command, "-in", *folder.iterdir()])
        print_row(flags or "defaults", cost, (WORK / "gc.csv").read_text().count("\n") - 1)


if __name__ == "__main__":
    if DATA.is_dir():
        beside_pymassspec()
    else:
        print("No reference data (set MSALIGN_DATA), so PyMassSpec is not measured.")
    overlapping_pairs()
    large_study()

"""cluster beside a plain NumPy version, and at full study size."""

import csv
import gzip
import sys

import numpy as np

from benchmarks.measure import DATA, MSALIGN, WORK, measure, measure_warm, print_header, print_row
from benchmarks.scoring import adjusted_rand

OUT = WORK / "clusters.tsv"


def command(path, *flags):
    return [*MSALIGN, "cluster", "-threads", 2, "-in", path, "-out", OUT, *flags]


def parents(path):
    with open(path, newline="") as file:
        return [
            row["parent_peak"]
            for row in sorted(csv.DictReader(file, delimiter="\t"), key=lambda r: r["name"])
        ]


def simulated(features, samples=16):
    """About three ions per compound, ten features per second of RT and a fifth missing."""
    path, rng = WORK / f"ions_{features}.tsv.gz", np.random.default_rng(1)
    compound = rng.integers(0, features // 3, features)
    level = rng.normal(4.5, 0.4, (features // 3, samples))[compound] + rng.normal(
        0, 0.5, (features, 1)
    )
    centre = rng.uniform(0, features / 10, features // 3)[compound] + rng.normal(0, 0.3, features)
    intensity = 10 ** (level + rng.normal(0, 0.07, level.shape))
    missing = rng.random(level.shape) < 0.2
    rt = np.where(missing, np.nan, centre[:, None] + rng.normal(0, 0.5, level.shape))
    columns = [
        np.arange(features),
        rng.uniform(80, 900, features),
        centre,
        np.where(missing, np.nan, intensity),
        rt,
    ]
    names = [f"{prefix}s{sample}" for prefix in ("", "rt_") for sample in range(samples)]
    with gzip.open(path, "wt", compresslevel=1) as file:
        header = "\t".join(["name", "mzmed", "rtmed", *names])
        np.savetxt(file, np.column_stack(columns), "%.8g", "\t", header=header, comments="")
    return path


def real_data():
    path = DATA / "cluster/mtbls2_7513.features.tsv.gz"
    plain = measure([sys.executable, "-m", "benchmarks.plain_cluster", path, WORK / "plain.tsv"])
    ours = measure_warm(command(path))
    print_row("MTBLS2, 7,513 features, plain NumPy", plain, "")
    same = parents(OUT) == parents(WORK / "plain.tsv")
    print_row(
        "the same, cluster",
        ours,
        f"{plain.seconds / ours.seconds:.1f} times faster; same parents: {same}",
    )
    path = DATA / "cluster/mtbls2_all.features.tsv.gz"
    print_row("MTBLS2, 14,971 features", measure(command(path)), "")
    exact = parents(OUT)
    cost = measure(command(path, "-max_memory", "500M"))
    print_row("the same, `-max_memory 500M`", cost, f"same parents: {parents(OUT) == exact}")
    cost = measure(command(path, "-algorithm:mode", "fast"))
    print_row(
        "the same, fast mode", cost, f"adjusted Rand index {adjusted_rand(parents(OUT), exact):.2f}"
    )


def adaptive_mode():
    flags = ("-algorithm:mode", "adaptive", "-polarity", "positive")
    if DATA.is_dir():
        path = DATA / "cluster/mtbls2_all.features.tsv.gz"
        ours, exact = measure_warm(command(path, *flags)), measure(command(path, *flags[2:]))
        print_row(
            "MTBLS2, adaptive", ours, f"{exact.seconds / ours.seconds:.1f} times exact mode's speed"
        )
    for features in (20_000, 200_000):
        print_row(
            f"simulated, {features:,} features, adaptive",
            measure(command(simulated(features), *flags)),
            "",
        )


def main():
    WORK.mkdir(parents=True, exist_ok=True)
    print_header(
        "cluster with recursion, 16 samples, 2 threads", "Run", "Time", "Peak memory", "Result"
    )
    if DATA.is_dir():
        real_data()
    adaptive_mode()
    for features, mode in ((50_000, "fast"), (200_000, "fast"), (50_000, "exact")):
        cost = measure(command(simulated(features), "-algorithm:mode", mode))
        print_row(f"simulated, {features:,} features, {mode}", cost, "")


if __name__ == "__main__":
    main()

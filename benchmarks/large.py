"""Large cohorts: beside pyopenms at 200 samples, up to 10,000 samples, and extending a result."""

import csv

import numpy as np

from benchmarks.kd_link import beside_openms
from benchmarks.measure import MSALIGN, WORK, cohort, measure, print_header, print_row
from benchmarks.scoring import agreement

RUNS = {
    "kd-link": ["kd-link"],
    "kd-link, adaptive": ["kd-link", "-algorithm:mode", "adaptive"],
    "join-align": ["join-align"],
}


def command(arguments, files, *more):
    return [*MSALIGN, *arguments, "-threads", 2, "-tmp_dir", WORK, "-in", *files, *more]


def growth():
    files = cohort(10_000, 5000, csv=True)
    title = "Samples of about 3,000 features, CSV to wide CSV, 2 threads, `-max_memory` 3G"
    print_header(title, "Samples", *(cell for name in RUNS for cell in (name, "Memory")))
    for count in (1000, 10_000):
        (listing := WORK / "files.txt").write_text("\n".join(map(str, files[:count])))
        costs = (
            measure(command(run, [f"@{listing}"], "-out", WORK / "large.csv"))
            for run in RUNS.values()
        )
        print_row(count, *costs)


def pairwise_f1(long_table, truth):
    with open(long_table, newline="") as file:
        group = {
            (int(row["sample"][1:]), int(row["feature_id"])): int(row["group"])
            for row in csv.DictReader(file)
        }
    return agreement(
        [group[key] for key in map(tuple, truth[:, :2].tolist())], truth[:, 2]
    ).pairwise_f1


def extension():
    files, earlier, out = cohort(50), WORK / "first.consensusXML", WORK / "long.csv"
    truth = np.load(files[0].with_name("truth.npy"))
    print_header("Pairwise F1 against the truth", "Run", "All 50 at once", "40, extended by 10")
    for name, run in RUNS.items():
        measure(command(run, files, "-out_long", out))
        at_once = pairwise_f1(out, truth)
        measure(command(run, files[:40], "-out", earlier))
        measure(command(run, files[40:], "-extend", earlier, "-out_long", out))
        print_row(name, f"{at_once:.4f}", f"{pairwise_f1(out, truth):.4f}")


if __name__ == "__main__":
    measure([*MSALIGN, "warmup"])
    extension()
    growth()
    beside_openms("200 samples of 16,000 compounds", cohort(200))

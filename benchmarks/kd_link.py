"""kd-link beside pyopenms' KD linker, file to file; and its growth on dense input."""

import sys
import time

import numpy as np

import msalign
from benchmarks.measure import MSALIGN, WORK, cohort, measure, measure_warm, print_header, print_row
from benchmarks.scoring import agreement
from msalign.model.features import FeatureTable, Sample, concatenate

OURS, THEIRS = WORK / "ours.consensusXML", WORK / "openms.consensusXML"


def labels(path):
    """Each feature's group, in the order of map and feature id."""
    members = msalign.read_features(path).members
    return members.parent[np.lexsort((members.table.feature_id, members.table.sample))]


def command(files, threads=2):
    return [*MSALIGN, "kd-link", "-in", *files, "-out", OURS, "-threads", threads]


def beside_openms(title, files, *, variants=False):
    print_header(title, "Run", "Time", "Peak memory", "Speed ratio", "Memory ratio")
    # A shared machine's speed drifts, so the peer runs between runs of ours.
    costs = {"kd-link, before": measure_warm(command(files))}
    peer = measure([sys.executable, "-m", "benchmarks.openms_kd", THEIRS, *files])
    costs["kd-link, after"] = measure(command(files), repeats=3)
    if variants:
        costs["kd-link, 1 thread"] = measure(command(files, 1), repeats=3)
        costs["kd-link, first run"] = measure(command(files), cold=True)
    for name, cost in {"pyopenms": peer, **costs}.items():
        ratios = peer.seconds / cost.seconds, cost.megabytes / peer.megabytes
        print_row(name, cost, f"{ratios[0]:.1f}", f"{ratios[1]:.2f}")
    print(f"\n{agreement(labels(OURS), labels(THEIRS)).exact:.3%} of pyopenms' groups are exact.")


def dense_table(features, mz_range, samples=10):
    """Mass traces spread evenly: no m/z gap is as wide as the tolerance."""
    rng, count = np.random.default_rng(1), features // samples
    mz, rt = np.linspace(100, 100 + mz_range, count), rng.uniform(0, 1200, count)
    level = rng.normal(5, 1, count)
    return concatenate(
        [
            FeatureTable.of_sample(
                Sample(f"s{sample}", ""),
                mz + rng.normal(0, 0.002, count),
                rt + rng.normal(0, 3, count),
                10 ** (level + rng.normal(0, 0.2, count)),
            )
            for sample in range(samples)
        ]
    )


def linking_seconds(table, runs):
    parameters = {"mz_unit": "Da", "link:mz_tol": 0.02, "warp:mz_tol": 0.01}
    start = time.perf_counter()
    for _ in range(runs):
        msalign.kd_link(table, parameters)
    return (time.perf_counter() - start) / runs


def dense():
    title = "Dense input: 10 samples, 0.02 Da, 1 thread, linking alone"
    print_header(title, "Ten times the features", "100,000", "1,000,000", "Ratio")
    for name, ranges in (("over ten times the m/z range", (50, 500)), ("in one range", (100, 100))):
        small, large = map(dense_table, (100_000, 1_000_000), ranges)
        # Stretches of like length, in turn, so that both sizes meet the same noise.
        rounds = [(linking_seconds(small, 10), linking_seconds(large, 1)) for _ in range(7)]
        seconds = np.median(rounds, axis=0)
        print_row(name, *(f"{s:.2f} s" for s in seconds), f"{seconds[1] / seconds[0]:.1f}")


def main():
    beside_openms("50 samples of 16,000 compounds", cohort(50), variants=True)
    beside_openms("The same with hulls of 40 points", cohort(50, hulls=40))
    dense()


if __name__ == "__main__":
    main()

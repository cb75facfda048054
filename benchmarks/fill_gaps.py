"""fill-gaps beside pyopenms' FeatureFinderMetaboIdent, and how it scales with the runs."""

import json
import sys

import numpy as np
import pandas as pd

import msalign
from benchmarks.lc_simulation import scans_of
from benchmarks.make_demo import write_run
from benchmarks.measure import DATA, MSALIGN, WORK, measure, measure_warm, print_header, print_row


def beside_pyopenms(study=DATA / "lc_raw/sacurine"):
    linked, cells, runs = (
        WORK / "linked.consensusXML",
        WORK / "cells.csv",
        sorted(study.glob("*.mzML.gz")),
    )
    result = msalign.kd_link(
        sorted(study.glob("*.featureXML.gz")), json.loads((study / "link.json").read_text())
    )
    msalign.write_alignment(result, linked)
    msalign.write_alignment(result, WORK / "linked.csv")
    # The peer would take over ten minutes for all runs.
    command, some = [*MSALIGN, "fill-gaps", "-in", linked, "-out_long", cells, "-raw"], runs[3::4]
    peer_command = [sys.executable, "-m", "benchmarks.metabo_ident_peer", WORK / "linked.csv"]
    # The two take turns, since a shared machine's speed changes within minutes.
    rounds = [(measure_warm([*command, *some]), measure([*peer_command, *some])) for _ in range(5)]
    rounds.sort(key=lambda costs: costs[1].seconds / costs[0].seconds)
    ratios = [f"{peer.seconds / ours.seconds:.1f}" for ours, peer in rounds]
    ours, peer = rounds[len(rounds) // 2]
    print_header(
        f"The empty cells of {len(some)} sacurine runs, 1 thread",
        "Run",
        "Time",
        "Peak memory",
        "Speed ratio",
    )
    print_row("FeatureFinderMetaboIdent", peer, "")
    print_row("fill-gaps", ours, ", ".join(ratios))
    print_row(f"fill-gaps, all {len(runs)} runs", measure([*command, *runs]), "")
    qc_agreement(pd.read_csv(cells).merge(pd.read_csv(study / "samples.tsv", sep="\t")))


def qc_agreement(cells):
    qcs = cells[cells["class"] == "QC"]
    detected = qcs[qcs.filled == 0].groupby(["group", "batch"]).intensity.agg(["median", "size"])
    fills = qcs[qcs.filled == 1].join(detected[detected["size"] >= 2], ["group", "batch"], "inner")
    share = (np.abs(np.log(fills.intensity / fills["median"])) <= np.log(1.5)).mean()
    print(
        f"\n{share:.1%} of {len(fills)} filled QC cells are within 1.5-fold of their batch's "
        "detected"
    )


def many_runs(compounds=500):
    """One large run under many names, so that the raw data outweighs the table."""
    folder, rng = WORK / "runs", np.random.default_rng(1)
    folder.mkdir(parents=True, exist_ok=True)
    peaks = (
        rng.uniform(100, 900, compounds),
        rng.uniform(150, 950, compounds),
        rng.lognormal(12, 1, compounds),
    )
    write_run(
        folder / "run.mzML", scans_of(*peaks, np.arange(0, 1000, 0.5), rng, noise_points=1000)
    )
    print_header("fill-gaps on runs of 2 million points, 1 thread", "Runs", "Time", "Peak memory")
    for count in (4, 40):
        table, lists = pd.DataFrame(dict(zip(("mz", "rt", "intensity"), peaks, strict=True))), {}
        for name in (f"s{index}" for index in range(count)):
            lists[name] = table[rng.random(compounds) < 0.7]
            (folder / f"{name}.mzML").unlink(missing_ok=True)
            (folder / f"{name}.mzML").hardlink_to(folder / "run.mzML")
        msalign.write_alignment(msalign.kd_link(lists), linked := folder / "linked.consensusXML")
        runs = [folder / f"{name}.mzML" for name in lists]
        print_row(
            count,
            measure(
                [*MSALIGN, "fill-gaps", "-in", linked, "-raw", *runs, "-out", folder / "o.csv"]
            ),
        )


if __name__ == "__main__":
    WORK.mkdir(parents=True, exist_ok=True)
    if DATA.is_dir():
        beside_pyopenms()
    else:
        print("No reference data (set MSALIGN_DATA), so pyopenms is not measured.")
    many_runs()

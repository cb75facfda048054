"""cluster's ion labels: against published annotations, beside khipu, and on decoys.

A decoy has every m/z moved by its own random 0.05 to 0.45, so that any label on it is false.
"""

import csv
import gzip
import logging
import subprocess
from collections import Counter
from dataclasses import replace

import numpy as np

import msalign
from benchmarks.measure import DATA, WORK, peer_python, print_header, print_row
from msalign.io.config.ion_rules import read_ion_rules
from msalign.params.cluster import LabelParameters
from msalign.tools.cluster.labels import label_ions

KHIPU_NAMES = {"M+H+": "[M+H]+", "Na/H": "[M+Na]+", "K/H": "[M+K]+", "NH3": "[M+NH4]+"}


def read_rows(path):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", newline="") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def decoy_masses(mz):
    rng = np.random.default_rng(1)
    return mz + rng.uniform(0.05, 0.45, len(mz)) * rng.choice([-1, 1], len(mz))


def coverage(title, found):
    decoy = replace(found.matrix, mz=decoy_masses(found.matrix.mz))
    false = label_ions(decoy, found.cluster, read_ion_rules(), "positive", LabelParameters())
    counts = [
        int(((labels["ion"] != "") | (labels["isotope"] != "")).sum())
        for labels in (found.labels, false)
    ]
    print_row(title, len(found.cluster), *counts, f"{counts[1] / counts[0]:.1%}")


def khipu(rows, mz):
    """khipu's rows by feature, for these m/z values. It calls every lone ion M+H, so those go."""
    with open(WORK / "khipu_in.tsv", "w", newline="") as file:
        writer = csv.DictWriter(file, rows[0], delimiter="\t", lineterminator="\n")
        writer.writeheader()
        writer.writerows(row | {"mz": f"{value:.4f}"} for row, value in zip(rows, mz, strict=True))
    program = peer_python("khipu-metabolomics").absolute().with_name("khipu")
    arguments = ["-i", "khipu_in.tsv", "-o", "khipu_out", "-m", "pos", "-s", "6", "-e", "12"]
    subprocess.run([program, *arguments], cwd=WORK, check=True, capture_output=True)
    return {
        row["id"]: row for row in read_rows(WORK / "khipu_out.tsv") if row["empCpd"] != "singleton"
    }


def against_truth(found):
    known = {form.name for form in read_ion_rules().ions}
    index, outcomes = {name: i for i, name in enumerate(found.matrix.names)}, Counter()
    for row in read_rows(DATA / "cluster/mtbls2.truth.tsv"):
        if row["name"]:
            at, is_isotope = index[row["name"]], row["ion"].endswith("+1]+")
            ion, expected = found.labels["ion"][at], row["ion"].replace("+1]", "]")
            right = ion in (expected, "") and (found.labels["isotope"][at] == "M+13C") == is_isotope
            labelled = ion or found.labels["isotope"][at] not in ("", "M")
            outcome = "unlabelled" if not labelled else "right" if right else "wrong"
            outcomes[expected in known, outcome] += 1
    print_header("MTBLS2's published annotations", "Ion form", "Right", "Wrong", "Unlabelled")
    for in_rules, title in ((True, "in our rules"), (False, "not in our rules")):
        print_row(title, *(outcomes[in_rules, kind] for kind in ("right", "wrong", "unlabelled")))


def main():
    logging.disable(logging.WARNING)
    WORK.mkdir(parents=True, exist_ok=True)
    plant, yeast = (
        msalign.cluster(DATA / "cluster" / name, polarity="positive", threads=2)
        for name in ("mtbls2_all.features.tsv.gz", "khipu_yeast_pos.tsv.gz")
    )
    against_truth(plant)
    print_header("Labels and decoys", "Run", "Features", "Labelled", "On the decoy", "Ratio")
    coverage("MTBLS2", plant)
    coverage("yeast", yeast)
    rows = read_rows(DATA / "cluster/khipu_yeast_pos.tsv.gz")
    mz = np.array([float(row["mz"]) for row in rows])
    theirs, false = khipu(rows, mz), khipu(rows, decoy_masses(mz))
    print_row("yeast, khipu", len(rows), len(theirs), len(false), f"{len(false) / len(theirs):.1%}")
    pairs = [
        (i, theirs[name])
        for i, name in enumerate(yeast.matrix.names)
        if name in theirs and yeast.labels["ion"][i]
    ]
    pairs = [(i, row) for i, row in pairs if row["modification"] in KHIPU_NAMES]
    same = sum(yeast.labels["ion"][i] == KHIPU_NAMES[row["modification"]] for i, row in pairs)
    print(f"\nOf {len(pairs)} ions that khipu calls H, Na, K or NH4 and we name, {same} agree.")


if __name__ == "__main__":
    main()

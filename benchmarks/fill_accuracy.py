"""How well fill-gaps recovers hidden features, and how often it fills rows that were invented.

    python -m benchmarks.fill_accuracy [STUDY ...]

A study is a folder with each sample's `.featureXML.gz` and `.mzML.gz`, and kd-link's parameters in
`link.json`. A test cell is found through its witnesses, the features that are left in its row.
"""

import json
import logging
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import msalign
from benchmarks.measure import DATA, print_header, print_row

SEEDS = (1, 2, 3)
HIDDEN_SHARE = 0.1
# Of each kind, and no more than a quarter of the rows that three samples have.
DECOY_ROWS = 200
# A feature stands for these traces too, so a decoy keeps clear of them.
ISOTOPES = 1.00336 * np.arange(3)
COLUMNS = ["sample", "mz", "rt", "intensity", "charge"]


class Test(NamedTuple):
    kind: str
    sample: int
    # What the finder had reported, or 0 for a decoy.
    intensity: float
    # Indices of features.
    witnesses: list[int]


def free_shift(kind, mz, rt, features, has_unit_masses, rng):
    """Draw a shift in m/z and RT to a place where no sample has a feature, or return None."""
    clearance = np.ptp(features.rt) / 10
    for _ in range(20):
        if kind == "m/z decoy":
            size = rng.choice([-1, 1]) * rng.uniform(0.03, 0.3)
            shift = (size * (100 if has_unit_masses else 1), 0.0)
        else:
            new_rt = rng.uniform(features.rt.min() + clearance, features.rt.max() - clearance)
            shift = (0.0, new_rt - rt)
        near = features.mz[abs(features.rt - rt - shift[1]) < clearance]
        distances = abs(near[:, None] + ISOTOPES - mz - shift[0])
        if (distances > (0.5 if has_unit_masses else 0.02)).all():
            return shift
    return None


def hide_and_plant(features, parameters, rng):
    """Return the features that are left or invented, as a DataFrame, and the test cells."""
    group = msalign.kd_link(features, parameters).group
    rows = [np.flatnonzero(group == number) for number in np.flatnonzero(np.bincount(group) >= 3)]
    listed = pd.DataFrame({column: getattr(features, column) for column in COLUMNS})
    tests = []
    hidden = []
    for row in rows:
        gone = row[rng.random(len(row)) < HIDDEN_SHARE][: len(row) - 2]
        hidden.extend(gone)
        witnesses = np.setdiff1d(row, gone).tolist()
        tests += [
            Test("hidden", features.sample[i], features.intensity[i], witnesses) for i in gone
        ]

    parts = [listed]
    has_unit_masses = parameters.get("mz_unit") == "Da"
    for kind in ("m/z decoy", "RT decoy"):
        for index in rng.permutation(len(rows))[: min(DECOY_ROWS, len(rows) // 4)]:
            row = rows[index]
            centre = (features.mz[row].mean(), features.rt[row].mean())
            if shift := free_shift(kind, *centre, features, has_unit_masses, rng):
                copies = listed.iloc[rng.permutation(row)[: max(2, len(row) // 2)]]
                first = sum(map(len, parts))
                witnesses = list(range(first, first + len(copies)))
                parts.append(copies.assign(mz=copies.mz + shift[0], rt=copies.rt + shift[1]))
                empty = np.setdiff1d(range(len(features.samples)), copies["sample"])
                tests += [Test(kind, sample, 0, witnesses) for sample in empty]
    return pd.concat(parts, ignore_index=True).drop(hidden).sort_values(COLUMNS), tests


def filled_values(study, seed):
    """Return each test cell's kind, its true intensity, and its fill or NaN."""
    parameters = json.loads((study / "link.json").read_text())
    features = msalign.read_features(sorted(study.glob("*.featureXML.gz")))
    names = [sample.name for sample in features.samples]
    listed, tests = hide_and_plant(features, parameters, np.random.default_rng(seed))
    lists = {names[sample]: part[COLUMNS[1:]] for sample, part in listed.groupby("sample")}
    linked = msalign.kd_link(lists, parameters)
    group_of = pd.Series(linked.group, listed.index)
    sizes = group_of.value_counts()
    cells = msalign.fill_gaps(linked, study.glob("*.mzML.gz")).to_pandas(long=True)
    fills = cells[cells.filled == 1].set_index(["group", "sample"]).intensity.to_dict()

    lines = []
    for test in tests:
        votes = group_of[test.witnesses].value_counts(sort=False)
        group = votes.idxmax()
        # A decoy that has joined a real row tests nothing.
        if test.kind == "hidden" or votes[group] == sizes[group]:
            lines.append((test.kind, test.intensity, fills.get((group, names[test.sample]))))
    return pd.DataFrame(lines, columns=["kind", "truth", "fill"]).astype({"fill": float})


def scores(cells):
    hidden = cells[cells.kind == "hidden"]
    errors = np.abs(np.log2(hidden.fill / hidden.truth))
    return (
        100 * (errors <= np.log2(1.5)).mean(),
        errors.median(),
        100 * cells[cells.kind == "m/z decoy"].fill.notna().mean(),
        100 * cells[cells.kind == "RT decoy"].fill.notna().mean(),
    )


def main(studies):
    print_header(
        "Hidden features, over three seeds",
        "Study",
        "Within 1.5-fold, %",
        "Median abs. log2 error",
        "m/z decoys filled, %",
        "RT decoys filled, %",
    )
    for study in studies:
        by_seed = np.array([scores(filled_values(study, seed)) for seed in SEEDS])
        ranges = (
            f"{values.min():.{digits}f} to {values.max():.{digits}f}"
            for values, digits in zip(by_seed.T, (1, 2, 1, 1), strict=True)
        )
        print_row(study.name, *ranges)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    if sys.argv[1:]:
        main(map(Path, sys.argv[1:]))
    elif DATA.is_dir():
        main([DATA / "lc_raw/sacurine", DATA / "lc_raw/faahko"])
    else:
        print("No reference data; set MSALIGN_DATA.")

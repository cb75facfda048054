"""cluster's groups and labels against published truth, beside khipu."""

import logging
import subprocess

import numpy as np
import pandas as pd

import msalign
from benchmarks.measure import DATA, WORK, peer_python, print_header, print_row

MAIN_IONS, MASS_TOLERANCE = ("[M+H]+", "[M-H]-"), 0.02


def ours(mode):
    def group(path, polarity):
        found = msalign.cluster(path, {"mode": mode}, polarity=polarity, threads=2)
        return found.to_pandas().set_index("name")[["parent_peak", "neutral_mass"]]

    return group


def khipu(path, polarity):
    """It names no parent, so that is its monoisotopic M+H or M-H, or else the group's first ion."""
    table = pd.read_csv(path)
    table = table[[name for name in table if not name.startswith("rt_")]].fillna(0)
    table.to_csv(WORK / "khipu_in.tsv", sep="\t", index=False)
    program = peer_python("khipu-metabolomics").absolute().with_name("khipu")
    arguments = [
        "-i",
        "khipu_in.tsv",
        "-o",
        "khipu_out",
        "-m",
        polarity[:3],
        "-s",
        "3",
        "-e",
        str(table.shape[1]),
    ]
    subprocess.run([program, *arguments], cwd=WORK, check=True, capture_output=True)
    found = pd.read_csv(WORK / "khipu_out.tsv", sep="\t", index_col="id")
    found = found[(found.empCpd != "singleton") & ~found.index.duplicated()]
    is_main = found.modification.isin(["M+H+", "M-H-"]) & (found.isotope == "M0")
    parent = found.assign(name=found.index)[["empCpd", "name"]].iloc[
        np.argsort(~is_main.values, kind="stable")
    ]
    result = pd.DataFrame({"parent_peak": table.name.values}, table.name)
    result.loc[found.index, "parent_peak"] = found.empCpd.map(parent.groupby("empCpd").name.first())
    return result.assign(neutral_mass=pd.to_numeric(found.empCpd.str.rpartition("_")[2]))


def pairs(keys):
    sizes = keys.value_counts()
    return (sizes * (sizes - 1) // 2).sum()


def scores(group, folder):
    """F1; the shares swallowed and of main ions that are parents; three counts of labels."""
    polarity = (folder / "polarity").read_text().strip()
    truth = pd.read_csv(folder / "truth.tsv", sep="\t", index_col="name")
    ions = truth.join(
        group(folder / "features.csv.gz", polarity).rename(columns={"neutral_mass": "found"})
    )
    f1 = (
        2
        * pairs(ions[["compound", "parent_peak"]])
        / (pairs(ions.compound) + pairs(ions.parent_peak))
    )
    moved = group(folder / "strangers.csv.gz", polarity).parent_peak
    is_moved = moved.index.str.startswith("stranger_")
    ions = ions[ions.compound.duplicated(keep=False)]
    main = ions[ions.ion.isin(MAIN_IONS)]
    errors = (ions.found - ions.neutral_mass).abs()
    return (
        f1,
        moved[is_moved].isin(moved[~is_moved]).mean(),
        (main.parent_peak == main.index).groupby(main.compound).any().mean(),
        *(
            (errors <= MASS_TOLERANCE).sum(),
            (errors > MASS_TOLERANCE).sum(),
            ions.neutral_mass.count(),
        ),
    )


def main():
    logging.disable(logging.WARNING)
    WORK.mkdir(parents=True, exist_ok=True)
    columns = ("Mean F1", "Lowest", "Swallowed", "Main ion is parent", "Labels right", "Wrong")
    print_header("Four labelled tables", "Method", *columns)
    for name, group in (
        ("adaptive", ours("adaptive")),
        ("default", ours("exact")),
        ("khipu", khipu),
    ):
        found = np.array([scores(group, folder) for folder in sorted((DATA / "ions").iterdir())])
        f1, swallowed, parents = found[:, :3].mean(axis=0)
        right, wrong, labelled = found[:, 3:].sum(axis=0)
        shares = (f"{value:.2f}" for value in (f1, found[:, 0].min(), swallowed, parents))
        print_row(name, *shares, f"{right / labelled:.0%}", f"{wrong / labelled:.0%}")


if __name__ == "__main__":
    main()

"""curate on real studies: what the recipe keeps of sacurine, and what drift correction does."""

import logging

import numpy as np
import pandas as pd

import msalign
from benchmarks.measure import DATA, MSALIGN, WORK, measure, print_header, print_row

SACURINE = DATA / "lc_raw/sacurine"
# A published compound is a row within so many ppm and seconds.
TARGET_PPM = 10
TARGET_SECONDS = 3.5
# The m/z steps to the isotopes with 13C, two of them, 13C at charge 2, 15N, 34S and 18O.
ISOTOPE_STEPS = (1.003355, 2.00671, 0.501678, 0.997035, 1.995796, 2.004246)
# Ions of one compound lie within so many seconds.
COELUTION_SECONDS = 2


def run_recipe():
    """Run the manual's commands, and return the filled, the curated and the dropped rows."""
    linked = WORK / "sacurine.consensusXML"
    filled = WORK / "sacurine_filled.consensusXML"
    tables = [WORK / f"sacurine_{name}.csv" for name in ("filled", "curated", "dropped")]
    sheet = ["-samples", SACURINE / "samples.tsv"]
    lists = sorted(SACURINE.glob("*.featureXML.gz"))
    runs = sorted(SACURINE.glob("*.mzML.gz"))
    measure(
        [*MSALIGN, "kd-link", "-in", *lists, "-algorithm:mode", "adaptive", *sheet, "-out", linked]
    )
    measure([*MSALIGN, "fill-gaps", "-in", linked, "-raw", *runs, "-out", filled, tables[0]])
    curate = [*MSALIGN, "curate", "-in", filled, *sheet, "-preset", "untargeted"]
    measure([*curate, "-out", tables[1], "-out_dropped", tables[2]])
    return [pd.read_csv(path) for path in tables]


def count_ions_and_junk(table, sheet):
    """Return the reproducible rows without twins and isotopes, and the share of junk.

    A row is reproducible if 80 % of the QCs have it, with an RSD under 30 % within their batches
    and at three times the blanks. Any other is junk if it is under that everywhere, or is in one
    run at most.
    """
    values = table[sheet["sample"]].fillna(0).set_axis(sheet.index, axis=1)
    qcs = values.loc[:, sheet["class"] == "QC"]
    others = values.loc[:, sheet["class"] != "blank"]
    floor = 3 * values.loc[:, sheet["class"] == "blank"].mean(axis=1)
    by_batch = qcs.where(qcs > 0).T.groupby(sheet["batch"])
    freedom = (by_batch.count() - 1).clip(lower=0)
    rsd = np.sqrt(((by_batch.std() / by_batch.mean()) ** 2 * freedom).sum() / freedom.sum())
    is_reproducible = ((qcs > 0).mean(axis=1) >= 0.8) & (rsd < 0.3) & (qcs.mean(axis=1) >= floor)
    is_junk = ~is_reproducible & ((others.max(axis=1) < floor) | ((others > 0).sum(axis=1) <= 1))

    mz, rt, strength = table.mz.to_numpy(), table.rt.to_numpy(), values.sum(axis=1).to_numpy()
    steps = np.array([0, *ISOTOPE_STEPS])
    ion_count = 0
    for row in np.flatnonzero(is_reproducible):
        stronger = mz[(np.abs(rt - rt[row]) <= COELUTION_SECONDS) & (strength > strength[row])]
        errors = np.abs(mz[row] - stronger[:, None] - steps)
        ion_count += not (errors <= TARGET_PPM * 1e-6 * mz[row]).any()
    return ion_count, is_junk.mean()


def rows_of_targets(filled, sheet):
    """Return the id of the strongest row at each published compound, by its name."""
    targets = pd.read_csv(SACURINE / "targets.tsv", sep="\t", index_col="name")
    strength = filled[sheet["sample"]].sum(axis=1)

    def strongest(target, offset, seconds):
        is_near = (filled.mz - target.mz).abs() <= TARGET_PPM * 1e-6 * target.mz
        return strength[is_near & ((filled.rt - offset - target.rt).abs() <= seconds)].idxmax()

    # The table's RTs are on the scale of its own runs.
    first_rows = targets.apply(strongest, axis=1, args=(0, 2 * TARGET_SECONDS))
    offset = np.median(filled.rt[first_rows].to_numpy() - targets.rt)
    rows = targets.apply(strongest, axis=1, args=(offset, TARGET_SECONDS))
    return rows.map(filled.group)


def sacurine():
    filled, curated, dropped = run_recipe()
    sheet = pd.read_csv(SACURINE / "samples.tsv", sep="\t")
    targets = rows_of_targets(filled, sheet)
    print_header("sacurine", "Table", "Rows", "Published compounds", "Reproducible ions", "Junk")
    for name, table in (("linked and filled", filled), ("curated", curated)):
        ions, junk = count_ions_and_junk(table, sheet)
        print_row(name, len(table), targets.isin(table.group).sum(), ions, f"{junk:.1%}")
    print(f"\nDropped by each step: {dropped.reason.value_counts().to_dict()}")
    rsds = curated[["qc_rsd_before", "qc_rsd_after"]].median()
    print("Median QC RSD of the kept rows: {:.0%} before, {:.0%} after".format(*rsds))

    measures = ["reason", "blank_ratio", "presence", "qc_rsd_after"]
    print_header("Lost compounds", "Compound", *measures)
    lost = targets[~targets.isin(curated.group)]
    for name, row in zip(
        lost.index, dropped.set_index("group").loc[lost, measures].values, strict=True
    ):
        print_row(name, row[0], *(f"{value:.2f}" for value in row[1:]))


def corrected(table, sheet):
    """Return a table by row and run with its drift corrected."""
    result = msalign.curate(table, samples=sheet[["sample", "class", "batch", "order"]])
    return result.to_pandas()[sheet["sample"]].set_axis(table.index)


def replicate_scatter(table, sheet):
    """Return the median over the rows of the SD of the logs among runs of one material."""
    material = sheet.set_index("sample")["truth"]
    groups = np.log(table.where(table > 0)).T[material != ""].groupby(material)
    freedom = (groups.count() - 1).clip(lower=0)
    return np.sqrt((groups.var() * freedom).sum() / freedom.sum()).median()


def share_of_doubling_kept(table, sheet, plain):
    """Double every tenth row in samples that lean to every second batch, and see what is left."""
    chance = np.where(pd.factorize(sheet["batch"])[0] % 2, 0.8, 0.2)
    is_sample = (sheet["class"] != "QC").to_numpy()
    is_doubled = (np.random.default_rng(0).random(len(sheet)) < chance) & is_sample
    spiked = table.copy()
    spiked.iloc[::10, is_doubled] *= 2
    change = np.log2(corrected(spiked, sheet) / plain).iloc[::10]
    doubled = change.loc[:, is_doubled].mean(axis=1)
    return (doubled - change.loc[:, is_sample & ~is_doubled].mean(axis=1)).median()


def read_study(name):
    """Return a study's table and sheet. Without replicates, every second QC passes for one."""
    folder = DATA / "drift" / name
    sheet = pd.read_csv(folder / "samples.tsv", sep="\t", dtype=str, keep_default_na=False)
    table = pd.read_csv(folder / "table.csv.gz", index_col=0)[sheet["sample"]].astype(float)
    if "truth" not in sheet:
        is_hidden = (sheet["class"] == "QC") & ((sheet["class"] == "QC").cumsum() % 2 == 0)
        sheet["truth"] = np.where(is_hidden, "pool", "")
        sheet.loc[is_hidden, "class"] = "hidden"
    return table.where(table > 0).rename(index="row {}".format), sheet


def drift():
    print_header("Drift correction", "Study", "Runs", "Scatter before", "After", "Doubling kept")
    for name in ("man_qc", "serrf", "mtbls79", "hruv"):
        table, sheet = read_study(name)
        plain = corrected(table, sheet)
        scatters = (f"{replicate_scatter(each, sheet):.3f}" for each in (table, plain))
        print_row(name, len(sheet), *scatters, f"{share_of_doubling_kept(table, sheet, plain):.3f}")


if __name__ == "__main__":
    logging.getLogger("msalign").setLevel(logging.ERROR)
    WORK.mkdir(parents=True, exist_ok=True)
    sacurine()
    drift()

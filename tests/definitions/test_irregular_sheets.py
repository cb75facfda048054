"""Sample sheets and OpenMS designs whose lines are in another order than the inputs."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.builders import feature, feature_xml
from tests.definitions.tables import read, write


def write_lists(*paths):
    """Each has the same one feature, whose intensity is its file's place from 1."""
    for number, path in enumerate(paths, 1):
        Path(path).parent.mkdir(exist_ok=True, parents=True)
        Path(path).write_text(feature_xml(feature(rt=300, intensity=number)))
    return " ".join(paths)


def test_a_line_is_found_by_the_longest_end_of_a_path_then_by_name_then_by_stem(cli):
    inputs = write_lists(
        "new/x/a.featureXML", "old/x/a.featureXML", "c.featureXML", "d.featureXML", "e.featureXML"
    )
    write(
        "sheet.csv",
        r"""
        class   filename
        stem    d.mzML
        short   x/a.featureXML
        other   c.mzML
        folder  D:\raw\e.raw
        long    old\x\a.featureXML
        name    c
        """,
    )
    cli("join-align -force -in", inputs, "-samples sheet.csv -out_metaboanalyst o.csv")
    classes, values = read("o.csv").iloc[:, 1:].to_numpy()
    found = dict(zip(classes, map(float, values), strict=True))
    assert found == {"short": 1, "long": 2, "name": 3, "stem": 4, "folder": 5}


# Two batches, whose signal falls by 2 % and rises by 3 % with each injection.
RUNS = pd.DataFrame({"batch": ["late"] * 13 + ["early"] * 11, "order": [*range(13), *range(11)]})
RUNS["sample"] = [f"r{number}" for number in range(len(RUNS))]
RUNS["type"] = np.where(RUNS.order % 2, "sample", "Pool")
RUNS["drift"] = np.where(RUNS.batch == "late", 0.98**RUNS.order, 2 * 1.03**RUNS.order)
RUNS["amount"] = np.where(RUNS.order % 2, 1 + RUNS.index / 10, 1)
TIMES = pd.Timestamp("2023-12-31 18:00Z") + pd.to_timedelta(RUNS.index, "h")
ORDERS = {
    "restarting": {"order": RUNS.order + 1},
    "running": {"injection_order": RUNS.index * 2.5 + 3},
    # As texts these would sort in another order.
    "time zones": {
        "started": [
            time.tz_convert(f"+0{number % 3 * 4}:00").isoformat()
            for number, time in enumerate(TIMES)
        ]
    },
    "the order beats the times": {"acquired": TIMES[RUNS.index * 7 % 24], "Run order": RUNS.order},
}


@pytest.mark.parametrize("order", ORDERS)
def test_each_sample_has_the_batch_order_type_and_factor_of_its_own_line(cli, order):
    factors = np.where(RUNS.order % 2, 0.5 + RUNS.index / 8, 1)
    sheet = RUNS[["type", "sample", "batch"]].assign(Normalisation=factors, **ORDERS[order])
    sheet.sample(frac=1, random_state=1).to_csv("sheet.csv", index=False, sep="\t")
    values = pd.DataFrame(
        np.outer([1e4, 3e5], RUNS.drift * RUNS.amount), ["x", "y"], RUNS["sample"]
    )
    values.sample(frac=1, axis=1, random_state=2).to_csv("in.csv", index_label="name")
    cli("curate -in in.csv -samples sheet.csv -algorithm:dilution sheet -out o.csv")
    # The batches meet at the geometric mean of all QCs.
    level = np.exp(np.log(RUNS.drift[RUNS.type == "Pool"]).mean())
    found = read("o.csv", "group").loc["y", RUNS["sample"]]
    assert found.tolist() == approx((3e5 * level * RUNS.amount * factors).tolist(), rel=1e-4)


def test_a_sample_that_is_both_a_qc_and_a_blank_is_a_blank(cli):
    write("in.csv", "name a1 a2 a3 a4 a5 a6 \n x 60 10 30 5 20 900")
    write(
        "sheet.csv",
        """
        sample  class    type
        a4      QC       blank
        a2      treated  qc
        a6      treated  .
        a1      POOL     .
        a5      pool     .
        a3      Blank    QC
        """,
    )
    cli("curate -in in.csv -samples sheet.csv -out o.csv")
    [row] = read("o.csv").itertuples()
    # Their labels make them two kinds of blank, of which the stronger counts.
    assert row.blank_ratio == approx(900 / 30)
    assert row.qc_rsd_before == approx(np.std([60, 10, 20], ddof=1) / 30)


def test_only_runs_of_one_fraction_are_linked_wherever_the_design_lists_them(cli):
    names = ["a10_mapped", "b", "a1-picked", "a1_x_mapped", "c", "a"]
    inputs = write_lists(*(f"{name}.featureXML" for name in names))
    # A run is listed once for each label. A longer name fits better, and only as a whole word.
    lines = [
        "Fraction_Group Spectra_Filepath Label Fraction Sample",
        "1 /data/c.mzML 1 10 1",
        "1 a1_x.raw 1 2 1",
        "#2 b.mzML 1 2 1",
        "2 a.mzML 1 7 2",
        "2 a.mzML 2 7 3",
        "2 a1.mzML 1 10 2",
        "1 C:\\raw\\b.mzML 1 7 1",
        "2 a10.mzML 1 2 2",
        "",
        "Sample Condition",
        "1 treated",
    ]
    Path("design.tsv").write_text("\n".join(lines).replace(" ", "\t"))
    cli("kd-link -in", inputs, "-design design.tsv -out_long o.csv")
    cells = read("o.csv")
    assert cells.set_index("sample").intensity[names].tolist() == [1, 2, 3, 4, 5, 6]
    groups = sorted(sorted(samples) for _, samples in cells.groupby("group")["sample"])
    assert groups == [["a", "b"], ["a1-picked", "c"], ["a10_mapped", "a1_x_mapped"]]

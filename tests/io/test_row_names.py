"""Names that the next program accepts."""

from pathlib import Path

import pytest


def exported(cli, header, rows, classes=("x", "y"), flags=""):
    """Return the lines of MetaboAnalyst's table as lists of cells, and the log."""
    lines = [f"{header}\ts1\ts2", *(f"{row}\t{1000 + n}\t{2000 + n}" for n, row in enumerate(rows))]
    Path("t.tsv").write_text("\n".join(lines) + "\n", "utf-8")
    Path("s.tsv").write_text("sample\tclass\ns1\t{}\ns2\t{}\n".format(*classes), "utf-8")
    log = cli("curate -in t.tsv -samples s.tsv -out_metaboanalyst m.csv", flags).log
    return [line.split(",") for line in Path("m.csv").read_text("ascii").splitlines()], log


def row_names(lines):
    return [line[0] for line in lines[2:]]


def test_names_are_spelled_out_and_get_no_invented_position(cli):
    names = {
        "β-alanine": "beta_alanine",
        "Δ9-THC": "Delta9_THC",
        "λ-carrageenan": "lambda_carrageenan",
        "(+)-catechin": "plus_catechin",
        "(-)-catechin": "minus_catechin",
        "caféine": "cafeine",
        "glucose": "glucose",
        "17": "G17",
    }
    lines, _ = exported(cli, "name", names, ("10 µM", "TNF-β"), "-strict")
    assert row_names(lines) == list(names.values())
    assert lines[1] == ["Label", "10_uM", "TNF_beta"]


def test_names_that_would_be_equal_are_numbered_with_a_warning(cli):
    lines, log = exported(cli, "name", ["PC 34:1", "PC 34/1", "PC_34_1_2", "Label"])
    assert row_names(lines) == ["PC_34_1", "PC_34_1_3", "PC_34_1_2", "Label_2"]
    (warning,) = (line for line in log.splitlines() if line.startswith("warning:"))
    assert "PC 34/1 as PC_34_1_3" in warning and "PC 34:1" not in warning


def test_lost_letters_draw_a_warning(cli):
    lines, log = exported(cli, "name", ["糖A", "B"])
    assert row_names(lines) == ["A", "B"]
    assert "warning: MetaboAnalyst" in log


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (["β\t100.5\t0", "b\t200\t300"], ["Gbeta_mz100_5000_rt0_0", "Gb_mz200_0000_rt300_0"]),
        (["a\t100.5\t200", "a\t100.5\t200"], ["Ga_mz100_5000_rt200_0", "Ga_mz100_5000_rt200_0_2"]),
    ],
)
def test_rows_with_positions_keep_them_in_their_names(cli, rows, expected):
    assert row_names(exported(cli, "name\tmz\trt", rows)[0]) == expected


def test_compounds_without_an_mz_are_named_by_their_rt(cli):
    for name in "ab":
        Path(f"{name}.csv").write_text("rt,area\n200,5000\n")
    Path("s.csv").write_text("sample,class\na,x\nb,y\n")
    by_rt = "-algorithm:mz_weight 0 -algorithm:min_score 0"
    cli("hier-align -in a.csv b.csv -samples s.csv -out_metaboanalyst m.csv", by_rt)
    assert Path("m.csv").read_text().splitlines()[2].startswith("G1_rt200_0,")


def test_a_repeated_name_in_our_table_draws_a_warning(cli):
    Path("t.csv").write_text("name,s1,s2\nT,1000,2000\nU,3000,4000\nT,5000,6000\n")
    assert "several rows have the name T" in cli("curate -in t.csv -out o.csv -strict", code=13).log

"""Which raw run is which sample's."""

import re
from pathlib import Path

import pytest

import msalign
from tests.definitions.fill_study import HEIGHT, SAMPLES, Study, near
from tests.definitions.tables import read

# What each sample's run holds of a row that only `a` lists, so a fill shows where it came from.
AMOUNTS = {"b": 2 * HEIGHT, "c": 3 * HEIGHT, "d": 4 * HEIGHT}


@pytest.fixture
def study(cli):
    study = Study(cli)
    study.detect(1, "a")
    for sample, height in AMOUNTS.items():
        study.miss(sample, height=height)
    study.write()
    return study


def move(old, new):
    Path(new).parent.mkdir(parents=True, exist_ok=True)
    Path(old).rename(new)


def write_sheet(path, files):
    lines = map("{},{}\n".format, SAMPLES, files)
    Path(path).write_text("sample,file\n" + "".join(lines))


def fills(path="o.csv"):
    return read(path, "sample").query("filled == 1").intensity.to_dict()


FILL = "fill-gaps -in linked.csv -out_long o.csv"


def test_the_sheet_names_each_samples_run_even_against_the_names(cli, study):
    # The vendor's files are named, and the converted ones are given.
    write_sheet("sheet.csv", ["a.raw", "c.raw", "b.raw", r"D:\data\007.raw"])
    move("d.jdx", "007.jdx")
    assert not cli(FILL, "-samples sheet.csv -raw a.jdx b.jdx c.jdx 007.jdx").warnings
    assert fills() == near({"b": 3 * HEIGHT, "c": 2 * HEIGHT, "d": 4 * HEIGHT})


def test_paths_in_the_sheet_need_no_raw(cli, study):
    files = [f"{sample}/run.jdx" for sample in SAMPLES]
    for sample, file in zip(SAMPLES, files, strict=True):
        move(f"{sample}.jdx", f"data/{file}")
    write_sheet("data/sheet.csv", [r"a\run.jdx", *files[1:]])
    assert not cli(FILL, "-samples data/sheet.csv").warnings
    assert fills() == near(AMOUNTS)
    cells = msalign.fill_gaps("linked.csv", samples="data/sheet.csv").to_pandas(long=True)
    assert cells[cells.filled == 1].intensity.tolist() == near(list(AMOUNTS.values()))
    Path("data/d/run.jdx").unlink()
    assert "no file d/run.jdx" in cli(FILL, "-samples data/sheet.csv", code=1).errors[0]


def test_a_run_that_the_sheet_gives_twice_is_shared_with_a_warning(cli, study):
    write_sheet("sheet.csv", ["a.jdx", "b.jdx", "d.jdx", "d.jdx"])
    [warning] = cli(FILL, "-samples sheet.csv").warnings
    assert "d.jdx fits the samples c, d, which are all filled from it" in warning
    assert fills() == near({"b": 2 * HEIGHT, "c": 4 * HEIGHT, "d": 4 * HEIGHT})


@pytest.fixture
def days(cli, study):
    """The samples c and d are both called QC, in the folders of two days."""
    cells = read("linked.csv", "group")
    lists = {"a": "a", "b": "b", "c": "day1/QC", "d": "day2/QC"}
    for sample, name in lists.items():
        move(f"{sample}.jdx", f"runs/{name}.jdx")
        cells[cells["sample"] == sample][["mz", "rt", "intensity"]].to_csv("x.csv", index=False)
        move("x.csv", f"lists/{name}.csv")
    linking = "kd-link -algorithm:warp:enabled false -out linked.consensusXML -in"
    cli(linking, *(f"lists/{name}.csv" for name in lists.values()))
    return "fill-gaps -in linked.consensusXML -out_long o.csv -raw runs/a.jdx runs/b.jdx"


def test_runs_of_one_name_go_by_their_folders(cli, days):
    assert not cli(days, "runs/day2/QC.jdx runs/day1/QC.jdx").warnings
    assert list(fills().values()) == near(list(AMOUNTS.values()))


def test_the_folders_may_be_those_of_the_runs_that_the_result_names(cli, days):
    text = re.sub(r'<UserParam[^>]*"list_path"[^>]*>', "", Path("linked.consensusXML").read_text())
    for day in ("day1", "day2"):
        text = re.sub(r'(<map id="\d" name=")QC[^"]*', rf"\1D:/{day}/QC.raw", text, count=1)
    Path("linked.consensusXML").write_text(text)
    assert not cli(days, "runs/day2/QC.jdx runs/day1/QC.jdx").warnings
    assert list(fills().values()) == near(list(AMOUNTS.values()))


def test_one_run_does_not_fill_its_namesake(cli, days):
    assert "no run is given" in cli(days, "runs/day2/QC.jdx").warnings[0]
    assert list(fills().values()) == near([2 * HEIGHT, 4 * HEIGHT])


def test_runs_of_one_name_in_other_folders_are_refused(cli, days):
    move("runs/day1/QC.jdx", "x/QC.jdx")
    move("runs/day2/QC.jdx", "y/QC.jdx")
    assert "column `file`" in cli(days, "x/QC.jdx y/QC.jdx", code=11).errors[0]

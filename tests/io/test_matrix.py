"""The matrix for statistics from curate and cluster, and imputation."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from msalign.io.tables.matrix_out import study_samples
from msalign.io.tables.sample_sheet import design_of
from msalign.model.features import Sample
from msalign.params.curate import CurateParameters
from tests import openms
from tests.builders import rows_of

TABLE = """\
feature_id,mz,rt,identity,QC1,a,b,c,blank1
f1,100.1234567,200.126,glucose,50,820248.8162881691,0,,10
f2,200,300,,50,1.23456789,0.000012345678,123456789.3,
f3,300,400,,50,,0,,20
"""
SHEET = "sample,class\nQC1,QC\na,x\nb,x\nc,y\nblank1,blank\n"
# The second row is the first one's isotope, at a tenth of its intensity.
IONS = """\
feature_id,mz,rt,identity,QC1,a,b,c,blank1
m,200,200,alanine,3000,1000,2000,4000,100
iso,201.00335,200,heavy alanine,300,100,200,400,10
other,350,600,,70,90,,30,5
"""
CURATE = "curate -in table.csv -samples sheet.csv"


@pytest.fixture(autouse=True)
def inputs(tmp_path):
    (tmp_path / "table.csv").write_text(TABLE)
    (tmp_path / "sheet.csv").write_text(SHEET)
    (tmp_path / "ions.csv").write_text(IONS)


def lines_of(path):
    return Path(path).read_text("utf-8").splitlines()


def write_with_failed_run(cli, table, name):
    """Write a table as failed.consensusXML, with curate's mark on one sample."""
    cli("curate -out failed.consensusXML -in", table)
    lines = lines_of("failed.consensusXML")
    (at,) = (i for i, line in enumerate(lines) if "<map " in line and f'name="{name}"' in line)
    mark = '<UserParam type="string" name="failed" value="yes"/>'
    lines[at] = lines[at].replace("/>", f">{mark}</map>")
    Path("failed.consensusXML").write_text("\n".join(lines))


@pytest.mark.parametrize(("path", "delimiter"), [("m.csv", ","), ("m.tsv", "\t")])
def test_the_matrix_has_every_row_of_the_study_samples_rounded(cli, path, delimiter):
    log = cli(CURATE, "-strict -out_matrix", path).log
    assert [line.split(delimiter) for line in lines_of(path)] == [
        ["id", "mz", "rt", "name", "a", "b", "c"],
        ["f1", "100.12346", "200.13", "glucose", "820249.0", "0.0", ""],
        ["f2", "200.0", "300.0", "", "1.23457", "0.0000123457", "123456789.0"],
        ["f3", "300.0", "400.0", "", "", "0.0", ""],
    ]
    assert "leaves out the QCs (1): QC1" in log
    assert "leaves out the blanks (1): blank1" in log
    assert "keeps 1 rows without signal in any of its samples: f3" in log
    assert "imputed" not in log


def test_imputation_takes_the_smallest_value_of_the_written_samples(cli):
    log = cli(CURATE, "-out_matrix m.csv -out_metaboanalyst ma.csv -impute 0.5").log
    assert lines_of("m.csv")[1].endswith(",820249.0,410124.0,410124.0")
    assert lines_of("m.csv")[3] == "f3,300.0,400.0,,,0.0,"
    assert "m.csv: imputed 2 of 9 values (1 empty, 1 zero) with 0.5 times" in log
    assert "warning: m.csv: 1 rows keep their gaps" in log
    assert lines_of("ma.csv")[2].endswith(",50.0,820248.8162881691,5.0,5.0,10.0")
    assert lines_of("ma.csv")[4].endswith(",50.0,10.0,10.0,10.0,20.0")
    assert "ma.csv: imputed 6 of 15 values (4 empty, 2 zero)" in log


@pytest.mark.parametrize("tool", ["curate", "cluster"])
def test_imputation_changes_no_other_output(cli, tool):
    command = f"{tool} -in ions.csv -samples sheet.csv -test"
    cli(command, "-out plain.csv plain.consensusXML")
    cli(command, "-out other.csv other.consensusXML -out_matrix m.csv -impute 0.5 -strict")
    assert lines_of("other.csv") == lines_of("plain.csv")
    assert lines_of("other.consensusXML") == lines_of("plain.consensusXML")


@pytest.mark.parametrize("tool", ["curate", "cluster", "cluster -algorithm:mode adaptive"])
def test_imputation_without_its_table_warns(cli, tool):
    log = cli(tool, "-in ions.csv -out o.csv -impute 0.2").log
    assert "warning: -impute has no effect without -out_matrix" in log


def test_metaboanalyst_s_table_alone_is_imputed(cli):
    assert "imputed 6 of 15" in cli(CURATE, "-out_metaboanalyst ma.csv -impute 1 -strict").log


def test_a_table_of_many_blocks_is_counted_whole(cli):
    values = np.random.default_rng(1).uniform(10, 1000, (3000, 80)).round(2)
    values[::3, 5] = np.nan
    frame = pd.DataFrame(values, [f"f{row}" for row in range(3000)]).add_prefix("s")
    frame.to_csv("large.csv", index_label="id")
    log = cli("curate -in large.csv -out_matrix m.csv -impute 0.5 -threads 2").log
    assert "imputed 1000 of 240000 values" in log
    values[::3, 5] = np.nanmin(values[::3], axis=1) / 2
    assert np.allclose(pd.read_csv("m.csv", index_col=0).iloc[:, 3:], values, rtol=1e-9)


def test_a_table_without_positions_has_none_in_the_matrix(cli):
    Path("table.csv").write_text("name,a,b,c\nalanine,1,2,3\nserine,4,5,6\n")
    cli(CURATE, "-out_matrix m.csv")
    assert lines_of("m.csv")[1:] == ["alanine,,,,1.0,2.0,3.0", "serine,,,,4.0,5.0,6.0"]


def test_a_matrix_without_rows_has_its_header(cli):
    Path("table.csv").write_text("name,a,b,c\nalanine,1,2,3\nserine,4,5,6\n")
    cli(CURATE, "-out_matrix m.csv -min_samples 9 -impute 0.2")
    assert lines_of("m.csv") == ["id,mz,rt,name,a,b,c"]


@pytest.mark.parametrize(
    ("given", "loaded"),
    [
        (["x", "x", "x_2"], ["x", "x_3", "x_2"]),
        (["NA", "null", "row_NA"], ["row_NA", "row_null", "row_NA_2"]),
        (["1.1", "1.10", "2.5"], ["row_1.1", "row_1.10", "row_2.5"]),
        (["1.1", "1.10", "x"], ["1.1", "1.10", "x"]),
        (['a "b", c', "#7", "5'-AMP"], ['a "b", c', "#7", "5'-AMP"]),
        (["=1+1", "β", "y"], ["'=1+1", "β", "y"]),
    ],
)
def test_awkward_ids_load_as_distinct_ones(cli, given, loaded):
    columns = {"feature_id": given, "mz": 100.5, "rt": 200, "a": 1, "b": 2, "c": 3}
    pd.DataFrame(columns).to_csv("table.csv", index=False)
    log = cli(CURATE, "-out_matrix m.csv").log
    assert pd.read_csv("m.csv", index_col=0).index.tolist() == loaded
    is_renamed = given != [text.lstrip("'") for text in loaded]
    assert ("warning: m.csv: R and pandas would read some ids" in log) == is_renamed


def test_samples_called_like_the_first_columns_get_a_number(cli):
    for name in ("id", "name"):
        Path(f"{name}.csv").write_text("mz,rt,intensity\n100.5,200,7\n")
    cli("join-align -in id.csv name.csv -out linked.consensusXML")
    log = cli("curate -in linked.consensusXML -out_matrix m.csv").log
    assert lines_of("m.csv") == ["id,mz,rt,name,id_2,name_2", "1,100.5,200.0,,7.0,7.0"]
    assert "gets the samples id as id_2, name as name_2" in log


def test_a_matrix_reads_back_with_its_names(cli):
    cli("curate -in ions.csv -samples sheet.csv -out_matrix m.csv")
    cli("curate -in m.csv -out_matrix again.csv -strict")
    assert lines_of("again.csv") == lines_of("m.csv")
    assert rows_of("again.csv")[0]["name"] == "alanine"


@pytest.mark.parametrize("tool", ["curate", "cluster"])
def test_a_matrix_without_study_samples_is_refused(cli, tool):
    Path("sheet.csv").write_text(SHEET.replace(",x", ",QC").replace(",y", ",QC"))
    outcome = cli(tool, "-in ions.csv -samples sheet.csv -out o.csv -out_matrix m.csv", code=11)
    assert "there are only QCs and blanks" in outcome.errors[0]
    assert not Path("o.csv").exists()


@pytest.mark.parametrize("tool", ["curate", "cluster"])
@pytest.mark.parametrize("sheet", ["", "-samples names.csv"])
def test_without_classes_all_samples_are_written_with_a_warning(cli, tool, sheet):
    Path("names.csv").write_text("sample\nQC1\na\nb\nc\nblank1\n")
    log = cli(tool, sheet, "-in ions.csv -out_matrix m.csv").log
    assert lines_of("m.csv")[0] == "id,mz,rt,name,QC1,a,b,c,blank1"
    assert "warning: m.csv: holds QC1, blank1, which are named like QCs or blanks" in log


def test_the_log_names_each_run_that_is_left_out_once(caplog):
    samples = [Sample(name, name) for name in ("q1", "q2", "half", "a", "b", "c")]
    design = design_of(samples, None, CurateParameters())._replace(
        is_qc=np.array([1, 1, 0, 0, 0, 0], bool),
        is_diluted_pool=np.array([0, 0, 1, 0, 0, 0], bool),
        is_failed=np.array([0, 1, 0, 1, 0, 0], bool),
    )
    samples[5] = replace(samples[5], has_failed=True)
    with caplog.at_level("INFO", "msalign"):
        assert np.flatnonzero(study_samples(samples, design, "m")).tolist() == [4]
    assert caplog.messages == [
        "m: leaves out the QCs (1): q1",
        "m: leaves out the diluted pools (1): half",
        "m: leaves out the failed runs (3): q2, a, c",
    ]


def test_cluster_writes_the_parents_with_the_sheet_s_order_and_factors(cli):
    # Batches without an order would draw curate's warning about drift.
    Path("sheet.csv").write_text(
        "sample,class,batch,Normalization\nc,y,1,2\nQC1,QC,1,1\nb,x,2,1\na,x,2,0.5\nblank1,blank,2,1\n"
    )
    log = cli("cluster -in ions.csv -samples sheet.csv -out_matrix m.csv -impute 0.2 -strict").log
    assert lines_of("m.csv") == [
        "id,mz,rt,name,c,b,a",
        "m,200.0,200.0,alanine,8000.0,2000.0,500.0",
        "other,350.0,600.0,,60.0,9.0,45.0",
    ]
    assert "leaves out the 1 rows that are no parent ions" in log
    assert "lacks the names heavy alanine" in log


def test_cluster_does_not_apply_curate_s_factors_again(cli):
    Path("sheet.csv").write_text("sample,Normalization\nQC1,1\na,3\nb,1\nc,1\nblank1,1\n")
    cli("curate -in ions.csv -samples sheet.csv -algorithm:dilution sheet -out c.consensusXML")
    cli("cluster -in c.consensusXML -samples sheet.csv -out_matrix m.csv")
    assert rows_of("m.csv")[0]["a"] == "3000.0"


@pytest.mark.parametrize(
    ("sheet", "samples"), [("", "QC1,a,c,blank1"), ("-samples sheet.csv", "a,c")]
)
def test_cluster_s_matrix_leaves_out_failed_runs(cli, sheet, samples):
    write_with_failed_run(cli, "ions.csv", "b")
    log = cli("cluster -in failed.consensusXML -out_matrix m.csv -out o.csv", sheet).log
    assert lines_of("m.csv")[0] == f"id,mz,rt,name,{samples}"
    assert "leaves out the failed runs (1): b" in log
    assert "b" in rows_of("o.csv")[0]
    assert "which runs have failed" in log


def test_consensus_xml_passes_on_the_mark_of_a_failed_run(cli):
    write_with_failed_run(cli, "ions.csv", "b")
    cli("cluster -in failed.consensusXML -out o.consensusXML")
    assert Path("o.consensusXML").read_text().count('name="failed"') == 1
    maps = openms.load("o.consensusXML").getColumnHeaders()
    assert [maps[index].getMetaValue("failed") for index in range(5)] == [
        None,
        None,
        "yes",
        None,
        None,
    ]


def test_a_failed_run_does_not_give_the_smallest_value(cli):
    Path("table.csv").write_text("id,mz,rt,a,b,c\nf1,100.5,200,800,2,\nf2,200.5,300,5,6,7\n")
    write_with_failed_run(cli, "table.csv", "b")
    cli("curate -in failed.consensusXML -samples sheet.csv -out_metaboanalyst ma.csv -impute 0.5")
    assert lines_of("ma.csv")[2].endswith(",800.0,2.0,400.0")

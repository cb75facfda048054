"""GNPS, MetaboAnalyst and mzTab-M out; the sample sheet; the summary."""

from pathlib import Path

import pytest

import msalign
from tests import openms
from tests.builders import feature, feature_xml, identification_run, param, peptide, rows_of


@pytest.fixture
def study(pair, tmp_path):
    header = param("spectra_data", r"[D:\raw\run 3.mzXML]", "stringList") + identification_run("P")
    features = feature(rt=164, mz=100.5), feature("f_2", 900, 900, inside=peptide("PEPK"))
    (tmp_path / "ü-3.featureXML").write_text(feature_xml(*features, header=header))
    sheet = "Sample Group;Sample Name\nwild type;a.mzML\nwild type;b\nKO;run 3\nKO;unused\n"
    (tmp_path / "samples.csv").write_text(sheet, "utf-8-sig")
    return f"{pair} ü-3.featureXML -samples samples.csv"


@pytest.mark.parametrize("tool", ["kd-link", "join-align"])
def test_gnps_and_metaboanalyst(cli, study, tool):
    log = cli(tool, study, "-out_gnps g.csv -out_metaboanalyst m.csv -min_samples 2").log
    assert "dropped 3 of 5 groups, with 3 features" in log
    assert Path("g.csv").read_text().splitlines() == [
        "row ID,row m/z,row retention time,a.mzML Peak area,b.mzML Peak area,run 3.mzXML Peak area",
        "1,100.5,2.7,1000.0,1500.0,1000.0",
        f"2,200.25,{322 / 60},2000.0,3000.0,0",
    ]
    assert Path("m.csv").read_text().splitlines() == [
        "Sample,a,b,u_3",
        "Label,wild_type,wild_type,KO",
        "G1_mz100_5000_rt162_0,1000.0,1500.0,1000.0",
        "G2_mz200_2500_rt322_0,2000.0,3000.0,",
    ]


def test_a_filter_keeps_group_numbers_and_identifications(cli, study):
    Path("b.csv").write_text("mz,rt,intensity\n300,400,7\n")
    cli("join-align", study, "-min_samples 2 -out o.consensusXML o.csv -out_long l.csv")
    assert [row["group"] for row in rows_of("o.csv")] == ["1", "3"]
    assert [row["group"] for row in rows_of("l.csv")] == ["1", "1", "3", "3"]
    result = openms.load("o.consensusXML")
    assert [group.getUniqueId() for group in result] == [1, 3]
    assert openms.peptides(result.getUnassignedPeptideIdentifications()) == [(2, ["PEPK"], ["P"])]
    cli("join-align", study, "-min_samples 9 -out o.csv")
    assert rows_of("o.csv") == []


def test_mztab(cli, study):
    cli("join-align", study, "-out o.mzTab -polarity negative")
    lines = [line.split("\t") for line in Path("o.mzTab").read_text().splitlines() if line]
    meta = {line[1]: line[2] for line in lines if line[0] == "MTD"}
    assert meta["mzTab-version"] == "2.0.0-M"
    assert meta["ms_run[3]-location"] == "file:///D:/raw/run%203.mzXML"
    assert meta["ms_run[1]-location"] == "null"
    assert meta["ms_run[2]-scan_polarity[1]"] == "[MS, MS:1000129, negative scan, ]"
    assert meta["study_variable[1]-assay_refs"] == "assay[1]|assay[2]"
    assert all(cell for line in lines for cell in line)
    molecules, features = (
        [dict(zip(header, line, strict=True)) for line in lines if line[0] == tag]
        for header, tag in (
            (h, t) for t, name in (("SML", "SMH"), ("SMF", "SFH")) for h in lines if h[0] == name
        )
    )
    assert [row["SMF_ID_REFS"] for row in molecules] == [row["SMF_ID"] for row in features]
    second = molecules[1]
    assert [second[f"abundance_study_variable[{n}]"] for n in (1, 2)] == ["2500.0", "null"]
    assert float(second["abundance_variation_study_variable[1]"]) == pytest.approx(28.284271)
    assert molecules[-1]["chemical_name"] == "PEPK"
    again = msalign.read_features("o.mzTab")
    assert [sample.name for sample in again.members.table.samples] == ["a", "b", "ü-3"]
    assert again.rt.tolist() == [162, 322, 400, 500, 900]


def test_what_an_export_needs_is_asked_for(cli, pair):
    assert "-polarity" in cli("join-align", pair, "-out o.mzTab", code=7).log
    assert "-samples" in cli("join-align", pair, "-out_metaboanalyst m.csv", code=7).log
    for sheet, code, message in (
        ("sample,class\na,1\n", 11, "no line for b"),
        ("sample,class\na,1\nb,\n", 3, "line 3: 'class' is blank"),
        ("sample,class\na,1\na,2\n", 3, "listed twice"),
        ("Sample Name\na\nb\n", 3, "no column for the class"),
    ):
        Path("s.csv").write_text(sheet)
        assert (
            message
            in cli("join-align", pair, "-out_metaboanalyst m.csv -samples s.csv", code=code).log
        )


def test_the_summary_counts_rows_that_look_split(cli):
    Path("a.csv").write_text("mz,rt,intensity,charge\n100,200,1,1\n300,200,1,1\n300,205,1,1\n")
    Path("b.csv").write_text("mz,rt,intensity,charge\n100,201,1,2\n300,200,1,1\n")
    assert "\n0 near-duplicate" in cli("join-align -in a.csv b.csv -out o.csv").log
    assert "\n2 near-duplicate" in cli("kd-link -in a.csv b.csv -out o.csv").log

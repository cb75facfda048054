"""What fill-gaps, curate and cluster pass on, case by case."""

from pathlib import Path

import pandas as pd
import pytest

import msalign
from benchmarks.drift_simulation import simulate, write_study
from tests import openms
from tests.builders import feature, feature_xml, identification_run, param, peptide, rows_of

TABLE = """row_ID,mz,rt,KEGG,logP,s1,s2,s3
507,181.0707,310,C1,-3.2,1000,2100,1900
12,182.0741,310,,,100,210,190
40,351.2166,720,C3,1.5,700,,1350
"""
SHEET = "sample,class,Normalization\ns1,a,2\ns2,a,1\ns3,b,1\n"
CURATE = "curate -in t.csv -samples sheet.csv -polarity positive"
FORMATS = ["c.csv", "c.consensusXML", "c.mzTab"]


@pytest.fixture(autouse=True)
def inputs(cli):
    Path("t.csv").write_text(TABLE)
    Path("sheet.csv").write_text(SHEET)


def column(path, name):
    return [row[name] for row in rows_of(path)]


def warnings_of(log):
    return [line for line in log.splitlines() if line.startswith("warning")]


@pytest.mark.parametrize("curated", FORMATS)
@pytest.mark.parametrize(
    "second", ["cluster -algorithm:mode adaptive", "curate -algorithm:dilution sheet"]
)
def test_a_sheet_s_factors_are_applied_once_unless_forced(cli, curated, second):
    cli(CURATE, "-algorithm:dilution sheet -out", curated)
    again = f"{second} -in {curated} -samples sheet.csv -out o.csv"
    assert "is not applied again" in cli(again).log
    assert sorted(map(float, column("o.csv", "s1"))) == [200, 1400, 2000]
    cli(again, "-force")
    assert sorted(map(float, column("o.csv", "s1"))) == [400, 2800, 4000]
    assert set(column("o.csv", "corrections")) == {"sheet|sheet"}


def test_cluster_s_consensus_xml_is_not_normalised_so_curate_does_it(cli):
    cli("cluster -in t.csv -samples sheet.csv -out k.consensusXML k.tsv")
    for path in ("k.consensusXML", "k.tsv"):
        cli("curate -samples sheet.csv -algorithm:dilution sheet -out o.csv -in", path)
        assert sorted(map(float, column("o.csv", "s1"))) == [200, 1400, 2000]


def test_the_record_survives_a_restyled_header_and_pasted_rows(cli):
    cli(CURATE, "-algorithm:dilution sheet -out c.csv")
    table = pd.read_csv("c.csv").assign(corrections=["SHEET", "drift|sheet", ""])
    table.rename(
        columns=lambda name: name.replace("_", " ").upper() if name[0] != "s" else name
    ).to_csv("e.csv", index=False)
    log = cli("curate -in e.csv -samples sheet.csv -algorithm:dilution sheet -out o.csv").log
    assert "is not applied again" in log
    assert column("o.csv", "corrections") == ["sheet", "drift|sheet", "none"]
    assert not [name for name in rows_of("o.csv")[0] if name.startswith("input_")]


def test_factors_on_top_of_pqn_draw_a_warning(cli):
    cli(CURATE, "-algorithm:dilution pqn -out c.csv")
    assert "evened out already" in cli("cluster -in c.csv -samples sheet.csv -out o.csv").log
    assert set(column("o.csv", "corrections")) == {"pqn|sheet"}


def test_results_without_the_column_tell_by_their_parameters_or_draw_a_warning(cli):
    stored = Path(__file__).parent.parent / "releases"
    command = (
        "curate -algorithm:dilution sheet -out o.csv -samples",
        stored / "inputs/study_samples.tsv",
    )
    log = cli(*command, "-in", stored / "0.2.0/study_sheet.consensusXML.gz").log
    assert "is not applied again" in log
    assert column("o.csv", "corrections")[0].startswith("drift|sheet")
    assert "does not say whether" in cli(*command, "-in", stored / "0.2.0/study_sheet.csv").log


@pytest.mark.parametrize("curated", FORMATS)
def test_an_id_with_leading_zeros_stays_as_it_is(cli, curated):
    Path("t.csv").write_text(TABLE.replace("\n12,", "\n012,"))
    cli(CURATE, "-out", curated)
    cli("curate -out o.csv -in", curated)
    assert column("o.csv", "group") == ["507", "012", "40"]


def test_repeated_ids_are_replaced_and_kept_in_their_column(cli):
    Path("t.csv").write_text(TABLE.replace("\n12,", "\n507,"))
    cli(CURATE, "-out o.csv")
    assert column("o.csv", "row_ID") == ["507", "507", "40"]
    assert len(set(column("o.csv", "group"))) == 3


@pytest.mark.parametrize("name", ["presence", "rate", "Group", "corrections"])
def test_a_user_s_column_with_one_of_our_names_gets_another(cli, name):
    Path("t.csv").write_text(TABLE.replace("KEGG", name))
    assert f"{name} as input_{name}" in cli(CURATE, "-out o.csv").log
    assert column("o.csv", f"input_{name}") == ["C1", "", "C3"]


@pytest.mark.parametrize(
    ("tool", "name"),
    [
        ("cluster", "cluster_id"),
        ("cluster", "parent_peak"),
        ("cluster", "clust_size"),
        ("curate", "presence"),
        ("curate", "qc_rsd_after"),
    ],
)
def test_one_of_a_tool_s_columns_without_the_others_is_the_user_s_own(cli, tool, name):
    # These are numbers, as ours would be.
    Path("t.csv").write_text(TABLE.replace("logP", name))
    cli(tool, "-in t.csv -samples sheet.csv -out o.csv")
    found = {row["KEGG"]: row[f"input_{name}"] for row in rows_of("o.csv")}
    assert found == {"C1": "-3.2", "": "", "C3": "1.5"}


def test_a_note_after_our_last_sample_is_no_sample(cli):
    cli(CURATE, "-out c.csv")
    cli("cluster -in t.csv -out k.csv")
    for path in ("c.csv", "k.csv"):
        pd.read_csv(path).assign(note=["odd", "", "fine"]).to_csv("edited.csv", index=False)
        assert "3 rows of 3 samples" in cli("curate -in edited.csv -out o.csv").log
        assert column("o.csv", "note") == ["odd", "", "fine"]


def test_cluster_s_table_is_read_back_without_its_means_as_samples(cli):
    cli("cluster -in t.csv -samples sheet.csv -polarity positive -out k.tsv")
    log = cli("curate -in k.tsv -out o.csv").log
    assert "3 rows of 3 samples" in log
    assert not warnings_of(log)
    assert column("o.csv", "isotope") == ["M+13C", "", "M"]
    assert column("o.csv", "parent_peak") == ["507", "40", "507"]


def test_earlier_labels_stay_only_in_the_clusters_that_stay(cli):
    cli("cluster -in t.csv -algorithm:mode adaptive -polarity positive -out k.tsv")
    cli("cluster -in k.tsv -out same.tsv")
    assert column("same.tsv", "evidence") == ["507: 13C", "", ""]
    Path("k.tsv").write_text(
        Path("k.tsv").read_text().replace("182.0741\t310.0", "182.0741\t500.0")
    )
    cli("cluster -in k.tsv -out o.tsv")
    assert column("o.tsv", "evidence") == column("o.tsv", "isotope") == ["", "", ""]
    assert column("o.tsv", "confidence") == ["", column("k.tsv", "confidence")[1], ""]


@pytest.mark.parametrize("curated", FORMATS)
def test_a_second_curation_keeps_the_drift_correction_and_its_measures(cli, curated):
    write_study(simulate(rows=10), "t.csv", "sheet.csv")
    cli(CURATE, "-out first.csv", curated)
    assert set(column("first.csv", "corrections")) == {"drift"}
    assert "corrected already" in cli("curate -samples sheet.csv -out again.csv -in", curated).log
    cli("curate -out bare.csv -in", curated)
    for path in ("again.csv", "bare.csv"):
        for name in ("corrections", "qc_rsd_before", "qc_rsd_after", "r7"):
            assert column(path, name) == column("first.csv", name), (path, name)
    assert column("bare.csv", "blank_ratio") == column("first.csv", "blank_ratio")
    cli("curate -samples sheet.csv -force -out forced.csv -in", curated)
    assert set(column("forced.csv", "corrections")) == {"drift|drift"}


@pytest.mark.parametrize("source", ["t.csv", "l.consensusXML"])
@pytest.mark.parametrize("order", [sorted, reversed])
def test_cluster_s_columns_may_be_moved_about(cli, pair, source, order):
    cli("kd-link", pair, "-out l.consensusXML")
    cli("cluster -out k.csv -in", source)
    table = pd.read_csv("k.csv").drop(columns=["logP"], errors="ignore")
    table[list(order(table.columns))].to_csv("moved.csv", index=False)
    read = "3 rows of 3 samples" if source == "t.csv" else "4 rows of 2 samples"
    assert read in cli("curate -in moved.csv -out o.csv").log


def test_a_sample_that_has_lost_its_rt_column_s_name_is_named(cli, pair):
    Path("c.csv").write_text(Path("a.csv").read_text())
    cli("kd-link", pair, "c.csv -out l.consensusXML")
    cli("cluster -in l.consensusXML -out k.csv")
    pd.read_csv("k.csv").rename(columns={"a": "ctrl"}).to_csv("e.csv", index=False)
    assert "for lack of rt_ columns: ctrl" in cli("curate -in e.csv -out o.csv").log


def test_numbers_after_our_last_sample_draw_a_warning_whose_advice_works(cli):
    cli(CURATE, "-out c.csv")
    table = pd.read_csv("c.csv")
    table.assign(CID=[5793, 311, 12]).to_csv("e.csv", index=False)
    assert "the added columns CID are read as samples" in cli("curate -in e.csv -out o.csv").log
    table.insert(3, "CID", [5793, 311, 12])
    table.to_csv("e.csv", index=False)
    assert not warnings_of(cli("curate -in e.csv -out o.csv").log)
    assert column("o.csv", "CID") == ["5793", "311", "12"]


def test_a_count_of_fills_is_not_kept_for_fewer_samples(cli):
    header = "group,mz,rt,filled_features_n,aligned_features_n,s1,s2,s3"
    Path("w.csv").write_text(f"{header},s4\n1,100,200,2,2,5,6,7,8\n")
    Path("fewer.csv").write_text(f"{header}\n1,100,200,2,2,5,6,7\n")
    for command in ("cluster -in w.csv -samples sheet.csv", "curate -in fewer.csv"):
        assert "2 count as detected" in cli(command, "-out o.csv").log
        assert column("o.csv", "aligned_features_n") == ["3"]
        assert "filled_features_n" not in rows_of("o.csv")[0]


def test_another_program_s_mztab_gives_its_molecules_names(cli):
    lines = [
        "MTD mzTab-version 2.0.0-M",
        "SMH SML_ID SMF_ID_REFS database_identifier chemical_name",
        "SML 1 4|9 hmdb:H1|db:null Glucose|Fructose",
        "SFH SMF_ID exp_mass_to_charge retention_time_in_seconds retention_time_in_seconds_end abundance_assay[1] abundance_assay[2]",
        *(f"SMF {number} {number}00 200 205 10 12" for number in (9, 2, 4)),
    ]
    Path("x.mzTab").write_text("\n".join(lines).replace(" ", "\t"))
    cli("curate -in x.mzTab -polarity positive -out y.mzTab")
    cli("curate -in y.mzTab -out o.csv")
    assert column("o.csv", "identity") == ["Glucose|Fructose", "", "Glucose|Fructose"]
    assert column("o.csv", "identifiers") == ["hmdb:H1", "", "hmdb:H1"]
    assert column("o.csv", "retention_time_in_seconds_end") == ["205"] * 3


def test_ms_dial_s_class_statistics_keep_the_word_above_them(cli):
    Path("d.csv").write_text(
        ",,,Class,x,y,NA\n,,,Batch ID,1,1,Average\n"
        "Alignment ID,Average Rt(min),Average Mz,MS/MS spectrum,blank,b,blank\n0,5,100,,40,60,40\n"
    )
    assert not warnings_of(cli("curate -in d.csv -out o.csv").log)
    assert column("o.csv", "Average blank") == ["40"]


def test_a_long_table_names_the_samples_that_it_cannot_hold(cli):
    Path("w.csv").write_text("group,mz,rt,aligned_features_n,a,b,c\n1,100,200,2,5,,7\n")
    assert "l.csv: has no line for b" in cli("curate -in w.csv -out_long l.csv").log


def test_a_dropped_parent_draws_a_warning(cli):
    Path("t.csv").write_text(TABLE.replace("2100,1900", "2100,"))
    cli("cluster -in t.csv -algorithm:mode adaptive -polarity positive -out k.tsv")
    log = cli("curate -in k.tsv -algorithm:min_presence 1 -out o.csv -out_dropped d.csv").log
    assert "1 clusters have lost their parent ion" in log
    assert column("d.csv", "KEGG") == ["C3", "C1"]


def test_a_wide_table_keeps_the_quality_columns_that_it_cannot_tell_again(cli, pair):
    cli("kd-link", pair, "-out wide.csv")
    cli("curate -in wide.csv -out_long long.csv")
    cli("curate -in long.csv -out o.csv")
    # The two shared features are 2 and 4 s apart.
    assert column("o.csv", "rt_absolute_error") == ["2.0", "4.0", "0.0", "0.0"]
    assert column("o.csv", "weighted_distance_score") == column(
        "wide.csv", "weighted_distance_score"
    )


def test_a_long_table_s_column_belongs_to_the_cells_unless_the_rows_lines_agree(cli):
    Path("l.csv").write_text(
        "group,sample,row,feature_id,mz,rt,intensity,pathway,flag\n"
        "1,a,0,1,100,200,5,urea,\n2,b,1,2,300,400,8,TCA,\n1,b,0,1,100,201,6,urea,split\n"
    )
    log = cli("curate -in l.csv -out o.csv -out_long cells.csv").log
    assert column("o.csv", "pathway") == ["urea", "TCA"]
    assert column("cells.csv", "flag") == ["", "split", ""]
    assert "warning: o.csv: lacks flag" in log


def test_a_long_table_s_adduct_names_an_ion_unless_it_is_a_formula_without_a_charge(cli):
    Path("l.csv").write_text(
        "group,sample,row,feature_id,mz,rt,intensity,charge,adduct\n"
        "1,a,0,1,100,200,5,0,M+H\n2,a,1,2,300,400,8,0,Na1\n3,a,2,3,400,400,8,1,Na1\n"
    )
    cli("curate -in l.csv -out o.csv")
    assert column("o.csv", "best_ion") == ["M+H", "", "[M+Na]+"]


def test_the_samples_further_columns_are_named_and_left_out(cli):
    Path("m.csv").write_text(
        "row ID,row m/z,row retention time,note,a Peak area,a Peak height,b Peak area,b Peak height\n"
        "1,100,5,ok,50,5,60,6\n"
    )
    assert "left out: a Peak height, b Peak height" in cli("curate -in m.csv -out o.csv").log
    assert [name for name in rows_of("o.csv")[0] if "Peak" in name or name == "note"] == ["note"]


@pytest.mark.parametrize("prolog", ["", "<!-- for the real parser -->"])
def test_another_program_s_meta_values_keep_their_types(cli, pair, prolog):
    cli("kd-link", pair, "-out l.consensusXML")
    added = param("ratio", "1.5", "float") + param("traces", "[1, 2]", "intList") + param("né", "x")
    text = Path("l.consensusXML").read_text()
    text = text.replace("</groupedElementList>", f"</groupedElementList>{prolog}{added}", 1)
    text = text.replace("<dataProcessing", param("study", "urine") + "<dataProcessing", 1)
    Path("l.consensusXML").write_text(text, encoding="utf-8")
    cli("curate -in l.consensusXML -out o.consensusXML o.csv")
    openms.assert_valid("o.consensusXML")
    assert openms.load("o.consensusXML").getMetaValue("study") == "urine"
    first = next(iter(openms.load("o.consensusXML")))
    assert [first.getMetaValue(key) for key in ("ratio", "traces", "né")] == [1.5, [1, 2], "x"]
    assert column("o.csv", "ratio") == ["1.5", "", "", ""]


def test_a_dropped_row_s_peptides_become_unassigned(cli):
    lone = feature("f_2", mz=500, inside=peptide("LONELY"))
    shared = feature("f_1", inside=peptide("SHARED"))
    Path("a.featureXML").write_text(feature_xml(lone, shared, header=identification_run("P1")))
    Path("b.featureXML").write_text(feature_xml(feature("f_1")))
    linked = msalign.kd_link(["a.featureXML", "b.featureXML"])
    msalign.write_alignment(linked, "l.consensusXML")
    for source in (linked, "l.consensusXML"):
        msalign.write_alignment(msalign.curate(source, {"min_presence": 1}), "o.consensusXML")
        result = openms.load("o.consensusXML")
        assigned = next(iter(result)).getPeptideIdentifications()
        assert openms.peptides(assigned) == [(0, ["SHARED"], ["P1"])]
        assert openms.peptides(result.getUnassignedPeptideIdentifications()) == [
            (0, ["LONELY"], ["P1"])
        ]


def test_mztab_keeps_the_steps_and_allows_every_column_s_title(cli):
    Path("t.csv").write_text(TABLE.replace("KEGG", "KEGG (2nd)"))
    cli(CURATE, "-algorithm:max_rsd 0.25 -out c.mzTab")
    assert "\topt_global_KEGG__2nd_\t" in Path("c.mzTab").read_text()
    cli("cluster -in c.mzTab -out k.consensusXML")
    curate, cluster = openms.load("k.consensusXML").getDataProcessing()
    assert curate.getMetaValue("parameter: algorithm:max_rsd") == "0.25"
    assert cluster.getSoftware().getName() == "msalign cluster"


def test_the_exports_name_what_they_leave_out(cli):
    log = cli(CURATE, "-out_gnps g.csv -out_metaboanalyst m.csv").log
    assert log.count("has no room for the columns KEGG, logP") == 2


def test_python_s_results_pass_everything_on():
    for source in ("t.csv", pd.read_csv("t.csv"), msalign.read_features("t.csv")):
        curated = msalign.curate(msalign.cluster(source, polarity="positive"))
        assert isinstance(curated, msalign.Alignment)
        assert curated.group.tolist() == [1, 2, 3]
        assert curated.features.feature_id.tolist() == [507, 12, 40]
        frame = msalign.curate(curated.features).to_pandas()
        assert frame.KEGG.tolist() == ["C1", "", "C3"]
        assert frame.logP.tolist() == pytest.approx([-3.2, float("nan"), 1.5], nan_ok=True)
        assert frame.parent_peak.tolist() == ["507", "507", "40"]


@pytest.mark.parametrize("tool", ["curate", "cluster", "cluster -algorithm:mode adaptive"])
def test_too_little_memory_is_a_warning_whose_advice_works(cli, tool):
    command = f"{tool} -in t.csv -out o.csv -max_memory"
    needs = [
        line.split("about ")[1].split()[0]
        for line in warnings_of(cli(command, "1M").log)
        if "memory" in line
    ]
    assert needs
    assert "memory" not in cli(command, needs[-1]).log

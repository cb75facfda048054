"""Inputs that do not belong together, and what must survive the way out and back."""

import os
import resource
import subprocess
import sys
from pathlib import Path

import pytest

import msalign
from tests.builders import feature, feature_xml, param, rows_of

COMMAND = [sys.executable, "-m", "msalign"]


def write(**texts):
    for name, text in texts.items():
        Path(f"{name}.csv").write_text(text)


@pytest.mark.parametrize(
    ("column", "one", "other", "flags", "message"),
    [
        ("adduct", "[M+H]+", "[M-H]-", "", "opposite polarities"),
        ("charge", -1, -1, "-polarity positive", "opposite polarities"),
        ("ion_mobility", 1.4, 1.5, "", "mobilities"),
        ("charge", 1, 1, "-algorithm:link:mobility_tol 1", "no effect in classic mode"),
        (
            "charge",
            1,
            1,
            "-algorithm:mode adaptive -algorithm:warp:rt_tol 5",
            "no effect in adaptive",
        ),
    ],
)
def test_a_mismatch_draws_a_warning(cli, column, one, other, flags, message):
    write(
        a=f"mz,rt,area,{column}\n100,200,1,{one}\n", b=f"mz,rt,area,{column}\n100,200,1,{other}\n"
    )
    assert message in cli("kd-link -in a.csv b.csv -out o.csv", flags).log


def test_a_preset_s_idle_keys_draw_none(cli, pair):
    assert (
        "no effect"
        not in cli("kd-link", pair, "-preset qtof -algorithm:mode adaptive -out o.csv").log
    )


def test_mixed_units_are_named_and_the_advice_works(cli):
    for name, factor in (("a", 1), ("b", 60)):
        write(
            **{
                name: "mz,rt,area\n"
                + "".join(f"{100 + n},{n * 10 * factor},1\n" for n in range(1, 21))
            }
        )
    log = cli("join-align -in a.csv b.csv -out o.csv").log
    assert "minutes and seconds were mixed" in log and "nearly nothing was linked" in log
    cli("join-align -in a.csv b.csv -out o.csv -rt_unit min")
    assert {row["aligned_features_n"] for row in rows_of("o.csv")} == {"2"}


def test_extending_a_filtered_or_different_result(cli, pair):
    cli("kd-link", pair, "-min_samples 2 -algorithm:link:rt_tol 9 -out w.consensusXML")
    write(c="mz,rt,area\n100.5,160,1\n")
    log = cli("kd-link -extend w.consensusXML -in c.csv -out o.csv").log
    assert "-min_samples 2" in log and "link:rt_tol 9.0" in log


def test_sample_sheets(cli, pair):
    for day in ("d1", "d2"):
        Path(day).mkdir()
        Path(day, "QC.csv").write_text(Path("a.csv").read_text())
    write(s="sample,class,Normalization Factor\nd2/QC.csv,Late,1\nd1/QC.csv,late,1\n")
    log = cli("kd-link -in d1/QC.csv d2/QC.csv -samples s.csv -out_metaboanalyst m.csv").log
    assert "Label,late,Late" in Path("m.csv").read_text()
    assert "Late and late are different" in log and "Normalization" not in log
    write(s="sample,class\nA,x\nb,y\n")
    assert "is a meant to be A?" in cli("kd-link", pair, "-samples s.csv -out o.csv", code=11).log


@pytest.mark.parametrize("tool", ["kd-link", "join-align"])
def test_polarity_and_adducts_survive_every_route(cli, tool):
    text = "mz,rt,area,charge,adduct\n100,200,1,2,[M-2H]2-\n300,400,1,0,[M+Cl]-\n"
    write(**{"a": text, "x\ny": text})
    Path("s.mgf").write_text(
        "".join(f"BEGIN IONS\nFEATURE_ID={n}\n50 1\nEND IONS\n" for n in (1, 2))
    )
    outputs = ["w.csv", "w.consensusXML", "w.mzTab"]
    flags = "-polarity negative -spectra s.mgf s.mgf -out_mgf o.mgf -out_gnps g.csv -out_long l.csv -out"
    cli(tool, "-in a.csv", Path("x\ny.csv"), flags, *outputs)
    assert [line for line in Path("o.mgf").read_text().split() if "CHARGE" in line] == [
        "CHARGE=2-",
        "CHARGE=1-",
    ]
    assert [row["best ion"] for row in rows_of("g.csv")] == ["[M-2H]2-", "[M+Cl]-"]
    for path in (*outputs, "l.csv"):
        back = msalign.join_align(path).to_pandas()
        assert (list(back.charge), list(back.best_ion)) == ([-2, 0], ["[M-2H]2-", "[M+Cl]-"]), path
        assert list(back)[-1] == ("x y" if "mzTab" in path else "x\ny")


def test_members_of_one_sample_are_summed(cli):
    write(
        a="group,sample,row,mz,rt,intensity\n1,x,0,100,200,10\n1,x,1,100,200,4\n",
        b="mz,rt,area\n100,200,1\n",
    )
    cli("kd-link -in a.csv b.csv -out o.csv")
    assert [rows_of("o.csv")[0][key] for key in ("x", "rate", "aligned_features_n")] == [
        "14.0",
        "1.0",
        "2",
    ]


def test_gnps_columns_name_the_raw_files(cli):
    write(
        a="row ID,row m/z,row retention time,x.mzXML filtered Peak area,y Peak area\n1,100,5,1,2\n"
    )
    cli("join-align -in a.csv -out_gnps g.csv")
    assert list(rows_of("g.csv")[0])[3:] == ["x.mzXML Peak area", "y.mzML Peak area"]


def test_an_ini_s_whole_common_section_counts(cli):
    Path("p.ini").write_text(
        '<PARAMETERS><NODE name="common"><NODE name="algorithm"><ITEM name="foreign" value="1"/>'
        '<NODE name="link"><ITEM name="rt_tol" value="1.5"/></NODE></NODE></NODE>'
        '<NODE name="kd-link"><NODE name="1"><ITEM name="threads" value="1"/></NODE></NODE></PARAMETERS>'
    )
    assert "rt_tol: 1.5" in cli("kd-link -ini p.ini -write_config -").out


def test_the_isotope_score_can_outweigh_rt(cli):
    def isotopic(id, rt, second):
        lists = param("masstrace_centroid_mz", "[200, 201]", "floatList")
        return feature(
            id, rt, inside=lists + param("masstrace_intensity", f"[100, {second}]", "floatList")
        )

    Path("a.featureXML").write_text(feature_xml(isotopic("f_1", 200, 10)))
    Path("b.featureXML").write_text(feature_xml(isotopic("f_1", 201, 90), isotopic("f_2", 203, 10)))
    for weight, partner in ((0, 201), (2, 203)):
        found = msalign.join_align(
            ["a.featureXML", "b.featureXML"], {"isotopes": {"enabled": True, "weight": weight}}
        )
        assert found.features.rt[found.group == found.group[0]].tolist() == [200, partner]


def test_pipes_in_and_out(cli, pair):
    cli("kd-link", pair, "-out w.csv")
    for tool in (["info"], ["cluster", "-out", "c.csv", "-out_cdt", "c.txt", "-in"]):
        subprocess.run(
            [*COMMAND, *tool, "/dev/stdin"], input=Path("w.csv").read_bytes(), check=True
        )
    assert len(rows_of("c.csv")) == 4 and Path("c.gtr").exists()
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run(
        [*COMMAND, "kd-link", *pair.split(), "-out", "-"], stdout=writing, stderr=subprocess.PIPE
    )
    os.close(writing)
    assert done.returncode == 141 and b"error" not in done.stderr


def test_a_small_address_space_is_one_clear_line(cli, pair):
    done = subprocess.run(
        [*COMMAND, "kd-link", *pair.split(), "-out", "o.csv"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (300 << 20,) * 2),
        capture_output=True,
    )
    assert (done.returncode, done.stderr.count(b"\n")) == (8, 1)
    assert b"out of memory" in done.stderr and not list(Path().glob(".*"))

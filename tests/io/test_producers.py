"""Every producer's table gives the study that was written into it, or a refusal."""

import csv
import gzip
import re
import shlex
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import msalign
from msalign.io.files import limits, source
from tests.builders import feature, feature_xml, rows_of
from tests.io.layouts import LONG, WIDE, random_study, written


def read(tmp_path, text, name="t.csv", **options):
    (tmp_path / name).write_text(text)
    return msalign.read_features(tmp_path / name, **options)


def names_of(table):
    return [sample.name for sample in table.members_or_self().table.samples]


def cells_of(table):
    inner = table.members_or_self().table
    found = zip(inner.sample, inner.mz, inner.rt, inner.intensity, strict=True)
    return sorted((inner.samples[s].name, round(mz, 6), round(rt, 6), v) for s, mz, rt, v in found)


@pytest.mark.parametrize("layout", WIDE | LONG)
def test_a_random_study_reads_back_exactly_or_with_a_warning(tmp_path, caplog, layout):
    misreads = 0
    for seed in range(30):
        rng = np.random.default_rng([seed, len(layout)])
        study = random_study(rng)
        with open(tmp_path / "t.txt", "w", newline="") as file:
            rows = written(layout, study, rng if seed else None)
            csv.writer(file, delimiter=",\t;"[seed % 3]).writerows(rows)
        caplog.clear()
        table = msalign.read_features(tmp_path / "t.txt")
        if cells_of(table) != study.cells():
            [wrong] = set(names_of(table)) ^ set(study.samples)
            assert re.search(f"WARNING.*'{wrong}'.*a guess", caplog.text), seed
            misreads += 1
    assert misreads <= 3


def test_either_advice_of_a_doubt_settles_it(cli):
    Path("t.csv").write_text("mz,rt,odd,x,y\n100,200,3,5000,6000\n200,300,4,7000,8000\n")
    as_read, otherwise = re.findall("-columns '.*?'", cli("info t.csv").log)
    assert "2: x, y" in cli("info -strict t.csv", *shlex.split(as_read)).out
    assert "3: odd, x, y" in cli("info -strict t.csv", *shlex.split(otherwise)).out
    assert "3: odd, x, y" in cli("info t.csv -columns first_sample=odd").out
    assert "1: t" in cli("info t.csv -columns samples=o*").out
    Path("m.csv").write_text("Mass,RT [min],Area\n200.1,3.5,1000\n")
    advice = re.search("-columns '.*?'", cli("info m.csv").log)[0]
    assert (
        "210 to 210 s" in cli("info -strict m.csv", shlex.split(advice)[0], Path(advice[10:-1])).out
    )


def test_a_summary_beside_samples_is_not_taken_in_silence(cli):
    Path("t.csv").write_text("mz,rt,area,x,y\n100,200,55,50,60\n")
    assert "if x, y are samples" in cli("info t.csv").log


def test_a_variable_metadata_takes_the_matrix_beside_it(cli, tmp_path):
    text = "name\tmz\trt\tnpeaks\tfold\nA\t100\t2.5\t2\t1.8\nB\t200\t5\t1\t0.4\n"
    Path("variableMetadata.tsv").write_text(text)
    assert "dataMatrix.tsv" in cli("info variableMetadata.tsv", code=1).log
    Path("dataMatrix.tsv").write_text("dataMatrix\tx\ty\nB\tNA\t30\nA\t10\t20\n")
    table = msalign.read_features("variableMetadata.tsv")
    assert cells_of(table) == [("x", 100, 150, 10), ("y", 100, 150, 20), ("y", 200, 300, 30)]
    cli("join-align -in variableMetadata.tsv -out dataMatrix.tsv", code=6)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Name\tR.T. (s)\tQuant Masses\tArea\tSpectra\nUnknown 1\t150\tT\t100\t73:300 99:100\n", (73, 150, 75)),
        ("Name\tRT (min)\tModel ion mz\tModel ion area\tSpectrum\nx\t2.5\t99\t25\t73 300;99 100\n", (99, 150, 25)),
        (
            "[Header]\nData File Name\tx.qgd\n\n[MC Peak Table]\n# of Peaks\t1\nMass\tTIC\n"
            "Peak#\tRet.Time\tMass\tArea\tA/H\tName\n1\t2.5\tTIC\t100\t3\tx\n\n[MS Spectrum]\n# of Peaks\t2\n"
            "m/z\tAbsolute Intensity\tRelative Intensity\n73.00\t300\t100\n99.00\t100\t33.3\n",
            (73, 150, 75),
        ),
        ("NAME: a\nRT: 2.5\nNum Features: 2\nSMILES: C\n73 300\n99 100\n", (73, 150, 300)),
        ("NAME: a\nRT: 2.5\nPRECURSORMZ: 214\nNum Peaks: 2\n73 300\n99 100\n\nNAME: b\nRT: -1\nNum Peaks: 0\n", (73, 150, 300)),
        ("BEGIN IONS\nRETENTION_TIME=150\n73 300\n99 100\nEND IONS\n", (73, 150, 300)),
    ],
)  # fmt: skip
def test_gc_lists_give_the_amount_of_one_ion_and_the_spectrum(tmp_path, text, expected):
    table = read(tmp_path, text, needs_mz=False)
    assert cells_of(table) == [("t", *expected)]
    assert table.spectra["spectrum"].mz.tolist() == [73, 99]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('Name\tR.T. (s)\tArea\tQuant Masses\nx\t"600 , 2.1"\t5\t73\n', "GCxGC"),
        ("NAME: a\nRT: 5:30\nNum Peaks: 1\n73 9\n", "'5:30' is not a number"),
        ("NAME: a\nRT: 5\nAREA: 15,000\nNum Peaks: 1\n73 9\n", "thousands"),
        ("NAME: a\nRT: 5\nNum Peaks: 1e999\n", "not a number"),
        ("NAME: a\nRT: -1\nNum Peaks: 1\n73 9\n", "RT is missing"),
        ("mz,rt,x,y\n100,200,-0.5,1.2\n200,300,0.7,-2.2\n", "non-negative"),
    ],
)
def test_refusals_name_their_cause(tmp_path, text, message):
    with pytest.raises(msalign.MsalignError, match=message):
        read(tmp_path, text)


def test_skyline_s_transitions_are_one_feature(tmp_path):
    text = "Peptide,Replicate,Precursor Mz,Retention Time,{}\nAK,r,500,2.5,10\nAK,r,500,2.5,10\n"
    assert cells_of(read(tmp_path, text.format("Area"))) == [("r", 500, 150, 20)]
    assert cells_of(read(tmp_path, text.format("Total Area"))) == [("r", 500, 150, 10)]


@pytest.mark.parametrize(
    ("text", "flag", "seconds", "warns"),
    [
        ("mz,rt,area\n100,20,1\n", "auto", 20, True),
        ("mz,rt,area\n100,20,1\n", "min", 1200, False),
        ("mz,rt,area\n100,1200,1\n", "min", 72000, True),
        ("mz,rt (s),area\n100,200,1\n", "min", 12000, False),
        ("mz,RT.min.,area\n100,20,1\n", "auto", 1200, False),
        ("mz,rt,rtmin,rtmax,area\n100,200,1,2,1\n", "auto", 200, False),
        ("mz,rt,x,y\n100,20,1,2\n", "auto", 1200, True),
        ("mz,rt,x,y\n100,20,1,2\n", "s", 20, False),
        ("group,mz,rt,aligned_features_n,x,y\n1,100,20,2,1,2\n", "min", 20, False),
        ("row m/z,row retention time,x Peak area\n100,1200,1\n", "auto", 72000, True),
        ("row m/z,row retention time,x Peak area\n100,1200,1\n", "s", 1200, False),
        (feature_xml(feature(rt=20)), "auto", 20, True),
        (feature_xml(feature(rt=20)), "min", 1200, False),
        ("NAME: a\nRT: 700\nNum Peaks: 1\n73 9\n", "auto", 42000, True),
        ("NAME: a\nRT: 700\nNum Peaks: 1\n73 9\n", "s", 700, False),
    ],
)
def test_units(tmp_path, caplog, text, flag, seconds, warns):
    assert read(tmp_path, text, rt_unit=flag).rt.tolist() == [seconds]
    assert ("WARNING" in caplog.text) == warns


def test_filled_cells_keep_their_mark_and_have_no_say(cli):
    Path("a.csv").write_text(
        "id,mz,rt,datafile:x:feature_state,datafile:x:mz,datafile:x:area,datafile:y:feature_state,datafile:y:mz,datafile:y:area\n"
        "1,200,5,DETECTED,200,100,ESTIMATED,200.001,3\n2,300,6,DETECTED,300,7,DETECTED,300,8\n"
    )
    cli("join-align -in a.csv -out o.consensusXML w.csv -out_long l.csv")
    first = rows_of("w.csv")[0]
    assert [first[key] for key in ("mz", "filled_features_n", "aligned_features_n", "y")] == [
        "200.0",
        "1",
        "1",
        "3.0",
    ]
    for path in ("o.consensusXML", "l.csv"):
        cli("join-align -out_long again.csv -in", path)
        assert [row["filled"] for row in rows_of("again.csv")] == ["0", "1", "0", "0"]
    assert "which cells were filled" in cli("info w.csv").log
    assert "dropped 1 of 2" in cli("join-align -in a.csv -out w.csv -min_samples 2").log


def test_zero_is_absent_for_aligners_and_columns_spare_other_inputs(cli, pair):
    Path("w.csv").write_text("ion,rt,x,y\n100.5,160,0,5\n")
    cli("join-align", pair, "w.csv -columns mz=ion -out o.csv")
    assert [rows_of("o.csv")[0][key] for key in ("aligned_features_n", "x", "y")] == [
        "3",
        "",
        "5.0",
    ]


def test_waste_costs_no_more_than_content(tmp_path, monkeypatch):
    workbook = openpyxl.Workbook()
    for row in (["mz", "rt", "area"], [100, 200, 3]):
        workbook.active.append(row)
    workbook.active.cell(100_000, 16_000).number_format = "0.0"
    workbook.save(tmp_path / "t.xlsx")
    assert len(msalign.read_features(tmp_path / "t.xlsx")) == 1
    entry = "NAME: a\nRT: 5\nNum Peaks: 1\n73 9\n"
    assert len(read(tmp_path, entry + "\n" * 60_000 + entry)) == 2
    monkeypatch.setattr(limits, "TABLE_BYTES", 6 << 20)
    monkeypatch.setattr(source, "_MEBIBYTES_BEFORE_MEASURING", 2)
    data = b"mz,rt,area\n" + b"100,200,3\n" * 700_000
    for name, content in (("big.csv", data), ("big.csv.gz", gzip.compress(data, 1))):
        (tmp_path / name).write_bytes(content)
        with source.open_source(str(tmp_path / name)) as opened:
            with pytest.raises(msalign.MsalignError, match="larger than"):
                opened.whole(limits.TABLE_BYTES)
            assert opened._bytes_delivered < 2 << 20

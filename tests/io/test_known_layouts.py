"""Other tools' tables. Every layout here holds the same two rows."""

import csv
import re
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import msalign
from msalign.core.cohort.groups import group_table
from msalign.model.window import MzTolerance, Window
from tests.builders import rows_of

MS_DIAL = (
    "\t\t\t\t\tClass\tA\tB\tNA\tNA\r\n\t\t\t\t\tFile type\tSample\tSample\tNA\tNA\r\n"
    "\t\t\t\t\tBatch ID\t1\t1\tAverage\tStdev\r\n"
    "Alignment ID\tAverage Rt(min)\tAverage Mz\tMetabolite name\tAdduct type\tMS/MS spectrum\tx\ty\tA\tA\r\n"
    '0\t2.5\t100.5\t5"-thing\t[M+H]+\t50.1:20 60.2:30\t10\t20\t10\t0\r\n'
    "1\t5\t200.25\tUnknown\t[M+H]+\t\t0\t30\t0\t0\r\n"
)
ALIGNED = {
    "MZmine 2": "row ID,row m/z,row retention time,x.mzXML Peak height,x.mzXML Peak area,"
    "y.mzXML Peak height,y.mzXML Peak area,\n1,100.5,2.5,1,10,2,20,\n2,200.25,5,0,0,3,30,\n",
    "MZmine 2 through R": "row.ID,row.m.z,row.retention.time,x.Peak.height,y.Peak.height\n"
    "1,100.5,2.5,10,20\n2,200.25,5,0,30\n",
    "MZmine 3 with positions": "row ID,row m/z,row retention time,x Feature m/z,x Feature RT,"
    "x Peak area,y Feature m/z,y Feature RT,y Peak area\n"
    "1,99,9,100.5,2.5,10,100.5,2.5,20\n2,99,9,0,0,0,200.25,5,30\n",
    "MZmine full": "id,rt,mz,area,datafile:x.d:area,datafile:x.d:rt_range:min,datafile:y.d:area\n"
    "1,2.5,100.5,2E1,1.0E1,2,2E1\n2,5,200.25,3E1,,,3E1\n",
    "XCMS features": '"","mzmed","mzmin","rtmed","rtmin","npeaks","KO","sample","ms_level","x","y"\n'
    '"FT1",100.5,100,150,140,3,1,1,1,10,20\n"FT2",200.25,200,300,290,1,0,1,1,NA,30\n',
    "CAMERA": "mz\tmzmin\trt\trtmin\tnpeaks\tall\tx\ty\tisotopes\tadduct\tpcgroup\n"
    "7\t100.5\t100\t150\t140\t2\t2\t10\t20\t\t\t1\n9\t200.25\t200\t300\t290\t1\t1\tNA\t30\t[1][M]+\t\t2\n",
    "MS-DIAL": MS_DIAL,
    "asari": "id_number\tmz\trtime\tpeak_area\tdetection_counts\tx\ty\n"
    "F0\t100.5\t150\t9\t2\t10\t20\nF2\t200.25\t300\t9\t1\t0\t30\n",
    "TextExporter": "#MAP\tid\tfilename\n#CONSENSUS\trt_cf\tmz_cf\tintensity_0\tintensity_1\n"
    "MAP\t0\t/raw/x.mzML\nMAP\t1\ty.mzML\nCONSENSUS\t150\t100.5\t10\t20\nCONSENSUS\t300\t200.25\tnan\t30\n",
    "mzTab-M": "MTD\tassay[1]\tx\nMTD\tassay[2]\ty\n" + 'SML\t"1\n' * 300 + "SFH\tSMF_ID\t"
    "exp_mass_to_charge\tretention_time_in_seconds\tabundance_assay[1]\tabundance_assay[2]\n"
    "SMF\t1\t100.5\t150\t10\t20\nSMF\t2\t200.25\t300\tnull\t30\nSME\t1\n",
}
SINGLE = {
    "XCMS peaks": "mz,mzmin,rt,rtmin,maxo,into,sample\nCP1,100.5,1,150,1,1,10,4\nCP2,200.25,1,300,1,1,30,4\n",
    "MS-DIAL 4": "PeakID\tTitle\tRT left(min)\tRT (min)\tPrecursor m/z\tHeight\tArea\n"
    "0\tUnknown\t2\t2.5\t100.5\t1\t10\n1\tx\t4\t5\t200.25\t1\t30\n",
    "MS-DIAL 5": "Peak ID\tName\tRT (min)\tPrecursor m/z\tArea\n0\t\t2.5\t100.5\t10\n1\t\t5\t200.25\t30\n",
    "biosaur2": "rtApex\tintensityApex\tintensitySum\tmz\tim\n2.5\t1\t10\t100.5\t0\n5\t1\t30\t200.25\t0\n",
    "MZmine, one sample": "id,mz,rt,datafile:q.raw:area\n1,100.5,2.5,10\n2,200.25,5,30\n",
    "plain in minutes": "m/z,RT [min],Area\n100.5,2.5,10\n200.25,5,30\n",
}


def content(table):
    inner = table.members.table if table.members else table
    names = [inner.samples[index].name for index in inner.sample]
    return list(zip(names, inner.row, inner.mz, inner.rt, inner.intensity, strict=True))


BOTH = [("x", 0, 100.5, 150, 10), ("y", 0, 100.5, 150, 20), ("y", 1, 200.25, 300, 30)]
ONE = [("t", 0, 100.5, 150, 10), ("t", 1, 200.25, 300, 30)]


def read(tmp_path, text, **options):
    (tmp_path / "t.txt").write_text(text, newline="")
    return msalign.read_features(tmp_path / "t.txt", **options)


@pytest.mark.parametrize("layout", ALIGNED | SINGLE)
def test_layout(tmp_path, layout):
    table = read(tmp_path, (ALIGNED | SINGLE)[layout])
    assert content(table) == (BOTH if layout in ALIGNED else ONE)


@pytest.mark.parametrize("layout", ["MZmine 2", "MZmine full", "XCMS features", "MS-DIAL", "asari"])
def test_layout_in_a_workbook_or_with_decimal_commas(tmp_path, layout):
    text = ALIGNED[layout]
    rows = list(csv.reader(text.splitlines(), delimiter="\t" if "\t" in text else ","))
    is_number = re.compile(r"[\d.E]+").fullmatch
    workbook = openpyxl.Workbook()
    workbook.active.append(["Notes"])
    sheet = workbook.create_sheet("features")
    for row in [["Study 7"], [], *rows]:
        sheet.append([float(cell) if is_number(cell) else cell or None for cell in row])
    workbook.save(tmp_path / "t.xlsx")
    assert content(msalign.read_features(tmp_path / "t.xlsx")) == BOTH
    european = (";".join(c.replace(".", ",") if is_number(c) else c for c in row) for row in rows)
    assert content(read(tmp_path, "\n".join(european))) == BOTH


def test_a_workbook_that_cannot_be_trusted_is_refused(cli, pair):
    workbook = openpyxl.Workbook()
    for row in (["row m/z", "row retention time", "x Peak area", "y Peak area"], [1, 2, 3, "=1+1"]):
        workbook.active.append(row)
    workbook.save("t.xlsx")
    assert "formulas without results" in cli("join-align", pair, "t.xlsx -out o.csv", code=3).log
    Path("t.xlsx").write_bytes(Path("t.xlsx").read_bytes()[:-50])
    assert "not a whole .xlsx" in cli("join-align", pair, "t.xlsx -out o.csv", code=3).log


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            ALIGNED["asari"] + "Total\t300.75\t450\t18\t3\t10\t50\n",
            "line 4: 'Total' marks a summary",
        ),
        ("x,aligned_features_n,rt,mz,group\n1,1,150,100,1\n", "samples must come last"),
        (ALIGNED["TextExporter"] + "CONSENSUS;1;2;3;4\n", "line 7: unknown kind of line"),
        (ALIGNED["MZmine 2"].replace("y.mzXML", "x.mzXML"), "two columns are called"),
    ],
)
def test_edits_that_would_be_misread_are_refused(tmp_path, text, message):
    with pytest.raises(msalign.MsalignError, match=message):
        read(tmp_path, text)


def test_row_names_are_seen_despite_an_empty_last_column(tmp_path):
    assert content(read(tmp_path, re.sub(r"\t\d\n", "\t\n", ALIGNED["CAMERA"]))) == BOTH


def test_xcms_peaks_are_split_by_sample_and_not_taken_for_aligned(tmp_path):
    table = read(tmp_path, SINGLE["XCMS peaks"].replace("10,4", "10,12"))
    assert table.members is None
    assert content(table) == [("t_4", 1, 200.25, 300, 30), ("t_12", 0, 100.5, 150, 10)]


def test_overrides(tmp_path):
    body = "100.5,2.5,10\n200.25,5,30\n"
    named = {"mz": "Mass", "rt": "Time", "intensity": "Signal"}
    assert content(read(tmp_path, "Mass,Time,Signal\n" + body, columns=named, rt_unit="min")) == ONE
    positions = {"mz": 1, "rt": 2, "intensity": 3}
    for header in ("", "a,b,c\n"):
        assert content(read(tmp_path, header + body, columns=positions, rt_unit="min")) == ONE
    # Naming a column must not turn a plain table into another tool's, with another unit.
    assert read(tmp_path, "mz,rt,Signal\n" + body, columns={"intensity": "Signal"}).rt[0] == 2.5
    assert read(tmp_path, "Mass,Time,Signal\n" + body, columns=named).rt[0] == 2.5
    assert read(tmp_path, SINGLE["MS-DIAL 4"], columns={"intensity": "Height"}).intensity[0] == 1
    assert read(tmp_path, SINGLE["MS-DIAL 4"], rt_unit="s").rt[0] == 2.5
    wide = "mz,rt,x,y\n100.5,150,10,20\n200.25,300,,30\n"
    assert content(read(tmp_path, wide, columns={"first_sample": "x"})) == BOTH


def test_warnings_and_errors_name_the_remedy(cli, pair):
    Path("m.csv").write_text("mz,rt,intensity\n100,2.5,1\n200,19,1\n")
    assert "-rt_unit min" in cli("join-align", pair, "m.csv -out o.csv").log
    assert "warning" not in cli("join-align", pair, "m.csv -out o.csv -rt_unit s").log
    Path("z.csv").write_text(ALIGNED["asari"].replace("0\t30", "0\t0"))
    assert "z.csv: line 3: 1 rows" in cli("join-align", pair, "z.csv -out o.csv").log
    Path("n.csv").write_text("1,2,3\n")
    assert "-columns" in cli("join-align", pair, "n.csv -out o.csv", code=3).log
    assert "is none of" in cli("join-align", pair, "-out o.csv -columns mass=mz", code=6).log
    cli("join-align", pair, "-out o.csv -columns mz", code=6)


def test_annotations_and_text_ids_reach_the_outputs(cli):
    Path("d.txt").write_text(MS_DIAL, newline="")
    Path("a.tsv").write_text(ALIGNED["asari"].replace("\tx\ty", "\tmz\t=y"))
    cli("join-align -in a.tsv d.txt -out o.csv o.consensusXML -out_long l.csv")
    assert [row["identity"] for row in rows_of("o.csv")] == ['5"-thing', ""]
    assert [row["feature_id"] for row in rows_of("l.csv")] == ["F0", "F0", "0", "0", "F2", "1"]
    for path in ("o.csv", "l.csv", "o.consensusXML"):
        again = msalign.read_features(path)
        assert again.text("identity").tolist() == ['5"-thing', ""]
        assert [found[0] for found in content(again)] == ["mz", "=y", "=y", "x", "y", "y"]


# Samples, rows, and the first row's RT in seconds as the file states it.
REAL = {
    "asari_preferred.tsv": (4, 199, 244.95),
    "biosaur2.features.tsv": (1, 50, 52.95659 * 60),
    "dinosaur.features.tsv": (1, 199, 7.84504 * 60),
    "metapro_SampleA_1.csv": (1, None, 3.48115 * 60),
    "mzmatch_beer3-file1.csv": (1, 7553, 577.268),
    "metaboscape_lipids.csv": (1, 29, 5.57 * 60),
    "progenesis_catechin.txt": (2, 27, 0.1269166667 * 60),
    "agilent_gnps.csv": (6, 15, 1.28 * 60),
    "elmaven_011.csv": (37, 29, 18.526 * 60),
    "metflow_batch1.csv": (217, 29, 193.156),
    "mtbls2_maf.csv": (16, 29, 21.38202),
    "skyline_lipidr.csv": (29, 29, 4.02 * 60),
    "flashlfq_peaks.tsv": (1, 29, 87.035749 * 60),
    "sieve_neg.csv": (14, 29, 22.04984665 * 60),
    "slaw_datamatrix.csv": (5, 29, 2.089024 * 60),
    "maxquant_allPeptides.txt": (1, 29, 0.0728 * 60),
    "epa_mpp_neg.csv": (51, 25, 12.536006 * 60),
    "bmxp_DCinput1.csv": (115, 29, 5.41 * 60),
    "mzmine3_gnps_quant_lab1.csv": (13, 199, 1.051655 * 60),
    "mzmine3_gnps_quant_lab15.csv": (13, 199, 15.915251 * 60),
    "mzmine4_aligned.csv": (2, 120, 4.0509 * 60),
    "mzmine4_gc_single_sample.csv": (1, 8, 22.3132 * 60),
    "mzmine4_mobility.csv": (2, 100, 0.6267 * 60),
    "mztabm_MTBLS263.mztab": (6, 19, 413.81),
    "mztabm_openms.mzTab": (1, 2, 355.508),
    "openms_consensus_gnps_quant.txt": (2, 196, 291.3731),
    "openms_textexporter_features.txt": (1, 16, 5),
    "xcms_camera_peaklist.txt": (22, 76, 629.7001),
}


@pytest.mark.parametrize("name", REAL)
def test_real_exports(data, name):
    path, (samples, rows, rt) = data / "tables" / name, REAL[name]
    options = {} if rows else {"columns": {"mz": 1, "rt": 2, "intensity": 3}, "rt_unit": "min"}
    table = msalign.read_features(path, **options)
    assert len(table.members_or_self().table.samples) == samples
    assert len(table) == (rows or len(path.read_text().splitlines()))
    assert table.rt[0] == pytest.approx(rt, rel=1e-6)


@pytest.mark.parametrize("name", ["mzmine4_aligned.csv", "mzmine4_mobility.csv"])
def test_quality_columns_equal_mzmines(data, name):
    table, theirs = msalign.read_features(data / "tables" / name), rows_of(data / "tables" / name)
    # The file does not state its tolerances; MZmine's Orbitrap and UHPLC presets fit its scores.
    window = Window(MzTolerance(0.0015, 5.0), 6.0, mz_weight=3.0)
    own_rows = msalign.Alignment(
        table, np.arange(len(table)) + 1, window=window, centred_on_members=True
    )
    ours = group_table(own_rows).numbers
    states = [[v for k, v in row.items() if k.endswith("feature_state")] for row in theirs]
    # Gap filling adds features after the scores were computed.
    rows = [index for index, found in enumerate(states) if set(found) == {"DETECTED"}]
    assert len(rows) > 50
    # Per column: the factor to our unit, and what the file's rounding allows.
    checks = {"rate": (1, 0), "aligned_features_n": (1, 0), "rt_absolute_error": (60, 0.01)}
    checks |= {"mz_diff": (1, 5e-5), "mz_diff_ppm": (1, 0.1)}
    if "mobility" in name:
        checks["ion_mobility_absolute_error"] = (1, 1.6e-4)
    else:
        checks["weighted_distance_score"] = (1, 0.01)
    for key, (factor, slack) in checks.items():
        expected = [factor * float(theirs[row][f"alignment_scores:{key}"]) for row in rows]
        np.testing.assert_allclose(ours[key][rows], expected, atol=slack, rtol=0, err_msg=key)

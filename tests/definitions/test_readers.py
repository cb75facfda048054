"""Units, zeros, sentinels and filled marks of the inputs, as docs/formats.md states them."""

from pathlib import Path

import pytest
from pytest import approx

import msalign
from tests.builders import param
from tests.definitions.tables import read


@pytest.fixture
def cells(cli):
    """The long table that an aligner makes of one input, less the feature of a second one."""

    def run(*lines, flags=""):
        Path("in.csv").write_text("\n".join(lines) + "\n")
        Path("other.csv").write_text("mz,rt (s),intensity\n999,300,1\n")
        cli("join-align -in in.csv other.csv -out_long o.csv", flags)
        return read("o.csv").query("sample != 'other'").sort_values(["mz", "sample"])

    return run


def by_sample(found, column="intensity", mz=100):
    return found[abs(found.mz - mz) < 1].set_index("sample")[column].to_dict()


# A header, and a line with the RT 200 and the area 5000. A height is 70.
LISTS = {
    "plain": ("mz,rt,height,area", "100,200,70,5000", 1),
    "plain in minutes": ("mz,RT [min],intensity", "100,200,5000", 60),
    "XCMS peaks": ("mz,mzmin,rt,rtmin,maxo,into", "100,99,200,190,70,5000", 1),
    "MZmine": ("row m/z,row retention time,a Peak height,a Peak area", "100,200,70,5000", 60),
    "MZmine full": ("mz,rt,datafile:a:height,datafile:a:area", "100,200,70,5000", 60),
    "MS-DIAL": ("PeakID,Precursor m/z,RT (min),Height,Area", "1,100,200,70,5000", 60),
    "MS-DIAL GC": ("Model ion mz,RT (min),Model ion height,Model ion area", "100,200,70,5000", 60),
    "Dinosaur": ("mz,rtApex,intensityApex,intensitySum", "100,200,70,5000", 60),
    "mzMatch": ("peakID,mass,rt,intensity", "1,100,200,5000", 1),
    "Profinder": ("Mass,RT,[Height] a,[Area] a", "100,200,70,5000", 60),
    "El-MAVEN": ("groupId,sample,peakMz,rt,peakIntensity,peakArea", "1,a,100,200,70,5000", 60),
    "SLAW": ("mz,rt,intensity,right_on_left_assymetry", "100,200,5000,1", 60),
    "LECO": ("Name,R.T. (s),Quant Masses,Height,Area", "x,200,100,70,5000", 1),
}


@pytest.mark.parametrize("layout", LISTS)
def test_a_layout_gives_its_area_and_its_rt_in_seconds(cells, layout):
    header, line, seconds = LISTS[layout]
    found = cells(header, line)
    assert found[["mz", "rt", "intensity"]].to_numpy().tolist() == [[100, 200 * seconds, 5000]]


@pytest.mark.parametrize(
    ("header", "rt", "flags", "seconds"),
    [
        ("mz,rt (ms),intensity", 200_000, "", 200),
        # A list of one run is in seconds however early it ends.
        ("mz,rt,intensity", 20, "", 20),
        ("mz,rt,intensity", 20, "-rt_unit min", 1200),
        # The flag applies to a lone table, however long its run then is.
        ("mz,rt,intensity", 360, "-rt_unit min", 360 * 60),
        ("mz,rt,intensity", 361, "-rt_unit min", 361 * 60),
        # Its stated unit gives way too.
        ("mz,rt (s),intensity", 131, "-rt_unit min", 131 * 60),
        ("mz,rt (s),intensity", 130, "-rt_unit min", 130 * 60),
        ("mz,rt (min),intensity", 360, "-rt_unit s", 360),
        ("mz,rt (min),intensity", 361, "-rt_unit s", 361),
    ],
)
def test_the_unit_of_a_list(cells, header, rt, flags, seconds):
    assert cells(header, f"100,{rt},5000", flags=flags).rt.tolist() == approx([seconds])


@pytest.mark.parametrize(
    ("header", "more", "last", "factor"),
    [
        ("mz,rt", "", 130, 60),
        ("mz,rt", "", 131, 1),
        ("mzmed,rtmed,npeaks", "2,", 44, 60),
        ("mzmed,rtmed,npeaks", "2,", 46, 1),
    ],
)
def test_a_wide_table_that_ends_early_is_in_minutes(cells, header, more, last, factor):
    found = cells(f"{header},s1,s2", f"100,5,{more}5000,6000", f"200,{last},{more}7000,8000")
    assert by_sample(found, "rt") == {"s1": 5 * factor, "s2": 5 * factor}


def test_our_own_table_is_in_seconds_whatever_the_flag(cells):
    found = cells("group,mz,rt,aligned_features_n,a,b", "1,100,5,2,50,60", flags="-rt_unit min")
    assert found.rt.tolist() == [5, 5]


def test_a_samples_own_position_counts_and_else_its_rows(cells):
    found = cells(
        "row m/z,row retention time,a Peak area,a Peak RT,a Peak m/z,b Peak area,b Peak RT,b Peak m/z",
        "100,5,5000,5.5,100.001,6000,-1,0",
    )
    assert by_sample(found, "rt") == {"a": 5.5 * 60, "b": 5 * 60}
    assert by_sample(found, "mz") == {"a": 100.001, "b": 100}


def test_a_column_that_only_some_samples_have_goes_to_those_samples(cells):
    found = cells(
        "row m/z,row retention time,a Peak area,b Peak area,b Peak RT,c Peak area,c Peak m/z",
        "100,5,5000,6000,5.5,7000,100.001",
    )
    assert by_sample(found, "rt") == {"a": 5 * 60, "b": 5.5 * 60, "c": 5 * 60}
    assert by_sample(found, "mz") == {"a": 100, "b": 100, "c": 100.001}


@pytest.mark.parametrize("numbers", [(1, 2, 10), (2, 10, 1), (10, 1, 2)])
def test_numbered_samples_keep_their_peaks_in_whatever_order_they_appear(cells, numbers):
    lines = (f"100,99,200,190,{1000 * number},{number}" for number in numbers)
    found = cells("mz,mzmin,rt,rtmin,into,sample", *lines)
    assert by_sample(found) == {"in_1": 1000, "in_2": 2000, "in_10": 10_000}


@pytest.mark.parametrize("absent", ["", "NA", "n.d.", "-", "-1", "-999", "-9999", "0"])
def test_what_is_absent_in_a_wide_table(cells, absent):
    found = cells("mz,rt,s1,s2", f"100,200,5000,{absent}", "200,300,7000,8000")
    assert by_sample(found) == {"s1": 5000}


@pytest.mark.parametrize("line", ["200,300,-1", "200,-999,7000", "200,300,NA"])
def test_a_line_without_a_peak_is_left_out(cells, line):
    found = cells("mz,rt,intensity", line, "100,200,5000")
    # The other keeps its place in the file.
    assert found[["mz", "row"]].to_numpy().tolist() == [[100, 1]]


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("group,mz,rt,aligned_features_n,a,b", "1,100,200,2,5000,0"),
        ("name,mzmed,rtmed,a,b,rt_a,rt_b", "x,100,200,5000,0,200,201"),
    ],
    ids=["ours", "MetaboZen"],
)
def test_a_zero_is_measured_in_our_table_and_in_metabozens(cells, header, line):
    assert by_sample(cells(header, line)) == {"a": 5000, "b": 0}


def test_a_zero_in_a_plain_list_is_measured(cells):
    assert cells("mz,rt,intensity", "100,200,0").intensity.tolist() == [0]


def test_a_one_is_absent_in_mpp_and_measured_elsewhere(cells):
    mpp = cells("Compound,s1,s2,Mass,Retention Time", "x,5000,1,100,5", "y,7000,8000,200,6")
    plain = cells("mz,rt,s1,s2", "100,200,5000,1", "200,300,7000,8000")
    assert (by_sample(mpp), by_sample(plain)) == ({"s1": 5000}, {"s1": 5000, "s2": 1})


@pytest.mark.parametrize("tool", ["cluster", "curate"])
def test_after_the_aligners_a_zero_is_absent_only_where_the_layout_says_so(cli, tool):
    Path("plain.csv").write_text("mz,rt,a1,a2\n100,200,5000,0\n200,300,7000,8000\n")
    header = "row m/z,row retention time,a1 Peak area,a2 Peak area"
    Path("mzmine.csv").write_text(f"{header}\n100,5,5000,0\n200,6,7000,8000\n")
    cli(tool, "-in plain.csv -out kept.csv")
    cli(tool, "-in mzmine.csv -out absent.csv")
    assert read("kept.csv").a2.tolist() == [0, 8000]
    assert read("absent.csv").a2.isna().tolist() == [True, False]


# A header, and a line in which a was detected and b was filled.
MARKS = {
    "MZmine": (
        "row m/z,row retention time,a Peak status,a Peak area,b Peak status,b Peak area",
        "100,5,DETECTED,5000,ESTIMATED,6000",
    ),
    "MZmine full": (
        "mz,rt,datafile:a:feature_state,datafile:a:area,datafile:b:feature_state,datafile:b:area",
        "100,5,DETECTED,5000,ESTIMATED,6000",
    ),
    "Compound Discoverer": (
        "m/z,RT [min],Area: a,Area: b,Gap Status: a,Gap Status: b",
        "100,5,5000,6000,No gap,Full gap",
    ),
    "Compound Discoverer's codes": (
        "m/z,RT [min],Area: a,Area: b,Gap Fill Status: a,Gap Fill Status: b",
        "100,5,5000,6000,1,32",
    ),
    "XCMS peaks": (
        "mz,mzmin,rt,rtmin,into,sample,is_filled",
        "100,99,200,190,6000,b,TRUE\n100,99,200,190,5000,a,FALSE",
    ),
    "ours": (
        "group,sample,row,feature_id,mz,rt,intensity,filled",
        "1,b,,0,100,200,6000,1\n1,a,0,1,100,200,5000,0",
    ),
}


@pytest.mark.parametrize("layout", MARKS)
def test_a_filled_cell_keeps_its_mark_and_its_value(cells, layout):
    found = cells(*MARKS[layout])
    assert by_sample(found, "filled") == {"a": 0, "b": 1}
    assert by_sample(found) == {"a": 5000, "b": 6000}


@pytest.mark.parametrize("ids", [(0, 1, 2), (1, 2, 3), (7, 0, 1)])
def test_values_and_filled_marks_go_by_the_ids_of_the_maps(cli, ids):
    maps = (f'<map id="{id}" name="{name}" size="1"/>' for id, name in zip(ids, "abc", strict=True))
    elements = (
        f'<element map="{id}" id="1" rt="{200 + n}" mz="100" it="{10 * n}"/>'
        for n, id in enumerate(ids, 1)
    )
    Path("in.consensusXML").write_text(
        f'<consensusXML version="1.7"><mapList count="3">{"".join(maps)}</mapList>'
        '<consensusElementList><consensusElement id="e_1"><centroid rt="202" mz="100" it="20"/>'
        f"<groupedElementList>{''.join(elements)}</groupedElementList>"
        f"{param('filled_maps', f'[{ids[1]}]', 'intList')}"
        "</consensusElement></consensusElementList></consensusXML>"
    )
    cli("curate -in in.consensusXML -out_long o.csv")
    found = read("o.csv")
    assert by_sample(found) == {"a": 10, "b": 20, "c": 30}
    assert by_sample(found, "rt") == {"a": 201, "b": 202, "c": 203}
    assert by_sample(found, "filled") == {"a": 0, "b": 1, "c": 0}


def test_a_long_tables_row_lies_at_the_mean_of_its_detections(tmp_path):
    lines = ["1,a,0,1,100,200,10,0", "1,b,0,1,100.002,204,30,0", "1,c,,0,100.009,230,500,1"]
    header = "group,sample,row,feature_id,mz,rt,intensity,filled"
    (tmp_path / "in.csv").write_text("\n".join([header, *lines]))
    row = msalign.read_features(tmp_path / "in.csv")
    assert (*row.mz, *row.rt, *row.intensity) == approx((100.001, 202, 20), rel=1e-9)


def test_a_mobility_of_0_or_a_sentinel_is_none(cells):
    found = cells("mz,rt,intensity,ion_mobility", "100,200,5,0", "200,200,5,-1", "300,200,5,-45")
    assert found.ion_mobility.dropna().tolist() == [-45]


def test_with_negative_polarity_every_known_charge_is_negative(cells):
    lines = ["mz,rt,intensity,charge", "100,200,5,2", "200,200,5,-1", "300,200,5,0"]
    assert cells(*lines, flags="-polarity negative").charge.tolist() == [-2, -1, 0]


@pytest.mark.parametrize(
    "line", ["100,5;200,25;1.234,5", "100.5;200.25;1,234.5", "100,5;200,25;1,2345e3"]
)
def test_decimal_and_thousands_marks(cells, line):
    found = cells("mz;rt;intensity", line)
    assert found[["mz", "rt", "intensity"]].to_numpy().tolist() == [[100.5, 200.25, 1234.5]]


PEAKS = "Num Peaks: 2\n57 600\n71 200\n"


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        # Without an area, the base peak's own height.
        ("RETENTIONTIME: 5", (300, 57, 600)),
        ("RETENTIONTIME: 300 sec", (300, 57, 600)),
        ("RTINSECONDS: 300", (300, 57, 600)),
        ("RETENTIONTIME: 5\nMODELION: 71", (300, 71, 200)),
        ("RETENTIONTIME: 5\nMODELION: 71\nHEIGHT: 70\nAREA: 4000", (300, 71, 4000)),
        # Without a model ion the area is that of all ions: 4000 * 600 / 800.
        ("RETENTIONTIME: 5\nAREA: 4000", (300, 57, 3000)),
    ],
)
def test_an_msp_entrys_rt_ion_and_amount(tmp_path, fields, expected):
    (tmp_path / "in.msp").write_text(f"NAME: x\n{fields}\n{PEAKS}")
    found = msalign.read_features(tmp_path / "in.msp")
    assert (*found.rt, *found.mz, *found.intensity) == approx(expected)


@pytest.mark.parametrize(("rt", "seconds"), [(130, 130 * 60), (131, 131)])
def test_an_mgf_retention_time_goes_by_its_range(tmp_path, rt, seconds):
    (tmp_path / "in.mgf").write_text(f"BEGIN IONS\nRETENTIONTIME={rt}\n57 600\nEND IONS\n")
    assert msalign.read_features(tmp_path / "in.mgf").rt.tolist() == [seconds]


def test_a_row_without_an_rt_of_its_own_has_the_mean_of_those_that_are_known(tmp_path):
    columns = [f"{name} {value}" for name in "abc" for value in ("Retention Time", "Total Area")]
    header = ",".join(["Molecule", "Precursor Mz", *columns])
    (tmp_path / "in.csv").write_text(f"{header}\nx,100,5,7000,6,8000,#N/A,#N/A\n")
    assert msalign.read_features(tmp_path / "in.csv").rt.tolist() == [5.5 * 60]

"""A plain table, as people save it."""

import gzip
from pathlib import Path

import pytest

import msalign

CLEAN = "mz,rt,intensity,charge\n100.125,160.5,1234567.5,2\n200.25,320,2000,\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAVINGS = {
    "clean": CLEAN.encode(),
    "gzip": gzip.compress(CLEAN.encode()),
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": ("Prüfung \u2013 März\n" + CLEAN).encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "CR": CLEAN.replace("\n", "\r").encode(),
    "no final newline": CLEAN[:-1].encode(),
    "decimal commas": EUROPEAN.encode(),
    "thousands points": EUROPEAN.replace("1234567", "1.234.567").replace("2000", "2.000").encode(),
    "thousands commas": CLEAN.replace("1234567.5", '"1,234,567.5"').encode(),
    "announced separator": ("sep=;\n" + EUROPEAN).encode(),
    "header case": CLEAN.replace("mz,rt,intensity", " M/Z , RT,Intensity ").encode(),
    "title rows": ('Export of 5" column, day 2\n,,,\n\n' + CLEAN).encode(),
    "blank rows and comments": CLEAN.replace("\n", "\n\n,,,\n# note\n").encode(),
    "trailing separators": CLEAN.replace("\n", ",,\n").encode(),
    "padding": CLEAN.replace(",", " , ").encode(),
    "blanks": CLEAN.replace(",\n", ",NA\n").replace(",", "   ").encode(),
    "all quoted": ('"' + CLEAN[:-1].replace(",", '","').replace("\n", '"\n"') + '"').encode(),
    "more columns": b'n,charge,intensity,rt,mz\n"a,\nb",2,1234567.5,160.5,100.125\n'
    b"#2,0,2e3,320,200.25",
    "R's row names": b"mz\trt\tintensity\tcharge\nA\t100.125\t160.5\t1234567.5\t2\n"
    b"B\t200.25\t320\t2000\t0",
}
FAULTS = [
    (CLEAN.replace("320", "abc"), "line 3, column 'rt': 'abc' is not a number"),
    (CLEAN.replace("320", "NaN"), "line 3: the RT is missing"),
    (CLEAN.replace("320", "inf"), "'inf' is not a number"),
    (CLEAN.replace("320", "3_20"), "'3_20' is not a number"),
    (CLEAN.replace("200.25", ""), "line 3: the m/z is missing"),
    (CLEAN[:-7], "line 3 has 2 cells where the header has 4"),
    (CLEAN.replace(".", ","), "write decimal points"),
    ("mz,rt,intensity\n100,5,20,300\n200,25,30,400\n", "write decimal points"),
    (CLEAN.replace("2000", '"2,000"'), "decimal mark or a thousands separator"),
    (EUROPEAN.replace("2000", "2.000"), "decimal mark or a thousands separator"),
    (EUROPEAN.replace("200,25", "200.25"), "different decimal marks"),
    (CLEAN.replace("320", '"320'), "line 3: a quotation mark"),
    (CLEAN.replace("charge", "RT"), "two columns are called"),
    (CLEAN + CLEAN, "line 4"),
    ("a,b,c\n1,2,3\n", "no column that looks like the m/z or RT"),
]


@pytest.mark.parametrize("saving", SAVINGS)
def test_however_it_was_saved(tmp_path, saving):
    (tmp_path / "a.csv").write_bytes(SAVINGS[saving])
    table = msalign.read_features(tmp_path / "a.csv")
    assert [*table.mz, *table.rt] == [100.125, 200.25, 160.5, 320]
    assert [*table.intensity, *table.charge, *table.row] == [1234567.5, 2000, 2, 0, 0, 1]


@pytest.mark.parametrize(("text", "message"), FAULTS)
def test_what_is_unclear_is_refused_with_its_cause(tmp_path, text, message):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(msalign.MsalignError) as caught:
        msalign.read_features(tmp_path / "a.csv")
    assert message in str(caught.value)
    assert caught.value.exit_code == 3


@pytest.mark.parametrize(
    ("values", "warns"),
    [(("949", "2.680"), True), (("949", "2.68"), False), (("0", "2.680"), False)],
)
def test_points_that_may_separate_thousands_draw_a_warning(cli, values, warns):
    lines = [f"F{row};{value};{value};{value}\n" for row, value in enumerate(values)]
    Path("a.csv").write_text("name;s1;s2;s3\n" + "".join(lines))
    assert ("separates thousands" in cli("info -in a.csv").log) == warns

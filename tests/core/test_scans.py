"""`-spectra`: which scan a feature gets."""

import gzip
from pathlib import Path

import pytest

from benchmarks.make_demo import write_run
from tests.builders import rows_of

ALIKE, OTHER = ([50, 60], [10, 20]), ([55, 65], [10, 20])
RUN = "-out o.csv -algorithm:spectra:enabled -spectra"


def entry(peaks, **fields):
    lines = [f"{key}={value}" for key, value in fields.items()]
    lines += [f"{mz}\t{height}" for mz, height in zip(*peaks, strict=True)]
    return "\n".join(["BEGIN IONS", *lines, "END IONS", ""])


def linked():
    return [float(row["mz"]) for row in rows_of("o.csv") if row["a"] and row["b"]]


@pytest.fixture
def first(tmp_path):
    scans = [
        (158, *ALIKE, 100.501),
        (159, [55], [1], 100.5),
        (160, *ALIKE, None),
        (321, *ALIKE, 200.25),
    ]
    write_run(tmp_path / "a.mzML", [*scans, (322, *ALIKE, None)])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (entry(ALIKE, PEPMASS="100.5 99", RTINSECONDS=161) + entry(OTHER, FEATURE_ID=1), [100.5]),
        (entry(ALIKE, FEATURE_ID="f_1") + entry(ALIKE, PEPMASS=100.5, RTINSECONDS=300), [200.25]),
        (entry(ALIKE, SCANS=1), [200.25]),
        # A scan number that happens to be a feature's id must not beat the precursor.
        (entry(ALIKE, SCANS=1, PEPMASS=100.5, RTINMINUTES=2.7), [100.5]),
        (entry(ALIKE, FEATURE_ID=1, MSLEVEL=1), []),
    ],
)
def test_ms2_by_id_or_by_precursor(cli, pair, first, text, expected):
    Path("b.mgf").write_text("COM=x\n" + text)
    log = cli("join-align", pair, RUN, "a.mzML b.mgf").log
    assert linked() == expected
    assert ("warning: b.mgf: 0 of the 3" in log) == (not expected)


def test_ms1_takes_the_nearest_scan_and_a_missing_one_passes(cli, pair, first):
    write_run("b.mzML", [(155, *ALIKE, None), (163, *OTHER, None)])
    Path("b.mzML.gz").write_bytes(gzip.compress(Path("b.mzML").read_bytes()))
    cli("join-align", pair, RUN, "a.mzML b.mzML.gz -algorithm:spectra:ms_level 1")
    assert linked() == [200.25]


def test_the_mgf_goes_with_the_gnps_table(cli, pair, first):
    Path("b.mgf").write_text(entry(([70], [999]), FEATURE_ID=1))
    cli("join-align", pair, "-spectra a.mzML b.mgf -out_gnps g.csv -out_mgf g.mgf")
    entries = Path("g.mgf").read_text().split("END IONS")[:-1]
    assert [row["row m/z"] for row in rows_of("g.csv")[:2]] == ["100.5", "200.25"]
    assert "PEPMASS=100.5\nSCANS=1\n" in entries[0] and entries[0].endswith("50 10\n60 20\n")
    assert "PEPMASS=200.25\nSCANS=2\n" in entries[1] and entries[1].endswith("70 999\n")


def test_bad_spectra_files(cli, pair, first):
    text = Path("a.mzML").read_text()
    for content, message in (
        (text[:-200], "ends too early"),
        (text.replace("</spectrum>", "", 1), "not a valid raw file"),
        (text.replace("<indexedmzML", '<!DOCTYPE a [<!ENTITY b "c">]><indexedmzML'), "DOCTYPE"),
        ("<featureMap/>", "not mzML"),
        (entry(ALIKE)[:-9], "cut off"),
        (entry((["5x"], [1])), "line 2"),
        ("mz,rt,intensity\n", "does not belong"),
    ):
        Path("bad").write_text(content)
        assert message in cli("join-align", pair, RUN, "a.mzML bad", code=3).log
    assert "give one each" in cli("join-align", pair, RUN, "a.mzML", code=6).log

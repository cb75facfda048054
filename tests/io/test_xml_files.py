"""featureXML and consensusXML, from file to file."""

import gzip
import re
from pathlib import Path

import numpy as np
import pyopenms as oms
import pytest

import msalign
from benchmarks.make_cohort import write_cohort
from msalign.core.drift.warp import apply_warp
from msalign.io.files import limits
from tests import openms
from tests.builders import feature, feature_xml, identification_run, param, peptide, rows_of

RUN = param("spectra_data", "[Prüfung.mzML]", "stringList")
PLAIN = feature_xml(feature("f_5", 10.5, 200.25, 7), feature("f_6", 20, 300, 8), header=RUN)
SAVINGS = {
    "BOM": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.replace("UTF-8", "UTF-16").encode("utf-16"),
    "UTF-16 under an old declaration": PLAIN.encode("utf-16"),
    "UTF-8 under an old declaration": PLAIN.replace("UTF-8", "UTF-16").encode(),
    "Latin-1": PLAIN.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
    "UTF-8 declared as Latin-1, as by OpenMS": PLAIN.replace("UTF-8", "ISO-8859-1").encode(),
    "Windows-1252": PLAIN.replace("UTF-8", "windows-1252").encode("cp1252"),
    "CRLF": PLAIN.replace("\n", "\r\n").encode(),
    "blank first line": b"\n" + PLAIN.encode(),
    "single quotes": PLAIN.replace('"', "'").encode(),
    "CDATA": PLAIN.replace(">20<", "><![CDATA[20]]><").encode(),
    "padded numbers": PLAIN.replace(">300<", ">\n 300\n<").encode(),
    "prefixes": re.sub(r"<(/?)(?=\w)", r"<\1o:", PLAIN).encode(),
    "bare DOCTYPE": PLAIN.replace("<featureMap", "<!DOCTYPE featureMap><featureMap").encode(),
    "gzip": gzip.compress(PLAIN.encode()),
}
BOMB = '<!DOCTYPE featureMap [<!ENTITY a "1"><!ENTITY b "&a;&a;">]><featureMap'
FAULTS = {
    "text for a number": (PLAIN.replace(">300<", ">abc<"), "line 8: the m/z 'abc' is not a number"),
    "NaN": (PLAIN.replace(">20<", ">NaN<"), "the RT 'NaN' is not a number"),
    "decimal comma": (PLAIN.replace("10.5", "10,5"), "'10,5' is not a number"),
    "overflow": (PLAIN.replace(">8<", ">1e999<"), "feature 2 of the file (id 6): the intensity"),
    "negative m/z": (PLAIN.replace(">300<", ">-3<"), "negative"),
    "half a charge": (feature_xml(feature(inside="<charge>1.5</charge>")), "charge 1.5"),
    "no intensity": (PLAIN.replace("<intensity>8</intensity>", ""), "intensity is missing"),
    "two RTs": (PLAIN.replace('dim="1"', 'dim="0"'), "second RT"),
    "cut off": (PLAIN[:-40], "ends too early"),
    "two documents": (PLAIN + PLAIN, "broken XML"),
    "misspelt feature": (PLAIN.replace("feature ", "Feature "), "<Feature> does not belong"),
    "no list": ("<featureMap/>", "<featureList> is missing"),
    "another format": ("<mzML/>", "holds <mzML>"),
    "not XML": ("mz,rt,intensity\n1,2,3\n", "not XML"),
    "unknown encoding": (PLAIN.replace("UTF-8", "hex"), "unknown encoding"),
    "entities": (PLAIN.replace("<featureMap", BOMB).replace(">8<", ">&b;<"), "DOCTYPE"),
    "outside DTD": (
        PLAIN.replace("<featureMap", '<!DOCTYPE featureMap SYSTEM "a.csv"><featureMap'),
        "DOCTYPE",
    ),
    "deep nesting": (feature_xml(feature(inside="<a>" * 5000 + "</a>" * 5000)), "100 levels"),
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_however_it_was_saved(tmp_path, saving):
    (tmp_path / "a.featureXML").write_bytes(SAVINGS[saving])
    table = msalign.read_features(tmp_path / "a.featureXML")
    assert (table.samples[0].name, table.samples[0].run) == ("a", "Prüfung.mzML")
    assert table.feature_id.tolist() == [5, 6]
    assert [*table.rt, *table.mz, *table.intensity] == [10.5, 20, 200.25, 300, 7, 8]


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_gives_one_line_and_leaves_the_earlier_output(cli, pair, fault):
    text, message = FAULTS[fault]
    Path("x.featureXML").write_text(text)
    Path("o.csv").write_text("earlier")
    [error] = cli("kd-link", pair, "x.featureXML -out o.csv", code=3).errors
    assert error.startswith("error: x.featureXML: ")
    assert message in error
    assert Path("o.csv").read_text() == "earlier"


def test_damaged_and_inflating_gzip_and_endless_tokens_are_refused(cli, pair, monkeypatch):
    monkeypatch.setattr(limits, "GZIP_GRACE_BYTES", 1 << 20)
    monkeypatch.setattr(limits, "TOKEN_BYTES", 4 << 20)
    endless = b'<featureMap a="' + b"x" * (6 << 20)
    for content, message in (
        (gzip.compress(PLAIN.encode())[:-20], "cut off"),
        (gzip.compress(endless), "inflates more than 300-fold"),
        (endless, "without an XML element"),
    ):
        Path("x.featureXML.gz").write_bytes(content)
        assert message in cli("kd-link", pair, "x.featureXML.gz -out o.csv", code=3).log


def test_absent_and_repeated_ids_become_distinct(cli, pair):
    ids = ["f_2", "f_2", None, "text", "f_1"]
    Path("x.featureXML").write_text(feature_xml(*(feature(i, mz=n) for n, i in enumerate(ids))))
    assert (
        "3 features have no numeric id" in cli("kd-link", pair, "x.featureXML -out_long l.csv").log
    )
    found = {int(r["row"]): int(r["feature_id"]) for r in rows_of("l.csv") if r["sample"] == "x"}
    assert found == {0: 2, 1: 3, 2: 4, 3: 5, 4: 1}


def test_oddities_that_lose_nothing_draw_warnings(cli, pair):
    odd = feature(inside="<overallquality>nan</overallquality>" + peptide("PEPK"))
    Path("x.featureXML").write_text(feature_xml(odd).replace('count="1"', 'count="9"'))
    Path("blank.featureXML").write_text(feature_xml())
    log = cli("kd-link", pair, "x.featureXML blank.featureXML -out o.consensusXML o.csv").log
    for warning in ("declares '9' features", "not finite", "file lacks", "blank has no features"):
        assert warning in log
    openms.assert_valid("o.consensusXML")
    result = openms.load("o.consensusXML")
    found = [p for group in result for p in openms.peptides(group.getPeptideIdentifications())]
    assert found == [(2, ["PEPK"], [])]
    assert {row["blank"] for row in rows_of("o.csv")} == {""}


@pytest.fixture
def identified(tmp_path):
    for name, adduct, quality in (("a", "H1Na1", 0.2), ("b", "H2", 0.9), ("c", "K2", 0.5)):
        details = f"<overallquality>{quality}</overallquality><charge>2</charge>"
        details += peptide(f"PEP{name.upper().replace('B', 'K')}")
        details += param("dc_charge_adducts", adduct) + param("Group", f"{name}&amp;")
        header = identification_run(f"P_{name}", param("protein_group_0", "0.5,PH_0"))
        header += peptide("LGST", "UnassignedPeptideIdentification")
        (tmp_path / f"{name}.featureXML").write_text(
            feature_xml(feature(inside=details), header=header)
        )


def test_annotations_survive_two_rounds_of_linking(cli, identified):
    cli("kd-link -in b.featureXML a.featureXML -out first.consensusXML.gz")
    cli(
        "kd-link -in c.featureXML first.consensusXML.gz -keep_subelements -out o.consensusXML o.csv"
    )
    openms.assert_valid("o.consensusXML")
    result = openms.load("o.consensusXML")
    [group] = result
    assert openms.peptides(group.getPeptideIdentifications()) == [
        (0, ["PEPC"], ["P_c"]),
        (1, ["PEPK"], ["P_b"]),
        (2, ["PEPA"], ["P_a"]),
    ]
    unassigned = openms.peptides(result.getUnassignedPeptideIdentifications())
    assert unassigned == [(n, ["LGST"], [f"P_{name}"]) for n, name in enumerate("cba")]
    groups = re.findall(r'protein_group_0" value="(.*?)"', Path("o.consensusXML").read_text())
    assert groups == ["0.5,PH_0", "0.5,PH_1", "0.5,PH_2"]
    assert group.getMetaValue("best ion") == "[M+2H]2+"
    assert group.getMetaValue("LinkedGroups") == ["c&", "b&", "a&"]
    assert list(rows_of("o.csv")[0])[-3:] == ["c", "b", "a"]


def test_without_keep_subelements_an_aligned_input_is_one_sample(cli, identified):
    cli("kd-link -in a.featureXML b.featureXML -out first.consensusXML")
    cli("kd-link -in c.featureXML first.consensusXML -out o.consensusXML -out_long l.csv")
    [group] = openms.load("o.consensusXML")
    assert [found[0] for found in openms.peptides(group.getPeptideIdentifications())] == [0, 1, 1]
    assert [row["sample"] for row in rows_of("l.csv")] == ["c", "first"]


def test_written_numbers_are_exact_and_equal_for_any_thread_count(cli, tmp_path):
    inputs = write_cohort(tmp_path / "cohort", 4, 9000)
    for threads in (1, 2):
        outputs = f"-out {threads}.consensusXML {threads}.tsv.gz -out_long {threads}.csv"
        cli("kd-link -test -threads", threads, outputs, "-in", *inputs)
    for extension in ("consensusXML", "tsv.gz", "csv"):
        assert Path(f"1.{extension}").read_bytes() == Path(f"2.{extension}").read_bytes()
    openms.assert_valid("1.consensusXML")
    handles = (
        handle for group in openms.load("1.consensusXML") for handle in group.getFeatureList()
    )
    expected = ((index, item) for index, path in enumerate(inputs) for item in openms.load(path))

    def values(item):
        return item.getUniqueId(), item.getRT(), item.getMZ(), item.getIntensity(), item.getCharge()

    assert sorted((h.getMapIndex(), *values(h)) for h in handles) == sorted(
        (index, *values(item)) for index, item in expected
    )


@pytest.mark.parametrize("curve", ["cspline four-point-linear", "akima global-linear"])
def test_openms_applies_our_trafos_as_we_do(cli, tmp_path, curve):
    inputs = write_cohort(tmp_path / "cohort", 3, 600)
    Path("few.csv").write_text("mz,rt,intensity\n1,2,3\n")
    keys = dict(zip(("interpolation_type", "extrapolation_type"), curve.split(), strict=True))
    # Between straight pieces Akima's slope is 0/0, which each library settles its own way.
    keys["delta"] = 0 if "akima" in curve else -1
    flags = " ".join(f"-algorithm:LOWESS:{key} {value}" for key, value in keys.items())
    log = cli("kd-link -out o.csv -trafo_out warps", flags, "-in few.csv", *inputs).log
    assert "to correct the RTs of few;" in log
    result = msalign.kd_link(msalign.read_features(["few.csv", *inputs]), {"LOWESS": keys})
    at = np.linspace(0, 1400, 200)
    for sample, warp in zip(result.features.samples, result.warps, strict=True):
        path, trafo = f"warps/{sample.name}.trafoXML", oms.TransformationDescription()
        openms.assert_valid(path, "TrafoXML_1_1.xsd")
        oms.TransformationXMLFile().load(path, trafo, True)
        assert (warp is None) == (sample.name == "few")
        expected = apply_warp(warp, at) if warp else at
        np.testing.assert_allclose([trafo.apply(rt) for rt in at], expected, atol=1e-6)

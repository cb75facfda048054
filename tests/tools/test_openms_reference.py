"""OpenMS's own test files and results."""

import random

import numpy as np
import pytest

from msalign.io.features import as_features
from msalign.io.files.source import open_source
from msalign.io.options import ReadOptions
from msalign.io.xml.features import read_xml_features
from tests import openms

KD = "FeatureLinkerUnlabeledKD"
DECHARGED = [f"{KD}_dc_input{n}.featureXML" for n in (1, 2, 3, 1, 2)]
CASES = {
    1: ([f"FeatureLinkerUnlabeled_1_input{n}.featureXML" for n in (1, 2, 3)], None),
    2: ([f"{KD}_1_output.consensusXML"] * 2, None),
    3: ([f"FeatureLinkerUnlabeledQT_3_input{n}.featureXML" for n in (1, 2)], None),
    4: (DECHARGED, ("Identical", "Any")),
    5: (DECHARGED, ("With_charge_zero", "Any")),
    6: (DECHARGED, ("Any", "With_unknown_adducts")),
    7: (DECHARGED, ("Any", "Identical")),
}


def meta(item, key):
    return item.getMetaValue(key) if item.metaValueExists(key) else None


def measures(item):
    return [item.getRT(), item.getMZ(), item.getIntensity(), item.getCharge()]


def proteins(result):
    return [[h.getAccession() for h in run.getHits()] for run in result.getProteinIdentifications()]


@pytest.mark.parametrize("number", CASES)
def test_openms_linker_tests(cli, data, number):
    folder, (names, modes) = data / "openms/kd", CASES[number]
    inputs = [folder / name for name in names]
    flags = "-algorithm:link:charge_merging {} -algorithm:link:adduct_merging {}"
    ini = folder / f"{KD}_{min(number, 4)}_parameters.ini"
    cli(
        "kd-link -ini",
        ini,
        "-in",
        *inputs,
        "-out o.consensusXML",
        flags.format(*modes) if modes else "",
    )
    openms.assert_valid("o.consensusXML")
    ours = openms.load("o.consensusXML")
    theirs = openms.load(folder / f"{KD}_{number}_output.consensusXML")
    found = {openms.members(group): group for group in ours}
    assert found.keys() == {openms.members(group) for group in theirs}
    with_adduct = {
        (index, item.getUniqueId())
        for index, path in enumerate(inputs)
        for item in openms.load(path)
        if item.metaValueExists("dc_charge_adducts") and item.getCharge()
    }
    for expected in theirs:
        group = found[openms.members(expected)]
        assert measures(group) == pytest.approx(measures(expected), rel=1e-6)
        assert group.getQuality() == pytest.approx(expected.getQuality(), rel=2e-6, abs=1e-6)
        for pair in zip(group.getFeatureList(), expected.getFeatureList(), strict=True):
            assert measures(pair[0]) == pytest.approx(measures(pair[1]), rel=1e-6)
        assert meta(group, "LinkedGroups") == meta(expected, "LinkedGroups")
        # Where no member has an adduct, OpenMS may name that of an unrelated feature.
        has_adduct = with_adduct & openms.members(group)
        assert meta(group, "best ion") == (meta(expected, "best ion") if has_adduct else None)
        assert openms.peptides(group.getPeptideIdentifications()) == openms.peptides(
            expected.getPeptideIdentifications()
        )
    assert openms.peptides(ours.getUnassignedPeptideIdentifications()) == openms.peptides(
        theirs.getUnassignedPeptideIdentifications()
    )
    assert proteins(ours) == proteins(theirs)
    headers = [
        {index: (header.size, header.unique_id) for index, header in m.getColumnHeaders().items()}
        for m in (ours, theirs)
    ]
    assert headers[0] == headers[1]
    assert len({header.filename for header in ours.getColumnHeaders().values()}) == len(headers[0])


def all_peptides(result):
    assigned = [found for item in result for found in item.getPeptideIdentifications()]
    return openms.peptides([*assigned, *result.getUnassignedPeptideIdentifications()])


@pytest.mark.parametrize("design", ["BSA_design.tsv", "BSA_design_onetable_nonconsec.tsv"])
def test_fractions(cli, data, design):
    folder = data / "openms/fractions"
    inputs = sorted(folder.glob("*.featureXML"))
    random.Random(design).shuffle(inputs)
    cli("kd-link -in", *inputs, "-design", folder / design, "-out o.consensusXML")
    openms.assert_valid("o.consensusXML")
    result, maps = openms.load("o.consensusXML"), [openms.load(path) for path in inputs]
    groups = [openms.members(group) for group in result]
    assert all(len({inputs[m].name.split("_")[1] for m, _ in group}) == 1 for group in groups)
    assert {inputs[min(group)[0]].name[5:7] for group in groups if len(group) == 3} == {"F1", "F2"}
    everyone = [(index, item.getUniqueId()) for index, m in enumerate(maps) for item in m]
    assert sorted(member for group in groups for member in group) == sorted(everyone)
    expected = [(index, *found[1:]) for index, m in enumerate(maps) for found in all_peptides(m)]
    assert expected
    assert all_peptides(result) == sorted(expected)


@pytest.mark.parametrize("scan", [True, False])
def test_every_format_file_reads_as_in_pyopenms(data, scan):
    paths = [
        p
        for p in sorted((data / "openms").glob("*/*XML"))
        if "3_input2" not in p.name or "QT" in p.name
    ]
    assert len(paths) > 30
    for path in paths:
        with open_source(str(path)) as source:
            table = as_features(read_xml_features(source, ReadOptions(isotopes=True), scan=scan))
        items = list(openms.load(path))
        ours = np.column_stack([table.rt, table.mz, table.intensity.astype("f4"), table.charge])
        assert ours.tolist() == [measures(item) for item in items], path.name
        if table.members:
            inner = table.members.table
            found = sorted(zip(inner.row, inner.feature_id, inner.rt, inner.mz, strict=True))
            assert found == sorted(
                (row, handle.getUniqueId(), handle.getRT(), handle.getMZ())
                for row, item in enumerate(items)
                for handle in item.getFeatureList()
            )
        qualities = [i.getQuality() if table.members else i.getOverallQuality() for i in items]
        assert table.quality.tolist() == qualities
        ids = [item.getUniqueId() for item in items]
        if len(set(ids)) == len(ids):
            assert table.feature_id.tolist() == ids, path.name


def test_every_format_file_links_into_a_valid_result(cli, data):
    for path in sorted((data / "openms/formats").iterdir()):
        cli("kd-link -keep_subelements -out o.consensusXML -in", path, path)
        openms.assert_valid("o.consensusXML")
        result = openms.load("o.consensusXML")
        if path.name != "FeatureLinkerUnlabeled_3_input2.featureXML":
            assert len(all_peptides(result)) == 2 * len(all_peptides(openms.load(path)))

"""Descriptions for workflow engines, and standing in for OpenMS's linker."""

import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pyopenms as oms
import pytest
import yaml
from lxml import etree

from msalign.cli.main import TOOLS
from msalign.params.declaration import parameters_of

LINKER = "FeatureLinkerUnlabeledKD"


@pytest.mark.parametrize("tool", TOOLS)
def test_a_ctd_reads_back_and_a_cwl_has_every_flag(cli, tool):
    cli(tool, "-threads 3 -write_ctd d -write_cwl d")
    expected = cli(tool, "-threads 3 -write_config -").out
    assert cli(tool, f"-ini d/{tool}.ctd -write_config -").out == expected
    document = yaml.safe_load(Path(f"d/{tool}.cwl").read_text())
    flags = [item["inputBinding"]["prefix"] for item in document["inputs"].values()]
    assert flags == [f"-{key}" for key in parameters_of(TOOLS[tool].settings)]
    assert document["baseCommand"] == ["msalign", tool]


def test_the_ctds_follow_the_schema(cli, data):
    schema = etree.XMLSchema(etree.parse(data / "openms/schemas/CTD_0_3.xsd"))
    for tool in TOOLS:
        cli(tool, "-write_ctd .")
        assert schema.validate(etree.parse(f"{tool}.ctd")), schema.error_log


def test_through_a_link_it_is_openms_linker(cli, pair):
    os.symlink(Path(sys.executable).with_name("msalign"), LINKER)
    for flags in ("-write_ini p.ini -write_ctd .", f"-ini {LINKER}.ctd {pair} -out result.dat"):
        subprocess.run([f"./{LINKER}", *flags.split()], check=True, capture_output=True)
    assert ElementTree.parse("p.ini").getroot()[0].get("name") == LINKER
    assert ElementTree.parse(f"{LINKER}.ctd").findtext("executableName") == LINKER
    result = oms.ConsensusMap()
    oms.ConsensusXMLFile().load("result.dat", result)
    assert result.size() == 4 and not list(Path().glob("result.dat?*"))


def test_other_topp_flags_are_refused_by_name(cli):
    assert "TOPP's -write_json is not offered" in cli("kd-link -write_json d", code=6).log

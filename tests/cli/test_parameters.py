"""Flags and parameter files."""

import subprocess
import sys
from pathlib import Path

import pyopenms as oms
import pytest
import yaml

from msalign.cli.main import TOOLS
from msalign.params.common import TOOL_NAMES
from msalign.params.declaration import parameters_of, values_of
from msalign.params.kd_link import KdLinkParameters
from tests import openms

TOPP = """<?xml version="1.0" encoding="ISO-8859-1"?><PARAMETERS>
<NODE name="Other"><NODE name="1"><ITEM name="x" value="1" type="int"/></NODE></NODE>
<NODE name="common"><ITEM name="threads" value="2" type="int"/></NODE>
<NODE name="FeatureLinkerUnlabeledKD"><ITEM name="version" value="2.4.0" type="string"/>
<NODE name="1"><ITEMLIST name="in"><LISTITEM value="a b.csv"/><LISTITEM value="c.csv"/></ITEMLIST>
<NODE name="algorithm"><ITEM name="mz_unit" value="Da"/><NODE name="link">
<ITEM name="mz_tol" value="1e-2"/><ITEM name="charge_merging" value="None"/></NODE></NODE></NODE>
<NODE name="2"><ITEM name="threads" value="7"/></NODE></NODE></PARAMETERS>"""
LINK = "link:\n  mz_tol: 1e-2\n  charge_merging: identical\n"
FILES = {
    "TOPP": TOPP,
    "YAML at the top": f"threads: 2\nin: [a b.csv, c.csv]\nmz_unit: Da # é\n{LINK}",
    "YAML with joined keys": "threads: '2'\nin:\n- a b.csv\n- c.csv\ndesign:\nalgorithm:\n  warp:\n"
    "  mz_unit: da\n  link:mz_tol: .01\n  link:charge_merging: Identical\n",
    "sections": '; x\n[kd-link]\nThreads=2\nin = "a b.csv"\n  c.csv\n[algorithm]\nmz_unit: "Da"\n'
    "[algorithm.link]\nmz_tol = 0.01 # Da\ncharge_merging = Identical\n",
    "no sections": "threads=2\nin = 'a b.csv', c.csv\nmz_unit = Da\nlink:mz_tol = 0.01\n"
    "algorithm:link:charge_merging = Identical\n",
}
BAD_FILES = [
    (
        "link:\n  rt_tl: 5\n",
        6,
        "line 2: unknown parameter 'link:rt_tl'; did you mean algorithm:link:rt_tol",
    ),
    ("link:\n  rt_tol: 5\n  rt_tol: 6\n", 6, "line 3: algorithm:link:rt_tol is set twice"),
    ("[link]\nrt_tol = 0,5\n", 6, "decimal point"),
    ("[link]\nrt_tol\n", 3, "line 2"),
    ("link:\n  rt_tol:\n", 6, "has no value"),
    ("link:\n  rt_tol: [1, 2]\n", 6, "one value"),
    ("link:\n\trt_tol: 5\n", 3, "not tabs"),
    ("just words\n", 3, "not a parameter file"),
    ("a: &a\n  b: *a\n", 3, "nested more than"),
    ("[" * 5000, 3, "nested more than"),
    (TOPP.replace("UnlabeledKD", "UnlabeledQT"), 6, "FeatureLinkerUnlabeledQT"),
    (TOPP[:300], 3, "ends too early"),
    ('<!DOCTYPE a [<!ENTITY b "c">]><PARAMETERS/>', 3, "DOCTYPE"),
    ("", 4, "empty"),
]


def effective(cli, *arguments):
    return yaml.safe_load(cli("kd-link -write_config -", *arguments).out)


@pytest.mark.parametrize("kind", FILES)
@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-16", "\r\n"), ("cp1252", "\r")]
)
def test_every_kind_of_file_says_the_same(cli, kind, encoding, newline):
    Path("p").write_text(FILES[kind], encoding, newline=newline)
    found = effective(cli, "-config p")
    link = found["algorithm"]["link"]
    assert (found["threads"], found["in"]) == (2, ["a b.csv", "c.csv"])
    assert found["algorithm"]["mz_unit"] == "Da"
    assert (link["mz_tol"], link["charge_merging"], link["rt_tol"]) == (0.01, "Identical", 30)


@pytest.mark.parametrize(("text", "code", "message"), BAD_FILES, ids=range(len(BAD_FILES)))
def test_a_bad_file_is_explained(cli, text, code, message):
    Path("p").write_text(text)
    assert message in cli("kd-link -ini p -write_config -", code=code).log


def test_flags_beat_the_file_and_take_negative_numbers(cli):
    Path("p").write_text(TOPP)
    flags = (
        "--algorithm:link:mz_tol=0.5 -algorithm:LOWESS:delta -2e-7 -algorithm:warp:enabled false"
    )
    found = effective(cli, flags, "-ini p --keep-subelements")
    assert found["keep_subelements"] is True
    method = found["algorithm"]
    assert (method["link"]["mz_tol"], method["LOWESS"]["delta"]) == (0.5, -2e-7)
    assert (method["warp"]["enabled"], method["mz_unit"]) == (False, "Da")
    assert effective(cli, "-ini p -instance 2")["threads"] == 7


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("-algorithm:link:rt_tol -1", 6, "must be 0 or more"),
        ("-algorithm:link:rt_tol nan", 6, "must be a number"),
        ("-algorithm:nr_partitions 1.5", 6, "whole number"),
        ("-algorithm:mz_unit mmu", 6, "ppm, Da"),
        ("-algorithm:link:mz_tol 1e6 -out o.csv", 6, "below one million"),
        ("-algorithm:warp:enabled maybe", 6, "true or false"),
        ("-rt_tol 5", 6, "did you mean -algorithm:link:rt_tol?"),
        ("\u2013threads 2", 6, "pasted dash"),
        ("-threads", 7, "needs a value"),
        ("", 7, "-out is missing"),
        ("-out o.xyz", 6, ".consensusXML"),
        ("-out o.csv -trafo_out 1.trafoXML", 6, "one per input"),
        ("-out o.csv -config absent.yaml", 1, "no such file"),
    ],
)
def test_a_bad_flag_is_explained(cli, pair, arguments, code, message):
    assert message in cli("kd-link", pair, arguments, code=code).log


@pytest.mark.parametrize("tool", TOOL_NAMES)
@pytest.mark.parametrize("name", ["p.yaml", "p.ini"])
def test_written_files_read_back(cli, tool, name):
    flags = [Path("-in"), Path('é "x" #<&>.csv'), Path("no"), "-threads 3"]
    cli(tool, *flags, "-write_config", name)
    assert (
        cli(tool, "-config", name, "-write_config -").out
        == cli(tool, *flags, "-write_config -").out
    )


@pytest.mark.parametrize("tool", TOOL_NAMES)
def test_openms_loads_our_ini(cli, tool):
    cli(tool, "-write_ini p.ini -threads 5")
    openms.assert_valid("p.ini", "Param_1_7_0.xsd")
    loaded = oms.Param()
    oms.ParamXMLFile().load("p.ini", loaded)
    assert loaded.getValue(f"{tool}:1:threads") == 5
    assert all(loaded.exists(f"{tool}:1:{key}") for key in parameters_of(TOOLS[tool].settings))


def test_we_have_every_openms_parameter_with_its_default(cli):
    defaults, ours = oms.FeatureGroupingAlgorithmKD().getDefaults(), values_of(KdLinkParameters())
    for key, value in defaults.items():
        assert ours[key] == {"true": True, "false": False}.get(value, value)
    defaults.setValue("link:rt_tol", 12.0)
    oms.ParamXMLFile().store("p.ini", defaults)
    assert effective(cli, "-ini p.ini")["algorithm"]["link"]["rt_tol"] == 12


def test_help(cli):
    assert "kd-link" in cli("--help").out
    assert cli("kd-link --version").out.startswith("msalign 0.")
    assert "-algorithm:link:rt_tol" in cli("kd-link --help").out
    assert "LOWESS" not in cli("kd-link --help").out
    assert "-algorithm:LOWESS:span" in cli("kd-link --helphelp").out
    assert "did you mean kd-link" in cli("kdlink", code=6).log


def test_help_and_configs_import_nothing_heavy():
    script = (
        "import sys; from msalign.cli.main import main, TOOLS\n"
        "for tool in TOOLS: main([tool, '--helphelp']); main([tool, '-write_config', '-'])\n"
        "sys.exit('numpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0

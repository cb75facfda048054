"""What each release wrote still opens and gives the same values; what it offered is still there.

Columns, fields, flags and keys may be added. None may be renamed, reordered or dropped.
The values that may differ are listed in exemptions.py.
"""

import csv
import json
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest

import msalign
from msalign import errors
from tests.builders import rows_of
from tests.releases.comparison import differences, needless
from tests.releases.exemptions import EXEMPTIONS, exemptions_for, with_former_presets
from tests.releases.formats import parse, text_of
from tests.releases.record import FOLDER, interface, keys_of

RELEASES = sorted(path.parent.name for path in FOLDER.glob("*/commands.txt"))
LONG_TABLES = sorted(FOLDER.glob("*/*_long.*"))


def commands_of(release):
    """Return the command lines that a release stored."""
    return (FOLDER / release / "commands.txt").read_text().splitlines()


def outputs_of(command):
    """Return the names of the files that a command writes. A heat map brings its tree along."""
    names = re.findall(r"OUT/(\S+)", command)
    trees = [name.removesuffix("cdt") + "gtr" for name in names if name.endswith(".cdt")]
    return names + trees


COMMANDS = [
    pytest.param(release, command, id=f"{release}-{outputs_of(command)[0]}")
    for release in RELEASES
    for command in commands_of(release)
]


@pytest.mark.parametrize(("release", "command"), COMMANDS)
def test_a_stored_command_gives_the_stored_values(cli, monkeypatch, release, command):
    shutil.copytree(FOLDER / "inputs", "inputs")
    monkeypatch.chdir(shutil.copytree(FOLDER / release, "stored"))
    Path("OUT").mkdir()
    cli(with_former_presets(release, command), "-test")
    for name in outputs_of(command):
        old = parse(name, text_of(FOLDER / release / name))
        new = parse(name, text_of(Path("OUT", name)))
        exemptions = exemptions_for(release, name)
        assert list(differences(old, new, exemptions)) == [], name
        assert needless(old, new, exemptions) == [], name


@pytest.mark.parametrize("exemption", EXEMPTIONS, ids=lambda one: f"{one.release}-{one.field}")
def test_an_exemption_names_files_that_are_compared(exemption):
    compared = {name for line in commands_of(exemption.release) for name in outputs_of(line)}
    assert exemption.files
    assert set(exemption.files) <= compared
    assert exemption.reason


@pytest.mark.parametrize("table_name", [str(path.relative_to(FOLDER)) for path in LONG_TABLES])
def test_every_stored_form_of_a_result_opens_whole(table_name):
    long = FOLDER / table_name
    name = long.stem.removesuffix("_long")
    delimiter = "\t" if long.suffix == ".tsv" else ","
    lines = csv.DictReader(text_of(long).splitlines(), delimiter=delimiter)
    expected = {(line["group"], line["sample"]): float(line["intensity"]) for line in lines}
    for path in [long, *long.parent.glob(f"{name}.*")]:
        if path.suffix in (".csv", ".tsv", ".gz"):
            table = msalign.read_features(path)
            members = table.members.table
            names = [members.samples[sample].name for sample in members.sample]
            groups = table.row_names().tolist()
            if path.name == "study_pqn.mzTab.gz":
                # mzTab has numbers in place of text ids, so these rows go by their order.
                groups = list(dict.fromkeys(group for group, _ in expected))
            cells = zip((groups[row] for row in table.members.parent), names, strict=True)
            assert dict(zip(cells, members.intensity.tolist(), strict=True)) == expected, path


@pytest.mark.parametrize("release", RELEASES)
def test_stored_parameter_files_keep_their_values(cli, release):
    def values(ini):
        return {key: item["value"] for key, item in keys_of(ElementTree.fromstring(ini)[0][1])}

    files = sorted((FOLDER / release).glob("*.ini"))
    assert len(files) >= 5
    for ini in files:
        for path in (ini, ini.with_suffix(".yaml")):
            outcome = cli(ini.stem, "-config", path, "-write_ini -")
            assert values(text_of(ini)).items() <= values(outcome.out).items()
            assert not outcome.log


@pytest.mark.parametrize("release", RELEASES)
def test_flags_keys_and_exported_names_remain(cli, release):
    old = json.loads((FOLDER / release / "interface.json").read_text())
    new = interface(lambda command: cli(command).out)
    assert set(old["names"]) <= set(new["names"])
    for name, arguments in old["functions"].items():
        kept = new["functions"][name][: len(arguments)]
        for (*argument, default), (*argument_today, default_today) in zip(
            arguments, kept, strict=True
        ):
            assert argument_today == argument
            # A required argument may become optional.
            assert default_today == default or "_empty" in default
        added = new["functions"][name][len(arguments) :]
        assert all("_empty" not in default for *_, default in added)
    for tool, offered in old["tools"].items():
        assert set(offered["flags"]) <= set(new["tools"][tool]["flags"])
        for key, item in offered["keys"].items():
            today = new["tools"][tool]["keys"][key]
            assert today["value"] == item["value"], (tool, key)
            assert set(item["allowed"].split(",")) <= set(today["allowed"].split(",")), (tool, key)


def test_the_documented_attributes_and_exit_codes_remain():
    table = msalign.read_features(sorted((FOLDER / "inputs").glob("[ab].featureXML.gz")))
    for name in ("sample", "row", "feature_id", "mz", "rt", "intensity", "charge", "quality"):
        assert len(getattr(table, name)) == 138
    alignment = msalign.kd_link(table)
    assert (alignment.features.samples[1].name, alignment.group.max()) == ("b", 70)
    clusters = msalign.cluster(FOLDER / RELEASES[0] / "kd.csv", polarity="positive")
    columns = clusters.matrix.names, clusters.cluster, clusters.parent, clusters.labels["ion"]
    assert set(map(len, columns)) == {70}
    kinds = "InputNotFound InputUnreadable InputCorrupt InputEmpty CannotWrite IllegalParameter MissingParameter MsalignError IncompatibleData"
    assert [getattr(errors, kind).exit_code for kind in kinds.split()] == [*range(1, 9), 11]


def test_cluster_passes_on_the_rows_that_its_input_states(cli):
    """This checks the field that the comparison of cluster's consensusXML leaves out."""
    linked = FOLDER / "0.2.0/kd.consensusXML.gz"
    cli("cluster -out clusters.consensusXML -in", linked)
    cli("curate -in clusters.consensusXML -out_long cells.tsv")
    stored = rows_of(FOLDER / "0.2.0/kd_long.tsv")
    assert [cell["row"] for cell in rows_of("cells.tsv")] == [cell["row"] for cell in stored]

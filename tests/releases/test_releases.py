"""What each release wrote still opens and gives the same values; what it offered is still there.

Columns, fields, flags and keys may be added. None may be renamed, reordered or dropped.
"""

import csv
import gzip
import json
import math
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import msalign
from msalign import errors
from msalign.model.features import SPECTRUM
from tests.releases.record import FOLDER, interface, keys_of

RELEASES = sorted(path.parent.name for path in FOLDER.glob("*/commands.txt"))
COMMANDS = [
    pytest.param(release, command, id=f"{release}-{re.search(r'OUT/([^ ]+)', command)[1]}")
    for release in RELEASES
    for command in (FOLDER / release / "commands.txt").read_text().splitlines()
]
LONG_TABLES = sorted(FOLDER.glob("*/*_long.*"))
# What a release wrote wrongly: an invented address for an unknown run.
CORRECTED_LINES = r"MTD\tms_run\[\d+\]-location.*"
# What a better model estimates better. The groups themselves must stay.
ESTIMATES = ("confidence",)
# gc-deconv once left traces of a neighbour in a spectrum, below this share of the base peak.
LEAKED = 1e-3
NUMBER = re.compile(r"(-?\d+\.?\d*(?:e[+-]?\d+)?)")


def text_of(path):
    data = path.read_bytes()
    return (gzip.decompress(data) if path.suffix == ".gz" else data).decode()


def are_alike(old, new):
    """Numbers may differ in their last bits, as between processors."""
    old, new = NUMBER.split(old), NUMBER.split(new)
    return old[::2] == new[::2] and all(
        math.isclose(float(one), float(other), rel_tol=1e-6, abs_tol=1e-9)
        for one, other in zip(old[1::2], new[1::2], strict=True)
    )


def is_continued(old, new):
    """A line of cells may have gained some at its end."""
    return are_alike(old, "\t".join(new.split("\t")[: old.count("\t") + 1]))


def assert_kept_in_order(old, new, same=are_alike):
    rest = iter(new)
    for item in old:
        assert any(same(item, candidate) for candidate in rest), item


def assert_same_table(old, new, delimiter):
    old, new = (list(csv.DictReader(text.splitlines(), delimiter=delimiter)) for text in (old, new))
    assert len(old) == len(new) > 0
    assert_kept_in_order(old[0], new[0], str.__eq__)
    for old_row, new_row in zip(old, new, strict=True):
        for column, value in old_row.items():
            assert column in ESTIMATES or are_alike(value, new_row[column]), (
                column,
                old_row,
                new_row,
            )


def assert_same_compounds(old, new):
    old, new = map(msalign.read_features, (old, new))
    for name in ("rt", "mz", "intensity"):
        assert getattr(new, name) == pytest.approx(getattr(old, name))
    old, new = old.spectrum(SPECTRUM), new.spectrum(SPECTRUM)
    old, new = (
        np.array([side.owner, side.mz, side.intensity])[
            :, side.intensity > LEAKED * side.base_peaks()[1][side.owner]
        ]
        for side in (old, new)
    )
    assert old.size and new == pytest.approx(old)


def lasting_lines(text, version):
    """Without the version, a checksum of the centres, and the numbering of the settings."""
    text = re.sub(r' id="cm_\d+"|(?<=-setting)\[\d+\]', "", text)
    text = re.sub(CORRECTED_LINES, "", text)
    return re.sub(rf"(?<![\d.]){re.escape(version)}(?![\d.])", "", text).splitlines()


@pytest.mark.parametrize(("release", "command"), COMMANDS)
def test_a_stored_command_gives_the_stored_values(cli, monkeypatch, release, command):
    shutil.copytree(FOLDER / "inputs", "inputs")
    monkeypatch.chdir(shutil.copytree(FOLDER / release, "stored"))
    Path("OUT").mkdir()
    cli(command, "-test")
    written = sorted(Path("OUT").iterdir())
    assert len(written) >= command.count("OUT/")
    for path in written:
        old, new = text_of(Path(path.name)), text_of(path)
        if command.startswith("gc-deconv"):
            assert_same_compounds(Path(path.name), path)
            assert_kept_in_order(
                *(dict.fromkeys(re.findall(r"[A-Za-z_]{2,}", t)) for t in (old, new))
            )
        elif path.suffix in (".csv", ".tsv"):
            assert_same_table(old, new, "," if path.suffix == ".csv" else "\t")
        else:
            assert_kept_in_order(
                lasting_lines(old, release), lasting_lines(new, msalign.__version__), is_continued
            )
            for record in ("<consensusElement ", "<element ", "SMF\t", "BEGIN IONS", "NAME:"):
                assert old.count(record) == new.count(record)


@pytest.mark.parametrize("table_name", [str(path.relative_to(FOLDER)) for path in LONG_TABLES])
def test_every_stored_form_of_a_result_opens_whole(table_name):
    long = FOLDER / table_name
    name = long.stem.removesuffix("_long")
    lines = csv.DictReader(text_of(long).splitlines(), delimiter="\t" if name == "kd" else ",")
    expected = {(int(line["group"]), line["sample"]): float(line["intensity"]) for line in lines}
    for path in [long, *long.parent.glob(f"{name}.*")]:
        if path.suffix in (".csv", ".tsv", ".gz"):
            table = msalign.read_features(path)
            members = table.members.table
            names = [members.samples[sample].name for sample in members.sample]
            cells = zip(table.feature_id[table.members.parent].tolist(), names, strict=True)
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
        assert new["functions"][name][: len(arguments)] == arguments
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

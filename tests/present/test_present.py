"""Every tool's present results on hard studies stay as they are; see record.py."""

import contextlib
import re
from pathlib import Path

import pytest
import yaml

from tests.present.commands import COMMANDS, outputs_of
from tests.present.pieces import shrink_pieces
from tests.present.record import Fingerprint, run, stored
from tests.present.studies import write_studies


@pytest.fixture(scope="module", params=["whole", "in small pieces"])
def results(tmp_path_factory, request):
    folder = tmp_path_factory.mktemp("present")
    with contextlib.chdir(folder), pytest.MonkeyPatch.context() as patch:
        if request.param != "whole":
            shrink_pieces(patch)
        write_studies()
        return {name: run(name) for name in COMMANDS}


@pytest.fixture(scope="module")
def recorded():
    return stored()


@pytest.mark.parametrize("name", COMMANDS)
def test_no_column_has_changed(results, recorded, name):
    _, files = outputs_of(name)
    expected = {key: one for key, one in recorded.items() if key[0] in files}
    found = results[name]
    assert {file for file, _ in expected} == set(files)
    changed = [
        key for key, one in expected.items() if key not in found or not one.matches(found[key])
    ]
    assert not changed, "if this is meant, run python -m tests.present.record"


def flattened(section, prefix=""):
    for key, value in section.items():
        if isinstance(value, dict):
            yield from flattened(value, f"{prefix}{key}:")
        else:
            yield prefix + key, value


@pytest.mark.parametrize("tool", sorted({command.split()[0] for command in COMMANDS.values()}))
def test_every_parameter_is_moved_off_its_default(cli, tool):
    cli(tool, "-write_config defaults.yaml")
    defaults = dict(flattened(yaml.safe_load(Path("defaults.yaml").read_text())["algorithm"]))
    moved = {
        key
        for command in COMMANDS.values()
        if command.startswith(tool)
        for key, value in re.findall(r"-algorithm:(\S+) (\S+)", command)
        if defaults[key] not in (value, yaml.safe_load(value))
    }
    assert not defaults.keys() - moved, "give each a value that changes a result in commands.py"


@pytest.mark.parametrize(
    ("cells", "is_same"),
    [
        (["100.000001", "a 2", ""], True),
        (["100.1", "a 2", ""], False),
        (["2", "a 100", ""], False),
        (["100", "b 2", ""], False),
        (["100", "", "a 2"], False),
    ],
)
def test_a_fingerprint_forgives_only_the_last_digits(cells, is_same):
    assert Fingerprint.of(["100", "a 2", ""]).matches(Fingerprint.of(cells)) == is_same

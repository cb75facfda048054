"""Every tool's present results on hard studies stay as they are; see record.py."""

import contextlib

import pytest

from tests.present.commands import COMMANDS, outputs_of
from tests.present.record import Fingerprint, run, stored
from tests.present.studies import write_studies


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    with contextlib.chdir(tmp_path_factory.mktemp("present")):
        write_studies()
        return {name: run(name) for name in COMMANDS}


@pytest.mark.parametrize("name", COMMANDS)
def test_no_column_has_changed(results, name):
    expected = {key: one for key, one in stored().items() if key[0] in outputs_of(name)[1]}
    found = results[name]
    assert expected
    changed = [
        key for key, one in expected.items() if key not in found or not one.matches(found[key])
    ]
    assert not changed, "if this is meant, run python -m tests.present.record"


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

"""A study that was edited as people do comes back whole, or a warning names the edited column."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.io.edited_studies import edited_table, random_table, write

SEEDS = range(40)


def read_back(cli, *flags):
    """Return the table that curate writes of t.csv, its samples, and the log's warnings."""
    log = cli("curate -in t.csv -out o.csv -algorithm:drift off", *flags).log
    found = pd.read_csv("o.csv")
    samples = list(found)[list(found).index("aligned_features_n") + 1 :]
    return found, samples, [line for line in log.splitlines() if line.startswith("warning")]


def names_of(table):
    return [name.removesuffix(".mzML") for name in table.samples]


def assert_is_the_study(found, table):
    np.testing.assert_allclose(found[names_of(table)], table.intensity)
    np.testing.assert_allclose(found.mz, table.mz * table.has_positions)
    np.testing.assert_allclose(found.rt, table.minutes * 60 * table.has_positions)


def words_of(flags):
    """Split flags for the fixture, which leaves a path in one piece."""
    return [Path(word) if " " in word else word for word in shlex.split(flags)]


@pytest.mark.parametrize("batch", range(5))
def test_without_a_sheet(cli, batch):
    misreads = 0
    for seed in SEEDS:
        rng = np.random.default_rng([batch, seed])
        table = edited_table(rng)
        write(table, "t.csv", rng)
        found, samples, warnings = read_back(cli)
        if samples == names_of(table):
            assert_is_the_study(found, table)
            continue
        misreads += 1
        wrong = set(samples) ^ set(names_of(table))
        named = [line for line in warnings if any(f"'{name}" in line for name in wrong)]
        # Nothing but the flag's advice can name the edit that turns a table.
        named += [line for line in warnings if table.is_turned and "-samples_in rows" in line]
        assert named, (seed, wrong, warnings)
    assert misreads <= len(SEEDS) // 10


@pytest.mark.parametrize("batch", range(3))
def test_with_a_sheet(cli, batch):
    for seed in SEEDS:
        rng = np.random.default_rng([batch, seed, 1])
        table = edited_table(rng)
        write(table, "t.csv", rng)
        pd.DataFrame({"sample": names_of(table), "class": "a"}).to_csv("s.csv", index=False)
        outcome = cli("info t.csv -samples s.csv")
        count = int(re.search(r"samples: +(\d+)", outcome.out)[1])
        if count == len(table.samples):
            found, samples, _ = read_back(cli, "-samples s.csv")
            assert samples == names_of(table), seed
            assert_is_the_study(found, table)
        else:
            assert count > len(table.samples), seed
            assert re.search("warning.*has no line for it", outcome.log), seed


def test_the_advice_that_confirms_a_guess_changes_nothing_and_settles_it(cli):
    tried = 0
    for seed in range(80):
        rng = np.random.default_rng([seed, 2])
        write(edited_table(rng), "t.csv", rng)
        found, _, warnings = read_back(cli)
        for warning in warnings:
            advice = re.search(
                r"if that is right, give (-columns '.*?'( -samples_in rows)?)", warning
            )
            if advice:
                again, _, warnings_left = read_back(cli, *words_of(advice[1]))
                pd.testing.assert_frame_equal(again, found, obj=f"seed {seed}")
                assert warning not in warnings_left
                tried += 1
    assert tried > 15


def test_a_study_that_nobody_edited_draws_no_warning_but_for_its_samples_names(cli):
    for seed in SEEDS:
        rng = np.random.default_rng([seed, 3])
        table = random_table(rng)
        write(table, "t.csv", rng)
        found, samples, warnings = read_back(cli)
        assert samples == names_of(table), seed
        assert_is_the_study(found, table)
        if {"WT", "control", "vehicle"} & set(table.groups):
            assert not warnings, seed

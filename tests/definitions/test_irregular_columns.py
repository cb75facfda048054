"""Which columns of a wide table are samples, on either side of each rule in docs/formats.md."""

import numpy as np
import pandas as pd
import pytest

from tests.definitions.tables import read, write

RNG = np.random.RandomState(3)
NAMES = ["liver", "kidney", "heart", "lung"]
TABLE = pd.DataFrame(
    (RNG.lognormal(8, 1.2, (40, 1)) * RNG.lognormal(0, 0.2, (40, 4))).round(), columns=NAMES
)
TABLE.loc[::7, "kidney"] = 0
SAMPLES = TABLE.copy()
TABLE.insert(0, "rt", RNG.uniform(200, 900, 40).round(1))
TABLE.insert(0, "mz", RNG.uniform(100, 900, 40).round(4))
LIKE_A_SAMPLE = (SAMPLES.liver * RNG.lognormal(0, 0.2, 40)).round()


def samples_of(cli, table):
    table.to_csv("in.csv", index=False)
    cli("curate -in in.csv -out o.csv")
    found = read("o.csv")
    samples = list(found)[list(found).index("aligned_features_n") + 1 :]
    np.testing.assert_allclose(found[samples], table[samples])
    return samples


NO_SAMPLES = {
    "sum": SAMPLES.sum(axis=1),
    "mean": SAMPLES.mean(axis=1).round(1),
    "mean of detections": SAMPLES[SAMPLES > 0].mean(axis=1).round(1),
    "m/z": TABLE.mz * 1.015,
    "RT in minutes": (TABLE.rt / 60).round(2),
    "60 times the RT": TABLE.rt * 60,
    "row numbers from 0": np.arange(40),
    "row numbers from 1": np.arange(40) + 1,
    "signed values": RNG.normal(0, 3000, 40).round(),
    "probabilities": np.append(RNG.rand(39), 1),
}


@pytest.mark.parametrize("kind", NO_SAMPLES)
def test_a_column_is_left_out_by_its_values_and_passed_on(cli, kind):
    assert samples_of(cli, TABLE.assign(spleen=NO_SAMPLES[kind])) == NAMES
    np.testing.assert_allclose(read("o.csv").spleen, NO_SAMPLES[kind])


STILL_SAMPLES = {
    "nearly the mean": SAMPLES.mean(axis=1) * 1.01,
    "weak": LIKE_A_SAMPLE / 50,
    "unrelated, but of their level and beside them": LIKE_A_SAMPLE.to_numpy()[::-1],
}


@pytest.mark.parametrize("kind", STILL_SAMPLES)
def test_a_column_just_outside_those_rules_is_a_sample(cli, kind):
    assert samples_of(cli, TABLE.assign(spleen=STILL_SAMPLES[kind])) == [*NAMES, "spleen"]


UNLIKE = {
    "far below": LIKE_A_SAMPLE / LIKE_A_SAMPLE.max() * 20,
    "unrelated and lower": (1e7 / LIKE_A_SAMPLE / 30).round(),
    "unrelated and higher": (1e7 / LIKE_A_SAMPLE * 30).round(),
}


@pytest.mark.parametrize("kind", UNLIKE)
def test_an_unlike_column_draws_a_warning_unless_it_is_named_like_a_run(cli, kind):
    TABLE.assign(spleen=UNLIKE[kind]).to_csv("in.csv", index=False)
    assert "first_sample=liver,last_sample=lung" in cli("info -strict in.csv", code=13).log
    assert samples_of(cli, TABLE.assign(blank=UNLIKE[kind])) == [*NAMES, "blank"]
    cli("info -strict in.csv")


@pytest.mark.parametrize(
    ("second_class", "samples"), [("1 0", ["a1", "a2"]), ("1 1", ["ko", "a1", "a2"])]
)
def test_xcms_class_counts_add_up_to_at_most_npeaks(cli, second_class, samples):
    first, second = second_class.split()
    write(
        "in.csv",
        f"""
        mzmed  rtmed  npeaks  wt  ko        a1  a2
        100    200    3       2   {first}   5   6
        200    300    2       2   {second}  7   8
        """,
    )
    assert samples_of(cli, read("in.csv")) == samples


def test_gaps_change_none_of_the_rules(cli):
    table = TABLE.replace(0, np.nan)
    assert samples_of(cli, table.assign(spleen=SAMPLES.sum(axis=1))) == NAMES
    for gap in (0, np.nan):
        unrelated = UNLIKE["unrelated and lower"].mask(TABLE.index % 9 == 2, gap)
        table.assign(spleen=unrelated).to_csv("in.csv", index=False)
        assert "unlike those of the samples" in cli("curate -in in.csv -out o.csv").log


@pytest.mark.parametrize("kind", ["sum", "m/z"])
@pytest.mark.parametrize(("rows", "more"), [(4, ["spleen"]), (5, [])])
def test_a_pattern_needs_five_rows(cli, kind, rows, more):
    table = TABLE.assign(spleen=NO_SAMPLES[kind])[:rows]
    assert samples_of(cli, table) == NAMES + more


@pytest.mark.parametrize(("rows", "code"), [(20, 13), (19, 0)])
def test_being_unrelated_needs_twenty_rows(cli, rows, code):
    table = TABLE.replace(0, 3000).assign(spleen=1e7 / LIKE_A_SAMPLE)
    table[:rows].to_csv("in.csv", index=False)
    cli("info -strict in.csv", code=code)


@pytest.mark.parametrize("place", [2, 52])
def test_a_sum_is_found_at_either_end_of_many_samples(cli, place):
    names = [f"wild{first}{second}" for first in "abcde" for second in "klmnopqrst"]
    factors = np.random.RandomState(4).lognormal(0, 0.2, (40, 50))
    samples = pd.DataFrame(SAMPLES[["liver"]].to_numpy() * factors, columns=names).round()
    table = pd.concat([TABLE[["mz", "rt"]], samples], axis=1)
    table.insert(place, "spleen", samples.sum(axis=1))
    assert samples_of(cli, table) == names


def test_a_weak_xcms_sample_with_fractions_is_no_class_count(cli):
    write("in.csv", "mzmed rtmed npeaks wt a1 a2 \n 100 200 9 2 1.5 6 \n 200 300 9 2 3 8")
    assert samples_of(cli, read("in.csv")) == ["a1", "a2"]

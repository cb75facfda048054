"""What fill-gaps takes for a row's peak where the mass, the time or the baseline is not ideal."""

import re

import numpy as np
import pytest
from pytest import approx

from tests.definitions.fill_study import HEIGHT, SAMPLES, SIGMA, Study, near
from tests.definitions.runs import TIMES, gaussian

PEAK = gaussian(TIMES, 240, SIGMA)
BACKGROUNDS = {
    "flat": np.full(len(TIMES), 2.0),
    "ramp": 2 * np.clip((TIMES - 200) / 80, 0, 1),
    "step": 1 / (1 + np.exp(225 - TIMES)),
    "tail": np.where(TIMES > 210, 3 * np.exp((210 - TIMES) / 20), 0),
}


@pytest.fixture
def study(cli):
    return Study(cli)


def noisy(signal, seed=0):
    return HEIGHT * signal * np.random.default_rng(seed).normal(1, 0.02, len(TIMES))


@pytest.mark.parametrize("ppm", [-6, 6])
def test_the_trace_follows_an_apex_that_leaves_the_mz_tolerance(study, ppm):
    study.detect(1, "abc")
    study.traces["d"].append((200.2 * (1 + ppm * 1e-6 * PEAK), 5 * HEIGHT * PEAK))
    assert study.fills().intensity.to_dict() == near({(1, "d"): 5 * HEIGHT})
    assert "traces within 3 ppm" in study.outcome.log


@pytest.mark.parametrize(
    ("ppm", "flags", "count"), [(6, "", 1), (9, "", 0), (6, "-algorithm:mz_tol_ppm 3", 0)]
)
def test_a_clear_peak_may_lie_beside_the_rows_mz_unless_a_tolerance_is_given(
    study, ppm, flags, count
):
    study.detect(1, "abc")
    study.miss("d", mz=200.2 * (1 + ppm * 1e-6))
    assert len(study.fills(flags)) == count


def test_a_list_that_was_moved_in_a_part_of_the_run_is_followed_there(study):
    for row in range(200, 260):
        study.detect(row, SAMPLES, mz=row * 3.0111, rt=165 + 2.5 * (row - 200))
    for row, rt in ((1, 190), (2, 295)):
        study.detect(row, "abc", mz=200.2 + 10 * row, rt=rt)
        study.miss("d", mz=200.2 + 10 * row, rt=rt)
    study.peaks["d"] = [(mz, rt + 12 * (rt > 260), *shape) for mz, rt, *shape in study.peaks["d"]]
    # If all of a row's RTs were equal, they would be taken for the row's and not the lists' own.
    study.change("a", rt=0.1)
    # An isomer has moved to where the list would have the second row.
    study.miss("d", mz=220.2, rt=295, height=5 * HEIGHT)
    assert study.fills().intensity.to_dict() == near({(1, "d"): HEIGHT, (2, "d"): HEIGHT})
    assert "about 12 s from their peaks" in study.outcome.warnings[0]


def test_a_run_with_one_feature_takes_its_drift_from_its_raw_peaks(study):
    study.detect(1, "abcd")
    study.cells = [cell for cell in study.cells if cell[1] != "d" or cell[0] == 1]
    # The run is 9 s late, but for its one feature, which is early.
    study.peaks["d"] = [(mz, rt + 9, *shape) for mz, rt, *shape in study.peaks["d"][:-1]]
    study.miss("d", rt=225)
    study.change("d", rt=-15)
    expected = {(row, "d"): 179 + 12 * (row - 101) for row in range(101, 113)}
    assert study.fills().rt.to_dict() == approx(expected)


@pytest.mark.parametrize("kind", BACKGROUNDS)
def test_a_peak_is_measured_above_its_background(study, kind):
    study.detect(1, "abc")
    study.traces["d"].append((200.2, noisy(PEAK + BACKGROUNDS[kind])))
    assert study.fills().intensity.to_dict() == approx({(1, "d"): HEIGHT}, rel=0.2)


@pytest.mark.parametrize("kind", [*BACKGROUNDS, "hump"])
def test_background_alone_fills_nothing(study, kind):
    background = BACKGROUNDS.get(kind, gaussian(TIMES, 240, 8 * SIGMA))
    for row in range(1, 6):
        study.detect(row, "abc", mz=200.2 + 10 * row)
        study.traces["d"].append((200.2 + 10 * row, noisy(background, seed=row)))
    assert study.gaps().status.tolist() == ["no peak"] * 5


def test_listed_isomers_beside_a_peak_are_not_its_noise(study):
    for row, rt in enumerate([192, 204, 216, 228, 252, 264, 276, 288], 2):
        study.detect(row, SAMPLES, rt=rt, height=10 * HEIGHT)
    study.detect(1, "abc")
    study.miss("d")
    assert study.fills().intensity.to_dict() == approx({(1, "d"): HEIGHT}, rel=0.05)


@pytest.mark.parametrize("wrong", SAMPLES)
def test_nothing_is_learned_from_a_wrong_run(study, wrong):
    right = SAMPLES.replace(wrong, "")
    study.detect(1, right[:2])
    study.miss(right[2])
    study.detect(2, wrong, mz=300.3)
    study.detect(3, wrong, mz=310.3)
    # Another method's run: few of the compounds, and far broader peaks.
    study.peaks[wrong] = [(mz, rt, height, 8) for mz, rt, height, _ in study.peaks[wrong][:4]]
    assert study.fills("-force").intensity.to_dict() == near({(1, right[2]): HEIGHT})
    width = re.search(r"shows peaks (\S+) s wide", study.outcome.log)[1]
    assert float(width) == approx(2.355 * SIGMA, rel=0.2)
    assert "1 stay empty: the run is not the sample's" in study.outcome.log


@pytest.mark.parametrize("side", [-1, 1], ids=["front", "tail"])
def test_a_peak_with_only_one_flank_within_the_tolerance_is_followed_to_its_apex(study, side):
    study.detect(1, "abc")
    is_on_mass = side * (TIMES - 240) > 2 * SIGMA
    study.traces["d"].append((200.2 * (1 + np.where(is_on_mass, 0, 4e-6)), 5 * HEIGHT * PEAK))
    assert study.fills().intensity.to_dict() == near({(1, "d"): 5 * HEIGHT})


def test_taller_isomers_do_not_lead_a_run_without_features_astray(study):
    for row in range(105, 109):
        for sample in SAMPLES:
            study.miss(sample, mz=row * 5.0123, rt=162 + 12 * (row - 101), height=3 * HEIGHT)
    study.detect(1, SAMPLES, mz=900.9, rt=320)
    study.cells = [cell for cell in study.cells if cell[1] != "d" or cell[0] == 1]
    expected = {(row, "d"): 170 + 12 * (row - 101) for row in range(101, 113)}
    assert study.fills().rt.to_dict() == approx(expected)


@pytest.mark.parametrize(("neighbour", "is_nominal"), [(0.1, False), (1, True)])
def test_wandering_masses_are_nominal_only_if_no_close_ions_are_resolved(
    study, neighbour, is_nominal
):
    rng = np.random.default_rng(0)
    for traces in study.traces.values():
        for mz in (*range(60, 70, 2), *(np.arange(60, 70, 2) + neighbour)):
            traces.append((mz + rng.normal(0, 0.02, len(TIMES)), np.full(len(TIMES), HEIGHT)))
    study.detect(1, "abc")
    study.miss("d", mz=200.3)
    assert len(study.fills()) == is_nominal
    assert any("-algorithm:masses" in line for line in study.outcome.warnings) == is_nominal

"""gc-deconv's numbers, worked out from docs/gc-deconv.md."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.definitions.runs import gaussian, write_scans
from tests.definitions.tables import read

TIMES, SIGMA = np.arange(150, 210, 0.25), 0.8
SPECTRUM = {57: 90_000, 71: 50_000, 85: 30_000, 99: 10_000, 113: 5000}


def spectrum_of(component):
    return {float(mz): float(y) for mz, y in (p.split(":") for p in component.spectrum.split())}


@pytest.fixture
def deconvolve(cli):
    """The components and the log of a run with a baseline of 2000 and a noise of 30."""

    def run(compounds, flags=""):
        masses = np.array(sorted({*range(50, 80)}.union(*compounds.values())), float)
        signal = np.random.default_rng(0).normal(2000, 30, (len(TIMES), len(masses)))
        for rt, ions in compounds.items():
            signal += np.outer(gaussian(TIMES, rt, SIGMA), [ions.get(mz, 0) for mz in masses])
        scans = zip(TIMES, signal.round(), strict=True)
        write_scans("run.jdx", ((time, masses, row) for time, row in scans))
        log = cli("gc-deconv -in run.jdx -out o.csv o.msp o.mgf", flags).log
        return read("o.csv"), log

    return run


def test_a_component_has_the_apex_height_and_area_of_its_model_ion_above_the_baseline(deconvolve):
    ((_, found),) = deconvolve({180.1: SPECTRUM})[0].iterrows()
    # The apex lies between two scans.
    assert found.rt == approx(180.1, abs=0.03)
    assert (found.model_mz, found.fallback) == (57, 0)
    assert found.height == approx(90_000, rel=0.015)
    assert found.area == approx(90_000 * SIGMA * np.sqrt(2 * np.pi), rel=0.01)
    assert spectrum_of(found) == approx(SPECTRUM, rel=0.02)


def test_the_log_states_the_noise_and_the_width_at_half_height(deconvolve):
    log = deconvolve({180: SPECTRUM})[1]
    noise, width = map(float, re.search(r"noise ([\d.]+), peaks ([\d.]+) s wide", log).groups())
    assert noise == approx(30, rel=0.1)
    assert width == approx(2.355 * SIGMA, abs=0.1)


def test_msp_has_the_rt_in_minutes_and_mgf_in_seconds(deconvolve):
    deconvolve({180: SPECTRUM})
    msp, mgf = Path("o.msp").read_text(), Path("o.mgf").read_text()
    assert float(re.search(r"RETENTIONTIME: (\S+)", msp)[1]) == approx(3, abs=0.001)
    assert float(re.search(r"RTINSECONDS=(\S+)", mgf)[1]) == approx(180, abs=0.03)
    assert float(re.search(r"PEPMASS=(\S+)", mgf)[1]) == 57


def test_an_ion_of_two_overlapping_compounds_is_shared_by_their_amounts(deconvolve):
    other = {57: 20_000, 60: 70_000, 77: 40_000, 91: 30_000, 105: 15_000}
    (_, first), (_, second) = deconvolve({180: SPECTRUM, 182: other})[0].iterrows()
    assert spectrum_of(first) == approx(SPECTRUM, rel=0.03)
    assert spectrum_of(second) == approx(other, rel=0.03)


@pytest.mark.parametrize(("min_snr", "is_kept"), [(130, True), (180, False)])
def test_an_ion_peak_must_reach_min_snr(deconvolve, min_snr, is_kept):
    # The weakest ion is 5000 / 30 = 167 times the noise, and 150 times once it is smoothed.
    found, _ = deconvolve(
        {180: SPECTRUM}, f"-algorithm:peaks:noise 30 -algorithm:peaks:min_snr {min_snr}"
    )
    assert (113 in spectrum_of(found.iloc[0])) == is_kept


@pytest.mark.parametrize(("height", "count"), [(450, 0), (750, 1)])
def test_a_groups_tallest_peak_must_beat_twenty_times_the_noise(deconvolve, height, count):
    # 20 * 30 = 600.
    assert len(deconvolve({180: dict.fromkeys(range(60, 68), height)})[0]) == count


def triangle(mz, apex=200, height=1000, half_width=4):
    """An ion peak with a point each second."""
    steps = np.arange(-half_width, half_width + 1)
    heights = height * (1 - abs(steps) / half_width)
    return {
        "mz": mz,
        "rt": ",".join(map(str, apex + steps)),
        "intensity": ",".join(map(str, heights)),
    }


@pytest.fixture
def adap(cli):
    """The components of ready ion peaks, which are not refined."""

    def run(peaks, flags=""):
        pd.DataFrame(peaks).to_csv("peaks.tsv", sep="\t", index=False)
        cli("gc-deconv -in peaks.tsv -out o.csv", flags)
        return read("o.csv")

    return run


FOUR = [triangle(57, height=500), triangle(73.3, height=1000), triangle(85, height=800)]
FOUR.append(triangle(99, height=200))


def test_ion_peaks_of_one_shape_give_the_tallest_ones_area_and_all_their_heights(adap):
    ((_, found),) = adap(FOUR).iterrows()
    # A triangle of 8 s by 1000.
    assert (found.rt, found.model_mz, found.height, found.area) == approx((200, 73.3, 1000, 4000))
    assert spectrum_of(found) == approx({57: 500, 73.3: 1000, 85: 800, 99: 200})


def test_the_area_is_that_of_the_trapezoids_between_the_scans(adap):
    peak = {"rt": "198,199,200,202,203", "intensity": "100,600,1000,500,300"}
    found = adap([{"mz": mz, **peak} for mz in (57, 71, 85, 99)])
    assert found.area.tolist() == approx([350 + 800 + 2 * 750 + 400])


@pytest.mark.parametrize("heights", [(440, 880), (880, 440)])
@pytest.mark.parametrize(("quirks", "share"), [("false", 100 + 200), ("true", 200)])
def test_touching_peaks_give_one_share_and_peaks_left_apart_the_larger(
    adap, heights, quirks, share
):
    # MZmine rejoins only the last three of the chain. The first two meet at the model's apex.
    apexes = (196, 204, 212, 220)
    chain = [triangle(120, *peak) for peak in zip(apexes, (*heights, 50, 50), strict=True)]
    ((_, found),) = adap([*FOUR, *chain], f"-algorithm:mzmine_quirks {quirks}").iterrows()
    # Under the model 1 2 3 4 3 2 1, a flank 3 2 1 gives (3 + 4 + 3) / 44 of its peak's height.
    assert spectrum_of(found)[120] == approx(share)


@pytest.mark.parametrize(("size", "count"), [(3, 1), (4, 0)])
def test_a_core_peak_has_min_cluster_size_other_peaks_beside_it(adap, size, count):
    assert len(adap(FOUR, f"-algorithm:min_cluster_size {size}")) == count


@pytest.mark.parametrize(("apex", "count"), [(201, 1), (202, 0)])
def test_neighbours_lie_within_one_and_a_half_scans(adap, apex, count):
    assert len(adap([*FOUR[:3], triangle(99, apex)])) == count


@pytest.mark.parametrize(("least", "count"), [(999, 1), (1000, 0)])
def test_the_tallest_peak_must_beat_min_cluster_intensity(adap, least, count):
    assert len(adap(FOUR, f"-algorithm:min_cluster_intensity {least}")) == count


@pytest.mark.parametrize(
    ("flags", "model"),
    [
        ("-algorithm:model_peak mz", 99),
        # A whole number covers ±0.5, and a decimal ±0.01.
        ("-algorithm:exclude_mz 73", 85),
        ("-algorithm:exclude_mz 74", 73.3),
        ("-algorithm:exclude_mz 73.305", 85),
        ("-algorithm:exclude_mz 73.32", 73.3),
        ("-algorithm:exclude_mz 70-85", 57),
    ],
)
def test_the_model_is_the_best_of_the_ions_that_are_not_excluded(adap, flags, model):
    assert adap(FOUR, flags).model_mz.tolist() == [model]


@pytest.mark.parametrize(("least", "fallback"), [(249, 0), (251, 1)])
def test_a_group_without_a_sharp_enough_peak_is_a_fallback(adap, least, fallback):
    # The tallest peak falls by 1000 / 4 in each scan.
    assert adap(FOUR, f"-algorithm:min_sharpness {least}").fallback.tolist() == [fallback]


@pytest.mark.parametrize(("tolerance", "count"), [(22, 2), (27, 1)])
def test_profiles_further_apart_than_shape_tolerance_are_two_components(adap, tolerance, count):
    # 1 2 3 4 3 2 1 and the same a scan later: arccos(40 / 44) = 24.6 degrees.
    peaks = [*FOUR[:2], triangle(85, 201), triangle(99, 201)]
    assert len(adap(peaks, f"-algorithm:shape_tolerance {tolerance}")) == count


def test_a_given_peak_width_is_in_seconds(deconvolve):
    assert "peaks 2.5 s wide" in deconvolve({180: SPECTRUM}, "-algorithm:peaks:peak_width 2.5")[1]


def test_a_run_that_states_minutes_gives_seconds(cli, deconvolve):
    deconvolve({180: SPECTRUM})
    text = Path("run.jdx").read_text()
    Path("run.jdx").write_text(text.replace("##PAGE", "##UNITS=MINUTES\n##PAGE", 1))
    cli("gc-deconv -in run.jdx -out o.csv")
    assert read("o.csv").rt.tolist() == approx([180 * 60], abs=2)

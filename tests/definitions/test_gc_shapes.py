"""gc-deconv on peaks of every width and shape, with few ions, and in runs with gaps."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.ndimage import gaussian_filter1d

import msalign
from tests.definitions.runs import gaussian, write_scans
from tests.definitions.tables import read

INTERVAL = 0.5
TIMES = np.arange(200, 560, INTERVAL)
# At half height, in seconds.
WIDTH = 2.0
SIGMA = WIDTH / 2.355
SPECTRUM = {284: 1.0, 234: 0.5, 287: 0.45, 165: 0.3, 86: 0.15, 254: 0.1}
# The instrument's counts for one ion.
ONE_ION = 20


class Run:
    """Six narrow standards near the run's ends, and counting noise."""

    def __init__(self, cli):
        self.cli = cli
        self.signal = np.zeros((len(TIMES), 360))
        for index, rt in enumerate([215, 230, 245, 515, 530, 545]):
            ions = {
                mz + index: share for mz, share in {60: 1, 100: 0.7, 120: 0.5, 140: 0.3}.items()
            }
            self.add(3e5 * gaussian(TIMES, rt, SIGMA), ions)

    def add(self, profile, spectrum=SPECTRUM):
        for mz, share in spectrum.items():
            self.signal[:, mz] += share * profile

    def components(self, flags="", background=80, threshold=150, is_scanned=TIMES > 0):
        """Those between the standards."""
        counts = np.random.default_rng(0).poisson((self.signal + background) / ONE_ION) * ONE_ION
        counts[:, :28] = 0
        scans = [
            (time, np.flatnonzero(scan >= threshold), scan[scan >= threshold])
            for time, scan in zip(TIMES[is_scanned], counts[is_scanned], strict=True)
        ]
        write_scans("run.jdx", scans)
        self.outcome = self.cli("gc-deconv -in run.jdx -preset gc-quad -out o.csv o.msp", flags)
        return read("o.csv", "component").query("255 < rt < 505")


@pytest.fixture
def run(cli):
    return Run(cli)


def profile_of(kind, width):
    """A peak near 380 s, with a height of 1."""
    if kind == "fronting":
        profile = np.where(TIMES < 380, np.maximum(1 - (380 - TIMES) / (2 * width), 0), 0)
    elif kind == "tailing":
        profile = np.where(TIMES > 340, 2 ** ((340 - TIMES) / width), 0)
    else:
        profile = gaussian(TIMES, 380, width / 2.355)
    profile = gaussian_filter1d(profile, SIGMA / INTERVAL)
    if kind == "ragged":
        profile *= 1 + 0.12 * np.sin(TIMES * 1.5)
    return profile / profile.max()


@pytest.mark.parametrize("widths", [2, 5, 10])
@pytest.mark.parametrize("kind", ["Gaussian", "fronting", "tailing", "ragged"])
def test_a_peak_of_any_shape_is_one_component_with_its_whole_area(run, kind, widths):
    profile = 5e4 * profile_of(kind, widths * WIDTH)
    run.add(profile)
    [component] = run.components().itertuples()
    area = SPECTRUM[component.model_mz] * profile.sum() * INTERVAL
    assert component.area == approx(area, rel=0.1)


def test_a_narrow_peak_on_a_broad_one_is_a_component_of_its_own(run):
    run.add(5e4 * profile_of("Gaussian", 20))
    run.add(8e4 * gaussian(TIMES, 373, SIGMA), {91: 1, 165: 0.6, 119: 0.4, 77: 0.3})
    assert run.components().model_mz.tolist() == [91, 284]


@pytest.mark.parametrize("kind", ["ramp", "step", "wander"])
def test_a_background_is_no_broad_peak(run, kind):
    backgrounds = {
        "ramp": 1 + (TIMES - 200) / 300,
        "step": 1 / (1 + np.exp((380 - TIMES) / 5)),
        "wander": 30 + 3 * np.sin(TIMES / 15),
    }
    run.add(3e3 * backgrounds[kind])
    assert run.components().empty


@pytest.mark.parametrize(("widths_apart", "count"), [(0.8, 1), (1.5, 2)])
def test_isomers_are_two_components_if_a_valley_parts_them(run, widths_apart, count):
    run.add(
        5e4 * (gaussian(TIMES, 380, SIGMA) + gaussian(TIMES, 380 + widths_apart * WIDTH, SIGMA))
    )
    assert len(run.components()) == count


@pytest.mark.parametrize(
    ("spectrum", "model_mz", "fallback"),
    [
        ({78: 1}, 78, 0),
        ({91: 1, 92: 0.6}, 91, 0),
        ({43: 1, 58: 0.3, 42: 0.1}, 58, 0),
        ({44: 1}, 44, 1),
    ],
)
def test_a_tall_peak_with_few_usable_ions_is_a_compound(run, spectrum, model_mz, fallback):
    run.add(1e5 * gaussian(TIMES, 380, SIGMA), spectrum)
    components = run.components()
    assert components[["model_mz", "fallback"]].to_numpy().tolist() == [[model_mz, fallback]]
    area = 1e5 * spectrum[model_mz] * SIGMA * np.sqrt(2 * np.pi)
    assert components.area.tolist() == approx([area], rel=0.05)
    assert not run.outcome.warnings


def test_a_weak_lone_ion_is_no_compound(run):
    run.add(1e3 * gaussian(TIMES, 380, SIGMA), {78: 1})
    assert run.components().empty


def test_a_tall_peak_without_a_component_is_named(run):
    run.add(1e5 * gaussian(TIMES, 380, SIGMA), {78: 1})
    assert run.components("-algorithm:refine false").empty
    assert "yield no component: m/z 78 at 380.0 s" in run.outcome.warnings[0]


def test_the_spikes_of_a_background_ion_stay_out_of_most_spectra(run):
    run.add(np.random.default_rng(1).uniform(0, 1e4, len(TIMES)), {69: 1})
    for rt in range(300, 480, 20):
        run.add(5e4 * gaussian(TIMES, rt, SIGMA))
    spectra = run.components(background=300).spectrum
    assert len(spectra) == 9
    assert spectra.str.contains(r"(?:^| )69:").mean() < 0.5


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_noise_of_zero_loses_no_background_ion(run):
    run.add(5e4 * gaussian(TIMES, 380, SIGMA))
    run.add(np.full(len(TIMES), 500))
    components = run.components("-algorithm:peaks:noise 0")
    assert components.height.max() == approx(5e4, rel=0.05)


@pytest.mark.parametrize("air", [1, TIMES < 400], ids=["steady", "fading"])
def test_a_full_scan_with_a_high_threshold_is_not_sim(run, air):
    run.add(2e4 * air, {28: 1, 32: 0.3})
    run.add(5e4 * gaussian(TIMES, 380, SIGMA))
    assert run.components(background=0, threshold=1000).rt.tolist() == approx([380], abs=0.2)
    assert "SIM" not in run.outcome.log


def test_a_gap_in_the_scans_is_not_bridged(run):
    run.add(1e7 * gaussian(TIMES, 380, 4))
    assert run.components(is_scanned=np.abs(TIMES - 380) > 10).empty
    assert "no scans from 370 to 390 s" in run.outcome.warnings[0]


def test_empty_scans_in_a_run_with_background_are_a_gap_too(run):
    run.add(1e5 * gaussian(TIMES, 370, SIGMA))
    run.signal[np.abs(TIMES - 380) < 10] = -200
    assert run.components(background=200).empty
    assert "no scans from 370 to 390 s" in run.outcome.warnings[0]


def test_siloxanes_are_marked_as_bleed_and_tms_derivatives_are_not(run):
    spectra = [
        {281: 1, 282: 0.28, 283: 0.18, 265: 0.1, 193: 0.1, 133: 0.08},
        {73: 1, 355: 0.8, 267: 0.6, 356: 0.3, 268: 0.15, 251: 0.05},
        # Like the TMS derivatives of a hydroxybenzoic acid and of a sugar.
        {267: 1, 73: 0.9, 223: 0.7, 193: 0.5, 282: 0.25, 126: 0.15, 91: 0.1, 135: 0.1, 45: 0.15},
        {73: 1, 147: 0.4, 205: 0.3, 319: 0.3, 217: 0.2, 207: 0.03},
    ]
    for index, spectrum in enumerate(spectra):
        run.add(1e5 * gaussian(TIMES, 300 + 30 * index, SIGMA), spectrum)
    components = run.components()
    assert components.bleed.tolist() == [1, 1, 0, 0]
    assert components.columns[-1] == "bleed"
    assert Path("o.msp").read_text().count("COMMENT: looks like column bleed") == 2
    assert len(msalign.read_features("o.csv")) == 10

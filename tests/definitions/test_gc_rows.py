"""One GC compound is one row: homologues, slices, mixtures, and the fills of such rows."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from tests.definitions.runs import TIMES, gaussian, write_scans
from tests.definitions.tables import read

ALIGN = "hier-align -preset gc-quad -algorithm:mode adaptive -out o.csv o.consensusXML -in"
ALKYL_IONS = {43: 700, 57: 1000, 71: 700, 85: 500, 99: 170, 113: 100, 127: 70, 141: 50}
SPECTRUM = {115: 1000, 190: 700, 59: 600, 69: 480, 168: 400}
SIGMA = 1.5


def write_list(name, compounds):
    """From each compound's RT, the amount of its base peak, and its spectrum."""
    lines = ["rt,mz,intensity,spectrum"]
    for rt, amount, spectrum in compounds:
        ions = " ".join(f"{mz}:{spectrum[mz]}" for mz in sorted(spectrum))
        lines.append(f"{rt},{max(spectrum, key=spectrum.get)},{amount},{ions}")
    Path(f"{name}.csv").write_text("\n".join(lines))
    return f"{name}.csv"


def ladders(shifts, *, has_molecular_ions, count=8):
    """Alkanes that are 35 s apart. Each one's amount is its number of carbons."""
    return [
        write_list(
            f"s{run}",
            [
                (
                    35 * carbons + shift,
                    carbons,
                    ALKYL_IONS | ({14 * carbons + 2: 30} if has_molecular_ions else {}),
                )
                for carbons in range(14, 14 + count)
            ],
        )
        for run, shift in enumerate(shifts)
    ]


@pytest.mark.parametrize("shift", [-24, 20, 35])
def test_homologues_are_told_apart_by_their_molecular_ions(cli, shift):
    outcome = cli(ALIGN, *ladders([0, 0, shift, shift], has_molecular_ions=True))
    rows = read("o.csv", "group")
    assert rows.aligned_features_n.tolist() == [4] * 8
    assert rows.s0.tolist() == approx(rows.s3.tolist())
    assert not outcome.warnings


def test_homologues_with_strong_molecular_ions_never_share_a_row(cli):
    common = {121: 1000, 138: 500, 93: 300, 65: 300}
    lists = [write_list(f"s{mz}", [(240, 1, common | {mz: 300})]) for mz in (166, 194)]
    cli(ALIGN, *lists)
    assert read("o.csv", "group").aligned_features_n.tolist() == [1, 1]


def test_a_ladder_without_molecular_ions_has_an_ambiguous_drift(cli):
    outcome = cli(ALIGN, *ladders([0, 0, 20, 20], has_molecular_ions=False))
    assert "the drift is ambiguous" in outcome.warnings[0]
    # The shift that matches every alkane is still the likeliest.
    assert read("o.csv", "group").aligned_features_n.tolist() == [4] * 8


def with_second_component(runs_with_it, seconds_apart):
    return [
        write_list(
            f"s{run}",
            [(240, 80, SPECTRUM), (240 - seconds_apart, 20, SPECTRUM)]
            if run < runs_with_it
            else [(240, 100, SPECTRUM)],
        )
        for run in range(6)
    ]


@pytest.mark.parametrize(("seconds_apart", "amount"), [(1, 100), (0.2, 80)])
def test_two_components_on_one_peak_are_one_cell(cli, seconds_apart, amount):
    outcome = cli(ALIGN, *with_second_component(2, seconds_apart))
    [row] = read("o.csv", "group").itertuples()
    assert row.s0 / row.s5 == approx(amount / 100)
    assert "s0 at 240.0 s, s1 at 240.0 s" in outcome.warnings[0]


@pytest.mark.parametrize(("runs_with_it", "seconds_apart"), [(4, 1), (2, 2)])
def test_an_isomer_in_most_runs_or_further_off_keeps_its_row(cli, runs_with_it, seconds_apart):
    assert not cli(ALIGN, *with_second_component(runs_with_it, seconds_apart)).warnings
    assert read("o.csv", "group").aligned_features_n.tolist() == [runs_with_it, 6]


@pytest.mark.parametrize("has_standard", [True, False])
def test_a_row_whose_spectrum_changes_is_named(cli, has_standard):
    analyte = {73: 1000, 116: 800, 190: 500, 218: 300}
    labelled = {73: 1000, 120: 800, 194: 500, 222: 300}
    lists = []
    for run, level in enumerate([0.1, 0.2, 0.5, 2, 5, 10]):
        spectrum = {mz: level * height for mz, height in analyte.items()} | {45: 1}
        for mz, height in labelled.items() if has_standard else ():
            spectrum[mz] = spectrum.get(mz, 0) + height
        lists.append(write_list(f"s{run}", [(240, spectrum[73], spectrum)]))
    warnings = cli(ALIGN, *lists).warnings
    assert any("change from run to run: 1 at 240 s" in line for line in warnings) == has_standard


@pytest.mark.parametrize(("amount", "quantifier"), [(1e6, 120), (1e3, 73)])
def test_a_weak_compound_is_quantified_on_a_common_ion_and_not_near_the_noise(
    cli, amount, quantifier
):
    # Each of the others has its weakest ion at 50, which is the runs' noise.
    others = [(300 + 20 * i, 5e4, {73: 1000, 200 + i: 600, 300 + i: 1}) for i in range(12)]
    compound = (240, amount, {73: 1000, 120: 150, 121: 50})
    cli(ALIGN, *(write_list(name, [compound, *others]) for name in "ab"))
    assert read("o.csv", "group").mz[1] == quantifier


def test_split_rows_on_other_model_ions_stay_apart_if_that_is_required(cli):
    other = SPECTRUM | {190: 1010}
    lists = [write_list(f"s{run}", [(240, 1, other if run else SPECTRUM)]) for run in range(3)]
    cli(ALIGN, *lists, "-algorithm:require_same_quantifier true")
    assert sorted(read("o.csv", "group").aligned_features_n) == [1, 2]


class Study:
    """Three runs with eight standards, and a compound at 240 s that the list of `c` lacks."""

    def __init__(self, cli):
        self.cli = cli
        standards = [
            (
                160 + 9 * index,
                1e5,
                {mz + index: 1e3 / rank for rank, mz in enumerate([300, 320, 340], 1)},
            )
            for index in range(8)
        ]
        self.listed = {name: list(standards) for name in "abc"}
        self.signal = {name: np.zeros((len(TIMES), 360)) for name in "abc"}
        for name in "abc":
            for compound in standards:
                self.add(name, *compound)

    def add(self, name, rt, height, spectrum):
        for mz, share in spectrum.items():
            self.signal[name][:, mz] += height * share / 1000 * gaussian(TIMES, rt, SIGMA)

    def detect(self, names, *compound):
        for name in names:
            self.listed[name].append(compound)
            self.add(name, *compound)

    def gaps(self, flags):
        for name, signal in self.signal.items():
            signal[:, 50] = 100
            scans = zip(TIMES, signal, signal >= 100, strict=True)
            write_scans(f"{name}.jdx", ((t, np.flatnonzero(seen), s[seen]) for t, s, seen in scans))
        self.cli(ALIGN, *(write_list(*item) for item in self.listed.items()), flags)
        filling = "fill-gaps -preset gc-quad -in o.consensusXML -raw a.jdx b.jdx c.jdx"
        self.cli(filling, "-out_gaps gaps.csv")
        return read("gaps.csv", ["mz", "sample"]).reason.to_dict()


@pytest.fixture
def study(cli):
    return Study(cli)


def test_one_peak_does_not_fill_a_second_row_on_another_ion(study):
    study.detect("bc", 240, 1e5, SPECTRUM)
    study.detect("a", 240, 1e5, {190: 1000, 59: 850, 77: 200, 201: 150, 250: 100})
    gaps = study.gaps("-algorithm:quantifier_mz 115,190 -algorithm:require_same_quantifier true")
    assert gaps[190, "b"] == gaps[190, "c"] == "the peak is an ion of another row's spectrum"


@pytest.mark.parametrize("noise", [0, 2e4])
def test_a_qualifier_that_is_expected_below_its_noise_has_no_vote(study, noise):
    study.detect("ab", 240, 1e5, SPECTRUM)
    study.add("c", 240, 2e4, {115: 1000})
    for mz in (59, 69, 168, 190):
        study.signal["c"][:, mz] += noise * np.random.default_rng(mz).exponential(size=len(TIMES))
    gaps = study.gaps("-algorithm:quantifier_mz 115")
    assert gaps == ({} if noise else {(115, "c"): "the row's other ions disagree"})


def test_a_row_that_scatters_is_not_filled_from_far_off(study):
    study.detect("a", 236, 1e5, SPECTRUM)
    study.detect("b", 244, 1e5, SPECTRUM)
    study.add("c", 254, 1e5, SPECTRUM)
    assert list(study.gaps("-algorithm:quantifier_mz 115")) == [(115, "c")]


def test_taller_peaks_of_the_quantifiers_are_not_taken_for_a_drift(study):
    study.detect("a", 240, 1e5, SPECTRUM)
    study.detect("b", 240.1, 1e5, SPECTRUM)
    for rt, height, spectrum in study.listed["a"]:
        study.add("c", rt + 20, 3 * height, spectrum)
    assert list(study.gaps("-algorithm:quantifier_mz 115")) == [(115, "c")]


def test_a_saturated_peak_is_not_filled(study):
    study.detect("ab", 240, 1e5, SPECTRUM)
    study.add("c", 240, 8e5, SPECTRUM)
    study.signal["c"] = np.minimum(study.signal["c"], 5e5)
    assert study.gaps("-algorithm:quantifier_mz 115") == {(115, "c"): "the detector is saturated"}

"""One peak serves one row, and `-out_gaps` says why each other cell stays empty."""

from itertools import repeat
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.definitions.fill_study import HEIGHT, SAMPLES, Study, near
from tests.definitions.runs import TIMES, gaussian, write_scans
from tests.definitions.tables import read

CARBON = 1.003355


@pytest.fixture
def study(cli):
    return Study(cli)


def test_each_empty_cell_has_its_reason(study):
    for row in range(1, 5):
        study.detect(row, "abc", mz=200.2 + 10 * row)
    study.miss("d", mz=210.2)
    study.traces["d"].append((230.2, np.full(len(TIMES), HEIGHT)))
    study.detect(5, "d", mz=240.2, rt=241)
    study.detect(6, "abc", mz=260.2, rt=400)
    gaps = study.gaps().xs("d", level="sample")
    assert gaps.status.to_dict() == {
        2: "absent",
        3: "no peak",
        4: "in another row",
        6: "not measured",
    }
    assert gaps.other_group.dropna().to_dict() == {4: 5}
    assert (gaps.mz[2], gaps.rt[2]) == pytest.approx((220.2, 240))
    cells = read("wide.csv", "group")[list(SAMPLES)]
    assert len(read("gaps.csv", "group")) == np.count_nonzero(cells.fillna(0) == 0)


def test_the_gaps_are_those_of_the_rows_that_are_written(study):
    study.detect(1, "a")
    study.detect(2, "ab", mz=300.3)
    assert list(study.gaps("-min_samples 2").index) == [(2, "c"), (2, "d")]


def test_an_mz_outside_a_runs_range_is_not_measured(study):
    study.detect(1, "abc", mz=900.9)
    study.detect(2, "abc", mz=400.4)
    study.traces["d"] += [(mz, np.full(len(TIMES), 400.0)) for mz in np.arange(100.5, 700, 10)]
    assert study.gaps().reason.to_dict() == {
        (1, "d"): "the run does not scan that m/z",
        (2, "d"): "no signal at that m/z and time",
    }


def test_a_mass_that_a_sim_run_does_not_record_is_not_measured(cli):
    lines = ["group,sample,row,feature_id,mz,rt,intensity"]
    for sample, masses in (("a", [73, 147, 217, 319]), ("b", [73, 147, 217])):
        apexes = 180 + 30 * np.arange(len(masses))
        signal = 500 + HEIGHT * gaussian(TIMES[:, None], apexes, 1.5)
        write_scans(f"{sample}.jdx", zip(TIMES, repeat(masses), signal))
        lines += [
            f"{mz},{sample},{mz},{mz},{mz},{rt},{HEIGHT}"
            for mz, rt in zip(masses, apexes, strict=True)
        ]
    Path("linked.csv").write_text("\n".join(lines))
    cli("fill-gaps -in linked.csv -raw a.jdx b.jdx -out_gaps gaps.csv")
    assert read("gaps.csv", "group").reason.to_dict() == {319: "the run does not scan that m/z"}


def plant_isotope(study, charge, step, share):
    """Row 1 is in a and b. In d, its place has a peak, at the isotope of row 2."""
    mz = 600.3 + step * CARBON / max(charge, 1)
    study.detect(1, "ab", mz=mz, height=HEIGHT * share)
    study.detect(2, "d", mz=600.3)
    study.miss("d", mz=mz, height=HEIGHT * share)
    study.charges = {2: charge}


@pytest.mark.parametrize(
    ("charge", "step", "share"), [(0, 1, 0.3), (1, 2, 0.06), (2, 1, 0.7), (3, 2, 0.5)]
)
def test_a_feature_owns_its_isotope_peaks_by_its_charge(study, charge, step, share):
    plant_isotope(study, charge, step, share)
    gap = study.gaps().loc[1, "d"]
    assert (gap.reason, gap.other_group) == ("the peak is an isotope of another row", 2)


# At 600 Da, a compound rich in carbon has a first isotope of 54 %, and 1.5 times that is 81 %.
@pytest.mark.parametrize(("share", "count"), [(0.77, 0), (0.85, 1)])
def test_a_peak_that_is_too_large_for_an_isotope_is_filled(study, share, count):
    plant_isotope(study, 1, 1, share)
    assert len(study.fills()) == count


def test_a_fill_owns_its_isotope_peaks(study):
    study.detect(1, "ab", mz=600.3 + CARBON, height=0.3 * HEIGHT)
    study.detect(2, "c", mz=600.3)
    study.miss("d", mz=600.3)
    study.miss("d", mz=600.3 + CARBON, height=0.3 * HEIGHT)
    assert list(study.fills().index) == [(2, "d")]


def test_an_isotope_that_the_lists_keep_as_a_row_is_filled(study):
    study.detect(1, "abc", mz=600.3 + CARBON, height=0.3 * HEIGHT)
    study.detect(2, SAMPLES, mz=600.3)
    study.miss("d", mz=600.3 + CARBON, height=0.3 * HEIGHT)
    assert study.fills().intensity.to_dict() == near({(1, "d"): 0.3 * HEIGHT})


def test_an_earlier_fill_owns_its_peak(study):
    study.detect(1, "a")
    study.detect(2, "bc")
    study.miss("d")
    study.cells.append([1, "d", None, 0, 200.2, 240, HEIGHT, 1])
    assert study.gaps().other_group[2, "d"] == 1


def test_rows_that_differ_only_in_ion_mobility_stay_unfilled(study, cli):
    study.detect(1, "ab")
    study.detect(2, "ab")
    study.detect(3, "ab", mz=300.3)
    study.miss("d")
    study.miss("d", mz=300.3)
    study.write()
    cells = pd.read_csv("linked.csv")
    wide = cells.pivot(index=["group", "mz", "rt"], columns="sample", values="intensity")
    wide.insert(0, "mobility", np.arange(len(wide)) / 10 + 1)
    wide.to_csv("mobile.csv")
    outcome = cli("fill-gaps -in mobile.csv -raw a.jdx b.jdx c.jdx d.jdx -out_long o.csv")
    assert any("mobilities are not used" in line for line in outcome.warnings)
    assert list(read("o.csv", ["group", "sample"]).query("filled == 1").index) == [(3, "d")]


def test_a_peak_that_the_run_cuts_off_is_not_measured(study):
    study.detect(1, "abc", rt=329)
    study.miss("d", rt=331)
    assert study.gaps().status.to_dict() == {(1, "d"): "not measured"}


def test_a_time_of_empty_scans_in_a_dense_run_is_not_measured(study):
    for row, rt in ((1, 228), (2, 236), (3, 242), (4, 252)):
        study.detect(row, "abc", mz=200.2 + 10 * row, rt=rt)
    peaks = [*study.peaks["d"], (220.2, 236, HEIGHT, 1.5), (240.2, 252, HEIGHT, 1.5)]
    # The spray fails from the apex of the second row's peak until after the third's.
    is_spraying = (TIMES < 237) | (TIMES > 247)
    study.peaks["d"] = []
    study.traces["d"] = [(mz, h * gaussian(TIMES, rt, s) * is_spraying) for mz, rt, h, s in peaks]
    study.traces["d"] += [(mz, 400.0 * is_spraying) for mz in np.arange(100.5, 700, 10)]
    study.cells = [cell for cell in study.cells if cell[0] != 107]
    study.write()
    scans = Path("d.jdx").read_text().replace("50.0123, 300.0\n", "")
    Path("d.jdx").write_text(scans)
    study.cli("fill-gaps -in linked.csv -raw a.jdx b.jdx c.jdx d.jdx -out_gaps gaps.csv")
    statuses = read("gaps.csv", "group").status.to_dict()
    assert statuses == {1: "absent", 2: "not measured", 3: "not measured"}

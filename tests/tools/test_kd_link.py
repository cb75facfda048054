"""The linker against a direct reading of its method, and against pyopenms."""

import math
from dataclasses import replace

import numpy as np
import pytest

import msalign
from benchmarks.make_cohort import cohort_table
from benchmarks.scoring import agreement
from msalign.model.arrays import TEXT
from msalign.model.features import ADDUCT, Members, concatenate
from msalign.tools.kd_link import classic, greedy
from tests import openms
from tests.builders import partition, rows_of, sample_table

CHARGE_MODES = ["Identical", "With_charge_zero", "Any"]
ADDUCT_MODES = ["Identical", "With_unknown_adducts", "Any"]


@pytest.fixture(autouse=True)
def _small_boxes(monkeypatch):
    """Small studies then take the path of large ones."""
    monkeypatch.setattr(greedy, "_SMALLEST_FIRST_BOX", 6)


def brute_force(table, mz_tol, rt_tol, charge_mode):
    """Re-scores every free centre in every round. Da, default weights, no warp."""
    top = math.log10(table.intensity.max() + 1)
    level = np.log10(table.intensity + 1)

    def best_group(centre, free):
        nearest = {table.sample[centre]: (0.0, centre)}
        for other in free:
            d_mz, d_rt = (abs(column[other] - column[centre]) for column in (table.mz, table.rt))
            charges = {"Identical": [], "With_charge_zero": [0], "Any": [0, 1, 2]}[charge_mode]
            if table.sample[other] == table.sample[centre] or d_mz > mz_tol or d_rt > rt_tol:
                continue
            if table.charge[other] in [table.charge[centre], *charges]:
                d_level = abs(level[other] - level[centre]) * (1 / top)
                found = ((d_rt / rt_tol + (d_mz / mz_tol) ** 2 + d_level) * (1 / 3), other)
                nearest[table.sample[other]] = min(nearest.get(table.sample[other], found), found)
        mean = sum(nearest[sample][0] for sample in sorted(nearest)) / len(nearest)
        return len(nearest), -mean, centre, frozenset(member for _, member in nearest.values())

    free, groups = set(range(len(table))), set()
    while free:
        group = max(best_group(centre, free) for centre in free)[-1]
        groups.add(group)
        free -= group
    return groups


@pytest.mark.parametrize("seed", range(24))
def test_equals_brute_force_on_a_grid_full_of_ties_and_window_edges(seed):
    rng = np.random.default_rng(seed)
    tables = [
        sample_table(
            f"s{index}",
            100 + rng.integers(0, 14 if seed % 2 else 5, size) / 4,
            rng.integers(0, 8 if seed % 2 else 5, size) * 4.0,
            rng.choice([9.0, 99.0, 9999.0], size),
            charge=rng.integers(0, 3, size),
        )
        for index, size in enumerate(
            rng.integers(0, 14 if seed % 2 else 4, rng.integers(3, 9) if seed % 2 else 45)
        )
    ]
    table, mode = concatenate(tables), CHARGE_MODES[seed % 3]
    link = {"mz_tol": 0.5, "rt_tol": 8, "charge_merging": mode}
    result = msalign.kd_link(table, {"mz_unit": "Da", "warp:enabled": False, "link": link})
    assert partition(result.group) == brute_force(table, 0.5, 8, mode)


@pytest.mark.parametrize("seed", range(12))
def test_blocks_never_change_the_groups(monkeypatch, seed):
    rng = np.random.default_rng(seed)
    tables = [
        sample_table(
            f"s{index}",
            100 + rng.integers(0, 1000, 300) / 100,
            rng.integers(0, rng.choice([10, 40, 150]), 300).astype(float),
            rng.uniform(1, 99, 300),
        )
        for index in range(2 + seed)
    ]
    unit, tolerance = ("ppm", 1000) if seed % 2 else ("Da", 0.1)
    given = {"mz_unit": unit, "warp:enabled": False, "link": {"mz_tol": tolerance, "rt_tol": 8}}
    whole = msalign.kd_link(concatenate(tables), given).group
    monkeypatch.setattr(greedy, "_BLOCK_PER_SAMPLE", 0)
    for size in (1, 40, 300):
        monkeypatch.setattr(greedy, "_SMALLEST_BLOCK", size)
        np.testing.assert_array_equal(msalign.kd_link(concatenate(tables), given).group, whole)


@pytest.mark.parametrize("seed", range(9))
def test_equals_brute_force_on_lone_compounds_and_on_isomers_of_any_distance(seed):
    rng, mode = np.random.default_rng(seed), CHARGE_MODES[seed % 3]
    mz = 100 + np.repeat(np.cumsum(rng.choice([0.75, 1.25, 3], 6)), 2)
    rt = np.tile([0, 1], 6) * rng.integers(0, 12, 12) * 2.0 + 10
    seen = rng.random((7, 12)) < 0.85
    tables = [
        sample_table(
            f"s{index}",
            (mz + rng.choice([-0.25, 0, 0, 0, 0.25], 12))[here],
            (rt + rng.integers(-2, 3, 12))[here],
            rng.choice([9.0, 99.0, 9999.0], 12)[here],
            charge=rng.choice([0, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 2], 12)[here],
        )
        for index, here in enumerate(seen)
    ]
    table, link = concatenate(tables), {"mz_tol": 0.5, "rt_tol": 8, "charge_merging": mode}
    result = msalign.kd_link(table, {"mz_unit": "Da", "warp:enabled": False, "link": link})
    assert partition(result.group) == brute_force(table, 0.5, 8, mode)


def random_parameters(seed):
    rng = np.random.default_rng(seed)
    in_da = seed % 2 == 1
    scale = 0.003 if in_da else 1
    parameters = {
        "mz_unit": "Da" if in_da else "ppm",
        "nr_partitions": rng.choice([1, 7, 100]),
        "warp:enabled": seed % 7 != 6,
        "warp:rt_tol": rng.uniform(40, 150),
        "warp:mz_tol": rng.uniform(3, 8) * scale,
        "warp:max_pairwise_log_fc": rng.choice([-1, 0.3, 0.5, 1]),
        "warp:min_rel_cc_size": rng.uniform(0, 0.8),
        "warp:max_nr_conflicts": rng.choice([-1, 0, 2]),
        "link:rt_tol": rng.uniform(3, 60),
        "link:mz_tol": rng.uniform(2, 30) * scale,
        "link:charge_merging": rng.choice(CHARGE_MODES),
        "link:adduct_merging": rng.choice(ADDUCT_MODES),
        "distance_intensity:log_transform": rng.choice(["enabled", "disabled"]),
        "LOWESS:span": rng.uniform(0.05, 1),
        "LOWESS:auto_span": seed % 8 == 5,
        "LOWESS:num_iterations": rng.integers(0, 5),
        "LOWESS:delta": rng.choice([-1, 0, 30]),
        "LOWESS:interpolation_type": ["linear", "cspline", "akima"][seed % 3],
        "LOWESS:extrapolation_type": ["two-point", "four-point", "global"][seed // 3 % 3]
        + "-linear",
    }
    for position, term in enumerate(("RT", "MZ", "intensity")):
        # One term always counts: without any, all candidates tie and OpenMS takes an arbitrary one.
        first = int(position == seed % 3)
        parameters[f"distance_{term}:exponent"] = rng.choice([0, 0.5, 1, 1.7, 2, 3][first:])
        parameters[f"distance_{term}:weight"] = rng.choice([0, 0.3, 1, 1, 4][first:])
    return parameters


@pytest.mark.parametrize("seed", range(36))
def test_equals_pyopenms_for_random_parameters(seed):
    table, _ = cohort_table(*((3 + seed % 5, 1200) if seed % 4 else (40, 250)), seed=seed, drift=20)
    rng = np.random.default_rng(seed)
    adducts = np.array(["", "", "H1", "H1Na1", "Na1H1"], TEXT)[rng.integers(0, 5, len(table))]
    charge = np.where(rng.random(len(table)) < 0.15, rng.integers(0, 3, len(table)), table.charge)
    table = replace(table, charge=charge, meta={ADDUCT: adducts})
    parameters = random_parameters(seed)
    result = msalign.kd_link(table, parameters)
    assert agreement(result.group, openms.kd_labels(table, parameters)).exact >= 0.999


def test_equals_pyopenms_on_a_real_study(data):
    table = msalign.read_features(sorted((data / "lcms/ecoli_EC_H").glob("*.csv.gz")))
    result = msalign.kd_link(table, threads=2)
    assert agreement(result.group, openms.kd_labels(table, {})).exact >= 0.999


def test_partitions_and_threads_never_change_the_groups(monkeypatch):
    monkeypatch.setattr(classic, "_SMALLEST_PART", 50)
    table, _ = cohort_table(6, 3000)
    expected = msalign.kd_link(table, {"nr_partitions": 1})
    for partitions, threads in ((3, 1), (100, 2), (99999, 0)):
        result = msalign.kd_link(table, {"nr_partitions": partitions}, threads=threads)
        np.testing.assert_array_equal(result.group, expected.group)
        np.testing.assert_array_equal(result.warps[0].corrected_rt, expected.warps[0].corrected_rt)


def test_the_warp_links_what_drift_would_split():
    rng = np.random.default_rng(0)
    mz, rt = np.linspace(100, 900, 200), rng.uniform(100, 1000, 200)
    table = concatenate([sample_table("a", mz, rt), sample_table("b", mz, rt + 45)])
    assert msalign.kd_link(table).group.max() == 200
    assert msalign.kd_link(table, {"warp:enabled": False}).group.max() == 400


def test_the_ppm_window_is_symmetric():
    inside, outside = 1000 / (1 - 9.99999e-6), 1000 / (1 - 10.00001e-6)
    assert inside > 1000 * (1 + 10e-6)
    for other, groups in ((inside, 1), (outside, 2)):
        table = concatenate([sample_table("a", [1000], [5]), sample_table("b", [other], [5])])
        assert msalign.kd_link(table).group.max() == groups


@pytest.mark.parametrize(
    "parameters",
    [
        {"link:rt_tol": 0, "link:mz_tol": 0},
        {f"distance_{term}:weight": 0 for term in ("RT", "MZ", "intensity")},
    ],
)
def test_degenerate_settings_and_values_still_link_equal_features(parameters):
    one = ([0.0, 100.0, 200.0], [0.0, -5.0, 7.0], [0.0, -3.0, 0.0])
    table = concatenate([sample_table("a", *one), sample_table("b", *one)])
    assert msalign.kd_link(table, parameters).group.tolist() == [1, 2, 3, 1, 2, 3]


def test_a_result_that_breaks_the_promise_is_refused():
    table = concatenate([sample_table("a", [1, 2], [1, 2]), sample_table("b", [1], [1])])
    for group in ([1, 1, 2], [1, 0, 2], [1, 2]):
        with pytest.raises(msalign.MsalignError, match="internal error"):
            msalign.Alignment(table, np.array(group))


def test_an_enormous_limit_on_the_intensity_ratio_is_no_limit(cli, pair):
    cli("kd-link", pair, "-out high.csv -algorithm:warp:max_pairwise_log_fc 150")
    cli("kd-link", pair, "-out any.csv -algorithm:warp:max_pairwise_log_fc -1")
    assert rows_of("high.csv") == rows_of("any.csv")


def test_members_without_mobilities_have_no_spread_in_mobility():
    cells = sample_table("a", [100.0], [300.0])
    row = sample_table("earlier", [100.0], [300.0], numbers={"ion_mobility": np.array([0.9])})
    aligned = replace(row, members=Members(cells, np.array([0]), np.array([0])))
    table = msalign.kd_link([aligned, sample_table("b", [100.0], [301.0])]).to_pandas()
    assert table["ion_mobility"].tolist() == [0.9]
    assert not table.filter(like="ion_mobility_").notna().any(axis=None)

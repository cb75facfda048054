"""kd-link's adaptive mode, and its warp in join-align."""

import itertools
import logging
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import msalign
from benchmarks import accuracy
from benchmarks.make_cohort import cohort_table, simulate
from benchmarks.scoring import agreement
from msalign.core.adaptive.linker import Linker
from msalign.core.adaptive.model import Hints, Points
from msalign.core.adaptive.rivals import probabilities
from msalign.core.adaptive.study import learn_study
from msalign.core.cohort.features import Cohort
from msalign.core.cohort.groups import group_table
from msalign.core.search.pairs import Pairs
from msalign.model.features import ADDUCT, CONFIDENCE, MOBILITY, concatenate
from msalign.runtime.workers import Workers
from tests.builders import partition, rows_of, sample_table

ADAPTIVE = {"mode": "adaptive"}


def tables_of(runs):
    return [
        sample_table(run.name, run.mz, run.rt, run.intensity, charge=run.charge) for run in runs
    ]


@pytest.mark.parametrize(("drift", "given"), [(12, ADAPTIVE), (60, ADAPTIVE), (60, accuracy.AUTO)])
def test_recovers_the_truth_and_the_scatter(drift, given, caplog):
    table, truth = cohort_table(12, 4000, drift=drift, seed=5)
    with caplog.at_level(logging.INFO, "msalign"):
        result = msalign.kd_link(table, given, threads=2)
    assert agreement(result.group, truth).pairwise_f1 >= 0.99
    learned = next(record.args for record in caplog.records if "scatter" in record.msg)
    assert (learned[1], learned[4], learned[5]) == pytest.approx((1.2, 1.0, 0.2), rel=0.2)


def test_confidence_means_what_it_says():
    table, truth = cohort_table(8, 6000, seed=2)
    table = replace(table, rt=table.rt + np.random.default_rng(0).normal(0, 5, len(table)))
    result = msalign.kd_link(table, ADAPTIVE)
    pairs = result.group * 10_000 + truth
    in_majority = (
        2 * np.unique(pairs, return_counts=True)[1][np.unique(pairs, return_inverse=True)[1]]
        > result.grouping.sizes[result.group - 1]
    )
    sure = result.features.numbers[CONFIDENCE] > 0.95
    assert in_majority[sure].mean() > 0.98
    assert in_majority[result.features.numbers[CONFIDENCE] < 0.7].mean() < 0.8
    flagged = group_table(result).numbers["close_rival"][result.group - 1] == 1
    assert (~in_majority[flagged]).mean() > 5 * (~in_majority[~flagged]).mean()


def test_input_order_and_threads_play_no_part():
    tables = tables_of(simulate(6, 1500, drift=40))
    found = []
    for order, threads in (([0, 1, 2, 3, 4, 5], 1), ([4, 2, 5, 0, 3, 1], 2)):
        result = msalign.kd_link(concatenate([tables[i] for i in order]), ADAPTIVE, threads=threads)
        found.append(
            partition(
                result.group,
                [
                    (order[s], r)
                    for s, r in zip(result.features.sample, result.features.row, strict=True)
                ],
            )
        )
    assert found[0] == found[1]


@pytest.mark.parametrize("samples", [3, 8])
def test_blank_empty_and_scrambled_runs_are_named_and_harm_nothing(caplog, samples):
    runs, rng = list(simulate(samples + 1, 2500, drift=40)), np.random.default_rng(0)
    scrambled = runs.pop()
    odd = [
        sample_table(
            "a_blank",
            rng.uniform(80, 900, 5000),
            rng.uniform(40, 1200, 5000),
            rng.lognormal(12, 2, 5000),
        ),
        sample_table("a_empty", [], []),
        sample_table(
            "a_scrambled", scrambled.mz, rng.permutation(scrambled.rt), scrambled.intensity
        ),
    ]
    truth = np.concatenate([run.compound for run in runs])
    alone = agreement(msalign.kd_link(concatenate(tables_of(runs)), ADAPTIVE).group, truth)
    with caplog.at_level(logging.INFO, "msalign"):
        result = msalign.kd_link(concatenate(odd + tables_of(runs)), ADAPTIVE)
    assert "starting from s0" in caplog.text
    assert "anchors for a_blank, a_empty, a_scrambled;" in caplog.text
    assert result.warps[:3] == (None,) * 3
    assert agreement(result.group[-len(truth) :], truth).pairwise_f1 > alone.pairwise_f1 - 0.003


@pytest.mark.parametrize(
    ("columns", "given", "groups"),
    [
        ([{"charge": [1]}, {"charge": [0]}, {"charge": [2]}], {}, 2),
        (
            [{"charge": [1]}, {"charge": [0]}, {"charge": [2]}],
            {"link:charge_merging": "Identical"},
            3,
        ),
        ([{"charge": [1]}, {"charge": [0]}, {"charge": [2]}], {"link:charge_merging": "Any"}, 1),
        (
            [{"meta": {ADDUCT: [a]}} for a in ("H1", "", "Na1")],
            {"link:adduct_merging": "With_unknown_adducts"},
            2,
        ),
        ([{"meta": {ADDUCT: [a]}} for a in ("H1", "", "Na1")], {}, 1),
        ([{"numbers": {MOBILITY: np.array([m])}} for m in (1.0, 1.01, 1.1)], {}, 2),
        (
            [{"numbers": {MOBILITY: np.array([m])}} for m in (1.0, np.nan, 1.1)],
            {"link:mobility_tol": 0},
            1,
        ),
    ],
)
def test_charge_adduct_and_mobility(columns, given, groups):
    tables = [
        sample_table(f"s{index}", [200.0], [300.0], **own) for index, own in enumerate(columns)
    ]
    assert msalign.kd_link(concatenate(tables), ADAPTIVE | given).group.max() == groups


def test_chances_equal_enumeration():
    pairs = Pairs(
        np.array([0, 0, 1, 1, 2]), np.array([0, 1, 0, 1, 1]), np.array([9.0, 4.0, 0.5, 7.0, 2.0])
    )
    matchings = [
        chosen
        for chosen in map(np.array, itertools.product([False, True], repeat=5))
        if all(len(set(side[chosen])) == chosen.sum() for side in pairs[:2])
    ]
    expected = np.average(
        matchings, axis=0, weights=[pairs.score[chosen].prod() for chosen in matchings]
    )
    table = concatenate([sample_table(name, [100.0] * 3, [200.0] * 3) for name in "ab"])
    model = learn_study(Cohort([table]), [0, 1], Hints(None, np.nan), Workers()).model
    points = Points(np.zeros(3, int), np.full((3, 3), 100.0), *np.zeros((2, 3), int), np.zeros(3))
    linker = Linker(points, model)
    found = probabilities(pairs, linker._groups, linker._evidence, np.full(3, -1))
    np.testing.assert_allclose(found.score, expected)


def test_a_compound_that_shifts_in_one_batch_is_one_row():
    runs = list(simulate(16, 1500, seed=3))
    tables = [
        sample_table(
            run.name,
            np.append(run.mz, 55.5),
            np.append(run.rt, 600 + 14 * (index % 2)),
            np.append(run.intensity, 1e6),
        )
        for index, run in enumerate(runs)
    ]
    result = msalign.kd_link(
        concatenate(tables), ADAPTIVE | {"warp:enabled": False, "link:rt_tol": 60}
    )
    assert len(set(result.group[result.features.mz == 55.5])) == 1


def test_on_the_command_line(cli, pair):
    assert (
        "needs -algorithm:mode adaptive"
        in cli("kd-link", pair, "-out o.csv -algorithm:link:rt_tol auto", code=6).log
    )
    cli(
        "kd-link -write_ini p.ini -algorithm:mode adaptive -algorithm:link:rt_tol auto -algorithm:link:mz_tol auto"
    )
    assert (
        "too few matches"
        in cli("kd-link", pair, "-ini p.ini -out o.csv -out_long l.csv -trafo_out w").log
    )
    assert [row["close_rival"] for row in rows_of("o.csv")] == ["0"] * 4
    assert all(0.9 < float(row["confidence"]) <= 1 for row in rows_of("l.csv"))
    assert len(list(Path("w").iterdir())) == 2


def test_join_align_can_use_the_warp():
    table, truth = cohort_table(6, 2500, drift=40)
    plain, warped = (
        agreement(msalign.join_align(table, {"warp:enabled": on}).group, truth)
        for on in (False, True)
    )
    assert plain.pairwise_f1 < 0.6
    steady = agreement(msalign.join_align(cohort_table(6, 2500, drift=0)[0]).group, truth)
    assert warped.pairwise_f1 > steady.pairwise_f1 - 0.005


def test_labelled_studies(data, monkeypatch):
    """The small ones; `make accuracy` has all."""
    monkeypatch.setattr(accuracy, "DATA", data)
    for task, table in accuracy.tasks(
        ("glasgow_std", "lange_P1_000", "lange_P1_020", "lange_P2_020")
    ):
        assert accuracy.score(task, table, ADAPTIVE) >= float(task["KD"]) - 0.005
        assert accuracy.score(task, table, accuracy.AUTO) >= float(task["KD"]) - 0.005
    for task in (
        "lcms/plasma_20v30",
        "lcms_perturbed/tsai-isomers",
        "lcms_perturbed/tsai-ppm10half",
    ):
        f1, wide, confidence, is_right = accuracy.judge(task)
        assert f1 >= accuracy.HARD_TASKS[task][0]
        assert wide <= 0.001 and is_right[confidence > 0.99].mean() > 0.97


def replicates(samples=6, count=300, change=lambda index, *columns: columns):
    rng = np.random.default_rng(4)
    mz, rt, height = (
        rng.uniform(100, 900, count),
        rng.uniform(60, 1200, count),
        rng.lognormal(12, 1.5, count),
    )
    noisy = (
        (
            mz * (1 + rng.normal(0, 7e-7, count)),
            rt + rng.normal(0, 1, count),
            height * rng.lognormal(0, 0.2, count),
        )
        for _ in range(samples)
    )
    return concatenate(
        [sample_table(f"s{i}", *change(i, *columns)) for i, columns in enumerate(noisy)]
    )


def whole_share(result):
    """Of the features, those whose group is their row in every sample that has it."""
    return agreement(result.group, result.features.row).exact


def test_isomers_whose_ratio_flips_keep_their_order():
    def with_isomers(index, mz, rt, height):
        first, second = (height[:80], height[:80] / 10)[:: 1 - 2 * (index % 2)]
        return (
            np.append(mz, mz[:80]),
            np.append(rt, rt[:80] + 4),
            np.concatenate([first, height[80:], second]),
        )

    assert whole_share(msalign.kd_link(replicates(8, change=with_isomers), accuracy.AUTO)) > 0.97


@pytest.mark.parametrize(
    ("change", "hints"),
    [
        (lambda i, mz, rt, y: (mz * (1 + 1e-5 * (i % 2)), rt, y), {"link:mz_tol": 5}),
        (lambda i, mz, rt, y: (mz, rt * (1 + i % 2 / 2), y), {}),
    ],
    ids=["mass offset", "longer gradient"],
)
def test_runs_that_differ_beyond_any_hint(change, hints):
    assert whole_share(msalign.kd_link(replicates(change=change), accuracy.AUTO | hints)) > 0.98


def test_auto_keeps_near_masses_apart():
    def with_decoys(index, mz, rt, height):
        return mz + 0.036 * index * (np.arange(300) < 30), rt, height

    assert msalign.kd_link(replicates(2, change=with_decoys), accuracy.AUTO).group.max() == 330


@pytest.mark.parametrize(("features", "has_sheet"), [(23, False), (2, True)])
def test_a_sparse_blank_gets_a_shift_or_borrows_a_warp(tmp_path, features, has_sheet):
    def change(index, *columns):
        mz, rt, height = (values[:features] if index == 6 else values for values in columns)
        return mz, rt + 60 * (index >= (4 if has_sheet else 6)), height

    lines = "".join(f"s{i},{i // 4},{i}\n" for i in range(7))
    (tmp_path / "s.csv").write_text("sample,batch,order\n" + lines)
    sheet = tmp_path / "s.csv" if has_sheet else ""
    assert whole_share(msalign.kd_link(replicates(7, change=change), ADAPTIVE, samples=sheet)) == 1


def test_classic_mode_warns_when_its_warp_shows_mixed_isomers(caplog):
    def shifted(index, mz, rt, height):
        return (
            np.append(mz, mz[:10]),
            np.append(rt, rt[:10] + 20) + 20 * (index % 2),
            np.append(height, height[:10]),
        )

    msalign.kd_link(replicates())
    assert "adaptive" not in caplog.text
    msalign.kd_link(replicates(change=shifted))
    assert "-algorithm:mode adaptive" in caplog.text

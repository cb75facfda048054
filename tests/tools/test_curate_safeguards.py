"""curate on studies with failed runs, odd blanks and unsound designs, and its optional steps."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import msalign
from benchmarks.drift_simulation import simulate, write_study
from msalign.tools.curate.batch_centring import batch_offsets


def curated(cli, study, flags="", code=0, **columns):
    """Curate a study whose sheet has further `columns`, or lacks those that are None."""
    write_study(study, "table.csv", "sheet.csv")
    sheet = pd.read_csv("sheet.csv").assign(**columns)
    sheet.dropna(axis=1, how="all").to_csv("sheet.csv", index=False)
    log = cli("curate -in table.csv -samples sheet.csv -out o.csv", flags, code=code).log
    return (None if code else pd.read_csv("o.csv", index_col="group")), log


def small_study(**changes):
    return simulate(**{"rows": 40, "batches": 2, "size": 31, "drift": 0.15, **changes})


def failed_in(log):
    _, found, rest = log.partition("these runs have failed: ")
    return rest.partition(". ")[0].split(", ") if found else []


def runs_of(study, name):
    return np.flatnonzero(study.classes == name)


@pytest.mark.parametrize("seed", range(6))
def test_a_sound_study_passes_strict_with_the_preset(cli, seed):
    study = small_study(seed=seed, drift=0.3, biology=0.5)
    is_sample = np.isin(study.classes, ["treated", "control"])
    # Urines differ this much in their dilution.
    study.values[:, is_sample] *= np.random.default_rng(seed).lognormal(0, 0.6, is_sample.sum())
    curated(cli, study, "-preset untargeted -strict")


FAILURES = {
    "weak": lambda values, rng: values / 20,
    "half": lambda values, rng: values / 2.2,
    "double": lambda values, rng: values * 2.2,
    "noise": lambda values, rng: rng.permutation(values),
    "nearly empty": lambda values, rng: np.where(rng.random(len(values)) < 0.8, np.nan, values),
    "empty": lambda values, rng: values * np.nan,
}


@pytest.mark.parametrize("qcs", [[0], [15], [30], [25, 30]], ids=str)
@pytest.mark.parametrize("failure", FAILURES)
def test_a_failed_qc_counts_as_if_it_had_not_been_run(cli, failure, qcs):
    study = small_study(drift=0.05)
    names = [study.names[run] for run in qcs]
    without, _ = curated(cli, study, exclude=[int(name in names) for name in study.names])
    for run in qcs:
        study.values[:, run] = FAILURES[failure](study.values[:, run], np.random.default_rng(run))
    result, log = curated(cli, study)
    assert failed_in(log) == names
    np.testing.assert_allclose(result[names], study.values[:, qcs], rtol=1e-6)
    sound = [name for name in study.names if name not in names]
    columns = [*sound, "qc_rsd_before", "qc_rsd_after"]
    np.testing.assert_allclose(result[columns], without[columns])


def test_most_of_a_batchs_qcs_may_fail(cli):
    study = small_study()
    study.values[:, [15, 20, 25, 30]] /= 30
    assert failed_in(curated(cli, study)[1]) == ["r15", "r20", "r25", "r30"]


def test_a_loss_of_response_that_the_samples_share_is_drift(cli):
    study = small_study(drift=0)
    study.values[:, 18:31] /= 5
    result, log = curated(cli, study)
    assert not failed_in(log)
    assert (result.r28 / result.r3).median() == approx(1, rel=0.3)


@pytest.mark.parametrize("failure", ["noise", "empty"])
def test_a_failed_sample_is_not_scaled_up_and_stays_out_of_the_matrix(cli, failure):
    study = small_study()
    study.values[:, 7] = FAILURES[failure](study.values[:, 7], np.random.default_rng(1)) / 300
    flags = (
        "-algorithm:dilution pqn -algorithm:min_presence 1 -out c.consensusXML -out_matrix m.csv"
    )
    result, log = curated(cli, study, flags)
    assert failed_in(log) == ["r7"] and len(result) == 40
    np.testing.assert_allclose(result.r7, study.values[:, 7], rtol=1e-6)
    cli("cluster -in c.consensusXML -samples sheet.csv -out_matrix k.csv")
    for path in ("m.csv", "k.csv"):
        assert "r8" in pd.read_csv(path) and "r7" not in pd.read_csv(path)


def test_a_weak_class_has_not_failed_but_its_scaling_is_named(cli):
    study = small_study()
    classes = study.classes.astype(object)
    classes[[2, 8, 33]] = "medium"
    study.values[:, [2, 8, 33]] /= 100
    _, log = curated(cli, study._replace(classes=classes), "-algorithm:dilution pqn")
    assert not failed_in(log)
    assert "warning: dilution: r2 (" in log


def test_the_search_for_failed_runs_can_be_turned_off(cli):
    study = small_study()
    study.values[:, 7] /= 100
    assert not failed_in(curated(cli, study, "-algorithm:find_failed_runs false")[1])


def test_excluded_runs_need_no_order_and_one_sheet_serves_cluster_too(cli):
    study = small_study()
    marks = {"r3": "spilled", "r4": "TRUE", "r6": "no", "r7": "0"}
    exclude = [marks.get(name, "") for name in study.names]
    order = ["" if name == "r3" else number for number, name in enumerate(study.names)]
    result, _ = curated(cli, study, "-strict -out c.consensusXML", exclude=exclude, order=order)
    assert list(result)[-60:] == [name for name in study.names if name not in ("r3", "r4")]
    cli("cluster -in c.consensusXML -samples sheet.csv -out k.csv")
    assert "r3" not in msalign.curate("table.csv", samples="sheet.csv").to_pandas()


def test_the_chosen_span_leaves_the_qcs_their_scatter_and_a_narrow_one_warns(cli):
    study = small_study(drift=0, noise=0.03)
    # This wave is so fast that the narrowest curve predicts it best.
    study.values[:] *= np.exp(np.sin(np.arange(62) / 4) / 2)
    qcs = [study.names[run] for run in runs_of(study, "QC")[:7]]
    result, _ = curated(cli, study)
    assert (result[qcs].std(axis=1) / result[qcs].mean(axis=1)).min() > 0.005
    assert "can run through every QC" in curated(cli, study, "-algorithm:span 0.15")[1]


def curated_text(cli, table, sheet, flags=""):
    Path("t.csv").write_text(table.replace(" ", ",").replace(".,", ",").replace(".\n", "\n"))
    Path("s.csv").write_text(sheet.replace(" ", ",").replace("_", " "))
    log = cli("curate -in t.csv -samples s.csv -out o.csv -algorithm:drift off", flags).log
    return pd.read_csv("o.csv", index_col="group"), log


def test_each_sample_is_set_against_the_strongest_kind_of_blank_in_its_batch(cli):
    result, _ = curated_text(
        cli,
        "name a1 a2 a3 s1 p1 s2\n"
        "one_batch 90 110 . 100 . .\n"
        "by_batch 60 60 600 10 . 100\n"
        "by_kind 90 90 90 3 30 3\n"
        "other_batch . . 50 9 . .\n",
        "sample class batch\na1 a 1\na2 a 1\na3 a 2\n"
        "s1 solvent_blank 1\np1 process_blank 1\ns2 solvent_blank 2\n",
    )
    # 200 / (2 * 100); 720 / (2 * 10 + 100); 270 / (3 * 30), as batch 2 borrows the process blank.
    assert result.blank_ratio.tolist() == approx([1, 6, 3, np.nan], nan_ok=True)


PRESENT = {
    "filled in the samples": ("dff", "...", "d"),
    "only in the QCs": ("...", "ddd", "."),
    "only in the standard": ("...", "d..", "d"),
    "detected once": ("dff", "fff", "."),
}


@pytest.mark.parametrize(
    ("flags", "kept"),
    [
        ("-algorithm:min_presence 0.8", ["filled in the samples", "only in the standard"]),
        ("-preset untargeted", ["filled in the samples", "only in the QCs"]),
        ("-preset untargeted -algorithm:presence_of detected", ["only in the QCs"]),
        ("-preset untargeted -algorithm:presence_in_qcs false", ["filled in the samples"]),
    ],
)
def test_what_keeps_a_row(cli, flags, kept):
    runs = ["a1", "a2", "a3", "q1", "q2", "q3", "x"]
    lines = [
        (row, run, 0, 100 + number, 200, 50, int(mark == "f"))
        for number, (row, marks) in enumerate(PRESENT.items())
        for run, mark in zip(runs, "".join(marks), strict=True)
        if mark != "."
    ]
    titles = ["group", "sample", "row", "mz", "rt", "intensity", "filled"]
    pd.DataFrame(lines, columns=titles).to_csv("t.csv", index=False)
    classes = ["a"] * 3 + ["QC"] * 3 + ["mix"]
    pd.DataFrame({"sample": runs, "class": classes}).to_csv("s.csv", index=False)
    log = cli("curate -in t.csv -samples s.csv -out o.csv", flags).log
    assert pd.read_csv("o.csv").group.tolist() == kept
    assert ("only by one or two runs, of the class mix" in log) == ("preset" not in flags)


def test_a_step_that_drops_most_of_what_the_others_keep_is_named(cli):
    study = small_study()
    study.values[:30, np.isin(study.classes, ["treated", "control"]) & (np.arange(62) % 2 == 0)] = 0
    flags = "-algorithm:max_rsd 0.3 -algorithm:min_presence"
    assert "presence drops 30 of the 40 rows" in curated(cli, study, f"{flags} 0.9")[1]
    curated(cli, study, f"{flags} 0.2 -strict -algorithm:find_failed_runs false")


def test_classes_that_share_no_batch_are_named_and_cannot_be_centred(cli):
    study = small_study()
    study = study._replace(classes=np.where(study.batches == 1, "sick", "well"))
    assert "no batch has both sick and well" in curated(cli, study, order=None)[1]
    _, log = curated(cli, study, "-algorithm:centre_batches true", code=11, order=None)
    assert "centring would erase their difference" in log


def test_samples_long_after_the_last_qc_are_named(cli):
    study = simulate(rows=20, batches=1, size=45)
    study.classes[[35, 40]] = "control"
    assert "warning: r41, r42, r43, r44 were run long after" in curated(cli, study)[1]


def test_another_pool_in_one_batch_is_named(cli):
    study = simulate(rows=40, size=31, drift=0.05)
    other_pool = np.random.default_rng(0).lognormal(0, 0.6, (40, 1))
    study.values[:, (study.classes == "QC") & (study.batches == 3)] *= other_pool
    assert "the samples of batch 3 stand apart" in curated(cli, study)[1]


@pytest.mark.parametrize("base", [2, 10])
def test_logarithms_are_named_and_small_concentrations_are_not(cli, base):
    study = small_study()
    logs = study._replace(values=np.log(study.values) / np.log(base))
    assert "look like logarithms" in curated(cli, logs)[1]
    curated(cli, study._replace(values=study.values / np.nanmax(study.values) * 40), "-strict")


@pytest.mark.parametrize("marked_by", ["dilution", "class"])
def test_a_dilution_series_is_neither_qc_nor_sample(cli, marked_by):
    study = small_study()
    series = [2, 3, 4]
    is_series = np.isin(np.arange(62), series)
    without, _ = curated(cli, study, "-algorithm:dilution pqn", exclude=is_series)
    study.values[:, series] = study.values[:, [0]] * [0.8, 0.4, 0.1]
    classes = np.where(is_series, "QC" if marked_by == "dilution" else "diluted QC", study.classes)
    dilution = np.where(is_series, 20, 100) if marked_by == "dilution" else None
    flags = "-strict -algorithm:dilution pqn -out_matrix m.csv"
    result, _ = curated(cli, study._replace(classes=classes), flags, dilution=dilution)
    np.testing.assert_allclose(result.qc_rsd_after, without.qc_rsd_after)
    assert (result.r2 / result.r4).median() == approx(8, rel=0.05)
    assert "r2" not in pd.read_csv("m.csv")


def test_without_an_order_each_batch_is_moved_by_its_qcs_median(cli):
    study = small_study(drift=0, noise=0.01)
    study.values[:, study.batches == 2] *= 3
    result, _ = curated(cli, study, "-strict", order=None)
    factors = result[study.names].to_numpy() / study.values
    qcs = [study.values[:, (study.classes == "QC") & (study.batches == b)] for b in (1, 2)]
    expected = np.median(qcs[0], axis=1) / np.median(qcs[1], axis=1)
    np.testing.assert_allclose(factors[:, 40] / factors[:, 3], expected, rtol=1e-4)


STANDARDS = (
    "id mz rt identity a1 a2 a3 z1\n"
    "F1 186.1125 95 1,2-d4 100 200 400 200\n"
    "F2 210.2 300 . 10 80 160 80\n"
    "F3 300.1 400 . 50 50 50 1\n"
).replace("1,2-d4", '"1,2-d4"')


@pytest.mark.parametrize(
    ("standards", "factors"),
    [
        ("F1", [2, 1, 0.5]),
        ("1,2-D4", [2, 1, 0.5]),
        ("186.1131@101", [2, 1, 0.5]),
        # The geometric mean of 200 / 100 and 80 / 10 is 4.
        ("F1 210.2@300", [4, 1, 0.5]),
        ("F1,F2", [4, 1, 0.5]),
    ],
)
def test_internal_standards_scale_the_samples_and_pass_the_blank_filter(cli, standards, factors):
    sheet = "sample class\na1 a\na2 a\na3 a\nz1 blank\n"
    flags = f"-algorithm:blank_fold 3 -algorithm:internal_standards {standards}"
    result, _ = curated_text(cli, STANDARDS, sheet, flags)
    assert result.loc["F3", ["a1", "a2", "a3", "z1"]].tolist() == approx(
        [*np.multiply(50, factors), 1]
    )
    assert ("F1" in result.index, "F2" in result.index) == (True, factors[0] == 4)
    assert set(result.corrections) == {"standards"}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("F9", "is no row's id or identity"),
        ("186.1125@1.6", "give its RT in seconds"),
        ("200@200 -algorithm:standard_mz_tol 1e5 -algorithm:standard_rt_tol 200", "rows F1 (186"),
    ],
)
def test_a_standard_must_fit_one_row(cli, flags, message):
    Path("t.csv").write_text(STANDARDS.replace(" ", ",").replace(".,", ","))
    assert (
        message
        in cli("curate -in t.csv -out o.csv -algorithm:internal_standards", flags, code=11).log
    )


def test_what_speaks_against_the_standards_is_named(cli):
    study = small_study(biology=0.05)
    study.values[1] *= np.random.default_rng(0).lognormal(0, 1, 62)
    study.values[:3, 8] = np.nan
    _, log = curated(cli, study, "-algorithm:internal_standards F0 F1 F2 -algorithm:dilution pqn")
    assert "for lack of any internal standard: r8\n" in log
    assert "standard F1 does not rise and fall" in log and "undoes the internal standards" in log


def test_the_d_ratio_is_the_qcs_sd_over_the_samples(cli):
    result, _ = curated_text(
        cli,
        "name q1 q2 q3 a1 a2 a3\nvaries 90 100 110 60 100 140\nflat 90 100 110 85 100 115\n",
        "sample class\nq1 QC\nq2 QC\nq3 QC\na1 a\na2 a\na3 a\n",
        "-algorithm:max_d_ratio 0.5 -out_dropped d.csv",
    )
    assert result.d_ratio.to_dict() == approx({"varies": 10 / 40})
    [dropped] = pd.read_csv("d.csv").itertuples()
    assert (dropped.reason, dropped.d_ratio) == ("D-ratio", approx(10 / 15))


def test_batch_offsets_are_those_of_least_squares():
    rng = np.random.default_rng(5)
    in_class = np.eye(3)[rng.integers(3, size=60)]
    in_batch = np.eye(4)[rng.integers(4, size=60)]
    logs = np.where(rng.random((6, 60)) < 0.2, np.nan, rng.normal(10, 1, (6, 60)))
    for row, offsets in zip(logs, batch_offsets(logs, in_class, in_batch), strict=True):
        known = ~np.isnan(row)
        fit = np.linalg.lstsq(np.hstack([in_batch, in_class])[known], row[known])[0][:4]
        assert offsets == approx(fit - (in_batch @ fit)[known].mean(), abs=1e-5)


def test_centring_keeps_a_difference_that_is_unbalanced_over_the_batches(cli):
    study = simulate(rows=40, drift=0, biology=0.05)
    study.values[:] *= np.random.default_rng(0).lognormal(0, 0.5, (40, 3))[:, study.batches - 1]
    is_control = np.isin(study.classes, ["QC", "blank"])
    result, _ = curated(cli, study, "-strict -algorithm:centre_batches true", exclude=is_control)
    treated, control = (
        np.log(result[[study.names[run] for run in runs_of(study, name)]]).mean(axis=1)
        for name in ("treated", "control")
    )
    np.testing.assert_allclose(treated - control, study.log_fold, atol=0.06)
    assert (
        "centre_batches has no effect" in curated(cli, study, "-algorithm:centre_batches true")[1]
    )


@pytest.mark.parametrize("dry", [[31], [31, 61]], ids=["one of two", "the whole batch"])
def test_a_dry_qc_is_found_without_a_sound_majority_in_its_batch(cli, dry):
    study = small_study()
    study.classes[[36, 41, 46, 51, 56]] = "control"
    study.values[:, dry] /= 50
    assert failed_in(curated(cli, study)[1]) == [study.names[run] for run in dry]


def test_a_long_dilution_series_does_not_outvote_the_qcs(cli):
    study = simulate(rows=20, batches=1, size=41)
    series = [run for run in range(2, 24) if run % 5]
    study.classes[series] = "QC"
    study.values[:, series] = study.values[:, [0]] / 50
    dilution = np.where(np.isin(np.arange(41), series), 1, 50)
    result, log = curated(cli, study, "-strict", dilution=dilution)
    assert f"{len(series)} runs are a dilution series" in log
    assert result.qc_rsd_after.median() < 0.1


def test_many_weak_samples_have_failed_if_their_classes_are_sound(cli):
    study = small_study()
    empty = [run for run in range(20, 30) if run % 5]
    study.values[:, empty] /= 200
    assert failed_in(curated(cli, study)[1]) == [study.names[run] for run in empty]

    study.values[:, [run for run in range(50, 61) if study.classes[run] != "QC"]] /= 200
    one_class = np.where(np.isin(study.classes, ["QC", "blank"]), study.classes, "sample")
    _, log = curated(cli, study._replace(classes=one_class))
    assert "too many to be called failed" in log and not failed_in(log)


def test_another_pool_is_named_even_if_the_batch_had_as_large_a_step_before(cli):
    study = simulate(rows=40, batches=4, size=31, drift=0.5)
    other_pool = np.random.default_rng(0).lognormal(0, 0.5, (40, 1))
    study.values[:, (study.classes == "QC") & (study.batches == 2)] *= other_pool
    assert "the samples of batch 2 stand apart" in curated(cli, study)[1]

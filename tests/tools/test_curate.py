"""curate, against simulated studies with known fold changes, and against statsmodels."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from statsmodels.nonparametric.smoothers_lowess import lowess

import msalign
from benchmarks.drift_simulation import simulate, write_study

CURATE = "curate -in table.csv -samples sheet.csv -out o.csv"


def curated(cli, study, flags=""):
    write_study(study, "table.csv", "sheet.csv")
    log = cli(CURATE, flags).log
    return pd.read_csv("o.csv", index_col="group"), log


def fold_errors(study, values):
    logs = np.log(np.asarray(values))
    treated, control = (logs[:, study.classes == name].mean(1) for name in ("treated", "control"))
    return treated - control - study.log_fold


def edit_sheet(change):
    sheet = pd.read_csv("sheet.csv", index_col="sample", dtype=str)
    change(sheet)
    sheet.to_csv("sheet.csv")


def test_fold_changes_come_back_although_classes_and_batches_go_together(cli):
    study = simulate(biology=0.05)
    result, _ = curated(cli, study)
    assert list(result.index) == [f"F{row}" for row in range(200)]
    errors = fold_errors(study, result[study.names])
    assert fold_errors(study, study.values).std() > 0.15 and errors.std() < 0.025
    assert abs(np.polyfit(study.log_fold, errors, 1)[0]) < 0.01 and abs(errors.mean()) < 0.005
    ratios = result[study.names].to_numpy() / study.values
    assert np.nanmedian(ratios) == pytest.approx(1, abs=0.03)
    assert np.array_equal(np.isnan(ratios), np.isnan(study.values))


def test_without_drift_next_to_no_noise_is_added(cli):
    study = simulate(drift=0, noise=0.1, biology=0)
    result, _ = curated(cli, study)
    controls = study.classes == "control"
    before, after = (
        np.log(x[:, controls]).std(1) for x in (study.values, result[study.names].values)
    )
    assert after.mean() < 1.02 * before.mean()


def test_the_curve_is_statsmodels_lowess_and_stays_level_beyond_the_qcs(cli):
    study = simulate(rows=20, batches=1, size=59, drift=0, noise=0.01)
    study.values[:] *= np.exp(np.arange(59) / 40)
    result, _ = curated(cli, study, "-algorithm:span 0.5")
    qcs = np.flatnonzero(study.classes == "QC")
    for raw, row in zip(study.values, result[study.names].to_numpy(), strict=True):
        logs = np.log(raw[qcs])
        curve = np.interp(np.arange(59), qcs, lowess(logs, qcs, 0.5, it=0)[:, 1])
        assert row == pytest.approx(raw / np.exp(curve - logs.mean()), rel=1e-5, nan_ok=True)


def test_the_rsd_is_that_of_held_out_qcs(cli):
    result, _ = curated(cli, simulate(noise=0.1), "-algorithm:span 0.15")
    assert 0.1 < result.qc_rsd_after.median() < 0.16 < result.qc_rsd_before.median()


def test_the_preset_drops_rows_for_their_reasons_and_undoes_dilution(cli):
    study, rng = simulate(biology=0.05), np.random.default_rng(1)
    is_treated, is_qc = study.classes == "treated", study.classes == "QC"
    dilution = np.where(is_qc | (study.classes == "blank"), 1, rng.uniform(0.5, 2, len(is_qc)))
    study.values[:] *= dilution
    study.values[0, ::2] = np.nan
    study.values[1, ~is_treated & ~is_qc] = np.nan
    study.values[2, is_qc] *= rng.lognormal(0, 0.8, is_qc.sum())
    result, log = curated(cli, study, "-preset untargeted -out_dropped d.tsv -report r.html")
    reasons = pd.read_csv("d.tsv", sep="\t", index_col="group").reason.to_dict()
    contaminants = {f"F{row}": "blanks" for row in np.flatnonzero(study.is_contaminant)}
    assert reasons == contaminants | {"F0": "presence", "F2": "repeatability"}
    assert "repeatability: 178 rows are left" in log and result.presence["F1"] == 1
    assert np.log(result[study.names].loc[:, is_treated]).std(axis=1).median() < 0.11
    assert Path("r.html").read_text().count("<figure>") == 3


def test_an_outlying_qc_is_named_and_does_not_bend_the_curve(cli):
    study = simulate()
    plain, _ = curated(cli, study)
    study.values[:, 20] /= 1.45
    result, log = curated(cli, study, "-report r.html")
    assert "unlike the other QCs: r20\n" in log and "QCs: r20." in Path("r.html").read_text()
    assert (result.r19 / plain.r19).median() < 1.1


def test_a_batch_without_qcs_is_left_alone_and_one_with_few_gets_their_median(cli):
    study = simulate(rows=20)
    qcs = np.flatnonzero(study.classes == "QC")
    study.classes[qcs[12:]] = "other"
    result, log = curated(cli, study)
    assert "batch 2 has too few QC values for a curve (3 QCs), and is only moved" in log
    assert "batch 3 has too few QC values for a curve (0 QCs), and is left" in log
    assert set(result.batches_by_median) == set(result.batches_uncorrected) == {1}
    ratios = (result[study.names] / study.values).drop(columns=["r1", "r42", "r83"])
    assert np.allclose(ratios.loc[:, "r82":], 1)
    assert np.allclose(ratios.loc[:, "r41":"r81"].std(axis=1), 0, atol=1e-5)


@pytest.mark.parametrize(
    ("change", "flags", "code", "message"),
    [
        (lambda s: s.__setitem__("order", ["1", "1", *s.order[2:]]), "", 3, "r0 and r1 both have"),
        (lambda s: s.__setitem__("order", ["", *s.order[1:]]), "", 3, "no order for r0"),
        (lambda s: s.drop("r7", inplace=True), "", 11, "no line for r7"),
        (lambda s: s.pop("order"), "", 0, "without an order, only the steps between"),
        (lambda s: s.pop("order"), "-algorithm:drift on", 7, "no column order"),
        (lambda s: s.pop("class"), "-preset untargeted", 0, "the blank filter is skipped"),
        (len, "-algorithm:dilution sheet", 7, "Normalization"),
        (len, "-algorithm:qc_classes mix", 0, "QC count as ordinary samples"),
    ],
)
def test_what_a_sheet_lacks_is_said(cli, change, flags, code, message):
    write_study(simulate(rows=10), "table.csv", "sheet.csv")
    edit_sheet(change)
    assert message in cli(CURATE, flags, code=code).log


@pytest.mark.parametrize("form", ["restarts", "times", "types"])
def test_other_forms_of_the_sheet_mean_the_same(cli, form):
    expected, _ = curated(cli, simulate(rows=10))

    def change(sheet):
        order = sheet.order.astype(int)
        if form == "restarts":
            sheet["order"] = (order - 1) % 41 + 1
        elif form == "times":
            sheet.pop("order")
            sheet["started"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(order, "h")
        else:
            sheet["type"] = sheet["class"].map({"QC": "POOL", "blank": "Blank"}).fillna("sample")
            sheet["class"] = sheet["class"].replace({"QC": "a", "blank": "b"})

    edit_sheet(change)
    cli(CURATE)
    found = pd.read_csv("o.csv", index_col="group")
    pd.testing.assert_frame_equal(found, expected, rtol=1e-6)


def test_zeros_are_kept_but_are_no_signal_and_negative_values_are_refused(cli):
    study = simulate(rows=10)
    study.values[0, [2, 5]] = np.nan
    plain, _ = curated(cli, study)
    study.values[0, [2, 5]] = 0
    result, _ = curated(cli, study)
    assert result.loc["F0", ["r2", "r5"]].tolist() == [0, 0]
    assert result.r6.equals(plain.r6) and result.presence.equals(plain.presence)
    study.values[3, 4] = -2
    write_study(study, "table.csv", "sheet.csv")
    assert "row F3 has the negative intensity -2 in r4" in cli(CURATE, code=3).log


def test_filled_cells_are_no_detections_and_rows_keep_their_ids_into_cluster(cli):
    lines = ["group,sample,row,feature_id,mz,rt,intensity,filled"]
    for group, filled in ((7, 0), (3, 3), (12, 1)):
        for index, name in enumerate("abcd"):
            row = "" if index < filled else group
            lines.append(
                f"{group},{name},{row},{group},{group}00,200,{index + 1},{int(index < filled)}"
            )
    Path("cells.csv").write_text("\n".join(lines))
    Path("sheet.csv").write_text("sample,Normalization\na,1\nb,2\nc,1\nd,1\n")
    flags = "-algorithm:min_presence 0.75 -algorithm:dilution sheet"
    cli("curate -in cells.csv -samples sheet.csv -out o.consensusXML o.csv", flags)
    result = pd.read_csv("o.csv")[["group", "presence", "filled_features_n", "b"]]
    assert result.to_numpy().tolist() == [[7, 1, 0, 4], [12, 0.75, 1, 4]]
    for path in ("o.csv", "o.consensusXML"):
        assert msalign.cluster(path).matrix.names == ["7", "12"]


def test_python_takes_a_frame_and_names_survive_every_format(cli):
    result, _ = curated(cli, study := simulate(rows=10), "-out o.consensusXML -out_long l.csv")
    frame = pd.read_csv("table.csv", index_col=0)
    found = msalign.curate(frame, samples="sheet.csv").to_pandas().set_index("group")
    assert np.allclose(found[study.names], result[study.names], equal_nan=True)
    for path in ("o.csv", "o.consensusXML", "l.csv"):
        assert list(msalign.curate(path).to_pandas().group) == list(frame.index)


def test_no_row_may_be_left(cli):
    result, log = curated(cli, simulate(rows=10), "-algorithm:max_rsd 0.001 -report r.html")
    assert result.empty and "no row is left" in log

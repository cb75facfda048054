"""fill-gaps, against simulated runs whose every peak is known."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyopenms as oms
import pytest

import msalign
from benchmarks.lc_simulation import scans_of
from benchmarks.make_demo import write_run

COUNT, SAMPLES = 80, "abcde"
# The lists lack these compounds in sample e: one that is there, one that is not, a row that only
# background lies under, and an isomer that is not there while its neighbour is.
MISSED, ABSENT, BACKGROUND, ISOMER = np.arange(0, 20), np.arange(20, 30), 30, 31
FILL = "fill-gaps -in linked.consensusXML -raw " + " ".join(f"{s}.mzML" for s in SAMPLES)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("study"), np.random.default_rng(3)
    mz, rt = np.sort(rng.uniform(100, 900, COUNT)), rng.uniform(160, 360, COUNT)
    mz[ISOMER], rt[ISOMER] = mz[ISOMER + 1], rt[ISOMER + 1] + 3
    level, finder = rng.lognormal(12, 0.7, COUNT), rng.uniform(1, 3, COUNT)
    times, truth = np.arange(130, 400, 0.8), None
    for index, name in enumerate(SAMPLES):
        masses, apexes = mz * (1 + 2e-6 * index), rt + 2.5 * index + rng.normal(0, 0.2, COUNT)
        area, listed = level * rng.lognormal(0, 0.5, COUNT), np.arange(COUNT) != ISOMER
        if name == "e":
            area[[*ABSENT, BACKGROUND]], listed[: BACKGROUND + 1] = 0, False
        if name == "a":
            listed[ISOMER] = True
        else:
            area[ISOMER] = 0
        peaks = [masses, apexes, area]
        if name == "e":
            flat = [np.full(len(times), masses[BACKGROUND]), times, np.full(len(times), 8000.0)]
            peaks = [np.append(*pair) for pair in zip(peaks, flat, strict=True)]
        write_run(folder / f"{name}.mzML", scans_of(*peaks, times, rng))
        truth = pd.DataFrame({"mz": masses, "rt": apexes, "intensity": area * finder})
        listing = truth[listed].assign(id=rng.permutation(listed.sum()) + 500)
        listing.to_csv(folder / f"{name}.csv", index=False)
    lists = [folder / f"{name}.csv" for name in SAMPLES]
    linked = msalign.kd_link(lists, {"link:mz_tol": 15, "warp:enabled": False})
    msalign.write_alignment(linked, folder / "linked.consensusXML")
    return folder, truth, linked


@pytest.fixture
def truth(made, cli):
    shutil.copytree(made[0], ".", dirs_exist_ok=True)
    return made[1]


def fills_of(path):
    cells = pd.read_csv(path)
    return cells[cells.filled == 1]


def test_missed_peaks_are_filled_on_the_finders_scale_and_nothing_else(cli, truth):
    log = cli(FILL, "-out_long cells.csv -report r.html").log
    fills = fills_of("cells.csv")
    assert set(fills["sample"]) == {"e"} and fills.row.isna().all()
    assert fills.mz.tolist() == pytest.approx(truth.mz[MISSED].tolist(), rel=3e-6)
    assert fills.rt.tolist() == pytest.approx(truth.rt[MISSED].tolist(), abs=1.3)
    assert fills.intensity.tolist() == pytest.approx(truth.intensity[MISSED].tolist(), rel=0.1)
    assert "filled 20 of 35 empty cells" in log
    assert "10 stay empty: no signal" in log and "stay empty: signal, but no peak" in log
    assert Path("r.html").read_text().count("<figure>") >= 3


def test_all_that_was_there_stays(cli, truth, made):
    cli(FILL, "-out filled.csv filled.consensusXML -out_long cells.csv")
    before, after = made[2].to_pandas(), pd.read_csv("filled.csv", float_precision="round_trip")
    columns = list(before.columns[: -len(SAMPLES)])
    assert list(after.columns[: -len(SAMPLES)]) == [*columns[:-1], "filled_features_n", columns[-1]]
    for name in before.select_dtypes("number").columns.drop("e"):
        assert np.allclose(before[name], after[name], equal_nan=True), name
    cells = pd.read_csv("cells.csv", float_precision="round_trip")
    kept = ["group", "sample", "row", "feature_id", "mz", "rt", "intensity"]
    detected = cells[cells.filled == 0][kept].to_numpy().tolist()
    assert detected == made[2].to_pandas(long=True)[kept].to_numpy().tolist()
    loaded = oms.ConsensusMap()
    oms.ConsensusXMLFile().load("filled.consensusXML", loaded)
    assert sum(row.size() for row in loaded) == len(cells)


@pytest.mark.parametrize("first", ["filled.consensusXML", "cells.csv"])
def test_filling_again_changes_nothing(cli, truth, first):
    cli(FILL, "-out filled.consensusXML -out_long cells.csv")
    log = cli(FILL.replace("linked.consensusXML", first), "-out_long again.csv -threads 2").log
    assert "filled 0 of 15" in log
    assert Path("again.csv").read_text() == Path("cells.csv").read_text()


def test_a_peak_goes_into_one_row_only(cli, truth, made):
    cells = made[2].to_pandas(long=True)
    # One sample of the first row forms a row of its own.
    cells.loc[(cells.group == 1) & (cells["sample"] == "d"), "group"] = 999
    cells.to_csv("split.csv", index=False)
    log = cli(FILL.replace("linked.consensusXML", "split.csv"), "-out_long cells.csv").log
    fills = fills_of("cells.csv")
    assert fills[fills.group.isin([1, 999])][["group", "sample"]].to_numpy().tolist() == [[1, "e"]]
    assert "belongs to another row" in log


def test_min_samples_counts_detections(cli, truth):
    cli(FILL, "-min_samples 5 -out o.csv")
    assert len(pd.read_csv("o.csv")) == COUNT - ISOMER - 1


@pytest.mark.parametrize("kind", ["another sample", "another study"])
def test_a_wrong_run_is_refused(cli, truth, kind):
    shutil.copy("c.mzML", "e.mzML")
    if kind == "another study":
        rng = np.random.default_rng(0)
        write_run("e.mzML", scans_of(*np.zeros((3, 0)), np.arange(130, 400, 0.8), rng))
    assert "e.mzML" in cli(FILL, "-out o.csv", code=11).errors[0]
    assert "left unfilled" in cli(FILL, "-out_long o.csv -force").log
    assert fills_of("o.csv").empty
    runs = FILL.split("-raw")[1].split()
    with pytest.raises(msalign.MsalignError, match="or force=True"):
        msalign.fill_gaps("linked.consensusXML", runs)
    cells = msalign.fill_gaps("linked.consensusXML", runs, force=True).to_pandas(long=True)
    assert not cells["filled"].any()


def test_a_sample_without_a_run_stays_unfilled(cli, truth):
    log = cli(FILL.removesuffix(" e.mzML"), "-out_long o.csv").log
    assert "no run is given for e" in log and "32 stay empty: the sample has no run" in log
    shutil.copy("a.mzML", "x.mzML")
    assert "no run is named" in cli(FILL.split("-raw")[0], "-raw x.mzML -out o.csv", code=11).log


def test_a_wide_table_is_filled_although_its_runs_drift(cli, truth, made):
    msalign.write_alignment(made[2], "wide.csv")
    cli(FILL.replace("linked.consensusXML", "wide.csv"), "-out_long cells.csv")
    fills = fills_of("cells.csv")
    assert set(fills["sample"]) == {"e"}
    assert fills.intensity.tolist() == pytest.approx(truth.intensity[MISSED].tolist(), rel=0.1)


def test_only_ms1_scans_of_the_polarity_count(cli, truth):
    cli(FILL, "-out_long plain.csv")
    run, mixed = oms.MSExperiment(), oms.MSExperiment()
    oms.MzMLFile().load("e.mzML", run)
    for scan in run:
        for step, (level, mode) in enumerate([(1, "NEGATIVE"), (1, "POSITIVE"), (2, "NEGATIVE")]):
            copy, settings = oms.MSSpectrum(scan), scan.getInstrumentSettings()
            settings.setPolarity(getattr(oms.IonSource.Polarity, mode))
            copy.setInstrumentSettings(settings)
            copy.setMSLevel(level)
            copy.setRT(scan.getRT() + step / 10)
            if step:
                copy.set_peaks((truth.mz.to_numpy()[:31].copy(), np.full(31, 1e6)))
            mixed.addSpectrum(copy)
    oms.MzMLFile().store("e.mzML", mixed)
    cli(FILL, "-out_long mixed.csv -polarity negative")
    assert fills_of("mixed.csv").equals(fills_of("plain.csv"))
    # The result remembers the polarity that its lists were linked at.
    lists = [f"{name}.csv" for name in SAMPLES]
    linking = "kd-link -algorithm:link:mz_tol 15 -algorithm:warp:enabled false -polarity negative"
    cli(linking, "-out linked.consensusXML -in", *lists)
    assert not cli(FILL, "-out_long remembered.csv").warnings
    remembered = fills_of("remembered.csv").intensity.tolist()
    assert remembered == pytest.approx(fills_of("plain.csv").intensity.tolist())


def test_a_blank_of_the_other_polarity_is_a_wrong_run(cli, truth, made):
    for name in SAMPLES:
        run = oms.MSExperiment()
        oms.MzMLFile().load(f"{name}.mzML", run)
        scans = run.getSpectra()
        for scan in scans:
            settings = scan.getInstrumentSettings()
            polarity = "NEGATIVE" if name == "e" else "POSITIVE"
            settings.setPolarity(getattr(oms.IonSource.Polarity, polarity))
            scan.setInstrumentSettings(settings)
        run.setSpectra(scans)
        oms.MzMLFile().store(f"{name}.mzML", run)
    made[2].to_pandas().assign(e=np.nan).to_csv("wide.csv", index=False)
    outcome = cli(FILL.replace("linked.consensusXML", "wide.csv"), "-out o.csv", code=11)
    assert "e.mzML has negative scans, unlike the other runs" in outcome.errors[0]


def test_lists_with_aligned_times_are_followed_into_the_runs(cli, truth, made):
    cells = made[2].to_pandas(long=True)
    cells.loc[cells["sample"] == "e", "rt"] -= 12
    cells.to_csv("warped.csv", index=False)
    log = cli(FILL.replace("linked.consensusXML", "warped.csv"), "-out_long cells.csv").log
    assert "about 12 s from their peaks" in log
    found = fills_of("cells.csv").intensity.tolist()
    assert found == pytest.approx(truth.intensity[MISSED].tolist(), rel=0.1)


def test_python_gives_the_commands_result(cli, truth, made):
    cli(FILL, "-out o.csv")
    filled = msalign.fill_gaps(made[2], sorted(Path().glob("*.mzML"), reverse=True))
    msalign.write_alignment(filled, "python.csv")
    assert Path("python.csv").read_text() == Path("o.csv").read_text()


def test_a_gc_row_needs_its_other_ions(cli):
    rng, times = np.random.default_rng(1), np.arange(200, 500, 0.5)
    apexes, ions = np.arange(220.0, 480, 20), 60 + np.arange(13)[:, None] + [0, 40, 80, 120]
    for name in "abc":
        heights = np.array([1e5, 6e4, 5e4, 3e4]) * rng.uniform(1, 2, (13, 1))
        lines = [
            (rt, mz[0], height[0], " ".join(map("{}:{}".format, mz, height)))
            for rt, mz, height in zip(apexes, ions, heights, strict=True)
        ]
        if name == "c":
            # The first compound was missed. Only one ion of the second is there.
            lines, heights[1, 1:], missed = lines[2:], 0, heights[0, 0]
        with open(f"{name}.csv", "w") as file:
            csv.writer(file).writerows([("rt", "mz", "intensity", "spectrum"), *lines])
        signal = rng.normal(300, 20, (len(times), 200))
        for rt, mz, height in zip(apexes, ions, heights, strict=True):
            signal[:, mz] += np.exp(-0.5 * ((times - rt) / 1.2) ** 2)[:, None] * height
        scans = ((t, np.arange(50, 200), s[50:], None) for t, s in zip(times, signal, strict=True))
        write_run(f"{name}.mzML", scans)
    cli("hier-align -in a.csv b.csv c.csv -out rows.consensusXML -algorithm:quantifier_mz 60,61")
    log = cli("fill-gaps -in rows.consensusXML -raw a.mzML b.mzML c.mzML -out_long o.csv").log
    assert fills_of("o.csv").intensity.tolist() == [pytest.approx(missed, rel=0.05)]
    assert "1 stay empty: the row's other ions disagree" in log

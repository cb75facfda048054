"""The rules of docs/own-tables.md on one study. `-strict` shows that nothing was guessed."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import msalign

RNG = np.random.default_rng(24)
ROWS = 30
NAMES = ["WT_1", "WT_2", "WT_3", "KO_1", "KO_2", "KO_3"]
SAMPLES = pd.DataFrame(
    (RNG.lognormal(11, 1.5, (ROWS, 1)) * RNG.lognormal(0, 0.3, (ROWS, 6))).round(), columns=NAMES
)
FEATURES = pd.DataFrame(
    {
        "name": [f"F{row}" for row in range(ROWS)],
        "mz": RNG.uniform(100, 900, ROWS).round(4),
        "rt": RNG.uniform(30, 900, ROWS).round(1),
    }
)
SCORES = pd.DataFrame(RNG.uniform(1, 10, (ROWS, 6)).round(1), columns=NAMES)


def write(*parts, path="t.csv", above=""):
    table = pd.concat(parts, axis=1)
    Path(path).write_text(above + table.to_csv(index=False))
    return table


def titled(frame, pattern):
    return frame.rename(columns=pattern.format)


def curated(cli, *flags):
    """Return the table that curate writes of t.csv, and its samples."""
    cli("curate -in t.csv -out o.csv", *flags)
    found = pd.read_csv("o.csv")
    return found, list(found)[list(found).index("aligned_features_n") + 1 :]


def assert_study(cli, *flags, names=NAMES):
    found, samples = curated(cli, *flags)
    assert samples == names
    np.testing.assert_allclose(found[names], SAMPLES)
    return found


def warnings_of(cli, *words):
    return [line for line in cli(*words).log.splitlines() if line.startswith("warning")]


@pytest.mark.parametrize(
    "statistic",
    [
        lambda group: group.mean(axis=1),
        lambda group: group.median(axis=1),
        lambda group: group.sum(axis=1),
        lambda group: group.std(axis=1),
        lambda group: group.std(axis=1, ddof=0),
        lambda group: group.sem(axis=1),
        lambda group: group.max(axis=1),
        lambda group: group.min(axis=1),
    ],
)
def test_a_summary_of_a_group_is_known_by_its_values_and_passed_on(cli, statistic):
    summaries = pd.DataFrame({name: statistic(SAMPLES.filter(like=name)) for name in ("WT", "KO")})
    write(FEATURES, SAMPLES, summaries.round(1))
    np.testing.assert_allclose(assert_study(cli, "-strict").KO, summaries.KO.round(1))


def test_a_summary_of_adjacent_samples_needs_no_telling_names(cli):
    names = ["oak", "ash", "elm", "fir", "yew", "box"]
    write(
        FEATURES, SAMPLES.set_axis(names, axis=1), SAMPLES.iloc[:, 1:4].mean(axis=1).rename("some")
    )
    assert_study(cli, "-strict", names=names)


def test_a_summary_that_fits_a_programs_pattern_is_no_sample(cli):
    front = FEATURES.set_axis(["row ID", "row m/z", "row retention time"], axis=1)
    areas = titled(SAMPLES.assign(Everyone=SAMPLES.mean(axis=1)), "{} Peak area")
    write(front.assign(**{"row retention time": FEATURES.rt / 60}), areas)
    assert_study(cli, "-strict")


def test_skylines_summary_report(cli):
    statistics = {
        "Molecule": FEATURES.name,
        "Precursor Mz": FEATURES.mz,
        "Mean Best Retention Time": FEATURES.rt / 60,
        "Stdev Best Retention Time": 0.02,
        "Cv Total Area": "12%",
    }
    write(pd.DataFrame(statistics), titled(SAMPLES, "{} Sum Total Area"))
    np.testing.assert_allclose(assert_study(cli, "-strict").rt, FEATURES.rt)


def test_a_summary_that_was_added_to_our_table_is_no_sample(cli):
    write(FEATURES, SAMPLES)
    found, _ = curated(cli)
    write(found, SAMPLES.mean(axis=1).rename("both"))
    assert_study(cli, "-strict")


@pytest.mark.parametrize("is_first", [False, True])
@pytest.mark.parametrize(
    ("own", "other", "values", "is_sure"),
    [
        ("{} Peak area", "{} Peak height", SAMPLES / 7, True),
        ("{}.mzML", "RT {}.mzML", SCORES, True),
        ("intensity.{}", "time.{}", SCORES, True),
        ("{}", "PR_{}", SCORES, False),
        ("{}", "{}_b", SAMPLES * [0.8, 1, 1.3, 0.9, 1.2, 0.7], False),
    ],
)
def test_a_second_block_is_left_out(cli, own, other, values, is_sure, is_first):
    blocks = [titled(SAMPLES, own), titled(values, other)]
    write(FEATURES, *(blocks[::-1] if is_first else blocks))
    assert_study(cli, names=[own.format(name).removesuffix(".mzML") for name in NAMES])
    warnings = warnings_of(cli, "info t.csv")
    assert len(warnings) == (not is_sure)
    assert all(other.format("KO_3") in warning for warning in warnings)


def test_two_days_of_the_same_subjects_are_no_second_block(cli):
    later = (SAMPLES * RNG.lognormal(0, 0.4, SAMPLES.shape)).round()
    table = write(FEATURES, titled(SAMPLES, "{}_day0"), titled(later, "{}_day7"))
    assert curated(cli, "-strict")[1] == list(table)[3:]


def test_runs_behind_a_summary_called_area(cli):
    write(FEATURES, SAMPLES.max(axis=1).rename("area"), SAMPLES)
    assert_study(cli, "-strict")


@pytest.mark.parametrize(
    "names",
    [
        ["G_soja_1", "G_soja_2", "G_soja_3", "G_max_1", "G_max_2", "G_max_3"],
        ["Cold_A", "Cold_B", "Cold_C", "RT_A", "RT_B", "RT_C"],
        ["Parent", "Mutant", "Revertant", "Total", "wild type", "CV"],
        ["10 mg/kg A", "10 mg/kg B", "WT 1/2", "a\\b", "x.y", "5 min"],
    ],
)
def test_a_name_takes_no_sample_away_and_stays_whole(cli, names):
    write(FEATURES, SAMPLES.set_axis(names, axis=1))
    assert_study(cli, names=names)
    cli("curate -in t.csv -out t.consensusXML")
    again = msalign.curate("t.consensusXML").to_pandas()
    assert list(again)[-6:] == names


def test_a_lone_column_of_small_numbers_is_a_guess(cli):
    write(FEATURES[["mz", "rt"]], SCORES.WT_1.rename("statistic"))
    [warning] = warnings_of(cli, "info t.csv")
    assert "'statistic'" in warning


def test_a_column_with_decimals_beside_whole_numbered_samples_is_a_guess(cli):
    write(FEATURES, (SAMPLES.WT_1 * RNG.lognormal(0, 0.3, ROWS)).rename("Boxplot"), SAMPLES)
    assert_study(cli)
    assert "'Boxplot' is not read" in warnings_of(cli, "info t.csv")[0]


def test_scaled_values_are_refused_whole(cli):
    write(FEATURES, pd.DataFrame(RNG.normal(0.5, 1, SAMPLES.shape), columns=NAMES).assign(WT_1=2.0))
    assert "many negative values" in cli("info t.csv", code=3).errors[0]


def test_a_sample_that_is_mostly_text_is_not_lost(cli):
    write(FEATURES, SAMPLES.assign(KO_2=SAMPLES.KO_2.astype(object).mask(SAMPLES.index > 5, "low")))
    assert "column 'KO_2': 'low' is not a number" in cli("info t.csv", code=3).errors[0]


def write_sheet(names):
    pd.DataFrame({"sample": names, "class": "a"}).to_csv("s.csv", index=False)


@pytest.mark.parametrize("tool", ["curate", "cluster", "join-align"])
def test_the_sheets_columns_are_samples_in_every_tool(cli, tool):
    odd = SAMPLES.iloc[:, :4].assign(mean=SAMPLES.iloc[:, :4].mean(axis=1), charge=SCORES.KO_3)
    write(FEATURES, odd, SCORES.KO_1.rename("hydropathy"))
    write_sheet(list(odd))
    assert "not read as" not in cli(tool, "-in t.csv -samples s.csv -out o.csv").log
    found = pd.read_csv("o.csv").sort_values("mz" if tool != "cluster" else "mzmed")
    charges = found.filter(regex="^charge").iloc[:, -1]
    np.testing.assert_allclose(charges, odd.charge[FEATURES.mz.argsort()])
    assert "mean" in found


def test_a_sample_that_the_sheet_lacks_draws_a_warning_whose_advice_works(cli):
    write(FEATURES, SAMPLES.assign(spare=(SAMPLES.WT_1 * RNG.lognormal(0, 0.3, ROWS)).round()))
    write_sheet(NAMES)
    log = cli("curate -in t.csv -samples s.csv -out o.csv", code=11).log
    advice = re.search("warning.*'spare'.*otherwise -columns '(.*)'", log)[1]
    assert_study(cli, "-strict -samples s.csv -columns", advice)


def test_the_sheet_names_the_samples_in_titles_with_an_amount(cli):
    write(FEATURES, titled(SAMPLES / 5, "Height: {}.raw"), titled(SAMPLES, "Peak area: {}.raw"))
    write_sheet(NAMES)
    assert_study(cli, "-strict -samples s.csv")


def test_first_sample_keeps_what_is_merely_unlike_and_not_samples_leaves_out(cli):
    table = write(FEATURES, SAMPLES, SCORES.WT_1.rename("faint"), SAMPLES.sum(axis=1).rename("all"))
    assert curated(cli, "-columns first_sample=WT_1")[1] == [*NAMES, "faint"]
    assert curated(cli, "-strict -columns not_samples=KO*|faint|4|all")[1] == ["WT_2", "WT_3"]
    chosen = "-columns first_sample=4,last_sample=all"
    assert curated(cli, chosen)[1] == list(table)[3:]
    cli("info -strict t.csv", chosen)


@pytest.mark.parametrize(
    ("mz", "rt", "factor", "is_sure"),
    [
        ("Apex m/z", "RT [min]", 60, True),
        ("Average Mz", "average RT", 1, True),
        ("row m/z", "row retention time", 60, True),
        ("mass", "tR (s)", 1, False),
    ],
)
def test_every_tool_finds_the_same_positions(cli, mz, rt, factor, is_sure):
    front = pd.DataFrame({"Feature": FEATURES.name, mz: FEATURES.mz, rt: FEATURES.rt / factor})
    write(front, SAMPLES)
    found = assert_study(cli)
    np.testing.assert_allclose(found[["mz", "rt"]], FEATURES[["mz", "rt"]])
    read = msalign.read_features("t.csv")
    np.testing.assert_allclose([read.mz, read.rt], [FEATURES.mz, FEATURES.rt])
    assert f"to {FEATURES.rt.max():g} s" in cli("info t.csv").out
    assert (not warnings_of(cli, "info t.csv")) == is_sure


def test_a_table_with_one_position_keeps_it(cli):
    write(FEATURES[["name", "mz"]], SAMPLES)
    found = assert_study(cli, "-strict")
    assert found.mz.tolist() == FEATURES.mz.tolist()
    assert found.group.tolist() == FEATURES.name.tolist()


def test_advice_names_only_columns_whose_values_fit(cli):
    write(
        FEATURES[["name", "mz"]], SAMPLES.rename(columns={"WT_1": "Heart", "WT_2": "conditioning"})
    )
    assert "-columns 'rt=NAME'" in cli("cluster -in t.csv -out o.csv", code=3).errors[0]

    write(FEATURES.set_axis(["name", "Ionen", "Zeit"], axis=1), SAMPLES)
    advice = re.search("-columns '(.*)'", cli("cluster -in t.csv -out o.csv", code=3).errors[0])[1]
    assert advice == "mz=Ionen,rt=Zeit"
    assert advice in warnings_of(cli, "curate -in t.csv -out o.csv")[0]
    assert "cannot be the m/z" in cli("info t.csv -columns mz=KO_1,rt=Zeit", code=3).errors[0]


def test_of_two_columns_with_known_titles_the_values_choose(cli):
    write(FEATURES.rename(columns={"rt": "time"}), SAMPLES, SAMPLES.mean(axis=1).rename("RT"))
    assert assert_study(cli).rt.tolist() == FEATURES.rt.tolist()
    cli("info -strict t.csv")
    write(FEATURES.assign(time=FEATURES.rt / 3), SAMPLES)
    assert "'rt' is read as the RT, and not 'time'" in warnings_of(cli, "info t.csv")[0]


def test_a_position_that_no_row_has_is_named_once(cli):
    write(FEATURES.assign(mz=0), SAMPLES)
    [warning] = [
        line for line in warnings_of(cli, "join-align -in t.csv -out o.csv") if "m/z" in line
    ]
    assert "0 in every row" in warning
    write(FEATURES.assign(mz=np.nan), SAMPLES)
    assert "missing in every row" in cli("join-align -in t.csv -out o.csv", code=3).errors[0]
    assert len(assert_study(cli)) == ROWS


def test_a_frame_of_nothing_but_samples_keeps_its_first():
    assert list(msalign.curate(SAMPLES, strict=True).to_pandas())[-6:] == NAMES


def test_names_above_a_repeated_title(cli):
    above = ",,Batch,1,1,1,2,2,2\n,,File," + ",".join(NAMES) + "\n"
    write(FEATURES, SAMPLES.set_axis(["Peak Height"] * 6, axis=1), above=above)
    assert_study(cli)


# Every other run is a QC, and the signal halves over the batch.
ORDER = np.array([3, 1, 2, 5, 4, 7, 6, 9, 8, 11, 10, 13, 12])
IS_QC = ORDER % 2 == 1
RUNS = [f"run{number}" for number in range(len(ORDER))]
DRIFTING = pd.DataFrame(np.outer(SAMPLES.WT_1, 1 - ORDER / 26), columns=RUNS)
DESIGN = {"Class": np.where(IS_QC, "QC", "liver"), "Injection_order": ORDER}


def design_lines(label_cells):
    return "".join(
        label_cells.format(label) + ",".join(map(str, cells)) + "\n"
        for label, cells in DESIGN.items()
    )


@pytest.mark.parametrize("place", ["above", "below", "beside"])
def test_a_tables_own_design_corrects_its_drift(cli, place):
    if place == "above":
        write(FEATURES, DRIFTING, above=design_lines(",,{},"))
    elif place == "below":
        header, body = write(FEATURES.name, DRIFTING).to_csv(index=False).split("\n", 1)
        Path("t.csv").write_text(f"{header}\n{design_lines('{},')}{body}")
    else:
        by_sample = DRIFTING.T.set_axis(FEATURES.name, axis=1).reset_index(drop=True)
        write(pd.DataFrame({"sample": RUNS, **DESIGN}), by_sample)
    found, samples = curated(cli, "-out_metaboanalyst m.csv")
    assert samples == RUNS
    assert found.group.tolist() == FEATURES.name.tolist()
    assert (found[RUNS].max(axis=1) / found[RUNS].min(axis=1)).max() < 1.1
    assert Path("m.csv").read_text().splitlines()[1].startswith("Label,QC,QC,liver")


def write_turned(front):
    by_sample = SAMPLES.T.set_axis(FEATURES.name, axis=1).reset_index(drop=True)
    return write(pd.DataFrame(front), by_sample)


def test_samples_in_rows_by_the_sheet_by_the_flag_and_by_a_guess(cli):
    write_turned({"code": NAMES})
    assert "give -samples_in rows" in warnings_of(cli, "info t.csv")[0]
    assert_study(cli)
    assert_study(cli, "-strict -samples_in rows")
    write_sheet(NAMES[::-1])
    assert_study(cli, "-strict -samples s.csv")
    assert f"samples:              {ROWS}:" in cli("info t.csv -samples_in columns").out


def test_a_measurement_beside_samples_in_rows(cli):
    write_turned({"sample": NAMES, "batch": 1, "age": [3, 50, 8, 9, 20, 31], "temp": 36.5})
    assert len(assert_study(cli)) == ROWS
    assert "'temp' is read as describing" in warnings_of(cli, "info t.csv")[0]
    assert len(assert_study(cli, "-strict -columns first_feature=F0")) == ROWS
    assert len(curated(cli, "-strict -columns first_feature=temp")[0]) == ROWS + 1


def test_an_error_in_a_turned_table_names_the_files_own_column(cli):
    table = write_turned({"sample": NAMES, "batch": 1}).astype({"F4": object})
    table.loc[1, "F4"] = "oops"
    write(table)
    assert "column 7, line of 'WT_2': 'oops'" in cli("info t.csv", code=3).errors[0]


def test_a_workbooks_sheet_is_named_and_can_be_chosen(cli):
    with pd.ExcelWriter("t.xlsx") as workbook:
        pd.DataFrame({"note": ["see the paper"]}).to_excel(workbook, sheet_name="Read me")
        for name, rows in (("pos", ROWS), ("neg mode", 12)):
            table = pd.concat([FEATURES, SAMPLES], axis=1)[:rows]
            table.to_excel(workbook, sheet_name=name, index=False)
    outcome = cli("info t.xlsx")
    assert f"in {ROWS} rows" in outcome.out
    assert "warning: t.xlsx: its sheet 'pos' is read, and not 'neg mode';" in outcome.log
    assert "'Read me'" in outcome.log
    for choice in (Path("NEG mode"), "3"):
        assert "in 12 rows" in cli("info -strict t.xlsx -worksheet", choice).out
    assert "'Read me', 'pos', 'neg mode'" in cli("info t.xlsx -worksheet 4", code=6).errors[0]


def test_an_aligner_needs_no_line_for_each_sample_for_a_class_that_was_only_guessed(cli, pair):
    Path("c.csv").write_text(Path("a.csv").read_text())
    Path("d.csv").write_text(Path("a.csv").read_text())
    Path("s.csv").write_text("sample,treatment,order\na,x,1\nb,x,2\nc,y,3\n")
    cli("join-align", pair, "c.csv d.csv -samples s.csv -out o.csv")
    assert list(pd.read_csv("o.csv"))[-4:] == list("abcd")


def test_a_line_of_numbers_is_not_matched_with_the_sheets_ids(cli):
    misspelt = SAMPLES.rename(columns={"WT_2": "WT2"})
    write(FEATURES, misspelt, above=",,Injection order,6,5,4,3,2,1\n")
    pd.DataFrame({"id": range(1, 7), "sample": NAMES, "class": "a"}).to_csv("s.csv", index=False)
    [error] = cli("curate -in t.csv -samples s.csv -out o.csv", code=11).errors
    assert "is WT2 meant to be WT_2?" in error


@pytest.mark.parametrize("title", ["Std_mix", "no cells", "Blank_no_IS", "Total_lipid", "a_MS2"])
def test_a_weak_sample_with_an_everyday_word_in_its_name_stays(cli, title):
    weak = (SAMPLES.WT_1 / 40 * RNG.lognormal(0, 0.3, ROWS)).round()
    write(FEATURES, SAMPLES, weak.rename(title))
    assert curated(cli)[1] == [*NAMES, title]


@pytest.mark.parametrize("first_name", ["Factor H", "AGE", "Sample"])
def test_a_first_row_with_positions_is_a_feature_whatever_its_name(cli, first_name):
    write(FEATURES.assign(name=[first_name, *FEATURES.name[1:]]), SAMPLES)
    assert len(assert_study(cli, "-strict")) == ROWS


@pytest.mark.parametrize("pattern", ["{}.mzML", "RT {}"])
def test_a_samples_title_is_no_position_that_would_make_its_batch_a_feature(cli, pattern):
    table = write(FEATURES.name, titled(SAMPLES, pattern))
    header, body = table.to_csv(index=False).split("\n", 1)
    Path("t.csv").write_text(f"{header}\nBatch,1,2,1,2,1,2\n{body}")
    assert curated(cli)[0].group.tolist() == FEATURES.name.tolist()


def test_treatments_that_sound_like_compounds_do_not_turn_a_table(cli):
    names = ["Control 1", "Control 2", "Saline 1", "Saline 2", "Glucose", "Fructose"]
    write(
        FEATURES.name, (SAMPLES / SAMPLES.mean(axis=1).to_numpy()[:, None]).set_axis(names, axis=1)
    )
    assert curated(cli, "-strict")[1] == names


def test_a_statistic_of_the_qcs_is_no_qc(cli):
    write(FEATURES, SAMPLES, SCORES.WT_1.rename("QCRSD"))
    assert_study(cli)


def test_empty_flags_apart_from_the_samples_are_none(cli):
    flags = pd.DataFrame({"remark": "ok", "C4": 0, "C5": 0}, index=range(ROWS))
    write(FEATURES, SAMPLES, flags)
    assert_study(cli, "-strict")


def test_a_failed_formula_is_a_missing_value_with_a_warning(cli):
    write(FEATURES, SAMPLES.astype(object).assign(KO_1=["#DIV/0!", *SAMPLES.KO_1[1:]]))
    found, _ = curated(cli)
    np.testing.assert_allclose(found.KO_1, [np.nan, *SAMPLES.KO_1[1:]])
    assert "#DIV/0! (1 times)" in warnings_of(cli, "info t.csv")[0]


def test_curate_can_do_without_a_position_that_is_no_number(cli):
    write(FEATURES.astype(object).assign(mz=["610.5_586.4", *FEATURES.mz[1:]]), SAMPLES)
    assert assert_study(cli).mz.tolist() == [0, *FEATURES.mz[1:]]
    assert "is no number in 1 rows" in warnings_of(cli, "info t.csv")[0]
    assert "'610.5_586.4' is not a number" in cli("cluster -in t.csv -out o.csv", code=3).errors[0]


@pytest.mark.parametrize("pattern", ["Norm. Area: {}.raw (F7)", "{} Sum Total Area"])
def test_a_sheet_matches_the_titles_of_a_trimmed_export(cli, pattern):
    write(FEATURES.name, titled(SAMPLES, pattern))
    assert len(curated(cli, "-strict")[1]) == len(NAMES)
    write_sheet(NAMES)
    assert_study(cli, "-strict -samples s.csv")


def test_a_header_with_nothing_over_the_samples(cli):
    above = ",,file id," + ",".join(NAMES) + "\n,,organ" + ",brain" * 6 + "\n"
    front = pd.DataFrame({"Bin": FEATURES.name, "ret.index": FEATURES.rt * 1000, "id": range(ROWS)})
    write(front, SAMPLES.set_axis([""] * 6, axis=1), above=above)
    assert_study(cli)


def test_many_samples_behind_a_column_called_intensity(cli):
    write(
        FEATURES, (SAMPLES.mean(axis=1) * RNG.uniform(0.9, 1.1, ROWS)).rename("Intensity"), SAMPLES
    )
    assert_study(cli)


def test_a_long_table_without_positions_is_named_as_such(cli):
    write(pd.concat([FEATURES.name, SAMPLES], axis=1).melt("name", var_name="mouse").assign(day=3))
    assert "pivot it" in cli("info t.csv", code=3).errors[0]


def test_the_one_line_below_the_header_is_the_class_whatever_its_label(cli):
    header, body = write(FEATURES.name, SAMPLES).to_csv(index=False).split("\n", 1)
    Path("t.csv").write_text(f"{header}\nCog status,a,a,a,b,b,b\n{body}")
    assert_study(cli, "-out_metaboanalyst m.csv")
    assert Path("m.csv").read_text().splitlines()[1] == "Label,a,a,a,b,b,b"


def test_the_error_is_about_the_sheets_column_that_nearly_fits(cli):
    write(FEATURES, SAMPLES)
    ids = [name.replace("_", "") for name in NAMES]
    sheet = pd.DataFrame({"SampleName": list("abcdef"), "SampleID": ids, "class": "a"})
    sheet.to_csv("s.csv", index=False)
    assert (
        "meant to be WT1?" in cli("curate -in t.csv -samples s.csv -out o.csv", code=11).errors[0]
    )


def test_small_counts_beside_small_concentrations_are_no_samples(cli):
    counts = pd.DataFrame(RNG.integers(0, 3, (ROWS, 2)), columns=["N_16", "N_17"])
    write(FEATURES.name, SAMPLES / 1e5, counts)
    assert curated(cli, "-strict")[1] == NAMES


def test_a_nearly_empty_run_in_a_series_is_no_count(cli):
    write(FEATURES, SAMPLES.assign(KO_3=RNG.integers(0, 3, ROWS)))
    assert curated(cli)[1] == NAMES


def test_a_word_that_every_sample_has_is_no_hint(cli):
    blank = pd.Series(RNG.lognormal(5, 1, ROWS).round(), name="blank")
    table = write(FEATURES, titled(SAMPLES.join(blank), "{}_sum"))
    assert curated(cli)[1] == list(table)[3:]
    cli("info -strict t.csv")


def test_clinical_lines_among_known_ones_are_no_features(cli):
    header, body = write(FEATURES.name, SAMPLES).to_csv(index=False).split("\n", 1)
    clinical = "dummy,0,0,1,1,2,2\nAge,70,71,50,51,60,62\nDAS,1.5,2.5,2.2,1.1,3.3,2.8\n"
    Path("t.csv").write_text(f"{header}\n{clinical}{body}")
    assert len(assert_study(cli)) == ROWS
    assert "'dummy', 'DAS' are read as describing" in warnings_of(cli, "info t.csv")[0]


def test_columns_that_differ_more_than_the_rows_do_are_in_doubt(cli):
    values = RNG.lognormal(10, 0.6, (ROWS, 5)) * [1, 1.9, 3.5, 1.7, 6]
    write(pd.DataFrame(values, columns=["urea", "malic", "oxalic", "cAMP", "NAD"]))
    assert "-samples_in rows" in warnings_of(cli, "info t.csv")[0]

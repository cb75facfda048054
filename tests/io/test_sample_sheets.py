"""Sample sheets as labs keep them: the roles of their columns, and what is said about them."""

import logging
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from msalign.errors import MsalignError
from msalign.io.tables.name_matching import match_names
from msalign.io.tables.sample_sheet import design_of, read_sample_sheet, sample_sheet_of_frame
from msalign.io.tables.sheet_titles import role_of_title
from msalign.model.features import Sample
from msalign.params.curate import CurateParameters

# A study of two batches, in the order of injection. No name tells what its run is.
NAMES = [f"r{run}" for run in range(10)]
CLASSES = ["QC", "wt", "QC", "ko", "QC"] * 2
IS_QC = [name == "QC" for name in CLASSES]
BATCHES = ["1"] * 5 + ["2"] * 5
ORDER = list(range(1, 11))
TIMES = [datetime(2024, 2, 28, 21) + timedelta(hours=7 * run) for run in range(10)]
PLAIN = {"sample": NAMES, "class": CLASSES, "batch": BATCHES, "order": ORDER}
# The lines of a sheet are in this order, so that they cannot stand in for a column.
SHUFFLED = [3, 9, 0, 6, 2, 7, 5, 1, 8, 4]


def kinds(qc, other=None):
    """The classes with another word for the QCs, and optionally one for all other samples."""
    return [qc if name == "QC" else name if other is None else other for name in CLASSES]


def without(title):
    return {other: values for other, values in PLAIN.items() if other != title}


def write(columns, lines=SHUFFLED, caption=""):
    frame = pd.DataFrame(columns).iloc[lines]
    Path("s.csv").write_text(caption + frame.to_csv(index=False))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.INFO, "msalign")


@pytest.fixture
def design(caplog):
    """Return curate's design and its warnings, for a sheet and what the table states."""

    def make(sheet="s.csv", names=NAMES, stated=None, **parameters):
        caplog.clear()
        if isinstance(sheet, dict):
            write(sheet)
            sheet = "s.csv"
        if isinstance(sheet, str):
            sheet = read_sample_sheet(sheet)
        details = [
            {title: str(values[index]) for title, values in (stated or {}).items()}
            for index in range(len(names))
        ]
        samples = [Sample(name, name, details=d) for name, d in zip(names, details, strict=True)]
        result = design_of(samples, sheet, CurateParameters(**{"min_presence": 0.8} | parameters))
        return result, "\n".join(r.getMessage() for r in caplog.records if r.levelname == "WARNING")

    return make


def assert_is_the_study(result):
    assert result.is_qc.tolist() == IS_QC and not result.is_blank.any()
    assert [result.classes[run] for run in (1, 3, 6, 8)] == ["wt", "ko", "wt", "ko"]
    assert [batch == result.batches[0] for batch in result.batches] == [True] * 5 + [False] * 5
    assert result.order.tolist() == ORDER


FORMS = {
    "plain": PLAIN,
    "Workflow4Metabolomics": {"sampleMetadata": NAMES, "sampleType": kinds("pool", "sample"), "injectionOrder": ORDER, "batch": BATCHES, "treatment": kinds("NA")},
    "R": {"": NAMES, "Class": CLASSES, "Batch": BATCHES, "Run order": ORDER},
    "pandas": {"Unnamed: 0": NAMES, "Class": CLASSES, "Batch No.": BATCHES, "Inj. order": ORDER},
    "notame": {"Sample_ID": NAMES, "QC": kinds("QC", "Sample"), "Group": kinds(""), "Batch": BATCHES, "Injection_order": ORDER},
    "SERRF": {"label": NAMES, "sampleType": kinds("qc"), "batch": BATCHES, "time": ORDER},
    "MS-DIAL": {"File name": NAMES, "File type": kinds("QC", "Sample"), "Class ID": kinds("1"), "Batch ID": BATCHES, "Analytical order": ORDER},
    "GNPS": {"filename": [f"{name}.mzML" for name in NAMES], "ATTRIBUTE_Sample.Type": kinds("Pooled QC", "Sample"), "ATTRIBUTE_Replicate": BATCHES, "ATTRIBUTE_Mouse line": kinds("NA"), "ATTRIBUTE_Batch": BATCHES, "ATTRIBUTE_Injection_order": ORDER},
    "ISA-Tab": {"Source Name": ["mouse"] * 10, "Sample Name": NAMES, "Characteristics[Sample type]": kinds("quality control", "study sample"), "Factor Value[Strain]": kinds(""), "Parameter Value[Batch]": BATCHES, "Parameter Value[Run order]": ORDER},
    "MassHunter": {"Name": kinds("pool", "liver"), "Data File": [f"D:\\data\\{name}.d" for name in NAMES], "Type": kinds("QC", "Sample"), "Sample Group": kinds(""), "Plate": BATCHES, "Acq. Date-Time": [f"{time:%m/%d/%Y %I:%M %p}" for time in TIMES]},
    "tidymass": {"sample_id": NAMES, "injection.order": ORDER, "class": kinds("QC", "Subject"), "group": CLASSES, "batch": BATCHES},
    "flags": PLAIN | {"class": kinds("mix"), "is_QC": IS_QC},
    "date and time": without("order") | {"Date": [f"{time:%d.%m.%Y}" for time in TIMES], "Time": [f"{time:%H:%M}" for time in TIMES]},
    "taxonomic order": PLAIN | {"order": kinds("NA", "Rodentia"), "run_order": ORDER},
    "other columns": PLAIN | {"time": kinds(0, 24), "type": ["liver"] * 10, "QC": ["pass"] * 9 + ["fail"], "sex": list("mf" * 5), "plate": ["P1"] * 10},
    "unknown title of names": {"Mouse": NAMES, "Group": CLASSES, "Batch": BATCHES, "Injection": ORDER},
}  # fmt: skip


@pytest.mark.parametrize("form", FORMS)
def test_the_usual_forms_mean_the_same_and_draw_no_warning(design, form):
    result, warnings = design(FORMS[form])
    assert_is_the_study(result)
    assert not warnings


@pytest.mark.parametrize("delimiter", ["\t", " "])
def test_a_header_may_be_one_cell_short_as_r_writes_it(design, delimiter):
    frame = pd.DataFrame(PLAIN).set_index("sample").iloc[SHUFFLED]
    frame.to_csv("s.csv", sep=delimiter, index_label=False, quoting=2)
    assert_is_the_study(design()[0])


@pytest.mark.parametrize("corner", ["sample", "Sample Name", ""])
def test_a_sheet_may_have_a_column_per_sample(design, corner):
    frame = pd.DataFrame(PLAIN | {"type": kinds("QC", "sample")}).set_index("sample")
    frame.T.to_csv("s.csv", index_label=corner)
    result, warnings = design()
    assert_is_the_study(result)
    assert not warnings


def test_a_column_per_sample_needs_a_line_of_names(design):
    pd.DataFrame(without("sample")).T.to_csv("s.csv", header=False)
    with pytest.raises(MsalignError, match="a line for each sample"):
        design()


def test_a_column_per_sample_without_a_known_role_is_to_be_transposed(design):
    pd.DataFrame({"sample": NAMES, "diet": CLASSES}).T.to_csv("s.csv", header=False)
    with pytest.raises(MsalignError, match="transpose it"):
        design()


def test_a_caption_is_no_header(design):
    write(PLAIN, caption="Batch,3\n\n")
    assert_is_the_study(design()[0])


def test_a_workbook_s_dates_and_times_of_day_are_read(design):
    workbook = openpyxl.Workbook()
    workbook.active.append(["sample", "class", "batch", "Acq. date", "Acq. time"])
    for run in SHUFFLED:
        time = TIMES[run]
        workbook.active.append([NAMES[run], CLASSES[run], BATCHES[run], time.date(), time.time()])
    workbook.save("s.xlsx")
    assert_is_the_study(design("s.xlsx")[0])


def test_the_lines_of_an_xcalibur_sequence_are_its_order(design):
    columns = {
        "Sample Type": kinds("QC", "Unknown"),
        "File Name": NAMES,
        "Sample ID": ["1"] * 10,
        "Instrument Method": ["C:\\methods\\hilic"] * 10,
        "Position": [f"A:{run % 3}" for run in range(10)],
        "Sample Name": [""] * 10,
    }
    write(columns, lines=list(range(9, -1, -1)), caption="Bracket Type=4,,,,,\n")
    result, warnings = design()
    assert result.order.tolist() == ORDER[::-1] and result.is_qc.tolist() == IS_QC
    assert not warnings


@pytest.mark.parametrize("index", [None, "named", "unnamed"])
def test_a_data_frame_has_its_names_in_a_column_or_the_index(design, index):
    frame = pd.DataFrame(without("order") | {"started": TIMES, "batch": [1.0] * 5 + [2.0] * 5})
    frame = frame.iloc[SHUFFLED].assign(**{"class": lambda f: f["class"].where(f["class"] != "QC")})
    frame["type"] = np.where(frame["class"].isna(), "QC", "sample")
    if index:
        frame = frame.set_index("sample").rename_axis("sample" if index == "named" else None)
    result, warnings = design(sample_sheet_of_frame(frame))
    assert_is_the_study(result)
    assert result.batches == BATCHES and not warnings


def test_the_log_has_one_line_on_the_roles(design, caplog):
    design(FORMS["SERRF"])
    assert caplog.messages == [
        "s.csv: name from 'label', class from 'sampleType', batch from 'batch', order from 'time'"
    ]


def test_titles_alone_tell_only_what_is_certain():
    roles = {"Label": "class", "Factors": "class", "File type": "type", "Batch ID": "batch", "Injection order": "order", "Acquired Time": "started", "Sample_ID": "name", "Normalization": "factor", "time": "", "QC": "", "Run": "", "Normalization Factor": "", "line 2": ""}  # fmt: skip
    assert {title: role_of_title(title) for title in roles} == roles


# Names


def test_the_possible_names_are_distinct_texts_with_the_likeliest_first():
    barcodes = [str(900 + 7 * run) for run in range(10)]
    files = [f"{name}.raw" for name in NAMES]
    columns = {"": ORDER, "barcode": barcodes, "tube": list("abcdefghij"), "file": files}
    write(columns | PLAIN | {"order": ORDER[::-1], "weight": np.arange(10) + 0.5}, list(range(10)))
    expected = (NAMES, files, "abcdefghij", barcodes)
    assert read_sample_sheet("s.csv").name_columns == tuple(map(tuple, expected))


@pytest.mark.parametrize("other", [CLASSES, list("abcdefghij"), [""] * 10])
@pytest.mark.parametrize("title", ["SampleID", "vial"])
def test_the_names_are_those_that_fit_the_table(design, title, other):
    result, warnings = design({"SampleName": other, title: NAMES} | without("sample"))
    assert_is_the_study(result)
    assert not warnings


@pytest.mark.parametrize("more", [{}, {"file": list("abcdefghij")}])
def test_a_repeated_name_is_refused_with_its_column(design, more):
    with pytest.raises(MsalignError, match="line 4: the sample 'r0' is listed twice in 'sample'"):
        design(PLAIN | {"sample": [*NAMES[:9], "r0"]} | more)


def test_two_columns_that_fit_in_different_ways_draw_a_warning(design):
    result, warnings = design(PLAIN | {"file": NAMES[::-1]})
    assert_is_the_study(result)
    assert "taken from 'sample', but 'file' fits" in warnings


def test_names_stay_whole_and_match_what_r_made_of_them(design):
    Path("s.csv").write_text("sample,class\n10 mg/kg A,a\n20 mg/kg A,b\n10-a,c\nraw/d,d\nX5.e,e\n")
    names = ["20 mg/kg A", "10 mg/kg A", "X10.a", "d", "5 e"]
    assert design(names=names)[0].classes == list("bacde")
    with pytest.raises(MsalignError, match="no line for kg A"):
        design(names=["kg A"])


def test_letters_that_look_alike_are_alike(design):
    Path("s.csv").write_text("sample,class\nMu\u0308ller\u00a01,\uff31\uff23\nb,QC\n", "utf-8")
    assert design(names=["M\u00fcller 1", "b"])[0].is_qc.tolist() == [True, True]


def test_names_that_r_would_make_equal_do_not_match():
    assert match_names(["ER+"], ["ER-"]) == {}
    assert match_names(["ER+", "ER-"], ["ER.", "ER-"]) == {1: 1, 0: 0}
    assert match_names(["Area: a.raw (F1)", "b.mzML Peak area"], ["b", "a"]) == {0: 1, 1: 0}


# QCs and blanks


@pytest.mark.parametrize("missing", ["NA", ""])
def test_runs_without_a_class_are_qcs_as_in_stat_target(design, missing):
    result, warnings = design(PLAIN | {"class": kinds(missing)})
    assert_is_the_study(result)
    assert "are taken as the QCs" in warnings

    names = [f"b_QC{run}" if is_qc else f"s{run}" for run, is_qc in enumerate(IS_QC)]
    result, warnings = design(PLAIN | {"sample": names, "class": kinds(missing)}, names)
    assert_is_the_study(result)
    assert not warnings


def test_other_runs_without_a_class_are_no_qcs(design):
    result, warnings = design(PLAIN | {"class": ["wt", "NA", "ko", "NA", "wt"] * 2})
    assert not result.is_qc.any() and "if they are the QCs" in warnings
    result, warnings = design(PLAIN | {"class": ["QC", "NA", *CLASSES[2:]]})
    assert result.is_qc.tolist() == IS_QC and not warnings
    with pytest.raises(MsalignError, match="line 9: 'class' is blank"):
        design(PLAIN | {"class": ["QC", "", *CLASSES[2:]]})


@pytest.mark.parametrize(
    ("label", "is_blank", "message"),
    [
        ("solvent blank", True, ""),
        ("Process_Blank", True, ""),
        ("Blank control", False, "Blank control count as ordinary"),
        ("non-blank", False, "non-blank count as ordinary"),
        ("Pooled QC", False, "Pooled QC count as ordinary"),
        ("sQC", False, "sQC count as ordinary"),
        ("Std Bracket", False, "Std Bracket count as ordinary"),
    ],
)
def test_other_types_are_understood_or_named(design, label, is_blank, message):
    types = ["QC", label, *kinds("QC", "Sample")[2:]]
    result, warnings = design(PLAIN | {"class": ["", "", *CLASSES[2:]], "type": types})
    assert result.is_qc.tolist() == IS_QC and result.is_blank.tolist()[:2] == [False, is_blank]
    assert message in warnings and bool(warnings) == bool(message)


def test_the_user_s_own_words_for_qcs_are_not_extended(design):
    result, warnings = design(PLAIN | {"class": kinds("Pooled QC")}, qc_classes="mix")
    assert not result.is_qc.any() and "Pooled QC count as ordinary" in warnings


def test_flags_under_qc_mark_qcs_only_if_the_names_agree(design):
    columns = PLAIN | {"class": kinds("mix"), "QC": IS_QC}
    result, warnings = design(columns)
    assert not result.is_qc.any() and "call it is_QC" in warnings
    names = [f"QC{run}" if is_qc else f"s{run}" for run, is_qc in enumerate(IS_QC)]
    result, warnings = design(columns | {"sample": names}, names)
    assert result.is_qc.tolist() == IS_QC and not warnings


# Doubts


@pytest.mark.parametrize(
    ("columns", "message", "unused"),
    [
        (without("class") | {"type": kinds("QC", "sample"), "diet": CLASSES}, "no column is the class, but 'diet'", {"min_presence": 0}),
        (without("class") | {"group": CLASSES, "condition": BATCHES}, "from 'group', but 'condition'", {"min_presence": 0}),
        (PLAIN | {"plate": list("aaabbbbccc"), "batch": ["1"] * 10}, "from 'batch', but 'plate'", {"drift": "off"}),
        (without("batch") | {"plate": list("ab" * 5)}, "'plate' is not read", {"drift": "off"}),
        (without("batch") | {"extraction_batch": BATCHES}, "'extraction_batch' is not read", {"drift": "off"}),
        (PLAIN | {"batch": ["B1", "b1", "B1", "B1", "B1", *BATCHES[5:]]}, "B1 and b1 are different batches", {"drift": "off"}),
        (PLAIN | {"injection_order": ORDER[::-1]}, "from 'order', but 'injection_order'", {"drift": "off"}),
        (without("order") | {"random order": ORDER}, "'random order' is not read", {"drift": "off"}),
        (PLAIN | {"class": kinds("mix")}, "batches and an order, but no sample has", {"drift": "off"}),
        (without("batch") | {"class": kinds("mix")}, "has an order, but no sample has", {"drift": "off"}),
        (PLAIN | {"order": [1, 4, 2, 5, 3] * 2}, "the QCs stand together", {"drift": "off"}),
    ],
)  # fmt: skip
def test_a_doubt_is_a_warning_only_if_its_role_is_used(design, columns, message, unused):
    assert message in design(columns)[1]
    assert not design(columns, **unused)[1]


@pytest.mark.parametrize(
    "columns",
    [
        {"sample": NAMES, "class": kinds("mix"), "time": [6 * run for run in range(10)]},
        {"sample": NAMES, "class": kinds("mix"), "date": TIMES},
        {"sample": NAMES, "class": CLASSES, "time": kinds(0, 24)},
    ],
)
def test_time_points_and_sampling_dates_are_no_order(design, columns):
    result, warnings = design(columns)
    assert np.isnan(result.order).all() and not warnings


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ("", "line 3: the empty cell in 'started' is no date and time"),
        ("about noon", "line 3: 'about noon' in 'started' is no date and time"),
        (TIMES[8], "r8 and r9 have the same 'started'"),
    ],
)
def test_a_time_that_gives_no_order_is_named(design, last, message):
    result, warnings = design(without("order") | {"started": [*TIMES[:9], last]})
    assert np.isnan(result.order).all() and message in warnings


def test_the_time_of_a_run_that_the_table_lacks_does_not_matter(design):
    result, warnings = design(without("order") | {"started": [*TIMES[:9], ""]}, NAMES[:9])
    assert result.order.tolist() == ORDER[:9] and not warnings


def test_day_and_month_are_not_guessed(design):
    times = [f"{1 + run % 5}/{3 + run // 5}/2024 9:00" for run in range(10)]
    result, warnings = design(without("order") | {"started": times})
    assert np.isnan(result.order).all() and "day or the month first" in warnings
    one_day = [f"3/1/2024 {8 + run}:00" for run in range(10)]
    result, warnings = design(without("order") | {"started": one_day})
    assert result.order.tolist() == ORDER and "both give one order" in warnings


# What a table states

MS_DIAL = {"Class": [1] * 10, "File type": ["Sample"] * 10, "Injection order": ORDER, "Batch ID": [1] * 10}  # fmt: skip


def test_without_a_sheet_the_table_gives_the_design(design, caplog):
    stated = {"Label": CLASSES, "Batch": BATCHES, "Injection order": ORDER, "line 4": NAMES}
    result, warnings = design(None, stated=stated)
    assert_is_the_study(result)
    assert not warnings and "class from 'Label', batch from 'Batch', order from" in caplog.text


def test_ms_dial_s_defaults_draw_no_warning(design):
    assert not design(None, stated=MS_DIAL)[1]
    assert not design({"sample": NAMES, "class": ["QC"] * 4 + ["a", "b"] * 3}, stated=MS_DIAL)[1]


@pytest.mark.parametrize("types", ["QQQQSSSSSS", "QQQSSQQQSS"])
def test_a_numbering_of_sorted_columns_is_no_order(design, types):
    file_types = ["QC" if letter == "Q" else "Sample" for letter in types]
    result, warnings = design(None, stated=MS_DIAL | {"File type": file_types})
    assert np.isnan(result.order).all() and "QCs stand together in 'Injection order'" in warnings


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"order": [*ORDER[:9], "last"]}, "sample r9, column 'order': 'last' is not a number"),
        ({"order": [*ORDER[:9], ""]}, "no order for r9"),
        ({"order": [*ORDER[:9], 9]}, "r8 and r9 have the same 'order'"),
        ({"batch": [*BATCHES[:9], ""]}, "no batch for r9"),
    ],
)
def test_a_table_s_unusable_order_is_a_warning(design, change, message):
    result, warnings = design(None, stated=without("sample") | change)
    assert np.isnan(result.order).all() and message in warnings


def test_a_table_s_missing_or_untitled_class_is_a_warning(design):
    assert "no class for r1" in design(None, stated={"class": ["QC", "", *CLASSES[2:]]})[1]
    assert "'line 2' could be it" in design(None, stated={"line 2": list("ab" * 5)})[1]


def test_a_sheet_alone_counts_but_what_it_lacks_is_named(design):
    stated = {"Batch ID": list("ab" * 5), "Injection order": ORDER[::-1]}
    result, warnings = design(PLAIN, stated=stated)
    assert_is_the_study(result)
    assert not warnings
    result, warnings = design({"sample": NAMES, "class": CLASSES}, stated=stated)
    assert np.isnan(result.order).all() and not any(result.batches)
    assert "has no order or batch" in warnings and "'Injection order' and 'Batch ID'" in warnings


# The tools


@pytest.mark.parametrize("form", ["R", "SERRF", "MassHunter", "statTarget"])
def test_curate_removes_a_known_drift_and_keeps_the_row_of_one_class(cli, form):
    # The second batch is twice as high, and only the wild type has the last row.
    lines = [",".join(["name", "mz", "rt", *NAMES])]
    for row, level in enumerate((100, 300, 900)):
        values = [level * int(batch) for batch in BATCHES]
        if row == 2:
            values = [v * (name != "ko") for v, name in zip(values, CLASSES, strict=True)]
        lines.append(",".join(map(str, [f"F{row}", 200.5 + row, 300, *values])))
    Path("t.csv").write_text("\n".join(lines))
    write(FORMS.get(form, PLAIN | {"class": kinds("NA")}))
    cli("curate -in t.csv -samples s.csv -algorithm:min_presence 0.9 -out o.csv")
    result = pd.read_csv("o.csv", index_col="group")
    assert result.presence.tolist() == [1, 1, 1]
    assert result.loc["F0", NAMES].tolist() == pytest.approx([100 * 2**0.5] * 10)


def test_each_tool_warns_only_of_the_roles_that_it_uses(cli, pair):
    Path("s.csv").write_text(
        "sample,class,started,Normalization Factor\na,x,soon,2\nb,y,2024-03-01,3\n"
    )
    assert "warning" not in cli("join-align", pair, "-samples s.csv -out o.csv").log
    log = cli("kd-link", pair, "-algorithm:mode adaptive -samples s.csv -out k.csv").log
    assert "'soon' in 'started'" in log and "Normalization" not in log
    log = cli("cluster -in o.csv -samples s.csv -out c.csv").log
    assert "'Normalization Factor' is not read" in log and "'soon'" not in log


def test_an_export_gives_a_qc_without_a_class_its_type(cli, pair):
    Path("s.csv").write_text("sample,class,type\na,x,Sample\nb,,QC\n")
    cli("join-align", pair, "-samples s.csv -out_metaboanalyst m.csv")
    assert "Label,x,QC" in Path("m.csv").read_text()

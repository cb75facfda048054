"""Files that lack something are read as far as they can be, or refused with their cause."""

from pathlib import Path

from tests.builders import rows_of


def test_a_metabozen_row_without_rtmed_lies_at_the_mean_of_its_samples(cli):
    Path("t.csv").write_text("name,mzmed,a,b,rt_a,rt_b\nF1,100,1,2,300,301\nF2,200,1,,400,\n")
    cli("cluster -in t.csv -out o.csv")
    assert [float(row["rtmed"]) for row in rows_of("o.csv")] == [300.5, 400]


def test_a_header_of_empty_names_is_refused(cli):
    Path("t.csv").write_text(",,,\n100,20,3,4\n200,30,5,6\n")
    assert "line 2" in cli("info t.csv -columns mz=1,rt=2", code=3).errors[0]


def test_a_pattern_for_the_samples_is_not_taken_for_a_missing_column(cli):
    Path("t.csv").write_text("what,when,a.mzML,b.mzML\n100,20,3,4\n")
    [error] = cli("cluster -in t.csv -out o.csv -columns samples=*.mzML", code=3).errors
    assert "the m/z or RT" in error


def test_an_empty_peak_count_before_a_second_one_is_refused(cli):
    Path("t.msp").write_text("Name: a\nRT: 5\nNum Peaks:\nNum Peaks: 1\n57 100\n")
    assert "line 4" in cli("info t.msp", code=3).errors[0]

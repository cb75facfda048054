"""curate's numbers, worked out from docs/curate.md."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import msalign
from tests.definitions.tables import read, write

# A sample's class is the first letter of its name.
CLASSES = {"a": "treated", "b": "control", "q": "QC", "z": "blank"}


@pytest.fixture
def curate(cli):
    """The kept rows, by name. `columns` go into the sheet, which lists the samples backwards."""

    def run(table, flags="", **columns):
        write("table.csv", table)
        samples = table.strip().splitlines()[0].split()[1:]
        sheet = {"sample": samples, "class": [CLASSES[name[0]] for name in samples], **columns}
        pd.DataFrame(sheet)[::-1].to_csv("sheet.csv", index=False)
        cli("curate -in table.csv -samples sheet.csv -out o.csv -out_dropped dropped.csv", flags)
        return read("o.csv", "group")

    return run


def reasons():
    return read("dropped.csv", "group").reason.to_dict()


def values(result, row, samples):
    return result.loc[row, samples.split()].tolist()


def test_the_blank_ratio_is_the_highest_class_mean_over_the_blanks_mean(curate):
    result = curate("""
        name     a1  a2  a3  b1  b2  q1    z1  z2
        treated  10  20  90  10  10  9000  4   6
        control  10  10  10  50  70  9000  10  30
    """)
    # The QC is no class. (10 + 20 + 90) / 3 over 5, and (50 + 70) / 2 over 20.
    assert result.blank_ratio.to_dict() == approx({"treated": 8, "control": 3})


def test_a_missing_value_is_0_among_the_blanks_and_in_a_class(curate):
    result = curate("""
        name        a1  a2  z1  z2
        in_blank    60  60  20  .
        in_class    60  .   20  20
        only_blank  .   .   20  20
        no_blank    60  60  0   .
    """)
    # 60 / ((20 + 0) / 2), ((60 + 0) / 2) / 20, 0 / 20, and no ratio without a signal in the blanks.
    assert result.blank_ratio.tolist() == approx([6, 1.5, 0, np.nan], nan_ok=True)


def test_a_row_at_the_blank_fold_stays_and_one_under_it_goes(curate):
    table = """
        name      a1  a2  z1
        at        30  30  10
        under     29  29  10
        no_blank  1   1   .
    """
    assert list(curate(table, "-algorithm:blank_fold 3").index) == ["at", "no_blank"]
    assert reasons() == {"under": "blanks"}


PRESENCE = """
    name      a1  a2  a3  a4  b1  b2  q1  z1
    treated   50  60  70  .   50  .   50  50
    control   50  .   .   .   50  60  .   .
    zeros     50  60  0   0   0   0   50  50
    qc_alone  50  .   .   .   .   .   50  50
"""


def test_presence_is_the_highest_share_of_detections_in_a_class(curate):
    # 3 of 4, 2 of 2, 2 of 4 as a zero is no signal, and 1 of 4 as QCs and blanks are no class.
    assert curate(PRESENCE).presence.tolist() == [0.75, 1, 0.5, 0.25]


def test_a_row_at_min_presence_stays(curate):
    assert list(curate(PRESENCE, "-algorithm:min_presence 0.75").index) == ["treated", "control"]
    assert reasons() == {"zeros": "presence", "qc_alone": "presence"}


def test_min_samples_counts_detections_in_all_samples(curate):
    # The rows have 6, 3, 4 and 3.
    assert list(curate(PRESENCE, "-min_samples 4").index) == ["treated", "zeros"]


REPEATS = """
    name    q1   q2   q3   q4   a1
    steady  90   100  110  .    700
    shaky   50   50   50   250  700
    zero    80   100  120  0    700
    two     10   900  .    .    700
"""


def test_the_rsd_is_the_qcs_sample_deviation_over_their_mean(curate):
    result = curate(REPEATS)
    # sqrt(2 * 10² / 2) / 100, sqrt((3 * 50² + 150²) / 3) / 100, sqrt(2 * 20² / 2) / 100.
    expected = approx([0.1, 1, 0.2, np.nan], nan_ok=True)
    assert result.qc_rsd_before.tolist() == expected
    assert result.qc_rsd_after.tolist() == expected


def test_max_rsd_keeps_a_row_at_the_limit_and_one_with_under_three_qcs(curate):
    assert list(curate(REPEATS, "-algorithm:max_rsd 0.1").index) == ["steady", "two"]
    assert reasons() == {"shaky": "repeatability", "zero": "repeatability"}


def test_a_dropped_row_has_the_first_step_that_it_failed_and_its_measures(curate):
    table = """
        name   q1   q2   q3   a1   a2   z1
        good   100  100  100  100  100  1
        all    10   100  190  100  .    50
        later  10   100  190  100  .    1
        last   10   100  190  100  100  1
    """
    curate(table, "-algorithm:blank_fold 3 -algorithm:min_presence 0.8 -algorithm:max_rsd 0.3")
    assert reasons() == {"all": "blanks", "later": "presence", "last": "repeatability"}
    # (100 + 0) / 2 / 50, 1 of 2, and 90 / 100.
    measures = values(read("dropped.csv", "group"), "all", "blank_ratio presence qc_rsd_after")
    assert measures == approx([1, 0.5, 0.9])


def test_each_sample_is_multiplied_by_the_factor_on_its_own_line(curate):
    table = """
        name  a1   a2   b1
        one   10   20   30
        two   100  200  .
    """
    result = curate(table, "-algorithm:dilution sheet", Normalization=[2, 3, 0.5])
    assert values(result, "one", "a1 a2 b1") == approx([10 * 2, 20 * 3, 30 * 0.5])
    assert values(result, "two", "a1 a2 b1") == approx([100 * 2, 200 * 3, np.nan], nan_ok=True)


def test_the_sheets_factors_are_not_used_unless_asked_for(curate):
    result = curate("name a1 a2 \n one 10 20", Normalization=[2, 3])
    assert values(result, "one", "a1 a2") == [10, 20]


def test_the_rsd_after_is_that_of_the_normalised_qcs(curate):
    table = """
        name  q1  q2   q3   a1
        one   45  100  220  70
    """
    flags = "-algorithm:dilution sheet -algorithm:max_rsd 0.3"
    result = curate(table, flags, Normalization=[2, 1, 0.5, 1])
    # The QCs become 90, 100 and 110.
    assert result.qc_rsd_after["one"] == approx(0.1)
    assert result.qc_rsd_before["one"] == approx(np.std([45, 100, 220], ddof=1) / (365 / 3))


def test_pqn_divides_by_the_median_quotient_to_the_qcs_median_profile(curate):
    table = """
        name   q1   q2   q3    a1    a2    z1
        one    50   100  400   200   25    10
        two    100  200  800   600   50    20
        three  200  400  1600  4000  800   40
    """
    result = curate(table, "-algorithm:dilution pqn")
    # The profile is q2. a1's quotients are 2, 3 and 10; a2's are 1/4, 1/4 and 2.
    assert result.a1.tolist() == approx([200 / 3, 600 / 3, 4000 / 3])
    assert result.a2.tolist() == approx([25 * 4, 50 * 4, 800 * 4])
    assert result.q3.tolist() == approx([100, 200, 400])
    assert result.z1.tolist() == [10, 20, 40]
    assert result.qc_rsd_after.tolist() == approx([0, 0, 0], abs=1e-6)


def test_without_qcs_pqn_takes_the_profile_of_all_samples_but_the_blanks(curate):
    table = """
        name  a1   a2   b1   z1  z2
        one   100  200  800  1   1
        two   10   20   80   1   1
    """
    # The profile is a2, the middle one of three.
    result = curate(table, "-algorithm:dilution pqn")
    assert values(result, "one", "a1 a2 b1 z1") == approx([200, 200, 200, 1])


def test_dropped_rows_have_no_say_in_pqn(curate):
    table = """
        name   q1   a1   z1
        real   100  200  1
        dirt   100  900  900
        grime  100  900  900
    """
    # The quotient is the real row's 2, and not the median 9.
    result = curate(table, "-algorithm:dilution pqn -algorithm:blank_fold 3")
    assert result.a1.to_dict() == approx({"real": 100})


def test_an_even_number_of_quotients_has_the_mean_of_the_middle_two_for_its_median(curate):
    table = """
        name  q1   a1
        one   100  200
        two   100  600
    """
    # (2 + 6) / 2 = 4.
    assert curate(table, "-algorithm:dilution pqn").a1.tolist() == approx([50, 150])


# The signal doubles from one QC to the next, and a2 stands halfway between q2 and q3.
DRIFTING = """
    name  a1   q1   q2   a2    q3   q4   q5    a3
    one   300  100  200  1000  400  800  1600  3200
"""
ORDER = [1, 2, 4, 5, 6, 8, 10, 15]


def test_a_steady_drift_is_taken_out_between_the_qcs_and_held_level_beyond_them(curate):
    result = curate(DRIFTING, "-algorithm:span 1", order=ORDER)
    # The QCs' logs have their mean at 400.
    assert values(result, "one", "q1 q2 q3 q4 q5") == approx([400] * 5)
    assert result.a2["one"] == approx(1000 * 400 / np.sqrt(200 * 400))
    assert values(result, "one", "a1 a3") == approx([300 * 400 / 100, 3200 * 400 / 1600])
    assert values(result, "one", "batches_by_median batches_uncorrected") == [0, 0]


def test_drift_off_changes_no_value(curate):
    result = curate(DRIFTING, "-algorithm:drift off", order=ORDER)
    assert values(result, "one", "a1 q1 q5 a3") == [300, 100, 1600, 3200]


def test_four_qc_values_give_no_curve(curate):
    result = curate(DRIFTING.replace("800", "."), order=ORDER)
    # The only batch is at the study's level already.
    assert values(result, "one", "a1 q1 q5 a3") == approx([300, 100, 1600, 3200])
    assert values(result, "one", "batches_by_median batches_uncorrected") == [1, 0]


def test_a_curve_needs_half_of_the_batchs_qcs(curate):
    table = """
        name   q1  q2  q3  q4  q5  q6  q7  q8  q9  q10  q11  q12  a1
        six    10  .   12  .   14  .   16  .   18  .    20   .    50
        five   10  .   12  .   14  .   16  .   18  .    .    .    50
    """
    assert curate(table, order=range(1, 14)).batches_by_median.to_dict() == {"six": 0, "five": 1}


def test_batches_with_two_qcs_meet_at_the_mean_of_all_and_one_with_a_single_qc_stays(curate):
    table = """
        name  q1   a1  q2   q3   a2  q4   q5    a3
        one   100  30  100  400  30  400  7000  30
    """
    result = curate(table, batch=list("xxxyyyww"), order=[1, 2, 3, 1, 2, 3, 1, 2])
    # The logs of 100 and 400 have their mean at 200.
    assert values(result, "one", "q1 a1 q3 a2") == approx([200, 30 * 2, 200, 30 / 2])
    assert values(result, "one", "q5 a3") == approx([7000, 30])
    assert values(result, "one", "batches_by_median batches_uncorrected") == [2, 1]


def test_a_batch_without_a_curve_is_moved_by_its_qcs_median(curate):
    table = """
        name  q1   q2   q3   a1  q4   q5   q6   a2
        one   100  100  130  30  400  400  400  30
    """
    result = curate(table, batch=list("xxxxyyyy"), order=range(1, 9))
    # The medians are 100 and 400, whatever q3 is. Its scatter takes a trace off the step.
    assert values(result, "one", "a1 a2") == approx([30 * 2, 30 / 2], rel=1e-3)


def test_dilution_is_judged_after_the_batch_steps_are_gone(curate):
    table = """
        name  q1   q2   a1   q3   q4   a2
        one   100  100  300  400  400  200
        two   10   10   30   40   40   20
    """
    result = curate(table, "-algorithm:dilution pqn", batch=list("xxxyyy"), order=range(1, 7))
    # The batches meet at 200, which makes a1 600 and a2 100. Their quotients are 3 and 1/2.
    assert values(result, "one", "q1 a1 q3 a2") == approx([200] * 4)


def test_members_of_one_sample_add_up_and_filled_cells_are_signal_but_no_detections(cli):
    write(
        "cells.csv",
        """
        group  sample  row  feature_id  mz   rt   intensity  filled
        1      a1      0    1           100  200  30         0
        1      a1      1    2           100  200  50         0
        1      a2      .    0           100  200  40         1
        1      z1      0    1           100  200  10         0
        """,
    )
    write("sheet.csv", "sample class \n a1 treated \n a2 treated \n z1 blank")
    cli("curate -in cells.csv -samples sheet.csv -out o.csv")
    # ((30 + 50) + 40) / 2 over 10, and 1 of 2.
    assert values(read("o.csv", "group"), 1, "a1 blank_ratio presence") == approx([80, 6, 0.5])


def test_pqn_leaves_a_sample_alone_that_shares_no_row_with_most_qcs(curate):
    table = """
        name    q1   q2   q3   a1   a2
        common  100  100  100  200  .
        rare    100  .    .    900  900
    """
    # a1's only quotient is 2, and a2 has none.
    assert values(curate(table, "-algorithm:dilution pqn"), "rare", "a1 a2") == approx([450, 900])


def test_a_row_that_half_of_the_qcs_have_counts_in_pqn(curate):
    table = """
        name  q1   q2   a1
        all   100  100  200
        half  100  .    600
    """
    # The median of the quotients 2 and 6 is 4.
    assert curate(table, "-algorithm:dilution pqn").a1.tolist() == approx([200 / 4, 600 / 4])


def test_a_rows_own_intensity_is_the_mean_of_its_corrected_values(tmp_path):
    write(table := tmp_path / "table.csv", "name a1 a2 \n one 10 20")
    write(sheet := tmp_path / "sheet.csv", "sample Normalization \n a1 2 \n a2 3")
    result = msalign.curate(table, {"dilution": "sheet"}, samples=sheet)
    assert result.features.intensity.tolist() == approx([(10 * 2 + 20 * 3) / 2])


def test_a_missing_qc_is_bridged_for_the_fit_and_stays_empty(curate):
    table = """
        name  q1   q2  a1   q3   q4   q5    q6    q7
        one   100  .   600  400  800  1600  3200  6400
    """
    result = curate(table, "-algorithm:span 1", order=[2, 4, 5, 6, 8, 10, 12, 14])
    # q2 counts as 200, which puts the logs' mean at 800.
    assert result.a1["one"] == approx(600 * 800 / np.sqrt(200 * 400))
    assert values(result, "one", "q1 q2 q7") == approx([800, np.nan, 800], nan_ok=True)


def test_a_batch_counts_towards_the_common_level_by_its_number_of_qcs(curate):
    table = """
        name  q1   q2   q3   q4   q5   q6   a1
        one   100  100  100  100  800  800  40
    """
    result = curate(table, batch=list("xxxxyyy"), order=range(1, 8))
    # (100⁴ * 800²) ** (1 / 6) = 200.
    assert values(result, "one", "q1 q5 a1") == approx([200, 200, 40 / 4])

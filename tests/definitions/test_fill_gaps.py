"""fill-gaps' numbers, worked out from docs/fill-gaps.md."""

import pytest
from pytest import approx

from tests.definitions.fill_study import HEIGHT, SAMPLES, SIGMA, Study, near
from tests.definitions.tables import read


@pytest.fixture
def study(cli):
    return Study(cli)


def add_unlike_rows(study):
    """Where rows differ this much, none is drawn towards the study's usual factor."""
    for row in range(3, 19):
        study.detect(row, SAMPLES, mz=700.1 + row, factor=[1 / 4, 1 / 2, 2, 4][row % 4])


def test_a_fill_is_its_peaks_size_on_the_scale_of_its_own_row(study):
    study.detect(1, "abc", mz=200.2, factor=3)
    study.miss("d", mz=200.2, height=HEIGHT / 2)
    study.detect(2, "bcd", mz=300.3, factor=1 / 4)
    study.miss("a", mz=300.3, height=HEIGHT * 2)
    add_unlike_rows(study)
    expected = {(1, "d"): HEIGHT / 2 * 3, (2, "a"): HEIGHT * 2 / 4}
    assert study.fills().intensity.to_dict() == near(expected)


def test_a_fill_in_a_normalised_list_is_normalised_alike(study):
    study.detect(1, "abc", mz=200.2)
    study.miss("d", mz=200.2)
    study.detect(2, "bcd", mz=300.3)
    study.miss("a", mz=300.3)
    study.change("d", listed=1.25)
    assert study.fills().intensity.to_dict() == near({(1, "d"): HEIGHT * 1.25, (2, "a"): HEIGHT})


def test_a_clear_peak_is_filled_however_far_it_is_above_its_row(study):
    study.detect(1, "abc", height=HEIGHT)
    study.miss("d", height=HEIGHT * 200)
    assert study.fills().intensity.to_dict() == near({(1, "d"): HEIGHT * 200})


@pytest.mark.parametrize(
    ("detected", "rows"), [(900, []), (1_100, [1]), (19_000, [1]), (21_000, [])]
)
def test_a_peak_outside_half_to_ten_times_the_detections_must_be_clear(study, detected, rows):
    study.detect(1, "abc", height=detected)
    study.miss("d", height=10_000)
    # At 90 times the noise, the peak passes 0.55 * 100 and not 1.5 * 100.
    assert list(study.fills("-algorithm:min_snr 100").index) == [(row, "d") for row in rows]
    warned = any(
        "rows 1 (m/z 200.2000) have empty cells" in line for line in study.outcome.warnings
    )
    assert warned == (detected == 900)


# The noise is a third of the threshold, so a peak of 10,000 is 100 times that, or 90 once smoothed.
# At the expected RT min_snr counts 0.55 times, and so it passes up to 164; or 164 / 2.5 = 65.
@pytest.mark.parametrize(("min_snr", "rows"), [(58, [1, 2]), (73, [2]), (145, [2]), (185, [])])
def test_a_row_with_one_detection_needs_a_peak_two_and_a_half_times_clearer(study, min_snr, rows):
    study.detect(1, "a", mz=200.2, height=10_000)
    study.detect(2, "ab", mz=300.3, height=10_000)
    study.miss("d", mz=200.2, height=10_000)
    study.miss("d", mz=300.3, height=10_000)
    fills = study.fills(f"-algorithm:min_snr {min_snr}")
    assert list(fills.index) == [(row, "d") for row in rows]


def test_far_from_the_expected_rt_min_snr_counts_one_and_a_half_times(study):
    for row, mz, height in ((1, 200.2, 18_500), (2, 300.3, 14_500)):
        study.detect(row, "abc", mz=mz, rt=240)
        study.miss("d", mz=mz, rt=250, height=height)
    # Smoothed, the peaks are 167 and 131 times the noise; they need 1.5 * 100.
    assert list(study.fills("-algorithm:min_snr 100 -algorithm:rt_tol 15").index) == [(1, "d")]


def test_rt_tol_is_how_far_an_apex_may_lie_to_either_side(study):
    for row, offset in enumerate([-7, -5, 5, 7], 1):
        study.detect(row, "abc", mz=200.2 + row, rt=240)
        study.miss("d", mz=200.2 + row, rt=240 + offset)
    assert study.fills("-algorithm:rt_tol 6").rt.to_dict() == {(2, "d"): 235, (3, "d"): 245}


def test_mz_tol_ppm_is_how_far_a_trace_may_lie_to_either_side(study):
    for row, ppm in enumerate([-12, -8, 8, 12], 1):
        study.detect(row, "abc", mz=400.2, rt=160 + 30 * row)
        study.miss("d", mz=400.2 * (1 + ppm / 1e6), rt=160 + 30 * row)
    expected = {(2, "d"): 400.2 * (1 - 8e-6), (3, "d"): 400.2 * (1 + 8e-6)}
    assert study.fills("-algorithm:mz_tol_ppm 10").mz.to_dict() == approx(expected, rel=1e-7)


def test_a_run_that_is_late_and_heavy_is_searched_where_its_own_features_are(study):
    study.detect(1, "abc", mz=200.2, rt=240)
    study.miss("d", mz=200.2, rt=240)
    study.change("d", mz=1 + 20e-6, rt=8)
    study.peaks["d"] = [(mz * (1 + 20e-6), rt + 8, *shape) for mz, rt, *shape in study.peaks["d"]]
    # A taller peak where the other runs have theirs.
    study.miss("d", mz=200.2, rt=240, height=3 * HEIGHT)
    fill = study.fills().loc[1, "d"]
    assert (fill.mz, fill.rt) == approx((200.2 * (1 + 20e-6), 248), rel=1e-7)
    assert fill.intensity == near(HEIGHT)


@pytest.mark.parametrize("ppm", [-20, 20])
def test_mz_tol_ppm_is_counted_from_each_runs_own_mass_offset(study, ppm):
    study.detect(1, "abc", mz=200.2)
    study.miss("d", mz=200.2)
    # This row's only member has the offset, and the run that lacks it has none.
    study.detect(2, "d", mz=300.3)
    study.miss("a", mz=300.3)
    factor = 1 + ppm / 1e6
    study.change("d", mz=factor)
    study.peaks["d"] = [(mz * factor, *rest) for mz, *rest in study.peaks["d"]]
    expected = {(1, "d"): 200.2 * factor, (2, "a"): 300.3}
    assert study.fills("-algorithm:mz_tol_ppm 5").mz.to_dict() == approx(expected, rel=1e-7)


@pytest.mark.parametrize(("factor", "shift"), [(1 + 20e-6, 0), (1, -15)])
def test_a_fill_in_a_recalibrated_or_moved_list_is_given_in_that_lists_terms(study, factor, shift):
    study.detect(1, "abc", mz=200.2, rt=240)
    study.miss("d", mz=200.2, rt=240)
    study.change("d", mz=factor, rt=shift)
    fill = study.fills().loc[1, "d"]
    assert (fill.mz, fill.rt) == approx((200.2 * factor, 240 + shift), rel=1e-7)


def test_of_two_rows_equally_near_a_free_peak_the_one_with_more_detections_takes_it(study):
    study.detect(1, "a")
    study.detect(2, "bc")
    study.miss("d")
    assert list(study.fills().index) == [(2, "d")]


def test_a_much_nearer_row_takes_a_free_peak_before_one_with_more_detections(study):
    study.detect(1, "ab", rt=240)
    study.detect(2, "c", rt=248)
    study.miss("d", rt=247)
    assert list(study.fills("-algorithm:rt_tol 10").index) == [(2, "d")]


def test_a_fill_has_no_say_in_its_rows_centre_and_is_counted_apart(study):
    study.detect(1, "ab", mz=200.2, rt=240)
    study.miss("d", mz=200.2002, rt=241.5)
    study.run()
    row = read("wide.csv", "group").loc[1]
    assert (row.mz, row.rt) == approx((200.2, 240), rel=1e-9)
    assert (row.aligned_features_n, row.filled_features_n) == (2, 1)
    assert row.d == near(HEIGHT)


def test_a_cell_that_was_filled_before_keeps_its_value_and_teaches_nothing(study):
    study.detect(1, "a")
    study.miss("b")
    study.cells.append([1, "b", None, 0, 200.2, 240, 7 * HEIGHT, 1])
    study.miss("d")
    assert study.fills().intensity.to_dict() == near({(1, "b"): 7 * HEIGHT, (1, "d"): HEIGHT})


def test_a_row_that_only_a_normalised_list_has_is_filled_without_that_factor(study):
    add_unlike_rows(study)
    study.detect(1, "d")
    study.miss("a")
    study.change("d", listed=1.25)
    assert study.fills().intensity.to_dict() == near({(1, "a"): HEIGHT})


def teach(study, power):
    """Rows of unequal widths, listed by their heights (`power` 0) or by their areas (1)."""
    for row in range(10, 40):
        for index, sample in enumerate(SAMPLES):
            width = [0.8, 1, 1, 1.25][(row + index) % 4]
            study.detect(row, sample, mz=700.1 + row, sigma=SIGMA * width, factor=width**power)


@pytest.mark.parametrize(("power", "multiple"), [(0, 1), (1, 1.5)], ids=["heights", "areas"])
def test_a_wider_peak_is_larger_only_if_the_lists_hold_areas(study, power, multiple):
    teach(study, power)
    study.detect(1, "abc")
    study.miss("d", sigma=1.5 * SIGMA)
    # Smoothing takes a few percent less off a wide peak's height.
    assert study.fills().intensity[1, "d"] == approx(HEIGHT * multiple, rel=0.07)


def test_a_rows_reach_grows_with_its_members_scatter(study):
    study.detect(1, "abc", mz=200.2, rt=240)
    for sample, rt in zip("abc", (234, 240, 246), strict=True):
        study.detect(2, sample, mz=300.3, rt=rt)
    study.miss("d", mz=200.2, rt=248)
    study.miss("d", mz=300.3, rt=248)
    assert list(study.fills().index) == [(2, "d")]


def test_a_run_that_shows_under_half_of_its_features_is_the_wrong_file(study):
    study.peaks["d"] = study.peaks["d"][:7]
    study.run()
    study.peaks["d"] = study.peaks["d"][:5]
    # 5 of 12.
    assert "d.jdx shows only 42%" in study.run(code=11).errors[0]

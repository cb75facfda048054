"""The numbers of kd-link and join-align, worked out from their pages and docs/formats.md."""

import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from tests.definitions.tables import read, write

CLASSIC, ADAPTIVE = "kd-link -algorithm:warp:enabled false", "kd-link -algorithm:mode adaptive"
JOIN, BASE_LIST = "join-align", "join-align -algorithm:order base_list"
ALL_TOOLS = pytest.mark.parametrize("tool", [CLASSIC, ADAPTIVE, JOIN, BASE_LIST])


@pytest.fixture
def link(cli):
    """The wide table, from each sample's lines."""

    def run(command, header="mz rt intensity", **samples):
        for name, lines in samples.items():
            write(f"{name}.csv", f"{header}\n{lines}")
        cli(command, "-in", *(f"{name}.csv" for name in samples), "-out o.csv")
        return read("o.csv")

    return run


TRIO = {"a": "400 200 100", "b": "400.0003 201 200", "c": "400.0012 205 600"}


@ALL_TOOLS
def test_a_row_has_its_members_mean_position_and_their_spread(link, tool):
    ((_, row),) = link(tool, **TRIO, d="700 200 50").query("mz < 500").iterrows()
    assert (row.mz, row.rt) == approx((400.0005, 202), rel=1e-9)
    assert (row.a, row.b, row.c) == (100, 200, 600)
    assert (row.aligned_features_n, row.rate) == (3, 3 / 4)
    assert (row.mz_diff, row.mz_diff_ppm, row.rt_absolute_error) == approx((0.0012, 3, 5), rel=1e-3)
    # (5 + 2 + 7) / 3 times 0.0001, and (2 + 1 + 3) / 3.
    assert (row.mz_mean_abs_dev, row.rt_mean_abs_dev) == approx((14e-4 / 3, 2), rel=1e-3)


@pytest.mark.parametrize(
    ("tool", "score"),
    [
        # Equal weights, against 10 ppm = 0.004 and 30 s.
        (CLASSIC, 1 - (14e-4 / 3 / 0.004 + 2 / 30) / 2),
        # Weights of 3 and 1, against 5 ppm = 0.002 and 12 s.
        (JOIN, 1 - (3 * 14e-4 / 3 / 0.002 + 2 / 12) / 4),
    ],
)
def test_the_distance_score_is_the_members_mean_score_to_the_centre(link, tool, score):
    assert link(tool, **TRIO).weighted_distance_score.tolist() == approx([score], abs=1e-3)


@pytest.mark.parametrize(
    ("tool", "inside", "outside"),
    [
        (CLASSIC, "400 230", "400 230.1"),
        (CLASSIC, "400.0039 200", "400.0041 200"),
        (f"{CLASSIC} -algorithm:mz_unit Da -algorithm:link:mz_tol 0.5", "400.5 200", "400.51 200"),
        (JOIN, "400 212", "400 212.1"),
        # The wider of 0.0015 and 5 ppm = 0.002; then of 0.0015 and 1 ppm.
        (JOIN, "400.0019 200", "400.0021 200"),
        (f"{JOIN} -algorithm:mz_tol_ppm 1", "400.0014 200", "400.0016 200"),
        # Of the incoming feature's RT: 222 - 22.2 < 200 < 223 - 22.3.
        (f"{JOIN} -algorithm:rt_tol 10 -algorithm:rt_tol_unit percent", "400 222", "400 223"),
    ],
)
def test_the_window_ends_at_the_tolerance(link, tool, inside, outside):
    assert len(link(tool, a="400 200 100", b=f"{inside} 100")) == 1
    assert len(link(tool, a="400 200 100", b=f"{outside} 100")) == 2


@pytest.mark.parametrize(
    ("tool", "charge"), [(f"{CLASSIC} -algorithm:link:charge_merging Any", 2), (JOIN, 3)]
)
def test_the_charge_is_the_commonest_in_kd_link_and_the_tallests_in_join_align(link, tool, charge):
    samples = {
        "a": "400 200 100 2",
        "b": "400 200 100 2",
        "c": "400 200 500 3",
        "d": "400 200 900 0",
    }
    assert link(tool, "mz rt intensity charge", **samples).charge.tolist() == [charge]


@pytest.mark.parametrize(
    ("tool", "masses"), [(CLASSIC, [300, 500]), (ADAPTIVE, [300, 500]), (JOIN, [500, 300])]
)
def test_kd_link_numbers_its_rows_by_mz_and_join_align_by_rt(link, tool, masses):
    lines = "500 200 100 \n 300 400 100"
    assert link(tool, a=lines, b=lines).set_index("group").mz.to_dict() == dict(
        enumerate(masses, 1)
    )


@pytest.mark.parametrize(("weight", "partner"), [(3, 20), (1, 30)])
def test_join_align_takes_the_pair_with_the_best_weighted_score(link, weight, partner):
    # One has the m/z and half of the RT score: 3.5 or 1.5. The other 3 / 4 and all: 3.25 or 1.75.
    rivals = "400 206 20 \n 400.0005 200 30"
    result = link(f"{JOIN} -algorithm:mz_weight {weight}", a="400 200 10", b=rivals)
    assert result.set_index("a").b[10] == partner


def test_sequential_rows_have_running_means_for_their_centres(link):
    # a and b meet at 205, which reaches 217 and no further.
    samples = {"a": "400 200 10", "b": "400 210 1000"}
    assert len(link(JOIN, **samples, c="400 217 10")) == 1
    assert len(link(JOIN, **samples, c="400 217.5 10")) == 2


@pytest.mark.parametrize("inputs", ["lone.csv trio.csv", "trio.csv lone.csv"])
@pytest.mark.parametrize(
    ("probe", "rows"),
    [
        # The centre is (200 + 3 * 208) / 4 = 206, and reaches 12 s.
        ("400.0012 217.9 1.06", 1),
        ("400.0012 218.1 1.06", 2),
        # Likewise 400.0012, which reaches 0.002.
        ("400.0031 206 1.06", 1),
        ("400.0033 206 1.06", 2),
        # And 1.06, which reaches 0.1.
        ("400.0012 206 1.155", 1),
        ("400.0012 206 1.165", 2),
    ],
)
def test_an_aligned_row_counts_in_a_running_mean_with_all_its_members(cli, inputs, probe, rows):
    header = "mz rt intensity ion_mobility"
    members = (f"1 {sample} 0 1 400.0016 208 10 1.08" for sample in "abc")
    write("trio.csv", "\n".join([f"group sample row feature_id {header}", *members]))
    write("lone.csv", f"{header} \n 400 200 10 1")
    write("probe.csv", f"mz rt ion_mobility intensity \n {probe} 10")
    cli(JOIN, "-in", inputs, "probe.csv -out o.csv -algorithm:mobility_tol 0.1")
    assert len(read("o.csv")) == rows


def test_the_longest_list_opens_the_rows_which_may_span_two_half_widths(link):
    result = link(BASE_LIST, a="400 188 10", b="400 212 10", c="400 200 10 \n 500 300 10")
    assert result.rt_absolute_error.tolist() == [24, 0]


@pytest.mark.parametrize(("mobility", "rows"), [(1.028, 1), (1.033, 2), (0.972, 1), (0.967, 2)])
def test_adaptive_mobilities_must_agree_within_three_percent(link, mobility, rows):
    samples = {"a": "400 200 100 1", "b": f"400 200 100 {mobility}"}
    assert len(link(ADAPTIVE, "mz rt intensity ion_mobility", **samples)) == rows


@ALL_TOOLS
def test_a_filled_member_is_reported_but_has_no_say_and_does_not_count(link, tool):
    samples = {"a": "400 200 100 0", "b": "400 202 100 0", "c": "400.001 205 700 1"}
    ((_, row),) = link(tool, "mz rt intensity filled", **samples).iterrows()
    assert (row.mz, row.rt, row.rt_absolute_error, row.c) == (400, 201, 2, 700)
    assert (row.aligned_features_n, row.filled_features_n) == (2, 1)
    assert row.rate == approx(2 / 3, abs=1e-3)
    assert link(f"{tool} -min_samples 3", "mz rt intensity filled", **samples).empty


def test_of_two_equal_rivals_each_has_half_the_chance(cli):
    for name, lines in {"a": "400 198 100 \n 400 202 100", "b": "400 200 100"}.items():
        write(f"{name}.csv", f"mz rt intensity \n {lines} \n 700 300 100")
    cli(ADAPTIVE, "-in a.csv b.csv -out o.csv -out_long long.csv")
    cells, rows = read("long.csv", ["sample", "row"]), read("o.csv", "group")
    torn, sure = cells.loc["b", 0], cells.loc["b", 1]
    assert (torn.confidence, sure.confidence) == approx((0.5, 1), abs=0.05)
    assert rows.close_rival[[torn.group, sure.group]].tolist() == [1, 0]


@pytest.mark.parametrize(
    "rts", [(172, 198, 202), (198, 202, 172), (228, 198, 202), (198, 202, 228)]
)
def test_the_close_rival_is_the_second_choice_and_not_a_later_one(cli, rts):
    # Two are equally likely. The third has far less than a quarter of their chance.
    write("a.csv", "\n".join(["mz rt intensity", *(f"400 {rt} 100" for rt in rts)]))
    write("b.csv", "mz rt intensity \n 400 200 100")
    cli(ADAPTIVE, "-in a.csv b.csv -out o.csv")
    assert read("o.csv").dropna(subset="b").close_rival.tolist() == [1]


def shifts_of(sample):
    """By how much a sample's warp moves the RTs that it lists."""
    pairs = re.findall(r'from="([^"]+)" to="([^"]+)"', Path(f"warps/{sample}.trafoXML").read_text())
    return [float(new) - float(old) for old, new in pairs]


def write_ladder(sample, shift=0, first_mz=100):
    """Sixty compounds, one every 10 s."""
    lines = (f"{first_mz + n} {200 + 10 * n + shift} 100" for n in range(60))
    write(f"{sample}.csv", "\n".join(["mz rt intensity", *lines]))


@pytest.mark.parametrize(("anchors", "corrected"), [(49, 220), (50, 210)])
def test_fifty_anchors_warp_each_sample_to_their_mean_rts(cli, anchors, corrected):
    for name, shift in {"a": 0, "b": 20}.items():
        lines = (f"{100 + n} {200 + 10 * n + shift} 100" for n in range(anchors))
        write(f"{name}.csv", "\n".join(["mz rt intensity", *lines]))
    cli("kd-link -in a.csv b.csv -out o.csv -algorithm:link:rt_tol 1 -trafo_out warps")
    pairs = re.findall(r'from="([^"]+)" to="([^"]+)"', Path("warps/b.trafoXML").read_text())
    assert {float(old): float(new) for old, new in pairs}.get(220, 220) == approx(corrected)
    # Only the warp brings a pair within 1 s. The result keeps the original RTs.
    assert read("o.csv").rt_absolute_error.max() == (20 if anchors == 50 else 0)


@pytest.mark.parametrize(("share", "is_warped"), [(0.7, True), (1, False)])
def test_an_anchor_needs_its_share_of_the_runs_of_its_own_fraction(cli, share, is_warped):
    # Two of each fraction's three runs have the same compounds.
    for sample, shift in {"a": 0, "b": 20, "d": 0, "e": -8}.items():
        write_ladder(sample, shift)
    for sample in "cf":
        write_ladder(sample, first_mz=500)
    lines = (f"{1 + index // 3} {sample}.mzML" for index, sample in enumerate("abcdef"))
    write("design.csv", "\n".join(["Fraction Spectra_Filepath", *lines]))
    inputs = [f"{sample}.csv" for sample in "abcdef"]
    flags = f"-design design.csv -algorithm:warp:min_rel_cc_size {share}"
    cli("kd-link -in", *inputs, flags, "-out o.csv -trafo_out warps")
    for sample, shift in {"a": 10, "b": -10, "d": -4, "e": 4}.items():
        assert max(shifts_of(sample), key=abs, default=0) == approx(shift * is_warped)


@pytest.mark.parametrize(
    ("batch", "order", "delay"),
    [
        ("one", 5, 0),
        ("one", 15, (0 + 4) / 2),
        ("one", 35, (10 + 30) / 2),
        ("one", 45, 30),
        # Only the runs of its own batch are neighbours.
        ("two", 15, -12),
        # Without an order, the median of 0, 4, 10 and 30.
        ("one", ".", 7),
    ],
)
def test_a_blank_borrows_the_warp_of_the_runs_just_before_and_after_it(cli, batch, order, delay):
    for sample, shift in {"a": 0, "b": 4, "c": 10, "d": 30, "e": -12}.items():
        write_ladder(sample, shift)
    write("blank.csv", "mz rt intensity \n 900 400 100")
    runs = "a one 10 \n b one 20 \n c one 30 \n d one 40 \n e two 25"
    write("sheet.csv", f"sample batch order \n {runs} \n blank {batch} {order}")
    inputs = "-in a.csv b.csv c.csv d.csv e.csv blank.csv -samples sheet.csv"
    cli(ADAPTIVE, inputs, "-out o.csv -trafo_out warps")
    # Whichever run is the reference, the blank is taken to be this much later than a.
    assert np.median(shifts_of("a") or 0) - np.median(shifts_of("blank")) == approx(delay, abs=0.2)

"""hier-align's numbers, worked out from docs/hier-align.md."""

import re
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

from tests.definitions.tables import read

ADAPTIVE = "-algorithm:mode adaptive"
BOTH_MODES = pytest.mark.parametrize("mode", ["-algorithm:mode classic", ADAPTIVE])
ALKANE = {57: 900, 71: 500, 85: 300}


def compound(rt, spectrum=ALKANE, model=None, amount=None):
    """By default the model ion is the base peak, and the amount is that ion's height."""
    model = model or max(spectrum, key=spectrum.get)
    peaks = " ".join(f"{mz}:{height}" for mz, height in spectrum.items())
    return {"rt": rt, "mz": model, "intensity": amount or spectrum[model], "spectrum": peaks}


def unique(number, rt):
    """A compound that shares no ion with one of another number."""
    return compound(rt, {100 + 3 * number: 900, 101 + 3 * number: 500, 102 + 3 * number: 300})


@pytest.fixture
def align(cli):
    """The wide table, from each sample's compounds."""

    def run(flags="", **samples):
        for name, compounds in samples.items():
            pd.DataFrame(compounds).to_csv(f"{name}.csv", index=False)
        inputs = [f"{name}.csv" for name in samples]
        cli("hier-align -in", *inputs, "-out o.csv -out_long long.csv -out_msp o.msp", flags)
        return read("o.csv")

    return run


def rts_beside(sample, rt):
    """The RTs in the row of this compound, by sample."""
    cells = read("long.csv", "sample")
    group = cells.group[(cells.index == sample) & (cells.rt == rt)].item()
    return cells.rt[cells.group == group].to_dict()


@pytest.mark.parametrize(("min_score", "rows"), [(0.87, 1), (0.875, 2)])
def test_a_pair_scores_its_weighted_cosine_and_rt_closeness(align, min_score, rows):
    one, other = compound(300, {57: 300, 71: 400}), compound(302, {57: 400, 71: 300})
    # 0.7 * (3 * 4 + 4 * 3) / 25 + 0.3 * (1 - 2 / 6) = 0.872.
    assert len(align(f"-algorithm:min_score {min_score}", a=[one], b=[other])) == rows


@pytest.mark.parametrize(("mz_weight", "rt_weight"), [(0.7, 0.3), (3, 1), (0.3, 0.2)])
def test_the_distance_is_1_less_the_score_over_the_sum_of_the_weights(align, mz_weight, rt_weight):
    one, other = compound(300, {57: 300, 71: 400}), compound(302, {57: 400, 71: 300})
    weights = f"-algorithm:mz_weight {mz_weight} -algorithm:rt_weight {rt_weight}"
    align(f"{weights} -algorithm:min_score 0 -out_cdt tree.cdt", a=[one], b=[other])
    score = mz_weight * (3 * 4 + 4 * 3) / 25 + rt_weight * (1 - 2 / 6)
    # The file holds 1 less the distance.
    similarity = float(Path("tree.gtr").read_text().split()[-1])
    assert similarity == approx(score / (mz_weight + rt_weight), abs=1e-5)


@pytest.mark.parametrize(("rt", "rows"), [(306, 1), (306.1, 2)])
def test_a_row_reaches_to_rt_tol(align, rt, rows):
    assert len(align("-algorithm:min_score 0.5", a=[compound(300)], b=[compound(rt)])) == rows


def test_model_ions_must_agree_only_if_that_is_required(align):
    same, other = [compound(300, model=57)], [compound(300, model=71)]
    assert len(align(a=same, b=same, c=other)) == 1
    align("-algorithm:require_same_quantifier true", a=same, b=same, c=other)
    assert set(rts_beside("a", 300)) == {"a", "b"}


def test_the_adaptive_mode_pairs_by_model_ion_before_rt_if_that_is_required(align):
    samples = {
        "a": [compound(300, model=57), compound(302, model=71)],
        "b": [compound(300, model=71), compound(302, model=57)],
    }
    align(ADAPTIVE, **samples)
    assert rts_beside("a", 300) == {"a": 300, "b": 300}
    align(f"{ADAPTIVE} -algorithm:require_same_quantifier true", **samples)
    assert rts_beside("a", 300) == {"a": 300, "b": 302}


@pytest.mark.parametrize("mode", [ADAPTIVE, "-algorithm:warp:enabled true"])
def test_a_drift_that_grows_along_the_run_is_followed_by_a_curve(align, mode):
    times = range(300, 1501, 40)
    steady = [unique(number, rt) for number, rt in enumerate(times)]
    # From 30 s early to 30 s late, so that the best single shift is 0.
    drifting = [unique(number, rt + (rt - 900) / 20) for number, rt in enumerate(times)]
    isomers = [compound(1400), compound(1425)]
    # The first isomer comes (1400 - 900) / 20 = 25 s late, just where the others have the second.
    samples = dict.fromkeys("abc", steady + isomers) | {"d": [*drifting, compound(1425)]}
    assert len(align(mode, **samples)) == len(times) + 2
    assert rts_beside("d", 1425) == {"a": 1400, "b": 1400, "c": 1400, "d": 1425}


def test_the_adaptive_mode_takes_out_a_runs_shift(align):
    times = range(300, 700, 40)
    steady = [unique(number, rt) for number, rt in enumerate(times)]
    late = [unique(number, rt + 20) for number, rt in enumerate(times)]
    isomers = [compound(480), compound(500), compound(520)]
    align(ADAPTIVE, **dict.fromkeys("abc", steady + isomers), d=[*late, compound(500)])
    assert rts_beside("d", 500) == {"a": 480, "b": 480, "c": 480, "d": 500}


@pytest.mark.parametrize(("rt", "rows"), [(311.5, 1), (312.5, 2)])
def test_adaptive_rows_reach_twice_as_far_as_rt_tol(align, rt, rows):
    assert len(align(ADAPTIVE, a=[compound(300)], b=[compound(rt)])) == rows


def test_the_adaptive_mode_prefers_the_like_spectrum_to_the_nearer_rt(align):
    other = {57: 900, 91: 800, 105: 700}
    align(
        ADAPTIVE, a=[compound(300), compound(301, other)], b=[compound(300, other), compound(301)]
    )
    assert rts_beside("a", 300) == {"a": 300, "b": 301}


def test_without_spectra_the_amount_settles_what_the_rt_leaves_open(align):
    pair = [{"rt": 299.5, "intensity": 100}, {"rt": 300.5, "intensity": 10_000}]
    flags = f"{ADAPTIVE} -algorithm:mz_weight 0"
    align(flags, a=pair, b=pair, c=[{"rt": 300, "intensity": 9000}])
    assert rts_beside("c", 300) == {"a": 300.5, "b": 300.5, "c": 300}


@BOTH_MODES
def test_every_sample_is_quantified_on_the_rows_ion_whatever_its_model(align, mode):
    one, other = compound(300, model=57, amount=1800), compound(301, model=85, amount=1500)
    row = align(f"{mode} -algorithm:quantifier_mz 71", a=[one], b=[other]).iloc[0]
    assert (row.mz, row.rt) == (71, 300.5)
    assert (row.a, row.b) == approx((1800 * 500 / 900, 1500 * 500 / 300))


def test_the_quantifier_is_the_strongest_of_equally_good_ions(align):
    assert align(a=[compound(300, model=85)], b=[compound(300, model=71)]).mz.tolist() == [57]


def test_the_quantifier_has_a_steady_share(align):
    disturbed = ALKANE | {57: 1800}
    assert align(a=[compound(300)], b=[compound(300, disturbed)]).mz.tolist() == [71]


@pytest.mark.parametrize(("rt", "quantifier"), [(295, 71), (305, 71), (293, 57), (307, 57)])
def test_the_quantifier_is_rare_in_the_rows_within_rt_tol(align, rt, quantifier):
    compounds = [compound(300), compound(rt, {57: 5000, 200: 9000})]
    assert align(a=compounds, b=compounds).set_index("rt").mz[300] == quantifier


@pytest.mark.parametrize(("nearby", "quantifier"), [(290, 57), (330, 71)])
def test_an_ion_counts_by_the_share_that_its_row_has_of_it(align, nearby, quantifier):
    # sqrt(900) * 900 / (900 + nearby) falls below the sqrt(500) of the unshared 71 at 307.
    compounds = [compound(300), compound(303, {57: nearby, 200: 9000})]
    assert align(a=compounds, b=compounds).set_index("rt").mz[300] == quantifier


def test_a_row_without_a_common_ion_gets_the_sum_of_all_ions(align):
    one, other = compound(300, {57: 900, 71: 100}), compound(300, {91: 40, 105: 20})
    row = align("-algorithm:mz_weight 0 -algorithm:min_score 0", a=[one], b=[other]).iloc[0]
    assert (row.a, row.b) == approx((900 + 100, 40 + 20))


def test_the_mean_spectrum_has_the_ions_of_at_least_half_of_the_samples(align):
    align(
        a=[compound(300, {57: 1000, 71: 400, 85: 100})],
        b=[compound(300, {57: 2000, 71: 800, 85: 600})],
        c=[compound(300, {57: 1000, 71: 600, 99: 100})],
        d=[compound(300, {57: 1000, 71: 600})],
    )
    peaks = re.findall(r"(?m)^([\d.]+)\s+([\d.]+)", Path("o.msp").read_text())
    # Of a base peak of 999: (0.4 + 0.4 + 0.6 + 0.6) / 4, and (0.1 + 0.3) / 4.
    expected = {57: 999, 71: 999 * 0.5, 85: 999 * 0.1}
    assert {float(mz): float(height) for mz, height in peaks} == approx(expected, abs=0.6)


@pytest.mark.parametrize(("min_cosine", "rows"), [(0.95, 6), (0.97, 12)])
def test_spectra_anchor_the_warp_from_min_cosine(align, min_cosine, rows):
    # Each pair has a cosine of (3 * 4 + 4 * 3) / 25 = 0.96, and is 20 s apart.
    early = [compound(300 + 50 * n, {100 + n: 300, 200 + n: 400}) for n in range(6)]
    late = [compound(320 + 50 * n, {100 + n: 400, 200 + n: 300}) for n in range(6)]
    flags = f"-algorithm:warp:enabled true -algorithm:warp:min_cosine {min_cosine}"
    assert len(align(flags, a=early, b=late)) == rows


@pytest.mark.parametrize(
    ("in_a", "in_b", "is_warped"),
    [([500], [520], True), ([500, 510], [520], False), ([500], [520, 530], False)],
    ids=["no rival", "a rival in the reference", "a rival in the run"],
)
def test_a_match_with_a_close_rival_on_either_side_is_no_anchor(align, in_a, in_b, is_warped):
    # A warp needs five anchors, so the alkane decides. b is 20 s late, and a has most compounds.
    early = [unique(n, 300 + 50 * n) for n in (0, 1, 2, 3, 10, 11)]
    late = [unique(n, 320 + 50 * n) for n in (0, 1, 2, 3)]
    samples = {"a": [*early, *map(compound, in_a)], "b": [*late, *map(compound, in_b)]}
    align("-algorithm:warp:enabled true", **samples)
    assert rts_beside("a", 300) == ({"a": 300, "b": 320} if is_warped else {"a": 300})


@pytest.mark.parametrize(("between", "is_split"), [([], True), ([compound(307)], False)])
def test_rows_do_not_look_split_with_an_isomer_of_both_between_them(align, between, is_split):
    align("-log hier.log", a=[compound(300), *between], b=[*between, compound(314)])
    assert ("look split" in Path("hier.log").read_text()) == is_split


@pytest.mark.parametrize(
    ("in_a", "in_b"),
    [([compound(307)], []), ([], [compound(307)]), ([unique(1, 307)], [unique(1, 307)])],
    ids=["only with the first", "only with the last", "another spectrum"],
)
def test_any_other_row_between_them_leaves_two_rows_looking_split(align, in_a, in_b):
    align("-log hier.log", a=[compound(300), *in_a], b=[*in_b, compound(314)])
    assert re.search("look split.*1 and 3", Path("hier.log").read_text())


@pytest.mark.parametrize(("shared", "samples"), [((74, 148), {"a", "b"}), ((73, 147), {"a"})])
def test_ions_that_most_compounds_share_count_less(align, shared, samples):
    others = [compound(400 + 20 * n, {73: 900, 147: 600, 200 + n: 300}) for n in range(30)]
    one, other = (compound(300, dict.fromkeys(shared, 4500) | {own: 3000}) for own in (300, 310))
    # The similarity is 9 / 12; with 73 and 147 weighing under a quarter, under 2.25 / 5.25.
    align(ADAPTIVE, a=[one, *others], b=[other, *others])
    assert set(rts_beside("a", 300)) == samples


@pytest.mark.parametrize(("height", "rows"), [(100, 1), (10_000, 2)])
def test_ions_that_a_weak_compound_would_have_lost_in_its_noise_are_left_out(align, height, rows):
    full = {57: 10_000, 60: 2000} | dict.fromkeys(range(100, 120), 2000)
    # Ions of 20 are seen. The missing ones would be 20 high in one case, and 2000 in the other.
    assert (
        len(align(ADAPTIVE, a=[compound(300, full)], b=[compound(300, {57: height, 60: 20})]))
        == rows
    )

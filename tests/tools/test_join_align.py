import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import msalign
from benchmarks.make_cohort import cohort_table
from benchmarks.scoring import strict_f1
from msalign.core.cohort.features import Cohort
from msalign.core.cohort.groups import group_table
from msalign.core.cohort.numbering import gather
from msalign.core.spectra.similarity import CosineRule, SpectrumScorer, isotope_scores
from msalign.model.features import IDENTITY, ISOTOPES, MOBILITY, Members, concatenate
from msalign.model.spectra import Scans, Spectra
from msalign.model.window import MzTolerance
from msalign.params.declaration import from_mapping
from msalign.params.join_align import PEAK_WEIGHTS, JoinAlignParameters
from msalign.runtime.workers import Workers
from msalign.tools import join_align
from tests import openms
from tests.builders import (
    feature,
    feature_xml,
    param,
    partition,
    rows_of,
    sample_table,
)
from tests.tools import reference_join as reference

ORDERS = ["sequential", "base_list"]
CASES = {
    "plain": {},
    "ppm and percent": {"mz_tol_abs": 0, "mz_tol_ppm": 20, "rt_tol": 9, "rt_tol_unit": "percent"},
    "no m/z": {"mz_weight": 0},
    "no RT": {"rt_weight": 0},
    "mobility": {"mobility_tol": 0.02, "mobility_weight": 2},
    "charge": {"require_same_charge": True},
    "identity": {"require_same_id": True},
    "isotopes": {"isotopes": {"enabled": True, "min_score": 55, "min_intensity": 20}},
    "MS1": {"spectra": {"enabled": True, "ms_level": 1, "min_cosine": 0.5}},
    "MS2": {"spectra": {"enabled": True, "min_cosine": 0.4}},
}
CASES["all filters"] = {k: v for name in list(CASES)[4:9] for k, v in CASES[name].items()}


def random_peaks(rng, positions, spread):
    count = rng.choice([0, 2, 3, 4, 5])
    mz = np.sort(rng.choice(positions, count) + rng.normal(0, spread, count))
    return list(zip(mz.tolist(), rng.uniform(5, 100, count).tolist(), strict=True))


def random_lists(rng, on_grid=False):
    lists, number = {}, 0
    for name in rng.permutation(list("abcde")).tolist():
        lists[name] = []
        for _ in range(rng.integers(0, 16)):
            mz, rt = rng.choice([100, 400]) + rng.normal(0, 0.001), rng.uniform(90, 130)
            if on_grid:
                mz, rt = 100 + rng.integers(4) / 4, 4.0 * rng.integers(6)
            details = (
                rng.uniform(1, 9),
                rng.integers(3),
                rng.choice([math.nan, rng.normal(1, 0.01)]),
            )
            names = set(rng.choice(["x", "X", "y", "z"], rng.integers(3)).tolist())
            peaks = random_peaks(rng, [100, 101, 102], 0.001), random_peaks(rng, [50, 60, 70], 5e-4)
            lists[name].append([reference.Feature(number, name, mz, rt, *details, names, *peaks)])
            number += 1
    return lists


def spectra_of(peak_lists):
    return Spectra.of_lists([([p[0] for p in ps], [p[1] for p in ps]) for ps in peak_lists])


def table_of(name, features):
    mz, rt, height, charge, mobility = (
        np.array([getattr(f, key) for f in features], float)
        for key in ("mz", "rt", "height", "charge", "mobility")
    )
    return sample_table(
        *(name, mz, rt, height, {IDENTITY: ["|".join(f.names) for f in features]}),
        charge=charge,
        feature_id=[f.number for f in features],
        numbers={MOBILITY: mobility},
        spectra={ISOTOPES: spectra_of([f.isotopes for f in features])},
    )


def align(lists, parameters):
    table = concatenate([table_of(name, [f for [f] in entries]) for name, entries in lists.items()])
    spectra = spectra_of([f.scan for entries in lists.values() for [f] in entries])
    scans = Scans(spectra, np.arange(len(table))) if parameters.spectra.enabled else None
    return gather(join_align.join_cohort(Cohort([table]), parameters, Workers(2), scans))


def numbers_of(rows):
    return {frozenset(f.number for f in row) for row in rows}


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("case", CASES)
def test_equals_brute_force(order, case, monkeypatch):
    monkeypatch.setattr(join_align, "_FEATURES_PER_INPUT", 2)
    differs_from_plain = case == "plain"
    for seed in range(20):
        lists = random_lists(np.random.default_rng(seed))
        spectra = {
            "weights": list(PEAK_WEIGHTS)[seed % 5],
            "function": ["weighted", "composite"][seed % 2],
        }
        spectra["unmatched"] = ["keep_all", "keep_none", "keep_base", "keep_incoming"][
            seed // 2 % 4
        ]
        given = {f"spectra:{key}": value for key, value in spectra.items()} | CASES[case]
        parameters = from_mapping(JoinAlignParameters, given | {"order": order})
        expected = numbers_of(getattr(reference, order)(lists, parameters))
        assert partition(align(lists, parameters).group) == expected, seed
        differs_from_plain |= expected != partition(
            align(lists, JoinAlignParameters(order=order)).group
        )
    assert differs_from_plain


@pytest.mark.parametrize("seed", range(20))
def test_base_list_breaks_ties_whatever_the_input_order(seed):
    lists = random_lists(np.random.default_rng(seed), on_grid=True)
    parameters = JoinAlignParameters(mz_tol_abs=0.5, rt_tol=8.0, order="base_list")
    expected = numbers_of(reference.base_list(lists, parameters))
    for names in (list(lists), sorted(lists), sorted(lists, reverse=True)):
        result = align({name: lists[name] for name in names}, parameters)
        assert partition(result.group, result.features.feature_id.tolist()) == expected


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("seed", range(10))
def test_aligned_inputs_move_row_by_row(order, seed):
    lists = random_lists(np.random.default_rng(seed))
    tight = JoinAlignParameters(rt_tol=3.0)
    batches, tables = {}, []
    for batch, names in (("one", "ab"), ("two", "c"), ("three", "de")):
        rows = batches[batch] = reference.sequential({name: lists[name] for name in names}, tight)
        inner = concatenate([table_of(name, [f for [f] in lists[name]]) for name in names])
        row_of = {f.number: index for index, row in enumerate(rows) for f in row}
        parent = np.array([row_of[number] for number in inner.feature_id.tolist()], int)
        mz, rt, _ = np.array([reference.centre(row) for row in rows]).reshape(-1, 3).T
        outer = replace(table_of(batch, [row[0] for row in rows]), mz=mz, rt=rt)
        tables.append(replace(outer, members=Members(inner, parent, np.zeros(len(names), int))))
    given = {"order": order, "require_same_charge": True, "mobility_tol": 0.03}
    result = msalign.join_align(concatenate(tables), given)
    expected = getattr(reference, order)(batches, from_mapping(JoinAlignParameters, given))
    found = partition(result.member_grouping.label, result.members.feature_id.tolist())
    assert found == numbers_of(expected)


@pytest.mark.parametrize("case", ["plain", "ppm and percent", "no RT", "mobility"])
def test_quality_columns_equal_brute_force(case):
    lists = random_lists(np.random.default_rng(3))
    everyone = [f for entries in lists.values() for [f] in entries]
    parameters = from_mapping(JoinAlignParameters, CASES[case] | {"order": "base_list"})
    result = align(lists, parameters)
    columns = group_table(result).numbers
    assert columns["align_extra_features"].any()
    for group in range(result.group.max()):
        row = [everyone[i] for i in np.flatnonzero(result.group == group + 1)]
        terms = {
            f: reference.terms(reference.centre(row), reference.centre([f]), parameters)
            for f in everyone
        }
        inside = [f.sample for f in everyone if all(share <= 1 for _, share in terms[f])]
        used = [f.sample for f in row]
        mz, rt = (np.array([getattr(f, key) for f in row]) for key in ("mz", "rt"))
        expected = {
            "rate": len(row) / 5,
            "align_extra_features": sum(max(0, inside.count(s) - (s in used)) for s in lists),
            "weighted_distance_score": np.mean([reference.score(terms[f]) for f in row]),
            "mz_diff_ppm": 1e6 * np.ptp(mz) / mz.mean(),
            "rt_absolute_error": np.ptp(rt),
            "rt_mean_abs_dev": np.abs(rt - rt.mean()).mean(),
        }
        assert {key: columns[key][group] for key in expected} == pytest.approx(expected, abs=1e-7)


def groups(*samples, **parameters):
    tables = [sample_table(f"s{i}", *zip(*rows, strict=True)) for i, rows in enumerate(samples)]
    return msalign.join_align(concatenate(tables), parameters).group.tolist()


def test_worked_examples():
    # Scores: (3 * 1 + 1 * 0.25) / 4 = 0.81 against (3 * 1/3 + 1 * 1) / 4 = 0.5; or 0.63 and 0.67.
    rivals = [(100, 200)], [(100, 209), (100.001, 200)]
    assert groups(*rivals) == [2, 2, 1]
    assert groups(*rivals, mz_weight=1) == [1, 2, 1]
    # The mean moves to 205, which 216 reaches; the base feature stays at 200, which it does not.
    chain = [(100, 200)], [(100, 210)], [(100, 216)]
    assert groups(*chain) == [1, 1, 1]
    assert groups(*chain, order="base_list") == [1, 1, 2]
    assert groups([(100, 200.1)], [(100.0015, 212.1)]) == [1, 1]
    assert groups([(100, 200)], [(100.00151, 200)]) == [1, 2]
    # The window is 10 % of the incoming RT.
    assert groups([(100, 100)], [(100, 111)], rt_tol=10, rt_tol_unit="percent") == [1, 1]
    assert groups([(100, 111)], [(100, 100)], rt_tol=10, rt_tol_unit="percent") == [2, 1]
    assert groups([(100, 5), (100, 6)], [(100, 5)], rt_tol=0, mz_tol_abs=0, mz_tol_ppm=0) == [
        1,
        2,
        1,
    ]


def test_worked_similarities():
    spectra = Spectra.of_lists([([50, 60], [3, 4]), ([50, 70], [12, 5]), ([50, 60], [10, 5])])
    tolerance, zero, one, two = MzTolerance(0.01, 0.0), *np.arange(3)[:, None]
    plain = CosineRule(tolerance, 0.0, 1.0, True, True, False)
    assert SpectrumScorer(spectra, plain)(zero, one) == pytest.approx(36 / (5 * 13))
    assert SpectrumScorer(spectra, plain._replace(keep_base=False))(zero, one) == pytest.approx(
        12 / 13
    )
    assert SpectrumScorer(spectra, plain._replace(composite=True))(zero, zero) == pytest.approx(
        1 - 1 / 4
    )
    assert isotope_scores(spectra, zero, two, tolerance, 0.0) == pytest.approx(0.75 * 0.5)


def test_threads_never_change_the_groups(monkeypatch):
    table, _ = cohort_table(5, 2000)
    for order in ORDERS:
        expected = msalign.join_align(table, {"order": order}).group
        with monkeypatch.context() as patch:
            patch.setattr(join_align, "_FEATURES_PER_INPUT", 60)
            assert (msalign.join_align(table, {"order": order}, threads=2).group == expected).all()


@pytest.mark.parametrize(
    ("study", "tolerances", "bar"),
    [
        ("lange_M1", {"mz_tol_abs": 0.02, "mz_tol_ppm": 0, "rt_tol": 20}, 0.975),
        ("glasgow_std", {"mz_tol_abs": 0, "mz_tol_ppm": 5, "rt_tol": 60}, 0.885),
    ],
)
def test_accuracy_on_labelled_studies(data, study, tolerances, bar):
    table = msalign.read_features(sorted((data / "lcms" / study).glob("*.csv.gz")))
    result = msalign.join_align(table, tolerances | {"mz_weight": 1, "rt_weight": 1})
    assert strict_f1(result.group, table, data / "lcms" / study / "truth.csv") >= bar


def test_aligned_inputs_of_any_format_merge_and_keep_their_samples(cli, pair):
    for name in "cdef":
        Path(f"{name}.csv").write_text(Path("a.csv").read_text().replace("160", "166"))
    Path("g.featureXML").write_text(feature_xml(feature(rt=163, mz=100.5)))
    cli("join-align", pair, "-out ab.consensusXML")
    cli("join-align -in c.csv d.csv -out cd.tsv")
    cli("kd-link -in e.csv f.csv -out_long ef.csv")
    cli("join-align -in ab.consensusXML cd.tsv g.featureXML ef.csv -out o.csv o.consensusXML")
    first = rows_of("o.csv")[0]
    assert list(first)[-7:] == list("abcdgef")
    assert (float(first["rt"]), first["rate"]) == (
        pytest.approx((160 + 162 + 163 + 4 * 166) / 7),
        "1.0",
    )
    openms.assert_valid("o.consensusXML")
    assert openms.load("o.consensusXML")[0].getMetaValue("rt_absolute_error") == 6
    assert (
        "the sample a is in both"
        in cli("join-align -in ab.consensusXML a.csv -out o.csv", code=11).log
    )
    cli("join-align -in ab.consensusXML a.csv -out o.csv -force")
    cli("kd-link -in ab.consensusXML cd.tsv -out o.csv")
    assert list(rows_of("o.csv")[0])[-3:] == ["ab", "c", "d"]


def hit(**lists):
    inside = "".join(param(name, value, "stringList") for name, value in lists.items())
    return (
        '<PeptideIdentification identification_run_ref="r" score_type="" higher_score_better="true">'
        f'<PeptideHit score="1" sequence="" charge="1">{inside}</PeptideHit></PeptideIdentification>'
    )


def traces(heights):
    return param("masstrace_centroid_mz", "[200, 201]") + param("masstrace_intensity", heights)


SUBORDINATES = (
    f"<subordinate>{feature(mz=200, intensity=10)}{feature(mz=201, intensity=1)}</subordinate>"
)
NAMED = param("label", "Proline") + param("sum_formula", "C5H9NO2")
ISOTOPE_FLAGS = "isotopes:enabled -algorithm:isotopes:min_score 80"


@pytest.mark.parametrize(
    ("flags", "one", "other", "rows"),
    [
        ("require_same_id", NAMED, hit(description="[x,PROLINE]"), 1),
        ("require_same_id", NAMED, hit(description="[Valine]"), 2),
        ("require_same_id", NAMED, hit(description="[null]") + param("label", "T7"), 1),
        ("require_same_id", hit(identifier="[H1]", description="[a]"), hit(identifier="[H1]"), 1),
        ("mobility_tol 0.1", param("IM_median", 1.0), param("im_drift", 1.2), 2),
        ("mobility_tol 0.1", param("IM_median", 1.0), "", 1),
        ("mobility_tol 0.1 -algorithm:mobility_key K0", param("K0", 1), param("K0", 2), 2),
        (ISOTOPE_FLAGS, traces("[100, 12]"), SUBORDINATES, 1),
        (ISOTOPE_FLAGS, traces("[100, 60]"), SUBORDINATES, 2),
    ],
    ids=range(9),
)
def test_filters_find_their_data_in_feature_xml(cli, flags, one, other, rows):
    for name, inside in (("a", one), ("b", other)):
        Path(f"{name}.featureXML").write_text(feature_xml(feature(inside=inside)))
    log = cli(f"join-align -in a.featureXML b.featureXML -out o.csv -algorithm:{flags}").log
    assert len(rows_of("o.csv")) == rows
    assert "no feature has" not in log


@pytest.mark.parametrize(
    "flag", ["require_same_charge", "require_same_id", "isotopes:enabled", "mobility_tol 1"]
)
def test_a_filter_without_data_says_so(cli, pair, flag):
    assert "but no feature has" in cli("join-align", pair, f"-out o.csv -algorithm:{flag}").log


def test_impossible_settings(cli, pair):
    assert (
        "-spectra" in cli("join-align", pair, "-out o.csv -algorithm:spectra:enabled", code=7).log
    )
    cli("join-align", pair, "-out o.csv -algorithm:mz_weight 0 -algorithm:rt_weight 0", code=6)

import ast
import re
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import msalign
from benchmarks import plain_cluster
from benchmarks.scoring import adjusted_rand
from msalign.io.config.ion_rules import read_ion_rules
from msalign.model.tree import Tree
from msalign.params.cluster import ClusterParameters, LabelParameters
from msalign.runtime.budget import MemoryLimit
from msalign.runtime.workers import Workers
from msalign.tools.cluster import cluster_ions
from msalign.tools.cluster.cut import leaders_of
from msalign.tools.cluster.distance import SampleRows, fill_condensed
from msalign.tools.cluster.labels import label_ions
from tests import openms
from tests.builders import aligned_table, rows_of

ROOMY, TIGHT = 1 << 32, 1
HEADER = "name,mzmed,rtmed,a,b,c,d,rt_a,rt_b,rt_c,rt_d\n"
TABLE = HEADER + (
    "M1,181.0707,100,100,200,400,800,100,101,99,100\n"
    "M2,203.0526,100.5,70,140,280,560,100,101,99,101\n"
    "M0,150,300,900,300,500,NA,300,300,300,\n"
)
SHEET = "Sample Name,Sample Group,Normalization\nd,z,1\na,y,2\nb,y,1\nc,z,0.5\n"


def random_table(seed, count=120, samples=6, zeros=0.0):
    rng = np.random.default_rng(seed)
    compound = rng.integers(0, 25, count)
    intensity = 10 ** (
        rng.normal(4, 0.5, (25, samples))[compound] + rng.normal(0, 0.15, (count, samples))
    )
    intensity *= rng.uniform(0.1, 2, (count, 1)) * (rng.random(intensity.shape) >= zeros)
    rt = (
        rng.uniform(0, 150, 25)[compound, None]
        + rng.normal(0, 1.5, (count, 1))
        + rng.normal(0, 1, intensity.shape)
    )
    missing = rng.random(intensity.shape) < rng.uniform(0, 0.6, (count, 1))
    missing[:, 0] &= ~missing.all(axis=1)
    intensity[missing] = rt[missing] = np.nan
    return rng.uniform(100, 500, count), np.nanmedian(rt, axis=1), intensity, rt


def matrix_of(mz, centre, intensity, rt):
    names, samples = [f"f{i}" for i in range(len(mz))], [f"s{i}" for i in range(intensity.shape[1])]
    return aligned_table(names, mz, centre, samples, intensity, rt)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("alpha", "tau"), [(0.25, 4.0), (1.5, 0.3), (0.25, 0.0)])
def test_distances_follow_the_definition(alpha, tau):
    _, _, intensity, rt = random_table(0, 300, 5, zeros=0.4)
    intensity[1], rt[1], rt[2, :3], rt[3, 2:] = intensity[0], rt[0], np.nan, np.nan
    ours = np.zeros(300 * 299 // 2)
    fill_condensed(SampleRows.of(intensity, rt, alpha, tau), 0, 300, ours)
    np.testing.assert_allclose(
        ours, plain_cluster.distances(intensity, rt, alpha, tau), atol=1e-10, rtol=0
    )
    assert ours.min() >= 0


@pytest.mark.parametrize("memory", [ROOMY, TIGHT])
@pytest.mark.parametrize("seed", range(10))
def test_equals_the_plain_version(seed, memory):
    table = random_table(seed)
    settings = (0.25, 4.0, 0.8, 5.0, 3.0, 0.6) if seed < 5 else (1.0, 2.0, 0.6, 3.0, 4.0, 0.3)
    given = ClusterParameters(*settings, recursive_clustering=bool(seed % 2))
    found = cluster_ions(matrix_of(*table), given, MemoryLimit(memory), Workers(2))
    np.testing.assert_array_equal(
        found.parent, plain_cluster.parents(table, 101 if seed % 2 else 1, settings)
    )


def test_fast_mode_keeps_distinct_compounds_whole():
    rng = np.random.default_rng(0)
    compound = np.repeat(np.arange(100), 5)
    intensity = rng.uniform(1e3, 1e5, (100, 8))[compound] * rng.uniform(0.5, 1, (500, 1))
    rt = 20.0 * compound[:, None] + rng.normal(0, 0.2, intensity.shape)
    matrix = matrix_of(rng.uniform(100, 500, 500), rt.mean(axis=1), intensity, rt)
    found = cluster_ions(
        matrix, ClusterParameters(mode="fast", block_size=23), MemoryLimit(), Workers(2)
    )
    assert adjusted_rand(found.cluster, compound) == 1
    assert len(found.tree.left) == 499


def test_a_very_deep_tree():
    count = 20_000
    chain = Tree(
        count, np.append(0, count + np.arange(count - 2)), np.arange(1, count), np.zeros(count - 1)
    )
    leaders = leaders_of(chain, np.minimum(np.arange(count), 99.0)[:, None], 5.0, 0.8)
    assert leaders[:9].tolist() == [0] * 7 + [7, 8]
    assert len(set(leaders.tolist())) == count - 6


def run(cli, table=TABLE, sheet=None, flags="", code=0):
    Path("t.csv").write_text(table)
    if sheet:
        Path("s.csv").write_text(sheet)
    log = cli(
        "cluster -in t.csv -out o.tsv", flags, "-samples s.csv" if sheet else "", code=code
    ).log
    return log, None if code else {row["name"]: row for row in rows_of("o.tsv")}


def test_the_table(cli):
    table = (
        TABLE.replace("\n", ",x,0\n")
        .replace("rt_d,x,0", "rt_d,note,Unnamed: 0")
        .replace("99,101", '99,"[100, 102]"')
    )
    _, rows = run(cli, table, SHEET, "-out_parents p.csv -out o.consensusXML -out_cdt t.cdt")
    assert list(rows) == ["M0", "M1", "M2"]
    assert rows["M1"] == {
        **{
            "name": "M1",
            "cluster_id": "1",
            "parent_peak": "M2",
            "cluster": "M1;M2",
            "clust_size": "2",
        },
        **{
            "intensity_mean": "350.0",
            "rt_mean": "100.0",
            "mzmed": "181.0707",
            "rtmed": "100.0",
            "note": "x",
            "corrections": "sheet",
            "aligned_features_n": "4",
        },
        **{
            "z_mean": "500.0",
            "y_mean": "200.0",
            "d": "800.0",
            "a": "200.0",
            "b": "200.0",
            "c": "200.0",
        },
        **{"rt_d": "100.0", "rt_a": "100.0", "rt_b": "101.0", "rt_c": "99.0"},
    }
    assert list(rows["M1"])[11:18] == ["z_mean", "y_mean", "aligned_features_n", "d", "a", "b", "c"]
    assert (rows["M0"]["d"], rows["M0"]["z_mean"], rows["M2"]["rt_d"]) == ("", "125.0", "101.0")
    assert [row["name"] for row in rows_of("p.csv")] == ["M0", "M2"]
    openms.assert_valid("o.consensusXML")
    assert [item.getMetaValue("parent_peak") for item in openms.load("o.consensusXML")] == [
        "M2",
        "M2",
        "M0",
    ]
    assert "\t1\t2.9031\t2.301\t2.301\t2.301\n" in Path("t.cdt").read_text()
    assert len(Path("t.gtr").read_text().splitlines()) == 2


def test_a_metabozen_parameter_file(cli):
    Path("p.yaml").write_text(
        "tau: 4\nrt_iqr_filter: 1.5\ndropped_clust_RT_width: 2\nplot_colour: red\nrecursive_clustering: False\n"
    )
    log, rows = run(cli, flags="-config p.yaml")
    assert log.count("has no effect") == 3
    assert rows["M1"]["clust_size"] == "2"
    Path("p.yaml").write_text("frac_peak: 0.5\n")
    assert "did you mean algorithm:frac_peaks" in run(cli, flags="-config p.yaml", code=6)[0]


def test_sample_sheets_need_only_names_which_may_be_numbers(cli):
    workbook = openpyxl.Workbook()
    for row in (["File", "Sample Name"], ["x", 1], ["y", 2], ["z", 3]):
        workbook.active.append(row)
    workbook.save("s.xlsx")
    _, rows = run(
        cli,
        TABLE.replace(HEADER, "name,mzmed,rtmed,1,2,3,4,rt_1,rt_2,rt_3,rt_4\n"),
        flags="-samples s.xlsx",
    )
    assert list(rows["M1"])[7:] == [
        "mzmed",
        "rtmed",
        "4",
        "rt_4",
        "aligned_features_n",
        "1",
        "2",
        "3",
        "rt_1",
        "rt_2",
        "rt_3",
    ]


def test_features_that_metabozen_fails_on(cli):
    odd = "E,1,100,,,,,100,100,100,100\nR,1,100,100,200,400,800,,,,\nS,1,100,1,2,4,8,100,,,\nT,1,100,1,2,4,8,,100,,\n"
    log, rows = run(cli, TABLE + odd, flags="-out o.consensusXML")
    assert "left alone: E, R" in log
    assert [rows[name]["parent_peak"] for name in "ERST"] == ["E", "R", "M2", "M2"]
    assert len(list(openms.load("o.consensusXML"))) == 6
    lines = TABLE.splitlines(keepends=True)
    assert [len(run(cli, "".join(lines[:end]))[1]) for end in (2, 3)] == [1, 2]
    assert len(run(cli, HEADER + odd.splitlines()[0])[1]) == 1


def test_without_sample_rts(cli):
    log, rows = run(cli, re.sub(r"(,[^,\n]*){4}\n", "\n", TABLE), SHEET)
    assert "no RTs per sample" in log
    assert (rows["M1"]["parent_peak"], rows["M2"]["rt_mean"]) == ("M2", "100.5")


def test_equal_ranks_keep_the_input_order_and_large_clusters_list_members_once(cli):
    _, rows = run(
        cli, HEADER + "".join(f"n{999 - n},100,50,1,2,3,4,50,50,50,50\n" for n in range(150))
    )
    assert rows["n999"]["cluster"] == ";".join(f"n{999 - n}" for n in range(150))
    assert {
        (row["parent_peak"], row["cluster"]) for name, row in rows.items() if name != "n999"
    } == {("n999", "")}


@pytest.mark.parametrize(
    ("table", "sheet", "flags", "code", "message"),
    [
        (TABLE.replace("900", "-900"), None, "", 3, "line 4: an intensity is negative"),
        (TABLE.replace("M2", "M1"), None, "", 3, "'M1' is blank or not unique"),
        (TABLE.replace("rt_d", "x"), SHEET, "", 3, "no rt_d"),
        (TABLE, SHEET + "e,y,1\n", "", 11, "no column for e"),
        (TABLE, None, "-algorithm:frac_peaks 1.2", 6, "0 to 1"),
        (TABLE, None, "-max_memory lots", 6, "like 800M"),
        (HEADER, None, "", 4, "no features"),
        ("mz,rt,intensity\n1,200,3\n", None, "", 11, "not aligned"),
    ],
)
def test_faults(cli, table, sheet, flags, code, message):
    assert message in run(cli, table, sheet, flags, code)[0]


def test_straight_after_an_aligner(cli):
    for n, name in enumerate("abcd"):
        Path(f"{name}.csv").write_text(
            f"mz,rt,intensity\n181.0707,{200 + n},{2**n}\n203.0526,{200 + n},{3 * 2**n}\n150,{400 + n},{9 - n}\n"
        )
    cli("kd-link -in a.csv b.csv c.csv d.csv -out l.consensusXML w.csv -out_long l.csv")
    Path("s.csv").write_text(SHEET)
    for source in ("l.consensusXML", "w.csv", "l.csv"):
        log = cli(
            "cluster -out o.tsv o.consensusXML -samples s.csv -polarity positive -in", source
        ).log
        assert ("no RTs per sample" in log) == (source == "w.csv")
        rows = rows_of("o.tsv")
        assert [(row["name"], row["parent_peak"], row["ion"]) for row in rows] == [
            ("1", "1", ""),
            ("2", "3", "[M+H]+"),
            ("3", "3", "[M+Na]+"),
        ]
        assert float(rows[1]["neutral_mass"]) == pytest.approx(180.0634, abs=1e-4)
        assert [item.getUniqueId() for item in openms.load("o.consensusXML")] == [1, 2, 3]


def labels(ions, polarity="positive"):
    """(ion, isotope) for each of {m/z: relative intensity}, all in one cluster."""
    intensity = np.outer(list(ions.values()), [1e4, 2e4, 5e4, 3e4])
    matrix = matrix_of(
        np.array(list(ions)), np.full(len(ions), 9.0), intensity, np.full(intensity.shape, 9.0)
    )
    found = cluster_ions(
        matrix, ClusterParameters(), MemoryLimit(), Workers(), polarity, read_ion_rules()
    )
    assert (
        found.parent.tolist()
        == cluster_ions(matrix, ClusterParameters(), MemoryLimit(), Workers()).parent.tolist()
    )
    return [
        f"{ion} {isotope}".strip()
        for ion, isotope in zip(found.labels["ion"], found.labels["isotope"], strict=True)
    ]


def test_labels():
    glucose = {
        181.0707: 100,
        182.0741: 7,
        183.0774: 0.3,
        203.0526: 50,
        163.0601: 20,
        383.1160: 5,
        250.0: 9,
    }
    assert labels(glucose) == [
        "[M+H]+ M",
        "[M+H]+ M+13C",
        "[M+H]+ M+13C2",
        "[M+Na]+",
        "[M+H-H2O]+",
        "[2M+Na]+",
        "",
    ]
    assert labels({179.0561: 9, 215.0328: 6, 217.0299: 2}, "negative") == [
        "[M-H]-",
        "[M+Cl]- M",
        "[M+Cl]- M+37Cl",
    ]
    assert labels({801.4073: 5, 401.2073: 10, 401.7090: 4}) == [
        "[M+H]+",
        "[M+2H]2+ M",
        "[M+2H]2+ M+13C",
    ]
    # Too tall for an isotope; and an ammonium adduct or a loss of ammonia, until sodium decides.
    assert labels({181.0707: 100, 182.0741: 90}) == ["", ""]
    assert labels({181.0707: 100, 198.0972: 50}) == ["", ""]
    assert labels({181.0707: 100, 198.0972: 50, 203.0526: 9}) == ["[M+H]+", "[M+NH4]+", "[M+Na]+"]


def test_the_shipped_masses_are_right():
    import pyopenms

    for form in read_ion_rules().ions:
        terms = re.findall(r"([+-])(\d*)([A-Z]\w*)", form.name.partition("]")[0])
        mass = sum(
            int(sign + (n or "1")) * pyopenms.EmpiricalFormula(f).getMonoWeight()
            for sign, n, f in terms
        )
        assert form.mass == pytest.approx(mass - form.charge * 0.00054858, abs=3e-6), form.name


def test_own_rules(cli):
    Path("r.yaml").write_text(
        "ions:\n- {name: X, charge: 1, mass: 0}\n- {name: Y, charge: 1, mass: 21.9819}\n"
    )
    _, rows = run(cli, flags="-polarity positive -rules r.yaml")
    assert [row["ion"] for row in rows.values()] == ["", "X", "Y"]
    for text in (
        "ions:\n- {name: X, mass: 0}\n",
        "ions:\n- {name: X, charge: 1, mas: 0}\n",
        "ions:\n- {name: X, charge: 1, mass: x}\n",
    ):
        Path("r.yaml").write_text(text)
        assert "r.yaml: line 2" in run(cli, flags="-polarity positive -rules r.yaml", code=3)[0]


def reference(data, name, suffix, **options):
    folder = data / "cluster"
    sheet = folder / f"{'mtbls2' if 'mtbls2' in name else name}.samples.tsv"
    found = msalign.cluster(
        folder / f"{name}.features.tsv.gz",
        {"recursive_clustering": suffix.endswith("on")},
        samples=sheet,
        threads=2,
        **options,
    )
    expected = {
        row["name"]: row["parent_peak"] for row in rows_of(folder / f"{name}.result.{suffix}.tsv")
    }
    names = found.matrix.names
    return [names[parent] for parent in found.parent], [expected[name] for name in names]


@pytest.mark.parametrize("recursion", ["recursion-on", "recursion-off"])
@pytest.mark.parametrize(
    "name", ["faahko_351", *(f"mtbls2_{n}" for n in ("sparse400", 500, 2000, 5000, 7513))]
)
def test_equals_metabozen(data, name, recursion):
    ours, expected = reference(data, name, recursion)
    assert ours == expected
    if len(ours) <= 2000:
        assert reference(data, name, recursion, max_memory="4M")[0] == expected


@pytest.mark.parametrize("recursion", ["recursion-on", "recursion-off"])
def test_a_table_rich_in_zeros_and_ties(data, recursion):
    assert adjusted_rand(*reference(data, "faahko_1000", f"clamped.{recursion}")) >= 0.95


def test_metabozens_full_output(cli, data):
    stem = data / "cluster/faahko_351"
    cli(
        "cluster -out o.tsv -in",
        Path(f"{stem}.features.tsv.gz"),
        "-samples",
        Path(f"{stem}.samples-normalised.tsv"),
    )
    for ours, theirs in zip(
        rows_of("o.tsv"), rows_of(f"{stem}.full-output-normalised.tsv"), strict=True
    ):
        assert ours.pop("corrections") == "sheet"
        assert ours.pop("aligned_features_n").isdecimal()
        assert ours.keys() == theirs.keys()
        assert set(ours["cluster"].split(";")) == set(ast.literal_eval(theirs["cluster"]))
        for key in ours.keys() - {"cluster", "cluster_id"}:
            assert ours[key] == theirs[key] or float(ours[key]) == pytest.approx(
                float(theirs[key]), rel=1e-12
            )


def test_chance_agreements_in_a_large_cluster_are_not_labelled():
    unrelated = np.random.default_rng(0).uniform(100, 600, 600)
    mz = np.append(180.063388 + np.array([1.007276, 22.989221, 38.963158, 18.033826]), unrelated)
    names = [str(index) for index in range(len(mz))]
    matrix = aligned_table(names, mz, 0 * mz, ["a"], np.ones((len(mz), 1)))
    ions = label_ions(
        matrix, np.zeros(len(mz), int), read_ion_rules(), "positive", LabelParameters()
    )["ion"]
    assert ions[:4].tolist() == ["[M+H]+", "[M+Na]+", "[M+K]+", "[M+NH4]+"]
    assert (ions[4:] != "").sum() < 10


@pytest.mark.parametrize("tool", ["cluster", "join-align"])
def test_a_sample_without_its_rt_column_does_not_drop_out_unseen(cli, tool):
    Path("whole.csv").write_text(TABLE)
    assert "not taken as samples" not in cli(tool, "-in whole.csv -out o.csv").log
    Path("cut.csv").write_text("".join(row.rsplit(",", 1)[0] + "\n" for row in TABLE.splitlines()))
    assert "for lack of rt_ columns: d\n" in cli(tool, "-in cut.csv -out o.csv").log

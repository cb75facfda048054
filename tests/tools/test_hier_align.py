import itertools
from pathlib import Path

import numpy as np
import pytest

import msalign
from benchmarks.scoring import strict_f1
from msalign.core.linkage import sweep
from msalign.model.features import SPECTRUM, concatenate
from msalign.model.spectra import Spectra
from tests import openms
from tests.builders import partition, rows_of, sample_table
from tests.core.test_linkage import LINKAGES, textbook


def compounds(name, entries):
    """From (RT, model m/z, {m/z: intensity}) each."""
    spectra = Spectra.of_lists([(list(ions), list(ions.values())) for _, _, ions in entries])
    mz, rt = [entry[1] for entry in entries], [entry[0] for entry in entries]
    return sample_table(
        name, mz, rt, [ions[model] for _, model, ions in entries], spectra={SPECTRUM: spectra}
    )


def cosine(one, other, tolerance):
    near = [
        (x * y, a, b) for a, x in one.items() for b, y in other.items() if abs(a - b) <= tolerance
    ]
    total, used = 0, set()
    for product, a, b in sorted(near, reverse=True):
        if (0, a) not in used and (1, b) not in used:
            total += product
            used |= {(0, a), (1, b)}
    return total / np.linalg.norm(list(one.values())) / np.linalg.norm(list(other.values()))


def brute_force(samples, name, tolerance, same_quantifier):
    peaks = sorted(
        (rt, sample, row, model, ions)
        for sample, own in samples.items()
        for row, (rt, model, ions) in enumerate(own)
    )
    matrix = np.zeros((len(peaks),) * 2)
    for (i, a), (j, b) in itertools.combinations(enumerate(peaks), 2):
        score = 0.7 * cosine(a[4], b[4], tolerance) + 0.3 * (1 - abs(a[0] - b[0]) / 6)
        far = abs(a[0] - b[0]) > 6 or (same_quantifier and abs(a[3] - b[3]) > tolerance)
        matrix[i, j] = matrix[j, i] = (
            1000 if a[1] == b[1] else 100 if far else 10 if score <= 0.45 else 1 - score
        )
    nodes = [frozenset([i]) for i in range(len(peaks))] + [
        members for members, _ in textbook(matrix, name)
    ]
    whole = [node for node in nodes if matrix[np.ix_(list(node), list(node))].max() < 1]
    return {
        frozenset(peaks[i][1:3] for i in node)
        for node in whole
        if not any(node < other for other in whole)
    }


@pytest.mark.parametrize("name", LINKAGES)
@pytest.mark.parametrize("seed", range(8))
def test_equals_brute_force_in_any_input_order(name, seed, monkeypatch):
    monkeypatch.setattr(sweep, "_SMALLEST_BATCH", 4)
    rng, accurate = np.random.default_rng(seed), seed % 2

    def entry():
        mz = rng.choice([50.0, 51, 52, 53], 3, replace=False) + accurate * rng.normal(0, 0.006, 3)
        mz = np.append(mz, [mz[0] + 0.008] * accurate)
        return (
            rng.uniform(0, 50),
            rng.choice(mz),
            dict(zip(mz, rng.uniform(1, 9, len(mz)), strict=True)),
        )

    samples = {sample: [entry() for _ in range(rng.integers(5, 12))] for sample in "abcdef"}
    given = {
        "linkage": name,
        "mz_tol": 0.01 if accurate else 0.5,
        "min_score": 0.45,
        "require_same_quantifier": seed > 5,
    }
    expected = brute_force(samples, name, given["mz_tol"], seed > 5)
    for order in ("abcdef", "fbdcae"):
        result = msalign.hier_align([compounds(sample, samples[sample]) for sample in order], given)
        items = [
            (order[s], row)
            for s, row in zip(result.features.sample, result.features.row, strict=True)
        ]
        assert partition(result.group, items) == expected


def test_one_undisturbed_ion_quantifies_a_row():
    ions = {73: 1000.0, 117: 600.0, 191: 400.0, 205: 30.0}
    doubled = {mz: 2 * height for mz, height in ions.items()}
    tables = [
        compounds("a", [(100, 205, ions)]),
        compounds("b", [(100, 73, ions | {73: 1900.0})]),
        compounds("c", [(101, 191, doubled)]),
    ]
    result = msalign.hier_align(tables)
    assert result.features.mz.tolist() == [117] * 3
    assert result.features.intensity.tolist() == [600, 600, 1200]
    assert (
        msalign.hier_align(tables, {"quantifier_mz": [999, 191]}).features.mz.tolist() == [191] * 3
    )
    tables[0] = compounds("a", [(100, 205, ions), (103, 117, {117: 9000.0, 300: 90000.0})])
    assert msalign.hier_align(tables).features.mz[0] == 191


def test_drift_correction():
    rng = np.random.default_rng(0)
    spectra = [
        dict(zip(rng.choice(300, 8, replace=False) + 50.0, rng.uniform(1, 9, 8), strict=True))
        for _ in range(30)
    ]
    rts = np.linspace(100, 1500, 30)
    tables = [
        compounds(
            name,
            [
                (rt + drift * (0.5 + rt / 1500), min(ions), ions)
                for rt, ions in zip(rts, spectra, strict=True)
            ],
        )
        for name, drift in (("a", 0), ("b", 25), ("c", -20))
    ]
    assert msalign.hier_align(tables).group.max() == 90
    result = msalign.hier_align(tables, {"warp:enabled": True})
    assert result.group.tolist() == list(range(1, 31)) * 3
    np.testing.assert_array_equal(result.features.rt, concatenate(tables).rt)


LISTS = {
    "a.msp": "Name: Alanine\nRetentionTime: 150 sec\nNum Peaks: 2\n73 50; 116 100;\n",
    "b.msp": 'NAME: peak 1\r\nRT: 2,5\r\nNum Peaks: 2\r\n73\t50\t"x 1"\r\n116\t100\r\n',
    "c.mgf": "BEGIN IONS\nRTINSECONDS=150\n73 50\n116 100\nEND IONS\n",
    "d.ELU": "NAME: |SC1|MP1-MODN:73(%9)|RT2.5|XN9|OR2\nRE\n1 2\nNUM PEAKS: 1\n(73,999 )\n\n"
    "NAME: |SC1|MP1-MODN:73(%9)|RT2.5|XN150|OR1|NT0\nRE\n5 6 \nNUM PEAKS: 3\n(73,450 )(116,900 )\n(50,999 N0.3)\n",
    "e.tsv": "rt\tintensity\tspectrum\n150\t100\t73:5 116:10\n",
}


def test_list_formats_and_the_outputs(cli):
    for name, text in LISTS.items():
        Path(name).write_text(text, newline="")
    Path("=f.csv").write_text("mz,rt,intensity\n57,151,5\n57,400,5\n")
    cli(
        "hier-align -out o.csv o.consensusXML -out_long l.csv -out_msp o.msp -out_cdt t.cdt -in =f.csv",
        *LISTS,
    )
    row = rows_of("o.csv")[0]
    assert (row["mz"], row["rt"], row["identity"]) == ("116.0", "150.0", "Alanine")
    assert [float(row[name]) for name in "abcde"] == pytest.approx([100] * 5)
    assert [line["row"] for line in rows_of("l.csv") if line["sample"] == "d"] == ["1"]
    openms.assert_valid("o.consensusXML")
    assert "Num Peaks: 2\n73 499.5\n116 999\n" in Path("o.msp").read_text()
    assert len(msalign.read_features("o.msp")) == 3
    header, _, *leaves = (line.split("\t") for line in Path("t.cdt").read_text().splitlines())
    assert header[:5] == ["GID", "UID", "NAME", "GWEIGHT", "RT"]
    assert [leaf[1] for leaf in leaves] == [
        *(f"{name}:{1 + (name == 'd')}" for name in "abcde"),
        "'=f:1",
        "'=f:2",
    ]
    below, similarities = {leaf[0]: [leaf[0]] for leaf in leaves}, []
    for node, left, right, similarity in map(str.split, Path("t.gtr").read_text().splitlines()):
        below[node] = below.pop(left) + below.pop(right)
        similarities.append(similarity)
    assert list(below.values()) == [[leaf[0] for leaf in leaves]]
    assert similarities == ["1.000000"] * 4 + ["0.000000"] * 2


@pytest.mark.parametrize(
    ("text", "flags", "code", "message"),
    [
        (LISTS["a.msp"].replace("116 100;", ""), "", 3, "line 1: this entry's peaks do not match"),
        (LISTS["a.msp"].replace("116 100", "116 x"), "", 3, "line 4"),
        (LISTS["a.msp"].replace("RetentionTime", "RI"), "", 3, "the RT is missing"),
        (LISTS["e.tsv"].replace("73:5", "73"), "", 3, "57:100"),
        ("rt,intensity\n150,1\n", "", 11, "mz_weight 0"),
        (LISTS["a.msp"], "-algorithm:mz_weight 0", 6, "no pair can score"),
        (LISTS["a.msp"], "-algorithm:rt_tol 0", 6, "above 0"),
    ],
)
def test_faults(cli, text, flags, code, message):
    Path("a.msp").write_text(LISTS["a.msp"])
    Path("x.txt").write_text(text)
    assert message in cli("hier-align -in a.msp x.txt -out o.csv", flags, code=code).log


def test_lavender(data):
    table = msalign.read_features(sorted((data / "gc/lavender").glob("*.msp")))
    result = msalign.hier_align(table, {"rt_tol": 18, "min_score": 0})
    group = {
        (table.samples[s].name, r): g
        for s, r, g in zip(table.sample, table.row, result.group, strict=True)
    }
    pairs = {
        (row["group"], group[row["sample"], int(row["row"])])
        for row in rows_of(data / "gc/lavender/truth.csv")
    }
    assert len(pairs) == len({found for _, found in pairs}) == 10


@pytest.mark.parametrize("species", ["bbim", "beph", "bfla"])
def test_bumblebees(data, species):
    folder = data / f"gc/bumblebee_{species}"
    table = msalign.read_features(sorted(folder.glob("B*.csv")), needs_mz=False)
    result = msalign.hier_align(table, {"rt_tol": 18, "min_score": 0, "mz_weight": 0})
    assert strict_f1(result.group, table, folder / "truth.csv") >= 0.93


def test_real_amdis_lists(data):
    paths = sorted((data / "gc/spikein_amdis").glob("*.ELU"))
    table = msalign.read_features(paths)
    assert table.sample_sizes.tolist() == [path.read_text().count("|OR1") for path in paths]
    assert (msalign.hier_align(table).grouping.sizes == 9).sum() > 40

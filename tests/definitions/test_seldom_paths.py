"""Inputs that take paths of their own. Each expected value is in the input, or follows from it."""

from pathlib import Path

import numpy as np
import openpyxl
import pytest

import msalign
from msalign.tools.cluster.relations import Relation, related_pairs
from tests.builders import rows_of, sample_table


def cells_of(table):
    """Return the intensities of an aligned input by the row's m/z and the sample's name."""
    cells = table.members.table
    return {
        (float(table.mz[row]), cells.samples[sample].name): float(intensity)
        for row, sample, intensity in zip(
            table.members.parent, cells.sample, cells.intensity, strict=True
        )
    }


def write_compounds(name, compounds):
    """Write (RT in seconds, area, peaks) as the component table of one run."""
    lines = [f"{rt},{peaks.split(':')[0]},{area},{peaks}" for rt, area, peaks in compounds]
    Path(f"{name}.csv").write_text("\n".join(["rt,mz,intensity,spectrum", *lines, ""]))


@pytest.mark.parametrize(
    ("text", "mz", "intensity"),
    [
        ("mz;rt;intensity\n100,125;300;1,500\n", 100.125, 1.5),
        ("mz\trt\tintensity\n100.125\t300\t1.500\n", 100.125, 1.5),
        ('mz,rt,intensity\n100.5,300,"1,234,567.5"\n', 100.5, 1234567.5),
    ],
)
def test_three_digits_after_a_mark_are_decimals_unless_it_repeats(cli, text, mz, intensity):
    Path("t.csv").write_text(text)
    table = msalign.read_features("t.csv")
    assert (table.mz.tolist(), table.intensity.tolist()) == ([mz], [intensity])


def test_a_workbook_s_three_decimals_are_no_thousands(cli):
    book = openpyxl.Workbook()
    for line in (["mz", "rt", "intensity"], [100.125, 300.25, 1.234], [200.375, 400, 2.5]):
        book.active.append(line)
    book.save("t.xlsx")
    table = msalign.read_features("t.xlsx")
    assert table.mz.tolist() == [100.125, 200.375]
    assert table.intensity.tolist() == [1.234, 2.5]


def test_a_line_of_classes_below_the_header_is_no_row(cli):
    Path("t.csv").write_text(
        "mz,rt,a,b,c\n,,treated,control,control\n100,300,1,2,3\n200,400,4,5,6\n"
    )
    expected = {
        (100, "a"): 1,
        (100, "b"): 2,
        (100, "c"): 3,
        (200, "a"): 4,
        (200, "b"): 5,
        (200, "c"): 6,
    }
    assert cells_of(msalign.read_features("t.csv")) == expected


def test_a_named_mobility_column_beats_the_usual_one(cli):
    Path("t.csv").write_text("mz,rt,intensity,mobility,drift B\n100,300,5,0.7,1.3\n")
    assert msalign.read_features("t.csv").number("ion_mobility").tolist() == [0.7]
    assert msalign.read_features("t.csv", mobility_key="drift B").number(
        "ion_mobility"
    ).tolist() == [1.3]


def test_a_chosen_column_is_found_in_another_case(cli):
    Path("t.csv").write_text("Peak Size,When,Mass A\n7,300,100.5\n")
    table = msalign.read_features(
        "t.csv", columns={"mz": "mass_a", "rt": "WHEN", "intensity": "peak size"}
    )
    assert (table.mz[0], table.rt[0], table.intensity[0]) == (100.5, 300, 7)


def test_new_rows_take_small_free_ids_if_the_earlier_ones_cannot_be_continued(cli):
    huge = 2**64 - 5
    Path("old.csv").write_text(f"id,mz,rt,a,b\n{huge},100,300,1,2\n2,200,400,3,4\n")
    Path("c.csv").write_text("mz,rt,intensity\n400,700,9\n200,400,5\n300,500,6\n")
    cli("kd-link -extend old.csv -in c.csv -out o.csv")
    found = [(int(row["group"]), float(row["mz"]), row["c"]) for row in rows_of("o.csv")]
    assert found == [(huge, 100, ""), (2, 200, "5.0"), (1, 300, "6.0"), (3, 400, "9.0")]


def test_several_results_read_together_are_one_table_for_curate(cli, pair):
    cli("kd-link", pair, "-out linked.consensusXML linked.csv")
    table = msalign.read_features({"linked": "linked.consensusXML"})
    curated = msalign.curate(table).to_pandas()
    expected = [[float(row[name] or "nan") for name in "ab"] for row in rows_of("linked.csv")]
    np.testing.assert_array_equal(curated[["a", "b"]], expected)


def test_hier_align_takes_an_aligned_input_apart_and_aligns_its_runs_again(cli):
    for name, shift, scale in (("a", 0, 1), ("b", 1, 2), ("c", 2, 3)):
        write_compounds(
            name,
            [(300 + shift, 10 * scale, "57:900 71:500"), (500 + shift, 7 * scale, "91:800 65:300")],
        )
    cli("hier-align -in a.csv b.csv -out ab.consensusXML")
    cli("hier-align -in ab.consensusXML c.csv -out o.csv")
    found = [[float(row[name]) for name in ("rt", "a", "b", "c")] for row in rows_of("o.csv")]
    assert found == [[301, 10, 20, 30], [501, 7, 14, 21]]


def test_join_align_warps_under_a_tolerance_in_dalton():
    rng = np.random.default_rng(3)
    mz = np.sort(rng.uniform(100, 900, 400))
    rt = rng.uniform(100, 1100, 400)
    intensity = rng.lognormal(10, 1, 400)
    runs = [
        sample_table("a", mz, rt, intensity),
        sample_table("b", mz + rng.normal(0, 0.01, 400), rt + 40, intensity),
    ]
    tolerances = {"mz_tol_abs": 0.06, "mz_tol_ppm": 0, "rt_tol": 5, "warp:enabled": True}
    group = msalign.join_align(runs, tolerances).group
    assert (group[:400] == group[400:]).all()


def test_a_crowded_table_keeps_all_of_its_related_pairs():
    """Each of 20 ions has 20 partners, which is more than the search first makes room for."""
    mz = np.repeat([300.1, 318.110565], 20)
    water = Relation("H2O", factor=1, shift=18.010565, weight=1)
    pairs = related_pairs(mz, np.full(40, 300.0), [water], ppm=3, rt_tol=5)
    expected = [(ion, partner) for ion in range(20) for partner in range(20, 40)]
    assert sorted(zip(pairs.ion, pairs.partner, strict=True)) == expected


@pytest.mark.parametrize(("name", "key"), [("Alanine", "KEYAAAA"), ("Unknown", "")])
def test_an_unknown_s_identifiers_are_not_taken(cli, name, key):
    Path("t.tsv").write_text(
        "PeakID\tTitle\tRT (min)\tPrecursor m/z\tArea\tInChIKey\n"
        f"1\t{name}\t5\t90.05\t70\tKEYAAAA\n2\tUnknown\t6\t120.1\t80\tKEYBBBB\n"
    )
    assert msalign.read_features("t.tsv").text("identifiers").tolist() == [key, ""]

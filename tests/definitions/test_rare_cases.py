"""Results that only a large table, an exact tie, an odd file or a second run can show."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import msalign
from tests.definitions.runs import write_run
from tests.definitions.tables import read, write


def test_a_study_is_never_cut_between_features_within_the_linking_tolerance(cli):
    # Enough features to be linked in parts. Each pair is 18 ppm apart: beyond the anchors'
    # tolerance, and within that of linking. The lone feature makes an even cut fall in a pair.
    mz = 100 * 1.0002 ** np.arange(8000)
    for name, values in {"a": np.append(50, mz), "b": mz * (1 + 18e-6)}.items():
        features = pd.DataFrame({"mz": values, "rt": 200, "intensity": 100})
        features.to_csv(f"{name}.csv", index=False)
    tolerances = "-algorithm:warp:mz_tol 2 -algorithm:link:mz_tol 20"
    cli("kd-link -in a.csv b.csv -out o.csv", tolerances)
    assert read("o.csv").aligned_features_n.value_counts().to_dict() == {2: len(mz), 1: 1}


@pytest.mark.parametrize("order", ["sequential", "base_list"])
def test_of_two_equal_scores_the_lower_mz_wins_though_it_elutes_later(cli, order):
    # Both of b's features are half of each tolerance from a's first. All numbers are exact floats.
    write("a.csv", "mz rt intensity\n400 200 1\n600 200 1\n700 200 1")
    write("b.csv", "mz rt intensity\n400.25 196 10\n399.75 204 20")
    tolerances = "-algorithm:mz_tol_abs 0.5 -algorithm:rt_tol 8"
    cli("join-align -in a.csv b.csv -out o.csv -algorithm:order", order, tolerances)
    assert read("o.csv").dropna(subset=["a", "b"]).b.tolist() == [20]


def test_new_fills_are_added_to_those_that_a_wide_table_only_counted(cli):
    # Row 1 was detected in a and b, and filled in c. Now d's peak is found as well.
    peaks = [(row * 100.0123, 170 + 12 * row, 100_000, 1.5) for row in range(1, 11)]
    for sample in "abcd":
        write_run(f"{sample}.jdx", peaks)
    lines = ["group mz rt filled_features_n aligned_features_n a b c d"]
    for row, (mz, rt, height, _) in enumerate(peaks, 1):
        counts, in_d = ("1 2", ".") if row == 1 else ("0 4", height)
        lines.append(f"{row} {mz} {rt} {counts} {height} {height} {height} {in_d}")
    write("wide.csv", "\n".join(lines))
    # fill-gaps takes no wide table, but curate passes the count on.
    cli("curate -in wide.csv -out curated.consensusXML")
    cli("fill-gaps -in curated.consensusXML -raw a.jdx b.jdx c.jdx d.jdx -out o.csv")
    row = read("o.csv", "group").loc[1]
    assert row.d == approx(100_000, rel=0.02)
    assert (row.aligned_features_n, row.filled_features_n) == (2, 2)


def test_an_element_stays_with_its_map_if_an_earlier_map_is_not_listed(cli):
    elements = "".join(
        f'<element map="{map_id}" id="1" rt="200" mz="400" it="{intensity}"/>'
        for map_id, intensity in enumerate([10, 20, 30])
    )
    Path("in.consensusXML").write_text(
        '<?xml version="1.0"?><consensusXML version="1.7"><mapList count="2">'
        '<map id="1" name="b.mzML" size="1"/><map id="2" name="c.mzML" size="1"/></mapList>'
        '<consensusElementList><consensusElement id="e_1"><centroid rt="200" mz="400" it="20"/>'
        f"<groupedElementList>{elements}</groupedElementList>"
        "</consensusElement></consensusElementList></consensusXML>"
    )
    cli("curate -in in.consensusXML -out o.csv")
    assert read("o.csv").loc[0, ["in_0", "b", "c"]].tolist() == [10, 20, 30]


@pytest.mark.parametrize("output", ["-out_long o.csv", "-out o.consensusXML"])
def test_every_cell_of_a_large_wide_table_lies_at_its_own_rows_position(cli, output):
    # 36,000 cells are written in several pieces.
    row = np.arange(1500)
    values = np.full((len(row), 24), 1000.0)
    rows = pd.DataFrame({"id": row + 1, "mz": 100.5 + row, "rt": 200.0 + row})
    rows.join(pd.DataFrame(values).add_prefix("s")).to_csv("wide.csv", index=False)
    cli("curate -in wide.csv", output)
    cells = msalign.curate(output.split()[1]).to_pandas(long=True)
    assert cells.mz.tolist() == rows.mz.repeat(24).tolist()
    assert cells.rt.tolist() == rows.rt.repeat(24).tolist()

"""Tables in which only some rows have a thing, or in which it stands at a limit or far down."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import msalign
from tests.builders import param
from tests.definitions.tables import read, write


def write_consensus(*rows):
    """Each row is its members' attributes and its meta values. The maps are a, b and c."""
    maps = "".join(f'<map id="{id}" name="{name}" size="9"/>' for id, name in enumerate("abc"))
    elements = (
        f'<consensusElement id="e_{number}" quality="{number % 2 / 2}">'
        f'<centroid rt="200" mz="{number}0" it="1"/><groupedElementList>'
        + "".join(f'<element {member} rt="200" mz="{number}0"/>' for member in members)
        + f"</groupedElementList>{meta}</consensusElement>"
        for number, (members, meta) in enumerate(rows, 21)
    )
    Path("in.consensusXML").write_text(
        f'<consensusXML version="1.7"><mapList count="3">{maps}</mapList>'
        f"<consensusElementList>{''.join(elements)}</consensusElementList></consensusXML>"
    )


def test_only_a_filled_element_with_the_id_0_is_in_no_list(cli):
    write_consensus(
        (['map="1" id="4" it="2"', 'map="2" id="0" it="3"'], param("filled_maps", [1], "intList")),
        (
            ['map="0" id="0" it="4"', 'map="2" it="6"', 'map="1" id="9" it="5"'],
            param("filled_maps", [0], "intList"),
        ),
    )
    cli("curate -in in.consensusXML -out_long o.csv")
    found = read("o.csv")
    assert found.intensity.tolist() == [2, 3, 4, 5, 6]
    assert found.filled.tolist() == [1, 0, 1, 0, 0]
    # An element without an id has its row's.
    assert found.feature_id.tolist() == [4, 0, 0, 9, 22]
    assert found.row.tolist() == approx([3, 0, np.nan, 8, 1], nan_ok=True)
    assert found.quality.tolist() == [0.5, 0.5, 0, 0, 0]


@pytest.mark.parametrize("index", [-1, 0.5, 2**32])
def test_a_bad_map_index_is_placed_in_its_row(cli, index):
    good = ['map="0" id="1" it="1"', 'map="1" id="1" it="1"']
    write_consensus((good, ""), ([f'map="{index}" id="2" it="1"', good[1]], ""), (good, ""))
    [error] = cli("curate -in in.consensusXML -out o.csv", code=3).errors
    assert "map index" in error and "(id 22)" in error


def test_cluster_passes_on_what_only_some_rows_have(cli):
    write(
        "in.csv",
        """
        id  mz   rt   charge  compound  adduct   a1  a2  a3
        1   100  200  0       .         [M+Na]+  1   2   3
        x   200  300  -2      .         .        4   .   6
        3   300  400  0       alanine   .        7   8   .
        """,
    )
    cli("cluster -in in.csv -out o.csv o.consensusXML")
    found = read("o.csv", "name").astype(object).fillna("")
    assert found[["mzmed", "rtmed", "charge", "identity", "best_ion"]].T.to_dict("list") == {
        "1": [100, 200, 0, "", "[M+Na]+"],
        "x": [200, 300, -2, "", ""],
        "3": [300, 400, 0, "alanine", ""],
    }
    cli("curate -in o.consensusXML -out again.csv")
    assert read("again.csv", "group").mz.to_dict() == {"1": 100, "x": 200, "3": 300}


def test_a_further_column_is_left_out_only_if_every_sample_has_it(cli):
    header = "row m/z,row retention time,b Peak height,a Peak area,b Peak area,a Peak height"
    Path("in.csv").write_text(f"{header}\n100,5,1,20,30,4\n")
    cli("curate -in in.csv -out o.csv")
    assert read("o.csv").filter(like="Peak").empty
    Path("in.csv").write_text(f"{header},,a note\n100,5,1,20,30,4,x,y\n")
    cli("curate -in in.csv -out o.csv")
    assert read("o.csv").loc[0, ["column 7", "a note", "a", "b"]].tolist() == ["x", "y", 20, 30]


@pytest.mark.parametrize("last", [2**64 - 1, 2**53 + 1])
def test_a_large_id_keeps_all_its_digits(tmp_path, last):
    write(tmp_path / "in.csv", f"id mz rt intensity \n 7 100 200 5 \n {last} 200 300 6")
    assert msalign.read_features(tmp_path / "in.csv").feature_id.tolist() == [7, last]


def test_a_list_in_a_metabozen_cell_counts_as_its_mean_however_far_down(cli):
    names = [f"s{number}" for number in range(100)]
    rt = pd.DataFrame(200 + np.arange(520 * 100).reshape(520, 100) / 100, columns=names)
    written = rt.astype(str)
    for row, column in [(0, 3), (300, 0), (519, 98)]:
        written.iloc[row, column] = str([float(rt.iloc[row, column]) + step for step in (-3, 1, 2)])
    rows = pd.DataFrame({"name": rt.index, "mzmed": 100 + rt.index, "rtmed": rt.s0})
    pd.concat([rows, rt * 2, written.add_prefix("rt_")], axis=1).to_csv("in.csv", index=False)
    cli("curate -in in.csv -out_long o.csv")
    np.testing.assert_allclose(read("o.csv").rt, rt.to_numpy().ravel())


@pytest.mark.parametrize("line", [0, 2])
@pytest.mark.parametrize("name", ["x", '"x,y"'])
def test_an_error_names_its_line_below_titles_and_blank_lines(cli, line, name):
    lines = [f"{name},100,200,5,6", "", "z,300,400,7,8"]
    lines[line] = lines[line][:-1] + "1e39"
    Path("in.csv").write_text("\n".join(["A title", "", "name,mz,rt,a1,a2", *lines]))
    [error] = cli("curate -in in.csv -out o.csv", code=3).errors
    assert f"line {line + 4}" in error


@pytest.mark.parametrize("names", [("1", "2", "3"), ("u", "v", "w"), ('"2"', '"5"', '"9"')])
def test_the_row_names_of_r_have_no_title(tmp_path, names):
    lines = (f"{name}\t{n}00\t{n}50\t{n}7" for n, name in enumerate(names, 1))
    (tmp_path / "in.tsv").write_text("\n".join(["mz\trt\tintensity", *lines]))
    found = msalign.read_features(tmp_path / "in.tsv")
    assert [*found.mz, *found.rt, *found.intensity] == [100, 200, 300, 150, 250, 350, 17, 27, 37]


def test_one_peak_of_all_ions_without_a_spectrum_needs_hier_align(tmp_path):
    path = tmp_path / "in.csv"
    path.write_text("Name,R.T. (s),Quant Masses,Area\nx,200,73,50\ny,300,TIC,60\n")
    with pytest.raises(msalign.MsalignError, match="line 3: has no single m/z"):
        msalign.read_features(path)
    assert msalign.read_features(path, needs_mz=False).mz.tolist() == [73, 0]


def test_only_an_area_of_all_ions_with_a_spectrum_is_cut_down_to_its_base_peak(tmp_path):
    lines = ["x,200,71,50,57:300 71:100", "y,300,TIC,60,", "z,400,TIC,80,57:100 91:300"]
    (tmp_path / "in.csv").write_text("\n".join(["Name,R.T. (s),Quant Masses,Area,Spectra", *lines]))
    found = msalign.read_features(tmp_path / "in.csv", needs_mz=False)
    assert found.intensity.tolist() == [50, 60, 60]
    assert found.mz[[0, 2]].tolist() == [71, 91]


@pytest.mark.parametrize("peak", ["57:-1", "-57:1", "57:2e38"])
def test_an_impossible_peak_is_placed_on_its_line(tmp_path, peak):
    lines = ["mz,rt,intensity,spectrum", "57,200,5,57:1 60:0 71:2", f"57,300,5,50:1 {peak}"]
    (tmp_path / "in.csv").write_text("\n".join(lines))
    with pytest.raises(msalign.MsalignError, match=r"line 3.*impossible peak"):
        msalign.read_features(tmp_path / "in.csv")

"""Long tables, lists of several runs and consensusXML, with their lines in no order."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import msalign
from tests.builders import param
from tests.definitions.irregular import (
    SAMPLES,
    assert_same,
    at_their_rows,
    by_sample,
    shuffled,
    study,
)
from tests.definitions.tables import read, write

# So many samples make the tools work on a few rows at a time.
STUDIES = {"small": study(), "in blocks": study([f"r{n}" for n in range(2000)], row_count=330)}
BOTH_SIZES = pytest.mark.parametrize("size", STUDIES)
MEASURES = ["group", "sample", "mz", "rt", "intensity", "charge", "filled"]


def listed(cells):
    """Give the detections their places in their lists, and ids that do not tell those."""
    cells = shuffled(cells)
    row = (cells.groupby("sample").cumcount() * 2 + 1).where(cells.filled == 0)
    return cells.assign(row=row.astype("Int64"), feature_id=(row * 3 + 100).fillna(0).astype(int))


def described(cells):
    """The rows' columns by docs/formats.md. Filled cells count only in a row that has no other."""
    is_counted = (cells.filled == 0) | (cells.groupby("group").filled.transform("min") == 1)
    counted = cells[is_counted].groupby("group")
    every = cells.groupby("group")
    rows = counted[["mz", "rt"]].mean()
    for name, spread in [
        ("mz", "mz_diff"),
        ("rt", "rt_absolute_error"),
        ("ion_mobility", "ion_mobility_absolute_error"),
    ]:
        rows[spread] = counted[name].max() - counted[name].min()
        rows[f"{name}_mean_abs_dev"] = counted[name].agg(lambda x: (x - x.mean()).abs().mean())
    rows["charge"] = cells.charge[every.intensity.idxmax()].to_numpy()
    rows["filled_features_n"] = every.filled.sum()
    rows["aligned_features_n"] = every.size() - every.filled.sum()
    rows["rate"] = rows.aligned_features_n / cells["sample"].nunique()
    return rows.reset_index()


@BOTH_SIZES
def test_our_long_table_keeps_every_cell_and_describes_every_row(cli, size):
    cells = listed(STUDIES[size][1])
    cells = cells.assign(
        confidence=(cells.intensity % 97 / 100).round(3),
        of_row=cells.group * 7,
        of_cell=cells.intensity * 2,
    )
    shuffled(cells, axis=1).to_csv("in.csv", index=False)
    cli("curate -in in.csv -out o.csv -out_long long.csv")
    assert_same(read("long.csv"), cells.astype({"row": float}), list(cells))

    rows = read("o.csv")
    samples = list(cells["sample"].unique())
    assert rows.group.tolist() == cells.group.unique().tolist()
    assert list(rows)[-len(samples) :] == samples
    expected = described(cells)
    assert_same(rows, expected, list(expected), key="group")
    assert rows.mz_diff_ppm.tolist() == approx((rows.mz_diff / rows.mz * 1e6).tolist(), abs=1e-3)
    assert rows.of_row.tolist() == (rows.group * 7).tolist()
    np.testing.assert_array_equal(rows[samples], by_sample(rows, cells, "intensity", samples))


def write_consensus(rows, cells, map_ids):
    maps = (f'<map id="{id}" name="{name}.mzML" size="4"/>' for name, id in map_ids.items())
    elements = []
    for row in rows.itertuples():
        own = cells[cells.group == row.group]
        members = (
            f'<element map="{map_ids[cell.sample]}" id="{cell.feature_id}" rt="{cell.rt}" '
            f'mz="{cell.mz}" it="{cell.intensity}" charge="{cell.charge}"/>'
            for cell in own.itertuples()
        )
        filled = [map_ids[name] for name in own["sample"][own.filled == 1]]
        elements.append(
            f'<consensusElement id="e_{row.group}" charge="{row.charge}">'
            f'<centroid rt="{row.rt}" mz="{row.mz}" it="1"/>'
            f"<groupedElementList>{''.join(members)}</groupedElementList>"
            + param("filled_maps", filled, "intList") * bool(filled)
            + param("member_rows", own.stated.tolist(), "intList") * bool(row.Index % 3 == 1)
            # A list that lacks a member is out of date.
            + param("member_rows", own.stated.tolist()[1:], "intList") * bool(row.Index % 6 == 2)
            + param("of_row", row.group * 7, "int") * bool(row.Index % 5)
            + "</consensusElement>"
        )
    Path("in.consensusXML").write_text(
        f'<consensusXML version="1.7"><mapList count="{len(map_ids)}">{"".join(maps)}</mapList>'
        f"<consensusElementList>{''.join(elements)}</consensusElementList></consensusXML>"
    )


@BOTH_SIZES
def test_consensus_elements_go_by_their_maps_ids(cli, size):
    rows, cells = STUDIES[size]
    cells = shuffled(cells)
    count = np.arange(len(cells))
    cells = cells.assign(feature_id=(count % 6 + 1) * (1 - cells.filled), stated=count + 1000)
    names = cells["sample"].unique()
    ids = np.random.RandomState(1).permutation(len(names)) * 3 + 1
    write_consensus(rows, cells, dict(zip(names, ids.tolist(), strict=True)))
    cli("curate -in in.consensusXML -out o.csv -out_long long.csv")

    # The place in the list is the stated one; or the id less 1, up to the list's size of 4; or else
    # the row's own place. A fill has none.
    place = at_their_rows(rows.assign(place=rows.index), cells, "place")
    by_id = (cells.feature_id - 1).where(cells.feature_id <= 4, place)
    cells["row"] = cells.stated.where(place % 3 == 1, by_id).where(cells.filled == 0)
    assert_same(read("long.csv"), cells, [*MEASURES, "row", "feature_id"])
    found = read("o.csv")
    assert list(found)[-len(names) :] == names[np.argsort(ids)].tolist()
    expected = rows.assign(of_row=(rows.group * 7).where(rows.index % 5 > 0))
    assert_same(found, expected, ["group", "mz", "rt", "charge", "of_row"], key="group")


@BOTH_SIZES
def test_dropping_rows_leaves_the_others_their_own_cells_and_factors(cli, size):
    cells = listed(STUDIES[size][1]).assign(of_row=lambda cells: cells.group * 7)
    cells.to_csv("in.csv", index=False)
    names = sorted(cells["sample"].unique())
    factors = pd.Series(np.arange(len(names)) % 7 / 4 + 0.5, names, name="Normalization")
    factors.to_csv("sheet.csv", index_label="sample")
    cli(
        "curate -in in.csv -samples sheet.csv -algorithm:dilution sheet -min_samples 2",
        "-out_long long.csv -out_dropped dropped.csv",
    )
    is_kept = (1 - cells.filled).groupby(cells.group).transform("sum") >= 2
    kept = cells.assign(intensity=cells.intensity * cells["sample"].map(factors))[is_kept]
    assert_same(read("long.csv"), kept, [*MEASURES, "ion_mobility", "of_row"], ["group", "sample"])
    dropped = described(cells[~is_kept]).assign(of_row=lambda rows: rows.group * 7)
    assert_same(read("dropped.csv"), dropped, ["group", "mz", "rt", "of_row"], key="group")


@pytest.mark.parametrize("chosen", [SAMPLES[::-1], ["s1", "s7", "s10", "s2"]])
def test_clusters_table_has_the_listed_samples_own_values(cli, chosen):
    rows, cells = STUDIES["small"]
    listed(cells).to_csv("in.csv", index=False)
    factors = [0.5, 3, 1, 1.25, 2][: len(chosen)]
    classes = ["b", "a", "b", "b", "a"][: len(chosen)]
    sheet = pd.DataFrame({"sample": chosen, "class": classes, "Normalization": factors})
    sheet.to_csv("sheet.csv", index=False)
    cli("cluster -in in.csv -samples sheet.csv -out o.csv -out_cdt o.cdt")

    found = read("o.csv", "name")
    assert list(found.index) == sorted(rows.group, key=str)
    found = found.loc[rows.group]
    intensity = by_sample(rows, cells, "intensity", chosen) * factors
    rt = by_sample(rows, cells, "rt", chosen)
    marks = by_sample(rows, cells, "filled", chosen)
    expected = pd.concat(
        [
            intensity,
            rt.add_prefix("rt_"),
            by_sample(rows, cells, "mz", chosen).add_prefix("mz_"),
            marks.fillna(0).add_prefix("filled_"),
        ],
        axis=1,
    )
    assert list(found)[-len(expected.columns) :] == list(expected)
    expected = expected.assign(
        intensity_mean=intensity.fillna(0).mean(axis=1),
        rt_mean=rt.mean(axis=1),
        aligned_features_n=(marks == 0).sum(axis=1),
        filled_features_n=(marks == 1).sum(axis=1),
        **{
            f"{name}_mean": intensity.fillna(0).loc[:, np.array(classes) == name].mean(axis=1)
            for name in "ab"
        },
    )
    np.testing.assert_allclose(found[list(expected)], expected, rtol=1e-7)
    heat_map = pd.read_csv("o.cdt", sep="\t", skiprows=[1], index_col="UID").loc[rows.group, chosen]
    np.testing.assert_allclose(heat_map, np.log10(intensity), atol=1e-4)


# The titles of a cell's measures, in a list that names each line's run. All are in minutes.
LISTS = {
    "plain": "sample=run,mz=mz,rt=rt [min],intensity=area,charge=z,ion_mobility=im,filled=filled",
    "MaxQuant": "sample=Raw file,mz=m/z,rt=Retention time,intensity=Intensity,charge=Charge,"
    "ion_mobility=1/K0",
    "FlashLFQ": "sample=File Name,mz=Peak MZ,rt=Peak RT Apex,intensity=Peak intensity,"
    "charge=Peak Charge",
    "Skyline": "sample=Replicate,mz=Precursor Mz,rt=Best Retention Time,intensity=Total Area,"
    "charge=Precursor Charge",
    "El-MAVEN": "sample=sample,mz=peakMz,rt=rt,intensity=peakArea,group=groupId",
}


@pytest.mark.parametrize("layout", LISTS)
def test_a_list_of_several_runs_gives_each_its_own_lines(cli, layout):
    titles = dict(pair.split("=") for pair in LISTS[layout].split(","))
    cells = shuffled(STUDIES["small"][1]).reset_index(drop=True)
    table = cells.assign(rt=cells.rt / 60, sample="D:\\raw\\" + cells["sample"] + ".mzML")
    shuffled(table[list(titles)].rename(columns=titles), axis=1).to_csv("in.csv", index=False)
    write("other.csv", "mz rt intensity \n 999 300 1")
    cli("join-align -in in.csv other.csv -out_long long.csv")
    found = read("long.csv").query("sample != 'other'")
    assert_same(found, cells.assign(row=cells.index), [*(titles.keys() - {"group"}), "row"])


@pytest.mark.parametrize(
    ("title", "areas"),
    [("Area", [100 + 700 + 30, 20, 400, 50]), ("Total Area", [700, 20, 400, 50])],
)
def test_skylines_transitions_add_up_by_run_precursor_and_molecule(tmp_path, title, areas):
    lines = ["b,x,300,5,100", "a,x,300,6,400", "b,x,300,5.5,700", "b,y,300,7,20"]
    lines += ["a,x,150,8,50", "b,x,300,4,30"]
    header = f"Replicate,Molecule,Precursor Mz,Retention Time,{title}"
    (tmp_path / "in.csv").write_text("\n".join([header, *lines]))
    found = msalign.read_features(tmp_path / "in.csv")
    assert [found.samples[index].name for index in found.sample] == ["b", "b", "a", "a"]
    assert found.intensity.tolist() == areas
    assert found.mz.tolist() == [300, 300, 300, 150]
    # The RT is that of the strongest transition.
    assert found.rt.tolist() == [330, 420, 360, 480]


def test_a_row_has_the_annotations_of_all_its_cells_and_each_cell_its_own(cli):
    write(
        "in.csv",
        """
        group  sample  row  feature_id  mz   rt   intensity  identity  adduct
        late   b       0    1           300  400  10         .         .
        early  a       0    1           100  200  20         .         .
        late   a       1    2           300  400  30         one       [M+Na]+
        late   c       0    1           300  400  50         two       .
        early  c       1    2           100  200  40         three     .
        late   a       2    3           300  400  5          one       .
        """,
    )
    cli("curate -in in.csv -out o.csv -out_long long.csv")
    rows = read("o.csv", "group").astype(object).fillna("")
    assert rows[["identity", "best_ion", "aligned_features_n", "b", "a", "c"]].T.to_dict(
        "list"
    ) == {
        "late": ["one|two", "[M+Na]+", 3, 10, 35, 50],
        "early": ["three", "", 2, "", 20, 40],
    }
    assert read("long.csv", "intensity").identity[[5, 30, 40, 50]].tolist() == [
        *("one", "one", "three", "two")
    ]


def test_the_counts_of_our_wide_table_are_split_into_fills_and_detections_again(cli):
    cells = listed(STUDIES["small"][1])
    cells.to_csv("in.csv", index=False)
    cli("curate -in in.csv -out wide.csv")
    assert f"so {cells.filled.sum()} count as detected" in cli("curate -in wide.csv -out o.csv").log
    expected = described(cells)
    assert_same(read("o.csv"), expected, list(expected), key="group")

    # With a further sample the count of fills is void, and every value is a detection.
    read("wide.csv").assign(added=lambda rows: (rows[SAMPLES[0]] * 1.1).fillna(900)).to_csv(
        "more.csv", index=False
    )
    assert "the added columns added are read" in cli("curate -in more.csv -out o.csv").log
    found = read("o.csv")
    assert "filled_features_n" not in found
    assert found.aligned_features_n.tolist() == found[[*SAMPLES, "added"]].count(axis=1).tolist()


def test_equal_sample_names_are_numbered_in_the_order_of_their_columns(cli):
    runs = ["x/a.mzML", "b.mzML", "y/a.mzML", "a.raw"]
    header = ",".join(["row m/z", "row retention time", *(f"{run} Peak area" for run in runs)])
    Path("in.csv").write_text(f"{header}\n100,5,10,20,30,40\n")
    cli("curate -in in.csv -out o.csv")
    assert read("o.csv").iloc[0, -4:].to_dict() == {"a": 10, "b": 20, "a_2": 30, "a_3": 40}


def test_a_repeated_id_stays_with_its_first_row(cli):
    write("in.csv", "id mz rt a1 a2 \n 7 100 200 1 2 \n 3 200 300 3 . \n 7 300 400 . 6")
    cli("curate -in in.csv -out o.csv -out_long long.csv")
    rows = read("o.csv")
    assert rows.group[:2].tolist() == [7, 3] and rows.group.is_unique
    assert rows.id.tolist() == [7, 3, 7]
    assert read("long.csv", "intensity").feature_id.to_dict() == {1: 7, 2: 7, 3: 3, 6: 7}


def test_shimadzus_spectra_stay_with_their_peaks_when_one_is_left_out(tmp_path):
    peaks = ["1\t5.5\tTIC\t8000\t1", "2\t6\tTIC\t\t1", "3\t7\t71\t900\t1", "4\t4\tTIC\t600\t1"]
    spectra = ["57\t300\n91\t100", "60\t10", "57\t500\n71\t100", "50\t100\n105\t200"]
    lines = ["[Header]", "[MC Peak Table]", "Peak#\tRet.Time\tMass\tArea\tA/H", *peaks, ""]
    lines += [f"[MS Spectrum]\nm/z\tAbsolute Intensity\n{spectrum}\n" for spectrum in spectra]
    (tmp_path / "in.txt").write_text("\n".join(lines))
    found = msalign.read_features(tmp_path / "in.txt")
    assert found.row.tolist() == [0, 2, 3]
    assert found.rt.tolist() == [330, 420, 240]
    # An area of all ions is cut down to the base peak's share.
    assert found.mz.tolist() == [57, 71, 105]
    assert found.intensity.tolist() == approx([8000 * 3 / 4, 900, 600 * 2 / 3])

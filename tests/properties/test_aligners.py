"""What must not matter to kd-link, join-align and hier-align."""

import pandas as pd
import pytest

from tests.properties.studies import FACTORS, assert_same, gc_lists, lc_lists, scaled, shuffled

ANY_ORDER = {
    # Classic mode breaks ties by the input's order. A pair's two centres tie, but give one group.
    "kd-link classic": (lc_lists, "kd-link"),
    "kd-link adaptive": (lc_lists, "kd-link -algorithm:mode adaptive"),
    "join-align base_list": (lc_lists, "join-align -algorithm:order base_list"),
    "join-align warped": (lc_lists, "join-align -algorithm:order base_list -algorithm:warp:enabled true"),
    "hier-align classic": (gc_lists, "hier-align"),
    "hier-align warped": (gc_lists, "hier-align -algorithm:warp:enabled true"),
    "hier-align adaptive": (gc_lists, "hier-align -algorithm:mode adaptive"),
}  # fmt: skip
# The sequential order depends on that of the files by its definition.
ALL = ANY_ORDER | {"join-align sequential": (lc_lists, "join-align")}
# By default classic mode compares log(intensity + 1) as a share of the largest, which a factor
# changes by its definition. Plain intensities as shares of the largest stay the same.
ANY_SCALE = ALL | {
    "kd-link classic": (lc_lists, "kd-link -algorithm:distance_intensity:log_transform disabled")
}


@pytest.fixture
def align(cli):
    """The wide table, and the long one by sample and id."""

    def run(command, lists):
        for name, table in lists.items():
            table.to_csv(f"{name}.csv", index=False)
        cli(command, "-in", *(f"{name}.csv" for name in lists), "-out wide.csv -out_long long.csv")
        long = pd.read_csv("long.csv", index_col=["sample", "feature_id"]).drop(columns="row")
        wide = pd.read_csv("wide.csv", index_col="group")
        assert wide.aligned_features_n.mean() > 3
        return wide, long

    return run


def assert_same_tables(found, expected):
    for pair in zip(found, expected, strict=True):
        assert_same(*pair)


@pytest.mark.parametrize("tool", ANY_ORDER)
def test_the_order_of_the_files_changes_no_value(align, tool):
    study, command = ANY_ORDER[tool]
    lists = study()
    reordered = dict(shuffled(list(lists.items())))
    assert_same_tables(align(command, reordered), align(command, lists))


@pytest.mark.parametrize("tool", ALL)
def test_the_order_of_each_lists_rows_and_columns_changes_no_value(align, tool):
    study, command = ALL[tool]
    lists = study()
    reordered = {name: shuffled(table).iloc[:, ::-1] for name, table in lists.items()}
    assert_same_tables(align(command, reordered), align(command, lists))


@pytest.mark.parametrize("factor", FACTORS)
@pytest.mark.parametrize("tool", ANY_SCALE)
def test_scaling_all_intensities_scales_them_in_the_result_and_nothing_else(align, tool, factor):
    study, command = ANY_SCALE[tool]
    lists = study()
    wide, long = align(command, lists)
    found = align(command, {name: scaled(t, ["intensity"], factor) for name, t in lists.items()})
    assert_same_tables(found, (scaled(wide, lists, factor), scaled(long, ["intensity"], factor)))


def test_the_order_of_the_sheet_changes_no_link_of_a_blank_that_borrows_its_warp(align):
    lists = lc_lists()
    lists["blank"] = lists["s4"][:3]
    sheet = pd.DataFrame({"sample": list(lists), "batch": list("xxxyyy"), "order": range(1, 7)})
    sheet.to_csv("sheet.tsv", sep="\t", index=False)
    shuffled(sheet).to_csv("shuffled.tsv", sep="\t", index=False)
    command = "kd-link -algorithm:mode adaptive -samples "
    assert_same_tables(align(command + "shuffled.tsv", lists), align(command + "sheet.tsv", lists))


@pytest.mark.parametrize("tool", ["kd-link classic", "join-align sequential", "hier-align classic"])
def test_each_sample_keeps_its_class_in_a_shuffled_sheet(align, tool):
    study, command = ALL[tool]
    lists = study()
    classes = {name: f"of_{name}" for name in lists}
    sheet = pd.DataFrame(classes.items(), columns=["sample", "class"])
    shuffled(sheet).to_csv("sheet.csv", index=False)
    align(f"{command} -samples sheet.csv -out_metaboanalyst classes.csv", lists)
    assert pd.read_csv("classes.csv", index_col=0).iloc[0].to_dict() == classes

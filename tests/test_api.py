"""What Python callers would try."""

import numpy as np
import pandas as pd
import pytest

import msalign


def test_every_kind_of_input_gives_the_command_s_tables(cli, pair):
    cli("kd-link", pair, "-out wide.csv -out_long long.csv")
    frames = {name: pd.read_csv(f"{name}.csv") for name in "ab"}
    tables = [msalign.read_features(f"{name}.csv") for name in "ab"]
    for features in (["a.csv", "b.csv"], frames, tables, {"a": "a.csv", "b": frames["b"]}):
        result = msalign.kd_link(features, fractions=np.array([1, 1]))
        for name in ("wide", "long"):
            found = result.to_pandas(long=name == "long").replace("", np.nan)
            pd.testing.assert_frame_equal(found, pd.read_csv(f"{name}.csv"), check_dtype=False)


def test_results_are_inputs(cli, pair):
    result = msalign.kd_link(["a.csv", "b.csv"])
    grown = msalign.join_align({"old": result, "c": pd.read_csv("a.csv")}).to_pandas()
    assert list(grown)[-3:] == ["a", "b", "c"] and list(grown.aligned_features_n) == [3, 3, 2, 1]
    for table in (result, result.to_pandas()):
        clusters = msalign.cluster(table)
        assert list(clusters.to_pandas().mzmed) == [100.5, 200.25, 300, 400]
        assert list(clusters.to_pandas(long=True).intensity) == [1000, 1500, 2000, 3000, 5, 7]


@pytest.mark.parametrize(
    ("call", "argument"),
    [
        (lambda: msalign.kd_link(3), "features"),
        (lambda: msalign.hier_align([]), "features"),
        (lambda: msalign.join_align({"a": [1]}), "features"),
        (lambda: msalign.kd_link("a.csv", "adaptive"), "parameters"),
        (lambda: msalign.kd_link("a.csv", threads="many"), "threads"),
        (lambda: msalign.read_features("a.csv", columns="mz=1"), "columns"),
        (lambda: msalign.gc_deconv(["a.cdf"]), "path"),
        (lambda: msalign.cluster(None), "path"),
        (lambda: msalign.write_alignment("a.csv", "o.csv"), "alignment"),
    ],
)
def test_anything_else_names_the_argument(call, argument):
    with pytest.raises(msalign.MsalignError, match=argument):
        call()

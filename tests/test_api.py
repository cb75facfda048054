"""What Python callers would try."""

import ast
import doctest
import inspect
import pydoc
import re
import typing
from glob import glob
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import msalign
from benchmarks.make_demo import write_demo
from msalign.api.advice import for_python

FUNCTIONS = [name for name in msalign.__all__ if inspect.isfunction(getattr(msalign, name))]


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


def test_dir_and_help_list_every_export():
    assert set(msalign.__all__) <= set(dir(msalign))
    text = pydoc.render_doc(msalign, renderer=pydoc.plaintext)
    assert len(FUNCTIONS) == 9
    for name in FUNCTIONS:
        assert f"\n    {name}(" in text
    assert "class Alignment" in text


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_docstring_describes_every_parameter(name):
    function = getattr(msalign, name)
    described = re.findall(r"(?m)^(\w+) : ", inspect.getdoc(function))
    assert described == list(inspect.signature(function).parameters)
    assert typing.Any not in typing.get_type_hints(function).values()


def test_the_docstrings_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_demo(tmp_path / "demo")
    for name in FUNCTIONS:
        names = {"msalign": msalign, "glob": glob}
        text = getattr(msalign, name).__doc__
        example = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
        outcome = doctest.DocTestRunner().run(example)
        assert outcome.attempted >= 2 and not outcome.failed, name


def advice_of(function, *arguments, **keywords):
    with pytest.raises(msalign.MsalignError) as caught:
        function(*arguments, **keywords)
    return str(caught.value)


def test_following_an_error_s_advice_works(cli, pair):
    lists = ["a.csv", "b.csv"]
    assert advice_of(msalign.kd_link, lists[:1]).endswith("give more to `features`")

    advice = advice_of(msalign.kd_link, lists, {"link:rt_tol": "auto"})
    advised = ast.literal_eval(advice.partition("parameters=")[2])
    assert msalign.kd_link(lists, {"link:rt_tol": "auto"} | advised).group.max() == 4

    linked = msalign.kd_link(lists)
    assert advice_of(msalign.write_alignment, linked, "o.mzTab").endswith("give `polarity`")

    Path("odd -in.csv").write_text("Ionen,rt,intensity\n100.5,300,7000\n400.5,320,90000\n")
    advice = advice_of(msalign.kd_link, ["odd -in.csv", "a.csv"])
    assert advice.startswith("odd -in.csv: ")
    columns = ast.literal_eval(re.search(r"read_features\(\.\.\., columns=(\{.*\})\)", advice)[1])
    assert msalign.read_features("odd -in.csv", columns=columns).mz.tolist() == [100.5, 400.5]


@pytest.mark.parametrize(
    ("message", "function", "expected"),
    [
        ("give the right file, or -force to go on", "fill_gaps", "give the right file, or force=True to go on"),
        ("give -algorithm:mz_weight 0 -algorithm:min_score 0, and no warp", "hier_align", "give parameters={'mz_weight': 0, 'min_score': 0}, and no warp"),
        ("give -columns 'mz=a, b,rt=c', or positions", "read_features", "give columns={'mz': 'a, b', 'rt': 'c'}, or positions"),
        ("name them with -samples or -columns first_sample=NAME", "gc_deconv", "name them with read_features(..., columns={'first_sample': 'NAME'})"),
        ("name them with -samples or -columns first_sample=NAME", "curate", "name them with `samples` or read_features(..., columns={'first_sample': 'NAME'})"),
        ("x-raw.csv: is 3-fold off; add its run with -raw", "gc_deconv", "x-raw.csv: is 3-fold off; add its run with `raw`"),
    ],
)  # fmt: skip
def test_flags_become_the_function_s_arguments(message, function, expected):
    arguments = list(inspect.signature(getattr(msalign, function)).parameters)
    assert for_python(message, arguments) == expected


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda linked: msalign.cluster(linked, polarity="pos"), "^argument: polarity must be"),
        (lambda linked: msalign.cluster(linked, {"polarity": "positive"}), r"give polarity=\.\.\.$"),
        (lambda linked: msalign.kd_link(linked, {"rt_unit": "min"}), r"read_features\(\.\.\., rt_unit="),
        (lambda linked: msalign.curate(linked, samples=linked), "samples must be a path or a DataFrame"),
        (lambda linked: msalign.curate(linked.features), "link the feature lists first$"),
        (lambda linked: msalign.curate("a.csv"), "with kd_link or join_align"),
        (lambda linked: msalign.curate(linked, force="perhaps"), "force must be true or false"),
        (lambda linked: msalign.fill_gaps(linked, []), "raw is empty"),
    ],
)  # fmt: skip
def test_a_newcomer_s_mistake_gets_its_own_advice(cli, pair, call, advice):
    with pytest.raises(msalign.MsalignError, match=advice):
        call(msalign.kd_link(["a.csv", "b.csv"]))


def test_a_unit_for_a_table_that_is_read_already_draws_a_warning(cli, pair, caplog):
    table = msalign.read_features(["a.csv", "b.csv"])
    assert not caplog.records
    assert msalign.read_features(table, rt_unit="min") is table
    assert "no effect" in caplog.text


def test_curated_rows_keep_their_ids_beside_the_count_in_group(cli):
    Path("t.csv").write_text("id,mz,rt,a,b\n7,100,300,1,\n8,200,400,1,2\n9,300,500,1,2\n")
    curated = msalign.curate("t.csv", {"min_presence": 1})
    assert curated.group.tolist() == [1, 2]
    assert curated.features.feature_id.tolist() == curated.to_pandas()["group"].tolist() == [8, 9]

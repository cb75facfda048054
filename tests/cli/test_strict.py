"""-strict and strict=True, and the count of warnings at the end of a long run."""

import ast
import inspect
import logging
import os
import re
import shlex
import threading
from concurrent.futures import ThreadPoolExecutor
from glob import glob
from pathlib import Path

import pytest

import msalign
from benchmarks.make_demo import write_demo, write_run
from msalign.cli.main import TOOLS
from tests.tools.test_gc_deconv import scans

ROOT = Path(__file__).parent.parent.parent
# Its RTs look like minutes, which draws one warning while it is read.
SHORT = "mz,rt,intensity\n100.5,2,1000\n"
# It is read without a warning. Only the writer of MetaboAnalyst's table has one.
ALIKE_NAMES = "name,s1,s2\nPC 1,1000,2000\nPC-1,3000,4000\n"


def warnings_in(log):
    return [line for line in log.splitlines() if line.startswith("warning: ")]


def files():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


@pytest.fixture
def inputs(cli, pair):
    Path("short.csv").write_text(SHORT)
    Path("alike.csv").write_text(ALIKE_NAMES)
    Path("s.csv").write_text("sample,class\ns1,x\ns2,y\n")
    Path("wide.csv").write_text("mz,rt,s1,s2,s3\n100.5,2,1000,2000,900\n200.5,3,3000,4000,800\n")
    write_run("s1.mzML", scans())
    write_run("flat.mzML", [(200 + n, [50], [1], None) for n in range(30)])
    cli("join-align", pair, "-out linked.consensusXML")
    Path("a.mzML").write_bytes(Path("s1.mzML").read_bytes())


@pytest.mark.parametrize(
    "command",
    [
        "kd-link -in a.csv short.csv -out o.csv new.consensusXML -trafo_out warps -threads 2",
        "join-align -in a.csv short.csv -out o.csv - -report r.html",
        "join-align -in a.csv short.csv -out o.csv -scheduler local",
        "hier-align -in a.csv short.csv -out o.csv -out_cdt t.cdt",
        "gc-deconv -in s1.mzML flat.mzML -out_dir components",
        "fill-gaps -in linked.consensusXML -raw a.mzML -out o.csv",
        "curate -in wide.csv -out o.csv",
        "curate -in alike.csv -samples s.csv -out o.csv - -out_metaboanalyst m.csv",
        "cluster -in wide.csv -out o.csv",
        "info a.csv short.csv",
        "explain wide.csv -mz 100.5 -rt 120 -report r.html",
    ],
)
def test_a_warning_leaves_no_output(cli, inputs, command):
    Path("o.csv").write_text("earlier")
    before = files()
    outcome = cli(command, "-strict", code=13)
    assert warnings_in(outcome.log) and "-strict" in outcome.errors[0]
    assert (outcome.out, files()) == ("", before)


def test_a_named_pipe_gets_all_or_nothing(cli, inputs):
    os.mkfifo("pipe.csv")
    reader = os.open("pipe.csv", os.O_RDONLY | os.O_NONBLOCK)
    command = "curate -in alike.csv -samples s.csv -strict -out pipe.csv"
    cli(command, "-out_metaboanalyst m.csv", code=13)
    assert os.read(reader, 1000) == b""
    cli(command)
    assert os.read(reader, 1000).count(b"\n") == 3
    os.close(reader)


def test_a_clean_run_gives_the_same_bytes(cli, pair):
    command = f"join-align {pair} -test -out - o.consensusXML"
    usual = cli(command).out, Path("o.consensusXML").read_text()
    assert (cli(command, "-strict").out, Path("o.consensusXML").read_text()) == usual
    assert usual[0].count("\n") == 5 and "strict" not in usual[1]
    assert cli("info a.csv -strict").out == cli("info a.csv").out != ""


def test_it_stops_before_the_work_with_all_warnings_of_reading(cli, inputs):
    Path("short2.csv").write_text(SHORT)
    outcome = cli("join-align -in short.csv short2.csv -out o.csv -strict", code=13)
    assert len(warnings_in(outcome.log)) == 2 and "Number of groups" not in outcome.log
    assert "after 2 warnings" in outcome.errors[0]


def test_a_parameter_file_can_be_strict_about_itself(cli, inputs):
    Path("c.yaml").write_text("rt_iqr_filter: 1\nstrict: true\nlog: run.log\n")
    command = "cluster -in linked.consensusXML -out o.csv -config c.yaml"
    assert "read" not in cli(command, code=13).log
    kinds = [line.split()[2] for line in Path("run.log").read_text().splitlines()]
    assert kinds == ["warning:", "error:"]
    cli(command, "-write_config again.yaml", code=13)
    assert not Path("again.yaml").exists()
    cli(command, "-strict false")


def test_an_error_keeps_its_own_code(cli, inputs):
    Path("bad.csv").write_text("mz,rt,intensity\n1,x,3\n")
    cli("join-align -in short.csv bad.csv -out o.csv -strict", code=3)


@pytest.mark.parametrize("tool", TOOLS)
def test_workflow_engines_know_the_flag(cli, tool):
    cli(tool, "-strict -write_ini t.ini -write_ctd . -write_cwl .")
    for name in ("t.ini", f"{tool}.ctd"):
        assert 'name="strict" value="true"' in Path(name).read_text()
    assert "-strict" in Path(f"{tool}.cwl").read_text()
    assert "-strict" in cli(tool, "--help").out


def test_a_long_run_repeats_the_count(cli, inputs):
    assert "finished" not in cli("join-align -in a.csv short.csv -out o.csv").log
    # The sample `n` has the first n features, so there is a line for each of nine group sizes.
    for count in range(1, 10):
        lines = "".join(f"{100 + n},200,9\n" for n in range(count))
        Path(f"n{count}.csv").write_text("mz,rt,area\n" + lines)
    Path("empty.csv").write_text("mz,rt,area\n")
    command = ["join-align -out o.csv -log run.log -in", *sorted(glob("n?.csv"))]
    assert "finished" not in cli(*command).log
    log = cli(*command, "empty.csv").log
    assert log.splitlines()[-1] == "finished with 1 warning; see above"
    assert len(warnings_in(log)) == 1
    assert Path("run.log").read_text().endswith("finished with 1 warning; see above\n")


def test_the_readme_and_the_recipes_pass(cli):
    write_demo(Path("demo"))
    text = (ROOT / "README.md").read_text("utf-8") + (ROOT / "docs/recipes.md").read_text("utf-8")
    commands = "".join(re.findall(r"```sh\n(.*?)```", text, re.S)).replace("\\\n", "").splitlines()
    assert len(commands) > 10
    for command in commands:
        words = shlex.split(command)[1:]
        cli(*(name for word in words for name in sorted(glob(word)) or [word]), "-strict")
    # The default modes pass too.
    cli("kd-link -in", *sorted(glob("demo/*.featureXML")), "-out default.csv -strict")
    cli("cluster -in default.csv -out default_ions.csv -strict")
    cli("hier-align -in", *sorted(glob("components/*.consensusXML")), "-out gc.csv -strict")


def test_ms2_scans_in_a_gc_run_are_a_note(cli):
    write_run("r.mzML", [*scans(), (9999, [50], [1], 100.0)])
    assert "1 scans are not MS1" in cli("gc-deconv -in r.mzML -out o.csv -strict").log


@pytest.mark.parametrize("tool", ["kd-link", "join-align", "hier-align", "info"])
def test_the_sample_sheet_may_be_a_pipe(cli, pair, tool):
    os.mkfifo("s.csv")
    text = "sample,class\na,x\nb,y\n"
    threading.Thread(target=Path("s.csv").write_text, args=[text], daemon=True).start()
    cli(tool, pair, "-samples s.csv", "" if tool == "info" else "-out_metaboanalyst m.csv")
    assert tool == "info" or "Label,x,y" in Path("m.csv").read_text()


CALLS = {
    "read_features": lambda **k: msalign.read_features(["a.csv", "short.csv"], threads=2, **k),
    "kd_link": lambda **k: msalign.kd_link(["a.csv", "short.csv"], **k),
    "join_align": lambda **k: msalign.join_align(["a.csv", "short.csv"], **k),
    "hier_align": lambda **k: msalign.hier_align(["a.csv", "short.csv"], **k),
    "gc_deconv": lambda **k: msalign.gc_deconv("flat.mzML", **k),
    "fill_gaps": lambda **k: msalign.fill_gaps("linked.consensusXML", ["a.mzML"], **k),
    "curate": lambda **k: msalign.curate("wide.csv", **k),
    "cluster": lambda **k: msalign.cluster("wide.csv", **k),
}


@pytest.mark.parametrize("name", CALLS)
def test_python_raises_and_still_logs(inputs, caplog, name):
    with pytest.raises(msalign.MsalignError, match="strict=True") as raised:
        CALLS[name](strict=True)
    assert raised.value.exit_code == 13
    assert caplog.records[0].levelname == "WARNING" and caplog.records[0].module != "strict"


def test_every_public_function_has_the_keyword():
    functions = [getattr(msalign, name) for name in [*CALLS, "write_alignment"]]
    for function in [*functions, msalign.Alignment.to_pandas, msalign.Clusters.to_pandas]:
        strict = inspect.signature(function).parameters["strict"]
        assert (strict.kind, strict.default) == (strict.KEYWORD_ONLY, False)


@pytest.mark.parametrize("how", ["level", "module's level", "disable", "disabled logger"])
def test_a_silenced_warning_counts_and_stays_silent(inputs, caplog, monkeypatch, request, how):
    if how == "disable":
        request.addfinalizer(lambda: logging.disable(logging.NOTSET))
        logging.disable()
    elif how == "disabled logger":
        monkeypatch.setattr(logging.getLogger("msalign.io.units"), "disabled", True)
    else:
        logger = logging.getLogger("msalign" if how == "level" else "msalign.io")
        request.addfinalizer(lambda: logger.setLevel(logging.NOTSET))
        logger.setLevel(logging.ERROR)
    with pytest.raises(msalign.MsalignError, match=r"short\.csv: RTs are read as seconds"):
        msalign.read_features("short.csv", strict=True)
    assert not caplog.records
    assert len(msalign.read_features("short.csv")) == 1
    assert len(msalign.read_features("short.csv", strict="no")) == 1


def test_another_thread_s_warning_does_not_count(inputs):
    os.mkfifo("slow.csv")
    with ThreadPoolExecutor(1) as pool:
        strict_call = pool.submit(msalign.read_features, "slow.csv", strict=True)
        # This opens only when the strict call is under way.
        with open("slow.csv", "w") as pipe:
            msalign.read_features("short.csv")
            pipe.write(Path("a.csv").read_text())
        assert len(strict_call.result()) == 3


def test_writing_from_python_keeps_the_earlier_file(cli):
    Path("t.csv").write_text("mz,rt,s1,s2,s3\n100,200,1000,2000,\n200,300,3000,4000,\n")
    table = msalign.curate("t.csv")
    Path("o.csv").write_text("earlier")
    with pytest.raises(msalign.MsalignError, match="has no line for s3"):
        msalign.write_alignment(table, "o.csv", long=True, strict=True)
    assert Path("o.csv").read_text() == "earlier"
    msalign.write_alignment(table, "o.csv", strict=True)
    assert Path("o.csv").read_text().count("\n") == 3


def test_every_warning_goes_through_a_call_that_counts():
    """`log.log(logging.WARNING, ...)` would not count."""
    for path in (ROOT / "msalign").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call | ast.arguments):
                assert "logging.WARNING" not in ast.unparse(node), path

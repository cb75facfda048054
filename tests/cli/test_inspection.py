"""info, explain, presets and completion."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from benchmarks.make_demo import write_run


@pytest.fixture(autouse=True)
def msalign_on_the_path(monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")


def test_info_states_the_layout_the_unit_and_the_ranges(cli):
    Path("t.csv").write_text(
        "row ID,row m/z,row retention time,a.mzML Peak area,b.mzML Peak area\n1,100.5,2,5,6\n2,300.25,4,0,7\n"
    )
    write_run("run.mzML", [(rt, [50, 70], [1, 2], None) for rt in (11, 12, 13)])
    table, run = cli("info t.csv run.mzML").out.split("run.mzML")
    for fact in ("MZmine", "minutes", "100.5", "300.25", "120", "240"):
        assert fact in table
    assert "mzML" in run
    assert "11" in run
    cli("info absent.csv", code=1)


@pytest.mark.parametrize(
    ("tool", "first", "second", "reason"),
    [
        ("kd-link", "200,300,9,1", "200,340,9,1", "RT differs by 40 s"),
        ("kd-link", "200,300,9,1", "200.004,300,9,1", "m/z differs by 0.004, beyond the tolerance of 0.002"),
        ("kd-link", "200,300,9,1", "200,301,9,2", "do not merge under link:charge_merging"),
        ("kd-link", "200,300,9,1\n200,305,9,1", "200,300,9,1", "both have a feature of a"),
        ("join-align -algorithm:rt_tol 7", "200,300,9,1", "200,310,9,1", "beyond the tolerance of 7 s"),
    ],
)  # fmt: skip
def test_explain_names_the_one_rule_that_kept_groups_apart(cli, tool, first, second, reason):
    for name, rows in (("a", first), ("b", second)):
        Path(f"{name}.csv").write_text(f"mz,rt,intensity,charge\n{rows}\n")
    cli(tool, "-in a.csv b.csv -out o.consensusXML")
    lines = cli("explain o.consensusXML -mz 200 -rt 300").out.splitlines()
    (given,) = [line for line in lines if line.startswith("  - ")]
    assert reason in given
    assert "No group within" in cli("explain o.consensusXML -mz 900 -rt 300").out
    cli("explain a.csv -mz 200 -rt 300", code=11)


def test_a_file_beats_a_preset_and_a_flag_beats_both(cli):
    def tolerances(more=""):
        cli("join-align -preset orbitrap -write_config c.yaml", more)
        method = yaml.safe_load(Path("c.yaml").read_text())["algorithm"]
        return method["mz_tol_abs"], method["mz_tol_ppm"]

    Path("own.yaml").write_text("mz_tol_ppm: 8\n")
    assert tolerances() == (0.0015, 5)
    assert tolerances("-config own.yaml") == (0.0015, 8)
    assert tolerances("-config own.yaml -algorithm:mz_tol_ppm 9") == (0.0015, 9)
    cli("join-align -preset orbitrab -write_config c.yaml", code=6)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("msalign k", ["kd-link"]),
        ("msalign kd-link -in a.csv -out_l", ["-out_long"]),
        ("msalign kd-link -algorithm:link:rt", ["rt_tol"]),
        ("msalign kd-link -algorithm:mode ", ["classic", "adaptive"]),
        ("msalign kd-link -in ", []),
    ],
)
def test_bash_completes_tools_flags_and_choices(cli, line, expected):
    script = cli("completion bash").out + (
        'COMP_WORDBREAKS=" :"; COMP_LINE=$1; COMP_POINT=${#1}; _msalign; echo "${COMPREPLY[@]}"'
    )
    done = subprocess.run(["bash", "-c", script, "bash", line], capture_output=True, text=True)
    assert (done.stdout.split(), done.stderr) == (expected, "")


@pytest.mark.skipif(not shutil.which("zsh"), reason="needs zsh")
def test_zsh_runs_the_completion_function(cli):
    script = "autoload -U compinit; compinit -u -D\n" + cli("completion zsh").out
    script += (
        'COMP_LINE="msalign kd-link -algorithm:mode "; COMP_POINT=32; _msalign; echo $COMPREPLY'
    )
    done = subprocess.run(["zsh", "-fc", script], capture_output=True, text=True)
    assert (done.stdout.split(), done.stderr) == (["classic", "adaptive"], "")

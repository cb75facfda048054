"""Inputs, outputs, logs and failures of a whole run."""

import os
import resource
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

import msalign
from msalign.model.features import concatenate
from tests import openms
from tests.builders import rows_of, sample_table

COMMAND = [sys.executable, "-m", "msalign", "kd-link"]
DESIGN = "Fraction_Group\tFraction\tSpectra_Filepath\tLabel\tSample\n"


def test_tables(cli, pair):
    outcome = cli("kd-link", pair, "-out o.csv - -out_long l.tsv -log run.log")
    wide = [
        [row[key] for key in ("group", "mz", "rt", "aligned_features_n", "a", "b")]
        for row in rows_of("o.csv")
    ]
    assert wide == [
        ["1", "100.5", "161.0", "2", "1000.0", "1500.0"],
        ["2", "200.25", "322.0", "2", "2000.0", "3000.0"],
        ["3", "300.0", "400.0", "1", "5.0", ""],
        ["4", "400.0", "500.0", "1", "", "7.0"],
    ]
    assert outcome.out == Path("o.csv").read_text().replace(",", "\t")
    long = rows_of("l.tsv")
    assert list(long[0])[:7] == ["group", "sample", "row", "feature_id", "mz", "rt", "intensity"]
    assert " ".join(r["group"] + r["sample"] + r["row"] for r in long) == "1a0 1b1 2a1 2b0 3a2 4b2"
    assert "of size    2:       2" in outcome.log
    assert "of size    2:       2" in Path("run.log").read_text()


def test_the_python_interface_gives_the_commands_table(cli, pair):
    cli("kd-link", pair, "-out command.csv -algorithm:link:rt_tol 3")
    result = msalign.kd_link(msalign.read_features(["a.csv", Path("b.csv")]), {"link:rt_tol": 3})
    msalign.write_alignment(result, "api.csv")
    assert Path("api.csv").read_text() == Path("command.csv").read_text()
    assert len(rows_of("api.csv")) == 5
    with pytest.raises(msalign.MsalignError, match="did you mean link:rt_tol"):
        msalign.kd_link(result.features, {"link:rt_toll": 3})


def test_the_commonest_charge_wins_and_the_smaller_on_a_tie(tmp_path):
    charges = [[2, 3, -2], [2, -2, 0], [1, 3, 0], [0, -2, 1]]
    tables = [sample_table(f"s{i}", [1, 2, 3], [5] * 3, charge=z) for i, z in enumerate(charges)]
    result = msalign.kd_link(concatenate(tables), {"link:charge_merging": "Any"})
    msalign.write_alignment(result, tmp_path / "o.csv")
    assert [row["charge"] for row in rows_of(tmp_path / "o.csv")] == ["2", "-2", "0"]


def test_names_from_a_list_stay_distinct_and_stay_text(cli, pair):
    Path("a.csv").rename('=x,"<y>.csv')
    Path("list.txt").write_text('# runs\r\n=x,"<y>.csv\r\n\r\nb.csv\r\n./b.csv\r\n', "utf-8-sig")
    assert "more than once" in cli("kd-link -in @list.txt -out o.csv o.consensusXML").log
    assert list(rows_of("o.csv")[0])[-3:] == ["'=x,\"<y>", "b", "b_2"]
    openms.assert_valid("o.consensusXML")
    samples = msalign.read_features("o.consensusXML").members.table.samples
    assert [sample.name for sample in samples] == ['=x,"<y>', "b", "b_2"]


def test_results_record_the_version_and_parameters(cli, pair):
    cli("kd-link", pair, "-out o.consensusXML -algorithm:link:rt_tol 20")
    [step] = openms.load("o.consensusXML").getDataProcessing()
    assert step.getSoftware().getVersion() == msalign.__version__
    assert step.getMetaValue("parameter: algorithm:link:rt_tol") == "20.0"


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("-in a.csv absent.csv -out o.csv", 1, "absent.csv: no such file"),
        ("-in a.csv . -out o.csv", 2, "is a folder"),
        ("-in a.csv binary.csv -out o.csv", 3, "binary"),
        ("-in a.csv empty.featureXML -out o.csv", 4, "is empty"),
        ("-in header.csv header.csv -out o.csv", 4, "no input has any features"),
        ("-in a.csv binary.csv -out o.csv absent/o.csv", 5, "create its folder"),
        ("-in a.csv -out o.csv", 6, "at least two"),
        ("-in a.csv b.csv -out ./a.csv", 6, "is also an input"),
        ("-in a.csv b.csv -out link.csv", 6, "is also an input"),
        ("-in a.csv b.csv -out o.csv -log a.csv", 6, "is also an input"),
        ("-in a.csv b.csv -write_config a.csv", 6, "is also an input"),
        ("-in a.csv b.csv -out o.csv -out_long o.csv", 6, "another output"),
        ("-out o.csv", 7, "-in is missing"),
    ],
)
def test_a_failure_changes_no_file(cli, pair, arguments, code, message):
    Path("binary.csv").write_bytes(bytes(range(256)))
    Path("empty.featureXML").touch()
    Path("header.csv").write_text("mz,rt,intensity\n")
    Path("link.csv").symlink_to("a.csv")
    Path("o.csv").write_text("earlier")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert message in cli("kd-link", arguments, code=code).log
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_tracebacks_need_debug(cli):
    assert "Traceback" in cli("kd-link -in absent.csv -out o.csv -debug", code=1).log


def test_an_output_keeps_its_link_and_permissions(cli, pair):
    Path("real.csv").touch(0o640)
    Path("o.csv").symlink_to("real.csv")
    cli("kd-link", pair, "-out o.csv")
    assert Path("o.csv").is_symlink()
    assert (len(rows_of("real.csv")), Path("real.csv").stat().st_mode & 0o777) == (4, 0o640)


def test_a_full_disk_leaves_all_earlier_outputs(cli, pair):
    cli("kd-link", pair, "-out o.csv o.consensusXML -algorithm:link:rt_tol 1")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    done = subprocess.run(
        [*COMMAND, *pair.split(), "-out", "o.csv", "o.consensusXML"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 5
    assert done.stderr.splitlines()[-1].startswith("error: o.consensusXML: cannot write")
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    ("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGHUP, 129)]
)
def test_an_interruption_cleans_up(cli, pair, number, code):
    os.mkfifo("slow.csv")
    Path("o.csv").write_text("earlier")
    command = [*COMMAND, "-in", "slow.csv", "a.csv", "-out", "o.csv"]
    # Opening the pipe waits until the tool is reading from it.
    heed = partial(signal.signal, signal.SIGHUP, signal.SIG_DFL)
    with (
        subprocess.Popen(command, stderr=subprocess.PIPE, preexec_fn=heed) as process,
        open("slow.csv", "w"),
    ):
        assert list(Path().glob("*.tmp"))
        process.send_signal(number)
        assert process.wait(30) == code
        assert process.stderr.read().count(b"\n") == 1
    assert not list(Path().glob("*.tmp"))
    assert Path("o.csv").read_text() == "earlier"


def test_a_design_keeps_fractions_apart(cli, pair):
    for name in "cd":
        Path(f"{name}.csv").write_text(Path("a.csv").read_text())
    runs = [
        "1\t1\tC:\\raw\\a.mzML",
        "# 1\t2\ta.mzML",
        "2\t1\t/raw/c.raw",
        "1\t2\tb",
        "2\t2\td.mzML.gz",
    ]
    Path("design.tsv").write_text(
        DESIGN + "".join(f"{run}\t1\t1\n" for run in runs) + "\nSample\tX\n1\tx\n"
    )
    cli("kd-link -in d.csv a.csv b.csv c.csv -design design.tsv -out o.csv")
    present = ["".join(name for name in "abcd" if row[name]) for row in rows_of("o.csv")]
    assert sorted(present) == ["ac", "ac", "ac", "b", "bd", "bd", "d"]
    uneven = "kd-link -in a.csv b.csv c.csv -design design.tsv -out o.csv"
    assert "equally many runs" in cli(uneven, code=6).log
    assert "no input matches d" in cli(uneven, "-force").log
    Path("d.csv").rename("d_picked.csv")
    assert "d_picked as d" in cli(uneven, "-in d_picked.csv").log
    Path("d_picked.csv").rename("a_2.csv")
    assert "no Spectra_Filepath matches a_2;" in cli(uneven, "-in a_2.csv", code=6).log
    Path("a_2.csv").rename("e.csv")
    assert "no Spectra_Filepath matches e;" in cli(uneven, "-in e.csv", code=6).log


@pytest.mark.parametrize("samples", [2, 17, 18, 120])
def test_the_table_of_group_sizes_stays_short_and_adds_up(cli, samples):
    for sample in range(samples):
        rows = "".join(f"{100 + size},300,5\n" for size in range(sample + 1, samples + 1))
        Path(f"s{sample}.csv").write_text("mz,rt,intensity\n" + rows)
    log = cli("join-align -out o.csv -in", *Path().glob("s*.csv")).log
    lines = [line.split()[2:] for line in log.splitlines() if "of size" in line]
    assert len(lines) <= 17
    assert (lines[0], lines[-1]) == ([f"{samples}:", "1"], ["1:", "1"])
    assert sum(int(count) for _, count in lines) == samples

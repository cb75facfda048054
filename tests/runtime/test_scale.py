"""Spilling to disk, Dask, extending a result, and life in a job script."""

import asyncio
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Future
from pathlib import Path

import numpy as np
import psutil
import pytest

from benchmarks.large import pairwise_f1
from benchmarks.make_cohort import write_cohort
from benchmarks.make_demo import write_run
from msalign.cli.scheduler import local_cluster
from msalign.runtime import kernel_cache
from msalign.runtime.remote import Cluster
from msalign.runtime.workers import Workers, _in_order
from tests import openms
from tests.builders import feature, feature_xml, identification_run, param, peptide, rows_of
from tests.tools.test_gc_deconv import scans

RUNS = {
    "classic": "kd-link -keep_subelements",
    "adaptive": "kd-link -keep_subelements -algorithm:mode adaptive",
    "sequential": "join-align -algorithm:require_same_id -algorithm:isotopes:enabled -algorithm:warp:enabled",
    "base_list": "join-align -algorithm:order base_list -algorithm:require_same_charge",
}
SPILL = "-max_memory 1M -tmp_dir scratch"
COMMAND = [sys.executable, "-m", "msalign"]


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    return write_cohort(tmp_path_factory.mktemp("cohort"), 10, 3000, seed=4)


@pytest.fixture
def mixed(cli, cohort):
    """Plain, annotated, empty and aligned inputs."""
    Path("scratch").mkdir()
    notes = (
        peptide("PEPK") + param("Group", "é") + param("IM", 1.1) + param("dc_charge_adducts", "H1")
    )
    annotated = [feature(f"f_{n}", 300, 100.1 + 50 * n, inside=notes * (n % 2)) for n in range(12)]
    Path("notes.featureXML").write_text(
        feature_xml(*annotated, header=identification_run("P")), "utf-8"
    )
    Path("empty.csv").write_text("mz,rt,intensity\n")
    cli("kd-link -out batch.consensusXML -in", *cohort[:2])
    return ["-in", *cohort[2:6], "notes.featureXML batch.consensusXML empty.csv", *cohort[6:]]


def outputs(cli, *arguments):
    log = cli(
        *arguments,
        "-test -polarity positive -min_samples 2 -out o.consensusXML o.csv o.mzTab -out_long l.csv",
    ).log
    return log, [
        Path(name).read_bytes() for name in ("o.consensusXML", "o.csv", "o.mzTab", "l.csv")
    ]


@pytest.mark.parametrize("run", RUNS)
def test_spilled_runs_write_the_same_bytes(cli, mixed, run):
    log, expected = outputs(cli, RUNS[run], *mixed)
    spilled_log, found = outputs(cli, RUNS[run], *mixed, SPILL, "-threads 2")
    assert ("temporary files" in log, "temporary files" in spilled_log) == (False, True)
    assert [a == b for a, b in zip(found, expected, strict=True)] == [True] * 4
    assert not list(Path("scratch").iterdir())


@pytest.fixture(scope="module")
def dask_cluster():
    with local_cluster(2) as cluster:
        yield cluster


@pytest.mark.parametrize("run", RUNS)
def test_dask_writes_the_same_bytes(cli, mixed, run, dask_cluster):
    Path("s.json").write_text(f'{{"address": "{dask_cluster.scheduler_address}"}}')
    where = "s.json" if run == "classic" else dask_cluster.scheduler_address
    # A small limit makes hundreds of work units, so one run stands for all.
    limit = SPILL if run == "classic" else "-tmp_dir scratch"
    assert (
        outputs(cli, RUNS[run], *mixed)[1]
        == outputs(cli, RUNS[run], *mixed, limit, "-scheduler", where)[1]
    )


def test_workers_that_cannot_see_the_folder_are_named_and_still_do_the_work(
    cli, mixed, dask_cluster
):
    from distributed import Client

    def blind(is_on):
        os.seeing = getattr(os, "seeing", os.access)
        os.access = (
            (lambda path, mode: mode != os.W_OK and os.seeing(path, mode)) if is_on else os.seeing
        )

    expected = outputs(cli, RUNS["classic"], *mixed)[1]
    with Client(dask_cluster, set_as_default=False) as client:
        client.run(blind, True)
        try:
            remote = f"-scheduler {dask_cluster.scheduler_address}"
            log, found = outputs(cli, RUNS["classic"], *mixed, SPILL, remote)
        finally:
            client.run(blind, False)
    assert log.startswith("warning: scratch: the workers cannot write") and found == expected


def test_a_worker_with_another_version_is_named(cli, pair, dask_cluster, monkeypatch):
    monkeypatch.setattr("msalign.runtime.remote.VERSION", "99")
    log = cli("kd-link", pair, "-out o.csv -scheduler", dask_cluster.scheduler_address, code=6).log
    assert "install msalign 99 there" in log


def test_more_units_go_out_as_workers_join():
    futures, slots = [], iter([0, 0, 0])

    def submit(index):
        futures.append(Future())
        # Nothing is finished until all are out.
        for number, future in enumerate(futures * (index == 9)):
            future.set_result(number)
        return futures[-1]

    assert list(_in_order(submit, 10, lambda: next(slots, 20))) == list(range(10))


def test_a_closed_client_does_not_hide_the_error_that_closed_it():
    from distributed.client import ClosedClientError

    class Lost(Future):
        def cancel(self):
            raise ClosedClientError

    def submit(index):
        future = Lost()
        future.set_exception(TimeoutError())
        return future

    with pytest.raises(TimeoutError):
        list(_in_order(submit, 3, lambda: 3))


def test_results_that_are_slow_to_arrive_are_fetched_whole_and_once(dask_cluster):
    from distributed import Client

    with Client(dask_cluster, set_as_default=False, direct_to_workers=False) as client:
        fetch, fetched = client._gather_remote, []

        async def slowly(*arguments):
            fetched.append(arguments)
            await asyncio.sleep(0.6)
            return await fetch(*arguments)

        client._gather_remote = slowly
        workers = Workers(cluster=Cluster(client))
        assert list(workers.distribute(abs, [-1, -2, -3], "")) == [1, 2, 3]
    assert len(fetched) == 3


def test_dask_brings_back_warnings_errors_and_components(cli, pair, dask_cluster):
    remote = f"-scheduler {dask_cluster.scheduler_address}"
    Path("m.csv").write_text("mz,rt,intensity\n1,2,3\n")
    assert "-rt_unit min" in cli("kd-link", pair, "m.csv -out o.csv", remote).log
    Path("m.csv").write_text("mz,rt,intensity\n1,x,3\n")
    assert "m.csv: line 2" in cli("kd-link", pair, "m.csv -out o.csv", remote, code=3).log
    write_run("r.mzML", scans())
    cli("gc-deconv -in r.mzML -out here.csv")
    cli("gc-deconv -in r.mzML -out there.csv", remote)
    assert Path("here.csv").read_text() == Path("there.csv").read_text()


def test_a_local_cluster_stays_on_loopback_and_survives_a_killed_worker(cli, cohort):
    os.mkfifo("slow.csv")
    arguments = ["kd-link", "-threads", "2", "-in", *map(str, cohort), "slow.csv"]
    process = subprocess.Popen(
        [*COMMAND, *arguments, "-scheduler", "local", "-out", "remote.csv"], stderr=subprocess.PIPE
    )
    text = "mz,rt,intensity\n100,200,300\n"
    # The pipe holds one worker in the middle of its work unit.
    with open("slow.csv", "w"):
        family = [
            psutil.Process(process.pid),
            *psutil.Process(process.pid).children(recursive=True),
        ]
        assert {
            c.laddr.ip for p in family for c in p.net_connections() if c.status == "LISTEN"
        } == {"127.0.0.1"}
        while not (
            readers := [
                p
                for p in family
                if any(
                    fd.resolve().name == "slow.csv" for fd in Path(f"/proc/{p.pid}/fd").iterdir()
                )
            ]
        ):
            time.sleep(0.05)
        Path("whole.csv").write_text(text)
        Path("whole.csv").replace("slow.csv")
        assert readers[0].pid != process.pid
        readers[0].kill()
    assert process.wait(120) == 0, process.stderr.read()
    cli(*arguments, "-out here.csv")
    assert Path("remote.csv").read_text() == Path("here.csv").read_text()


def test_a_lost_scheduler_is_one_error(cli, pair):
    script = "from msalign.cli import main, scheduler; scheduler._CONNECT_SECONDS = 5; main.run_as_process()"
    impatient = [sys.executable, "-c", script]
    with local_cluster(0) as empty:
        flags = f"kd-link {pair} -out o.csv -scheduler {empty.scheduler_address}".split()
        process = subprocess.Popen([*impatient, *flags], stderr=subprocess.PIPE, text=True)
        assert "no workers yet" in process.stderr.readline()
    (line,) = process.communicate(timeout=120)[1].splitlines()
    assert process.returncode == 8 and "scheduler was lost" in line


def test_without_dask_the_message_says_what_to_install(cli, pair, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "[cluster]" in cli("kd-link", pair, "-out o.csv -scheduler local", code=6).log


def test_temporary_files_go_after_a_failure_and_after_sigterm(cli, cohort):
    Path("scratch").mkdir()
    Path("bad.csv").write_text("nonsense")
    cli("kd-link -out o.csv", SPILL, "-in", *cohort, "bad.csv", code=3)
    assert not list(Path("scratch").iterdir())
    os.mkfifo("slow.csv")
    command = [*COMMAND, "kd-link", "-out", "o.csv", *SPILL.split(), "-in", *cohort, "slow.csv"]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process, open("slow.csv", "w"):
        assert list(Path("scratch").rglob("*.npy"))
        process.send_signal(signal.SIGTERM)
        assert process.wait(30) == 143
    assert not list(Path("scratch").iterdir())
    assert "-tmp_dir must be" in cli("kd-link -out o.csv -tmp_dir absent -in", *cohort, code=5).log


@pytest.mark.parametrize("run", RUNS)
def test_extending_keeps_ids_and_members(cli, cohort, run):
    Path("scratch").mkdir()
    tool, truth = (
        RUNS[run].replace("-keep_subelements", ""),
        np.load(cohort[0].with_name("truth.npy")),
    )
    cli(tool, "-out_long all.csv -in", *cohort)
    cli(tool, "-out first.consensusXML -out_long first.csv -in", *cohort[:8])
    cli(
        tool,
        "-extend first.consensusXML -out_long more.csv -out more.consensusXML -in",
        *cohort[8:],
    )
    first, more = (
        {(r["sample"], r["feature_id"]): r["group"] for r in rows_of(name)}
        for name in ("first.csv", "more.csv")
    )
    assert first.items() <= more.items()
    assert len(more) == len(truth)
    assert pairwise_f1("more.csv", truth) > pairwise_f1("all.csv", truth) - 0.02
    openms.assert_valid("more.consensusXML")
    cli(tool, SPILL, "-extend first.consensusXML -out_long spilled.csv -in", *cohort[8:])
    assert Path("spilled.csv").read_text() == Path("more.csv").read_text()
    assert (
        "is in both"
        in cli(tool, "-extend first.consensusXML -out o.csv -in", cohort[0], code=11).log
    )


def test_extending_a_result_with_openms_ids(cli, pair):
    cli("kd-link", pair, "-out first.consensusXML")
    Path("first.consensusXML").write_text(
        Path("first.consensusXML").read_text().replace('"e_2"', f'"e_{2**64 - 1}"')
    )
    Path("c.csv").write_text("mz,rt,intensity\n50,200,1\n200.25,321,1\n")
    cli("kd-link -extend first.consensusXML -in c.csv -out o.csv")
    assert [(row["group"], row["c"]) for row in rows_of("o.csv")] == [
        ("1", ""),
        (str(2**64 - 1), "1.0"),
        ("3", ""),
        ("4", ""),
        ("2", "1.0"),
    ]
    assert "nothing to extend" in cli("kd-link -extend a.csv -in c.csv -out o.csv", code=11).log


def test_never_more_threads_than_asked_or_allowed(monkeypatch):
    def busy(_):
        time.sleep(0.01)
        return threading.get_ident()

    assert len(set(Workers(1).map(busy, range(9), ""))) == 1
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0})
    assert len(set(Workers(8).map(busy, range(9), ""))) == Workers(0).count == 1


def test_after_warmup_a_read_only_install_compiles_nothing(cli, cohort, tmp_path):
    cli("warmup")
    package = Path(kernel_cache.__file__).parent.parent
    shutil.copytree(package, "site/msalign", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(next(kernel_cache.cache_folders()), "site/msalign/__pycache__/kernels")
    script = (
        "import sys, numba.core.dispatcher as d; from msalign.cli.main import main\n"
        "d._FunctionCompiler.compile = None\n"
        "sys.exit(main(sys.argv[1:]))"
    )
    environment = {
        "PYTHONPATH": "site",
        "HOME": str(tmp_path / "absent/home"),
        "NUMBA_BOUNDSCHECK": "1",
    }
    for run in RUNS.values():
        command = [
            sys.executable,
            "-c",
            script,
            *run.split(),
            "-max_memory",
            "1M",
            "-out",
            "o.csv",
            "-in",
            *cohort[:4],
        ]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr


def test_jobs_may_share_a_cold_or_damaged_cache(tmp_path):
    script = "import numpy; from msalign.io.cells import number_cells; assert number_cells(numpy.ones(1)).texts() == ['1.0']"
    environment = os.environ | {"MSALIGN_CACHE_DIR": str(tmp_path)}
    for count in (4, 1):
        jobs = [
            subprocess.Popen([sys.executable, "-c", script], env=environment) for _ in range(count)
        ]
        assert [job.wait() for job in jobs] == [0] * count
        [kernel] = tmp_path.glob("*/*")
        assert kernel.stat().st_size > 100
        kernel.write_bytes((data := kernel.read_bytes())[:500] + bytes(900) + data[1400:])


@pytest.mark.parametrize(
    "change",
    [
        "numba.njit(lambda: 1)(); del numba.core.caching.NullCache",
        "del numba.core.compiler.CompileResult._rebuild",
        "del numba.core.compiler.CompileResult._reduce",
        "del numba.core.codegen.CPUCodegen.magic_tuple",
    ],
)
def test_a_numba_with_other_private_names_compiles_and_says_so_once(tmp_path, change):
    script = (
        f"import numba, numba.core.caching, numba.core.codegen, numpy; {change}\n"
        "from msalign.io.cells import join_columns, number_cells\n"
        "print(bytes(join_columns([number_cells(numpy.ones(1)), '!'], 1).data).decode())"
    )
    environment = os.environ | {"MSALIGN_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    assert (done.stdout, done.stderr.count(b"\n")) == (b"1.0!\n", 1), done.stderr
    assert b"every run compiles" in done.stderr

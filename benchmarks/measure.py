"""Timing whole processes, and the cohorts that they run on."""

import math
import os
import statistics
import subprocess
import sys
import tempfile
import venv
from pathlib import Path
from typing import NamedTuple

from benchmarks.make_cohort import write_cohort

WORK = Path(os.environ.get("MSALIGN_BENCH_DIR", "build/bench"))
DATA = Path(os.environ.get("MSALIGN_DATA", "../shared/data"))
MSALIGN = [sys.executable, "-m", "msalign"]
# A child's peak memory starts at its parent's, so a small process in between does the measuring.
_METER = """
import os, subprocess, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=2).pid, 0)
print(time.perf_counter() - start, usage.ru_maxrss / 1024, usage.ru_utime + usage.ru_stime)
sys.exit(status != 0)
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    cpu_seconds: float = math.nan

    def __str__(self):
        return f"{self.seconds:.2f} s | {self.megabytes:.0f} MB"


def measure(command, *, repeats=1, cold=False):
    """The median times, and the peak resident memory. `cold` hides the compile cache."""
    costs = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as empty:
            environment = os.environ | ({"NUMBA_CACHE_DIR": empty} if cold else {})
            # An installed package has its bytecode, so a working copy must keep its own too.
            environment.pop("PYTHONDONTWRITEBYTECODE", None)
            metered = [sys.executable, "-c", _METER, *map(str, command)]
            done = subprocess.run(metered, env=environment, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(
                f"failed: {' '.join(map(str, command[:6]))} ...\n{done.stderr[-2000:]}"
            )
        costs.append(Cost(*map(float, done.stdout.split())))
    return Cost(
        statistics.median(cost.seconds for cost in costs),
        max(cost.megabytes for cost in costs),
        statistics.median(cost.cpu_seconds for cost in costs),
    )


def measure_warm(command, repeats=3):
    measure(command)
    return measure(command, repeats=repeats)


def cohort(samples, compounds=16000, **options):
    """A simulated cohort's files, made once."""
    name = "_".join([f"cohort_{samples}_{compounds}", *(f"{k}{v}" for k, v in options.items())])
    if not (WORK / name / "truth.npy").exists():
        write_cohort(WORK / name, samples, compounds, **options)
    return sorted((WORK / name).glob("s*"))


def peer_python(package):
    """The interpreter of an environment that holds a peer, apart from our own packages."""
    python = WORK / f"venv-{package}/bin/python"
    if not python.exists():
        venv.create(python.parent.parent, with_pip=True)
    subprocess.run([python, "-m", "pip", "install", "-q", package], check=True, capture_output=True)
    return python


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(title, *columns):
    print(f"\n{title}\n")
    print_row(*columns)
    print_row(*["---"] * len(columns))

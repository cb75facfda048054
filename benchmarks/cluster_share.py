"""How much of a run's CPU time stays on the submitting process, with a separate Dask scheduler."""

import sys

from benchmarks.measure import DATA, WORK, cohort, measure, print_header, print_row
from msalign.cli.scheduler import local_cluster

# Runs msalign, and notes the CPU time of this process alone.
_TIMED = """
import os, sys, time
from msalign.cli import main
leave = os._exit
def noted(code):
    with open({path!r}, "w") as file:
        print(time.process_time(), file=file)
    leave(code)
os._exit = noted
main.run_as_process()
"""


def cpu_and_memory(arguments):
    note = WORK / "cpu.txt"
    cost = measure([sys.executable, "-c", _TIMED.format(path=str(note)), *arguments])
    return float(note.read_text()), cost.megabytes


def runs():
    out = ["-out", WORK / "o.consensusXML"]
    yield "kd-link, 50 samples", ["kd-link", "-in", *cohort(200)[:50], *out]
    yield "kd-link, 200", ["kd-link", "-in", *cohort(200), *out]
    yield "adaptive, 200", ["kd-link", "-algorithm:mode", "adaptive", "-in", *cohort(200), *out]
    yield "join-align, 200", ["join-align", "-in", *cohort(200), *out]
    if DATA.is_dir():
        study, linked = DATA / "lc_raw/sacurine", WORK / "linked.consensusXML"
        cpu_and_memory(["kd-link", "-in", *study.glob("*.featureXML.gz"), "-out", linked])
        yield (
            "fill-gaps, sacurine",
            ["fill-gaps", "-in", linked, "-raw", *study.glob("*.mzML.gz"), *out],
        )


def main():
    columns = ("Threads, CPU", "Client, CPU", "Share", "Client's memory", "8 workers", "64 workers")
    print_header(
        "`-max_memory 500M`; the speed-ups over one core are Amdahl's estimate", "Run", *columns
    )
    with local_cluster(2) as cluster:
        for name, arguments in runs():
            common = [*arguments, "-max_memory", "500M", "-tmp_dir", WORK]
            whole = cpu_and_memory([*common, "-threads", 2])[0]
            client, memory = cpu_and_memory([*common, "-scheduler", cluster.scheduler_address])
            share = client / whole
            gains = (f"{1 / (share + (1 - share) / count):.1f}" for count in (8, 64))
            print_row(
                name,
                f"{whole:.1f} s",
                f"{client:.1f} s",
                f"{share:.0%}",
                f"{memory:.0f} MB",
                *gains,
            )


if __name__ == "__main__":
    main()

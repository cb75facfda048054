"""kd-link's accuracy on labelled studies and simulated cohorts, and what each part adds."""

import csv
import logging
from contextlib import ExitStack
from dataclasses import replace
from unittest.mock import patch

import numpy as np

import msalign
from benchmarks.make_cohort import cohort_table
from benchmarks.measure import DATA, print_header, print_row
from benchmarks.scoring import agreement, strict_f1
from msalign.core.adaptive import learning, likelihood, linker

ADAPTIVE = {"mode": "adaptive"}
AUTO = ADAPTIVE | {"link:mz_tol": "auto", "link:rt_tol": "auto"}
PIPELINES = ("KD", "QT", "PC+KD", "PC+QT", "PC1000+QT")


def tasks():
    with open(DATA / "lcms/peers.tsv", newline="") as file:
        for task in csv.DictReader(file, delimiter="\t"):
            yield (
                task,
                msalign.read_features(sorted((DATA / "lcms" / task["dataset"]).glob("*.gz"))),
            )


def score(task, table, parameters):
    hints = {"mz_unit": task["unit"], "link:mz_tol": task["mz_tol"], "link:rt_tol": task["rt_tol"]}
    result = msalign.kd_link(table, hints | parameters, threads=2)
    return strict_f1(result.group, table, DATA / "lcms" / task["dataset"] / "truth.csv")


def labelled_studies(studies):
    names = ("OpenMS KD", "Best of five OpenMS pipelines", "Adaptive", "Adaptive, `auto`")
    print_header("Strict F1", "Study", *names)
    rows = []
    for task, table in studies:
        peers = float(task["KD"]), max(float(task[name]) for name in PIPELINES)
        rows.append([*peers, score(task, table, ADAPTIVE), score(task, table, AUTO)])
        print_row(task["dataset"], *(f"{value:.3f}" for value in rows[-1]))
    print_row("mean", *(f"{value:.3f}" for value in np.mean(rows, axis=0)))


def _without_intensity(points, model, evidence=likelihood.evidence_of):
    found = evidence(points, replace(model, novelty_slope=0.0))
    found.scale[2], found.strays[2] = 1e12, found.strays[2] / likelihood._UNRELATED_LEVELS
    return found


def _without_ridge(*arguments, find=learning.find_ridge, **options):
    ridge = find(*arguments, **options)
    return ridge._replace(shift=ridge.shift * 0, width=ridge.width * 3)


WITHOUT = {
    "nothing": [],
    "the ridge, starting from no shift": [(learning, "find_ridge", _without_ridge)],
    "refitting, keeping the first model": [(learning, "_improve", lambda points, model, *_: model)],
    "intensities": [(likelihood, "evidence_of", _without_intensity)],
    "weighing rivals jointly": [(likelihood, "_BELIEF_ROUNDS", 0)],
    "merging": [(linker.Linker, "merge", lambda self: None)],
}


def parts(studies):
    print_header(
        "What each part adds", "Without", "Mean strict F1", "Simulated, 60 s drift: F1", "Exact"
    )
    simulated, truth = cohort_table(50, 16000, drift=60)
    for name, patches in WITHOUT.items():
        with ExitStack() as stack:
            for target in patches:
                stack.enter_context(patch.object(*target))
            mean = np.mean([score(task, table, ADAPTIVE) for task, table in studies])
            found = agreement(msalign.kd_link(simulated, ADAPTIVE, threads=2).group, truth)
        print_row(name, f"{mean:.3f}", f"{found.pairwise_f1:.4f}", f"{found.exact:.1%}")


def cohorts():
    print_header("Simulated: pairwise F1 (groups exact)", "Cohort", "Classic", "Adaptive")
    for samples, drift in ((50, 12), (200, 12), (50, 60)):
        table, truth = cohort_table(samples, 16000, drift=drift)
        found = (
            agreement(msalign.kd_link(table, given, threads=2).group, truth)
            for given in ({}, ADAPTIVE)
        )
        print_row(
            f"{samples} samples, {drift} s drift",
            *(f"{f1:.4f} ({exact:.1%})" for f1, exact in found),
        )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    cohorts()
    labelled = list(tasks())
    labelled_studies(labelled)
    parts(labelled)

"""kd-link's accuracy on labelled studies and simulated cohorts, and what each part adds."""

import csv
import logging
from contextlib import ExitStack
from dataclasses import replace
from itertools import pairwise
from unittest.mock import patch

import numpy as np

import msalign
from benchmarks.make_cohort import cohort_table
from benchmarks.measure import DATA, print_header, print_row
from benchmarks.scoring import agreement, judged_links, share_wider_than, strict_f1
from msalign.core.adaptive import learning, likelihood, linker

ADAPTIVE = {"mode": "adaptive"}
AUTO = ADAPTIVE | {"link:mz_tol": "auto", "link:rt_tol": "auto"}
PIPELINES = ("KD", "QT", "PC+KD", "PC+QT", "PC1000+QT")


def tasks(only=None):
    with open(DATA / "lcms/peers.tsv", newline="") as file:
        for task in csv.DictReader(file, delimiter="\t"):
            if only and task["dataset"] not in only:
                continue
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


# Each task's bar, and whether its masses are accurate.
HARD_TASKS = {
    "lcms/plasma_20v30": (0.97, True),
    "lcms/masssight_c18neg": (0.965, True),
    "lcms/artms_phospho": (0.99, True),
    "lcms/glasgow_std": (0.935, True),
    "lcms_perturbed/M1-isomers": (0.95, False),
    "lcms_perturbed/M1-isomers3": (0.95, False),
    "lcms_perturbed/tsai-isomers": (0.95, True),
    "lcms_perturbed/M1-types": (0.985, False),
    "lcms_perturbed/M1-grad15": (0.985, False),
    "lcms_perturbed/tsai-ppm10half": (0.985, True),
    "lcms/tsai_glyco": (0.985, True),
}
CONFIDENCE_BINS = (0, 0.5, 0.8, 0.95, 0.99, 1.01)


def judge(task, parameters=AUTO):
    """Strict F1, the share of wide rows, and each labelled link's confidence and rightness."""
    table, truth = (
        msalign.read_features(sorted((DATA / task).glob("*.gz"))),
        DATA / task / "truth.csv",
    )
    result = msalign.kd_link(table, parameters, threads=2)
    linked, is_right = judged_links(result.group, table, truth)
    wide = share_wider_than(50, result.group, table.mz)
    return (
        strict_f1(result.group, table, truth),
        wide,
        result.features.numbers["confidence"][linked],
        is_right,
    )


def hard_tasks():
    print_header(
        "Both tolerances auto", "Task", "Strict F1", "Rows over 50 ppm", "Right above 0.99"
    )
    links = []
    for task, (_, is_accurate) in HARD_TASKS.items():
        f1, wide, confidence, is_right = judge(task)
        links.append([confidence, is_right])
        print_row(
            task,
            f"{f1:.3f}",
            f"{wide:.2%}" * is_accurate,
            f"{is_right[confidence > 0.99].mean():.1%}",
        )
    hinted = judge("lcms_perturbed/tsai-ppm10half", ADAPTIVE | {"link:mz_tol": 5})[0]
    print_row("tsai-ppm10half, 5 ppm hint", f"{hinted:.3f}", "", "")
    urine = msalign.kd_link(sorted((DATA / "lc_raw/sacurine").glob("*.featureXML.gz")), AUTO)
    print_row("sacurine", "", f"{share_wider_than(50, urine.group, urine.features.mz):.2%}", "")
    confidence, is_right = np.hstack(links)
    print_header("Confidence, pooled", "From", "Links", "Mean confidence", "Right")
    for low, high in pairwise(CONFIDENCE_BINS):
        inside = (confidence > low) & (confidence <= high)
        print_row(
            low, inside.sum(), f"{confidence[inside].mean():.3f}", f"{is_right[inside].mean():.1%}"
        )


def _without_intensity(points, model, evidence=likelihood.evidence_of):
    found = evidence(points, replace(model, unmatched_slope=0.0))
    found.scale[2], found.stray[2] = 1e12, found.stray[2] / likelihood._UNRELATED_INTENSITIES
    return found


def _without_ridge(*arguments, find=learning.find_ridge, **options):
    ridge = find(*arguments, **options)
    return ridge._replace(shift=ridge.shift * 0, width=ridge.width * 3)


def _alone(pairs, *_):
    return pairs._replace(
        score=pairs.score / (1 + np.bincount(pairs.entry, pairs.score)[pairs.entry])
    )


WITHOUT = {
    "nothing": [],
    "the ridge, starting from no shift": [(learning, "find_ridge", _without_ridge)],
    "refitting, keeping the first model": [(learning, "_improve", lambda points, model, *_: model)],
    "intensities": [(likelihood, "evidence_of", _without_intensity)],
    "rivals and their order": [
        (linker, "probabilities", _alone),
        (linker.Linker, "uncross", lambda self: None),
    ],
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
    hard_tasks()
    cohorts()
    labelled = list(tasks())
    labelled_studies(labelled)
    parts(labelled)

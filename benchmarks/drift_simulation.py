"""A made-up study with known fold changes, drift, batch steps and contaminants."""

from typing import NamedTuple

import numpy as np


class Study(NamedTuple):
    names: list
    classes: np.ndarray
    batches: np.ndarray
    values: np.ndarray
    # Per row: the log of treated over control, and whether the blanks have it too.
    log_fold: np.ndarray
    is_contaminant: np.ndarray


def simulate(rows=200, batches=3, size=41, drift=0.3, noise=0.05, biology=0.2, seed=0):
    """Every fifth injection is a QC. The share of treated samples rises from batch to batch."""
    rng = np.random.default_rng(seed)
    batch, place = np.divmod(np.arange(batches * size), size)
    is_treated = rng.random(len(batch)) < np.linspace(0.15, 0.85, batches)[batch]
    classes = np.where(is_treated, "treated", "control")
    classes[place % 5 == 0], classes[place == 1] = "QC", "blank"
    log_fold = np.log(2) * rng.choice([-1, 0, 0, 0, 1], rows)
    is_contaminant = np.arange(rows) % 10 == 9
    log_fold[is_contaminant] = 0
    logs = rng.normal(12, 1, (rows, 1)) + rng.normal(0, noise, (rows, len(batch)))
    logs += log_fold[:, None] * ((classes == "treated") + (classes == "QC") / 2)
    logs += rng.normal(0, biology, logs.shape) * np.isin(classes, ["treated", "control"])
    for shape in (1, place / size - 0.5, np.cos(np.pi * place / size * 1.5) / 2):
        logs += rng.normal(0, drift, (rows, batches))[:, batch] * shape
    values = np.exp(logs)
    values[np.ix_(~is_contaminant, classes == "blank")] = np.nan
    return Study(
        [f"r{i}" for i in range(len(batch))], classes, batch + 1, values, log_fold, is_contaminant
    )


def write_study(study, table, sheet):
    with open(table, "w") as file:
        print("feature", *study.names, sep=",", file=file)
        line = ",%.7g" * len(study.names)
        for row, values in enumerate(study.values):
            print(f"F{row}" + (line % tuple(values.tolist())).replace("nan", ""), file=file)
    with open(sheet, "w") as file:
        print("sample,class,batch,order", file=file)
        for order, cells in enumerate(zip(study.names, study.classes, study.batches, strict=True)):
            print(*cells, order + 1, sep=",", file=file)

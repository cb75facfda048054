"""A study in which no two numbers are equal and nothing is in order, to be written in any layout."""

import numpy as np
import pandas as pd

SAMPLES = ["s10", "s2", "s31", "s1", "s7"]


def study(samples=SAMPLES, row_count=12):
    """Return the rows and their cells. A row has one to four cells, and its RT is in seconds."""
    rng = np.random.RandomState(11)
    rows = pd.DataFrame(
        {
            "group": rng.permutation(3 * row_count)[:row_count] + 2,
            "mz": rng.uniform(100, 900, row_count).round(4),
            "rt": rng.permutation(np.arange(row_count) * 30.0 + 210),
            "charge": rng.choice([1, 2, 3], row_count),
            "ion_mobility": rng.uniform(0.6, 1.4, row_count).round(3),
            "identity": [f"compound {row}" if row % 3 else "" for row in range(row_count)],
        }
    )
    pairs = [
        (row, sample)
        for row in range(row_count)
        for sample in rng.choice(samples, [3, 1, 4, 2][row % 4], replace=False)
    ]
    row, sample = map(list, zip(*pairs, strict=True))
    count = len(pairs)
    cells = rows.iloc[row].reset_index(drop=True).drop(columns="identity")
    cells = cells.assign(
        sample=sample,
        intensity=rng.permutation(count) * 137.0 + 5000.5,
        mz=(cells.mz + rng.uniform(-0.002, 0.002, count)).round(5),
        rt=cells.rt + rng.randint(-20, 20, count) * 0.3,
        charge=rng.choice([1, 2, 3, 4], count),
        ion_mobility=(cells.ion_mobility + rng.uniform(-0.02, 0.02, count)).round(4),
        filled=(rng.rand(count) < 0.3).astype(int),
    )
    return rows, cells


def by_sample(rows, cells, column, samples=SAMPLES):
    """Return a column of the cells as a matrix, with a line for each of the rows."""
    matrix = cells.pivot(index="group", columns="sample", values=column)
    return matrix.reindex(index=rows.group, columns=samples).reset_index(drop=True)


def at_their_rows(rows, cells, column):
    """Return for each cell the value of its row."""
    return cells.group.map(rows.set_index("group")[column])


def shuffled(table, axis=0):
    return table.sample(frac=1, axis=axis, random_state=5)


def assert_same(found, expected, columns, key="intensity"):
    """Compare two tables, whose lines are told apart by `key`."""
    found, expected = (
        table.sort_values(key)[columns].reset_index(drop=True) for table in (found, expected)
    )
    pd.testing.assert_frame_equal(
        found, expected, check_dtype=False, check_names=False, rtol=1e-7, atol=1e-6
    )

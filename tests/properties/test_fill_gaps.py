"""What must not matter to fill-gaps."""

import numpy as np
import pandas as pd
import pytest

from tests.definitions.runs import write_run
from tests.properties.studies import FACTORS, assert_same, scaled, shuffled

SAMPLES = list("abcde")


def study(rows=30):
    """A long table that lacks a fifth of the runs' peaks, and each run's peaks."""
    rng, parts, peaks = np.random.default_rng(6), [], {}
    mz, rt = rng.uniform(100, 900, rows), rng.uniform(170, 300, rows)
    level, finder = rng.lognormal(11, 0.7, rows), rng.uniform(1, 3, rows)
    for index, name in enumerate(SAMPLES):
        height = level * rng.lognormal(0, 0.4, rows)
        cells = pd.DataFrame({"group": np.arange(rows) + 1, "sample": name, "row": range(rows)})
        cells["feature_id"] = cells.group
        cells["mz"] = mz * (1 + 1e-6 * index + rng.normal(0, 3e-7, rows))
        cells["rt"] = rt + 2 * index + rng.normal(0, 0.2, rows)
        cells["intensity"] = height * finder * (1 + index / 10) * rng.lognormal(0, 0.02, rows)
        peaks[name] = list(zip(cells.mz, cells.rt, height, np.full(rows, 1.5), strict=True))
        parts.append(cells[cells.row % len(SAMPLES) != index])
    return pd.concat(parts), peaks


@pytest.fixture
def fill(cli):
    """The long table, by row and sample. `scale` multiplies the runs."""

    def run(cells, peaks, scale=1):
        cells.to_csv("linked.csv", index=False)
        for name, own in peaks.items():
            write_run(f"{name}.jdx", own, scale)
        cli("fill-gaps -in linked.csv -out_long o.csv -raw", *(f"{name}.jdx" for name in peaks))
        result = pd.read_csv("o.csv", index_col=["group", "sample"])
        assert result.filled.sum() == 30
        return result

    return run


@pytest.mark.parametrize("part", ["runs", "columns", "lines"])
def test_shuffling_changes_no_value(fill, part):
    cells, peaks = study()
    changed = {
        "runs": (cells, dict(shuffled(list(peaks.items())))),
        "columns": (cells[shuffled(list(cells))], peaks),
        # This changes the order of the rows and that of the samples.
        "lines": (shuffled(cells), peaks),
    }
    assert_same(fill(*changed[part]), fill(cells, peaks), rtol=1e-5)


@pytest.mark.parametrize("factor", FACTORS)
def test_scaling_the_lists_scales_the_fills(fill, factor):
    cells, peaks = study()
    expected = scaled(fill(cells, peaks), ["intensity"], factor)
    assert_same(fill(scaled(cells, ["intensity"], factor), peaks), expected, rtol=1e-5)


@pytest.mark.parametrize("factor", FACTORS)
def test_scaling_the_runs_changes_no_fill_since_the_lists_give_the_scale(fill, factor):
    cells, peaks = study()
    assert_same(fill(cells, peaks, factor), fill(cells, peaks), rtol=1e-5)

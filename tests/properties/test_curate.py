"""What must not matter to curate."""

import numpy as np
import pandas as pd
import pytest

from tests.properties.studies import FACTORS, assert_same, scaled, shuffled

pytestmark = pytest.mark.parametrize("dilution", ["pqn", "sheet"])


def study(rows=30):
    """Two drifting batches with seven QCs and a blank each. Every filter finds rows to drop."""
    rng, classes = np.random.default_rng(4), (["QC", "treated", "control"] * 7 + ["blank"]) * 2
    count = len(classes)
    sheet = pd.DataFrame({"sample": [f"s{i}" for i in range(count)], "class": classes})
    sheet["batch"], sheet["order"] = np.divmod(np.arange(count), count // 2)
    sheet["Normalization"] = rng.uniform(0.9, 1.1, count)
    drift = rng.normal(0, 0.03, (rows, 1)) * sheet.order.values + 0.5 * sheet.batch.values
    values = rng.lognormal(12, 1, (rows, 1)) * np.exp(drift + rng.normal(0, 0.08, (rows, count)))
    values[3:, sheet["class"] == "blank"] /= 50
    values[3:6] *= rng.lognormal(0, 0.8, (3, count))
    values[6:9][rng.random((3, count)) < 0.5] = np.nan
    values[rng.random(values.shape) < 0.04] = np.nan
    names = pd.Index([f"F{row}" for row in range(rows)], name="name")
    return pd.DataFrame(values, names, sheet["sample"].tolist()), sheet


@pytest.fixture
def curate(cli, dilution):
    """The kept rows and the dropped ones."""

    def run(table, sheet):
        table.to_csv("table.csv")
        sheet.to_csv("sheet.csv", index=False)
        flags = f"-preset untargeted -algorithm:dilution {dilution} -out_dropped dropped.csv"
        cli("curate -in table.csv -samples sheet.csv -out o.csv", flags)
        kept, dropped = (pd.read_csv(path, index_col="group") for path in ("o.csv", "dropped.csv"))
        assert set(dropped.reason) == {"blanks", "presence", "repeatability"}
        return kept, dropped

    return run


@pytest.mark.parametrize("part", ["sheet", "columns", "rows"])
def test_shuffling_changes_no_value(curate, part):
    table, sheet = study()
    changed = {
        "sheet": (table, shuffled(sheet)),
        "columns": (table[shuffled(list(table))], sheet),
        "rows": (shuffled(table), sheet),
    }
    for found, expected in zip(curate(*changed[part]), curate(table, sheet), strict=True):
        assert_same(found, expected)


@pytest.mark.parametrize("factor", FACTORS)
def test_scaling_all_intensities_scales_them_in_the_result_and_nothing_else(curate, factor):
    table, sheet = study()
    kept, dropped = curate(table, sheet)
    found_kept, found_dropped = curate(table * factor, sheet)
    assert_same(found_kept, scaled(kept, table.columns, factor))
    assert_same(found_dropped, dropped)

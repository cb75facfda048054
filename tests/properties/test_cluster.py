"""What must not matter to cluster."""

import numpy as np
import pandas as pd
import pytest

from tests.properties.studies import FACTORS, assert_same, scaled, shuffled

pytestmark = pytest.mark.parametrize("mode", ["exact", "fast -algorithm:block_size 30", "adaptive"])

SAMPLES = [f"s{number}" for number in range(8)]
# The mass that each form adds, and its usual share: [M+H]+, its 13C, [M+Na]+ and [M+H-H2O]+.
FORMS = [(1.007276, 1), (2.010631, 0.15), (22.989221, 0.6), (-17.003288, 0.3)]


def study(compounds=30):
    """In MetaboZen's layout. No cell is 0, whose logarithm the default mode fixes at 0."""
    rng, rows, count = np.random.default_rng(5), [], len(SAMPLES)
    for compound in range(compounds):
        mass, rts = rng.uniform(200, 500), rng.uniform(150, 300) + rng.normal(0, 1, count)
        amounts = rng.lognormal(14, 1) * rng.lognormal(0, 0.5, count)
        for form, (added, share) in enumerate(FORMS[: 1 + compound % 4]):
            seen = np.where(rng.random(count) < 0.1, np.nan, 1)
            mz, own = (mass + added) * (1 + rng.normal(0, 1e-6)), rts + rng.normal(0, 0.2, count)
            heights = amounts * share * rng.lognormal(0, 0.1, count)
            rows.append([f"c{compound}f{form}", mz, own.mean(), *heights * seen, *own * seen])
    columns = ["name", "mzmed", "rtmed", *SAMPLES, *(f"rt_{name}" for name in SAMPLES)]
    sheet = {"sample": SAMPLES, "class": list("xxxyyyyy"), "Normalization": np.arange(8) / 4 + 0.5}
    return pd.DataFrame(rows, columns=columns), pd.DataFrame(sheet)


@pytest.fixture
def cluster(cli, mode):
    def run(table, sheet):
        table.to_csv("table.csv", index=False)
        sheet.to_csv("sheet.csv", index=False)
        flags = f"-polarity positive -algorithm:mode {mode}"
        cli("cluster -in table.csv -samples sheet.csv -out o.csv", flags)
        result = pd.read_csv("o.csv", index_col="name")
        assert 10 < result.cluster_id.nunique() < 50
        return result

    return run


@pytest.mark.parametrize("part", ["sheet", "columns", "rows"])
def test_shuffling_changes_no_value(cluster, part):
    table, sheet = study()
    changed = {
        "sheet": (table, shuffled(sheet)),
        "columns": (table[shuffled(list(table))], sheet),
        "rows": (shuffled(table), sheet),
    }
    assert_same(cluster(*changed[part]), cluster(table, sheet))


@pytest.mark.parametrize("factor", FACTORS)
def test_scaling_all_intensities_scales_them_in_the_result_and_nothing_else(cluster, factor):
    table, sheet = study()
    expected = scaled(
        cluster(table, sheet), [*SAMPLES, "intensity_mean", "x_mean", "y_mean"], factor
    )
    assert_same(cluster(scaled(table, SAMPLES, factor), sheet), expected)

"""Tables are read, corrected and written in pieces. Where those end must not matter."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import msalign

ROWS = 1500
SAMPLES = [f"s{index}" for index in range(150)]


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    values = np.round(rng.lognormal(12, 1, (ROWS, 1)) * rng.lognormal(0, 0.3, (ROWS, 150)), 2)
    values[rng.random(values.shape) < 0.2] = np.nan
    rows = {"id": [f"F{row}" for row in range(ROWS)], "mz": np.arange(ROWS) + 100.5, "rt": 300.0}
    return pd.concat([pd.DataFrame(rows), pd.DataFrame(values, columns=SAMPLES)], axis=1)


@pytest.mark.parametrize(
    "style", [{}, {"quoting": 2}, {"sep": ";", "decimal": ",", "na_rep": "NA"}]
)
def test_a_table_of_many_pieces_is_normalised_as_a_whole(cli, table, style):
    table.to_csv("t.csv", index=False, **style)
    assert Path("t.csv").stat().st_size > 1 << 20
    cli("curate -in t.csv -algorithm:dilution pqn -out o.csv")
    values = table[SAMPLES]
    quotients = values.div(values.median(axis=1), axis=0).median()
    result = pd.read_csv("o.csv")
    np.testing.assert_allclose(result[SAMPLES], values / quotients, rtol=1e-12)
    np.testing.assert_allclose(result.presence, values.notna().mean(axis=1))


def test_marks_and_list_rows_of_many_pieces_survive_consensus_xml(cli, table):
    cells = table.melt(["id", "mz", "rt"], var_name="sample", value_name="intensity").dropna()
    rng = np.random.default_rng(1)
    cells = cells.rename(columns={"id": "group"}).assign(
        row=rng.integers(0, 9000, len(cells)),
        feature_id=rng.integers(1, 2**62, len(cells)),
        filled=rng.integers(0, 2, len(cells)),
    )
    msalign.write_alignment(msalign.curate(cells), "o.consensusXML")
    found = msalign.curate("o.consensusXML").to_pandas(long=True).set_index(["group", "sample"])
    expected = cells.set_index(["group", "sample"]).loc[found.index]
    assert len(found) == len(cells)
    assert list(map(int, found.feature_id)) == expected.feature_id.tolist()
    for name in ("row", "filled", "intensity"):
        assert found[name].tolist() == expected[name].tolist()

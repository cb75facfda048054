"""A random annotated table goes through fill-gaps, curate and cluster, and loses nothing."""

import csv
import re
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from tests import openms
from tests.builders import rows_of
from tests.definitions.runs import write_run

SAMPLES = ["a", "b", "c", "d"]
ROWS = 16
ORDERS = list(permutations(["fill-gaps", "curate", "cluster"]))
LAYOUTS = ["consensusXML", "long", "wide", "mzTab"]
TITLES = ["KEGG", "my notes, 2nd", "Größe <µg>", 'the "best" hit', "formula & more", "label"]
TEXTS = ["C00031", "tail; check", 'a "b", c', "=1+1", "-OH", "<b>&amp;", "β-Ala", "007", "1.50", ""]
# Factors this near to 1 leave a run recognisable as its sample's.
FACTORS = {"a": 1.0, "b": 1.25, "c": 0.8, "d": 1.1}


class Study:
    """Writes a long table, its runs and a sheet, and keeps the truth."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        numbers = rng.choice(np.arange(100, 999), ROWS, replace=False)
        self.ids = [f"F-{number}" if seed % 2 else str(number) for number in numbers]
        self.mz = rng.permutation(150.1 + 31.7 * np.arange(ROWS))
        self.rt = rng.permutation(170.0 + 8 * np.arange(ROWS))
        self.heights = np.round(rng.uniform(5e4, 5e5, (ROWS, len(SAMPLES))))
        self.columns = {
            str(title): rng.choice(TEXTS, ROWS).tolist()
            for title in rng.choice(TITLES, 3, replace=False)
        }
        self.columns["identity"] = [f"acid {row}" * (row % 2) for row in range(ROWS)]
        self.columns["identifiers"] = [f"KEY{row}|CAS-{row}" * (row % 3 > 0) for row in range(ROWS)]
        self.gaps = {(row, int(rng.integers(4))) for row in (0, 1, 2)}
        self.filled = {(row, int(rng.integers(4))) for row in (3, 4, 5)}
        self._write()

    def _write(self):
        fixed = ["group", "sample", "row", "feature_id", "mz", "rt", "intensity", "filled"]
        lines = [[*fixed, *self.columns]]
        for row, sample in np.ndindex(self.heights.shape):
            if (row, sample) not in self.gaps:
                ids = [self.ids[row], SAMPLES[sample], row, row + 1]
                peak = [self.mz[row], self.rt[row] + sample / 10, self.heights[row, sample]]
                annotations = [texts[row] for texts in self.columns.values()]
                lines.append([*ids, *peak, int((row, sample) in self.filled), *annotations])
        with open("start.csv", "w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(lines)
        for sample, name in enumerate(SAMPLES):
            peaks = zip(self.mz, self.rt + sample / 10, self.heights[:, sample], strict=True)
            write_run(f"{name}.jdx", [(*peak, 1.5) for peak in peaks])
        sheet = "".join(f"{name},x,{factor}\n" for name, factor in FACTORS.items())
        Path("sheet.csv").write_text("sample,class,Normalization\n" + sheet)


def output_of(tool, layout, name):
    """Return the flag and the file with which a tool comes nearest to a layout."""
    if layout == "consensusXML":
        return "-out", f"{name}.consensusXML"
    if tool == "cluster" or layout == "wide":
        return "-out", f"{name}.tsv"
    return ("-out", f"{name}.mzTab") if layout == "mzTab" else ("-out_long", f"{name}.csv")


def run_chain(cli, order, layout):
    """Return the last file, and the logs of all steps."""
    flags = {
        "fill-gaps": "-raw a.jdx b.jdx c.jdx d.jdx",
        "curate": "-samples sheet.csv -algorithm:dilution sheet",
        "cluster": "-samples sheet.csv -algorithm:mode adaptive",
    }
    path = "start.csv"
    log = ""
    for position, tool in enumerate(order):
        lacks_rts = layout in ("wide", "mzTab") and "fill-gaps" in order[position + 1 :]
        flag, output = output_of(tool, "long" if lacks_rts else layout, tool)
        log += cli(tool, "-polarity positive -in", path, flag, output, flags[tool]).log
        path = output
    return path, log


def in_a_table(text):
    """Our tables keep a spreadsheet from running a text."""
    return "'" + text if re.match(r"=|-[A-Z]", text) else text


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("order", ORDERS, ids="_".join)
def test_everything_is_found_again(cli, order, layout):
    study = Study(seed=ORDERS.index(order) * 5 + LAYOUTS.index(layout))
    last, log = run_chain(cli, order, layout)
    log += cli("curate -out end.csv -out_long cells.csv -in", last).log
    rows = {row["group"]: row for row in rows_of("end.csv")}
    assert sorted(rows) == sorted(study.ids)
    rows = [rows[name] for name in study.ids]
    assert [float(row["mz"]) for row in rows] == approx(study.mz, rel=1e-6)
    assert [float(row["rt"]) for row in rows] == approx(study.rt, abs=0.3)
    for title, texts in study.columns.items():
        assert [row[title] for row in rows] == list(map(in_a_table, texts)), title

    # The sheet was given twice, and has been applied once.
    found = np.array([[float(row[name]) for name in SAMPLES] for row in rows])
    expected = study.heights * list(FACTORS.values())
    for cell in np.ndindex(found.shape):
        assert found[cell] == approx(expected[cell], rel=0.03 if cell in study.gaps else 1e-12)
    assert {row["corrections"] for row in rows} == {"sheet"}

    # The rows are too far apart to be ions of one compound.
    assert [row["parent_peak"] for row in rows] == study.ids
    assert len({row["cluster_id"] for row in rows}) == ROWS
    assert all(0 <= float(row["confidence"]) <= 1 for row in rows)

    fills = study.gaps | study.filled
    counts = [sum(row == index for row, _ in fills) for index in range(ROWS)]
    assert [int(row["filled_features_n"]) for row in rows] == counts
    assert [int(row["aligned_features_n"]) for row in rows] == [4 - count for count in counts]
    marked = {(c["group"], c["sample"]) for c in rows_of("cells.csv") if c["filled"] == "1"}
    if layout == "wide" and not marked:
        assert "has no room for which cells are filled" in log
        assert "does not say which cells were filled, so 6 count as detected" in log
    else:
        assert marked == {(study.ids[row], SAMPLES[sample]) for row, sample in fills}
        assert "does not say which cells" not in log


@pytest.mark.parametrize("order", ORDERS, ids="_".join)
def test_openms_finds_the_columns_and_every_step_in_consensus_xml(cli, order):
    study = Study(seed=ORDERS.index(order))
    last, _ = run_chain(cli, order, "consensusXML")
    openms.assert_valid(last)
    loaded = openms.load(last)
    steps = loaded.getDataProcessing()
    assert [step.getSoftware().getName() for step in steps] == [f"msalign {t}" for t in order]
    assert steps[order.index("curate")].getMetaValue("parameter: algorithm:dilution") == "sheet"
    for title, texts in study.columns.items():
        found = [row.getMetaValue(title) if row.metaValueExists(title) else "" for row in loaded]
        assert found == texts, title


@pytest.mark.parametrize("layout", ["wide", "mzTab"])
def test_a_layout_without_the_cells_rts_says_so_and_is_filled_from_its_rows(cli, layout):
    Study(seed=0)
    _, path = output_of("curate", layout, "curated")
    assert "each cell's m/z and RT" in cli("curate -in start.csv -polarity positive -out", path).log
    log = cli("fill-gaps -raw a.jdx b.jdx c.jdx d.jdx -out o.csv -in", path).log
    assert "filled 3 of 3 empty cells" in log

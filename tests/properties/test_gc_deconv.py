"""What must not matter to gc-deconv."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.definitions.runs import gaussian, write_scans
from tests.properties.studies import FACTORS, assert_same, scaled, shuffled

TIMES, MASSES = np.arange(150, 210, 0.25), np.arange(50.0, 80)
# The first two overlap.
APEXES = [165.1, 167.3, 182.6, 195.2]


def signal(seed=7):
    """A line per scan and a column per mass."""
    rng = np.random.default_rng(seed)
    spectra = rng.lognormal(10, 0.7, (4, len(MASSES))) * (rng.random((4, len(MASSES))) < 0.35)
    shapes = np.column_stack([gaussian(TIMES, rt, 0.8) for rt in APEXES])
    return shapes @ spectra + rng.normal(300, 30, (len(TIMES), len(MASSES)))


def scans(heights):
    return [(rt, MASSES, row) for rt, row in zip(TIMES, heights, strict=True)]


def components(path):
    """A line per component, with a column for each ion of the spectra."""
    table = pd.read_csv(path, index_col="component")
    ions = [dict(peak.split(":") for peak in text.split()) for text in table.pop("spectrum")]
    assert len(table) == len(APEXES)
    return table.join(pd.DataFrame(ions, table.index).astype(float).add_prefix("ion "))


@pytest.fixture
def deconvolve(cli):
    def run(points):
        write_scans("run.jdx", points)
        cli("gc-deconv -in run.jdx -out o.csv")
        return components("o.csv")

    return run


def test_the_order_of_the_scans_and_of_their_points_changes_no_value(deconvolve):
    plain = scans(signal())
    reordered = [(rt, shuffled(mz), shuffled(heights)) for rt, mz, heights in shuffled(plain)]
    assert_same(deconvolve(reordered), deconvolve(plain))


@pytest.mark.parametrize("factor", FACTORS)
def test_scaling_a_run_scales_heights_areas_and_spectra(deconvolve, factor):
    plain = deconvolve(scans(signal()))
    amounts = ["height", "area", *plain.filter(like="ion ")]
    assert_same(deconvolve(scans(signal() * factor)), scaled(plain, amounts, factor), rtol=1e-4)


def test_a_later_start_moves_the_rts_and_nothing_else(deconvolve):
    plain = deconvolve(scans(signal()))
    later = deconvolve([(rt + 600, mz, heights) for rt, mz, heights in scans(signal())])
    assert_same(later, plain.assign(rt=plain.rt + 600))


def test_a_runs_result_does_not_depend_on_the_files_beside_it(cli, deconvolve):
    alone = deconvolve(scans(signal()))
    write_scans("other.jdx", scans(signal(8) * 50))
    for folder, inputs in (("first", "run.jdx other.jdx"), ("last", "other.jdx run.jdx")):
        cli("gc-deconv -out_formats csv -in", inputs, "-out_dir", folder)
        assert_same(components(Path(folder, "run.csv")), alone)

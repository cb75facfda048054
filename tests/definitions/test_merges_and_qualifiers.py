"""The confidence after a merge in adaptive linking, and the ratios of a GC fill's qualifiers."""

import numpy as np
import pytest

import msalign
from benchmarks.make_cohort import simulate
from msalign.model.features import CONFIDENCE, concatenate
from tests.builders import sample_table
from tests.definitions.runs import TIMES, gaussian, write_scans
from tests.definitions.tables import read


def test_a_merged_feature_is_likelier_right_than_wrong():
    """A compound differs so much between three batches that only merges join it, one in each round.

    Each feature is all but sure of its batch's group, and keeps the share odds / (1 + odds) of that
    in a merge. The odds of a merge are above 1, so the share is above a half. No sweep follows the
    last merge, so the result shows it.
    """
    batches = [(55.5, 600, 1e4), (55.501, 625, 3e5), (55.502, 650, 9e6)]
    tables = [
        sample_table(run.name, *map(np.append, (run.mz, run.rt, run.intensity), batches[index % 3]))
        for index, run in enumerate(simulate(30, 800, seed=3))
    ]
    tolerances = {"link:rt_tol": 100, "link:mz_tol": 0.01, "mz_unit": "Da"}
    result = msalign.kd_link(
        concatenate(tables), {"mode": "adaptive", "warp:enabled": False, **tolerances}
    )
    is_compound = np.abs(result.features.mz - 55.5) < 0.01
    assert len(set(result.group[is_compound])) == 1
    assert result.features.numbers[CONFIDENCE][is_compound].min() > 0.5


@pytest.mark.parametrize(("share", "fills"), [(0.38, [20_000]), (0.32, [])])
def test_a_qualifier_is_expected_in_proportion_to_the_quantifier(cli, share, fills):
    """The qualifiers are 4 and 2 times the quantifier, and must reach 0.35 of that."""
    apexes = 170 + 12 * np.arange(13)
    ions = 60 + np.arange(13)[:, None] + [0, 40, 80]
    for name in "abc":
        heights = np.tile([20_000.0, 80_000, 40_000], (13, 1))
        lines = [
            f"{rt},{mz[0]},{height[0]},{' '.join(map('{}:{}'.format, mz, height))}"
            for rt, mz, height in zip(apexes, ions, heights, strict=True)
        ]
        if name == "c":
            del lines[0]
            heights[0, 1:] *= share
        with open(f"{name}.csv", "w") as file:
            print("rt,mz,intensity,spectrum", *lines, sep="\n", file=file)
        signal = np.zeros((len(TIMES), 160))
        signal[:, 50] = 300
        for rt, mz, height in zip(apexes, ions, heights, strict=True):
            signal[:, mz] += gaussian(TIMES, rt, 1.5)[:, None] * height
        scans = zip(TIMES, signal, signal >= 300, strict=True)
        write_scans(f"{name}.jdx", ((t, np.flatnonzero(seen), s[seen]) for t, s, seen in scans))
    quantifiers = ",".join(map(str, ions[:, 0]))
    cli(
        "hier-align -in a.csv b.csv c.csv -out r.consensusXML -algorithm:quantifier_mz", quantifiers
    )
    log = cli("fill-gaps -in r.consensusXML -raw a.jdx b.jdx c.jdx -out_long o.csv").log
    assert read("o.csv").query("filled == 1").intensity.tolist() == pytest.approx(fills, rel=0.02)
    assert ("the row's other ions disagree" in log) == (not fills)

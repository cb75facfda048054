"""hier-align's adaptive mode, on studies with known truth."""

from pathlib import Path

import numpy as np
import pytest

import msalign
from benchmarks.scoring import strict_f1
from msalign.model.features import RECORDED, SPECTRUM, concatenate
from msalign.model.spectra import Spectra
from tests.builders import partition, rows_of, sample_table

ADAPTIVE = {"mode": "adaptive"}


def gc_run(name, rts, spectra, **more):
    spectra = Spectra.of_lists([(list(s), list(s.values())) for s in spectra])
    return sample_table(
        name,
        spectra.base_peaks()[0],
        rts,
        spectra.base_peaks()[1],
        spectra={SPECTRUM: spectra},
        **more,
    )


def study(amounts, drift=0.0, count=40):
    """All compounds have 73 and 147. Ions under 100 are lost."""
    rng = np.random.default_rng(3)
    rts = np.sort(rng.uniform(300, 1500, count))
    shapes = [
        {73: 3000, 147: 1500}
        | dict(
            zip(
                rng.choice(np.arange(150, 450), 25, replace=False),
                rng.lognormal(6.3, 0.7, 25),
                strict=True,
            )
        )
        for _ in rts
    ]
    return [
        gc_run(
            f"s{i}",
            rts + drift * i * rts / 1500 + rng.normal(0, 0.3, count),
            [{mz: y * amount for mz, y in shape.items() if y * amount > 100} for shape in shapes],
        )
        for i, amount in enumerate(amounts)
    ]


def test_drift_and_weak_runs_split_no_row_and_common_ions_quantify_none():
    runs = study([30, 1, 0.15, 5, 0.2, 2], drift=8)
    result = msalign.hier_align(runs, ADAPTIVE)
    assert partition(result.group) == partition(result.features.row)
    assert not np.isin(result.features.mz, [73, 147]).any()
    assert result.tree is None
    assert len(partition(msalign.hier_align(runs).group)) > 60
    backwards = msalign.hier_align(runs[::-1], ADAPTIVE)
    assert partition(backwards.group) == partition(backwards.features.row)


def test_a_mass_that_was_not_recorded_is_unknown():
    def rows(recorded):
        one = gc_run("a", [300], [{100: 900, 101: 100, 200: 9000}])
        other = gc_run("b", [300], [{100: 900, 101: 100}], meta={RECORDED: [recorded]})
        return msalign.hier_align(concatenate([one, other]), ADAPTIVE).group.max()

    assert (rows("100-105"), rows("100-105 200")) == (1, 2)


def test_isomers_of_one_run_stay_apart_and_in_order():
    spectrum = {57: 900, 71: 500, 85: 300}
    runs = [
        gc_run(f"s{i}", [300 + shift, 304 + shift], [spectrum] * 2)
        for i, shift in enumerate([0, 3, 1, 2.5])
    ]
    result = msalign.hier_align(runs, ADAPTIVE)
    assert partition(result.group) == partition(result.features.row)


def test_split_rows_are_named_in_the_default_mode_and_joined_in_the_other(cli):
    for index, rt in enumerate([600, 600.5, 601, 609, 609.5, 610]):
        Path(f"s{index}.csv").write_text(f"rt,intensity,spectrum\n{rt},900,57:900 71:500 85:300\n")
    inputs = ["-in", *sorted(Path().glob("s*.csv"))]
    assert "look split" in cli("hier-align", *inputs, "-out o.csv -report r.html").log
    assert "1 and 2 (600.5 and 609.5 s)" in Path("r.html").read_text()
    assert (
        "split"
        not in cli("hier-align -algorithm:mode adaptive", *inputs, "-out o.csv -out_cdt t.cdt").log
    )
    assert len(rows_of("o.csv")) == 1 and len(Path("t.gtr").read_text().splitlines()) == 5


@pytest.mark.parametrize(
    ("name", "least"),
    [
        ("lavender", 1),
        ("bumblebee_bbim", 0.99),
        ("bumblebee_beph", 0.96),
        ("bumblebee_bfla", 0.975),
    ],
)
def test_labelled_studies(data, name, least):
    table = msalign.read_features(sorted((data / "gc" / name).glob("[sB]*")), needs_mz=False)
    parameters = ADAPTIVE | {"rt_tol": 18} | ({} if name == "lavender" else {"mz_weight": 0})
    assert (
        strict_f1(
            msalign.hier_align(table, parameters).group, table, data / "gc" / name / "truth.csv"
        )
        >= least
    )

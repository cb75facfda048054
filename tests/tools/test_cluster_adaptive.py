"""cluster's adaptive mode, on simulated ions of known compounds."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import msalign
from msalign.io.config.ion_rules import read_ion_rules
from msalign.tools.cluster.pair_measures import RT_GAP, Ions
from msalign.tools.cluster.relations import related_pairs, relations_of

ADAPTIVE = "-algorithm:mode adaptive"
# Each form's molecules, added mass, charge, and share of the [M+H]+.
FORMS = {
    "[M+H]+": (1, 1.007276, 1, 1),
    "13C": (1, 2.010631, 1, 0.12),
    "[M+Na]+": (1, 22.989221, 1, 2),
    "[M+Na+HCOONa]+": (1, 90.976645, 1, 0.2),
    "[2M+H]+": (2, 1.007276, 1, 0.1),
    "[M+H-H2O]+": (1, -17.003288, 1, 0.4),
}


def simulated(samples, compounds=150, loners=400):
    rng, lines = np.random.default_rng(5), []
    for compound in range(compounds + loners):
        mass, rt = rng.uniform(200, 600), rng.uniform(150, 450)
        level = rng.lognormal(12, 1) * rng.lognormal(0, 0.5, samples)
        for name, (molecules, shift, charge, share) in FORMS.items():
            if name == "[M+H]+" or (compound < compounds and rng.random() < 0.8):
                mz = (molecules * mass + shift) / charge * (1 + rng.normal(0, 1e-6))
                heights = level * share * rng.lognormal(0, 0.08, samples)
                lines.append([f"{compound} {name}", mz, rt + rng.normal(0, 0.2), *heights, mass])
    return pd.DataFrame(
        lines, columns=["name", "mz", "rt", *(f"s{i}" for i in range(samples)), "mass"]
    )


def grouped(cli, table, flags):
    table.drop(columns="mass").to_csv("ions.csv", index=False)
    log = cli("cluster -in ions.csv -out o.csv", ADAPTIVE, flags).log
    return pd.read_csv("o.csv", index_col="name").loc[table.name], log


def compound_of(names):
    return np.array([int(name.split()[0]) for name in names])


@pytest.mark.parametrize("samples", [2, 3, 30])
def test_compounds_are_grouped_and_named_and_strangers_stay_alone(cli, samples):
    table = simulated(samples)
    found, log = grouped(cli, table, "-polarity positive")
    compound, is_grouped = compound_of(table.name), compound_of(table.name) < 150
    assert (found.parent_peak == [f"{c} [M+H]+" for c in compound])[is_grouped].mean() > 0.96
    assert (found.clust_size[~is_grouped] == 1).mean() > 0.96
    assert (abs(found.neutral_mass.values - table.mass.values) < 0.003)[is_grouped].mean() > 0.96
    forms = table.name.str.partition(" ")[2].replace("13C", "[M+H]+").values
    assert (found.ion.values == forms)[is_grouped].mean() > 0.96
    assert (found.isotope[found.index.str.endswith("13C")] == "M+13C").mean() > 0.96
    assert 0.7 < float(re.search(r"about ([\d.]+) ppm", log)[1]) < 2
    assert ("no correlation" in log) == (samples == 2)


def test_every_output_works_and_members_say_what_placed_them(cli):
    flags = (
        "-polarity positive -out o.consensusXML -out_parents p.tsv -out_cdt t.cdt -report r.html"
    )
    found, _ = grouped(cli, simulated(8, 30, 30), flags)
    assert len(pd.read_csv("p.tsv", sep="\t")) == found.cluster_id.nunique()
    assert len(Path("t.gtr").read_text().splitlines()) == len(found) - 1
    assert Path("r.html").read_text().count("of neutral mass") == 2 * 5
    assert len(msalign.read_features("o.consensusXML")) == len(found)
    placed = found.evidence.dropna()
    assert len(placed) == len(found) - found.cluster_id.nunique()
    partners = found.cluster_id[placed.str.partition(":")[0]]
    assert partners.tolist() == found.cluster_id[placed.index].tolist()
    assert found.confidence.between(0, 1).all() and found.confidence[placed.index].median() > 0.95


def test_without_a_polarity_the_loss_is_stated(cli):
    table = simulated(8, 30, 0)
    found, log = grouped(cli, table, "-report r.html")
    assert "without -polarity" in log and "neutral_mass" not in found
    assert (compound_of(found.parent_peak) == compound_of(table.name)).all()
    assert found.cluster_id[~found.index.str.contains("2M")].nunique() < 40


@pytest.mark.parametrize("rows", [1, 2])
def test_tiny_tables(cli, rows):
    found, _ = grouped(cli, simulated(4, 1, 0)[:rows], "-polarity positive -out_cdt t.cdt")
    assert found.clust_size.tolist() == [rows] * rows


def test_the_search_finds_what_brute_force_does():
    table, relations = simulated(1, 20, 40), relations_of(read_ion_rules(adaptive=True), "positive")
    mz, rt = table.mz.to_numpy(), table.rt.to_numpy()
    expected = set()
    for index, relation in enumerate(relations):
        width = 2e-5 * np.maximum(mz, 200) * max(relation.factor, 1)
        fits = abs(mz - (mz * relation.factor + relation.shift)[:, None]) <= width[:, None]
        pairs = zip(*np.nonzero(fits & (abs(rt - rt[:, None]) <= 20)), strict=True)
        expected |= {(one, other, index) for one, other in pairs if one != other}
    assert set(zip(*related_pairs(mz, rt, relations, 20, 20)[:3], strict=True)) == expected
    assert len(expected) > 100


def test_rts_are_compared_within_samples_and_without_filled_cells(tmp_path):
    cells = [
        (1, "a", 200, 0),
        (1, "b", 210, 0),
        (1, "c", 220, 0),
        (2, "a", 201, 0),
        (2, "b", 240, 1),
    ]
    lines = (f"{g},{s},{'' if f else 0},{g},{g}00,{rt},5,{f}\n" for g, s, rt, f in cells)
    (tmp_path / "l.csv").write_text(
        "group,sample,row,feature_id,mz,rt,intensity,filled\n" + "".join(lines)
    )
    ions = Ions.of(msalign.read_features(tmp_path / "l.csv").aligned, np.arange(2))
    assert np.exp(ions.measures(np.array([0]), np.array([1]))[RT_GAP, 0]) == pytest.approx(
        1, abs=0.02
    )


def test_each_rules_mass_is_that_of_its_name():
    import pyopenms as oms

    for form in read_ion_rules(adaptive=True).ions:
        molecules, parts = re.fullmatch(r"\[(\d?)M(.*)\]\d?[+-]", form.name).groups()
        mass = sum(
            int(f"{sign}{count or 1}") * oms.EmpiricalFormula(formula).getMonoWeight()
            for sign, count, formula in re.findall(r"([+-])(\d*)(\w+)", parts)
        )
        assert mass - form.charge * 0.000549 == pytest.approx(form.mass, abs=2e-5), form.name
        assert int(molecules or 1) == form.molecules

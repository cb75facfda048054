"""Write a simulated LC-MS cohort, with the true grouping in truth.npy.

About 60 % of the compounds appear in a sample. A quarter of them are isomers that elute close to
another compound. Each sample has its own smooth RT drift, m/z bias and loading. truth.npy has a
row per feature, in file order: sample index, feature id, compound.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np

from msalign.model.features import FeatureTable, Sample, concatenate

GRADIENT_S = 1200.0
HEAD = """<?xml version="1.0" encoding="ISO-8859-1"?>
<featureMap version="1.9" id="fm_{map_id}" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">
\t<UserParam type="stringList" name="spectra_data" value="[{name}.mzML]"/>
\t<featureList count="{count}">
"""
FEATURE = """\t\t<feature id="f_{id}">
\t\t\t<position dim="0">{rt!r}</position>
\t\t\t<position dim="1">{mz!r}</position>
\t\t\t<intensity>{intensity:.6e}</intensity>
\t\t\t<quality dim="0">0.0</quality>
\t\t\t<quality dim="1">0.0</quality>
\t\t\t<overallquality>{quality:.6e}</overallquality>
\t\t\t<charge>{charge}</charge>
{hull}\t\t\t<UserParam type="string" name="label" value="T{row}"/>
\t\t\t<UserParam type="float" name="FWHM" value="{fwhm!r}"/>
\t\t\t<UserParam type="int" name="num_of_masstraces" value="1"/>
\t\t\t<UserParam type="floatList" name="masstrace_intensity" value="[{intensity!r}]"/>
\t\t\t<UserParam type="floatList" name="masstrace_centroid_rt" value="[{rt!r}]"/>
\t\t\t<UserParam type="floatList" name="masstrace_centroid_mz" value="[{mz!r}]"/>
\t\t</feature>
"""


class Run(NamedTuple):
    name: str
    map_id: int
    ids: np.ndarray
    mz: np.ndarray
    rt: np.ndarray
    intensity: np.ndarray
    charge: np.ndarray
    compound: np.ndarray


def simulate(samples, compounds, seed=1, drift=12.0):
    """Yield a `Run` per sample."""
    rng = np.random.default_rng(seed)
    n, isomers = compounds, compounds // 4
    nominal = np.floor(70 + rng.gamma(2.5, 130, n))
    mz = nominal + rng.normal(nominal * 5e-4, 0.05)
    rt = rng.uniform(40, GRADIENT_S, n)
    parent = rng.integers(isomers, n, isomers)
    mz[:isomers] = mz[parent]
    rt[:isomers] = np.abs(rt[parent] + rng.choice([-1, 1], isomers) * rng.uniform(6, 60, isomers))
    level = rng.normal(5.5, 0.8, n)
    prevalence = rng.beta(0.9, 0.6, n)
    charge = rng.choice([0, 1, 2], n, p=[0.5, 0.45, 0.05])
    for sample in range(samples):
        seen = rng.permutation(np.flatnonzero(rng.random(n) < prevalence))
        k, x = len(seen), rt[seen] / GRADIENT_S
        offset, amplitude = rng.normal(0, 0.6), rng.normal(0, 0.6)
        shift = offset + amplitude * np.sin(2 * np.pi * (x * rng.uniform(0.5, 2) + rng.random()))
        rts = np.maximum(rt[seen] + drift * shift + rng.standard_t(4, k), 0.5)
        mzs = mz[seen] * (1 + (rng.normal(0, 0.7) + rng.normal(0, 1.2, k)) * 1e-6)
        heights = 10 ** (level[seen] + rng.normal(0, 0.1) + rng.normal(0, 0.2, k))
        ids = rng.integers(1, 2**63, k)
        map_id = rng.integers(1, 2**63)
        yield Run(f"s{sample:04d}", map_id, ids, mzs, rts, heights, charge[seen], seen)


def cohort_table(samples, compounds, **options):
    """A cohort in memory, and each feature's true compound."""
    runs = list(simulate(samples, compounds, **options))
    tables = [
        FeatureTable.of_sample(Sample(r.name, r.name), r.mz, r.rt, r.intensity, charge=r.charge)
        for r in runs
    ]
    return concatenate(tables), np.concatenate([run.compound for run in runs])


def hull(rt, mz, points):
    if not points:
        return ""
    rows = (f'\t\t\t\t<pt x="{rt + (i - points / 2) / 4!r}" y="{mz!r}" />\n' for i in range(points))
    return '\t\t\t<convexhull nr="0">\n' + "".join(rows) + "\t\t\t</convexhull>\n"


def write_feature_xml(run, path, hull_points=0):
    columns = (run.ids, run.rt, run.mz, run.intensity, run.charge)
    rows = zip(*(column.tolist() for column in columns), strict=True)
    with open(path, "w") as out:
        out.write(HEAD.format(map_id=run.map_id, name=run.name, count=len(run.ids)))
        for row, (uid, rt, mz, height, charge) in enumerate(rows):
            values = {"id": uid, "rt": rt, "mz": mz, "intensity": height, "charge": charge}
            more = {"quality": height / 1e10, "row": row, "fwhm": 4 + rt / 400}
            out.write(FEATURE.format(**values, **more, hull=hull(rt, mz, hull_points)))
        out.write("\t</featureList>\n</featureMap>\n")


def write_csv(run, path):
    columns = np.column_stack([run.mz, run.rt, run.intensity, run.charge])
    lines = ("%.6f,%.2f,%.0f,%d\n" * len(columns)) % tuple(columns.ravel().tolist())
    path.write_text("mz,rt,intensity,charge\n" + lines)


def write_cohort(folder, samples, compounds, *, seed=1, drift=12.0, hulls=0, csv=False):
    """Returns the files."""
    folder.mkdir(parents=True, exist_ok=True)
    paths, truth = [], []
    for sample, run in enumerate(simulate(samples, compounds, seed, drift)):
        paths.append(folder / f"{run.name}.{'csv' if csv else 'featureXML'}")
        if csv:
            write_csv(run, paths[-1])
        else:
            write_feature_xml(run, paths[-1], hulls)
        truth.append(np.column_stack([np.full(len(run.ids), sample), run.ids, run.compound]))
    np.save(folder / "truth.npy", np.concatenate(truth))
    return paths


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("samples", type=int)
    parser.add_argument("compounds", type=int)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--drift", type=float, default=12.0, help="in seconds")
    parser.add_argument("--hulls", type=int, default=0, help="points per convex hull")
    parser.add_argument("--csv", action="store_true", help="compact tables, not featureXML")
    write_cohort(**vars(parser.parse_args()))

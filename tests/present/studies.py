"""Small made-up studies with all that makes real ones hard, so that every rule has work to do.

They use NumPy's RandomState, whose numbers stay the same from version to version.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from tests.builders import feature, feature_xml, param
from tests.definitions.runs import write_scans
from tests.present.rare_studies import write_rare_studies

LC_SAMPLES = ["q1", "a1", "b1", "blank1", "q2", "a2", "b2", "blank2", "q3", "a3"]
GC_SAMPLES = ["g1", "g2", "g3", "g4", "g5"]
LC_COMPOUNDS = 110
GC_COMPOUNDS = 26
GC_MASSES = np.arange(50, 150)
# Each further ion's m/z difference from [M+H]+, its relative height, and how many compounds have it.
ION_FORMS = [
    (1.003355, 0.15, 0.8),
    (2.00671, 0.02, 0.3),
    (1.99705, 0.32, 0.1),
    (21.981944, 0.5, 0.4),
    (17.026549, 1.3, 0.2),
    (-18.010565, 0.3, 0.3),
    (37.955882, 0.1, 0.1),
]


def lc_ions(rng):
    """Return a line per ion. Every fifth compound is an isomer that elutes near another."""
    mz = rng.uniform(120, 700, LC_COMPOUNDS)
    rt = rng.uniform(150, 520, LC_COMPOUNDS)
    mz[::5] = mz[1::5]
    rt[::5] = rt[1::5] + rng.uniform(3, 25, len(rt[::5]))
    height = rng.lognormal(10.5, 1.2, LC_COMPOUNDS)
    lines = []
    for compound in range(LC_COMPOUNDS):
        charge = 2 if compound % 11 == 0 else 1
        forms = [form for form in ION_FORMS if rng.rand() < form[2]]
        peaks = [(mz[compound] + step / charge, share) for step, share, _ in [(0, 1, 1), *forms]]
        if compound % 7 == 0:
            peaks.append((2 * mz[compound] - 1.007276, 0.2))
        lines += [
            (compound, m, rt[compound], share * height[compound], charge) for m, share in peaks
        ]
    ions = pd.DataFrame(lines, columns=["compound", "mz", "rt", "height", "charge"])
    return ions.assign(mobility=0.6 + ions.mz / 1000 + rng.normal(0, 0.03, len(ions)))


def lc_sample(ions, index, rng):
    """Return one run's peaks: drifted, off in m/z, and with only a few in a blank."""
    count = len(ions)
    drift = (index - 4) * 1.5 + (index % 3) * 4 * np.sin(ions.rt / 70) + 6 * (index >= 5)
    level = rng.lognormal(0, 0.1 if LC_SAMPLES[index][0] == "q" else 0.6, LC_COMPOUNDS)
    level *= rng.rand(LC_COMPOUNDS) < (0.06 if "blank" in LC_SAMPLES[index] else 0.88)
    peaks = ions.assign(
        mz=ions.mz * (1 + 1e-6 * (2.5 * (index >= 5) + rng.standard_t(5, count))),
        rt=ions.rt + drift + rng.standard_t(4, LC_COMPOUNDS)[ions.compound] * 0.8,
        height=ions.height * level[ions.compound] * rng.lognormal(index / 30, 0.08, count),
        mobility=ions.mobility * (1 + rng.normal(0, 0.006, count)),
    )
    return peaks.assign(rt=peaks.rt + rng.normal(0, 0.15, count))[peaks.height > 0]


def write_lc_run(name, peaks, rng):
    """Tailing peaks of several widths, with noise, stray points and a few background ions."""
    times = np.arange(125.0, 570, 1.2)
    sigma = 1.6 + peaks.compound.to_numpy() % 4 * 0.35
    offset = (times[:, None] - peaks.rt.to_numpy()) / sigma
    signal = peaks.height.to_numpy() * np.exp(
        -0.5 * np.where(offset > 0, offset / 1.4, offset) ** 2
    )
    signal[:, ::29] += 900
    signal *= rng.lognormal(0, 0.1, signal.shape)
    scans = []
    for time, heights in zip(times, signal, strict=True):
        is_seen = heights > 300
        errors = rng.normal(0, 2e-6, is_seen.sum())
        masses = np.append(peaks.mz.to_numpy()[is_seen] * (1 + errors), rng.choice(peaks.mz, 3))
        heights = np.append(heights[is_seen], rng.uniform(300, 700, 3))
        order = np.argsort(masses, kind="stable")
        scans.append((round(time, 2), masses[order].round(6), heights[order].round(1)))
    write_scans(f"{name}.jdx", scans)


def write_lc_list(name, peaks, rng):
    """Write what a feature finder makes of the peaks, with their MS2 scans."""
    found = peaks[(peaks.height > 1500) & (rng.rand(len(peaks)) < 0.9)]
    features = []
    scans = []
    for number, ion in enumerate(found.itertuples(), 1):
        isotope = ion.height * (0.05 + ion.compound % 5 / 10) * rng.lognormal(0, 0.2)
        inside = [
            f"<overallquality>{rng.rand():.3f}</overallquality>",
            f"<charge>{rng.choice([ion.charge, 0, 3], p=[0.7, 0.27, 0.03])}</charge>",
            param("IM", round(ion.mobility, 4), "float") * (rng.rand() < 0.9),
            param("dc_charge_adducts", rng.choice(["H1", "H1", "Na1"])) * (rng.rand() < 0.3),
            param("identity", f"c{ion.compound + (rng.rand() < 0.1)}") * (rng.rand() < 0.3),
            param("masstrace_centroid_mz", f"[{ion.mz:.5f},{ion.mz + 1.0034:.5f}]", "floatList"),
            param("masstrace_intensity", f"[{ion.height:.0f},{isotope:.0f}]", "floatList"),
        ]
        area = round(ion.height * (4 + ion.compound % 4) * rng.lognormal(0, 0.05))
        features.append(
            feature(f"f_{7 * number}", round(ion.rt, 2), round(ion.mz, 5), area, "".join(inside))
        )
        fragments = (50 + (ion.compound * step) % 60 for step in (1, 3, 7, 11) if rng.rand() < 0.85)
        lines = "".join(
            f"{mz}.05 {mz % 9 * 50 + rng.randint(20, 200)}\n" for mz in sorted(set(fragments))
        )
        head = f"BEGIN IONS\nPEPMASS={ion.mz:.4f}\nRTINSECONDS={ion.rt + rng.normal(0, 2):.1f}\n"
        scans.append(f"{head}{lines}END IONS\n" * (rng.rand() < 0.9))
    Path(f"{name}.featureXML").write_text(feature_xml(*features))
    Path(f"{name}.mgf").write_text("".join(scans))


def write_lc_study():
    rng = np.random.RandomState(1)
    ions = lc_ions(rng)
    lines = []
    for index, name in enumerate(LC_SAMPLES):
        peaks = lc_sample(ions, index, rng)
        write_lc_run(name, peaks, rng)
        write_lc_list(name, peaks, rng)
        kind = "QC" if name[0] == "q" else name[:-1]
        lines.append(f"{name},{kind},{1 + index // 5},{index + 1},{1 + index / 10}\n")
    Path("lc.csv").write_text("sample,class,batch,order,Normalization\n" + "".join(lines[::-1]))
    design = [
        f"{index // 2 + 1}\t{index % 2 + 1}\t{name}.mzML\t1\t{index // 2 + 1}\n"
        for index, name in enumerate(LC_SAMPLES)
    ]
    header = "Fraction_Group\tFraction\tSpectra_Filepath\tLabel\tSample\n"
    Path("design.tsv").write_text(header + "".join(design))


def write_gc_study():
    """Compounds overlap, share ions, and have isomers; the last run's RTs bend."""
    rng = np.random.RandomState(2)
    shape = GC_COMPOUNDS, len(GC_MASSES)
    spectra = rng.lognormal(0, 1.1, shape) * (rng.rand(*shape) < 0.12)
    spectra[:, [7, 23]] += rng.lognormal(0.5, 0.7, (GC_COMPOUNDS, 2))
    spectra[3::6] = spectra[2::6] * rng.lognormal(0, 0.15, spectra[3::6].shape)
    rt = 200 + np.cumsum(rng.choice([1.0, 1.8, 4, 9, 14], GC_COMPOUNDS))
    height = rng.lognormal(8.3, 1.1, GC_COMPOUNDS)
    times = np.arange(190, rt[-1] + 20, 0.3)
    for index, name in enumerate(GC_SAMPLES):
        apex = rt + 0.9 * index + rng.normal(0, 0.25, GC_COMPOUNDS) + (index == 4) * (rt - 200) / 35
        offset = (times[:, None] - apex) / (0.55 + np.arange(GC_COMPOUNDS) % 3 * 0.15)
        profiles = np.exp(-0.5 * np.where(offset > 0, offset / 1.3, offset) ** 2)
        amounts = height * rng.lognormal(0, 0.5, GC_COMPOUNDS) * (rng.rand(GC_COMPOUNDS) < 0.88)
        signal = (profiles * amounts) @ spectra
        signal[:, 23] += 400 + 3 * (times - 190)
        signal += rng.normal(0, 1, signal.shape) * np.sqrt(900 + 2 * signal)
        scans = zip(times.round(2), signal.round(), signal > 50, strict=True)
        write_scans(
            f"{name}.jdx", ((time, GC_MASSES[seen], row[seen]) for time, row, seen in scans)
        )


def write_drift_study():
    """Four batches with many, some, two and no QCs; values are missing, zero or outlying."""
    rng = np.random.RandomState(3)
    batch = np.repeat([1, 2, 3, 4], [46, 30, 10, 6])
    order = np.concatenate([np.arange(size) for size in np.bincount(batch)[1:]])
    kind = rng.choice(["a", "a", "b"], len(batch)).astype(object)
    kind[(order % 5 == 1) & (batch < 4)] = "QC"
    kind[order == 3] = "blank"
    shape = 120, len(batch)
    logs = rng.normal(11, 1, (120, 1)) + rng.normal(0, 1, shape) * rng.uniform(0.03, 0.3, (120, 1))
    logs += rng.normal(0, 0.25, (120, 5))[:, batch] + rng.normal(0, 0.3, (120, 1)) * np.sin(
        order / 9
    )
    logs += rng.normal(0, 0.3, len(batch)) * (kind != "QC") + 2.5 * (rng.rand(*shape) < 0.01)
    logs -= rng.uniform(0, 6, (120, 1)) * (kind == "blank")
    values = np.exp(logs).round() * (rng.rand(*shape) > 0.01)
    values[rng.rand(*shape) < rng.beta(0.5, 3, (120, 1))] = np.nan
    names = [f"r{index}" for index in range(len(batch))]
    pd.DataFrame(values, [f"F{row}" for row in range(120)], names).to_csv("drift.csv")
    sheet = pd.DataFrame({"sample": names, "class": kind, "batch": batch, "order": order + 1})
    sheet.iloc[rng.permutation(len(sheet))].to_csv("drift_sheet.csv", index=False)
    # The same with other words, with factors, and with start times in place of the order.
    started = pd.Timestamp("2024-02-28 20:00") + pd.to_timedelta(sheet.index * 37, "min")
    other = sheet.replace({"class": {"QC": "mix", "blank": "solvent"}}).drop(columns="order")
    other = other.assign(started=started, Normalization=rng.uniform(0.6, 1.5, len(batch)).round(2))
    other.iloc[rng.permutation(len(other))].to_csv("drift_times.csv", index=False)


def write_studies():
    """Write all inputs into the working folder."""
    write_lc_study()
    write_gc_study()
    write_drift_study()
    write_rare_studies()

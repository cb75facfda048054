"""A study written as each producer would write it, with foreign columns thrown in."""

from typing import NamedTuple

import numpy as np


class Study(NamedTuple):
    samples: list
    mz: np.ndarray
    # In whole multiples of 0.6 s, so that minutes are exact.
    rt: np.ndarray
    # A row per feature; NaN for absent.
    intensity: np.ndarray

    def cells(self):
        rows, columns = np.nonzero(~np.isnan(self.intensity))
        found = zip(
            columns, self.mz[rows], self.rt[rows], self.intensity[rows, columns], strict=True
        )
        return sorted((self.samples[c], mz, round(rt, 6), value) for c, mz, rt, value in found)


def random_study(rng):
    rows, count = rng.integers(6, 40), rng.integers(2, 9)
    styles = (
        [f"S{n}" for n in range(count)],
        [f"RT_{n}" for n in range(count)],
        [f"{n + 1}_liver" for n in range(count)],
        ["alpha", "beta", "gamma", "delta", "wild type", "mutant", "Blank", "QC"][:count],
    )
    values = (rng.lognormal(12, 1.5, (rows, 1)) * rng.lognormal(0, 0.3, (rows, count))).round(1)
    absent = rng.random(values.shape) < 0.2
    absent[np.arange(rows), np.arange(rows) % count] = absent[0] = False
    rt = np.append(rng.integers(50, 2000, rows - 1), 2000) * 0.6
    return Study(
        styles[rng.integers(4)],
        rng.uniform(80, 900, rows).round(4),
        rt,
        np.where(absent, np.nan, values),
    )


def extra_columns(study, rng):
    rows = len(study.mz)
    columns = {
        "p-value": rng.random(rows).round(4),
        "adj.P.Val": rng.random(rows).round(4),
        "significance": rng.random(rows).round(4),
        "log2FC": rng.normal(0, 2, rows).round(2),
        "effect": np.append(-1.5, rng.normal(0, 2, rows - 1)).round(2),
        "QC RSD [%]": rng.uniform(2, 60, rows).round(1),
        "Mean control": np.nanmean(study.intensity, axis=1).round(1),
        "overall": np.nansum(study.intensity, axis=1).round(1),
        "CCS": rng.uniform(120, 300, rows).round(1),
        "hydropathy": rng.uniform(2, 9, rows).round(1),
        "line": np.arange(rows) + 1,
        "remark": ["see notes"] * rows,
        "comments": [""] * rows,
    }
    return [
        (name, columns[name]) for name in rng.choice(list(columns), rng.integers(4), replace=False)
    ]


# The columns before the samples, how a sample's is named, what stands for absent, and the columns
# after them. MZ, SEC, MIN, ID and N stand for values; another word is a text.
WIDE = {
    "plain": ("name=ID|mz=MZ|rt=SEC", "{}", "NA", ""),
    "plain in minutes": ("Compound_ID=ID|MZ=MZ|RT=MIN|Non_Quant=|Metabolite=x", "{}", "", ""),
    "plain with a unit": ("m/z=MZ|Retention time (min)=MIN", "{}", "0", "Formula=C2"),
    "tidymass": ("variable_id=ID|mz=MZ|rt=SEC", "{}", "NA", ""),
    "XCMS": ("mzmed=MZ|mzmin=MZ|rtmed=SEC|rtmin=SEC|rtmax=SEC|npeaks=N|KO=1", "{}", "NA", "isotopes=|pcgroup=N"),
    "MZmine": ("row ID=N|row m/z=MZ|row retention time=MIN", "{}.mzML Peak area", "0", ""),
    "asari": ("id_number=ID|mz=MZ|rtime=SEC|detection_counts=N", "{}", "0", ""),
    "MS-DIAL 5": ("Alignment ID=N|Average Rt(min)=MIN|Average Mz=MZ|Fill %=1|MS/MS spectrum=", "{}", "0", ""),
    "MS-DIAL 5 GC": ("Alignment ID=N|Average Rt(min)=MIN|Quant mass=MZ|EI spectrum=73:9|Candidates found=N", "{}", "0", ""),
    "Compound Discoverer": ("Name=|Calc. MW=N|m/z=MZ|RT [min]=MIN|Area (Max.)=N", "Area: {}.raw (F1)", "", "Group Area: a=N"),
    "MetaboScape": ("SHARED_NAME=N|FEATURE_ID=N|RT=SEC|PEPMASS=MZ|ADDUCT=ION=[M+H]+|MaxIntensity=N|a_MeanIntensity=N", "{}", "0.00", ""),
    "Agilent MPP": ("Compound=ID", "{}", "1", "Frequency=N|Mass=MZ|Retention Time=MIN"),
    "Profinder": ("Compound Name=x|Mass (avg)=MZ|RT (avg)=MIN", "[Area] {}", "", ""),
    "Agilent GNPS": ("Compound Name=N|Formula=|Mass=MZ|RT=MIN|CAS ID=", "{}", "", ""),
    "El-MAVEN": ("label=|metaGroupId=N|groupId=N|medMz=MZ|medRt=MIN|maxQuality=1|parent=MZ", "{}", "0", ""),
    "SLAW": ("mz=MZ|rt=MIN|clique=N|main_peak=1|mean_intensity=N", "intensity_{}", "NA", ""),
    "SLAW, bare": ("mz=MZ|rt=MIN", "{} intensity", "NA", ""),
    "MAF": ("database_identifier=|mass_to_charge=MZ|charge=|retention_time=SEC|taxid=3702|smallmolecule_abundance_sub=", "{}", "", ""),
    "Skyline, pivoted": ("Molecule=ID|Precursor Mz=MZ|Best Retention Time=MIN", "{} Total Area", "#N/A", ""),
    "Progenesis": ("Compound=ID|m/z=MZ|Retention time (min)=MIN|Maximum Abundance=N", "{}", "0", "Adducts="),
}  # fmt: skip
LONG = {
    "plain, by run": ("File Name=RUN|mz=MZ|rt=SEC|intensity=VALUE", None),
    "MaxQuant": ("Raw file=RUN|m/z=MZ|Mass=N|Retention time=MIN|Intensity=VALUE", ""),
    "FlashLFQ": ("File Name=RUN|MS2 Retention Time=N|Peak intensity=VALUE|Peak RT Apex=MIN|Peak MZ=MZ", "0"),
    "Skyline": ("Molecule=ID|Replicate=RUN|Precursor Mz=MZ|Retention Time=MIN|Area=VALUE", "#N/A"),
    "El-MAVEN peaks": ("groupId=N|sample=RUN|peakMz=MZ|rt=MIN|rtmin=N|rtmax=N|peakArea=VALUE", "0"),
    "LECO": ("Sample=RUN|Name=ID|R.T. (s)=SEC|Quant Masses=MZ|Area=VALUE|Area %=N", ""),
}  # fmt: skip


def _columns(spec, study, **more):
    count = len(study.mz)
    values = {"MZ": study.mz, "SEC": study.rt.round(1), "MIN": (study.rt / 60).round(2)}
    values |= {"ID": [f"F{n}" for n in range(count)], "N": np.arange(count) + 2, **more}
    pairs = (item.split("=", 1) for item in spec.split("|") if item)
    return [(name, values.get(word, [word] * count)) for name, word in pairs]


def written(layout, study, rng=None):
    """The rows of cells. With `rng`, foreign columns stand before, among and after the others."""

    def cells(values, absent):
        return [absent if np.isnan(value) else value for value in values]

    extras, above = extra_columns(study, rng) if rng else [], []
    if layout in LONG:
        spec, absent = LONG[layout]
        runs = [
            _columns(spec, study, RUN=[name] * len(values), VALUE=cells(values, absent)) + extras
            for name, values in zip(study.samples, study.intensity.T, strict=True)
        ]
        rows = (row for run in runs for row in zip(*(values for _, values in run), strict=True))
        return [[name for name, _ in runs[0]], *(row for row in rows if None not in row)]
    before, pattern, absent, after = WIDE[layout]
    before, after = _columns(before, study), _columns(after, study)
    samples = [
        (pattern.format(s), cells(v, absent))
        for s, v in zip(study.samples, study.intensity.T, strict=True)
    ]
    if layout == "Progenesis":
        scaled = [(name, [2 * float(value) for value in values]) for name, values in samples]
        gap = [""] * (len(samples) - 1)
        above = [[""] * len(before) + ["Normalised abundance", *gap, "Raw abundance"], []]
        samples, after, extras = scaled + samples, after + extras, []
    for extra in extras:
        samples.insert(rng.choice([0, rng.integers(len(samples)), len(samples)]), extra)
    columns = before + samples + after
    return [
        *above,
        [name for name, _ in columns],
        *zip(*(values for _, values in columns), strict=True),
    ]

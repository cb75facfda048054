"""Store what the installed msalign writes and offers, in a folder named after its version.

Run `python -m tests.releases.record` once for each release. It uses only the command line and the
exported names. Never change a stored file afterwards. A command may be added to a release's folder,
with the outputs that the code of that release gives.
"""

import gzip
import inspect
import json
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from scipy.io import netcdf_file

import msalign

FOLDER = Path(__file__).parent
LISTS = " ".join(f"../inputs/{name}.featureXML.gz" for name in "abc")
LATER = "../inputs/d.featureXML.gz"
SHEET = "-samples ../inputs/samples.tsv"
STUDY_SHEET = "-samples ../inputs/study_samples.tsv"
# Each runs in the release's folder, and writes the names that start with OUT/.
COMMANDS = [
    f"kd-link -in {LISTS} {SHEET} -polarity positive -out OUT/kd.consensusXML.gz OUT/kd.csv "
    "OUT/kd.mzTab.gz -out_long OUT/kd_long.tsv -out_gnps OUT/gnps.csv "
    "-out_metaboanalyst OUT/metaboanalyst.csv -trafo_out OUT/a.trafoXML OUT/b.trafoXML OUT/c.trafoXML",
    f"kd-link -in {LISTS} -algorithm:mode adaptive -out OUT/adaptive.consensusXML.gz OUT/adaptive.csv "
    "-out_long OUT/adaptive_long.csv",
    f"join-align -in {LISTS} -out OUT/join.consensusXML.gz OUT/join.tsv -out_long OUT/join_long.csv "
    "-spectra ../inputs/a.mgf ../inputs/b.mgf ../inputs/c.mgf -out_mgf OUT/join.mgf",
    *(
        f"gc-deconv -in ../inputs/{run}.cdf.gz -out OUT/{run}.consensusXML.gz OUT/{run}.csv "
        f"OUT/{run}.msp OUT/{run}.mgf"
        for run in ("gc1", "gc2")
    ),
    "hier-align -in gc1.msp gc2.consensusXML.gz -out OUT/hier.consensusXML.gz OUT/hier.csv "
    "-out_long OUT/hier_long.csv -out_msp OUT/hier.msp -out_cdt OUT/hier.cdt",
    "hier-align -in gc1.csv gc2.mgf -out OUT/hier_of_tables.csv",
    f"cluster -in kd.consensusXML.gz {SHEET} -polarity positive -out OUT/cluster.consensusXML.gz "
    "OUT/cluster.tsv -out_parents OUT/parents.csv -out_cdt OUT/cluster.cdt",
    "cluster -in cluster.tsv -out OUT/cluster_again.tsv",
    "cluster -in adaptive.consensusXML.gz -algorithm:mode adaptive -polarity positive "
    "-out OUT/ions.consensusXML.gz OUT/ions.tsv",
    "hier-align -in gc1.msp gc2.consensusXML.gz -algorithm:mode adaptive "
    "-out OUT/hier_adaptive.consensusXML.gz OUT/hier_adaptive.csv",
    "fill-gaps -in ../inputs/gaps.csv -raw ../inputs/gc1.cdf.gz ../inputs/gc2.cdf.gz "
    "-out OUT/filled.consensusXML.gz OUT/filled.csv -out_long OUT/filled_long.csv",
    "curate -in filled.consensusXML.gz -samples ../inputs/runs.tsv -algorithm:min_presence 1 "
    "-algorithm:dilution pqn -out OUT/curated.consensusXML.gz OUT/curated.csv "
    "-out_long OUT/curated_long.csv -out_dropped OUT/dropped.csv",
    *(
        f"{tool} -extend {result} -in {LATER} -out OUT/extended_{result.split('.')[0]}_{number}.csv"
        for number, (tool, result) in enumerate(
            [
                ("kd-link", "kd.consensusXML.gz"),
                ("kd-link", "kd.csv"),
                ("kd-link", "kd_long.tsv"),
                ("kd-link -algorithm:mode adaptive", "adaptive.consensusXML.gz"),
                ("join-align", "join.consensusXML.gz"),
                ("join-align -algorithm:order base_list", "join.tsv"),
                ("join-align", "join_long.csv"),
            ]
        )
    ),
    *(
        f"curate -in ../inputs/{table} {STUDY_SHEET} {flags} -polarity positive "
        f"-out OUT/{name}.consensusXML.gz OUT/{name}.csv OUT/{name}.mzTab.gz "
        f"-out_long OUT/{name}_long.csv -out_dropped OUT/{name}_dropped.csv "
        f"-out_gnps OUT/{name}_gnps.csv -out_metaboanalyst OUT/{name}_metaboanalyst.csv"
        for name, table, flags in [
            ("study_pqn", "study_named.csv", "-preset untargeted"),
            ("study_sheet", "study_filled.csv.gz", "-preset untargeted -algorithm:dilution sheet"),
        ]
    ),
    "cluster -in ../inputs/metabozen.tsv -samples ../inputs/metabozen_samples.tsv "
    "-out OUT/subset.consensusXML.gz OUT/subset.tsv",
]
# Values that differ from the defaults, for the stored parameter files.
CHANGED = {
    "kd-link": "-preset qtof -algorithm:mode adaptive -algorithm:link:rt_tol auto -in a.csv b.csv",
    "join-align": "-algorithm:order base_list -algorithm:isotopes:enabled -columns mz=Mass",
    "gc-deconv": "-preset gc-quad -algorithm:peaks:noise 40 -out_formats msp csv",
    "hier-align": "-algorithm:quantifier_mz 174 218 -algorithm:warp:enabled -min_samples 2",
    "cluster": "-algorithm:mode fast -algorithm:rt_1sWindow 3 -polarity negative",
    "fill-gaps": "-algorithm:min_snr 5 -polarity negative -raw a.mzML b.mzML",
    "curate": "-preset untargeted -algorithm:max_rsd 0.2 -samples sheet.tsv",
}
FEATURE = (
    '<feature id="f_{}"><position dim="0">{:.2f}</position><position dim="1">{:.5f}</position>'
    "<intensity>{:.0f}</intensity><charge>1</charge></feature>\n"
)

# The injections of each batch. With six QCs, a curve remains when one is held out.
BATCH = ("blank", "QC", "QC", "control", "QC", "case", "QC", "case", "QC", "control", "QC")


def run(command, folder=FOLDER):
    words = [sys.executable, "-m", "msalign", *command.split()]
    return subprocess.run(words, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout


def interface(run=run):
    """Flags, keys with their defaults and choices, presets and exported names."""
    tools = {}
    for tool in re.findall(r"^  ([a-z][a-z-]+)  ", run("--help"), re.M):
        if tool != "completion":
            text = run(f"{tool} --helphelp")
            tools[tool] = {
                "flags": re.findall(r"^  (--?[\w:]+)", text, re.M),
                "keys": dict(keys_of(ElementTree.fromstring(run(f"{tool} -write_ini -"))[0][1])),
            }
    exported = {name: getattr(msalign, name) for name in msalign.__all__}
    functions = {
        name: [
            [argument.name, argument.kind.name, repr(argument.default)]
            for argument in inspect.signature(value).parameters.values()
        ]
        for name, value in exported.items()
        if inspect.isfunction(value)
    }
    return {"tools": tools, "names": list(exported), "functions": functions}


def keys_of(node, prefix=""):
    for child in node:
        key = prefix + child.get("name")
        if child.tag == "NODE":
            yield from keys_of(child, key + ":")
        else:
            value = child.get("value", [item.get("value") for item in child])
            allowed = child.get("restrictions") or child.get("supported_formats") or ""
            yield key, {"value": value, "allowed": allowed}


def write_lc_inputs(folder, rng):
    """Thirty compounds with an isotope each, and ten with a sodium adduct."""
    compound = np.concatenate([np.arange(30), np.arange(30), np.arange(10)])
    mz = rng.uniform(150, 700, 30)[compound] + np.repeat([0, 1.003355, 21.981944], [30, 30, 10])
    rt = rng.permutation(np.linspace(150, 1100, 30))[compound]
    height = rng.lognormal(12, 1, 30)[compound] * np.repeat([1, 0.15, 0.4], [30, 30, 10])
    for index, name in enumerate("abcd"):
        columns = (
            np.arange(70) + 1,
            rt * (1 + index / 1000) + rng.normal(0, 0.3, 70),
            mz * (1 + rng.normal(0, 5e-7, 70)),
            height * rng.lognormal(0, 0.2, 30)[compound],
        )
        rows = list(zip(*columns, strict=True))
        del rows[60 + 2 * index]
        features = "".join(FEATURE.format(*row) for row in rows)
        text = f"<featureMap><featureList>\n{features}</featureList></featureMap>\n"
        (folder / f"{name}.featureXML.gz").write_bytes(gzip.compress(text.encode(), mtime=0))
        scans = (f"BEGIN IONS\nFEATURE_ID={n}\n91.05 {n + index}\nEND IONS\n" for n in (1, 2, 3))
        (folder / f"{name}.mgf").write_text("".join(scans))
    (folder / "samples.tsv").write_text("Sample Name\tSample Group\na\tx\nb\tx\nc\ty\n")


def write_gc_inputs(folder, rng):
    """Four compounds, two of which overlap."""
    times, masses = 300 + np.arange(160) / 2, np.arange(50.0, 74)
    spectra = rng.uniform(1e4, 1e5, (4, 24)) * (np.arange(24) % 4 == np.arange(4)[:, None])
    for index in (1, 2):
        shapes = np.exp(-(((times[:, None] - index / 2 - [315, 335, 338, 360]) / 1.8) ** 2))
        signal = np.round(index * shapes @ spectra + rng.normal(200, 30, (160, 24)))
        path = folder / f"gc{index}.cdf"
        with netcdf_file(path, "w") as file:
            file.createDimension("scan", len(times))
            file.createDimension("point", signal.size)
            file.createVariable("scan_acquisition_time", "d", ("scan",))[:] = times
            file.createVariable("scan_index", "i", ("scan",))[:] = np.arange(160) * 24
            file.createVariable("mass_values", "f", ("point",))[:] = np.tile(masses, 160)
            file.createVariable("intensity_values", "f", ("point",))[:] = signal.ravel()
        path.with_suffix(".cdf.gz").write_bytes(gzip.compress(path.read_bytes(), mtime=0))
        path.unlink()


def write_gap_inputs(folder):
    """A long table of the GC runs' ions, with some left out."""
    lines = ["group,sample,row,feature_id,mz,rt,intensity"]
    for ion in range(24):
        for index in (1, 2):
            if ion % 6 != index:
                run, apex = f"gc{index}", (315, 335, 338, 360)[ion % 4] + index / 2
                with gzip.open(folder / f"{run}.cdf.gz") as file:
                    signal = netcdf_file(file, mmap=False).variables["intensity_values"][:]
                height = signal[ion::24].max()
                lines.append(f"{ion + 1},{run},{ion},{ion + 1},{50 + ion},{apex},{height:.0f}")
    (folder / "gaps.csv").write_text("\n".join(lines) + "\n")
    (folder / "runs.tsv").write_text("sample\tclass\ngc1\tx\ngc2\tx\n")


def write_table(path, rows):
    """Write rows of cells as CSV or TSV, and gzipped, as the name says."""
    delimiter = "\t" if ".tsv" in path.suffixes else ","
    data = "".join(delimiter.join(map(str, row)) + "\n" for row in rows).encode()
    path.write_bytes(gzip.compress(data, mtime=0) if path.suffix == ".gz" else data)


def invent_study(rng):
    """Return a sheet's columns, and the heights and filled marks of nine rows.

    Rows 0 to 5 drift. Rows 6 to 8 fail the blank, the presence and the RSD filter in turn.
    """
    kind = np.tile(BATCH, 2)
    batch = np.repeat([1, 2], len(BATCH))
    order = np.tile(np.arange(len(BATCH)) + 1, 2)
    is_sample = np.isin(kind, ["control", "case"])
    normalization = np.where(is_sample, rng.uniform(0.6, 1.6, len(kind)), 1).round(2)
    sheet = {
        "sample": [f"{word}{n + 1}" for n, word in enumerate(kind)],
        "class": kind,
        "batch": batch,
        "order": order,
        "Normalization": normalization,
    }

    level = rng.lognormal(11, 1, (9, 1))
    drift = np.exp(-rng.uniform(0.02, 0.06, (9, 1)) * order)
    batch_step = rng.uniform(1.2, 1.8, (9, 1)) ** (batch - 1)
    noise = rng.lognormal(0, 0.02, drift.shape)
    height = level * drift * batch_step * noise / normalization
    filled = np.zeros(height.shape, bool)

    height[0, kind == "case"] *= 2
    height[:6, kind == "blank"] *= 0.02
    height[7:, kind == "blank"] = np.nan
    height[1, kind == "blank"] = np.nan
    # One class is enough for presence.
    height[2, kind == "control"] = np.nan
    # Too few QCs for a curve in the second batch.
    height[3, (kind == "QC") & (batch == 2) & (order > 5)] = np.nan
    filled[4, (kind == "case") & (batch == 1)] = True
    filled[5, (kind == "QC") & (order == 5)] = True
    # Filled cells are no detections.
    filled[7, is_sample & (batch == 2)] = True
    height[8] *= rng.lognormal(0, 0.8, len(kind))
    return sheet, height, filled


def write_study_inputs(folder, rng):
    """Write a study's sheet, a wide table with text ids, and a long table with filled marks."""
    sheet, height, filled = invent_study(rng)
    samples = sheet["sample"]
    mz = np.sort(rng.uniform(100, 600, len(height))).round(4)
    rt = rng.uniform(150, 900, len(height)).round(1)
    write_table(folder / "study_samples.tsv", [sheet, *zip(*sheet.values(), strict=True)])

    # A wide table cannot mark a filled cell, so it is left empty.
    is_empty = np.isnan(height) | filled
    wide = [["id", "mz", "rt", *samples]]
    for row, cells in enumerate(np.where(is_empty, "", np.char.mod("%.0f", height))):
        wide.append([f"M{mz[row]:.0f}T{rt[row]:.0f}", mz[row], rt[row], *cells])
    write_table(folder / "study_named.csv", wide)

    long = [["group", "sample", "row", "feature_id", "mz", "rt", "intensity", "filled"]]
    for row, column in np.argwhere(~np.isnan(height)):
        ids = (row + 1, samples[column], row, row + 1)
        apex = f"{rt[row] + rng.normal(0, 1):.1f}"
        long.append([*ids, mz[row], apex, round(height[row, column]), int(filled[row, column])])
    write_table(folder / "study_filled.csv.gz", long)


def write_metabozen_inputs(folder, rng):
    """Write ten ions of four compounds in eight samples, and a sheet that picks six of those."""
    samples = [f"s{n + 1}" for n in range(8)]
    compound = np.array([0, 0, 0, 1, 1, 1, 2, 2, 2, 3])
    shift = np.array([0, 1.003355, 21.981944] * 3 + [0])
    share = np.array([1, 0.15, 0.4] * 3 + [1])
    shape = (len(compound), len(samples))
    mz = (rng.uniform(150, 500, 4)[compound] + shift)[:, None] + rng.normal(0, 2e-4, shape)
    rt = np.array([200, 320, 345, 600])[compound, None] + rng.normal(0, 0.3, shape)
    amount = rng.lognormal(11, 0.7, (4, len(samples)))
    height = amount[compound] * share[:, None] * rng.lognormal(0, 0.05, shape)
    # A zero is an observation; an empty cell is not.
    height[1, 0] = 0
    mz[4, 3] = rt[4, 3] = height[4, 3] = np.nan

    columns = {"name": [f"ion{n + 1}" for n in range(len(compound))]}
    columns["mzmed"] = np.nanmedian(mz, axis=1).round(4)
    columns["rtmed"] = np.nanmedian(rt, axis=1).round(1)
    for prefix, values, style in [("", height, "%.0f"), ("rt_", rt, "%.1f"), ("mz_", mz, "%.4f")]:
        cells = np.where(np.isnan(values), "", np.char.mod(style, values))
        columns |= {prefix + name: cells[:, n] for n, name in enumerate(samples)}
    write_table(folder / "metabozen.tsv", [columns, *zip(*columns.values(), strict=True)])

    # Not in the table's order, so that the order of the result is guarded too.
    sheet = [
        ("Sample Name", "Sample Group", "Normalization"),
        ("s5", "treated", 1.25),
        ("s7", "treated", 0.8),
        ("s8", "treated", 1),
        ("s1", "control", 0.5),
        ("s2", "control", 1),
        ("s4", "control", 2),
    ]
    write_table(folder / "metabozen_samples.tsv", sheet)


def write_missing_inputs():
    """Write the inputs that no earlier release has stored."""
    if not (inputs := FOLDER / "inputs").exists():
        inputs.mkdir()
        write_lc_inputs(inputs, np.random.default_rng(1))
        write_gc_inputs(inputs, np.random.default_rng(2))
    if not (inputs / "gaps.csv").exists():
        write_gap_inputs(inputs)
    if not (inputs / "study_samples.tsv").exists():
        write_study_inputs(inputs, np.random.default_rng(3))
    if not (inputs / "metabozen.tsv").exists():
        write_metabozen_inputs(inputs, np.random.default_rng(4))


def main():
    """Record the installed version."""
    write_missing_inputs()
    release = FOLDER / msalign.__version__
    release.mkdir()
    for command in COMMANDS:
        run(command.replace("OUT/", "") + " -test", release)
    for tool, flags in CHANGED.items():
        run(f"{tool} {flags} -write_config {tool}.yaml -write_ini {tool}.ini", release)
    (release / "commands.txt").write_text("\n".join(COMMANDS) + "\n")
    (release / "interface.json").write_text(json.dumps(interface(), indent=1) + "\n")


if __name__ == "__main__":
    main()

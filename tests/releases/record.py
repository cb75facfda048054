"""Store what the installed msalign writes and offers, in a folder named after its version.

Run `python -m tests.releases.record` once for each release. It uses only the command line and the
exported names. Never change a folder afterwards.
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


def main():
    if not (inputs := FOLDER / "inputs").exists():
        inputs.mkdir()
        write_lc_inputs(inputs, np.random.default_rng(1))
        write_gc_inputs(inputs, np.random.default_rng(2))
    if not (inputs / "gaps.csv").exists():
        write_gap_inputs(inputs)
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

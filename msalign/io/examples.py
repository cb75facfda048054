"""A tiny made-up study in each kind of input, for `msalign warmup`."""

from pathlib import Path

import numpy as np

from msalign.io.spectra.mgf import mgf_entry

_FEATURE = (
    '<feature id="f_{0}"><position dim="0">{2}</position><position dim="1">{1}</position>'
    "<intensity>{3}</intensity><charge>1</charge>"
    '<UserParam type="floatList" name="masstrace_centroid_mz" value="[{1}, {4}]"/>'
    '<UserParam type="floatList" name="masstrace_intensity" value="[9, 1]"/></feature>'
)


def write_examples(folder: Path) -> dict[str, list[str]]:
    """The files' names, by kind."""
    rng = np.random.default_rng(0)
    mz, rt, height = (
        rng.uniform(100, 900, 200),
        rng.uniform(150, 900, 200),
        rng.lognormal(9, 1, 200),
    )
    files: dict[str, list[str]] = {}

    def write(kind: str, name: str, text: str) -> None:
        (folder / name).write_text(text)
        files.setdefault(kind, []).append(str(folder / name))

    for sample in range(4):
        measures = (
            mz + rng.normal(0, 2e-4, 200),
            rt + rng.normal(sample, 1, 200),
            height * rng.uniform(1, 2, 200),
        )
        rows = list(enumerate(np.column_stack(measures).tolist(), 1))
        features = "".join(_FEATURE.format(row, *values, values[0] + 1) for row, values in rows)
        write(
            "lists",
            f"s{sample}.featureXML",
            f"<featureMap><featureList>{features}</featureList></featureMap>",
        )
        table = "mz,rt,intensity\n" + "".join("{},{},{}\n".format(*values) for _, values in rows)
        write("tables", f"t{sample}.csv", table)
        scans = (mgf_entry({"FEATURE_ID": row}, mz[:3], height[:3]).decode() for row, _ in rows)
        write("scans", f"s{sample}.mgf", "".join(scans))
    write("quoted", "quoted.csv", 'mz,rt,intensity\n"100",200,300\n')
    files["run"] = [_write_run(folder / "out1.cdf", rng)]
    return files


def _write_run(path: Path, rng: np.random.Generator) -> str:
    """Three overlapping compounds, as ANDI netCDF."""
    from scipy.io import netcdf_file

    times, masses = np.arange(200) / 4, np.arange(50.0, 80)
    shapes = np.exp(-(((times[:, None] - [20, 22, 24]) / 1.2) ** 2))
    spectra = rng.uniform(1e4, 1e5, (3, len(masses))) * (
        np.arange(len(masses)) % 3 == np.arange(3)[:, None]
    )
    signal = shapes @ spectra + rng.normal(200, 30, (len(times), len(masses)))
    with netcdf_file(path, "w") as file:
        file.createDimension("scan", len(times))
        file.createDimension("point", signal.size)
        file.createVariable("scan_acquisition_time", "d", ("scan",))[:] = times
        file.createVariable("scan_index", "i", ("scan",))[:] = np.arange(len(times)) * len(masses)
        file.createVariable("mass_values", "d", ("point",))[:] = np.tile(masses, len(times))
        file.createVariable("intensity_values", "d", ("point",))[:] = signal.ravel()
    return str(path)

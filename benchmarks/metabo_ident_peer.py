"""FeatureFinderMetaboIdent on the empty cells of a wide table: `TABLE RUN...`."""

import sys
from pathlib import Path

import pandas as pd
import pyopenms as oms


def fill(table, path):
    gaps = table[table[Path(path).name.split(".")[0]].isna()]
    compounds = [
        oms.FeatureFinderMetaboIdentCompound(
            str(group), "", mz + 1.007276, [-1], [rt], [0.0], [0.0]
        )
        for group, mz, rt in zip(gaps.group, gaps.mz, gaps.rt, strict=True)
    ]
    run, found = oms.MSExperiment(), oms.FeatureMap()
    oms.MzMLFile().load(path, run)
    finder = oms.FeatureFinderAlgorithmMetaboIdent()
    parameters = finder.getParameters()
    for key, value in {
        "extract:mz_window": 10.0,
        "extract:rt_window": 30.0,
        "detect:peak_width": 8.0,
    }.items():
        parameters.setValue(key, value)
    finder.setParameters(parameters)
    finder.setMSData(run)
    finder.run(compounds, found, path)
    print(path, len(compounds), found.size())


if __name__ == "__main__":
    wide = pd.read_csv(sys.argv[1])
    for run_path in sys.argv[2:]:
        fill(wide, run_path)

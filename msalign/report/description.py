"""What an input holds, in lines of text."""

from collections.abc import Iterator

import numpy as np

from msalign.errors import listed
from msalign.model.arrays import Floats
from msalign.model.features import (
    ADDUCT,
    BEST_ION,
    IDENTITY,
    ISOTOPES,
    MOBILITY,
    SPECTRUM,
    FeatureTable,
)
from msalign.model.run import Run


def _range(values: Floats, unit: str = "") -> str:
    return f"{values.min():.7g} to {values.max():.7g}{unit}" if len(values) else "none"


def describe_features(table: FeatureTable) -> Iterator[tuple[str, str]]:
    whole, inner = table.samples[0], table.members_or_self().table
    yield "format", whole.format + (f", made by {whole.made_by}" if whole.made_by else "")
    yield (
        "samples",
        f"{len(inner.samples)}: {listed([sample.name for sample in inner.samples], 12)}",
    )
    yield "features", f"{len(inner)}" + (f", aligned in {len(table)} rows" if table.members else "")
    yield "m/z", _range(inner.mz[inner.mz > 0])
    yield "RT", _range(inner.rt, " s")
    yield "RT unit in the file", whole.rt_unit
    yield "intensity", _range(inner.intensity)
    identifications = whole.identifications
    counts = {
        "charge": np.count_nonzero(table.charge),
        "adduct": ((table.text(ADDUCT) != "") | (table.text(BEST_ION) != "")).sum(),
        "filled": inner.is_filled.sum(),
        "identity": (table.text(IDENTITY) != "").sum(),
        "ion mobility": (~np.isnan(table.number(MOBILITY))).sum(),
        "isotope pattern": np.count_nonzero(table.spectrum(ISOTOPES).sizes),
        "spectrum": np.count_nonzero(table.spectrum(SPECTRUM).sizes),
        "assigned identifications": sum(map(len, identifications.by_row.values())),
        "unassigned identifications": len(identifications.unassigned),
    }
    yield (
        "annotations",
        ", ".join(f"{name} ({count})" for name, count in counts.items() if count) or "none",
    )


def describe_run(run: Run, kind: str) -> Iterator[tuple[str, str]]:
    yield "format", f"{kind}, {'profile' if run.is_profile else 'centroided'}"
    yield (
        "scans",
        f"{len(run.rt)} MS1 with {len(run.spectra.mz)} peaks, and {run.other_scans} others",
    )
    yield "m/z", _range(run.spectra.mz)
    yield "RT", _range(run.rt, " s")
    yield "intensity", _range(run.spectra.intensity)

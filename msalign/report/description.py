"""What `msalign info` prints about an input: pairs of a title and a text, one for each line."""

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

# At most this many samples are named.
_SAMPLES_LISTED = 12


def describe_features(table: FeatureTable) -> Iterator[tuple[str, str]]:
    """Yield the lines about one file's features.

    For an aligned file, the counts and ranges are those of the features inside its rows.
    """
    file = table.samples[0]
    features = table.members_or_self().table
    made_by = f", made by {file.made_by}" if file.made_by else ""
    yield "format", f"{file.format}{made_by}"
    names = [sample.name for sample in features.samples]
    yield "samples", f"{len(names)}: {listed(names, _SAMPLES_LISTED)}"
    aligned_in = f", aligned in {len(table)} rows" if table.members else ""
    yield "features", f"{len(features)}{aligned_in}"
    # An m/z of 0 stands for none.
    yield "m/z", _range_text(features.mz[features.mz > 0])
    # So does an RT of 0 throughout.
    has_rts = features.rt.any()
    yield "RT", _range_text(features.rt, " s") if has_rts else "none"
    yield "RT unit in the file", file.rt_unit if has_rts else "none"
    yield "intensity", _range_text(features.intensity)
    yield "annotations", _annotations_text(table)


def _annotations_text(table: FeatureTable) -> str:
    """Return the kinds of annotation that a file has, each with its count, as in `charge (12)`."""
    identifications = table.samples[0].identifications
    counts = {
        "charge": np.count_nonzero(table.charge),
        "adduct": ((table.text(ADDUCT) != "") | (table.text(BEST_ION) != "")).sum(),
        "filled": table.members_or_self().table.is_filled.sum(),
        "identity": (table.text(IDENTITY) != "").sum(),
        "ion mobility": (~np.isnan(table.number(MOBILITY))).sum(),
        "isotope pattern": np.count_nonzero(table.spectrum(ISOTOPES).sizes),
        "spectrum": np.count_nonzero(table.spectrum(SPECTRUM).sizes),
        "assigned identifications": sum(map(len, identifications.by_row.values())),
        "unassigned identifications": len(identifications.unassigned),
    }
    present = [f"{name} ({count})" for name, count in counts.items() if count]
    return ", ".join(present) or "none"


def describe_run(run: Run, kind: str) -> Iterator[tuple[str, str]]:
    """Yield the lines about a raw run's MS1 scans. `kind` is the name of its format."""
    peak_type = "profile" if run.is_profile else "centroided"
    yield "format", f"{kind}, {peak_type}"
    peak_count = len(run.spectra.mz)
    other_count = run.other_scans + run.light_spectra
    yield "scans", f"{len(run.rt)} MS1 with {peak_count} peaks, and {other_count} others"
    yield "m/z", _range_text(run.spectra.mz)
    yield "RT", _range_text(run.rt, " s")
    yield "intensity", _range_text(run.spectra.intensity)


def _range_text(values: Floats, unit: str = "") -> str:
    return f"{values.min():.7g} to {values.max():.7g}{unit}" if len(values) else "none"

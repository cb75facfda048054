"""Plain feature tables in."""

import os

from msalign.io.checks import check_measures, checked_charges
from msalign.io.names import sample_name
from msalign.io.source import Source
from msalign.io.tables.sheet import header_key, read_sheet
from msalign.model.features import FeatureTable, Sample

_REQUIRED = ("mz", "rt", "intensity")


def read_table_features(source: Source) -> FeatureTable:
    sheet = read_sheet(
        source,
        lambda cells: set(_REQUIRED) <= set(map(header_key, cells)),
        "the columns mz, rt and intensity",
    )
    columns = [
        column for name in (*_REQUIRED, "charge") if (column := sheet.find(name)) is not None
    ]
    mz, rt, intensity, *charge = sheet.numbers(columns).T
    check_measures(mz, rt, intensity, sheet.place)
    more = {"charge": checked_charges(charge[0], sheet.place)} if charge else {}
    sample = Sample(sample_name(source.path), os.path.basename(source.path))
    return FeatureTable.of_sample(sample, mz, rt, intensity, **more)

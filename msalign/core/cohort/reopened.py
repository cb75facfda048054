"""A finished result with other cells, whose rows keep their ids, centres and annotations."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from msalign.model.alignment import Alignment
from msalign.model.arrays import Floats, Ints
from msalign.model.features import (
    CLOSE_RIVAL,
    MOBILITY,
    ROW_SPECTRUM,
    TEXT_ID,
    WINDOWED,
    FeatureTable,
    Members,
)


def reopened(
    table: FeatureTable, inside: Members, tool: str, parameters: Mapping[str, str]
) -> Alignment:
    """`table` is the result as it was read."""
    return Alignment(
        replace(
            table,
            members=inside,
            spectra={},
            numbers={key: values for key, values in table.numbers.items() if key == MOBILITY},
        ),
        np.arange(1, len(table) + 1),
        tool,
        parameters,
        group_ids=table.feature_id,
        group_names=table.row_names() if TEXT_ID in table.meta else None,
        spectra=table.spectra.get(ROW_SPECTRUM),
        columns={
            key: _counts_as_such(key, table.numbers[key])
            for key in (CLOSE_RIVAL, *WINDOWED)
            if key in table.numbers
        },
    )


def _counts_as_such(key: str, values: Floats) -> Floats | Ints:
    return values if key == WINDOWED[1] or np.isnan(values).any() else values.astype(np.int64)

"""The columns that our tools give the rows of an aligned table, and the user's own."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from msalign.model.arrays import Texts
from msalign.model.features import CLOSE_RIVAL, CONFIDENCE, DISTANCE_SCORE, EXTRA_FEATURES, MOBILITY

# The quality columns. A measure's spreads are its range, and then the others that derive from it.
DETECTION_COUNT = "aligned_features_n"
FILL_COUNT = "filled_features_n"
DETECTION_RATE = "rate"
MZ_RANGE = "mz_diff"
MZ_RANGE_PPM = "mz_diff_ppm"
MZ_DEVIATION = "mz_mean_abs_dev"
RT_RANGE = "rt_absolute_error"
RT_DEVIATION = "rt_mean_abs_dev"
MOBILITY_RANGE = "ion_mobility_absolute_error"
MOBILITY_DEVIATION = "ion_mobility_mean_abs_dev"
QUALITY_COLUMNS = (
    CLOSE_RIVAL,
    DETECTION_RATE,
    EXTRA_FEATURES,
    DISTANCE_SCORE,
    MZ_RANGE,
    MZ_RANGE_PPM,
    RT_RANGE,
    MOBILITY_RANGE,
    MZ_DEVIATION,
    RT_DEVIATION,
    MOBILITY_DEVIATION,
)
COUNT_COLUMNS = (FILL_COUNT, DETECTION_COUNT)

# curate's columns.
BLANK_RATIO = "blank_ratio"
PRESENCE = "presence"
RSD_BEFORE = "qc_rsd_before"
RSD_AFTER = "qc_rsd_after"
BY_MEDIAN = "batches_by_median"
UNCORRECTED = "batches_uncorrected"
D_RATIO = "d_ratio"
CURATE_COLUMNS = (BLANK_RATIO, PRESENCE, RSD_BEFORE, RSD_AFTER, BY_MEDIAN, UNCORRECTED, D_RATIO)
# What was done to the intensities. It is a column, since a CSV file has no other place for it.
CORRECTIONS = "corrections"

# cluster's columns.
CLUSTER_ID = "cluster_id"
PARENT = "parent_peak"
CLUSTER_SIZE = "clust_size"
EVIDENCE = "evidence"
ION_LABELS = ("ion", "isotope", "monoisotopic_peak", "neutral_mass", CONFIDENCE, EVIDENCE)
CLUSTER_COLUMNS = (CLUSTER_ID, PARENT, CLUSTER_SIZE, *ION_LABELS)
# In the long table, `confidence` is that of a cell's link.
CLUSTER_CONFIDENCE = "cluster_confidence"
# The row's name, which cluster's own outputs state under this title.
CLUSTER_ROW_NAME = "name"

# All of them, in the order in which they are written.
OUR_COLUMNS = (
    MOBILITY,
    *QUALITY_COLUMNS,
    *CURATE_COLUMNS,
    CORRECTIONS,
    *COUNT_COLUMNS,
    *CLUSTER_COLUMNS,
)
TEXT_COLUMNS = (CORRECTIONS, PARENT, "ion", "isotope", "monoisotopic_peak", EVIDENCE)
INTEGER_COLUMNS = (
    CLOSE_RIVAL,
    EXTRA_FEATURES,
    BY_MEDIAN,
    UNCORRECTED,
    *COUNT_COLUMNS,
    CLUSTER_ID,
    CLUSTER_SIZE,
)
_RENAMED_PREFIX = "input_"


class UserColumn(NamedTuple):
    """A column that no tool of ours reads, with each value as the input has it."""

    texts: Texts
    # The type of the values that are not empty, as consensusXML names it.
    kind: str = "string"


def renamed(
    columns: Mapping[str, UserColumn], taken: Collection[str]
) -> tuple[dict[str, UserColumn], list[str]]:
    """Return the columns under names that are not `taken`, and a remark on each new name."""
    result = {}
    remarks = []
    for name, column in columns.items():
        free = name
        while free in taken or (free != name and (free in columns or free in result)):
            free = _RENAMED_PREFIX + free
        if free != name:
            remarks.append(f"{name} as {free}")
        result[free] = column
    return result, remarks

"""Which meta values are read from featureXML and consensusXML.

A meta value is a <UserParam> element of a feature, a consensus element or a map. Its key is its
name.
"""

from collections.abc import Sequence

from msalign.io.options import MOBILITY_KEYS, ReadOptions
from msalign.model.columns import OUR_COLUMNS
from msalign.model.features import (
    ADDUCT,
    ADDUCT_GROUP,
    AREA,
    BEST_ION,
    IDENTIFIERS,
    IDENTITY,
    LINKED_GROUPS,
    RECORDED,
    ROW_NAME,
    ROW_SPECTRUM,
    SPECTRUM,
)

# Annotations that are carried into the table as texts, under the same keys.
ANNOTATION_KEYS = (ADDUCT, ADDUCT_GROUP, BEST_ION, LINKED_GROUPS, IDENTITY, IDENTIFIERS, RECORDED)
# Our list of the maps (samples) whose values in a consensus element come from gap filling.
FILLED_MAPS = "filled_maps"
# Our list of the position that each member of a consensus element has in its sample's features.
MEMBER_ROWS = "member_rows"
# OpenMS's lists of the m/z and the intensity of each mass trace of a feature.
TRACE_MZ = "masstrace_centroid_mz"
TRACE_INTENSITY = "masstrace_intensity"
# Together these state a feature's identity.
COMPOUND_LABEL = "label"
SUM_FORMULA = "sum_formula"
# Keys that are read for an identity or a GC component, but that a user's column may have too.
AMBIGUOUS_KEYS = (AREA, COMPOUND_LABEL, SUM_FORMULA)
# The key of curate's mark on the map of a failed run.
FAILED_KEY = "failed"
# The value of that mark.
FAILED_VALUE = "yes"
# The key of a feature list's path, on the maps of lists that have the same file name.
LIST_PATH_KEY = "list_path"


def meta_keys(options: ReadOptions) -> list[str]:
    """Return the keys that are read from every feature and consensus element, each once."""
    keys = [
        *ANNOTATION_KEYS,
        SPECTRUM,
        FILLED_MAPS,
        ROW_NAME,
        *AMBIGUOUS_KEYS,
        *mobility_keys(options),
    ]
    if options.isotopes:
        keys += [TRACE_MZ, TRACE_INTENSITY]
    return list(dict.fromkeys(keys))


def column_keys(options: ReadOptions) -> list[str] | None:
    """Return the further keys to read from a consensus element that is to be passed on whole.

    Returns None if the options do not ask for that.
    """
    if not options.keeps_columns:
        return None
    already_read = meta_keys(options)
    return [key for key in (MEMBER_ROWS, ROW_SPECTRUM, *OUR_COLUMNS) if key not in already_read]


def reserved_keys() -> set[str]:
    """Return the keys under which a user's column would be read back as something else."""
    keys = {*meta_keys(ReadOptions()), MEMBER_ROWS, ROW_SPECTRUM}
    return keys.difference(AMBIGUOUS_KEYS)


def mobility_keys(options: ReadOptions) -> Sequence[str]:
    """Return the keys that may hold the ion mobility: the user's, or the usual ones, best first."""
    return [options.mobility_key] if options.mobility_key else MOBILITY_KEYS

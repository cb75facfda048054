"""What the user and the tools may tell the readers."""

from collections.abc import Mapping
from dataclasses import dataclass, field

# The meta values in which OpenMS's tools and ours keep a feature's ion mobility.
MOBILITY_KEYS = (
    "IM_median",
    "IM",
    "im_drift",
    "ion_mobility",
    "inverse reduced ion mobility",
    "ion mobility drift time",
)


@dataclass(frozen=True)
class ReadOptions:
    """How to read the inputs of one run of a tool. The defaults suit the LC-MS aligners."""

    # The value of -rt_unit: "s", "min" or "auto". `unit_flag` says to which inputs it applies.
    rt_unit: str = "auto"
    # Whether -rt_unit serves several inputs. If so, RTs may stay as written until `settle_units`.
    shares_rt_unit: bool = False
    # The value of -columns: for a role such as "mz", a table's column by name or position from 1.
    columns: Mapping[str, str] = field(default_factory=dict)
    # The value of -worksheet: a workbook's sheet by name or position from 1. If empty, it is found.
    worksheet: str = ""
    # The value of -samples_in: whether each sample has "columns" or "rows" in a table, or "auto".
    samples_in: str = "auto"
    # The meta value or column that holds the ion mobility. If empty, the usual names are tried.
    mobility_key: str = ""
    # Whether to read the features' isotope patterns, which is slow.
    isotopes: bool = False
    # Whether an input must have m/z values. GC compounds may have only an RT and an intensity.
    needs_mz: bool = True
    # Whether an input must have RTs. If off, a table may lack its m/z or RT, which become 0.
    needs_rt: bool = True
    # Whether to keep the samples inside a consensusXML file. If off, the file counts as one
    # sample, as it does in OpenMS.
    subelements: bool = True
    # The value of -polarity. With "negative", every known charge gets that sign.
    polarity: str = "unknown"
    # Whether 0 in a wide table is a measured value, unless its layout is known to mean none by it.
    keeps_zeros: bool = False
    # Whether to read all that an aligned input says of its rows, for a step that passes it on.
    keeps_columns: bool = False
    # Whether a cell of an aligned input keeps the row number that it had in its sample's feature
    # list. If off, it gets its row number in this input.
    keeps_list_rows: bool = False
    # Whether to read MetaboZen's layout as MetaboZen does: with rows that lack intensities,
    # positions that are missing, and names as they are. Only `listed_names`, if any, are samples.
    like_metabozen: bool = False
    # The texts of each column of the sample sheet that may hold the samples' names, the likeliest
    # first. A wide table's columns with these names are samples.
    listed_names: tuple[tuple[str, ...], ...] = ()
    # Whether two inputs may hold samples of one name, which then get `_2`, `_3` and so on. If off,
    # that is an error.
    rename_repeats: bool = True

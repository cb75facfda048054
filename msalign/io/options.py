"""What the user may tell the readers."""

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
    # "s" or "min", for the inputs that leave their unit in doubt.
    rt_unit: str = "auto"
    # A table's column, by name or by position from 1, for each role.
    columns: Mapping[str, str] = field(default_factory=dict)
    mobility_key: str = ""
    # Off unless needed: patterns are slow to read.
    isotopes: bool = False
    # Off for compounds, which may have only an RT and an intensity.
    needs_mz: bool = True
    # Off to take a table with only names and intensities too; its m/z and RT are then 0.
    needs_rt: bool = True
    # Off to take a consensusXML file for one sample, as OpenMS does.
    subelements: bool = True
    # With "negative", every known charge gets that sign.
    polarity: str = "unknown"
    # On where 0 in a wide table may be a measured value, unless its producer means none by it.
    keeps_zeros: bool = False
    # On to read all that an aligned input says of its rows, for a step that passes it on.
    keeps_columns: bool = False
    # On to give each cell its row in its sample's list, and not its row in this input.
    keeps_list_rows: bool = False
    # On to read MetaboZen's layout as MetaboZen does: with rows that lack intensities, positions
    # that are missing, and names as they are. `known_samples` are then the only samples.
    like_metabozen: bool = False
    # Columns that a sample sheet names.
    known_samples: tuple[str, ...] = ()
    # Whether two inputs may hold samples of the same name.
    rename_repeats: bool = True

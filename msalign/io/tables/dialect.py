"""How a table layout is described. Names are compared without case, blanks and punctuation."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from msalign.io.units import TimeUnit

Names = tuple[str, ...]

# What a column can be. `-columns` takes the same words.
NUMBER_ROLES = ("mz", "rt", "intensity", "charge", "mobility", "quality")
TEXT_ROLES: Names = (
    "id",
    "sample",
    "group",
    "identity",
    "identifiers",
    "ion",
    "adduct",
    "spectrum",
)
TEXT_ROLES += ("filled",)
# The first and last sample column, and a pattern such as `*.mzML` for their names.
SAMPLE_ROLES = ("first_sample", "last_sample", "samples")


SECONDS, MINUTES, OURS = TimeUnit("s"), TimeUnit("min"), TimeUnit("s", "ours")


@dataclass(frozen=True, eq=False)
class Dialect:
    name: str
    # Columns that must all be there, besides m/z and RT.
    signature: Names
    # For each role, its column's possible names; the first that is there is used.
    columns: Mapping[str, Names]
    # A unit in the RT column's name beats this.
    rt_unit: TimeUnit = SECONDS
    # For each role, patterns for a sample's own column. The group in them is the sample. Without
    # patterns for the intensity, it is in the column that has the sample's name.
    per_sample: Mapping[str, Names] = field(default_factory=dict)
    # Without such patterns: whether evidence picks the samples among the other columns; if so,
    # they follow one of these columns, or stand under the first of these titles above the header.
    is_wide: bool = False
    samples_after: Names = ()
    samples_under: Names = ()
    # One count per class stands before the samples; together they are at most this column.
    counts_within: str = ""
    # Columns with one of these words in the line above the header are statistics, not samples.
    statistics: Names = ()
    # What a sample's 0 is. "either" is absent for the aligners, and measured for cluster.
    zero: Literal["absent", "measured", "either"] = "either"
    # Roles of numbers whose column is the user's own if it holds text.
    may_be_text: Names = ()
    # A number besides 0 that stands for absent.
    placeholder: float | None = None
    # A pattern for the texts of the role `filled` that mark a gap-filled value.
    filled_mark: str = r"1(\.0)?|true|estimated"
    # Those of its names for the m/z that hold a neutral mass, or may.
    neutral: Names = ()
    # Whether the m/z may be a word, which says that the intensity is that of all ions.
    has_total_ion_peaks: bool = False
    # Lines of one sample, identity and m/z are one feature. These intensities are then summed.
    transitions: Names = ()
    # Whether the file has [sections], one of which is the table.
    has_sections: bool = False
    # A column, and a pattern in it or in the tagged lines, that tell negative mode.
    polarity: tuple[str, str] | None = None
    # With several kinds of lines: the first cell of the header, of its data lines, and of other
    # lines that have no `#` header of their own.
    tags: Names = ()
    # A pattern for the other lines, joined by tabs, that gives a sample's key and name.
    sample_names: str = ""
    # A pattern for what is no identity, or stands before one.
    no_identity: str = ""
    # Whether `-columns` can stand in for its columns. Others must be recognisable without it.
    generic: bool = False

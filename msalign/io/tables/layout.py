"""How the layout of one program's tables is described.

A *role* is what a column means to us, such as "mz". Column names are compared without case, blanks
and punctuation. Patterns are regular expressions.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Literal, NamedTuple

from msalign.io.units import TimeUnit

Names = tuple[str, ...]

# The roles of columns that hold numbers. `-columns` takes all the words below.
NUMBER_ROLES = ("mz", "rt", "intensity", "charge", "mobility", "quality")
# The roles of columns that hold text. "sample" and "group" say to which sample, and to which row
# of an alignment, a line belongs. "filled" marks a value from gap filling.
TEXT_ROLES = (
    "id",
    "sample",
    "group",
    "identity",
    "identifiers",
    "ion",
    "adduct",
    "spectrum",
    "filled",
)
# These choose a wide table's samples: the first and last column, and a pattern such as `*.mzML`.
SAMPLE_ROLES = ("first_sample", "last_sample", "samples")
# This names the columns that are no samples.
NOT_SAMPLES = "not_samples"
# In a table with a row for each sample, this names the first column that is a feature.
FIRST_FEATURE = "first_feature"

# The RT units of layouts that are known to have one.
SECONDS = TimeUnit("s")
MINUTES = TimeUnit("min")
# The unit of the tables that msalign writes, which also marks a layout as ours.
OUR_SECONDS = TimeUnit("s", "ours")


class WideSample(NamedTuple):
    """A sample of a wide table."""

    name: str
    # The index of the sample's own column for each role. There is always one for "intensity".
    columns: Mapping[str, int]
    # What the lines beside the header say of it, such as its class, by their labels.
    details: Mapping[str, str] = MappingProxyType({})


class NegativeModeSign(NamedTuple):
    """Where a layout says that its data are from negative mode."""

    # The column in which every cell must have the pattern. If this is empty, the pattern is
    # sought in the file's lines outside the table.
    column: str
    pattern: str


@dataclass(frozen=True, eq=False)
class TableLayout:
    """The columns by which a program's table is recognised, and how its cells are to be read."""

    # What messages call it.
    name: str
    # For each role, the names that its column may have. The first that a header has is used.
    columns: Mapping[str, Names]
    # Columns that must all be there, besides those for m/z, RT and intensity.
    signature: Names = ()
    # The unit of the RTs, unless the RT column's name states one.
    rt_unit: TimeUnit = SECONDS
    # Whether this is no particular program's layout, so that `-columns` can stand in for its
    # columns. The others must be recognisable without that.
    is_generic: bool = False

    # For each role, patterns for the name of a sample's own column, whose group 1 is the sample.
    # If there is none for the intensity, that is in the column with the sample's bare name.
    per_sample: Mapping[str, Names] = field(default_factory=dict)
    # Whether the samples have no such pattern, and are picked among the columns without a role by
    # their names and values.
    guesses_samples: bool = False
    # The samples follow the first of these marker columns that the header has.
    samples_after: Names = ()
    # The samples stand under the first of these titles that a line above the header has.
    samples_under: Names = ()
    # If a count for each class stands before the samples: the column that they sum to at most.
    class_count_total: str = ""
    # A pattern for the keys of its own columns of numbers that may stand among the samples.
    row_measures: str = ""
    # Columns with one of these words in the line above the header are statistics, not samples.
    statistic_titles: Names = ()

    # What an intensity of 0 means. With "either", a wide table's 0 is absent for the aligners, and
    # measured for the tools that read with `keeps_zeros`.
    zero: Literal["absent", "measured", "either"] = "either"
    # An intensity besides 0 that stands for absent.
    placeholder: float | None = None
    # Roles of numbers that a column does not get if it holds text. It is then the user's own.
    may_be_text: Names = ()
    # The pattern of the texts that mark a gap-filled value, in a column of the role "filled".
    filled_pattern: str = r"1(\.0)?|true|estimated"
    # A pattern for the start of an annotation that names no compound, such as `Unknown`.
    no_identity: str = ""
    # Those of its names for the m/z column that hold a neutral mass, or may.
    neutral_mass_columns: Names = ()
    # Whether the m/z may be a word, which says that the intensity is that of all ions together.
    has_total_ion_peaks: bool = False
    # If there are any, lines with the same sample, identity and m/z are transitions of one feature.
    # These intensity columns are summed over the lines. Any other holds the total already.
    transition_intensities: Names = ()
    negative_mode: NegativeModeSign | None = None

    # Whether the file has [sections], one of which is the table.
    has_sections: bool = False
    # If the file has several kinds of lines, each starts with a tag. This is the header's tag,
    header_tag: str = ""
    # this that of the table's lines,
    data_tag: str = ""
    # and these are the tags of other lines that have no header of their own like `#MAP`.
    other_tags: Names = ()
    # A pattern for such other lines, with tabs between their cells. Group 1 is what the header
    # calls a sample, and group 2 the sample's name.
    sample_name_pattern: str = ""

    @property
    def is_ours(self) -> bool:
        """Whether msalign writes this layout, so that nothing in it needs to be doubted."""
        return self.rt_unit == OUR_SECONDS

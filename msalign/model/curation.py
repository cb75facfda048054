"""What curate knows of the samples, and its result."""

from typing import NamedTuple

from msalign.model.alignment import Alignment
from msalign.model.arrays import Bools, Floats, Ints, Texts

# The columns that each row gets.
BLANK_RATIO, PRESENCE, RSD_BEFORE, RSD_AFTER = (
    "blank_ratio",
    "presence",
    "qc_rsd_before",
    "qc_rsd_after",
)
BY_MEDIAN, UNCORRECTED = "batches_by_median", "batches_uncorrected"


class Design(NamedTuple):
    """Per sample."""

    names: list[str]
    classes: list[str]
    is_qc: Bools
    is_blank: Bools
    batches: list[str]
    # NaN if the sheet has none.
    order: Floats
    factors: Floats | None


class Curation(NamedTuple):
    # The rows that are kept.
    alignment: Alignment
    design: Design
    # The columns of the table of dropped rows.
    dropped: dict[str, Floats | Ints | Texts]
    # The steps that ran, each with the rows that it left.
    steps: list[tuple[str, int]]
    # The intensities of some of the kept rows, with a column per sample.
    before: Floats
    after: Floats
    outlying_qcs: list[str]
    # What steps lacked.
    warnings: list[str]

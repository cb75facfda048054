"""What curate knows of the samples, and its result."""

from typing import NamedTuple

from msalign.model.aligned import AlignedTable
from msalign.model.arrays import Bools, Floats, Ints, Texts


class Design(NamedTuple):
    """What the sample sheet says of each sample, in the order of the table's columns."""

    names: list[str]
    classes: list[str]
    is_qc: Bools
    is_blank: Bools
    batches: list[str]
    # The injection order; NaN if the sheet has none.
    order: Floats
    # The sheet's Normalization, by which intensities are multiplied.
    factors: Floats | None
    # For each blank its kind, such as `solvent blank`; "" for the other runs.
    blank_kinds: list[str]
    # The runs of the pool at another dilution than the QCs. They are neither QCs nor samples.
    is_diluted_pool: Bools
    # The runs that have failed, as curate finds, and those of them that were meant as QCs.
    is_failed: Bools
    is_failed_qc: Bools

    def with_failed_runs(self, is_failed: Bools) -> "Design":
        """Return the design in which these runs have failed, and so are no QCs any more."""
        return self._replace(
            is_qc=self.is_qc & ~is_failed, is_failed=is_failed, is_failed_qc=self.is_qc & is_failed
        )

    @property
    def is_study_sample(self) -> Bools:
        """Which runs are the study's own samples, and sound."""
        return ~(self.is_qc | self.is_blank | self.is_diluted_pool | self.is_failed)


class Curation(NamedTuple):
    """The curated table, and what the report shows of the work."""

    # The rows that are kept.
    table: AlignedTable
    design: Design
    # The other rows as they came, and the columns that say why they were dropped.
    dropped: AlignedTable
    reasons: dict[str, Floats | Ints | Texts]
    # The steps that ran, each with the rows that it left.
    steps: list[tuple[str, int]]
    # The intensities of some of the kept rows, with a column per sample.
    before: Floats
    after: Floats
    outlying_qcs: list[str]
    # What a step lacked in order to run as asked.
    warnings: list[str]
    # What else the user should know of the steps.
    notes: list[str]

"""The table as curate's steps change it, and the record of what they did.

A *row* is one feature across the samples, and the table's *cells* are its values. The `design` is
the sample sheet, which says which samples are QCs.
"""

from dataclasses import replace

import numpy as np

from msalign.core.aligned.corrections import SHEET
from msalign.errors import listed
from msalign.model.aligned import AlignedTable
from msalign.model.arrays import Bools, Floats, no_texts
from msalign.model.curation import Design
from msalign.runtime.log import get_logger
from msalign.tools.curate.statistics import signal_of_samples

log = get_logger(__name__)

# Even urines seldom need a larger factor than this.
_LARGEST_FACTOR = 15


class CurationState:
    """Dropped rows stay in the table and are corrected too, so that they get every measure."""

    def __init__(self, table: AlignedTable, design: Design) -> None:
        self.table = table
        self.design = design
        # By row and QC: its intensity, corrected by a fit that has not seen it; NaN for none or 0.
        self.held_out_qcs = signal_of_samples(table, design.is_qc)
        # What was done to the intensities, in the words of the column `corrections`.
        self.corrections: list[str] = []
        # By row: the first step that it failed, or "" while it is kept.
        self.failed_step = no_texts(len(table))
        # For each filter that ran, all the rows that fail it.
        self.failures: dict[str, Bools] = {}
        # The rows that a filter has kept only because it could not measure them.
        self.is_unjudged = np.zeros(len(table), bool)
        # The steps that ran, each with the number of rows that it left.
        self.steps = [("input", len(table))]
        self.warnings: list[str] = []
        self.notes: list[str] = []

    @property
    def is_kept(self) -> Bools:
        return self.failed_step == ""

    def warn(self, text: str) -> None:
        """Log a warning, and keep it for the report."""
        log.warning("%s", text)
        self.warnings.append(text)

    def note(self, text: str) -> None:
        """Log a fact that gives no cause for concern, and keep it for the report."""
        log.info("%s", text)
        self.notes.append(text)

    def correct(self, correction: str, intensity: Floats) -> None:
        """Give the cells new intensities, and put that on record."""
        self.table = replace(self.table, cells=replace(self.table.cells, intensity=intensity))
        self.corrections.append(correction)

    def scale_runs(self, correction: str, factors: Floats, step: str) -> None:
        """Multiply each run by its factor, and finish the step. Warn of extreme factors."""
        log.info(
            "%s: the samples are multiplied by %.3g to %.3g", step, factors.min(), factors.max()
        )
        cells = self.table.cells
        # After an earlier correction the intensities are a copy already.
        intensity = cells.intensity if self.corrections else cells.intensity.copy()
        for rows in self.table.blocks():
            span = cells.span(rows)
            intensity[span] *= factors[cells.sample[span]]
        self.correct(correction, intensity)
        self.held_out_qcs = self.held_out_qcs * factors[self.design.is_qc]
        # The sheet's factors are the user's own.
        extreme = np.flatnonzero((factors > _LARGEST_FACTOR) & (correction != SHEET))
        if names := [f"{self.design.names[run]} ({factors[run]:.0f}-fold)" for run in extreme]:
            self.warn(
                f"{step}: {listed(names)} had to be scaled up so far that noise may now look like "
                "signal; if such a run has failed, mark it in the sheet's column exclude"
            )
        self.finish_step(step)

    def finish_step(self, step: str, fails: Bools | None = None) -> None:
        """Drop the rows that a step `fails`, if it is a filter, and log how many are left."""
        if fails is not None:
            self.failures[step] = fails
            self.failed_step[self.is_kept & fails] = step
        left = int(self.is_kept.sum())
        self.steps.append((step, left))
        log.info("%s: %d rows are left", step, left)

"""Imputation, for the tables that go to statistics.

A *gap* is a cell without signal: one that is empty or 0. It gets a fraction of the smallest
positive value in its row. Only what is written changes, never the result that later steps read.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from msalign.model.arrays import Bools, Floats
from msalign.runtime.log import get_logger

log = get_logger(__name__)


class Imputation(NamedTuple):
    """How the gaps of one written table are closed."""

    # The share of the row's smallest positive value that a gap gets; 0 is off.
    fraction: float
    # For each written sample, whether its values count in finding the smallest.
    is_sound: Bools

    def applied_to(self, intensities: Floats) -> Floats:
        """Return intensities by row and sample with their gaps closed, in rows that have signal."""
        if not self.fraction:
            return intensities
        has_signal = intensities > 0
        smallest = intensities.min(axis=1, where=has_signal & self.is_sound, initial=np.inf)
        is_imputed = ~has_signal & np.isfinite(smallest)[:, None]
        return np.where(is_imputed, self.fraction * smallest[:, None], intensities)

    def report(self, path: str, blocks: Iterable[Floats]) -> None:
        """Log how many values of the file `path` are imputed. `blocks` are its rows before that."""
        if not self.fraction:
            return
        value_count = 0
        imputed_count = 0
        zero_count = 0
        open_row_count = 0
        for intensities in blocks:
            has_value = self.applied_to(intensities) > 0
            is_imputed = has_value & ~(intensities > 0)
            value_count += intensities.size
            imputed_count += int(is_imputed.sum())
            zero_count += int((is_imputed & (intensities == 0)).sum())
            open_row_count += int((~has_value.all(axis=1)).sum())
        log.info(
            "%s: imputed %d of %d values (%d empty, %d zero) with %g times the smallest positive "
            "value of their row",
            path,
            imputed_count,
            value_count,
            imputed_count - zero_count,
            zero_count,
            self.fraction,
        )
        if open_row_count:
            log.warning(
                "%s: %d rows keep their gaps, since they have no positive value to impute from; "
                "remove them before statistics that need every value",
                path,
                open_row_count,
            )

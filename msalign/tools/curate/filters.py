"""The steps that drop rows. Each takes a measure by row, and does nothing if its limit is off.

A limit of 0 is off. `state.finish_step` marks the rows that a step `fails` as dropped, and logs how
many are left. A row's *blank ratio* is its highest mean intensity in any class of samples, over its
mean in the blanks. A *detection* is a value that a feature finder has reported, and not gap
filling. The RSD is a fraction, not a percentage.
"""

import numpy as np

from msalign.model.arrays import Floats, Ints
from msalign.params.curate import CurateParameters
from msalign.tools.curate.state import CurationState

# A share such as 4 of 5 must pass a limit of 0.8, however either is rounded.
_ROUNDING = 1e-9


def filter_by_blanks(
    state: CurationState, blank_ratio: Floats, parameters: CurateParameters
) -> None:
    """Drop the rows under `blank_fold` times the blanks. A row that they lack, with NaN, stays."""
    if not parameters.blank_fold:
        return
    if not state.design.is_blank.any():
        state.warn(
            "the blank filter is skipped: no sample has the class or type "
            f"{parameters.blank_classes}; give -algorithm:blank_fold 0 if the study has no blanks"
        )
        return
    state.finish_step("blanks", fails=blank_ratio < parameters.blank_fold)


def filter_by_presence(state: CurationState, presence: Floats, min_presence: float) -> None:
    """Drop the rows whose highest share of detections in any class is under `min_presence`."""
    if min_presence:
        state.finish_step("presence", fails=presence < min_presence - _ROUNDING)


def filter_by_detections(state: CurationState, detections: Ints, min_samples: int) -> None:
    """Drop the rows that are detected in fewer than `min_samples` samples."""
    if min_samples > 1:
        state.finish_step("min_samples", fails=detections < min_samples)


def filter_by_rsd(state: CurationState, rsd: Floats, max_rsd: float) -> None:
    """Drop the rows whose QCs' relative standard deviation is above `max_rsd`. NaN stays."""
    if not max_rsd:
        return
    if np.isnan(rsd).all():
        state.warn(
            "the RSD filter is skipped: it needs three QCs; give -algorithm:max_rsd 0 if the study "
            "has fewer"
        )
        return
    if unknown := np.isnan(rsd[state.is_kept]).sum():
        state.note(f"{unknown} rows have under three QC values, and are kept without an RSD")
    state.finish_step("repeatability", fails=rsd > max_rsd)

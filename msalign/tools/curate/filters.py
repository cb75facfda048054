"""The steps that drop rows. Each takes a measure by row, and does nothing if its limit is off.

A limit of 0 is off. `state.finish_step` marks the rows that a step `fails` as dropped, and logs how
many are left. A row's *blank ratio* is how many times stronger it is in its best class than in
the blanks. A *detection* is a value that a feature finder has reported, and not gap
filling. The RSD is a fraction, not a percentage.
"""

import numpy as np

from msalign.errors import listed
from msalign.model.arrays import Bools, Floats
from msalign.params.curate import CurateParameters
from msalign.tools.curate.state import CurationState
from msalign.tools.curate.statistics import SMALLEST_SOUND_CLASS, RowStatistics, study_classes

# A share such as 4 of 5 must pass a limit of 0.8, however either is rounded.
_ROUNDING = 1e-9
# Among fewer rows than this, one filter may drop most by chance.
_FEWEST_ROWS_TO_JUDGE = 10
# What to check if one step drops most rows.
_ADVICE_BY_STEP = {
    "blanks": "check for carry-over into the blanks, or lower blank_fold",
    "presence": "let filled values count, by fill-gaps and presence_of, or lower min_presence",
    "detections": "check the linking, or lower min_detections",
    "min_samples": "check the linking, or lower -min_samples",
    "repeatability": "check the QCs in -report, or raise max_rsd",
    "D-ratio": "check the QCs in -report, or raise max_d_ratio",
}


def filter_by_blanks(
    state: CurationState, blank_ratio: Floats, is_standard: Bools, parameters: CurateParameters
) -> None:
    """Drop the rows under `blank_fold` times the blanks. A row that they lack, with NaN, stays.

    So does an internal standard, which is added to the blanks too.
    """
    if not parameters.blank_fold:
        return
    if not state.design.is_blank.any():
        state.warn(
            "the blank filter is skipped: no sample has the class or type "
            f"{parameters.blank_classes}; give -algorithm:blank_fold 0 if the study has no blanks"
        )
        return
    state.finish_step("blanks", fails=(blank_ratio < parameters.blank_fold) & ~is_standard)


def filter_by_presence(
    state: CurationState, rows: RowStatistics, parameters: CurateParameters
) -> None:
    """Drop the rows whose highest share of values in any class is under `min_presence`."""
    if not parameters.min_presence:
        return
    limit = parameters.min_presence - _ROUNDING
    classes = study_classes(state.design)
    sizes = {name: int(is_member.sum()) for name, is_member in classes.items()}
    by_small_class = (
        state.is_kept & (rows.presence >= limit) & (rows.presence_in_large_classes < limit)
    )
    if by_small_class.any():
        small = [name for name, size in sizes.items() if size < SMALLEST_SOUND_CLASS]
        state.warn(
            f"{by_small_class.sum()} rows are kept only by one or two runs, of the class "
            f"{listed(small)}; give -algorithm:min_class_size {SMALLEST_SOUND_CLASS} to drop them"
        )
    small = [name for name, size in sizes.items() if size < parameters.min_class_size]
    if small and len(classes) > 1:
        text = f"too small to keep a row by itself: the class {listed(small)}"
        if len(small) == 1:
            state.note(text)
        else:
            state.warn(f"{text}; give -algorithm:min_class_size 1 if each is to count alone")
    state.finish_step("presence", fails=rows.presence < limit)


def filter_by_detections(
    state: CurationState, rows: RowStatistics, min_detections: int, min_samples: int
) -> None:
    """Drop the rows with too few detections: in QCs and study samples, and then in all runs."""
    if min_detections:
        state.finish_step("detections", fails=rows.study_detections < min_detections)
    if min_samples > 1:
        state.finish_step("min_samples", fails=rows.detections < min_samples)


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
    state.is_unjudged |= np.isnan(rsd)
    state.finish_step("repeatability", fails=rsd > max_rsd)


def filter_by_d_ratio(
    state: CurationState, d_ratio: Floats, is_standard: Bools, max_d_ratio: float
) -> None:
    """Drop the rows whose QCs scatter by more than `max_d_ratio` of what the samples do.

    NaN stays, and so does an internal standard, which is meant not to vary.
    """
    if np.isnan(d_ratio).all():
        state.warn(
            "the D-ratio filter is skipped: it needs three QCs and three samples; give "
            "-algorithm:max_d_ratio 0 if the study has fewer"
        )
        return
    if unknown := np.isnan(d_ratio[state.is_kept]).sum():
        state.note(f"{unknown} rows have too few values for a D-ratio, and are kept without one")
    state.is_unjudged |= np.isnan(d_ratio)
    state.finish_step("D-ratio", fails=(d_ratio > max_d_ratio) & ~is_standard)


def warn_of_harsh_filters(state: CurationState) -> None:
    """Warn of a filter that drops most of the rows which pass all the others.

    A row that another filter could not measure has not passed it. Nor has a filter any peer to be
    compared with if it is the only one.
    """
    for step, fails in state.failures.items():
        others = [failing for name, failing in state.failures.items() if name != step]
        if not others:
            continue
        is_otherwise_kept = ~np.any(others, axis=0) & ~state.is_unjudged
        count = int(is_otherwise_kept.sum())
        dropped = int((fails & is_otherwise_kept).sum())
        if count >= _FEWEST_ROWS_TO_JUDGE and 2 * dropped > count:
            state.warn(
                f"the step {step} drops {dropped} of the {count} rows that every other step would "
                f"keep; {_ADVICE_BY_STEP[step]}"
            )

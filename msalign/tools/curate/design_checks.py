"""Warnings of the studies that no correction can put right, each with the reason.

The `design` has each run's class, batch and place in the injection order. A *study sample* is a
sound run that is no QC or blank. A *signal* has intensities by row and run, with NaN for none.
"""

import numpy as np

from msalign.core.statistics import SD_PER_MAD, row_medians
from msalign.errors import listed
from msalign.model.arrays import Floats
from msalign.model.curation import Design
from msalign.tools.curate.state import CurationState
from msalign.tools.curate.statistics import mean_of, sampled_signal

# A sample is far from the first or last QC at more than this multiple of the QCs' usual distance,
_GAP_MULTIPLE = 2
# if that is also more than so many runs.
_FEWEST_RUNS_TO_BE_FAR = 5

# Logarithms of intensities lie between these two, whether to base 2, e or 10.
_LOGARITHM_RANGE = (2.0, 45.0)
# The strong rows of real intensities are above the weak ones by more than this factor.
_LEAST_DYNAMIC_RANGE = 4
# So many rows are needed to tell that.
_FEWEST_ROWS = 5

# A batch's samples show a step if there are so many of them, and as many in the other batches.
_FEWEST_FOR_A_STEP = 4
# The step is that of the rows at this percentile, since another pool may change only some rows.
_STEP_PERCENTILE = 75
# It matters from this size on, in natural logarithms, which is about 25 %,
_LEAST_STEP = 0.22
# if it is also this multiple of its standard error,
_LEAST_STANDARD_ERRORS = 3
# and either this multiple of the step that the samples had before,
_LEAST_GROWTH = 1.5
# or this multiple of those that are left in the other batches.
_OUTSTANDING_MULTIPLE = 2.5


def confounded_classes(design: Design) -> list[list[str]]:
    """Return the sets of classes that share no batch with each other, or none if all are linked.

    Two classes are linked if a batch has both, or through a chain of such classes.
    """
    classes_by_batch: dict[str, set[str]] = {}
    for sample in np.flatnonzero(design.is_study_sample):
        classes_by_batch.setdefault(design.batches[sample], set()).add(design.classes[sample])
    linked: list[set[str]] = []
    for classes in classes_by_batch.values():
        touched = [others for others in linked if others & classes]
        linked = [others for others in linked if others not in touched]
        linked.append(classes.union(*touched))
    return sorted(map(sorted, linked)) if len(linked) > 1 else []


def describe_confounding(sets_of_classes: list[list[str]]) -> str:
    """Return the start of a message about the result of `confounded_classes`."""
    first, second, *_ = (listed(classes, 3) for classes in sets_of_classes)
    return f"batches and classes are confounded: no batch has both {first} and {second}"


def warn_of_confounding(state: CurationState) -> None:
    if sets_of_classes := confounded_classes(state.design):
        state.warn(
            f"{describe_confounding(sets_of_classes)}, so a step between the batches that no QC "
            "shows will look like a difference between the classes"
        )


def warn_of_samples_beyond_qcs(state: CurationState) -> None:
    """Warn of the samples that were run long before a batch's first QC or after its last."""
    design = state.design
    batches = np.array(design.batches)
    far_samples = []
    for batch in dict.fromkeys(design.batches):
        runs = np.flatnonzero(batches == batch)
        runs = runs[np.argsort(design.order[runs], kind="stable")]
        qc_places = np.flatnonzero(design.is_qc[runs])
        if len(qc_places) < 2 or np.isnan(design.order[runs]).any():
            continue
        # QCs that are injected in pairs, or to condition the column, make no gap.
        gaps = np.diff(qc_places)
        usual_gap = np.median(gaps[gaps > 1]) if (gaps > 1).any() else 1
        reach = max(_GAP_MULTIPLE * usual_gap, _FEWEST_RUNS_TO_BE_FAR)
        places = np.arange(len(runs))
        is_far = (places < qc_places[0] - reach) | (places > qc_places[-1] + reach)
        far_samples += [design.names[run] for run in runs[is_far] if design.is_study_sample[run]]
    if far_samples:
        state.warn(
            f"{listed(far_samples)} were run long after the last sound QC of their batch or before "
            "its first, so their drift is not known and stays in them"
        )


def warn_of_logarithms(state: CurationState) -> None:
    """Warn if the table's values are small and of a narrow range, as logarithms are."""
    signal = sampled_signal(state.table)[:, ~state.design.is_blank]
    levels = row_medians(signal)
    levels = levels[~np.isnan(levels)]
    if len(levels) < _FEWEST_ROWS:
        return
    weak, strong = np.percentile(levels, [5, 95])
    lowest, highest = _LOGARITHM_RANGE
    is_narrow = strong < _LEAST_DYNAMIC_RANGE * weak
    if is_narrow and np.median(levels) > lowest and np.nanmax(signal) < highest:
        state.warn(
            f"the values look like logarithms, as the rows lie between {weak:.3g} and "
            f"{strong:.3g}; ratios, RSDs and corrections are wrong on those, so give the "
            "intensities themselves"
        )


def warn_of_other_pools(state: CurationState, before: Floats) -> None:
    """Warn of the batches whose samples stand apart from the others once the QCs agree.

    `before` is the `sampled_signal` that the table had before its drift was corrected.
    """
    design = state.design
    old = _class_residuals(before, design)
    new = _class_residuals(sampled_signal(state.table), design)
    batches = np.array(design.batches)[design.is_study_sample]
    steps = {}
    for batch in dict.fromkeys(batches.tolist()):
        in_batch = batches == batch
        if min(in_batch.sum(), (~in_batch).sum()) >= _FEWEST_FOR_A_STEP:
            old_step, _ = _step(old[:, in_batch], old[:, ~in_batch])
            steps[batch] = (old_step, *_step(new[:, in_batch], new[:, ~in_batch]))
    apart = []
    for batch, (old_step, step, standard_error) in steps.items():
        others = [other_step for name, (_, other_step, _) in steps.items() if name != batch]
        has_grown = step > _LEAST_GROWTH * old_step
        stands_out = len(others) > 1 and step > _OUTSTANDING_MULTIPLE * np.median(others)
        if (has_grown or stands_out) and step > max(
            _LEAST_STEP, _LEAST_STANDARD_ERRORS * standard_error
        ):
            apart.append(batch)
    if apart:
        state.warn(
            f"after the correction, the samples of batch {listed(apart)} stand apart from the "
            "others, as they do if its QCs are of another pool. If so, give -algorithm:drift off "
            "-algorithm:centre_batches true -algorithm:max_rsd 0"
        )


def _class_residuals(signal: Floats, design: Design) -> Floats:
    """Return the study samples' logarithms by row and sample, less their class's median."""
    logs = np.log(signal[:, design.is_study_sample])
    classes = np.array(design.classes)[design.is_study_sample]
    for name in np.unique(classes):
        logs[:, classes == name] -= row_medians(logs[:, classes == name])[:, None]
    return logs


def _step(inside: Floats, outside: Floats) -> tuple[float, float]:
    """Return how far a batch's samples are from the others in many rows, and the usual error."""
    steps = np.abs(mean_of(inside) - row_medians(outside))
    if np.isnan(steps).all():
        return 0.0, 0.0
    scatter = SD_PER_MAD * row_medians(np.abs(inside - row_medians(inside)[:, None]))
    errors = scatter * np.sqrt(1 / inside.shape[1] + 1 / outside.shape[1])
    return float(np.nanpercentile(steps, _STEP_PERCENTILE)), float(np.nanmedian(errors))

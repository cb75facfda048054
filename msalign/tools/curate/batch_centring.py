"""Evening out the batches on their samples, for a study without QCs.

Each row's log intensity is taken as the sum of a value for the sample's class and one for its
batch. Only the batches' values are removed, so a difference between classes stays even if the
classes are spread unevenly over the batches. The *study samples* are those that are no controls.
"""

import numpy as np

from msalign.core.aligned import corrections
from msalign.errors import IncompatibleData, MissingParameter
from msalign.model.arrays import Floats
from msalign.tools.curate.design_checks import confounded_classes, describe_confounding
from msalign.tools.curate.state import CurationState
from msalign.tools.curate.statistics import signal

# A row's batch is moved only if it has so many values in the study samples.
_FEWEST_VALUES = 3
# Keeps the equations solvable where a row's values confound classes and batches. Those batches then
# stay where they are.
_RIDGE = 1e-6


def centre_batches(state: CurationState) -> None:
    """Remove the steps between the batches, unless the QCs have done that."""
    design = state.design
    if corrections.DRIFT in state.corrections:
        state.warn(
            "centre_batches has no effect, since the QCs have evened out the batches; give "
            "-algorithm:drift off to use the samples instead"
        )
        return
    if len(set(design.batches)) < 2 or not all(design.batches):
        raise MissingParameter(
            "centre_batches needs a batch for every run, and two batches; see -samples"
        )
    if sets_of_classes := confounded_classes(design):
        raise IncompatibleData(
            f"{describe_confounding(sets_of_classes)}, so centring would erase their difference; "
            "leave out centre_batches"
        )

    _, batch_of_run = np.unique(design.batches, return_inverse=True)
    _, class_of_sample = np.unique(
        np.array(design.classes)[design.is_study_sample], return_inverse=True
    )
    in_batch = np.eye(batch_of_run.max() + 1)[batch_of_run[design.is_study_sample]]
    in_class = np.eye(class_of_sample.max() + 1)[class_of_sample]
    table = state.table
    intensity = table.cells.intensity.copy()
    for rows in table.blocks():
        logs = np.log(signal(table, rows)[:, design.is_study_sample])
        offsets = batch_offsets(logs, in_class, in_batch)[:, batch_of_run]
        offsets[:, design.is_failed] = 0
        cells = table.cells.of_rows(rows)
        intensity[table.cells.span(rows)] *= np.exp(-offsets[cells.row_of_each(), cells.sample])
        state.held_out_qcs[rows] *= np.exp(-offsets[:, design.is_qc])
    state.correct(corrections.BATCHES, intensity)
    state.finish_step("batches")


def batch_offsets(logs: Floats, in_class: Floats, in_batch: Floats) -> Floats:
    """Return each row's value for each batch, by least squares and with a mean of 0.

    `logs` are by row and sample, with NaN for none. `in_class` and `in_batch` are by sample and
    class or batch, with 1 where the sample belongs and else 0.
    """
    weights = np.isfinite(logs).astype(float)
    is_enough = weights @ in_batch >= _FEWEST_VALUES
    weights *= is_enough @ in_batch.T
    values = np.nan_to_num(logs) * weights

    # The classes' values are eliminated, which leaves an equation for each batch.
    class_counts = (weights @ in_class).clip(1)
    batch_counts = weights @ in_batch
    joint_counts = np.stack([(weights * member) @ in_batch for member in in_class.T], axis=1)
    shares = joint_counts / class_counts[:, :, None]
    identity = np.eye(in_batch.shape[1])
    matrices = (batch_counts[:, :, None] + _RIDGE) * identity - shares.transpose(
        0, 2, 1
    ) @ joint_counts
    sums = values @ in_batch - np.einsum("rcb,rc->rb", shares, values @ in_class)
    offsets = np.linalg.solve(matrices, sums[:, :, None])[:, :, 0]

    mean = (offsets * batch_counts).sum(axis=1) / batch_counts.sum(axis=1).clip(1)
    return np.where(is_enough, offsets - mean[:, None], 0.0)

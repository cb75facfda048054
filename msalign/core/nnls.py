"""Non-negative least squares (Lawson and Hanson) on normal equations, for use inside kernels.

It finds the x >= 0 that minimises |Ax - y|, from A'A and A'y alone. The unknowns above 0 are the
*active* ones. One unknown at a time is made active, and the active ones are then fitted without
constraint. That is the *trial* solution. If it has negative values, the solution moves towards it
only until an unknown reaches 0, and that one is dropped.

A run needs tens of thousands of tiny fits; calling SciPy for each would take longer than the rest.
"""

from typing import NamedTuple

import numpy as np

from msalign.model.arrays import Floats, Ints
from msalign.runtime.jit import helper, kernel, summing_helper

# A difference below this share of its terms is taken for a rounding error.
_ROUNDING_SHARE = 1e-12
# The fit gives up after so many steps for each unknown, and as many again.
_STEPS_PER_UNKNOWN = 10

# The states of an unknown. This one is at 0, and may become active.
_INACTIVE = 0
# Above 0.
_ACTIVE = 1
# At 0, and found to add nothing to the present active ones.
_USELESS = -1


class NnlsProblem(NamedTuple):
    """A fit's input, result and scratch space. Callers fill `gram` and `target`."""

    # A'A, by pair of unknowns.
    gram: Floats
    # A'y, by unknown.
    target: Floats
    # x, by unknown.
    solution: Floats
    # By unknown: _INACTIVE, _ACTIVE or _USELESS.
    state: Ints
    # The active unknowns. A *slot* is an index into this list.
    active: Ints
    # By pair of slots: the lower triangle L for which LL' is the active unknowns' part of `gram`.
    cholesky: Floats
    # By slot.
    trial: Floats

    @classmethod
    def for_unknowns(cls, most: int) -> "NnlsProblem":
        """Make a problem of zeros that serves for any fit of up to so many unknowns."""
        return cls(
            gram=np.zeros((most, most)),
            target=np.zeros(most),
            solution=np.zeros(most),
            state=np.zeros(most, np.int64),
            active=np.zeros(most, np.int64),
            cholesky=np.zeros((most, most)),
            trial=np.zeros(most),
        )


def nnls(design: Floats, values: Floats) -> Floats:
    """Return the factors >= 0 with which the rows of `design` add up most nearly to `values`.

    Should the fit not settle, they are the best that it has reached.
    """
    problem = NnlsProblem.for_unknowns(len(design))
    problem.gram[:] = design @ design.T
    problem.target[:] = design @ values
    solve(problem, len(design))
    return problem.solution


@summing_helper
def _dot(left: Floats, right: Floats, count: int) -> float:
    """Return the dot product of the first `count` values of two arrays."""
    total = 0.0
    for i in range(count):
        total += left[i] * right[i]
    return total


@helper
def _extend_cholesky(problem: NnlsProblem, slot: int) -> bool:
    """Write the row of `cholesky` for the unknown in `slot`, given the rows before it.

    Returns False if that unknown's column of A is a combination of those in the earlier slots.
    """
    cholesky = problem.cholesky
    unknown = problem.active[slot]
    for column in range(slot + 1):
        remainder = problem.gram[unknown, problem.active[column]]
        remainder -= _dot(cholesky[slot], cholesky[column], column)
        if column < slot:
            cholesky[slot, column] = remainder / cholesky[column, column]
        elif remainder > _ROUNDING_SHARE * problem.gram[unknown, unknown]:
            cholesky[slot, slot] = np.sqrt(remainder)
        else:
            return False
    return True


@helper
def _fit_trial(problem: NnlsProblem, active_count: int) -> None:
    """Write to `trial` the unconstrained least-squares fit of the first `active_count` slots.

    This solves LL' trial = target by forward and then by backward substitution.
    """
    cholesky = problem.cholesky
    trial = problem.trial
    for slot in range(active_count):
        remainder = problem.target[problem.active[slot]] - _dot(cholesky[slot], trial, slot)
        trial[slot] = remainder / cholesky[slot, slot]
    for slot in range(active_count - 1, -1, -1):
        trial[slot] /= cholesky[slot, slot]
        for earlier in range(slot):
            trial[earlier] -= cholesky[slot, earlier] * trial[slot]


@helper
def _most_promising(problem: NnlsProblem, unknown_count: int) -> int:
    """Return the inactive unknown whose rise lowers the misfit fastest, or -1 if none lowers it.

    That slope is the unknown's entry in A'y - A'Ax.
    """
    best = -1
    steepest = 0.0
    for unknown in range(unknown_count):
        if problem.state[unknown] == _INACTIVE:
            explained = _dot(problem.gram[unknown], problem.solution, unknown_count)
            slope = problem.target[unknown] - explained
            if slope > steepest and slope > _ROUNDING_SHARE * abs(problem.target[unknown]):
                best = unknown
                steepest = slope
    return best


@helper
def _longest_step(problem: NnlsProblem, active_count: int) -> tuple[float, int]:
    """Return the share of the way from `solution` to `trial` along which no unknown is negative.

    Also returns the slot of the unknown that reaches 0 there, or -1 if none does.
    """
    step = 1.0
    blocking_slot = -1
    for slot in range(active_count):
        present = problem.solution[problem.active[slot]]
        fall = present - problem.trial[slot]
        if problem.trial[slot] <= 0 and present <= step * fall:
            step = present / fall if present > 0 else 0.0
            blocking_slot = slot
    return step, blocking_slot


@helper
def _move_towards_trial(problem: NnlsProblem, active_count: int) -> int:
    """Move `solution` as far towards `trial` as it stays >= 0, and return the new active count.

    The unknown that reaches 0 becomes inactive. The later ones move up a slot, so their rows of
    `cholesky` are written again, and one for which that fails becomes inactive too.
    """
    step, blocking_slot = _longest_step(problem, active_count)
    kept = 0
    for slot in range(active_count):
        unknown = problem.active[slot]
        problem.solution[unknown] += step * (problem.trial[slot] - problem.solution[unknown])
        problem.active[kept] = unknown
        if slot != blocking_slot and (kept == slot or _extend_cholesky(problem, kept)):
            kept += 1
        else:
            problem.solution[unknown] = 0.0
            problem.state[unknown] = _INACTIVE
    return kept


@kernel
def solve(problem: NnlsProblem, unknown_count: int) -> bool:
    """Write the fit of `unknown_count` unknowns to `solution`, and tell whether it settled."""
    for unknown in range(unknown_count):
        problem.solution[unknown] = 0.0
        problem.state[unknown] = _INACTIVE
    # With a plain 0, numba would compile the helpers a second time, for that very number.
    active_count = int(np.int64(0))
    for _ in range(_STEPS_PER_UNKNOWN * (unknown_count + 1)):
        newcomer = _most_promising(problem, unknown_count)
        if newcomer < 0:
            return True
        # It is tried in the next slot, and counts as useless until it gets a positive value there.
        problem.active[active_count] = newcomer
        problem.state[newcomer] = _USELESS
        if not _extend_cholesky(problem, active_count):
            continue
        _fit_trial(problem, active_count + 1)
        if problem.trial[active_count] <= 0:
            continue
        problem.state[newcomer] = _ACTIVE
        active_count += 1

        while True:
            count_before = active_count
            active_count = _move_towards_trial(problem, active_count)
            if active_count == count_before:
                break
            # With one dropped, those that were useless may be of use again.
            for unknown in range(unknown_count):
                if problem.state[unknown] == _USELESS:
                    problem.state[unknown] = _INACTIVE
            _fit_trial(problem, active_count)
    return False

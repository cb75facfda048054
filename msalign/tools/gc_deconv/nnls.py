"""Non-negative least squares (Lawson and Hanson) on normal equations, for use inside kernels.

A run needs tens of thousands of tiny fits; calling SciPy for each would take longer than the rest.
"""

from typing import NamedTuple

import numpy as np

from msalign.model.arrays import Floats, Ints
from msalign.runtime.jit import helper, kernel, summing_helper

_TINY = 1e-12


class Problem(NamedTuple):
    """Room for up to n unknowns. Callers fill `gram` (A'A) and `target` (A'y)."""

    gram: Floats
    target: Floats
    solution: Floats
    # The unknowns that are above 0, their Cholesky factor and their unconstrained solution.
    active: Ints
    factor: Floats
    trial: Floats
    # Per unknown: 1 if active, -1 if it adds nothing to the active ones.
    status: Ints

    @classmethod
    def with_room(cls, n: int) -> "Problem":
        indices = np.zeros((2, n), np.int64)
        square, vectors = np.zeros((2, n, n)), np.zeros((3, n))
        return cls(square[0], vectors[0], vectors[1], indices[0], square[1], vectors[2], indices[1])


def nnls(design: Floats, values: Floats) -> Floats:
    """`design` has a row per unknown."""
    problem = Problem.with_room(len(design))
    problem.gram[:], problem.target[:] = design @ design.T, design @ values
    solve(problem, len(design))
    return problem.solution


@summing_helper
def _dot(these: Floats, those: Floats, count: int) -> float:
    total = 0.0
    for k in range(count):
        total += these[k] * those[k]
    return total


@helper
def _extend_factor(problem: Problem, row: int) -> bool:
    """Add the factor's row for `active[row]`; False if it depends on the earlier ones."""
    factor, unknown = problem.factor, problem.active[row]
    for column in range(row + 1):
        total = problem.gram[unknown, problem.active[column]]
        total -= _dot(factor[row], factor[column], column)
        if column < row:
            factor[row, column] = total / factor[column, column]
        elif total > _TINY * problem.gram[unknown, unknown]:
            factor[row, row] = np.sqrt(total)
        else:
            return False
    return True


@helper
def _solve_active(problem: Problem, count: int) -> None:
    factor, trial = problem.factor, problem.trial
    for row in range(count):
        total = problem.target[problem.active[row]] - _dot(factor[row], trial, row)
        trial[row] = total / factor[row, row]
    for row in range(count - 1, -1, -1):
        trial[row] /= factor[row, row]
        for k in range(row):
            trial[k] -= factor[row, k] * trial[row]


@helper
def _steepest(problem: Problem, n: int) -> int:
    best, steepest = -1, 0.0
    for unknown in range(n):
        if problem.status[unknown] == 0:
            slope = problem.target[unknown] - _dot(problem.gram[unknown], problem.solution, n)
            if slope > steepest and slope > _TINY * abs(problem.target[unknown]):
                best, steepest = unknown, slope
    return best


@helper
def _step_back(problem: Problem, count: int) -> int:
    """Move towards the trial while all stay positive, and drop what reaches 0."""
    step, blocking = 1.0, -1
    for row in range(count):
        now = problem.solution[problem.active[row]]
        if problem.trial[row] <= 0 and now <= step * (now - problem.trial[row]):
            step, blocking = now / (now - problem.trial[row]) if now > 0 else 0.0, row
    kept = 0
    for row in range(count):
        unknown = problem.active[row]
        problem.solution[unknown] += step * (problem.trial[row] - problem.solution[unknown])
        problem.active[kept] = unknown
        if row != blocking and (kept == row or _extend_factor(problem, kept)):
            kept += 1
        else:
            problem.solution[unknown], problem.status[unknown] = 0.0, 0
    return kept


@kernel
def solve(problem: Problem, n: int) -> bool:
    """Fill `solution[:n]`. Returns False if the iteration does not settle."""
    for unknown in range(n):
        problem.solution[unknown], problem.status[unknown] = 0.0, 0
    count = n * 0
    for _ in range(10 * n + 10):
        unknown = _steepest(problem, n)
        if unknown < 0:
            return True
        problem.active[count], problem.status[unknown] = unknown, -1
        if not _extend_factor(problem, count):
            continue
        _solve_active(problem, count + 1)
        if problem.trial[count] <= 0:
            continue
        problem.status[unknown], count = 1, count + 1
        while True:
            before, count = count, _step_back(problem, count)
            if count == before:
                break
            for other in range(n):
                problem.status[other] = max(problem.status[other], 0)
            _solve_active(problem, count)
    return False

"""Minimise a smooth function over rows that are non-negative and sum to one."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, compiled

Objective = Callable[[Floats], tuple[float, Floats]]

# Convergence is judged on the progress made in this many steps.
_PATIENCE = 10


class Solution(NamedTuple):
    """Where a solver stopped."""

    proportions: Floats
    value: float
    converged: bool
    n_evaluations: int


@compiled
def project_row(row: Floats) -> None:
    """Move `row`, in place, to the nearest point of the simplex."""
    shift, count = -np.inf, len(row) + 1
    while True:  # Michelot's algorithm: drop the entries that the shift makes negative
        total, active = 0.0, 0
        for value in row:
            if value > shift:
                total += value
                active += 1
        if active >= count or active == 0:
            break
        shift, count = (total - 1) / active, active
    for k in range(len(row)):
        row[k] = max(row[k] - shift, 0.0)


@compiled
def project(rows: Floats) -> Floats:
    """Return the nearest point of the simplex to each row."""
    projected = rows.copy()
    for t in range(len(projected)):
        project_row(projected[t])
    return projected


def minimize_on_simplex(
    objective: Objective, start: Floats, step: float, max_iter: int, tolerance: float
) -> Solution:
    """Accelerated projected gradient descent, with backtracking and restarts of momentum.

    `objective` returns a value and its gradient. It is evaluated once per step, always on
    the simplex. The descent has converged when no proportion has moved by more than
    `tolerance` per step for a while, or the value has all but stopped falling.
    """
    current = best = checkpoint = project(start)
    value, gradient = objective(best)
    age, earlier = 0, value
    for iteration in range(1, max_iter + 1):
        following = project(best - step * gradient)
        trial = project(following + age / (age + 3) * (following - current))
        trial_value, trial_gradient = objective(trial)
        if trial_value <= value:
            current, best, value, gradient = following, trial, trial_value, trial_gradient
            age += 1
        else:
            step *= 0.3 if age == 0 else 0.9
            current, age = best, 0
        if iteration % _PATIENCE == 0:
            settled = np.abs(best - checkpoint).max() <= tolerance * _PATIENCE
            if settled or earlier - value <= tolerance * abs(value) / 5:
                return Solution(best, value, True, iteration + 1)
            checkpoint, earlier = best, value
    return Solution(best, value, False, max_iter + 1)

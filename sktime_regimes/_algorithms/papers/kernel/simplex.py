"""Minimise a smooth function over rows that are non-negative and sum to one.

The method is projected gradient descent with Nesterov's momentum. After n accepted steps in a row:

    z[n] = project(p[n] - step * gradient(p[n]))
    p[n + 1] = project(z[n] + n / (n + 3) * (z[n] - z[n - 1]))

A step that raises the value is refused, which shortens `step` and sets n to 0.

O'Donoghue and Candès, "Adaptive Restart for Accelerated Gradient Schemes", 2015.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Floats, compiled

# Maps proportions of shape (n_rows, n_experts) to a value, and its gradient in that shape.
Objective = Callable[[Floats], tuple[float, Floats]]

# Convergence is tested on the progress made in this many steps. Our choice.
_PATIENCE = 10
# The factors by which a refused step shortens the next. Our choices: the second is mild, because
# the momentum may be at fault.
_SHRINK_WITHOUT_MOMENTUM = 0.3
_SHRINK_WITH_MOMENTUM = 0.9


class Solution(NamedTuple):
    """Where a solver stopped.

    Attributes
    ----------
    proportions : ndarray of shape (n_rows, n_experts)
    value : float
        The objective there.
    converged : bool
    n_evaluations : int
        Of the objective.
    """

    proportions: Floats
    value: float
    converged: bool
    n_evaluations: int


@compiled
def project_row(row: Floats) -> None:
    """Move `row`, in place, to the nearest point of the simplex.

    That point is ``max(row - shift, 0)``, with the shift that makes it sum to 1.
    """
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

    Parameters
    ----------
    objective : Objective
        It is evaluated once per step, always on the simplex.
    start : ndarray of shape (n_rows, n_experts)
    step : float
        The first step size, best near 1 / curvature. It never grows.
    max_iter : int
    tolerance : float
        The descent has converged when, over `_PATIENCE` steps, no proportion has moved by more
        than this per step, or the value has fallen by at most the share ``tolerance / 5``.

    Returns
    -------
    Solution
    """
    current = best = checkpoint = project(start)
    value, gradient = objective(best)
    checkpoint_value = value
    n_accepted = 0  # since the last restart
    for iteration in range(1, max_iter + 1):
        following = project(best - step * gradient)
        momentum = n_accepted / (n_accepted + 3)
        trial = project(following + momentum * (following - current))
        trial_value, trial_gradient = objective(trial)
        if trial_value <= value:
            current = following
            best, value, gradient = trial, trial_value, trial_gradient
            n_accepted += 1
        else:
            step *= _SHRINK_WITH_MOMENTUM if n_accepted else _SHRINK_WITHOUT_MOMENTUM
            current = best
            n_accepted = 0
        if iteration % _PATIENCE == 0:
            has_settled = np.abs(best - checkpoint).max() <= tolerance * _PATIENCE
            has_stalled = checkpoint_value - value <= tolerance * abs(value) / 5
            if has_settled or has_stalled:
                return Solution(best, value, True, iteration + 1)
            checkpoint, checkpoint_value = best, value
    return Solution(best, value, False, max_iter + 1)

"""Barrier optimisation on the simplex, equation (8) of Kohlmorgen et al. (2000)."""

import numpy as np
from scipy.optimize import minimize

from ..arrays import Floats
from .simplex import Objective, Solution, project

# The paper anneals beta from 0.5 to 0.001 by raising it to a power that it does not give.
_FIRST_BETA, _LAST_BETA, _POWER = 0.5, 0.001, 1.1
# Uniform proportions are a stationary point, to which a large beta pulls every start.
_PERTURBATION = 0.02
# Beyond this exponent the penalty continues as a line, so that line searches stay finite.
_LARGEST_EXPONENT = 30.0
_GRADIENT_TOLERANCE = 1e-3


def minimize_with_barrier(
    objective: Objective, start: Floats, max_iter: int, rng: np.random.Generator
) -> Solution:
    """Anneal the exponential penalty, with conjugate gradients at each of its stages.

    `max_iter` holds for each stage. The result is projected onto the simplex.
    """

    def penalized(flat: Floats, beta: float) -> tuple[float, Floats]:
        value, gradient = objective(flat.reshape(start.shape))
        cost, slope = penalty(flat.reshape(start.shape), beta)
        return value + cost, (gradient + slope).ravel()

    n_stages = int(np.ceil(np.log(np.log(_LAST_BETA) / np.log(_FIRST_BETA)) / np.log(_POWER)))
    options = {"maxiter": max_iter, "gtol": _GRADIENT_TOLERANCE}
    proportions, n_evaluations, values = start, 0, []
    for stage in range(n_stages + 1):
        beta = max(_FIRST_BETA ** (_POWER**stage), _LAST_BETA)
        noise = rng.normal(0, min(_PERTURBATION, beta), start.shape)
        proportions = proportions + noise - noise.mean(axis=1, keepdims=True)
        result = minimize(penalized, proportions.ravel(), (beta,), "CG", True, options=options)
        proportions, n_evaluations = result.x.reshape(start.shape), n_evaluations + result.nfev
        values.append(objective(project(proportions))[0])
    settled = abs(values[-1] - values[-2]) <= 0.01 * abs(values[-1]) + 1e-12
    return Solution(project(proportions), values[-1], settled, n_evaluations)


def penalty(proportions: Floats, beta: float) -> tuple[float, Floats]:
    """Return the sum of ``beta * exp(c / beta)`` over the constraints ``c <= 0``, and its slope."""
    excess = proportions.sum(axis=1, keepdims=True) - 1
    total, gradient = 0.0, np.zeros_like(proportions)
    for constraint, sign in ((excess, 1), (-excess, -1), (-proportions, -1), (proportions - 1, 1)):
        exponent = constraint / beta
        slope = np.exp(np.minimum(exponent, _LARGEST_EXPONENT))
        total += beta * np.sum(slope * (1 + np.maximum(exponent - _LARGEST_EXPONENT, 0)))
        gradient += sign * slope
    return total, gradient

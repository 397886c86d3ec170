"""The kernel mixture, step by step.

Kohlmorgen et al., "Analysis of Nonstationary Time Series by Mixtures of Self-Organizing
Predictors".

`PredictionError` has equations (1) and (6) and the first term of (7), `with_roughness` the second
term, and `minimize_with_barrier` the constraints (2) and equation (8). `kernel` is the matrix of
equation (4). Equation (5) is (6) with ``alpha=1``, and (3) is (5) with one expert.

Tables have the shape (n_pairs, n_experts, n_targets). `training` holds what we have added.
"""

import numpy as np
from scipy.optimize import minimize

from ...arrays import Floats, Ints
from .matrix import BlockKernel, KernelMatrix
from .simplex import Objective, Solution, project

# Added to the denominator of equation (6): where an expert owns nothing it predicts 0.
EMPTY_MASS = 1e-9
# The paper anneals beta from 0.5 to 0.001 by raising it to a power that it does not give.
_FIRST_BETA, _LAST_BETA, _POWER = 0.5, 0.001, 1.1
# Uniform proportions are a stationary point, to which a large beta pulls every start.
_PERTURBATION = 0.02
# Beyond this exponent the penalty continues as a line, so that line searches stay finite.
_LARGEST_EXPONENT = 30.0
_GRADIENT_TOLERANCE = 1e-3


def weighted_targets(targets: Floats, proportions: Floats, alpha: float) -> tuple[Floats, Floats]:
    """Return the terms that equation (6) sums: ``p ** alpha`` and ``y * p ** alpha``, 0 at gaps."""
    weights = (np.maximum(proportions, 0) ** alpha)[:, :, None]
    return weights * ~np.isnan(targets)[:, None, :], weights * np.nan_to_num(targets)[:, None, :]


class PredictionError:
    """The first term of equation (7), as a function of the proportions.

    Pair t has the proportions in row ``blocks[t]``, and `blocks` is sorted without holes. In the
    paper each pair is a block of its own.
    """

    def __init__(self, kernel: KernelMatrix, targets: Floats, blocks: Ints, alpha: float) -> None:
        self.blocks, self.alpha = blocks, alpha
        self.present = (~np.isnan(targets))[:, None, :].astype(float)
        self.targets = np.nan_to_num(targets)[:, None, :]
        self.firsts = np.flatnonzero(np.diff(blocks, prepend=-1))
        self.kernel = BlockKernel(kernel, np.c_[self.present, self.targets][:, 0], self.firsts)

    def __call__(self, proportions: Floats) -> tuple[float, Floats]:
        """Return the error and its exact gradient, which also passes through the experts."""
        mixing, shares = proportions[self.blocks][:, :, None], np.maximum(proportions, 0)
        # Equation (6): each expert's prediction of each pair.
        denominator, numerator = np.split(self.kernel.times(shares**self.alpha), 2, axis=2)
        denominator = denominator + EMPTY_MASS
        predictions = numerator / denominator
        # Equation (1), and its errors.
        mixture = np.einsum("tk,tkc->tc", mixing[..., 0], predictions)[:, None]
        errors = (self.targets - mixture) * self.present

        # d f(t) / d weights(u) = K(t, u) (y(u) - f(t)) / denominator(t)
        factors = errors * mixing / denominator
        through_experts = self.kernel.transposed_times(np.c_[-factors * predictions, factors])
        slope = self.alpha * shares ** (self.alpha - 1) * (proportions >= 0)
        direct = np.add.reduceat(np.einsum("tc,tkc->tk", errors[:, 0], predictions), self.firsts)
        return float(np.sum(errors**2)), -2 * (direct + slope * through_experts)


def with_roughness(objective: Objective, penalties: Floats) -> Objective:
    """Add the second term of equation (7). `penalties` holds C for each two adjacent rows."""

    def total(proportions: Floats) -> tuple[float, Floats]:
        value, gradient = objective(proportions)
        steps = np.diff(proportions, axis=0)
        slopes = 2 * penalties[:, None] * steps
        gradient[1:] += slopes
        gradient[:-1] -= slopes
        return value + float(np.vdot(slopes, steps)) / 2, gradient

    return total


def minimize_with_barrier(
    objective: Objective, start: Floats, max_iter: int, rng: np.random.Generator
) -> Solution:
    """Minimise equation (8) by conjugate gradients, in stages of falling beta.

    `max_iter` holds for each stage. The result is projected onto the simplex.
    """

    def penalized(flat: Floats, beta: float) -> tuple[float, Floats]:
        value, gradient = objective(flat.reshape(start.shape))
        cost, slope = barrier(flat.reshape(start.shape), beta)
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


def barrier(proportions: Floats, beta: float) -> tuple[float, Floats]:
    """Return the sum in equation (8), over the constraints (2) as ``c <= 0``, and its slope."""
    excess = proportions.sum(axis=1, keepdims=True) - 1
    total, gradient = 0.0, np.zeros_like(proportions)
    for constraint, sign in ((excess, 1), (-excess, -1), (-proportions, -1), (proportions - 1, 1)):
        exponent = constraint / beta  # each adds beta * exp(c / beta)
        slope = np.exp(np.minimum(exponent, _LARGEST_EXPONENT))
        total += beta * np.sum(slope * (1 + np.maximum(exponent - _LARGEST_EXPONENT, 0)))
        gradient += sign * slope
    return total, gradient

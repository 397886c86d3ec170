"""The kernel mixture as published: a time-varying blend of Nadaraya-Watson estimators.

Pair t has the input x[t] and the target y[t]. The only parameters are the proportions p[t, k] of
the experts k. They mix the experts' predictions, and they also say which pairs make each expert:

    (1)  yhat[t] = sum over k of p[t, k] * f_k(x[t])
    (2)  p[t, k] >= 0, and each row sums to 1
    (4)  K(x, u) = exp(-|x - x[u]|^2 / (2 sigma^2))
    (6)  f_k(x) = sum over u of y[u] K(x, u) p[u, k]^alpha / sum over u of K(x, u) p[u, k]^alpha
    (7)  E(p) = sum over t of (y[t] - yhat[t])^2 + C * sum over t of |p[t + 1] - p[t]|^2
    (8)  E(p) + sum over i of beta * exp(c_i(p) / beta), with (2) written as c_i(p) <= 0

Equation (5) is (6) with alpha = 1, and (3) is (5) with one expert. We call the denominator of (6)
the mass and its numerator the moment. `training` holds what we have added.

Kohlmorgen, Lemm, Rätsch and Müller, "Analysis of Nonstationary Time Series by Mixtures of
Self-Organizing Predictors", 2000.
"""

import numpy as np
from scipy.optimize import minimize

from ...numerics.arrays import Floats, Ints
from .matrix import BlockKernel, KernelMatrix
from .simplex import Objective, Solution, project

# Added to the denominator of equation (6): where an expert owns nothing it predicts 0.
EMPTY_MASS = 1e-9
# The first and last beta of equation (8), from the paper's experiments.
_FIRST_BETA = 0.5
_LAST_BETA = 0.001
# Each stage raises beta to this power. The paper says only that it is above 1.
_BETA_POWER = 1.1
# Largest standard deviation of the noise added to the proportions before a stage. Our addition:
# uniform proportions are a stationary point, to which a large beta pulls every start.
_PERTURBATION = 0.02
# Beyond this c / beta the penalty continues as a line, so that line searches stay finite.
_LARGEST_EXPONENT = 30.0
# A stage ends when no entry of the gradient is larger. Our choice.
_GRADIENT_TOLERANCE = 1e-3
# The method has converged if the last stage changed E by at most this share. Our choice.
_STAGE_TOLERANCE = 0.01


def weighted_targets(targets: Floats, proportions: Floats, alpha: float) -> tuple[Floats, Floats]:
    """Return the terms that equation (6) sums, before the kernel weights them.

    Parameters
    ----------
    targets : ndarray of shape (n_pairs, n_targets)
        NaN at gaps.
    proportions : ndarray of shape (n_pairs, n_experts)
    alpha : float

    Returns
    -------
    mass, moment : ndarray of shape (n_pairs, n_experts, n_targets)
        ``p ** alpha`` and ``y * p ** alpha``. Both are 0 at gaps.
    """
    weights = (np.maximum(proportions, 0) ** alpha)[:, :, None]
    return weights * ~np.isnan(targets)[:, None, :], weights * np.nan_to_num(targets)[:, None, :]


class PredictionError:
    """The first term of equation (7), the sum of squared errors, as an `Objective`.

    Parameters
    ----------
    kernel : KernelMatrix
    targets : ndarray of shape (n_pairs, n_targets)
        NaN at gaps.
    blocks : ndarray of int, of shape (n_pairs,)
        The row of the proportions that each pair takes: sorted, and with no number left out. In
        the paper each pair is a block of its own.
    alpha : float
        The exponent of equation (6).
    """

    def __init__(self, kernel: KernelMatrix, targets: Floats, blocks: Ints, alpha: float) -> None:
        self.blocks, self.alpha = blocks, alpha
        self.present = (~np.isnan(targets))[:, None, :].astype(float)
        self.targets = np.nan_to_num(targets)[:, None, :]
        self.firsts = np.flatnonzero(np.diff(blocks, prepend=-1))
        self.kernel = BlockKernel(kernel, np.c_[self.present, self.targets][:, 0], self.firsts)

    def __call__(self, proportions: Floats) -> tuple[float, Floats]:
        """Return the error and its exact gradient, which also passes through the experts.

        `proportions` and the gradient have the shape (n_blocks, n_experts).
        """
        mixing = proportions[self.blocks][:, :, None]
        shares = np.maximum(proportions, 0)  # the barrier method steps outside the simplex
        # Equation (6): each expert's prediction of each pair.
        denominator, numerator = np.split(self.kernel.times(shares**self.alpha), 2, axis=2)
        denominator = denominator + EMPTY_MASS
        predictions = numerator / denominator
        # Equation (1), and its errors.
        mixture = np.einsum("tk,tkc->tc", mixing[..., 0], predictions)[:, None]
        errors = (self.targets - mixture) * self.present

        # With w = p^alpha, d f_k(x[t]) / d w[u, k] = K[t, u] (y[u] - f_k(x[t])) / denominator[t, k]
        factors = errors * mixing / denominator
        through_experts = self.kernel.transposed_times(np.c_[-factors * predictions, factors])
        slope = self.alpha * shares ** (self.alpha - 1) * (proportions >= 0)
        direct = np.add.reduceat(np.einsum("tc,tkc->tk", errors[:, 0], predictions), self.firsts)
        return float(np.sum(errors**2)), -2 * (direct + slope * through_experts)


def with_roughness(objective: Objective, penalties: Floats) -> Objective:
    """Add the second term of equation (7), the squared steps of the proportions.

    Parameters
    ----------
    objective : Objective
        Of proportions of shape (n_rows, n_experts). Its gradient is changed in place.
    penalties : ndarray of shape (n_rows - 1,)
        C between each row and the next.

    Returns
    -------
    Objective
    """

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

    Parameters
    ----------
    objective : Objective
        Equation (7).
    start : ndarray of shape (n_rows, n_experts)
    max_iter : int
        The most iterations of each stage.
    rng : Generator
        Perturbs the proportions before each stage.

    Returns
    -------
    Solution
        Projected onto the simplex, which the exponential penalty enforces only in the limit.
    """

    def penalized(flat: Floats, beta: float) -> tuple[float, Floats]:
        value, gradient = objective(flat.reshape(start.shape))
        cost, slope = barrier(flat.reshape(start.shape), beta)
        return value + cost, (gradient + slope).ravel()

    n_reductions = int(
        np.ceil(np.log(np.log(_LAST_BETA) / np.log(_FIRST_BETA)) / np.log(_BETA_POWER))
    )
    options = {"maxiter": max_iter, "gtol": _GRADIENT_TOLERANCE}
    proportions = start
    n_evaluations = 0
    values = []
    for stage in range(n_reductions + 1):
        beta = max(_FIRST_BETA ** (_BETA_POWER**stage), _LAST_BETA)
        noise = rng.normal(0, min(_PERTURBATION, beta), start.shape)
        proportions = proportions + noise - noise.mean(axis=1, keepdims=True)
        result = minimize(
            penalized, proportions.ravel(), args=(beta,), method="CG", jac=True, options=options
        )
        proportions = result.x.reshape(start.shape)
        n_evaluations += result.nfev
        values.append(objective(project(proportions))[0])
    settled = abs(values[-1] - values[-2]) <= _STAGE_TOLERANCE * abs(values[-1]) + 1e-12
    return Solution(project(proportions), values[-1], settled, n_evaluations)


def barrier(proportions: Floats, beta: float) -> tuple[float, Floats]:
    """Return the sum in equation (8), and its gradient in the shape of `proportions`."""
    excess = proportions.sum(axis=1, keepdims=True) - 1
    # Each constraint c <= 0 of (2), with its derivative by a proportion.
    constraints = (excess, 1), (-excess, -1), (-proportions, -1), (proportions - 1, 1)
    total, gradient = 0.0, np.zeros_like(proportions)
    for constraint, sign in constraints:
        exponent = constraint / beta  # each adds beta * exp(c / beta)
        slope = np.exp(np.minimum(exponent, _LARGEST_EXPONENT))
        total += beta * np.sum(slope * (1 + np.maximum(exponent - _LARGEST_EXPONENT, 0)))
        gradient += sign * slope
    return total, gradient

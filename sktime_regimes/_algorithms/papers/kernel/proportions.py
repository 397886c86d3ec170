"""Mixing proportions for experts that are already known: smoothed, or causal.

Let e[t] hold the experts' errors. Proportions sum to 1, so the blend's error is p[t] @ e[t], and
equation (7) with fixed experts is convex:

    E(p) = sum over t of (p[t] @ e[t])^2 + C * sum over t of |p[t + 1] - p[t]|^2

E / (2 v) is also minus the log-density of a linear state-space model, in which p is a random walk
whose steps have the variance v / C, and 0 = p[t] @ e[t] + noise of variance v. The smoother
minimises E, and the Kalman filter of that model gives the causal answer. Both are our additions.
"""

import numpy as np

from ...numerics.arrays import Floats, compiled
from .paper import with_roughness
from .simplex import minimize_on_simplex, project_row

# The most steps of the smoother at each size of block. Our choice.
_MAX_ITER = 300
# Its `tolerance`, in proportion per step. Our choice.
_TOLERANCE = 1e-5


def expert_errors(targets: Floats, predictions: Floats) -> Floats:
    """Return the errors of `predictions` (n_samples, n_experts, n_targets), with 0 at gaps."""
    return np.nan_to_num(targets[:, None, :] - predictions)


def smooth_proportions(products: Floats, penalty: float) -> Floats:
    """Minimise ``sum(p[b] @ products[b] @ p[b]) + penalty * sum((p[b + 1] - p[b]) ** 2)``.

    The descent starts from the solution on blocks of twice the length, as in a multigrid method,
    which keeps the cost linear.

    Parameters
    ----------
    products : ndarray of shape (n_blocks, n_experts, n_experts)
        The sum of ``outer(e[t], e[t])`` over each block.
    penalty : float
        C between neighbouring blocks.

    Returns
    -------
    ndarray of shape (n_blocks, n_experts)
    """
    n_blocks, n_experts, _ = products.shape
    if n_blocks > 1:
        merged = np.add.reduceat(products, np.arange(0, n_blocks, 2))
        start = np.repeat(smooth_proportions(merged, penalty / 2), 2, axis=0)[:n_blocks]
    else:
        start = np.full((1, n_experts), 1 / n_experts)

    def error(proportions: Floats) -> tuple[float, Floats]:
        slope = np.einsum("bij,bj->bi", products, proportions)
        return float(np.vdot(slope, proportions)), 2 * slope

    # Bound the Hessian within the simplex: by the trace there, and by 8 C for the roughness.
    contrast = np.trace(products, axis1=1, axis2=2) - products.sum(axis=(1, 2)) / n_experts
    curvature = 2 * contrast.max() + 8 * penalty * (n_blocks > 1)
    if curvature <= 0:
        return start
    objective = with_roughness(error, np.full(n_blocks - 1, penalty))
    return minimize_on_simplex(objective, start, 1 / curvature, _MAX_ITER, _TOLERANCE).proportions


def start_filter(n_experts: int) -> Floats:
    """Return the `state` of `filter_proportions` before any sample: equal, vague proportions."""
    mean = np.full((1, n_experts), 1 / n_experts)
    covariance = (np.eye(n_experts) - 1 / n_experts) / 2
    return np.r_[mean, covariance]


@compiled
def filter_proportions(
    errors: Floats, costs: Floats, elapsed: Floats, variance: float, penalty: float, state: Floats
) -> tuple[Floats, Floats]:
    """Follow the proportions with a Kalman filter, whose mean is projected onto the simplex.

    Parameters
    ----------
    errors : ndarray of shape (n_samples, n_experts, n_targets)
        From `expert_errors`.
    costs : ndarray of shape (n_samples, n_experts)
        In nats. ``costs[t] @ p[t]`` is added to minus the log-density.
    elapsed : ndarray of shape (n_samples,)
        The steps of the random walk before each sample.
    variance : float
        v, that of the blend's errors.
    penalty : float
        C, for one step.
    state : ndarray of shape (1 + n_experts, n_experts)
        The mean in row 0, and its covariance below. It is not changed.

    Returns
    -------
    proportions : ndarray of shape (n_samples + 1, n_experts)
        Before the first sample, and after each.
    state : ndarray
        After the last sample.
    """
    n_samples, n_experts, n_targets = errors.shape
    state = state.copy()
    mean, covariance = state[0], state[1:]
    proportions = np.empty((n_samples + 1, n_experts))
    gain = np.empty(n_experts)
    for i in range(n_experts):
        proportions[0, i] = mean[i]
    for t in range(n_samples):
        # Predict. The walk is confined to the simplex, so the trace of the covariance stops
        # growing at that of `start_filter`.
        room = (n_experts - 1) / 2
        for i in range(n_experts):
            room -= covariance[i, i]
        growth = min(elapsed[t] * variance / penalty, max(room, 0.0) / max(n_experts - 1, 1))
        for i in range(n_experts):
            for j in range(n_experts):
                covariance[i, j] += growth * ((i == j) - 1 / n_experts)
        # Update, one target at a time. The covariance's rows sum to 0, so subtracting the first
        # expert's error changes only the rounding.
        for c in range(n_targets):
            blend_error, innovation_variance = 0.0, variance
            for i in range(n_experts):
                gain[i] = 0.0
                for j in range(n_experts):
                    gain[i] += covariance[i, j] * (errors[t, j, c] - errors[t, 0, c])
                blend_error += mean[i] * errors[t, i, c]
                innovation_variance += gain[i] * (errors[t, i, c] - errors[t, 0, c])
            for i in range(n_experts):
                mean[i] -= gain[i] * blend_error / innovation_variance
                for j in range(n_experts):
                    covariance[i, j] -= gain[i] * gain[j] / innovation_variance
        # The square of the costs' slope stands in for their curvature, as in Fisher scoring.
        innovation_variance = 1.0
        for i in range(n_experts):
            gain[i] = 0.0
            for j in range(n_experts):
                gain[i] += covariance[i, j] * (costs[t, j] - costs[t, 0])
            innovation_variance += gain[i] * (costs[t, i] - costs[t, 0])
        for i in range(n_experts):
            mean[i] -= gain[i] / innovation_variance
            for j in range(n_experts):
                covariance[i, j] -= gain[i] * gain[j] / innovation_variance
        project_row(mean)
        for i in range(n_experts):
            proportions[t + 1, i] = mean[i]
    return proportions, state

"""Mixing proportions for experts that are already known: smoothed, or causal."""

import numpy as np

from ...arrays import Floats, compiled
from .paper import with_roughness
from .simplex import minimize_on_simplex, project_row

_MAX_ITER, _TOLERANCE = 300, 1e-5


def expert_errors(targets: Floats, predictions: Floats) -> Floats:
    """Return errors of shape (n_samples, n_experts, n_targets), zero at gaps."""
    return np.nan_to_num(targets[:, None, :] - predictions)


def smooth_proportions(products: Floats, penalty: float) -> Floats:
    """Minimise ``sum(p[b] @ products[b] @ p[b]) + penalty * sum((p[b + 1] - p[b]) ** 2)``.

    With the products of the experts' errors in each block, this is equation (7) for fixed
    experts, a convex problem. Solving it on ever finer blocks keeps the cost linear.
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

    contrast = np.trace(products, axis1=1, axis2=2) - products.sum(axis=(1, 2)) / n_experts
    curvature = 2 * contrast.max() + 8 * penalty * (n_blocks > 1)
    if curvature <= 0:
        return start
    objective = with_roughness(error, np.full(n_blocks - 1, penalty))
    return minimize_on_simplex(objective, start, 1 / curvature, _MAX_ITER, _TOLERANCE).proportions


def start_filter(n_experts: int) -> Floats:
    """Return the state before any sample: the mean in row 0, and its covariance below."""
    return np.r_[np.full((1, n_experts), 1 / n_experts), (np.eye(n_experts) - 1 / n_experts) / 2]


@compiled
def filter_proportions(
    errors: Floats, costs: Floats, elapsed: Floats, variance: float, penalty: float, state: Floats
) -> tuple[Floats, Floats]:
    """Follow the proportions with a Kalman filter; return them and the new state.

    Equation (7) is the negative log-density of a random walk whose steps have the variance
    ``variance / penalty``, seen through noise of that `variance`. `costs` add ``costs[t] @ p``
    to it. Row 0 of the result holds the proportions before the first sample, and row t + 1 those
    after sample t.
    """
    n_samples, n_experts, n_targets = errors.shape
    state = state.copy()
    mean, covariance = state[0], state[1:]
    proportions = np.empty((n_samples + 1, n_experts))
    gain = np.empty(n_experts)
    for i in range(n_experts):
        proportions[0, i] = mean[i]
    for t in range(n_samples):
        # The walk is confined to the simplex, so its uncertainty stops growing.
        room = (n_experts - 1) / 2
        for i in range(n_experts):
            room -= covariance[i, i]
        growth = min(elapsed[t] * variance / penalty, max(room, 0.0) / max(n_experts - 1, 1))
        for i in range(n_experts):
            for j in range(n_experts):
                covariance[i, j] += growth * ((i == j) - 1 / n_experts)
        for c in range(n_targets):
            miss, spread = 0.0, variance
            for i in range(n_experts):
                gain[i] = 0.0
                for j in range(n_experts):
                    gain[i] += covariance[i, j] * (errors[t, j, c] - errors[t, 0, c])
                miss += mean[i] * errors[t, i, c]
                spread += gain[i] * (errors[t, i, c] - errors[t, 0, c])
            for i in range(n_experts):
                mean[i] -= gain[i] * miss / spread
                for j in range(n_experts):
                    covariance[i, j] -= gain[i] * gain[j] / spread
        # The square of the costs' slope stands in for their curvature, as in Fisher scoring.
        spread = 1.0
        for i in range(n_experts):
            gain[i] = 0.0
            for j in range(n_experts):
                gain[i] += covariance[i, j] * (costs[t, j] - costs[t, 0])
            spread += gain[i] * (costs[t, i] - costs[t, 0])
        for i in range(n_experts):
            mean[i] -= gain[i] / spread
            for j in range(n_experts):
                covariance[i, j] -= gain[i] * gain[j] / spread
        project_row(mean)
        for i in range(n_experts):
            proportions[t + 1, i] = mean[i]
    return proportions, state

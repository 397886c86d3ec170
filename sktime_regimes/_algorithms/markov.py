"""Inference in a chain that stays in its regime, or switches to any other at a cost.

Every routine sees only `costs`, minus the log-likelihood of each sample under each regime, of
shape (n_samples, n_regimes). A switch to a given regime is ``exp(-switch_cost)`` times as
likely as staying. Time is linear in the number of regimes.
"""

import numpy as np

from .arrays import Floats, Ints, compiled

# Keeps every regime's probability a normal float, so that it can always recover.
_SMALLEST = 1e-300


@compiled
def filter_regimes(costs: Floats, switch_cost: float, start: Floats) -> Floats:
    """Return `start`, and then the probabilities after each sample given the past alone."""
    n_samples, n_regimes = costs.shape
    jump = np.exp(-switch_cost)
    beliefs = np.empty((n_samples + 1, n_regimes))
    for k in range(n_regimes):
        beliefs[0, k] = start[k]
    for t in range(n_samples):
        lowest, total = np.inf, 0.0
        for k in range(n_regimes):
            lowest = min(lowest, costs[t, k])
        for k in range(n_regimes):
            prior = beliefs[t, k] + jump * (1 - beliefs[t, k])
            beliefs[t + 1, k] = prior * np.exp(lowest - costs[t, k])
            total += beliefs[t + 1, k]
        for k in range(n_regimes):
            beliefs[t + 1, k] = max(beliefs[t + 1, k] / total, _SMALLEST)
    return beliefs


def smooth_regimes(costs: Floats, switch_cost: float) -> Floats:
    """Return the probabilities at each sample given the whole series."""
    beliefs = filter_regimes(costs, switch_cost, np.full(costs.shape[1], 1 / costs.shape[1]))[1:]
    _look_back(beliefs, np.exp(-switch_cost))
    return beliefs


@compiled
def _look_back(beliefs: Floats, jump: float) -> None:
    n_samples, n_regimes = beliefs.shape
    ratios = np.empty(n_regimes)
    for t in range(n_samples - 2, -1, -1):
        all_ratios, total = 0.0, 0.0
        for k in range(n_regimes):
            ratios[k] = beliefs[t + 1, k] / (beliefs[t, k] + jump * (1 - beliefs[t, k]))
            all_ratios += ratios[k]
        for k in range(n_regimes):
            beliefs[t, k] *= (1 - jump) * ratios[k] + jump * all_ratios
            total += beliefs[t, k]
        for k in range(n_regimes):
            beliefs[t, k] /= total


@compiled
def best_path(costs: Floats, switch_costs: Floats) -> tuple[Ints, float]:
    """Return the cheapest sequence of regimes and its cost, given the cost of a switch into t."""
    n_samples, n_regimes = costs.shape
    scores = np.zeros(n_regimes)
    switched = np.empty((n_samples, n_regimes), np.bool_)
    path = np.empty(n_samples, np.intp)  # at first, the leader after each sample
    leader = 0
    for t in range(n_samples):
        offer = scores[leader] + switch_costs[t]
        for k in range(n_regimes):
            switched[t, k] = offer < scores[k]
            scores[k] = min(scores[k], offer) + costs[t, k]
        for k in range(n_regimes):
            if scores[k] < scores[leader]:
                leader = k
        path[t] = leader
    for t in range(n_samples - 1, 0, -1):
        if not switched[t, path[t]]:
            path[t - 1] = path[t]
    return path, scores[leader]

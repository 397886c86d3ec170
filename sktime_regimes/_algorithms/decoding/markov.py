"""Inference in a chain that stays in its regime, or switches to any other at a cost.

Every routine sees only `costs`, minus the log-likelihood of each sample under each regime, of
shape (n_samples, n_regimes). A switch to a given regime is ``exp(-switch_cost)`` times as
likely as staying. Time is linear in the number of regimes.
"""

import numpy as np

from ..arrays import Floats, Ints, compiled

# Keeps every regime's probability a normal float, so that it can always recover.
_SMALLEST = 1e-300


@compiled
def forward_step(belief: Floats, costs: Floats, stay: float, inflow: Floats, out: Floats) -> None:
    """Take in one sample, whose prior is proportional to ``stay * belief + inflow``."""
    lowest, total = np.inf, 0.0
    for k in range(len(costs)):
        lowest = min(lowest, costs[k])
    for k in range(len(costs)):
        out[k] = (stay * belief[k] + inflow[k]) * np.exp(lowest - costs[k])
        total += out[k]
    for k in range(len(costs)):
        out[k] = max(out[k] / total, _SMALLEST)


@compiled
def _forward(costs: Floats, stay: float, inflow: Floats, beliefs: Floats) -> None:
    """Fill `beliefs` after its first row. Allocating here would add to the first call's wait."""
    for t in range(len(costs)):
        forward_step(beliefs[t], costs[t], stay, inflow, beliefs[t + 1])


def forward(costs: Floats, switch_cost: float, start: Floats) -> Floats:
    """Return `start`, and then the probabilities after each sample given the past alone."""
    jump, beliefs = float(np.exp(-switch_cost)), np.empty((len(costs) + 1, len(start)))
    beliefs[0] = start
    _forward(costs, 1 - jump, np.full(len(start), jump), beliefs)
    return beliefs


def forward_backward(costs: Floats, switch_cost: float) -> Floats:
    """Return the probabilities at each sample given the whole series."""
    beliefs = forward(costs, switch_cost, np.full(costs.shape[1], 1 / costs.shape[1]))[1:]
    _backward(beliefs, np.exp(-switch_cost), np.empty(costs.shape[1]))
    return beliefs


@compiled
def _backward(beliefs: Floats, jump: float, ratios: Floats) -> None:
    """Smooth `beliefs` in place. `ratios` is working space, with an entry for each regime."""
    n_samples, n_regimes = beliefs.shape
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
def viterbi(costs: Floats, switch_costs: Floats) -> tuple[Ints, float]:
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


@compiled
def viterbi_with_min_length(costs: Floats, switch_costs: Floats, min_length: int) -> Ints:
    """Return the cheapest sequence of regimes in which each visit lasts `min_length` samples."""
    n_samples, n_regimes = costs.shape
    span = min(min_length, n_samples)
    scores, recent = np.full(n_regimes, np.inf), np.zeros(n_regimes)
    lowest, leaders = np.zeros(n_samples + 1), np.zeros(n_samples + 1, np.intp)
    entered = np.empty((n_samples, n_regimes), np.bool_)  # a visit began `span` samples ago
    for t in range(n_samples):
        first = t + 1 - span
        offer = np.inf if first < 0 else 0.0 if first == 0 else lowest[first] + switch_costs[first]
        lowest[t + 1] = np.inf
        for k in range(n_regimes):
            recent[k] += costs[t, k] - (costs[first - 1, k] if first > 0 else 0.0)
            entered[t, k] = offer + recent[k] < scores[k] + costs[t, k]
            scores[k] = min(offer + recent[k], scores[k] + costs[t, k])
            if scores[k] < lowest[t + 1]:
                lowest[t + 1], leaders[t + 1] = scores[k], k
    path, regime, first = np.empty(n_samples, np.intp), leaders[n_samples], -1
    for t in range(n_samples - 1, -1, -1):
        path[t] = regime
        if first < 0 and entered[t, regime]:
            first = t + 1 - span
        if t == first:
            regime, first = leaders[t], -1
    return path

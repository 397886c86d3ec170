"""Kohlmorgen et al., "Analysis of Drifting Dynamics with Neural Network Hidden Markov Models".

Step one is `anneal` (section 2), step two is `DriftStates` (section 3), and `prune` is from
section 4. A cost is minus a log-likelihood. `training` holds what we have added around them.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations, permutations

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from scipy.special import ndtri, softmax

from ...arrays import Floats, Ints, compiled
from ...regression.ensemble import expert_noise
from ...regression.losses import gaussian_costs, outlier_costs
from .candidate import Candidate
from .viterbi import (
    Evidence,
    Recursion,
    change_level,
    join_pure_states,
    subtract_lowest,
    trace_pieces,
)

# The paper anneals beta, and gives no schedule. Ours is in units of the usual difference between
# the experts' filtered costs, so that it serves weak and strong contrasts alike.
SCHEDULE = np.geomspace(0.7, 8, 12)


def anneal(
    fit: Callable[[Floats], Floats],
    targets: Floats,
    n_experts: int,
    window: int,
    rng: np.random.Generator,
    shared: bool,
) -> Floats:
    """Section 2: return the share of each expert in each pair, once competition is hard.

    `fit` trains an expert on each column of shares, and returns the predictions of all. The paper's
    noise is `shared`, so that costs are squared errors.
    """
    filtered = low_pass(rng.normal(size=(len(targets), n_experts)), window)
    for step in SCHEDULE[:-1]:
        shares = posterior(filtered, step / usual_difference(filtered, not shared))
        # Equations (3) and (4): the gradient is zero at least squares weighted by the posterior.
        predictions = fit(shares)
        noise = expert_noise(targets, predictions, shares)
        if shared:
            noise[:] = np.average(noise, 0, shares.sum(axis=0) + 1e-12)
        # Equation (1): the Gaussian likelihood of each expert's error.
        filtered = low_pass(gaussian_costs(targets, predictions, noise, not shared), window)
    return posterior(filtered, SCHEDULE[-1] / usual_difference(filtered, not shared))


def low_pass(costs: Floats, window: int) -> Floats:
    """Return the centred moving mean of `costs`, transposed to the shape (n_experts, n_pairs)."""
    return uniform_filter1d(costs.T.copy(), window, mode="constant")


def posterior(filtered: Floats, beta: float) -> Floats:
    """Return p(i | y) of equation (4) under the equal priors of (2), as (n_pairs, n_experts)."""
    return softmax(-beta * filtered, axis=0).T.copy()


def usual_difference(filtered: Floats, capped: bool = False) -> float:
    """Return the standard deviation of the filtered costs between the experts.

    Unless costs are `capped`, one expert that predicts nothing or a few outliers would set it, and
    the competition among the others would never harden. It is then estimated from the median lead
    of the better half of the experts over the middle one.
    """
    if capped:
        return float(np.sqrt(filtered.var(axis=0).mean())) + 1e-12
    sample = filtered[:, :: 1 + filtered.shape[1] // 4000]
    leads = np.median(sample, axis=0) - sample
    return float(np.median(leads[leads > 0]) / ndtri(0.75)) if leads.max() > 0 else 1.0


class DriftStates:
    """Section 3: a pure state for each expert, and `resolution` mixed states for each pair.

    A state is a level and a pair of experts, numbered ``level * n_pairs + pair``. Levels 0 and
    ``resolution + 1`` are the pure states of the pair. The paper's drifts are `monotonic`: each
    pair is there in both orders, and its level can only rise. Its costs are not `capped`.
    """

    def __init__(
        self, noise: Floats, resolution: int, monotonic: bool = False, capped: bool = True
    ) -> None:
        self.n_experts, self.monotonic = len(noise), monotonic
        pairs = (permutations if monotonic else combinations)(range(len(noise)), 2)
        self.expert_pairs = np.array(list(pairs) or [(0, 0)], np.intp).T.copy()
        self.shares = np.linspace(0, 1, resolution + 2)  # equation (7), for the second expert
        # Beta and -log K of equation (8), for each target and state. The variance is a geometric
        # mean, or a trace of a loud expert would serve to absorb any spike.
        first, second = (
            noise.T[:, None, self.expert_pairs[0]],
            noise.T[:, None, self.expert_pairs[1]],
        )
        variance = first * (second / first) ** self.shares[:, None]
        self.beta = np.ascontiguousarray(0.5 / variance)
        self.offsets = np.ascontiguousarray(np.log(variance) / 2)
        self.ceilings = outlier_costs(noise, capped)

    def weights(self, states: Ints) -> Floats:
        """Return each expert's coefficient in equation (5), for each of `states`."""
        level, pair = np.divmod(states, self.expert_pairs.shape[1])
        weights, rows = np.zeros((len(states), self.n_experts)), np.arange(len(states))
        weights[rows, self.expert_pairs[0, pair]] = 1 - self.shares[level]
        weights[rows, self.expert_pairs[1, pair]] += self.shares[level]
        return weights

    def start(self) -> Floats:
        """Return the scores of the initial distribution, in which all states are equally likely."""
        return np.zeros(self.offsets.shape[1:])

    def viterbi(self, pieces: Sequence[Callable[[], Evidence]]) -> tuple[Floats, float]:
        """Return the weights on the likeliest path through consecutive pieces, and its cost."""
        path, cost = trace_pieces(self._recurse, self.start(), self.expert_pairs, pieces)
        return self.weights(path), cost

    def filter(self, scores: Floats, evidence: Evidence) -> tuple[Floats, Floats]:
        """Return the weights of the best state before and after each sample, and new scores."""
        found = self._recurse(scores, evidence)
        return self.weights(np.r_[scores.argmin(), found.best_states]), found.scores

    def _recurse(self, scores: Floats, evidence: Evidence) -> Recursion:
        scores, n = scores.copy(), len(evidence[0])
        pointers = np.empty((n, *scores.shape), np.uint8), np.empty((n, self.n_experts), np.intp)
        best_states = np.empty(n, np.intp)
        states = (self.expert_pairs, self.shares, self.beta, self.offsets, self.ceilings)
        cost = _viterbi_steps(scores, evidence, states, self.monotonic, pointers, best_states)
        return Recursion(scores, pointers, best_states, cost)


@compiled
def _viterbi_steps(
    scores: Floats,
    evidence: Evidence,
    states: tuple[Ints, Floats, Floats, Floats, Floats],
    monotonic: bool,
    pointers: tuple[NDArray[np.uint8], Ints],
    best_states: Ints,
) -> float:
    """Move `scores` on in place. They are kept relative to the best, whose cost is returned."""
    targets, predictions, switch_costs = evidence
    pairs, shares, beta, offsets, ceilings = states
    (n_levels, n_pairs), total = scores.shape, 0.0
    first, change, pure = np.empty(n_pairs), np.empty(n_pairs), np.empty(predictions.shape[1])
    for t in range(len(targets)):
        # The transition matrix: each level costs the same, and a whole drift as much as a switch.
        change_level(scores, switch_costs[t] / (n_levels - 1), pointers[0][t], monotonic)
        join_pure_states(scores, pairs, pointers[1][t], pure)
        for c in range(targets.shape[1]):
            if np.isnan(targets[t, c]):
                continue
            for p in range(n_pairs):
                first[p] = targets[t, c] - predictions[t, pairs[0, p], c]
                change[p] = predictions[t, pairs[0, p], c] - predictions[t, pairs[1, p], c]
            ceiling = ceilings[c]
            for r in range(n_levels):
                share = shares[r]
                for p in range(n_pairs):
                    error = first[p] + share * change[p]  # y - g, with g of equation (6)
                    cost = offsets[c, r, p] + beta[c, r, p] * error * error  # equation (8)
                    scores[r, p] += cost if cost < ceiling else ceiling
        best_states[t], lowest = subtract_lowest(scores, first)
        total += lowest
    return total


def prune(
    candidate: Candidate, decode: Callable[[Candidate], Candidate], targets: Floats
) -> Iterator[Candidate]:
    """Section 4: yield these n experts, then the n - 1 with the lowest RMSE, and so on to one."""
    yield candidate
    while len(candidate.experts) > 1:
        subsets = (decode(candidate.without(k)) for k in range(len(candidate.experts)))
        candidate = min(subsets, key=lambda subset: np.nansum(subset.errors(targets) ** 2))
        yield candidate

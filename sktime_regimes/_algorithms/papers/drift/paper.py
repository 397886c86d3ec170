"""The drift model as published: experts compete, and a hidden Markov model blends them in pairs.

Step one, `anneal` (section 2). The experts f_i are equally likely beforehand (2), and each learns
from a pair in proportion to its posterior. Errors are low-pass filtered, and beta rises:

    (1)  p(y | i) = K exp(-beta (y - f_i)^2)
    (4)  d log L / d f_i is proportional to p(i | y) (y - f_i)

Step two, `DriftStates` (section 3). A state s is one expert, or one of R blends of two:

    (6)  g_s = a f_i + (1 - a) f_j
    (7)  a = r / (R + 1), for r = 1, ..., R
    (8)  p(y | s) = K exp(-beta (y - g_s)^2)

A whole drift is as likely beforehand as a switch, and Viterbi's algorithm finds the path. `prune`
(section 4) then removes experts. A cost is minus a log-likelihood, in nats. `training` holds what
we have added.

Kohlmorgen, Müller and Pawelzik, "Analysis of Drifting Dynamics with Neural Network Hidden Markov
Models", 1997.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations, permutations

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from scipy.special import ndtri, softmax

from ...numerics.arrays import Floats, Ints, compiled
from ..shared.ensemble import expert_noise
from ..shared.losses import gaussian_costs, outlier_costs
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
# The median in `usual_difference` is taken over at most this many pairs, to save time.
_MEDIAN_PAIRS = 4000


def anneal(
    fit: Callable[[Floats], Floats],
    targets: Floats,
    n_experts: int,
    window: int,
    rng: np.random.Generator,
    shared: bool,
) -> Floats:
    """Section 2: annealed competition of experts, from random shares.

    Parameters
    ----------
    fit : callable
        Trains an expert on each column of shares (n_pairs, n_experts), and returns their
        predictions (n_pairs, n_experts, n_targets).
    targets : ndarray of shape (n_pairs, n_targets)
        NaN at gaps.
    n_experts : int
    window : int
        The length of the low-pass filter, in pairs.
    rng : Generator
    shared : bool
        True is the paper's noise: one variance for all experts. Otherwise each has its own, and
        the cost of an outlier is capped.

    Returns
    -------
    ndarray of shape (n_pairs, n_experts)
        The posterior p(i | y) at the last beta.
    """
    capped = not shared
    filtered = low_pass(rng.normal(size=(len(targets), n_experts)), window)
    for step in SCHEDULE[:-1]:
        shares = posterior(filtered, step / usual_difference(filtered, capped))
        # Equations (3) and (4): the gradient is zero at least squares weighted by the posterior.
        predictions = fit(shares)
        noise = expert_noise(targets, predictions, shares)
        if shared:
            noise[:] = np.average(noise, 0, shares.sum(axis=0) + 1e-12)
        # Equation (1): the Gaussian likelihood of each expert's error.
        filtered = low_pass(gaussian_costs(targets, predictions, noise, capped), window)
    return posterior(filtered, SCHEDULE[-1] / usual_difference(filtered, capped))


def low_pass(costs: Floats, window: int) -> Floats:
    """Return the centred moving mean of `costs`, transposed to the shape (n_experts, n_pairs)."""
    return uniform_filter1d(costs.T.copy(), window, mode="constant")


def posterior(filtered: Floats, beta: float) -> Floats:
    """Return p(i | y) of equation (4) under the equal priors of (2), as (n_pairs, n_experts)."""
    return softmax(-beta * filtered, axis=0).T.copy()


def usual_difference(filtered: Floats, capped: bool = False) -> float:
    """Return the standard deviation between the experts of costs of shape (n_experts, n_pairs).

    Unless costs are `capped`, one expert that predicts nothing or a few outliers would set it, and
    the competition among the others would never harden. It is then a one-sided median absolute
    deviation, of the experts that cost less than the median, scaled to suit a Gaussian.
    """
    if capped:
        return float(np.sqrt(filtered.var(axis=0).mean())) + 1e-12
    sample = filtered[:, :: 1 + filtered.shape[1] // _MEDIAN_PAIRS]
    leads = np.median(sample, axis=0) - sample
    return float(np.median(leads[leads > 0]) / ndtri(0.75)) if leads.max() > 0 else 1.0


class DriftStates:
    """Section 3: a pure state for each expert, and `resolution` mixed states for each two.

    A state is a level and a pair of experts, numbered ``level * n_expert_pairs + pair``. Levels 0
    and ``resolution + 1`` are the pure states of the pair. Scores are laid out as in `viterbi`.

    Parameters
    ----------
    noise : ndarray of shape (n_experts, n_targets)
        The variance of each expert's errors.
    resolution : int
        R of equation (7).
    monotonic : bool
        True in the paper: each pair is there in both orders, and its level can only rise.
    capped : bool
        Whether the cost of an error has the ceiling of `outlier_costs`. False in the paper.
    """

    def __init__(
        self, noise: Floats, resolution: int, monotonic: bool = False, capped: bool = True
    ) -> None:
        self.n_experts = len(noise)
        self.monotonic = monotonic
        pairs = (permutations if monotonic else combinations)(range(len(noise)), 2)
        # Of shape (2, n_expert_pairs). A lone expert is paired with itself.
        self.expert_pairs = np.array(list(pairs) or [(0, 0)], np.intp).T.copy()
        self.shares = np.linspace(0, 1, resolution + 2)  # equation (7), for the second expert
        # Beta and -log K of equation (8), for each target and state. The variance is a geometric
        # mean, or a trace of a loud expert would serve to absorb any spike.
        first = noise.T[:, None, self.expert_pairs[0]]
        second = noise.T[:, None, self.expert_pairs[1]]
        variance = first * (second / first) ** self.shares[:, None]
        self.beta = np.ascontiguousarray(0.5 / variance)
        self.offsets = np.ascontiguousarray(np.log(variance) / 2)
        self.ceilings = outlier_costs(noise, capped)

    def weights(self, states: Ints) -> Floats:
        """Return the coefficients of equation (6) in `states`, of shape (n_states, n_experts)."""
        level, pair = np.divmod(states, self.expert_pairs.shape[1])
        weights = np.zeros((len(states), self.n_experts))
        rows = np.arange(len(states))
        weights[rows, self.expert_pairs[0, pair]] = 1 - self.shares[level]
        weights[rows, self.expert_pairs[1, pair]] += self.shares[level]
        return weights

    def start(self) -> Floats:
        """Return the scores of the initial distribution, in which all states are equally likely."""
        return np.zeros(self.offsets.shape[1:])

    def viterbi(self, pieces: Sequence[Callable[[], Evidence]]) -> tuple[Floats, float]:
        """Return the likeliest path through a series.

        Parameters
        ----------
        pieces : sequence of callables
            Each returns the `Evidence` of the next stretch of samples, and may be called twice.

        Returns
        -------
        weights : ndarray of shape (n_samples, n_experts)
        cost : float
            Of the path, in nats.
        """
        path, cost = trace_pieces(self._recurse, self.start(), self.expert_pairs, pieces)
        return self.weights(path), cost

    def filter(self, scores: Floats, evidence: Evidence) -> tuple[Floats, Floats]:
        """Decode causally: take the state in which the best path so far ends.

        Parameters
        ----------
        scores : ndarray of shape (n_levels, n_expert_pairs)
            From `start`, or from the last call.
        evidence : Evidence

        Returns
        -------
        weights : ndarray of shape (n_samples + 1, n_experts)
            Before the first sample, and after each.
        scores : ndarray
            After the last sample.
        """
        found = self._recurse(scores, evidence)
        return self.weights(np.r_[scores.argmin(), found.best_states]), found.scores

    def _recurse(self, scores: Floats, evidence: Evidence) -> Recursion:
        targets, _, _ = evidence
        scores = scores.copy()
        origins = np.empty((len(targets), *scores.shape), np.uint8)
        entries = np.empty((len(targets), self.n_experts), np.intp)
        pointers = origins, entries
        best_states = np.empty(len(targets), np.intp)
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
    """Move `scores` on in place, and fill `pointers` and `best_states` as in `Recursion`.

    Scores are kept relative to the best. The sum of what was subtracted is returned.
    """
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
        best_states[t], lowest = subtract_lowest(scores, first)  # `first` is free as scratch
        total += lowest
    return total


def prune(
    candidate: Candidate, decode: Callable[[Candidate], Candidate], targets: Floats
) -> Iterator[Candidate]:
    """Section 4: backward elimination of experts by the root mean squared error of the path.

    Parameters
    ----------
    candidate : Candidate
        n experts, decoded.
    decode : callable
        Finds the best path for a subset of them.
    targets : ndarray of shape (n_pairs, n_targets)

    Yields
    ------
    Candidate
        These n experts, then the best n - 1 of them, and so on down to one.
    """
    yield candidate
    while len(candidate.experts) > 1:
        subsets = (decode(candidate.without(k)) for k in range(len(candidate.experts)))
        candidate = min(subsets, key=lambda subset: np.nansum(subset.errors(targets) ** 2))
        yield candidate

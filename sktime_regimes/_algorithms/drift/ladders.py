"""The Viterbi algorithm over pure and mixed states (Kohlmorgen et al. 1997, section 3).

Each pair of experts has a ladder of ``resolution + 2`` levels: the first expert alone, the
mixed states of equation (7), and the second expert alone. From one sample to the next the
path moves along one ladder and pays for each level, so that a whole drift costs as much as a
switch. The ends of all ladders that belong to one expert are the same pure state.
"""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints, compiled
from ..losses import outlier_costs

# A level must fit in the byte of a back-pointer.
MAX_RESOLUTION = 254
# Back-pointers beyond this many bytes are dropped, and computed again on the way back.
_POINTER_BYTES = 200e6

# Targets (n, n_targets), predictions (n, n_experts, n_targets), and the cost of a switch into each.
Evidence = tuple[Floats, Floats, Floats]


class Ladders:
    """The states for experts with this `noise`. Tables have the shape (n_levels, n_pairs)."""

    def __init__(self, noise: Floats, resolution: int) -> None:
        self.n_experts = len(noise)
        pairs = list(combinations(range(len(noise)), 2)) or [(0, 0)]
        self.ends = np.array(pairs, np.intp).T.copy()
        self.shares = np.linspace(0, 1, resolution + 2)  # of the second expert
        first, second = noise.T[:, None, self.ends[0]], noise.T[:, None, self.ends[1]]
        # A geometric mean, or a trace of a loud expert would serve to absorb any spike.
        variance = first * (second / first) ** self.shares[:, None]
        self.steepness = np.ascontiguousarray(0.5 / variance)
        self.offsets = np.ascontiguousarray(np.log(variance) / 2)
        self.ceilings = outlier_costs(noise)

    def start(self) -> Floats:
        """Return the scores before the first sample, when all states are equally likely."""
        return np.zeros(self.offsets.shape[1:])

    def filter(self, scores: Floats, evidence: Evidence) -> tuple[Floats, Floats]:
        """Return the weights of the best state before and after each sample, and new scores."""
        before = scores.argmin()
        scores, _, leaders, _ = self._advance(scores, evidence)
        return self.weights(np.r_[before, leaders]), scores

    def decode(self, pieces: Sequence[Callable[[], Evidence]]) -> tuple[Floats, float]:
        """Return the weights on the best path through consecutive pieces, and its cost."""
        scores, total, budget = self.start(), 0.0, _POINTER_BYTES
        checkpoints = []
        for piece in pieces:
            after, pointers, _, cost = self._advance(scores, piece())
            budget -= pointers[0].nbytes + pointers[1].nbytes
            checkpoints.append((scores, pointers if budget > 0 else None))
            scores, total = after, total + cost
        state, paths = int(scores.argmin()), []
        for piece in reversed(pieces):
            before, kept = checkpoints.pop()
            path, state = _trace(*(kept or self._advance(before, piece())[1]), self.ends, state)
            paths.append(self.weights(path))
        return np.concatenate(paths[::-1]), total

    def weights(self, states: Ints) -> Floats:
        """Return the share of each expert in each state."""
        level, pair = np.divmod(states, self.ends.shape[1])
        weights, rows = np.zeros((len(states), self.n_experts)), np.arange(len(states))
        weights[rows, self.ends[0, pair]] = 1 - self.shares[level]
        weights[rows, self.ends[1, pair]] += self.shares[level]
        return weights

    def _advance(
        self, scores: Floats, evidence: Evidence
    ) -> tuple[Floats, tuple[NDArray[np.uint8], Ints], Ints, float]:
        scores, n_samples = scores.copy(), len(evidence[0])
        origins = np.empty((n_samples, *scores.shape), np.uint8)
        entries = np.empty((n_samples, self.n_experts), np.intp)
        leaders = np.empty(n_samples, np.intp)
        tables = (self.shares, self.steepness, self.offsets, self.ceilings)
        cost = _advance(scores, *evidence, self.ends, *tables, origins, entries, leaders)
        return scores, (origins, entries), leaders, cost


@compiled
def _move(scores: Floats, step: float, origins: NDArray[np.uint8]) -> None:
    """Give each level the best score that reaches it along its ladder, in two sweeps."""
    n_levels, n_pairs = scores.shape
    for p in range(n_pairs):
        origins[0, p] = 0
    for r in range(1, n_levels):
        for p in range(n_pairs):
            offer, own, source = scores[r - 1, p] + step, scores[r, p], origins[r - 1, p]
            origins[r, p] = source if offer < own else np.uint8(r)
            scores[r, p] = offer if offer < own else own
    for r in range(n_levels - 2, -1, -1):
        for p in range(n_pairs):
            offer, own = scores[r + 1, p] + step, scores[r, p]
            source, kept = origins[r + 1, p], origins[r, p]
            origins[r, p] = source if offer < own else kept
            scores[r, p] = offer if offer < own else own


@compiled
def _join(scores: Floats, ends: Ints, entries: Ints, best: Floats) -> None:
    """Give all copies of a pure state their best score, and note which copy had it."""
    n_levels, n_pairs = scores.shape
    for k in range(len(best)):
        best[k] = np.inf
    for side in range(2):
        level = side * (n_levels - 1)
        for p in range(n_pairs):
            if scores[level, p] < best[ends[side, p]]:
                best[ends[side, p]], entries[ends[side, p]] = scores[level, p], level * n_pairs + p
    for p in range(n_pairs):
        scores[0, p], scores[n_levels - 1, p] = best[ends[0, p]], best[ends[1, p]]


@compiled
def _advance(
    scores: Floats,
    targets: Floats,
    predictions: Floats,
    switch_costs: Floats,
    ends: Ints,
    shares: Floats,
    steepness: Floats,
    offsets: Floats,
    ceilings: Floats,
    origins: NDArray[np.uint8],
    entries: Ints,
    leaders: Ints,
) -> float:
    """Run the recursion in place. Scores are kept relative to the best, whose cost is returned."""
    n_levels, n_pairs = scores.shape
    flat = scores.reshape(-1)
    first, change, best = np.empty(n_pairs), np.empty(n_pairs), np.empty(predictions.shape[1])
    total = 0.0
    for t in range(len(targets)):
        _move(scores, switch_costs[t] / (n_levels - 1), origins[t])
        _join(scores, ends, entries[t], best)
        for c in range(targets.shape[1]):
            if np.isnan(targets[t, c]):
                continue
            for p in range(n_pairs):
                first[p] = targets[t, c] - predictions[t, ends[0, p], c]
                change[p] = predictions[t, ends[0, p], c] - predictions[t, ends[1, p], c]
            ceiling = ceilings[c]
            for r in range(n_levels):
                share = shares[r]
                for p in range(n_pairs):
                    error = first[p] + share * change[p]  # equation (6)
                    cost = offsets[c, r, p] + steepness[c, r, p] * error * error  # equation (8)
                    scores[r, p] += cost if cost < ceiling else ceiling
        leader, lowest = 0, flat[0]
        for state in range(len(flat)):
            if flat[state] < lowest:
                leader, lowest = state, flat[state]
        for state in range(len(flat)):
            flat[state] -= lowest
        leaders[t], total = leader, total + lowest
    return total


@compiled
def _trace(origins: NDArray[np.uint8], entries: Ints, ends: Ints, state: int) -> tuple[Ints, int]:
    """Return the path that ends in `state`, and the state before it."""
    n_samples, n_levels, n_pairs = origins.shape
    path = np.empty(n_samples, np.intp)
    for t in range(n_samples - 1, -1, -1):
        path[t] = state
        level = state // n_pairs
        if level == 0 or level == n_levels - 1:
            state = entries[t, ends[min(level, 1), state % n_pairs]]
        pair = state % n_pairs
        state = np.intp(origins[t, state // n_pairs, pair]) * n_pairs + pair
    return path, state

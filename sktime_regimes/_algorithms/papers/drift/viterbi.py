"""The bookkeeping that makes the drift model's Viterbi step linear in the number of states.

Scores are the costs of the best paths into each state, of shape (n_levels, n_pairs). Here a pair is
two experts. Its column runs from the first expert alone, through the mixed states, to the second
alone. A pure state thus has a copy in the column of each of its pairs.

A move within a column costs `step` for each level that it crosses:

    V[r, p] = min over q of V[q, p] + step * |r - q|        (q <= r if drifts are monotonic)

This is a distance transform, which takes one sweep each way. Then the copies of each pure state
take their least score, which lets a path pass from one column to another.

Felzenszwalb and Huttenlocher, "Distance Transforms of Sampled Functions", 2012.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...numerics.arrays import Floats, Ints, compiled

# The most mixed levels: with the two pure ones, a level must fit in the byte of a back-pointer.
MAX_RESOLUTION = 254
# Back-pointers beyond this many bytes are dropped, and computed again on the way back.
_POINTER_BYTES = 200e6

# Targets (n_samples, n_targets), predictions (n_samples, n_experts, n_targets), and the cost in
# nats of a switch into each sample (n_samples,).
Evidence = tuple[Floats, Floats, Floats]


class Recursion(NamedTuple):
    """The result of the Viterbi recursion over some samples.

    Attributes
    ----------
    scores : ndarray of shape (n_levels, n_pairs)
        After the last sample, relative to the best.
    pointers : (origins, entries)
        `origins`, of shape (n_samples, n_levels, n_pairs), is the level from which each state was
        reached. `entries`, of shape (n_samples, n_experts), is the best copy of each pure state.
    best_states : ndarray of int, of shape (n_samples,)
        The state with the least score after each sample.
    cost : float
        By how much the least score has grown, in nats.
    """

    scores: Floats
    pointers: tuple[NDArray[np.uint8], Ints]
    best_states: Ints
    cost: float


def trace_pieces(
    recurse: Callable[[Floats, Evidence], Recursion],
    scores: Floats,
    pairs: Ints,
    pieces: Sequence[Callable[[], Evidence]],
) -> tuple[Ints, float]:
    """Run the recursion forward and trace the path back, with checkpoints to bound the memory.

    Parameters
    ----------
    recurse : callable
        Runs the recursion from some scores over one piece.
    scores : ndarray of shape (n_levels, n_pairs)
        Before the first sample.
    pairs : ndarray of int, of shape (2, n_pairs)
        The first and the second expert of each column.
    pieces : sequence of callables
        Each returns the evidence of the next stretch of samples.

    Returns
    -------
    states : ndarray of int, of shape (n_samples,)
        Numbered ``level * n_pairs + pair``.
    cost : float
        In nats.
    """
    total = 0.0
    budget = _POINTER_BYTES
    checkpoints = []
    for piece in pieces:
        after, pointers, _, cost = recurse(scores, piece())
        budget -= sum(table.nbytes for table in pointers)
        checkpoints.append((scores, pointers if budget > 0 else None))
        scores = after
        total += cost
    state = int(scores.argmin())
    paths = []
    for piece in reversed(pieces):
        before, kept = checkpoints.pop()
        origins, entries = kept or recurse(before, piece()).pointers
        path, state = _trace(origins, entries, pairs, state)
        paths.append(path)
    return np.concatenate(paths[::-1]), total


@compiled
def change_level(scores: Floats, step: float, origins: NDArray[np.uint8], monotonic: bool) -> None:
    """Apply the distance transform to each column of `scores`, in place.

    Parameters
    ----------
    scores : ndarray of shape (n_levels, n_pairs)
    step : float
        The cost of moving by one level, in nats.
    origins : ndarray of the same shape
        Receives the level from which each state is best reached.
    monotonic : bool
        Whether a level can only rise.
    """
    n_levels, n_pairs = scores.shape
    for p in range(n_pairs):
        origins[0, p] = 0
    for r in range(1, n_levels):
        for p in range(n_pairs):
            offer, own, source = scores[r - 1, p] + step, scores[r, p], origins[r - 1, p]
            origins[r, p] = source if offer < own else np.uint8(r)
            scores[r, p] = offer if offer < own else own
    if monotonic:
        return
    for r in range(n_levels - 2, -1, -1):
        for p in range(n_pairs):
            offer, own = scores[r + 1, p] + step, scores[r, p]
            source, kept = origins[r + 1, p], origins[r, p]
            origins[r, p] = source if offer < own else kept
            scores[r, p] = offer if offer < own else own


@compiled
def join_pure_states(scores: Floats, pairs: Ints, entries: Ints, best: Floats) -> None:
    """Give all copies of a pure state their least score, in place.

    Parameters
    ----------
    scores : ndarray of shape (n_levels, n_pairs)
    pairs : ndarray of int, of shape (2, n_pairs)
        The first and the second expert of each column.
    entries, best : ndarray of shape (n_experts,)
        Receive the number of the state that had that score, and the score.
    """
    n_levels, n_pairs = scores.shape
    for k in range(len(best)):
        best[k] = np.inf
    for side in range(2):
        level = side * (n_levels - 1)
        for p in range(n_pairs):
            expert = pairs[side, p]
            if scores[level, p] < best[expert]:
                best[expert] = scores[level, p]
                entries[expert] = level * n_pairs + p
    for p in range(n_pairs):
        scores[0, p], scores[n_levels - 1, p] = best[pairs[0, p]], best[pairs[1, p]]


@compiled
def subtract_lowest(scores: Floats, lows: Floats) -> tuple[int, float]:
    """Subtract the lowest score from all, in place; return the first state that had it, and it.

    `scores` has the shape (n_levels, n_pairs), and `lows` is scratch of shape (n_pairs,).
    """
    n_levels, n_pairs = scores.shape
    for p in range(n_pairs):
        lows[p] = scores[0, p]
    for r in range(1, n_levels):  # the minimum of each column, in an order that vectorises
        for p in range(n_pairs):
            score, low = scores[r, p], lows[p]
            lows[p] = score if score < low else low
    lowest, best, flat = lows.min(), scores.size, scores.reshape(-1)
    for p in range(n_pairs):
        if lows[p] == lowest:
            state = p
            while flat[state] != lowest:
                state += n_pairs
            best = min(best, state)
    for state in range(len(flat)):
        flat[state] -= lowest
    return best, lowest


@compiled
def _trace(origins: NDArray[np.uint8], entries: Ints, pairs: Ints, state: int) -> tuple[Ints, int]:
    """Return the path that ends in `state`, and the state before it."""
    n_samples, n_levels, n_pairs = origins.shape
    path = np.empty(n_samples, np.intp)
    for t in range(n_samples - 1, -1, -1):
        path[t] = state
        level = state // n_pairs
        if level == 0 or level == n_levels - 1:
            state = entries[t, pairs[min(level, 1), state % n_pairs]]
        pair = state % n_pairs
        state = np.intp(origins[t, state // n_pairs, pair]) * n_pairs + pair
    return path, state

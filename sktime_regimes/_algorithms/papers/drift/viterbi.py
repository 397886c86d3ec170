"""The bookkeeping that makes the drift model's Viterbi step linear in the number of states.

Scores have the shape (n_levels, n_pairs): a column for each pair of experts, from the first
expert alone, through the mixed states, to the second alone. A pure state thus has a copy in the
column of each of its pairs.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Ints, compiled

# A level must fit in the byte of a back-pointer.
MAX_RESOLUTION = 254
# Back-pointers beyond this many bytes are dropped, and computed again on the way back.
_POINTER_BYTES = 200e6

# Targets (n, n_targets), predictions (n, n_experts, n_targets), and the cost of a switch into each.
Evidence = tuple[Floats, Floats, Floats]


class Recursion(NamedTuple):
    """The result of the Viterbi recursion over some samples."""

    scores: Floats  # after the last sample, relative to the best
    pointers: tuple[NDArray[np.uint8], Ints]  # the level left, and the copy of each pure state
    best_states: Ints  # after each sample
    cost: float  # that the best score has gained


def trace_pieces(
    recurse: Callable[[Floats, Evidence], Recursion],
    scores: Floats,
    pairs: Ints,
    pieces: Sequence[Callable[[], Evidence]],
) -> tuple[Ints, float]:
    """Return the best states through consecutive pieces, and their cost, in bounded memory."""
    total, budget, checkpoints = 0.0, _POINTER_BYTES, []
    for piece in pieces:
        after, pointers, _, cost = recurse(scores, piece())
        budget -= pointers[0].nbytes + pointers[1].nbytes
        checkpoints.append((scores, pointers if budget > 0 else None))
        scores, total = after, total + cost
    state, paths = int(scores.argmin()), []
    for piece in reversed(pieces):
        before, kept = checkpoints.pop()
        path, state = _trace(*(kept or recurse(before, piece()).pointers), pairs, state)
        paths.append(path)
    return np.concatenate(paths[::-1]), total


@compiled
def change_level(scores: Floats, step: float, origins: NDArray[np.uint8], monotonic: bool) -> None:
    """Give each level the best score that reaches it within its pair, in a sweep each way."""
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
    """Give all copies of a pure state their best score, and note which copy had it."""
    n_levels, n_pairs = scores.shape
    for k in range(len(best)):
        best[k] = np.inf
    for side in range(2):
        level = side * (n_levels - 1)
        for p in range(n_pairs):
            if scores[level, p] < best[pairs[side, p]]:
                best[pairs[side, p]], entries[pairs[side, p]] = (
                    scores[level, p],
                    level * n_pairs + p,
                )
    for p in range(n_pairs):
        scores[0, p], scores[n_levels - 1, p] = best[pairs[0, p]], best[pairs[1, p]]


@compiled
def subtract_lowest(scores: Floats, lows: Floats) -> tuple[int, float]:
    """Return the first state with the lowest score, and that score. `lows` is room for a row."""
    n_levels, n_pairs = scores.shape
    for p in range(n_pairs):
        lows[p] = scores[0, p]
    for r in range(1, n_levels):  # column by column, which vectorises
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

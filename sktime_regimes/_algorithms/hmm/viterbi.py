"""The likeliest path of a hidden Markov chain, among those whose visits have a least length L.

With the cost m[j, k] = -log A[j, k] of a move, let V[t, k] be the cost of the best path to row t
that has been in regime k for L rows or more. It has either stayed, or entered L rows ago:

    V[t, k] = min(V[t - 1, k] + m[k, k] + c[t, k],
                  min over j != k of V[t - L, j] + m[j, k] + the cost of the last L rows in k)

For L = 1 this is Viterbi's algorithm. Rabiner, "A tutorial on hidden Markov models", 1989.
"""

import numpy as np
from numpy.typing import NDArray

from ..numerics.arrays import Floats, Ints, compiled
from .forward_backward import Transitions

_STAYED = -1


def viterbi(
    costs: Floats,
    moves: Transitions | Floats,
    start: Floats | float = 0.0,
    min_length: int = 1,
    surcharges: Floats | None = None,
) -> tuple[Ints, float]:
    """Return the cheapest path through one recording.

    Parameters
    ----------
    costs : ndarray of shape (n_rows, n_regimes)
        In nats, as are the other costs.
    moves : Transitions, or one matrix for all rows
        Its matrices hold the cost of each move: infinite if forbidden.
    start : ndarray of shape (n_regimes,), or float
        The cost of beginning in each regime.
    min_length : int
        The fewest rows of a visit, the first and the last included. A shorter series is one visit.
    surcharges : ndarray of shape (n_rows,), optional
        Added to the cost of any switch into each row. None is negative.

    Returns
    -------
    path : ndarray of int, of shape (n_rows,)
    cost : float
    """
    n_rows, n_regimes = costs.shape
    matrices, which = (
        moves if isinstance(moves, Transitions) else Transitions.constant(moves, n_rows)
    )
    switches = np.where(np.eye(n_regimes, dtype=bool), np.inf, matrices)
    span = min(min_length, n_rows)
    entries = np.full((span, n_regimes), np.inf)
    entries[0] = start
    scores, path = np.full(n_regimes, np.inf), np.empty(n_rows, np.intp)
    _viterbi(
        np.ascontiguousarray(costs),
        (matrices, which, np.zeros(n_rows) if surcharges is None else surcharges),
        (switches.min(axis=2), matrices.max(axis=2)),
        (scores, entries, np.zeros(n_regimes)),
        np.empty((n_rows, n_regimes), np.min_scalar_type(-n_regimes)),
        np.empty((n_rows, n_regimes), np.bool_),
        path,
    )
    return path, float(scores.min())


def equal_moves(n_regimes: int, switch_cost: float) -> Floats:
    """Return the costs of moves, if staying is free and every switch costs `switch_cost`."""
    return float(switch_cost) * (1 - np.eye(n_regimes))


@compiled
def _viterbi(
    costs: Floats,
    chain: tuple[Floats, Ints, Floats],
    bounds: tuple[Floats, Floats],
    state: tuple[Floats, Floats, Floats],
    origins: NDArray[np.integer],
    has_entered: NDArray[np.bool_],
    path: Ints,
) -> None:
    """`entries` is a ring of the costs of entering each regime at each of the last L rows."""
    (moves, which, surcharges), (cheapest_switch, dearest_move) = chain, bounds
    scores, entries, recent = state  # `recent` is the cost of the last L rows in each regime
    (n_rows, n_regimes), span = costs.shape, len(entries)
    leader, slot = 0, 0
    for t in range(n_rows):
        step = which[t]
        if t > 0:
            for k in range(n_regimes):
                entries[slot, k] = np.inf
            # Few regimes can outbid the leader, so a sticky chain takes time linear in their
            # number.
            bound = scores[leader] + dearest_move[step, leader]
            for j in range(n_regimes):
                if j == leader or scores[j] + cheapest_switch[step, j] < bound:
                    for k in range(n_regimes):
                        offer = scores[j] + moves[step, j, k] + surcharges[t]
                        if k != j and offer < entries[slot, k]:
                            entries[slot, k], origins[t, k] = offer, j
        slot = slot + 1 if slot + 1 < span else 0
        first = t + 1 - span
        for k in range(n_regimes):
            stayed = scores[k] + moves[step, k, k] + costs[t, k]
            if span == 1:
                recent[k] = costs[t, k]
            else:
                recent[k] += costs[t, k] + (moves[step, k, k] if t > 0 else 0.0)
                if first > 0:
                    recent[k] -= costs[first - 1, k] + moves[which[first], k, k]
            entered = entries[slot, k] + recent[k] if first >= 0 else np.inf
            has_entered[t, k], scores[k] = entered < stayed, min(entered, stayed)
        for k in range(n_regimes):
            if scores[k] < scores[leader]:
                leader = k

    regime, first = leader, _STAYED
    for t in range(n_rows - 1, -1, -1):
        path[t] = regime
        if first == _STAYED and has_entered[t, regime]:
            first = t + 1 - span
        if t == first and t > 0:
            regime, first = origins[t, regime], _STAYED

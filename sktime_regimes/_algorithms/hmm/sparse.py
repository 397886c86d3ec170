"""The filter and the smoother of a chain with forbidden moves, in logarithms.

Where any regime can follow any, none is ever much less likely than a switch, and `forward_backward`
is exact. A chain that cannot go back may leave a regime at a probability of exp(-5000), and later
rows may yet prove it right. So here the filter keeps logs, and visits the allowed moves alone:

    log filtered[t, k] = logsumexp_j (log filtered[t - 1, j] + log A[j, k]) - c[t, k] + a constant

The smoother passes each regime's probability back to its origins, in proportion to those terms.
"""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Floats, Ints, compiled
from .forward_backward import Transitions


class Moves(NamedTuple):
    """The allowed moves of some `Transitions`, sorted by their matrix and their destination.

    Attributes
    ----------
    firsts : ndarray of int, of shape (n_matrices * n_regimes + 1,)
        Where the moves of matrix m into regime k begin, at ``m * n_regimes + k``.
    origins, log_chances : ndarray of shape (n_moves,)
    """

    firsts: Ints
    origins: Ints
    log_chances: Floats

    @classmethod
    def of(cls, matrices: Floats) -> "Moves":
        """List the entries above 0 of `matrices`, of shape (n_matrices, n_regimes, n_regimes)."""
        into = matrices.swapaxes(1, 2).reshape(-1, matrices.shape[1])
        destinations, origins = np.nonzero(into)
        firsts = np.searchsorted(destinations, np.arange(len(into) + 1))
        return cls(firsts, origins.copy(), np.log(into[destinations, origins]))


def log_forward(
    costs: Floats, transitions: Transitions, log_belief: Floats
) -> tuple[Floats, Floats]:
    """Do the work of `forward_with_costs`, with the logs of the probabilities in and out."""
    logs, row_costs = np.empty((len(costs) + 1, len(log_belief))), np.empty(len(costs))
    logs[0] = log_belief
    lowest = costs.min(axis=1, keepdims=True, initial=np.inf)
    excess = np.ascontiguousarray(costs - lowest)
    _forward(excess, transitions.which, *Moves.of(transitions.matrices), logs, row_costs)
    return logs, lowest[:, 0] + row_costs


def log_backward(beliefs: Floats, transitions: Transitions, logs: Floats) -> Floats:
    """Do the work of `backward`, given the `logs` of the filtered probabilities too."""
    flows, moves = np.zeros_like(transitions.matrices), Moves.of(transitions.matrices)
    _backward(logs, transitions.which, *moves, beliefs, flows, np.empty(logs.shape[1]))
    return flows


@compiled
def _forward(
    costs: Floats,
    which: Ints,
    firsts: Ints,
    origins: Ints,
    log_chances: Floats,
    logs: Floats,
    row_costs: Floats,
) -> None:
    n_regimes = logs.shape[1]
    for t in range(len(which)):
        total = -np.inf
        for k in range(n_regimes):
            cell, predicted = which[t] * n_regimes + k, -np.inf
            for move in range(firsts[cell], firsts[cell + 1]):
                predicted = _log_sum(predicted, logs[t, origins[move]] + log_chances[move])
            logs[t + 1, k] = predicted - costs[t, k]
            total = _log_sum(total, logs[t + 1, k])
        for k in range(n_regimes):
            logs[t + 1, k] -= total
        row_costs[t] = -total


@compiled
def _log_sum(a: float, b: float) -> float:
    """``np.logaddexp``, which skips a term that is below the precision of the other."""
    return max(a, b) + np.log(1 + np.exp(-abs(a - b))) if abs(a - b) < 37 else max(a, b)


@compiled
def _backward(
    logs: Floats,
    which: Ints,
    firsts: Ints,
    origins: Ints,
    log_chances: Floats,
    beliefs: Floats,
    flows: Floats,
    shares: Floats,
) -> None:
    n_regimes = logs.shape[1]
    for t in range(len(which) - 1, -1, -1):
        for j in range(n_regimes):
            beliefs[t, j] = 0.0
        for k in range(n_regimes):
            if beliefs[t + 1, k] < 1e-100:  # smoothed, so no later row can raise it
                continue
            cell, largest, total = which[t] * n_regimes + k, -np.inf, 0.0
            for move in range(firsts[cell], firsts[cell + 1]):
                shares[origins[move]] = logs[t, origins[move]] + log_chances[move]
                largest = max(largest, shares[origins[move]])
            for j in origins[firsts[cell] : firsts[cell + 1]]:
                shares[j] = np.exp(shares[j] - largest)
                total += shares[j]
            for j in origins[firsts[cell] : firsts[cell + 1]]:
                flow = beliefs[t + 1, k] * shares[j] / total
                flows[which[t], j, k] += flow
                beliefs[t, j] += flow

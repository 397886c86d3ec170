"""The filter and the smoother of a chain with few allowed moves, in logarithms.

The chain's *states* may be more than its regimes: see `switching.states`. A move from state i to
state j has the chance F[i, j] * A[regime of i, regime of j], for the regimes' matrix A and a factor
F. Only moves above 0 are visited, so time grows with their number.

Where any regime can follow any, none is ever much less likely than a switch, and `forward_backward`
is exact. A chain that cannot go back may leave a regime at a probability of exp(-5000), and later
rows may yet prove it right. So here the filter keeps logs:

    log filtered[t, j] = logsumexp_i (log filtered[t - 1, i] + log chance[i, j]) - c[t, j] + const

The smoother passes each state's probability back to its origins, in proportion to those terms.
"""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Flags, Floats, Ints, compiled
from .forward_backward import Transitions

# Where each state's moves begin; each move's origin, cell of A and log factor; log A; `which`.
_InLogs = tuple[Ints, Ints, Ints, Floats, Floats, Ints]


class Moves(NamedTuple):
    """The states of a chain, and the moves between them, sorted by their destination.

    Attributes
    ----------
    regimes : ndarray of int, of shape (n_states,)
        Rising.
    entries : ndarray of shape (n_states,)
        The chance of each state, given that a recording starts in its regime.
    origins, destinations, factors : ndarray of shape (n_moves,)
    """

    regimes: Ints
    entries: Floats
    origins: Ints
    destinations: Ints
    factors: Floats

    @classmethod
    def of(cls, regimes: Ints, entries: Floats, factors: Floats, allowed: Flags) -> "Moves":
        """List the `factors`, of shape (n_states, n_states), whose step of regimes is `allowed`."""
        destinations, origins = np.array(np.nonzero((factors * allowed[regimes][:, regimes]).T))
        return cls(regimes, entries, origins, destinations, factors[origins, destinations])

    def spread(self, belief: Floats) -> Floats:
        """Return the probabilities of the states, where the regimes start with this `belief`."""
        return belief[self.regimes] * self.entries

    def dense(self, matrices: Floats) -> Floats:
        """Return the states' matrices for the regimes'. The last starts a recording."""
        found = np.zeros((len(matrices), len(self.regimes), len(self.regimes)))
        chances = matrices[:, self.regimes[self.origins], self.regimes[self.destinations]]
        found[:, self.origins, self.destinations] = chances * self.factors
        found[-1] = self.spread(matrices[-1, 0])
        return np.asarray(found / found.sum(axis=2, keepdims=True))

    def _in_logs(self, transitions: Transitions) -> _InLogs:
        matrices, which = transitions
        firsts = np.searchsorted(self.destinations, np.arange(len(self.regimes) + 1))
        cells = self.regimes[self.origins] * matrices.shape[1] + self.regimes[self.destinations]
        chances = log_of(matrices).reshape(len(matrices), -1)
        return firsts, self.origins, cells, np.log(self.factors), chances, which


class Logs(NamedTuple):
    """Those of the probabilities: `filtered` before the first row and at each, and `predicted`."""

    filtered: Floats
    predicted: Floats


def log_of(probabilities: Floats) -> Floats:
    """Return their logs, with minus infinity for 0."""
    with np.errstate(divide="ignore"):
        return np.log(probabilities)


def log_forward(
    costs: Floats, transitions: Transitions, moves: Moves, log_belief: Floats
) -> tuple[Logs, Floats]:
    """Do the work of `forward_with_costs` for the states, with logs in and out.

    The `transitions` are the regimes', and their last matrix starts a recording.
    """
    logs = Logs(np.empty((len(costs) + 1, len(log_belief))), np.empty(costs.shape))
    logs.filtered[0], row_costs = log_belief, np.empty(len(costs))
    lowest = costs.min(axis=1, keepdims=True, initial=np.inf)
    start = log_of(moves.spread(transitions.matrices[-1, 0]))
    excess = np.ascontiguousarray(costs - lowest)
    _forward(excess, start, moves._in_logs(transitions), *logs, row_costs)
    return logs, lowest[:, 0] + row_costs


def log_backward(
    beliefs: Floats, transitions: Transitions, moves: Moves, logs: Logs
) -> tuple[Floats, Floats]:
    """Do the work of `backward`. Return the regimes' flows, and the expected count of each move."""
    flows, counts = np.zeros(transitions.matrices.shape), np.zeros(len(moves.origins))
    by_cell = flows.reshape(len(flows), -1)
    _backward(moves.regimes, moves._in_logs(transitions), *logs, beliefs, by_cell, counts)
    return flows, counts


@compiled
def _forward(
    costs: Floats, start: Floats, chain: _InLogs, logs: Floats, predicted: Floats, row_costs: Floats
) -> None:
    firsts, origins, cells, factors, chances, which = chain
    for t in range(len(which)):
        step, largest, total = which[t], -np.inf, 0.0
        for k in range(len(start)):
            own = -np.inf
            for move in range(firsts[k], firsts[k + 1]):
                term = logs[t, origins[move]] + factors[move] + chances[step, cells[move]]
                own = _log_sum(own, term)
            predicted[t, k] = start[k] if step == len(chances) - 1 else own
            logs[t + 1, k] = predicted[t, k] - costs[t, k]
            largest = max(largest, logs[t + 1, k])
        for k in range(len(start)):
            total += np.exp(logs[t + 1, k] - largest)
        row_costs[t] = -largest - np.log(total)
        for k in range(len(start)):
            logs[t + 1, k] += row_costs[t]


@compiled
def _log_sum(a: float, b: float) -> float:
    """``np.logaddexp``, which skips a term that is below the precision of the other."""
    return max(a, b) + np.log(1 + np.exp(-abs(a - b))) if abs(a - b) < 37 else max(a, b)


@compiled
def _backward(
    regimes: Ints,
    chain: _InLogs,
    logs: Floats,
    predicted: Floats,
    beliefs: Floats,
    flows: Floats,
    counts: Floats,
) -> None:
    firsts, origins, cells, factors, chances, which = chain
    for t in range(len(which) - 1, -1, -1):
        step = which[t]
        if step == len(chances) - 1:  # the row before ends a recording, and stays as it is
            for k in range(len(regimes)):
                flows[step, regimes[k]] += beliefs[t + 1, k]
            continue
        for k in range(len(regimes)):
            beliefs[t, k] = 0.0
        for k in range(len(regimes)):
            if beliefs[t + 1, k] < 1e-100:  # smoothed, so no later row can raise it
                continue
            for move in range(firsts[k], firsts[k + 1]):
                term = logs[t, origins[move]] + factors[move] + chances[step, cells[move]]
                flow = beliefs[t + 1, k] * np.exp(term - predicted[t, k])
                flows[step, cells[move]] += flow
                counts[move] += flow
                beliefs[t, origins[move]] += flow

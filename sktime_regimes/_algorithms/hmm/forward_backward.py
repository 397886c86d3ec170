"""The filter and the smoother of a hidden Markov chain.

With the transition matrix A and the cost c[t, k] of row t in regime k,

    predicted[t] = filtered[t - 1] @ A
    filtered[t]  ∝ predicted[t] * exp(-c[t])
    smoothed[t - 1] = filtered[t - 1] * (A @ (smoothed[t] / predicted[t]))

This smoother needs no costs, so a long series can be filtered in chunks and smoothed afterwards.
Kim, "Dynamic linear models with Markov-switching", 1994.
"""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Floats, Ints, compiled, inlined

# The least probability of a regime that can be reached. From 0 it could never recover.
_SMALLEST = 1e-150
_LARGEST_COST = -np.log(_SMALLEST)


class Transitions(NamedTuple):
    """The chain's step into each of some rows.

    The start of a recording is a step too, whose matrix has the same distribution in every row.

    Attributes
    ----------
    matrices : ndarray of shape (n_matrices, n_regimes, n_regimes)
        The chance of passing from each regime (row) to each (column).
    which : ndarray of int, of shape (n_rows,)
        The matrix that leads into each row.
    """

    matrices: Floats
    which: Ints

    @classmethod
    def constant(cls, matrix: Floats, n_rows: int) -> "Transitions":
        """Return `n_rows` steps by one `matrix`."""
        return cls(np.ascontiguousarray(matrix[None]), np.zeros(n_rows, np.intp))


def forward(costs: Floats, transitions: Transitions | Floats, belief: Floats) -> Floats:
    """Return the probability of each regime given the rows so far.

    Parameters
    ----------
    costs : ndarray of shape (n_rows, n_regimes)
        In nats.
    transitions : Transitions, or one matrix for all rows
    belief : ndarray of shape (n_regimes,)
        The probabilities before the first row.

    Returns
    -------
    ndarray of shape (n_rows + 1, n_regimes)
        `belief`, and then the filtered probabilities after each row.
    """
    return forward_with_costs(costs, transitions, belief)[0]


def forward_with_costs(
    costs: Floats, transitions: Transitions | Floats, belief: Floats
) -> tuple[Floats, Floats]:
    """Return the result of `forward`, and -log p(row | earlier rows), of shape (n_rows,)."""
    if not isinstance(transitions, Transitions):
        transitions = Transitions.constant(transitions, len(costs))
    by_regime = np.ascontiguousarray(costs.T)  # NumPy is slow along a short last axis
    lowest = by_regime.min(axis=0, initial=np.inf)
    likelihoods = np.exp(np.maximum(lowest - by_regime, -_LARGEST_COST))
    beliefs, totals = np.empty((len(costs) + 1, len(belief))), np.empty(len(costs))
    beliefs[0] = belief
    _forward(likelihoods, *transitions, beliefs, totals)
    return beliefs, lowest - np.log(totals)


def backward(beliefs: Floats, transitions: Transitions) -> Floats:
    """Turn filtered probabilities into smoothed ones, in place.

    Parameters
    ----------
    beliefs : ndarray of shape (n_rows + 1, n_regimes)
        From `forward`. If more rows follow, the last must already be smoothed.
    transitions : Transitions

    Returns
    -------
    ndarray of shape (n_matrices, n_regimes, n_regimes)
        For each matrix, the expected number of its steps from each regime to each.
    """
    flows = np.zeros_like(transitions.matrices)
    _backward(beliefs, *transitions, flows, np.empty(beliefs.shape[1]))
    return flows * transitions.matrices


def forward_backward(costs: Floats, matrix: Floats) -> Floats:
    """Return the smoothed probabilities, in the shape of `costs`, from a uniform belief.

    `costs`, of shape (n_rows, n_regimes), are -log p(row | regime), and `matrix` is the chain's.
    """
    transitions = Transitions.constant(matrix, len(costs))
    beliefs = forward(costs, transitions, np.full(len(matrix), 1 / len(matrix)))
    backward(beliefs, transitions)
    return beliefs[1:]


@compiled
def forward_step(costs: Floats, matrix: Floats, belief: Floats, out: Floats) -> None:
    """Do the work of `forward` for one row, inside other compiled code. `out` gets the result."""
    lowest, total = np.inf, 0.0
    for cost in costs:
        lowest = min(lowest, cost)
    for k in range(len(costs)):
        predicted = 0.0
        for j in range(len(costs)):
            predicted += belief[j] * matrix[j, k]
        out[k] = _posterior(predicted, np.exp(max(lowest - costs[k], -_LARGEST_COST)))
        total += out[k]
    for k in range(len(costs)):
        out[k] /= total


@inlined
def _posterior(predicted: float, likelihood: float) -> float:
    return max(predicted * likelihood, _SMALLEST) if predicted > 0 else 0.0


# These kernels allocate nothing, which shortens their compilation. Their indexes are unsigned,
# which spares the test for a negative one, and halves their time.


@compiled
def _forward(
    likelihoods: Floats, matrices: Floats, which: Ints, beliefs: Floats, totals: Floats
) -> None:
    n_regimes = np.uint64(len(likelihoods))
    for t in range(np.uint64(len(which))):
        step, now, total = np.uint64(which[t]), t + np.uint64(1), 0.0
        for k in range(n_regimes):
            predicted = 0.0
            for j in range(n_regimes):
                predicted += beliefs[t, j] * matrices[step, j, k]
            beliefs[now, k] = _posterior(predicted, likelihoods[k, t])
            total += beliefs[now, k]
        totals[t], factor = total, 1 / total
        for k in range(n_regimes):
            beliefs[now, k] *= factor


@compiled
def _backward(
    beliefs: Floats, matrices: Floats, which: Ints, flows: Floats, ratios: Floats
) -> None:
    n_regimes = np.uint64(len(ratios))
    for row in range(len(which), 0, -1):
        t, now = np.uint64(row - 1), np.uint64(row)
        step = np.uint64(which[t])
        for k in range(n_regimes):
            predicted = 0.0
            for j in range(n_regimes):
                predicted += beliefs[t, j] * matrices[step, j, k]
            ratios[k] = beliefs[now, k] / predicted if predicted > 0 else 0.0
        for j in range(n_regimes):
            filtered, factor = beliefs[t, j], 0.0
            for k in range(n_regimes):
                factor += matrices[step, j, k] * ratios[k]
                flows[step, j, k] += filtered * ratios[k]
            beliefs[t, j] = filtered * factor

"""A Markov chain with one transition matrix, and its estimation from expected counts.

Each probability is its count, plus a small prior count, over the total of its row.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import softmax

from ..numerics.arrays import Flags, Floats, Ints, compiled
from ..numerics.parameters import Held, Part, Statistics, shares
from .forward_backward import Transitions, forward_with_costs

# Prior counts, shared among the regimes. One recording shows one start, and the next may begin
# anywhere. A switch that was never seen stays possible.
_PRIOR_STARTS = 1.0
PRIOR_STEPS = 0.1


@dataclass(frozen=True)
class Chain(Part):
    """A chain whose transition probabilities do not change.

    Attributes
    ----------
    start : ndarray of shape (n_regimes,)
        The distribution of the first regime of a recording.
    matrix : ndarray of shape (n_regimes, n_regimes)
        The chance of passing from each regime (row) to each. Zeros are forbidden, and stay 0.
    seen : tuple of ndarray
        The statistics behind the estimates.
    """

    start: Floats
    matrix: Floats
    seen: tuple[Floats, ...] = ()

    @property
    def allowed(self) -> Flags:
        """Which transitions may occur."""
        return self.matrix > 0

    def transitions(self, covariates: Floats, is_first: Flags) -> Transitions:
        """Return the steps into some rows. The last matrix starts a recording.

        Parameters
        ----------
        covariates : ndarray of shape (n_rows, n_covariates)
            This chain has none.
        is_first : ndarray of bool, of shape (n_rows,)
            The rows that begin a recording.
        """
        matrices = np.array([self.matrix, np.broadcast_to(self.start, self.matrix.shape)])
        return Transitions(matrices, is_first.astype(np.intp))

    def statistics(self, covariates: Floats, flows: Floats) -> tuple[Floats, ...]:
        """Return the expected starts and steps, given the `flows` that `backward` returns."""
        return flows[-1].sum(axis=0), flows[:-1].sum(axis=0)

    def fitted(self, statistics: Statistics, held: Held | None = None) -> Self:
        starts, steps = statistics[:2]
        starts = starts + _PRIOR_STARTS / len(starts)
        steps = (steps + PRIOR_STEPS / len(steps)) * self.allowed
        return replace(self._from_counts(starts, steps, held and held.values), seen=statistics)

    def table(self, origin: Floats) -> Floats:
        """A row has the chances of passing to each regime, and that of starting in its own."""
        return np.c_[self.matrix, self.start]

    def with_table(self, values: Floats, origin: Floats) -> Self:
        return self._from_counts(self.start, self.matrix, values)

    def _from_counts(self, starts: Floats, steps: Floats, stated: Floats | None) -> Self:
        if stated is None:
            return replace(self, start=shares(starts), matrix=shares(steps))
        matrix = shares(steps, np.where(self.allowed, stated[:, : len(steps)], 0))
        return replace(self, start=shares(starts, stated[:, len(steps)]), matrix=matrix)

    def take(self, order: Ints) -> Self:
        """Return the chain of the regimes at `order`."""
        both = np.ix_(order, order)
        seen = (self.seen[0][order], self.seen[1][both]) if self.seen else ()
        return replace(self, start=self.start[order], matrix=self.matrix[both], seen=seen)

    @property
    def _is_free(self) -> Flags:
        return self.allowed & (np.cumsum(self.allowed, axis=1) > 1)

    @property
    def vector(self) -> Floats:
        """The log odds of each allowed move against the first of its row.

        The start is left out, since one recording tells next to nothing about it.
        """
        firsts = self.matrix[np.arange(len(self.matrix)), self.allowed.argmax(axis=1)]
        return np.log((self.matrix / firsts[:, None])[self._is_free])

    def with_vector(self, vector: Floats) -> Self:
        logits = np.zeros_like(self.matrix)
        logits[self._is_free] = vector
        return replace(self, matrix=softmax_of_allowed(logits, self.allowed))

    def gradient(self, statistics: tuple[Floats, ...]) -> Floats:
        """Return the derivative of the log-likelihood by `vector`."""
        steps = statistics[1]
        return (steps - steps.sum(axis=1, keepdims=True) * self.matrix)[self._is_free]


def softmax_of_allowed(logits: Floats, allowed: Flags, least: float = 1e-50) -> Floats:
    """Turn rows of `logits` into probabilities, which are at `least` where `allowed`, else 0."""
    matrices = softmax(np.where(allowed, logits, -np.inf), axis=-1)
    return np.asarray(np.maximum(matrices, least * allowed))


def sticky(n_regimes: int, switch_cost: float) -> Floats:
    """Return the matrix in which a switch is ``exp(-switch_cost)`` times as likely as staying."""
    jump = np.exp(-switch_cost)
    return np.asarray((jump + (1 - jump) * np.eye(n_regimes)) / (1 + (n_regimes - 1) * jump))


def propagate(transitions: Transitions, belief: Floats) -> Floats:
    """Return the probabilities of the regimes where nothing is observed.

    Parameters
    ----------
    transitions : Transitions
        The steps into `n_rows` rows.
    belief : ndarray of shape (n_regimes,)
        The distribution before the first of them.

    Returns
    -------
    ndarray of shape (n_rows + 1, n_regimes)
        `belief`, and then the distribution at each row.
    """
    no_costs = np.zeros((len(transitions.which), len(belief)))
    return forward_with_costs(no_costs, transitions, belief)[0]


def walk(transitions: Transitions, belief: Floats, draws: Floats) -> Ints:
    """Draw paths of regimes.

    Parameters
    ----------
    transitions : Transitions
        The steps into `n_rows` rows.
    belief : ndarray of shape (n_regimes,)
        The distribution of the regime before the first of them.
    draws : ndarray of shape (n_paths, n_rows)
        Uniform numbers from 0 to 1.

    Returns
    -------
    ndarray of int, of shape (n_paths, n_rows)
    """
    matrices, which = transitions
    edges, first_edges = matrices.cumsum(axis=2), np.cumsum(belief @ matrices[which[0]])
    paths = np.empty(draws.shape, np.intp)
    paths[:, 0] = np.searchsorted(first_edges, draws[:, 0] * first_edges[-1], "right")
    _walk(edges / edges[..., -1:], which, draws, paths)
    return paths


@compiled
def _walk(edges: Floats, which: Ints, draws: Floats, paths: Ints) -> None:
    for p in range(len(paths)):
        for t in range(1, len(which)):
            regime = 0
            while edges[which[t], paths[p, t - 1], regime] <= draws[p, t]:
                regime += 1
            paths[p, t] = regime

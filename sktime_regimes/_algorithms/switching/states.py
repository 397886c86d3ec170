"""A chain with more states than regimes: mixtures, Hamilton's form, and visits of a typical length.

A state is a *density* of a regime, in one of its *phases*. A move between states has the chance of
its step of regimes, A[j, k], times a factor for the densities and one for the phases.

- In a mixture, each row draws one of its regime's densities by their weights.
- In Hamilton's form a density is a history of regimes, and moves on by one row.
- A visit passes through r phases, and leaves each with the chance p per row. Its length is negative
  binomial, with the mean m = r / p and the variance m^2 / r - m. With p = r (1 - A[k, k]), the mean
  is that of the plain chain, so the *shape* r is the one new parameter. A shape between two whole
  numbers skips the first phase in some visits.

Johnson, "Capacity and complexity of HMM duration modeling techniques", 2005.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..emissions.categorical import Categorical
from ..emissions.mean_form import histories
from ..hmm.chain import Chain
from ..hmm.sparse import Moves
from ..numerics.arrays import Floats, Ints

# Time and memory grow with the states, and a forecast's with their square.
MOST_STATES = 1024


class Layout(NamedTuple):
    """The `moves` between the states, and each state's density and phase, among all regimes'."""

    moves: Moves
    densities: Ints
    phases: Ints


@dataclass(frozen=True)
class States:
    """What the chain must remember beside the regime. By default, nothing.

    Attributes
    ----------
    mixture : Categorical or None
        Its categories are each regime's densities.
    n_remembered : int
        The earlier regimes that a density depends on.
    shapes : ndarray of shape (n_regimes,), or None
    estimated : tuple of int
        The regimes whose shapes are free parameters.
    """

    mixture: Categorical | None = None
    n_remembered: int = 0
    shapes: Floats | None = None
    estimated: tuple[int, ...] = ()

    def n_densities(self, n_regimes: int) -> int:
        """Return their number in each regime."""
        return self.mixture.parameters.shape[1] if self.mixture else n_regimes**self.n_remembered

    def density_order(self, order: Ints) -> Ints:
        """Return the order of the densities, where the regimes are put in this `order`."""
        if self.n_remembered:
            shape = (len(order),) * (self.n_remembered + 1)
            past = order[histories(len(order), self.n_remembered)]
            return np.asarray(np.ravel_multi_index(past.T, shape))
        size = self.n_densities(len(order))
        return (order[:, None] * size + np.arange(size)).ravel()

    def take(self, order: Ints) -> "States":
        """Return the states of the regimes at `order`."""
        shapes = None if self.shapes is None else self.shapes[order]
        estimated = tuple(k for k, old in enumerate(order) if old in self.estimated)
        return States(
            self.mixture and self.mixture.take(order), self.n_remembered, shapes, estimated
        )

    def laid_out(self, chain: Chain) -> Layout:
        """Return the states, in the order of their densities."""
        of_density, density_entries, density_factors = self._densities(len(chain.start))
        of_phase, phase_entries, phase_factors = self._phases(chain.matrix)
        densities, phases = np.nonzero(of_density[:, None] == of_phase)
        entries = density_entries[densities] * phase_entries[phases]
        factors = density_factors[densities][:, densities] * phase_factors[phases][:, phases]
        moves = Moves.of(of_density[densities], entries, factors, chain.allowed)
        return Layout(moves, densities, phases)

    def _densities(self, n_regimes: int) -> tuple[Ints, Floats, Floats]:
        """Return each one's regime, its chance at the start given that, and the factors."""
        size = self.n_densities(n_regimes)
        numbers = np.arange(n_regimes * size)
        if self.mixture:
            weights = self.mixture.parameters.ravel()
            return numbers // size, weights, np.tile(weights, (len(numbers), 1))
        is_steady = np.ptp(histories(n_regimes, self.n_remembered), axis=1) == 0
        follows = numbers[:, None] // n_regimes == numbers % size
        return numbers // size, is_steady * 1.0, follows * 1.0

    def _phases(self, matrix: Floats) -> tuple[Ints, Floats, Floats]:
        """Return the same of the phases. A recording begins anywhere in a visit."""
        if self.shapes is None:
            return np.arange(len(matrix)), np.ones(len(matrix)), np.ones_like(matrix)
        counts = np.ceil(self.shapes).astype(np.intp)
        regimes = np.repeat(np.arange(len(matrix)), counts)
        ranks = np.arange(len(regimes)) - (counts.cumsum() - counts)[regimes]
        passed = np.minimum((self.shapes - counts + 1)[regimes] + ranks, 1)  # by a visit
        entered = passed - np.r_[0, passed[:-1]] * (ranks > 0)
        p, is_last = _rates(matrix, self.shapes)[regimes], ranks == counts[regimes] - 1
        within = np.diag(1 - p) + np.diag((p * ~is_last)[:-1], 1)
        across = np.outer(p * is_last, entered)
        stay, leave = (each[regimes, None] + 1e-300 for each in (matrix.diagonal(), _exits(matrix)))
        factors = np.where(regimes[:, None] == regimes, within / stay, across / leave)
        return regimes, passed / self.shapes[regimes], factors

    def durations(self, matrix: Floats) -> Floats:
        """Return the mean and the standard deviation of a visit, of shape (n_regimes, 2)."""
        with np.errstate(divide="ignore", invalid="ignore"):
            means = 1 / _exits(matrix)
            spreads = visit_spread(
                means, np.ones(len(means)) if self.shapes is None else self.shapes
            )
        return np.c_[means, np.where(np.isinf(means), means, spreads)]

    def counted_steps(
        self, matrix: Floats, steps: Floats, advances: Floats, is_fit: bool
    ) -> Floats:
        """Return the steps of a plain chain that stand for the moves through the phases.

        Parameters
        ----------
        matrix, steps : ndarray of shape (n_regimes, n_regimes)
            The chain's, and the expected steps between regimes.
        advances : ndarray of shape (n_regimes,)
            The expected steps that leave a phase.
        is_fit : bool
            Whether they are to give the same M-step, or else the same gradient at `matrix`.
        """
        assert self.shapes is not None
        totals, exits, others = steps.sum(axis=1), _exits(steps), 1 - np.eye(len(steps))
        if is_fit:  # p = advances / totals, and the exits keep their proportions
            leave, seen = advances / self.shapes, (steps + 1e-9 * matrix) * others
            return np.diag(totals - leave) + seen * (leave / (_exits(seen) + 1e-300))[:, None]
        odds = self.shapes * matrix.diagonal() / (1 - _rates(matrix, self.shapes))
        inner = matrix * ((advances - exits) / (_exits(matrix) + 1e-300))[:, None]
        return np.asarray(np.diag((totals - advances) * odds) + (steps + inner) * others)


def visit_spread(mean: Floats | float, shape: Floats | float) -> Floats:
    """Return the standard deviation of a visit's length, in rows."""
    fraction = shape % 1
    return np.sqrt(np.maximum(mean**2 * (shape + fraction * (1 - fraction)) / shape**2 - mean, 0))


def _exits(matrix: Floats) -> Floats:
    return np.sum(matrix * (1 - np.eye(len(matrix))), axis=1)


def _rates(matrix: Floats, shapes: Floats) -> Floats:
    return np.minimum(shapes * _exits(matrix), 1 - 1e-9)

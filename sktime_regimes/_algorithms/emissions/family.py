"""The base of the densities of one column, whose parameters are constant within a regime."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from ..numerics.arrays import Flags, Floats, Ints
from .base import Emission, Rows, Statistics

# The prior is this many rows, drawn from all regimes together. It keeps an empty regime defined,
# and is too light to pull a rare regime's rate towards a common one's.
PRIOR_ROWS = 0.01
# The step of a central difference, in units of `vector`. Standard errors take differences of these
# differences, so it is near the fourth root of the machine's precision.
_STEP = 1e-4
# One of these stands in for a column that has no value among some rows.
_STAND_INS = np.array([0.0, 1.0, 0.5])


@dataclass(frozen=True)
class Family(Emission):
    """A new family states its density, its sufficient statistics, its estimate and a way to draw.

    Attributes
    ----------
    columns : ndarray of int, of shape (1,)
    parameters : ndarray of shape (n_regimes, n_parameters)
        In the order of `names`. The first is the mean, or else the centre. It alone is converted
        to the user's units, so the others must have none.
    prior : ndarray of shape (n_statistics,)
        The statistics of the prior's rows.
    """

    columns: Ints
    parameters: Floats
    prior: Floats
    seen: Statistics = ()

    names: ClassVar[tuple[str, ...]]
    # The values that it can have, in words for an error.
    support: ClassVar[str] = "any number"

    @staticmethod
    def allows(values: Floats) -> Flags:
        """Flag the finite `values` that lie in its support."""
        return np.ones(values.shape, bool)

    @abstractmethod
    def log_density(self, values: Floats) -> Floats:
        """Return log p, of shape (n_regimes, n_values), for `values` without gaps."""

    @abstractmethod
    def sums(self, values: Floats, weights: Floats) -> Floats:
        """Return the weighted sufficient statistics, of shape (n_regimes, n_statistics).

        Parameters
        ----------
        values : ndarray of shape (n_values,)
            Without gaps.
        weights : ndarray of shape (n_regimes, n_values)
            The probability of each regime at each value. The sums of several chunks are
            added.
        """

    @abstractmethod
    def estimate(self, sums: Floats) -> Floats:
        """Return the `parameters` that are likeliest given `sums`, and finite for constant data."""

    @abstractmethod
    def values(self, parameters: Floats, rng: np.random.Generator) -> Floats:
        """Draw one value for each row of `parameters`. Rounding must not leave the support."""

    def distribution(self) -> Any:
        """Return SciPy's frozen distribution for all regimes, or None if it has no quantiles."""
        return None

    @classmethod
    def pooled(cls, rows: Rows, column: int, n_parameters: int | None = None) -> Self:
        """Return the density of one regime for a `column` of `rows`.

        `n_parameters` is that of `names`, unless it depends on the data, as for categories.
        """
        parameters = np.ones((1, n_parameters or len(cls.names)))
        family = cls(np.array([column]), parameters, np.zeros(1))
        values = family._present(rows)[0]
        if len(values) == 0:
            values = _STAND_INS[cls.allows(_STAND_INS)][:1]
        weights = np.full((1, len(values)), 1 / len(values))
        for _ in range(3):  # statistics may depend on the parameters
            means = family.sums(values, weights)
            family = replace(family, parameters=family.estimate(means), prior=PRIOR_ROWS * means[0])
        return family

    @property
    def centers(self) -> Floats:
        """The typical value in each regime."""
        return self.parameters[:, 0]

    def blend(self, weights: Floats) -> Floats:
        """Return the expected value for each row of `weights`, of shape (n_rows, n_regimes)."""
        return weights @ self.centers

    def costs(self, rows: Rows) -> Floats:
        values, is_present = self._present(rows)
        costs = np.zeros((len(self.parameters), len(rows)))
        costs[:, is_present] = -self.log_density(values)
        return costs

    def anomalies(self, rows: Rows) -> Floats:
        at_center = np.diag(self.log_density(self.centers))[:, None]
        return np.maximum(2 * (self.costs(rows) + at_center * self._present(rows)[1]), 0)

    def statistics(self, rows: Rows, weights: Floats) -> Statistics:
        values, is_present = self._present(rows)
        return (self.sums(values, weights[:, is_present]),)

    def fitted(self, statistics: Statistics) -> Self:
        return replace(self, parameters=self.estimate(statistics[0] + self.prior), seen=statistics)

    def draw(self, regimes: Ints, rng: np.random.Generator) -> Floats:
        return self.values(self.parameters[regimes], rng)[:, None].astype(float)

    def take(self, order: Ints) -> Self:
        seen = tuple(each[order] for each in self.seen)
        return replace(self, parameters=self.parameters[order], seen=seen)

    def features(self, rows: Rows) -> Floats:
        """Return roots, which even out the spread of counts and other positive values."""
        return np.cbrt(rows.scaled[:, self.columns])

    @property
    def vector(self) -> Floats:
        """The logs of the parameters. For bounded or signed ones, override it and `with_vector`."""
        return np.log(self.parameters).ravel()

    def with_vector(self, vector: Floats) -> Self:
        return replace(self, parameters=np.exp(vector).reshape(self.parameters.shape))

    def gradient(self, rows: Rows, weights: Floats) -> Floats:
        """Take central differences, in all regimes at once, since they share no parameter."""
        table = self.vector.reshape(len(weights), -1)
        slopes = np.empty_like(table)
        for j, step in enumerate(_STEP * np.eye(table.shape[1])):
            down, up = (self.with_vector((table + s).ravel()).costs(rows) for s in (-step, step))
            slopes[:, j] = np.sum(weights * (down - up), axis=1) / (2 * _STEP)
        return slopes.ravel()

    def _present(self, rows: Rows) -> tuple[Floats, Flags]:
        column = rows.scaled[:, self.columns[0]]
        is_present = ~np.isnan(column)
        return column[is_present], is_present

"""The base of the densities of one column. Within a regime, only a `Link` moves their parameters.

The static methods take `parameters` along the first axis, so that they unpack. The other axes
broadcast against the values: regimes and rows, or rows and regimes.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from ..numerics.arrays import Flags, Floats, Ints
from ..numerics.parameters import LINK_PRECISION, STEP, Held, Statistics, given
from .base import Emission, Rows
from .link import Link

# The prior is this many rows, drawn from all regimes together. It keeps an empty regime defined,
# and is too light to pull a rare regime's rate towards a common one's.
PRIOR_ROWS = 0.01


@dataclass(frozen=True)
class Family(Emission):
    """A new family states its density, its sufficient statistics, its estimate and a way to draw.

    Attributes
    ----------
    columns : ndarray of int, of shape (1,)
    parameters : ndarray of shape (n_regimes, n_parameters)
        In the order of `names`, where the scaled covariates are 0. The first is the mean, or else
        the centre. It alone is converted to the user's units, so the others must have none.
    prior : ndarray of shape (n_statistics,)
        The statistics of the prior's rows.
    link : Link or None
    """

    columns: Ints
    parameters: Floats
    prior: Floats
    seen: Statistics = ()
    link: Link | None = None

    names: ClassVar[tuple[str, ...]]
    # The values that it can have, in words for an error.
    support: ClassVar[str] = "any number"
    # If not, its `law` has only a `cdf`, and it cannot be forecast.
    has_quantiles: ClassVar[bool] = True

    @staticmethod
    def allows(values: Floats) -> Flags:
        """Flag the finite `values` that lie in its support."""
        return np.ones(values.shape, bool)

    @staticmethod
    @abstractmethod
    def log_density(values: Floats, parameters: Floats) -> Floats:
        """Return log p of `values` without gaps."""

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
    def estimate(self, sums: Floats, stated: Floats) -> Floats:
        """Return the `parameters` that are likeliest given `sums`, and finite for constant data.

        `stated` is like them, with NaN for free ones. Those must be the best given the rest.
        """

    @staticmethod
    @abstractmethod
    def values(parameters: Floats, rng: np.random.Generator) -> Floats:
        """Draw a value for each set of `parameters`. Rounding must not leave the support."""

    @staticmethod
    @abstractmethod
    def law(parameters: Floats) -> Any:
        """Return SciPy's frozen distribution, or something like it."""

    @staticmethod
    def unbounded(parameters: Floats) -> Floats:
        """Return their logs. For bounded or signed parameters, override it and `bounded`."""
        return np.log(parameters)

    @staticmethod
    def bounded(unbounded: Floats) -> Floats:
        """Undo `unbounded`."""
        return np.exp(unbounded)

    @staticmethod
    def center(parameters: Floats) -> Floats:
        """Return a typical value, against which surprises are measured."""
        return np.asarray(parameters[0])

    @classmethod
    def pooled(cls, rows: Rows, column: int, n_parameters: int | None = None) -> Self:
        """Return the density of one regime for a `column` of `rows`.

        `n_parameters` is that of `names`, unless it depends on the data, as for categories.
        """
        parameters = np.ones((1, n_parameters or len(cls.names)))
        family = cls(np.array([column]), parameters, np.zeros(1))
        values = family._present(rows)[0]
        if len(values) == 0:  # any value of the support stands in
            values = np.zeros(1) if cls.allows(np.zeros(1))[0] else np.ones(1)
        means = family.sums(values, np.full((1, len(values)), 1 / len(values)))
        estimate = family.estimate(means, np.nan * parameters)
        return replace(family, parameters=estimate, prior=PRIOR_ROWS * means[0])

    def regressed(self, rows: Rows, terms: list[tuple[int, int | None]]) -> Self:
        """Return this density of one regime, with a link to some `terms` fitted to the `rows`."""
        link = Link(terms, np.zeros((1, self.n_linked, len(terms))), np.empty(0))
        family = replace(self, link=link._replace(reach=np.abs(link.covariates(rows)).max(axis=1)))
        for _ in range(20):
            family = family.fitted(family.statistics(rows, np.ones((1, len(rows)))))
        return family

    @property
    def n_linked(self) -> int:
        """How many of the unbounded parameters follow any covariates."""
        return 1

    def at(self, rows: Rows, which: Flags | slice = slice(None)) -> Floats:
        """Return the parameters in some `rows`, of shape (n_parameters, n_regimes, n_rows or 1)."""
        if self.link is None:
            return self.parameters.T[..., None]
        return self.bounded(self.link.moved(self._unbounded, self.link.covariates(rows)[:, which]))

    def has_terms(self, rows: Rows) -> Flags:
        return self.link.is_known(rows)[None] if self.link else np.ones((1, len(rows)), bool)

    def expected(self, rows: Rows, weights: Floats) -> Floats:
        return np.sum(weights * self.laws(rows)[0].mean(), axis=1, keepdims=True)

    def laws(self, rows: Rows) -> list[Any]:
        return [self.law(self.at(rows).swapaxes(1, 2))]

    def costs(self, rows: Rows) -> Floats:
        values, is_present = self._present(rows)
        costs = np.zeros((len(self.parameters), len(rows)))
        costs[:, is_present] = -self.log_density(values, self.at(rows, is_present))
        return costs

    def anomalies(self, rows: Rows) -> Floats:
        at_center = self.log_density(self.center(parameters := self.at(rows)), parameters)
        return np.maximum(2 * (self.costs(rows) + at_center * self._present(rows)[1]), 0)

    def statistics(self, rows: Rows, weights: Floats) -> Statistics:
        values, is_present = self._present(rows)
        if self.link is None:
            return (self.sums(values, weights[:, is_present]),)
        return self.link.statistics(
            lambda unbounded: self.log_density(values, self.bounded(unbounded)),
            self._unbounded,
            self.link.covariates(rows)[:, is_present],
            weights[:, is_present],
        )

    def fitted(self, statistics: Statistics, held: Held | None = None) -> Self:
        if self.link is not None:
            vector = self.link.stepped(self._unbounded, statistics, self.free_directions(held))
            return replace(self.with_vector(vector), seen=statistics)
        stated = np.nan * self.parameters if held is None else held.values
        parameters = self.estimate(statistics[0] + self.prior, stated)
        return replace(self, parameters=parameters, seen=statistics)

    def draw(self, rows: Rows, regimes: Ints, rng: np.random.Generator) -> Floats:
        parameters = self.at(rows)[:, regimes, np.arange(len(rows)) * (self.link is not None)]
        return self.values(parameters, rng)[..., None].astype(float)

    def take(self, order: Ints) -> Self:
        link = self.link and self.link._replace(slopes=self.link.slopes[order])
        seen = tuple(each[order] for each in self.seen)
        return replace(self, parameters=self.parameters[order], seen=seen, link=link)

    def features(self, rows: Rows) -> Floats:
        """With covariates, their products with the deviations show a switch of the slopes."""
        found = self.as_numbers(rows.scaled[:, self.columns])
        if self.link is None:
            return found
        deviations = found - np.ma.masked_invalid(found).mean(axis=0).filled(0)
        return np.hstack([found, *(self.link.covariates(rows)[..., None] * deviations)])

    def as_numbers(self, values: Floats) -> Floats:
        """Return roots of a column of `values`, which even out the spread of positive ones."""
        return np.cbrt(values)

    @property
    def vector(self) -> Floats:
        return (self.link.packed(self._unbounded) if self.link else self._unbounded.T).ravel()

    def with_vector(self, vector: Floats) -> Self:
        own, slopes = np.hsplit(vector.reshape(len(self.parameters), -1), [len(self._unbounded)])
        link = self.link and self.link._replace(slopes=slopes.reshape(self.link.slopes.shape))
        return replace(self, parameters=self.bounded(own.T).T, link=link)

    def table(self, origin: Floats) -> Floats:
        """A row has the parameters, and then the slopes of each that is linked."""
        if self.link is None:
            return self.parameters
        return self.link.packed(self._moved(origin).parameters.T)

    def with_table(self, values: Floats, origin: Floats) -> Self:
        size = self.parameters.shape[1]
        if self.link is None:
            return replace(self, parameters=self._merged(values, self.parameters))
        slopes = given(values, self.table(origin))[:, size:].reshape(self.link.slopes.shape)
        there = replace(self, link=self.link._replace(slopes=slopes))._moved(origin)
        parameters = self._merged(values[:, :size], there.parameters)
        return replace(there, parameters=parameters)._moved(-origin)

    def gradient(self, rows: Rows, weights: Floats) -> Floats:
        """Take central differences, in all regimes at once, since they share no parameter."""
        table = self.vector.reshape(len(weights), -1)
        slopes, h = np.empty_like(table), 10 * STEP  # standard errors take differences of these
        for j, step in enumerate(h * np.eye(table.shape[1])):
            down, up = (self.with_vector((table + s).ravel()).costs(rows) for s in (-step, step))
            slopes[:, j] = np.sum(weights * (down - up), axis=1) / (2 * h)
        return slopes.ravel()

    def prior_gradient(self) -> Floats:
        return -LINK_PRECISION * self.vector * (self.link is not None)

    @property
    def _unbounded(self) -> Floats:
        return self.unbounded(self.parameters.T)

    def _moved(self, covariates: Floats) -> Self:
        """Return the density whose `parameters` hold at these `covariates`."""
        assert self.link is not None
        unbounded = self.link.moved(self._unbounded, covariates[:, None])[..., 0]
        return replace(self, parameters=self.bounded(unbounded).T)

    def _merged(self, stated: Floats, others: Floats) -> Floats:
        return given(stated, others)

    def _present(self, rows: Rows) -> tuple[Floats, Flags]:
        column = rows.scaled[:, self.columns[0]]
        is_present = ~np.isnan(column) & self.has_terms(rows)[0]
        return column[is_present], is_present

"""Categories, coded 0, 1, ...: a probability for each, estimated by its weighted share."""

from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.special import softmax

from ..numerics.arrays import Floats
from ..numerics.conventions import TINY
from ..numerics.parameters import shares
from .base import Rows
from .family import Family


class Categorical(Family):
    """`parameters` has a column per category, so the caller names them."""

    has_quantiles = False

    @staticmethod
    def log_density(values: Floats, parameters: Floats) -> Floats:
        codes = np.atleast_2d(values).astype(np.intp)[None]
        return np.asarray(np.take_along_axis(np.log(parameters), codes, axis=0)[0])

    def sums(self, values: Floats, weights: Floats) -> Floats:
        codes = values.astype(np.intp)
        return np.array([np.bincount(codes, row, self.parameters.shape[1]) for row in weights])

    def estimate(self, sums: Floats, stated: Floats) -> Floats:
        return self._merged(stated, sums + TINY * sums.sum(axis=1, keepdims=True))

    @staticmethod
    def values(parameters: Floats, rng: np.random.Generator) -> Floats:
        edges = parameters.cumsum(axis=0)[:-1]
        return np.sum(rng.random(edges.shape[1:]) > edges, axis=0, dtype=float)

    @staticmethod
    def law(parameters: Floats) -> Any:
        """Categories count in the order of their codes."""
        return SimpleNamespace(cdf=lambda x: sum(p * (k <= x) for k, p in enumerate(parameters)))

    @staticmethod
    def unbounded(parameters: Floats) -> Floats:
        """Return the log odds against the first category."""
        return np.log(parameters[1:] / parameters[0])

    @staticmethod
    def bounded(unbounded: Floats) -> Floats:
        return np.maximum(softmax(np.insert(unbounded, 0, 0, axis=0), axis=0), 1e-300)

    @staticmethod
    def center(parameters: Floats) -> Floats:
        return parameters.argmax(axis=0).astype(float)

    @property
    def n_linked(self) -> int:
        return self.parameters.shape[1] - 1

    def expected(self, rows: Rows, weights: Floats) -> Floats:
        return self.center(np.einsum("ckt,tk->ct", self.at(rows), weights))[:, None]

    def surprises(self, rows: Rows) -> Floats:
        """A category may be rare, but is never wild."""
        return np.zeros((len(self.parameters), len(rows)))

    def as_numbers(self, values: Floats) -> Floats:
        """Return an indicator for each category."""
        return np.where(np.isnan(values), np.nan, values == np.arange(self.parameters.shape[1]))

    def gradient(self, rows: Rows, weights: Floats) -> Floats:
        if self.link is not None:
            return super().gradient(rows, weights)
        return self.gradient_of(*self.statistics(rows, weights))

    def gradient_of(self, counts: Floats) -> Floats:
        """Return the `gradient` for these `counts`, of shape (n_regimes, n_categories)."""
        return (counts - counts.sum(axis=1, keepdims=True) * self.parameters)[:, 1:].ravel()

    def _merged(self, stated: Floats, others: Floats) -> Floats:
        return np.maximum(shares(others, stated), 1e-300)

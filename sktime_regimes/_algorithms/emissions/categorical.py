"""Categories, coded 0, 1, ...: a probability for each, estimated by its weighted share."""

from dataclasses import replace
from typing import Self

import numpy as np
from scipy.special import softmax

from ..numerics.arrays import Floats
from .base import Rows
from .family import Family

# The least share of a category. It may be missing from the rows that the prior was taken from.
_LEAST_SHARE = 1e-10


class Categorical(Family):
    """`parameters` has a column per category, so the caller names them."""

    @property
    def centers(self) -> Floats:
        return self.parameters.argmax(axis=1).astype(float)

    def blend(self, weights: Floats) -> Floats:
        """Return the likeliest category."""
        return np.argmax(weights @ self.parameters, axis=1).astype(float)

    def surprises(self, rows: Rows) -> Floats:
        """A category may be rare, but is never wild."""
        return np.zeros((len(self.parameters), len(rows)))

    def log_density(self, values: Floats) -> Floats:
        return np.log(self.parameters).take(values.astype(np.intp), axis=1)

    def sums(self, values: Floats, weights: Floats) -> Floats:
        codes = values.astype(np.intp)
        return np.array([np.bincount(codes, row, self.parameters.shape[1]) for row in weights])

    def estimate(self, sums: Floats) -> Floats:
        counts = sums + _LEAST_SHARE * sums.sum(axis=1, keepdims=True)
        return np.asarray(counts / counts.sum(axis=1, keepdims=True))

    def values(self, parameters: Floats, rng: np.random.Generator) -> Floats:
        edges = parameters.cumsum(axis=1)[:, :-1]
        return np.sum(rng.random((len(edges), 1)) > edges, axis=1, dtype=float)

    def features(self, rows: Rows) -> Floats:
        """Return an indicator for each category."""
        codes = rows.scaled[:, self.columns]
        return np.where(np.isnan(codes), np.nan, codes == np.arange(self.parameters.shape[1]))

    @property
    def vector(self) -> Floats:
        """The log odds against the first category."""
        return np.log(self.parameters[:, 1:] / self.parameters[:, :1]).ravel()

    def with_vector(self, vector: Floats) -> Self:
        logits = np.zeros_like(self.parameters)
        logits[:, 1:] = vector.reshape(len(logits), -1)
        return replace(self, parameters=softmax(logits, axis=1))

    def gradient(self, rows: Rows, weights: Floats) -> Floats:
        (counts,) = self.statistics(rows, weights)
        return (counts - counts.sum(axis=1, keepdims=True) * self.parameters)[:, 1:].ravel()

"""What the models of `AutoSegmenter` share."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Self

import numpy as np

from ..arrays import Floats, Ints, chunks
from ..decoding.model import RegimeModel
from ..decoding.scoring import deviances
from .placement import Autoregression

# The alarm is on from a misfit of this.
THRESHOLD = 4.0


class AutoModel(RegimeModel):
    """A model whose regimes each have an autoregression, in `linear`."""

    linear: Autoregression

    @abstractmethod
    def reordered(self, order: Ints) -> Self:
        """Return the same model with its regimes in `order`."""

    @abstractmethod
    def extended(self, values: Floats, times: Ints) -> Self:
        """Return a model that has also learned from `values`, at `times` in their recordings."""

    @abstractmethod
    def describe(self) -> str:
        """Say in words what the model looks at."""

    def errors(self, scaled: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Yield each regime's independent one-step errors, chunk by chunk, and their variances."""
        for rows in chunks(len(scaled)):
            yield self.linear.errors(scaled, rows)[:, 0], self.linear.noise[0]

    def deviances(self, scaled: Floats) -> Floats:
        """Return `scoring.deviances`, under the weights that held before each sample."""
        n_regimes = len(self.linear.moments)
        steps = (step.weights for step in self.filter_series(scaled))
        weights = np.concatenate([np.full((1, n_regimes), 1 / n_regimes), *steps])
        parts = zip(chunks(len(scaled)), self.errors(scaled))
        return np.concatenate([deviances(*errors, weights[rows]) for rows, errors in parts])


def conform(weights: Floats, labels: Ints) -> None:
    """Make each label lead, by exchanging its weight with the leader's where it does not."""
    leaders = weights.argmax(axis=1)
    rows = np.flatnonzero(leaders != labels)
    best, other = weights[rows, leaders[rows]], weights[rows, labels[rows]]
    weights[rows, labels[rows]], weights[rows, leaders[rows]] = best + 1e-12, other

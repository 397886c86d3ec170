"""What `AutoSegmenter` asks of a fitted model, whatever its evidence."""

from abc import abstractmethod
from typing import Self

import numpy as np

from ..arrays import Floats, Ints, chunks, leaders
from .model import RegimeModel
from .placement import Autoregression

# The anomaly score above which the alarm is on: that of errors of twice the usual size.
THRESHOLD = 4.0


class DiscoveredModel(RegimeModel):
    """A model whose label is the regime with the largest weight."""

    @abstractmethod
    def reordered(self, order: Ints) -> Self:
        """Return the same model, in which regime k is the former ``order[k]``."""

    @abstractmethod
    def extended(self, recordings: list[Floats]) -> Self:
        """Return a model that has also learned from these scaled recordings."""

    @abstractmethod
    def describe(self) -> str:
        """Say in words what the model looks at, and by which parameters one asks for that."""

    @abstractmethod
    def deviances(self, scaled: Floats) -> Floats:
        """Return the `scoring.deviances` of a recording, of shape (n_samples * n_channels,)."""

    @property
    def n_regimes(self) -> int:
        """The number of columns of its weights."""
        raise NotImplementedError

    def without_season(self, scaled: Floats) -> Floats:
        """Return the channels of a recording, less any season that the model subtracts."""
        return scaled

    def labels(self, scaled: Floats) -> Ints:
        """Return the label of each sample of a recording."""
        return leaders(self.decode(scaled))

    def _deviances_under(self, linear: Autoregression, scaled: Floats, values: Floats) -> Floats:
        """Predict `values` by each regime's autoregression, with the weights before each sample."""
        steps = (step.weights for step in self.filter_series(scaled))
        weights = np.concatenate([np.full((1, self.n_regimes), 1 / self.n_regimes), *steps])
        parts = [linear.deviances(values, rows, weights[rows]) for rows in chunks(len(values))]
        return np.concatenate(parts)


def make_lead(weights: Floats, labels: Ints) -> None:
    """Give each sample's label the largest weight, by an exchange with the leader.

    Parameters
    ----------
    weights : ndarray of shape (n_samples, n_regimes)
        Changed in place.
    labels : ndarray of int, of shape (n_samples,)
    """
    ahead = leaders(weights)
    rows = np.flatnonzero(ahead != labels)
    best, other = weights[rows, ahead[rows]], weights[rows, labels[rows]]
    weights[rows, labels[rows]], weights[rows, ahead[rows]] = best + 1e-12, other

"""What `AutoSegmenter` asks of a fitted model, whatever its evidence."""

from abc import abstractmethod
from typing import Self

import numpy as np

from ..numerics.arrays import Floats, Ints, chunks, leaders
from ..streaming.model import RegimeModel
from .placement import Autoregression

# The anomaly score above which the alarm is on: that of errors of twice the usual size.
THRESHOLD = 4.0


class DiscoveredModel(RegimeModel):
    """A model that labels whole series. A label need not be the regime with the largest weight."""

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

    def costs(self, scaled: Floats) -> tuple[int, Floats]:
        """Return a hop, and the cost in nats of each hop of samples (row) in each regime."""
        raise NotImplementedError

    def from_row(self, row: float) -> Self:
        """Return the model for a series that begins at this `row` of the training series."""
        return self

    def without_season(self, scaled: Floats) -> Floats:
        """Return the channels of a recording, less any season that the model subtracts."""
        return scaled

    def labels(self, scaled: Floats) -> Ints:
        """Return the label of each sample of a recording."""
        return leaders(self.decode(scaled))


def deviances_under(
    model: RegimeModel, linear: Autoregression, scaled: Floats, values: Floats
) -> Floats:
    """Predict `values` by each regime's autoregression, with the weights before each sample.

    Those come from the filter of a `model`, on the same recording as it sees it: `scaled`.
    """
    steps, n_regimes = (step.weights for step in model.filter_series(scaled)), len(linear.moments)
    weights = np.concatenate([np.full((1, n_regimes), 1 / n_regimes), *steps])
    parts = [linear.deviances(values, rows, weights[rows]) for rows in chunks(len(values))]
    return np.concatenate(parts)

"""What a fitted model must offer in order to follow a series sample by sample."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..features.windows import with_past
from ..numerics.arrays import Floats, chunks


class Filtered(NamedTuple):
    """A model's causal answer for some samples.

    Attributes
    ----------
    weights : ndarray of shape (n_samples, n_regimes)
    anomalies : ndarray of shape (n_samples, n_thresholds)
        The anomaly scores that `alarm` watches. NaN where there is no evidence.
    state : object
        The model's state after the last sample.
    """

    weights: Floats
    anomalies: Floats
    state: Any


class StreamState(NamedTuple):
    """All that changes as samples arrive.

    Attributes
    ----------
    past : ndarray of shape (memory, n_channels)
        The latest scaled samples, oldest first.
    model : object
        The state that `RegimeModel.filter` takes and returns.
    smoothed : ndarray of shape (n_averages,)
        The moving averages of the `Alarm`.
    """

    past: Floats
    model: Any
    smoothed: Floats


# The belief before a row, which is part of a state, the row's costs of shape (1, n_regimes), and
# its anomaly scores of shape (1, n_thresholds).
RowScores = tuple[Floats, Floats, Floats]


class RowScorer(Protocol):
    """What `fast_path` needs of a model whose weights are those of a Markov chain's filter.

    Attributes
    ----------
    matrix : ndarray of shape (n_regimes, n_regimes)
        The chain's transition probabilities.
    """

    matrix: Floats

    def score(self, state: StreamState, scaled: Floats) -> RowScores | None:
        """Score a whole row of shape (1, n_channels), and move the state's lags on in place.

        None means that it cannot, and has changed nothing.
        """


class RegimeModel(ABC):
    """A frozen model. All that changes from sample to sample is in the state that it returns."""

    @property
    @abstractmethod
    def memory(self) -> int:
        """The number of earlier samples that the evidence of one sample depends on."""

    @abstractmethod
    def start(self) -> Any:
        """Return the state before the first sample."""

    @abstractmethod
    def filter(self, state: Any, window: Floats) -> Filtered:
        """Follow some samples, each from its past alone.

        Parameters
        ----------
        state : object
            From `start`, or from the call before. It is not changed.
        window : ndarray of shape (memory + n_samples, n_channels)
            The scaled samples, after the `memory` that precede them. NaN marks a gap.

        Returns
        -------
        Filtered
        """

    def row_scorer(self) -> RowScorer | None:
        """Return a quicker way to follow single samples, if there is one."""
        return None

    def has_evidence(self, scaled: Floats) -> bool:
        """Say whether any sample of a series tells something about its regime."""
        return any(not np.isnan(step.anomalies).all() for step in self.filter_series(scaled))

    def filter_series(self, scaled: Floats) -> Iterator[Filtered]:
        """Follow a whole series, chunk by chunk."""
        state = self.start()
        for rows in chunks(len(scaled)):
            step = self.filter(state, with_past(scaled, rows, self.memory))
            state = step.state
            yield step

    def decode(self, scaled: Floats) -> Floats:
        """Return the weights for a whole series, of shape (n_samples, n_regimes).

        A segmenter's model may look ahead here.
        """
        return np.concatenate([step.weights for step in self.filter_series(scaled)])

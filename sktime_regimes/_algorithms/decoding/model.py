"""What a fitted model must offer in order to follow a series sample by sample."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, chunks
from ..embedding.windows import with_past


class Filtered(NamedTuple):
    """A model's causal answer for some samples."""

    weights: Floats  # (n_samples, n_regimes)
    misfit: Floats  # (n_samples, n_thresholds), NaN where there is no evidence
    state: Any


class StreamState(NamedTuple):
    """All that changes as samples arrive: the latest of them, the model's state, the alarm's."""

    past: Floats
    model: Any
    smoothed: Floats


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
        """Answer for the rows of `window` after the first `memory`, leaving `state` as it is."""

    def has_evidence(self, scaled: Floats) -> bool:
        """Say whether any sample of a series tells something about its regime."""
        return any(not np.isnan(step.misfit).all() for step in self.filter_series(scaled))

    def filter_series(self, scaled: Floats) -> Iterator[Filtered]:
        """Follow a whole series, chunk by chunk."""
        state = self.start()
        for rows in chunks(len(scaled)):
            step = self.filter(state, with_past(scaled, rows, self.memory))
            state = step.state
            yield step

    def decode(self, scaled: Floats) -> Floats:
        """Return the weights for a whole series. A segmenter's model may look ahead here."""
        return np.concatenate([step.weights for step in self.filter_series(scaled)])

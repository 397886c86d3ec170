"""Fitted models that decode the errors of an ensemble: with switches alone, or with drifts too."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from ...arrays import Floats, Ints, chunks
from ...decoding.predictive import PredictiveModel
from ...embedding.pairs import Lags, Pairs
from ...embedding.windows import with_past
from ...hmm.chain import sticky
from ...hmm.forward_backward import forward, forward_backward
from ...regression.ensemble import Ensemble
from ...regression.losses import gaussian_costs
from ...regression.volatility import Volatility, gains_after, training_gains
from .paper import DriftStates
from .pruning import WEIGHT_EXPONENT
from .viterbi import Evidence

# A switch costs more than this only because neighbouring samples repeat their evidence.
# Probabilities therefore divide both by the excess.
_USUAL_SWITCH = 20.0


@dataclass(frozen=True)
class EnsembleModel(PredictiveModel):
    """A predictor for each regime. `switch_cost` is in nats."""

    lags: Lags
    ensemble: Ensemble
    volatility: Volatility | None
    switch_cost: float

    @abstractmethod
    def _begin(self) -> Floats:
        """Return the decoder's state before the first sample."""

    @abstractmethod
    def _filter(self, state: Floats, evidence: Evidence) -> tuple[Floats, Floats]:
        """Return the weights before the first sample and after each, and the decoder's state."""

    def predict(self, inputs: Floats) -> Floats:
        return self.ensemble.predict(inputs)

    def noise(self) -> Floats:
        return self.ensemble.noise

    def start(self) -> tuple[Floats, float]:
        return self._begin(), 1.0

    def follow(
        self, state: Any, inputs: Floats, targets: Floats, predictions: Floats
    ) -> tuple[Floats, Any]:
        decoder, level = state
        gains, level = gains_after(self.volatility, inputs, targets, level)
        weights, decoder = self._filter(decoder, self._rescaled(targets, predictions, gains))
        return weights, (decoder, level)

    def gains(self, scaled: Floats) -> Floats:
        gains, level = np.ones(len(scaled)), 1.0
        if self.volatility is not None:
            for rows, inputs, targets in self.lags.walk(scaled):
                gains[rows], level = self.volatility.gains(inputs, targets, level)
        return gains

    def independent(self, targets: Floats, predictions: Floats) -> tuple[Floats, Floats]:
        return self.ensemble.conditional(targets, predictions), self.ensemble.conditional_noise

    def evidence(self, scaled: Floats, gains: Floats, rows: slice) -> Evidence:
        """Return what a decoder needs to know of some rows of a series."""
        inputs, targets = self.lags.pair(with_past(scaled, rows, self.memory))
        return self._rescaled(targets, self.predict(inputs), gains[rows])

    def reordered(self, order: Ints) -> Self:
        """Return the same model with its experts in `order`."""
        return replace(self, ensemble=self.ensemble.take(order))

    def extended(self, pairs: Pairs, weights: Floats) -> Self:
        """Return a model whose experts have also learned from `pairs`."""
        gains = training_gains(self.volatility, pairs)
        return replace(
            self, ensemble=self.ensemble.extended(pairs, weights**WEIGHT_EXPONENT, gains)
        )

    def _rescaled(self, targets: Floats, predictions: Floats, gains: Floats) -> Evidence:
        switch_costs = np.full(len(targets), self.switch_cost)
        predictions = self.ensemble.conditional(targets, predictions)
        return targets * gains[:, None], predictions * gains[:, None, None], switch_costs


@dataclass(frozen=True)
class SwitchingModel(EnsembleModel):
    """Weights are the probabilities of the regimes."""

    blends = False

    def decode(self, scaled: Floats) -> Floats:
        costs, gains = np.empty((len(scaled), len(self.ensemble.experts))), self.gains(scaled)
        for rows in chunks(len(scaled)):
            costs[rows] = self._costs(self.evidence(scaled, gains, rows))
        return forward_backward(costs, self._matrix)

    @cached_property
    def _matrix(self) -> Floats:
        return sticky(len(self.ensemble.experts), min(self.switch_cost, _USUAL_SWITCH))

    def _begin(self) -> Floats:
        return np.full(len(self.ensemble.experts), 1 / len(self.ensemble.experts))

    def _filter(self, state: Floats, evidence: Evidence) -> tuple[Floats, Floats]:
        beliefs = forward(self._costs(evidence), self._matrix, state)
        return beliefs, beliefs[-1].copy()

    def _costs(self, evidence: Evidence) -> Floats:
        temperature = max(self.switch_cost / _USUAL_SWITCH, 1)
        noise, capped = self.ensemble.conditional_noise, not self.ensemble.shared
        return gaussian_costs(evidence[0], evidence[1], noise, capped) / temperature


@dataclass(frozen=True)
class DriftModel(EnsembleModel):
    """Weights are the shares of the experts in the best state."""

    resolution: int
    monotonic: bool = False

    def decode(self, scaled: Floats) -> Floats:
        gains = self.gains(scaled)
        pieces = [partial(self.evidence, scaled, gains, rows) for rows in chunks(len(scaled))]
        return self._states().viterbi(pieces)[0]

    def _begin(self) -> Floats:
        return self._states().start()

    def _filter(self, state: Floats, evidence: Evidence) -> tuple[Floats, Floats]:
        return self._states().filter(state, evidence)

    def _states(self) -> DriftStates:
        noise, capped = self.ensemble.conditional_noise, not self.ensemble.shared
        return DriftStates(noise, self.resolution, self.monotonic, capped)

"""Fitted models that decode the errors of an ensemble: with switches alone, or with drifts too.

`DriftModel` is the hidden Markov model of section 3, decoded by Viterbi's algorithm.
`SwitchingExperts` has the pure states alone, with the Gaussian emissions of equation (1), and gives
their posterior by the forward-backward algorithm. Its likelihood is tempered: the costs of errors
and of a switch are both divided by ``max(switch_cost / _USUAL_SWITCH, 1)``.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from ...features.pairs import Lags, Pairs
from ...features.windows import with_past
from ...hmm.chain import sticky
from ...hmm.forward_backward import forward, forward_backward
from ...numerics.arrays import Floats, Ints, chunks
from ..shared.ensemble import Ensemble
from ..shared.losses import gaussian_costs
from ..shared.predictive import PredictiveModel
from ..shared.volatility import Volatility, gains_after, training_gains
from .paper import DriftStates
from .pruning import WEIGHT_EXPONENT
from .viterbi import Evidence

# In nats; our choice. A switch is taken to cost more than this only because neighbouring samples
# repeat their evidence, which would make an untempered posterior too sure.
_USUAL_SWITCH = 20.0


@dataclass(frozen=True)
class EnsembleModel(PredictiveModel):
    """A predictor for each regime. A filter's state is the decoder's and the level of the noise.

    Attributes
    ----------
    lags : Lags
    ensemble : Ensemble
    volatility : Volatility or None
        Rescales the errors by the recent ones, if the noise is "local".
    switch_cost : float
        In nats, against the costs of all samples, whatever the stride of training.
    """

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
        """Return what a decoder needs to know of some rows of a series.

        Parameters
        ----------
        scaled : ndarray of shape (n_samples, n_channels)
        gains : ndarray of shape (n_samples,)
            From `gains`, for the whole series.
        rows : slice

        Returns
        -------
        Evidence
            Times the gains, and with errors that are independent between targets.
        """
        inputs, targets = self.lags.pair(with_past(scaled, rows, self.memory))
        return self._rescaled(targets, self.predict(inputs), gains[rows])

    def reordered(self, order: Ints) -> Self:
        """Return the same model with its experts in `order`."""
        return replace(self, ensemble=self.ensemble.take(order))

    def extended(self, pairs: Pairs, weights: Floats) -> Self:
        """Return the model after learning from `pairs`, with `weights` (n_pairs, n_experts)."""
        gains = training_gains(self.volatility, pairs)
        ensemble = self.ensemble.extended(pairs, weights**WEIGHT_EXPONENT, gains)
        return replace(self, ensemble=ensemble)

    def _rescaled(self, targets: Floats, predictions: Floats, gains: Floats) -> Evidence:
        switch_costs = np.full(len(targets), self.switch_cost)
        predictions = self.ensemble.conditional(targets, predictions)
        return targets * gains[:, None], predictions * gains[:, None, None], switch_costs


@dataclass(frozen=True)
class SwitchingExperts(EnsembleModel):
    """Weights are the probabilities of the regimes."""

    blends = False

    def decode(self, scaled: Floats) -> Floats:
        gains = self.gains(scaled)
        costs = np.empty((len(scaled), len(self.ensemble.experts)))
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
        targets, predictions, _ = evidence
        temperature = max(self.switch_cost / _USUAL_SWITCH, 1)
        noise = self.ensemble.conditional_noise
        capped = not self.ensemble.shared
        return gaussian_costs(targets, predictions, noise, capped) / temperature


@dataclass(frozen=True)
class DriftModel(EnsembleModel):
    """Weights are the shares of the experts in the best state. See `DriftStates` for the fields."""

    resolution: int
    monotonic: bool = False

    def decode(self, scaled: Floats) -> Floats:
        gains = self.gains(scaled)
        pieces = [partial(self.evidence, scaled, gains, rows) for rows in chunks(len(scaled))]
        weights, _ = self._states().viterbi(pieces)
        return weights

    def _begin(self) -> Floats:
        return self._states().start()

    def _filter(self, state: Floats, evidence: Evidence) -> tuple[Floats, Floats]:
        return self._states().filter(state, evidence)

    def _states(self) -> DriftStates:
        noise = self.ensemble.conditional_noise
        capped = not self.ensemble.shared
        return DriftStates(noise, self.resolution, self.monotonic, capped)

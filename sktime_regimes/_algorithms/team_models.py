"""Fitted models that decode the errors of a team: with switches alone, or with drifts too."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from .arrays import Floats, Ints, chunks
from .drift import Evidence, Ladders
from .ensemble import Ensemble
from .markov import filter_regimes, smooth_regimes
from .pairs import Lags, Pairs
from .pruning import PURITY
from .team import Team, gaussian_costs
from .tracking import with_past

# A switch costs more than this only because neighbouring samples repeat their evidence.
# Probabilities therefore divide both by the excess.
_USUAL_SWITCH = 20.0


@dataclass(frozen=True)
class TeamModel(Ensemble):
    """A predictor for each regime."""

    lags: Lags
    team: Team

    def predict(self, inputs: Floats) -> Floats:
        return self.team.predict(inputs)

    def noise(self) -> Floats:
        return self.team.noise

    def reordered(self, order: Ints) -> Self:
        """Return the same model with its experts in `order`."""
        return replace(self, team=self.team.take(order))

    def extended(self, pairs: Pairs, weights: Floats) -> Self:
        """Return a model whose experts have also learned from `pairs`."""
        return replace(self, team=self.team.extended(pairs.inputs, pairs.targets, weights**PURITY))


@dataclass(frozen=True)
class SwitchingModel(TeamModel):
    """Weights are the probabilities of the regimes. `switch_cost` is in nats."""

    switch_cost: float

    def start(self) -> Floats:
        return np.full(len(self.team.members), 1 / len(self.team.members))

    def follow(
        self, state: Any, inputs: Floats, targets: Floats, predictions: Floats
    ) -> tuple[Floats, Any]:
        cost = min(self.switch_cost, _USUAL_SWITCH)
        beliefs = filter_regimes(self._costs(targets, predictions), cost, state)
        return beliefs, beliefs[-1].copy()

    def weigh(self, scaled: Floats) -> Floats:
        costs = np.empty((len(scaled), len(self.team.members)))
        for rows, inputs, targets in self.lags.walk(scaled):
            costs[rows] = self._costs(targets, self.predict(inputs))
        return smooth_regimes(costs, min(self.switch_cost, _USUAL_SWITCH))

    def _costs(self, targets: Floats, predictions: Floats) -> Floats:
        heat = max(self.switch_cost / _USUAL_SWITCH, 1)
        return gaussian_costs(targets, predictions, self.team.noise) / heat


@dataclass(frozen=True)
class DriftModel(TeamModel):
    """Weights are the shares of the experts in the best state. `switch_cost` is in nats."""

    switch_cost: float
    resolution: int

    def start(self) -> Floats:
        return self._ladders().start()

    def follow(
        self, state: Any, inputs: Floats, targets: Floats, predictions: Floats
    ) -> tuple[Floats, Any]:
        switch_costs = np.full(len(targets), self.switch_cost)
        return self._ladders().filter(state, (targets, predictions, switch_costs))

    def weigh(self, scaled: Floats) -> Floats:
        pieces = [partial(self.evidence, scaled, rows) for rows in chunks(len(scaled))]
        return self._ladders().decode(pieces)[0]

    def evidence(self, scaled: Floats, rows: slice) -> Evidence:
        """Return what the decoder needs to know of some rows of a series."""
        inputs, targets = self.lags.pair(with_past(scaled, rows, self.memory))
        return targets, self.predict(inputs), np.full(len(targets), self.switch_cost)

    def _ladders(self) -> Ladders:
        return Ladders(self.team.noise, self.resolution)

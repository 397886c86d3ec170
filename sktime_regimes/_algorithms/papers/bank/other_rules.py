"""The rules that the paper does not define: ours, and the one that it compares with."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ...arrays import Flags, Floats, compiled
from ...hmm.forward_backward import forward
from ...regression.losses import Loss, likelihood_loss
from .paper import Rule, common_gains

# By default no credit of the ICRA rule falls below this share of an equal one, so it can recover.
_LEAST_CREDIT = 1e-3


@dataclass(frozen=True)
class Markov(Rule):
    """Equation (3), for sources that follow each other as a Markov chain.

    Without `transitions`, the source is drawn anew with the `switch_probability`. Losses are
    divided by the `temperature`, since neighbouring samples may repeat their evidence.
    """

    shape: float
    switch_probability: float
    capped: bool = True
    transitions: Floats | None = None
    temperature: float = 1.0

    def chain(self, n_regimes: int) -> Floats:
        """Return the transition matrix."""
        if self.transitions is not None:
            return self.transitions
        chance = self.switch_probability
        return (1 - chance) * np.eye(n_regimes) + chance / n_regimes

    def loss(self, noise: Floats) -> Loss:
        gains, offsets, ceilings, shape, _ = likelihood_loss(noise, self.shape, self.capped)
        share = 1 / self.temperature
        return Loss(gains * share ** (1 / shape), offsets * share, ceilings * share, shape)

    def follow(self, state: Floats, losses: Floats, present: Flags) -> tuple[Floats, Floats]:
        beliefs = forward(losses, self.chain(len(state)), state)
        return beliefs, beliefs[-1].copy()


@dataclass(frozen=True)
class Icra(Rule):
    """``p[k] *= 1 + rate * (g[k] - sum(p * g))``, where g is a Gaussian of the error."""

    rate: float
    floor: float | None = None

    def loss(self, noise: Floats) -> Loss:
        gains = common_gains(noise) / np.sqrt(2 * noise.shape[1])
        return Loss(gains, np.zeros_like(noise), np.full(noise.shape[1], np.inf), 2.0)

    def follow(self, state: Floats, losses: Floats, present: Flags) -> tuple[Floats, Floats]:
        floor = _LEAST_CREDIT / len(state) if self.floor is None else self.floor
        credits = _assign_credit(state, losses, present, self.rate, floor)
        return credits, credits[-1].copy()

    def classify(self, losses: Floats) -> Floats:
        return softmax(self.rate * np.exp(-losses).sum(axis=0))  # the limit of small steps


@compiled
def _assign_credit(
    start: Floats, losses: Floats, present: Flags, rate: float, floor: float
) -> Floats:
    credits = np.empty((len(losses) + 1, len(start)))
    for k in range(len(start)):
        credits[0, k] = start[k]
    for t in range(len(losses)):
        mean, total = 0.0, 0.0
        for k in range(len(start)):
            mean += credits[t, k] * np.exp(-losses[t, k])
        for k in range(len(start)):
            grown = credits[t, k] * (1 + rate * (np.exp(-losses[t, k]) - mean))
            credits[t + 1, k] = max(grown, floor)
            total += credits[t + 1, k]
        for k in range(len(start)):
            credits[t + 1, k] = credits[t + 1, k] / total if present[t] else credits[t, k]
    return credits

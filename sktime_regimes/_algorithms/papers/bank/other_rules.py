"""Two rules that the paper does not define: ours, and the one that it compares with.

`Markov` lets the regime switch by a transition matrix A, which makes the paper's equation (3) the
forward filter of a hidden Markov model:

    p[t, k] is proportional to (p[t - 1] @ A)[k] * exp(-loss[t, k] / temperature)

`Icra`, incremental credit assignment, moves credit to the predictors that beat the weighted mean.
With g[t, k] = exp(-z / 2), where z is the mean over the targets of e[t, k] ** 2 / variance:

    p[t, k] = p[t - 1, k] * (1 + rate * (g[t, k] - p[t - 1] @ g[t]))

Petridis and Kehagias, "A recurrent network implementation of time series classification", 1996.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ...hmm.forward_backward import forward
from ...numerics.arrays import Flags, Floats, compiled
from ..shared.losses import Loss, likelihood_loss
from .paper import Rule, common_gains

# The default floor of an ICRA credit, as a share of 1 / n_regimes. Our choice: a credit of 0 could
# never grow again.
_LEAST_CREDIT = 1e-3


@dataclass(frozen=True)
class Markov(Rule):
    """Equation (3), for regimes that follow each other as a Markov chain.

    The state is the filtered probability of each regime.

    Attributes
    ----------
    shape : float
        As in `Bayes`.
    switch_probability : float
        Without `transitions`, the chance per sample that the regime is drawn anew, uniformly.
    capped : bool
        As in `Bayes`.
    transitions : ndarray of shape (n_regimes, n_regimes), optional
        The probability of a step from each regime (row) to each (column).
    temperature : float
        Divides the losses, since neighbouring samples may repeat their evidence.
    """

    shape: float
    switch_probability: float
    capped: bool = True
    transitions: Floats | None = None
    temperature: float = 1.0

    def chain(self, n_regimes: int) -> Floats:
        """Return the transition matrix, of shape (n_regimes, n_regimes)."""
        if self.transitions is not None:
            return self.transitions
        chance = self.switch_probability
        return (1 - chance) * np.eye(n_regimes) + chance / n_regimes

    def loss(self, noise: Floats) -> Loss:
        loss = likelihood_loss(noise, self.shape, self.capped)
        share = 1 / self.temperature
        gains = loss.gains * share ** (1 / loss.shape)  # a gain is raised to the power `shape`
        return Loss(gains, loss.offsets * share, loss.ceilings * share, loss.shape)

    def follow(self, state: Floats, losses: Floats, present: Flags) -> tuple[Floats, Floats]:
        beliefs = forward(losses, self.chain(len(state)), state)
        return beliefs, beliefs[-1].copy()


@dataclass(frozen=True)
class Icra(Rule):
    """Incremental credit assignment. The loss is -log g, and the state holds the credits.

    Attributes
    ----------
    rate : float
        The size of a step, up to 1.
    floor : float, optional
        After each sample, smaller credits are raised to this. None is `_LEAST_CREDIT` / n_regimes.
    """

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

"""Rules that turn the losses of a bank of predictors into weights (Plataniotis et al. 1996).

`follow` takes the losses, of shape (n_samples, n_regimes), and flags for the samples that have
any. It returns the weights before the first sample and after each, and a new state.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ..arrays import Flags, Floats, compiled
from ..losses import Loss, likelihood_loss
from ..markov import filter_beliefs

# No credit of the ICRA rule falls below this, so that it can grow again.
_LEAST_CREDIT = 1e-3
# The nearest neighbour rule takes no error for more than this many times the usual noise.
_WILDEST = 20.0


class Rule(ABC):
    """A way to weigh regimes by the errors of their predictors."""

    @abstractmethod
    def loss(self, noise: Floats) -> Loss:
        """Return the loss for predictors whose errors have the variances `noise`."""

    @abstractmethod
    def follow(self, state: Floats, losses: Floats, present: Flags) -> tuple[Floats, Floats]:
        """Return the weights, and the state after the last sample."""

    def start(self, n_regimes: int) -> Floats:
        """Return the state before the first sample."""
        return np.full(n_regimes, 1 / n_regimes)

    def verdict(self, losses: Floats) -> Floats:
        """Return the weights for a whole series that stays in one regime."""
        return softmax(-losses.sum(axis=0))


@dataclass(frozen=True)
class Bayes(Rule):
    """Equation (3). The state holds logarithms, which cannot underflow."""

    shape: float

    def loss(self, noise: Floats) -> Loss:
        return likelihood_loss(noise, self.shape)

    def follow(self, state: Floats, losses: Floats, present: Flags) -> tuple[Floats, Floats]:
        return _accumulate(state, losses)


@dataclass(frozen=True)
class Markov(Rule):
    """Equation (3), for a source that is drawn anew with some probability at each sample."""

    shape: float
    switch_probability: float

    def loss(self, noise: Floats) -> Loss:
        return likelihood_loss(noise, self.shape)

    def follow(self, state: Floats, losses: Floats, present: Flags) -> tuple[Floats, Floats]:
        inflow = np.empty(len(state))
        inflow.fill(self.switch_probability / len(state))
        beliefs = filter_beliefs(losses, 1 - self.switch_probability, inflow, state)
        return beliefs, beliefs[-1].copy()


@dataclass(frozen=True)
class Nearest(Rule):
    """Equations (4) and (5), on errors in units of the mean noise of the bank."""

    shape: float
    knee: float
    decay: float

    def loss(self, noise: Floats) -> Loss:
        worst = min(_WILDEST**self.shape, 2 * self.knee * _WILDEST)
        ceilings = np.full(noise.shape[1], worst)
        return Loss(_common_gains(noise), np.zeros_like(noise), ceilings, self.shape, self.knee)

    def follow(self, state: Floats, losses: Floats, present: Flags) -> tuple[Floats, Floats]:
        return _discount(state, losses, present, self.decay)

    def start(self, n_regimes: int) -> Floats:
        return np.zeros(n_regimes)

    def verdict(self, losses: Floats) -> Floats:
        weights = np.empty(losses.shape[1])
        _credibility(losses.sum(axis=0), weights)
        return weights


@dataclass(frozen=True)
class Icra(Rule):
    """``p[k] *= 1 + rate * (g[k] - sum(p * g))``, where g is a Gaussian of the error."""

    rate: float

    def loss(self, noise: Floats) -> Loss:
        gains = _common_gains(noise) / np.sqrt(2 * noise.shape[1])
        return Loss(gains, np.zeros_like(noise), np.full(noise.shape[1], np.inf), 2.0)

    def follow(self, state: Floats, losses: Floats, present: Flags) -> tuple[Floats, Floats]:
        credits = _assign_credit(state, losses, present, self.rate)
        return credits, credits[-1].copy()

    def verdict(self, losses: Floats) -> Floats:
        return softmax(self.rate * np.exp(-losses).sum(axis=0))  # the limit of small steps


def _common_gains(noise: Floats) -> Floats:
    return np.ones_like(noise) / np.sqrt(noise.mean(axis=0))


@compiled
def _accumulate(start: Floats, losses: Floats) -> tuple[Floats, Floats]:
    logs, weights = start.copy(), np.empty((len(losses) + 1, len(start)))
    for t in range(len(weights)):
        highest, total = -np.inf, 0.0
        for k in range(len(logs)):
            logs[k] -= losses[t - 1, k] if t else 0.0
            highest = max(highest, logs[k])
        for k in range(len(logs)):
            logs[k] -= highest
            weights[t, k] = np.exp(logs[k])
            total += weights[t, k]
        for k in range(len(logs)):
            weights[t, k] /= total
    return weights, logs


@compiled
def _credibility(errors: Floats, weights: Floats) -> None:
    """Equation (5), scaled to sum to one. If all errors tie, so do the weights."""
    worst, total = -np.inf, 0.0
    for error in errors:
        worst = max(worst, error)
    for error in errors:
        total += worst - error
    for k in range(len(errors)):
        weights[k] = (worst - errors[k]) / total if total > 0 else 1 / len(errors)


@compiled
def _discount(start: Floats, losses: Floats, present: Flags, decay: float) -> tuple[Floats, Floats]:
    errors, weights = start.copy(), np.empty((len(losses) + 1, len(start)))
    _credibility(errors, weights[0])
    for t in range(len(losses)):
        if present[t]:
            for k in range(len(errors)):
                errors[k] = decay * errors[k] + losses[t, k]  # equation (4)
        _credibility(errors, weights[t + 1])
    return weights, errors


@compiled
def _assign_credit(start: Floats, losses: Floats, present: Flags, rate: float) -> Floats:
    credits = np.empty((len(losses) + 1, len(start)))
    for k in range(len(start)):
        credits[0, k] = start[k]
    for t in range(len(losses)):
        mean, total = 0.0, 0.0
        for k in range(len(start)):
            mean += credits[t, k] * np.exp(-losses[t, k])
        for k in range(len(start)):
            grown = credits[t, k] * (1 + rate * (np.exp(-losses[t, k]) - mean))
            credits[t + 1, k] = max(grown, _LEAST_CREDIT / len(start))
            total += credits[t + 1, k]
        for k in range(len(start)):
            credits[t + 1, k] = credits[t + 1, k] / total if present[t] else credits[t, k]
    return credits

"""Rules that turn the losses of a bank of predictors into weights (Plataniotis et al. 1996).

Section 2.1 is `Bayes`, and section 2.2 is `Nearest`. `other_rules` holds the rest.

`follow` takes the losses, of shape (n_samples, n_regimes), and flags for the samples that have
any. It returns the weights before the first sample and after each, and a new state.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ...arrays import Flags, Floats, compiled
from ...regression.losses import Loss, likelihood_loss

# The nearest neighbour rule takes no error for more than this many times the usual noise.
_LARGEST_ERROR = 20.0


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

    def classify(self, losses: Floats) -> Floats:
        """Return the weights for a whole series that stays in one regime."""
        return softmax(-losses.sum(axis=0))


@dataclass(frozen=True)
class Bayes(Rule):
    """Equations (1) to (3): the posterior of each source, from equal priors.

    The loss is minus the log of ``c * exp(-beta * |e| ** p)`` in equation (3), with `shape` for p.
    The state holds logarithms, which cannot underflow. The paper has no `floor` on the posterior,
    and its losses are not `capped`.
    """

    shape: float
    floor: float = 0.0
    capped: bool = True

    def loss(self, noise: Floats) -> Loss:
        return likelihood_loss(noise, self.shape, self.capped)

    def follow(self, state: Floats, losses: Floats, present: Flags) -> tuple[Floats, Floats]:
        return _accumulate(state, losses, present, np.log(self.floor) if self.floor else -np.inf)


@dataclass(frozen=True)
class Nearest(Rule):
    """Equations (4) and (5), on errors in units of the mean noise of the bank.

    The loss is the paper's robust function: `shape` 1 is absolute, 2 is squared, and a finite
    `huber_threshold` is Huber's T. `decay` is gamma.
    """

    shape: float
    huber_threshold: float
    decay: float
    capped: bool = True

    def loss(self, noise: Floats) -> Loss:
        worst = min(_LARGEST_ERROR**self.shape, 2 * self.huber_threshold * _LARGEST_ERROR)
        ceilings = np.full(noise.shape[1], worst if self.capped else np.inf)
        return Loss(
            common_gains(noise), np.zeros_like(noise), ceilings, self.shape, self.huber_threshold
        )

    def follow(self, state: Floats, losses: Floats, present: Flags) -> tuple[Floats, Floats]:
        return _discount(state, losses, present, self.decay)

    def start(self, n_regimes: int) -> Floats:
        return np.zeros(n_regimes)

    def classify(self, losses: Floats) -> Floats:
        weights = np.empty(losses.shape[1])
        _credibility(losses.sum(axis=0), weights)
        return weights


def common_gains(noise: Floats) -> Floats:
    """Return the factors that put all errors in units of the mean noise of the bank."""
    return np.ones_like(noise) / np.sqrt(noise.mean(axis=0))


@compiled
def _accumulate(
    start: Floats, losses: Floats, present: Flags, lowest: float
) -> tuple[Floats, Floats]:
    logs, weights = start.copy(), np.empty((len(losses) + 1, len(start)))
    _normalize(logs.copy(), weights[0])
    for t in range(len(losses)):
        for k in range(len(logs)):
            logs[k] -= losses[t, k]  # the numerator of equation (3)
        _normalize(logs, weights[t + 1])  # its denominator
        if present[t] and logs.min() < lowest:
            for k in range(len(logs)):
                logs[k] = max(logs[k], lowest)
            _normalize(logs, weights[t + 1])
    return weights, logs


@compiled
def _normalize(logs: Floats, weights: Floats) -> None:
    """Shift `logs` so that their exponentials, the `weights`, sum to one."""
    highest, total = logs.max(), 0.0
    for k in range(len(logs)):
        weights[k] = np.exp(logs[k] - highest)
        total += weights[k]
    for k in range(len(logs)):
        logs[k] -= highest + np.log(total)
        weights[k] /= total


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
def _credibility(errors: Floats, weights: Floats) -> None:
    """Equation (5), scaled to sum to one. If all errors tie, so do the weights."""
    worst, total = -np.inf, 0.0
    for error in errors:
        worst = max(worst, error)
    for error in errors:
        total += worst - error
    for k in range(len(errors)):
        weights[k] = (worst - errors[k]) / total if total > 0 else 1 / len(errors)

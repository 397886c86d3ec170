"""The two rules of the paper, which turn the errors of a bank of predictors into weights.

Predictor k, trained on regime k alone, makes the error e[t, k] at sample t. `Bayes` (section 2.1)
is the posterior from equal priors, if the errors follow a generalised Gaussian density:

    p[t, k] is proportional to p[t - 1, k] * c[k] * exp(-beta[k] * |e[t, k]| ** shape)       (3)

`Nearest` (section 2.2) discounts a robust function Phi of the errors, and compares the sums:

    d[t, k] = gamma * d[t - 1, k] + Phi(e[t, k])                                             (4)
    w[t, k] = (max d[t] - d[t, k]) / (max d[t] - min d[t])                                   (5)

Plataniotis, Androustos, Venetsanopoulos and Lainiotis, "A new time series classification
approach", 1996. The numbers of the equations are theirs.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ...numerics.arrays import Flags, Floats, compiled
from ..shared.losses import Loss, likelihood_loss

# `Nearest`, if capped, counts a larger error as about this one, in standard deviations of the
# bank's errors. Our choice: the paper has no cap.
_LARGEST_ERROR = 20.0


class Rule(ABC):
    """A way to weigh regimes by the errors of their predictors."""

    @abstractmethod
    def loss(self, noise: Floats) -> Loss:
        """Return what an error costs each predictor.

        Parameters
        ----------
        noise : ndarray of shape (n_regimes, n_targets)
            The variance of each predictor's errors.

        Returns
        -------
        Loss
            Maps targets and predictions to the `losses` of `follow` and `classify`.
        """

    @abstractmethod
    def follow(self, state: Floats, losses: Floats, present: Flags) -> tuple[Floats, Floats]:
        """Update the weights sample by sample.

        Parameters
        ----------
        state : ndarray of shape (n_regimes,)
            From `start`, or from the last call. It is not changed.
        losses : ndarray of shape (n_samples, n_regimes)
            0 for a sample without targets.
        present : ndarray of bool, of shape (n_samples,)
            Whether each sample has a target.

        Returns
        -------
        weights : ndarray of shape (n_samples + 1, n_regimes)
            Before the first sample, and after each. A row sums to 1.
        state : ndarray of shape (n_regimes,)
            After the last sample.
        """

    def start(self, n_regimes: int) -> Floats:
        """Return the state before the first sample, of shape (n_regimes,): all regimes alike."""
        return np.full(n_regimes, 1 / n_regimes)

    def classify(self, losses: Floats) -> Floats:
        """Weigh the regimes for a whole series that stays in one: by default, the posterior.

        Parameters
        ----------
        losses : ndarray of shape (n_samples, n_regimes)
            Of the samples that have a target.

        Returns
        -------
        ndarray of shape (n_regimes,)
            Sums to 1.
        """
        return softmax(-losses.sum(axis=0))


@dataclass(frozen=True)
class Bayes(Rule):
    """Equations (1) to (3): the posterior of each regime, from equal priors.

    The loss is ``-log(c * exp(-beta * |e| ** shape))``, in nats. The state is the log-posterior up
    to a constant, which cannot underflow.

    Attributes
    ----------
    shape : float
        The paper's p: 2 is Gaussian, and 1 is Laplace.
    floor : float
        After each sample, smaller probabilities are raised to this. The paper has 0.
    capped : bool
        Whether the loss of a sample has a ceiling. The paper's has none.
    """

    shape: float
    floor: float = 0.0
    capped: bool = True

    def loss(self, noise: Floats) -> Loss:
        return likelihood_loss(noise, self.shape, self.capped)

    def follow(self, state: Floats, losses: Floats, present: Flags) -> tuple[Floats, Floats]:
        log_floor = np.log(self.floor) if self.floor else -np.inf
        return _update_posterior(state, losses, present, log_floor)


@dataclass(frozen=True)
class Nearest(Rule):
    """Equations (4) and (5), on errors in standard deviations of the bank's errors.

    The loss is the paper's Phi, and the state is its d.

    Attributes
    ----------
    shape : float
        1 for absolute errors, 2 for squared errors and for Huber's function.
    huber_threshold : float
        The paper's T, beyond which the square continues as a line. Infinite for the other losses.
    decay : float
        The paper's gamma, per sample.
    capped : bool
        Whether the loss of a sample has a ceiling. The paper's has none.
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
    """Return the factors that put the errors of all predictors in the same units.

    Parameters
    ----------
    noise : ndarray of shape (n_regimes, n_targets)
        The variance of each predictor's errors.

    Returns
    -------
    ndarray of shape (n_regimes, n_targets)
        Every row is ``1 / sqrt(the mean of noise over the regimes)``.
    """
    return np.ones_like(noise) / np.sqrt(noise.mean(axis=0))


@compiled
def _update_posterior(
    start: Floats, losses: Floats, present: Flags, log_floor: float
) -> tuple[Floats, Floats]:
    logs, weights = start.copy(), np.empty((len(losses) + 1, len(start)))
    _normalize(logs.copy(), weights[0])
    for t in range(len(losses)):
        for k in range(len(logs)):
            logs[k] -= losses[t, k]  # the numerator of equation (3)
        _normalize(logs, weights[t + 1])  # its denominator
        if present[t] and logs.min() < log_floor:
            for k in range(len(logs)):
                logs[k] = max(logs[k], log_floor)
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
